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
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from ..._core.rows.chunks import Chunk, T, add
from ..._typing import TableLike
from ..sample.weights import NO_ROWS
from ..tables.containers import is_lazy
from ..tables.matching import check_same_length, misplaced_labels, warn_misplaced
from ..tables.table import Table, as_given, read_table
from .fingerprints import fingerprint, order_checksum
from .pairing import LabelCheck, Pairing, has_labels, origins
from .partitions import (
    CHANGED_DATA,
    RowFunction,
    chained,
    each,
    known_lengths,
    partitions,
    recut,
    stack,
)

_FAN_IN = 8
#: The pairs of tables whose labels are in another order, as keys that partial sums can add.
_Misplaced = dict[tuple[str, str], int]


def in_memory(given: dict[str, TableLike]) -> dict[str, TableLike]:
    """Compute the named tables and vectors, some of them lazy, so that their rows stay paired."""
    tables = [
        read_table(data, name, vector=True, allow_sparse=True) for name, data in given.items()
    ]
    sources = origins(tables)
    pairing = Pairing.of([source.table for source in sources])
    wholes = [stack(*parts) for parts in dask.compute(*pairing.parts)]
    pairing.label_check.run([getattr(whole, "index", None) for whole in wholes])
    computed = dict(given)
    for table, source, whole in zip(tables, sources, wholes, strict=True):
        if is_lazy(source.table.data):
            whole = chained(source.functions, whole)
            if isinstance(table.data, pd.DataFrame):  # Scores, now in the order of this run.
                whole = pd.DataFrame(whole, columns=table.columns)
            elif isinstance(whole, pd.DataFrame) and not has_labels(table.data):
                whole = whole.reset_index(drop=True)
            computed[table.name] = as_given(replace(table, data=whole))
    return computed


