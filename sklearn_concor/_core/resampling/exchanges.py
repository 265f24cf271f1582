"""Residuals that are exchanged between units, and the designs in which that is exact.

They move without their weights, and are weighted where they arrive (ter Braak and te Beest, 2022).
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide
from ..rows.conditions import strata_basis
from .rearranged import LEAST_LEFT, Given, NullCovariances, orthonormal, whitened
from .units import Units

#: Values of variance 1 that differ by less are equal.
_ROUNDING = 1e-7
#: An exchange may leave this share of a tested direction where it is.
_MOST_UNMOVED = 0.1
#: Strata are exchanged in place of their rows only in at least so many ways.
_FEWEST_OF_STRATA = 100
#: The z values between which the spread counts as unrelated to the leverage. Under the lower one
#: the plain test only loses power, so it takes more evidence to give it up.
_EVEN_SPREAD = -3.0, 1.645


class _Layout(NamedTuple):
    """Each unit's unweighted values, (rank, n_units, n_occasions), and each row's occasion."""

    table: Array
    occasions: Array
    units: Units

    @property
    def kinds(self) -> Array:
        """Number the units that differ."""
        return _distinct(self.table.swapaxes(0, 1).reshape(len(self.units), -1))


def exchanged(x: Array, y: Array, units: Units, given: Given) -> NullCovariances | None:
    """Exchange whole clusters, or else single rows; None if neither is exact and moves all of x."""
    if not units.weigh_alike:
        return None
    white, root = whitened(x, x)
    values, columns = white / units.roots, given.basis / units.roots[:, None]
    if units.are_clusters:
        layout = _between(values, columns, units) or _repeated(values, columns, units)
    else:
        layout = _series(values, columns, units)
        layout = layout or _Layout(values[..., None], np.zeros_like(units.of_rows), units)
    if layout is None:
        return None
    table, occasions, units = layout
    scheme = units.exchange(layout.kinds if units.are_clusters else None)
    move = partial(_moved, table, units.of_rows, occasions, units.roots)
    null = NullCovariances(scheme, move, given, root, y, float(np.sum(y**2)))
    return _for_any_spread(null, layout) if units.are_clusters else null


def _moved(table: Array, units: Array, occasions: Array, roots: Array, orders: Array) -> Array:
    cells = (
        orders if table.shape[1] == len(units) else orders[:, units] * table.shape[2] + occasions
    )
    moved = table.reshape(len(table), table.shape[1] * table.shape[2]).take(cells, axis=1)
    return np.multiply(moved.swapaxes(0, 1), roots, order="C")


def _between(values: Array, given: Array, units: Units) -> _Layout | None:
    """Find columns that are constant within clusters, and have these residuals.

    What varies within the clusters stays in place, and so must not explain half of them.
    """
    within = _deviations(given.T, units.of_rows).T / np.sqrt(len(given))
    left, lengths, right = np.linalg.svd(within, full_matrices=False)
    slopes = _deviations(values, units.of_rows) @ left / np.sqrt(len(given))
    slopes = slopes * divide(lengths**2 > LEAST_LEFT, lengths) @ right
    layout = _in_cells(values - slopes @ given.T, np.zeros_like(units.of_rows), units)
    return layout if _largest_square(slopes) <= 1 else None


def _repeated(values: Array, given: Array, units: Units) -> _Layout | None:
    """Find occasions, such as visits, that every cluster has and that are given.

    An exchange keeps each stratum's mean at each occasion, so x must have next to none.
    """
    occasions = _distinct(_deviations(given.T, units.of_rows).T)
    cells = units.strata * (occasions.max() + 1) + occasions
    layout = _in_cells(values, occasions, units)
    if layout is None:
        return None
    unmoved = (values - _deviations(values, cells)) * units.roots
    return layout if _largest_square(unmoved) <= _MOST_UNMOVED else None


def _series(values: Array, given: Array, units: Units) -> _Layout | None:
    """Recognise strata that are series of given occasions, under a few treatments.

    Their rows are not exchangeable if the series drift, but the whole series are.
    """
    n_strata = units.strata.max() + 1
    if n_strata < 5 or len(values.T) < 3 * n_strata or np.ptp(units.rows.filled_weights()):
        return None
    layout = _repeated(values, given, units.with_strata_as_clusters())
    if layout is None or layout.table.shape[2] * n_strata != len(values.T):
        return None
    kinds = layout.kinds
    is_designed = kinds.max() + 1 < n_strata
    return (
        layout if is_designed and layout.units.exchange(kinds).count >= _FEWEST_OF_STRATA else None
    )


def _in_cells(values: Array, occasions: Array, units: Units) -> _Layout | None:
    """Lay the values out, if each unit has one at each occasion."""
    n_occasions = occasions.max() + 1
    cells = units.of_rows * n_occasions + occasions
    _, firsts = np.unique(cells, return_index=True)
    if len(firsts) < len(units) * n_occasions:
        return None
    if np.abs(values - values[:, firsts[cells]]).max(initial=0) > _ROUNDING:
        return None
    return _Layout(
        values[:, firsts].reshape(len(values), len(units), n_occasions), occasions, units
    )


def _for_any_spread(null: NullCovariances, layout: _Layout) -> NullCovariances:
    """Studentise, if the clusters of rare treatments vary more than the others, or less.

    The plain test would then reject too often, or too seldom. The studentised one is exact where
    the plain one is, and approximate otherwise (Chung and Romano, 2013).
    """
    table, occasions, units = layout
    strata, cells = units.strata_of_units, units.of_rows * table.shape[2] + occasions
    responses = null.y / units.roots
    means = (responses - _deviations(responses, cells))[:, np.unique(cells, return_index=True)[1]]
    x, y = (
        _deviations(side.swapaxes(1, 2).reshape(-1, len(units)), strata).T
        for side in (table, means.reshape(-1, *table.shape[1:]))
    )
    basis = orthonormal(x)
    leverages = np.sum(basis**2, axis=1)
    left = 1 - leverages - 1 / np.bincount(strata)[strata]
    shown = left > _ROUNDING
    if not shown.any():
        return null
    spreads = np.sum((y - basis @ (basis.T @ y))[shown] ** 2, axis=1) / left[shown]
    a, b = _deviations(np.array([leverages[shown], spreads]), strata[shown])
    if a @ a < LEAST_LEFT or b @ b <= LEAST_LEFT * np.sum(y**2) ** 2:
        return null
    lowest, highest = _EVEN_SPREAD
    if lowest <= a @ b * np.sqrt((len(a) - 1) / (a @ a * (b @ b))) <= highest:
        return null
    description = f"{null.scheme.description}, studentised for their unequal spread"
    studentised = partial(_studentised, leverages, np.sum(y**2, axis=1))
    scheme = replace(units.exchange(layout.kinds), description=description, is_studentised=True)
    return replace(null, scheme=scheme, adjustments=(studentised,))


def _studentised(leverages: Array, squares: Array, orders: Array, crosses: Array) -> Array:
    ratios = divide(leverages @ squares, leverages[orders] @ squares)  # eq:studentised-exchange
    return crosses * np.sqrt(ratios)[:, None, None]


def _distinct(rows: Array) -> Array:
    """Number the rows that differ by more than rounding, by their places along one direction."""
    places = rows @ np.random.default_rng(0).normal(size=rows.shape[1])
    ordered = np.sort(places)
    return np.searchsorted(ordered[1:][np.diff(ordered) > _ROUNDING / 100], places, side="right")


def _deviations(values: Array, groups: Array) -> Array:
    """Subtract each group's plain mean along the last axis."""
    members = strata_basis(groups, np.ones(len(groups)))
    return values - values @ members @ members.T


def _largest_square(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix @ matrix.T).max(initial=0))
