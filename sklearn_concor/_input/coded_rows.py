"""Tables of numbers and categories, from the data as given to the stage that a method sees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.methods.filled import FilledRows
from .._core.rows.chunks import Chunk, Rows
from .._core.rows.coded import numeric_columns
from .._core.rows.conditions import Conditioned
from .._core.rows.gaps.em import Completion
from .._core.rows.gaps.low_rank import LowRank
from .._core.rows.gaps.overlap import Overlap
from .._core.rows.gaps.stage import EstimatedMoments
from .._core.rows.moments import Moments, Sample, holds_root, take_moments
from .._core.rows.stages import CompleteRows, Stage
from .._core.sampling.designs import Design
from .._messages import listing
from .._typing import CategoriesLike, Label
from .conditions import check_residuals, lost_powers, warn_lost_powers
from .data import Data
from .gaps import estimate_moments, fill_wide_rows, gap_settings, refuse_wide_gaps
from .limits import check_memory
from .sample.designs import Occupied
from .sample.weights import check_total_weight
from .suspect.categories import check_categories, check_filled_down, check_marks
from .suspect.numbers import ENOUGH_ROWS, check_missing_codes, check_square, check_totals_row
from .tables.table import Table
from .values.categories import is_passive, read_passive, text_columns
from .values.coding import CodedColumns, Coding, SplitTable, splitter
from .values.numbers import WIDE_GAPS, check_finite, check_units, gap_remedy, is_too_wide_for_em
from .values.tally import Levels, Tally

#: A complete table that is too wide for EM learns how to fill new rows from at most so many cells.
_MOST_TO_LEARN = 2**25


@dataclass(frozen=True)
class CodedRows:
    """Observations whose categorical columns stand for their indicators.

    Attributes
    ----------
    tables : list of Table
        As they were given.
    codings : list of Coding
        One for each table.
    handle_missing : str or None
        The estimator's parameter, if it has one.
    is_condition : ndarray or None
        Flags the columns of the first table whose effect is removed.
    """

    rows: Rows
    tables: list[Table]
    codings: list[Coding]
    design: Design = field(default_factory=Design)
    handle_missing: str | None = None
    is_condition: Array | None = None

    @classmethod
    def of(
        cls,
        data: Data,
        tables: list[Table],
        categorical: Sequence[Array] | None = None,
        weight_kind: str = "frequency",
        *,
        handle_missing: str | None = None,
        passive: CategoriesLike = None,
        occupied: Occupied | None = None,
        is_condition: Array | None = None,
        check_levels: Callable[[Label, Levels], None] | None = None,
        kept: Occupied | None = None,
    ) -> CodedRows:
        """Read the tables, and find the categories of the columns flagged as `categorical`.

        A condition that holds text is always categorical. `check_levels` comes before the usual
        checks of each such column. Only the rows that are `kept` hold weight; by default, if gaps
        are estimated, those with any value.
        """
        if categorical is None:
            categorical = [np.zeros(table.width, dtype=bool) for table in tables]
        if is_condition is not None and is_condition.any():
            first, *others = categorical
            categorical = [first | (is_condition & text_columns(tables[0])), *others]
        gaps = handle_missing == "estimate"
        readers = list(map(partial(splitter, gaps=gaps), tables, categorical))
        kept = kept or (partial(_holds_a_value, len(tables)) if gaps else None)
        rows, design = data.observations(tables, readers, weight_kind, occupied, kept)
        variables = [
            (table.name, label)
            for table, flags in zip(tables, categorical, strict=True)
            if flags.any()
            for label in table.column_labels[flags]
        ]
        if not variables:
            if passive is not None:
                read_passive(passive, pd.Index([]), [], missing=False)
            codings = [Coding(flags, []) for flags in categorical]
            return cls(rows, tables, codings, design, handle_missing, is_condition)

        tally = rows.reduce(_tally)
        assert tally is not None
        n_rows = max(tally.sample.n_rows, design.record(tally.sample).n_observations)
        conditions = []
        if is_condition is not None:
            conditions = np.flatnonzero(is_condition[categorical[0]]).tolist()
        if any(tally.levels[k].has_missing for k in conditions):
            by_rows = rows.map(_rows_alike).reduce(_tally) if design.survey else tally
            for k in conditions:
                check_filled_down(variables[k][1], cast(Tally, by_rows).levels[k])
        for k, ((name, label), levels) in enumerate(zip(variables, tally.levels, strict=True)):
            if check_levels:
                check_levels(label, levels)
            if levels.has_missing and handle_missing in (None, "error"):
                raise ValueError(
                    f"{name} has missing values (NaN) in the categorical column "
                    f"{listing([label])}. {gap_remedy(handle_missing)} If a missing answer means "
                    'something, give it a label, such as "no answer".'
                )
            check_categories(label, levels, n_rows, k in conditions)

        answers = [levels.values for levels in tally.levels]
        labels = pd.Index([label for _, label in variables], dtype=object, tupleize_cols=False)
        inactive = read_passive(passive, labels, answers, missing=handle_missing == "passive")
        check_marks(labels, tally.levels, inactive)
        active = list(map(partial(_active, gaps), variables, tally.present()[0], inactive))
        inactive = list(map(_most_frequent_first, inactive, tally.levels)) if any(inactive) else []
        codings = _codings(categorical, active, inactive)
        rows = rows.map(partial(_encode, codings, gaps))
        return cls(rows, tables, codings, design, handle_missing, is_condition)

    @cached_property
    def coded_tables(self) -> list[Table]:
        """The tables with the labels of their coded columns."""
        pairs = zip(self.codings, self.tables, strict=True)
        return [coding.coded(table) for coding, table in pairs]

    @cached_property
    def given(self) -> Array:
        """Flag the conditions among the coded columns of all tables."""
        given = np.zeros(sum(table.width for table in self.coded_tables), dtype=bool)
        if self.is_condition is not None:
            owner = self.codings[0].layout.owner
            given[: len(owner)] = self.is_condition[owner]
        return given

    @cached_property
    def active_tables(self) -> list[Table]:
        """The coded tables without the conditions."""
        first, *others = self.coded_tables
        if not self.given.any():
            return self.coded_tables
        labels = first.column_labels[~self.given[: first.width]]
        return [
            replace(
                first,
                data=None,
                columns=pd.Index(list(labels), name=labels.name, tupleize_cols=False),
            ),
            *others,
        ]

    @cached_property
    def columns(self) -> CodedColumns:
        """The coded columns of all tables, side by side."""
        return CodedColumns.of(self.tables, self.codings)

    @cached_property
    def needs_low_rank(self) -> bool:
        """Whether gaps are to be estimated in rows that are in memory, and too wide for EM."""
        if self.handle_missing != "estimate" or not isinstance(self.rows, Chunk):
            return False
        weights = Chunk((np.empty((len(self.rows), 0)),), self.rows.weights).present()
        sample = Sample.of(weights)
        check_total_weight(sample.weight)
        return is_too_wide_for_em(self.columns.layout, sample.count(not self.design.survey))

    def stage(self, root: bool = False, whitened: Sequence[Array] = ()) -> Stage:
        """Choose how the rows of a fit become its moments, held as a root if asked.

        `whitened` has the places, among the active columns, of each block that will be whitened.
        """
        if self.handle_missing == "estimate":
            refuse_wide_gaps(self.rows, self.columns.layout)
        stage: Stage = CompleteRows(take_moments(self.rows, self.checked_width(), root))
        if self.handle_missing == "estimate" and not np.isfinite(stage.moments.mean).all():
            if self.needs_low_rank:
                del stage  # It is as large as the table.
                stage = fill_wide_rows(cast(Chunk, self.rows), self.columns, self.given, root)
            else:
                layout, sample = self.columns.layout, stage.sample
                settings = gap_settings(layout, self.design, sample, whitened, self.given)
                stage = estimate_moments(self.rows, self.columns, settings)
        self.check_moments(stage.moments)
        return self.conditioned(stage, whitened)

    def conditioned(self, source: Stage, whitened: Sequence[Array] = ()) -> Stage:
        """Remove the effect of the conditions, if there are any."""
        for block in whitened or [np.arange(0)]:
            regressors = self.given.copy()
            regressors[np.flatnonzero(~self.given)[block]] = True
            if (lost := lost_powers(source, self.rows, regressors)).size:
                warn_lost_powers(self.columns.name(*lost))
        if not self.given.any():
            return source
        stage = Conditioned.of(source, self.given)
        check_residuals(stage, self.columns)
        return stage

    def completion(self, stage: Stage) -> Completion | LowRank | None:
        """Return what predicts the gaps of new rows, if that is wanted and possible."""
        if isinstance(stage.source, EstimatedMoments | FilledRows):
            return stage.source.completion
        if self.handle_missing != "estimate":
            return None
        if self.needs_low_rank:
            rows = cast(Chunk, self.rows).present()
            if len(rows) > (most := _MOST_TO_LEARN // self.columns.layout.width):
                rows = rows[np.random.default_rng(0).choice(len(rows), most, replace=False)]
            some = FilledRows.of(rows, self.columns.layout, self.given)
            return some.completion.about(stage.source.moments.mean - some.moments.mean)
        settings = gap_settings(self.columns.layout, self.design, stage.sample, (), self.given)
        if is_too_wide_for_em(settings.layout, settings.n_observations):
            return None
        overlap = Overlap.of(self.rows, settings.layout.width)
        return EstimatedMoments.of(self.rows, overlap, settings).completion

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

    def check_numbers(self) -> None:
        """Warn about numbers in memory that are probably no measurements of observations."""
        check_totals_row(self.rows, self.tables)
        check_square(self.rows, self.tables)
        self.check_codes()

    def check_codes(self, n_tables: int | None = None) -> None:
        """Warn about codes for missing values among the numbers of the first tables, or of all."""
        if isinstance(rows := self.rows, Chunk):
            some = rows[:: 1 + len(rows) // ENOUGH_ROWS].present()
            parts = zip(some.tables, self.tables[:n_tables], self.codings, strict=False)
            for coded, table, coding in parts:
                check_missing_codes(numeric_columns(coded), table, ~coding.categorical)

    def check_moments(self, moments: Moments, fitted: bool = False) -> None:
        """Refuse NaN, infinity and impossible units."""
        finite, remedy = np.isfinite(moments.mean), gap_remedy(self.handle_missing, fitted)
        if fitted and self.handle_missing == "estimate" and is_too_wide_for_em(self.columns.layout):
            remedy += f" {WIDE_GAPS}"
        for table, coded in zip(self.tables, self.coded_tables, strict=True):
            flags, finite = np.split(finite, [coded.width])
            check_finite(flags, coded.column_labels, table.name, table.data, remedy, fitted)
        check_units(moments, self.coded_tables, power=2)


def _tally(chunk: Chunk) -> Tally | None:
    split = [table for table in chunk.tables if isinstance(table, SplitTable)]
    columns = [column for table in split for column in table.columns]
    return Tally.of(replace(chunk, tables=(columns,)))


def _rows_alike(chunk: Chunk) -> Chunk:
    return replace(chunk, weights=None if chunk.weights is None else np.sign(chunk.weights))


def _holds_a_value(n_tables: int, chunk: Chunk) -> Array:
    flags = np.zeros(len(_numbers(chunk.tables[0])), dtype=bool)
    for table in chunk.tables[:n_tables]:
        flags |= ~np.isnan(_numbers(table)).all(axis=1)
        for column in table.columns if isinstance(table, SplitTable) else ():
            flags |= column.codes >= 0
    return flags


def _numbers(table: SplitTable | Array) -> Array:
    return table.numbers if isinstance(table, SplitTable) else table


def _active(gaps: bool, variable: tuple[str, Label], present: Array, passive: list[Label]) -> Array:
    """Keep the values of a variable that get an indicator."""
    name, label = variable
    active = present[~is_passive(present, [*passive, np.nan] if gaps else passive)]
    if not len(active):
        cause = "is empty" if pd.isna(present).all() else "has only passive categories"
        raise ValueError(f"The column {listing([label])} of {name} {cause}: leave it out.")
    return active


def _most_frequent_first(passive: list[Label], levels: Levels) -> list[Label]:
    present, sums = levels.present()
    return sorted(passive, key=lambda value: -sums[is_passive(present, [value])].sum())


def _codings(
    categorical: Sequence[Array], categories: list[Array], passive: list[list[Label]]
) -> list[Coding]:
    """Deal the variables of all tables out to their own."""
    edges = pairwise(accumulate((int(flags.sum()) for flags in categorical), initial=0))
    return [
        Coding(flags, categories[start:stop], passive[start:stop])
        for flags, (start, stop) in zip(categorical, edges, strict=True)
    ]


def _encode(codings: Sequence[Coding], gaps: bool, chunk: Chunk) -> Chunk:
    tables = (
        coding.joined(table, gaps) if coding.categories else table
        for coding, table in zip(codings, chunk.tables, strict=True)
    )
    return replace(chunk, tables=tuple(tables))