@dataclass(frozen=True)
class LazyObservations:
    """`Rows` as delayed chunks.

    Attributes
    ----------
    reads : list of Delayed
        For each partition: its chunk, that chunk's fingerprint, and the tables whose labels are
        in another order than the first's.
    steps : tuple of callable
        Further conversions of a chunk.
    surveys : list of Delayed
        Lengths and orders of partitions, to be taken again in the first pass.
    surveyed : list
        What they were before it.
    first_read : list of int
        The fingerprint of the first pass, once there was one; shared by all conversions.
    """

    reads: list[Delayed]
    steps: tuple[Callable[[Chunk], Chunk], ...] = ()
    surveys: list[list[Delayed]] = field(default_factory=list)
    surveyed: list[list[tuple[int, int]]] = field(default_factory=list)
    first_read: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, make: Callable[..., Chunk], tables: Sequence[Table]) -> LazyObservations:
        """Join the tables' partitions by `make`, which is given the first row's number too."""
        if len(tables) == 1:
            parts = partitions(tables[0])
            no_check = LabelCheck([], refusal="")
            read = _Reader(make, [()], [tables[0].name], [False], [True], no_check)
            return cls(each(read, [0] * len(parts), parts))
        sources = origins(tables)
        data = [source.table.data for source in sources]
        pairing = Pairing.of([source.table for source in sources])
        # Unknown lengths are taken from these very tasks, as another plan may cut differently.
        surveys = [
            [dask.delayed(_survey)(part) for part in parts]
            if known_lengths(table) is None or (traced.from_frame and traced.opaque)
            else []
            for table, parts, traced in zip(data, pairing.parts, pairing.lineages, strict=True)
        ]
        (surveyed,) = dask.compute(surveys)
        lengths = [
            known_lengths(table) or [length for length, _ in measured]
            for table, measured in zip(data, surveyed, strict=True)
        ]
        check_same_length({t.name: sum(cut) for t, cut in zip(tables, lengths, strict=True)})
        target = next(cut for table, cut in zip(data, lengths, strict=True) if is_lazy(table))
        read = _Reader(
            make,
            functions=[source.functions for source in sources],
            names=[table.name for table in tables],
            labelled=[has_labels(table.data) for table in tables],
            as_cut=[cut == target for cut in lengths],
            label_check=pairing.label_check,
        )
        starts = np.cumsum([0, *target[:-1]]).tolist()
        aligned = [
            recut(parts, cut, target) for parts, cut in zip(pairing.parts, lengths, strict=True)
        ]
        reads = each(read, starts, *aligned)
        # Frames that are one computation may come in a new order every time.
        orders = {traced.unordered for traced in pairing.lineages}
        is_one_computation = len(orders) == 1 and all(orders)
        if is_one_computation and all(hasattr(table, "divisions") for table in data):
            return cls(reads)
        return cls(reads, surveys=surveys, surveyed=surveyed)

    def map(self, function: Callable[[Chunk], Chunk]) -> LazyObservations:
        """Convert every partition, whenever it is read."""
        return replace(self, steps=(*self.steps, function))

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition, and check that the data have not changed."""
        sums = each(functools.partial(_apply, (*self.steps, function)), self.reads)
        while len(sums) > 1:
            groups = [sums[start : start + _FAN_IN] for start in range(0, len(sums), _FAN_IN)]
            sums = [dask.delayed(functools.reduce)(add, group) for group in groups]
        total: T
        surveys = [] if self.first_read else self.surveys
        (total, checksum, misplaced), surveyed = dask.compute(sums[0], surveys)
        if not self.first_read:
            self.first_read.append(checksum)
            for names in misplaced:
                warn_misplaced(*names)
            if surveyed != self.surveyed:
                self.reduce(_one)  # The order is random: a second read shows if the pairs are.
        if (checksum - self.first_read[0]) % 2**64:
            raise ValueError(CHANGED_DATA)
        if total is None:
            raise ValueError(NO_ROWS)
        return total

    def sum(self, term: Callable[[Chunk], T], size: int, by_unit: bool = False) -> T:
        """Add up `term` over chunks of at most `size` rows."""
        return self.reduce(functools.partial(Chunk.sum, term=term, size=size, by_unit=by_unit))


@dataclass(frozen=True)
class _Reader:
    """Makes a chunk of one partition of each table's origin.

    Attributes
    ----------
    functions : list of tuple of callable
        For each table, what turns its origin into it.
    labelled : list of bool
        Whether a table's labels mean something for certain.
    as_cut : list of bool
        Whether it has its own partitions. Dask's own numbering then is the same in all tables, so
        the same numbers in another order mean something too.
    """

    make: Callable[..., Chunk]
    functions: list[tuple[RowFunction, ...]]
    names: list[str]
    labelled: list[bool]
    as_cut: list[bool]
    label_check: LabelCheck

    def __call__(self, start: int, *parts: TableLike) -> tuple[Chunk, int, _Misplaced]:
        if len({part.shape[0] for part in parts}) > 1:
            raise ValueError(CHANGED_DATA)
        indexes = [getattr(part, "index", None) for part in parts]
        self.label_check.run(indexes)
        misplaced: _Misplaced = {}
        for flags, compare in ((self.labelled, misplaced_labels), (self.as_cut, _are_reordered)):
            compared = [k for k, flag in enumerate(flags) if flag and indexes[k] is not None]
            for k in compared[1:]:
                if compare(indexes[compared[0]], indexes[k]):
                    misplaced[self.names[compared[0]], self.names[k]] = 1
        chunk = self.make(*map(chained, self.functions, parts), start=start)
        return chunk, fingerprint(chunk), misplaced


def _are_reordered(first: pd.Index, second: pd.Index) -> bool:
    if first.dtype.kind not in "iu" or first.dtype != second.dtype or first.equals(second):
        return False
    return bool(first.sort_values().equals(second.sort_values()))


def _survey(part: TableLike) -> tuple[int, int]:
    return len(part), order_checksum(part)


def _apply(functions: Sequence[Callable[[Any], Any]], read: tuple[Any, ...]) -> tuple[Any, ...]:
    return chained(functions, read[0]), *read[1:]


def _one(chunk: Chunk) -> int:
    return 1
