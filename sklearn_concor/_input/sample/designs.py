"""Conversion of cluster and stratum labels to a `Design` and each row's sampling unit."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, Rows, add
from ..._core.rows.moments import Sample
from ..._core.sampling.designs import Design
from ..._messages import listing, warn
from ..._typing import ColumnLike, Label, TableLike
from ..tables.missing import marks_of_missing
from ..tables.table import Table, read_table
from ..values.categories import Column, factorise

#: Flags the non-empty rows of a chunk, for methods that allow empty ones.
Occupied = Callable[[Chunk], Array]


def read_unit_labels(clusters: ColumnLike | None, strata: ColumnLike | None) -> list[Table]:
    """Wrap the strata and the clusters, if given, as tables of one column."""
    tables = []
    for name, labels in (("strata", strata), ("clusters", clusters)):
        if isinstance(labels, str):
            raise ValueError(f"{name} must hold one label per row; pass the column, not its name.")
        if labels is None:
            continue
        if isinstance(labels, list | pd.Index) and len(labels) and isinstance(labels[0], tuple):
            labels = np.fromiter(labels, dtype=object)
        table = read_table(labels, name, vector=True)
        if table.width != 1:
            raise ValueError(
                f"{name} must have one label per row; got {table.width} columns. Combine them with "
                "frame.groupby(columns).ngroup(), or give only the first stage of sampling."
            )
        tables.append(table)
    return tables


def label_codes(labels: TableLike) -> Array:
    """Number the labels in a table of one column; a missing one gets -1."""
    return factorise(labels)[0].codes.astype(np.int64)


def crossed(*codes: Array) -> Array:
    """Number the combinations of several labels."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def hold_whole(groups: Array, clusters: Array) -> bool:
    """Tell whether each cluster lies within one group, and the groups are fewer."""
    if len(groups) != len(clusters):
        return False
    return len(set(groups)) < len(set(clusters)) == len(set(crossed(groups, clusters)))


