"""Sets of labelled points, which figures hold as `Ellipses` whether or not they have any."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ...ellipses import Ellipses, _joined


def bare(labels: pd.Index, centers: Array) -> Ellipses:
    """Describe points that have no ellipses."""
    return Ellipses(labels, centers, np.full((*centers.shape, centers.shape[1]), np.nan))


def scaled(points: Ellipses, factors: Array) -> Ellipses:
    """Multiply the coordinates; calibrated quantiles do not change with that."""
    factors = np.broadcast_to(factors, points.centers.shape)
    covariances = points.covariances * factors[:, :, None] * factors[:, None]
    return replace(points, centers=points.centers * factors, covariances=covariances)


def matched(points: Ellipses, labels: pd.Index) -> Ellipses:
    """Order points by these labels or, if they have others, name them by position."""
    if len(points) != len(labels):
        return points
    places = {label: place for place, label in enumerate(points.labels)}
    order = [places.get(label, -1) for label in labels]
    if sorted(order) == list(range(len(labels))):
        points = _joined([points], np.array(order))
    return replace(points, labels=labels)


def no_shapes(n_points: int, components: list[int]) -> Array:
    """Return the shapes of points that have neither ellipses nor intervals."""
    return np.full((n_points, 5 if len(components) == 2 else 3), np.nan)


def shapes_of(points: Ellipses, components: list[int], level: float | None) -> Array:
    """Return ellipses as rows (x, y, width, height, angle), or intervals as (x, lower, upper)."""
    if level is None:
        return no_shapes(len(points), components)
    if len(components) == 2:
        return points.to_frame(components, level).to_numpy()
    (s,) = components
    lower, upper = points.intervals(level)
    return np.column_stack([points.centers[:, s], lower[:, s], upper[:, s]])


def read_supplementary(supplementary: object, r: int) -> dict[str, Ellipses]:
    """Read the result of `supplementary`, or the coordinates of "points" on the map."""
    if supplementary is None:
        return {}
    if isinstance(supplementary, pd.DataFrame):
        sets = {"points": bare(supplementary.index, supplementary.to_numpy(dtype=float))}
    elif hasattr(supplementary, "ellipses") and isinstance(supplementary.ellipses, Mapping):
        sets = dict(supplementary.ellipses)
    else:
        raise TypeError(
            "supplementary must be the result of sklearn_concor.supplementary, or a DataFrame of "
            f"coordinates with the points' names as its index; got {type(supplementary).__name__}."
        )
    if any(points.centers.shape[1] != r for points in sets.values()):
        raise ValueError(f"supplementary must have one column for each of the {r} components.")
    return sets
