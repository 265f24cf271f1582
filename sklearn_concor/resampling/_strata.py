"""Tests of residuals within strata.

The slopes of a regression over all rows follow the differences between strata too, and leave a
false link inside each. So the strata are removed with the conditions.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.problems import Problem
from .._estimators.common.access import column_flags, solve_copy
from .._input.data import Data
from .._input.tables.table import read_table
from .._typing import EstimatorLike
from ..exceptions import DegenerateComponentWarning, SuspectDataWarning


def within_strata(estimator: EstimatorLike, data: Data, r: int) -> Problem:
    """Pose the estimator's problem with the strata as one more condition, after all columns."""
    table, (strata,) = read_table(data.X, "X"), data.unit_labels
    codes, _ = pd.factorize(pd.DataFrame(strata.data).iloc[:, 0])
    X = pd.DataFrame(table.data).copy(deep=False)
    X.columns = X.columns.to_flat_index()
    X.insert(table.width, "(the strata)", pd.Categorical(codes), allow_duplicates=True)
    parameters = {
        name: np.r_[flags, True] for name, flags in column_flags(estimator, table).items()
    }
    try:
        with warnings.catch_warnings():  # The fit to the data as given has said all that.
            warnings.simplefilter("ignore", SuspectDataWarning)
            warnings.simplefilter("ignore", DegenerateComponentWarning)
            _, solution = solve_copy(estimator, replace(data, X=X), n_components=r, **parameters)
    except ValueError as error:
        raise ValueError(
            f"This test looks within the strata, and so removes them as a condition. {error}"
        ) from error
    return solution.problem
