"""Columns of 0 and 1 that exclude each other, as the dummies of one variable do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from .categories import (
    Column,
)


class ExclusiveColumns(NamedTuple):
    """Columns of 0 and 1 with at most one 1 in a row; if `complete`, with exactly one."""

    positions: list[int]
    complete: bool


def exclusive_columns(columns: Sequence[Column]) -> list[ExclusiveColumns]:
    """Find what looks like the dummies of one variable, in a few thousand evenly spaced rows."""
    binary = [
        k for k, (_, levels, _) in enumerate(columns) if len(levels) == 2 and set(levels) == {0, 1}
    ]
    n = len(columns[0].codes)
    if not 2 <= len(binary) <= 2000 or n < 20:
        return []
    rows = slice(None, None, 1 + n // 4000)
    ones = np.array([columns[k].codes[rows] == columns[k].levels.index(1) for k in binary], float)
    return exclusive_groups(binary, ones @ ones.T / ones.shape[1], ones.shape[1])


def exclusive_groups(binary: Sequence[int], together: Array, n: int) -> list[ExclusiveColumns]:
    """Group the 0/1 columns at these positions, given the share of n rows with 1 in each pair."""
    apart = np.abs(together) < 1e-12
    np.fill_diagonal(apart, False)
    free, groups = np.diag(together) > 0, []
    for first in range(len(binary)):
        members, candidates = [first], free & apart[first] & free[first]
        while candidates.any():
            members.append(int(np.argmax(candidates)))
            candidates &= apart[members[-1]]
        shares = np.diag(together)[members]
        complete = bool(abs(shares.sum() - 1) < 1e-12)
        # Rare answers exclude each other by chance: independent ones must meet often enough.
        if len(members) > 1 and (complete or n * (shares.sum() ** 2 - shares @ shares) > 30):
            free[members] = False
            groups.append(ExclusiveColumns([binary[k] for k in members], complete))
    return groups
