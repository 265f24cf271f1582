"""Tables of numbers and categories, from the data as given to the stage that a method sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import cast

import numpy as np

from .._core.arrays import Array
from .._core.rows.chunks import Chunk, Rows
from .._core.rows.moments import Moments, holds_root, take_moments
from .._core.rows.stages import CompleteRows, Stage
from .._core.sampling.designs import Design
from .._messages import listing
from .data import Data
from .limits import check_memory
from .sample.designs import Occupied
from .sample.observations import Observations
from .slips.categories import check_categories
from .tables.table import Table
from .values.coding import Coding, SplitTable, splitter
from .values.ranges import check_finite, check_units
from .values.tally import Tally


@dataclass(frozen=True)
class CodedRows:
    """Observations whose categorical columns stand for their indicators.

    Attributes
    ----------
    tables : list of Table
        As they were given.
    codings : list of Coding
        One for each table.
    """

    observations: Observations
    tables: list[Table]
    codings: list[Coding]
    design: Design = field(default_factory=Design)

    @classmethod
    def of(
        cls,
        data: Data,
        tables: list[Table],
        categorical: Sequence[Array] | None = None,
        weight_kind: str = "frequency",
        *,
        allow_missing: bool = False,
        occupied: Occupied | None = None,
    ) -> CodedRows:
        """Read the tables, and find the categories of the columns flagged as `categorical`."""
        if categorical is None:
            categorical = [np.zeros(table.width, dtype=bool) for table in tables]
        readers = list(map(splitter, tables, categorical))
        observations, design = data.observations(tables, readers, weight_kind, occupied)
        variables = [
            (table.name, label)
            for table, flags in zip(tables, categorical, strict=True)
            for label in table.column_labels[flags]
        ]
        if not variables:
            return cls(observations, tables, [Coding(flags, []) for flags in categorical], design)

        tally = observations.reduce(_tally)
        assert tally is not None
        n_rows = max(tally.sample.n_rows, design.record(tally.sample).n_observations)
        for (name, label), levels in zip(variables, tally.levels, strict=True):
            if levels.has_missing and not allow_missing:
                raise ValueError(
                    f"{name} has missing values (NaN) in the categorical column "
                    f"{listing([label])}. Drop those rows, or make the missing values a category "
                    "of their own."
                )
            check_categories(label, levels, n_rows)
        categories = iter(tally.present()[0])
        codings = [Coding(flags, list(islice(categories, flags.sum()))) for flags in categorical]
        return cls(observations.map(partial(_encode, codings)), tables, codings, design)

    @property
    def rows(self) -> Rows:
        """The observations, as the core takes them."""
        return self.observations.rows()

    @cached_property
    def coded_tables(self) -> list[Table]:
        """The tables with the labels of their coded columns."""
        pairs = zip(self.codings, self.tables, strict=True)
        return [coding.coded(table) for coding, table in pairs]

    def stage(self, root: bool = False) -> Stage:
        """Choose how the rows of a fit become its moments, held as a root if asked."""
        return CompleteRows(self.moments(root))

    def moments(self, root: bool = False, fitted: bool = False) -> Moments:
        """Take the joint moments. New rows for an estimator that is `fitted` get other advice."""
        moments = take_moments(self.rows, self.checked_width(), root)
        self.check_moments(moments, fitted)
        return moments

    def checked_width(self) -> int:
        """Return the number of coded columns, unless their moments would not fit in memory."""
        rows, width = self.rows, sum(table.width for table in self.coded_tables)
        is_wide = isinstance(rows, Chunk) and holds_root(rows, width)
        # Each thread holds a matrix of its own, and some wait to be added.
        check_memory(
            6.0 * len(cast(Chunk, rows)) * width if is_wide else 12.0 * width**2,
            f"The covariances of {width:,} columns",
            "Select fewer columns. A table with few rows needs far less if it is passed in memory.",
        )
        return width

    def check_moments(self, moments: Moments, fitted: bool = False) -> None:
        """Refuse NaN, infinity and impossible units."""
        finite = np.isfinite(moments.mean)
        for table, coded in zip(self.tables, self.coded_tables, strict=True):
            flags, finite = np.split(finite, [coded.width])
            check_finite(flags, coded.column_labels, table.name, table.data, fitted=fitted)
        check_units(moments, self.coded_tables, power=2)


def _tally(chunk: Chunk) -> Tally | None:
    split = [table for table in chunk.tables if isinstance(table, SplitTable)]
    columns = [column for table in split for column in table.columns]
    return Tally.of(replace(chunk, tables=(columns,)))


def _encode(codings: Sequence[Coding], chunk: Chunk) -> Chunk:
    tables = (
        coding.joined(table) if coding.categories else table
        for coding, table in zip(codings, chunk.tables, strict=True)
    )
    return replace(chunk, tables=tuple(tables))
