"""The markers of points and observations, and the arrows of correlations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Array, divide
from .._content.groups import Groups
from .._content.points import Points
from .canvas import require, span
from .keys import Section
from .style import COLOURS, GREY, INK, MOST_VECTOR_MARKERS, colour_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.quiver import Quiver

#: Beside the dots of other points, variables start with a diamond.
_VARIABLE_MARKERS = "Ds^vPXoph<>*"


def draw_dots(ax: Axes, positions: Array, **look: Any) -> PathCollection:
    """Draw markers without outlines at positions (n, 2)."""
    return ax.scatter(*positions.T, linewidths=0, **look)


def draw_markers(
    ax: Axes,
    positions: Array,
    groups: Array,
    names: Sequence[str],
    palette: Sequence[str] = COLOURS,
    plain: bool = False,
    **look: Any,
) -> dict[str, PathCollection]:
    """Draw each group's markers, and return them by name. If `plain`, all look alike."""
    markers = {}
    for k in np.unique(groups):
        style = {
            "color": colour_of(0 if plain else k, palette),
            "marker": marker_of(k * (not plain)),
        }
        markers[names[k]] = draw_dots(ax, positions[groups == k], **style, **look)
    return markers


def draw_by_variable(
    ax: Axes, positions: Array, points: Points, colours: Sequence[str], hollow: bool
) -> tuple[PathCollection, Section]:
    """Draw categories as one artist with a marker for each variable, and return their keys too."""
    groups, firsts, numbers = np.unique(points.groups, return_index=True, return_inverse=True)
    symbols = [_VARIABLE_MARKERS[k % len(_VARIABLE_MARKERS)] for k in range(len(groups))]
    styles = map(require("matplotlib.markers").MarkerStyle, symbols)
    paths = [style.get_path().transformed(style.get_transform()) for style in styles]
    faces = ["white"] * len(colours) if hollow else colours
    x, y = positions.T
    markers = ax.scatter(x, y, s=26, facecolors=faces, edgecolors=colours, zorder=5)
    markers.set_paths([paths[number] for number in numbers])

    keys: Section = []
    for group, first, symbol in zip(groups, firsts, symbols, strict=True):
        look = {"color": colours[first], "markerfacecolor": faces[first], "markersize": 5}
        key = require("matplotlib.lines").Line2D([], [], linestyle="", marker=symbol, **look)
        keys.append((points.group_names[group], key))
    return markers, keys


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
    """Make markers smaller and lighter, the more there are."""
    crowding = np.sqrt(max(n_markers, 1))
    return float(np.clip(320 / crowding, 5, 34)), float(np.clip(18 / crowding, 0.25, 0.9))


def draw_arrows(
    ax: Axes,
    tips: Array,
    colours: Sequence[str] | str,
    alpha: float = 0.85,
    tails: Array | None = None,
) -> Quiver:
    """Draw arrows to these tips, in data units; by default from the origin."""
    tails = np.zeros_like(tips) if tails is None else tails
    return ax.quiver(
        *tails.T,
        *(tips - tails).T,
        color=colours,
        alpha=alpha,
        zorder=2.5,
        angles="xy",
        scale_units="xy",
        scale=1,
        units="inches",
        width=0.012,
        headwidth=5.5,
        headlength=7,
        headaxislength=6,
    )


def arrow_scale(tips: Array, box: Array) -> float:
    """Choose the length of a correlation of 1, so that the arrows about fill the box."""
    room = np.maximum(np.where(tips > 0, box[1], -box[0]), span(box) / 3)
    filling = 0.9 * divide(room, np.abs(tips), np.inf).min(initial=np.inf)
    return float(min(filling, span(box)))  # Weak correlations stay short.


def shafts(tips: Array) -> Array:
    """Return points along the arrows, for labels to keep off."""
    return np.reshape(np.linspace(0.15, 0.95, 12)[:, None, None] * tips, (-1, 2))


def draw_correlation_axis(ax: Axes, scale: float, is_long: bool) -> None:
    """Give the arrows a scale of their own, along the top; a long one gets more ticks."""
    # Unlike lambdas, these can be pickled with the figure.
    there, back = partial(np.multiply, 1 / scale), partial(np.multiply, scale)
    top = ax.secondary_xaxis("top", functions=(there, back))
    top.set_ticks([-1, -0.5, -0.25, 0, 0.25, 0.5, 1] if is_long else [-1, -0.5, 0, 0.5, 1])
    top.tick_params(labelsize=8, colors=INK)
    top.set_xlabel("Correlation (arrows)", fontsize=8, color=INK, usetex=False)
