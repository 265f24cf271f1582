"""The panels of a `ScoresDisplay`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array
from ..._results.fitted_map import FittedMap
from .text import block_text


@dataclass(frozen=True)
class Panel:
    """Positions (n, 1 or 2) with their axes' titles, and each group's ellipse or interval."""

    title: str
    positions: Array
    axis_titles: Sequence[str]
    equal_scales: bool = True
    shapes: Array | None = None
    note: str = ""
    #: Where each group is marked and named, (n_groups, 2).
    means: Array | None = None


def pair_panel(
    scores: Mapping[str, Array], pair: tuple[str, str], component: int, weights: Array
) -> Panel:
    """Set one block's scores against another's."""
    positions = np.column_stack([scores[title][:, component] for title in pair])
    with np.errstate(invalid="ignore", divide="ignore"):
        covariances = np.cov(positions.T, aweights=weights)
        correlation = covariances[0, 1] / np.sqrt(np.prod(np.diag(covariances)))
    axis_titles = [f"{title}, component {component + 1}" for title in pair]
    return Panel(f"Correlation {correlation:.2f}", positions, axis_titles, equal_scales=False)


def block_titles(fitted: FittedMap, count: int) -> list[str]:
    """Name the `count` blocks that have scores, X's and then y's."""
    if not fitted.scored:
        return ["From the environment", "From the species"] if count == 2 else [""]
    titles = _side_titles(fitted, fitted.scored)
    if fitted.second_scores:
        titles += _side_titles(fitted, "y")
    return [f"{title} (y)" if title in titles[:k] else title for k, title in enumerate(titles)]


def _side_titles(fitted: FittedMap, side: str) -> list[str]:
    names = fitted.point_sets[side].group_names
    table = {"x": "X", "y": "Y"}.get(side, "Column")
    if names == [0]:
        return [table]
    return [name if isinstance(name, str) else f"{table} {block_text(name)}" for name in names]
