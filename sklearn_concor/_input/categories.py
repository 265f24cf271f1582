"""Categorical variables: from columns of any values to level numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.chunks import Chunk
from .._core.moments import Sample
from .._messages import listing


class Column(NamedTuple):
    """A column as positions in its own `levels`, with -1 for a missing value."""

    codes: Array
    levels: list[Any]
    ordered: bool


def factorise(data: Any) -> list[Column]:
    """Code each column of a DataFrame or array on its own."""
    columns = []
    for label, column in pd.DataFrame(data, copy=False).items():
        if column.dtype.kind == "c":
            raise ValueError(f"Complex data not supported, as in column {listing([label])}.")
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = column.array
            columns.append(Column(values.codes, values.categories.tolist(), bool(values.ordered)))
            continue
        try:
            codes, levels = pd.factorize(column)
        except (TypeError, NotImplementedError) as error:
            raise TypeError(
                f"Column {listing([label])} holds values, such as lists, that cannot be "
                "categories: each argument must be a string or a number."
            ) from error
        codes = codes.astype(np.min_scalar_type(-len(levels) - 1))
        # Arrow keeps a float NaN apart from its own nulls.
        if (missing := np.flatnonzero(pd.isna(levels.to_numpy()))).size:
            codes[np.isin(codes, missing)] = -1
        columns.append(Column(codes, levels.tolist(), False))
    return columns


def factorise_chunk(chunk: Chunk) -> Chunk:
    """Replace a chunk's table by its columns, which `Tally` and `encode_chunk` take."""
    return Chunk((factorise(chunk.tables[0]),), chunk.weights, chunk.threaded)


@dataclass(frozen=True)
class Levels:
    """One variable's values.

    Attributes
    ----------
    values : list
    sums : ndarray of shape (len(values) + 1, 2)
        The sum of the weights and of their squares for each value, and last for missing ones.
    """

    values: list[Any]
    sums: Array
    ordered: bool

    def __add__(self, other: Levels) -> Levels:
        places = {value: place for place, value in enumerate(self.values)}
        added = [places.setdefault(value, len(places)) for value in other.values]
        sums = np.zeros((len(places) + 1, 2))
        sums[[*range(len(self.values)), -1]] = self.sums
        sums[[*added, -1]] += other.sums
        return Levels(list(places), sums, self.ordered or other.ordered)

    @property
    def n_present(self) -> int:
        """Number of values that occur, the missing one apart."""
        return int(np.count_nonzero(self.sums[:-1, 0]))

    @property
    def has_missing(self) -> bool:
        """Whether a value is missing in a row of positive weight."""
        return bool(self.sums[-1, 0] > 0)

    def present(self) -> tuple[Array, Array]:
        """Return the values that occur, in order and with NaN last, and their sums."""
        places = np.flatnonzero(self.sums[:-1, 0]).tolist()
        if not self.ordered:
            places.sort(key=lambda place: _sort_key(self.values[place]))
        values = [self.values[place] for place in places] + [np.nan] * self.has_missing
        sums = self.sums[places + [-1] * self.has_missing]
        if {type(value) for value in values} in ({int}, {float}, {bool}):
            return np.array(values), sums
        return np.fromiter(values, dtype=object, count=len(values)), sums


@dataclass(frozen=True)
class Tally:
    """What one pass over a categorical table finds."""

    sample: Sample
    levels: list[Levels]
    n_empty_rows: int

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
            first = np.bincount(shifted, weights, length)
            second = first if weights is None else np.bincount(shifted, weights**2, length)
            levels.append(Levels(values, np.roll(np.c_[first, second], -1, axis=0) * 1.0, ordered))
        n_empty = 0
        if all(variable.has_missing for variable in levels):
            empty = np.logical_and.reduce([column.codes < 0 for column in columns])
            n_empty = int(np.count_nonzero(empty if weights is None else empty * weights))
        return cls(Sample.of(rows), levels, n_empty)

    def present(self) -> tuple[list[Array], Array, Array]:
        """Return each variable's categories, how many it has, and all their `Levels.sums`."""
        categories, sums = zip(*(levels.present() for levels in self.levels), strict=True)
        return list(categories), np.array([len(known) for known in categories]), np.vstack(sums)

    def __add__(self, other: Tally) -> Tally:
        levels = [a + b for a, b in zip(self.levels, other.levels, strict=True)]
        return Tally(self.sample + other.sample, levels, self.n_empty_rows + other.n_empty_rows)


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
    return Chunk((encode(chunk.tables[0], categories),), chunk.weights, chunk.threaded)


def category_labels(variables: pd.Index, categories: Sequence[Array]) -> pd.MultiIndex:
    """Label each category by the pair (variable, category)."""
    owners = variables.to_flat_index().repeat([len(known) for known in categories])
    values = np.concatenate([known.astype(object) for known in categories])
    # Levels in order of appearance keep the codes sorted by variable, and need no comparisons.
    parts = [
        pd.factorize(part) for part in (owners, pd.Index(values, dtype=object, tupleize_cols=False))
    ]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex(levels=levels, codes=codes, names=["variable", "category"])


def _sort_key(value: Any) -> tuple[int, Any]:
    """Order numbers, then text, then anything else by its text."""
    if isinstance(value, Real | np.bool_):
        return 0, value
    return (1, value) if isinstance(value, str) else (2, str(value))
