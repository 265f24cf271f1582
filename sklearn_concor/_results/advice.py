"""One warning for all doubts about the ellipses, with advice that ends.

Following it leads, in at most two steps, to silence or to a statement of which points have no
trustworthy ellipse.
"""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.problems import Problem, RowProblem
from .._core.rows.chunks import Chunk
from .._core.sampling.reference import FEWEST_UNITS, MOST_LACKING
from .._input.limits import OPERATIONS_PER_SECOND
from .._messages import listing, name_points, repeating_line, warn, warn_once_for_line
from ..calibration import Calibration
from ..ellipses import Ellipses
from ..exceptions import DoubtfulEllipsesWarning

#: Arguments for `set_params`.
Settings: TypeAlias = dict[str, str | int]
ALIGN: Settings = {"alignment": "procrustes"}
CALIBRATE: Settings = {"inference": "calibrated"}
#: The degrees of freedom that calibration needs if blocks were sampled, whose influence is bounded.
_FEWEST_OF_PANEL = 5
#: A panel's calibrated ellipse says nothing if it reaches over more standard errors.
_MOST_ERRORS = 50


class Doubt(NamedTuple):
    """A reason why ellipses may cover too seldom, and the settings that mend it.

    One that `stands` is reported even after calibration.
    """

    text: str
    settings: Settings
    stands: bool = False


def advise(doubts: Sequence[Doubt], ellipses: Mapping[str, Ellipses], problem: Problem) -> None:
    """Raise the warning, if there is anything to say."""
    if text := advice_on(doubts, ellipses, problem):
        give_advice(text)


def give_advice(text: str, aside: str = "") -> None:
    """Raise the warning."""
    warn(f"The ellipses may cover less often than stated{aside}:\n{text}", DoubtfulEllipsesWarning)


def advise_on_fit(text: str, estimator_name: str) -> bool:
    """Give a fit's advice, unless it is one fit of many, whose ellipses are seldom looked at.

    Return whether it was given.
    """
    if (line := repeating_line()) is None:
        give_advice(text, aside=" (if you need none, set inference=None)")
        return True
    note = (
        f"{estimator_name} computes ellipses in every fit, and these may cover too seldom; its "
        "scores are not affected. If you need only the scores, set inference=None, which is "
        "faster too. Otherwise each fit gives the details when its ellipses are first used."
    )
    warn_once_for_line(line, note, DoubtfulEllipsesWarning)
    return False


def advice_on(doubts: Sequence[Doubt], ellipses: Mapping[str, Ellipses], problem: Problem) -> str:
    """List the doubts that stand, and the settings that mend them; nothing if none does."""
    already_set = {"alignment"} if problem.procrustes else set()
    if any(point_set.calibrated for point_set in ellipses.values()):
        already_set.add("inference")
        doubts = [doubt for doubt in doubts if doubt.stands]
        doubts += _beyond_calibration(ellipses, problem)

    lines = []
    settings: Settings = {}
    for doubt in doubts:
        lines.append(f"- {doubt.text}.")
        settings |= doubt.settings
    if to_set := sorted(settings.keys() - already_set):
        code = ", ".join(f"{name}={json.dumps(settings[name])}" for name in to_set)
        lazy = isinstance(problem, RowProblem) and not isinstance(problem.rows, Chunk)
        where = ", on data in memory (.compute())" if lazy and "inference" in to_set else ""
        lines.append(f"To correct this, fit again with .set_params({code}){where}.")
        if "inference" in to_set and (minutes := _minutes_to_calibrate(ellipses, problem)) >= 10:
            lines.insert(-1, f"Calibrating this fit takes some {minutes} minutes.")
    return "\n".join(lines)


def _minutes_to_calibrate(ellipses: Mapping[str, Ellipses], problem: Problem) -> int:
    """Estimate that roughly, for two cores."""
    r = max((points.centers.shape[1] for points in ellipses.values()), default=0)
    operations = r and problem.cost(r).operations * Calibration().n_resamples
    return int(round(operations / OPERATIONS_PER_SECOND / 60, -1))


def _uninformative(ellipses: Mapping[str, Ellipses]) -> list[Doubt]:
    """Describe a panel so small that the assessors of many resamples agree exactly."""
    (points,) = ellipses.values()
    plane = [0, 1][: points.centers.shape[1]]
    quantiles = np.nan_to_num(points._quantiles(plane, 0.95))
    text = (
        "the blocks are so few, or so alike, that many resamples have no variance, which makes "
        "the ellipses uninformatively large. Only more blocks can give a trustworthy ellipse"
    )
    return [Doubt(text, {})] if np.median(quantiles) > _MOST_ERRORS**2 else []


def _beyond_calibration(ellipses: Mapping[str, Ellipses], problem: Problem) -> list[Doubt]:
    """Describe the points that calibration has left without a trustworthy ellipse."""
    doubts = []
    if (record := problem.record) is not None:
        if record.degrees_of_freedom < 1:
            return []  # There are no ellipses at all, which is said already.
        freedom = min(record.n_observations - 1, record.degrees_of_freedom)
        fewest = _FEWEST_OF_PANEL if record.sampled == "blocks" else FEWEST_UNITS
        if record.sampled == "blocks":
            doubts += _uninformative(ellipses)
        if freedom < fewest:
            text = (
                f"no point has a trustworthy ellipse: the sample has only {freedom:.0f} degrees of "
                f"freedom, and calibration needs {fewest}. Only more data can correct this"
            )
            doubts.append(Doubt(text, {}))

    for name, point_set in ellipses.items():
        lower, upper = point_set.intervals(0.5)
        lacking = np.any(np.isnan(upper - lower) & np.isfinite(point_set.standard_errors), axis=1)
        if lacking.any():
            text = (
                f"the {name_points(name)} {listing(point_set.labels[lacking], most=30)} have no "
                f"trustworthy ellipse, and get none: over {MOST_LACKING:.0%} of the resamples lack "
                "them or their axes"
            )
            doubts.append(Doubt(text, {}))
    return doubts
