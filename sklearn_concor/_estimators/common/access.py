"""What figures, resampling and supplementary variables may ask of an estimator."""

from __future__ import annotations

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Array
from ..._core.problems import Solution
from ..._input.data import Data
from ..._input.tables.table import Table
from ..._results import doubts
from ..._results.advice import advise
from ..._results.fitted_map import FittedMap
from .base import Estimator
from .given import GivenRows, refit_matrix


def fitted_map(estimator: object) -> FittedMap:
    """Return the map of a fitted estimator of this package, for a use of its ellipses."""
    ours = _fitted(estimator)
    ours._give_withheld_advice()
    return ours._map


def solve_copy(estimator: object, data: Data, **parameters: object) -> tuple[FittedMap, Solution]:
    """Fit a copy of the estimator without ellipses; its solution holds the prepared problem."""
    copy, solution = _ours(estimator)._solve_copy(data, complete=False, **parameters)
    return copy._map, solution


def solve_again(estimator: object, data: Data, who: str) -> tuple[Solution, dict[str, Array]]:
    """Solve a fit's problem again. Signs, (n, r), take each set's points to the stored ones."""
    ours = _fitted(estimator)
    if ours._why_not_observations():
        solution = refit_matrix(ours, data, who)
    else:
        solution = given_rows(ours, data, who).require_refit(who).solution
    signs = {}
    for name, points in ours._map.point_sets.items():
        frames = points.groups * bool(ours._map.scored)
        agreement = np.zeros((frames.max() + 1, points.centers.shape[1]))
        np.add.at(agreement, frames, points.centers * np.nan_to_num(solution.map.points[name]))
        signs[name] = np.where(agreement[frames] < 0, -1.0, 1.0)
    return solution, signs


def column_flags(estimator: object, table: Table) -> dict[str, Array]:
    """Give `conditions`, and an ordination's `categorical_features`, as flags for this X."""
    return _ours(estimator)._column_flags(table)


def check_freedom(solution: Solution) -> bool:
    """Tell whether the sample has degrees of freedom, and warn as `fit` does if it has none."""
    problem = solution.problem
    if problem.degrees_of_freedom < 1:
        advise(doubts.small_sample(problem.record), {}, problem)
    return problem.degrees_of_freedom >= 1


def given_rows(estimator: object, data: Data, who: str) -> GivenRows:
    """Give a fitted estimator of this package rows again."""
    return GivenRows.of(_fitted(estimator), data, who)


def _fitted(estimator: object) -> Estimator:
    ours = _ours(estimator)
    check_is_fitted(ours)
    return ours


def _ours(estimator: object) -> Estimator:
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"estimator must be one of sklearn_concor's; got {type(estimator).__name__}. For a "
            "Pipeline pass its step and the data that reach it, and for a search its "
            "best_estimator_."
        )
    return estimator
