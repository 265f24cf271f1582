"""Pearson's test of independence, with a warning where its distribution does not hold."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from .._core.arrays import Array
from .._core.sampling.chi_square import exact_tail
from .._messages import warn
from ..exceptions import SuspectDataWarning

#: What a test at the 5% level may really reject.
_LEVELS = 0.025, 0.065


def chi_square_table(inertia: float, n: float, masses: Iterable[Array]) -> pd.DataFrame:
    """Test a table of n observations, given the masses of its rows and of its columns."""
    shares = [own[own > 0] for own in masses]
    statistic, freedom = n * inertia, int(np.prod([len(own) - 1 for own in shares]))
    p_value = special.chdtrc(freedom, statistic)
    if n >= max(4, *map(len, shares)):
        level = exact_tail(special.chdtri(freedom, 0.05), n, *shares)
        is_clear = max(p_value, exact_tail(statistic, n, *shares)) < 1e-6
        if not is_clear and not _LEVELS[0] < level < _LEVELS[1]:
            warn(
                "The expected counts are too small for the chi-square distribution: at the 5% "
                f"level this test rejects about {level:.0%} of independent tables. Use "
                "sklearn_concor.resampling.permutation_test, or merge rare rows and columns.",
                SuspectDataWarning,
            )
    test = {
        "chi2": statistic,
        "df": freedom,
        "p_value": p_value,
        "inertia": inertia,
        "n_observations": n,
    }
    return pd.DataFrame(test, index=["independence"])
