"""Confidence ellipses of a set of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._core.arrays import EPSILON, Array, variances
from ._core.sampling.reference import Pivots, Reference, region
from ._input.parameters.components import check_components
from ._input.parameters.scalars import check_number

__all__ = ["Ellipses"]

_SETTINGS = ("degrees_of_freedom", "bias", "method", "_stretch")


@dataclass(frozen=True, eq=False, repr=False)
class Ellipses:
    """Estimated positions of labelled points, with their sampling covariances. Immutable.

    The ellipse of a point with covariance S holds the offsets d for which ``d' inv(S) d`` is at
    most a quantile of the chosen level: chi-square's, or Hotelling's if there are few degrees of
    freedom. After calibration, resamples give the quantile, and widen S in the directions in which
    they scatter more.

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
    bias : ndarray of shape (n_points, n_components), optional
        Each region lies about ``centers - bias``. It is zero by default, and in a fit unless the
        data are wide.
    method : str, optional
        How the regions were made, in a few words. By default ``"delta method"``.

    Attributes
    ----------
    standard_errors : ndarray of shape (n_points, n_components)
        Square roots of the variances.
    calibrated : bool
        Whether the regions come from resamples.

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
    bias: Array = field(default_factory=partial(np.zeros, ()), kw_only=True)
    method: str = field(default="", kw_only=True)
    _pivots: Pivots | None = field(default=None, kw_only=True)
    #: What removing the bias does to the standard errors; NaN where there is to be no region.
    _stretch: Array | None = field(default=None, kw_only=True)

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

        bias = np.array(self.bias if np.any(self.bias) else np.zeros((n_points, r)), np.float64)
        if bias.shape != centers.shape:
            raise ValueError(f"bias must have the shape of centers; got {bias.shape}.")

        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "method", self.method or method_name(self.calibrated))
        errors = np.sqrt(variances(covariances))
        arrays = {"centers": centers, "covariances": covariances, "standard_errors": errors}
        arrays["bias"] = bias
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[object, ...]:
        pivots = None if self._pivots is None else vars(self._pivots)
        state = {name: getattr(self, name) for name in _SETTINGS} | {"pivots": pivots}
        return type(self), (self.labels, self.centers, self.covariances), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        settings = {"method": ""} | {name: state[name] for name in _SETTINGS if name in state}
        pivots = state["pivots"] and Pivots(**state["pivots"])
        vars(self).update(vars(replace(self, **cast(Any, settings), _pivots=pivots)))

    @property
    def calibrated(self) -> bool:
        """Whether the regions come from resamples."""
        return self._pivots is not None

    def _region(self, components: Sequence[int]) -> tuple[Array, Reference]:
        """Return the matrices S in these components, and the distribution of ``d' inv(S) d``."""
        shapes, reference = region(
            self.covariances, components, self.degrees_of_freedom, self._pivots
        )
        if self._stretch is not None:
            stretch = self._stretch[:, components]
            shapes = shapes * stretch[:, :, None] * stretch[:, None]
        return shapes, reference

    def _at_level(self, components: Sequence[int], level: float) -> tuple[Array, Array]:
        """Return those matrices, and the largest ``d' inv(S) d`` inside each region."""
        check_number("level", level, low=0, high=1, closed=False)
        shapes, reference = self._region(components)
        return shapes, reference.quantile(level)

    def _p_values(self, components: Sequence[int]) -> Array:
        """Return one less the level at which each ellipse reaches the origin."""
        shapes, reference = self._region(components)
        return reference.tail(self._distances(np.zeros_like(self.centers), components, shapes))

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
            The middle ``x`` and ``y``, the full lengths ``width`` and ``height`` of the long and
            short axes, and the ``angle`` of the long one in degrees, anticlockwise.
        """
        if self.centers.shape[1] == 1:
            raise ValueError("One component has no ellipses; use intervals() instead.")
        x, y = check_components(components, self.centers.shape[1], count=2)
        shapes, quantile = self._at_level([x, y], level)
        xx, xy, yy = shapes[:, 0, 0], shapes[:, 0, 1], shapes[:, 1, 1]
        middle = (xx + yy) / 2
        radius = np.hypot((xx - yy) / 2, xy)
        geometry = {
            "x": self.centers[:, x] - self.bias[:, x],
            "y": self.centers[:, y] - self.bias[:, y],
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
        regions = (self._at_level([s], level) for s in range(self.centers.shape[1]))
        squares = [variances(shapes)[:, 0] * quantiles for shapes, quantiles in regions]
        middles, margins = self.centers - self.bias, np.sqrt(np.column_stack(squares))
        return middles - margins, middles + margins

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
        shapes, quantiles = self._at_level(components, level)
        return self._distances(points, components, shapes) <= quantiles

    def _distances(self, points: Array, components: Sequence[int], covariances: Array) -> Array:
        """Return ``d' inv(S) d`` for each ellipse's own point; NaN where there is no ellipse."""
        offsets = (points - self.centers + self.bias)[:, components]
        has_ellipse = np.all(np.isfinite(covariances), axis=(1, 2))
        spreads, axes = np.linalg.eigh(np.where(has_ellipse[:, None, None], covariances, 0))

        # A flat ellipse is given the thickness of rounding error.
        extent = spreads[:, -1:] + EPSILON * np.sum(self.centers**2, axis=1, keepdims=True)
        spreads = np.maximum(spreads, 16 * EPSILON * extent + 1e-300)
        with np.errstate(over="ignore"):
            distances = np.sum(np.einsum("nst,ns->nt", axes, offsets) ** 2 / spreads, axis=1)
        return np.where(has_ellipse, distances, np.nan)


def method_name(calibrated: bool, corrected: bool = False) -> str:
    """Say how the regions of a fit were made."""
    name = "bootstrap-calibrated" if calibrated else "delta method"
    return f"{name}, bias-corrected" if corrected else name


def _scaled(points: Ellipses, factors: Array) -> Ellipses:
    """Multiply the coordinates, and the regions with them."""
    factors = np.broadcast_to(factors, points.centers.shape)
    pivots = points._pivots
    if pivots is not None and np.any(factors < 0):
        pivots = pivots.signed(np.where(factors < 0, -1.0, 1.0))
    return replace(
        points,
        centers=points.centers * factors,
        covariances=points.covariances * factors[:, :, None] * factors[:, None],
        bias=points.bias * factors,
        _pivots=pivots,
    )


def _joined(sets: Sequence[Ellipses], order: Array) -> Ellipses:
    """Join sets, with the resamples that they share, and put their points in this order."""

    def join(parts: Sequence[object], name: str, n_resamples: int = 0) -> Any:
        arrays, axis = [getattr(part, name) for part in parts], int(n_resamples > 0)
        if arrays[0] is None:
            return None
        return np.concatenate([a[: n_resamples or None] for a in arrays], axis).take(order, axis)

    first, *others = sets
    fields = {name: join(sets, name) for name in ("centers", "covariances", "bias", "_stretch")}
    pivots = [ellipses._pivots for ellipses in sets if ellipses._pivots is not None]
    if len(pivots) == len(sets):
        shared = min(len(each.offsets) for each in pivots)
        fields["_pivots"] = Pivots(*(join(pivots, name, shared) for name in vars(pivots[0])))
    elif pivots:
        fields |= {"_pivots": None, "method": ""}
    labels = first.labels.append([ellipses.labels for ellipses in others])[order]
    return replace(first, labels=labels, **fields)
