"""Dask collections as lists of delayed row partitions, to be mapped or repartitioned."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import dask
import dask.array
import numpy as np
import pandas as pd
from dask.delayed import Delayed
from scipy import sparse

from ..._core.arrays import Array
from ..._typing import TableLike
from ..tables.containers import is_lazy, to_array
from ..tables.table import Table

#: One partition of a table: a Dask `Delayed`, or the table itself if it is in memory.
Part: TypeAlias = Any
#: A function of the rows of a partition.
RowFunction = Callable[[TableLike], TableLike]

PERSIST = (
    "Call .persist() on the one frame that holds them all, and select X, y and the weights from "
    "the result; or write it to Parquet and read it back."
)
CHANGED_DATA = (
    "The Dask data gave other rows, or paired them differently, when they were read again, as "
    f"after random sampling or when files change. {PERSIST}"
)


def partitions(table: Table, optimise: bool = True) -> list[Part]:
    """Return one delayed table per partition, with its mask applied and its columns in order."""
    data = table.data
    if not is_lazy(data):
        return [data]
    if isinstance(data, dask.array.Array):
        grid = data.to_delayed(optimize_graph=optimise)
        return [dask.delayed(_side_by_side)(table.name, *row) for row in grid]
    columns = dask.delayed(data.columns, traverse=False)
    parts = data.to_delayed(optimize_graph=optimise)
    return [dask.delayed(_in_order)(table.name, part, columns) for part in parts]


def known_lengths(data: TableLike) -> list[int] | None:
    """Return the partitions' lengths, if they need no computation."""
    if not is_lazy(data):
        return [data.shape[0]]
    if isinstance(data, dask.array.Array) and not np.isnan(data.chunks[0]).any():
        return list(data.chunks[0])
    return None


def each(function: Callable[..., object], *arguments: Sequence[object]) -> list[Delayed]:
    """Delay one call per partition; the function, which may hold arrays, travels only once."""
    shared = dask.delayed(_Task(function), traverse=False)
    return [dask.delayed(_Task.run)(shared, *row) for row in zip(*arguments, strict=True)]


def chained(functions: Sequence[Callable[[Any], Any]], value: Any) -> Any:
    """Apply the functions one after the other."""
    for function in functions:
        value = function(value)
    return value


class _Task:
    """Hides a function from Dask, which would otherwise copy it into every task."""

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function

    def run(self, *arguments: object) -> object:
        return self.function(*arguments)


def _side_by_side(name: str, *blocks: TableLike) -> Array:
    if any(sparse.issparse(block) for block in blocks):
        raise TypeError(
            f"{name} is a Dask array of sparse blocks, but dense data is required: use "
            ".map_blocks(lambda block: block.toarray())."
        )
    arrays = [to_array(block, name) for block in blocks]
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)


def _in_order(name: str, part: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
    if part.columns.equals(columns):
        return part
    if not (columns.is_unique and len(columns) == part.shape[1] and set(columns) == set(part)):
        raise ValueError(
            f"A partition of {name} has the columns {list(part)}, where {list(columns)} were "
            "expected. Give all files, and the meta of map_partitions, the same columns."
        )
    return part.reindex(columns=columns)


def recut(parts: list[Part], lengths: list[int], target: list[int]) -> list[Part]:
    """Repartition consecutive parts from these `lengths` to the `target` lengths."""
    if lengths == target and all(is_lazy(part) for part in parts):
        return parts
    starts, recut_parts = np.r_[0, np.cumsum(lengths)], []
    for stop, length in zip(np.cumsum(target), target, strict=True):
        start, pieces = stop - length, []
        first = min(np.searchsorted(starts, start, side="right"), len(parts)) - 1
        for k in range(first, max(np.searchsorted(starts, stop), first + 1)):
            take = dask.delayed(_take) if is_lazy(parts[k]) else _take
            limits = max(int(start - starts[k]), 0), int(stop - starts[k])
            pieces.append(take(parts[k], lengths[k], *limits))
        recut_parts.append(dask.delayed(stack)(*pieces))
    return recut_parts


def _take(part: TableLike, length: int, start: int, stop: int) -> TableLike:
    if part.shape[0] != length:
        raise ValueError(CHANGED_DATA)
    return part.iloc[start:stop] if isinstance(part, pd.DataFrame) else part[start:stop]


def stack(*pieces: TableLike) -> TableLike:
    """Put tables one below the other."""
    pieces = tuple(piece for piece in pieces if piece.shape[0]) or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    return pd.concat(pieces) if isinstance(pieces[0], pd.DataFrame) else np.concatenate(pieces)
