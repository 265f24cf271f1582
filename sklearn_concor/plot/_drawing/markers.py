"""The markers of points and observations, their ellipses, and the arrows of correlations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.arrays import Array
from ..._messages import require
from .._content.groups import Groups
from .._content.outlines import PILED_UP, Outlines
from .._content.points import Points
from .._content.style import COLOURS, GREY, INK, colour_of, marker_of, variable_marker
from .canvas import MOST_VECTOR_MARKERS
from .keys import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.patches import Ellipse
    from matplotlib.quiver import Quiver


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
    symbols = [variable_marker(k) for k in range(len(groups))]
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


def draw_correlation_axis(ax: Axes, scale: float, is_long: bool) -> None:
    """Give the arrows a scale of their own, along the top; a long one gets more ticks."""
    # Unlike lambdas, these can be pickled with the figure.
    there, back = partial(np.multiply, 1 / scale), partial(np.multiply, scale)
    top = ax.secondary_xaxis("top", functions=(there, back))
    top.set_ticks([-1, -0.5, -0.25, 0, 0.25, 0.5, 1] if is_long else [-1, -0.5, 0, 0.5, 1])
    top.tick_params(labelsize=8, colors=INK)
    top.set_xlabel("Correlation (arrows)", fontsize=8, color=INK, usetex=False)


def draw_outlines(
    ax: Axes, outlines: Outlines, colours: Sequence[str], dashed: Array | bool = False
) -> list[Ellipse]:
    """Draw ellipses, those that are left out as invisible."""
    shown, fill_alphas = outlines.shown, outlines.fill_alphas
    dashed = np.broadcast_to(dashed, len(shown))
    patches = []
    for k in np.flatnonzero(outlines.exist).tolist():
        x, y, width, height, angle = outlines.shapes[k]
        patch = require("matplotlib.patches").Ellipse((x, y), width, height, angle=angle)
        patch.set(
            facecolor=(colours[k], 0.0 if dashed[k] else fill_alphas[k]),
            edgecolor=(colours[k], outlines.edge_alpha),
            visible=shown[k],
            linewidth=0.6 if outlines.depth > PILED_UP else 0.8,
            linestyle="--" if dashed[k] else "-",
            in_layout=False,
        )
        ax.add_patch(patch)
        patches.append(patch)
    return patches
