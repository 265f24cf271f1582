"""Residuals whose signs are flipped unit by unit (Hemerik, Goeman and Finos, 2020).

That keeps each unit's size, spread and inner structure, and so needs only independent units. Any
strata are removed first, also from the observed statistic. Their means could not stay in it, since
they hold more of the heavier units' errors, and so are not independent of what is flipped.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, divide, spans
from ..rows.chunks import positions_by_unit
from ..rows.conditions import strata_basis
from .rearranged import LEAST_LEFT, Given, NullCovariances, Restore, rewhitened, whitened
from .units import Units


class Flippable(NamedTuple):
    """Rows, (m, n), with the unit of each and what is given in them."""

    rows: Array
    units: Array
    given: Given

    @classmethod
    def of(cls, rows: Array, units: Units, given: Given) -> Flippable:
        """Replace large clusters by fewer rows that have the same sums of products."""
        n_columns = 1 + given.basis.shape[1] + len(rows)
        if 2 * n_columns * len(units) > len(units.rows):
            return cls(rows, units.of_rows, given)
        columns = np.column_stack([units.roots, given.basis, rows.T])
        parts = [np.linalg.qr(columns[at], mode="r") for at in positions_by_unit(units.of_rows)]
        of_rows = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        roots, basis, few = np.hsplit(np.vstack(parts), [1, n_columns - len(rows)])
        of_strata = None
        if given.of_strata is not None:
            of_strata = strata_basis(units.strata_of_units[of_rows], roots.ravel() ** 2)
            of_strata = sparse.csr_array(of_strata * np.sign(roots))
        return cls(np.ascontiguousarray(few.T), of_rows, Given(basis, of_strata))


def inflation(units: Units, given: Given) -> tuple[Array, float]:
    """Return the factors on each unit's mean, and on the deviations from it, that undo shrinkage.

    A unit with much leverage has pulled the regression towards itself, and would do so again after
    each flip. A table of many columns is then rejected far too often.
    """
    leverages = np.sum((units.basis.T @ given.basis) ** 2, axis=1)
    freedom, spent = max(len(units.rows) - len(units), 1), given.basis.shape[1] - leverages.sum()
    within = float(np.sqrt(freedom / max(freedom - spent, 1)))
    if given.of_strata is not None:
        leverages += ((units.basis.T @ given.of_strata) ** 2).sum(axis=1)
    kept = np.where(1 - leverages > LEAST_LEFT, 1 - leverages, 0)  # eq:flip-inflation
    return divide(1.0, np.sqrt(kept), within), within


def _inflated(white: Array, units: Units, given: Given, evenly: bool) -> Array:
    """If `evenly`, first regress with all units counting alike, to come nearer the errors."""
    if evenly:
        even, factors = units.evened, units.evened.roots / units.roots
        given = Given.of(given.basis / units.roots[:, None], even, given.of_strata is not None)
        x = given.remove(np.multiply(white, factors, order="C"))
        return _inflated(x, even, given, evenly=False) / factors
    between, within = inflation(units, given)
    return within * white + (white @ units.basis * (between - within)) @ units.basis.T


def _restoring(root: Array, units: Units) -> Restore:
    """Choose how flipped rows get back their covariances: all of them, or only their total.

    With many columns for the units, the heavy units make the leading axes. Rows that are forced to
    keep these have too weak a link, unless the columns are white and so have no such axes.
    """
    if root.shape[-1] <= len(units) / 2 or np.linalg.cond(root) < 2:
        return rewhitened
    return _rescaled


def _rescaled(root: Array, white: Array) -> Array:
    before = np.sum(root**2, axis=(-1, -2), keepdims=True)
    after = np.sum(root @ (white @ white.swapaxes(-1, -2)) * root, axis=(-1, -2), keepdims=True)
    return root * np.sqrt(divide(before, after * (after > LEAST_LEFT * before)))


def flipped(x: Array, y: Array, units: Units, given: Given) -> NullCovariances:
    """Flip all of x together."""
    white, root = whitened(x, x)
    # A lone column, such as time, often goes with the masses; an even regression would shift it.
    inflated = _inflated(white, units, given, evenly=len(white) > 1)
    both = Flippable.of(np.vstack([inflated, y]), units, given)
    white, few = np.vsplit(both.rows, [len(white)])
    move = partial(_with_signs, white, both.units)
    variance, restore = float(np.sum(y**2)), _restoring(root, units)
    return NullCovariances(units.flips(), move, both.given, root, few, variance, restore)


def _with_signs(rows: Array, units: Array, signs: Array) -> Array:
    return np.multiply(rows, signs.take(units, axis=-1), order="C")


@dataclass(frozen=True)
class FlippedBlocks:
    """Residuals, (n_columns, n), in blocks that have their own signs, and keep their covariances.

    Attributes
    ----------
    owner : ndarray
        The block of each of the `white` rows.
    groups : list of (places, columns, roots, restore)
        For the blocks of each kind: their places in `white`, their columns, their roots, and what
        gives them back their covariances.
    """

    white: Flippable
    owner: Array
    groups: list[tuple[Array, Array, Array, Restore]]

    @classmethod
    def of(
        cls,
        left: Array,
        before: Array,
        blocks: Array,
        units: Units,
        given: Given,
        condense: bool = True,
    ) -> FlippedBlocks:
        """Take what the `given` columns have `left`. Only without `condense` are the rows kept."""
        members = positions_by_unit(blocks)
        whites, roots = zip(*(whitened(left[at], before[at]) for at in members), strict=True)
        ranks, by_kind = list(map(len, whites)), defaultdict(list)
        for span, columns, root in zip(spans(ranks), members, roots, strict=True):
            kind = root.shape, _restoring(root, units)
            by_kind[kind].append((np.arange(span.start, span.stop), columns, root))
        groups: list[Any] = [
            (*map(np.array, zip(*group, strict=True)), restore)
            for (_, restore), group in by_kind.items()
        ]
        rows = _inflated(np.vstack(whites), units, given, evenly=True)
        white = (Flippable.of if condense else _as_they_are)(rows, units, given)
        return cls(white, np.repeat(np.arange(len(members)), ranks), groups)

    def __call__(self, signs: Array) -> Array:
        """Return the rows for these signs, (n_blocks, n_units)."""
        rows, units, given = self.white
        x = given.remove(_with_signs(rows, units, signs[self.owner]))
        out = np.empty((sum(columns.size for _, columns, *_ in self.groups), len(units)))
        for places, columns, roots, restore in self.groups:
            white = x[places]
            out[columns] = restore(roots, white) @ white
        return out


def _as_they_are(rows: Array, units: Units, given: Given) -> Flippable:
    return Flippable(rows, units.of_rows, given)
