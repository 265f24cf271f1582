"""Tests that refit to exchangeable rows: columns, blocks or the second table are shuffled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar, cast

import numpy as np

from ..arrays import Array, Matrix
from ..eigen.solver import principal_axes
from ..problems import MomentProblem, RowProblem
from ..rows.chunks import Chunk
from ..rows.coded import MixedTable, numeric_columns
from ..rows.moments import unit_factors
from ..rows.stages import Exchangeable
from ..sampling.schemes import Draw, Exchange, Generated
from .units import Units

_Problem = TypeVar("_Problem", bound=RowProblem)


def shuffled_columns(
    problem: RowProblem, units: Units, r: int, factors: Array, blocks: Array | None
) -> tuple[Draw, str]:
    """Shuffle each column of the one table, or each block; also say what that takes for granted.

    With conditions, these stay in their rows and the residuals of the numbers are shuffled.
    """
    rows, parts = units.rows, "variable" if blocks is None else "block"
    values = partial(_values, problem.for_resamples(), r, rows)
    if isinstance(problem, MomentProblem) and problem.stage.effects is not None:
        (table,), given = rows.tables, problem.stage.effects.given
        is_number = ~table.layout.is_indicator if isinstance(table, MixedTable) else slice(None)
        joined = rows.joined()
        joined[:, ~given] = problem.stage.centred(rows).T + 0 * joined[:, ~given]  # Gaps stay gaps.
        rows = replace(rows, tables=(_with_numbers(table, joined[:, is_number]),))
        spreads = problem.moments.std * factors
        values = partial(_values_given, problem.for_resamples(), r, rows, given[is_number], spreads)
    shuffle = _Shuffle.of(problem, rows, blocks)
    description = f"{units.exchange().description}, for each {parts} on its own"
    return Draw.each(Generated(description, shuffle), values), shuffle.proviso


def _values(problem: RowProblem, r: int, rows: Chunk, table: Matrix) -> Array:
    return problem.with_rows(Chunk((table,), rows.weights), problem.design).solve(r).map.values


def _values_given(
    problem: MomentProblem, r: int, rows: Chunk, stays: Array, spreads: Array, shuffled: Matrix
) -> Array:
    """Give shuffled residuals back the `spreads` that their new regression has taken."""
    (table,) = rows.tables
    numbers = np.where(stays, numeric_columns(table), numeric_columns(shuffled))
    moments = problem.stage.refitted(replace(rows, tables=(_with_numbers(table, numbers),))).moments
    factors = spreads * unit_factors(moments.std, standardise=True)
    return principal_axes(moments, factors, r, complete=False).leading(r)


def _with_numbers(table: Matrix, numbers: Array) -> Matrix:
    return replace(table, numbers=numbers) if isinstance(table, MixedTable) else numbers


def shuffled_second_table(
    problem: _Problem, units: Units, groups: Exchangeable, statistic: Callable[[_Problem], Array]
) -> Draw:
    """Prepare to shuffle the second table among rows that are alike in both, and to refit."""
    of_first, of_second = groups.by_block
    _, alike = np.unique(of_first * (of_second.max() + 1) + of_second, return_inverse=True)
    refit = partial(_refit_shuffled, problem.for_resamples(), units.rows, statistic)
    return Draw.each(replace(units.exchange(), strata=alike), refit)


def _refit_shuffled(
    problem: _Problem, rows: Chunk, statistic: Callable[[_Problem], Array], order: Array
) -> Array:
    first, second = rows.tables
    shuffled = Chunk((first, second[order]), rows.weights)
    return statistic(cast(_Problem, problem.with_rows(shuffled, problem.design)))


@dataclass(frozen=True)
class _Shuffle:
    """Draws the one table of some rows anew."""

    table: Matrix
    #: The block of each variable, and how each block is shuffled; None if all are, freely.
    blocks: Array | None
    by_block: list[Exchange]
    proviso: str

    @classmethod
    def of(cls, problem: RowProblem, rows: Chunk, blocks: Array | None) -> _Shuffle:
        (table,) = rows.tables
        owner = table.layout.owner if isinstance(table, MixedTable) else np.arange(table.shape[1])
        parts = np.unique(owner) if blocks is None else blocks
        groups: Sequence[Array | None] = [rows.units] * (parts.max() + 1)
        source = problem.stage.source if isinstance(problem, MomentProblem) else None
        alike = source.exchangeable(rows, parts[owner]) if source else None
        groups, proviso = alike or (groups, "")
        if blocks is None and groups[0] is None:
            return cls(table, None, [], "")
        everyone = np.arange(len(rows))
        exchanges = {id(strata): Exchange("", everyone, strata) for strata in groups}
        return cls(table, parts, [exchanges[id(strata)] for strata in groups], proviso)

    def __call__(self, random: np.random.Generator) -> Matrix:
        table, orders = self.table, None
        if self.blocks is not None:
            orders = np.column_stack([each.draw(random) for each in self.by_block])[:, self.blocks]

        def shuffled(columns: Array, chosen: Array | slice) -> Array:
            if orders is None:
                return random.permuted(columns, axis=0)
            return np.take_along_axis(columns, orders[:, chosen], axis=0)

        if isinstance(table, MixedTable):
            numbers = shuffled(table.numbers, ~table.layout.is_categorical)
            codes = shuffled(table.codes, table.layout.is_categorical)
            return replace(table, numbers=numbers, codes=codes)
        return shuffled(table, slice(None))
