"""What scores of Dask data were made from, so that a Pipeline's next step can pair them with y."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace

import dask.array
import numpy as np
import pandas as pd
from dask.base import tokenize

from ..._typing import TableLike
from ..tables.containers import is_lazy
from ..tables.table import Table
from .lineage import lineage
from .partitions import RowFunction

#: The origins of the scores that are still alive.
_ORIGINS: dict[tuple[int, str], Origin] = {}


@dataclass(frozen=True)
class Origin:
    """A table, and the functions of its rows that give another."""

    table: Table
    functions: tuple[RowFunction, ...] = ()

    def then(self, function: RowFunction) -> Origin:
        """Add a function."""
        return replace(self, functions=(*self.functions, function))


def remember(scores: TableLike, made_from: Origin) -> TableLike:
    """Note the origin of a Dask array or a pandas DataFrame, and return it."""
    key = _identity(scores)
    _ORIGINS[key] = made_from
    weakref.finalize(scores, _ORIGINS.pop, key, None)
    return scores


def origin(table: Table) -> Origin:
    """Trace lazy scores back; any other table is its own origin."""
    return _recall(table) if isinstance(table.data, dask.array.Array) else Origin(table)


def origins(tables: Sequence[Table]) -> list[Origin]:
    """Trace back scores in memory as well, if only their origin can be paired with the rest."""
    traced = [origin(table) for table in tables]
    for k, table in enumerate(tables):
        if isinstance(table.data, pd.DataFrame):
            source = _recall(table)
            if source.functions and lineage(source.table.data).unordered:
                traced[k] = source
    return traced


def _recall(table: Table) -> Origin:
    is_known = any(key[0] == id(table.data) for key in list(_ORIGINS))
    source = _ORIGINS.get(_identity(table.data)) if is_known else None
    if source is None:
        return Origin(table)
    return replace(source, table=replace(source.table, name=table.name))


def _identity(scores: TableLike) -> tuple[int, str]:
    """Identify an object with its contents, as both kinds can be changed in place."""
    return id(scores), scores.name if is_lazy(scores) else tokenize(np.asarray(scores))
