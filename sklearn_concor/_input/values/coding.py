"""Indicator coding of tables that mix numeric and categorical columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.coded import GAP, PASSIVE, Layout, MixedTable
from ..._messages import listing
from ..._typing import Label, TableLike
from ..parameters.partitions import Partition
from ..tables.table import Reader, Table
from .categories import Column, category_labels, check_new_values, encode, factorise, is_passive
from .numbers import numbers


class SplitTable(NamedTuple):
    """A table's numeric columns, and its categorical ones with the levels of one partition."""

    numbers: Array
    columns: list[Column]


@dataclass(frozen=True)
class Coding:
    """Which columns of a table are categorical, and the categories that a fit saw in them."""

    categorical: Array
    categories: list[Array]
    #: Each categorical column's passive values, most frequent first; empty if no column has any.
    passive: list[list[Label]] = field(default_factory=list)

    @classmethod
    def of_numbers(cls, width: int) -> Coding:
        """Describe a table without categories."""
        return cls(np.zeros(width, dtype=bool), [])

    @cached_property
    def layout(self) -> Layout:
        """Where each column stands in the coded table."""
        sizes = np.zeros(len(self.categorical), dtype=int)
        sizes[self.categorical] = [len(known) for known in self.categories]
        return Layout(sizes)

    def select(self, flags: Array) -> Coding:
        """Keep the flagged columns."""
        kept = flags[self.categorical]
        categories, passive = compress(self.categories, kept), compress(self.passive, kept)
        return Coding(self.categorical[flags], list(categories), list(passive))

    def labels(self, table: Table) -> pd.Index:
        """Label the coded columns: an indicator by (variable, category), or by its class alone."""
        if not self.categories:
            return table.column_labels
        if table.is_vector:
            name = None if table.columns is None else table.columns[0] or None
            return pd.Index(self.categories[0], name=name, tupleize_cols=False)
        labels = table.column_labels.to_flat_index().to_numpy(dtype=object)[self.layout.owner]
        labels[self.layout.is_indicator] = self.category_labels(table).to_flat_index()
        return pd.Index(labels, dtype=object, tupleize_cols=False)

    def category_labels(self, table: Table) -> pd.MultiIndex:
        """Label the indicators."""
        return category_labels(table.column_labels[self.categorical], self.categories)

    def coded(self, table: Table) -> Table:
        """Describe the coded table, which has labels but no data of its own."""
        return replace(table, data=None, columns=self.labels(table)) if self.categories else table

    def blocks(self, partition: Partition) -> Partition:
        """Turn blocks of columns into blocks of coded columns."""
        if not self.categories:
            return partition
        owner = self.layout.owner
        return {name: np.flatnonzero(np.isin(owner, block)) for name, block in partition.items()}

    def reader(
        self,
        table: Table,
        fill: Array,
        allow_missing: bool = False,
        handle_unknown: str | None = None,
        gaps: bool = False,
    ) -> Reader:
        """Return a function that codes new rows; an unknown category gets the indicators `fill`."""
        if not self.categories:
            return partial(numbers, name=table.name, gaps=gaps)
        check = partial(
            check_new_values,
            variables=table.column_labels[self.categorical],
            allow_missing=allow_missing,
            handle_unknown=handle_unknown,
        )
        return partial(self._read_new, table.name, fill, check, gaps)

    def joined(self, split: SplitTable, gaps: bool) -> MixedTable:
        """Encode the categorical columns, and join them to the numeric ones.

        If `gaps`, a missing value that is not passive is coded `GAP`, to be estimated.
        """
        codes = encode(split.columns, self.categories)
        for k, column in enumerate(split.columns):
            if gaps:
                codes[column.codes < 0, k] = GAP
            if self.passive:
                by_level = is_passive([*column.levels, np.nan], self.passive[k])
                codes[by_level[column.codes], k] = PASSIVE
        return MixedTable(split.numbers, codes, self.layout)

    def decoded(self, coded: Array) -> Array:
        """Replace each variable's estimated indicators by its most probable category.

        The probability that is left, 1 less their sum, goes to its first passive value.
        """
        numbers, layout = coded[:, self.layout.starts], self.layout
        if not self.categories:
            return numbers
        rows = numbers.astype(object)
        for k, column in enumerate(np.flatnonzero(self.categorical)):
            likelihoods, answers = coded[:, layout.owner == column], self.categories[k].tolist()
            if self.passive and self.passive[k]:
                likelihoods = np.c_[likelihoods, 1 - likelihoods.sum(axis=1)]
                answers.append(self.passive[k][0])
            rows[:, column] = np.fromiter(answers, dtype=object)[np.argmax(likelihoods, axis=1)]
        return rows

    def _read_new(
        self,
        name: str,
        fill: Array,
        check: Callable[[list[Column], Array], None],
        gaps: bool,
        data: TableLike,
    ) -> MixedTable:
        split = _split(name, self.categorical, gaps, data)
        table = self.joined(split, gaps)
        check(split.columns, table.codes)
        return replace(table, fill=fill)


def splitter(table: Table, categorical: Array, gaps: bool) -> Reader:
    """Return a function that gives a `SplitTable`, or an array if all columns are numbers."""
    if not categorical.any():
        return partial(numbers, name=table.name, gaps=gaps)
    return partial(_split, table.name, categorical, gaps)


def _split(name: str, categorical: Array, gaps: bool, data: TableLike) -> SplitTable:
    frame = data
    if not isinstance(data, pd.DataFrame):
        frame = pd.DataFrame(data, dtype=object if data.dtype == object else None)
    numeric = np.empty((len(frame), 0))
    if not categorical.all():
        numeric = numbers(frame.iloc[:, ~categorical], name, gaps)
    return SplitTable(numeric, factorise(frame.iloc[:, categorical]))


@dataclass(frozen=True)
class CodedColumns:
    """The coded columns of several tables, with each one's label, variable and table."""

    layout: Layout
    labels: list[Label]
    variables: list[Label]
    table_names: list[str]

    @classmethod
    def of(cls, tables: Sequence[Table], codings: Sequence[Coding]) -> CodedColumns:
        """Put the tables side by side."""
        labels, variables, names = [], [], []
        for table, coding in zip(tables, codings, strict=True):
            labels += coding.labels(table).tolist()
            variables += table.column_labels[coding.layout.owner].tolist()
            names += [table.name] * coding.layout.width
        layout = Layout(np.concatenate([coding.layout.sizes for coding in codings]))
        return cls(layout, labels, variables, names)

    def of_variables(self, variables: Array) -> CodedColumns:
        """Keep the variables at these ascending positions."""
        kept = np.isin(self.layout.owner, variables)
        lists = self.labels, self.variables, self.table_names
        labels, owners, names = (list(compress(items, kept)) for items in lists)
        return CodedColumns(Layout(self.layout.sizes[variables]), labels, owners, names)

    def name(self, *columns: int, categories: bool = False) -> str:
        """Name, for a message, the variables of some columns or, if asked, their categories."""
        labels = self.labels if categories else self.variables
        by_table: dict[str, dict[Label, None]] = {}
        for column in columns:
            by_table.setdefault(self.table_names[column], {})[labels[column]] = None
        return " and ".join(f"{listing(named)} of {table}" for table, named in by_table.items())
