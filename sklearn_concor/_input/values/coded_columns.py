"""The names of coded columns, for messages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.coded import Layout
from ..._messages import listing
from ..._typing import Label
from ..tables.table import Table
from .coding import Coding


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
        """Name the variables of some columns, or if asked their categories, table by table."""
        labels = self.labels if categories else self.variables
        by_table: dict[str, dict[Label, None]] = {}
        for column in columns:
            by_table.setdefault(self.table_names[column], {})[labels[column]] = None
        return " and ".join(f"{listing(named)} of {table}" for table, named in by_table.items())
