"""The partitioned SVD of the covariances between two tables, in the metric of each block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from itertools import product

import numpy as np

from ...arrays import Array, Cost, divide, slices
from ...maps import Defined, Map, where_varying
from ...partitioned import solver
from ...partitioned.decomposition import Decomposition, SideAxes
from ...partitioned.derivative import defined_axes, rotation
from ...partitioned.selection import Selection
from ...partitioned.solver import Options
from ...problems import MomentProblem, Null, Step
from ...resampling.links import unlinked
from ...resampling.rearranged import Link
from ...resampling.sequence import Sequence
from ...resampling.shuffling import shuffled_second_table
from ...resampling.units import Units
from ...rows.chunks import add, chunk_size
from ...rows.moments import take_moments
from ...rows.stages import CompleteRows
from ...sampling.influence import Influence
from ...sampling.schemes import Draw
from ..shared.scoring import ScoreChanges, ScoredSolution, Scoring, StageColumns, with_conditions
from .frames import Frame, TableSettings
from .influence import ConcorDerivative, inference_cost


@dataclass(frozen=True)
class ConcorProblem(MomentProblem["ConcorSolution"]):
    """Two tables that stand side by side in the moments."""

    tables: tuple[TableSettings, TableSettings]
    options: Options
    #: Flags the columns of the moments that code categories.
    is_indicator: Array | None = None
    #: For a resample: the original axes times their metric, in the data's units.
    near: tuple[Array, Array] | None = None
    _working_arrays = 5

    @cached_property
    def frames(self) -> tuple[Frame, Frame]:
        """Both tables, whitened."""
        x, y = self.tables
        return Frame.of(self.moments, x), Frame.of(self.moments, y)

    @property
    def selections(self) -> tuple[Selection, Selection] | None:
        """What makes the weights of both tables sparse, if any are."""
        return None

    @property
    def most_components(self) -> int:
        """The rank of the smallest block."""
        return min(int(ranks.min()) for ranks in self.ranks)

    @property
    def ranks(self) -> list[Array]:
        """The ranks of each table's blocks."""
        return [frame.blocks.sizes for frame in self.frames]

    def rigid_frames(self, r: int) -> Array:
        """Flag the blocks that the axes span, if it does not count how they turn within them."""
        return (np.concatenate(self.ranks) == r) & (self.procrustes or r == 1)

    def support(self) -> dict[str, Array]:
        """Count the units in each category."""
        if self.is_indicator is None:
            return {}
        units = self.units_behind_indicators(self.is_indicator)
        return {side: units[table.columns] for side, table in zip("xy", self.tables, strict=True)}

    def _method_cost(self, r: int) -> Cost:
        return inference_cost(self.sample.n_rows, *self.frames, r)

    def _solve(self, r: int, complete: bool) -> ConcorSolution:
        x, y = self.frames
        unsigned = self._solution(self._decompose(self._whitened_covariances(), r))
        if self.near is not None:  # A resample is matched to the original, whatever its signs.
            return unsigned
        u, v = unsigned.weights
        x_weights = [u[:, group] for group in x.groups]
        y_weights = [v[:, group] for group in y.groups]
        return self._solution(unsigned.decomposition.signed(x_weights, y_weights))

    def _solution(self, decomposition: Decomposition) -> ConcorSolution:
        return ConcorSolution(self, decomposition)

    def _whitened_covariances(self) -> Array:
        x, y = self.frames
        return x.between(y, self.moments)

    def _decompose(self, matrix: Array, r: int) -> Decomposition:
        x, y = self.frames
        bounds = np.outer(x.reach(), y.reach())
        near = None
        if self.near is not None and min(len(x.groups), len(y.groups)) > 1:
            x_near, y_near = self.near
            near = np.hstack([x.whiten(x_near * x.to_working), y.whiten(y_near * y.to_working)])
        return solver.solve(
            matrix, x.blocks, y.blocks, r, self.options, bounds, near, self.selections
        )

    def null(self, r: int) -> Null:
        """Shuffle the rows of Y if they are exchangeable, and else rearrange residuals.

        Complete rows keep their metric, and so are whitened once.
        """
        hypothesis, units = "X and Y are independent" + self.proviso, Units.of(self)
        sides = np.repeat([0, 1], [table.shape[1] for table in units.rows.tables])
        if self.stage.effects is not None or not units.are_shuffled:
            null = unlinked(self, self._link(), either_side=True)
            draw = null.draw(partial(self._links_of_each, r), is_quick=False)
        elif groups := self.stage.exchangeable(units.rows, sides):
            statistic = partial(ConcorProblem._tested_links, r=r)
            draw = shuffled_second_table(self, units, groups, statistic)
            hypothesis += groups.proviso
        else:
            centred = self.stage.centred(units.rows).T * units.roots[:, None]
            x, y = (np.ascontiguousarray(frame.whiten_rows(centred)) for frame in self.frames)
            shuffled = partial(self._shuffled, r, x, y)
            draw = Draw.each(units.exchange(), shuffled, threaded=x.size * y.shape[1] > 2**24)
        return Null(hypothesis, draw, self._pairs(self._whitened_covariances()))

    def steps(self, r: int) -> Iterator[Step] | None:
        """Take the earlier axes out of every block, as the successive strategy does."""
        (x, y), options = self.frames, replace(self.options, simultaneous=False)
        are_white = x.shrinkage == 0, y.shrinkage == 0
        return Sequence(self._link(), x.blocks, y.blocks, are_white, options=options).steps(self, r)

    def _link(self) -> Link:
        """Describe the whitened residuals of both tables."""
        x, y = self.frames
        return Link(
            x=lambda rows: x.whiten_rows(self.stage.residuals(rows)),
            y=lambda rows: y.whiten_rows(self.stage.residuals(rows)),
            given=self.stage.conditions,
        )

    def _shuffled(self, r: int, x: Array, y: Array, order: Array) -> Array:
        # Gathering a chunk at a time keeps the shuffled rows in the cache for their product.
        spans = slices(len(x), max(chunk_size(4 * y.shape[1]), 2 * y.shape[1]))
        matrix = reduce(add, (x[span].T @ y.take(order[span], axis=0) for span in spans))
        return self._links_of(matrix, r)

    def _tested_links(self, r: int) -> Array:
        return self._links_of(self._whitened_covariances(), r)

    def _links_of_each(self, r: int, matrices: Array) -> Array:
        return np.array([self._links_of(matrix, r) for matrix in matrices])

    def _links_of(self, matrix: Array, r: int) -> Array:
        """Return each component's total link, and then the `_pairs`."""
        total_links = self._decompose(matrix, r).squares().sum(axis=(0, 1))
        return np.r_[total_links, self._pairs(matrix)]

    def _pairs(self, matrix: Array) -> Array:
        """Return the squared link that each pair of blocks would have on its own."""
        x, y = self.frames
        pairs = product(x.blocks.slices, y.blocks.slices)
        return np.array([np.linalg.norm(matrix[k, h], 2) ** 2 for k, h in pairs])


