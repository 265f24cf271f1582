"""Correspondence analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Array, divide
from .._core.eigen.derivative import SINGULAR_SCALINGS
from .._core.methods.ca.sampled_cells import SIDES, CAProblem
from .._core.methods.ca.sampled_rows import SampledCAProblem
from .._core.methods.ca.table import Counts, is_dense, squared_distances
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.components import resolve_n_components
from .._input.parameters.scalars import check_choice, check_number
from .._input.sampled_points import sampled_points
from .._input.slips.axes import check_connected
from .._input.slips.counts import check_long_form, check_margins, check_profiles
from .._input.slips.numbers import warn_categories
from .._input.tables.matching import same_labels
from .._input.tables.table import read_table
from .._input.values.counts import read_counts
from .._input.values.ranges import check_sizes
from .._messages import listing, warn
from .._results import doubts
from .._results.advice import advise
from .._results.chi_square import chi_square_table
from .._results.fitted_map import Estimates, FittedMap, PointSet
from .._results.summaries import inertia_columns
from ..calibration import Calibration
from ..exceptions import SuspectDataWarning
from .common.base import Prepared
from .common.docstrings import documented
from .families.eigen import EigenEstimator


@documented(cov2_shape="shape (n_components,)", width="n_columns")
class CorrespondenceAnalysis(EigenEstimator):
    """Correspondence analysis of a contingency table, with confidence ellipses.

    Finds the scores for rows and columns that are most correlated over the table's
    observations, and so the map that best shows its departure from independence. The ellipses
    assume one multinomial sample, unless `sampling` says that rows or columns were sampled.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of axes, at most the shorter side less one. ``"auto"`` is 2, or 1 if the table
        allows no more.
    scaling : {"benzecri", "goodman", "row_principal", "column_principal", "standard"}, \
            default="benzecri"
        Which standard coordinates are multiplied by the singular values: both sides', both
        by their square roots, the rows', the columns' or neither.
    sampling : {"cells", "rows", "columns"}, default="cells"
        What was sampled: single observations, or whole rows (sites, documents, assessors) or
        columns, whose entries may then be any amounts. A sampled point's ellipse is about where
        its fixed profile lies.
    n_observations : float, optional
        The sample size behind a table of shares. By default the table's total. Only for
        sampled cells.
    $alignment
    $inference

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_columns)
        Column standard coordinates. On each axis the most extreme row or column is positive.
    row_coordinates_ : ndarray of shape (n_rows, n_components)
        In the chosen scaling. Empty rows, and components of zero inertia, are at zero.
    column_coordinates_ : ndarray of shape (n_columns, n_components)
        Likewise.
    total_inertia_ : float
        The inertia of the whole table.
    eigenvalues_ : ndarray of shape (n_components,)
        Principal inertias.
    singular_values_ : ndarray of shape (n_components,)
        Their square roots, the canonical correlations.
    explained_inertia_ratio_ : ndarray of shape (n_components,)
        Their shares of the whole table's inertia.
    cov2_ : ndarray of shape (n_components,)
        The same as `eigenvalues_`.
    $cov2_standard_errors_
    $eigenvalue_covariance_
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``rows`` and ``columns``.
    $n_components_
    $n_features_in_
    $feature_names_in_

    Notes
    -----
    ``summary("chi2")`` gives Pearson's test of independence, for sampled cells.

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
        sampling: str = "cells",
        n_observations: float | None = None,
        alignment: str = "axes",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.scaling = scaling
        self.sampling = sampling
        self.n_observations = n_observations
        self.alignment = alignment
        self.inference = inference

    def fit(
        self, X: Any, y: Any = None, *, clusters: Any = None, strata: Any = None
    ) -> CorrespondenceAnalysis:
        """Analyse a table.

        Parameters
        ----------
        X : {array-like, DataFrame, sparse matrix} of shape (n_rows, n_columns)
            Counts or shares, without totals.
        y : None
            Ignored, even if it is a table. To relate species to their environment, use
            `CanonicalCorrespondenceAnalysis`.
        clusters, strata : array-like of shape (n_rows,) or (n_columns,), optional
            Labels of the clusters and strata that the sampled rows or columns belong to.

        Returns
        -------
        CorrespondenceAnalysis
            The fitted estimator.
        """
        self._fit(Data(X, clusters=clusters, strata=strata))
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
        counts, fitted = read_counts(table), self._map.point_sets["rows"].labels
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

    def _prepare(self, data: Data) -> Prepared:
        data.refuse("CorrespondenceAnalysis", "sample_weight")
        check_choice("sampling", self.sampling, ("cells", *SIDES))
        check_choice("scaling", self.scaling, SINGULAR_SCALINGS)
        if self.n_observations is not None:
            check_number("n_observations", self.n_observations, low=0, closed=False)
        table = self._read(data.X, reset=True, allow_sparse=True)
        counts = read_counts(table)
        check_sizes(counts.column_totals, table.column_labels, "X", power=3)
        total = float(counts.row_totals.sum())
        self._n_observations = self.n_observations or total
        exponents = dict(zip(SIDES, SINGULAR_SCALINGS[self.scaling], strict=True))
        problem = CAProblem(counts, self._n_observations, exponents, self._is_procrustes())
        n_rows, n_columns = map(np.count_nonzero, (counts.row_totals, counts.column_totals))
        reason = (
            f"a table of {n_rows} sample(s) (non-empty rows) and {n_columns} feature(s) "
            "(non-empty columns) has one axis fewer than its shorter side"
        )
        r = resolve_n_components(self.n_components, int(min(n_rows, n_columns)) - 1, reason)
        self._sampled, self._has_row_labels = self.sampling, table.index is not None
        whole = total != 100 and counts.are_whole()
        self._has_sample_size, self._holds_profiles = (
            self.n_observations is not None or whole,
            False,
        )
        check_margins(counts, table.row_labels, table.column_labels)
        check_long_form(counts, table)
        warn_categories(table)
        labels = {"rows": table.row_labels, "columns": table.column_labels}
        prepared = Prepared(problem, r, [table], labels=labels)
        return (self._with_cells if self.sampling == "cells" else self._with_sample)(prepared, data)

    def _why_not_observations(self) -> str | None:
        if self._sampled == "rows":
            return None
        return (
            'supplementary needs rows that are observations: fit with sampling="rows". To place '
            "further rows or columns of counts, use transform or transform_columns."
        )

    def _row_totals(self, X: Any, y: Any = None) -> Array:
        counts = read_counts(self._read(X, reset=False, allow_sparse=True))
        return counts.values @ (self._masses["columns"] > 0)

    def _with_cells(self, prepared: Prepared, data: Data) -> Prepared:
        """Check that the table can be a multinomial sample."""
        problem, counts = prepared.problem, prepared.problem.counts
        if data.clusters is not None or data.strata is not None:
            raise ValueError(
                'clusters and strata label sampled rows or columns: set sampling="rows" or '
                '"columns". For a clustered survey, pass the answers to '
                "MultipleCorrespondenceAnalysis in place of their cross-tabulation."
            )
        factor = self._n_observations / counts.row_totals.sum()
        confirmed = self.n_observations is not None and factor == 1 and counts.are_whole()
        self._holds_profiles = not confirmed and check_profiles(counts)
        if data.use == "permutations" and not Counts.of(counts.values * factor).are_whole():
            raise ValueError(
                "A permutation test shuffles whole observations, so X must hold counts, or exact "
                "shares of n_observations."
            )
        total = counts.row_totals.sum()
        shares = min(abs(total - 1), abs(total / 100 - 1)) < 0.05
        if data.use in ("resamples", "permutations") or (shares and data.use != "map"):
            self._warn_shares("ellipses" if data.use == "calibration" else data.use)
        found = []
        if (
            self.n_observations is None
            and not (shares and not self._has_sample_size)
            and data.use != "map"
        ):
            found = doubts.sampled_cells(problem.tall, holds_amounts=not self._has_sample_size)
        if data.use in ("resamples", "permutations") and self._has_sample_size:
            advise(found, {}, problem)
        # A total of 100 may also be a real sample, which then has its doubts like any other.
        unknown = shares and not (self._has_sample_size or total == 100)
        return replace(prepared, doubts=found, suspect=unknown or self._holds_profiles)

    def _with_sample(self, prepared: Prepared, data: Data) -> Prepared:
        """Take whole rows or columns as the observations."""
        table, side = prepared.problem, self.sampling
        if data.use == "permutations":
            raise ValueError(_no_test("permutation test", side))
        if self.n_observations is not None:
            raise ValueError(
                f"With sampling={side!r} the {side} are the sample: unset n_observations."
            )
        profiles = table.counts if side == "rows" else table.counts.transposed()
        named = isinstance(prepared.tables[0].data, pd.DataFrame)
        rows, design = sampled_points(
            profiles, prepared.labels[side] if named else None, side, data
        )
        problem = SampledCAProblem(rows, design, table.procrustes, table, side, profiles)
        return replace(prepared, problem=problem)

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        values, r = getattr(prepared.problem, "table", prepared.problem).tall.values, prepared.r
        if is_dense(values.shape[1], sparse.issparse(values), r, infer):
            check_memory(5.0 * values.shape[1] ** 2, f"{r} components", "Ask for fewer.")

    def _store(self, prepared: Prepared, solution: Any) -> FittedMap:
        found, values = solution.map, solution.map.values
        solution = getattr(solution, "table", solution)
        problem = solution.problem
        self._masses, self._standard = problem.masses, solution.standard
        self._lengths = {side: values**exponent for side, exponent in problem.exponents.items()}
        distances = problem.by_side(*squared_distances(problem.tall), fill=0.0)
        self.total_inertia_ = float(self._masses["rows"] @ distances["rows"]) if values[0] else 0.0
        self.explained_inertia_ratio_ = divide(values, self.total_inertia_)
        self.singular_values_, self.components_ = np.sqrt(values), self._standard["columns"].T
        sets = {
            side: PointSet.of(
                labels,
                found.points[side],
                inertia_columns(self._masses[side], self._standard[side], distances[side], values),
            )
            for side, labels in prepared.labels.items()
        }
        self.row_coordinates_, self.column_coordinates_ = (own.centers for own in sets.values())
        check_connected(
            values,
            np.vstack(list(self._standard.values())),
            np.concatenate(list(self._masses.values())),
            ((side[:-1], label) for side, own in prepared.labels.items() for label in own),
        )
        inertias = Estimates("inertia", values, most=1)
        shares = self.explained_inertia_ratio_
        return FittedMap(sets, inertias, shares, inertias, found.axes, rows_on_map=True)

    def _place(self, counts: Counts, side: str) -> Array:
        """Average the other side's standard coordinates under each row's profile."""
        other = SIDES[1 - SIDES.index(side)]
        sums = counts.values @ np.c_[self._standard[other], self._masses[other] > 0]
        principal = divide(sums[:, :-1], sums[:, -1:])
        return principal * divide(self._lengths[side], self.singular_values_)

    def _warn_shares(self, what: str) -> None:
        # Of profiles the fit has said what is wrong, and n_observations would not mend it.
        if self._has_sample_size or self._holds_profiles or self._sampled != "cells":
            return
        warn(
            "X seems to hold shares or percentages, not counts. The map is the same, but the "
            f"{what} take its total, {self._n_observations:,.6g}, as the sample size: set "
            'n_observations. For amounts measured at sampled sites, set sampling="rows". '
            "If 1.234 in a file means 1234, read it with thousands='.'.",
            SuspectDataWarning,
        )

    def _further_tables(self) -> dict[str, Any]:
        return {"chi2": self._chi_square}

    def _chi_square(self, level: float) -> pd.DataFrame:
        if self._sampled != "cells":
            raise ValueError(_no_test("chi-square test", self._sampled))
        self._warn_shares("statistic and its p-value")
        return chi_square_table(self.total_inertia_, self._n_observations, self._masses.values())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.sparse = True
        return tags


def _no_test(test: str, side: str) -> str:
    return (
        f"The {test} takes single counts as independent, which they are not if whole {side} were "
        "sampled. Read the intervals in summary(), or test the table against other variables with "
        "CanonicalCorrespondenceAnalysis and permutation_test."
    )
