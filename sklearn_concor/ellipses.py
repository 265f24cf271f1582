"""Confidence ellipses of a set of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core.arrays import EPSILON, Array, variances
from ._core.sampling.reference import Pivots, Reference
from ._input.parameters.components import check_components
from ._input.parameters.scalars import check_number

__all__ = ["Ellipses"]


@dataclass(frozen=True, eq=False, repr=False)
class Ellipses:
    """Estimated positions of labelled points, with their sampling covariances. Immutable.

    The ellipse of a point with covariance S holds the offsets d for which
    ``d' inv(S) d`` is at most a quantile of the chosen level: chi-square's, Hotelling's if there
    are few degrees of freedom, or the point's own after calibration.

    Parameters
    ----------
    labels : pandas.Index of shape (n_points,)
        Names of the points.
    centers : ndarray of shape (n_points, n_components)
        Their coordinates.
    covariances : ndarray of shape (n_points, n_components, n_components)
        NaN for a point or a component that has no ellipse.
    degrees_of_freedom : float, default=inf
        Those of the covariances: the clusters, rows or columns that hold weight, less their strata.
        With none there are no ellipses.

    Attributes
    ----------
    standard_errors : ndarray of shape (n_points, n_components)
        Square roots of the variances.
    calibrated : bool
        Whether the quantiles come from resamples.

    See Also
    --------
    Calibration : Size a fit's ellipses by resampling.
    differences : Compare two points, which the overlap of their ellipses cannot do.
    sklearn_concor.resampling.bootstrap_ellipses : Ellipses from refits, in place of derivatives.
    sklearn_concor.plot.MapDisplay : Draw them.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - Binder (1983). On the variances of asymptotically normal estimators from complex surveys.

    Examples
    --------
    >>> from sklearn_concor import Ellipses
    >>> ellipses = Ellipses(["a"], [[1.0, 2.0]], [[[0.04, 0.0], [0.0, 0.01]]])
    >>> ellipses.to_frame().round(2)
         x    y  width  height  angle
    a  1.0  2.0   0.98    0.49    0.0
    >>> ellipses.contains([[1.4, 2.0]])
    array([ True])
    """

    labels: pd.Index
    centers: Array
    covariances: Array
    standard_errors: Array = field(init=False)
    degrees_of_freedom: float = field(default=np.inf, kw_only=True)
    _pivots: Pivots | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        labels = self.labels if isinstance(self.labels, pd.Index) else pd.Index(self.labels)
        centers = np.array(self.centers, dtype=np.float64, order="C")
        covariances = np.array(self.covariances, dtype=np.float64, order="C")
        n_points, r = len(labels), centers.shape[-1]
        if centers.shape != (n_points, r) or covariances.shape != (n_points, r, r):
            raise ValueError(
                f"With {n_points} labels, centers must have shape ({n_points}, r) and covariances "
                f"({n_points}, r, r); got {centers.shape} and {covariances.shape}."
            )
        if self.degrees_of_freedom != np.inf:
            check_number("degrees_of_freedom", self.degrees_of_freedom, low=0)

        object.__setattr__(self, "labels", labels)
        errors = np.sqrt(variances(covariances))
        arrays = {"centers": centers, "covariances": covariances, "standard_errors": errors}
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[object, ...]:
        pivots = None if self._pivots is None else vars(self._pivots)
        state = {"degrees_of_freedom": self.degrees_of_freedom, "pivots": pivots}
        return type(self), (self.labels, self.centers, self.covariances), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "degrees_of_freedom", state["degrees_of_freedom"])
        object.__setattr__(self, "_pivots", state["pivots"] and Pivots(**state["pivots"]))

    @property
    def calibrated(self) -> bool:
        """Whether the quantiles come from resamples."""
        return self._pivots is not None

    def _quantiles(self, components: Sequence[int], level: float) -> Array:
        """Return the largest ``d' inv(S) d`` inside an ellipse: one for all points, or one each."""
        check_number("level", level, low=0, high=1, closed=False)
        return Reference(self.degrees_of_freedom, self._pivots).quantile(components, level)

    def _p_values(self, components: Sequence[int]) -> Array:
        """Return one less the level at which each ellipse reaches the origin."""
        distances = self._distances(np.zeros_like(self.centers), components)
        return Reference(self.degrees_of_freedom, self._pivots).tail(components, distances)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"Ellipses(n_points={len(self)}, n_components={self.centers.shape[1]})"

    def to_frame(self, components: Sequence[int] = (0, 1), level: float = 0.95) -> pd.DataFrame:
        """Describe the ellipses in a plane, as `matplotlib.patches.Ellipse` takes them.

        Parameters
        ----------
        components : pair of int, default=(0, 1)
            Positions of the components on the x and y axes.
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        pandas.DataFrame
            Columns ``x`` and ``y``, the full lengths ``width`` and ``height`` of the long and
            short axes, and the ``angle`` of the long one in degrees, anticlockwise.
        """
        if self.centers.shape[1] == 1:
            raise ValueError("One component has no ellipses; use intervals() instead.")
        x, y = check_components(components, self.centers.shape[1], count=2)
        xx, xy, yy = self.covariances[:, x, x], self.covariances[:, x, y], self.covariances[:, y, y]
        middle = (xx + yy) / 2
        radius = np.hypot((xx - yy) / 2, xy)
        quantile = self._quantiles([x, y], level)
        geometry = {
            "x": self.centers[:, x],
            "y": self.centers[:, y],
            "width": 2 * np.sqrt(quantile * np.maximum(middle + radius, 0)),
            "height": 2 * np.sqrt(quantile * np.maximum(middle - radius, 0)),
            "angle": np.degrees(np.arctan2(2 * xy, xx - yy) / 2) + 0 * quantile,  # Keeps NaN.
        }
        return pd.DataFrame(geometry, index=self.labels)

    def intervals(self, level: float = 0.95) -> tuple[Array, Array]:
        """Give a confidence interval for each coordinate on its own.

        Parameters
        ----------
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        lower, upper : ndarray of shape (n_points, n_components)
            The limits.
        """
        quantiles = [self._quantiles([s], level) for s in range(self.centers.shape[1])]
        margins = np.sqrt(np.column_stack(quantiles)) * self.standard_errors
        return self.centers - margins, self.centers + margins

    def contains(
        self, points: ArrayLike, components: Sequence[int] = (0, 1), level: float = 0.95
    ) -> Array:
        """Tell whether each ellipse holds its own one of `points`.

        Parameters
        ----------
        points : array-like of shape (n_points, n_components)
            One position per ellipse.
        components : sequence of int, default=(0, 1)
            The components to judge: one for an interval, more than two for an ellipsoid. With
            a single component in all, the default means its interval.
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        ndarray of bool of shape (n_points,)
            False where there is no ellipse.
        """
        points = np.asarray(points, dtype=np.float64)
        if points.shape != self.centers.shape:
            raise ValueError(
                f"points must have the shape of centers, {self.centers.shape}; got {points.shape}."
            )
        components = check_components(components, self.centers.shape[1])
        return self._distances(points, components) <= self._quantiles(components, level)

    def _distances(self, points: Array, components: Sequence[int]) -> Array:
        """Return ``d' inv(S) d`` for each ellipse's own point; NaN where there is no ellipse."""
        offsets = (points - self.centers)[:, components]
        covariances = self.covariances[:, components][:, :, components]
        has_ellipse = np.all(np.isfinite(covariances), axis=(1, 2))
        spreads, axes = np.linalg.eigh(np.where(has_ellipse[:, None, None], covariances, 0))

        # A flat ellipse is given the thickness of rounding error.
        extent = spreads[:, -1:] + EPSILON * np.sum(self.centers**2, axis=1, keepdims=True)
        spreads = np.maximum(spreads, 16 * EPSILON * extent + 1e-300)
        with np.errstate(over="ignore"):
            distances = np.sum(np.einsum("nst,ns->nt", axes, offsets) ** 2 / spreads, axis=1)
        return np.where(has_ellipse, distances, np.nan)


def _joined(sets: Sequence[Ellipses], order: Array) -> Ellipses:
    """Join sets from the same resamples, and put their points in this order."""
    joined_pivots = None
    if all_pivots := [ellipses._pivots for ellipses in sets if ellipses._pivots is not None]:
        joined_pivots = Pivots(
            np.hstack([pivots.offsets for pivots in all_pivots])[:, order],
            np.hstack([pivots.correlations for pivots in all_pivots])[:, order],
        )
    first, *others = sets
    return Ellipses(
        first.labels.append([ellipses.labels for ellipses in others])[order],
        np.vstack([ellipses.centers for ellipses in sets])[order],
        np.vstack([ellipses.covariances for ellipses in sets])[order],
        degrees_of_freedom=first.degrees_of_freedom,
        _pivots=joined_pivots,
    )
