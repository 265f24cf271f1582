"""From a solution to its ellipses and intervals, plain or calibrated."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from sklearn.utils import Bunch

from .._core.arrays import Array
from .._core.maps import Uncertainty
from .._core.problems import Solution
from .._core.resampling.calibration import Pivots, calibrate
from .._input.limits import check_memory
from .._input.parameters.scalars import random_generator
from ..calibration import Calibration
from ..ellipses import Ellipses
from .fitted_map import Estimates, PointSet


@dataclass(frozen=True)
class Inference:
    """Covariances, with what their quantiles come from.

    After calibration, `jumps` is the share of the resamples in which each axis lies elsewhere.
    """

    uncertainty: Uncertainty
    degrees_of_freedom: float
    pivots: dict[str, Pivots]
    jumps: Array | None = None

    def ellipses(self, point_sets: Mapping[str, PointSet]) -> Bunch:
        """Put an ellipse round every point."""
        return Bunch(
            **{
                name: Ellipses(
                    points.labels,
                    points.centers,
                    self.uncertainty.points[name],
                    degrees_of_freedom=self.degrees_of_freedom,
                    _pivots=self.pivots.get(name),
                )
                for name, points in point_sets.items()
            }
        )

    def estimates(self, name: str, bare: Estimates) -> Estimates:
        """Give the ``"values"`` or the ``"links"`` their intervals."""
        return replace(
            bare,
            errors=np.sqrt(getattr(self.uncertainty, name)).reshape(bare.values.shape),
            degrees_of_freedom=self.degrees_of_freedom,
            pivots=self.pivots.get(name),
        )


def of(solution: Solution, calibration: Calibration | None) -> Inference:
    """Apply the delta method and, if asked, calibrate it."""
    found, jumps = solution.uncertainty(), None
    pivots: dict[str, Pivots] = {}
    if calibration is not None:
        size = sum(own.size for own in found.points.values()) + found.links.size
        check_memory(
            2.0 * calibration.n_resamples * size,
            f"{calibration.n_resamples:,} resamples",
            "Ask for fewer with Calibration(n_resamples=...), or for fewer components.",
        )
        random = random_generator(deepcopy(calibration.random_state))
        pivots, jumps = calibrate(
            solution,
            found,
            calibration.n_resamples,
            random,
            calibration.n_jobs,
            calibration.progress,
        )
    return Inference(found, solution.problem.degrees_of_freedom, pivots, jumps)
