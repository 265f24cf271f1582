"""The one estimator behind the six Concor classes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._core.arrays import Array, divide
from ..._core.methods.concor.frames import rv_between
from ..._core.methods.concor.problem import ConcorProblem, ConcorSolution
from ..._core.methods.concor.scores import (
    chance_links,
    reproduced_share,
    score_correlations,
    score_moments,
)
from ..._core.methods.shared.scoring import block_scores
from ..._core.partitioned.solver import Options
from ..._core.rows.moments import Moments
from ..._core.rows.stages import Stage
from ..._core.sampling.designs import Design
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.parameters.blocks import for_each_table, search_options, table_settings
from ..._input.parameters.components import rank_limit, resolve_n_components
from ..._input.parameters.partitions import Partition, read_partition
from ..._input.parameters.scalars import check_choice, check_flag, check_number
from ..._input.row_maps import map_paired, map_rows
from ..._input.slips.numbers import check_totals_row
from ..._input.tables.table import RowMap, Table
from ..._input.values.kinds import declared_categories, text_columns
from ..._input.values.ranges import check_units
from ..._results import doubts
from ..._results.advice import Doubt
from ..._results.fitted_map import Estimates, FittedMap
from ..common.base import Prepared
from .blocks import BlockEstimator, block_points
from .paired import PairedEstimator


class TwoTableEstimator(BlockEstimator, PairedEstimator):
    """The partitioned SVD of the covariances between X and Y.

    A preset says which sides have their covariance matrix as their metric, and whether X is cut
    into blocks; its parameters follow from that.
    """

    _whitens: ClassVar[str] = ""
    _cuts_x: ClassVar[bool] = False

    y_partition: Any
    scale: bool | tuple[bool, bool]
    block_scaling: str | None
    y_kind: str

    def transform(self, X: Any, y: Any = None) -> Array | tuple[Array, Array]:
        """Compute the scores of every block.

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
        x_scores = self._scores(self._read(X, reset=False), 0, self.components_, self.x_blocks_)
        if y is None:
            return map_rows(x_scores)
        table = self._read_y(y, reset=False)
        return map_paired(x_scores, self._scores(table, 1, self.y_components_, self.y_blocks_))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of the cross-covariance of new rows that the fit reproduces.

        This is ``1 - |R - R_fit|² / |R|²``, with R taken about the training means, and for
        canonical links in the training standard deviations. On held-out rows it can choose a
        partition, which the links themselves cannot.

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
        return self._score_moments(self._new_moments(X, y, sample_weight))

    def _new_moments(self, X: Any, y: Any, sample_weight: Any) -> Moments:
        return self._new_rows(X, y, sample_weight).moments(fitted=True)

    def _groups(self) -> tuple[list[Array], list[Array]]:
        return list(self.x_blocks_.values()), list(self.y_blocks_.values())

    def _score_moments(self, moments: Moments) -> float:
        about = moments.about(np.concatenate(self._means))
        return reproduced_share(
            about, self._score_factors, self._patterns, self._groups(), self._links
        )

    def _score_moments_by_pair(self, moments: Moments) -> tuple[Array, Array, Array]:
        weights = self.components_ * self._scales[0], self.y_components_ * self._scales[1]
        return score_moments(moments, weights, self._groups())

    def _correlation(self, moments: Moments) -> float:
        """Average the scores' correlations, counting those with the fitted sign as positive."""
        correlations = score_correlations(*self._score_moments_by_pair(moments))
        return float(np.mean(correlations * np.sign(np.moveaxis(self._links, 0, -1))))

    def _shrinkages(self) -> list[float]:
        """Return each side's shrinkage; 1 is the identity metric."""
        pair = for_each_table(
            "shrinkage", getattr(self, "shrinkage", 1.0), partial(check_number, low=0, high=1)
        )
        return [
            float(own) if side in self._whitens else 1.0
            for side, own in zip("xy", pair, strict=True)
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
        X, Y = tables = [self._read(data.X, reset=True), self._read_y(data.y, reset=True)]
        y_flags = text_columns(Y) if Y.is_vector else declared_categories(Y)
        flags = [declared_categories(X), y_flags | (self.y_kind == "classes")]
        coded = CodedRows.of(data, tables, flags, self.weight_kind)
        self._codings = coded.codings
        return coded

    def _prepare(self, data: Data) -> Prepared:
        coded = self._read_pair(data)
        prepared = self._pose(
            coded.rows, coded.design, coded.stage(), coded.tables, coded.coded_tables
        )
        data.check_weights(prepared.problem, self.weight_kind)
        check_totals_row(coded.rows, coded.tables)
        return prepared

    def _pose(
        self, rows: Any, design: Design, stage: Stage, tables: list[Table], coded: list[Table]
    ) -> Prepared:
        """Apply the parameters to moments that have been taken."""
        given = self.x_partition if self._cuts_x else None, self.y_partition
        self.x_blocks_, self.y_blocks_ = partitions = [
            coding.blocks(read_partition(own, f"{side}_partition", table.width, table.columns))
            for side, own, coding, table in zip("xy", given, self._codings, tables, strict=True)
        ]
        scales = for_each_table("scale", self.scale, check_flag)
        settings = table_settings(partitions, self._shrinkages(), scales, self.block_scaling)
        is_indicator = np.concatenate([coding.layout.is_indicator for coding in self._codings])
        problem = ConcorProblem(
            rows, design, self._is_procrustes(), stage, settings, self._options(), is_indicator
        )
        limit, reason = rank_limit(problem, partitions)
        if limit == 1 and coded[1].width == 1 and not self._codings[1].categories:
            reason += ' (if y holds the codes of classes, set y_kind="classes")'
        r = resolve_n_components(self.n_components, limit, reason)
        found, size = [], problem.record.n_observations
        for side, frame, blocks in zip("xy", problem.frames, partitions, strict=True):
            found += doubts.overfitted_blocks(frame.freedom(), size, side, blocks)
        return Prepared(problem, r, coded, found)

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        raw = not all(frame.standardised for frame in prepared.problem.frames)
        check_units(prepared.problem.moments, prepared.tables, power=2 * (1 + raw) * (1 + infer))

    def _store(self, prepared: Prepared, solution: ConcorSolution) -> FittedMap:
        moments, (x, y), found = solution.problem.moments, solution.problem.frames, solution.map
        self.x_loadings_, self.y_loadings_ = loadings = [
            frame.loadings(moments, weights)
            for frame, weights in zip((x, y), solution.weights, strict=True)
        ]
        if len(x.groups) == 1:
            self.y_global_components_ = (
                y.weights(solution.decomposition.global_columns()) * y.to_reported
            )
        if self._cuts_x:
            self.n_iter_ = solution.decomposition.n_iter
        self._store_scoring(solution)
        _, x_variances, y_variances = self._score_moments_by_pair(moments)
        correlations = score_correlations(solution.decomposition.links, x_variances, y_variances)
        self.score_correlations_ = correlations if self._cuts_x else correlations[0]
        rv = np.repeat(rv_between(x, y, moments)[..., None], prepared.r, axis=2)
        self._link_statistics = {"correlation": correlations, "rv": rv}
        sides = {
            side: block_points(
                table.column_labels,
                found.points[side],
                blocks,
                {"correlation": own, "cos2": own**2},
            )
            for side, table, blocks, own in zip(
                "xy", prepared.tables, (self.x_blocks_, self.y_blocks_), loadings, strict=True
            )
        }
        most = np.inf if x.shrinkage or y.shrinkage else 1.0
        links = Estimates("link", found.links if self._cuts_x else found.links[0], most)
        return replace(self._linked_map(solution, sides, "x", links), second_scores=True)

    def _doubts(self, prepared: Prepared, found: Any) -> list[Doubt]:
        problem, concerns = prepared.problem, super()._doubts(prepared, found)
        if not any(own.categorical.all() or len(own.categorical) == 1 for own in self._codings):
            return concerns  # Neither side is classes, or could be their codes.
        _, x_variances, y_variances = self._score_moments_by_pair(problem.moments)
        (x, y), size = problem.frames, problem.record.n_observations
        chance = chance_links(x, y, x_variances, y_variances, size)
        return concerns + doubts.links_by_chance(self._map.scree.values, chance)

    def _store_scoring(self, solution: ConcorSolution) -> None:
        """Store what `transform` and `score` need."""
        frames, mean = solution.problem.frames, solution.problem.moments.mean
        self.components_, self.y_components_ = (
            w * f.to_reported for w, f in zip(solution.weights, frames, strict=True)
        )
        self._links = solution.decomposition.links
        self._means = mean[frames[0].columns], mean[frames[1].columns]
        self._scales = tuple(
            f.to_analysed if f.scale or f.scaling else np.ones_like(f.std) for f in frames
        )
        # `score` compares cross-moments in standard units if the links are correlations.
        factors = [divide(1.0, f.std) for f in frames] if self._whitens == "xy" else self._scales
        self._score_factors = np.concatenate(factors)
        self._patterns = solution.metric[0][1] * factors[0], solution.metric[1][1] * factors[1]

    def _scores(self, table: Table, side: int, weights: Array, blocks: Partition) -> RowMap:
        project = partial(block_scores, weights * self._scales[side], list(blocks.values()))
        return self._row_map(table, side, project, (len(blocks) * self.n_components_,))
