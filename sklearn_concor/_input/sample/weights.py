"""Sample weights, and the replicate weights that a survey publishes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array
from ..._core.rows.moments import Sample
from ..._core.sampling.designs import SampleRecord
from ..._messages import listing, warn
from ..._typing import ColumnLike, TableLike
from ..parameters.scalars import check_number
from ..tables.matching import check_paired
from ..tables.table import read_table
from ..values.numbers import finite_numbers, numbers

WEIGHT_KINDS = ("frequency", "repeats", "survey")
NO_ROWS = "There are no rows to analyse: the data are empty, or all sample weights are zero."
#: Integer weights that average this or more look like sampling weights.
_LARGE_WEIGHT = 5


def weight_values(data: TableLike, start: int = 0) -> Array:
    """Return weights as float64, refusing invalid ones. Messages number the rows from `start`."""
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


def check_total_weight(total: float) -> None:
    """Refuse weights whose squares would overflow or underflow."""
    if not 1e-40 < total < 1e40:
        raise ValueError(
            f"sample_weight has a total of the order of {total:.0e}, too extreme for its squares "
            "to be summed. Rescale it, for example to a mean of 1."
        )


def read_replicates(
    replicate_weights: TableLike, scale: ArrayLike, sample_weight: ColumnLike
) -> tuple[Array, Array]:
    """Return the replicate weights with a positive scale, (n, R), and those scales, (R,)."""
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
        raise ValueError("scale must be above zero for at least one replicate.")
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
            f"replicate, and are not in column {listing(table.column_labels[counted][empty])}. If "
            "a subpopulation is absent from a replicate, analyse a larger one."
        )
    check_not_factors(weights[full > 0], full[full > 0])
    return weights, scales[counted]


def check_repeat_counts(
    sample: Sample, record: SampleRecord, counted: bool, is_tabulation: Callable[[], bool]
) -> None:
    """Warn when frequency weights look like sampling weights.

    Integers are questioned only if the number of observations is used (`counted`), and never in a
    frequency table.
    """
    mean = sample.weight / sample.n_rows
    if not sample.whole_weights:
        sign = "has fractional values"
    elif not counted or mean == 1:
        return
    elif record.n_strata is not None:
        sign = "comes with strata"
    elif mean >= _LARGE_WEIGHT or (sample.least_weight > 1 and sample.n_rows >= 20):
        sign = f"averages {mean:,.1f}"
    else:
        return
    if sample.whole_weights and is_tabulation():
        return
    warn(
        f"sample_weight {sign} but is taken as repeat counts (frequency weights), so ellipses and "
        f"tests assume {round(sample.weight, 2):,.12g} observations in these {sample.n_rows:,} "
        'rows. For sampling weights, set weight_kind="survey"; to confirm repeat counts, set '
        'weight_kind="repeats".'
    )


def check_not_factors(weights: Array, full: Array) -> None:
    """Warn unless replicate weights have about the full weights' sum, and increase with them."""
    ratio, centred = weights.sum(axis=0).mean() / full.sum(), full - full.mean()
    sign = "" if 0.45 < ratio < 2.2 else f"sum to {ratio:.3g} times sample_weight"
    if not sign and centred.std() > 1e-3 * full.mean() and weights.shape[1] > 1:
        slopes = centred @ weights / (centred @ centred)
        if slopes.mean() + 2 * slopes.std(ddof=1) / np.sqrt(len(slopes)) < ratio / 2:
            sign = "are not larger where sample_weight is larger"
    if sign:
        warn(
            f"replicate_weights {sign}. If they are replicate factors, multiply each column by "
            "sample_weight first."
        )
