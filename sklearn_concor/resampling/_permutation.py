"""Permutation tests: of any link, of each component in turn, and of each term."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.problems import MomentProblem, Problem
from .._core.resampling.regressions import ConstrainedProblem
from .._estimators.common.access import solve_copy
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.scalars import check_choice
from .._input.tables.table import read_table
from .._results.summaries import component_index
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike
from ._constrained import TAKERS, adjusted_shares, model_table, term_table
from ._draws import Draws
from ._permutation_result import GIVEN_EARLIER, PARALLEL_ANALYSIS, PermutationResult, p_values


def permutation_test(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    by: str | None = None,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    n_permutations: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> PermutationResult:
    """Test whether there is any link at all, how many components are real, or which terms matter.

    The null hypothesis is independence, of observations that are exchangeable:

    - two tables: of X and Y. The rows of Y are shuffled.
    - CA: of rows and columns. Tables are drawn with both margins fixed.
    - MCA, PCA and FAMD: of all variables, mutually. Each column is shuffled on its own.
    - MFA: of the blocks, mutually, each shuffled as a whole; with one block, of its variables.

    With `conditions`, the residuals are shuffled. Rows with gaps are exchanged with others that
    have like gaps, and these are estimated anew; where two tables would need residuals, each row's
    part in their covariances gets a random sign instead.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package but `SVDBip`, fitted or not. A copy is fitted.
    X : array-like
        As for its `fit`, in memory.
    y : array-like, optional
        Likewise.
    by : {"components", "terms"}, optional
        Further tests. ``"components"`` tests each retained component given the earlier ones, as
        the successive strategy finds them. MCA, PCA, FAMD and MFA have no such test, and get
        Horn's parallel analysis, which errs towards too few. ``"terms"``, for canonical CA and
        redundancy analysis, tests each column of X given all the others.
    sample_weight : array-like of shape (n_samples,), optional
        Whole repeat counts. Rows with survey weights are not exchangeable, and are refused.
    clusters : None
        Rows in clusters are not exchangeable either, and are refused.
    strata : array-like of shape (n_samples,), optional
        Rows are shuffled within these, which tests independence within each.
    n_permutations : int, default=999
        The smallest possible p-value is ``1 / (n_permutations + 1)``.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the permutations.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    PermutationResult
        The p-values, with the hypothesis that each tests.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_hair_eye
    >>> from sklearn_concor.resampling import permutation_test
    >>> test = permutation_test(CorrespondenceAnalysis(), load_hair_eye(), random_state=0)
    >>> test.null_hypothesis, test.p_value
    ('rows and columns are independent', 0.001)
    """
    check_choice("by", by, (None, "components", "terms"))
    draws_of = Draws.of(n_permutations, random_state, n_jobs, progress)
    data = Data(X, y, sample_weight, clusters, strata, use="permutations")
    fitted, solution = solve_copy(estimator, data)
    problem, r = solution.problem, fitted.n_components
    if by == "terms" and not isinstance(problem, ConstrainedProblem):
        raise ValueError(
            f'by="terms" is for {TAKERS}. In a Concor estimator, test some columns of X by '
            "naming all its others as conditions."
        )
    _check_sign_flips(problem, by, strata)

    null = problem.null(r)
    draws = draws_of(null.draw, null.threaded)
    observed, component_draws, further_draws = fitted.scree.values, draws[:, :r], draws[:, r:]
    total = np.sum(observed**null.power)
    totals = np.sum(component_draws**null.power, axis=1)
    largest = component_draws.max(axis=1, keepdims=True)
    pairs = None
    if null.pairs is not None:
        pairs = _tests(null.pairs, further_draws, fitted.pair_index()[::r].droplevel("component"))
    within = "" if strata is None else " within each stratum"
    result = PermutationResult(
        null_hypothesis=null.hypothesis + within,
        statistic=float(total),
        p_value=float(p_values(total, totals)),
        null_distribution=totals,
        components=_tests(observed, largest, component_index(r)),
        pairs=pairs,
    )

    if isinstance(problem, ConstrainedProblem):
        regressions = problem.regressions
        (adjusted,) = adjusted_shares(regressions, [regressions.variables], draws_of).tolist()
        model = model_table(regressions, further_draws[:, 0])
        result = replace(result, model=model, adjusted_r2=adjusted)
        if by == "terms":
            labels = read_table(X, "X").column_labels
            result = replace(result, terms=term_table(regressions, labels, draws_of))
    if by == "components":
        result = _with_sequence(result, problem, component_draws, draws_of)
    return result


def _with_sequence(
    result: PermutationResult, problem: Problem, unlinked: Array, draws_of: Draws
) -> PermutationResult:
    """Test each step or, failing those, compare with the same component of `unlinked` data."""
    observed, chance = result.components["statistic"].to_numpy(), unlinked
    steps = problem.steps(len(observed))
    if steps is not None:
        values, draws = zip(*((step.value, draws_of(step.draw)) for step in steps), strict=True)
        # What the fit found to be rounding error is zero here too.
        observed, chance = np.where(observed > 0, values, 0), np.maximum(np.column_stack(draws), 0)
    table = _tests(observed, chance, result.components.index)
    table["p_value"] = table["p_value"].cummax()  # eq:sequence
    method = PARALLEL_ANALYSIS if steps is None else GIVEN_EARLIER
    return replace(
        result, sequential=table, sequential_null_distribution=chance, sequential_method=method
    )


def _check_sign_flips(problem: Problem, by: str | None, strata: ColumnLike | None) -> None:
    """Refuse what the test for two tables with gaps cannot do, if it is needed."""
    if not (isinstance(problem, MomentProblem) and problem.has_gaps):
        return
    sizes = [table.shape[1] for table in problem.chunk.tables]
    is_plain = by is None and problem.stage.effects is None
    if len(sizes) == 1 or (is_plain and not isinstance(problem, ConstrainedProblem)):
        return
    if strata is not None:
        raise ValueError(
            "With gaps this test cannot shuffle within strata. Add them to X as a column of "
            "dtype category, and name it in conditions."
        )
    width = sizes[0] * sizes[1]
    size = problem.stage.cost(width).numbers + 2 * width * problem.sample.weight
    check_memory(size, "With gaps, this test", "Select fewer columns.")


def _tests(observed: Array, draws: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"statistic": observed, "p_value": p_values(observed, draws)}, index=index)
