"""Monotone ascent from many starts at once, with extrapolation for slow convergence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import EPSILON, Array, divide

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
    spent = 0
    if len(starts) > 1:
        states, values, counts, converged = _climb(
            sweep, retract, starts, max_iter, max(tol, _ROUGH)
        )
        best = np.argmax(values >= values.max() * (1 - 1e-9))
        if tol >= _ROUGH:
            return Ascent(states[best], int(counts[best]), bool(converged[best]))
        starts, spent = states[[best]], min(int(counts[best]), max_iter - 1)
    states, _, counts, converged = _climb(sweep, retract, starts, max_iter - spent, tol)
    return Ascent(states[0], spent + int(counts[0]), bool(converged[0]))


def _climb(
    sweep: Sweep, retract: Callable[[Array], Array], starts: Array, max_iter: int, tol: float
) -> tuple[Array, Array, Array, Array]:
    """Iterate SQUAREM (Varadhan and Roland): two sweeps, a leap along them, a third sweep.

    The leap multiplies an error of rate ρ by ``(1 − length (1 − ρ))²``. That damps the slowest
    errors and magnifies any with ρ > 1, so unlike Newton's method it cannot end on a saddle.
    """
    states = starts.copy()
    values, counts = np.zeros(len(states)), np.zeros(len(states), dtype=int)
    longest = np.full(len(states), 4.0)
    active = np.arange(len(states))
    for _ in range(max_iter):
        origin = states[active]
        first = sweep(origin)[0]
        second, values[active], gradient = sweep(first)
        states[active] = second
        counts[active] += 1
        near = (gradient > tol) & (gradient < _NEAR)
        if near.any():
            which = active[near]
            step, bend = (first - origin)[near], (second - 2 * first + origin)[near]
            length = np.clip(divide(_norms(step), _norms(bend)), 1, longest[which])
            factor = length[:, None, None]
            leapt, reached, _ = sweep(retract(origin[near] + 2 * factor * step + factor**2 * bend))
            better = reached >= values[which] * (1 - 16 * EPSILON)
            states[which[better]], values[which[better]] = leapt[better], reached[better]
            longest[which] = np.where(
                better, np.maximum(longest[which], 4 * length), length / 4 + 1
            )
        active = active[gradient > tol]
        if not len(active):
            break
    return states, values, counts, ~np.isin(np.arange(len(states)), active)


def _norms(states: Array) -> Array:
    return np.sqrt(np.einsum("bsi,bsi->b", states, states))
