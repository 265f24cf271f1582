"""What the two-table methods and the plain partitioned SVD report about their uncertainty."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .blocks import Blocks
from .delta import variances
from .stationarity import Linearisation


@dataclass(frozen=True)
class BlockUncertainty:
    """Sampling covariances of a partitioned SVD, NaN where there is no derivative.

    Attributes
    ----------
    points : pair of ndarray of shape (n_points, r, r)
        For the row side and the column side.
    links : ndarray of shape (kx, ky, r)
        Variances of the squared links.
    totals : ndarray of shape (r,)
        Variances of each component's sum of squared links.
    turns : pair of ndarray of shape (n_blocks, r)
        Standard error, in radians, of each axis's rotation in its least certain direction.
    """

    points: tuple[Array, Array]
    links: Array
    totals: Array
    turns: tuple[Array, Array]

    def transposed(self) -> "BlockUncertainty":
        """Exchange the two sides."""
        return BlockUncertainty(
            self.points[::-1], self.links.swapaxes(0, 1), self.totals, self.turns[::-1]
        )


def link_changes(links: Array, changes: Array) -> dict[str, Array]:
    """Name the changes of the squared links and of their totals."""
    squares = 2 * links * changes
    flat = squares.reshape(*squares.shape[:2], -1)
    return {"links": flat, "totals": flat.sum(axis=2, keepdims=True)}


def axis_changes(name: str, blocks: Blocks, moved: Array) -> dict[str, Array]:
    """Name the changes of each block's axes so that their squares sum to (r, size, size)."""
    return {f"{name} {k}": moved[..., b].swapaxes(1, 2) for k, b in enumerate(blocks.slices)}


def largest_turns(name: str, blocks: Blocks, sums: dict[str, Array]) -> Array:
    """Return the largest standard error of each axis, from the sums of `axis_changes`."""
    tops = [np.linalg.eigvalsh(sums[f"{name} {k}"])[:, -1] for k in range(len(blocks))]
    return np.sqrt(np.maximum(tops, 0))


def block_uncertainty(
    system: Linearisation,
    points: tuple[Array, Array],
    sums: dict[str, Array],
    turns: tuple[Array, Array],
) -> BlockUncertainty:
    """Build the record from the sums of `link_changes`; `points` are already masked."""
    rows, columns = system.row_defined, system.column_defined
    defined = rows[:, None] & columns[None]
    links = np.where(defined, variances(sums["links"]).reshape(defined.shape), np.nan)
    totals = np.where(defined.any(axis=(0, 1)), variances(sums["totals"][0]), np.nan)
    return BlockUncertainty(
        points,
        links,
        totals,
        (np.where(rows, turns[0], np.nan), np.where(columns, turns[1], np.nan)),
    )
