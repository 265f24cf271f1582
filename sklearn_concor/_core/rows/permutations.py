"""The covariances of two sets of linear combinations, given a third, when rows are permuted.

The residuals of the first set are permuted without their weights, and then weighted and made
residuals again (ter Braak and te Beest, 2022). That costs them some variance, and the nearest rows
that have their old covariances take their place.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array, Matrix, divide
from .chunks import Chunk
from .moments import LinearMap
from .whitening import spectrum_of_root

#: A direction that keeps less than this share of its variance lies among the given columns.
_LEAST_LEFT = 1e-10


class Link(NamedTuple):
    """The three sets, as functions of the centred rows of a stage's source."""

    x: LinearMap
    y: LinearMap
    given: LinearMap


class NullCovariances(Protocol):
    """Draws the covariances between the x and the y of a `Link`, were these unrelated."""

    @property
    def size(self) -> int:
        """About the numbers that a draw holds."""

    def __call__(self, generators: list[np.random.Generator]) -> Array:
        """Stack one draw for each generator."""


@dataclass(frozen=True)
class Permuted:
    """The rows of x are ``white @ root.T``. Those of y and the `basis` are weighted by `roots`."""

    white: Array
    root: Array
    y: Array
    #: Orthonormal columns that span the constant and the given ones.
    basis: Array
    roots: Array
    strata: Chunk
    #: Such columns for the strata, if these are given too.
    of_strata: Matrix | None = None

    @classmethod
    def of(cls, link: Link, centred: Array, masses: Array, units: Array | None) -> Permuted:
        """Prepare to permute the centred rows within these `units`, if there are any."""
        roots = np.sqrt(masses / masses.sum())[:, None]
        x = link.x(centred)
        spectrum = spectrum_of_root(x * roots, np.linalg.norm(x * roots, axis=0))
        basis, _ = np.linalg.qr(np.hstack([roots, link.given(centred) * roots]))
        white = x @ spectrum.whitener(0)
        strata = Chunk((masses,), units=units)
        return cls(white, spectrum.root(), link.y(centred) * roots, basis, roots, strata)

    @property
    def size(self) -> int:
        """About the numbers that a draw holds."""
        return len(self.root) * sum(self.y.shape)

    def __call__(self, generators: list[np.random.Generator]) -> Array:
        """Stack one draw for each generator."""
        orders = np.array(list(map(self.strata.permutation, generators)))
        x = self.white.T.take(orders, axis=1)
        x *= self.roots.T
        flat = x.reshape(-1, len(self.y))
        flat -= (flat @ self.basis) @ self.basis.T  # eq:residual-permutation
        if self.of_strata is not None:
            flat -= (flat @ self.of_strata) @ self.of_strata.T
        cross = (flat @ self.y).reshape(*x.shape[:2], self.y.shape[1]).swapaxes(0, 1)
        values, vectors = np.linalg.eigh(x.swapaxes(0, 1) @ x.transpose(1, 2, 0))
        inverse_roots = divide(values > _LEAST_LEFT, np.sqrt(np.abs(values)))
        return self.root @ ((vectors * inverse_roots[:, None]) @ vectors.swapaxes(1, 2)) @ cross
