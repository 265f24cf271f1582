"""Any `cv` as the positions of each split's rows."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit

from .._core.arrays import Array
from .._input.tables.containers import is_lazy
from .._input.tables.table import read_table
from .._typing import TableLike
from ._metadata import Keywords, is_from_sklearn

#: The positions of the rows of "train" and of "test".
Split = dict[str, Array]


class Splitter(Protocol):
    """What scikit-learn makes of any `cv`."""

    def get_n_splits(self, X: TableLike, y: TableLike, **params: Any) -> int:
        """Count the splits."""
        ...

    def split(self, X: TableLike, y: TableLike, **params: Any) -> Iterable[tuple[Array, Array]]:
        """Give each split's training and test rows."""
        ...


def count_rows(X: TableLike) -> int:
    """Count the rows of a table, lazy or not."""
    data = read_table(X, "X").data
    return len(data if hasattr(data, "columns") else _with_known_shape(data))


def check_order(splitter: Splitter, tables: dict[str, TableLike], is_read_once: bool) -> None:
    """Require Dask data in a fixed order, unless the folds are blind to the rows and used once."""
    is_blind = type(splitter) in (KFold, RepeatedKFold, ShuffleSplit)
    lazy = [read_table(data, name, vector=True) for name, data in tables.items() if is_lazy(data)]
    if lazy and not (is_blind and is_read_once):
        from .._input.lazy.pairing import require_fixed_order

        require_fixed_order(lazy)


def make_splits(
    splitter: Splitter, X: TableLike, y: TableLike, params: Keywords, n_rows: int
) -> list[Split]:
    """Split the rows once; the splitter may give masks or negative positions."""
    positions = np.arange(n_rows)
    y = _computed_column(y)
    params = {name: _computed_column(argument) for name, argument in params.items()}
    if is_from_sklearn(splitter):
        # These want only the length of a table, and would read a lazy one each time they ask.
        X = positions if is_lazy(X) else X
        y = None if is_lazy(y) else y
    try:
        return _split(splitter, X, y, params, positions)
    except (TypeError, ValueError):
        if not (is_lazy(X) or is_lazy(y)):
            raise
        # A splitter may ask for `shape`, which a lazy table need not know.
        return _split(splitter, _with_known_shape(X), _with_known_shape(y), params, positions)


def _split(
    splitter: Splitter, X: TableLike, y: TableLike, params: Keywords, positions: Array
) -> list[Split]:
    n_splits = splitter.get_n_splits(X, y, **params)
    splits = [
        {"train": positions[np.asarray(train)], "test": positions[np.asarray(test)]}
        for train, test in splitter.split(X, y, **params)
    ]
    if len(splits) != n_splits:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. Expected "
            f"{n_splits} splits, got {len(splits)}."
        )
    return splits


def _computed_column(data: TableLike) -> TableLike:
    return data.compute() if is_lazy(data) and data.ndim == 1 else data


def _with_known_shape(data: TableLike) -> TableLike:
    if not is_lazy(data):
        return data
    if hasattr(data, "columns"):
        return data.to_dask_array(lengths=True)
    return data.copy().compute_chunk_sizes() if np.isnan(data.shape[0]) else data
