"""Numbers that are no observations: categories, a row of totals, a matrix of correlations."""

from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk, Rows
from ..._core.rows.coded import numeric_columns
from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..tables.table import Table
from ..values.kinds import declared_categories


def warn_categories(table: Table, is_condition: Array | None = None) -> None:
    """Warn about categorical columns whose labels are about to be used as quantities."""
    flags = declared_categories(table)
    if is_condition is not None:
        flags &= ~is_condition
    if flags.any():
        warn(
            f"Column {listing(table.column_labels[flags])} of "
            f"{table.name} has the dtype category, but its labels are used as quantities. If they "
            "are, say so with astype(float); if not, use FactorAnalysisOfMixedData, or encode them "
            "with pandas.get_dummies.",
            SuspectDataWarning,
        )


def check_square(rows: Rows, tables: Sequence[Table]) -> None:
    """Warn about a symmetric table in memory, whose rows are its columns and no observations."""
    if not isinstance(rows, Chunk):
        return
    for values, table in zip(rows.tables, tables, strict=True):
        if not isinstance(values, np.ndarray) or not 3 <= len(values) == values.shape[1]:
            continue
        corner = values[:_ENOUGH, :_ENOUGH].astype(np.float64)
        with np.errstate(all="ignore"):
            is_symmetric = np.allclose(corner, corner.T, rtol=1e-6, atol=0, equal_nan=True)
        if is_symmetric and len(np.unique(corner[np.triu_indices_from(corner, 1)])) > 2:
            warn(
                f"{table.name} is square and symmetric, like a matrix of correlations, covariances "
                "or distances, but its rows are taken as observations. Pass the data that it was "
                "made from.",
                SuspectDataWarning,
            )


#: So many columns, and rows, are enough to see whether a row stands out.
_ENOUGH = 64


def check_totals_row(rows: Rows, tables: Sequence[Table]) -> None:
    """Warn if the last or the first row of numbers in memory is the sum of the others."""
    if not isinstance(rows, Chunk) or len(rows) < 5:
        return
    for coded, table in zip(rows.tables, tables, strict=True):
        values = numeric_columns(coded)
        values = values[:, :: 1 + values.shape[1] // _ENOUGH]
        for row, large in zip((-1, 0), _stand_out(values), strict=True):
            if (rows.weights is None or rows.weights[row]) and _is_total(values, row, large):
                warn(
                    f"Row {listing([table.row_labels[row]])} of {table.name} is the total of the "
                    "others, and as an observation it will dominate the map. Drop it, or build the "
                    "table with margins=False.",
                    SuspectDataWarning,
                )
                return


def _stand_out(values: Array) -> Array:
    """Flag the cells of the last and the first row that are large beside the next rows'."""
    others = np.fmax(np.abs(values[1:-1][:_ENOUGH].astype(np.float64)), 0)  # Gaps count as zero.
    with np.errstate(all="ignore"):
        usual = np.maximum(others.sum(axis=0) * (2 / len(others)), others.max(axis=0))
    return np.abs(values[[-1, 0]].astype(np.float64)) > usual


def _is_total(values: Array, row: int, large: Array) -> bool:
    """Ask that of half the columns, as others may hold means or shares; allow for rounding."""
    needed = max(values.shape[1] / 2, 2)
    if np.count_nonzero(large) < needed:
        return False
    total = values[row].astype(np.float64)
    with np.errstate(all="ignore"):
        columns = values[:, large]
        halves = np.nansum(columns, axis=0, dtype=float) / 2
        equal = np.isclose(halves, total[large], rtol=1e-3, atol=0)
    return bool(np.sum(equal & (np.count_nonzero(columns, axis=0) > 3)) >= needed)
