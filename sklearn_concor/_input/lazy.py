"""Dask collections: the same chunk sums as in memory, one task per partition, added as a tree.

Nothing is persisted and every task is a pure function, so the scheduler can recompute whatever
a lost worker held. Only lengths, checksums and partial sums leave the workers.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import dask
import dask.array
import numpy as np

from .._core.arrays import Array
from .._core.rows.chunks import Chunk, T, add
from .containers import is_lazy
from .fingerprints import fingerprint
from .lazy_pairing import changed_data, known_lengths, paired_partitions, partitions, planned_apart
from .tables import Table, misplaced_labels, warn_misplaced
from .weights import NO_ROWS

_FAN_IN = 8


def usable_collection(data: Any, name: str) -> Any:
    """Return a Dask array or DataFrame of known width, or refuse the collection."""
    if isinstance(getattr(data, "data", None), dask.array.Array) and hasattr(type(data), "dims"):
        data = data.data  # An xarray.DataArray.
    if not isinstance(data, dask.array.Array) and not hasattr(type(data), "known_divisions"):
        raise TypeError(
            f"{name} is a {type(data).__name__}, but of Dask's collections only arrays and "
            "DataFrames can be analysed. Convert it with from_delayed or to_dataframe, or call "
            ".compute() on it."
        )
    if isinstance(data, dask.array.Array) and np.isnan(data.shape[1:]).any():
        raise ValueError(
            f"The number of columns of {name} is unknown: call .compute_chunk_sizes() on it."
        )
    return data


@dataclass(frozen=True)
class LazyObservations:
    """Delayed chunks; they serve both as `Observations` and as the core's `Rows`.

    Attributes
    ----------
    reads : list of Delayed
        For each partition: its chunk, that chunk's fingerprint, and the tables whose labels are
        in another order than the first's.
    steps : tuple of callable
        Further conversions of a chunk.
    first_read : list of int
        The fingerprint of the first pass, once there was one; shared by all conversions.
    """

    reads: list[Any]
    steps: tuple[Callable[[Chunk], Chunk], ...] = ()
    first_read: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, make: Callable[..., Chunk], tables: Sequence[Table]) -> LazyObservations:
        """Join the tables' partitions by `make`, which is given the first row's number too."""
        parts, lengths = paired_partitions(tables)
        starts = np.cumsum([0, *(lengths or [0] * len(parts[0]))[:-1]]).tolist()
        labelled = [table.name if _has_labels(table.data) else None for table in tables]
        found = cls(_each(functools.partial(_read, make, labelled), starts, *parts))
        if planned_apart(tables):
            found.reduce(_one)  # Only a second read can show a random step in each.
        return found

    def map(self, function: Callable[[Chunk], Chunk]) -> LazyObservations:
        """Convert every partition, whenever it is read."""
        return replace(self, steps=(*self.steps, function))

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition, and check that they hold the same rows as ever."""
        sums = _each(functools.partial(_apply, (*self.steps, function)), self.reads)
        while len(sums) > 1:
            groups = [sums[start : start + _FAN_IN] for start in range(0, len(sums), _FAN_IN)]
            sums = [dask.delayed(_add_all)(*group) for group in groups]
        total: T
        total, checksum, misplaced = sums[0].compute()
        if not self.first_read:
            self.first_read.append(checksum)
            for names in misplaced:
                warn_misplaced(*names)
        if (checksum - self.first_read[0]) % 2**64:
            raise changed_data()
        if total is None:
            raise ValueError(NO_ROWS)
        return total

    def rows(self) -> LazyObservations:
        """Hand the rows to the core."""
        return self

    def sum(self, term: Callable[[Chunk], T], size: int, by_unit: bool = False) -> T:
        """Add up `term` over chunks of at most `size` rows."""
        return self.reduce(functools.partial(Chunk.sum, term=term, size=size, by_unit=by_unit))


def map_lazily(table: Table, function: Callable[[Any], Array], shape: tuple[int, ...]) -> Any:
    """Return a Dask array that applies `function` to each partition when it is computed."""
    results = _each(function, partitions(table))
    lengths: Sequence[float] = known_lengths(table.data) or [np.nan] * len(results)
    arrays = [
        dask.array.from_delayed(result, (length, *shape), dtype=np.float64)
        for result, length in zip(results, lengths, strict=True)
    ]
    return dask.array.concatenate(arrays)


def map_with_index(table: Table, function: Callable[[Any], Array]) -> tuple[Array, Any]:
    """Compute `function` of every partition, and the rows' labels in the very same pass."""
    found = dask.compute(*_each(functools.partial(_with_index, function), partitions(table)))
    values, (index, *more) = zip(*found, strict=True)
    return np.concatenate(values), None if index is None else index.append(more)


def _with_index(function: Callable[[Any], Array], part: Any) -> tuple[Array, Any]:
    return function(part), getattr(part, "index", None)


def _has_labels(data: Any) -> bool:
    """Tell whether an index names the rows; one that Dask made up restarts in each partition."""
    if not hasattr(data, "index"):
        return False
    return not is_lazy(data) or data.known_divisions or data.index.dtype.kind not in "iu"


def _read(
    make: Callable[..., Chunk], labelled: list[str | None], start: int, *parts: Any
) -> tuple[Chunk, int, dict[tuple[str, str], int]]:
    if len({part.shape[0] for part in parts}) > 1:
        raise changed_data()
    indexes = [(name, part.index) for name, part in zip(labelled, parts, strict=True) if name]
    misplaced = {
        (indexes[0][0], name): 1
        for name, index in indexes[1:]
        if misplaced_labels(indexes[0][1], index)
    }
    chunk = make(*parts, start=start)
    return chunk, fingerprint(chunk), misplaced


def _apply(functions: Sequence[Callable[[Any], Any]], read: tuple[Any, ...]) -> tuple[Any, ...]:
    value, *record = read
    for function in functions:
        value = function(value)
    return value, *record


def _one(chunk: Chunk) -> int:
    return 1


def _each(function: Callable[..., Any], *arguments: list[Any]) -> list[Any]:
    """Delay one call per partition; the function, which may hold arrays, travels only once."""
    shared = dask.delayed(_Task(function), traverse=False)
    return [dask.delayed(_Task.run)(shared, *own) for own in zip(*arguments, strict=True)]


class _Task:
    """Hides a function from Dask, which would otherwise copy it into every task."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def run(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _add_all(*sums: Any) -> Any:
    return functools.reduce(add, sums)
