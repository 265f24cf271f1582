"""Functions of the rows of a table, as `transform` and `predict` apply them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from .._core.arrays import Array, Matrix, slices
from .._core.rows.chunks import chunk_size
from .._core.rows.gaps.completion import Completion
from .._typing import TableLike
from .tables.containers import is_lazy
from .tables.table import Reader, RowMap, Table
from .values.coding import Coding
from .values.ranges import check_finite, gap_remedy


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


@dataclass(frozen=True)
class Centring:
    """How every method that rests on moments sees new rows of a table: coded, centred and filled.

    `handle_missing` and `handle_unknown` are None for an estimator without that parameter.
    """

    mean: Array
    coding: Coding
    completion: Completion | None = None
    handle_missing: str | None = None
    handle_unknown: str | None = None

    def reader(self, table: Table) -> Reader:
        """Return a function that codes rows like these."""
        allow_missing = self.handle_missing not in (None, "error")
        gaps = self.completion is not None
        return self.coding.reader(table, self.mean, allow_missing, self.handle_unknown, gaps)

    def centred(self, coded: Matrix) -> Array:
        """Centre coded rows, and give their gaps the expected values."""
        centred = np.asarray(coded) - self.mean
        return centred if self.completion is None else self.completion.fill(centred)

    def map(
        self, table: Table, function: Callable[[Array], Array], shape: tuple[int, ...]
    ) -> RowMap:
        """Describe a function of the centred rows, which is applied a chunk at a time."""
        labels = self.coding.labels(table)
        task = partial(self._apply, self.reader(table), table.name, labels, function, shape)
        return RowMap(table, task, shape)

    def _apply(
        self,
        read: Reader,
        name: str,
        labels: pd.Index,
        function: Callable[[Array], Array],
        shape: tuple[int, ...],
        data: TableLike,
    ) -> Array:
        values = read(data)
        result, totals = np.empty((len(values), *shape)), np.zeros(len(self.mean))
        with np.errstate(invalid="ignore"):
            for rows in slices(len(values), chunk_size(4 * len(self.mean))):
                centred = self.centred(values[rows])
                totals += np.ones(len(centred)) @ centred
                result[rows] = function(centred).reshape(-1, *shape)
        remedy = gap_remedy(self.handle_missing, fitted=True)
        shown = values if self.completion is None else None
        check_finite(np.isfinite(totals), labels, name, shown, remedy, fitted=True)
        return result
