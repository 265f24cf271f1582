"""The rows or the columns of a matrix, in no more coordinates than the other side can fill."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...partitioned.blocks import Blocks


@dataclass(frozen=True)
class CompactSide:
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
    def of(cls, matrix: Array, groups: list[Array]) -> tuple[CompactSide, Array]:
        """Sort the rows by block, and replace each tall block by its triangular factor."""
        bases, strips = [], []
        for group in groups:
            basis = None
            strip = matrix[group]
            if len(group) > matrix.shape[1]:
                basis, strip = np.linalg.qr(strip)
            bases.append(basis)
            strips.append(strip)
        blocks = Blocks([len(strip) for strip in strips])
        return cls(groups, bases, blocks), np.vstack(strips)

    @property
    def length(self) -> int:
        """Number of rows or columns in the given matrix."""
        return sum(len(group) for group in self.groups)

    def by_block(self, axes: Array) -> list[Array]:
        """Express each block's axes in its own rows or columns."""
        return [
            axes[:, block] if basis is None else axes[:, block] @ basis.T
            for block, basis in zip(self.blocks.slices, self.bases, strict=True)
        ]

    def weights(self, axes: Array) -> Array:
        """Express the axes in the given matrix's order."""
        weights = np.empty((len(axes), self.length))
        weights[:, np.concatenate(self.groups)] = np.hstack(self.by_block(axes))
        return weights
