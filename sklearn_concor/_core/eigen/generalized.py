"""Generalized eigen and singular problems given as matrices, with any number of parameters.

The singular problem of R in the metrics P and Q is the eigenproblem of ``[[0, R], [R', 0]]``
against ``diag(P, Q)``, with the solutions ``(x, ±z) / √2`` and values ±γ. So both are a `Pencil`,
of one part or two, and share one derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, apply, signs
from ..rows.whitening import spectrum_of_gram
from .derivative import Change, EigenDerivative
from .solver import EigenSystem, rounding_floor, solve_dense


@dataclass(frozen=True)
class Metric:
    """A positive semi-definite matrix B; the identity if `whitener` is None.

    Attributes
    ----------
    whitener : ndarray of shape (n, rank), or None
        W in the range of B, with ``W' B W = I``; so ``W W'`` is the pseudo-inverse.
    basis : ndarray of shape (n, rank), or None
        An orthonormal basis of the range, if B is singular.
    """

    size: int
    whitener: Array | None = None
    basis: Array | None = None

    @classmethod
    def of(cls, matrix: Array) -> Metric:
        """Whiten a matrix that is known to be positive semi-definite."""
        spectrum = spectrum_of_gram(matrix, np.sqrt(np.maximum(np.diag(matrix), 0)))
        whitener = spectrum.whitener(0)
        if spectrum.rank == len(matrix):
            return cls(len(matrix), whitener)
        basis = spectrum.range()
        return cls(len(matrix), basis @ (basis.T @ whitener), basis)

    def whiten(self, rows: Array) -> Array:
        """Multiply by W."""
        return rows if self.whitener is None else apply(rows, self.whitener)

    def unwhiten(self, rows: Array) -> Array:
        """Multiply by W'."""
        return rows if self.whitener is None else apply(rows, self.whitener.T)

    def invert(self, rows: Array) -> Array:
        """Multiply by the pseudo-inverse."""
        return self.unwhiten(self.whiten(rows))

    def null_part(self, rows: Array) -> Array:
        """Project on the null space."""
        return (
            0 * rows if self.basis is None else rows - apply(apply(rows, self.basis), self.basis.T)
        )


@dataclass(frozen=True)
class Pencil:
    """A symmetric matrix with one metric, or a rectangular matrix with two."""

    matrix: Array
    metrics: tuple[Metric, ...]

    def solve(self) -> EigenSystem:
        """Solve in the range of the metrics; of a singular problem, the ±γ and no more."""
        first, last = self.metrics[0], self.metrics[-1]
        whitened = first.whiten(last.whiten(self.matrix).T).T
        if len(self.metrics) == 1:
            system = solve_dense((whitened + whitened.T) / 2)
            vectors = first.unwhiten(system.vectors)
            return EigenSystem(system.values, vectors * signs(vectors)[:, None], system.floor)
        left, values, right = np.linalg.svd(whitened, full_matrices=False)
        x, z = first.unwhiten(left.T), last.unwhiten(right)
        vectors = np.tile(signs(x), 2)[:, None] * np.block([[x, z], [x, -z]]) / np.sqrt(2)
        floor = rounding_floor(max(whitened.shape), values[0])
        return EigenSystem(np.r_[values, -values], vectors, floor)

    def split(self, vectors: Array) -> list[Array]:
        """Cut vectors into the parts that the metrics act on."""
        return np.split(vectors, np.cumsum([m.size for m in self.metrics])[:-1], axis=-1)

    def times(self, matrices: Array, vectors: Array) -> Array:
        """Multiply vectors (..., s, n) by `matrix` or by a stack of its derivatives."""
        if len(self.metrics) == 1:
            return vectors @ matrices
        x, z = self.split(vectors)
        return np.concatenate([z @ matrices.swapaxes(-1, -2), x @ matrices], axis=-1)

    def metric_times(
        self, matrices: Sequence[Array | None], vectors: Array, lead: tuple[int, ...]
    ) -> Array:
        """Multiply vectors (s, n) by the metrics' derivatives, whose leading axes are `lead`."""
        pairs = zip(self.split(vectors), matrices, strict=True)
        parts = [np.zeros((*lead, *v.shape)) if m is None else v @ m for v, m in pairs]
        return np.concatenate(parts, axis=-1)

    def by_part(self, method: Callable[[Metric, Array], Array], vectors: Array) -> Array:
        """Apply a method of each metric to its part of the vectors."""
        pairs = zip(self.metrics, self.split(vectors), strict=True)
        return np.concatenate([method(metric, part) for metric, part in pairs], axis=-1)


class PencilDerivative:
    """First and second partials of chosen solutions; the metrics must keep their rank."""

    def __init__(
        self,
        pencil: Pencil,
        system: EigenSystem,
        indices: Array,
        d_matrix: Array,
        d_metrics: Sequence[Array | None],
    ) -> None:
        def invert(vectors: Array) -> Array:
            return pencil.by_part(Metric.invert, vectors)

        self._pencil = pencil
        self.derivative = EigenDerivative(system, indices, invert if len(d_metrics) == 2 else None)
        self.values, vectors = system.values[indices], self.derivative.vectors
        lead = d_matrix.shape[:1]
        stretch = pencil.metric_times(d_metrics, vectors, lead)
        # Solutions stay in the range of a singular metric, so they drift as that range turns,
        # and the equation, which holds only within the range, meets what is left outside it.
        self._drift = pencil.by_part(
            Metric.null_part, pencil.metric_times(d_metrics, invert(vectors), lead)
        )
        leftover = pencil.by_part(Metric.null_part, pencil.times(pencil.matrix, vectors))
        self._residuals = pencil.times(d_matrix, vectors) - self.values[:, None] * stretch
        self._residuals += pencil.times(pencil.matrix, self._drift)
        self._residuals += invert(pencil.metric_times(d_metrics, leftover, lead))
        self.change: Change = self.derivative.change(self._residuals, apply(stretch, vectors.T))

    def vectors(self, exponent: float) -> tuple[Array, Array]:
        """Return ``value^exponent`` times the vectors, (s, n), and its partials, (K, s, n)."""
        lengths = self.derivative.power(exponent)[:, None]
        moved = self.derivative.points(self.change, exponent) + lengths * self._drift
        return lengths * self.derivative.vectors, moved

    def meets_null_space(self) -> bool:
        """Tell whether a metric's null space turns while the matrix does not vanish on it."""
        pencil = self._pencil
        size = np.abs(self._drift).max()
        if size <= 1e-10 * np.abs(self.derivative.points(self.change, 0)).max():
            return False
        effect = np.abs(pencil.times(pencil.matrix, self._drift)).max()
        return bool(effect > 1e-8 * size * np.abs(pencil.matrix).max())

    def hessian(self, d2_matrix: Array | None, d2_metrics: Sequence[Array | None]) -> Array:
        """Return the values' second partials, (K, K, s).

        Differentiating ``dλ = y' E y`` once more gives
        ``y' (A_θξ − λ B_θξ) y + 2 (E_θ y)·y_ξ − λ_ξ y' B_θ y``.
        """
        pencil, vectors = self._pencil, self.derivative.vectors
        lead = (len(self._residuals),) * 2
        second = -self.values[:, None] * pencil.metric_times(d2_metrics, vectors, lead)
        if d2_matrix is not None:
            second += pencil.times(d2_matrix, vectors)
        moved = self.derivative.points(self.change, 0)
        return (
            np.sum(second * vectors, axis=-1)
            + 2 * np.einsum("asn,bsn->abs", self._residuals, moved)
            - np.einsum("ass,bs->abs", self.change.metric, self.change.values)
        )
