"""What gaps add to a test of residuals, whose rows then hold expected values in their place."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array, divide, products
from ..problems import MomentProblem
from ..rows.stages import Deviations, Stage
from .flips import flipped, inflation
from .rearranged import Given, Link, NullCovariances, whitened
from .units import Units

#: Filled rows pass for complete ones if the gaps add at most this share to the link's variance.
_MOST_ADDED = 0.2


def as_if_complete(source: Stage, link: Link, units: Units, x: Array, y: Array) -> Array | None:
    """Return y with the estimated link to x, and its error; None if the gaps matter too much.

    A gap counts by its column's part of one side, times its row's part of the other.
    """
    moments, missing = source.moments, np.isnan(units.rows.joined())
    odds = divide(missing, 1 - units.masses @ missing)
    added, restored = 0.0, 1.0
    for side, filled, other in ((link.x, x, y), (link.y, y, x)):
        variance = np.trace(moments.between(side, side))
        columns = divide(np.sum(side(np.diag(moments.std)) ** 2, axis=1), variance)
        added += divide(np.sum(other**2, axis=0), np.sum(other**2)) @ odds @ columns  # eq:few-gaps
        restored *= float(divide(variance, np.sum(filled**2), 1.0))
    if added > _MOST_ADDED:
        return None
    white, root = whitened(x, x)
    slopes = np.linalg.lstsq(root, moments.between(link.x, link.y), rcond=None)[0]
    return slopes.T @ white + np.sqrt(restored * (1 + added)) * (y - y @ white.T @ white)


def with_gap_terms(
    problem: MomentProblem, link: Link, units: Units, x: Array, y: Array, given: Given
) -> NullCovariances:
    """Flip the filled rows, and with them the rest of each row's influence on the link."""
    source, n = problem.stage.source, len(units.rows)
    observed = source.moments.between(link.x, link.y)

    def features(deviations: Deviations, out: Array) -> None:
        changes = deviations.for_covariances.T
        out[:] = products(link.x(changes).T, link.y(changes).T)

    influences = np.ones((observed.size + 1, n))
    write = source.row_features(problem.rows, features, observed.size)
    write(replace(units.rows, weights=None, units=None), influences)
    terms = (influences[:-1] + observed.reshape(-1, 1)) * units.masses - products(x, y)
    of_units = terms @ units.signed.basis.sign() * inflation(units.signed, given)[0]

    # EM has fitted about one dimension for each column, in the share of rows that lack one of two.
    freedom = max(n - given.basis.shape[1], 1)
    spent = 2 * np.isnan(units.rows.joined()).sum() / n
    factor = np.sqrt(freedom / max(freedom - spent, 1))  # eq:sign-flips
    null, adjust = flipped(x, y, units, given), partial(_with_terms, of_units.T, factor)
    return replace(null, variance=None, adjustments=(adjust,))


def _with_terms(terms: Array, factor: float, signs: Array, crosses: Array) -> Array:
    return factor * (crosses + (signs[:, 0] @ terms).reshape(crosses.shape))
