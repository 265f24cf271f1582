"""The studentised bootstrap: quantiles for the delta method's ellipses, from resamples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, divide, triangle
from ..maps import Map, Uncertainty
from ..problems import Problem, Solution, TooFewComponentsError
from ..sampling.delta import variances
from .replicates import replicate

#: A point has no ellipse if a larger share of the resamples lacks it.
MOST_LACKING = 0.1
#: With fewer degrees of freedom resamples say little, and never narrow an ellipse.
FEWEST_UNITS = 15
#: A resample's axis lies elsewhere if its cosine with the original one is under this.
_LEAST_COSINE = 0.7
#: A direction with less variance than this, at unit standard errors, is flat and is not judged.
_FLAT = 1e-6


@dataclass(frozen=True)
class Pivots:
    """How far each resample's estimates lay from the original ones, by its own standard errors.

    Attributes
    ----------
    offsets : ndarray of shape (n_resamples, n_points, r)
        In standard errors; NaN where a resample lacks the point.
    correlations : ndarray of shape (n_resamples, n_points, r (r − 1) / 2)
        The upper triangle of the offsets' correlation matrix.
    """

    offsets: Array
    correlations: Array

    def distances(self, components: Sequence[int]) -> Array:
        """Return ``d' inv(S) d`` in some components: (n_resamples, n_points)."""
        offsets = self.offsets[..., components].astype(np.float64)
        if len(components) == 1:
            return offsets[..., 0] ** 2
        r = self.offsets.shape[2]
        place = np.zeros((r, r), dtype=int)
        place[np.triu_indices(r, 1)] = np.arange(self.correlations.shape[2])
        matrix = self.correlations[..., (place + place.T)[np.ix_(components, components)]]
        matrix = np.where(np.eye(len(components)), 1.0, matrix.astype(np.float64))
        # Gaussian elimination: each component in turn, given the earlier ones.
        total = np.zeros(offsets.shape[:2])
        for s in range(len(components)):
            inverse = divide(matrix[..., s, s] > _FLAT, matrix[..., s, s])
            total += offsets[..., s] ** 2 * inverse
            slopes = matrix[..., s] * inverse[..., None]
            offsets = offsets - slopes * offsets[..., s, None]
            matrix = matrix - slopes[..., None] * matrix[..., s, None, :]
        return total

    def lacking(self, components: Sequence[int]) -> Array:
        """Flag the points that too many resamples lack."""
        return np.isnan(self.offsets[..., components]).any(axis=2).mean(axis=0) > MOST_LACKING

    def quantiles(self, components: Sequence[int], level: float) -> Array:
        """Return what takes the place of χ² for each point; NaN for one that is `lacking`.

        The points' distances are pooled, which is steadier than any point's own and covers best
        on average. A point whose own quantile is larger gets a third of the excess, in logarithms.
        A point that any resample lacks stays out of the pool: in others it rests on a row or two,
        and lies hundreds of standard errors away.
        """
        distances = self.distances(components)
        own, gaps = _quantiles(distances, level), np.isnan(distances).sum(axis=0)
        moves = ~self.lacking(components) & (own > 0)
        pool = distances[:, moves & (gaps == gaps.min())]
        pooled = _quantiles(pool.reshape(-1, 1), level) if pool.size else own
        blended = np.maximum(pooled, np.cbrt(own * pooled**2))
        return np.where(self.lacking(components), np.nan, blended)


class _Resample(NamedTuple):
    """One resample's offsets and correlations, and the cosines of its axes with the original ones.

    A point is `cramped` if its block lacks another point and is left with no direction to move in.
    Its standard errors then say nothing of those that it has in the sample.
    """

    pivots: dict[str, tuple[Array, Array]]
    cosines: Array
    cramped: dict[str, Array]


