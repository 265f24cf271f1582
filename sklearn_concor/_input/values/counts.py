"""Contingency tables."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._core.arrays import Array, Matrix
from ..._core.methods.ca.table import Counts
from ..._core.rows.chunks import Chunk
from ..._messages import listing
from ..._typing import TableLike
from ..tables.table import Table
from .numbers import numbers
from .ranges import check_finite

_FILL = "If the empty cells are counts of zero, as after a pivot, use fillna(0)."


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
            f"Negative values in data passed to CorrespondenceAnalysis, in column "
            f"{listing(table.column_labels[negative])}. It needs counts or shares: do not centre "
            "or standardise them."
        )
    return counts


def check_species(labels: pd.Index, chunk: Chunk) -> Chunk:
    """Check the second table of a chunk, a dense one of amounts, in the rows that hold weight."""
    species_values(labels, chunk.present().tables[1])
    return chunk


def species_values(labels: pd.Index, data: TableLike) -> Array:
    """Read rows of a dense table of amounts."""
    values = numbers(data, "y")
    check_amounts(labels, values, _FILL, "use RedundancyAnalysis or ConcorReg")
    return values


def check_amounts(labels: pd.Index, values: Array, for_gaps: str, for_measurements: str) -> None:
    """Refuse gaps and negative values in y, with these remedies."""
    check_finite(np.all(np.isfinite(values), axis=0), labels, "y", values, for_gaps)
    if (negative := (values < 0).any(axis=0)).any():
        raise ValueError(
            f"Negative values in data passed as y, in column {listing(labels[negative])}. It "
            "is the table of species, and needs counts or amounts: do not centre or standardise "
            f"it. The environment goes first; for measurements as y, {for_measurements}."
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
