"""The replicate weights that a survey publishes."""

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import ColumnLike, TableLike
from ..parameters.scalars import check_number
from ..slips.weights import check_not_factors
from ..tables.matching import check_paired
from ..tables.table import read_table
from ..values.ranges import finite_numbers
from .weights import weight_values


def read_replicates(
    replicate_weights: TableLike, scale: ArrayLike, sample_weight: ColumnLike
) -> tuple[Array, Array]:
    """Return the replicates that count, (n, R), and the factor on each one's squares."""
    full_table = read_table(sample_weight, "sample_weight", vector=True)
    table = read_table(replicate_weights, "replicate_weights")
    table.require_memory("Resampling")
    check_paired(full_table, table)
    if np.ndim(scale) and np.shape(scale) != (table.width,):
        raise ValueError(f"scale must be one number, or one for each of {table.width} replicates.")
    for factor in np.ravel(scale).tolist():
        check_number("scale", factor, low=0)
    scales = np.broadcast_to(np.asarray(scale, dtype=np.float64), table.width)
    if not scales.any():
        raise ValueError("scale must be above zero for some replicate, or nothing would vary.")
    counted = scales > 0
    full = weight_values(full_table.data)
    weights = finite_numbers(table)[:, counted]
    if (stray := (full == 0) & weights.any(axis=1)).any():
        raise ValueError(
            f"replicate_weights must be zero where sample_weight is, and are not in rows "
            f"{listing(table.row_labels[stray])}. For a subpopulation, set both to zero outside it."
        )
    if (empty := weights.sum(axis=0) <= 0).any():
        raise ValueError(
            "replicate_weights must be mostly non-negative, with a positive sum in every "
            f"replicate, and are not in column {listing(table.column_labels[counted][empty])}. A "
            "subpopulation that a replicate lacks is too small for them."
        )
    check_not_factors(weights[full > 0], full[full > 0])
    return weights, scales[counted]
