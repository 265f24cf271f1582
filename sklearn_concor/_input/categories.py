"""Categorical variables: from columns of any values to level numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._core.rows.moments import Sample
from .._messages import listing
from .containers import as_categorical
from .numeric import refuse_stata_codes


class Column(NamedTuple):
    """A column as positions in its own `levels`, with -1 for a missing value."""

    codes: Array
    levels: list[Any]
    ordered: bool


class ExclusiveColumns(NamedTuple):
    """Columns of 0 and 1 with at most one 1 in a row; if `complete`, with exactly one."""

    positions: list[int]
    complete: bool


def factorise(data: Any) -> list[Column]:
    """Code each column of a DataFrame or array on its own."""
    frame = data
    if not isinstance(data, pd.DataFrame):
        frame = pd.DataFrame(data, dtype=object if data.dtype.kind in "OUS" else None, copy=False)
    return [factorise_column(column, label) for label, column in frame.items()]


def factorise_column(column: pd.Series, label: Any) -> Column:
    """Code one column, keeping its values exactly."""
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, as in column {listing([label])}.")
    if (values := as_categorical(column)) is not None:
        return Column(values.codes, values.categories.tolist(), bool(values.ordered))
    try:
        codes, levels = _factorised(column)
    except (TypeError, NotImplementedError) as error:
        refuse_stata_codes(column, label)
        raise TypeError(
            f"Column {listing([label])} holds values, such as lists, that cannot be "
            "categories: each argument must be a string or a number."
        ) from error
    codes = codes.astype(np.min_scalar_type(-len(levels) - 1))
    # Arrow keeps a float NaN apart from its own nulls.
    if (missing := np.flatnonzero(pd.isna(levels.to_numpy()))).size:
        codes[np.isin(codes, missing)] = -1
    return Column(codes, levels.tolist(), False)


def _factorised(column: pd.Series) -> tuple[Array, pd.Index]:
    if column.dtype == np.float16:
        column = column.astype(np.float32)
    if column.dtype != object and getattr(column.dtype, "storage", None) != "python":
        return pd.factorize(column)
    # Among nothing but text, pandas stops reading at a zero byte; a None makes it compare objects.
    codes, levels = pd.factorize(np.append(column.to_numpy(dtype=object), np.array([None])))
    return codes[:-1], pd.Index(levels, dtype=object, tupleize_cols=False)


@dataclass(frozen=True)
class Levels:
    """One variable's values.

    Attributes
    ----------
    values : list
    sums : ndarray of shape (len(values) + 1,)
        The sum of the weights for each value, and last for missing ones.
    orders : tuple of tuples
        The orders that the partitions declare for their values, if any.
    """

    values: list[Any]
    sums: Array
    orders: tuple[tuple[Any, ...], ...]

    def __add__(self, other: Levels) -> Levels:
        places = {value: place for place, value in enumerate(self.values)}
        added = [places.setdefault(value, len(places)) for value in other.values]
        sums = np.zeros(len(places) + 1)
        sums[[*range(len(self.values)), -1]] = self.sums
        np.add.at(sums, [*added, -1], other.sums)
        return Levels(list(places), sums, tuple(dict.fromkeys(self.orders + other.orders)))

    @property
    def n_present(self) -> int:
        """Number of values that occur, the missing one apart."""
        return int(np.count_nonzero(self.sums[:-1]))

    @property
    def occurring(self) -> list[Any]:
        """Those values, as they came."""
        return [value for value, total in zip(self.values, self.sums, strict=False) if total]

    @property
    def has_missing(self) -> bool:
        """Whether a value is missing in a row of positive weight."""
        return bool(self.sums[-1] > 0)

    def present(self) -> tuple[Array, Array]:
        """Return the values that occur, in order and with NaN last, and their sums."""
        places = [place for place in _in_order(self.values, self.orders) if self.sums[place]]
        values = [self.values[place] for place in places] + [np.nan] * self.has_missing
        sums = self.sums[places + [-1] * self.has_missing]
        kinds = {type(value) for value in values}
        if kinds in ({float}, {bool}) or (kinds == {int} and max(map(abs, values)) < 2**63):
            return np.array(values), sums
        return np.fromiter(values, dtype=object, count=len(values)), sums


@dataclass(frozen=True)
class Tally:
    """What one pass over a categorical table finds."""

    sample: Sample
    levels: list[Levels]
    n_empty_rows: int
    #: Groups of 0/1 columns that exclude each other in the partition with the most rows.
    exclusive: tuple[int, list[ExclusiveColumns]]

    @classmethod
    def of(cls, chunk: Chunk) -> Tally | None:
        """Count the values in a factorised chunk; None if it has no row with a weight."""
        columns, weights = chunk.tables[0], chunk.weights
        rows = Chunk((columns[0].codes,), weights).present()
        if not len(rows):
            return None
        levels = []
        for codes, values, ordered in columns:
            shifted, length = np.add(codes, 1, dtype=np.intp), len(values) + 1
            sums = np.roll(np.bincount(shifted, weights, length), -1) * 1.0
            # Adding pools the values that Python takes as equal and pandas does not: 1 and True.
            own = Levels(values, sums, (tuple(values),) * ordered)
            levels.append(Levels([], np.zeros(1), ()) + own)
        n_empty = 0
        if all(variable.has_missing for variable in levels):
            empty = np.logical_and.reduce([column.codes < 0 for column in columns])
            n_empty = int(np.count_nonzero(empty if weights is None else empty * weights))
        return cls(Sample.of(rows), levels, n_empty, (len(rows), _exclusive_columns(columns)))

    def present(self) -> tuple[list[Array], Array, Array]:
        """Return each variable's categories, how many it has, and all their `Levels.sums`."""
        categories, sums = zip(*(levels.present() for levels in self.levels), strict=True)
        return (
            list(categories),
            np.array([len(known) for known in categories]),
            np.concatenate(sums),
        )

    def __add__(self, other: Tally) -> Tally:
        levels = [a + b for a, b in zip(self.levels, other.levels, strict=True)]
        n_empty = self.n_empty_rows + other.n_empty_rows
        exclusive = max(self.exclusive, other.exclusive, key=lambda found: found[0])
        return Tally(self.sample + other.sample, levels, n_empty, exclusive)


