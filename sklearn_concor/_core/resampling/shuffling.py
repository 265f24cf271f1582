"""Permutation tests that refit: columns, blocks or the second table are shuffled on their own.

With gaps, the precision of an estimate depends on which cells are observed together, and at which
values of the others. So rows are exchanged only with rows that have like gaps, and a part that is
wholly missing stays missing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, permutations, product
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array, Matrix
from ..problems import MomentProblem, Null, RowProblem
from ..rows.chunks import Chunk
from ..rows.coded import MixedTable, numeric_columns
from ..rows.moments import Moments
from ..sampling.designs import Design

_Problem = TypeVar("_Problem", bound=RowProblem)

#: Rows are exchanged in groups of at least so many. Smaller ones would keep much of a real link.
_FEWEST_ALIKE = 8
#: What that adds to a hypothesis.
AMONG_LIKE_GAPS = " among rows with like gaps"


def shuffled_columns(problem: RowProblem, r: int, blocks: Array | None = None) -> Null:
    """Shuffle each column of the one table on its own, or with the others of its block.

    That keeps the sum of all values, and nearly that of the blocks' leading ones. Their squares
    then show what their sum cannot.
    """
    power = 1 if blocks is None and r < problem.most_components else 2
    parts = "variables" if blocks is None else "blocks"
    shuffle = _Shuffle.of(problem, problem.chunk.present().expanded(), blocks)
    draw = partial(_values_of_shuffled, problem.for_resamples(), shuffle, r)
    among = AMONG_LIKE_GAPS * problem.has_gaps
    return Null(f"the {parts} are mutually independent{among}", draw, power=power)


def shuffled_residuals(problem: MomentProblem, r: int, values: Callable[[Moments], Array]) -> Null:
    """Do so for what the conditions leave of numeric columns; the conditions stay in their rows."""
    stage, rows = problem.stage, problem.chunk.present().expanded()
    assert stage.effects is not None
    (table,), given = rows.tables, stage.effects.given
    is_number = ~table.layout.is_indicator if isinstance(table, MixedTable) else slice(None)
    joined = rows.joined()
    joined[:, ~given] = stage.centred(rows).T + 0 * joined[:, ~given]  # Gaps stay gaps.
    residuals = _with_numbers(table, joined[:, is_number])

    shuffle = _Shuffle.of(problem, replace(rows, tables=(residuals,)), None)
    draw = partial(_values_given, problem.for_resamples(), shuffle, given[is_number], values)
    among = AMONG_LIKE_GAPS * problem.has_gaps
    hypothesis = f"the variables are mutually independent{among}{problem.proviso}"
    return Null(hypothesis, draw, power=1 if r < problem.most_components else 2)


def _values_of_shuffled(
    problem: RowProblem, shuffle: _Shuffle, r: int, random: np.random.Generator
) -> Array:
    return problem.with_rows(Chunk((shuffle(random),)), problem.design).solve(r).map.values


def _values_given(
    problem: MomentProblem,
    shuffle: _Shuffle,
    stays: Array,
    values: Callable[[Moments], Array],
    random: np.random.Generator,
) -> Array:
    (table,) = shuffle.rows.tables
    numbers = np.where(stays, numeric_columns(table), numeric_columns(shuffle(random)))
    rows = Chunk((_with_numbers(table, numbers),), units=shuffle.rows.units)
    return values(problem.stage.refitted(rows).moments)


def _with_numbers(table: Matrix, numbers: Array) -> Matrix:
    return replace(table, numbers=numbers) if isinstance(table, MixedTable) else numbers


def shuffled_second_table(
    problem: _Problem, statistic: Callable[[_Problem], Array]
) -> Callable[[np.random.Generator], Array]:
    """Return a function that shuffles the second table's rows, and takes a statistic."""
    rows = problem.chunk.present().expanded()
    missing = np.isnan(rows.joined())
    rows = _with_like_gaps(rows, missing)
    for of_table in np.hsplit(missing, [rows.tables[0].shape[1]]):
        rows = _apart_if_empty(rows, of_table)
    return partial(_refit_shuffled, problem.for_resamples(), rows, statistic)


