"""Maps and correlation circles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._core.arrays import Array
from .._content.circle import CircleScene
from .._content.layout import MapLayout
from .._content.line import LineLayout
from .._content.map_view import MapView, map_notes
from .._content.plane import PlaneLayout
from .._content.points import Points
from .._content.scene import CLOUD
from .._content.style import (
    GREY,
    INK,
    PALE_GREY,
    colour_of,
    colours_of,
    marker_of,
    size_and_alpha,
    variable_marker,
)
from .._content.text import axis_title, point_texts
from .chart import PLANE, SMALL_PLANE, Chart, Series, height_of_lines
from .frame import Dots, Frame, Name, row_dots, row_series
from .text import component_names

POINT_AT = "Point at a marker for its numbers and its ellipse."


def map_chart(view: MapView) -> Chart:
    """Draw every panel of a map."""
    layouts = view.layouts()
    notes = map_notes(layouts, view.level, "Zoom out for the")
    n_lines = [len(each.positions) + 2 for each in layouts if isinstance(each, LineLayout)]
    if not n_lines and any(each.points.has_shape.any() for each in layouts):
        notes.append(POINT_AT)
    height = SMALL_PLANE if len(layouts) > 1 else PLANE
    chart = Chart(len(layouts), height_of_lines(max(n_lines)) if n_lines else height, notes)
    titles = [axis_title(s, view.shares, view.extras.remark) for s in view.components]
    for number, layout in enumerate(layouts):
        panel = _MapPanel(Frame(chart, number, titles, layout.title), layout, view.level)
        if isinstance(layout, PlaneLayout):
            panel.draw_plane(layout)
        elif isinstance(layout, LineLayout):
            panel.draw_lines(layout)
    return chart


@dataclass
class _MapPanel:
    frame: Frame
    layout: MapLayout
    level: float | None

    def __post_init__(self) -> None:
        layout = self.layout
        #: The entry in the legend of each point of each kind.
        self.of_points = _series(layout.points, layout.extras.titles)
        self.of_centroids = _series(layout.centroids, {}, "centroids")
        self.of_supplementary = _series(layout.supplementary, {}, "supplementary")
        self.of_arrows = [Series("arrows", "supplementary" * bool(k)) for k in layout.arrows.sets]

    def draw_plane(self, layout: PlaneLayout) -> None:
        frame, points, scene = self.frame, layout.points, layout.scene
        frame.show(layout.box)
        if layout.rows is not None:
            self._draw_rows(layout.rows)
        owners = [self.of_points[k] for k in layout.outlined] + self.of_supplementary
        dashed = np.arange(len(owners)) >= len(layout.outlined)
        frame.ellipses(layout.outlines, layout.outline_colours, owners, dashed)
        self._draw_paths(points.positions, scene.centroids.positions, scene.supplementary.positions)

        dots, faint = self._dots(points, points.positions), ~layout.marked
        size, opacity = (3.5, 0.4) if layout.marked.sum() > CLOUD else (5.0, 0.5)
        colours = np.array(layout.colours(np.arange(len(points))), dtype=object)
        self._draw_points(
            dots,
            np.ones(len(points), dtype=bool),
            color=np.where(faint, PALE_GREY, colours),
            size=np.where(faint | layout.recede, size, 7),
            opacity=np.where(layout.recede, opacity, 1),
        )
        self._draw_others(layout.centroids.positions, layout.supplementary.positions)
        if len(layout.tips):
            arrows = layout.arrows.scaled(np.full(len(layout.arrows), layout.scale))
            self._draw_arrows(arrows, arrows.positions, layout.drawn_arrows, layout.scale)

        frame.labels(list(self._names(layout)), layout.obstacles(points.positions))

    def draw_lines(self, layout: LineLayout) -> None:
        frame, heights = self.frame, layout.positions[:, 1]
        of_points, of_centroids, of_supplementary, tips = layout.by_kind(layout.positions)
        owners = [self.of_points[k] for k in layout.shown]
        owners += self.of_centroids + self.of_supplementary + self.of_arrows
        frame.intervals(layout.limits, heights, layout.line_colours, series=owners)
        self._draw_paths(*layout.path_positions)

        positions = np.full((len(layout.points), 2), np.nan)
        positions[layout.shown] = of_points
        dots = self._dots(layout.points, positions)
        colours = np.array(colours_of(layout.styles), dtype=object)
        self._draw_points(dots, ~np.isnan(positions[:, 1]), color=colours)
        self._draw_others(of_centroids, of_supplementary)
        if len(tips):
            self._draw_arrows(
                layout.arrows, tips, np.arange(len(tips)), layout.scale, tips * [0, 1]
            )
        if layout.rows is not None:
            self._draw_rows(layout.row_positions)
        bottom = -len(heights) - (0 if layout.rows is None else 2)
        frame.name_lines(heights, layout.texts, (bottom, 1))
        if layout.counts["clipped"]:
            frame.xaxis["range"] = layout.reach

    def _dots(self, points: Points, positions: Array, what: str = "") -> Dots:
        return replace(
            Dots.of(points, self.layout.components, self.level, what), positions=positions
        )

    def _draw_points(self, dots: Dots, flags: Array, **marker: Array) -> None:
        layout = self.layout
        for group, first in zip(*np.unique(layout.points.groups, return_index=True), strict=True):
            members = flags & (layout.points.groups == group)
            symbol = marker_of(group * (not layout.has_one_colour))
            self.frame.dots(dots, members, self.of_points[first], symbol, True, **marker)

    def _draw_others(self, of_centroids: Array, of_supplementary: Array) -> None:
        """Draw the centroids and the supplementary points, with a marker for each variable."""
        layout = self.layout
        hollow = {"color": "white", "edge": np.array(layout.supplementary_colours, dtype=object)}
        kinds: list[tuple[Points, Array, list[Series], dict[str, Any]]] = [
            (layout.centroids, of_centroids, self.of_centroids, {"color": layout.centroid_colour}),
            (layout.supplementary, of_supplementary, self.of_supplementary, hollow),
        ]
        for points, positions, series, look in kinds:
            dots = self._dots(
                points, positions, "Mean score of its rows" * (points is layout.centroids)
            )
            groups, firsts = np.unique(points.groups, return_index=True)
            for k, (group, first) in enumerate(zip(groups, firsts, strict=True)):
                self.frame.dots(
                    dots, points.groups == group, series[first], variable_marker(k), **look
                )

    def _draw_arrows(
        self, arrows: Points, tips: Array, drawn: Array, scale: float, tails: Array | None = None
    ) -> None:
        """Draw some arrows, and the tips of all to point at."""
        colours = np.where(arrows.sets == 0, INK, GREY)
        owners = [self.of_arrows[k] for k in drawn]
        self.frame.arrows(tips[drawn], colours[drawn].tolist(), owners, tails=tails)
        dots = self._dots(arrows, tips, "Correlation with the scores")
        for number, first in zip(*np.unique(arrows.sets, return_index=True), strict=True):
            self.frame.dots(
                dots, arrows.sets == number, self.of_arrows[first], color=colours, size=3
            )
        self.frame.correlation_axis(scale)

    def _draw_rows(self, positions: Array) -> None:
        layout, scene = self.layout, self.layout.scene
        if layout.are_rows.any() and not layout.groups.exist:
            return
        labels = range(len(positions)) if scene.row_labels is None else scene.row_labels
        assert scene.row_scores is not None
        dots = row_dots(
            positions, labels, scene.row_scores, component_names(layout.components), layout.groups
        )
        area, opacity = size_and_alpha(len(positions))
        look = 0.7 * area, 0.75 * opacity
        self.frame.rows(dots, layout.groups, layout.row_palette, look, layout.extras.row_name)

    def _draw_paths(self, *positions: Array) -> None:
        layout = self.layout
        sets = layout.points, layout.centroids, layout.supplementary
        variables = [variable for points in sets for variable in points.variables]
        series = self.of_points + self.of_centroids + self.of_supplementary
        owners = dict(zip(variables, series, strict=True))
        for variable, path, colour in layout.paths(*positions):
            self.frame.lines(path[None], [colour], owners[variable], opacity=0.8, width=1.6)

    def _names(self, layout: PlaneLayout) -> Iterator[Name]:
        """Name the constraints, points, supplementary points and rows."""
        arrows, centroids = layout.arrows, layout.centroids
        drawn = layout.drawn_arrows[: len(arrows) * bool(layout.most_labels)]
        for k, text, is_bold in zip(drawn, arrows.texts(drawn), layout.bold_arrows, strict=False):
            style = "i" if arrows.sets[k] else "b" * int(is_bold)
            yield Name(layout.scale * arrows.positions[k], text, INK, self.of_arrows[k], style)
        named = centroids.ranking[: layout.most_labels]
        for k, text in zip(named, centroids.texts(named, True), strict=True):
            yield Name(centroids.positions[k], text, layout.centroid_colour, self.of_centroids[k])
        named = layout.named
        for k, text, colour in zip(named, layout.point_texts, layout.colours(named), strict=True):
            style = "b" * int(k in layout.bold)
            yield Name(layout.points.positions[k], text, colour, self.of_points[k], style)
        for k, text in zip(layout.named_supplementary, layout.supplementary_texts, strict=True):
            colour, series = layout.supplementary_colours[k], self.of_supplementary[k]
            yield Name(layout.supplementary.positions[k], text, colour, series, "i")
        series_of_rows = row_series(layout.groups, layout.extras.row_name)
        for k, text in enumerate(layout.row_texts):
            assert layout.rows is not None
            yield Name(layout.rows[k], text, GREY, series_of_rows[layout.groups.codes[k]])


def _series(points: Points, titles: Mapping[str, str], section: str = "") -> list[Series]:
    """Give each point the entry of its colour group."""
    names = [titles.get(name, name) for name in points.group_names]
    return [Series(names[k], section * (names[k] != section)) for k in points.groups]


def circle_chart(scene: CircleScene) -> Chart:
    """Draw a correlation circle."""
    points, named, grey = scene.points, scene.named, scene.supplementary
    chart = Chart(1, PLANE, scene.notes + [POINT_AT] * bool(points.has_shape.any()))
    frame = Frame(chart, 0, [axis_title(s, scene.shares) for s in scene.components])
    frame.show(scene.box)
    circle = {"type": "circle", "x0": -1, "y0": -1, "x1": 1, "y1": 1, "layer": "below"}
    chart.layout["shapes"] = [circle | {"line": {"color": GREY, "width": 1}}]

    series, tips = _series(points, scene.titles), points.positions
    owners = [series[k] for k in named]
    frame.ellipses(scene.outlines, scene.colours, owners)
    frame.arrows(tips[named], scene.colours, owners, scene.arrow_alpha)
    dots = Dots.of(points, scene.components, scene.level)
    look = {"size": 4, "opacity": 0.45 if scene.is_crowded else 1}
    for group, first in zip(*np.unique(points.groups, return_index=True), strict=True):
        colours = np.where(points.kept, colour_of(group), PALE_GREY)
        frame.dots(
            dots,
            points.groups == group,
            series[first],
            marker_of(group),
            True,
            color=colours,
            **look,
        )

    placed = Series("supplementary")
    frame.arrows(grey.positions, [GREY] * len(grey), [placed] * len(grey))
    frame.dots(Dots.of(grey, scene.components, scene.level), grey.kept, placed, color=GREY, size=4)
    texts = point_texts(grey.labels)
    names = [
        Name(at, text, INK, placed, "i") for at, text in zip(grey.positions, texts, strict=True)
    ]
    styles = np.where(scene.bold, "b", "").tolist()
    names += map(Name, tips[named], points.texts(named), scene.colours, owners, styles)
    frame.labels(names, [] if scene.is_crowded else [tips[points.kept]])
    return chart
