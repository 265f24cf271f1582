"""Observations, with the means and ellipses of their groups."""

from __future__ import annotations

import numpy as np

from ..._core.arrays import Array
from .._content.geometry import span
from .._content.scores import Panel
from .._content.scores_scene import ScoresScene, round_means
from .._content.style import BLACK, INK, colour_of, marker_of
from .._content.text import as_text, shortened, wrapped
from .chart import PLANE, SMALL_PLANE, Chart, Series
from .frame import Dots, Frame, Name, row_dots, row_series
from .text import details, names_of, plain


def scores_chart(scene: ScoresScene) -> Chart:
    """Draw every panel of scores."""
    groups, height = scene.groups, SMALL_PLANE if len(scene.panels) > 1 else PLANE
    if scene.are_strips:
        height = 80 + 45 * len(groups.names)
    chart = Chart(len(scene.panels), height, scene.notes)
    for number, panel in enumerate(scene.panels):
        frame = Frame(chart, number, shortened(panel.axis_titles, 55), scene.title(panel))
        axes = [
            title.partition(" (")[0] if panel.equal_scales else title for title in panel.axis_titles
        ]
        dots = row_dots(scene.positions(panel), scene.labels, panel.positions, axes, groups)
        frame.rows(dots, groups, scene.palette, scene.look)
        (_draw_strips if scene.are_strips else _draw_plane)(frame, scene, panel, axes)
    return chart


def _draw_strips(frame: Frame, scene: ScoresScene, panel: Panel, axes: list[str]) -> None:
    names = scene.groups.names if scene.groups.are_classes else []
    heights = -np.arange(len(names))
    frame.name_lines(heights, wrapped(names), (0.4 - max(len(names), 1), 0.5))
    if panel.shapes is not None:
        dash, series = "dash" if scene.are_dashed else "solid", row_series(scene.groups)
        at = heights - 0.32
        frame.intervals(
            panel.shapes[:, 1:], at, scene.group_colours, series=series, dash=dash, width=2
        )
        _draw_means(frame, scene, panel, axes, np.c_[panel.shapes[:, 0], at])


def _draw_plane(frame: Frame, scene: ScoresScene, panel: Panel, axes: list[str]) -> None:
    series, colours = row_series(scene.groups), scene.group_colours
    box, outlines = scene.frame(panel)
    frame.show(box, panel.equal_scales)
    if scene.partial.are_shown:
        _draw_partial_points(frame, scene, panel, axes)
    if outlines is not None:
        frame.ellipses(outlines, colours, series, scene.are_dashed, opacity=1)
    if panel.means is not None:
        _draw_means(frame, scene, panel, axes, panel.means)

    names: list[Name] = []
    obstacles = [panel.positions] * (len(panel.positions) <= 100)
    if (means := scene.named_means(panel)) is not None:
        obstacles.append(round_means(means, panel.shapes, span(box)))
        texts = wrapped(scene.groups.distinct_names)
        names += map(Name, means, texts, colours, series, ["b"] * len(means))
    for k, text in zip(*scene.named_rows(panel), strict=True):
        names.append(Name(panel.positions[k], text, INK, series[scene.groups.codes[k]]))
    frame.labels(names, obstacles)


def _draw_means(frame: Frame, scene: ScoresScene, panel: Panel, axes: list[str], at: Array) -> None:
    means = at[:, None, : len(axes)]
    limits = np.nan * means.repeat(2, axis=1) if panel.limits is None else panel.limits
    texts = details(np.hstack([means, limits]), list(map(plain, axes)), scene.level)
    names = names_of(f"Mean of {name}" for name in scene.groups.distinct_names)
    dots = Dots(at, names, texts, None if scene.are_strips else panel.shapes)
    for k, series in enumerate(row_series(scene.groups)):
        edge = "white" if colour_of(k) == BLACK else BLACK
        flags = np.arange(len(at)) == k
        frame.dots(dots, flags, series, marker_of(k), color=colour_of(k), edge=edge, size=10)


def _draw_partial_points(frame: Frame, scene: ScoresScene, panel: Panel, axes: list[str]) -> None:
    partial, groups = scene.partial, scene.groups
    chosen, (starts, *ends_by_block) = partial.segments(panel.positions)
    owners = [(groups.names if groups.are_classes else scene.labels)[k] for k in chosen]
    for k, (title, ends) in enumerate(zip(partial.titles, ends_by_block, strict=True)):
        series, colour = Series(title, "partial"), partial.colour(k)
        frame.lines(
            np.stack([starts, ends], 1), [colour] * len(ends), series, opacity=0.45, width=0.8
        )
        names = names_of(f"{as_text(owner)}, by {title} alone" for owner in owners)
        facts = np.stack([ends, np.nan * ends, np.nan * ends], axis=1)
        dots, everyone = (
            Dots(ends, names, details(facts, axes, None)),
            np.ones(len(ends), dtype=bool),
        )
        frame.dots(dots, everyone, series, marker_of(k), color="white", edge=colour, size=6)
