"""Tables and weights lined up row by row, in memory or in Dask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from .._core.arrays import Array, slices
from .._core.rows import moments as core_moments
from .._core.rows.chunks import Chunk, Rows, T, chunk_size
from .._core.rows.moments import Moments
from .containers import is_lazy
from .limits import check_memory
from .numeric import check_finite, check_units, numbers
from .tables import Table, check_paired
from .weights import NO_ROWS, read_weights, weight_values


class Observations(Protocol):
    """Rows in one or more partitions, each a `Chunk`."""

    def map(self, function: Callable[[Chunk], Chunk]) -> Observations:
        """Convert every partition."""
        ...

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition."""
        ...

    def rows(self) -> Rows:
        """Hand the rows, whose tables must be arrays by now, to the core."""
        ...


@dataclass(frozen=True)
class _InMemory:
    chunk: Chunk

    def map(self, function: Callable[[Chunk], Chunk]) -> Observations:
        return _InMemory(function(self.chunk))

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        return function(self.chunk)

    def rows(self) -> Rows:
        return self.chunk


def observations(
    tables: Sequence[Table], readers: Sequence[Callable[[Any], Any]], sample_weight: Any
) -> Observations:
    """Pair the rows of the tables and their weights by position; each reader converts a table."""
    weights = read_weights(sample_weight)
    everything = [*tables] if weights is None else [*tables, weights]
    if any(is_lazy(table.data) for table in everything):
        from .lazy import LazyObservations

        return LazyObservations.of(partial(_chunk, readers, threaded=False), everything)
    for table in everything[1:]:
        check_paired(everything[0], table)
    chunk = _chunk(readers, *(table.data for table in everything), threaded=True)
    if chunk.weights is not None and not chunk.weights.any():
        raise ValueError(NO_ROWS)
    return _InMemory(chunk)


def numeric_moments(tables: Sequence[Table], sample_weight: Any) -> tuple[Rows, Moments]:
    """Read numeric tables and take their joint moments, refusing NaN and infinity."""
    rows = observations(tables, number_readers(tables), sample_weight).rows()
    return rows, checked_moments(rows, tables)


def number_readers(tables: Sequence[Table]) -> list[Callable[[Any], Any]]:
    """Read each table as numbers."""
    return [partial(numbers, name=table.name) for table in tables]


def checked_moments(
    rows: Rows, tables: Sequence[Table], root: bool = False, fitted: bool = False
) -> Moments:
    """Take the joint moments of the tables' rows, as a root if asked."""
    moments = core_moments.moments(rows, check_width(rows, tables), root)
    check_moments(moments, tables, fitted)
    return moments


def check_width(rows: Rows, tables: Sequence[Table]) -> int:
    """Return the number of columns, unless their moments would not fit in memory."""
    width = sum(table.width for table in tables)
    # Each thread holds a matrix of its own, and some wait to be added.
    is_wide = isinstance(rows, Chunk) and core_moments.holds_root(rows, width)
    check_memory(
        6.0 * len(rows) * width if isinstance(rows, Chunk) and is_wide else 12.0 * width**2,
        f"The covariances of {width:,} columns",
        "Select fewer columns. A table with few rows needs far less if it is passed in memory.",
    )
    return width


def check_moments(moments: Moments, tables: Sequence[Table], fitted: bool = False) -> None:
    """Refuse NaN, infinity and impossible units."""
    finite = np.isfinite(moments.mean)
    for table in tables:
        given = table.uncoded if table.data is None else table.data
        check_finite(finite[: table.width], table.column_labels, table.name, given, fitted=fitted)
        finite = finite[table.width :]
    check_units(moments, tables, power=2)


class RowMap(NamedTuple):
    """A table, and a function of its rows that gives an array of this `shape` for each."""

    table: Table
    function: Callable[[Any], Array]
    shape: tuple[int, ...]


def map_paired(first: RowMap, second: RowMap) -> tuple[Any, Any]:
    """Map two tables whose rows belong together."""
    if is_lazy(first.table.data) or is_lazy(second.table.data):
        from .lazy_maps import map_together

        first_result, second_result = map_together([first, second])
        return first_result, second_result
    return map_rows(*first), map_rows(*second)


def map_rows(table: Table, function: Callable[[Any], Array], shape: tuple[int, ...]) -> Any:
    """Apply a function that gives an array of this `shape` per row; Dask input stays lazy."""
    if is_lazy(table.data):
        from .lazy_maps import map_alone

        return map_alone(RowMap(table, function, shape))
    return function(table.data)


def centred_map(
    table: Table,
    mean: Array,
    function: Callable[[Array], Array],
    shape: tuple[int, ...],
    read: Callable[[Any], Any] | None = None,
    labels: pd.Index | None = None,
) -> RowMap:
    """Describe a function of the centred rows of a table, to be applied a chunk at a time.

    The table is numeric, unless `read` codes it into columns with these `labels`.
    """
    read, labels = (
        read or partial(numbers, name=table.name),
        table.column_labels if labels is None else labels,
    )
    task = partial(_map_centred, read, table.name, labels, mean, function, shape)
    return RowMap(table, task, shape)


def _map_centred(
    read: Callable[[Any], Any],
    name: str,
    labels: Any,
    mean: Array,
    function: Callable[[Array], Array],
    shape: tuple[int, ...],
    data: Any,
) -> Array:
    values = read(data)
    result, totals = np.empty((len(values), *shape)), np.zeros(len(mean))
    with np.errstate(invalid="ignore"):
        for rows in slices(len(values), chunk_size(4 * len(mean))):
            centred = np.asarray(values[rows]) - mean
            totals += np.ones(len(centred)) @ centred
            result[rows] = function(centred).reshape(-1, *shape)
    check_finite(np.isfinite(totals), labels, name, values, fitted=True)
    return result


def _chunk(
    readers: Sequence[Callable[[Any], Any]], *parts: Any, threaded: bool, start: int = 0
) -> Chunk:
    weights = weight_values(parts[-1], start) if len(parts) > len(readers) else None
    tables = tuple(read(part) for read, part in zip(readers, parts, strict=False))
    return Chunk(tables, weights, threaded)
