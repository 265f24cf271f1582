"""Functions of the rows of a table, as `transform` and `predict` apply them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from .._core.arrays import Array, Matrix, slices
from .._core.rows.chunks import chunk_size
from .._core.rows.moments import Effects
from .._typing import TableLike
from .tables.containers import is_lazy
from .tables.matching import check_paired
from .tables.table import Reader, RowMap, Table
from .values.categories import warn_no_values
from .values.coding import Coding
from .values.numbers import WIDE_GAPS, check_finite, gap_remedy


def map_rows(row_map: RowMap) -> TableLike:
    """Apply a function to its table; Dask input stays lazy."""
    if is_lazy(row_map.table.data):
        from .lazy.maps import map_alone

        return map_alone(row_map)
    return row_map.function(row_map.table.data)


def map_paired(first: RowMap, second: RowMap) -> tuple[TableLike, TableLike]:
    """Apply a function to each of two tables, keeping their rows paired."""
    if is_lazy(first.table.data) or is_lazy(second.table.data):
        from .lazy.maps import map_together

        first_result, second_result = map_together([first, second])
        return first_result, second_result
    return map_rows(first), map_rows(second)


def map_with_conditions(conditions: RowMap, second: RowMap) -> TableLike:
    """Apply a function to the second table and the conditions, which come from the first."""
    tables = [conditions.table, second.table]
    function = partial(_call_with_conditions, conditions.function, second.function)
    if any(is_lazy(table.data) for table in tables):
        from .lazy.maps import map_jointly

        return map_jointly(tables, function, second.shape)
    check_paired(*tables)
    return function(*(table.data for table in tables))


def _call_with_conditions(
    conditions_of: Callable[[TableLike], Array],
    function: Callable[..., Array],
    first: TableLike,
    second: TableLike,
) -> Array:
    return function(second, conditions=conditions_of(first))


class Filler(Protocol):
    """What imputes new rows."""

    def fill(self, centred: Array, /) -> Array:
        """Put values in the gaps of centred rows, and return these."""


@dataclass(frozen=True)
class Centring:
    """The preprocessing of new rows: coding, centring, imputation and removal of conditions.

    Attributes
    ----------
    completion, effects : optional
        For the coded columns, which in a second table come after the conditions of the first.
    handle_missing, handle_unknown : str or None
        None for an estimator without that parameter.
    convert : callable, optional
        Checks and transforms the rows before they are centred.
    """

    mean: Array
    coding: Coding
    completion: Filler | None = None
    handle_missing: str | None = None
    handle_unknown: str | None = None
    effects: Effects | None = None
    convert: Callable[[Array], Array] | None = None

    def reader(self, table: Table) -> Reader:
        """Return a function that codes new rows of this table."""
        allow_missing = self.handle_missing not in (None, "error")
        gaps = self.completion is not None
        return self.coding.reader(table, self.mean, allow_missing, self.handle_unknown, gaps)

    def centred(self, coded: Matrix, conditions: Array | None = None) -> Array:
        """Centre coded rows, prepend any `conditions`, and impute conditional expectations."""
        centred = np.asarray(coded) - self.mean
        if conditions is not None:
            centred = np.hstack([conditions, centred])
        return centred if self.completion is None else self.completion.fill(centred)

    def map(
        self, table: Table, function: Callable[[Array], Array], shape: tuple[int, ...]
    ) -> RowMap:
        """Return a `RowMap` that applies `function` to the preprocessed rows, chunk by chunk."""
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
        conditions: Array | None = None,
    ) -> Array:
        values = read(data) if self.convert is None else self.convert(read(data))
        result, totals = np.empty((len(values), *shape)), np.zeros(len(self.mean))
        n_empty = 0
        with np.errstate(invalid="ignore"):
            for rows in slices(len(values), chunk_size(4 * len(self.mean))):
                coded = np.asarray(values[rows])
                if self.completion is not None:
                    n_empty += np.isnan(coded).all(axis=1).sum()
                beside = None if conditions is None else conditions[rows]
                centred = self.centred(coded, beside)
                totals += np.ones(len(centred)) @ centred[:, -len(totals) :]
                if self.effects is not None:
                    centred = self.effects.residuals(centred)
                result[rows] = function(centred).reshape(-1, *shape)
        was_too_wide = self.handle_missing == "estimate" and self.completion is None
        remedy = WIDE_GAPS if was_too_wide else gap_remedy(self.handle_missing, fitted=True)
        shown = values if self.completion is None else None
        check_finite(np.isfinite(totals), labels, name, shown, remedy, fitted=True)
        warn_no_values(n_empty, name)
        return result
