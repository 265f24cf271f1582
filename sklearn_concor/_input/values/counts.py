"""Contingency tables and tables of species abundances."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array, Matrix, divide
from ..._core.methods.ca.table import Counts
from ..._core.rows.chunks import Chunk, Rows
from ..._messages import listing, warn
from ..._typing import TableLike
from ..tables.table import Table
from .numbers import check_finite, numbers

_FILL = "If the empty cells are counts of zero, as after a pivot, use fillna(0)."
_NO_TOTAL = (
    "The Hellinger transformation needs each row's total. If the empty cells are counts of zero, "
    'use fillna(0). With handle_missing="estimate", a row of y may be missing as a whole.'
)


def read_counts(table: Table) -> Counts:
    """Read a table of counts, keeping a sparse one sparse."""
    table.require_memory("CorrespondenceAnalysis")
    data = table.data
    if isinstance(data, pd.DataFrame):
        data = _from_pandas_sparse(data)
    if sparse.issparse(data):
        numbers(np.empty((0, 0), dtype=data.dtype), table.name)
        values = sparse.csr_array(data, dtype=np.float64)
        if not values.has_canonical_format:
            values = values.copy()
            values.sum_duplicates()
    else:
        values = np.asarray(numbers(data, table.name), dtype=np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        counts = Counts.of(values)
    check_finite(np.isfinite(counts.column_totals), table.column_labels, table.name, values, _FILL)
    if values.min() < 0:
        negative = np.unique((values < 0).nonzero()[1])
        raise ValueError(
            "Negative values in data passed to CorrespondenceAnalysis, in column "
            f"{listing(table.column_labels[negative])}. It needs counts or proportions: do not "
            "centre or standardise them."
        )
    return counts


def check_species(labels: pd.Index, chunk: Chunk) -> Chunk:
    """Check a chunk's species table, the second, in the rows of positive weight."""
    species_values(labels, chunk.present().tables[1])
    return chunk


def species_values(labels: pd.Index, data: TableLike) -> Array:
    """Read a dense table of species abundances, refusing missing and negative ones."""
    values = numbers(data, "y")
    _check_abundances(labels, values, _FILL, "use RedundancyAnalysis or ConcorReg")
    return values


def _check_abundances(
    labels: pd.Index, values: Array, for_gaps: str, for_measurements: str
) -> None:
    """Refuse missing and negative values in y, with these remedies."""
    check_finite(np.all(np.isfinite(values), axis=0), labels, "y", values, for_gaps)
    if (negative := (values < 0).any(axis=0)).any():
        raise ValueError(
            f"Negative values in data passed as y, in column {listing(labels[negative])}. The "
            "order is fit(environment, species), and species need counts or abundances: do not "
            f"centre or standardise them. For measurements as y, {for_measurements}."
        )


def _from_pandas_sparse(frame: pd.DataFrame) -> Matrix:
    """Convert a frame of sparse columns to SciPy's form, and leave any other as it is."""
    dtypes = set(frame.dtypes)
    if not all(isinstance(d, pd.SparseDtype) and d.subtype.kind in "biuf" for d in dtypes):
        return frame
    if all(dtype.fill_value == 0 for dtype in dtypes):
        return frame.sparse.to_coo()
    gaps = [pd.isna(c.sparse.fill_value) and c.sparse.density < 1 for _, c in frame.items()]
    check_finite(~np.array(gaps), frame.columns, "X (whose sparse fill value should be 0)")
    return frame


def hellinger(labels: pd.Index, amounts: Array) -> Array:
    """Apply the Hellinger transformation (Legendre and Gallagher, 2001).

    It takes the square roots of each row's proportions. A row of zeros, or of NaN, stays as it is.
    """
    _check_for_hellinger(labels, amounts)
    return _roots(amounts)


def hellinger_of_chunk(labels: pd.Index, chunk: Chunk) -> Chunk:
    """Hellinger-transform a chunk's second table. Rows of weight zero are not checked."""
    _check_for_hellinger(labels, chunk.present().tables[1])
    return replace(chunk, tables=(chunk.tables[0], _roots(chunk.tables[1])))


def warn_empty_rows(rows: Rows, table: Table) -> None:
    """Warn about rows of y, in memory, that sum to zero and so have no Hellinger transform."""
    if not isinstance(rows, Chunk):
        return
    is_empty = ~rows.tables[1].any(axis=1) & (rows.filled_weights() > 0)
    if is_empty.any():
        warn(
            f"Row {listing(table.row_labels[is_empty])} of y is empty (all zeros), so its "
            "Hellinger transform is undefined. It stays zero, which makes it an outlier. Drop it, "
            "or give it the weight zero."
        )


def _roots(amounts: Array) -> Array:
    with np.errstate(invalid="ignore"):
        totals = amounts.sum(axis=1, keepdims=True, dtype=np.float64)
        return np.sqrt(divide(amounts, totals))  # eq:hellinger


def _check_for_hellinger(labels: pd.Index, amounts: Array) -> None:
    known = amounts[~np.isnan(amounts).all(axis=1)]
    _check_abundances(labels, known, _NO_TOTAL, "set hellinger=False")
