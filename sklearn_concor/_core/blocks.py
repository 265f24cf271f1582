"""Blocks along one axis of an array."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .arrays import Array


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
        return values[..., self.owner]
