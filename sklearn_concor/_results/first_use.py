"""The inference that a fit leaves until its ellipses are used, so that a fold pays nothing."""

from dataclasses import dataclass, replace
from typing import Any

from sklearn.utils import Bunch

from .._core.problems import Solution
from .._core.resampling.calibration import Solved
from .._core.uncertainty import Uncertainty
from .advice import Doubt, advice_on
from .axes import refit_doubts
from .fitted_map import FittedMap, PointSet
from .inference import Inference, draw_inference
from .planning import Plan, keeps_resamples


@dataclass(frozen=True)
class Unfinished:
    """A solution with its covariances, and what is yet to be done about the `doubts`.

    These are None if a warning has called the data themselves into question. If `unasked`, the
    inference is the default.
    """

    solution: Any
    uncertainty: Uncertainty
    point_sets: dict[str, PointSet]
    plan: Plan
    doubts: list[Doubt] | None
    unasked: bool

    def finish(self, fitted: FittedMap, solved: Solved | None) -> tuple[FittedMap, Bunch]:
        """Return the map, with its intervals and the advice on what is left, and the ellipses."""
        solution, calibration = self.solution, self.plan.calibration
        if calibration is None or not keeps_resamples(solution, calibration):
            solved = None
        inference, failure = attempt_inference(
            solution, self.plan, self.unasked, uncertainty=self.uncertainty, solved=solved
        )
        fitted = inference.of_map(fitted)
        ellipses = inference.ellipses(self.point_sets)
        advice, counts = "", []
        if self.doubts is not None:
            doubts = [doubt for doubt in self.doubts if not (doubt.bias and inference.correction)]
            doubts = refit_doubts(solution, fitted, inference) + doubts + failure
            advice = advice_on(doubts, ellipses, solution.problem, self.unasked)
            counts = [doubt.settings.get("n_components") for doubt in doubts if doubt.stands]
        n_reliable = min((int(count) for count in counts if count), default=None)
        return replace(fitted, advice=advice, n_reliable=n_reliable), ellipses


def attempt_inference(
    solution: Solution, plan: Plan, unasked: bool, **known: Any
) -> tuple[Inference, list[Doubt]]:
    """Draw the inference. If refits fail that nobody asked for, say so, and do without them."""
    try:
        return draw_inference(solution, plan, **known), []
    except ValueError as error:
        if not (plan and unasked):
            raise
        text = f"the ellipses are not calibrated, as a refit failed: {str(error).rstrip('.')}"
        return draw_inference(solution, Plan(), **known), [Doubt(text, {}, stands=True)]
