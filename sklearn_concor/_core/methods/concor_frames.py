"""Each table of a two-table method in the metric of its blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, apply, divide
from ..partitioned.blocks import Blocks, owners
from ..rows.block_scaling import BlockScaling
from ..rows.moments import Moments, unit_factors
from ..rows.whitening import Spectrum


class TableSettings(NamedTuple):
    """How one table is cut and measured.

    Attributes
    ----------
    columns : slice
        Where the table stands among the columns of the moments.
    groups : list of ndarray
        Positions, within the table, of each block's columns.
    shrinkage : float
        The metric is ``(1 − shrinkage) Σ + shrinkage I``: 1 for covariance, 0 for correlation.
    scale : bool
        Whether the weights are wanted for standardised columns.
    block_scaling : {None, "inertia", "first_eigenvalue"}
        What the blocks are then scaled to have in common.
    """

    columns: slice
    groups: list[Array]
    shrinkage: float
    scale: bool
    block_scaling: str | None = None


@dataclass(frozen=True)
class Frame:
    """Coordinates in which each block of one table has the identity as its metric.

    *Working* units are the data's, divided by their standard deviations if `standardised`, and
    with their blocks scaled unless the metric makes that void.

    Attributes
    ----------
    columns, groups, shrinkage, scale
        As in `TableSettings`.
    spectra, whiteners : list
        For each block, in working units.
    """

    columns: slice
    groups: list[Array]
    shrinkage: float
    scale: bool
    std: Array
    scaling: BlockScaling | None
    spectra: list[Spectrum]
    whiteners: list[Array]

    @classmethod
    def of(cls, moments: Moments, table: TableSettings) -> Frame:
        """Whiten each block."""
        columns, groups, shrinkage, scale, block_scaling = table
        std, scaling = moments.std[columns], None
        spectra = [moments.spectrum(columns.start + group) for group in groups]
        if scale or shrinkage == 0:
            spectra = [spectrum.standardised() for spectrum in spectra]
        if block_scaling:
            first = block_scaling == "first_eigenvalue"
            scaling = BlockScaling.of(
                moments, columns.start, groups, unit_factors(std, scale), first
            )
        if scaling and shrinkage > 0:
            factors = scaling.factors
            spectra = [
                replace(s, std=s.std * factors[g]) for s, g in zip(spectra, groups, strict=True)
            ]
        whiteners = [spectrum.whitener(shrinkage) for spectrum in spectra]
        return cls(columns, groups, shrinkage, scale, std, scaling, spectra, whiteners)

    @property
    def standardised(self) -> bool:
        """Whether the working units are standard; a pure covariance metric allows any."""
        return self.scale or self.shrinkage == 0

    @cached_property
    def to_working(self) -> Array:
        """Factors from the data's units to the working ones; zero for a constant column."""
        return self.to_analysed if self.shrinkage > 0 else unit_factors(self.std, True)

    @cached_property
    def to_analysed(self) -> Array:
        """Factors from the data's units to those that the reported weights apply to."""
        return unit_factors(self.std, self.scale) * (self.scaling.factors if self.scaling else 1)

    @cached_property
    def to_reported(self) -> Array:
        """Factors from weights in working units to those that users see."""
        return divide(self.to_working, self.to_analysed)

    @cached_property
    def blocks(self) -> Blocks:
        """The blocks of whitened coordinates, as long as their ranks."""
        return Blocks([spectrum.rank for spectrum in self.spectra])

    @cached_property
    def owner(self) -> Array:
        """The block of each column."""
        return owners(self.groups)

    def whiten(self, working: Array) -> Array:
        """Take rows, or forces, from working units to whitened coordinates."""
        pairs = zip(self.groups, self.whiteners, strict=True)
        return np.concatenate([apply(working[..., g], w) for g, w in pairs], axis=-1)

    def whiten_rows(self, rows: Array) -> Array:
        """Whiten this table's part of rows that hold both tables in the data's units."""
        return self.whiten(rows[:, self.columns] * self.to_working)

    def weights(self, axes: Array) -> Array:
        """Turn whitened axes into weights in working units, in the table's column order."""
        weights = np.empty((*axes.shape[:-1], len(self.std)))
        for group, block, w in zip(self.groups, self.blocks.slices, self.whiteners, strict=True):
            weights[..., group] = apply(axes[..., block], w.T)
        return weights

    def patterns(self, weights: Array) -> Array:
        """Multiply weights in working units by their block's metric."""
        patterns = self.shrinkage * weights
        if self.shrinkage < 1:
            for group, spectrum in zip(self.groups, self.spectra, strict=True):
                root = spectrum.root()
                patterns[:, group] += (1 - self.shrinkage) * (weights[:, group] @ root) @ root.T
        return patterns

    def loadings(self, moments: Moments, weights: Array) -> Array:
        """Correlate each column with its own block's scores, (n_columns, r)."""
        loadings = np.empty(weights.shape)
        for group in self.groups:
            own = weights[:, group] * self.to_working[group]
            loadings[:, group] = moments.correlations(self.columns.start + group, own)
        return loadings.T

    def freedom(self) -> Array:
        """Count the directions that each block's metric whitens: its rank, less by shrinkage."""
        if self.shrinkage in (0, 1):
            return (1 - self.shrinkage) * self.blocks.sizes
        pairs = zip(self.spectra, self.whiteners, strict=True)
        return (1 - self.shrinkage) * np.array([np.sum((s.root().T @ w) ** 2) for s, w in pairs])

    def reach(self) -> Array:
        """Bound the standard deviation that a score of each block can have."""
        totals = np.array([np.sum(spectrum.std**2) for spectrum in self.spectra])
        if self.shrinkage == 0:
            # Whitening magnifies rounding error, which is what this bound is used to judge.
            return np.array([spectrum.values.min() ** -0.5 for spectrum in self.spectra])
        return np.sqrt(totals / ((1 - self.shrinkage) * totals + self.shrinkage))
