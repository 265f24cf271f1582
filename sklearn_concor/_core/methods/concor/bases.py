"""Whitened coordinates for one block of columns, in the metric ``(1 − τ) Σ + τ I``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, apply, divide
from ...eigen.solver import is_well_conditioned, solve_dense
from ...rows.moments import Moments
from ...rows.whitening import RANK_TOLERANCE, Spectrum, spectrum_of_gram


def basis_of(moments: Moments, columns: Array, factors: Array, shrinkage: float) -> Basis:
    """Whiten the columns times `factors`. Without shrinkage only an SVD of a root is accurate."""
    std = moments.std[columns]
    n_rows = len(moments.matrix)
    is_large = min(n_rows, len(columns)) > 50 or len(columns) > max(n_rows, 500)
    if moments.is_root and shrinkage > 0 and is_large:
        root = moments.select(columns).matrix
        if len(root) >= len(columns):
            spectrum = spectrum_of_gram(root.T @ root, std)
            return ColumnBasis(replace(spectrum, std=std * factors), shrinkage)

        if np.any(factors != 1):
            root = root * factors
        system = solve_dense(root @ root.T)
        # Centring takes one dimension from the rows; all others must be clearly there.
        rank = len(root) - int(system.values[-1] < RANK_TOLERANCE * system.values[0])
        if is_well_conditioned(system.values[:rank]):
            return RowBasis(root, system.values[:rank], system.vectors[:rank].T, shrinkage)

    return ColumnBasis(replace(moments.spectrum(columns), std=std * factors), shrinkage)


@dataclass(frozen=True)
class ColumnBasis:
    """The whitener W as a matrix, from the spectrum of the columns."""

    spectrum: Spectrum
    shrinkage: float

    @cached_property
    def _whitener(self) -> Array:
        return self.spectrum.whitener(self.shrinkage)

    @property
    def rank(self) -> int:
        """Number of whitened coordinates."""
        return self.spectrum.rank

    @property
    def is_collinear(self) -> bool:
        """Whether the columns that vary depend on each other."""
        return self.spectrum.is_collinear

    def whiten(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        """Multiply by W, or by its part for some columns."""
        return apply(rows, self._whitener[columns])

    def unwhiten(self, axes: Array) -> Array:
        """Multiply by W'."""
        return apply(axes, self._whitener.T)

    def times_covariance(self, weights: Array) -> Array:
        """Multiply by Σ."""
        root = self.spectrum.root()
        return (weights @ root) @ root.T

    def inside(self, rows: Array) -> Array:
        """Project on the range of Σ, whose columns must be in standard units."""
        return apply(apply(rows, self.spectrum.vectors), self.spectrum.vectors.T)

    def whitened_variance(self) -> float:
        """Return the trace of ``W' Σ W``."""
        return float(np.sum((self.spectrum.root().T @ self._whitener) ** 2))

    def reach(self) -> float:
        """Bound the standard deviation that a score can have."""
        if self.shrinkage == 0:
            # Whitening magnifies rounding error, which is what this bound is used to judge.
            return float(self.spectrum.values.min() ** -0.5)
        return _reach(np.sum(self.spectrum.std**2), self.shrinkage)


@dataclass(frozen=True)
class RowBasis:
    """For more columns than rows: W is ``root' U`` times a diagonal, and is never formed.

    U and `values` solve the rows' Gram matrix, ``root root'``.
    """

    root: Array
    values: Array
    vectors: Array
    shrinkage: float
    is_collinear = True

    @cached_property
    def _metric(self) -> Array:
        return (1 - self.shrinkage) * self.values + self.shrinkage

    @cached_property
    def _mixer(self) -> Array:
        return self.vectors / np.sqrt(self.values * self._metric)

    @property
    def rank(self) -> int:
        """Number of whitened coordinates."""
        return len(self.values)

    def compact_root(self, whitened: bool) -> Array:
        """Return the root in orthonormal coordinates, or in the whitened ones."""
        variances = self.values / self._metric if whitened else self.values
        return self.vectors * np.sqrt(variances)

    def whiten(self, rows: Array, columns: Array | slice = slice(None)) -> Array:
        """Multiply by W, or by its part for some columns."""
        return apply(apply(rows, self.root.T[columns]), self._mixer)

    def unwhiten(self, axes: Array) -> Array:
        """Multiply by W'."""
        return apply(apply(axes, self._mixer.T), self.root)

    def times_covariance(self, weights: Array) -> Array:
        """Multiply by Σ."""
        return (weights @ self.root.T) @ self.root

    def inside(self, rows: Array) -> Array:
        """Project on the range of Σ."""
        return self.unwhiten(self.whiten(rows) * self._metric)

    def coordinates(self, rows: Array) -> Array:
        """Express rows in an orthonormal basis of the range of Σ."""
        return self.whiten(rows) * np.sqrt(self._metric)

    def whitened_variance(self) -> float:
        """Return the trace of ``W' Σ W``."""
        return float(np.sum(self.values / self._metric))

    def reach(self) -> float:
        """Bound the standard deviation that a score can have."""
        return _reach(self.values.sum(), self.shrinkage)


Basis = ColumnBasis | RowBasis


def _reach(total_variance: float, shrinkage: float) -> float:
    metric = (1 - shrinkage) * total_variance + shrinkage
    return float(np.sqrt(divide(total_variance, metric)))
