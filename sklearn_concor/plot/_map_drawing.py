"""Putting the artists of a `MapDisplay` on its axes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array
from ..ellipses import Ellipses
from . import _canvas as canvas
from ._arrows import arrow_scale, draw_arrows, draw_correlation_axis
from ._ellipses import Shapes
from ._groups import Groups, marker_look
from ._labels import Labels
from ._map_parts import Extras
from ._points import Points, Traits
from ._text import PLAIN, as_text, axis_title, point_texts, shortened

#: With more points than this, only the labelled ones get an ellipse.
_MOST_ELLIPSES = 200
#: Supplementary points get ellipses up to this number, those clearest of the origin.
_MOST_EXTRA = 12
#: Rows are named up to this number, and arrows drawn.
_MOST_NAMED_ROWS, _MOST_ARROWS = 35, 25
_SUPPLEMENTARY = {"marker": "D", "s": 20, "facecolors": "white", "edgecolors": "black", "zorder": 5}


@dataclass
class MapDrawing:
    """One view of a map. It sets the attributes of the `display`."""

    display: Any
    points: Points
    rows: Array | None
    groups: Groups
    extras: Extras
    components: list[int]
    level: float | None
    max_labels: int

    def __post_init__(self) -> None:
        display, extras = self.display, self.extras
        display.ellipses_, display.supplementary_ellipses_, display.intervals_ = [], [], []
        display.rows_, display.row_labels_ = {}, []
        display.unselected_ = display.supplementary_ = display.arrows_ = None
        display.colorbar_ = display.note_ = None
        self.extra = self._joined(extras.supplementary, Traits.by_evidence)
        both = [own for own in (extras.arrows, extras.supplementary_arrows) if own is not None]
        self.arrows = self._joined(both, lambda own: Traits.by_distance(own.centers))
        self.is_active_arrow = self.arrows.sets < (extras.arrows is not None)
        self.named = self.points.named(self.max_labels)
        share = 3 if len(self.named) > self.max_labels // 5 else 1
        self.extra_named = self.extra.ranking[: self.max_labels // share]
        #: The points that the rows are, as in the CA of those very rows.
        self.are_rows = np.zeros(len(self.points.labels), dtype=bool)
        rows = np.empty(0) if self.rows is None else self.rows
        for own in np.unique(self.points.sets):
            positions = self.points.positions[self.points.sets == own]
            if rows.shape == positions.shape and np.allclose(rows, positions):
                self.are_rows = self.points.sets == own

    def _joined(self, sets: list[Ellipses], rank: Callable[[Ellipses], Traits]) -> Points:
        named = {str(k): own for k, own in enumerate(sets)}
        traits = {name: rank(own) for name, own in named.items()}
        return Points.of(named, None, traits, self.components, self.level)

    def plane(self, given: Any) -> None:
        """Draw two components."""
        display, points, extra, kept = self.display, self.points, self.extra, self.points.kept
        always = kept | points.repeated
        box = canvas.bounds(
            points.positions[always], extra.positions, *([] if self.rows is None else [self.rows])
        )
        arrows = self.arrows.ranking[:_MOST_ARROWS]
        scale = arrow_scale(self.arrows.positions[arrows], box)
        tips = scale * self.arrows.positions[arrows]
        box = canvas.bounds(box, 1.08 * tips)
        outlined = np.sort(self.named) if kept.sum() > _MOST_ELLIPSES else np.flatnonzero(kept)
        ranks = np.full(len(kept), len(kept))
        ranks[points.ranking] = np.arange(len(points.ranking))
        order = np.r_[len(outlined) + extra.ranking[:_MOST_EXTRA], np.argsort(ranks[outlined])]
        busy = self.rows is not None and len(tips) > 0
        shapes = Shapes.within(np.vstack([points.shapes[outlined], extra.shapes]), order, box, busy)
        box = shapes.widened(box)

        crowded = len(self.named) + len(extra.labels) + len(tips) > 28
        ax = self._start(given, canvas.figure_size(box, 8.0 if crowded else 7.0))
        canvas.hold_shared_limits(ax)
        colours = self._colours(outlined) + [canvas.INK] * len(extra.labels)
        patches = shapes.draw(ax, colours, np.arange(len(colours)) >= len(outlined))
        count = int(np.isfinite(points.shapes[outlined]).all(axis=1).sum())
        display.ellipses_, display.supplementary_ellipses_ = patches[:count], patches[count:]
        self._draw_points(ax)
        self._draw_rows(ax, self.rows)
        if len(extra.labels):
            display.supplementary_ = ax.scatter(*extra.positions.T, **_SUPPLEMENTARY)
        if len(tips):
            active = self.is_active_arrow[arrows]
            display.arrows_ = draw_arrows(
                ax, tips, np.where(active, canvas.INK, canvas.GREY).tolist()
            )
        canvas.draw_plane(ax, self.components, display.shares, self.extras.remark)
        self._draw_keys(ax, given is None)
        notes = shapes.notes(box) + self.extras.notes
        if len(arrows) < len(self.arrows.labels):
            notes.append(
                f"The {len(arrows)} longest of {len(self.arrows.labels)} arrows are drawn."
            )
        if 0 < len(self.extra_named) < len(extra.labels):
            counts = f"{len(self.extra_named)} of {len(extra.labels)}"
            notes.append(f"The {counts} supplementary points clearest of the origin are named.")
        display.note_ = canvas.draw_note(ax, notes)
        if len(tips):
            draw_correlation_axis(ax, scale, box)
        canvas.set_limits(ax, box)
        self._draw_labels(ax, arrows, tips)

    def line(self, given: Any) -> None:
        """Draw one line per labelled point, and the rows in a strip below them."""
        display, points, extra = self.display, self.points, self.extra
        shown = np.sort(self.named) if len(self.named) else np.flatnonzero(points.kept)
        others = np.vstack([extra.shapes, self.arrows.shapes])
        count = len(shown) + len(others)
        ax, heights = self._start(given, (6.5, 1.6 + 0.2 * max(count, 5))), -np.arange(count)
        limits = np.vstack([points.shapes[shown], others])[:, 1:]
        colours = points.colours(shown) + [canvas.INK] * len(others)
        display.intervals_.append(ax.hlines(heights, *limits.T, colors=colours))
        positions = np.c_[
            np.vstack([points.positions[shown], extra.positions, self.arrows.positions]), heights
        ]
        display.points_ = canvas.draw_markers(
            ax, positions[: len(shown)], points.groups[shown], points.names, s=22
        )
        if len(others):
            display.supplementary_ = ax.scatter(*positions[len(shown) :].T, **_SUPPLEMENTARY)
        if self.rows is not None:
            self.are_rows[:], jitter = False, np.random.default_rng(0).random(len(self.rows))
            self._draw_rows(ax, np.c_[self.rows, -count - 1.5 * jitter])
        self._draw_keys(ax, given is None, "supplementary" if len(extra.labels) else "correlations")
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set_xlabel(
            axis_title(self.components[0], display.shares, self.extras.remark), usetex=False
        )
        labels = [points.labels[k] for k in shown] + extra.labels
        texts = self._texts(labels) + [
            f"{text} (correlation)" for text in self._texts(self.arrows.labels)
        ]
        texts = (
            shortened([text.replace("\n", " ") for text in texts], 40) if self.max_labels else []
        )
        ax.set_yticks(heights[: len(texts)], texts, fontsize=9, **PLAIN)
        display.labels_ = ax.get_yticklabels()
        self._clip_line(ax, positions[:, 0], limits)

    def _clip_line(self, ax: Any, centres: Array, limits: Array) -> None:
        every = np.r_[0, centres, [] if self.rows is None else self.rows[:, 0]]
        low, high = every.min() - np.ptp(every), every.max() + np.ptp(every)
        clipped = int(np.sum((limits[:, 0] < low) | (limits[:, 1] > high)))
        if clipped and high > low:
            ax.set_xlim(max(low, ax.get_xlim()[0]), min(high, ax.get_xlim()[1]))
        self.display.note_ = canvas.draw_note(
            ax, [f"Intervals: {clipped} clipped."] * (clipped > 0) + self.extras.notes
        )

    def _start(self, given: Any, size: tuple[float, float]) -> Any:
        ax = self.display.ax_ = canvas.get_axes(given, size)
        self.display.figure_ = ax.figure
        return ax

    def _colours(self, which: Array) -> list[str]:
        """A point that is a row takes the colour of its group."""
        colours, first = (
            self.points.colours(which),
            int(np.argmax(self.are_rows)) if self.are_rows.any() else 0,
        )
        for k in np.flatnonzero(self.are_rows[which]) if self.groups.given else []:
            group = self.groups.codes[which[k] - first]
            colours[k] = (
                canvas.style(group, self._row_colours())["color"]
                if self.groups.are_classes
                else canvas.GREY
            )
        return colours

    def _row_colours(self) -> tuple[str, ...]:
        if not self.groups.given:
            return (canvas.GREY,)
        # Strong colours, as far as the points leave enough of them.
        used = set(self.points.colours(~self.are_rows))
        spare = tuple(own for own in canvas.COLOURS if own not in used and own != "#000000")
        return spare if len(spare) >= len(self.groups.names) else canvas.ROW_COLOURS

    def _draw_points(self, ax: Any) -> None:
        points, display = self.points, self.display
        replaced = self.are_rows & self.groups.given
        shown = (points.kept | points.repeated) & ~replaced
        if (faint := ~shown & ~replaced).any():
            display.unselected_ = ax.scatter(
                *points.positions[faint].T, s=7, color="#C8C8C8", linewidths=0, zorder=0.4
            )
        display.points_, named = {}, np.isin(np.arange(len(shown)), self.named)
        for group in np.unique(points.groups[shown]):
            own = shown & (points.groups == group)
            minor = (
                (own.sum() > self.max_labels or shown.sum() > _MOST_ELLIPSES)
                & ~named[own]
                & ~points.repeated[own]
            )
            look = canvas.style(group) | {"s": np.where(minor, 5, 22), "linewidths": 0, "zorder": 3}
            artist = ax.scatter(*points.positions[own].T, rasterized=own.sum() > 5000, **look)
            artist.set_facecolor([(look["color"], 0.3 if faint else 1.0) for faint in minor])
            display.points_[points.names[group]] = artist

    def _draw_rows(self, ax: Any, positions: Array | None) -> None:
        if positions is not None:
            look, on_top = marker_look(len(positions)), self.are_rows.any() and self.groups.given
            look = (
                look | {"zorder": 4}
                if on_top
                else {"s": 0.7 * look["s"], "alpha": 0.75 * look["alpha"], "zorder": 0.5}
            )
            self.display.rows_ = self.groups.draw(ax, positions, self._row_colours(), **look)

    def _draw_keys(self, ax: Any, own_figure: bool, extra_name: str = "supplementary") -> None:
        display = self.display
        display.colorbar_ = self.groups.draw_colorbar([ax], display.rows_)
        hidden = self.groups.numbers is not None or (self.are_rows.any() and not self.groups.given)
        extra = {} if display.supplementary_ is None else {extra_name: display.supplementary_}
        # Many variables with short names are told by their labels, and need no key.
        tuples = [label for label in self.points.labels if isinstance(label, tuple)]
        told = len(display.points_) > 2 * len(canvas.COLOURS) and len(tuples) == len(
            self.points.labels
        )
        keys = [{} if told else display.points_, {} if hidden else display.rows_, extra]
        display.legend_ = canvas.draw_legend(ax, keys, own_figure, fewest=1 if extra else 2)

    def _texts(self, labels: list[Any]) -> list[str]:
        return point_texts(labels, 1 < len(self.points.names) <= len(canvas.COLOURS))

    def _draw_labels(self, ax: Any, arrows: Array, tips: Array) -> None:
        display, points, extra = self.display, self.points, self.extra
        labels = Labels(ax, [points.positions[points.kept], extra.positions], [display.legend_])
        if self.max_labels:
            for k, tip, text in zip(
                arrows,
                tips,
                point_texts([self.arrows.labels[k] for k in arrows], False),
                strict=True,
            ):
                look = (
                    {"fontweight": "bold"} if self.is_active_arrow[k] else {"fontstyle": "italic"}
                )
                labels.add("points", tip[None], [text], canvas.INK, **look)
        texts = self._texts([points.labels[k] for k in self.named])
        display.labels_ = labels.add(
            "points", points.positions[self.named], texts, self._colours(self.named)
        )
        texts = point_texts([extra.labels[k] for k in self.extra_named], False)
        labels.add("points", extra.positions[self.extra_named], texts, "black", fontstyle="italic")
        names = self.extras.row_labels
        most = _MOST_NAMED_ROWS if self.max_labels and not self.are_rows.any() else 0
        if self.rows is not None and names is not None and len(names) <= most:
            texts = shortened([as_text(name) for name in names], 16)
            display.row_labels_ = labels.add("rows", self.rows, texts, "#666666", fontsize=7)
        labels.place()
