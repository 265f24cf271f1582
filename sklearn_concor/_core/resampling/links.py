"""Tests that two sets of linear combinations have no link, given a third.

This is where their scheme is chosen: an exchange wherever that is exact, and otherwise signs.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..problems import MomentProblem
from ..rows.conditions import WithinStrata
from ..rows.moments import LinearMap, Moments
from ..rows.whitening import spectrum_of_gram
from .exchanges import exchanged
from .flips import flipped
from .gaps import as_if_complete, with_gap_terms
from .rearranged import Given, Link, NullCovariances, whitened
from .units import Units


def unlinked(
    problem: MomentProblem, link: Link, within_strata: bool = True, either_side: bool = False
) -> NullCovariances:
    """Prepare to draw the covariances between x and y, were there no link.

    It is x that moves, unless `either_side` may and y suits the design better. Unless the rows are
    complete and exchangeable, any strata must be among what is given.
    """
    source = problem.stage.source
    link, removes_strata = given_removed(link, source.moments), isinstance(source, WithinStrata)
    units = Units.of(problem, within_strata or removes_strata)
    centred = source.centred(units.rows).T
    given = Given.of(link.given(centred), units, removes_strata)
    x, y = (given.remove(np.multiply(side(centred).T, units.roots, order="C")) for side in link[:2])
    if source.estimates_gaps:
        if (completed := as_if_complete(source, link, units, x, y)) is None:
            return with_gap_terms(problem, link, units, x, y, given)
        y = completed

    if null := exchanged(x, y, units, given):
        return null
    if either_side and (null := exchanged(y, x, units, given)):
        return _turned(null)
    if either_side and len(whitened(y, y)[0]) < len(whitened(x, x)[0]):
        return _turned(flipped(y, x, units, given))
    return flipped(x, y, units, given)


def _turned(null: NullCovariances) -> NullCovariances:
    return replace(null, variance=None, adjustments=(*null.adjustments, _transposed))


def _transposed(arrangements: Array, crosses: Array) -> Array:
    return crosses.swapaxes(1, 2)


def given_removed(link: Link, moments: Moments) -> Link:
    """Whiten the given columns, and take them out of both others."""
    gram = moments.between(link.given, link.given)
    if not len(gram):
        return link
    whitener = spectrum_of_gram(gram, np.sqrt(np.maximum(np.diag(gram), 0))).whitener(0)

    def given(rows: Array) -> Array:
        return link.given(rows) @ whitener

    def residuals(side: LinearMap) -> LinearMap:
        slopes = moments.between(given, side)
        return lambda rows: side(rows) - given(rows) @ slopes

    return Link(residuals(link.x), residuals(link.y), given)
