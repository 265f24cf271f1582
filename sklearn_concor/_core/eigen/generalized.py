"""Generalized eigen and singular problems given as matrices, with any number of parameters.

The singular problem of R in the metrics P and Q is the eigenproblem of ``[[0, R], [R', 0]]``
against ``diag(P, Q)``, with the solutions ``(x, ±z) / √2`` and values ±γ. So both are a `Pencil`,
with one metric or two, and share one derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, apply, signs
from ..rows.whitening import spectrum_of_gram
from .derivative import EigenDerivative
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
        if self.basis is None:
            return 0 * rows
        return rows - apply(apply(rows, self.basis), self.basis.T)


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
        # eq:singular-problem
        vectors = np.tile(signs(x), 2)[:, None] * np.block([[x, z], [x, -z]]) / np.sqrt(2)
        floor = rounding_floor(max(whitened.shape), values[0])
        return EigenSystem(np.r_[values, -values], vectors, floor)

    def split(self, vectors: Array) -> list[Array]:
        """Cut vectors into the sides that the metrics act on."""
        ends = np.cumsum([metric.size for metric in self.metrics])
        return np.split(vectors, ends[:-1], axis=-1)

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
        images = [
            np.zeros((*lead, *side.shape)) if matrix is None else side @ matrix
            for side, matrix in zip(self.split(vectors), matrices, strict=True)
        ]
        return np.concatenate(images, axis=-1)

    def invert(self, vectors: Array) -> Array:
        """Multiply by the pseudo-inverse of the metrics."""
        return self._by_side(Metric.invert, vectors)

    def null_part(self, vectors: Array) -> Array:
        """Project on the null space of the metrics."""
        return self._by_side(Metric.null_part, vectors)

    def _by_side(self, method: Callable[[Metric, Array], Array], vectors: Array) -> Array:
        sides = zip(self.metrics, self.split(vectors), strict=True)
        return np.concatenate([method(metric, side) for metric, side in sides], axis=-1)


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
        self._pencil = pencil
        inverse_metric = pencil.invert if len(pencil.metrics) == 2 else None
        self.derivative = EigenDerivative(system, indices, inverse_metric)
        self.values = system.values[indices]

        vectors = self.derivative.vectors
        times_d_metrics = partial(pencil.metric_times, d_metrics, lead=d_matrix.shape[:1])
        stretch = times_d_metrics(vectors)
        self._residuals = pencil.times(d_matrix, vectors) - self.values[:, None] * stretch

        # Solutions stay in the range of a singular metric, so they drift as that range turns,
        # and the equation, which holds only within the range, meets what is left outside it.
        self._drift = pencil.null_part(times_d_metrics(pencil.invert(vectors)))
        leftover = pencil.null_part(pencil.times(pencil.matrix, vectors))
        self._residuals += pencil.times(pencil.matrix, self._drift)
        self._residuals += pencil.invert(times_d_metrics(leftover))

        self.change = self.derivative.change(self._residuals, apply(stretch, vectors.T))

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
        y = self.derivative.vectors
        lead = (len(self._residuals),) * 2
        second_residuals = -self.values[:, None] * self._pencil.metric_times(d2_metrics, y, lead)
        if d2_matrix is not None:
            second_residuals += self._pencil.times(d2_matrix, y)
        dy = self.derivative.points(self.change, 0)
        return (
            np.sum(second_residuals * y, axis=-1)  # eq:value-hessian
            + 2 * np.einsum("asn,bsn->abs", self._residuals, dy)
            - np.einsum("ass,bs->abs", self.change.metric, self.change.values)
        )
