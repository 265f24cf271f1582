"""Correspondence analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core import correspondence as core
from .._core.arrays import Array, divide
from .._core.correspondence_uncertainty import inference_cost, uncertainty
from .._core.eigen_derivative import SINGULAR_SCALINGS
from .._input.count_checks import check_connected, check_long_form, check_margins, check_profiles
from .._input.counts import Counts, read_counts
from .._input.limits import check_memory
from .._input.numeric import check_sizes, warn_categories
from .._input.parameters import check_choice, check_number, resolve_n_components
from .._input.tables import Table, read_table, same_labels
from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from . import doubts
from .base import point_set
from .one_table import OneTableEstimator
from .summaries import inertia_columns

_SIDES = ("rows", "columns")


class CorrespondenceAnalysis(OneTableEstimator):
    """Correspondence analysis of a contingency table, with confidence ellipses.

    Finds the scores for rows and columns that are most correlated over the table's
    observations, and so the map that best shows its departure from independence. The ellipses
    assume one multinomial sample.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of axes, at most the shorter side less one. ``"auto"`` is 2, or 1 if the table
        allows no more.
    scaling : {"benzecri", "goodman", "row_principal", "column_principal", "standard"}, \
            default="benzecri"
        Which standard coordinates are multiplied by the singular values: both sides', both
        by their square roots, the rows', the columns' or neither.
    n_observations : float, optional
        The sample size behind a table of shares. By default the table's total.
    alignment : {"axes", "procrustes"}, default="axes"
        Whether the ellipses describe the coordinates on each axis, or the map up to a
        rotation. Use the latter when retained inertias are close.
    inference : {"auto", "delta", None}, default="auto"
        Whether to compute ellipses. ``"auto"`` does unless the problem is very large.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_columns)
        Column standard coordinates. On each axis the most extreme row or column is positive.
    row_coordinates_ : ndarray of shape (n_rows, n_components)
        In the chosen scaling. Empty rows, and components of zero inertia, are at zero.
    column_coordinates_ : ndarray of shape (n_columns, n_components)
        Likewise.
    eigenvalues_ : ndarray of shape (n_components,)
        Principal inertias.
    singular_values_ : ndarray of shape (n_components,)
        Their square roots, the canonical correlations.
    explained_inertia_ratio_ : ndarray of shape (n_components,)
        Their shares of the whole table's inertia.
    cov2_ : ndarray of shape (n_components,)
        The same as `eigenvalues_`.
    cov2_standard_errors_ : ndarray of shape (n_components,)
        With inference.
    eigenvalue_covariance_ : ndarray of shape (n_components, n_components)
        With inference. It does not depend on `alignment`, and is NaN at a tie.
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``rows`` and ``columns``.
    n_components_ : int
        Number of axes.
    n_features_in_ : int
        Number of columns.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if all are strings.

    Notes
    -----
    ``summary("chi2")`` gives Pearson's test of independence.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_caith
    >>> ca = CorrespondenceAnalysis().fit(load_caith())
    >>> ca.explained_inertia_ratio_.round(3)
    array([0.866, 0.131])
    >>> ca.confidence_ellipses_.rows.standard_errors[0].round(3)
    array([0.033, 0.034])
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        scaling: str = "benzecri",
        n_observations: float | None = None,
        alignment: str = "axes",
        inference: str | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.scaling = scaling
        self.n_observations = n_observations
        self.alignment = alignment
        self.inference = inference

    def fit(self, X: Any, y: Any = None) -> CorrespondenceAnalysis:
        """Analyse a table.

        Parameters
        ----------
        X : {array-like, DataFrame, sparse matrix} of shape (n_rows, n_columns)
            Counts or shares, without totals.
        y : None
            Ignored, even if it is a table. To relate species to their environment, use
            `CanonicalCorrespondenceAnalysis`.

        Returns
        -------
        CorrespondenceAnalysis
            The fitted estimator.
        """
        with self._fitting():
            check_choice("scaling", self.scaling, SINGULAR_SCALINGS)
            if self.n_observations is not None:
                check_number("n_observations", self.n_observations, low=0, closed=False)
            table = self._read(X, reset=True, allow_sparse=True)
            counts = read_counts(table)
            self._fit(table, counts, self._is_procrustes())
            check_margins(counts, table)
            check_long_form(counts, table)
            warn_categories(table)
        return self

    def transform(self, X: Any) -> Array:
        """Place rows on the map, whether or not they took part in the fit.

        Parameters
        ----------
        X : {array-like, DataFrame, sparse matrix} of shape (n_rows, n_columns)
            Counts over the fitted columns. Those in a column that was empty are left out.

        Returns
        -------
        ndarray of shape (n_rows, n_components)
            Coordinates in the chosen scaling.
        """
        return self._place(read_counts(self._read(X, reset=False, allow_sparse=True)), "rows")

    def transform_columns(self, X: Any) -> Array:
        """Place columns on the map, whether or not they took part in the fit.

        Parameters
        ----------
        X : {array-like, DataFrame, sparse matrix} of shape (n_rows, n_new_columns)
            Counts over the fitted rows, in their order.

        Returns
        -------
        ndarray of shape (n_new_columns, n_components)
            Coordinates in the chosen scaling.
        """
        check_is_fitted(self)
        table = read_table(X, "X", vector=True, allow_sparse=True)
        counts, fitted = read_counts(table), self._point_sets["rows"].labels
        relabelled = (
            self._has_row_labels
            and table.index is not None
            and not same_labels(fitted, table.index)
        )
        if len(counts.row_totals) != len(fitted) or relabelled:
            raise ValueError(
                f"X must have the {len(fitted)} rows seen in fit, in the same order. Expected "
                f"{listing(fitted)}; got {listing(table.row_labels)}."
            )
        return self._place(counts.transposed(), "columns")

    def inverse_transform(self, X: Any) -> Array:
        """Return the row profiles that coordinates stand for.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_components)
            Row coordinates in the chosen scaling.

        Returns
        -------
        ndarray of shape (n_rows, n_columns)
            Shares that sum to 1 in each row; multiply by a row's total to get counts. They are
            exact with all components, and can be slightly negative with fewer.
        """
        check_is_fitted(self)
        principal = self._read_scores(X) * divide(self.singular_values_, self._lengths["rows"])
        return self._masses["columns"] * (1 + principal @ self.components_)

    def _fit(self, table: Table, counts: Counts, procrustes: bool) -> None:
        check_sizes(counts.column_totals, table.column_labels, "X", power=3)
        occupied = counts.occupied()
        shape = occupied.values.shape
        reason = (
            f"a table of {shape[0]} sample(s) (non-empty rows) and {shape[1]} feature(s) "
            "(non-empty columns) has one axis fewer than its shorter side"
        )
        r = resolve_n_components(self.n_components, min(shape) - 1, reason)
        # The core works on the shorter side; `sides` are our names for its rows and columns.
        sides = _SIDES if shape[0] >= shape[1] else _SIDES[::-1]
        tall = occupied if sides == _SIDES else occupied.transposed()
        infer = self._wants_inference(inference_cost(max(shape), min(shape), r))
        if core.is_dense(min(shape), sparse.issparse(tall.values), r, infer):
            check_memory(5.0 * min(shape) ** 2, f"{r} components", "Ask for fewer.")
        solution = core.solve(tall, r, complete=infer)
        self._store(table, counts, tall, solution, sides)
        confirmed = self.n_observations == counts.row_totals.sum() and counts.are_whole()
        self._holds_profiles = not confirmed and check_profiles(counts)
        check_connected(
            self.eigenvalues_,
            np.vstack([self._standard[side] for side in _SIDES]),
            np.concatenate([self._masses[side] for side in _SIDES]),
            pd.Index(
                [(side[:-1], label) for side in _SIDES for label in self._point_sets[side].labels]
                if solution.values[0] > 1 - 1e-9
                else [],
                tupleize_cols=False,
            ),
        )
        doubts.warn_degenerate_axes(solution.system, r, procrustes or not infer)
        if not infer:
            return
        exponents = dict(zip(_SIDES, SINGULAR_SCALINGS[self.scaling], strict=True))
        found = uncertainty(
            tall,
            solution,
            self._n_observations,
            (exponents[sides[0]], exponents[sides[1]]),
            _SIDES[sides.index("columns")] if procrustes else None,
        )
        points = {
            side: self._padded(side, found.points[own], np.nan)
            for side, own in zip(sides, _SIDES, strict=True)
        }
        self._store_uncertainty(replace(found, points=points))
        if not self._has_sample_size:
            self._warn_shares("ellipses")
        # A total of 100 may also be a real sample, which then has its doubts like any other.
        if self._has_sample_size or self._n_observations == 100:
            found_doubts = doubts.close_axes(self.eigenvalues_, found, procrustes)
            for side, own in self._point_sets.items():
                sizes = self._masses[side] * self._n_observations
                found_doubts += doubts.thin_points(sizes, own.labels, side)
            doubts.warn_doubts(found_doubts)

    def _store(
        self,
        table: Table,
        counts: Counts,
        tall: Counts,
        solution: core.Solution,
        sides: tuple[str, ...],
    ) -> None:
        total = float(counts.row_totals.sum())
        self._n_observations = self.n_observations or total
        self._has_sample_size = self.n_observations is not None or (
            total != 100 and counts.are_whole()
        )
        self._has_row_labels = table.index is not None
        self._masses = {"rows": counts.row_totals / total, "columns": counts.column_totals / total}
        standard, distances = (solution.rows.T, solution.columns.T), core.squared_distances(tall)
        self._standard = {s: self._padded(s, v, 0.0) for s, v in zip(sides, standard, strict=True)}
        self._distances = {
            s: self._padded(s, v, 0.0) for s, v in zip(sides, distances, strict=True)
        }
        values = solution.values
        self._lengths = {
            side: values**exponent
            for side, exponent in zip(_SIDES, SINGULAR_SCALINGS[self.scaling], strict=True)
        }
        self._inertia = float(tall.row_masses @ distances[0]) if values[0] else 0.0
        self.explained_inertia_ratio_ = divide(values, self._inertia)
        self._store_eigenvalues("inertia", values, self.explained_inertia_ratio_)
        self.cov2_, self.singular_values_ = values.copy(), np.sqrt(values)
        self.components_ = self._standard["columns"].T
        self.row_coordinates_ = self._standard["rows"] * self._lengths["rows"]
        self.column_coordinates_ = self._standard["columns"] * self._lengths["columns"]
        self._point_sets = {
            "rows": point_set(table.row_labels, self.row_coordinates_),
            "columns": point_set(table.column_labels, self.column_coordinates_),
        }

    def _padded(self, side: str, values: Array, fill: float) -> Array:
        """Put the empty rows or columns back in their places."""
        padded = np.full((len(self._masses[side]), *values.shape[1:]), fill)
        padded[self._masses[side] > 0] = values
        return padded

    def _place(self, counts: Counts, side: str) -> Array:
        """Average the other side's standard coordinates under each row's profile."""
        other = _SIDES[1 - _SIDES.index(side)]
        sums = counts.values @ np.c_[self._standard[other], self._masses[other] > 0]
        principal = divide(sums[:, :-1], sums[:, -1:])
        return principal * divide(self._lengths[side], self.singular_values_)

    def _warn_shares(self, what: str) -> None:
        if self._holds_profiles:
            return  # The fit has said what is wrong, and n_observations would not mend it.
        warn(
            "X seems to hold shares or percentages, not counts. The map is the same, but the "
            f"{what} take its total, {self._n_observations:,.6g}, as the sample size: set "
            "n_observations. If 1.234 in a file means 1234, read it with thousands='.'.",
            SuspectDataWarning,
        )

    def _duals(self) -> dict[str, Array]:
        return {"columns": self._masses["columns"][:, None] * self.column_coordinates_}

    def _point_diagnostics(self, points: str) -> dict[str, Any]:
        return inertia_columns(
            self._masses[points], self._standard[points], self._distances[points], self.eigenvalues_
        )

    def _further_tables(self) -> dict[str, Any]:
        return {"chi2": self._chi_square}

    def _chi_square(self, level: float) -> pd.DataFrame:
        if not self._has_sample_size:
            self._warn_shares("statistic and its p-value")
        statistic = self._n_observations * self._inertia
        freedom = int(np.prod([np.count_nonzero(masses) - 1 for masses in self._masses.values()]))
        test = {
            "chi2": statistic,
            "df": freedom,
            "p_value": special.chdtrc(freedom, statistic),
            "inertia": self._inertia,
            "n_observations": self._n_observations,
        }
        return pd.DataFrame(test, index=["independence"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.sparse = True
        return tags
