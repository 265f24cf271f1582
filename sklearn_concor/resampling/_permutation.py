"""Permutation tests: of any link, of each component in turn, and of each term."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from math import prod
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.problems import MomentProblem, Null, Problem, RowProblem, Step
from .._core.resampling.regressions import ConstrainedProblem
from .._core.resampling.replicates import ProgressChoice
from .._core.resampling.units import Units
from .._core.sampling.reference import permutation_p_values
from .._estimators.common.access import solve_copy
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.scalars import check_choice
from .._input.tables.table import read_table
from .._messages import warn
from .._results.fitted_map import FittedMap, component_index
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike
from ._constrained import TAKERS, model_table, term_table
from ._draws import WHOLE, Draws, Tests, check_written_out
from ._permutation_result import (
    AGAINST_LARGEST,
    GIVEN_EARLIER,
    PARALLEL_ANALYSIS,
    PermutationResult,
)
from ._pipeline import Steps
from ._skewed import check_skewed_items
from ._strata import check_strata, within_strata

#: A smaller share of the first component is the square of rounding errors.
_NO_LINK = 1e-20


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
    progress: ProgressChoice = "auto",
) -> PermutationResult:
    """Test whether there is any link at all, how many components are real, or which terms matter.

    The null hypothesis is independence, given any `conditions`:

    - two tables: of X and Y.
    - CA: of rows and columns. Tables are drawn with both margins fixed.
    - MCA, PCA and FAMD: of all variables, mutually.
    - MFA: of the blocks, mutually; with one block, of its variables.

    The draws follow the design. Independent rows are shuffled. Clusters are exchanged whole where
    that is exact, as for a treatment of whole plots. Elsewhere, and with survey weights or uneven
    gaps in a wide table, each cluster or row gets a random sign. The choice is made for each term
    and component, and the result's `scheme` says what was done.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any estimator of this package but `SVDBip`, fitted or not, or a Pipeline that ends in one. A
        copy is fitted. A Pipeline's steps are fitted anew to each draw, so a selection among them
        is allowed for. On the rows of a fit, its weights, clusters and strata are the default.
    X, y : array-like
        As for its `fit`, in memory.
    by : {"components", "terms"}, optional
        Further tests. ``"components"`` tests each retained component given the earlier ones, as
        the successive strategy finds them. MCA, PCA, FAMD and MFA have no such test, and get
        Horn's parallel analysis, which errs towards too few. For PCA it is of the unrotated
        eigenvalues, with the estimator's kind of `correlation`. Sparse components are each tested
        against the largest that chance gives. ``"terms"``, for canonical CA and
        redundancy analysis, tests each column of X given all the others.
    sample_weight : array-like of shape (n_samples,), optional
        Repeat counts or survey weights, as the estimator's `weight_kind` says. Fractions can only
        be survey weights. In a Pipeline, only the last step gets them.
    clusters : array-like of shape (n_samples,), optional
        The units that are independent, such as plots, tanks, subjects or sampled schools. For a
        panel, a label for each block.
    strata : array-like of shape (n_samples,), optional
        Rows or clusters are rearranged within these, which tests independence within each. A test
        of residuals, clusters or unequal weights removes them too, as a condition, and then has the
        statistics of what is left.
    n_permutations : int, default=999
        The smallest possible p-value is ``1 / (n_permutations + 1)``. If there are no more other
        arrangements than this, each is taken once.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the permutations.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    Returns
    -------
    PermutationResult
        The p-values, with the hypothesis that each tests.

    See Also
    --------
    variance_partition : How much each set of columns of X explains.
    sklearn_concor.differences : Test two points or groups, also under a survey design.
    sklearn_concor.plot.ScreeDisplay : Draw each component beside what chance gives.

    References
    ----------
    - Chung and Romano (2013). Exact and asymptotically robust permutation tests.
    - ter Braak and te Beest (2022). Testing environmental effects on taxonomic composition with
      canonical correspondence analysis: alternative permutation tests are not equal.
    - Hemerik, Goeman and Finos (2020). Robust testing in generalized linear models by sign flipping
      score contributions.
    - Horn (1965). A rationale and test for the number of factors in factor analysis.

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
    draws = Draws.of(n_permutations, random_state, n_jobs, progress)
    steps = Steps.of(estimator, Data(X, y, sample_weight, clusters, strata, use="permutations"))
    last, data = steps.last, steps.data
    fitted, solution = solve_copy(last, data)
    problem, r = solution.problem, fitted.n_components
    check_written_out(solution)
    if by == "terms" and not isinstance(problem, ConstrainedProblem):
        raise ValueError(
            f'by="terms" is for {TAKERS}. In a Concor estimator, test some columns of X by '
            "naming all its others as conditions."
        )
    if data.strata is not None:
        check_strata(last, problem, data, by)
    has_design = isinstance(problem, RowProblem) and not problem.has_repeats
    tests = Tests(draws, has_design or data.strata is not None)
    if null := steps.null(problem, r, by):
        result = _test_pipeline(null, fitted, problem, data, by, tests)
    else:
        result = _test_estimator(last, fitted, problem, data, by, tests)
    tests.warn_of_floors()
    if result.sequential is not None:
        check_skewed_items(last, data, problem, result.sequential["p_value"].to_numpy())
        # By these, a figure knows the test of its fit.
        result.sequential.attrs["fitted"] = tuple(fitted.scree.values.tolist())
    return replace(result, scheme=tests.sentence, smallest_p_value=tests.smallest_p_value)


