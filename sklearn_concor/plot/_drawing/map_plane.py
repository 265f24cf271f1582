"""A map of two components."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.geometry import span
from .._content.plane import PlaneLayout
from .._content.scene import CLOUD
from .._content.style import GREY, INK, PALE_GREY, colour_of, colours_of, marker_of
from . import canvas
from .canvas import MOST_VECTOR_MARKERS
from .labels import Labels
from .map import MapDrawing
from .markers import draw_arrows, draw_correlation_axis, draw_dots, draw_outlines

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


class PlaneDrawing(MapDrawing[PlaneLayout]):
    """Points with their ellipses and labels, among rows and arrows."""

    @property
    def size(self) -> tuple[float, float]:
        """The panel's preferred width and height, in inches."""
        layout = self.layout
        n_labels = (
            len(layout.named) + len(layout.supplementary) + len(layout.centroids) + len(layout.tips)
        )
        n_labels += len(layout.row_texts) // 2
        return canvas.figure_size(layout.box, float(np.clip(5 + n_labels / 10, 6.5, 9)))

    def draw(self, ax: Axes) -> None:
        """Draw everything but the limits and the labels."""
        layout = self.layout
        scene, points = layout.scene, layout.points
        canvas.hold_shared_limits(ax)
        self._draw_ellipses(ax)
        self._draw_points(ax)
        if layout.rows is not None:
            self._draw_rows(ax, layout.rows)
        self._draw_centroids(ax, layout.centroids.positions)
        self._draw_supplementary(ax, layout.supplementary.positions)
        self._draw_lines(
            ax, points.positions, scene.centroids.positions, scene.supplementary.positions
        )
        if len(layout.tips):
            colours = [INK if is_active else GREY for is_active in layout.are_active_arrows]
            self.display.arrows_ = draw_arrows(ax, layout.tips, colours)
            draw_correlation_axis(
                ax, layout.scale, is_long=layout.scale > 0.6 * np.ptp(layout.box[:, 0])
            )
        canvas.draw_component_axes(ax, layout.components, layout.shares, layout.extras.remark)
        if layout.far.any():  # The frame grows to fill the axes, and may then hold some after all.
            canvas.set_limits(ax, layout.box)
            layout.far &= np.any(at_edge(ax, layout.cloud) != layout.cloud, axis=1)

    def finish(self, ax: Axes) -> list[Text]:
        """Set the limits, and return the labels."""
        layout = self.layout
        canvas.set_limits(ax, layout.box)
        positions = layout.cloud.copy()
        if layout.far.any():
            positions[layout.far] = at_edge(ax, positions[layout.far])
            inks = colours_of(layout.styles) + [layout.centroid_colour] * len(layout.centroids)
            inks += layout.row_colours(np.arange(len(layout.groups.codes)))
            draw_pointers(ax, positions[layout.far], [inks[k] for k in np.flatnonzero(layout.far)])
        return self._draw_labels(ax, positions)

    def _draw_ellipses(self, ax: Axes) -> None:
        layout = self.layout
        colours = layout.outline_colours
        are_supplementary = np.arange(len(colours)) >= len(layout.outlined)
        patches = draw_outlines(ax, layout.outlines, colours, dashed=are_supplementary)
        n_active = np.count_nonzero(layout.outlines.exist & ~are_supplementary)
        self.display.ellipses_ += patches[:n_active]
        self.display.supplementary_ellipses_ += patches[n_active:]

    def _draw_points(self, ax: Axes) -> None:
        layout = self.layout
        display, points = self.display, layout.points
        left_to_rows = layout.left_to_rows
        marked = layout.marked & ~left_to_rows
        faint = ~layout.marked & ~left_to_rows
        if faint.any():
            dots = draw_dots(ax, points.positions[faint], s=7, color=PALE_GREY, zorder=0.4)
            display.unselected_ = display.unselected_ or dots

        is_cloud = marked.sum() > CLOUD
        size, faintness = (5, 0.3) if is_cloud else (12, 0.45)
        for group in np.unique(points.groups[marked]):
            members = marked & (points.groups == group)
            minor = layout.recede[members]
            style = group * (not layout.has_one_colour)
            markers = draw_dots(
                ax,
                points.positions[members],
                color=colour_of(style),
                marker=marker_of(style),
                s=np.where(minor, size, 22),
                zorder=3,
                rasterized=members.sum() > MOST_VECTOR_MARKERS,
            )
            alphas = np.where(minor, faintness, 1)
            markers.set_facecolor(
                list(zip(colours_of(layout.styles[members]), alphas, strict=True))
            )
            display.points_[points.group_names[group]] = markers

    def _draw_labels(self, ax: Axes, positions: Array) -> list[Text]:
        """Name the constraints, points, supplementary points and rows, while room lasts."""
        layout = self.layout
        points, supplementary, centroids = layout.points, layout.supplementary, layout.centroids
        labels = Labels(ax, layout.obstacles(positions), ax.get_legend())

        def with_places(texts: list[str], places: Array) -> list[str]:
            """Add their coordinates to the labels of points beyond the frame."""
            return [
                "{} ({:.3g}, {:.3g})".format(text, *layout.cloud[k]) if layout.far[k] else text
                for text, k in zip(texts, places, strict=True)
            ]

        if layout.most_labels:
            texts = layout.arrows.texts(layout.drawn_arrows)
            arrows = zip(
                layout.tips, texts, layout.are_active_arrows, layout.bold_arrows, strict=True
            )
            for tip, text, is_active, is_bold in arrows:
                style = "normal" if is_active else "italic"
                labels.add("points", tip[None], [text], INK, is_bold, fontstyle=style)
        named = centroids.ranking[: layout.most_labels]
        places = len(points) + named
        texts = with_places(centroids.texts(named, colour_tells_variable=True), places)
        placed = labels.add("points", positions[places], texts, layout.centroid_colour)

        named = layout.named
        texts = with_places(layout.point_texts, named)
        are_bold = np.isin(named, layout.bold)
        labels.add("points", positions[named], texts, layout.colours(named), are_bold)

        named = layout.named_supplementary
        texts = layout.supplementary_texts
        colours = [layout.supplementary_colours[k] for k in named]
        labels.add("points", supplementary.positions[named], texts, colours, fontstyle="italic")

        if layout.row_texts:
            rows = np.arange(len(points) + len(centroids), len(positions))
            texts = with_places(layout.row_texts, rows)
            self.display.row_labels_ = labels.add(
                "rows", positions[rows], texts, "#666666", fontsize=7
            )
        labels.place()
        return placed


def at_edge(ax: Axes, positions: Array) -> Array:
    """Bring points into the frame, along the line to the origin."""
    box = ax.viewLim.get_points()
    box = box + 0.015 * span(box) * np.array([[1], [-1]])
    excess = np.max(positions / np.where(positions > 0, box[1], box[0]), axis=1, initial=1)
    return positions / excess[:, None]


def draw_pointers(ax: Axes, positions: Array, colours: list[str]) -> None:
    """Draw arrowheads that point away from the origin."""
    for (x, y), colour in zip(positions, colours, strict=True):
        direction = complex(x, y) / np.hypot(x, y)
        head = direction * np.array([1, -1 + 0.7j, -0.4, -1 - 0.7j, 1])
        ax.scatter(x, y, s=70, marker=np.c_[head.real, head.imag], color=colour, linewidths=0)
