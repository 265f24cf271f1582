"""Weights that look like another kind than they are said to be."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Array
from ..._core.rows.moments import Sample
from ..._core.sampling.record import SampleRecord
from ..._messages import warn
from ...exceptions import SuspectDataWarning

#: Whole weights that average this or more look like sampling weights.
_LARGE_WEIGHT = 5


def check_repeat_counts(
    sample: Sample, record: SampleRecord, counted: bool, is_tabulation: Callable[[], bool]
) -> None:
    """Warn when what is taken as repeat counts looks like sampling weights.

    Whole ones matter only if the observations are `counted`, and are at home in a tabulation.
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
        f"sample_weight {sign} but is taken as repeat counts, so ellipses and tests assume "
        f"{round(sample.weight, 2):,.12g} observations in these {sample.n_rows:,} rows. For "
        'sampling weights, set weight_kind="survey". If they are repeat counts, say so with '
        'weight_kind="repeats".',
        SuspectDataWarning,
    )


def check_not_factors(weights: Array, full: Array) -> None:
    """Warn unless the replicates have about the full weights' sum, and rise and fall with them."""
    ratio, centred = weights.sum(axis=0).mean() / full.sum(), full - full.mean()
    sign = "" if 0.45 < ratio < 2.2 else f"sum to {ratio:.3g} times sample_weight"
    if not sign and centred.std() > 1e-3 * full.mean() and weights.shape[1] > 1:
        slopes = centred @ weights / (centred @ centred)
        if slopes.mean() + 2 * slopes.std(ddof=1) / np.sqrt(len(slopes)) < ratio / 2:
            sign = "are not larger where sample_weight is larger"
    if sign:
        warn(
            f"replicate_weights {sign}. If they are factors, multiply each column by sample_weight "
            "first.",
            SuspectDataWarning,
        )
