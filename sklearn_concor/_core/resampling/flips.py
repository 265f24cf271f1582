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

from ..arrays import Array, Matrix, divide, spans
from ..rows.chunks import positions_by_unit
from ..rows.conditions import strata_basis
from .rearranged import LEAST_LEFT, Given, NullCovariances, Restore, rewhitened, whitened
from .units import Units


class Flippable(NamedTuple):
    """Rows, (m, n), with the unit of each, what is given in them, and the basis of units' means."""

    rows: Array
    units: Array
    given: Given
    means: Matrix

    @classmethod
    def of(cls, rows: Array, units: Units, given: Given, condense: bool = True) -> Flippable:
        """Replace large clusters by fewer rows that have the same sums of products."""
        n_columns = 1 + given.basis.shape[1] + len(rows)
        if not condense or 2 * n_columns * len(units) > len(units.rows):
            return cls(rows, units.of_rows, given, units.basis)
        columns = np.column_stack([units.roots, given.basis, rows.T])
        parts = [np.linalg.qr(columns[at], mode="r") for at in positions_by_unit(units.of_rows)]
        of_rows = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        roots, basis, few = np.hsplit(np.vstack(parts), [1, n_columns - len(rows)])

        def means(groups: Array) -> Matrix:
            return sparse.csr_array(strata_basis(groups, roots.ravel() ** 2) * np.sign(roots))

        of_strata = None if given.of_strata is None else means(units.strata_of_units[of_rows])
        return cls(np.ascontiguousarray(few.T), of_rows, Given(basis, of_strata), means(of_rows))


def _between(units: Units, given: Given) -> Matrix:
    """Return the basis of what is given, as the units' means see it."""
    parts = [sparse.csr_array(units.basis.T @ part) for part in given if part is not None]
    return sparse.csr_array(sparse.hstack(parts))


def inflation(units: Units, given: Given) -> tuple[Array, float]:
    """Return the factors on each unit's mean, and on the deviations from it, that undo shrinkage.

    A unit with much leverage has pulled the regression towards itself, and would do so again after
    each flip. A table of many columns is then rejected far too often. The factors restore the
    variance that units with effects of one size would lose.
    """
    masses, between = np.bincount(units.of_rows, units.masses), _between(units, given)
    pulled = (between @ (between.T @ (between * masses[:, None])) * between).sum(axis=1)
    kept = 1 - 2 * (between**2).sum(axis=1) + pulled / masses  # eq:flip-inflation
    freedom = max(len(units.rows) - len(units), 1)
    spent = given.basis.shape[1] - np.sum((units.basis.T @ given.basis) ** 2)
    within = float(np.sqrt(freedom / max(freedom - spent, 1)))
    return divide(1.0, np.sqrt(np.where(kept > LEAST_LEFT, kept, 0)), within), within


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
    if root.shape[-1] <= len(units) / 3 or np.linalg.cond(root) < 2:
        return rewhitened
    return _rescaled


def _rescaled(root: Array, white: Array) -> Array:
    before = np.sum(root**2, axis=(-1, -2), keepdims=True)
    after = np.sum(root @ (white @ white.swapaxes(-1, -2)) * root, axis=(-1, -2), keepdims=True)
    return root * np.sqrt(divide(before, after * (after > LEAST_LEFT * before)))


def flipped(x: Array, y: Array, units: Units, given: Given) -> NullCovariances:
    """Flip all of x together."""
    (white, root), scheme, units = whitened(x, x), units.flips(), units.signed
    # A lone column, such as time, often goes with the masses; an even regression would shift it.
    inflated = _inflated(white, units, given, evenly=len(white) > 1)
    both = Flippable.of(np.vstack([inflated, y]), units, given)
    white, few = np.vsplit(both.rows, [len(white)])
    move = partial(_with_signs, white, both.units)
    variance, restore = float(np.sum(y**2)), _restoring(root, units)
    return NullCovariances(scheme, move, both.given, root, few, variance, restore)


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
    between : ndarray or None
        The share of each white row's variance that lies between clusters, which a draw keeps too.
        Otherwise it would shrink a little, and that adds up over many columns.
    strain : float
        The blocks times the units' squared leverage, with which the error of the draws grows. It is
        zero for clusters of one mass without conditions.
    """

    white: Flippable
    owner: Array
    groups: list[tuple[Array, Array, Array, Restore]]
    between: Array | None
    strain: float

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
        members, units = positions_by_unit(blocks), units.signed
        whites, roots = zip(*(whitened(left[at], before[at]) for at in members), strict=True)
        ranks, by_kind = list(map(len, whites)), defaultdict(list)
        for span, columns, root in zip(spans(ranks), members, roots, strict=True):
            kind = root.shape, _restoring(root, units)
            by_kind[kind].append((np.arange(span.start, span.stop), columns, root))
        groups: list[Any] = [
            (*map(np.array, zip(*group, strict=True)), restore)
            for (_, restore), group in by_kind.items()
        ]
        white = np.vstack(whites)
        rows = Flippable.of(_inflated(white, units, given, evenly=True), units, given, condense)
        between = np.sum((white @ units.basis) ** 2, axis=1) if units.are_clusters else None
        leverages = (_between(units, given) ** 2).sum(axis=1)
        leverage = np.mean(leverages * (leverages < 1 - LEAST_LEFT))
        n_conditions = given.basis.shape[1] - (given.of_strata is None)
        is_plain = not n_conditions and np.allclose(units.masses, units.evened.masses)
        strain = 0.0 if is_plain else float(len(members) * leverage**2)
        return cls(rows, np.repeat(np.arange(len(members)), ranks), groups, between, strain)

    def __call__(self, signs: Array) -> Array:
        """Return the rows for these signs, (n_blocks, n_units)."""
        rows, units, given, basis = self.white
        x = given.remove(_with_signs(rows, units, signs[self.owner]))
        if self.between is not None:
            means = (basis @ (basis.T @ x.T)).T
            x = _of_size(means, self.between) + _of_size(x - means, 1 - self.between)
        out = np.empty((sum(columns.size for _, columns, *_ in self.groups), len(units)))
        for places, columns, roots, restore in self.groups:
            white = x[places]
            out[columns] = restore(roots, white) @ white
        return out


def _of_size(rows: Array, squares: Array) -> Array:
    before = np.einsum("ij,ij->i", rows, rows)
    return rows * np.sqrt(divide(np.maximum(squares, 0), before * (before > LEAST_LEFT)))[:, None]
