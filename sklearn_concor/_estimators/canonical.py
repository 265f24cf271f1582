"""Canonical correspondence analysis."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from .._core.arrays import Array, apply, divide
from .._core.methods.ca.table import Counts
from .._core.methods.canonical.problem import (
    CanonicalProblem,
    CanonicalSolution,
    reproduced_inertia,
)
from .._core.methods.canonical.profiles import Profiles
from .._core.rows.chunks import Chunk
from .._input.coded_rows import CodedRows
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.components import resolve_n_components
from .._input.row_maps import map_paired, map_rows
from .._input.slips.counts import check_margins, check_swapped
from .._input.slips.fills import filled_columns
from .._input.tables.table import Reader, RowMap, Table
from .._input.values.counts import check_species, species_values
from .._input.values.kinds import chosen_categories
from .._input.values.ranges import check_units
from .._messages import warn
from .._results import doubts, gap_doubts
from .._results.fitted_map import Estimates, FittedMap, PointSet
from .._results.summaries import inertia_columns
from .._typing import ColumnLike, SelectionLike, TableLike
from ..calibration import Calibration
from ..exceptions import SuspectDataWarning
from .common.base import Prepared
from .common.docstrings import documented
from .families.eigen import EigenEstimator
from .families.paired import PairedEstimator


@documented(cov2_shape="shape (n_components,)", columns="columns of X")
class CanonicalCorrespondenceAnalysis(
    EigenEstimator[CanonicalProblem, CanonicalSolution], PairedEstimator
):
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
    x_loadings_ : ndarray of shape (p, n_components)
        Correlations of the coded X with the row scores.
    eigenvalues_ : ndarray of shape (n_components,)
        Principal inertias.
    total_inertia_, constrained_inertia_ : float
        The inertia of y, and the part of it that X predicts.
    explained_inertia_ratio_, explained_constrained_ratio_ : ndarray of shape (n_components,)
        The eigenvalues' shares of each.
    cov2_ : ndarray of shape (n_components,)
        The same as `eigenvalues_`.
    $cov2_standard_errors_
    $eigenvalue_covariance_
    confidence_ellipses_ : Bunch of Ellipses
        With inference: ``columns``, the species, and ``features``, the correlations of X.
    $n_components_
    $n_features_in_
    $feature_names_in_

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
        categorical_features: SelectionLike = "from_dtype",
        alignment: str = "axes",
        weight_kind: str = "frequency",
        inference: str | Calibration | None = "auto",
    ) -> None:
        self.n_components = n_components
        self.categorical_features = categorical_features
        self.alignment = alignment
        self.weight_kind = weight_kind
        self.inference = inference

    def transform(self, X: TableLike, y: TableLike | None = None) -> Array | tuple[Array, Array]:
        """Compute standard row scores.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The environment.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, n_species), optional
            The species.

        Returns
        -------
        scores : ndarray of shape (n_samples, n_components)
            From the environment; a lazy Dask array for Dask input.
        averages : ndarray of shape (n_samples, n_components)
            Only if `y` is given: from the species, as weighted averages. NaN for an empty row.
        """
        shape = (self.n_components_,)
        project = partial(apply, matrix=self.components_.T)
        scores = self._row_map(self._read(X, reset=False), 0, project, shape)
        if y is None:
            return map_rows(scores)

        table = self._read_y(y, reset=False)
        axes = divide(self.y_components_.T, np.sqrt(self.eigenvalues_))
        average = partial(_averages, self._species_reader(table), np.c_[axes, self._occurs()])
        return map_paired(scores, RowMap(table, average, shape))

    def score(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None) -> float:
        """Return the share of the rows' inertia that their environment predicts through the axes.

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
        coded = _with_checked_species(self._new_rows(X, y, sample_weight))
        moments = _profiles(coded, fitted=True).moments.about(np.concatenate(self._means))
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
            return self._reader(table, 1)
        return partial(species_values, table.column_labels)

    def _prepare(self, data: Data) -> Prepared[CanonicalProblem]:
        X, Y = tables = self._read_tables(data, reset=True)
        x_categorical = chosen_categories(X, self.categorical_features)
        categorical = [x_categorical, np.full(Y.width, Y.is_vector)]
        occupied = None if Y.is_vector else _has_species
        coded = CodedRows.of(data, tables, categorical, self.weight_kind, occupied=occupied)
        self._codings = coded.codings

        coded = _with_checked_species(coded)
        stage = _profiles(coded)
        x_width = coded.coded_tables[0].width
        problem = CanonicalProblem(coded.rows, coded.design, self._is_procrustes(), stage, x_width)
        data.check_weights(problem, self.weight_kind)
        swapped = False
        if isinstance(problem.rows, Chunk) and not Y.is_vector:
            environment, species = problem.rows.present().tables
            labels = Y.row_labels[problem.rows.filled_weights() != 0]
            check_margins(Counts.of(species), labels, Y.column_labels)
            swapped = not x_categorical.any() and check_swapped(environment, species)

        rank, n_rows = problem.whitener.shape[1], problem.sample.n_rows
        reason = (
            f"X has rank {rank} in {n_rows} sample(s), and there is one axis fewer than the "
            f"{np.count_nonzero(problem.masses)} species that occur"
        )
        r = resolve_n_components(self.n_components, problem.most_components, reason)
        if rank >= n_rows - 1 and not swapped:
            warn(
                f"The rank of X reaches the number of rows less one, {n_rows - 1}, so it "
                "constrains nothing: this is the plain CA of y. Use fewer columns.",
                SuspectDataWarning,
            )
        concerns = doubts.overfitted_environment(rank, problem.record.n_observations)
        if data.infers:
            filled = filled_columns(coded.rows, [X], coded.codings[:1])
            concerns += gap_doubts.filled_with_means(filled)
        return Prepared(problem, r, coded.coded_tables, doubts=concerns)

    def _row_totals(self, X: TableLike, y: TableLike | None = None) -> Array | float:
        if y is None:
            return 1.0
        table = self._read_y(y, reset=False)
        return np.asarray(self._species_reader(table)(table.data)) @ self._occurs()

    def _check_size(self, prepared: Prepared[CanonicalProblem], infer: bool) -> None:
        check_units(prepared.problem.moments, prepared.tables[:1], power=4 if infer else 2)

    def _store(
        self, prepared: Prepared[CanonicalProblem], solution: CanonicalSolution
    ) -> FittedMap:
        problem, points = solution.problem, solution.map.points
        X, Y = prepared.tables
        inertias, masses = solution.map.values, problem.masses
        self._means = problem.moments.mean[: X.width], masses
        self.components_ = solution.shrunk @ solution.slopes.T
        self.y_components_ = solution.shrunk * np.sqrt(inertias)[:, None]
        self.eigenvalues_ = inertias
        self.total_inertia_ = float(problem.variances.sum())
        self.constrained_inertia_ = float(solution.system.leading().sum())
        self.explained_inertia_ratio_ = divide(inertias, self.total_inertia_)
        self.explained_constrained_ratio_ = divide(inertias, self.constrained_inertia_)

        distances = divide(problem.variances, masses)
        statistics = inertia_columns(masses, self.y_components_.T, distances, inertias)
        species = PointSet.of(Y.column_labels, points["columns"], statistics)
        self.column_coordinates_ = species.centers
        features = PointSet.of(X.column_labels, points["features"], {})
        self.x_loadings_ = features.centers
        features.statistics.update(cos2=self.x_loadings_**2, correlation=self.x_loadings_)

        scree = Estimates("inertia", inertias, most=1)
        return FittedMap(
            {"columns": species, "features": features},
            scree=scree,
            shares=self.explained_inertia_ratio_,
            links=scree,
            axes=solution.map.axes,
            statistics={"share_of_constrained": self.explained_constrained_ratio_},
            rows_on_map=True,
            arrows="features",
            second_scores=True,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _with_checked_species(coded: CodedRows) -> CodedRows:
    """Check the amounts in y whenever they are read, unless y names the species."""
    if coded.codings[1].categories:
        return coded
    check = partial(check_species, coded.tables[1].column_labels)
    return replace(coded, observations=coded.observations.map(check))


def _profiles(coded: CodedRows, fitted: bool = False) -> Profiles:
    profiles = Profiles.of(coded.rows, coded.checked_width())
    if profiles is None:
        raise ValueError("There are no rows to analyse: every row of y is zero.")
    coded.check_moments(profiles.moments, fitted)
    return profiles


def _has_species(chunk: Chunk) -> Array:
    return np.any(chunk.tables[1] > 0, axis=1)


def _averages(read: Reader, axes: Array, data: TableLike) -> Array:
    """Average the species' scores; the last column of `axes` flags those that count."""
    sums = np.asarray(read(data)) @ axes
    return divide(sums[:, :-1], sums[:, -1:], np.nan)