def _refit_shuffled(
    problem: _Problem,
    rows: Chunk,
    statistic: Callable[[_Problem], Array],
    random: np.random.Generator,
) -> Array:
    first, second = rows.tables
    shuffled = Chunk((first, second[problem.design.permutation(rows, random)]))
    return statistic(cast(_Problem, problem.with_rows(shuffled, problem.design)))


class _Arrangement(NamedTuple):
    """Stands in for the generator of a draw that takes one permutation."""

    order: Array

    def permutation(self, n_rows: int) -> Array:
        return self.order


def other_arrangements(units: Array) -> Iterator[np.random.Generator]:
    """Give every other arrangement of rows within their strata, as a draw takes it."""
    strata = _rows_by_unit(units)
    back = np.argsort(np.concatenate(strata))
    for shuffled in islice(product(*map(permutations, strata)), 1, None):
        yield cast(np.random.Generator, _Arrangement(np.concatenate(shuffled)[back]))


def _rows_by_unit(units: Array) -> list[Array]:
    order = np.argsort(units, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(units[order])) + 1)


def _with_like_gaps(rows: Chunk, missing: Array) -> Chunk:
    """Split the strata again and again, each time by the column whose gaps halve a group best."""
    units = np.zeros(len(rows), dtype=int) if rows.units is None else rows.units.astype(int)
    groups, n_units = _rows_by_unit(units), units.max() + 1
    while groups:
        group = groups.pop()
        n_gaps = missing[group].sum(axis=0)
        smaller = np.minimum(n_gaps, len(group) - n_gaps)
        if smaller.max() >= _FEWEST_ALIKE:
            lacks = missing[group, np.argmax(smaller)]
            units[group[lacks]], n_units = n_units, n_units + 1
            groups += [group[lacks], group[~lacks]]
    return replace(rows, units=units)


def _apart_if_empty(rows: Chunk, missing: Array) -> Chunk:
    """Split each stratum in two: the rows that miss all of a part's columns, and the others."""
    assert rows.units is not None
    return replace(rows, units=np.asarray(2 * rows.units + missing.all(axis=1)))


@dataclass(frozen=True)
class _Shuffle:
    """Draws the one table of some rows anew."""

    design: Design
    rows: Chunk
    #: The block of each column as given; and for each block the rows, in the strata that it keeps.
    blocks: Array | None
    by_block: list[Chunk]

    @classmethod
    def of(cls, problem: RowProblem, rows: Chunk, blocks: Array | None) -> _Shuffle:
        if not problem.has_gaps:
            return cls(
                problem.design, rows, blocks, [] if blocks is None else [rows] * (blocks.max() + 1)
            )
        (table,) = rows.tables
        missing = np.isnan(rows.joined())
        if isinstance(table, MixedTable):
            missing = missing[:, table.layout.starts]
        blocks = np.arange(missing.shape[1]) if blocks is None else blocks
        alike = _with_like_gaps(rows, missing)
        by_block = [_apart_if_empty(alike, missing[:, blocks == k]) for k in np.unique(blocks)]
        return cls(problem.design, rows, blocks, by_block)

    def __call__(self, random: np.random.Generator) -> Matrix:
        (table,) = self.rows.tables
        order = partial(self.design.permutation, random=random)
        orders = None
        if self.blocks is not None:
            orders = np.column_stack(list(map(order, self.by_block)))[:, self.blocks]

        def shuffled(columns: Array, chosen: Array | slice) -> Array:
            if orders is not None:
                return np.take_along_axis(columns, orders[:, chosen], axis=0)
            if self.rows.units is None or not columns.size:
                return random.permuted(columns, axis=0)
            return np.column_stack([column[order(self.rows)] for column in columns.T])

        if isinstance(table, MixedTable):
            numbers = shuffled(table.numbers, ~table.layout.is_categorical)
            codes = shuffled(table.codes, table.layout.is_categorical)
            return replace(table, numbers=numbers, codes=codes)
        return shuffled(table, slice(None))
