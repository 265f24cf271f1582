"""Permutation tests that refit: columns, blocks or the second table are shuffled on their own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, permutations, product
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array, Matrix
from ..problems import Draw, MomentProblem, Null, RowProblem
from ..rows.chunks import Chunk, positions_by_unit
from ..rows.coded import MixedTable, numeric_columns
from ..rows.moments import Moments
from ..rows.stages import Exchangeable

_Problem = TypeVar("_Problem", bound=RowProblem)


def shuffled_columns(problem: RowProblem, r: int, blocks: Array | None = None) -> Null:
    """Shuffle each column of the one table on its own, or with the others of its block.

    That keeps the sum of all values, and nearly that of the blocks' leading ones. Their squares
    then show what their sum cannot.
    """
    power = 1 if blocks is None and r < problem.most_components else 2
    parts = "variables" if blocks is None else "blocks"
    shuffle = _Shuffle.of(problem, problem.chunk.present().expanded(), blocks)
    draw = partial(_values_of_shuffled, problem.for_resamples(), shuffle, r)
    return Null(f"the {parts} are mutually independent{shuffle.proviso}", draw, power=power)


def shuffled_residuals(problem: MomentProblem, r: int, values: Callable[[Moments], Array]) -> Null:
    """Shuffle each numeric column's residuals on its own; the conditions stay in their rows."""
    stage, rows = problem.stage, problem.chunk.present().expanded()
    assert stage.effects is not None
    (table,), given = rows.tables, stage.effects.given
    is_number = ~table.layout.is_indicator if isinstance(table, MixedTable) else slice(None)
    joined = rows.joined()
    joined[:, ~given] = stage.centred(rows).T + 0 * joined[:, ~given]  # Gaps stay gaps.
    residuals = _with_numbers(table, joined[:, is_number])

    shuffle = _Shuffle.of(problem, replace(rows, tables=(residuals,)), None)
    draw = partial(_values_given, problem.for_resamples(), shuffle, given[is_number], values)
    hypothesis = f"the variables are mutually independent{shuffle.proviso}{problem.proviso}"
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
    problem: _Problem, exchangeable: Exchangeable, statistic: Callable[[_Problem], Array]
) -> Draw:
    """Prepare to shuffle the second table among rows that are alike in both, and to refit."""
    of_first, of_second = (cast(Array, rows.units) for rows in exchangeable.by_block)
    rows = replace(exchangeable.by_block[0], units=of_first * (of_second.max() + 1) + of_second)
    return partial(_refit_shuffled, problem.for_resamples(), rows, statistic)


def _refit_shuffled(
    problem: _Problem,
    rows: Chunk,
    statistic: Callable[[_Problem], Array],
    random: np.random.Generator,
) -> Array:
    first, second = rows.tables
    shuffled = Chunk((first, second[rows.permutation(random)]))
    return statistic(cast(_Problem, problem.with_rows(shuffled, problem.design)))


class _Arrangement(NamedTuple):
    """Stands in for the generator of a draw that takes one permutation."""

    order: Array

    def permutation(self, n_rows: int) -> Array:
        return self.order


def other_arrangements(units: Array) -> Iterator[np.random.Generator]:
    """Give every other arrangement of rows within their strata, as a draw takes it."""
    strata = positions_by_unit(units)
    back = np.argsort(np.concatenate(strata))
    for shuffled in islice(product(*map(permutations, strata)), 1, None):
        yield cast(np.random.Generator, _Arrangement(np.concatenate(shuffled)[back]))


@dataclass(frozen=True)
class _Shuffle:
    """Draws the one table of some rows anew."""

    rows: Chunk
    #: The block of each column as given; and for each block the rows, in the strata that it keeps.
    blocks: Array | None
    by_block: list[Chunk]
    proviso: str = ""

    @classmethod
    def of(cls, problem: RowProblem, rows: Chunk, blocks: Array | None) -> _Shuffle:
        if isinstance(problem, MomentProblem):
            (table,) = rows.tables
            owner = (
                table.layout.owner if isinstance(table, MixedTable) else np.arange(table.shape[1])
            )
            parts = np.unique(owner) if blocks is None else blocks
            if exchangeable := problem.stage.source.exchangeable(rows, parts[owner]):
                return cls(rows, parts, *exchangeable)
        return cls(rows, blocks, [] if blocks is None else [rows] * (blocks.max() + 1))

    def __call__(self, random: np.random.Generator) -> Matrix:
        (table,) = self.rows.tables
        order = partial(Chunk.permutation, random=random)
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
