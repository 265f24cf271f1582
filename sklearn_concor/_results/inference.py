"""From a solution to its ellipses and intervals, plain or calibrated."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.arrays import Array, variances
from .._core.problems import Solution
from .._core.resampling.calibration import calibrate
from .._core.resampling.replicates import Progress
from .._core.sampling.reference import Pivots
from .._core.uncertainty import Uncertainty, delta_method
from .._input.limits import check_memory
from .._input.parameters.scalars import random_generator
from .._typing import Label
from ..calibration import Calibration
from ..ellipses import Ellipses
from .fitted_map import Estimates, PointSet


@dataclass(frozen=True)
class Inference:
    """Covariances, with what their quantiles come from.

    After calibration, `jumps` is the share of the resamples in which each axis lies elsewhere.
    """

    uncertainty: Uncertainty
    degrees_of_freedom: float = np.inf
    pivots: dict[str, Pivots] = field(default_factory=dict)
    jumps: Array | None = None

    def ellipses(self, point_sets: Mapping[str, PointSet]) -> Bunch:
        """Put an ellipse round every point."""
        ellipses = Bunch()
        for name, points in point_sets.items():
            ellipses[name] = Ellipses(
                points.labels,
                points.centers,
                self.uncertainty.points[name],
                degrees_of_freedom=self.degrees_of_freedom,
                _pivots=self.pivots.get(name),
            )
        return ellipses

    def signed(self, signs: Array) -> Inference:
        """Turn the points' covariances to axes with these signs: (r,), or a row for each point."""
        flips = signs[..., :, None] * signs[..., None, :]
        points = {name: matrices * flips for name, matrices in self.uncertainty.points.items()}
        return replace(self, uncertainty=replace(self.uncertainty, points=points))

    def with_errors(self, bare: Estimates, name: str) -> Estimates:
        """Give the ``"links"``, or the components' ``"values"``, their intervals."""
        squares = self.uncertainty.links if name == "links" else variances(self.uncertainty.values)
        errors, pivots = np.sqrt(squares).reshape(bare.values.shape), self.pivots.get(name)
        return replace(
            bare, errors=errors, degrees_of_freedom=self.degrees_of_freedom, pivots=pivots
        )


def no_ellipses(labels: pd.Index | list[Label], centers: Array) -> Ellipses:
    """Return a set of points without ellipses."""
    if isinstance(labels, list):
        labels = pd.Index(labels, dtype=object, tupleize_cols=False)
    return Ellipses(labels, centers, np.full((*centers.shape, centers.shape[1]), np.nan))


def draw_inference(solution: Solution, calibration: Calibration | None) -> Inference:
    """Apply the delta method and, if asked, calibrate it."""
    uncertainty = delta_method(solution)
    if calibration is None:
        return Inference(uncertainty, solution.problem.degrees_of_freedom)

    n_resamples = calibration.n_resamples
    size = sum(covariances.size for covariances in uncertainty.points.values())
    check_memory(
        2.0 * n_resamples * (size + uncertainty.links.size),
        f"{n_resamples:,} resamples",
        "Ask for fewer with Calibration(n_resamples=...), or for fewer components.",
    )
    random = random_generator(deepcopy(calibration.random_state))
    progress = Progress(calibration.progress, "Calibrating")
    pivots, jumps = calibrate(
        solution, uncertainty, n_resamples, random, calibration.n_jobs, progress
    )
    return Inference(uncertainty, solution.problem.degrees_of_freedom, pivots, jumps)
