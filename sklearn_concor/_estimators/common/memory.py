"""What a fit remembers of its data until it is pickled, for later calls on the same rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array
from ..._core.resampling.calibration import Solved
from ..._input.data import Data
from ..._input.tables.containers import is_lazy
from ..._input.tables.table import Table, read_table
from ..._typing import TableLike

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
    solved : dict
        The solutions of the resamples, if they are small enough to keep.
    """

    excerpts: list[tuple[tuple[int, ...], TableLike]]
    design: dict[str, TableLike]
    solved: Solved = field(default_factory=dict)

    @classmethod
    def of(cls, data: Data, has_y: bool) -> Memory | None:
        """Remember data that are in memory."""
        tables, design = _tables(data, has_y), _design(data)
        if any(is_lazy(table.data) for table in (*tables, *design.values())):
            return None
        copies = {name: table.data.copy() for name, table in design.items()}
        return cls([(table.data.shape, _excerpt(table)) for table in tables], copies)

    def has_rows(self, data: Data) -> bool:
        """Tell whether these are the rows of the fit, as far as they are given."""
        tables = _tables(data, has_y=len(self.excerpts) == 2 and data.y is not None)
        return all(
            not is_lazy(table.data) and table.data.shape == shape and _alike(_excerpt(table), cells)
            for table, (shape, cells) in zip(tables, self.excerpts, strict=False)
        )

    def completed(self, data: Data, names: list[str]) -> Data:
        """Add those of these arguments that were left out, if the rows are the fit's."""
        lacking = [name for name in names if name in self.design and getattr(data, name) is None]
        if not lacking or not self.has_rows(data):
            return data
        columns = {name: pd.DataFrame(self.design[name]).iloc[:, 0].to_numpy() for name in lacking}
        return replace(data, **columns)

    def solved_for(self, data: Data, procrustes: bool) -> Solved | None:
        """Return the resamples' solutions, if these are the fit's rows, design and alignment."""
        design, first = _design(data), next(iter(self.solved.values()), None)
        if first is None or first.problem.procrustes != procrustes:
            return None
        is_same = design.keys() == self.design.keys() and all(
            np.array_equal(design[name].data, labels) for name, labels in self.design.items()
        )
        return dict(self.solved) if is_same and self.has_rows(data) else None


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


def _alike(first: TableLike, second: TableLike) -> bool:
    """Compare cells, allowing for the rounding of a Pipeline's earlier steps."""
    (a, a_gaps), (b, b_gaps) = map(_cells, (first, second))
    if not np.array_equal(a_gaps, b_gaps):
        return False
    differ = a != b
    try:
        a, b = a[differ].astype(float), b[differ].astype(float)
    except (TypeError, ValueError):
        return False
    return np.allclose(a, b, rtol=1e-9, atol=1e-12 * np.abs(b).max(initial=0))


def _cells(table: TableLike) -> tuple[Array, Array]:
    """Return the cells that hold a value, and flags for the others."""
    cells = np.asarray(table)
    gaps = np.asarray(pd.isna(cells))
    return cells[~gaps], gaps