def calibrate(
    solution: Solution,
    errors: Uncertainty,
    count: int,
    random: np.random.Generator,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[str, Pivots], Array]:
    """Resample, and return the pivots of each point set, of ``"links"`` and of ``"values"``.

    They come with the share of the resamples, (n_frames, r), in which each axis lies elsewhere.
    """
    sizes = {name: np.sqrt(variances(own)) for name, own in _covariances(errors).items()}
    draw = partial(_studentised, solution.population(), solution.map, sizes)
    results, cosines, cramped = zip(*replicate(draw, count, random, n_jobs, progress), strict=True)
    pivots, estimates = {}, _estimates(solution.map, solution.map.points)
    for name, own in sizes.items():
        offsets, correlations = map(np.stack, zip(*(one[name] for one in results), strict=True))
        if name in solution.map.points:
            _stand_in(np.stack([one[name] for one in cramped]), offsets, correlations)
        # What cannot move has only rounding error to be divided by, and must not enter the pool.
        size = np.fmax.reduce(np.abs(estimates[name]), axis=1, keepdims=True, initial=0)
        offsets[:, own <= 1e-7 * size] = 0
        pivots[name] = Pivots(offsets, correlations)
    return pivots, np.mean(np.array(cosines) < _LEAST_COSINE, axis=0)


def _studentised(
    problem: Problem, original: Map, sizes: dict[str, Array], random: np.random.Generator
) -> _Resample:
    """Treat the original map as the truth, and a resample as the sample."""
    r = len(original.values)
    cramped = {name: np.zeros(len(own), dtype=bool) for name, own in original.points.items()}
    try:
        solution = problem.resampled(random).solve(r, complete=True)
    except TooFewComponentsError:
        pivots = {
            name: _in_errors(own * np.nan, own, np.zeros((*own.shape, own.shape[1])), sizes[name])
            for name, own in _estimates(original, original.points).items()
        }
        return _Resample(pivots, np.full(original.axes.lengths.shape, np.nan), cramped)
    found, errors = solution.map, solution.uncertainty(diagnose=False)
    truth = _estimates(original, original.turned_to(found.axes, problem.procrustes))
    covariances = _covariances(errors)
    pivots = {
        name: _in_errors(own, truth[name], covariances[name], sizes[name])
        for name, own in _estimates(found, found.points).items()
    }
    if np.any(rigid := solution.problem.rigid_frames(r) > problem.rigid_frames(r)):
        cramped = {
            name: found.of_points(name, np.asarray(rigid)) & np.isfinite(own[:, 0])
            for name, own in found.points.items()
        }
    return _Resample(pivots, found.axes.agreement(original.axes, problem.procrustes), cramped)


def _stand_in(cramped: Array, *pivots: Array) -> None:
    """Judge each point by the resamples in which it is not `cramped`, taking these in turn."""
    for point in np.flatnonzero(cramped.any(axis=0) & ~cramped.all(axis=0)):
        flags = cramped[:, point]
        others = np.resize(np.flatnonzero(~flags), flags.sum())
        for own in pivots:
            own[flags, point] = own[others, point]


def _estimates(found: Map, points: dict[str, Array]) -> dict[str, Array]:
    return points | {"links": found.links.reshape(-1, 1), "values": found.values[:, None]}


def _covariances(errors: Uncertainty) -> dict[str, Array]:
    alone = {"links": errors.links, "values": errors.values}
    return errors.points | {name: own.reshape(-1, 1, 1) for name, own in alone.items()}


def _in_errors(
    estimates: Array, truth: Array, covariances: Array, sizes: Array
) -> tuple[Array, Array]:
    """Studentise, given the `sizes` of the original standard errors.

    A coordinate that cannot move gives zero. A point that cannot move in this resample alone, as
    when the only other category of its variable is absent, is lacking.
    """
    rounding = 1e-10 * np.fmax.reduce(np.abs(truth), axis=1, keepdims=True, initial=1e-290)
    errors = np.sqrt(variances(covariances))
    stuck = np.fmax.reduce(errors, axis=1) < 1e-6 * np.fmax.reduce(sizes, axis=1)
    errors = np.maximum(errors, rounding)
    offsets = truth - estimates
    offsets *= (np.abs(offsets) >= rounding) / errors
    offsets[stuck] = np.nan
    first, second = triangle(estimates.shape[1], 1)
    correlations = covariances[:, first, second] / errors[:, first] / errors[:, second]
    return offsets.clip(-1e15, 1e15).astype(np.float32), correlations.clip(-1, 1).astype(np.float32)


def _quantiles(distances: Array, level: float) -> Array:
    """Take the order statistic ``level * (count + 1)`` of each column, leaving out NaN."""
    ordered, counts = np.sort(distances, axis=0), np.sum(~np.isnan(distances), axis=0)
    place = np.clip(level * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    lower, upper = (
        ordered[f(place).astype(int), np.arange(len(counts))] for f in (np.floor, np.ceil)
    )
    return lower + (place % 1) * (upper - lower)
