"""Weighted frequencies of categories, their order, and groups of dummy variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._core.rows.moments import Sample
from ..._typing import Label
from .categories import Column

#: The positions of 0/1 columns with at most one 1 in a row, and whether every row has one.
ExclusiveColumns = tuple[list[int], bool]


@dataclass(frozen=True)
class Levels:
    """One categorical variable's values, with their weighted frequencies.

    Attributes
    ----------
    values : list
    sums : ndarray of shape (len(values) + 1,)
        The sum of the weights for each value, and last for missing ones.
    orders : tuple of tuples
        The orders that the partitions declare for their values, if any.
    """

    values: list[Label]
    sums: Array
    orders: tuple[tuple[Label, ...], ...]

    def __add__(self, other: Levels) -> Levels:
        places = {value: place for place, value in enumerate(self.values)}
        added = [places.setdefault(value, len(places)) for value in other.values]
        sums = np.zeros(len(places) + 1)
        sums[[*range(len(self.values)), -1]] = self.sums
        np.add.at(sums, [*added, -1], other.sums)
        return Levels(list(places), sums, tuple(dict.fromkeys(self.orders + other.orders)))

    @property
    def n_present(self) -> int:
        """Number of non-missing values that occur with positive weight."""
        return int(np.count_nonzero(self.sums[:-1]))

    @property
    def occurring(self) -> list[Label]:
        """The non-missing values that occur with positive weight, unsorted."""
        return [value for value, total in zip(self.values, self.sums, strict=False) if total]

    @property
    def has_missing(self) -> bool:
        """Whether a value is missing in a row of positive weight."""
        return bool(self.sums[-1] > 0)

    def present(self) -> tuple[Array, Array]:
        """Return the values that occur, in order and with NaN last, and their sums."""
        places = [place for place in _in_order(self.values, self.orders) if self.sums[place]]
        values = [self.values[place] for place in places]
        if self.has_missing:
            places.append(-1)
            values.append(np.nan)
        sums = self.sums[places]
        kinds = {type(value) for value in values}
        if kinds in ({float}, {bool}) or (kinds == {int} and max(map(abs, values)) < 2**63):
            return np.array(values), sums
        return np.fromiter(values, dtype=object, count=len(values)), sums


@dataclass(frozen=True)
class Tally:
    """The frequencies of a categorical table, from one pass over its rows."""

    sample: Sample
    levels: list[Levels]
    n_empty_rows: int
    #: Groups of 0/1 columns that exclude each other in the partition with the most rows.
    exclusive: list[ExclusiveColumns]
    most_rows: int

    @classmethod
    def of(cls, chunk: Chunk) -> Tally | None:
        """Count the values in a factorised chunk; None if it has no row with a weight."""
        columns, weights = chunk.tables[0], chunk.weights
        rows = Chunk((columns[0].codes,), weights).present()
        if not len(rows):
            return None
        levels = []
        for codes, values, ordered in columns:
            missing_first = np.bincount(np.add(codes, 1, dtype=np.intp), weights, len(values) + 1)
            sums = np.roll(missing_first, -1).astype(np.float64)
            # Adding pools the values that Python takes as equal and pandas does not: 1 and True.
            orders = (tuple(values),) if ordered else ()
            levels.append(Levels([], np.zeros(1), ()) + Levels(values, sums, orders))
        n_empty = 0
        if all(variable.has_missing for variable in levels):
            empty = np.logical_and.reduce([column.codes < 0 for column in columns])
            n_empty = int(np.count_nonzero(empty if weights is None else empty * weights))
        return cls(Sample.of(rows), levels, n_empty, exclusive_columns(columns), len(rows))

    def present(self) -> tuple[list[Array], Array, Array]:
        """Return each variable's categories, how many it has, and all their `Levels.sums`."""
        categories, sums = zip(*(levels.present() for levels in self.levels), strict=True)
        sizes = np.array([len(known) for known in categories])
        return list(categories), sizes, np.concatenate(sums)

    def __add__(self, other: Tally) -> Tally:
        levels = [a + b for a, b in zip(self.levels, other.levels, strict=True)]
        n_empty = self.n_empty_rows + other.n_empty_rows
        longer = self if self.most_rows >= other.most_rows else other
        return replace(
            longer, sample=self.sample + other.sample, levels=levels, n_empty_rows=n_empty
        )


def _in_order(values: list[Label], orders: tuple[tuple[Label, ...], ...]) -> list[int]:
    """Argsort the values, keeping every declared order; leave them unsorted if those conflict."""
    if len(orders) == 1 and list(orders[0]) == values:
        return list(range(len(values)))
    try:
        natural = sorted(range(len(values)), key=lambda place: _sort_key(values[place]))
    except TypeError:
        natural = sorted(range(len(values)), key=lambda place: repr(values[place]))
    if not orders:
        return natural
    ranks = {values[place]: rank for rank, place in enumerate(natural)}
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(ranks.values(), ()))
    for order in orders:
        for earlier, later in pairwise(order):
            sorter.add(ranks[later], ranks[earlier])
    try:
        sorter.prepare()
    except CycleError:
        return list(range(len(values)))
    ready: list[int] = []
    places = []
    while sorter.is_active():
        for rank in sorter.get_ready():
            heappush(ready, rank)
        rank = heappop(ready)
        sorter.done(rank)
        places.append(natural[rank])
    return places


def _sort_key(value: Label) -> tuple[Any, ...]:
    """Order numbers, then text, then other things by their kind and value, or by their text."""
    if isinstance(value, Real | Decimal | np.bool_):
        return 0, value
    if isinstance(value, str):
        return 1, value
    if isinstance(value, date | time | timedelta | bytes | pd.Interval | pd.Period):
        return 2, type(value).__name__, value
    return (3, *map(_sort_key, value)) if isinstance(value, tuple) else (4, str(value))


def exclusive_columns(columns: Sequence[Column]) -> list[ExclusiveColumns]:
    """Find what looks like the dummies of one variable, in a few thousand evenly spaced rows."""
    binary = [
        k for k, (_, levels, _) in enumerate(columns) if len(levels) == 2 and set(levels) == {0, 1}
    ]
    n = len(columns[0].codes)
    if not 2 <= len(binary) <= 2000 or n < 20:
        return []
    rows = slice(None, None, 1 + n // 4000)
    ones = np.array([columns[k].codes[rows] == columns[k].levels.index(1) for k in binary], float)
    return exclusive_groups(binary, ones @ ones.T / ones.shape[1], ones.shape[1])


def exclusive_groups(binary: Sequence[int], together: Array, n: int) -> list[ExclusiveColumns]:
    """Group the 0/1 columns at these positions, given the share of n rows with 1 in each pair."""
    apart = np.abs(together) < 1e-12
    np.fill_diagonal(apart, False)
    free, groups = np.diag(together) > 0, []
    for first in range(len(binary)):
        members, candidates = [first], free & apart[first] & free[first]
        while candidates.any():
            members.append(int(np.argmax(candidates)))
            candidates &= apart[members[-1]]
        shares = np.diag(together)[members]
        complete = bool(abs(shares.sum() - 1) < 1e-12)
        # Rare answers exclude each other by chance: independent ones must meet often enough.
        if len(members) > 1 and (complete or n * (shares.sum() ** 2 - shares @ shares) > 30):
            free[members] = False
            groups.append(([binary[k] for k in members], complete))
    return groups
