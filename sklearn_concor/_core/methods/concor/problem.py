"""The partitioned SVD of the covariances between two tables, in the metric of each block."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from ...arrays import Array, Cost, divide, slices
from ...maps import Map, where_varying
from ...partitioned import solver
from ...partitioned.solver import Decomposition, Options
from ...partitioned.uncertainty import BlockUncertainty, rotation
from ...problems import MomentProblem, Null
from ...rows.chunks import Chunk, add, chunk_size
from ...sampling.delta import StagedInfluence
from ..shared.scoring import ScoreChanges, ScoredSolution, Scoring
from .frames import Frame, TableSettings
from .influence import ConcorInfluence, inference_cost


@dataclass(frozen=True)
class ConcorProblem(MomentProblem["ConcorSolution"]):
    """Two tables that stand side by side in the moments."""

    tables: tuple[TableSettings, TableSettings]
    options: Options
    #: Flags the columns of the moments that code categories.
    is_indicator: Array | None = None
    #: For a resample: the original axes times their metric, in the data's units.
    near: tuple[Array, Array] | None = None

    @cached_property
    def frames(self) -> tuple[Frame, Frame]:
        """Both tables, whitened."""
        return Frame.of(self.moments, self.tables[0]), Frame.of(self.moments, self.tables[1])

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

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        return inference_cost(self.sample.n_rows, *self.frames, r)

    def _solve(self, r: int, complete: bool) -> ConcorSolution:
        x, y = self.frames
        found = self._decompose(x.between(y, self.moments), r)
        u, v = x.weights(found.u), y.weights(found.v)
        return ConcorSolution(
            self, found.signed([u[:, g] for g in x.groups], [v[:, g] for g in y.groups])
        )

    def _decompose(self, matrix: Array, r: int) -> Decomposition:
        x, y = self.frames
        bounds = np.outer(x.reach(), y.reach())
        near = None
        if self.near is not None and min(len(x.groups), len(y.groups)) > 1:
            near = np.hstack(
                [f.whiten(own * f.to_working) for f, own in zip((x, y), self.near, strict=True)]
            )
        return solver.solve(matrix, x.blocks, y.blocks, r, self.options, bounds, near)

    def null(self, r: int) -> Null:
        """Shuffle the rows of Y. That changes no block's metric, so they are whitened once."""
        rows = self.chunk.present().expanded()
        centred = self.stage.centred(rows).T / np.sqrt(len(rows))
        x, y = (np.ascontiguousarray(frame.whiten_rows(centred)) for frame in self.frames)
        draw = partial(self._shuffled, r, replace(rows, tables=(x, y)))
        return Null(
            "X and Y are independent", draw, self._pairs(x.T @ y), x.size * y.shape[1] > 2**24
        )

    def _shuffled(self, r: int, rows: Chunk, random: np.random.Generator) -> Array:
        (x, y), order = rows.tables, self.design.permutation(rows, random)
        # Gathering a chunk at a time keeps the shuffled rows in the cache for their product.
        parts = slices(len(x), max(chunk_size(4 * y.shape[1]), 2 * y.shape[1]))
        matrix = reduce(add, (x[own].T @ y.take(order[own], axis=0) for own in parts))
        return np.r_[self._decompose(matrix, r).squares().sum(axis=(0, 1)), self._pairs(matrix)]

    def _pairs(self, matrix: Array) -> Array:
        rows, columns = (frame.blocks.slices for frame in self.frames)
        return np.array([np.linalg.norm(matrix[k, h], 2) ** 2 for k in rows for h in columns])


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
    def metric(self) -> list[tuple[Array, Array]]:
        """Each table's weights in the data's units, and the same times their metric."""
        pairs = zip(self.problem.frames, self.weights, strict=True)
        return [(w * f.to_working, divide(f.patterns(w), f.to_working)) for f, w in pairs]

    @cached_property
    def map(self) -> Map:
        """The weights as users see them."""
        (x, y), (u, v) = self.problem.frames, self.weights
        points = {
            "x": where_varying(u * x.to_reported, x.std),
            "y": where_varying(v * y.to_reported, y.std),
        }
        return self.decomposition.map(points, [x.groups, y.groups], self.metric)

    def population(self) -> ConcorProblem:
        """Let resamples start from this solution, in place of random axes."""
        problem = self.problem
        size = problem.record.n_observations
        near, options = (
            (self.metric[0][1], self.metric[1][1]),
            problem.options.for_resamples(1e-3 / np.sqrt(size)),
        )
        return replace(problem, options=options, near=near)

    def uncertainty(self, diagnose: bool = True) -> BlockUncertainty:
        """Compute the covariances of the weights and of the links."""
        influence = ConcorInfluence.of(
            *self.problem.frames,
            self.decomposition,
            self.problem.procrustes,
            diagnose,
        )
        return influence.uncertainty(
            self.problem.sum_squares(StagedInfluence(self.problem.stage, influence))
        )

    def scoring(self, block: int) -> Scoring:
        """Describe the scores of one block, counting those of X and then those of Y."""
        problem, frames = self.problem, self.problem.frames
        influence = ConcorInfluence.of(*frames, self.decomposition, False, False)
        side = int(block >= len(frames[0].groups))
        frame, block = frames[side], block - side * len(frames[0].groups)
        factors, own = frame.to_working * (frame.owner == block), frame.blocks.slices[block]

        def changes(features: Array) -> ScoreChanges:
            moved, axes = influence.change(features)[0][side], influence.axes[side]
            turn = rotation(moved[..., own], axes[:, own]) if problem.procrustes else None
            weights = frame.weights(moved) * factors
            return ScoreChanges(weights, weights, weights, turn)

        def columns(chunk: Chunk) -> Array:
            return problem.stage.centred(chunk)[frame.columns].T

        defined = (influence.system.row_defined, influence.system.column_defined)[side][block]
        weights = self.weights[side] * factors
        return Scoring(
            StagedInfluence(problem.stage, influence),
            columns,
            weights,
            np.ones(len(weights)),
            changes,
            defined,
            defined,
        )
