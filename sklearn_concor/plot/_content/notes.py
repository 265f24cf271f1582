"""The sentences under a figure that say what its ellipses are, and which of them are missing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ..._core.sampling.record import SampleRecord

#: Said where the ellipses are so few that their points are marked.
BOLD = "Points named in bold have theirs."
_SHAPES = {1: "intervals", 2: "ellipses"}


@dataclass(frozen=True)
class Basis:
    """How ellipses were made. Of those that a user has `supplied`, nothing more is known."""

    calibrated: bool = False
    aligned: bool = False
    sample: SampleRecord | None = None
    supplied: bool = False
    fixed_axes: bool = False
    #: Whether they take cross-validated scores as independent, though the folds share rows.
    shares_rows: bool = False

    @property
    def clauses(self) -> list[str]:
        """What a reader needs to know of that."""
        if self.supplied:
            return ["as supplied"]
        qualities = _enumerated(["calibrated"] * self.calibrated + ["aligned"] * self.aligned)
        premises = ["the axes taken as fixed"] * self.fixed_axes
        if self.sample is not None and self.sample.unit_name != "observations":
            premises.append(f"the {self.sample.n_units:,.0f} {self.sample.unit_name} as the sample")
        clauses = [qualities] if qualities else []
        if premises:
            clauses.append(f"with {_enumerated(premises)}")
        return clauses + ["somewhat too small as the folds share rows"] * self.shares_rows


def caption(
    level: float, n_axes: int, subjects: Iterable[str], basis: Basis, kind: str = "confidence"
) -> str:
    """Say what the ellipses are or, along one axis, the intervals."""
    what = f"{100 * level:g}% {kind} {_SHAPES[n_axes]} of the {_enumerated(subjects)}"
    return ", ".join([what, *basis.clauses]) + "."


def with_omissions(captions: list[str], counts: Counter[str], n_axes: int) -> list[str]:
    """Add how many of the ``"total"`` are ``"too large"``, ``"too many"`` or ``"clipped"``.

    Beside those, some points may be ``"lacking"`` one.
    """
    reasons = {"as too large": counts["too large"], "for clarity": counts["too many"]}
    reasons = {reason: count for reason, count in reasons.items() if count}
    n_missing, total, shapes = sum(reasons.values()), counts["total"], _SHAPES[n_axes]
    if reasons and n_missing == total:  # Then the leading ones were too large.
        return [f"Left out as too large for the map: {captions[0]}"]
    clauses = []
    if reasons:
        why = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        why = next(iter(reasons)) if len(reasons) == 1 else f"({why})"
        clauses.append(f"{n_missing:,} of {total:,} {shapes} {_are(n_missing)} left out {why}")
    if n_clipped := counts["clipped"]:
        clauses.append(f"{n_clipped:,} {_are(n_clipped)} clipped")
    if n_lacking := counts["lacking"]:
        have = "point has" if n_lacking == 1 else "points have"
        clauses.append(f"{n_lacking:,} {have} too few data for one")
    return captions + ["; ".join(clauses) + "."] * bool(clauses)


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def _enumerated(words: Iterable[str]) -> str:
    *others, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(others)} and {last}" if others else last
