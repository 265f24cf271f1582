"""The figure and its axes: their size, titles and limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..._core.arrays import Array
from ..._messages import require
from .._content.geometry import MARGIN, grid, span
from .._content.style import GREY
from .._content.text import axis_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Users' labels are never markup: ``$10-$20`` is a category, not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: More markers than this are stored as an image.
MOST_VECTOR_MARKERS = 5000
#: Where divided axes keep their whole place and the other panels, for when they are drawn in again.
_DIVISION = "sklearn_concor_division"


class Artists:
    """What every Display has once matplotlib has drawn it."""

    # A Figure or a SubFigure, whose union would refuse users' `figure_.savefig`.
    figure_: Any
    ax_: Axes

    def _use_axes(self, ax: Axes | None, size: tuple[float, float]) -> Axes:
        """Draw on these axes, or on those of a new figure of this size."""
        self.ax_ = new_panels(1, size)[0] if ax is None else ax
        self.figure_ = self.ax_.figure
        return self.ax_

    def _use_panels(self, axes: list[Axes]) -> None:
        """Draw on several axes, of which the first stands for all."""
        self.axes_ = np.array(axes)
        self.ax_ = axes[0]
        self.figure_ = axes[0].figure


def new_panels(n_panels: int, size: tuple[float, float]) -> list[Axes]:
    """Open a figure of this width and height, in inches, with a grid of panels."""
    figure = require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
    return [figure.add_subplot(*grid(n_panels), k + 1) for k in range(n_panels)]


def divided(ax: Axes, n_panels: int, shape: tuple[int, int] | None = None) -> list[Axes]:
    """Divide the place of some axes among a grid of panels. They become the first."""
    if hasattr(ax, _DIVISION):
        whole, others = vars(ax).pop(_DIVISION)
        ax.set_subplotspec(whole)
        for other in set(others) & set(ax.figure.axes):
            other.remove()
    if n_panels == 1:
        return [ax]
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        left, bottom, right, top = ax.get_position().extents
        place = figure.add_gridspec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    gaps: dict[str, Any] = (
        {} if root_figure(ax).get_layout_engine() else {"wspace": 0.35, "hspace": 0.55}
    )
    cells = place.subgridspec(*shape or grid(n_panels), **gaps)
    ax.set_subplotspec(cells[0])
    others = [figure.add_subplot(cells[k]) for k in range(1, n_panels)]
    setattr(ax, _DIVISION, (place, others))
    return [ax, *others]


def area(ax: Axes | None) -> float:
    """Return the square inches of some axes; a figure of our own is as large as it need be."""
    return np.inf if ax is None else ax.bbox.width * ax.bbox.height / root_figure(ax).dpi ** 2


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


def figure_size(box: Array, side: float) -> tuple[float, float]:
    """Choose a size, about that of a square, in which a map of this shape wastes little room."""
    wide, high = np.ptp(box, axis=0)
    shape = float(np.clip(high / max(wide, 1e-300), 0.65, 1.35))
    width = side / shape**0.35
    return width, width * shape + 0.4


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
