"""Sparse weights: the step of a sweep that lets a block keep only some of its columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array, divide
from .blocks import Blocks

#: Entries that differ by less than this share of the largest are tied.
_TIED = 1e-9


class Span(Protocol):
    """An orthonormal basis of the space that a block's rows span."""

    def whiten(self, rows: Array, columns: Array) -> Array:
        """Give the coordinates of vectors that are zero but in these columns."""

    def unwhiten(self, axes: Array) -> Array:
        """Go from coordinates to columns."""


@dataclass(frozen=True)
class _Subspace:
    """The part of a span that holds all directions: orthonormal rows, and the same in columns."""

    coordinates: Array
    in_columns: Array

    def whiten(self, rows: Array, columns: Array) -> Array:
        return rows @ self.in_columns[:, columns].T @ self.coordinates

    def unwhiten(self, axes: Array) -> Array:
        return axes @ self.coordinates.T @ self.in_columns


def soft_threshold(directions: Array, keep: int) -> Array:
    """Shrink each vector by its largest entry that is not kept, and give it unit length.

    Entries that tie with that one are dropped too. If that is all of them, they share the weight.
    """
    sizes = np.abs(directions)
    if keep < sizes.shape[-1]:
        floor = _TIED * sizes.max(axis=-1, keepdims=True)
        sizes -= np.partition(sizes, -keep - 1, axis=-1)[..., -keep - 1, None]  # eq:soft-threshold
        is_kept = sizes > floor
        sizes = np.where(is_kept.any(axis=-1, keepdims=True), sizes * is_kept, sizes > -floor)
    weights = np.sign(directions) * sizes + 0.0  # Adding zero turns −0 into 0.
    return divide(weights, np.linalg.norm(weights, axis=-1, keepdims=True))


@dataclass(frozen=True)
class Selection:
    """How many columns the sparse blocks of one side keep.

    The solver's axes for such a block are its *directions*, whose thresholded entries are the
    weights. Both stay in the coordinates of the block's span, where the matrix is small.

    Attributes
    ----------
    keep : dict of ndarray of shape (r,)
        By the numbers of the blocks that drop any column.
    """

    blocks: Blocks
    spans: Sequence[Span]
    keep: dict[int, Array]

    def __bool__(self) -> bool:
        return bool(self.keep)

    @property
    def is_dense(self) -> Array:
        """Flag the coordinates of the blocks that keep all their columns."""
        return ~np.isin(self.blocks.owner, list(self.keep))

    def of_component(self, s: int, matrix: Array) -> "Selection":
        """Prepare the sweeps of one component, which need only the range of a narrow matrix."""
        spans = list(self.spans)
        for k in self.keep:
            strip = matrix[self.blocks.slices[k]]
            if len(strip) >= 4 * strip.shape[1]:
                coordinates = np.linalg.qr(strip)[0].T
                spans[k] = _Subspace(coordinates, spans[k].unwhiten(coordinates))
        return Selection(self.blocks, spans, {k: keep[s : s + 1] for k, keep in self.keep.items()})

    def weights(self, directions: Array, block: int) -> Array:
        """Return a sparse block's weights, (..., r, n_columns), for directions (..., r, p)."""
        dense = self.spans[block].unwhiten(directions[..., self.blocks.slices[block]])
        for s in range(dense.shape[-2]):
            dense[..., s, :] = soft_threshold(dense[..., s, :], self.keep[block][s])
        return dense

    def __call__(self, directions: Array) -> Array:
        """Return the coordinates of the weights, which give the same scores as these do."""
        axes = directions.copy()
        for block in self.keep:
            weights = self.weights(directions, block)
            used = np.flatnonzero(weights.reshape(-1, weights.shape[-1]).any(axis=0))
            axes[..., self.blocks.slices[block]] = self.spans[block].whiten(
                weights[..., used], used
            )
        return axes
