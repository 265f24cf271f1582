"""A map of one component."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.points import Points
from .._content.text import point_texts, shortened
from .canvas import draw_component_axes
from .map import MapDrawing
from .markers import draw_arrows, draw_correlation_axis, draw_markers
from .style import GREY, INK, PLAIN, colours_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


class LineDrawing(MapDrawing):
    """A line for each labelled point, centroid, supplementary point and arrow; then the rows."""

    @cached_property
    def shown(self) -> Array:
        """The places of the points that get a line, from the top down."""
        points = self.points
        shown = np.sort(self.named) if len(self.named) else np.flatnonzero(points.kept)
        if self.extras.is_triplot or self.scene.title or self.extras.has_arrows:
            # Species read best in their order along the gradient.
            shown = shown[np.argsort(-points.positions[shown, 0], kind="stable")]
        return shown

    @property
    def sizes(self) -> list[int]:
        """The number of lines of each kind."""
        return [len(self.shown), len(self.centroids), len(self.supplementary), len(self.arrows)]

    @property
    def size(self) -> tuple[float, float]:
        """The panel's preferred width and height, in inches."""
        return 6.5, 1.8 + 0.2 * max(sum(self.sizes), 5)

    @property
    def with_shapes(self) -> list[Points]:
        """The points, arrows and supplementary points, all of which may have intervals."""
        points, supplementary = super().with_shapes
        return [points, self.arrows, supplementary]

    def draw(self, ax: Axes) -> None:
        """Draw everything but the legend and the note."""
        display, points, shown, arrows = self.display, self.points, self.shown, self.arrows
        others = self.centroids, self.supplementary
        centres = np.vstack([points.positions[shown], *(among.positions for among in others)])
        # A correlation of 1 reaches as far as the points do.
        scale = np.abs(centres).max(initial=0) or 1.0
        centres = np.vstack([centres, scale * arrows.positions])
        shapes = [points.shapes[shown], *(among.shapes for among in others), scale * arrows.shapes]
        limits = np.vstack(shapes)[:, 1:]
        n_lines = len(centres)
        heights = -np.arange(n_lines)
        of_points, of_centroids, of_supplementary, tips = np.split(
            np.c_[centres, heights], np.cumsum(self.sizes)[:-1]
        )

        colours = colours_of(self.styles[shown]) + [INK] * len(of_centroids)
        colours += self.supplementary_colours + [INK] * len(tips)
        intervals = ax.hlines(heights, limits[:, 0], limits[:, 1], colors=colours)
        intervals.set(linestyle=np.repeat(["-", "-", "--", "-"], self.sizes).tolist() or "-")
        display.intervals_.append(intervals)
        display.points_ |= draw_markers(
            ax, of_points, points.groups[shown], points.group_names, plain=self.has_one_colour, s=22
        )
        self._draw_centroids(ax, of_centroids)
        self._draw_supplementary(ax, of_supplementary)
        self._join(ax, of_points, of_centroids, of_supplementary)
        if len(tips):
            display.arrows_ = draw_arrows(ax, tips, INK, tails=tips * [0, 1])
            draw_correlation_axis(ax, scale, is_long=False)
        if self.rows is not None:
            jitter = np.random.default_rng(0).random(len(self.rows))
            self._draw_rows(ax, np.c_[self.rows, -n_lines - 1.5 * jitter])
            ax.set_yticks(
                [-n_lines - 0.75], [self.extras.row_name], minor=True, fontsize=9, color=GREY
            )

        draw_component_axes(ax, self.components, self.shares, self.extras.remark)
        ax.margins(y=min(0.05, 1 / max(n_lines, 1)) if n_lines > 5 else 0.2)
        texts = self._texts() if self.most_labels else []
        ax.set_yticks(heights[: len(texts)], texts, fontsize=9, **PLAIN)
        self._clip(ax, centres[:, 0], limits)
        self.counts.update(named=len(shown), points=int(points.kept.sum()))

    def finish(self, ax: Axes) -> list[Text]:
        """Return the labels, which are those of the ticks."""
        return ax.get_yticklabels()

    def _join(self, ax: Axes, *positions: Array) -> None:
        """Join the categories that have lines, given the positions of each kind."""
        scene = self.scene
        sets = scene.points, scene.centroids, scene.supplementary
        places = self.shown, scene.centroids.kept, scene.supplementary.kept
        everywhere = [np.full((len(points), 2), np.nan) for points in sets]
        for of_all, drawn, at in zip(everywhere, places, positions, strict=True):
            of_all[drawn] = at
        self._draw_lines(ax, *everywhere)

    def _texts(self) -> list[str]:
        """Name the lines from the top down."""
        texts = self.points.texts(self.shown, self.colour_tells_variable)
        for among in (self.centroids, self.supplementary):
            texts += point_texts(among.labels, colour_tells_variable=True)
        for text in point_texts(self.arrows.labels, self.colour_tells_variable):
            texts.append(f"{text} (correlation)")
        return shortened([text.replace("\n", " ") for text in texts], 40)

    def _clip(self, ax: Axes, centres: Array, limits: Array) -> None:
        """Keep long intervals from shrinking the points to a speck, and count those cut off."""
        x = np.r_[0, centres, [] if self.rows is None else self.rows[:, 0]]
        low, high = x.min() - np.ptp(x), x.max() + np.ptp(x)
        self.counts["clipped"] = int(np.sum((limits[:, 0] < low) | (limits[:, 1] > high)))
        if self.counts["clipped"] and high > low:
            left, right = ax.get_xlim()
            ax.set_xlim(max(low, left), min(high, right))
