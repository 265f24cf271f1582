"""Columns whose gaps were filled with their mean before they came here."""

from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, Rows
from ..._core.rows.coded import numeric_columns
from ..._typing import Label
from ..tables.table import Table
from ..values.coding import Coding

#: So many rows, and columns, are enough to see that.
_ENOUGH_ROWS, _ENOUGH_COLUMNS = 2000, 200
#: The smallest share of a column's cells that matters.
_LEAST_SHARE = 0.02


def filled_columns(rows: Rows, tables: Sequence[Table], codings: Sequence[Coding]) -> list[Label]:
    """Name the numeric columns, of data in memory, in which the mean stands again and again."""
    if not isinstance(rows, Chunk):
        return []
    labels = []
    for coded, table, coding in zip(rows.tables, tables, codings, strict=False):
        values = numeric_columns(coded)
        chosen = slice(None, None, 1 + values.shape[1] // _ENOUGH_COLUMNS)
        names = table.column_labels[~coding.categorical][chosen]
        labels += names[_repeat_their_mean(values[:, chosen])].tolist()
    return labels


def _repeat_their_mean(values: Array) -> Array:
    flags = np.zeros(values.shape[1], dtype=bool)
    ordered = np.sort(values[:: 1 + len(values) // _ENOUGH_ROWS].T.astype(np.float64), axis=1)
    run = max(3, round(_LEAST_SHARE * ordered.shape[1]))
    if run >= ordered.shape[1]:
        return flags
    with np.errstate(all="ignore"):
        spreads, starts = ordered.std(axis=1), ordered[:, : 1 - run]
        is_central = np.abs(starts - ordered.mean(axis=1)[:, None]) < 0.15 * spreads[:, None]
        is_candidate = is_central & (starts == ordered[:, run - 1 :])
        if is_candidate.any():
            means = values.mean(axis=0, dtype=np.float64)
            for k in np.flatnonzero(is_candidate.any(axis=1)):
                flags[k] = _is_filled(ordered[k], means[k], spreads[k])
    return flags


def _is_filled(column: Array, mean: float, spread: float) -> bool:
    """Ask whether a frequent value is the mean itself, or a rounded one among rare values."""
    levels, counts = np.unique(column, return_counts=True)
    distances = np.abs(levels - mean) / spread
    k = int(np.argmax(counts * (distances < 0.02)))
    if distances[k] >= 0.02 or k in (0, len(levels) - 1):
        return False
    if counts[k] >= 5 * np.delete(counts, k).max() and abs(levels[k]) > 1e-6 * spread:
        return bool(len(levels) > 10 or levels[k] % 1)
    # A value on the others' own grid can be the mean too: by chance, or as a design's centre.
    below, above = np.diff(levels[k - 1 : k + 2])
    steps = below / np.diff(np.delete(levels, k)).min()
    on_grid = abs(steps - round(steps)) < 1e-3 or np.isclose(below, above, atol=0)
    return bool(distances[k] < 1e-6 and np.any(levels % 1) and not on_grid)
