"""The Hellinger transformation of a table of species (Legendre and Gallagher, 2001)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.rows.chunks import Chunk, Rows
from ..._messages import listing, warn
from ...exceptions import SuspectDataWarning
from ..tables.table import Table
from .counts import check_amounts

_NO_TOTAL = (
    "The Hellinger transformation needs each row's total. If the empty cells are counts of zero, "
    'use fillna(0). With handle_missing="estimate", a row of y may be missing as a whole.'
)


def hellinger(labels: pd.Index, amounts: Array) -> Array:
    """Take the roots of each row's shares. A row of zeros, or of NaN, stays as it is."""
    _check_amounts(labels, amounts)
    return _roots(amounts)


def hellinger_of_chunk(labels: pd.Index, chunk: Chunk) -> Chunk:
    """Do so for the second table. A row without weight may hold anything."""
    _check_amounts(labels, chunk.present().tables[1])
    return replace(chunk, tables=(chunk.tables[0], _roots(chunk.tables[1])))


def warn_empty_rows(rows: Rows, table: Table) -> None:
    """Warn about rows in memory that have no shares."""
    if not isinstance(rows, Chunk):
        return
    is_empty = ~rows.tables[1].any(axis=1) & (rows.filled_weights() > 0)
    if is_empty.any():
        warn(
            f"Row {listing(table.row_labels[is_empty])} of y is empty, and so has no shares. It "
            "counts as all zeros, unlike any other row. Drop it, or give it the weight zero.",
            SuspectDataWarning,
        )


def _roots(amounts: Array) -> Array:
    with np.errstate(invalid="ignore"):
        totals = amounts.sum(axis=1, keepdims=True, dtype=np.float64)
        return np.sqrt(divide(amounts, totals))  # eq:hellinger


def _check_amounts(labels: pd.Index, amounts: Array) -> None:
    known = amounts[~np.isnan(amounts).all(axis=1)]
    check_amounts(labels, known, _NO_TOTAL, "set hellinger=False")
