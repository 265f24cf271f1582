"""The one eigen derivative.

Differentiate ``A y = λ B y`` and ``y' B y = 1`` and write ``E = dA − λ dB``. Then

    dλ = y' E y
    dy = Σ_t y_t (y_t' E y) / (λ − λ_t) − ½ (y' dB y) y

over all other solutions t. So a perturbation enters only through its *residuals* ``E y_s`` and
its *metric changes* ``y_t' dB y_s``. The sum is split into the part outside the retained axes
and an r × r *mixing* of those axes, because a Procrustes alignment changes only the mixing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, apply, divide, less_product, products, runs_along_first_axis
from .solver import EigenSystem

#: The powers of λ = γ² that multiply the left and the right singular vectors.
SINGULAR_SCALINGS = {
    "benzecri": (0.5, 0.5),
    "goodman": (0.25, 0.25),
    "row_principal": (0.5, 0.0),
    "column_principal": (0.0, 0.5),
    "standard": (0.0, 0.0),
}


@dataclass(frozen=True)
class Change:
    """First-order change of the retained solutions under K perturbations.

    Attributes
    ----------
    outside : ndarray of shape (K, r, n)
        The part of each ``dy_s`` that lies outside the retained axes.
    couplings : ndarray of shape (K, r, r)
        ``y_t' E y_s`` at ``[:, s, t]``.
    metric : ndarray of shape (K, r, r)
        ``y_t' dB y_s``.
    turns : ndarray of shape (K, r, r + 1), or (K, r, r) if there are no more axes
        The angle by which each axis turns to each of the first ones.
    """

    outside: Array
    couplings: Array
    metric: Array
    turns: Array

    @property
    def values(self) -> Array:
        """The changes of the eigenvalues, (K, r)."""
        return np.einsum("kss->ks", self.couplings)  # eq:value-change

    def named(self) -> dict[str, Array]:
        """Name the changes that every eigenproblem reports after those of its points."""
        return {"values": self.values[..., None], "turns": self.turns}


class EigenDerivative:
    """The derivative of chosen solutions of an eigenproblem.

    Parameters
    ----------
    system : EigenSystem
        All solutions, or all with a non-zero value if `inverse_metric` is given.
    retained : ndarray of int
        Positions of the r solutions to differentiate.
    inverse_metric : callable, optional
        Applies the inverse of B to a stack of vectors. It stands in for the solutions of
        value zero that `system` leaves out.
    """

    def __init__(
        self,
        system: EigenSystem,
        retained: Array,
        inverse_metric: Callable[[Array], Array] | None = None,
    ) -> None:
        self.system = system
        self.retained = retained
        self._inverse_metric = inverse_metric
        self.values = np.where(system.is_zero(), 0.0, system.values)[retained]
        self.vectors = system.vectors[retained]

        ties = system.ties(retained)
        # Ties get a gap of zero and so no term; whatever depends on one is flagged instead.
        gaps = np.where(ties, 0.0, system.values[retained, None] - system.values)
        self._inverse_gaps = divide(1.0, gaps)
        self._outside_gaps = self._inverse_gaps.copy()
        self._outside_gaps[:, retained] = 0

        #: Components with a derivative when they are tied to the axes.
        self.simple = (self.values != 0) & ~ties.any(axis=1)
        ties[:, retained] = False
        #: Components with a derivative up to a rotation of the retained axes.
        self.alignable = (self.values != 0) & ~ties.any(axis=1)

    @property
    def operations(self) -> float:
        """The operations that one `change` takes."""
        return 4.0 * len(self.retained) * self.system.vectors.size

    def change(self, residuals: Array, metric: Array) -> Change:
        """Solve for residuals ``E y_s``, (K, r, n), and metric changes, (K, r, r)."""
        basis = self.system.vectors
        count, r, n = residuals.shape
        # For many rows and components, one product with each resolvent is quicker than two.
        are_many = r > 4 and 2 * count >= n and runs_along_first_axis(residuals)
        by_resolvents = are_many and self._inverse_metric is None
        needed = basis[: self.retained.max() + 2] if by_resolvents else basis
        couplings = apply(residuals, needed.T)
        if by_resolvents:
            outside = (self.resolvents @ residuals.transpose(1, 2, 0)).transpose(2, 0, 1)
        elif self._inverse_metric is None:
            outside = apply(couplings * self._outside_gaps, basis)  # eq:vector-change
        else:
            # The solutions of value zero together give (B⁻¹ − Y Y') E y / λ.
            inverse_values = divide(1.0, self.values)[:, None]
            outside = apply(couplings * (self._outside_gaps - inverse_values), basis)
            outside += inverse_values * self._inverse_metric(residuals)  # eq:zero-values

        near = slice(r + 1)
        turns = couplings[..., near] * self._inverse_gaps[:, near]
        return Change(outside, couplings[..., self.retained], metric, turns)

    def diagonal_change(self, pulls: Array, metric: Array) -> Change:
        """Solve for ``dA y_s``, (K, r, n), and the diagonal of dB, (K, n)."""
        r = len(self.values)
        # eq:residual
        residuals = less_product(pulls, metric[:, None], self.values[:, None] * self.vectors)
        metric_changes = apply(metric[:, None], products(self.vectors, self.vectors).T)
        return self.change(residuals, metric_changes.reshape(-1, r, r))

    @cached_property
    def resolvents(self) -> Array:
        """For each component, the symmetric matrix that takes a residual to `Change.outside`."""
        basis = self.system.vectors
        return np.array([(basis.T * gaps) @ basis for gaps in self._outside_gaps])

    def power(self, exponent: float) -> Array:
        """Raise the retained values to a power; a zero value gives zero unless it is 0."""
        if exponent == 0:
            return np.ones_like(self.values)
        return divide(np.abs(self.values) ** (exponent + 1), np.abs(self.values))

    def mixing(self, couplings: Array, metric: Array, exponent: float) -> Array:
        """Return the share of ``y_t`` in the change of ``λ_s^exponent y_s``, at ``[..., s, t]``."""
        lengths = self.power(exponent)
        slopes = divide(exponent * lengths, self.values)
        rates = lengths[:, None] * self._inverse_gaps[:, self.retained] + np.diag(slopes)
        return rates * couplings - np.diag(lengths / 2) * metric  # eq:vector-change

    def aligned_mixing(
        self,
        couplings: Array,
        metric: Array,
        exponent: float,
        map_exponent: float,
        twist: Array | float = 0.0,
    ) -> Array:
        """Return `mixing` less the rotation that best takes the map back to where it was.

        The map is ``f_s y_s`` with ``f = λ^map_exponent``. With C_st the share of y_t in dy_s,
        ``C_st + C_ts = −b_st`` and the rotation is ``f_s f_t (2 C_st + b_st) / (f_s² + f_t²)``.
        Taking it from the points ``h_s y_s``, ``h = λ^exponent``, leaves C_st with the factor
        ``h_s (f_s − f_t)² + 2 f_s f_t (h_s − h_t)``, which cancels its ``1 / (λ_s − λ_t)``
        into divided differences. So the result is finite at an exact tie.

        `twist` is added to ``2 C_st + b_st`` when the map is not made of the y themselves.
        """
        h, f = self.power(exponent), self.power(map_exponent)
        f_products = np.outer(f, f)
        norms = np.add.outer(f**2, f**2)
        rates = h[:, None] * np.subtract.outer(f, f) * self._divided_differences(map_exponent)
        rates += 2 * f_products * self._divided_differences(exponent)
        metric_rates = divide(h * f_products, norms)
        aligned = divide(rates, norms) * couplings - metric_rates * (metric + twist)  # eq:alignment

        can_turn = np.outer(self.alignable, self.alignable) & ~np.eye(len(h), dtype=bool)
        return np.where(can_turn, aligned, self.mixing(couplings, metric, exponent))

    def points(self, change: Change, exponent: float, map_exponent: float | None = None) -> Array:
        """Return the change of ``λ^exponent y``, (K, r, n).

        It is tied to the axes, or up to the rotation that best fits ``λ^map_exponent y``.
        """
        if map_exponent is None:
            mixing = self.mixing(change.couplings, change.metric, exponent)
        else:
            mixing = self.aligned_mixing(change.couplings, change.metric, exponent, map_exponent)
        return self.mixed(change, exponent, mixing)

    def mixed(self, change: Change, exponent: float, mixing: Array) -> Array:
        """Add the points' change outside the retained axes to the mixing of these."""
        return self.power(exponent)[:, None] * change.outside + apply(mixing, self.vectors)

    def _divided_differences(self, exponent: float) -> Array:
        """Compute ``(λ_s^exponent − λ_t^exponent) / (λ_s − λ_t)`` without cancellation."""
        values = np.where(self.values > 0, self.values, 1.0)
        logs = np.log(values[:, None] / values)
        ratios = divide(np.expm1(exponent * logs), np.expm1(logs), default=exponent)
        return values ** (exponent - 1) * ratios
