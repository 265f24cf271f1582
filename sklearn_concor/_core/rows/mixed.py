"""Tables of numbers and categories, whose indicators are written out only a chunk at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array


@dataclass(frozen=True)
class MixedTable:
    """Stands for the array in which every categorical column is replaced by its indicators.

    Attributes
    ----------
    numbers, codes : ndarray of shape (n, n_numeric) and (n, n_categorical)
    sizes : ndarray of shape (n_columns,)
        The levels of each column; zero for a numeric one.
    fill : ndarray of shape (width,), optional
        The indicators of a row whose code is -1; by default zeros.
    """

    numbers: Array
    codes: Array
    sizes: Array
    fill: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """That array's shape."""
        return len(self), int(np.maximum(self.sizes, 1).sum())

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice | Array) -> MixedTable:
        return replace(self, numbers=self.numbers[rows], codes=self.codes[rows])

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        widths, numeric = np.maximum(self.sizes, 1), self.sizes == 0
        starts, columns = np.cumsum(widths) - widths, np.empty(self.shape[::-1])
        columns[starts[numeric]] = self.numbers.T
        for codes, start, size in zip(
            self.codes.T, starts[~numeric], widths[~numeric], strict=True
        ):
            own = columns[start : start + size]
            own[:] = codes == np.arange(size, dtype=codes.dtype)[:, None]
            if self.fill is not None:
                own[:, codes < 0] = self.fill[start : start + size, None]
        return columns.T
