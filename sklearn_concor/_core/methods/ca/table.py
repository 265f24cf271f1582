"""The axes of a table with positive margins and at least as many rows as columns.

With row profiles a_i, row masses m_i and column masses c, the eigenproblem is
``A = Σ m_i (a_i − c)(a_i − c)'`` against ``B = diag(c)``. Its vectors z are the column standard
coordinates and ``f_i = a_i·z`` the row principal ones. The trivial solution has the value zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...arrays import EPSILON, Array, Matrix, as_dense, divide, signs
from ...eigen.solver import EigenSystem, solve_dense, solve_if_quick, solve_iteratively
from ...rows.chunks import Chunk, T, chunk_size

#: A table with more cells is not written out for a test.
_MOST_CELLS = 2**20


@dataclass(frozen=True)
class Counts:
    """A non-negative dense or CSR table with its margins."""

    values: Matrix
    row_totals: Array
    column_totals: Array

    @classmethod
    def of(cls, values: Matrix) -> Counts:
        """Take the margins."""
        n_rows, n_columns = values.shape
        return cls(values, values @ np.ones(n_columns), np.ones(n_rows) @ values)

    @cached_property
    def row_masses(self) -> Array:
        """Each row's share of the total."""
        return self.row_totals / self.row_totals.sum()

    @cached_property
    def column_masses(self) -> Array:
        """Each column's share of the total."""
        return self.column_totals / self.column_totals.sum()

    def transposed(self) -> Counts:
        """Exchange rows and columns."""
        values = self.values.T.tocsr() if sparse.issparse(self.values) else self.values.T
        return Counts(values, self.column_totals, self.row_totals)

    def occupied(self) -> Counts:
        """Drop the rows and columns that are all zero."""
        rows, columns = self.row_totals > 0, self.column_totals > 0
        values = self.values
        if not rows.all():
            values = values[rows]
        if not columns.all():
            values = values[:, columns]
        return Counts(values, self.row_totals[rows], self.column_totals[columns])

    def are_whole(self) -> bool:
        """Tell whether every entry is a whole number."""
        entries = self.values.data if sparse.issparse(self.values) else self.values
        chunks = np.array_split(entries, 1 + entries.size // 2**16)
        return all(np.all(c == np.rint(c)) or np.abs(c - np.rint(c)).max() < 1e-9 for c in chunks)

    def sum(self, term: Callable[[slice, Array], T], size: int) -> T:
        """Add up `term` over chunks, given their rows and their profiles as a new dense array."""

        def on_profiles(chunk: Chunk) -> T:
            positions = chunk.tables[0]
            rows = slice(positions[0], positions[-1] + 1)
            counts = as_dense(self.values[rows])
            return term(rows, np.divide(counts, self.row_totals[rows, None], order="C"))

        return Chunk((np.arange(len(self.row_totals)),)).sum(on_profiles, size)


@dataclass(frozen=True)
class TableAxes:
    """The first r axes. A component of zero inertia has all its coordinates at zero.

    Attributes
    ----------
    system : EigenSystem
    values : ndarray of shape (r,)
    rows, columns : ndarray of shape (r, I) and (r, J)
        Standard coordinates.
    """

    system: EigenSystem
    values: Array
    rows: Array
    columns: Array


def is_dense(n_columns: int, is_sparse: bool, r: int, complete: bool) -> bool:
    """Tell whether `solve_table` may form the J × J matrix rather than iterate."""
    return complete or n_columns <= max(200 if is_sparse else 2000, 10 * r)


def solve_table(table: Counts, r: int, complete: bool) -> TableAxes:
    """Find r axes; if `complete`, the system holds all of them."""
    root = np.sqrt(table.column_masses)
    system = None
    if not is_dense(len(root), sparse.issparse(table.values), r, complete):
        system = solve_iteratively(partial(_product, table, root), len(root), r, scale=1.0)
    elif not complete and len(root) >= 400 * r:
        # Every 20th row shows whether steps will pay. The mean profile keeps all columns in use.
        trial = Counts.of(table.values[::20] + table.column_masses * table.row_totals.min() / 100)
        system = _solve_by_few_steps(trial, r, 30) and _solve_by_few_steps(table, r, 20)
    system = system or _solve_matrix(table, root, count=None if complete else r + 1)
    system = system.scaled(1 / root)

    values = system.leading(r)
    z = system.vectors[:r] * (values > 0)[:, None]
    f = (z @ table.values.T) / table.row_totals - (z @ root**2)[:, None]  # eq:ca-rows
    rows = divide(f, np.sqrt(values)[:, None])

    # The most extreme point of either side is positive, so transposing changes no sign.
    flip = signs(np.hstack([rows, z]))
    return TableAxes(system.signed(flip), values, rows * flip[:, None], z * flip[:, None])


def _solve_by_few_steps(table: Counts, r: int, columns_per_step: int) -> EigenSystem | None:
    """Try Lanczos steps; one for every 25 columns takes about as long as forming the matrix."""
    root = np.sqrt(table.column_masses)
    product = partial(_product, table, root)
    system = solve_if_quick(product, len(root), r, 1.0, len(root) // columns_per_step)
    # The matrix has less rounding error, which matters to small inertias, and it settles ties.
    is_clear = system and system.values[r - 1] > 1e-4 and not system.ties(np.arange(r)).any()
    return system if is_clear else None


def _solve_matrix(table: Counts, root: Array, count: int | None) -> EigenSystem:
    """Form A, whitened by the `root` of the column masses, and solve it."""

    def gram(rows: slice, profile: Array) -> Array:
        profile -= table.column_masses
        profile *= np.sqrt(table.row_totals[rows, None])
        return profile.T @ profile

    matrix = table.sum(gram, chunk_size(len(root), gram=True))  # eq:ca-problem
    matrix /= table.row_totals.sum() * np.outer(root, root)
    system = solve_dense(matrix, count)
    # An independent table leaves deviations of rounding size, which the product squares.
    return replace(system, floor=system.floor + (64 * EPSILON) ** 2)


def _product(table: Counts, root: Array, vector: Array) -> Array:
    """Multiply a vector by that matrix, without forming it."""
    rows = (table.values @ (vector / root)) / table.row_totals - root @ vector
    return root * (rows @ table.values) / table.column_totals


def squared_distances(table: Counts) -> tuple[Array, Array]:
    """Return the squared chi-square distance to the origin of each row and each column."""
    row_masses, column_masses = table.row_masses, table.column_masses
    if sparse.issparse(table.values):
        squares = table.values.power(2)
        rows = (squares @ (1 / column_masses)) / table.row_totals**2 - 1
        columns = ((1 / row_masses) @ squares) / table.column_totals**2 - 1
        return np.maximum(rows, 0), np.maximum(columns, 0)

    distances = np.empty(len(row_masses))

    def term(rows: slice, profile: Array) -> Array:
        profile -= column_masses
        profile *= profile
        distances[rows] = profile @ (1 / column_masses)
        return row_masses[rows] @ profile

    column_sums = table.sum(term, chunk_size(2 * len(column_masses)))
    return distances, column_sums / column_masses**2


def inertia_beyond(table: Counts, rows: Array, columns: Array) -> float:
    """Project axes, (k, I) and (k, J), out of a tall table; return the first inertia left."""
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
