"""The partitioned SVD of a given matrix, in time linear in its longer side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import partitioned
from .arrays import Array
from .blocks import Blocks
from .partitioned import Options, Solution, project_out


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


@dataclass(frozen=True)
class Fit:
    """A solution, and the bases that it is expressed in."""

    rows: Side
    columns: Side
    solution: Solution

    def noise_variance(self) -> float:
        """Divide the squared residual by its degrees of freedom; NaN if there are none."""
        found, p, q = self.solution, self.rows.length, self.columns.length
        r, kx, ky = found.links.shape
        freedom = p * q - r * (p - kx * r) - r * (q - ky * r) - kx * ky * r**2
        off_rows = project_out(found.matrix, found.rows, found.u)
        off_columns = project_out((found.matrix - off_rows).T, found.columns, found.v)
        residual = np.sum(off_rows**2) + np.sum(off_columns**2)
        return float(residual / freedom) if freedom > 0 else np.nan


def solve(
    matrix: Array, row_groups: list[Array], column_groups: list[Array], r: int, options: Options
) -> Fit:
    """Find r axes per block, with their signs fixed."""
    rows, matrix = _compress(matrix, row_groups)
    columns, transposed = _compress(matrix.T, column_groups)
    bound = float(np.linalg.norm(transposed))
    found = partitioned.solve(transposed.T, rows.blocks, columns.blocks, r, options, bound)
    return Fit(rows, columns, found.signed(rows.by_block(found.u), columns.by_block(found.v)))


def _compress(matrix: Array, groups: list[Array]) -> tuple[Side, Array]:
    """Sort the rows by block, and replace each tall block by its triangular factor."""
    bases, strips = [], []
    for group in groups:
        basis, strip = None, matrix[group]
        if len(group) > matrix.shape[1]:
            basis, strip = np.linalg.qr(strip)
        bases.append(basis)
        strips.append(strip)
    return Side(groups, bases, Blocks([len(strip) for strip in strips])), np.vstack(strips)
