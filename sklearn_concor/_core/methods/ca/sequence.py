"""The first axis of a table, once some earlier ones are projected out of both its sides."""

import numpy as np

from ...arrays import Array, as_dense
from ...eigen.solver import solve_dense, solve_iteratively
from .table import Counts

#: A table with more cells is not written out.
_MOST_CELLS = 2**20


def inertia_beyond(table: Counts, rows: Array, columns: Array) -> float:
    """Return it for a tall table, given standard coordinates, (k, I) and (k, J), in its masses."""
    row_roots, column_roots = np.sqrt(table.row_masses), np.sqrt(table.column_masses)
    # The trivial axis goes too, which centres the table.
    left = np.vstack([row_roots, rows * row_roots])
    right = np.vstack([column_roots, columns * column_roots])
    row_factors = 1 / (row_roots * table.row_totals.sum())

    if len(row_roots) * len(column_roots) <= _MOST_CELLS:
        matrix = as_dense(table.values) * row_factors[:, None] / column_roots
        matrix = _without(left, _without(right, matrix).T)
        return float(solve_dense(matrix @ matrix.T, 1).values[0])

    def product(vector: Array) -> Array:
        image = _without(
            left, table.values @ (_without(right, vector) / column_roots) * row_factors
        )
        return _without(right, (image * row_factors) @ table.values / column_roots)

    return float(solve_iteratively(product, len(column_roots), 1, scale=1.0).values[0])


def _without(axes: Array, vectors: Array) -> Array:
    return vectors - (vectors @ axes.T) @ axes
