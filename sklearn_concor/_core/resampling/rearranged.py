"""Residuals in other arrangements, and their covariances with a table that stays in place.

The rearranged rows are made residuals again, which costs them some variance. The nearest rows that
have their old covariances take their place. Rows are held times the roots of their masses, and run
along the last axis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, Matrix, divide
from ..rows.chunks import chunk_size
from ..rows.conditions import strata_basis
from ..rows.moments import LinearMap
from ..rows.whitening import spectrum_of_root
from ..sampling.schemes import Arrangement, Draw, Scheme
from .units import Units

#: A direction that keeps less than this share of its variance lies among the given columns.
LEAST_LEFT = 1e-10
#: Takes a root and its rearranged rows to the matrix that gives these back their covariances.
Restore: TypeAlias = Callable[[Array, Array], Array]


class Link(NamedTuple):
    """Two sets of linear combinations and a given third, as maps of a source's centred rows."""

    x: LinearMap
    y: LinearMap
    given: LinearMap


class Given(NamedTuple):
    """Orthonormal columns that span the constant, what is given and, if given too, the strata."""

    basis: Array
    of_strata: Matrix | None = None

    @classmethod
    def of(cls, columns: Array, units: Units, with_strata: bool) -> Given:
        """Take unweighted columns of variance 1, (n, k)."""
        columns = np.column_stack([np.ones(len(columns)), columns]) * units.roots[:, None]
        of_strata = None
        if with_strata and units.strata.any():
            of_strata = strata_basis(units.strata, units.masses)
            columns -= of_strata @ (of_strata.T @ columns)
        return cls(orthonormal(columns), of_strata)

    def remove(self, x: Array) -> Array:
        """Turn a C-contiguous array into its residuals, and return it."""
        flat = x.reshape(-1, len(self.basis))
        flat -= (flat @ self.basis) @ self.basis.T  # eq:residual-permutation
        if self.of_strata is not None:
            flat -= (flat @ self.of_strata) @ self.of_strata.T
        return x


def orthonormal(columns: Array) -> Array:
    """Return a basis of columns whose lengths are about 1, unless they are rounding errors."""
    basis, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, lengths**2 > LEAST_LEFT]


def whitened(x: Array, before: Array) -> tuple[Array, Array]:
    """Return orthonormal `white` and `root`, such that x is ``root @ white``.

    A row counts as zero if it is a rounding error of what there was `before`.
    """
    lengths, sizes = np.linalg.norm(x, axis=1), np.linalg.norm(before, axis=1)
    is_left = (lengths**2 > LEAST_LEFT * sizes**2) & (sizes > 1e-12 * sizes.max(initial=0))
    spectrum = spectrum_of_root(x.T, lengths * is_left)
    return spectrum.whitener(0).T @ x, spectrum.root()


def rewhitened(root: Array, white: Array) -> Array:
    """Take a stack (..., rank, n) to the nearest orthonormal ones, and these through the root."""
    values, vectors = np.linalg.eigh(white @ white.swapaxes(-1, -2))
    inverse_roots = divide(values > LEAST_LEFT, np.sqrt(np.abs(values)))
    return root @ (vectors * inverse_roots[..., None, :]) @ vectors.swapaxes(-1, -2)


@dataclass(frozen=True)
class NullCovariances:
    """The covariances of x, which is ``root @ white``, with y in the arrangements of a scheme.

    Attributes
    ----------
    move : callable
        Gives `white` in each of a stack of arrangements: (n_arrangements, rank, n).
    adjustments : tuple of callables
        Each takes the arrangements and the covariances, and returns other covariances.
    variance : float or None
        The total of y, unless the covariances are free of it.
    """

    scheme: Scheme
    move: Callable[[Array], Array]
    given: Given
    root: Array
    y: Array
    variance: float | None
    restore: Restore = rewhitened
    adjustments: tuple[Callable[[Array, Array], Array], ...] = ()

    def draw(self, statistic: Callable[[Array], Array], is_quick: bool = True) -> Draw:
        """Take a statistic of stacks of these matrices, which are long only if it `is_quick`."""
        size = min(chunk_size(8 * len(self.root) * sum(self.y.shape)), 256) if is_quick else 1
        return Draw(self.scheme, partial(self._statistics, statistic), size)

    def __call__(self, arrangements: Array) -> Array:
        """Stack one matrix for each arrangement."""
        x = self.given.remove(self.move(arrangements))
        crosses = (x.reshape(-1, x.shape[2]) @ self.y.T).reshape(*x.shape[:2], len(self.y))
        crosses = self.restore(self.root, x) @ crosses
        for adjust in self.adjustments:
            crosses = adjust(arrangements, crosses)
        return crosses

    def _statistics(
        self, statistic: Callable[[Array], Array], arrangements: Sequence[Arrangement]
    ) -> Array:
        return statistic(self(np.array(arrangements)))
