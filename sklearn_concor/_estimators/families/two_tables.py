"""The one estimator behind the six Concor classes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._core.arrays import Array, divide
from ..._core.methods.concor.frames import TableSettings, rv_between
from ..._core.methods.concor.problem import ConcorProblem, ConcorSolution
from ..._core.methods.concor.scores import (
    chance_links,
    reproduced_share,
    score_correlations,
    score_moments,
)
from ..._core.methods.concor.sparse import SparseProblem
from ..._core.methods.shared.scoring import block_scores
from ..._core.methods.wide import wide_frames
from ..._core.partitioned.solver import Options
from ..._core.problems import Problem
from ..._core.rows.moments import Moments
from ..._core.rows.stages import Stage
from ..._core.sampling.designs import Design
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.parameters.components import rank_limit, resolve_n_components
from ..._input.parameters.keep import read_keep
from ..._input.parameters.partitions import (
    Partition,
    for_each_table,
    read_partition,
    read_partition_of_others,
    search_options,
    table_settings,
)
from ..._input.parameters.scalars import check_choice, check_flag, check_number
from ..._input.row_maps import map_rows
from ..._input.tables.table import RowMap, Table
from ..._input.values.categories import declared_categories, second_table_categories
from ..._input.values.coding import Coding
from ..._input.values.numbers import check_units
from ..._results import doubts
from ..._results.advice import Doubt
from ..._results.fitted_map import (
    NO_SPARSE_ELLIPSES,
    Estimates,
    FittedMap,
    PointSet,
    block_points,
    link_table,
    linked_map,
)
from ..._typing import ColumnLike, KeepLike, PartitionLike, TableLike
from ..common.base import Prepared, Summaries
from ..common.gaps import GapEstimator
from .paired import PairedEstimator


class TwoTableEstimator(PairedEstimator, GapEstimator):
    """The partitioned SVD of the covariances between X and Y.

    A preset says which sides have their covariance matrix as their metric, and whether X is cut
    into blocks; its parameters follow from that.
    """

    _whitens: ClassVar[str] = ""
    _cuts_x: ClassVar[bool] = False

    y_partition: PartitionLike
    scale: bool | tuple[bool, bool]
    block_scaling: str | None
    y_kind: str
    # Only links by covariance have these parameters.
    x_keep: KeepLike = None
    y_keep: KeepLike = None

    def transform(self, X: TableLike, y: TableLike | None = None) -> Array | tuple[Array, Array]:
        """Compute the scores of every block, without the effect of any conditions.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q), optional
            The second table.

        Returns
        -------
        x_scores : ndarray of shape (n_samples, n_x_blocks * n_components)
            Block after block; a lazy Dask array for Dask input.
        y_scores : ndarray of shape (n_samples, n_y_blocks * n_components)
            Likewise, and only if `y` is given.
        """
        x_scores = self._scores(self._read(X, reset=False), side=0)
        if y is None:
            return map_rows(x_scores)
        return self._map_pair(x_scores, self._scores(self._read_y(y, reset=False), side=1))

    def score(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None) -> float:
        """Return the share of the cross-covariance of new rows that the fit reproduces.

        This is ``1 - |R - R_fit|² / |R|²``, with R taken about the training means, and for
        canonical links in the training standard deviations. On held-out rows it can choose a
        partition, which the links themselves cannot. Missing values are imputed from their own
        table alone, and a row that lacks a whole table is left out.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q)
            The second table.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            At most 1; negative if the fit is worse than no link at all.
        """
        return self._score_from(self._new_moments(X, y, sample_weight))

    def _groups(self) -> tuple[list[Array], list[Array]]:
        return list(self.x_blocks_.values()), list(self.y_blocks_.values())

    def _class_sizes(self, point_set: str) -> Array | None:
        """Give the shares of the points that are classes, if larger ones lie further out."""
        side = "xy".index(point_set)
        return self._class_shares(side) if self._shrinkages()[side] else None

    def _shared_with_y(self) -> Array:
        parts = self._squared_correlations() if self._whitens else self.components_.T**2
        links = np.sum(self._links**2, axis=2).T
        return np.sum(parts * links[self._map.point_sets["x"].groups], axis=1)

    def _weights(self, side: int) -> Array:
        return (self.y_components_ if side else self.components_) * self._scales[side]

    def _scores(self, table: Table, side: int) -> RowMap:
        groups = self._groups()[side]
        project = partial(block_scores, self._weights(side), groups)
        return self._centring(side).map(table, project, (len(groups) * self.n_components_,))

    def _score_from(self, moments: Moments) -> float:
        """Return what `score` gives for rows with these moments."""
        about = self._residual_moments(moments.about(np.concatenate(self._means)))
        return reproduced_share(
            about, self._score_factors, self._patterns, self._groups(), self._links
        )

    def _moments_of_scores(self, moments: Moments) -> tuple[Array, Array, Array]:
        """Return the covariances of the scores, and the variances of those of X and of Y."""
        return score_moments(moments, [self._weights(0), self._weights(1)], self._groups())

    def _correlation(self, moments: Moments) -> float:
        """Average the scores' correlations, counting those with the fitted sign as positive."""
        correlations = score_correlations(*self._moments_of_scores(self._residual_moments(moments)))
        return float(np.mean(correlations * np.sign(np.moveaxis(self._links, 0, -1))))

    def _shrinkages(self) -> list[float]:
        """Return each side's shrinkage; 1 is the identity metric."""
        if not self._whitens:
            return [1.0, 1.0]
        pair = for_each_table("shrinkage", self.shrinkage, partial(check_number, low=0, high=1))
        return [
            float(shrinkage) if side in self._whitens else 1.0
            for side, shrinkage in zip("xy", pair, strict=True)
        ]

    def _options(self) -> Options:
        if not self._cuts_x:
            return Options()
        return search_options(
            self.strategy, "svd", self.n_init, self.max_iter, self.tol, self.random_state
        )

    def _read_pair(self, data: Data) -> CodedRows:
        """Read both tables, and record their columns and categories."""
        check_choice("y_kind", self.y_kind, ("auto", "classes"))
        check_choice("handle_missing", self.handle_missing, ("error", "estimate"))
        X, Y = tables = self._read_tables(data, reset=True)
        y_categorical = second_table_categories(Y) | (self.y_kind == "classes")
        return self._code(
            data, tables, [declared_categories(X), y_categorical], self.handle_missing
        )

    def _active_codings(self) -> list[Coding]:
        """Return the codings without the conditions."""
        x_coding, y_coding = self._codings
        return [
            x_coding.select(~self._is_condition) if self._is_condition.any() else x_coding,
            y_coding,
        ]

    def _prepare(self, data: Data) -> Prepared[ConcorProblem]:
        coded = self._read_pair(data)
        settings = self._cut(coded.tables)
        whitened = [
            table.columns.start + group
            for table in settings
            if table.shrinkage == 0
            for group in table.groups
        ]
        stage, concerns = self._stage(coded, data, whitened=whitened)
        prepared = self._pose(coded.rows, coded.design, stage, settings, coded.active_tables)
        data.check_weights(prepared.problem, self.weight_kind)
        coded.check_numbers()
        return replace(prepared, doubts=prepared.doubts + concerns)

    def _cut(self, tables: list[Table]) -> tuple[TableSettings, TableSettings]:
        """Record the blocks of both tables, and say how each is measured."""
        X, Y = tables
        x_coding, y_coding = self._active_codings()
        x_partition = self.x_partition if self._cuts_x else None
        self.x_blocks_ = x_coding.blocks(
            read_partition_of_others(x_partition, "x_partition", self._is_condition, X.columns)
        )
        self.y_blocks_ = y_coding.blocks(
            read_partition(self.y_partition, "y_partition", Y.width, Y.columns)
        )
        scales = for_each_table("scale", self.scale, check_flag)
        partitions = [self.x_blocks_, self.y_blocks_]
        return table_settings(partitions, self._shrinkages(), scales, self.block_scaling)

    def _pose(
        self,
        rows: Any,
        design: Design,
        stage: Stage,
        settings: tuple[TableSettings, TableSettings],
        coded: list[Table],
    ) -> Prepared[ConcorProblem]:
        """Apply the parameters to moments that have been taken. A search gives None as `rows`."""
        partitions = [self.x_blocks_, self.y_blocks_]
        is_indicator = np.concatenate(
            [coding.layout.is_indicator for coding in self._active_codings()]
        )
        problem = ConcorProblem(
            rows, design, self._is_procrustes(), stage, settings, self._options(), is_indicator
        )

        limit, reason = rank_limit(problem, partitions)
        if limit == 1 and self._codings[1].categorical.tolist() == [False]:
            reason += ' (if y holds the codes of classes, set y_kind="classes")'
        r = self._count_components(limit, reason)
        problem = self._with_selection(problem, r)

        size = problem.free_observations
        concerns = []
        for side, frame, blocks in zip("xy", problem.frames, partitions, strict=True):
            concerns += doubts.overfitted_blocks(frame.freedom(), size, side, blocks)
        return Prepared(problem, r, coded, doubts=concerns)

    def _count_components(self, limit: int, reason: str) -> int:
        return resolve_n_components(self.n_components, limit, reason)

    def _with_selection(self, problem: ConcorProblem, r: int) -> ConcorProblem:
        """Make the problem sparse, unless every block keeps all its columns."""
        x_keep = read_keep(self.x_keep, "x_keep", self.x_blocks_, r)
        y_keep = read_keep(self.y_keep, "y_keep", self.y_blocks_, r)
        if not (x_keep or y_keep):
            return problem
        if problem.options.simultaneous:
            raise ValueError(
                'x_keep and y_keep select component by component: set strategy="successive".'
            )
        if self.inference not in ("auto", None):
            raise ValueError(f'{NO_SPARSE_ELLIPSES} Leave inference at "auto".')
        return SparseProblem.of(problem, (x_keep, y_keep))

    def _why_skip_ellipses(self, problem: Problem, r: int) -> str | None:
        if isinstance(problem, SparseProblem):
            return "the weights are sparse"
        return super()._why_skip_ellipses(problem, r)

    def _check_size(self, prepared: Prepared[ConcorProblem], infer: bool) -> None:
        power = 4 if infer else 2
        if not all(frame.standardised for frame in prepared.problem.frames):
            power *= 2
        check_units(prepared.problem.moments, prepared.tables, power=power)

    def _store_scoring(self, solution: ConcorSolution) -> None:
        """Store what `transform` and `score` need."""
        x, y = frames = solution.problem.frames
        x_weights, y_weights = solution.weights
        self.components_ = x_weights * x.to_reported
        self.y_components_ = y_weights * y.to_reported
        self._links = solution.decomposition.links
        self._store_stage(solution.problem.stage)
        self._scales = tuple(
            frame.to_analysed if frame.scale or frame.scaling else np.ones_like(frame.std)
            for frame in frames
        )

        # `score` compares cross-moments in standard units if the links are correlations.
        x_factors, y_factors = self._scales
        if self._whitens == "xy":
            x_factors, y_factors = divide(1.0, x.std), divide(1.0, y.std)
        x_axes, y_axes = solution.side_axes
        self._score_factors = np.concatenate([x_factors, y_factors])
        self._patterns = x_axes.patterns * x_factors, y_axes.patterns * y_factors

    def _store(self, prepared: Prepared[ConcorProblem], solution: ConcorSolution) -> FittedMap:
        moments, decomposition = solution.problem.moments, solution.decomposition
        x, y = solution.problem.frames
        x_weights, y_weights = solution.weights
        self.x_loadings_ = x.loadings(moments, x_weights)
        self.y_loadings_ = y.loadings(moments, y_weights)
        if len(x.groups) == 1:
            shares = decomposition.column_shares()[:, y.owner]
            self.y_global_components_ = y_weights * shares * y.to_reported
        if self._cuts_x:
            self.n_iter_ = decomposition.n_iter
        self._store_scoring(solution)
        self._pair_totals = decomposition.pair_totals()

        _, x_variances, y_variances = self._moments_of_scores(moments)
        correlations = score_correlations(decomposition.links, x_variances, y_variances)
        self.score_correlations_ = correlations if self._cuts_x else correlations[0]
        rv = np.repeat(rv_between(x, y, moments)[..., None], prepared.r, axis=2)
        self._link_statistics = {"correlation": correlations, "rv": rv}

        X, Y = prepared.tables
        points, squares = solution.map.points, solution.map.links
        sides = {
            "x": _side(X, points["x"], self.x_blocks_, self.x_loadings_),
            "y": _side(Y, points["y"], self.y_blocks_, self.y_loadings_),
        }
        if isinstance(solution.problem, SparseProblem):
            for name, flags in zip("xy", solution.problem.can_drop, strict=True):
                sides[name] = replace(sides[name], can_drop=flags if flags.any() else None)
        most = np.inf if x.shrinkage or y.shrinkage else 1.0
        links = Estimates("link", squares if self._cuts_x else squares[0], most)
        fitted = linked_map(solution.map, sides, "x", links, self._pair_totals)
        return replace(fitted, second_scores=True)

    def _check_solution(
        self, prepared: Prepared, solution: ConcorSolution, infer: bool
    ) -> list[Doubt]:
        if not infer or not any(map(_may_be_classes, self._active_codings())):
            return []
        problem = solution.problem
        _, x_variances, y_variances = self._moments_of_scores(problem.moments)
        chance = chance_links(*problem.frames, x_variances, y_variances, problem.free_observations)
        concerns = doubts.links_by_chance(solution.map.values, chance)
        if wide_frames(solution).any():  # Folds then tell whether a link is noise.
            return [doubt._replace(stands=False, bias=True) for doubt in concerns]
        return concerns

    def _further_tables(self) -> Summaries:
        return {"links": partial(link_table, self._map, self._pair_totals, self._link_statistics)}


def _side(table: Table, weights: Array, blocks: Partition, loadings: Array) -> PointSet:
    statistics = {"correlation": loadings, "cos2": loadings**2}
    return block_points(table.column_labels, weights, blocks, statistics)


def _may_be_classes(coding: Coding) -> bool:
    """Tell whether a table holds only categories, or one column that could be their codes."""
    return bool(coding.categorical.all()) or len(coding.categorical) == 1
