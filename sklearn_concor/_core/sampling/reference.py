"""The reference distribution, which gives every radius, interval, test value and p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, divide

#: A point has no ellipse if a larger share of the resamples lacks it.
MOST_LACKING = 0.1
#: With fewer degrees of freedom resamples say little, and never narrow an ellipse.
FEWEST_UNITS = 15
#: A direction with less variance than this, at unit standard errors, is flat and is not judged.
_FLAT = 1e-6


@dataclass(frozen=True)
class Reference:
    """The distribution of ``d' inv(S) d``, for an estimate's error d and its covariance S.

    It is chi-square; Hotelling's T² if S has finite `degrees_of_freedom`; and after calibration
    that of the `pivots`, which give each point its own.
    """

    degrees_of_freedom: float = np.inf
    pivots: Pivots | None = None

    def quantile(self, components: Sequence[int], level: float) -> Array:
        """Return the squared radius of a region in these components: one, or one for each point."""
        k, freedom = len(components), self.degrees_of_freedom
        if freedom == np.inf:
            plain = special.chdtri(k, 1 - level)  # eq:ellipse
        else:
            left = freedom - k + 1 if freedom > k - 1 else np.nan
            plain = k * freedom / left * special.fdtri(k, left, level)  # eq:hotelling
        if self.pivots is None:
            return np.array([plain])

        needed, count = np.ceil(1 / (1 - level) - 1 - 1e-9), len(self.pivots.offsets)
        if needed > count:
            raise ValueError(
                f"level={level} needs at least {needed:.0f} resamples, and there were {count}. Fit "
                f"with inference=Calibration(n_resamples={needed:.0f}) or more, or choose a lower "
                "level."
            )
        return self._cautious(self.pivots.quantiles(components, level), plain)

    def tail(self, components: Sequence[int], distances: Array) -> Array:
        """Return the p-values: one less the level at which the `quantile` reaches each distance."""
        k, freedom = len(components), self.degrees_of_freedom
        if freedom == np.inf:
            plain = special.chdtrc(k, distances)
        else:
            left = freedom - k + 1 if freedom > k - 1 else np.nan
            plain = special.fdtrc(k, left, distances * left / (k * freedom))
        if self.pivots is None:
            return plain
        return self._cautious(self.pivots.tails(components, distances) + 0 * plain, plain)

    def _cautious(self, calibrated: Array, plain: Array) -> Array:
        is_trusted = self.degrees_of_freedom >= FEWEST_UNITS
        return calibrated if is_trusted else np.maximum(calibrated, plain)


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
        matrix = self._correlation_matrices(components)

        # Gaussian elimination: each component in turn, given the earlier ones.
        total = np.zeros(offsets.shape[:2])
        for s in range(len(components)):
            inverse = divide(matrix[..., s, s] > _FLAT, matrix[..., s, s])
            total += offsets[..., s] ** 2 * inverse  # eq:pivot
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
        quantiles = _blended(*self._ordered(components, level), level)
        return np.where(self.lacking(components), np.nan, quantiles)

    def tails(self, components: Sequence[int], distances: Array) -> Array:
        """Return one less the level at which each point's quantile reaches its distance."""
        ordered, pool = self._ordered(components, 0.95)
        low, high = np.zeros(len(distances)), np.ones(len(distances))
        for _ in range(40):
            middle = (low + high) / 2
            holds = _blended(ordered, pool, middle) >= distances
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        tails = np.maximum(1 - low, 1 / (1 + max(len(pool), len(ordered))))
        return np.where(self.lacking(components), np.nan, tails)

    def _ordered(self, components: Sequence[int], level: float) -> tuple[Array, Array]:
        """Sort each point's distances, with NaN last, and those of the pool, as one column."""
        ordered = np.sort(self.distances(components), axis=0)
        gaps = np.isnan(ordered).sum(axis=0)
        pooled = ~self.lacking(components) & (_quantiles(ordered, level) > 0) & (gaps == gaps.min())
        return ordered, np.sort(ordered[:, pooled], axis=None)[:, None]

    def _correlation_matrices(self, components: Sequence[int]) -> Array:
        """Unfold the triangles into matrices for two or more components."""
        r = self.offsets.shape[2]
        upper = np.zeros((r, r), dtype=int)
        upper[np.triu_indices(r, 1)] = np.arange(self.correlations.shape[2])
        places = (upper + upper.T)[np.ix_(components, components)]
        matrices = self.correlations[..., places].astype(np.float64)
        return np.where(np.eye(len(components)), 1.0, matrices)


def _blended(ordered: Array, pool: Array, level: Array | float) -> Array:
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