def _test_whole(
    null: Null, observed: Array, fitted: FittedMap, data: Data, tests: Tests
) -> tuple[PermutationResult, Array, Array]:
    """Test for any link. Return the draws of the components too, and whatever else they hold."""
    r, observed = len(observed), observed if null.observed is None else null.observed
    if null.doubt:
        warn(null.doubt)
    of_components, further = np.hsplit(tests.draws(null.draw), [r])
    total, totals = np.sum(observed**null.power), np.sum(of_components**null.power, axis=1)
    pairs = None
    if null.pairs is not None:
        pairs = _table(null.pairs, further, fitted.pair_index()[::r].droplevel("component"))
    result = PermutationResult(
        null_hypothesis=null.hypothesis + " within each stratum" * (data.strata is not None),
        statistic=float(total),
        p_value=tests.p_value(WHOLE, null.draw.scheme, total, totals),
        null_distribution=totals,
        components=_table(observed, of_components.max(axis=1, keepdims=True), component_index(r)),
        pairs=pairs,
    )
    return result, of_components, further


def _test_pipeline(
    null: Null, fitted: FittedMap, problem: Problem, data: Data, by: str | None, tests: Tests
) -> PermutationResult:
    """Test a Pipeline that is refitted whole. Its draws have no earlier axes to remove."""
    result, drawn, _ = _test_whole(null, fitted.scree.values, fitted, data, tests)
    if by != "components":
        return result
    return _against_no_link(result, drawn, problem)


def _test_estimator(
    estimator: EstimatorLike,
    fitted: FittedMap,
    problem: Problem,
    data: Data,
    by: str | None,
    tests: Tests,
) -> PermutationResult:
    r, of_residuals = fitted.n_components, problem
    for_all, for_parts = _takes_residuals(problem), by is not None and _has_two_tables(problem)
    if for_all or for_parts:
        if data.strata is not None:
            needed = r if for_all or by == "components" else 1
            of_residuals = within_strata(estimator, problem, data, needed)
        _check_size(of_residuals)
    tested = of_residuals if for_all else problem
    if isinstance(tested, MomentProblem) and not _has_two_tables(tested):
        stage = tested.stage.without_predictions(tested.chunk)
        tested = tested if stage is tested.stage else replace(tested, stage=stage)
    observed = fitted.scree.values if tested is problem else tested.solve(r).map.values
    null, at_start = tested.null(r), deepcopy(tests.draws)
    result, drawn, further = _test_whole(null, observed, fitted, data, tests)

    if isinstance(tested, ConstrainedProblem):
        regressions, totals = tested.regressions, further[:, 0]
        # Unless something is held fixed, the test has already drawn what chance explains.
        is_held = data.strata is not None or regressions.conditions.any()
        is_plain = regressions.are_exchangeable and not tests.draws.take_all(null.draw.scheme)
        mean_of = (lambda _: totals.mean()) if is_plain and not is_held else at_start.mean
        (adjusted,) = regressions.adjusted_shares([regressions.variables], mean_of).tolist()
        result = replace(result, model=model_table(regressions, totals), adjusted_r2=adjusted)
    if by == "terms":
        regressions = cast(ConstrainedProblem, of_residuals).regressions
        labels = read_table(data.X, "X").column_labels
        return replace(result, terms=term_table(regressions, labels, tests))
    if by != "components":
        return result
    if (steps := of_residuals.steps(r)) is None:
        return _against_no_link(result, drawn, problem)
    method = GIVEN_EARLIER if of_residuals is problem else f"{GIVEN_EARLIER} and the strata"
    return _in_sequence(result, steps, method, tests)


