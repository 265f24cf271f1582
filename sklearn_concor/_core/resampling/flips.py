"""Residuals whose signs are flipped unit by unit (Hemerik, Goeman and Finos, 2020).

That keeps each unit's size, spread and inner structure, and so needs only independent units. Any
strata are removed first, also from the observed statistic. Their means could not stay in it, since
they hold more of the heavier units' errors, and so are not independent of what is flipped.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, divide, spans
from ..rows.chunks import positions_by_unit
from ..rows.conditions import strata_basis
from .rearranged import LEAST_LEFT, Given, NullCovariances, rewhitening, whitened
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

    A unit with much weight or leverage has pulled the regression towards itself, and would do so
    again after each flip. A table of many columns is then rejected far too often. The factors
    restore the variance that units with effects of one size would lose.
    """
    masses, means = np.bincount(units.of_rows, units.masses), units.basis
    between = sparse.csr_array(means.T @ given.basis)
    spent = given.basis.shape[1] - (between**2).sum()
    if given.of_strata is not None:
        between = sparse.csr_array(sparse.hstack([between, means.T @ given.of_strata]))
    pulled = (between @ (between.T @ (between * masses[:, None])) * between).sum(axis=1)
    kept = 1 - 2 * (between**2).sum(axis=1) + pulled / masses  # eq:flip-inflation
    freedom = max(len(units.rows) - len(units), 1)
    within = float(np.sqrt(freedom / max(freedom - spent, 1)))
    return divide(1.0, np.sqrt(np.where(kept > LEAST_LEFT, kept, 0)), within), within


def _inflated(white: Array, units: Units, given: Given) -> Array:
    between, within = inflation(units, given)
    return within * white + (white @ units.basis * (between - within)) @ units.basis.T


def flipped(x: Array, y: Array, units: Units, given: Given) -> NullCovariances:
    """Flip all of x together."""
    white, root = whitened(x, x)
    both = Flippable.of(np.vstack([_inflated(white, units, given), y]), units, given)
    white, few = np.vsplit(both.rows, [len(white)])
    move = partial(_with_signs, white, both.units)
    return NullCovariances(units.flips(), move, both.given, root, few, float(np.sum(y**2)))


def _with_signs(rows: Array, units: Array, signs: Array) -> Array:
    return np.multiply(rows, signs.take(units, axis=-1), order="C")


@dataclass(frozen=True)
class FlippedBlocks:
    """Residuals, (n_columns, n), in blocks that have their own signs, and keep their covariances.

    Attributes
    ----------
    owner : ndarray
        The block of each of the `white` rows.
    groups : list of (places, columns, roots)
        For the blocks of each shape: their places in `white`, their columns, and their roots.
    """

    white: Flippable
    owner: Array
    groups: list[tuple[Array, ...]]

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
        ranks, by_shape = list(map(len, whites)), defaultdict(list)
        for span, columns, root in zip(spans(ranks), members, roots, strict=True):
            by_shape[root.shape].append((np.arange(span.start, span.stop), columns, root))
        groups = [tuple(map(np.array, zip(*group, strict=True))) for group in by_shape.values()]
        rows = _inflated(np.vstack(whites), units, given)
        white = (Flippable.of if condense else _as_they_are)(rows, units, given)
        return cls(white, np.repeat(np.arange(len(members)), ranks), groups)

    def __call__(self, signs: Array) -> Array:
        """Return the rows for these signs, (n_blocks, n_units)."""
        rows, units, given = self.white
        x = given.remove(_with_signs(rows, units, signs[self.owner]))
        out = np.empty((sum(columns.size for _, columns, _ in self.groups), len(units)))
        for places, columns, roots in self.groups:
            white = x[places]
            out[columns] = roots @ rewhitening(white) @ white
        return out


def _as_they_are(rows: Array, units: Units, given: Given) -> Flippable:
    return Flippable(rows, units.of_rows, given)
