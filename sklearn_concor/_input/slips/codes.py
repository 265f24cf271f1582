"""Numbers that are codes: of missing answers, or of things."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..tables.table import Table

#: So many rows, and columns, are enough to see that.
ENOUGH_ROWS, _ENOUGH_COLUMNS = 20_000, 200
#: No answer on a short scale is larger, and a table has no more codes.
_LONGEST_SCALE, _MOST_CODES = 10, 5


def check_missing_codes(values: Array, table: Table, is_number: Array) -> None:
    """Warn about a few far values that recur among the whole numbers of short scales."""
    step = 1 + values.shape[1] // _ENOUGH_COLUMNS
    with np.errstate(invalid="ignore"):
        columns = step * np.flatnonzero(~np.any(values[:8, ::step] % 1 > 0, axis=0))
        if not len(columns):
            return
        sample = np.sort(values[:, columns], axis=0).astype(np.float64)
        may_have = np.any(np.diff(sample, axis=0) > 2, axis=0) & np.any(np.abs(sample) <= 5, axis=0)
    holders: dict[int, list[int]] = {}
    for k in np.flatnonzero(may_have).tolist():
        for code in _far_values(sample[:, k]):
            holders.setdefault(code, []).append(k)
        if len(holders) > _MOST_CODES:  # Counts have far values too, but of every size.
            return
    codes = [code for code in holders if _recurs_as_code(code, sample, holders[code])]
    if codes:
        labels, name = table.column_labels[is_number], table.name
        places = columns[np.unique(np.concatenate([holders[code] for code in codes]))]
        warn(
            f"The columns {listing(labels[places])} of {name} hold a few small whole numbers, and "
            f"far from these {listing(sorted(codes))}, which will dominate the map. If that codes "
            f"a missing answer, make it NaN in those columns, with .replace({sorted(codes)}, "
            'numpy.nan), and drop those rows or set handle_missing="estimate".',
            SuspectDataWarning,
        )


def check_product_codes(values: Array, labels: pd.Index) -> None:
    """Warn about columns of a few scattered whole numbers, each about equally frequent."""
    for label, column in zip(labels, values.T, strict=True):
        levels, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if not 3 <= len(levels) <= 50 or np.any(levels % 1):
            continue
        # Codes have three digits, or all have four. Doses are round, and dates evenly spaced.
        steps = np.diff(levels)
        is_scattered = any(low <= levels[0] and levels[-1] < 10 * low for low in (100, 1000))
        is_scattered = is_scattered and np.gcd.reduce(steps.astype(int)) < 5
        is_scattered = is_scattered and steps.mean() > 20 and steps.std() > 0.2 * steps.mean()
        if is_scattered and counts.min() >= max(3, 0.75 * counts.max()):
            warn(
                f"The column {listing([label])} of variables holds a few whole numbers, about "
                f"equally often ({listing(levels.astype(int), 4)}), and is placed as a quantity. "
                'If they are labels, say so with astype("category"); if not, subtract their mean, '
                "which changes no result.",
                SuspectDataWarning,
            )


def _far_values(column: Array) -> list[int]:
    """List the values that lie apart from a short scale which holds most of the column."""
    column = column[np.isfinite(column)]
    levels = np.unique(column)
    runs = np.split(levels, np.flatnonzero(np.diff(levels) > 2) + 1)
    scale = min(runs, key=lambda run: np.abs(run).min())
    is_far = (column < scale[0]) | (column > scale[-1])
    is_short = len(scale) > 1 and np.abs(scale).max() <= _LONGEST_SCALE and not np.any(levels % 1)
    return list(map(int, np.unique(column[is_far]))) if is_short and is_far.mean() < 0.5 else []


def _recurs_as_code(code: int, sample: Array, holders: list[int]) -> bool:
    """Ask more of a value that could as well be a large count."""
    held, sizes = sample[:, holders], np.abs(sample)
    if abs(code) <= _LONGEST_SCALE:  # No short scale may come near it, nor be mostly zeros.
        signed = np.sign(code) * sample[:, ~np.any(sizes > _LONGEST_SCALE, axis=0)]
        if abs(code) < 8 or np.any((signed > 5) & (signed < 7 + (code > 0))):
            return False
        return bool(
            len(holders) >= 2 if code < 0 else len(holders) >= 3 and np.mean(held != 0) > 0.75
        )
    # Classes of cover, and counts, have values in between.
    if np.any((np.abs(held) > _LONGEST_SCALE) & (np.abs(held) <= 50)):
        return False
    is_nines = set(str(abs(code))) == {"9"}
    return bool(np.count_nonzero(held == code) >= 3 and (len(holders) > 1 or is_nines))
