"""Permutation tests of one table: its columns, or its blocks, are shuffled on their own."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..problems import Null, RowProblem
from ..rows.chunks import Chunk
from ..rows.coded import MixedTable


def shuffled_columns(problem: RowProblem, r: int, blocks: Array | None = None) -> Null:
    """Shuffle each column of the one table on its own, or with the others of its block.

    That keeps the sum of all values, and nearly that of the blocks' leading ones. Their squares
    then show what their sum cannot.
    """
    draw = _ShuffledColumns(problem, problem.chunk.present().expanded(), r, blocks)
    power = 1 if blocks is None and r < problem.most_components else 2
    parts = "variables" if blocks is None else "blocks"
    return Null(f"the {parts} are mutually independent", draw, power=power)


@dataclass(frozen=True)
class _ShuffledColumns:
    problem: RowProblem
    rows: Chunk
    r: int
    #: The block of each column as given.
    blocks: Array | None

    def __call__(self, random: np.random.Generator) -> Array:
        (table,) = self.rows.tables
        orders = None
        if self.blocks is not None:
            by_block = [self._order(random) for _ in range(self.blocks.max() + 1)]
            orders = np.column_stack(by_block)[:, self.blocks]

        def shuffled(columns: Array, chosen: Array | slice) -> Array:
            if orders is not None:
                return np.take_along_axis(columns, orders[:, chosen], axis=0)
            if self.rows.units is None or not columns.size:
                return random.permuted(columns, axis=0)
            return np.column_stack([column[self._order(random)] for column in columns.T])

        if isinstance(table, MixedTable):
            numbers = shuffled(table.numbers, ~table.layout.is_categorical)
            codes = shuffled(table.codes, table.layout.is_categorical)
            table = replace(table, numbers=numbers, codes=codes)
        else:
            table = shuffled(table, slice(None))
        permuted = self.problem.with_rows(Chunk((table,)), self.problem.design)
        return permuted.solve(self.r).map.values

    def _order(self, random: np.random.Generator) -> Array:
        return self.problem.design.permutation(self.rows, random)
