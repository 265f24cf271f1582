"""Variables that were given as their dummies, to a method that encodes them itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.rows.moments import Moments
from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..values.coding import Coding
from ..values.exclusive import ExclusiveColumns, exclusive_groups


def check_coded_dummies(moments: Moments, coding: Coding, variables: pd.Index) -> None:
    """Look among the numbers and the categories of a mixed table, through its moments."""
    mean, owner = moments.mean, coding.layout.owner
    binary = np.abs(moments.std**2 - mean * (1 - mean)) < 1e-9 * moments.std**2
    binary[coding.layout.is_indicator] = [
        value == 1 and set(known) == {0, 1} for known in coding.categories for value in known
    ]
    columns = np.flatnonzero(binary & (moments.std > 0))
    if 2 <= len(columns) <= 2000 and moments.sample.n_rows >= 20:
        raw = moments.select(columns).about(np.zeros(len(columns)))
        together = raw.between(np.asarray, np.asarray)
        groups = exclusive_groups(owner[columns].tolist(), together, raw.sample.n_rows)
        warn_dummies(groups, variables)


def warn_dummies(exclusive: Sequence[ExclusiveColumns], variables: pd.Index) -> None:
    """Warn about 0/1 columns that sum to 1, or exclude each other and share a prefix."""
    groups = [
        variables[positions]
        for positions, complete in exclusive
        if complete or _share_a_prefix([str(name) for name in variables[positions]])
    ]
    if groups:
        others = f", and so do {len(groups) - 1} more groups" if len(groups) > 1 else ""
        warn(
            f"The columns {listing(groups[0])} look like the dummies of one variable{others}. "
            "This method encodes its input itself, so each dummy counts as a variable and the "
            "inertias change. Pass the original variables, or undo the encoding of those columns "
            'with pandas.from_dummies(dummies, sep="_").',
            SuspectDataWarning,
        )


def _share_a_prefix(names: list[str]) -> bool:
    prefix, separator, _ = names[0].partition("_")
    return bool(separator) and all(name.startswith(prefix + separator) for name in names)
