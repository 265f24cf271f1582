"""Functions of the rows of a table, as `transform` and `predict` apply them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from .._core.arrays import Array, slices
from .._core.rows.chunks import chunk_size
from .._typing import TableLike
from .tables.containers import is_lazy
from .tables.table import Reader, RowMap, Table
from .values.coding import Coding
from .values.ranges import check_finite


def map_rows(row_map: RowMap) -> TableLike:
    """Apply a function to its table; Dask input stays lazy."""
    if is_lazy(row_map.table.data):
        from .lazy.maps import map_alone

        return map_alone(row_map)
    return row_map.function(row_map.table.data)


def map_paired(first: RowMap, second: RowMap) -> tuple[TableLike, TableLike]:
    """Map two tables whose rows belong together."""
    if is_lazy(first.table.data) or is_lazy(second.table.data):
        from .lazy.maps import map_together

        first_result, second_result = map_together([first, second])
        return first_result, second_result
    return map_rows(first), map_rows(second)


def centred_map(
    table: Table,
    mean: Array,
    function: Callable[[Array], Array],
    shape: tuple[int, ...],
    coding: Coding | None = None,
    *,
    allow_missing: bool = False,
    handle_unknown: str | None = None,
) -> RowMap:
    """Describe a function of the coded and centred rows of a table, by default a numeric one.

    Every method that rests on moments sees new rows through this, a chunk at a time.
    """
    coding = coding or Coding(np.zeros(table.width, dtype=bool), [])
    read = coding.reader(table, mean, allow_missing, handle_unknown)
    task = partial(_map_centred, read, table.name, coding.labels(table), mean, function, shape)
    return RowMap(table, task, shape)


def _map_centred(
    read: Reader,
    name: str,
    labels: pd.Index,
    mean: Array,
    function: Callable[[Array], Array],
    shape: tuple[int, ...],
    data: TableLike,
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
