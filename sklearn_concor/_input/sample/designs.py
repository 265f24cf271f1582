"""Labels of clusters and strata, from any values to a `Design` and each row's unit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, add
from ..._core.rows.moments import Sample
from ..._core.sampling.designs import Design
from ..._messages import listing, warn
from ..._typing import ColumnLike
from ...exceptions import SuspectDataWarning
from ..tables.table import Table, read_table
from ..values.categories import Column
from .observations import Observations
from .weights import are_sampling_weights

#: Flags the rows of a chunk that hold anything, in a method where some may be empty.
Occupied = Callable[[Chunk], Array]


def read_unit_labels(clusters: ColumnLike | None, strata: ColumnLike | None) -> list[Table]:
    """Wrap those of the strata and the clusters that are given."""
    tables = []
    for name, labels in (("strata", strata), ("clusters", clusters)):
        if isinstance(labels, str):
            raise ValueError(f"{name} must hold one label per row; pass the column, not its name.")
        if labels is not None:
            if isinstance(labels, list | pd.Index) and len(labels) and isinstance(labels[0], tuple):
                labels = np.fromiter(labels, dtype=object)
            tables.append(read_table(labels, name, vector=True))
            if tables[-1].width != 1:
                raise ValueError(
                    f"{name} must have one label per row; got {tables[-1].width} columns. Combine "
                    "them with frame.groupby(columns).ngroup(), or give the first stage alone."
                )
    return tables


def with_design(
    rows: Observations,
    names: Sequence[str],
    weight_kind: str,
    needs_variance: bool,
    occupied: Occupied | None = None,
) -> tuple[Observations, Design]:
    """Turn the last tables, the factorised labels with these names, into each row's unit.

    Rows that are not `occupied` hold no weight, whatever theirs is.
    """
    if not names:
        return rows, Design(are_sampling_weights(weight_kind))
    parts = rows.reduce(partial(_tally, names, occupied))
    strata, clusters = (
        _index([level for part in parts for level in part.levels[k]]).unique() for k in range(2)
    )
    numbering = _Numbering(names, strata, clusters, np.empty(0))
    every = np.concatenate([numbering.keys_of(part.levels, part.codes) for part in parts])
    keys, unit, n_partitions = np.unique(every, return_inverse=True, return_counts=True)
    n_rows, n_present, weights, n_held, weights_held = (
        np.rint(np.bincount(unit, np.concatenate(sums)).clip(max=1e15)).astype(int)
        for sums in zip(*(part.sums for part in parts), strict=True)
    )
    used, stratum = np.unique(keys // len(clusters), return_inverse=True)
    sample = reduce(add, (part.sample for part in parts))
    survey = are_sampling_weights(weight_kind, names, sample)
    if "clusters" in names:
        sizes, held = np.bincount(stratum), np.bincount(stratum, n_held > 0).astype(int)
    else:
        sizes, held = (n_rows, n_held) if survey else (weights, weights_held)
    if needs_variance and (lone := (sizes == 1) & (held > 0)).any():
        _report_lone_units(names, strata[used[lone]])
    design = Design(survey, np.maximum(sizes, 2), None, n_present, held=held)
    if "clusters" in names:
        design = replace(design, strata=stratum, n_scattered=int(np.sum(n_partitions > 1)))
    return rows.map(replace(numbering, keys=keys).number), design


class _Part(NamedTuple):
    """The (stratum, cluster) pairs of one partition.

    Their `sums` count all rows; those of positive weight, and their weight; and the same two for
    occupied rows.
    """

    levels: list[list[Any]]
    codes: Sequence[Array]
    sums: list[Array]
    sample: Sample


@dataclass(frozen=True)
class _Numbering:
    """Numbers the units stratum by stratum; `keys` are the pairs that occur, sorted."""

    names: Sequence[str]
    strata: pd.Index
    clusters: pd.Index
    keys: Array

    def keys_of(self, levels: Sequence[list[Any]], codes: Sequence[Array]) -> Array:
        stratum, cluster = (
            known.get_indexer(_index(own))[code]
            for known, own, code in zip((self.strata, self.clusters), levels, codes, strict=True)
        )
        return np.where(
            np.minimum(stratum, cluster) < 0, -1, stratum * len(self.clusters) + cluster
        )

    def number(self, chunk: Chunk) -> Chunk:
        columns = _columns(self.names, chunk)
        keys = self.keys_of([own.levels for own in columns], [own.codes for own in columns])
        units = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        if np.any(self.keys[units] != keys):
            raise ValueError("The labels changed while they were read: call .persist() on them.")
        return replace(chunk, tables=chunk.tables[: -len(self.names)], units=units)


def _columns(names: Sequence[str], chunk: Chunk) -> list[Column]:
    given = {name: own[0] for name, own in zip(names, chunk.tables[-len(names) :], strict=True)}
    whole = Column(np.zeros(len(given[names[0]].codes), dtype=np.int8), [0], False)
    return [given.get(name, whole) for name in ("strata", "clusters")]


def _tally(names: Sequence[str], occupied: Occupied | None, chunk: Chunk) -> list[_Part]:
    strata, clusters = columns = _columns(names, chunk)
    for name, column in zip(("strata", "clusters"), columns, strict=True):
        if count := np.count_nonzero(column.codes < 0):
            raise ValueError(
                f"{name} is missing in {count:,} row(s). Every row needs a label, even one of "
                "weight zero: drop those rows, or fill the labels in."
            )
    pairs = strata.codes.astype(np.int64) * len(clusters.levels) + clusters.codes
    keys, unit = np.unique(pairs, return_inverse=True)
    weights = np.ones(len(unit)) if chunk.weights is None else chunk.weights
    held = weights if occupied is None else weights * occupied(chunk)
    sums = [np.bincount(unit, term) for term in (None, weights > 0, weights, held > 0, held)]
    sample = Sample.of(Chunk((unit,), weights).present())
    codes = np.divmod(keys, max(len(clusters.levels), 1))
    return [_Part([strata.levels, clusters.levels], codes, sums, sample)]


def _index(labels: list[Any]) -> pd.Index:
    return pd.Index(np.fromiter(labels, dtype=object, count=len(labels)), dtype=object)


def _report_lone_units(names: Sequence[str], strata: pd.Index) -> None:
    if "strata" not in names:
        raise ValueError(
            "clusters has a single label, and the variance is taken between clusters. It needs at "
            "least two; if the rows are independent, leave clusters out."
        )
    warn(
        f"Stratum {listing(strata)} has only one {'cluster' if 'clusters' in names else 'row'}, so "
        "its variance is taken about the overall mean, which errs on the safe side. To avoid that, "
        "merge it with a similar stratum, as in strata.replace({a: b}); or, if rows were dropped "
        'to make a subpopulation, keep them with the weight zero and weight_kind="survey".',
        SuspectDataWarning,
    )
