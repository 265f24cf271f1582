"""What figures, resampling and supplementary variables may ask of an estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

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
from .same_fit import Matched, check_design_kept


def fitted_map(estimator: object) -> FittedMap:
    """Return the map of a fitted estimator of this package, for a use of its ellipses."""
    ours = _fitted(estimator)
    ours._give_withheld_advice()
    return ours._map


def solve_copy(estimator: object, data: Data, **parameters: object) -> tuple[FittedMap, Solution]:
    """Fit a copy of the estimator without ellipses; its solution holds the prepared problem."""
    ours = _ours(estimator)
    copy, solution = ours._solve_copy(data, complete=False, **parameters)
    if hasattr(ours, "n_components_"):
        check_design_kept(ours._map, copy._map, data, partial(_strata_are_clusters, ours, data))
    return copy._map, solution


def solve_again(estimator: object, data: Data, name: str, who: str) -> tuple[Solution, Matched]:
    """Solve a fit's problem again, and find the stored points of one set in its solution."""
    ours = _fitted(estimator)
    if ours._why_not_observations():
        return refit_matrix(ours, data, name, who)
    given = given_rows(ours, data, who)
    return given.require_refit(who).solution, given.matched(name, who)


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


def _strata_are_clusters(estimator: Estimator, data: Data) -> bool:
    """Tell whether these strata, taken as clusters, give the standard errors of the fit."""
    if estimator._map.links.errors is None:
        return False
    as_clusters = replace(data, clusters=data.strata, strata=None)
    try:
        return GivenRows.of(estimator, as_clusters, "permutation_test").refit is not None
    except ValueError:
        return False


def _fitted(estimator: object) -> Estimator:
    ours = _ours(estimator)
    check_is_fitted(ours)
    return ours


def _ours(estimator: object) -> Estimator:
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"estimator must be one of sklearn_concor's; got {type(estimator).__name__}. If a "
            "Pipeline's earlier steps never see y, pass its last step and the data that reach it. "
            "If they do, or a search chose the model, noise would then look real, as it was picked "
            "for its link with y. Test that with sklearn.model_selection.permutation_test_score, "
            "which repeats the choice for each permutation, or use rows that took no part in it. "
            "For any other use, pass a search's best_estimator_."
        )
    return estimator
