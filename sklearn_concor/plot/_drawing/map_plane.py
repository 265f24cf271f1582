"""A map of two components."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.scene import CLOUD
from .._content.text import as_text, shortened
from . import canvas
from .canvas import bounds, span
from .ellipses import Outlines
from .labels import Labels
from .map import MapDrawing
from .markers import arrow_scale, draw_arrows, draw_correlation_axis, draw_dots, shafts
from .style import (
    COLOURS,
    GREY,
    INK,
    MOST_VECTOR_MARKERS,
    PALE_GREY,
    colour_of,
    colours_of,
    marker_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

#: Beside other points, supplementary ones get this many ellipses, by their z-scores.
_MOST_SUPPLEMENTARY_ELLIPSES = 12
#: Rows are named up to this number; up to the second, if their names are as short as numbers.
_MOST_NAMED_ROWS, _MOST_NUMBERED_ROWS = 35, 50
_MOST_ARROWS = 25


class PlaneDrawing(MapDrawing):
    """Points with their ellipses and labels, among rows and arrows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        points = self.points
        rows = np.empty((0, 2)) if self.rows is None else self.rows
        #: The points, the centroids and the rows, in this order.
        self.cloud = np.vstack([points.positions, self.centroids.positions, rows])
        framed = np.r_[self.marked, np.ones(len(self.cloud) - len(points), dtype=bool)]
        needed = np.vstack([self.supplementary.positions, self.centroids.positions])
        self.far: Array = np.zeros(len(framed), dtype=bool)
        if self.extras.has_rare_points and not self.scene.is_selected:
            self.far = are_far(self.cloud, needed)
        box = canvas.bounds(self.cloud[framed & ~self.far], needed)

        is_free = self.max_labels is None and not self.scene.is_selected
        if is_free and len(self.named) < len(points):
            self.named = self.named[_uncrowded(points.positions[self.named], box)]

        self.drawn_arrows = self.arrows.ranking[:_MOST_ARROWS]
        correlations = self.arrows.positions[self.drawn_arrows]
        self.scale = arrow_scale(correlations, box)
        self.tips = self.scale * correlations
        box = canvas.bounds(box, 1.08 * self.tips)
        self.outlines = self._outlines(box)
        self.box = self.outlines.widened(box)

    @property
    def size(self) -> tuple[float, float]:
        """The panel's preferred width and height, in inches."""
        n_labels = len(self.named) + len(self.supplementary) + len(self.centroids) + len(self.tips)
        n_labels += len(self.row_texts) // 2
        return canvas.figure_size(self.box, float(np.clip(5 + n_labels / 10, 6.5, 9)))

    def draw(self, ax: Axes) -> None:
        """Draw everything but the limits and the labels."""
        scene, points = self.scene, self.points
        canvas.hold_shared_limits(ax)
        self._draw_ellipses(ax)
        self._draw_points(ax)
        if self.rows is not None:
            self._draw_rows(ax, self.rows)
        self._draw_centroids(ax, self.centroids.positions)
        self._draw_supplementary(ax, self.supplementary.positions)
        self._draw_lines(
            ax, points.positions, scene.centroids.positions, scene.supplementary.positions
        )
        if len(self.tips):
            colours = [INK if is_active else GREY for is_active in self.are_active_arrows]
            self.display.arrows_ = draw_arrows(ax, self.tips, colours)
            draw_correlation_axis(ax, self.scale, is_long=self.scale > 0.6 * np.ptp(self.box[:, 0]))
        canvas.draw_component_axes(ax, self.components, self.shares, self.extras.remark)
        if self.far.any():  # The frame grows to fill the axes, and may then hold some after all.
            canvas.set_limits(ax, self.box)
            self.far &= np.any(at_edge(ax, self.cloud) != self.cloud, axis=1)
        self._count()

    def finish(self, ax: Axes) -> list[Text]:
        """Set the limits, and return the labels."""
        canvas.set_limits(ax, self.box)
        positions = self.cloud.copy()
        if self.far.any():
            positions[self.far] = at_edge(ax, positions[self.far])
            inks = colours_of(self.styles) + [self.centroid_colour] * len(self.centroids)
            inks += self._row_colours(np.arange(len(self.groups.codes)))
            draw_pointers(ax, positions[self.far], [inks[k] for k in np.flatnonzero(self.far)])
        return self._draw_labels(ax, positions)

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
    def has_colour_each(self) -> bool:
        """Whether each point has its own colour: if they are few, and their ellipses overlap."""
        points = self.points
        has_others = self.groups.exist or len(self.supplementary) or self.extras.is_triplot
        are_few_alike = len(points) <= len(COLOURS) and len(set(points.groups)) == 1
        return are_few_alike and not has_others and self.outlines.depth > 1

    @property
    def marked(self) -> Array:
        """Flag the points that get a marker, and not just a faint dot."""
        return self.points.kept | self.points.repeated

    @cached_property
    def outlined(self) -> Array:
        """The places of the points that get an ellipse, visible or not."""
        kept = np.flatnonzero(self.points.kept)
        return np.sort(self.points.named(self.most_labels)) if len(kept) > CLOUD else kept

    @cached_property
    def named_supplementary(self) -> Array:
        """The places of the supplementary points that get a label; fewer beside many others."""
        most, ranking = self.most_labels, self.supplementary.ranking
        if len(self.named) <= most // 5:
            return ranking[:most]
        if self.max_labels is None:
            return ranking[: 10 if self._are_bunched(self.box) else 24]
        return ranking[: most // 3]

    def _are_bunched(self, box: Array) -> bool:
        """Tell whether many supplementary points lie in a small part of the map."""
        positions = self.supplementary.positions
        if len(positions) <= 15:
            return False
        return canvas.span(np.quantile(positions, [0.1, 0.9], axis=0)) < 0.25 * canvas.span(box)

    @cached_property
    def row_texts(self) -> list[str]:
        """The names of the rows, if they are few."""
        labels = self.scene.row_labels
        if self.rows is None or labels is None or not self.most_labels or self.are_rows.any():
            return []
        texts = [as_text(label) for label in labels[: _MOST_NUMBERED_ROWS + 1]]
        most = _MOST_NUMBERED_ROWS if all(len(text) <= 4 for text in texts) else _MOST_NAMED_ROWS
        return shortened(texts, 20) if len(texts) <= most else []

    @property
    def are_active_arrows(self) -> Array:
        """Flag the drawn arrows that took part in the fit."""
        return self.arrows.sets[self.drawn_arrows] == 0

    def _outlines(self, box: Array) -> Outlines:
        """Choose which active and supplementary ellipses to show; the latter have priority."""
        points, supplementary, outlined = self.points, self.supplementary, self.outlined
        eligible = self.named if self.max_labels is None and len(self.named) else points.ranking
        eligible = eligible[np.isin(eligible, outlined) & ~self.far[eligible]]
        most = 4 if self._are_bunched(box) else _MOST_SUPPLEMENTARY_ELLIPSES
        first = supplementary.ranking[: most if len(outlined) else CLOUD]
        is_cloud = self.extras.has_block_scales and len(points) > (12 if self.scene.title else 60)
        is_among_arrows = len(self.tips) > (10 if self.rows is None else 0)
        return Outlines.within(
            np.vstack([points.shapes[outlined], supplementary.shapes]),
            box,
            order=np.r_[len(outlined) + first, np.searchsorted(outlined, eligible)],
            busy=self.extras.is_triplot
            or is_among_arrows
            or (is_cloud and not self.scene.is_selected),
        )

    @cached_property
    def bold(self) -> Array:
        """The places of the named points whose ellipse is one of a few among many left out."""
        shown = self.outlined[self.outlines.shown[: len(self.outlined)]]
        named = self.named[self.points.has_shape[self.named]]
        bold = np.intersect1d(shown, named)
        share = 0.6 if self.extras.is_triplot else 0.4
        return bold if len(named) > 6 and len(bold) < share * len(named) else bold[:0]

    def _count(self) -> None:
        points, counts = self.points, self.counts
        counts.update(self.outlines.counts(self.box))
        has_shape = points.has_shape
        n_without_patch = int(has_shape[points.kept].sum() - has_shape[self.outlined].sum())
        counts.update({"total": n_without_patch, "too many": n_without_patch})
        counts["named"] = len(self.named)
        counts["points"] = int(np.sum(points.kept & ~points.repeated))
        counts["named supplementary"] = len(self.named_supplementary)
        counts["supplementary"] = len(self.supplementary)
        counts["drawn arrows"], counts["arrows"] = len(self.tips), len(self.arrows)
        counts["bold"] = len(self.bold)
        counts["beyond"] = int(self.far.sum())

    def _draw_ellipses(self, ax: Axes) -> None:
        colours = self._colours(self.outlined) + self.supplementary_colours
        are_supplementary = np.arange(len(colours)) >= len(self.outlined)
        patches = self.outlines.draw(ax, colours, dashed=are_supplementary)
        n_active = np.count_nonzero(self.outlines.exist & ~are_supplementary)
        self.display.ellipses_ += patches[:n_active]
        self.display.supplementary_ellipses_ += patches[n_active:]

    def _draw_points(self, ax: Axes) -> None:
        display, points = self.display, self.points
        left_to_rows = self.are_rows & self.groups.exist
        marked = self.marked & ~left_to_rows
        faint = ~self.marked & ~left_to_rows
        if faint.any():
            dots = draw_dots(ax, points.positions[faint], s=7, color=PALE_GREY, zorder=0.4)
            display.unselected_ = display.unselected_ or dots

        unnamed = ~np.isin(np.arange(len(points)), self.named) & ~points.repeated
        most = self.most_labels if self.max_labels is not None else len(self.named)
        is_cloud = marked.sum() > CLOUD
        size, faintness = (5, 0.3) if is_cloud else (12, 0.45)
        for group in np.unique(points.groups[marked]):
            members = marked & (points.groups == group)
            minor = unnamed[members] & (members.sum() > most or is_cloud)
            style = group * (not self.has_one_colour)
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
            markers.set_facecolor(list(zip(colours_of(self.styles[members]), alphas, strict=True)))
            display.points_[points.group_names[group]] = markers

    def _draw_labels(self, ax: Axes, positions: Array) -> list[Text]:
        """Name the constraints, points, supplementary points and rows, while room lasts."""
        points, supplementary, centroids = self.points, self.supplementary, self.centroids
        is_clear = points.kept & (points.repeated | (len(points) <= CLOUD))
        in_sight = np.flatnonzero(is_clear)
        obstacles = [positions[in_sight], supplementary.positions, shafts(self.tips)]
        labels = Labels(ax, obstacles, ax.get_legend())

        def with_places(texts: list[str], places: Array) -> list[str]:
            """Add their coordinates to the labels of points beyond the frame."""
            return [
                "{} ({:.3g}, {:.3g})".format(text, *self.cloud[k]) if self.far[k] else text
                for text, k in zip(texts, places, strict=True)
            ]

        if self.most_labels:
            are_few = len(self.tips) <= 15
            texts = self.arrows.texts(self.drawn_arrows)
            for tip, text, is_active in zip(self.tips, texts, self.are_active_arrows, strict=True):
                style = "normal" if is_active else "italic"
                labels.add("points", tip[None], [text], INK, is_active and are_few, fontstyle=style)
        named = centroids.ranking[: self.most_labels]
        places = len(points) + named
        texts = with_places(centroids.texts(named, colour_tells_variable=True), places)
        placed = labels.add("points", positions[places], texts, self.centroid_colour)

        named = self.named
        _, _, block = self.scene.title.partition(": ")
        texts = with_places(points.texts(named, self.colour_tells_variable, told=block), named)
        are_bold = np.isin(named, self.bold)
        labels.add("points", positions[named], texts, self._colours(named), are_bold)

        named = self.named_supplementary
        in_legend = "" if len(points) or not len(named) else supplementary.variables[0]
        texts = supplementary.texts(named, colour_tells_variable=True, told=in_legend)
        colours = [self.supplementary_colours[k] for k in named]
        labels.add("points", supplementary.positions[named], texts, colours, fontstyle="italic")

        if self.row_texts:
            rows = np.arange(len(points) + len(centroids), len(positions))
            texts = with_places(self.row_texts, rows)
            self.display.row_labels_ = labels.add(
                "rows", positions[rows], texts, "#666666", fontsize=7
            )
        labels.place()
        return placed


def _uncrowded(positions: Array, box: Array) -> Array:
    """Flag the first ten points, and later ones as long as a label can stay near them."""
    are_near = np.linalg.norm(positions[:, None] - positions, axis=2) < 0.05 * canvas.span(box)
    kept = np.arange(len(positions)) < 10
    for k in range(10, len(positions)):
        kept[k] = np.sum(are_near[k] & kept) < 4
    return kept


def are_far(positions: Array, needed: Array) -> Array:
    """Flag outliers that would shrink the rest to a speck; `needed` points must stay in frame."""
    if len(positions) < 20:
        return np.zeros(len(positions), dtype=bool)
    bulk = np.quantile(positions, [0.08, 0.92], axis=0)
    reach = 0.7 * span(bulk)
    far = np.any((positions < bulk[0] - reach) | (positions > bulk[1] + reach), axis=1)
    return far & (span(bounds(positions, needed)) > 1.25 * span(bounds(positions[~far], needed)))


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
