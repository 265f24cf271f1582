"""A solved partitioned SVD: its axes and links, their signs, and the map that they make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide, signs
from ..maps import Axes, Map
from .blocks import Blocks, block_norms, owners


class SideAxes(NamedTuple):
    """One side's `weights`, (r, n_columns), and the same times their metric."""

    weights: Array
    patterns: Array


@dataclass(frozen=True)
class Decomposition:
    """Axes of a partitioned matrix.

    Attributes
    ----------
    matrix : ndarray of shape (p, q)
    rows, columns : Blocks
    u, v : ndarray of shape (r, p) and (r, q)
        In a sparse block, the directions that a `Selection` turns into the weights.
    links : ndarray of shape (r, kx, ky)
        Exactly zero where they are rounding error.
    floors : ndarray of shape (kx, ky)
        The size of that rounding error.
    """

    matrix: Array
    rows: Blocks
    columns: Blocks
    u: Array
    v: Array
    links: Array
    floors: Array
    simultaneous: bool
    n_iter: int
    converged: bool

    @cached_property
    def transposed(self) -> Decomposition:
        """The solution with its two sides exchanged."""
        return replace(
            self,
            matrix=self.matrix.T,
            rows=self.columns,
            columns=self.rows,
            u=self.v,
            v=self.u,
            links=self.links.swapaxes(1, 2),
            floors=self.floors.T,
        )

    def signed(self, row_weights: list[Array], column_weights: list[Array]) -> Decomposition:
        """Apply the sign rule, given the weights that users see, one array per block.

        The first row block's largest weight is positive. Every other block is signed so that
        the link which joins it to a maximum spanning tree of the links is positive.
        """
        by_largest = np.stack([signs(weights) for weights in row_weights + column_weights], axis=1)
        row_signs, column_signs = joint_signs(self.links, default_signs=by_largest)
        links = self.links * row_signs[:, :, None] * column_signs[:, None]
        return replace(
            self,
            u=self.u * self.rows.spread(row_signs),
            v=self.v * self.columns.spread(column_signs),
            links=links + 0.0,  # Adding zero turns −0 into 0.
        )

    def may_have_rivals(self) -> bool:
        """Say whether the criterion can have other maxima, as that of a plain SVD cannot."""
        cut = len(self.rows) > 1, len(self.columns) > 1
        return any(cut) if self.simultaneous else all(cut)

    def refit_operations(self) -> float:
        """Estimate the cost of solving a similar matrix, which lies in many small steps."""
        r, kx, ky = self.links.shape
        return 2.5e7 * r * self.n_iter + 1e7 * (kx + ky)

    def linked(self) -> Array:
        """Flag the row axes that have a link: (kx, r)."""
        return np.any(self.links, axis=2).T

    def squares(self) -> Array:
        """Return the squared links with the components last: (kx, ky, r)."""
        return self.links.transpose(1, 2, 0) ** 2

    def pair_totals(self) -> Array:
        """Return the sum of squares of each pair of blocks, which bounds its squared links."""
        return block_norms(self.matrix, self.rows, self.columns) ** 2

    def map(
        self, points: dict[str, Array], groups: Sequence[list[Array]], axes: Sequence[SideAxes]
    ) -> Map:
        """Describe the two sides, given the weights that users see, the blocks and the axes."""
        vectors, duals = [], []
        for side_groups, side_axes in zip(groups, axes, strict=True):
            order = np.concatenate(side_groups)
            vectors.append(side_axes.weights[:, order])
            duals.append(side_axes.patterns[:, order])

        row_groups, column_groups = groups
        sizes = np.array([len(group) for group in row_groups + column_groups])
        lengths = np.concatenate([self.linked(), self.transposed.linked()]).astype(np.float64)
        frames = owners(row_groups), owners(column_groups) + len(row_groups)
        squares = self.squares()
        return Map(
            points={name: weights.T for name, weights in points.items()},
            links=squares,
            values=squares.sum(axis=(0, 1)),
            axes=Axes(np.hstack(vectors), np.hstack(duals), sizes, lengths),
            frames=dict(zip(points, frames, strict=True)),
        )

    def column_shares(self) -> Array:
        """Return the factors, (r, ky), that join the column axes of one row block to unit ones."""
        links = self.links[:, 0]
        norms = np.linalg.norm(links, axis=1, keepdims=True)
        return divide(links, norms, default=len(self.columns) ** -0.5)

    def global_columns(self) -> Array:
        """Return the unit vectors ``V_s``, whose blocks are ``c_sh v_hs``, for one row block."""
        return self.v * self.columns.spread(self.column_shares())


def joint_signs(links: Array, default_signs: Array) -> tuple[Array, Array]:
    """Sign the row and the column blocks together: (r, kx) and (r, ky).

    `default_signs`, (r, kx + ky), are those for a block that nothing links to the earlier ones.
    """
    kx = links.shape[1]
    if kx == 1:  # The tree is a star.
        first, offers = default_signs[:, :1], np.sign(links[:, 0])
        return first, np.where(offers, first * offers, default_signs[:, 1:])
    block_signs = default_signs.copy()
    for component_links, component_signs in zip(links, block_signs, strict=True):
        _sign_along_tree(component_links, component_signs)
    return block_signs[:, :kx], block_signs[:, kx:]


def _sign_along_tree(links: Array, block_signs: Array) -> None:
    """Grow a maximum spanning tree of one component's links, by Prim's algorithm, setting signs."""
    kx = len(links)
    waiting = np.ones(len(block_signs), dtype=bool)
    # Each block's strongest link to the tree, with its sign.
    offers = np.zeros(len(block_signs))
    for _ in block_signs:
        strengths = np.where(waiting, np.abs(offers), -1.0)
        block = int(np.argmax(strengths >= (1 - 1e-6) * strengths.max()))
        waiting[block] = False
        block_signs[block] = np.sign(offers[block]) or block_signs[block]

        old_offers = offers[kx:] if block < kx else offers[:kx]
        block_links = links[block] if block < kx else links[:, block - kx]
        stronger = np.abs(block_links) > (1 + 1e-6) * np.abs(old_offers)
        np.copyto(old_offers, block_signs[block] * block_links, where=stronger)
