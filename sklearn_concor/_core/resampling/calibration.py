"""The studentised bootstrap: quantiles for the delta method's ellipses, from resamples."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Array, triangle, variances
from ..maps import Map
from ..problems import Problem, Solution, TooFewComponentsError
from ..sampling.reference import Pivots
from ..uncertainty import Uncertainty, delta_method
from .replicates import Progress, replicate

#: A resample's axis lies elsewhere if its cosine with the original one is under this.
_LEAST_COSINE = 0.7


class _Estimates(NamedTuple):
    """A map's points, set after set; or its links and values, as points with one coordinate."""

    centers: Array
    covariances: Array
    errors: Array

    @classmethod
    def of(cls, fitted: Map, uncertainty: Uncertainty) -> list["_Estimates"]:
        scalars = np.concatenate([uncertainty.links, variances(uncertainty.values)], axis=None)
        covariances = np.concatenate(list(uncertainty.points.values())), scalars[:, None, None]
        pairs = zip(_stacked(fitted, fitted.points), covariances, strict=True)
        return [cls(centers, spreads, np.sqrt(variances(spreads))) for centers, spreads in pairs]


class _Resample(NamedTuple):
    """One resample's pivots for both `_Estimates`, and the cosines of its axes with the original.

    A point is `rigid` if its block lacks another point, and is left with no direction to move in.
    Its standard errors then say nothing of those that it has in the sample.
    """

    pivots: list[Pivots]
    cosines: Array
    rigid: Array


def calibrate(
    solution: Solution,
    uncertainty: Uncertainty,
    count: int,
    random: np.random.Generator,
    n_jobs: int | None,
    progress: Progress,
) -> tuple[dict[str, Pivots], Array]:
    """Resample, and return the pivots of each point set, of ``"links"`` and of ``"values"``.

    They come with the share of the resamples, (n_frames, r), in which each axis lies elsewhere.
    """
    solution = solution.for_calibration()
    fitted, solve = solution.map, solution.solver(complete=True)
    estimates = _Estimates.of(fitted, uncertainty)
    spreads = [_largest(kind.errors) for kind in estimates]
    draw = partial(_resample, solution.population(), solve, fitted, spreads)
    resamples = replicate(draw, count, random, n_jobs, progress)

    sizes = {name: len(points) for name, points in fitted.points.items()}
    kinds = sizes, {"links": fitted.links.size, "values": len(fitted.values)}
    pivots: dict[str, Pivots] = {}
    for k, (sets, (centers, _, errors)) in enumerate(zip(kinds, estimates, strict=True)):
        offsets = np.stack([resample.pivots[k].offsets for resample in resamples])
        correlations = np.stack([resample.pivots[k].correlations for resample in resamples])
        if sets is sizes:
            _replace_rigid(
                np.stack([resample.rigid for resample in resamples]), offsets, correlations
            )
        # What cannot move has only rounding error to be divided by, and must not enter the pool.
        offsets[:, errors <= 1e-7 * np.fmax(_largest(np.abs(centers)), 0)[:, None]] = 0
        ends = np.cumsum(list(sets.values()))[:-1]
        by_set = map(Pivots, np.hsplit(offsets, ends), np.hsplit(correlations, ends))
        pivots |= dict(zip(sets, by_set, strict=True))

    cosines = np.array([resample.cosines for resample in resamples])
    return pivots, np.mean(cosines < _LEAST_COSINE, axis=0)


def _resample(
    population: Problem,
    solve: Callable[[Problem], Solution],
    original: Map,
    spreads: list[Array],
    random: np.random.Generator,
) -> _Resample:
    """Treat the original map as the truth, and a resample as the sample."""
    cosines, r = np.full(original.axes.lengths.shape, np.nan), len(original.values)
    rigid = np.zeros(len(spreads[0]), dtype=bool)
    try:
        solution = solve(population.resampled(random))
    except TooFewComponentsError:
        lacking = [_lacking(*centers.shape) for centers in _stacked(original, original.points)]
        return _Resample(lacking, cosines, rigid)

    drawn, procrustes = solution.map, population.procrustes
    estimates = _Estimates.of(drawn, delta_method(solution, turns=False))
    truth = _stacked(original, original.turned_to(drawn.axes, procrustes))
    if len(cosines) > 2:  # Only several blocks have local maxima to jump between.
        cosines = drawn.axes.agreement(original.axes, procrustes)
    newly_rigid = np.asarray(solution.problem.rigid_frames(r) > population.rigid_frames(r))
    if newly_rigid.any():
        rigid = np.concatenate([drawn.of_points(name, newly_rigid) for name in drawn.points])
        rigid &= np.isfinite(estimates[0].centers[:, 0])
    return _Resample(list(map(_studentised, estimates, truth, spreads)), cosines, rigid)


def _stacked(fitted: Map, points: dict[str, Array]) -> tuple[Array, Array]:
    """Stack these points, and the map's links and values."""
    scalars = np.concatenate([fitted.links, fitted.values], axis=None)
    return np.concatenate(list(points.values())), scalars[:, None]


def _studentised(estimates: _Estimates, truth: Array, spreads: Array) -> Pivots:
    """Measure the way from a resample's estimates to the truth in its standard errors.

    A coordinate that cannot move gives zero. A point that cannot move in this resample alone,
    beside its `spreads` in the sample, is lacking; as when its variable's other category is absent.
    """
    rounding = 1e-10 * np.fmax(_largest(np.abs(truth)), 1e-290)[:, None]
    errors = np.maximum(estimates.errors, rounding)
    offsets = truth - estimates.centers
    offsets *= (np.abs(offsets) >= rounding) / errors
    offsets[_largest(estimates.errors) < 1e-6 * spreads] = np.nan

    first, second = triangle(truth.shape[1], 1)
    correlations = estimates.covariances[:, first, second] / errors[:, first] / errors[:, second]
    return Pivots(
        offsets.clip(-1e15, 1e15).astype(np.float32), correlations.clip(-1, 1).astype(np.float32)
    )


def _lacking(n_points: int, r: int) -> Pivots:
    offsets = np.full((n_points, r), np.nan, dtype=np.float32)
    return Pivots(offsets, np.zeros((n_points, r * (r - 1) // 2), dtype=np.float32))


def _replace_rigid(rigid: Array, offsets: Array, correlations: Array) -> None:
    """Judge each point by the resamples in which it is not rigid, taking these in turn."""
    for point in np.flatnonzero(rigid.any(axis=0) & ~rigid.all(axis=0)):
        replaced = rigid[:, point]
        others = np.resize(np.flatnonzero(~replaced), replaced.sum())
        offsets[replaced, point] = offsets[others, point]
        correlations[replaced, point] = correlations[others, point]


def _largest(coordinates: Array) -> Array:
    """Return each point's largest that is no NaN; NumPy is slow to reduce so short an axis."""
    return reduce(np.fmax, coordinates.T)
