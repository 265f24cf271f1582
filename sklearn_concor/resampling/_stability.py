"""How often half-samples keep each column."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.maps import Axes
from .._core.problems import Problem, RowProblem, Solution, TooFewComponentsError
from .._core.resampling.replicates import Progress, ProgressChoice, replicate
from .._core.rows.chunks import Chunk
from .._core.rows.coded import MixedTable
from .._estimators.common.access import solve_copy, with_design
from .._input.data import Data
from .._input.parameters.scalars import check_count, check_progress, random_generator
from .._results.fitted_map import component_index
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike


def selection_stability(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike,
    *,
    n_resamples: int = 100,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: ProgressChoice = "auto",
) -> pd.DataFrame:
    """Say how often each column is kept, when the estimator is fitted to half of the sample.

    A column that 60% of the halves keep is usually called stable. Each split gives two halves,
    which hold whole clusters, and half of each stratum and of each class of y. A half's components
    are first matched to those of the whole sample, by the correlations of their scores.

    Parameters
    ----------
    estimator : estimator
        A `Concor`, `ConcorGM` or `ConcorClassifier` with `x_keep` or `y_keep`, fitted or not. A
        copy is fitted.
    X, y : array-like
        As for its `fit`, in memory.
    n_resamples : int, default=100
        Number of half-samples. A share's own standard error is at most ``0.5 / sqrt(n_resamples)``.
    sample_weight, clusters, strata : array-like of shape (n_samples,), optional
        As for its `fit`. On the rows that it was fitted to, they are by default that fit's.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the splits.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    Returns
    -------
    pandas.DataFrame
        A row for each column of the blocks that drop any, in the order of the data. The columns
        are the components, numbered from 1, and ``"any"`` of them. If both tables are sparse, the
        index has a first level, ``"x"`` or ``"y"``.

    See Also
    --------
    permutation_test : Whether there is any link, with the selection allowed for.
    sklearn_concor.plot.LoadingsDisplay : Draw the kept columns with their stability.

    References
    ----------
    - Meinshausen and Bühlmann (2010). Stability selection.

    Examples
    --------
    >>> from sklearn_concor import Concor
    >>> from sklearn_concor.datasets import load_nutrimouse
    >>> from sklearn_concor.resampling import selection_stability
    >>> mice = load_nutrimouse()
    >>> model = Concor(1, x_keep=5, scale=True)
    >>> shares = selection_stability(model, mice.genes, mice.design["genotype"], random_state=0)
    >>> shares["any"].nlargest(3).to_dict()
    {'PMDCI': 1.0, 'THIOL': 0.98, 'ALDH3': 0.91}
    """
    check_count("n_resamples", n_resamples, low=2)
    check_progress(progress)
    bars = Progress(progress, "Selecting")
    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata, use="resamples"))
    fitted, solution = solve_copy(estimator, data)
    if not fitted.is_sparse:
        raise ValueError(
            f"This {type(estimator).__name__} keeps all its columns, so there is no selection to "
            "repeat. Set x_keep or y_keep below the size of a block, in Concor, ConcorGM or "
            "ConcorClassifier."
        )

    population = cast(RowProblem, solution.population())
    kept_by = partial(_kept, solution.solver(complete=False), fitted.axes)
    split = partial(_of_split, kept_by, population, _classes(population.chunk.present()))
    try:
        pairs = replicate(split, -(-n_resamples // 2), random_generator(random_state), n_jobs, bars)
    except TooFewComponentsError as error:
        raise ValueError(
            f"Half of the sample does not allow {fitted.n_components} component(s): a class or a "
            "column rests on too few rows or clusters. Leave it out, or ask for fewer components."
        ) from error
    halves = [half for pair in pairs for half in pair][:n_resamples]

    tables = {}
    for name, points in fitted.point_sets.items():
        if points.can_drop is not None:
            kept = np.array([half[name] for half in halves])
            shares = np.c_[kept.mean(axis=0), kept.any(axis=2).mean(axis=0)]  # eq:stability
            columns = pd.Index([*component_index(fitted.n_components), "any"], name="component")
            labels = points.labels.to_flat_index()
            tables[name] = pd.DataFrame(shares, labels, columns)[points.can_drop]
    return pd.concat(tables, names=["table"]) if len(tables) > 1 else tables.popitem()[1]


def _classes(rows: Chunk) -> Array:
    """Number the distinct rows of y's categories, or else of its numbers, which may be codes."""
    y = rows.tables[1]
    values = y.codes if isinstance(y, MixedTable) else np.nan_to_num(y, nan=np.inf)
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def _of_split(
    kept_by: Callable[[Problem], dict[str, Array]],
    population: RowProblem,
    classes: Array,
    random: np.random.Generator,
) -> list[dict[str, Array]]:
    """Select in both halves of one random split."""
    design, kept = population.design, []
    for half in design.without_folds(population.chunk, 2, random, classes):
        if not len(half):
            raise TooFewComponentsError("One unit cannot be halved.")
        kept.append(kept_by(population.with_rows(half, design)))
    return kept


def _kept(solve: Callable[[Problem], Solution], axes: Axes, problem: Problem) -> dict[str, Array]:
    """Flag the columns with a weight, in the order of these axes. Without a link, none has one."""
    solved = solve(problem).map
    order = np.abs(solved.axes.turns_to(axes, procrustes=False, reorder=True)[0]) > 0
    return {
        name: ((np.abs(weights) > 0) & solved.of_points(name, solved.axes.lengths > 0)) @ order
        for name, weights in solved.points.items()
    }
