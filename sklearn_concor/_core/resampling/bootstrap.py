"""The bootstrap of a prepared problem."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, divide
from ..maps import Axes
from ..problems import Problem, RowProblem, TooFewComponentsError


def matched_resample(
    problem: Problem, axes: Axes, random: np.random.Generator
) -> dict[str, Array] | None:
    """Return one resample's points, matched to these axes; None if it has too few components."""
    try:
        return _matched_points(problem.resampled(random), axes)
    except TooFewComponentsError:
        return None


def matched_reweighting(problem: Problem, axes: Axes, weights: Array) -> dict[str, Array]:
    """Return the points of a problem of rows under other weights, matched to these axes."""
    assert isinstance(problem, RowProblem)
    rows = replace(problem.chunk, weights=weights).present()
    return _matched_points(problem.with_rows(rows, problem.design), axes)


def scatter(maps: list[Array], centers: Array) -> Array:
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


def _matched_points(problem: Problem, axes: Axes) -> dict[str, Array]:
    solution = problem.solve(len(axes.vectors))
    return solution.map.turned_to(axes, problem.procrustes, reorder=True)
