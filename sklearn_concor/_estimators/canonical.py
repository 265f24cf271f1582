"""Canonical correspondence analysis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from .._core.arrays import Array, divide
from .._core.methods.ca.table import Counts
from .._core.methods.canonical import (
    CanonicalProblem,
    CanonicalSolution,
    Profiles,
    reproduced_inertia,
)
from .._core.rows.chunks import Chunk
from .._input.coded_rows import CodedRows
from .._input.data import Data
from .._input.limits import check_memory
from .._input.suspect.counts import check_margins, check_swapped
from .._input.suspect.numbers import filled_columns
from .._input.tables.table import Reader, RowMap, Table
from .._input.values.categories import chosen_categories
from .._input.values.counts import check_species, species_values
from .._results import doubts
from .._results.fitted_map import inertia_columns
from .._typing import ColumnLike, SelectionLike, TableLike
from ..calibration import Calibration
from .common.base import Prepared
from .common.docstrings import documented
from .families.constrained import ATTRIBUTES, ConstrainedEstimator


@documented(cov2_shape="shape (n_components,)", columns="columns of X", attributes=ATTRIBUTES)
class CanonicalCorrespondenceAnalysis(ConstrainedEstimator):
    """Correspondence analysis of a table of species, constrained by an environment.

    ``fit(X, y)`` takes the environment as X and the species as y. It finds the linear
    combinations of X along which the species' weighted averages are most spread (ter Braak's
    method). Columns of X that hold text or have the dtype ``category`` are coded as indicators.
    The rows are the sample, and y may hold any non-negative amounts. A one-dimensional y names
    the species of one individual per row.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of axes, at most the rank of X and fewer than the species. ``"auto"`` is 2, or 1 if
        the data allow no more.
    $conditions
    $categorical_features
    $alignment
    $weight_kind
    $inference

    Attributes
    ----------
    components_ : ndarray of shape (n_components, p)
        Weights that turn the coded and centred X into standard row scores.
    y_components_ : ndarray of shape (n_components, n_species)
        Standard coordinates of the species. On each axis the most extreme is positive.
    column_coordinates_ : ndarray of shape (n_species, n_components)
        Their principal coordinates: the weighted averages of the row scores.
    $attributes

    See Also
    --------
    RedundancyAnalysis : For responses that change linearly with the environment.
    CorrespondenceAnalysis : The map of the species without a constraint.
    sklearn_concor.resampling.permutation_test : Test the model, its axes or its terms.
    sklearn_concor.resampling.variance_partition : Divide the inertia among sets of columns of X.

    References
    ----------
    - ter Braak (1986). Canonical correspondence analysis: a new eigenvector technique for
      multivariate direct gradient analysis.
    - Legendre and Legendre (2012). Numerical Ecology.

    Examples
    --------
    >>> from sklearn_concor import CanonicalCorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_lichen
    >>> lichen = load_lichen()
    >>> soil = lichen.environment[["Al", "P", "K"]]
    >>> cca = CanonicalCorrespondenceAnalysis().fit(soil, lichen.species)
    >>> cca.eigenvalues_.round(3), round(cca.constrained_inertia_ / cca.total_inertia_, 2)
    (array([0.362, 0.17 ]), 0.31)
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        conditions: SelectionLike = None,
        categorical_features: SelectionLike = "from_dtype",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.conditions = conditions
        self.categorical_features = categorical_features
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def score(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None) -> float:
        """Return the share of the rows' inertia that their environment predicts through the axes.

        With conditions, it is the share of what their fitted effect leaves.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The environment.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, n_species)
            The species. Those that `fit` never saw are left out of the inertia.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            At most 1; negative if the mean profile of the fit predicts better.
        """
        profiles = _profiles(self._new_rows(X, y, sample_weight), fitted=True)
        moments = self._residual_moments(profiles.moments.about(np.concatenate(self._means)))
        _, masses = self._means
        return reproduced_inertia(moments, self.components_, self.column_coordinates_, masses)

    def _occurs(self) -> Array:
        """Flag the species that the fit saw."""
        _, masses = self._means
        return masses > 0

    def _read_y(self, y: TableLike, *, reset: bool) -> Table:
        if sparse.issparse(y):
            check_memory(3.0 * np.prod(y.shape), "A dense y", "Leave out the rarest species.")
            y = y.toarray()
        return super()._read_y(y, reset=reset)

    def _species_reader(self, table: Table) -> Reader:
        if self._codings[1].categories:
            return self._centring(1).reader(table)
        return partial(species_values, table.column_labels)

    def _species_scores(self, table: Table) -> RowMap:
        axes = divide(self.y_components_.T, np.sqrt(self.eigenvalues_))
        effects = self._centring(1).effects
        slopes = None if effects is None else effects.slopes @ axes
        read = self._species_reader(table)
        average = partial(_averages, read, np.c_[axes, self._occurs()], slopes)
        return RowMap(table, average, (self.n_components_,))

    def _converted(self, coded: CodedRows) -> CodedRows:
        """Check the amounts in y, unless it names the species."""
        if coded.codings[1].categories:
            return coded
        check = partial(check_species, coded.tables[1].column_labels)
        return replace(coded, rows=coded.rows.map(check))

    def _prepare(self, data: Data) -> Prepared[CanonicalProblem]:
        X, Y = tables = self._read_tables(data, reset=True)
        x_categorical = chosen_categories(X, self.categorical_features)
        categorical = [x_categorical, np.full(Y.width, Y.is_vector)]
        occupied = None if Y.is_vector else _has_species
        coded = self._converted(self._code(data, tables, categorical, occupied=occupied))
        stage = coded.conditioned(_profiles(coded), [np.arange(coded.active_tables[0].width)])
        problem = self._pose(coded, stage, "masses", holds_amounts=True)
        data.check_weights(problem, self.weight_kind)
        coded.check_codes(n_tables=1)
        swapped = False
        if isinstance(problem.rows, Chunk) and not Y.is_vector:
            environment, species = problem.rows.present().tables
            labels = Y.row_labels[problem.rows.filled_weights() != 0]
            check_margins(Counts.of(species), labels, Y.column_labels)
            swapped = not coded.codings[0].categories and check_swapped(environment, species)

        n_species = np.count_nonzero(problem.masses)
        most = f"there is one axis fewer than the {n_species} species that occur"
        prepared = self._with_components(problem, coded, most, is_suspect=swapped)
        if not data.infers:
            return prepared
        filled = filled_columns(coded.rows, [X], coded.codings[:1])
        return replace(prepared, doubts=prepared.doubts + doubts.filled_with_means(filled))

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array | float:
        if y is None:
            return 1.0
        table = self._read_y(y, reset=False)
        return np.asarray(self._species_reader(table)(table.data)) @ self._occurs()

    def _species_statistics(self, solution: CanonicalSolution) -> dict[str, Array]:
        masses = solution.problem.masses
        distances = divide(solution.problem.variances, masses)
        return inertia_columns(masses, self.y_components_.T, distances, self.eigenvalues_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _profiles(coded: CodedRows, fitted: bool = False) -> Profiles:
    profiles = Profiles.of(coded.rows, coded.checked_width())
    if profiles is None:
        raise ValueError("There are no rows to analyse: every row of y is zero.")
    coded.check_moments(profiles.moments, fitted)
    return profiles


def _has_species(chunk: Chunk) -> Array:
    return np.any(chunk.tables[1] > 0, axis=1)


def _averages(
    read: Reader,
    axes: Array,
    slopes: Array | None,
    data: TableLike,
    conditions: Array | None = None,
) -> Array:
    """Average the species' scores; the last column of `axes` flags those that count."""
    sums = np.asarray(read(data)) @ axes
    averages = divide(sums[:, :-1], sums[:, -1:], np.nan)
    return averages if slopes is None else averages - conditions @ slopes
