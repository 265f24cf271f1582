"""Permutation tests of independence."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.resampling.replicates import replicate
from .._estimators.common.access import solve_copy
from .._input.data import Data
from .._input.parameters.scalars import check_count, check_flag, random_generator
from .._results.summaries import component_index
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult:
    """The outcome of `permutation_test`.

    Attributes
    ----------
    null_hypothesis : str
        What `p_value` and the p-values in `components` test.
    statistic : float
        The retained components' total inertia, variance or link. Where shuffling hardly changes
        that, the total of their squares: in an MFA of several blocks, and with all components of
        one table.
    p_value : float
        The share of arrangements, the observed one included, with at least that total.
    null_distribution : ndarray of shape (n_permutations,)
        The total in each permutation.
    components : pandas.DataFrame
        Each component's ``statistic``, and a ``p_value`` from comparing it with the *largest*
        component of each permutation. Under `null_hypothesis`, the chance that any of these is
        below a level is at most that level. They do not test that a component is zero given
        the earlier ones.
    pairs : pandas.DataFrame or None
        For two tables, a ``statistic`` and ``p_value`` for each pair of blocks. The null
        hypothesis is that *these two* blocks are independent, whatever the others do. So the
        statistic is the squared first link of the pair analysed alone, which can exceed its
        ``cov2_``. These p-values are not adjusted for the number of pairs.
    """

    null_hypothesis: str
    statistic: float
    p_value: float
    null_distribution: Array = field(repr=False)
    components: pd.DataFrame
    pairs: pd.DataFrame | None

    def __repr__(self) -> str:
        pairs = "" if self.pairs is None else f"\n\nEach pair of blocks on its own:\n{self.pairs}"
        return (
            f"PermutationResult(null_hypothesis={self.null_hypothesis!r}, "
            f"statistic={self.statistic:.6g}, p_value={self.p_value:.4g})\n\n"
            "Each component against the largest one under that same hypothesis. This is not the\n"
            'sequential test of an axis given the earlier ones, as in vegan\'s anova(by="axis"):\n'
            "a large p-value does not show that a later component is noise.\n"
            f"{self.components}{pairs}"
        )


def permutation_test(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    n_permutations: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> PermutationResult:
    """Test whether there is any link at all, which an ellipse cannot.

    The null hypothesis is independence, of observations that are exchangeable:

    - two tables: of X and Y. The rows of Y are shuffled.
    - CA: of rows and columns. Tables are drawn with both margins fixed.
    - MCA, PCA and FAMD: of all variables, mutually. Each column is shuffled on its own.
    - MFA: of the blocks, mutually, each shuffled as a whole; with one block, of its variables.

    Rows with gaps are exchanged with others that have like gaps, and these are estimated anew.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package but `SVDBip`, fitted or not. A copy is fitted.
    X : array-like
        As for its `fit`, in memory.
    y : array-like, optional
        Likewise.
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
    check_count("n_permutations", n_permutations)
    check_flag("progress", progress)
    data = Data(X, y, sample_weight, clusters, strata, use="permutations")
    fitted, solution = solve_copy(estimator, data)
    r = fitted.n_components
    random = random_generator(random_state)
    null = solution.problem.null(r)
    draws = np.array(replicate(null.draw, n_permutations, random, n_jobs, progress, null.threaded))
    component_draws, pair_draws = draws[:, :r], draws[:, r:]

    observed = fitted.scree.values
    total = np.sum(observed**null.power)
    totals = np.sum(component_draws**null.power, axis=1)
    largest = component_draws.max(axis=1, keepdims=True)
    pairs = None
    if null.pairs is not None:
        pairs = _tests(null.pairs, pair_draws, fitted.pair_index()[::r].droplevel("component"))
    within = "" if strata is None else " within each stratum"
    return PermutationResult(
        null_hypothesis=null.hypothesis + within,
        statistic=float(total),
        p_value=float(_p_values(total, totals)),
        null_distribution=totals,
        components=_tests(observed, largest, component_index(r)),
        pairs=pairs,
    )


def _tests(observed: Array, draws: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({"statistic": observed, "p_value": _p_values(observed, draws)}, index=index)


def _p_values(observed: Array, draws: Array) -> Array:
    """Count draws that equal the observed value up to rounding as at least as large."""
    return (1 + np.sum(draws >= observed * (1 - 1e-9), axis=0)) / (1 + len(draws))
