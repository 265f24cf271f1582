"""Functions of the rows of Dask collections, as lazy arrays."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._typing import TableLike
from ..tables.containers import is_lazy
from ..tables.table import RowMap, Table
from .fingerprints import order_checksum
from .observations import LazyObservations
from .pairing import LabelCheck, Origin, Pairing, origin, remember
from .partitions import PERSIST, Part, RowFunction, chained, each, known_lengths, partitions

_SHUFFLE_METHOD = "dataframe.shuffle.method"


def map_alone(row_map: RowMap) -> TableLike:
    """Map a table, with its rows in the order that computing it gives."""
    table, function, _ = row_map
    if not is_lazy(table.data):
        return function(table.data)
    return _mapped(row_map, Origin(table), partitions(table))


def map_together(row_maps: Sequence[RowMap]) -> list[TableLike]:
    """Map tables so that the results are paired, whether they are computed together or apart."""
    sources = [origin(row_map.table) for row_map in row_maps]
    # Of Dask's shuffles, only that by tasks gives the same order in every run.
    with dask.config.set({_SHUFFLE_METHOD: dask.config.get(_SHUFFLE_METHOD, None) or "tasks"}):
        pairing = Pairing.of([source.table for source in sources])
    if not any(traced.unordered or traced.opaque for traced in pairing.lineages):
        return [map_alone(row_map) for row_map in row_maps]
    return [
        _mapped(row_map, source, parts) if is_lazy(source.table.data) else map_alone(row_map)
        for row_map, source, parts in zip(row_maps, sources, _checked(pairing), strict=True)
    ]


def map_jointly(
    tables: Sequence[Table], function: Callable[..., Array], shape: tuple[int, ...]
) -> TableLike:
    """Map the paired rows of several tables, whose order must be the same in every run."""
    sources = [origin(table).table for table in tables]
    if any(traced.unordered for traced in Pairing.of(sources).lineages):
        raise ValueError(
            "With conditions the scores of y are computed from both tables, which Dask may give "
            f"in another order each time, as after a merge or a shuffle. {PERSIST}"
        )
    reads = LazyObservations.of(partial(_as_chunk, function), tables).reads
    lengths = known_lengths(next(table.data for table in sources if is_lazy(table.data)))
    return _concatenated(each(_only_table, reads), lengths, shape)


def _as_chunk(function: Callable[..., Array], *parts: TableLike, start: int) -> Chunk:
    return Chunk((function(*parts),))


def _only_table(read: tuple[Chunk, ...]) -> Array:
    return np.asarray(read[0].tables[0])


def _concatenated(
    parts: list[Part], lengths: Sequence[float] | None, shape: tuple[int, ...]
) -> TableLike:
    pairs = zip(parts, lengths or [np.nan] * len(parts), strict=True)
    return dask.array.concatenate(
        [dask.array.from_delayed(part, (n, *shape), dtype=np.float64) for part, n in pairs]
    )


def _mapped(row_map: RowMap, source: Origin, parts: list[Part]) -> TableLike:
    """Map the partitions of a table's source into a lazy array, or at once into a DataFrame."""
    table, function, shape = row_map
    from_source = partial(chained, source.then(function).functions)
    if table.wants_frame:
        results = dask.compute(*each(partial(_with_index, from_source), parts))
        values, (index, *more) = zip(*results, strict=True)
        index = index.append(more) if hasattr(table.data, "index") else None
        scores = pd.DataFrame(np.concatenate(values), index=index)
    else:
        scores = _concatenated(each(from_source, parts), known_lengths(source.table.data), shape)
    return remember(scores, origin(table).then(function))


def _with_index(function: RowFunction, part: TableLike) -> tuple[Array, pd.Index | None]:
    return function(part), getattr(part, "index", None)


def _checked(pairing: Pairing) -> list[list[Part]]:
    """Let each partition wait for a check of its rows and their partners."""
    take_survey = partial(_survey, bool(pairing.label_check.tables))
    surveys = [
        each(take_survey, parts) if is_lazy(parts[0]) else [take_survey(parts[0])]
        for parts in pairing.parts
    ]
    # Partitions are checked pair by pair if they can correspond, and otherwise all at once.
    in_step = len({len(parts) for parts in pairing.parts}) == 1
    groups = [surveys]
    if in_step:
        groups = [[[survey] for survey in partners] for partners in zip(*surveys, strict=True)]
    check = partial(_check, pairing.label_check, _FirstRun())
    checks = each(check, list(range(len(groups))), groups)
    return [
        [
            dask.delayed(_after)(part, checks[k if in_step else 0]) if is_lazy(part) else part
            for k, part in enumerate(parts)
        ]
        for parts in pairing.parts
    ]


def _survey(with_index: bool, part: TableLike) -> list[Any]:
    """Return the checksum of a partition's order and, if asked, its index."""
    return [order_checksum(part), getattr(part, "index", None) if with_index else None]


def _check(labels: LabelCheck, first_run: _FirstRun, number: int, surveys: list[Any]) -> None:
    if labels.tables:
        indexes = [[index for _, index in table] for table in surveys]
        labels.run([first.append(others) for first, *others in indexes])
    checksums = [checksum for table in surveys for checksum, _ in table]
    if first_run.setdefault(number, checksums) != checksums:
        raise ValueError(
            "The Dask data gave other rows, or another order of rows, than when scores from this "
            f"call of transform were first computed, so the two cannot be paired. {PERSIST}"
        )


def _after(part: TableLike, check: None) -> TableLike:
    return part


class _FirstRun:
    """The checksums of the first computation, kept locally or by a cluster's scheduler."""

    def __init__(self) -> None:
        self.name = f"sklearn_concor-{uuid.uuid4().hex}"
        self.checksums: dict[int, list[int]] = {}

    def setdefault(self, number: int, checksums: list[int]) -> list[int]:
        try:
            from distributed import get_client, get_worker

            get_worker()
        except (ImportError, ValueError):
            return self.checksums.setdefault(number, checksums)
        client, key = get_client(), [self.name, str(number)]
        if (first := client.get_metadata(key, None)) is None:
            client.set_metadata(key, checksums)
            return checksums
        return list(first)
