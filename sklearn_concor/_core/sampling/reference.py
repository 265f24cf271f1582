"""The reference distribution, which gives every radius, interval, test value and p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, divide, triangle, variances

#: A point has no ellipse if a larger share of the resamples lacks it.
MOST_LACKING = 0.1
#: With fewer degrees of freedom resamples say little, and never narrow an ellipse.
FEWEST_UNITS = 15
#: The share of the excess that a resample's own covariance gets. With less the regions cover more
#: often than stated, and with more less often: ``benchmarks/real_coverage.py``.
_EXCESS_IN_PIVOT = 0.6
#: A direction with less variance than this, at unit standard errors, is flat and is not judged.
_FLAT = 1e-6


@dataclass(frozen=True)
class Reference:
    """The distribution of ``d' inv(S) d``, for an estimate's error d in k components.

    It is chi-square; Hotelling's T² if S has finite `degrees_of_freedom`; and after calibration
    that of the `resampled` values, (n_resamples, n_points), which give each point its own.
    """

    k: int
    degrees_of_freedom: float = np.inf
    resampled: Array | None = None

    def quantile(self, level: float) -> Array:
        """Return the squared radius of a region: one, or one for each point.

        A point that too many resamples lack gets NaN.
        """
        plain = _hotelling_quantile(self.k, self.degrees_of_freedom, level)
        if self.resampled is None:
            return np.atleast_1d(plain)
        top = len(self.resampled) / (len(self.resampled) + 1)
        quantiles = _blended(*self._ordered(min(level, top)), min(level, top))
        if level > top:
            freedom = self._tail_freedom()
            quantiles *= _hotelling_quantile(self.k, freedom, level)  # eq:beyond-resamples
            quantiles /= _hotelling_quantile(self.k, freedom, top)
        return self._cautious(quantiles, plain)

    def tail(self, distances: Array) -> Array:
        """Return the p-values: one less the level at which the `quantile` reaches each distance."""
        plain = _hotelling_tail(self.k, self.degrees_of_freedom, distances)
        if self.resampled is None:
            return plain
        top = len(self.resampled) / (len(self.resampled) + 1)
        ordered, pool = self._ordered(0.95)
        low, high = np.zeros(len(distances)), np.full(len(distances), top)
        for _ in range(40):
            middle = (low + high) / 2
            holds = _blended(ordered, pool, middle) >= distances
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)

        freedom, reach = self._tail_freedom(), _blended(ordered, pool, top)
        scaled = divide(distances, reach, np.inf) * _hotelling_quantile(self.k, freedom, top)
        tails = np.where(distances > reach, _hotelling_tail(self.k, freedom, scaled), 1 - low)
        return self._cautious(tails + 0 * plain, plain)

    @cached_property
    def _sorted(self) -> Array:
        """Each point's resampled values, with NaN last."""
        assert self.resampled is not None
        return np.sort(self.resampled, axis=0)

    @cached_property
    def _lacking(self) -> Array:
        return np.isnan(self._sorted).mean(axis=0) > MOST_LACKING

    def _ordered(self, level: float) -> tuple[Array, Array]:
        """Return the sorted values of each point, and those of the pool as one column.

        A point that any resample lacks stays out of the pool: in others it rests on a row or two,
        and lies hundreds of standard errors away.
        """
        ordered = self._sorted
        gaps = np.isnan(ordered).sum(axis=0)
        pooled = (
            ~self._lacking
            & (_quantiles(ordered, level) > 0)
            & (gaps == gaps.min(initial=len(ordered)))
        )
        return ordered, np.sort(ordered[:, pooled], axis=None)[:, None]

    def _tail_freedom(self) -> Array:
        """Return the degrees of freedom at which T² has about the resamples' 95% quantile."""
        plain = special.chdtri(self.k, 0.05)
        excess = np.maximum(_blended(*self._ordered(0.95), 0.95) / plain - 1, 0.05)
        return np.minimum(self.k + 2 + (plain + self.k) / (2 * excess), self.degrees_of_freedom)

    def _cautious(self, calibrated: Array, plain: Array) -> Array:
        if self.degrees_of_freedom < FEWEST_UNITS:
            calibrated = np.maximum(calibrated, plain)
        return np.where(self._lacking, np.nan, calibrated)


