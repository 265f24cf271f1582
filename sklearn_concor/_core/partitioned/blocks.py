"""Blocks along one axis of an array, and the algebra of a matrix that is cut into them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Array, spans


def owners(groups: Sequence[Array]) -> Array:
    """Return the number of the group that holds each position; groups need not be consecutive."""
    owner = np.empty(sum(len(group) for group in groups), dtype=int)
    for number, group in enumerate(groups):
        owner[group] = number
    return owner


class Blocks:
    """A cut of ``range(sum(sizes))`` into consecutive blocks."""

    def __init__(self, sizes: Sequence[int] | Array) -> None:
        self.sizes = np.asarray(sizes, dtype=int)
        self.starts = self.sizes.cumsum() - self.sizes
        #: The block of each position.
        self.owner = np.arange(len(self.sizes)).repeat(self.sizes)
        self.slices = spans(self.sizes.tolist())

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def batches(self) -> list[tuple[Array, Array]]:
        """For each size: its blocks, which NumPy can treat at once, and their positions by row."""
        batches = []
        for size in np.unique(self.sizes):
            numbers = np.flatnonzero(self.sizes == size)
            batches.append((numbers, self.starts[numbers, None] + np.arange(size)))
        return batches

    def sum(self, by_position: Array, axis: int = -1) -> Array:
        """Sum an axis within each block."""
        return np.add.reduceat(by_position, self.starts, axis=axis)

    def spread(self, by_block: Array) -> Array:
        """Repeat one value per block, on the last axis, for each of the block's positions."""
        return by_block.repeat(self.sizes, axis=-1)


def images_of(matrix: Array, rows: Blocks, u: Array) -> Array:
    """Return ``u_ks' R_k`` for every row block: (r, kx, q)."""
    return np.array([u[:, block] @ matrix[block] for block in rows.slices]).swapaxes(0, 1)


def links_of(matrix: Array, rows: Blocks, columns: Blocks, u: Array, v: Array) -> Array:
    """Return ``u_ks' R_kh v_hs``: (r, kx, ky)."""
    return columns.sum(images_of(matrix, rows, u) * v[:, None])  # eq:links


def project_out(matrix: Array, rows: Blocks, u: Array) -> Array:
    """Remove the span of each row block's axes."""
    return np.concatenate([matrix[k] - u[:, k].T @ (u[:, k] @ matrix[k]) for k in rows.slices])


def deflate(matrix: Array, rows: Blocks, columns: Blocks, u: Array, v: Array) -> Array:
    """Remove the span of the axes from both sides of every block."""
    return project_out(project_out(matrix, rows, u).T, columns, v).T


def block_norms(matrix: Array, rows: Blocks, columns: Blocks) -> Array:
    """Return the Frobenius norm of each block: (kx, ky)."""
    return np.sqrt(rows.sum(columns.sum(matrix**2), axis=0))
