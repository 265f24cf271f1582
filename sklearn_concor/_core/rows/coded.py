"""Tables of numbers and categories, whose indicators are written out only a chunk at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array, Matrix, runs_along_first_axis

#: The codes of a value that is no category: one that a fit did not see, a missing one that is to be
#: estimated, and a passive one.
UNKNOWN, GAP, PASSIVE = -1, -2, -3


class Layout:
    """Where the variables stand in a coded table, which has a column for each category.

    Parameters
    ----------
    sizes : ndarray of shape (n_variables,)
        The categories of each variable; zero for a numeric one.
    """

    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        widths = np.maximum(sizes, 1)
        #: For each variable: whether it is categorical, and its first column.
        self.is_categorical = sizes > 0
        self.starts = np.cumsum(widths) - widths
        #: For each coded column: its variable, and whether it codes a category.
        self.owner = np.repeat(np.arange(len(sizes)), widths)
        self.is_indicator = self.is_categorical[self.owner]

    @property
    def width(self) -> int:
        """Number of coded columns."""
        return len(self.owner)

    def by_variable(self, values: Array) -> Array:
        """Sum the last axis over each variable's columns."""
        if runs_along_first_axis(values):
            sums = np.empty_like(values[..., : len(self.sizes)])
            for variable, columns in enumerate(np.split(values, self.starts[1:], axis=-1)):
                columns.sum(axis=-1, out=sums[..., variable])
            return sums
        return np.add.reduceat(values, self.starts, axis=-1)

    def point_sets(self, correlations: Array, means: Array) -> dict[str, Array]:
        """Pick the numbers' correlations and the categories' means, from the last axis of each."""
        kinds = {
            "features": correlations[..., ~self.is_indicator],
            "categories": means[..., self.is_indicator],
        }
        return {name: values for name, values in kinds.items() if values.shape[-1]}


@dataclass(frozen=True)
class MixedTable:
    """Stands for the array in which every categorical column is replaced by its indicators.

    Attributes
    ----------
    numbers, codes : ndarray of shape (n, n_numeric) and (n, n_categorical)
        A `GAP` has NaN for indicators, and a `PASSIVE` value zeros.
    fill : ndarray of shape (width,), optional
        The indicators of an `UNKNOWN` value; by default zeros.
    """

    numbers: Array
    codes: Array
    layout: Layout
    fill: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the array that it stands for."""
        return len(self), self.layout.width

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Array) -> MixedTable:
        return replace(self, numbers=self.numbers[rows], codes=self.codes[rows])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        layout, columns = self.layout, np.empty(self.shape[::-1])
        columns[~layout.is_indicator] = self.numbers.T
        for codes, variable in zip(self.codes.T, np.flatnonzero(layout.sizes), strict=True):
            start, size = layout.starts[variable], layout.sizes[variable]
            indicators = columns[start : start + size]
            indicators[:] = codes == np.arange(size, dtype=codes.dtype)[:, None]
            if codes.min(initial=0) < 0:
                indicators[:, codes == GAP] = np.nan
                if self.fill is not None:
                    indicators[:, codes == UNKNOWN] = self.fill[start : start + size, None]
        return columns.T


def numeric_columns(table: Matrix) -> Array:
    """Return the numeric columns of a `MixedTable`, or the whole of an array."""
    return table.numbers if isinstance(table, MixedTable) else table


def select_variables(table: Matrix, variables: Array) -> Matrix:
    """Keep the variables at these ascending positions, of an array or a `MixedTable`."""
    if not isinstance(table, MixedTable):
        return table if len(variables) == table.shape[1] else table[:, variables]
    layout = table.layout
    if len(variables) == len(layout.sizes):
        return table
    kept = np.isin(np.arange(len(layout.sizes)), variables)
    numbers = table.numbers[:, kept[~layout.is_categorical]]
    codes = table.codes[:, kept[layout.is_categorical]]
    return MixedTable(numbers, codes, Layout(layout.sizes[variables]))
