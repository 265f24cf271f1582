"""Ellipses from the scatter of refits."""

from sklearn.utils import Bunch

from .._core.arrays import Array
from .._core.problems import Solution
from .._core.sampling.delta import masked
from .._results.fitted_map import FittedMap
from ..ellipses import Ellipses


def ellipses_round(
    fitted: FittedMap, solution: Solution, covariances: dict[str, Array], degrees_of_freedom: float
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
        )
    return ellipses
