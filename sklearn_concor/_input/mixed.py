"""Tables in which some columns are categories, to be analysed as indicators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._core.rows.mixed import MixedTable
from .._core.sampling.designs import Design
from .._messages import listing
from .categories import Tally, category_labels, encode, factorise
from .category_checks import check_categories, check_new_values
from .containers import is_categorical, is_lazy
from .numeric import numbers
from .observations import Observations
from .partitions import Partition, read_selection
from .tables import Table


def declared_categories(table: Table) -> Array:
    """Flag the columns whose type is categorical."""
    dtypes = getattr(table.data, "dtypes", None)
    if dtypes is None or not any(map(is_categorical, set(dtypes))):
        return np.zeros(table.width, dtype=bool)
    return np.array([is_categorical(dtype) for dtype in dtypes])


def text_columns(table: Table, booleans: bool = False) -> Array:
    """Flag the columns that are declared categorical or hold text, and if asked the booleans."""
    data, flags = table.data, declared_categories(table)
    dtypes = list(data.dtypes) if hasattr(data, "dtypes") else [data.dtype] * table.width
    for k in np.flatnonzero([dtype.kind in "OUSTb" for dtype in dtypes] & ~flags):
        if dtypes[k].kind == "b":
            flags[k] = booleans
        elif dtypes[k] != np.dtype(object) or is_lazy(data):
            flags[k] = "decimal" not in str(dtypes[k])
        else:
            kinds = set(map(type, data.iloc[:, k] if hasattr(data, "iloc") else data[:, k]))
            text = str | bytes | pd.Interval | (bool | np.bool_ if booleans else str)
            flags[k] = any(issubclass(kind, text) for kind in kinds)
    return flags


def chosen_categories(table: Table, chosen: Any, booleans: bool = False) -> Array:
    """Flag the columns that the parameter `categorical_features` chooses."""
    if isinstance(chosen, str) and chosen == "from_dtype":
        return text_columns(table, booleans)
    chosen = [] if chosen is None else chosen
    return read_selection(chosen, "categorical_features", table.width, table.columns)


@dataclass(frozen=True)
class Coding:
    """Which columns of a table are categorical, and the categories that a fit saw in them."""

    categorical: Array
    categories: list[Array]

    @property
    def sizes(self) -> Array:
        """The levels of each column; zero for a numeric one."""
        sizes = np.zeros(len(self.categorical), dtype=int)
        sizes[self.categorical] = [len(known) for known in self.categories]
        return sizes

    @property
    def owner(self) -> Array:
        """The column that each coded column comes from."""
        return np.repeat(np.arange(len(self.categorical)), np.maximum(self.sizes, 1))

    def labels(self, table: Table) -> pd.Index:
        """Label the coded columns: an indicator by (variable, category), or by its class alone."""
        if not self.categories:
            return table.column_labels
        if table.is_vector:
            return pd.Index(
                self.categories[0],
                name=(table.columns is not None and table.columns[0]) or None,
                tupleize_cols=False,
            )
        labels = table.column_labels.to_flat_index().to_numpy(dtype=object)[self.owner]
        labels[self.categorical[self.owner]] = self.category_labels(table).to_flat_index()
        return pd.Index(labels, dtype=object, tupleize_cols=False)

    def category_labels(self, table: Table) -> pd.MultiIndex:
        """Label the indicators."""
        return category_labels(table.column_labels[self.categorical], self.categories)

    def coded(self, table: Table) -> Table:
        """Describe the coded table, for messages."""
        if not self.categories:
            return table
        return replace(table, data=None, columns=self.labels(table), uncoded=table.data)

    def blocks(self, partition: Partition) -> Partition:
        """Turn blocks of columns into blocks of coded columns."""
        if not self.categories:
            return partition
        return {name: np.flatnonzero(np.isin(self.owner, own)) for name, own in partition.items()}

    def reader(
        self, table: Table, fill: Array, allow_missing: bool = False, unknown: str | None = None
    ) -> Callable[[Any], Any]:
        """Return a function that codes new rows; an unknown category gets the indicators `fill`."""
        if not self.categories:
            return partial(numbers, name=table.name)
        variables = table.column_labels[self.categorical]
        check = partial(
            check_new_values,
            variables=variables,
            allow_missing=allow_missing,
            handle_unknown=unknown,
        )
        return partial(_read_new, self, table.name, fill, check)

    def table(self, parts: Any) -> Any:
        """Join what `splitter` gives."""
        if not self.categories:
            return parts
        return MixedTable(parts[0], encode(parts[1:], self.categories), self.sizes)


def splitter(table: Table, categorical: Array) -> Callable[[Any], Any]:
    """Return a function that gives a table's numbers, in a list with its factorised columns."""
    if not categorical.any():
        return partial(numbers, name=table.name)
    return partial(_split, table.name, categorical)


def with_codings(
    rows: Observations,
    tables: Sequence[Table],
    flags: Sequence[Array],
    allow_missing: bool,
    design: Design | None = None,
) -> tuple[Observations, list[Coding]]:
    """Find the categories of tables that were read by `splitter`, and code them."""
    if not any(own.any() for own in flags):
        return rows, [Coding(own, []) for own in flags]
    tally = rows.reduce(_tally)
    assert tally is not None
    variables = [
        (table.name, label)
        for table, own in zip(tables, flags, strict=True)
        for label in table.column_labels[own]
    ]
    n_rows = max(tally.sample.n_rows, (design or Design()).record(tally.sample).n_observations)
    for (name, label), levels in zip(variables, tally.levels, strict=True):
        if levels.has_missing and not allow_missing:
            raise ValueError(
                f"{name} has missing values (NaN) in the categorical column {listing([label])}. "
                "Drop those rows, or make the missing values a category of their own."
            )
        check_categories(label, levels, n_rows)
    found = iter(tally.present()[0])
    codings = [Coding(own, [next(found) for _ in range(own.sum())]) for own in flags]
    return rows.map(partial(_encode, codings)), codings


def _split(name: str, categorical: Array, data: Any) -> list[Any]:
    frame = (
        data
        if isinstance(data, pd.DataFrame)
        else pd.DataFrame(data, dtype=data.dtype if data.dtype == object else None)
    )
    numeric = (
        np.empty((len(frame), 0))
        if categorical.all()
        else numbers(frame.iloc[:, ~categorical], name)
    )
    return [numeric, *factorise(frame.iloc[:, categorical])]


def _tally(chunk: Chunk) -> Tally | None:
    columns = [column for own in chunk.tables if isinstance(own, list) for column in own[1:]]
    return Tally.of(replace(chunk, tables=(columns,)))


def _encode(codings: Sequence[Coding], chunk: Chunk) -> Chunk:
    tables = (coding.table(own) for coding, own in zip(codings, chunk.tables, strict=True))
    return replace(chunk, tables=tuple(tables))


def _read_new(coding: Coding, name: str, fill: Array, check: Any, data: Any) -> MixedTable:
    parts = _split(name, coding.categorical, data)
    table = coding.table(parts)
    check(parts[1:], table.codes)
    return replace(table, fill=fill)
