"""Blocks along one axis of an array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array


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
        self.starts = np.cumsum(self.sizes) - self.sizes
        #: The block of each position.
        self.owner = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self.slices = [slice(a, a + n) for a, n in zip(self.starts, self.sizes, strict=True)]

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def batches(self) -> list[tuple[Array, Array]]:
        """Blocks of equal size, which NumPy can treat at once: their numbers and positions."""
        groups = (np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes))
        return [(g, self.starts[g, None] + np.arange(self.sizes[g[0]])) for g in groups]

    def sum(self, values: Array, axis: int = -1) -> Array:
        """Sum an axis within each block."""
        return np.add.reduceat(values, self.starts, axis=axis)

    def spread(self, values: Array) -> Array:
        """Repeat one value per block, on the last axis, for each of the block's positions."""
        return np.repeat(values, self.sizes, axis=-1)


@dataclass(frozen=True)
class Side:
    """One side's blocks, each in a basis no longer than the other side.

    Attributes
    ----------
    groups : list of ndarray
        Positions of each block in the given matrix.
    bases : list of ndarray or None
        Orthonormal columns that span a long block; None for a short one.
    """

    groups: list[Array]
    bases: list[Array | None]
    blocks: Blocks

    @classmethod
    def of(cls, matrix: Array, groups: list[Array]) -> tuple["Side", Array]:
        """Sort the rows by block, and replace each tall block by its triangular factor."""
        bases, strips = [], []
        for group in groups:
            basis, strip = None, matrix[group]
            if len(group) > matrix.shape[1]:
                basis, strip = np.linalg.qr(strip)
            bases.append(basis)
            strips.append(strip)
        return cls(groups, bases, Blocks([len(strip) for strip in strips])), np.vstack(strips)

    @property
    def length(self) -> int:
        """Number of rows or columns in the given matrix."""
        return sum(len(group) for group in self.groups)

    def by_block(self, axes: Array) -> list[Array]:
        """Express each block's axes in its own rows or columns."""
        pairs = zip(self.blocks.slices, self.bases, strict=True)
        return [axes[:, b] if basis is None else axes[:, b] @ basis.T for b, basis in pairs]

    def weights(self, axes: Array) -> Array:
        """Express the axes in the given matrix's order."""
        weights = np.empty((len(axes), self.length))
        weights[:, np.concatenate(self.groups)] = np.hstack(self.by_block(axes))
        return weights
