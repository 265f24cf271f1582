"""The figure and its axes: their size, titles and limits.

A box is the lowest and the highest corner of a rectangle, of shape (2, 2).
"""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._core.arrays import Array
from .._content.text import axis_title
from .style import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The room round a box, as a share of its longer side.
MARGIN = 0.07


class Display:
    """What every Display has once it is drawn."""

    # A Figure or a SubFigure, whose union would refuse users' `figure_.savefig`.
    figure_: Any
    ax_: Axes

    def _use_axes(self, ax: Axes | None, size: tuple[float, float]) -> Axes:
        """Draw on these axes, or on those of a new figure of this size."""
        self.ax_ = new_figure(size).add_subplot() if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_


def require(module: str) -> ModuleType:
    """Import a plotting library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib. Install it with `pip install matplotlib`, or install "
            "sklearn_concor with its extra `plot`."
        ) from error


def new_figure(size: tuple[float, float]) -> Figure:
    """Open a figure of this width and height, in inches."""
    return require("matplotlib.pyplot").figure(figsize=size, layout="constrained")


def root_figure(ax: Axes) -> Figure:
    """Return the whole figure, also of axes in a subfigure."""
    return ax.figure.canvas.figure


def draw_zero_line(ax: Axes, coordinate: Literal["x", "y"]) -> None:
    """Mark where a coordinate is zero."""
    draw_line = ax.axvline if coordinate == "x" else ax.axhline
    draw_line(0, color=GREY, linewidth=0.6, zorder=0)


def draw_component_axes(
    ax: Axes, components: Sequence[int], shares: Array | None, remark: str = ""
) -> None:
    """Mark the origin, and title the axis of each of one or two components."""
    if len(components) == 2:
        draw_zero_line(ax, "y")
        ax.set_ylabel(axis_title(components[1], shares, remark), usetex=False)
    draw_zero_line(ax, "x")
    ax.set_xlabel(axis_title(components[0], shares, remark), usetex=False)


def tick_step(n_ticks: int, most: int) -> int:
    """Return the step that leaves no more ticks than `most`."""
    return 1 + (n_ticks - 1) // most


def bounds(*positions: Array) -> Array:
    """Return the box round points and the origin."""
    points = np.vstack([np.zeros((1, 2)), *positions])
    box = np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
    return box if np.ptp(box, axis=0).any() else np.array([[-1.0, -1.0], [1.0, 1.0]])


def span(box: Array) -> float:
    """Return the longer side of a box."""
    return np.ptp(box, axis=0).max()


def figure_size(box: Array, width: float) -> tuple[float, float]:
    """Choose a size in which a map of this shape wastes little room."""
    wide, high = np.ptp(box, axis=0)
    return width, width * float(np.clip(high / max(wide, 1e-300), 0.68, 1.0)) + 0.3


def set_limits(ax: Axes, box: Array, margin: float = MARGIN, square: bool = False) -> None:
    """Show this box at equal scales, in a square or else filling the axes.

    Axes that share their limits keep showing what they showed.
    """
    box = box + margin * span(box) * np.array([[-1], [1]])
    sharing = siblings(ax)
    for k, (low, high) in enumerate([ax.get_xlim(), ax.get_ylim()]):
        if any(other.has_data() for other in sharing[k]):
            box[:, k] = min(box[0, k], low), max(box[1, k], high)
    ax.set(xlim=box[:, 0], ylim=box[:, 1], aspect="auto", adjustable="box")

    room = np.ones(2)
    if not square:
        root_figure(ax).draw_without_rendering()
        room = np.array(ax.bbox.size)
    size = np.ptp(box, axis=0)
    may_grow = [not others for others in sharing]
    spare = (room * np.max(size / room) - size) * may_grow
    box += spare * np.array([[-0.5], [0.5]])
    ax.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal")


def siblings(ax: Axes) -> list[set[Axes]]:
    """Return the other axes that share the limits of x, and those that share the limits of y."""
    groups = ax.get_shared_x_axes(), ax.get_shared_y_axes()
    return [set(group.get_siblings(ax)) - {ax} for group in groups]


def hold_shared_limits(ax: Axes) -> None:
    """Keep new artists from rescaling axes that share their limits and have been drawn in."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
