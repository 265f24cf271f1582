"""One warning for all doubts about the ellipses, with advice that ends.

By default it holds only what calibration has not mended, or could not be asked to. Following its
advice leads, in at most two steps, to silence or to a statement of what has no trustworthy ellipse.
"""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.arrays import Array
from .._core.problems import Problem
from .._core.sampling.reference import MOST_LACKING
from .._input.limits import OPERATIONS_PER_SECOND
from .._messages import listing, name_points, warn
from ..calibration import Calibration
from ..ellipses import Ellipses
from ..exceptions import DoubtfulEllipsesWarning

#: Arguments for `set_params`.
Settings: TypeAlias = dict[str, str | int]
ALIGN: Settings = {"alignment": "procrustes"}
CALIBRATE: Settings = {"inference": "calibrated"}
#: The degrees of freedom that calibration needs.
FEWEST_TO_CALIBRATE = 5
MAY_UNDERCOVER = "The ellipses may cover less often than stated:"


class Doubt(NamedTuple):
    """A reason why ellipses may cover too seldom, and the settings that mend it.

    One that `stands` is reported even after calibration, and one of `bias` until that is corrected.
    """

    text: str
    settings: Settings
    stands: bool = False
    bias: bool = False

    @property
    def is_mended_by_calibration(self) -> bool:
        """Whether resamples mend it, at least in part."""
        return "inference" in self.settings or not (self.stands or self.bias)


def advise(
    doubts: Sequence[Doubt],
    ellipses: Mapping[str, Ellipses],
    problem: Problem,
    unasked: bool = False,
) -> None:
    """Raise the warning, if there is anything to say."""
    give_advice(advice_on(doubts, ellipses, problem, unasked))


def give_advice(text: str) -> None:
    """Raise the warning, unless the text is empty."""
    if text:
        warn(f"{MAY_UNDERCOVER}\n{text}", DoubtfulEllipsesWarning)


def advice_on(
    doubts: Sequence[Doubt], ellipses: Mapping[str, Ellipses], problem: Problem, unasked: bool
) -> str:
    """List the doubts that are left, and the settings that mend them; nothing if none is.

    If `unasked`, the inference is the default, which calibrates whatever it can.
    """
    already_set = {"alignment"} if problem.procrustes else set()
    if any(point_set.calibrated for point_set in ellipses.values()):
        already_set.add("inference")
        doubts = [doubt for doubt in doubts if doubt.stands or doubt.bias]
        doubts += _beyond_calibration(ellipses, problem, unasked)

    lines = []
    settings: Settings = {}
    for doubt in doubts:
        lines.append(f"- {doubt.text}.")
        settings |= doubt.settings
    if to_set := sorted(settings.keys() - already_set):
        code = ", ".join(f"{name}={json.dumps(settings[name])}" for name in to_set)
        where = ""
        if "inference" in to_set and not problem.is_in_memory:
            where = ", on data in memory (.compute())"
        elif "inference" in to_set and unasked:
            lines.append("This fit is too large to be calibrated unasked.")
        if "inference" in to_set and (minutes := _minutes_to_calibrate(ellipses, problem)) >= 10:
            lines.append(f"Calibrating it takes some {minutes} minutes.")
        lines.append(f"To correct this, fit again with .set_params({code}){where}.")
    return "\n".join(lines)


def _minutes_to_calibrate(ellipses: Mapping[str, Ellipses], problem: Problem) -> int:
    """Estimate that roughly, for two cores."""
    r = max((points.centers.shape[1] for points in ellipses.values()), default=0)
    operations = r and problem.cost(r).operations * Calibration().n_resamples
    return int(round(operations / OPERATIONS_PER_SECOND / 60, -1))


def _lacking(points: Ellipses) -> Array:
    """Flag the points that have standard errors, but that too many resamples lack."""
    assert points._pivots is not None
    return np.any(points._pivots.lacking() & np.isfinite(points.standard_errors), axis=1)


def _beyond_calibration(
    ellipses: Mapping[str, Ellipses], problem: Problem, unasked: bool
) -> list[Doubt]:
    """Describe the points that calibration has left without a trustworthy ellipse.

    If it was `unasked`, a minority of rare points goes unremarked: their limits are NaN.
    """
    doubts = []
    if (record := problem.record) is not None:
        if record.degrees_of_freedom < 1:
            return []  # There are no ellipses at all, which is said already.
        freedom = min(record.n_observations - 1, record.degrees_of_freedom)
        if freedom < FEWEST_TO_CALIBRATE:
            text = (
                f"no point has a trustworthy ellipse: the sample has only {freedom:.0f} degrees of "
                f"freedom, and calibration needs {FEWEST_TO_CALIBRATE}. Only more data can correct "
                "this"
            )
            doubts.append(Doubt(text, {}))

    by_set = {name: _lacking(points) for name, points in ellipses.items()}
    if unasked and np.concatenate([*by_set.values()]).mean() <= 0.5:
        return doubts
    for name, lacking in by_set.items():
        if lacking.any():
            text = (
                f"the {name_points(name)} {listing(ellipses[name].labels[lacking], most=30)} have "
                f"no trustworthy ellipse, and get none: over {MOST_LACKING:.0%} of the resamples "
                "lack them or their axes"
            )
            text += ". Ask for fewer components" * bool(lacking.all())
            doubts.append(Doubt(text, {}))
    return doubts
