"""Cutting Dask collections into partitions whose rows belong together.

Dask optimises every collection on its own. Two columns of one shuffled frame thus become two
shuffles, each with its own order of rows. So where the order can depend on the plan, all
collections are run as they were written, which makes their shared steps one computation.
"""

import re
from collections.abc import Sequence
from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd
from scipy import sparse

from .containers import is_lazy, to_array
from .tables import Table, check_same_length

PERSIST = (
    "Call .persist() on the one frame that holds them all, and select X, y and the weights from "
    "the result; or write it to Parquet and read it back."
)
#: Steps that leave the rows in an order of their own, in each run.
_SHUFFLES = re.compile(r"(disk|task|simple|p2p)shuffle|shuffle[-_](transfer|p2p)|hash-?join")
#: Their inner steps, which are gone once the result is persisted under a shuffle's name.
_SHUFFLING = re.compile(r"barrier|(split|group)-\w*shuffle")
#: Steps whose rows or order depend on how their input is partitioned.
_DELICATE = re.compile(r"merge|join|sample")


def partitions(table: Table, optimise: bool = True) -> list[Any]:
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


def paired_partitions(tables: Sequence[Table]) -> tuple[list[list[Any]], list[int] | None]:
    """Cut all tables, lazy or not, where the first lazy one is cut; and give those lengths."""
    if len(tables) == 1:
        return [partitions(tables[0])], None
    parts = _from_one_computation(tables)
    # Unknown lengths are taken from these very tasks, as another plan may cut differently.
    (lengths,) = dask.compute(
        [
            known_lengths(table.data) or [dask.delayed(len)(part) for part in own]
            for table, own in zip(tables, parts, strict=True)
        ]
    )
    check_same_length({table.name: sum(own) for table, own in zip(tables, lengths, strict=True)})
    target = next(own for table, own in zip(tables, lengths, strict=True) if is_lazy(table.data))
    return [_recut(*both, target) for both in zip(parts, lengths, strict=True)], target


def planned_apart(tables: Sequence[Table]) -> bool:
    """Tell whether an array was taken from a frame, which fixes its own copy of every step."""
    lazy = [table.data for table in tables if is_lazy(table.data)]
    arrays = [data for data in lazy if isinstance(data, dask.array.Array)]
    return len(lazy) > 1 and any("values-" in step for data in arrays for step in _steps(data))


def known_lengths(data: Any) -> list[int] | None:
    """Return the partitions' lengths, if they need no computation."""
    if not is_lazy(data):
        return [data.shape[0]]
    if isinstance(data, dask.array.Array) and not np.isnan(data.chunks[0]).any():
        return list(data.chunks[0])
    return None


def changed_data() -> ValueError:
    """Make the error for data that differ from one read to the next."""
    return ValueError(
        "The Dask data gave other rows, or paired them differently, when they were read again, "
        f"as after random sampling or when files change. {PERSIST}"
    )


def _from_one_computation(tables: Sequence[Table]) -> list[list[Any]]:
    written = [partitions(table, optimise=False) for table in tables]
    steps = [_steps(own[0]) if is_lazy(own[0]) else set() for own in written]
    shuffles, delicate = (
        [frozenset(filter(pattern.search, own)) for own in steps]
        for pattern in (_SHUFFLES, _DELICATE)
    )
    shuffles = [
        own if any(map(_SHUFFLING.search, every)) else frozenset()
        for own, every in zip(shuffles, steps, strict=True)
    ]
    if len(set(shuffles)) > 1 or (planned_apart(tables) and len(set(filter(None, delicate))) > 1):
        raise ValueError(
            f"The rows of {' and '.join(table.name for table in tables)} cannot be paired: they "
            "come from a Dask merge, sort or shuffle, whose order of rows is not fixed, and not "
            f"all from the same one (.values and to_dask_array make their own). {PERSIST}"
        )
    if any(shuffles) or any(delicate):
        return written
    # Reading only the needed columns is safe, but fusing would copy a random step into each.
    return [
        partitions(Table(table.data.optimize(fuse=False), table.name, None), optimise=False)
        if is_lazy(table.data) and not isinstance(table.data, dask.array.Array)
        else own
        for table, own in zip(tables, written, strict=True)
    ]


def _steps(collection: Any) -> set[str]:
    """Name the steps of a graph; tasks of one step differ only in their numbers."""
    return {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}


def _side_by_side(name: str, *blocks: Any) -> Any:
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


def _recut(parts: list[Any], lengths: list[int], target: list[int]) -> list[Any]:
    """Cut consecutive partitions of these lengths into others of the target lengths."""
    if lengths == target and all(is_lazy(part) for part in parts):
        return parts
    starts, result = np.r_[0, np.cumsum(lengths)], []
    for stop, length in zip(np.cumsum(target), target, strict=True):
        first = min(np.searchsorted(starts, stop - length, side="right"), len(parts)) - 1
        pieces = []
        for k in range(first, max(np.searchsorted(starts, stop), first + 1)):
            take = dask.delayed(_take) if is_lazy(parts[k]) else _take
            limits = max(int(stop - length - starts[k]), 0), int(stop - starts[k])
            pieces.append(take(parts[k], lengths[k], *limits))
        result.append(dask.delayed(_stack)(*pieces))
    return result


def _take(part: Any, length: int, start: int, stop: int) -> Any:
    if part.shape[0] != length:
        raise changed_data()
    return part.iloc[start:stop] if isinstance(part, pd.DataFrame) else part[start:stop]


def _stack(*pieces: Any) -> Any:
    pieces = tuple(piece for piece in pieces if piece.shape[0]) or pieces[:1]
    if len(pieces) == 1:
        return pieces[0]
    return pd.concat(pieces) if isinstance(pieces[0], pd.DataFrame) else np.concatenate(pieces)