def with_design(
    observations: Rows,
    names: Sequence[str],
    weight_kind: str,
    needs_variance: bool,
    occupied: Occupied | None,
) -> tuple[Rows, Design]:
    """Replace the label columns by each row's sampling unit, and return the design too.

    The factorised labels are the last tables, with these `names`. Rows that are not `occupied`
    count as having weight zero.
    """
    if not names:
        return observations, Design(survey=weight_kind == "survey")
    tallies = observations.reduce(partial(_tally, names, occupied))
    strata = _distinct(tally.strata for tally in tallies)
    clusters = _distinct(tally.clusters for tally in tallies)

    for name, labels in (("strata", strata), ("clusters", clusters)):
        if blanks := marks_of_missing(labels):
            warn(
                f"{name} has the label {listing(blanks)}, whose rows count as one group. If their "
                "label is missing, drop those rows, or fill it in."
            )

    # A unit is a pair of a stratum and a cluster, and may lie in several partitions.
    keys_of = partial(_unit_keys, strata, clusters)
    all_keys = np.concatenate([keys_of(tally.strata, tally.clusters) for tally in tallies])
    keys, unit, n_partitions = np.unique(all_keys, return_inverse=True, return_counts=True)
    terms = map(np.concatenate, zip(*(tally.sums for tally in tallies), strict=True))
    sums = _UnitSums(
        *(np.rint(np.bincount(unit, term).clip(max=1e15)).astype(int) for term in terms)
    )
    used, stratum = np.unique(keys // len(clusters), return_inverse=True)

    sample = reduce(add, (tally.sample for tally in tallies))
    # A cluster is one unit however often its rows are repeated. Strata count their rows by repeat
    # counts, which must then be whole; and weights of 0 and 1 there mark a subpopulation.
    is_subpopulation = weight_kind == "frequency" and sample.weight == sample.n_rows
    is_survey = weight_kind == "survey" or "clusters" in names
    survey = is_survey or is_subpopulation or not sample.whole_weights
    if "clusters" in names:
        sizes, held = np.bincount(stratum), np.bincount(stratum, sums.n_held > 0).astype(int)
    elif survey:
        sizes, held = sums.n_rows, sums.n_held
    else:
        sizes, held = sums.weight, sums.held_weight
    if needs_variance and (lone := (sizes == 1) & (held > 0)).any():
        _report_lone_units(names, strata[used[lone]])
    design = Design(survey, sizes=np.maximum(sizes, 2), n_rows=sums.n_present, held=held)
    if "clusters" in names:
        design = replace(design, strata=stratum, n_scattered=int(np.sum(n_partitions > 1)))
    return observations.map(partial(_with_units, names, keys_of, keys)), design


class _UnitSums(NamedTuple):
    """For each unit: its rows, those of positive weight, and the non-empty ones among these."""

    n_rows: Array
    n_present: Array
    weight: Array
    n_held: Array
    held_weight: Array


class _UnitTally(NamedTuple):
    """The units that occur in one partition, with their labels."""

    strata: Column
    clusters: Column
    sums: _UnitSums
    sample: Sample


def _unit_keys(
    all_strata: pd.Index, all_clusters: pd.Index, strata: Column, clusters: Column
) -> Array:
    """Number each (stratum, cluster) pair, stratum by stratum; -1 if a label is unknown."""
    stratum = all_strata.get_indexer(_index(strata.levels))[strata.codes]
    cluster = all_clusters.get_indexer(_index(clusters.levels))[clusters.codes]
    return np.where(np.minimum(stratum, cluster) < 0, -1, stratum * len(all_clusters) + cluster)


def _with_units(
    names: Sequence[str], keys_of: Callable[[Column, Column], Array], unit_keys: Array, chunk: Chunk
) -> Chunk:
    keys = keys_of(*_strata_and_clusters(names, chunk))
    units = np.minimum(np.searchsorted(unit_keys, keys), len(unit_keys) - 1)
    if np.any(unit_keys[units] != keys):
        raise ValueError("The labels changed while they were read: call .persist() on them.")
    return replace(chunk, tables=chunk.tables[: -len(names)], units=units)


def _strata_and_clusters(names: Sequence[str], chunk: Chunk) -> tuple[Column, Column]:
    """Return a chunk's strata and clusters; whichever is not given has a single label."""
    columns = [column for (column,) in chunk.tables[-len(names) :]]
    given = dict(zip(names, columns, strict=True))
    single = Column(np.zeros(len(columns[0].codes), dtype=np.int8), [0], ordered=False)
    return given.get("strata", single), given.get("clusters", single)


def _tally(names: Sequence[str], occupied: Occupied | None, chunk: Chunk) -> list[_UnitTally]:
    strata, clusters = _strata_and_clusters(names, chunk)
    for name, column in (("strata", strata), ("clusters", clusters)):
        if count := np.count_nonzero(column.codes < 0):
            raise ValueError(
                f"{name} is missing in {count:,} row(s). Every row needs a label, even one of "
                "weight zero: drop those rows, or fill the labels in."
            )
    pairs = strata.codes.astype(np.int64) * len(clusters.levels) + clusters.codes
    keys, unit = np.unique(pairs, return_inverse=True)
    stratum_codes, cluster_codes = np.divmod(keys, max(len(clusters.levels), 1))
    weights = np.ones(len(unit)) if chunk.weights is None else chunk.weights
    held = weights if occupied is None else weights * occupied(chunk)
    terms = None, weights > 0, weights, held > 0, held
    tally = _UnitTally(
        strata._replace(codes=stratum_codes),
        clusters._replace(codes=cluster_codes),
        _UnitSums(*(np.bincount(unit, term) for term in terms)),
        Sample.of(Chunk((unit,), weights).present()),
    )
    return [tally]


def _distinct(columns: Iterable[Column]) -> pd.Index:
    return _index([level for column in columns for level in column.levels]).unique()


def _index(labels: list[Label]) -> pd.Index:
    return pd.Index(np.fromiter(labels, dtype=object, count=len(labels)), dtype=object)


def _report_lone_units(names: Sequence[str], strata: pd.Index) -> None:
    if "strata" not in names:
        raise ValueError(
            "clusters has a single label, but the variance is estimated between clusters. Give at "
            "least two or, if the rows are independent, omit clusters."
        )
    warn(
        f"Stratum {listing(strata)} has only one {'cluster' if 'clusters' in names else 'row'}, so "
        "its variance is taken about the overall mean, which is conservative. Merge it with a "
        "similar stratum, as in strata.replace({a: b}). If rows were dropped to form a "
        'subpopulation, keep them with weight zero and set weight_kind="survey".'
    )
