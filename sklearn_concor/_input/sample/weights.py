"""Sample weights."""

from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.moments import Sample
from ..._messages import listing
from ..._typing import ColumnLike, TableLike
from ..tables.table import Table, read_table
from ..values.numbers import numbers

WEIGHT_KINDS = ("frequency", "repeats", "survey")
NO_ROWS = "There are no rows to analyse: the data are empty, or all sample weights are zero."


def read_weights(sample_weight: ColumnLike | None) -> Table | None:
    """Wrap the weights, if there are any, as a table of one column."""
    if sample_weight is None:
        return None
    table = read_table(sample_weight, "sample_weight", vector=True)
    if not table.is_vector:
        raise ValueError("sample_weight must be one-dimensional, with one weight per row.")
    return table


def weight_values(data: TableLike, start: int = 0) -> Array:
    """Return weights that are in memory, from row `start` on, refusing impossible ones."""
    weights = np.asarray(numbers(data, "sample_weight")[:, 0], dtype=np.float64)
    for fault, rows in (("NaN or infinite", ~np.isfinite(weights)), ("negative", weights < 0)):
        if rows.any():
            labels = data.index[rows] if hasattr(data, "index") else start + np.flatnonzero(rows)
            raise ValueError(
                f"sample_weight is {fault} in rows {listing(labels)}. Give a row the weight "
                "zero to leave it out."
            )
    if (largest := weights.max(initial=0)) and not 1e-140 < largest < 1e140:
        check_total_weight(largest)  # Nothing could be summed to find the total.
    return weights


def are_sampling_weights(
    weight_kind: str, labels: Sequence[str] = (), sample: Sample | None = None
) -> bool:
    """Decide the kind of the weights, given which labels of a design there are.

    A cluster is one unit however often its rows are repeated. Strata count their rows by repeat
    counts, which must then be whole; and weights of 0 and 1 there mark a subpopulation.
    """
    if weight_kind == "survey" or "clusters" in labels:
        return True
    if sample is None:
        return False
    marks = weight_kind == "frequency" and sample.weight == sample.n_rows
    return marks or not sample.whole_weights


def check_total_weight(total: float) -> None:
    """Refuse weights whose squares are beyond float64."""
    if not 1e-40 < total < 1e40:
        raise ValueError(
            f"sample_weight comes to {total:.0e}, too extreme a size for its squares to be "
            "summed. Rescale it, for example to a mean of 1."
        )