def encode(columns: Sequence[Column], categories: Sequence[Array]) -> Array:
    """Number every value by its place in `categories`, or -1. Equal numbers match: 1 is 1.0."""
    dtype = np.min_scalar_type(-max(len(known) for known in categories) - 1)
    codes = np.empty((len(columns[0].codes), len(columns)), dtype=dtype, order="F")
    for out, column, known in zip(codes.T, columns, categories, strict=True):
        places = {value: place for place, value in enumerate(known.tolist())}
        missing = len(known) - 1 if pd.isna(known[-1:])[0] else -1
        lookup = np.array([*(places.get(value, -1) for value in column.levels), missing], dtype)
        if np.array_equal(lookup, np.r_[: len(column.levels), -1]):
            out[:] = column.codes
        else:
            out[:] = lookup.take(column.codes)
    return codes


def encode_chunk(categories: Sequence[Array], chunk: Chunk) -> Chunk:
    """Replace a factorised chunk's columns by one table of level numbers."""
    return replace(chunk, tables=(encode(chunk.tables[0], categories), *chunk.tables[1:]))


def category_labels(variables: pd.Index, categories: Sequence[Array]) -> pd.MultiIndex:
    """Label each category by the pair (variable, category)."""
    owners = variables.to_flat_index().repeat([len(known) for known in categories])
    values = np.concatenate([known.astype(object) for known in categories])
    # A MultiIndex holds equal values once, and integers must not take on the look of floats.
    integers = {value: value for value in values if type(value) is int}
    for place in np.flatnonzero([type(value) is float for value in values]):
        values[place] = integers.get(values[place], values[place])
    # Levels in order of appearance keep the codes sorted by variable, and need no comparisons.
    parts = [
        pd.factorize(part) for part in (owners, pd.Index(values, dtype=object, tupleize_cols=False))
    ]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex(levels=levels, codes=codes, names=["variable", "category"])


def _in_order(values: list[Any], orders: tuple[tuple[Any, ...], ...]) -> list[int]:
    """Sort the values' places, keeping every declared order; or as they came, if those clash."""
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
        sorter.done(rank := heappop(ready))
        places.append(natural[rank])
    return places


def _sort_key(value: Any) -> tuple[Any, ...]:
    """Order numbers, then text, then other things by their kind and value, or by their text."""
    if isinstance(value, Real | Decimal | np.bool_):
        return 0, value
    if isinstance(value, str):
        return 1, value
    if isinstance(value, date | time | timedelta | bytes | pd.Interval | pd.Period):
        return 2, type(value).__name__, value
    return (3, *map(_sort_key, value)) if isinstance(value, tuple) else (4, str(value))


def _exclusive_columns(columns: Sequence[Column]) -> list[ExclusiveColumns]:
    """Find what looks like the dummies of one variable, in a few thousand evenly spaced rows."""
    binary = [k for k, c in enumerate(columns) if len(c.levels) == 2 and set(c.levels) == {0, 1}]
    n = len(columns[0].codes)
    if not 2 <= len(binary) <= 2000 or n < 20:
        return []
    rows = slice(None, None, 1 + n // 4000)
    ones = np.array([columns[k].codes[rows] == columns[k].levels.index(1) for k in binary], float)
    return exclusive_groups(binary, ones @ ones.T / ones.shape[1], ones.shape[1])


def exclusive_groups(binary: Sequence[int], together: Array, n: int) -> list[ExclusiveColumns]:
    """Group the 0/1 columns at these positions, given the share of n rows with 1 in each pair."""
    apart, free, found = np.abs(together) < 1e-12, np.diag(together) > 0, []
    np.fill_diagonal(apart, False)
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
            found.append(ExclusiveColumns([binary[k] for k in members], complete))
    return found
