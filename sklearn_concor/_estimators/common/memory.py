"""What a fit remembers of its data until it is pickled, for later calls on the same rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array
from ..._core.problems import RowProblem, Solution
from ..._core.resampling.calibration import Solved
from ..._input.data import Data
from ..._input.tables.containers import is_categorical, is_lazy
from ..._input.tables.matching import same_cells
from ..._input.tables.table import Table, read_table
from ..._typing import ColumnLike, TableLike

#: Rows are recognised by the cells in at most so many of them, and of their columns.
_MOST_ROWS, _MOST_COLUMNS = 2048, 64


@dataclass(frozen=True)
class Memory:
    """Enough of the rows to recognise them in the same order, their design and their resamples.

    Attributes
    ----------
    excerpts : list of (shape, cells)
        Of X and, for an estimator of two tables, of y.
    design : dict
        Copies of the weights, clusters and strata that were given.
    prepared : list of ndarray
        What the resamples depend on besides the rows: their weights, units, coding and alignment.
    solved : dict
        The solutions of the resamples, if they are small enough to keep.
    """

    excerpts: list[tuple[tuple[int, ...], TableLike]]
    design: dict[str, TableLike]
    prepared: list[Array]
    solved: Solved = field(default_factory=dict)

    @classmethod
    def of(cls, data: Data, has_y: bool, solution: Solution | None) -> Memory | None:
        """Remember data that are in memory; and the solution, if it is to be resampled."""
        tables, design = _tables(data, has_y), _design(data)
        if any(is_lazy(table.data) for table in (*tables, *design.values())):
            return None
        copies = {name: table.data.copy() for name, table in design.items()}
        return cls(
            [(table.data.shape, _excerpt(table)) for table in tables],
            copies,
            _prepared(solution) if solution else [],
        )

    def has_rows(self, data: Data) -> bool:
        """Tell whether these are the rows of the fit, as far as they are given."""
        tables = _tables(data, has_y=len(self.excerpts) == 2 and data.y is not None)
        return all(
            not is_lazy(table.data)
            and table.data.shape == shape
            and same_cells(_excerpt(table), cells)
            for table, (shape, cells) in zip(tables, self.excerpts, strict=False)
        )

    def completed(self, data: Data, names: list[str]) -> Data:
        """Add those of these arguments that were left out, if the rows are the fit's."""
        lacking = [name for name in names if name in self.design and getattr(data, name) is None]
        if not lacking or not self.has_rows(data):
            return data
        return replace(data, **{name: _unlabelled(self.design[name]) for name in lacking})

    def solved_for(self, data: Data, solution: Solution) -> Solved | None:
        """Return the resamples' solutions, if these data have posed the fit's very problem."""
        prepared = _prepared(solution) if self.solved else None
        if prepared is None or list(map(np.shape, prepared)) != list(map(np.shape, self.prepared)):
            return None
        is_same = all(map(same_cells, prepared, self.prepared)) and self.has_rows(data)
        return dict(self.solved) if is_same else None


def _prepared(solution: Solution) -> list[Array]:
    problem = solution.problem
    parts = [problem.procrustes, *solution.map.points.values()]
    if isinstance(problem, RowProblem):
        rows = problem.chunk
        parts += [problem.design.survey, rows.filled_weights(), problem.design.sizes, rows.units]
    return [np.array(part, dtype=float, ndmin=1) for part in parts]


def _unlabelled(table: TableLike) -> ColumnLike:
    """Return a column without its index, but with the order of its categories."""
    column = pd.DataFrame(table).iloc[:, 0]
    return column.array if is_categorical(column.dtype) else column.to_numpy()


def _tables(data: Data, has_y: bool) -> list[Table]:
    X = read_table(data.X, "X", allow_sparse=True)
    return [X, read_table(data.y, "y", vector=True, allow_sparse=True)] if has_y else [X]


def _design(data: Data) -> dict[str, Table]:
    return {table.name: table for table in (data.weights, *data.unit_labels) if table is not None}


def _excerpt(table: Table) -> TableLike:
    """Copy evenly spaced cells; of a sparse table, whose cells say little, weighted row totals."""
    data, (n_rows, n_columns) = table.data, table.data.shape
    if sparse.issparse(data):
        return data @ np.sqrt(np.arange(2, n_columns + 2))
    steps = -(-n_rows // _MOST_ROWS), -(-n_columns // _MOST_COLUMNS)
    cells = data.iloc if isinstance(data, pd.DataFrame) else data
    return cells[:: steps[0], :: steps[1]].copy()