def _hotelling_quantile(k: int, freedom: Array | float, level: float) -> Array:
    if np.all(freedom == np.inf):
        return special.chdtri(k, 1 - level)  # eq:ellipse
    left = np.where(freedom > k - 1, freedom - k + 1, np.nan)
    return k * freedom / left * special.fdtri(k, left, level)  # eq:hotelling


def _hotelling_tail(k: int, freedom: Array | float, distances: Array) -> Array:
    if np.all(freedom == np.inf):
        return special.chdtrc(k, distances)
    left = np.where(freedom > k - 1, freedom - k + 1, np.nan)
    return special.fdtrc(k, left, distances * left / (k * freedom))


@dataclass(frozen=True)
class Corrected:
    """Links or eigenvalues less their bias, with standard errors of their own."""

    values: Array
    errors: Array
    degrees_of_freedom: float

    def limits(
        self, raw: Array, level: float, raw_errors: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Return the intervals, given the `raw` values.

        A value is a product, of the root of the raw one and a rest. Each factor gets a margin,
        which makes the interval as skewed as that of a square. The margins are those that suit the
        limits themselves: wider upwards as the error grows with the value, and wider downwards
        where most of the raw value is bias. The axes may have missed a part of a weak link, so the
        error upwards is at least half of the `raw_errors`.
        """
        root = np.sqrt(raw)
        rest = divide(self.values, root)
        radius = np.sqrt(Reference(1, self.degrees_of_freedom).quantile(level)[0])
        down = divide(radius * self.errors, root + divide(rest**2, root))
        up = divide(radius * np.maximum(self.errors, raw_errors / 2), root + rest)
        up *= 1 + divide(up, root)
        lower = np.maximum(root - down, 0) * np.maximum(rest - down, 0)
        return lower, (root + up) * (rest + up)  # eq:corrected-interval


def test_value(correlations: Array, n_observations: Array) -> Array:
    """Scale correlations so that they are standard normal if they are due to chance."""
    return correlations * np.sqrt(np.maximum(n_observations - 1, 0))  # eq:test-value


def permutation_p_values(observed: Array | float, draws: Array) -> Array:
    """Return the share of the draws, the observed value included, that are at least as large."""
    return (1 + np.sum(draws >= observed * (1 - 1e-9), axis=0)) / (1 + len(draws))


@dataclass(frozen=True)
class Pivots:
    """How far each resample's estimates lay from the original ones, by its own standard errors.

    Attributes
    ----------
    offsets : ndarray of shape (n_resamples, n_points, r)
        In those standard errors; NaN where a resample lacks the point.
    correlations : ndarray of shape (n_resamples, n_points, r (r − 1) / 2)
        The upper triangle of the offsets' correlation matrix.
    errors : ndarray of shape (n_resamples, n_points, r), optional
        Those standard errors, over the sample's. Without them, as before pickle format 5, the
        regions keep the delta method's shape.
    """

    offsets: Array
    correlations: Array
    errors: Array | None = None

    def signed(self, signs: Array) -> Pivots:
        """Turn to axes with these signs, (n_points, r)."""
        first, second = triangle(signs.shape[1], 1)
        signs = signs.astype(np.float32)
        correlations = self.correlations * (signs[:, first] * signs[:, second])
        return replace(self, offsets=self.offsets * signs, correlations=correlations)

    def lacking(self) -> Array:
        """Flag the coordinates, (n_points, r), that too many resamples lack."""
        return np.isnan(self.offsets).mean(axis=0) > MOST_LACKING

    def within(self, components: Sequence[int], covariances: Array) -> tuple[Array, Array]:
        """Calibrate the sample's covariances in some components, (n_points, k, k).

        Return them with the excess, by which the resamples scatter more in any direction; and the
        resamples' ``d' inv(S) d``, (n_resamples, n_points), whose S gets a share of that excess.
        """
        offsets = self.offsets[..., components].astype(np.float64)
        matrices = self._correlation_matrices(components)
        if self.errors is not None:
            errors, units = self.errors[..., components], np.sqrt(variances(covariances))
            units = units[:, :, None] * units[:, None]
            excess = _excess(offsets * errors, divide(covariances, units))
            covariances = covariances + excess * units
            matrices += _EXCESS_IN_PIVOT * excess / errors[..., :, None] / errors[..., None, :]
        return covariances, _distances(offsets, matrices)

    def _correlation_matrices(self, components: Sequence[int]) -> Array:
        """Unfold the triangles into matrices."""
        r, k = self.offsets.shape[2], len(components)
        places = np.zeros((r, r), dtype=int)
        places[triangle(r, 1)] = np.arange(self.correlations.shape[2])
        places = (places + places.T)[np.ix_(components, components)]
        matrices = np.ones((*self.offsets.shape[:2], k, k))
        for s, t in zip(*triangle(k, 1), strict=True):
            matrices[..., s, t] = matrices[..., t, s] = self.correlations[..., places[s, t]]
        return matrices


def region(
    covariances: Array, components: Sequence[int], freedom: float, pivots: Pivots | None
) -> tuple[Array, Reference]:
    """Return the matrices, (n_points, k, k), that shape regions; and what gives their radius."""
    shapes, resampled = covariances[:, components][:, :, components], None
    if pivots is not None:
        shapes, resampled = pivots.within(components, shapes)
    return shapes, Reference(len(components), freedom, resampled)


def _excess(offsets: Array, covariances: Array) -> Array:
    """Return the positive part of the offsets' second moments less the covariances."""
    is_held = np.isfinite(offsets).all(axis=2, keepdims=True)
    by_point = np.where(is_held, offsets, 0).transpose(1, 0, 2)
    moments = divide(by_point.transpose(0, 2, 1) @ by_point, is_held.sum(axis=0)[..., None])
    values, vectors = np.linalg.eigh(np.nan_to_num(moments - covariances))
    return (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)  # eq:excess


def _distances(offsets: Array, matrices: Array) -> Array:
    """Return ``d' inv(S) d`` by Gaussian elimination: each component given the earlier ones."""
    total, floors = np.zeros(offsets.shape[:2]), _FLAT * np.einsum("...ss->s...", matrices)
    for floor in floors:
        inverse = divide(matrices[..., 0, 0] > floor, matrices[..., 0, 0])
        total += offsets[..., 0] ** 2 * inverse  # eq:pivot
        slopes = matrices[..., 1:, 0] * inverse[..., None]
        offsets = offsets[..., 1:] - slopes * offsets[..., :1]
        matrices = matrices[..., 1:, 1:] - slopes[..., None] * matrices[..., :1, 1:]
    return total


def _blended(ordered: Array, pool: Array, level: Array | float) -> Array:
    """Take the pool's quantile, which is steadier than any point's own and covers best on average.

    A point whose own quantile is larger gets a third of the difference, in logarithms.
    """
    individual = _quantiles(ordered, level)
    pooled = _quantiles(pool, level) if pool.size else individual
    return np.maximum(pooled, np.cbrt(individual * pooled**2))  # eq:calibrated-quantile


def _quantiles(ordered: Array, level: Array | float) -> Array:
    """Take the order statistic ``level * (count + 1)`` of each sorted column, leaving out NaN."""
    counts = np.sum(~np.isnan(ordered), axis=0)
    place = np.clip(level * (counts + 1) - 1, 0, np.maximum(counts - 1, 0))
    columns = np.arange(len(counts))
    lower = ordered[np.floor(place).astype(int), columns]
    upper = ordered[np.ceil(place).astype(int), columns]
    return lower + (place % 1) * (upper - lower)
