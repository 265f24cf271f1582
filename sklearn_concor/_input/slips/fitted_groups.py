"""Groups that an estimator was fitted to, whose difference its axes were chosen to show."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Array, as_dense
from ..._core.maps import Pairs
from ..tables.table import Table
from ..values.numbers import numbers


def telling_column(
    tables: Sequence[Table], categorical: Sequence[Array], groups: Array, pairs: Pairs
) -> tuple[Table, int] | None:
    """Find a column that tells the groups of some pair apart by definition.

    Either each group has one value in it, or it is categorical and each value lies in one group.
    The `groups` are numbers, with −1 for a row that does not count.
    """
    rows = np.flatnonzero(groups >= 0)
    for table, is_categorical in zip(tables, categorical, strict=False):
        values = _as_numbers(table, is_categorical, rows)
        tells = _follow_groups(values, groups[rows], pairs)
        for k in np.flatnonzero(is_categorical):
            tells[k] |= _makes_groups(values[:, k], groups[rows])
        if tells.any():
            return table, int(np.argmax(tells))
    return None


def _as_numbers(table: Table, is_categorical: Array, rows: Array) -> Array:
    """Number the categories; gaps are NaN."""
    frame = pd.DataFrame(as_dense(table.data)).iloc[rows]
    values = np.empty(frame.shape)
    if not is_categorical.all():
        values[:, ~is_categorical] = numbers(frame.iloc[:, ~is_categorical], table.name)
    for k in np.flatnonzero(is_categorical):
        codes, _ = pd.factorize(frame.iloc[:, k])
        values[:, k] = np.where(codes < 0, np.nan, codes)
    return values


def _follow_groups(values: Array, groups: Array, pairs: Pairs) -> Array:
    """Flag the columns that are constant in every group, and differ within a pair."""
    by_group = pd.DataFrame(values).groupby(groups)
    lowest, highest = by_group.min().to_numpy(), by_group.max().to_numpy()
    # A single row is constant in everything.
    levels = np.where(by_group.count().to_numpy() > 1, lowest, np.nan)
    constant = np.flatnonzero(~np.any(lowest < highest, axis=0))
    flags = np.zeros(values.shape[1], dtype=bool)
    steps = levels[np.ix_(pairs.first, constant)] - levels[np.ix_(pairs.second, constant)]
    flags[constant] = np.any(np.abs(steps) > 0, axis=0)
    return flags


def _makes_groups(codes: Array, groups: Array) -> bool:
    """Tell whether the groups merge a column's categories, which recur enough to show that."""
    by_category = pd.Series(groups).groupby(codes)
    spans_groups = len(np.unique(by_category.first())) > 1
    recur = by_category.size().sum() >= 2 * by_category.ngroups
    return bool(spans_groups and recur and by_category.nunique().max() == 1)
