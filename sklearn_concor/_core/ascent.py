"""Monotone ascent from many starts at once, with extrapolation for slow convergence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, Array, divide

#: Takes states (n_starts, ...) to better states, their values and their relative gradients.
Sweep = Callable[[Array], tuple[Array, Array, Array]]

#: Extrapolation waits for this gradient, so that it stays with the maximum that plain sweeps reach.
_NEAR = 1e-2
#: Starts are compared at this gradient; their values are then good to about its square.
_ROUGH = 1e-6


class Ascent(NamedTuple):
    """The best state found, the iterations its start took and whether it converged."""

    state: Array
    n_iter: int
    converged: bool


class _Climbs(NamedTuple):
    """Where each start has got to, and the value of the criterion there."""

    states: Array
    heights: Array
    n_iter: Array
    converged: Array

    def ascent(self, start: int, earlier_iterations: int = 0) -> Ascent:
        """Pick one start's."""
        n_iter = earlier_iterations + int(self.n_iter[start])
        return Ascent(self.states[start], n_iter, bool(self.converged[start]))


def ascend(
    sweep: Sweep, retract: Callable[[Array], Array], starts: Array, max_iter: int, tol: float
) -> Ascent:
    """Climb from every start, and finish the best; the earliest wins among equals.

    `retract` takes an extrapolated state back to the feasible set.
    """
    if len(starts) == 1:
        return _climb(sweep, retract, starts, max_iter, tol).ascent(0)

    rough = _climb(sweep, retract, starts, max_iter, max(tol, _ROUGH))
    best = int(np.argmax(rough.heights >= rough.heights.max() * (1 - 1e-9)))
    if tol >= _ROUGH:
        return rough.ascent(best)
    spent = min(int(rough.n_iter[best]), max_iter - 1)
    fine = _climb(sweep, retract, rough.states[[best]], max_iter - spent, tol)
    return fine.ascent(0, earlier_iterations=spent)


def _climb(
    sweep: Sweep, retract: Callable[[Array], Array], starts: Array, max_iter: int, tol: float
) -> _Climbs:
    """Iterate SQUAREM (Varadhan and Roland): two sweeps, a leap along them, a third sweep.

    The leap multiplies an error of rate ρ by ``(1 − length (1 − ρ))²``. That damps the slowest
    errors and magnifies any with ρ > 1, so unlike Newton's method it cannot end on a saddle.
    """
    states = starts.copy()
    heights = np.zeros(len(states))
    n_iter = np.zeros(len(states), dtype=int)
    longest = np.full(len(states), 4.0)
    active = np.arange(len(states))
    for _ in range(max_iter):
        origin = states[active]
        first, _, _ = sweep(origin)
        second, heights[active], gradient = sweep(first)
        states[active] = second
        n_iter[active] += 1

        near = (gradient > tol) & (gradient < _NEAR)
        if near.any():
            leaping = active[near]
            step = (first - origin)[near]
            bend = (second - 2 * first + origin)[near]
            length = np.clip(divide(_norms(step), _norms(bend)), 1, longest[leaping])
            factor = length[:, None, None]
            leapt, reached, _ = sweep(retract(origin[near] + 2 * factor * step + factor**2 * bend))

            better = reached >= heights[leaping] * (1 - 16 * EPSILON)
            states[leaping[better]] = leapt[better]
            heights[leaping[better]] = reached[better]
            lengthened = np.maximum(longest[leaping], 4 * length)
            longest[leaping] = np.where(better, lengthened, length / 4 + 1)

        active = active[gradient > tol]
        if not len(active):
            break
    converged = ~np.isin(np.arange(len(states)), active)
    return _Climbs(states, heights, n_iter, converged)


def _norms(states: Array) -> Array:
    return np.sqrt(np.einsum("bsi,bsi->b", states, states))