@dataclass(frozen=True)
class ConcorSolution(ScoredSolution):
    """Whitened axes for every block."""

    problem: ConcorProblem
    decomposition: Decomposition

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """Each table's weights in working units, (r, n_columns)."""
        x, y = self.problem.frames
        return x.weights(self.decomposition.u), y.weights(self.decomposition.v)

    @cached_property
    def side_axes(self) -> list[SideAxes]:
        """Each table's weights in the data's units, and the same times their metric."""
        return [
            SideAxes(
                weights=weights * frame.to_working,
                patterns=divide(frame.patterns(weights), frame.to_working),
            )
            for frame, weights in zip(self.problem.frames, self.weights, strict=True)
        ]

    @cached_property
    def map(self) -> Map:
        """The weights as users see them."""
        x, y = self.problem.frames
        u, v = self.weights
        points = {
            "x": where_varying(u * x.to_reported, x.std),
            "y": where_varying(v * y.to_reported, y.std),
        }
        return self.decomposition.map(points, [x.groups, y.groups], self.side_axes)

    @property
    def iterating_operations(self) -> float:
        return super().iterating_operations + self.decomposition.refit_operations()

    def population(self) -> ConcorProblem:
        """Let resamples start from this solution, in place of random axes."""
        problem = self.problem
        x, y = self.side_axes
        options = problem.options.for_resamples(problem.resample_precision)
        return replace(problem.for_resamples(), options=options, near=(x.patterns, y.patterns))

    @cached_property
    def derivative(self) -> ConcorDerivative:
        """The derivative of the weights and the links."""
        return ConcorDerivative.of(
            *self.problem.frames, self.decomposition, self.problem.procrustes
        )

    @property
    def defined(self) -> Defined:
        """The axes that have a link and no tie. A constant column has no weight for certain."""
        system = self.derivative.system
        return defined_axes(system.rows.defined, system.columns.defined, absent_points=True)

    def influence(self) -> Influence:
        return self.problem.staged(self.derivative.of_moments())

    def with_same_scores(self) -> ConcorSolution:
        """Put wide tables in the span of their rows, if solving again must find the same axes."""
        problem, stage = self.problem, self.problem.stage
        is_plain = isinstance(stage, CompleteRows) and stage.moments.is_root
        if not is_plain or self.decomposition.may_have_rivals():
            return self
        centred = stage.centred(problem.chunk).T
        tables, settings, width = list(problem.chunk.tables), list(problem.tables), 0
        for side, frame in enumerate(problem.frames):
            if (blocks := frame.narrowed(centred)) is not None:
                tables[side] = np.hstack(blocks)
                groups = np.split(np.arange(tables[side].shape[1]), frame.blocks.starts[1:])
                settings[side] = settings[side]._replace(groups=groups)
            start, width = width, width + tables[side].shape[1]
            settings[side] = settings[side]._replace(columns=slice(start, width))
        if width == len(stage.moments.mean):
            return self
        rows = replace(problem.chunk, tables=tuple(tables))
        narrow = replace(
            problem,
            rows=rows,
            stage=CompleteRows(take_moments(rows, width, root=True)),
            tables=(settings[0], settings[1]),
            is_indicator=None,
        )
        return narrow.solve(len(self.decomposition.u), complete=True)

    def scoring(self, block: int) -> Scoring:
        """Describe the scores of one block, counting those of X and then those of Y."""
        problem, derivative, x = self.problem, self.derivative, self.problem.frames[0]
        in_x = block < len(x.groups)
        table = derivative.x if in_x else derivative.y
        k = block if in_x else block - len(x.groups)
        frame = table.frame
        factors = frame.to_working * (frame.owner == k)
        whitened = frame.blocks.slices[k]

        def changes(features: Array) -> ScoreChanges:
            change, _, _ = derivative.change(features)
            moved = change.u if in_x else change.v
            turn = None
            if problem.procrustes:
                turn = rotation(moved[..., whitened], table.axes[:, whitened])
            weights = frame.weights(moved) * factors
            return ScoreChanges(reported=weights, standard=weights, on_axes=weights, rotation=turn)

        scoring = Scoring(
            self.influence,
            StageColumns(problem.stage, frame.columns),
            weights=table.weights * factors,
            lengths=np.ones(len(table.weights)),
            changes=changes,
            simple=self.defined.axes[block],
        )
        return with_conditions(scoring, problem, derivative.of_moments())
