"""Splitting the rows by any `cv`, and fitting and scoring an estimator on the rows of a fold."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import BaseCrossValidator, KFold, RepeatedKFold, ShuffleSplit

from .._core.arrays import Array
from .._estimators.families.two_tables import TwoTableEstimator
from .._input.tables.containers import is_lazy
from .._input.tables.table import read_table
from .._typing import TableLike
from ._metadata import Keywords, Metadata, Scorer, Scores, call_scorer, is_from_sklearn

#: The positions of the rows of "train" and of "test".
Split = dict[str, Array]


def count_rows(X: TableLike) -> int:
    """Count the rows of a table, lazy or not."""
    data = read_table(X, "X").data
    return len(data if hasattr(data, "columns") else _with_known_shape(data))


def check_order(
    splitter: BaseCrossValidator, tables: dict[str, TableLike], is_read_once: bool
) -> None:
    """Require Dask data in a fixed order, unless the folds ignore the values and are read once."""
    ignores_values = type(splitter) in (KFold, RepeatedKFold, ShuffleSplit)
    lazy = [read_table(data, name, vector=True) for name, data in tables.items() if is_lazy(data)]
    if lazy and not (ignores_values and is_read_once):
        from .._input.lazy.pairing import require_fixed_order

        require_fixed_order(lazy)


def make_splits(
    splitter: BaseCrossValidator, X: TableLike, y: TableLike, params: Keywords, n_rows: int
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
    splitter: BaseCrossValidator, X: TableLike, y: TableLike, params: Keywords, positions: Array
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


@dataclass(frozen=True)
class RowFold:
    """One split of data in memory."""

    X: TableLike
    y: TableLike
    scorers: dict[str, Scorer]
    metadata: Metadata
    split: Split

    def fit(self, model: TwoTableEstimator) -> None:
        """Fit a new estimator to the training rows."""
        if self.metadata.has_design and model.weight_kind == "frequency":
            model.weight_kind = "survey"  # With a design, fractional weights deserve no warning.
        X, y, params = self._rows("train", self.metadata.fold_fit)
        model.fit(X, y, **params)

    def score(self, model: TwoTableEstimator, metric: str, side: str) -> Scores:
        """Score the fitted estimator on the side "train" or "test"."""
        X, y, params = self._rows(side, self.metadata.score[metric])
        return call_scorer(self.scorers[metric], model, X, y, params)

    def _rows(self, side: str, params: Keywords) -> tuple[TableLike, TableLike, Keywords]:
        taken = {name: self._take(argument, side) for name, argument in params.items()}
        return self._take(self.X, side), self._take(self.y, side), taken

    def _take(self, data: TableLike, side: str) -> TableLike:
        """Return a side's rows in the same container; what is not per row is returned whole."""
        if _length(data) != _length(self.X):
            return data
        positions = self.split[side]
        if hasattr(data, "iloc") or type(data).__module__.startswith("pyarrow"):
            return data.take(positions)
        return data[positions] if hasattr(data, "shape") else [data[k] for k in positions.tolist()]


def _length(data: TableLike) -> int | None:
    if hasattr(data, "shape"):
        return data.shape[0] if data.shape else None
    return len(data) if isinstance(data, Sized) and not isinstance(data, str | Mapping) else None
