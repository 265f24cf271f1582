"""Sample weights."""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.rows.moments import Sample
from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from .numeric import finite_numbers, numbers
from .parameters import check_number
from .tables import Table, check_paired, read_table

WEIGHT_KINDS = ("frequency", "survey")
NO_ROWS = "There are no rows to analyse: the data are empty, or all sample weights are zero."


def read_weights(sample_weight: Any) -> Table | None:
    """Wrap the weights, if there are any, as a table of one column."""
    if sample_weight is None:
        return None
    table = read_table(sample_weight, "sample_weight", vector=True)
    if not table.is_vector:
        raise ValueError("sample_weight must be one-dimensional, with one weight per row.")
    return table


def weight_values(data: Any, start: int = 0) -> Array:
    """Return weights that are in memory, from row `start` on, refusing impossible ones."""
    weights = np.asarray(numbers(data, "sample_weight")[:, 0], dtype=np.float64)
    for fault, rows in (("NaN or infinite", ~np.isfinite(weights)), ("negative", weights < 0)):
        if rows.any():
            labels = data.index[rows] if hasattr(data, "index") else start + np.flatnonzero(rows)
            raise ValueError(
                f"sample_weight is {fault} in rows {listing(labels)}. Give a row the weight "
                "zero to leave it out."
            )
    return weights


def check_weight_kind(sample: Sample, survey: bool) -> None:
    """Warn when weights that cannot be repeat counts are taken as such."""
    if not 1e-40 < sample.weight < 1e40:
        raise ValueError(
            f"sample_weight sums to {sample.weight:.0e}, too extreme a size for its squares to be "
            "summed. Rescale it, for example to a mean of 1."
        )
    if not survey and not sample.whole_weights:
        warn(
            "sample_weight has fractional values but is taken as repeat counts, so the ellipses "
            f"assume {sample.weight:,.6g} observations. For sampling weights, set "
            'weight_kind="survey".',
            SuspectDataWarning,
        )


def read_replicates(replicate_weights: Any, scale: Any, sample_weight: Any) -> tuple[Array, Array]:
    """Return replicate weights, (n, R), and the factor on each replicate's squares."""
    full = read_table(sample_weight, "sample_weight", vector=True)
    table = read_table(replicate_weights, "replicate_weights")
    table.require_memory("Resampling")
    check_paired(full, table)
    weights, absent = finite_numbers(table), weight_values(full.data) == 0
    if weights.min() < 0 or weights[absent].any() or not weights.any(axis=0).all():
        raise ValueError(
            "replicate_weights must be non-negative, zero where sample_weight is, and not all zero "
            "in any replicate. For a subpopulation, set both to zero outside it."
        )
    ratio = weights.sum(axis=0).mean() / weight_values(full.data).sum()
    if not 0.45 < ratio < 2.2:
        warn(
            f"replicate_weights sum to {ratio:.3g} times sample_weight. If they are factors, "
            "multiply each column by sample_weight first.",
            SuspectDataWarning,
        )
    if np.ndim(scale) and np.shape(scale) != (table.width,):
        raise ValueError(f"scale must be one number, or one for each of {table.width} replicates.")
    for factor in np.ravel(scale).tolist():
        check_number("scale", factor, low=0, closed=False)
    return weights, np.broadcast_to(np.asarray(scale, dtype=np.float64), table.width)
