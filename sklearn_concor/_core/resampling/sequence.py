"""Tests of the components of two tables, each given the earlier ones.

The earlier axes are projected out of every block, and what is left is tested for a link. But where
a side is not whitened, noise turns its axes towards the directions that vary most. Part of their
true link is then left behind, and would count as a further component. Canonical axes have no such
bias, so a link must also be left when equally many of these are projected out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array, divide
from ..partitioned import solver
from ..partitioned.blocks import Blocks, project_out
from ..partitioned.decomposition import Decomposition
from ..partitioned.solver import Options
from ..problems import MomentProblem, Step
from ..rows.moments import LinearMap, Moments
from ..rows.whitening import RANK_TOLERANCE
from ..sampling.schemes import Draw
from .links import given_removed, unlinked
from .rearranged import Link

#: A block is whitened on no more principal axes than this share of the rows.
_MOST_WHITENED = 0.25
#: A smaller share of the variance is too near its rounding error to divide by.
_LEAST_RESIDUAL = 1e-6

#: The axes u and v of both sides, orthonormal in each block, and the weights of x's scores.
_Axes = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Sequence:
    """The coordinates of a `link` in blocks, whose components are found one after another.

    Attributes
    ----------
    are_white : pair of bool
        Whether the blocks of x, and of y, are whitened.
    by_ratio : bool
        Whether a link is judged beside the variance of y that all axes leave, as in an F ratio.
        Later true axes then do not hide an earlier one.
    """

    link: Link
    rows: Blocks
    columns: Blocks
    are_white: tuple[bool, bool]
    by_ratio: bool = False
    options: Options = field(default_factory=Options)

    def steps(self, problem: MomentProblem, r: int) -> Iterator[Step]:
        """Prepare the tests of the first r."""
        moments = problem.stage.source.moments
        link = given_removed(self.link, moments)
        matrix = moments.between(link.x, link.y)
        svd = self._decompose(matrix, self.rows, self.columns, r)
        removals = [(svd.u, svd.v, svd.u)]
        if r > 1 and not all(self.are_white):
            most = max(int(_MOST_WHITENED * problem.free_rows), r)
            removals.append(self._canonical_axes(link, moments, r, most))

        for k, value in enumerate(svd.squares().sum(axis=(0, 1))):
            links = [self._beyond(axes, k) for axes in (removals if k else removals[:1])]
            yield Step(value, [self._draw(problem, beyond, value) for beyond in links])

    def _decompose(self, matrix: Array, rows: Blocks, columns: Blocks, r: int) -> Decomposition:
        return solver.solve(matrix, rows, columns, r, self.options, float(np.linalg.norm(matrix)))

    def _canonical_axes(self, link: Link, moments: Moments, r: int, most: int) -> _Axes:
        """Find them with both sides whitened, and give each side's covariances with its scores."""
        sides = zip((link.x, link.y), (self.rows, self.columns), self.are_white, strict=True)
        x, y = (
            _Whitening.of(moments, side, blocks, None if white else most)
            for side, blocks, white in sides
        )
        matrix = x.whitener.T @ moments.between(link.x, link.y) @ y.whitener
        svd = self._decompose(matrix, x.blocks, y.blocks, r)
        u = _orthonormal(svd.u @ x.root.T, self.rows)
        return u, _orthonormal(svd.v @ y.root.T, self.columns), svd.u @ x.whitener.T

    def _beyond(self, axes: _Axes, k: int) -> Link:
        """Project k axes out. If x is one block, their scores are given too."""
        link, (u, v, weights) = self.link, (vectors[:k] for vectors in axes)
        scored = weights if len(self.rows) == 1 else weights[:0]
        return Link(
            x=lambda rows: project_out(link.x(rows).T, self.rows, u).T,
            y=lambda rows: project_out(link.y(rows).T, self.columns, v).T,
            given=lambda rows: np.hstack([link.given(rows), link.x(rows) @ scored.T]),
        )

    def _draw(self, problem: MomentProblem, link: Link, value: float) -> Draw:
        """Draw the first component of a link, in units in which the observed one has this value."""
        moments = problem.stage.source.moments
        x, y, _ = given_removed(link, moments)
        null = unlinked(problem, link, either_side=not self.by_ratio)
        cross, total = moments.between(x, y), null.variance if self.by_ratio else None
        if total is not None and np.sum(cross**2) >= (1 - _LEAST_RESIDUAL) * total:
            total = None
        (observed,) = self._statistics(total, cross[None])
        return null.draw(partial(self._relative, total, observed, value), self._is_plain_svd)

    @property
    def _is_plain_svd(self) -> bool:
        return len(self.rows) == len(self.columns) == 1

    def _relative(
        self, total: float | None, observed: float, value: float, crosses: Array
    ) -> Array:
        return value * divide(self._statistics(total, crosses), observed, 1.0)

    def _statistics(self, total: float | None, crosses: Array) -> Array:
        if self._is_plain_svd:
            first = np.linalg.norm(crosses, 2, axis=(1, 2)) ** 2
        else:
            solutions = (self._decompose(cross, self.rows, self.columns, 1) for cross in crosses)
            first = np.array([solution.squares().sum() for solution in solutions])
        if total is None:
            return first
        left = total - np.sum(crosses**2, axis=(1, 2))
        return first / np.maximum(left, _LEAST_RESIDUAL * total)  # eq:axis-ratio


class _Whitening(NamedTuple):
    """One side's way to whitened `blocks`, and its covariances with these."""

    whitener: Array
    root: Array
    blocks: Blocks

    @classmethod
    def of(cls, moments: Moments, side: LinearMap, blocks: Blocks, most: int | None) -> _Whitening:
        """Keep the `most` first principal axes of each block, or all."""
        matrix = side(moments.matrix) if moments.is_root else moments.between(side, side)
        whiteners, roots = [], []
        for block in blocks.slices:
            of_block = matrix[:, block] if moments.is_root else matrix[block, block]
            _, values, axes = np.linalg.svd(of_block, full_matrices=False)
            values = values[:most] ** (2 if moments.is_root else 1)
            spreads = np.sqrt(np.maximum(values, RANK_TOLERANCE * values[0]))
            whiteners.append(axes[:most].T / spreads)
            roots.append(axes[:most].T * spreads)
        sizes = [root.shape[1] for root in roots]
        return cls(block_diag(*whiteners), block_diag(*roots), Blocks(sizes))


def _orthonormal(vectors: Array, blocks: Blocks) -> Array:
    return np.hstack([np.linalg.qr(vectors[:, block].T)[0].T for block in blocks.slices])
