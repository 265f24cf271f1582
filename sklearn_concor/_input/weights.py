"""Sample weights."""

from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.rows.moments import Sample
from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from .numeric import numbers
from .tables import Table, read_table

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
