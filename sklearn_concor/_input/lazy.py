"""Dask collections: the same chunk sums as in memory, one task per partition, added as a tree.

Nothing is persisted and every task is a pure function, so the scheduler can recompute whatever
a lost worker held. Only lengths and partial sums leave the workers.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.chunks import Chunk, T, add
from .tables import Table, check_same_length, is_lazy
from .weights import NO_ROWS

_FAN_IN = 8


@dataclass(frozen=True)
class LazyObservations:
    """Delayed chunks; they serve both as `Observations` and as the core's `Rows`."""

    partitions: list[Any]

    @classmethod
    def of(cls, make: Callable[..., Chunk], tables: list[list[Any]]) -> LazyObservations:
        """Join the aligned partitions of several tables."""
        return cls(_each(make, *tables))

    def map(self, function: Callable[[Chunk], Chunk]) -> LazyObservations:
        """Convert every partition, whenever it is read."""
        return LazyObservations(_each(function, self.partitions))

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition."""
        sums = _each(function, self.partitions)
        while len(sums) > 1:
            groups = [sums[start : start + _FAN_IN] for start in range(0, len(sums), _FAN_IN)]
            sums = [dask.delayed(_add_all)(*group) for group in groups]
        total: T = sums[0].compute()
        if total is None:
            raise ValueError(NO_ROWS)
        return total

    def rows(self) -> LazyObservations:
        """Hand the rows to the core."""
        return self

    def sum(self, term: Callable[[Chunk], T], size: int) -> T:
        """Add up `term` over chunks of at most `size` rows."""
        return self.reduce(functools.partial(Chunk.sum, term=term, size=size))


def aligned_partitions(tables: Sequence[Table]) -> list[list[Any]]:
    """Cut all tables, lazy or not, where the first lazy one is cut."""
    partitions = [_partitions(table.data) for table in tables]
    if len(tables) == 1:
        return partitions
    # Unknown lengths are taken from these very tasks: Dask may cut a column of a DataFrame
    # differently from the whole when it optimises each.
    (lengths,) = dask.compute(
        [
            _known_lengths(table.data) or _each(len, parts)
            for table, parts in zip(tables, partitions, strict=True)
        ]
    )
    check_same_length({table.name: sum(own) for table, own in zip(tables, lengths, strict=True)})
    target = next(own for table, own in zip(tables, lengths, strict=True) if is_lazy(table.data))
    return [_recut(parts, own, target) for parts, own in zip(partitions, lengths, strict=True)]


def map_lazily(table: Table, function: Callable[[Any], Array], shape: tuple[int, ...]) -> Any:
    """Return a Dask array that applies `function` to each partition when it is computed."""
    results = _each(function, _partitions(table.data))
    lengths: Sequence[float] = _known_lengths(table.data) or [np.nan] * len(results)
    arrays = [
        dask.array.from_delayed(result, (length, *shape), dtype=np.float64)
        for result, length in zip(results, lengths, strict=True)
    ]
    return dask.array.concatenate(arrays)


def _each(function: Callable[..., Any], *partitions: list[Any]) -> list[Any]:
    """Delay one call per partition; the function, which may hold arrays, travels only once."""
    shared = dask.delayed(_Task(function), traverse=False)
    return [dask.delayed(_Task.run)(shared, *parts) for parts in zip(*partitions, strict=True)]


class _Task:
    """Hides a function from Dask, which would otherwise copy it into every task."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def run(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _partitions(data: Any) -> list[Any]:
    if not is_lazy(data):
        return [data]
    if isinstance(data, dask.array.Array):
        grid = data.to_delayed()
        return [row[0] if len(row) == 1 else dask.delayed(np.hstack)(list(row)) for row in grid]
    return list(data.to_delayed())


def _known_lengths(data: Any) -> list[int] | None:
    if not is_lazy(data):
        return [len(data)]
    if isinstance(data, dask.array.Array) and not np.isnan(data.chunks[0]).any():
        return list(data.chunks[0])
    return None


def _recut(partitions: list[Any], lengths: list[int], target: list[int]) -> list[Any]:
    """Cut consecutive partitions of these lengths into others of the target lengths."""
    if lengths == target and all(is_lazy(part) for part in partitions):
        return partitions
    starts, result = np.r_[0, np.cumsum(lengths)], []
    for stop, length in zip(np.cumsum(target), target, strict=True):
        first = min(np.searchsorted(starts, stop - length, side="right"), len(partitions)) - 1
        last = max(np.searchsorted(starts, stop), first + 1)
        pieces = []
        for part, offset in zip(partitions[first:last], starts[first:last], strict=True):
            take = dask.delayed(_take) if is_lazy(part) else _take
            pieces.append(take(part, max(int(stop - length - offset), 0), int(stop - offset)))
        result.append(dask.delayed(_stack)(*pieces))
    return result


def _take(part: Any, start: int, stop: int) -> Any:
    return part.iloc[start:stop] if isinstance(part, pd.DataFrame) else part[start:stop]


def _stack(*pieces: Any) -> Any:
    pieces = tuple(piece for piece in pieces if len(piece)) or pieces[:1]
    return pd.concat(pieces) if isinstance(pieces[0], pd.DataFrame) else np.concatenate(pieces)


def _add_all(*sums: Any) -> Any:
    return functools.reduce(add, sums)
