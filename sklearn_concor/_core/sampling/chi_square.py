"""How far Pearson's statistic is from its chi-square distribution, given a table's margins."""

import numpy as np
from scipy import special

from ..arrays import Array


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
