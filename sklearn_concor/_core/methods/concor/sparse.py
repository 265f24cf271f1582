"""Two tables whose blocks keep only some of their columns. Selected weights have no derivative."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from ...arrays import Array, divide
from ...maps import Defined, Map
from ...partitioned.decomposition import Decomposition
from ...partitioned.selection import Selection
from ..shared.scoring import Scoring, StageColumns
from .problem import ConcorProblem, ConcorSolution


@dataclass(frozen=True, kw_only=True)
class SparseProblem(ConcorProblem):
    """Links by covariance, with a new selection for every resample and permutation."""

    #: For each table, what `Selection.keep` holds.
    keep: tuple[dict[int, Array], dict[int, Array]]

    @classmethod
    def of(
        cls, dense: ConcorProblem, keep: tuple[dict[int, Array], dict[int, Array]]
    ) -> SparseProblem:
        """Take a problem's settings, and the frames that it has computed."""
        problem = cls(**{f.name: getattr(dense, f.name) for f in fields(dense)}, keep=keep)
        vars(problem)["frames"] = dense.frames
        return problem

    @cached_property
    def selections(self) -> tuple[Selection, Selection]:
        (x, y), (x_keep, y_keep) = self.frames, self.keep
        return Selection(x.blocks, x.bases, x_keep), Selection(y.blocks, y.bases, y_keep)

    @property
    def can_drop(self) -> list[Array]:
        """Flag each table's columns that lie in a sparse block."""
        pairs = zip(self.frames, self.keep, strict=True)
        return [np.isin(frame.owner, list(keep)) for frame, keep in pairs]

    def _solution(self, decomposition: Decomposition) -> SparseSolution:
        return SparseSolution(self, decomposition)

    def steps(self, r: int) -> None:
        """What earlier selections leave of a link is unknown, so there is no such test."""


@dataclass(frozen=True)
class SparseSolution(ConcorSolution):
    """Directions for every block, and the weights that are left of them."""

    problem: SparseProblem

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """Each table's weights in working units, (r, n_columns)."""
        problem, by_table = self.problem, []
        sides = problem.frames, problem.selections, (self.decomposition.u, self.decomposition.v)
        for frame, selection, directions in zip(*sides, strict=True):
            weights = frame.weights(directions)
            for block in selection.keep:
                weights[:, frame.groups[block]] = selection.weights(directions, block)
            by_table.append(weights)
        return by_table[0], by_table[1]

    @cached_property
    def map(self) -> Map:
        """Compare axes by their scores, as two selections of like columns may share none."""
        solved, vectors, duals = super().map, [], []
        for frame, weights in zip(self.problem.frames, self.weights, strict=True):
            for group, basis in frame.placed_bases:
                covariances = basis.times_covariance(weights[:, group])
                variances = np.sum(covariances * weights[:, group], axis=1, keepdims=True)
                factors = divide(1.0, np.sqrt(np.abs(variances)))
                to_working = frame.to_working[group]
                vectors.append(factors * weights[:, group] * to_working)
                duals.append(factors * divide(covariances, to_working))
        axes = replace(solved.axes, vectors=np.hstack(vectors), duals=np.hstack(duals))
        return replace(solved, axes=axes)

    def population(self) -> SparseProblem:
        """Let resamples search as the fit did: a start at its solution would favour that."""
        problem = self.problem.for_resamples()
        tol = max(problem.options.tol, problem.resample_precision)
        return replace(problem, options=replace(problem.options, tol=tol))

    @property
    def defined(self) -> Defined:
        """Nothing has a derivative."""
        nowhere = np.zeros(self.map.axes.lengths.shape, dtype=bool)
        return Defined(nowhere, nowhere[:1])

    def influence(self, features: Array | None = None) -> NoReturn:
        """Refuse, as callers must have done."""
        raise NotImplementedError("Sparse weights have no derivative.")

    def scoring(self, block: int) -> Scoring:
        """Describe the scores of one block, with their weights held fixed."""
        kx = len(self.problem.frames[0].groups)
        side, k = (0, block) if block < kx else (1, block - kx)
        frame, stage = self.problem.frames[side], self.problem.stage
        weights = self.side_axes[side].weights * (frame.owner == k)
        return Scoring(
            self.influence,
            StageColumns(stage, frame.columns),
            weights=np.pad(weights, [(0, 0), (0, stage.n_conditions)]),
            lengths=np.ones(len(weights)),
            changes=self.influence,
            simple=self.map.axes.lengths[block] > 0,
        )
