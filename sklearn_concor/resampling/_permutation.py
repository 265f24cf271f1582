"""Permutation tests: of any link, of each component in turn, and of each term."""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from math import prod
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array, Matrix
from .._core.problems import MomentProblem, Problem, RowProblem, Step
from .._core.resampling.links import counted_rows
from .._core.resampling.regressions import ConstrainedProblem
from .._core.resampling.replicates import ProgressChoice
from .._core.rows.coded import GAP, MixedTable
from .._core.rows.conditions import Conditioned, WithinStrata
from .._core.rows.stages import Stage
from .._core.sampling.reference import permutation_p_values
from .._estimators.common.access import column_flags, solve_copy, with_design
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.scalars import check_choice
from .._input.tables.table import read_table
from .._messages import listing, warn
from .._results.fitted_map import component_index
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike
from ..exceptions import DegenerateComponentWarning, SuspectDataWarning
from ._constrained import TAKERS, adjusted_shares, model_table, term_table
from ._draws import Draws, check_shuffled_rows
from ._permutation_result import GIVEN_EARLIER, PARALLEL_ANALYSIS, PermutationResult

_REMOVED = "This test looks within the strata, and so removes them as a condition."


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

    The null hypothesis is independence, of observations that are exchangeable:

    - two tables: of X and Y. The rows of Y are shuffled.
    - CA: of rows and columns. Tables are drawn with both margins fixed.
    - MCA, PCA and FAMD: of all variables, mutually. Each column is shuffled on its own.
    - MFA: of the blocks, mutually, each shuffled as a whole; with one block, of its variables.

    With `conditions`, the residuals are shuffled. Incomplete rows are exchanged with others that
    have similar missing values, which are estimated anew; where two tables would need residuals,
    each row's contribution to their covariances gets a random sign instead.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package but `SVDBip`, fitted or not. A copy is fitted. On the rows
        that it was fitted to, repeat counts and strata are by default that fit's. Its clusters are
        an error, and its survey weights get a warning.
    X, y : array-like
        As for its `fit`, in memory.
    by : {"components", "terms"}, optional
        Further tests. ``"components"`` tests each retained component given the earlier ones, as
        the successive strategy finds them. MCA, PCA, FAMD and MFA have no such test, and get
        Horn's parallel analysis, which errs towards too few. ``"terms"``, for canonical CA and
        redundancy analysis, tests each column of X given all the others.
    sample_weight : array-like of shape (n_samples,), optional
        Whole repeat counts. Rows with survey weights are not exchangeable, and are refused.
    clusters : array-like, optional
        Rows in clusters are not exchangeable either, and are refused. Only the blocks of a panel
        may have them, and are then shuffled together.
    strata : array-like of shape (n_samples,), optional
        Rows are shuffled within these, which tests independence within each. A test that takes
        residuals removes them too, as a condition, and then has the statistics of what is left.
    n_permutations : int, default=999
        The smallest possible p-value is ``1 / (n_permutations + 1)``. If the complete rows of two
        tables have no more other arrangements than this, each is taken once.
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
    at_random = Draws.of(n_permutations, random_state, n_jobs, progress)
    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata, use="permutations"))
    strata = data.strata
    fitted, solution = solve_copy(estimator, data)
    problem, r = solution.problem, fitted.n_components
    check_shuffled_rows(problem)
    if by == "terms" and not isinstance(problem, ConstrainedProblem):
        raise ValueError(
            f'by="terms" is for {TAKERS}. In a Concor estimator, test some columns of X by '
            "naming all its others as conditions."
        )
    if strata is not None:
        _check_movable(estimator, problem, data)
    for_all, for_parts = _take_residuals(problem, by)
    of_residuals = problem
    if for_all or for_parts:
        if strata is not None:
            needed = r if for_all or by == "components" else 1
            of_residuals = _within_strata(estimator, problem, data, needed)
        _check_size(of_residuals)
    tested = of_residuals if for_all else problem
    observed = fitted.scree.values if tested is problem else tested.solve(r).map.values

    null, draws_of = tested.null(r), at_random.all_if_few(problem)
    draws = draws_of(null.draw, null.threaded)
    component_draws, further_draws = draws[:, :r], draws[:, r:]
    total = np.sum(observed**null.power)
    totals = np.sum(component_draws**null.power, axis=1)
    _check_arrangements(np.r_[total, totals], are_all=draws_of is not at_random)
    largest = component_draws.max(axis=1, keepdims=True)
    pairs = None
    if null.pairs is not None:
        pairs = _tests(null.pairs, further_draws, fitted.pair_index()[::r].droplevel("component"))
    within = "" if strata is None else " within each stratum"
    result = PermutationResult(
        null_hypothesis=null.hypothesis + within,
        statistic=float(total),
        p_value=float(permutation_p_values(total, totals)),
        null_distribution=totals,
        components=_tests(observed, largest, component_index(r)),
        pairs=pairs,
    )

    if isinstance(tested, ConstrainedProblem):
        regressions = tested.regressions
        model = model_table(regressions, further_draws[:, 0])
        # Unless something is held fixed, the test has already drawn what chance explains.
        is_free = strata is None and not regressions.conditions.any()
        of_chance = (lambda _: further_draws[:, 0]) if is_free else at_random
        (adjusted,) = adjusted_shares(regressions, [regressions.variables], of_chance).tolist()
        result = replace(result, model=model, adjusted_r2=adjusted)
    if by == "terms":
        regressions = cast(ConstrainedProblem, of_residuals).regressions
        terms = term_table(regressions, read_table(X, "X").column_labels, draws_of)
        result = replace(result, terms=terms)
    if by == "components":
        method = GIVEN_EARLIER if of_residuals is problem else f"{GIVEN_EARLIER} and the strata"
        result = _with_sequence(result, of_residuals.steps(r), method, component_draws, draws_of)
    return result


