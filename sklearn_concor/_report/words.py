"""Numbers, lists and names in the sentences of a report."""

from __future__ import annotations

from collections.abc import Sequence

from .._messages import enumerated
from .._results.fitted_map import FittedMap
from .._typing import Label
from ..plot._content.text import as_text


def count(number: float, noun: str, plural: str = "") -> str:
    """Write a number with its noun."""
    return f"1 {noun}" if number == 1 else f"{number:,.0f} {plural or noun + 's'}"


def p_text(p_value: float, smallest: float = 0.0) -> str:
    """Write a p-value. One that is the `smallest` that the draws allow is only a bound."""
    if p_value < 0.001 * (1 - 1e-9):
        return "p < 0.001"
    return (
        f"p {'≤' if p_value <= smallest * (1 + 1e-9) else '='} "
        f"{p_value:.{3 if p_value < 0.1 else 2}f}"
    )


def some(labels: Sequence[Label], most: int = 5) -> str:
    """Quote the first few labels, and count the rest."""
    most += len(labels) == most + 1
    names = [f"“{as_text(label)}”" for label in labels[:most]]
    return enumerated(names + [f"{len(labels) - most:,} more"] * (len(labels) > most))


def capitalised(text: str) -> str:
    """Make the first letter a capital, and leave the others."""
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    """Write a level, such as 95%."""
    return f"{100 * share:.6g}%"


def noun_of(fitted: FittedMap, name: str) -> str:
    """Say what the points of a set are."""
    if fitted.arrows and fitted.second_scores:
        responses = "species" if fitted.rows_on_map else "responses"
        return "explanatory variables" if name == fitted.arrows else responses
    nouns = {"x": "columns of X", "y": "columns of y", "features": "numeric variables"}
    return nouns.get(name, name)


def components_text(positions: Sequence[int]) -> str:
    """Name some components, counting from 1."""
    return f"component{'s' * (len(positions) > 1)} {enumerated(str(s + 1) for s in positions)}"
