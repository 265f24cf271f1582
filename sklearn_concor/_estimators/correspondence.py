"""Correspondence analysis."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Array, divide
from .._core.eigen.derivative import SINGULAR_SCALINGS
from .._core.methods.ca.sampled_cells import MOST_SHUFFLED, SIDES, CAProblem, CASolution, other_side
from .._core.methods.ca.sampled_rows import SampledCAProblem, SampledCASolution
from .._core.methods.ca.table import Counts, is_dense, squared_distances
from .._input.data import Data, Use
from .._input.limits import check_memory
from .._input.parameters.components import resolve_n_components
from .._input.parameters.scalars import check_choice, check_number
from .._input.sampled_points import sampled_points
from .._input.suspect.counts import check_connected, check_long_form, check_margins, check_profiles
from .._input.suspect.numbers import warn_categories
from .._input.tables.matching import same_labels
from .._input.tables.table import Table, read_table
from .._input.values.counts import read_counts
from .._input.values.numbers import check_sizes
from .._messages import listing, warn
from .._results import doubts
from .._results.advice import Doubt, advise
from .._results.chi_square import chi_square_table
from .._results.fitted_map import Estimates, FittedMap, PointSet, inertia_columns
from .._typing import ColumnLike, TableLike
from ..calibration import Calibration
from .common.base import Estimator, Prepared, Summaries
from .common.docstrings import documented
from .families.one_table import read_scores

_Problem: TypeAlias = CAProblem | SampledCAProblem
_Solution: TypeAlias = CASolution | SampledCASolution


@documented(cov2_shape="shape (n_components,)", width="n_columns")
class CorrespondenceAnalysis(Estimator):
    """Correspondence analysis of a contingency table, with confidence ellipses.

    Finds the scores for rows and columns that are most correlated over the table's
    observations, and so the map that best shows its departure from independence. The ellipses
    assume one multinomial sample, unless `sampling` says that rows or columns were sampled.

    Parameters
    ----------
    $n_components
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
        In the chosen scaling. Empty columns are at zero.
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

    See Also
    --------
    MultipleCorrespondenceAnalysis : For rows of answers to several categorical variables.
    CanonicalCorrespondenceAnalysis : With axes that must be combinations of an environment.
    differences : Test whether two rows, or two columns, differ.
    sklearn_concor.plot.MapDisplay : Draw the map with its ellipses.

    Notes
    -----
    ``summary("chi2")`` gives Pearson's test of independence, for sampled cells.

    References
    ----------
    - Greenacre (1984). Theory and Applications of Correspondence Analysis.
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - De Leeuw and Mair (2009). Simple and canonical correspondence analysis using the R package
      anacor.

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
        n_components: float | str = "auto",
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
        self,
        X: TableLike,
        y: TableLike | None = None,
        *,
        clusters: ColumnLike | None = None,
        strata: ColumnLike | None = None,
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

    def transform(self, X: TableLike) -> Array:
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

    def transform_columns(self, X: TableLike) -> Array:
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
        counts = read_counts(table)
        fitted = self._map.point_sets["rows"].labels
        both_labelled = self._has_row_labels and table.index is not None
        relabelled = both_labelled and not same_labels(fitted, table.row_labels)
        if len(counts.row_totals) != len(fitted) or relabelled:
            raise ValueError(
                f"X must have the {len(fitted)} rows seen in fit, in the same order. Expected "
                f"{listing(fitted)}; got {listing(table.row_labels)}."
            )
        return self._place(counts.transposed(), "columns")

    def inverse_transform(self, X: TableLike) -> Array:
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
        principal = read_scores(self, X) * divide(self.singular_values_, self._lengths["rows"])
        return self._masses["columns"] * (1 + principal @ self.components_)

    def _prepare(self, data: Data) -> Prepared[_Problem]:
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

        n_rows = np.count_nonzero(counts.row_totals)
        n_columns = np.count_nonzero(counts.column_totals)
        reason = (
            f"a table of {n_rows} sample(s) (non-empty rows) and {n_columns} feature(s) "
            "(non-empty columns) has one axis fewer than its shorter side"
        )
        limit = int(min(n_rows, n_columns)) - 1
        r = resolve_n_components(self.n_components, limit, reason, takes_share=True)

        self._sampled = self.sampling
        self._has_row_labels = table.index is not None
        holds_counts = total != 100 and counts.are_whole()
        self._has_sample_size = self.n_observations is not None or holds_counts
        self._holds_profiles = False
        check_margins(counts, table.row_labels, table.column_labels)
        check_long_form(counts, table)
        warn_categories(table)
        if self.sampling != "cells":
            return Prepared(self._with_sampled_side(problem, table, data), r, [table])

        self._holds_profiles = self._check_cells(counts, data)
        concerns = self._judge_sample_size(problem, data.use)
        # A total of 100 may also be a real sample, which then has its doubts like any other.
        lacks_size = _adds_up_like_shares(counts) and not (self._has_sample_size or total == 100)
        return Prepared(problem, r, [table], concerns, suspect=lacks_size or self._holds_profiles)

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array:
        counts = read_counts(self._read(X, reset=False, allow_sparse=True))
        return counts.values @ (self._masses["columns"] > 0)

    def _check_cells(self, counts: Counts, data: Data) -> bool:
        """Check that the table can be a multinomial sample, and tell whether it holds profiles."""
        if data.clusters is not None or data.strata is not None:
            raise ValueError(
                'clusters and strata label sampled rows or columns: set sampling="rows" or '
                '"columns". For a clustered survey, pass the answers to '
                "MultipleCorrespondenceAnalysis in place of their cross-tabulation."
            )
        factor = self._n_observations / counts.row_totals.sum()
        confirmed = self.n_observations is not None and factor == 1 and counts.are_whole()
        holds_profiles = not confirmed and check_profiles(counts)
        if data.use == "permutations" and not Counts.of(counts.values * factor).are_whole():
            raise ValueError(
                "A permutation test shuffles whole observations, so X must hold counts, or exact "
                "shares of n_observations."
            )
        if data.use == "permutations" and self._n_observations > MOST_SHUFFLED:
            raise ValueError(
                f"A permutation test shuffles up to {MOST_SHUFFLED:,.0f} observations, and X holds "
                f"{self._n_observations:.3g}. For so many, use the chi-square test: fit, and call "
                'summary("chi2").'
            )
        data.check_drawable(self._n_observations)
        return holds_profiles

    def _judge_sample_size(self, problem: CAProblem, use: Use) -> list[Doubt]:
        """Warn if the table's total is no sample size; return the doubts about single counts."""
        if use == "map":
            return []
        is_resampling = use in ("resamples", "permutations")
        like_shares = _adds_up_like_shares(problem.counts)
        if is_resampling or like_shares:
            self._warn_shares("ellipses" if use == "calibration" else use)
        if self.n_observations is not None or (like_shares and not self._has_sample_size):
            return []
        concerns = doubts.sampled_cells(problem.tall, holds_amounts=not self._has_sample_size)
        if is_resampling and self._has_sample_size:
            advise(concerns, {}, problem)
        return concerns

    def _with_sampled_side(self, cells: CAProblem, table: Table, data: Data) -> SampledCAProblem:
        """Take whole rows or columns as the observations."""
        side = self.sampling
        if data.use == "permutations":
            raise ValueError(_no_test("permutation test", side))
        if self.n_observations is not None:
            raise ValueError(
                f"With sampling={side!r} the {side} are the sample: unset n_observations."
            )
        profiles = cells.counts if side == "rows" else cells.counts.transposed()
        labels = _labels(table)[side] if isinstance(table.data, pd.DataFrame) else None
        rows, design = sampled_points(profiles.row_totals > 0, labels, side, data)
        return SampledCAProblem(rows, design, cells.procrustes, cells, side, profiles)

    def _check_size(self, prepared: Prepared[_Problem], infer: bool) -> None:
        problem, r = prepared.problem, prepared.r
        tall = (problem if isinstance(problem, CAProblem) else problem.table).tall.values
        shorter_side = tall.shape[1]
        if is_dense(shorter_side, sparse.issparse(tall), r, infer):
            check_memory(5.0 * shorter_side**2, f"{r} components", "Ask for fewer.")

    def _store(self, prepared: Prepared[_Problem], solution: _Solution) -> FittedMap:
        of_table = solution if isinstance(solution, CASolution) else solution.table
        problem, inertias = of_table.problem, solution.map.values
        self._masses = masses = problem.masses
        self._standard = standard = of_table.standard
        self._lengths = {side: inertias**power for side, power in problem.exponents.items()}
        distances = problem.by_side(*squared_distances(problem.tall), fill=0.0)
        self.eigenvalues_ = inertias
        self.singular_values_ = np.sqrt(inertias)
        self.total_inertia_ = float(masses["rows"] @ distances["rows"]) if inertias[0] else 0.0
        self.explained_inertia_ratio_ = divide(inertias, self.total_inertia_)
        self.components_ = standard["columns"].T

        sides = {}
        for side, labels in _labels(prepared.tables[0]).items():
            statistics = inertia_columns(masses[side], standard[side], distances[side], inertias)
            sides[side] = PointSet.of(labels, solution.map.points[side], statistics)
        self.row_coordinates_ = sides["rows"].centers
        self.column_coordinates_ = sides["columns"].centers

        scree = Estimates("inertia", inertias, most=1)
        return FittedMap(
            sides,
            scree=scree,
            shares=self.explained_inertia_ratio_,
            links=scree,
            axes=solution.map.axes,
            rows_on_map=True,
        )

    def _check_solution(
        self, prepared: Prepared[_Problem], solution: _Solution, infer: bool
    ) -> list[Doubt]:
        sides = self._map.point_sets
        check_connected(
            self.eigenvalues_,
            np.vstack([self._standard[side] for side in SIDES]),
            np.concatenate([self._masses[side] for side in SIDES]),
            ((side.removesuffix("s"), label) for side in SIDES for label in sides[side].labels),
        )
        return []

    def _place(self, counts: Counts, side: str) -> Array:
        """Average the other side's standard coordinates under each row's profile."""
        other = other_side(side)
        sums = counts.values @ np.c_[self._standard[other], self._masses[other] > 0]
        principal = divide(sums[:, :-1], sums[:, -1:])
        return principal * divide(self._lengths[side], self.singular_values_)

    def _warn_shares(self, what: str) -> None:
        # Of profiles the fit has said what is wrong, and n_observations would not mend it.
        if self._has_sample_size or self._holds_profiles or self._sampled != "cells":
            return
        warn(
            f"X seems to hold shares or percentages, not counts, and the {what} take its total, "
            f"{self._n_observations:,.6g}, as the sample size. Set n_observations or, for amounts "
            'at sampled sites, set sampling="rows". If 1.234 in a file means 1234, read it with '
            "thousands='.'."
        )

    def _further_tables(self) -> Summaries:
        return {"chi2": self._chi_square_table}

    def _chi_square_table(self, level: float) -> pd.DataFrame:
        if self._sampled != "cells":
            raise ValueError(_no_test("chi-square test", self._sampled))
        self._warn_shares("statistic and its p-value")
        rows, columns = self._masses["rows"], self._masses["columns"]
        return chi_square_table(self.total_inertia_, self._n_observations, rows, columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.sparse = True
        return tags


def _labels(table: Table) -> dict[str, pd.Index]:
    return {"rows": table.row_labels, "columns": table.column_labels}


def _adds_up_like_shares(counts: Counts) -> bool:
    total = counts.row_totals.sum()
    return bool(min(abs(total - 1), abs(total / 100 - 1)) < 0.05)


def _no_test(test: str, side: str) -> str:
    return (
        f"The {test} takes single counts as independent, which they are not if whole {side} were "
        "sampled. Read the intervals in summary(), or test the table against other variables with "
        "CanonicalCorrespondenceAnalysis and permutation_test."
    )