def _has_two_tables(problem: Problem) -> bool:
    return isinstance(problem, MomentProblem) and len(problem.chunk.tables) == 2


def _takes_residuals(problem: Problem) -> bool:
    """Tell whether the test of the whole rests on a regression, and not on shuffled rows."""
    if not isinstance(problem, MomentProblem):
        return False
    is_filled = isinstance(problem, ConstrainedProblem) and problem.stage.source.estimates_gaps
    if problem.stage.effects is not None or is_filled:
        return True
    return _has_two_tables(problem) and not Units.of(problem).are_shuffled


def _check_size(problem: Problem) -> None:
    """Refuse a test of two tables with gaps, if each row's terms would not fit in memory."""
    assert isinstance(problem, MomentProblem)
    source, sample = problem.stage.source, problem.sample
    if _has_two_tables(problem) and source.estimates_gaps:
        width = prod(table.shape[1] for table in problem.chunk.tables)
        n_rows = sample.weight if problem.has_repeats else sample.n_rows
        size = source.cost(width).numbers + 3.0 * width * n_rows
        check_memory(size, "With missing values, this test", "Select fewer columns.")


def _against_no_link(
    result: PermutationResult, drawn: Array, problem: Problem
) -> PermutationResult:
    """Compare each component with draws of no link: its like or, of two tables, the largest."""
    components, chance, method = result.components, drawn, PARALLEL_ANALYSIS
    if _has_two_tables(problem):
        chance, method = drawn.max(axis=1, keepdims=True) + 0 * drawn, AGAINST_LARGEST
    table = _table(components["statistic"].to_numpy(), chance, components.index)
    return _with_sequence(result, table, chance, method)


def _in_sequence(
    result: PermutationResult, steps: Iterable[Step], method: str, tests: Tests
) -> PermutationResult:
    """Test each step against all its distributions. The largest p-value counts."""
    rows, distributions = [], []
    for number, (value, draws) in enumerate(steps, 1):
        # With other permutations for each, the luckiest would decide.
        sources = [*(deepcopy(tests.draws) for _ in draws[1:]), tests.draws]
        drawn = [np.maximum(source(draw), 0) for source, draw in zip(sources, draws, strict=True)]
        value *= value > _NO_LINK * result.components["statistic"].max()
        p_values = (
            tests.p_value(f"component {number}", draw.scheme, value, values)
            for draw, values in zip(draws, drawn, strict=True)
        )
        rows.append({"statistic": value, "p_value": max(p_values)})
        distributions.append((value, drawn))
    size = max(len(values) for _, drawn in distributions for values in drawn)
    chance = [
        np.max([_stretched(values, value, size) for values in drawn], axis=0)
        for value, drawn in distributions
    ]
    table = pd.DataFrame(rows, result.components.index)
    return _with_sequence(result, table, np.column_stack(chance), method)


def _stretched(drawn: Array, observed: float, size: int) -> Array:
    """Sort draws, and repeat them up to a `size` so that they keep their critical values."""
    falling = np.r_[max(observed, drawn.max()), np.sort(drawn)[::-1]]
    return falling[np.arange(size, 0, -1) * len(falling) // (size + 1)]


def _with_sequence(
    result: PermutationResult, table: pd.DataFrame, chance: Array, method: str
) -> PermutationResult:
    table["p_value"] = table["p_value"].cummax()  # eq:sequence
    return replace(
        result, sequential=table, sequential_null_distribution=chance, sequential_method=method
    )


def _table(observed: Array, draws: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(
        {"statistic": observed, "p_value": permutation_p_values(observed, draws)}, index=index
    )
