"""One warning for all doubts about the ellipses, with advice that ends.

Following it leads, in at most two steps, to silence or to a statement of which points have no
trustworthy ellipse.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.problems import Problem, RowProblem
from .._core.resampling.calibration import FEWEST_UNITS, MOST_LACKING
from .._core.rows.chunks import Chunk
from .._messages import listing, name_points, warn
from ..ellipses import Ellipses
from ..exceptions import DoubtfulEllipsesWarning


class Doubt(NamedTuple):
    """What is wrong, the settings that mend it, and whether it stands even after calibration."""

    text: str
    settings: Mapping[str, Any]
    stands: bool = False


def advise(
    doubts: Sequence[Doubt], ellipses: Mapping[str, Ellipses], problem: Problem[Any]
) -> None:
    """Raise the warning, if there is anything to say."""
    have = {"alignment"} if problem.procrustes else set()
    if any(own.calibrated for own in ellipses.values()):
        have.add("inference")
        doubts = [
            *(doubt for doubt in doubts if doubt.stands),
            *_beyond_calibration(ellipses, problem),
        ]
    if not doubts:
        return
    settings = {
        name: value
        for doubt in doubts
        for name, value in doubt.settings.items()
        if name not in have
    }
    message = "The ellipses may cover less often than stated:"
    message += "".join(f"\n- {doubt.text}." for doubt in doubts)
    if settings:
        code = ", ".join(f"{name}={json.dumps(value)}" for name, value in sorted(settings.items()))
        lazy = isinstance(problem, RowProblem) and not isinstance(problem.rows, Chunk)
        memory = ", on data in memory (.compute())" * (lazy and "inference" in settings)
        message += f"\nTo mend this, fit again with .set_params({code}){memory}."
    warn(message, DoubtfulEllipsesWarning)


def _beyond_calibration(ellipses: Mapping[str, Ellipses], problem: Problem[Any]) -> list[Doubt]:
    found = []
    if (record := problem.record) is not None:
        if record.degrees_of_freedom < 1:
            return []  # There are no ellipses at all, which is said already.
        if (units := min(record.n_observations - 1, record.degrees_of_freedom)) < FEWEST_UNITS:
            text = (
                f"no point has a trustworthy ellipse: the sample has only {units:.0f} degrees of "
                f"freedom, and calibration needs {FEWEST_UNITS}. Only more data can mend this"
            )
            found.append(Doubt(text, {}))
    for name, own in ellipses.items():
        widths = np.diff(own.intervals(0.5), axis=0)[0]
        lacking = np.any(np.isnan(widths) & np.isfinite(own.standard_errors), axis=1)
        if lacking.any():
            text = (
                f"the {name_points(name)} {listing(own.labels[lacking], most=30)} have no "
                f"trustworthy ellipse, and get none: over {MOST_LACKING:.0%} of the resamples lack "
                "them or their axes"
            )
            found.append(Doubt(text, {}))
    return found
