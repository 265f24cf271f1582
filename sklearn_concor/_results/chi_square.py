"""Pearson's test of independence, with a warning where its distribution does not hold."""

import numpy as np
import pandas as pd
from scipy import special

from .._core.arrays import Array
from .._core.sampling.reference import Reference
from .._messages import warn

#: What a test at the 5% level may really reject.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.025, 0.065


def chi_square_table(
    inertia: float, n: float, row_masses: Array, column_masses: Array
) -> pd.DataFrame:
    """Test a table of n observations."""
    rows, columns = row_masses[row_masses > 0], column_masses[column_masses > 0]
    statistic = n * inertia
    freedom = (len(rows) - 1) * (len(columns) - 1)
    p_value = float(Reference(freedom).tail(np.array(statistic)))

    if n >= max(4, len(rows), len(columns)):
        level = exact_tail(Reference(freedom).quantile(0.95)[0], n, rows, columns)
        is_clear = max(p_value, exact_tail(statistic, n, rows, columns)) < 1e-6
        if not is_clear and not _LOWEST_LEVEL < level < _HIGHEST_LEVEL:
            warn(
                "The expected counts are too small for the chi-square distribution: at the 5% "
                f"level this test rejects about {level:.0%} of independent tables. Use "
                "sklearn_concor.resampling.permutation_test, or merge rare rows and columns."
            )

    test = {
        "chi2": statistic,
        "df": freedom,
        "p_value": p_value,
        "inertia": inertia,
        "n_observations": n,
    }
    return pd.DataFrame(test, index=["independence"])


def exact_tail(statistic: float, n: float, row_shares: Array, column_shares: Array) -> float:
    """Return the chance of a larger statistic, by a gamma with its exact mean and variance.

    Those are Haldane's, as simplified by Dawson. The shares must be positive.
    """
    sizes = np.array([len(row_shares), len(column_shares)])
    inverse_sums = np.array([np.sum(1 / row_shares), np.sum(1 / column_shares)])
    uneven = (inverse_sums - sizes**2) / (n - 2)
    even = (sizes - 1) * (n - sizes) / (n - 1)
    mean = np.prod(sizes - 1) * n / (n - 1)
    # eq:chi-square-moments
    variance = 2 * n / (n - 3) * np.prod(even - uneven) + n**2 / (n - 1) * np.prod(uneven)
    if variance <= 1e-12 * mean**2:
        return 1.0  # Every table with these margins has the same statistic.
    return float(special.gammaincc(mean**2 / variance, statistic * mean / variance))
