"""Markers, coloured by a group or by a number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Array
from .._content.groups import Groups
from .canvas import require
from .style import COLOURS, GREY, MOST_VECTOR_MARKERS, colour_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection


def draw_dots(ax: Axes, positions: Array, **look: Any) -> PathCollection:
    """Draw markers without outlines at positions (n, 2)."""
    return ax.scatter(*positions.T, linewidths=0, **look)


def draw_markers(
    ax: Axes,
    positions: Array,
    groups: Array,
    names: Sequence[str],
    palette: Sequence[str] = COLOURS,
    **look: Any,
) -> dict[str, PathCollection]:
    """Draw each group's markers, and return them by name."""
    markers = {}
    for k in np.unique(groups):
        style = {"color": colour_of(k, palette), "marker": marker_of(k)}
        markers[names[k]] = draw_dots(ax, positions[groups == k], **style, **look)
    return markers


def draw_observations(
    ax: Axes, positions: Array, groups: Groups, palette: Sequence[str], **look: Any
) -> dict[str, PathCollection]:
    """Draw the observations, and return their markers by group."""
    look["rasterized"] = len(positions) > MOST_VECTOR_MARKERS
    if groups.numbers is None:
        return draw_markers(ax, positions, groups.codes, groups.distinct_names, palette, **look)
    scale = require("matplotlib").colormaps["viridis"].with_extremes(bad=GREY)
    markers = draw_dots(ax, positions, c=groups.numbers, cmap=scale, plotnonfinite=True, **look)
    return {groups.names[0]: markers}


def size_and_alpha(n_markers: int) -> tuple[float, float]:
    """Make markers smaller and lighter as they get more."""
    crowding = np.sqrt(max(n_markers, 1))
    return float(np.clip(320 / crowding, 5, 34)), float(np.clip(18 / crowding, 0.25, 0.9))
