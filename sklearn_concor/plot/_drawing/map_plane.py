"""A map of two components."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.text import as_text, shortened
from . import canvas
from .arrows import arrow_scale, draw_arrows, draw_correlation_axis
from .ellipses import Outlines
from .keys import draw_note
from .labels import Labels
from .map import MapDrawing
from .markers import draw_dots
from .style import GREY, INK, MOST_VECTOR_MARKERS, colour_of, colours_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more points than this, only the labelled ones get an ellipse.
_MOST_ELLIPSES = 200
#: Supplementary points get ellipses up to this number, those clearest of the origin.
_MOST_SUPPLEMENTARY_ELLIPSES = 12
_MOST_NAMED_ROWS = 35
_MOST_ARROWS = 25


class PlaneDrawing(MapDrawing):
    """Points with their ellipses and labels, among rows and arrows."""

    def draw(self, ax: Axes | None) -> None:
        """Draw on these axes, or on a new figure."""
        display, points, supplementary = self.display, self.points, self.supplementary
        rows = np.empty((0, 2)) if self.rows is None else self.rows
        box = canvas.bounds(points.positions[self.marked], supplementary.positions, rows)
        correlations = self.arrows.positions[self.drawn_arrows]
        scale = arrow_scale(correlations, box)
        tips = scale * correlations
        box = canvas.bounds(box, 1.08 * tips)
        outlines = self._outlines(box)
        box = outlines.widened(box)

        is_new_figure = ax is None
        is_crowded = len(self.named) + len(supplementary) + len(tips) > 28
        ax = display._use_axes(ax, canvas.figure_size(box, width=8.0 if is_crowded else 7.0))
        canvas.hold_shared_limits(ax)
        self._draw_ellipses(ax, outlines)
        self._draw_points(ax)
        if self.rows is not None:
            self._draw_rows(ax, self.rows)
        self._draw_supplementary(ax, supplementary.positions)
        if len(tips):
            colours = [INK if is_active else GREY for is_active in self.are_active_arrows]
            display.arrows_ = draw_arrows(ax, tips, colours)

        self._draw_axes(ax)
        self._draw_keys(ax, outside=is_new_figure)
        display.note_ = draw_note(ax, outlines.notes(box) + self._notes())
        if len(tips):
            draw_correlation_axis(ax, scale, is_long=scale > 0.6 * np.ptp(box[:, 0]))
        canvas.set_limits(ax, box)
        self._draw_labels(ax, tips)

    @cached_property
    def are_rows(self) -> Array:
        """Flag the points that the rows are drawn upon, as in the CA of those very rows."""
        points, rows = self.points, self.rows
        if rows is not None:
            for number in reversed(np.unique(points.sets)):
                positions = points.positions[points.sets == number]
                if rows.shape == positions.shape and np.allclose(rows, positions):
                    return points.sets == number
        return super().are_rows

    @property
    def marked(self) -> Array:
        """Flag the points that get a marker, and not just a faint dot."""
        return self.points.kept | self.points.repeated

    @property
    def outlined(self) -> Array:
        """The places of the points that get an ellipse."""
        kept = np.flatnonzero(self.points.kept)
        return np.sort(self.named) if len(kept) > _MOST_ELLIPSES else kept

    @property
    def named_supplementary(self) -> Array:
        """The places of the supplementary points that get a label; fewer beside many others."""
        beside_many = len(self.named) > self.max_labels // 5
        return self.supplementary.ranking[: self.max_labels // (3 if beside_many else 1)]

    @property
    def drawn_arrows(self) -> Array:
        """The places of the arrows that are drawn."""
        return self.arrows.ranking[:_MOST_ARROWS]

    @property
    def are_active_arrows(self) -> Array:
        """Flag those of them that took part in the fit."""
        n_active = 0 if self.extras.arrows is None else len(self.extras.arrows)
        return self.drawn_arrows < n_active

    def _outlines(self, box: Array) -> Outlines:
        """Judge the points' ellipses, followed by the supplementary ones, which get room first."""
        points, supplementary, outlined = self.points, self.supplementary, self.outlined
        ranks = np.full(len(points), len(points))
        ranks[points.ranking] = np.arange(len(points.ranking))
        first = len(outlined) + supplementary.ranking[:_MOST_SUPPLEMENTARY_ELLIPSES]
        return Outlines.within(
            np.vstack([points.shapes[outlined], supplementary.shapes]),
            box,
            order=np.r_[first, np.argsort(ranks[outlined])],
            busy=self.rows is not None and len(self.drawn_arrows) > 0,
        )

    def _notes(self) -> list[str]:
        notes = list(self.extras.notes)
        if len(self.drawn_arrows) < len(self.arrows):
            counts = f"{len(self.drawn_arrows)} longest of {len(self.arrows)}"
            notes.append(f"The {counts} arrows are drawn.")
        if 0 < len(self.named_supplementary) < len(self.supplementary):
            counts = f"{len(self.named_supplementary)} of {len(self.supplementary)}"
            notes.append(f"The {counts} supplementary points clearest of the origin are named.")
        return notes

    def _colours(self, places: Array) -> list[str]:
        """Return the colours of some points. One that is a row takes the colour of its group."""
        colours = colours_of(self.points.groups[places])
        if self.groups.given:
            row_numbers = np.cumsum(self.are_rows) - 1
            for k in np.flatnonzero(self.are_rows[places]):
                group = self.groups.codes[row_numbers[places[k]]]
                colours[k] = colour_of(group, self.row_palette) if self.groups.are_classes else GREY
        return colours

    def _draw_ellipses(self, ax: Axes, outlines: Outlines) -> None:
        colours = self._colours(self.outlined) + [INK] * len(self.supplementary)
        are_supplementary = np.arange(len(colours)) >= len(self.outlined)
        patches = outlines.draw(ax, colours, dashed=are_supplementary)
        n_active = np.count_nonzero(outlines.exist & ~are_supplementary)
        self.display.ellipses_ = patches[:n_active]
        self.display.supplementary_ellipses_ = patches[n_active:]

    def _draw_points(self, ax: Axes) -> None:
        display, points = self.display, self.points
        left_to_rows = self.are_rows & self.groups.given
        marked = self.marked & ~left_to_rows
        faint = ~self.marked & ~left_to_rows
        if faint.any():
            display.unselected_ = draw_dots(
                ax, points.positions[faint], s=7, color="#C8C8C8", zorder=0.4
            )

        display.points_ = {}
        unnamed = ~np.isin(np.arange(len(points)), self.named) & ~points.repeated
        for group in np.unique(points.groups[marked]):
            members = marked & (points.groups == group)
            are_many = members.sum() > self.max_labels or marked.sum() > _MOST_ELLIPSES
            minor = are_many & unnamed[members]
            colour = colour_of(group)
            markers = draw_dots(
                ax,
                points.positions[members],
                color=colour,
                marker=marker_of(group),
                s=np.where(minor, 5, 22),
                zorder=3,
                rasterized=members.sum() > MOST_VECTOR_MARKERS,
            )
            markers.set_facecolor([(colour, 0.3 if is_minor else 1.0) for is_minor in minor])
            display.points_[points.group_names[group]] = markers

    def _draw_labels(self, ax: Axes, tips: Array) -> None:
        """Name the arrows, the points, the supplementary points and the rows, while room lasts."""
        display, points, supplementary = self.display, self.points, self.supplementary
        markers = [points.positions[points.kept], supplementary.positions]
        labels = Labels(ax, markers, display.legend_)

        if self.max_labels:
            texts = self.arrows.texts(self.drawn_arrows)
            for tip, text, is_active in zip(tips, texts, self.are_active_arrows, strict=True):
                font = {"fontweight": "bold"} if is_active else {"fontstyle": "italic"}
                labels.add("points", tip[None], [text], INK, **font)

        named = self.named
        texts = points.texts(named, self.colour_tells_variable)
        display.labels_ = labels.add("points", points.positions[named], texts, self._colours(named))

        named = self.named_supplementary
        texts = supplementary.texts(named)
        labels.add("points", supplementary.positions[named], texts, "black", fontstyle="italic")

        row_labels = self.extras.row_labels
        most = _MOST_NAMED_ROWS if self.max_labels and not self.are_rows.any() else 0
        if self.rows is not None and row_labels is not None and len(row_labels) <= most:
            texts = shortened([as_text(label) for label in row_labels], 16)
            display.row_labels_ = labels.add("rows", self.rows, texts, "#666666", fontsize=7)
        labels.place()