def _take_residuals(problem: Problem, by: str | None) -> tuple[bool, bool]:
    """Tell whether the test of the whole rests on a regression, and whether those of parts do."""
    if not isinstance(problem, MomentProblem):
        return False, False
    is_flipped = isinstance(problem, ConstrainedProblem) and not problem.stage.source.permutes_rows
    has_parts = by is not None and len(problem.chunk.tables) == 2
    return problem.stage.effects is not None or is_flipped, has_parts


def _check_arrangements(totals: Array, are_all: bool) -> None:
    """Warn if the largest statistic is so common that no data could reach the 5% level."""
    n_largest = np.count_nonzero(totals >= totals.max() * (1 - 1e-9))
    if n_largest > 0.05 * len(totals) and (are_all or n_largest >= 20):
        warn(
            "These data have so few distinct permutations that no p-value is under "
            f"{'' if are_all else 'about '}{n_largest / len(totals):.2g}, however strong the "
            "link. Use more independent rows or fewer columns, or scale a column that dominates "
            "the others."
        )


def _check_size(problem: Problem) -> None:
    """Refuse a test of the residuals of two tables that would not fit in memory."""
    assert isinstance(problem, MomentProblem)
    if len(problem.chunk.tables) == 2:
        width = prod(table.shape[1] for table in problem.chunk.tables)
        check_memory(
            problem.stage.source.null_cost(width),
            "With missing values, this test",
            "Select fewer columns.",
        )


def _with_sequence(
    result: PermutationResult,
    steps: Iterator[Step] | None,
    method: str,
    unlinked: Array,
    draws_of: Draws,
) -> PermutationResult:
    """Test each step or, failing those, compare with the same component of `unlinked` data."""
    if steps is None:
        observed, chance = result.components["statistic"].to_numpy(), unlinked
        method = PARALLEL_ANALYSIS
    else:
        values, draws = zip(
            *((step.value, _highest(step, draws_of)) for step in steps), strict=True
        )
        observed, chance = np.array(values), np.maximum(np.column_stack(draws), 0)
    table = _tests(observed, chance, result.components.index)
    table["p_value"] = table["p_value"].cummax()  # eq:sequence
    return replace(
        result, sequential=table, sequential_null_distribution=chance, sequential_method=method
    )


def _highest(step: Step, draws_of: Draws) -> Array:
    """Merge a step's distributions into one whose p-value is the largest of theirs."""
    *others, last = step.draws
    # With other permutations for each, the luckiest would decide.
    draws = [deepcopy(draws_of)(draw) for draw in others] + [draws_of(last)]
    return np.max(np.sort(draws, axis=1), axis=0)


def _tests(observed: Array, draws: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(
        {"statistic": observed, "p_value": permutation_p_values(observed, draws)}, index=index
    )


def _check_movable(estimator: EstimatorLike, problem: Problem, data: Data) -> None:
    """Object to columns that differ only between the strata, which no permutation changes."""
    assert isinstance(problem, RowProblem)
    rows = counted_rows(problem)
    tables = [read_table(data.X, "X")]
    if len(rows.tables) == 2:
        tables.append(read_table(data.y, "y", vector=True, allow_sparse=True))
    is_condition = column_flags(estimator, tables[0]).get("conditions", np.False_)
    narrower = min(tables, key=lambda table: table.width)
    design = tables[0] if isinstance(problem, ConstrainedProblem) else narrower
    for table, coded, skipped in zip(tables, rows.tables, (is_condition, np.False_), strict=False):
        moves, varies = (_varies(coded, by) & ~skipped for by in (rows.units, np.zeros(len(rows))))
        message = (
            f"Column {listing(table.column_labels[varies & ~moves])} of {table.name} is constant "
            "within each stratum, so no permutation changes it, and this test cannot show its "
            "effect. To test whole plots or subjects, pass their means, one row for each, without "
            "strata."
        )
        if not moves.any():
            raise ValueError(message)
        if len(tables) == 2 and table is design and np.any(varies & ~moves):
            warn(message)


def _within_strata(estimator: EstimatorLike, problem: Problem, data: Data, r: int) -> Problem:
    """Pose the problem with the strata as one more condition.

    The slopes of a regression over all rows follow the differences between strata too, and would
    leave a false link inside each.
    """
    assert isinstance(problem, MomentProblem)
    if not problem.stage.source.permutes_rows:
        return _with_indicators(estimator, data, r)
    stage: Stage = WithinStrata.of(problem.stage.source, problem.chunk)
    if problem.stage.effects is not None:
        stage = Conditioned.of(stage, problem.stage.effects.given)
    within = replace(problem, stage=stage)
    if within.most_components < r:
        raise ValueError(
            f"{_REMOVED} They leave room for {within.most_components} component(s), and the test "
            f"needs {r}. Ask for fewer components, or use fewer strata or conditions."
        )
    return within


def _varies(table: Matrix, units: Array | None) -> Array:
    """Flag the variables that have several values within some unit."""
    if isinstance(table, MixedTable):
        values = np.empty((len(table), len(table.layout.sizes)))
        values[:, ~table.layout.is_categorical] = table.numbers
        values[:, table.layout.is_categorical] = np.where(table.codes == GAP, np.nan, table.codes)
        table = values
    by_unit = pd.DataFrame(table, dtype=np.float64).groupby(units)
    return np.asarray((by_unit.max() > by_unit.min()).any())


def _with_indicators(estimator: EstimatorLike, data: Data, r: int) -> Problem:
    """Add the strata after all columns, since the gaps are estimated from them too."""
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
        raise ValueError(f"{_REMOVED} {error}") from error
    return solution.problem
