"""Text for plotly, which reads it as HTML, and what pointing at a point says."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence
from math import isfinite

from ..._core.arrays import Array
from ..._typing import Label
from .._content.points import Points
from .._content.text import as_text, axis_title

#: What would start a tag, an entity, a template or a formula.
_MARKUP = re.compile(r"[&<>$]|%(?={)")


def plain(text: str) -> str:
    """Make plotly show a text as it is, line by line."""
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text).replace("\n", "<br>")


def names_of(labels: Iterable[Label]) -> list[str]:
    """Write labels in full; a long one in several lines."""
    texts = map(as_text, labels)
    return [
        plain(
            textwrap.fill(text, 60, break_long_words=False, break_on_hyphens=False)
            if len(text) > 60
            else text
        )
        for text in texts
    ]


def interval(lower: float, upper: float, level: float | None) -> str:
    """Write an interval after its estimate, if there is one."""
    if level is None or not isfinite(lower + upper):
        return ""
    return f" ({100 * level:g}% interval {lower:.3g} to {upper:.3g})"


def details(facts: Array, axes: Sequence[str], level: float | None) -> list[str]:
    """Describe points along each of the `axes`, given what `Layer.facts` gives."""

    def describe(axis: str, numbers: list[float]) -> str:
        value, lower, upper, *statistics = numbers
        forms = "contribution {:.1%}", "cos² {:.2f}", "correlation {:.2f}"
        pairs = zip(forms, statistics, strict=False)
        known = ", ".join(form.format(number) for form, number in pairs if isfinite(number))
        return f"{axis}: {value:.3g}{interval(lower, upper, level)}" + (known and f"<br>   {known}")

    return ["<br>".join(map(describe, axes, point)) for point in facts.swapaxes(1, 2).tolist()]


def component_names(components: Iterable[int]) -> list[str]:
    """Name components for `details`."""
    return [axis_title(component, None) for component in components]


def point_details(
    points: Points, components: Sequence[int], level: float | None, what: str = ""
) -> list[str]:
    """Describe points, with their stability if it is known, after a line on `what` they are."""
    texts = details(points.facts, component_names(components), level)
    return with_stability([f"{what}<br>" * bool(what) + text for text in texts], points.stability)


def with_stability(texts: Sequence[str], shares: Array) -> list[str]:
    """Add to details the share of half-samples that keep the column, where that is known."""
    pairs = zip(texts, shares.tolist(), strict=True)
    return [
        text + f"<br>Kept in {share:.0%} of half-samples" * isfinite(share) for text, share in pairs
    ]
