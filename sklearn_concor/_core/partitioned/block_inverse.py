"""One block's linearised equations, solved for the change of its axes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, apply, triangle


@dataclass(frozen=True)
class BlockInverse:
    """The map from a block's forces and metric changes to ``dU_k``.

    Outside the span of its axes and pulls the equations are just ``dU Λ = force``. So a large
    block inverts them only inside that span.

    Attributes
    ----------
    inside : ndarray of shape (r * d, r * d + r (r + 1) / 2)
    span : ndarray of shape (size, d), or None
        An orthonormal basis; None if it is the whole block.
    outside : ndarray of shape (r, r), or None
        The inverse of Λ'.
    """

    inside: Array
    span: Array | None = None
    outside: Array | None = None

    @classmethod
    def of(
        cls, axes: Array, pulls: Array, multipliers: Array, strengths: Array, symmetric: bool
    ) -> BlockInverse:
        """Invert the equations; `symmetric` multipliers are those of a simultaneous solution."""
        spanning = np.vstack([axes, *pulls])
        if axes.shape[1] <= max(4 * len(spanning), 48):
            return cls(_inverse(axes, pulls, multipliers, strengths, symmetric))
        span = np.linalg.qr(spanning.T)[0]
        inside = _inverse(axes @ span, pulls @ span, multipliers, strengths, symmetric)
        outside = np.linalg.inv(multipliers.T / strengths[:, None]) / strengths
        return cls(inside, span, outside)

    def solve(self, forces: Array, metric: Array | None) -> Array:
        """Respond to forces, (K, r, size), and metric changes, (K, r, r)."""
        n = len(self.inside)
        within = forces if self.span is None else apply(forces, self.span)
        moved = within.reshape(len(forces), -1) @ self.inside[:, :n].T
        if metric is not None:
            first, second = triangle(forces.shape[1])
            moved += metric[:, first, second] @ self.inside[:, n:].T
        moved = moved.reshape(within.shape)
        if self.span is None or self.outside is None:
            return moved
        return self.outside @ forces + apply(moved - self.outside @ within, self.span.T)

    def solve_columns(self, component: int, forces: Array) -> Array:
        """Respond to forces on one component, (size, K): (r, size, K)."""
        within = forces if self.span is None else self.span.T @ forces
        columns = self.inside[:, component * len(within) : (component + 1) * len(within)]
        moved = (columns @ within).reshape(-1, *within.shape)
        if self.span is None or self.outside is None:
            return moved
        rates = self.outside[:, component, None, None]
        return rates * forces + self.span @ (moved - rates * within)


def _inverse(
    axes: Array, pulls: Array, multipliers: Array, strengths: Array, symmetric: bool
) -> Array:
    """Invert the Jacobian in ``(dU, dΛ)``, and keep the rows that give dU."""
    r, size = axes.shape
    n = r * size
    hessian = -multipliers.T[:, None, :, None] * np.eye(size)[:, None]
    hessian[np.arange(r), :, np.arange(r)] += pulls.swapaxes(1, 2) @ pulls

    # Each pair of components has one constraint, from U'U = I, and one free multiplier.
    earlier, later = triangle(r)
    n_pairs = len(earlier)
    upper, lower = np.zeros((2, n_pairs, r, size))
    upper[np.arange(n_pairs), later] = axes[earlier]
    lower[np.arange(n_pairs), earlier] = axes[later]
    constraints = (upper + lower).reshape(n_pairs, n)
    directions = constraints if symmetric else upper.reshape(n_pairs, n)

    jacobian = np.zeros((n + n_pairs, n + n_pairs))
    jacobian[:n, :n] = hessian.reshape(n, n)
    jacobian[:n, n:] = -directions.T
    jacobian[n:, :n] = constraints
    scale = np.concatenate([np.repeat(strengths, size), np.ones(n_pairs)])
    return -np.linalg.inv(jacobian / scale[:, None])[:n] / scale
