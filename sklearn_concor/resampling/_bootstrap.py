"""Ellipses from the scatter of refits: to resamples, or under a survey's replicate weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from sklearn.utils import Bunch

from .._core.arrays import Array, divide, masked
from .._core.maps import Axes
from .._core.problems import Problem, RowProblem, Solution, TooFewComponentsError
from .._core.resampling.replicates import Progress, ProgressChoice, replicate
from .._estimators.common.access import check_freedom, solve_copy, with_design
from .._input.data import Data
from .._input.limits import check_memory
from .._input.parameters.scalars import (
    check_choice,
    check_count,
    check_number,
    check_progress,
    random_generator,
)
from .._input.sample.weights import read_replicates
from .._messages import warn
from .._results.fitted_map import FittedMap
from .._typing import ColumnLike, EstimatorLike, Seed, TableLike
from ..ellipses import Ellipses
from ..exceptions import DoubtfulEllipsesWarning


def bootstrap_ellipses(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    sample_weight: ColumnLike | None = None,
    clusters: ColumnLike | None = None,
    strata: ColumnLike | None = None,
    n_resamples: int = 500,
    alignment: str | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: ProgressChoice = "auto",
) -> Bunch:
    """Estimate the confidence ellipses by refitting to resampled data.

    The data are resampled as the estimator's sampling model says: a multinomial table, or its
    sampled rows or columns, for `CorrespondenceAnalysis`; normal noise of variance
    ``noise_variance_`` for `SVDBip`; and otherwise rows, or clusters within strata, with
    replacement. A row of frequency weight w stands for w rows; one with a
    survey weight is drawn like any other and keeps its weight. Each refit's components are put
    in the order, and given the signs, that best match the original.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package, fitted or not. A copy is fitted.
    X, y : array-like
        As for its `fit`, in memory.
    sample_weight, clusters, strata : array-like of shape (n_samples,), optional
        As for its `fit`. On the rows that it was fitted to, they are by default that fit's.
    n_resamples : int, default=500
        Number of refits. A standard error's own relative error is about
        ``1 / sqrt(2 * n_resamples)``.
    alignment : {"axes", "procrustes"}, optional
        Whether each refit is also rotated to the original, block by block if there are blocks. By
        default the estimator's own `alignment`.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the resampling.
    n_jobs : int, optional
        Number of processes, as in joblib. The result does not depend on it.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    Returns
    -------
    Bunch of Ellipses
        As ``confidence_ellipses_``: centred on the original fit, with the refits' covariances.
        A point that is absent from some refits is judged on the others.

    See Also
    --------
    sklearn_concor.Calibration : Keep the delta method's covariances, and resample only for the
        regions.
    replicate_ellipses : For a survey that publishes replicate weights.

    References
    ----------
    - Davison and Hinkley (1997). Bootstrap Methods and Their Application.
    - Rao and Wu (1988). Resampling inference with complex survey data.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_caith
    >>> from sklearn_concor.resampling import bootstrap_ellipses
    >>> ellipses = bootstrap_ellipses(CorrespondenceAnalysis(), load_caith(), random_state=0)
    >>> ellipses.rows.standard_errors[:, 0].round(2)
    array([0.03, 0.02, 0.02, 0.02])
    """
    check_count("n_resamples", n_resamples, low=2)
    check_choice("alignment", alignment, (None, "axes", "procrustes"))
    check_progress(progress)
    bars = Progress(progress, "Resampling")
    data = with_design(estimator, Data(X, y, sample_weight, clusters, strata, use="resamples"))
    parameters = {"alignment": alignment} if alignment else {}
    fitted, solution = solve_copy(estimator, data, **parameters)
    fitted.refuse_sparse("bootstrap_ellipses")

    refits = []
    if check_freedom(solution):
        points_of = partial(_matched, solution.solver(complete=False), fitted.axes)
        draw = partial(_of_resample, points_of, solution.population())
        draws = replicate(draw, n_resamples, random_generator(random_state), n_jobs, bars)
        refits = [refit for refit in draws if refit is not None]
        _check_enough(len(refits), n_resamples, fitted.n_components)

    covariances = {
        name: _scatter([refit[name] for refit in refits], points.centers)
        for name, points in fitted.point_sets.items()
    }
    return _ellipses_round(
        fitted, solution, covariances, solution.problem.degrees_of_freedom, "bootstrap"
    )


def replicate_ellipses(
    estimator: EstimatorLike,
    X: TableLike,
    y: TableLike | None = None,
    *,
    sample_weight: ColumnLike,
    replicate_weights: TableLike,
    scale: float | ColumnLike,
    degrees_of_freedom: float = np.inf,
    progress: ProgressChoice = "auto",
) -> Bunch:
    """Estimate the confidence ellipses from replicate weights, published in place of clusters.

    The covariance is ``sum(scale * d d')`` over the replicates, where d is a point's offset from
    its position under `sample_weight`. Each refit is given the signs or, with
    ``alignment="procrustes"``, the rotation that best match the original.

    Parameters
    ----------
    estimator : estimator
        Any estimator of this package that takes weights, fitted or not. A copy is fitted.
    X, y : array-like
        As for its `fit`, in memory.
    sample_weight : array-like of shape (n_samples,)
        The full sample's weights.
    replicate_weights : array-like of shape (n_samples, n_replicates)
        Whole weights, not factors on `sample_weight`. A few may be negative.
    scale : float or array-like of shape (n_replicates,)
        As the survey's documentation says. For R replicates it is ``(R - 1) / R`` for a
        jackknife without strata, ``1 / R`` for balanced half samples or a bootstrap,
        ``1 / (R * (1 - k) ** 2)`` with Fay's factor k, and ``4 / R`` for successive differences.
        A replicate of scale zero is left out.
    degrees_of_freedom : float, default=inf
        The survey's clusters less its strata, if it states them.
    progress : "auto" or bool, default="auto"
        Whether to show a progress bar. ``"auto"`` shows one after two seconds, in a terminal or
        notebook.

    Returns
    -------
    Bunch of Ellipses
        As ``confidence_ellipses_``. A point that some replicate lacks has none.

    See Also
    --------
    bootstrap_ellipses : Draw the resamples here, where the clusters and strata are known.
    sklearn_concor.Ellipses : What can be asked of the result.

    References
    ----------
    - Wolter (2007). Introduction to Variance Estimation.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_concor import PrincipalComponentAnalysis
    >>> from sklearn_concor.datasets import load_schools
    >>> from sklearn_concor.resampling import replicate_ellipses
    >>> schools = load_schools()
    >>> weights = schools["pw"].to_numpy()
    >>> kept = schools[["dnum"]].to_numpy() != np.unique(schools["dnum"])
    >>> jackknife = replicate_ellipses(
    ...     PrincipalComponentAnalysis(1, scale=True),
    ...     schools[["api00", "meals", "ell"]],
    ...     sample_weight=weights,
    ...     replicate_weights=weights[:, None] * kept * 40 / 39,
    ...     scale=39 / 40,
    ... )
    >>> jackknife.features.standard_errors.ravel().round(2)
    array([0.04, 0.01, 0.03])
    """
    check_progress(progress)
    if sample_weight is None:
        raise ValueError("sample_weight must be the full sample's weights; pass ones if all equal.")
    if degrees_of_freedom != np.inf:
        check_number("degrees_of_freedom", degrees_of_freedom, low=0, closed=False)

    fitted, solution = solve_copy(estimator, Data(X, y, sample_weight, use="replicates"))
    fitted.refuse_sparse("replicate_ellipses")
    weights, scales = read_replicates(replicate_weights, scale, sample_weight)
    if weights.min() < 0:
        width = fitted.axes.vectors.shape[1]
        what = f"With negative replicate weights, the covariances of {width:,} columns"
        check_memory(12.0 * width**2, what, "Select fewer columns.")

    problem, solve = cast(RowProblem, solution.problem), solution.solver(complete=False)
    sets, r = fitted.point_sets, fitted.n_components
    covariances = {name: np.zeros((len(points.labels), r, r)) for name, points in sets.items()}
    with Progress(progress, "Refitting").bar(len(scales)) as bar:
        for column, factor in zip(weights.T, scales, strict=True):
            rows = replace(problem.chunk, weights=column).present()
            refit = _matched(solve, fitted.axes, problem.with_rows(rows, problem.design))
            for name, points in refit.items():
                offsets = points - sets[name].centers
                covariances[name] += factor * offsets[:, :, None] * offsets[:, None]
            if bar is not None:
                bar.update()
    return _ellipses_round(fitted, solution, covariances, degrees_of_freedom, "replicate weights")


def _check_enough(n_refits: int, n_resamples: int, r: int) -> None:
    """Warn if some resamples could not be fitted, and raise if too few could."""
    if n_refits < 2:
        raise ValueError("The resamples do not allow this many components. Ask for fewer.")
    if n_refits < n_resamples:
        warn(
            f"{n_resamples - n_refits} of {n_resamples} resamples did not allow {r} components and "
            "were left out, so the ellipses are too small. Ask for fewer components; if few "
            "clusters hold weight, only more data can correct this.",
            DoubtfulEllipsesWarning,
        )


def _matched(
    solve: Callable[[Problem], Solution], axes: Axes, problem: Problem
) -> dict[str, Array]:
    """Solve a problem, and give its points the order and signs, or the rotation, of these axes."""
    return solve(problem).map.turned_to(axes, problem.procrustes, reorder=True)


def _of_resample(
    points: Callable[[Problem], dict[str, Array]], population: Problem, random: np.random.Generator
) -> dict[str, Array] | None:
    """Return the points of one resample; None if it has too few components."""
    try:
        return points(population.resampled(random))
    except TooFewComponentsError:
        return None


def _scatter(maps: list[Array], centers: Array) -> Array:
    """Return each point's covariance over the maps in which it is present."""
    n_points, r = centers.shape
    counts = np.zeros(n_points)
    sums = np.zeros_like(centers)
    squares = np.zeros((n_points, r, r))
    for points in maps:
        offsets = np.nan_to_num(points - centers)
        counts += np.isfinite(points[:, 0])
        sums += offsets
        squares += offsets[:, :, None] * offsets[:, None]

    counts = counts[:, None, None]
    about_mean = squares - divide(sums[:, :, None] * sums[:, None], counts)
    return divide(about_mean, np.maximum(counts - 1, 0), np.nan)


def _ellipses_round(
    fitted: FittedMap,
    solution: Solution,
    covariances: dict[str, Array],
    degrees_of_freedom: float,
    method: str,
) -> Bunch:
    """Give a map's points these covariances."""
    ellipses = Bunch()
    for name, points in fitted.point_sets.items():
        # An axis of zero inertia or without a link has no position for an ellipse to be about.
        has_position = solution.map.of_points(name, fitted.axes.lengths > 0)
        ellipses[name] = Ellipses(
            points.labels,
            points.centers,
            masked(covariances[name], has_position),
            degrees_of_freedom=degrees_of_freedom,
            method=method,
        )
    return ellipses
