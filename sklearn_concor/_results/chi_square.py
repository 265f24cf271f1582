"""Pearson's test of independence, with a warning where its distribution does not hold."""

import pandas as pd
from scipy import special

from .._core.arrays import Array
from .._core.sampling.chi_square import exact_tail
from .._messages import warn
from ..exceptions import SuspectDataWarning

#: What a test at the 5% level may really reject.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.025, 0.065


def chi_square_table(
    inertia: float, n: float, row_masses: Array, column_masses: Array
) -> pd.DataFrame:
    """Test a table of n observations."""
    rows, columns = row_masses[row_masses > 0], column_masses[column_masses > 0]
    statistic = n * inertia
    freedom = (len(rows) - 1) * (len(columns) - 1)
    p_value = special.chdtrc(freedom, statistic)

    if n >= max(4, len(rows), len(columns)):
        level = exact_tail(special.chdtri(freedom, 0.05), n, rows, columns)
        is_clear = max(p_value, exact_tail(statistic, n, rows, columns)) < 1e-6
        if not is_clear and not _LOWEST_LEVEL < level < _HIGHEST_LEVEL:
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
