"""The bootstrap of a prepared problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, divide
from ..maps import Axes
from ..problems import Problem, TooFewComponentsError


def matched_resample(
    problem: Problem, axes: Axes, random: np.random.Generator
) -> dict[str, Array] | None:
    """Return one resample's points, matched to these axes; None if it has too few components."""
    try:
        found = problem.resampled(random).solve(len(axes.vectors)).map
    except TooFewComponentsError:
        return None
    return found.turned_to(axes, problem.procrustes, reorder=True)


def scatter(maps: list[Array], centers: Array) -> Array:
    """Return each point's covariance over the maps in which it is present."""
    counts, sums = np.zeros(len(centers)), np.zeros_like(centers)
    squares = np.zeros((*centers.shape, centers.shape[1]))
    for found in maps:
        offsets = np.nan_to_num(found - centers)
        counts += np.isfinite(found[:, 0])
        sums += offsets
        squares += offsets[:, :, None] * offsets[:, None]
    counts = counts[:, None, None]
    scatter = squares - divide(sums[:, :, None] * sums[:, None], counts)
    return divide(scatter, np.maximum(counts - 1, 0), np.nan)


def matched_reweighting(problem: Any, axes: Axes, weights: Array) -> dict[str, Array]:
    """Return the points of a problem of rows under other weights, matched to these axes."""
    rows = replace(problem.chunk, weights=weights).present()
    found = problem.with_rows(rows, problem.design).solve(len(axes.vectors)).map
    return found.turned_to(axes, problem.procrustes, reorder=True)
