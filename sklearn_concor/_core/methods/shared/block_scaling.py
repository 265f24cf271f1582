"""Giving every block of columns the same size, so that a wide one cannot drown the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, divide
from ...eigen.solver import principal_axes
from ...partitioned.blocks import owners
from ...rows.moments import Moments


@dataclass(frozen=True)
class BlockScaling:
    """Each block's total variance or first eigenvalue κ, and what one row does to it.

    Attributes
    ----------
    groups : list of ndarray
        Each block's columns.
    sizes : ndarray of shape (n_blocks,)
        κ, of the columns times their factors.
    owner : ndarray of shape (n_columns,)
    weights : ndarray of shape (n_columns,)
        From centred columns to the terms whose squares, or whose squared sum, average to 1.
    shares : ndarray of shape (n_columns,)
        How much of κ goes when a column's metric grows by a given share.
    """

    first_eigenvalue: bool
    groups: list[Array]
    sizes: Array
    owner: Array
    weights: Array
    shares: Array

    @classmethod
    def of(
        cls,
        moments: Moments,
        start: int,
        groups: list[Array],
        factors: Array,
        first_eigenvalue: bool,
    ) -> BlockScaling:
        """Measure the blocks of a table that begins at column `start` of the moments."""
        sizes, owner = np.empty(len(groups)), owners(groups)
        weights, shares = factors.copy(), np.empty(len(factors))
        for k, group in enumerate(groups):
            if first_eigenvalue:
                block = moments.select(start + group)
                system = principal_axes(block, factors[group], r=1, complete=False)
                sizes[k] = system.leading(1)[0]
                shares[group] = system.vectors[0] ** 2
                weights[group] *= system.vectors[0]
            else:
                variances = (moments.std[start + group] * factors[group]) ** 2
                sizes[k] = variances.sum()
                shares[group] = divide(variances, sizes[k])
        weights = divide(weights, np.sqrt(sizes)[owner])
        return cls(first_eigenvalue, groups, sizes, owner, weights, shares)

    @property
    def factors(self) -> Array:
        """What each column is further multiplied by."""
        return divide(1.0, np.sqrt(self.sizes))[self.owner]

    def features(self, centred: Array, out: Array) -> None:
        """Write one feature per block, given centred columns (n_columns, n)."""
        for row, group in zip(out, self.groups, strict=True):
            if self.first_eigenvalue:
                row[:] = (self.weights[group] @ centred[group]) ** 2
            else:
                row[:] = self.weights[group] ** 2 @ centred[group] ** 2

    def growth(self, features: Array, metric_growth: Array | None) -> Array:
        """Return ``dκ / κ`` for each column's block, given the columns' own ``dB / B``."""
        if metric_growth is not None:
            lost = [metric_growth[:, group] @ self.shares[group] for group in self.groups]
            features = features - np.column_stack(lost)
        return features[:, self.owner]
