"""A map of one component."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._content.line import LineLayout
from .._content.style import GREY, INK
from .canvas import PLAIN, draw_component_axes
from .map import MapDrawing
from .markers import draw_arrows, draw_correlation_axis, draw_markers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


class LineDrawing(MapDrawing[LineLayout]):
    """A line for each labelled point, centroid, supplementary point and arrow; then the rows."""

    @property
    def size(self) -> tuple[float, float]:
        """The panel's preferred width and height, in inches."""
        return 6.5, 1.8 + 0.2 * max(sum(self.layout.sizes), 5)

    def draw(self, ax: Axes) -> None:
        """Draw everything but the legend and the note."""
        display, layout = self.display, self.layout
        points, shown, n_lines = layout.points, layout.shown, len(layout.positions)
        heights = -np.arange(n_lines)
        of_points, of_centroids, of_supplementary, tips = layout.by_kind(layout.positions)

        lower, upper = layout.limits.T
        intervals = ax.hlines(heights, lower, upper, colors=layout.line_colours)
        intervals.set(linestyle=np.repeat(["-", "-", "--", "-"], layout.sizes).tolist() or "-")
        display.intervals_.append(intervals)
        display.points_ |= draw_markers(
            ax,
            of_points,
            points.groups[shown],
            points.group_names,
            plain=layout.has_one_colour,
            s=22,
        )
        self._draw_centroids(ax, of_centroids)
        self._draw_supplementary(ax, of_supplementary)
        self._draw_lines(ax, *layout.path_positions)
        if len(tips):
            display.arrows_ = draw_arrows(ax, tips, INK, tails=tips * [0, 1])
            draw_correlation_axis(ax, layout.scale, is_long=False)
        if layout.rows is not None:
            self._draw_rows(ax, layout.row_positions)
            ax.set_yticks(
                [-n_lines - 0.75], [layout.extras.row_name], minor=True, fontsize=9, color=GREY
            )

        draw_component_axes(ax, layout.components, layout.shares, layout.extras.remark)
        ax.margins(y=min(0.05, 1 / max(n_lines, 1)) if n_lines > 5 else 0.2)
        texts = layout.texts
        ax.set_yticks(heights[: len(texts)], texts, fontsize=9, **PLAIN)
        (low, high), (left, right) = layout.reach, ax.get_xlim()
        if layout.counts["clipped"] and high > low:
            ax.set_xlim(max(low, left), min(high, right))

    def finish(self, ax: Axes) -> list[Text]:
        """Return the labels, which are those of the ticks."""
        return ax.get_yticklabels()
