"""Permutation tests of independence."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn.base import clone

from .._core import partitioned
from .._core.arrays import Array
from .._core.chunks import Chunk
from .._core.moments import moments
from .._core.two_tables import Frame
from .._estimators.correspondence import CorrespondenceAnalysis
from .._estimators.summaries import component_index
from .._estimators.svdbip import SVDBip
from .._estimators.two_tables import TwoTableEstimator
from .._input.limits import check_memory
from .._input.parameters import check_count
from ._data import Data
from ._replicates import fit_without_ellipses, replicate


@dataclass(frozen=True, eq=False)
class PermutationResult:
    """The outcome of `permutation_test`.

    Attributes
    ----------
    null_hypothesis : str
        What `p_value` and the p-values in `components` test.
    statistic : float
        The retained components' total inertia, variance or link.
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


def permutation_test(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    sample_weight: Any = None,
    n_permutations: int = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> PermutationResult:
    """Test whether there is any link at all, which an ellipse cannot.

    The null hypothesis is independence, of observations that are exchangeable:

    - two tables: of X and Y. The rows of Y are shuffled.
    - CA: of rows and columns. Tables are drawn with both margins fixed.
    - MCA and PCA: of all variables, mutually. Each column is shuffled on its own.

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
    if isinstance(estimator, SVDBip):
        raise TypeError(
            "SVDBip has no observations to permute. If the matrix holds the covariances of two "
            "tables, test those with ConcorGM."
        )
    if sample_weight is not None and getattr(estimator, "weight_kind", None) == "survey":
        raise ValueError(
            "Rows with survey weights are not exchangeable, so no permutation test holds its "
            "level. Use the standard errors, or leave the weights out to test the sample itself."
        )
    fitted = fit_without_ellipses(estimator, X, y, sample_weight)
    data = Data.of(fitted, X, y, sample_weight)
    null: _ShuffledTable | _ShuffledPairs | _ShuffledColumns
    if isinstance(fitted, CorrespondenceAnalysis):
        null = _ShuffledTable(fitted, data)
    elif isinstance(fitted, TwoTableEstimator):
        null = _ShuffledPairs(fitted, data)
    else:
        null = _ShuffledColumns(data)
    draws = np.array(replicate(null, n_permutations, random_state, n_jobs, progress))

    values, r = fitted._scree["values"], fitted.n_components_
    totals = draws[:, :r].sum(axis=1)
    components = pd.DataFrame(
        {"statistic": values, "p_value": _p_values(values, draws[:, :r].max(axis=1)[:, None])},
        index=component_index(r),
    )
    pairs = None
    if isinstance(null, _ShuffledPairs):
        observed = null.observed_pairs()
        pairs = pd.DataFrame(
            {"statistic": observed, "p_value": _p_values(observed, draws[:, r:])},
            index=fitted.summary("links").index[::r].droplevel("component"),
        )
    p_value = float(_p_values(values.sum(), totals))
    return PermutationResult(
        null.hypothesis, float(values.sum()), p_value, totals, components, pairs
    )


def _p_values(observed: Array, draws: Array) -> Array:
    """Count draws that equal the observed value up to rounding as at least as large."""
    return (1 + np.sum(draws >= observed * (1 - 1e-9), axis=0)) / (1 + len(draws))


def _whole_numbers(values: Array, remedy: str) -> Array:
    rounded = np.rint(values)
    if not np.allclose(values, rounded, rtol=1e-9, atol=1e-9):
        raise ValueError(f"A permutation test shuffles whole observations, so {remedy}.")
    return rounded.astype(np.int64)


def _expanded(data: Data) -> tuple[Array, ...]:
    """Repeat each row as often as its weight says."""
    if data.weights is None:
        return data.tables
    counts = _whole_numbers(data.weights, "the weights must be repeat counts")
    size = 3.0 * counts.sum() * sum(table.shape[1] for table in data.tables)
    check_memory(size, f"Shuffling {counts.sum():,} observations", "Are these survey weights?")
    return tuple(np.repeat(table, counts, axis=0) for table in data.tables)


class _ShuffledTable:
    hypothesis = "rows and columns are independent"

    def __init__(self, fitted: CorrespondenceAnalysis, data: Data) -> None:
        table = data.tables[0] * (fitted._n_observations / data.tables[0].sum())
        remedy = "X must hold counts, or exact shares of n_observations"
        _whole_numbers(table.data if sparse.issparse(table) else table, remedy)
        if not fitted._has_sample_size:
            fitted._warn_shares("permutations")
        self._data, self._is_sparse = data, sparse.issparse(table)
        totals = (np.rint(masses * fitted._n_observations) for masses in fitted._masses.values())
        self._margins = [margin[margin > 0].astype(np.int64) for margin in totals]

    def __call__(self, random: np.random.Generator) -> Array:
        if self._is_sparse:
            rows, columns = (np.repeat(np.arange(len(margin)), margin) for margin in self._margins)
            table = sparse.coo_array((np.ones(len(rows)), (rows, random.permutation(columns))))
        else:
            table = stats.random_table.rvs(*self._margins, random_state=random)
        return self._data.refit((table,)).eigenvalues_


class _ShuffledColumns:
    hypothesis = "the variables are mutually independent"

    def __init__(self, data: Data) -> None:
        self._data, (self._table,) = data, _expanded(data)

    def __call__(self, random: np.random.Generator) -> Array:
        return self._data.refit((random.permuted(self._table, axis=0),)).eigenvalues_


class _ShuffledPairs:
    """Shuffling changes no block's metric, so the rows are whitened once."""

    hypothesis = "X and Y are independent"

    def __init__(self, fitted: TwoTableEstimator, data: Data) -> None:
        tables = _expanded(data)
        joint = moments(Chunk(tables), sum(table.shape[1] for table in tables))
        x, y = Frame.pair(joint, fitted._groups(), fitted._shrinkages(), fitted.scale)
        centred = (np.hstack(tables) - joint.mean) / np.sqrt(len(tables[0]))
        self._x, self._y = x.whiten_rows(centred), y.whiten_rows(centred)
        self._blocks, self._bounds = (x.blocks, y.blocks), np.outer(x.reach(), y.reach())
        self._options, self._r = clone(data.template)._options(), fitted.n_components_

    def __call__(self, random: np.random.Generator) -> Array:
        """Return the components' total links, then each pair's own."""
        matrix = self._x.T @ random.permutation(self._y)
        # The search draws on its generator, and every permutation is to get the same starts.
        options = deepcopy(self._options)
        found = partitioned.solve(matrix, *self._blocks, self._r, options, self._bounds)
        return np.r_[found.squares().sum(axis=(0, 1)), self._pairs(matrix)]

    def observed_pairs(self) -> Array:
        """Return each pair's own link before any shuffling."""
        return self._pairs(self._x.T @ self._y)

    def _pairs(self, matrix: Array) -> Array:
        rows, columns = (blocks.slices for blocks in self._blocks)
        return np.array([np.linalg.norm(matrix[k, h], 2) ** 2 for k in rows for h in columns])
