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


def ascend(
    sweep: Sweep, retract: Callable[[Array], Array], starts: Array, max_iter: int, tol: float
) -> Ascent:
    """Climb from every start, and finish the best; the earliest wins among equals.

    `retract` takes an extrapolated state back to the feasible set.
    """
    if len(starts) == 1 or tol >= _ROUGH:
        return _climb(sweep, retract, starts, max_iter, tol)
    rough = _climb(sweep, retract, starts, max_iter, _ROUGH)
    spent = min(rough.n_iter, max_iter - 1)
    fine = _climb(sweep, retract, rough.state[None], max_iter - spent, tol)
    return fine._replace(n_iter=spent + fine.n_iter)


def _climb(
    sweep: Sweep, retract: Callable[[Array], Array], starts: Array, max_iter: int, tol: float
) -> Ascent:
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
    best = int(np.argmax(heights >= heights.max() * (1 - 1e-9)))
    return Ascent(states[best], int(n_iter[best]), converged=best not in active)


def _norms(states: Array) -> Array:
    return np.sqrt(np.einsum("bsi,bsi->b", states, states))
