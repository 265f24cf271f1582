"""Groups that are a variable of the fit, so that its axes exaggerate their difference."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd
from scipy import special

from ..._core.arrays import Array, as_dense
from ..._core.maps import Pairs
from ..tables.table import Table
from ..values.categories import factorise, is_passive
from ..values.coding import Coding
from ..values.numbers import numbers

#: The largest expected number of columns that follow a pair of arbitrary groups.
_MOST_CHANCE = 0.01


def telling_column(
    tables: Sequence[Table],
    codings: Sequence[Coding],
    groups: Array,
    pairs: Pairs,
    estimates_missing: bool,
    in_all: bool = False,
) -> tuple[Table, int] | None:
    """Find a column that tells the groups of some pair apart by definition.

    Either each of the two has one value in it, or the groups merge its categories.
    The `groups` are numbers, with −1 for a row that does not count. If `in_all`, the other groups
    must have one value too.
    """
    rows = np.flatnonzero(groups >= 0)
    for table, coding in zip(tables, codings, strict=False):
        values = _as_numbers(table, coding, rows, estimates_missing)
        is_categorical = coding.categorical
        tells = _follow_groups(values, groups[rows], pairs, is_categorical, in_all)
        for k in np.flatnonzero(is_categorical):
            tells[k] |= _makes_groups(values[:, k], groups[rows])
        if tells.any():
            return table, int(np.argmax(tells))
    return None


def _as_numbers(table: Table, coding: Coding, rows: Array, estimates_missing: bool) -> Array:
    """Number the categories. A missing answer is one too, unless the fit estimated it."""
    frame, is_categorical = pd.DataFrame(as_dense(table.data)).iloc[rows], coding.categorical
    values = np.empty(frame.shape)
    if not is_categorical.all():
        values[:, ~is_categorical] = numbers(frame.iloc[:, ~is_categorical], table.name)
    for k, passive in zip_longest(np.flatnonzero(is_categorical), coding.passive):
        ((codes, _, _),) = factorise(frame.iloc[:, [k]])
        is_estimated = estimates_missing and not is_passive([np.nan], passive or [])[0]
        values[:, k] = np.where(is_estimated & (codes < 0), np.nan, codes)
    return values


def _follow_groups(
    values: Array, groups: Array, pairs: Pairs, is_categorical: Array, in_all: bool
) -> Array:
    """Flag the columns that have one value in each group of a pair, and differ between the two."""
    by_group = pd.DataFrame(values).groupby(groups)
    lowest, counts = by_group.min().to_numpy(), by_group.count().to_numpy()
    levels = np.where(lowest == by_group.max().to_numpy(), lowest, np.nan)
    if in_all:
        levels[:, np.any(np.isnan(levels) & (counts > 0), axis=0)] = np.nan
    flags = np.zeros(values.shape[1], dtype=bool)
    n_alike = np.where(is_categorical, is_categorical.sum(), np.sum(~is_categorical))
    for first, second in zip(pairs.first, pairs.second, strict=True):
        apart = np.flatnonzero(np.abs(levels[first] - levels[second]) > 0)
        # Among many columns of few values, one will follow two small groups by chance.
        ways = special.binom(counts[first, apart] + counts[second, apart], counts[first, apart])
        flags[apart] |= 2 * n_alike[apart] < _MOST_CHANCE * ways
    return flags


def _makes_groups(codes: Array, groups: Array) -> bool:
    """Tell whether each group is a union of a column's categories, beyond chance."""
    is_known = ~np.isnan(codes)
    codes, groups = codes[is_known], groups[is_known]
    n_categories, n_cells = len(np.unique(codes)), len(np.unique(codes + 1j * groups))
    return len(np.unique(groups)) > 1 and len(codes) >= 2 * n_categories == 2 * n_cells
