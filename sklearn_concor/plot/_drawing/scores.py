"""Putting the artists of a `ScoresDisplay` on its panels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._core.arrays import Array
from ..._typing import Label
from .._content.groups import Groups
from .._content.scores import Panel, Sampling
from .._content.text import as_text, shortened, with_omissions, wrapped
from . import canvas
from .canvas import require
from .ellipses import Outlines, rims
from .keys import draw_colorbar, draw_legend, draw_note
from .labels import Labels
from .markers import draw_observations, size_and_alpha
from .style import BLACK, COLOURS, INK, PLAIN, colour_of, colours_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.patches import Ellipse
    from matplotlib.text import Text

#: One Axes, or a list or a grid of them.
PanelAxes: TypeAlias = "Axes | Iterable[Axes | Iterable[Axes]]"
#: All rows get their partial points if there are at most this many rows and points.
_MOST_ROWS, _MOST_POINTS = 25, 75
#: Otherwise only this many rows do, with about this many points.
_FEW_ROWS, _FEW_POINTS = 10, 30


class ScoresArtists(canvas.Display):
    """The attributes that drawing sets on a `ScoresDisplay`."""

    axes_: Array
    points_: dict[str, PathCollection]
    ellipses_: list[Ellipse]
    intervals_: list[LineCollection]
    partial_points_: dict[str, PathCollection]
    means_: dict[str, PathCollection]
    labels_: list[Text]
    mean_labels_: list[Text]
    legend_: Legend | None
    colorbar_: Colorbar | None
    note_: Text | None


@dataclass
class ScoresDrawing:
    """All panels of one view. It sets the attributes of the `display`."""

    display: ScoresArtists
    panels: list[Panel]
    groups: Groups
    ellipses: str | None
    labels: list[Label] | None
    max_labels: int
    partial: PartialPoints
    notes: list[str]
    _counts: Counter[str] = field(default_factory=Counter)
    #: What the panels of equal scales are to show.
    _boxes: list[tuple[Axes, Array]] = field(default_factory=list)

    def draw(self, ax: PanelAxes | None) -> None:
        """Draw the panels, then their keys, and last what depends on the room that is left."""
        display = self.display
        axes = self._new_axes() if ax is None else self._given_axes(ax)
        display._use_panels(axes)
        display.ellipses_ = []
        display.intervals_ = []
        display.partial_points_ = {}
        display.means_ = {}
        display.labels_ = []
        display.mean_labels_ = []

        markers = list(map(self._draw_panel, axes, self.panels))
        display.points_ = markers[0]
        self._draw_keys(axes, outside=ax is None)

        for panel_ax, box in self._boxes:
            canvas.set_limits(panel_ax, box, square=len(axes) > 1)
        if not self.are_strips:
            for panel_ax, panel in zip(axes[::-1], self.panels[::-1], strict=True):
                self._draw_labels(panel_ax, panel)

    @property
    def are_strips(self) -> bool:
        """Whether the panels show one component."""
        return self.panels[0].positions.shape[1] == 1

    @property
    def group_colours(self) -> list[str]:
        """The colour of each group."""
        return colours_of(range(len(self.groups.names)))

    def _new_axes(self) -> list[Axes]:
        are_many = len(self.groups.names) > 5
        if len(self.panels) > 1:
            n_rows, n_columns = canvas.grid(len(self.panels))
            side = 5.5 if are_many and n_columns < 3 else 4.0
            width, height = side * n_columns, side * n_rows + 0.6
        elif self.are_strips:
            width, height = 6.5, 2 + 0.5 * len(self.groups.names)
        else:
            box = canvas.bounds(self.panels[0].positions)
            width, height = canvas.figure_size(
                box, 7.5 if self.partial.are_shown or are_many else 6.2
            )
        if self.groups.numbers is not None:
            width += 0.8  # For the colour bar.
        return canvas.new_panels(len(self.panels), (width, height))

    def _given_axes(self, ax: PanelAxes) -> list[Axes]:
        axes = list(np.asarray(ax).ravel())
        count = len(self.panels)
        if len(axes) == 1:
            return canvas.divided(axes[0], count)
        if len(axes) != count:
            raise ValueError(
                f"ax must be one Axes, or one for each of the {count} panels; got {len(axes)}."
            )
        return axes

    def _draw_panel(self, ax: Axes, panel: Panel) -> dict[str, PathCollection]:
        """Draw one panel, and return the observations' markers."""
        if len(self.panels) > 1 or not panel.equal_scales:
            ax.set_title(wrapped([panel.title], 36)[0], fontsize=11, **PLAIN)
        for axis, title in zip((ax.xaxis, ax.yaxis), panel.axis_titles, strict=False):
            axis.set_label_text(shortened([title], 55)[0], **PLAIN)
        canvas.draw_zero_line(ax, "x")

        groups, positions = self.groups, panel.positions
        if panel.shapes is not None:
            n_lacking = int(np.isnan(panel.shapes).any(axis=1).sum())
            self._counts["lacking"] = max(self._counts["lacking"], n_lacking)
        size, alpha = size_and_alpha(len(positions) * min(len(self.panels), 2))
        look = {"s": size, "alpha": alpha}
        if self.are_strips:
            self._draw_strips(ax, panel)
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(positions))
            positions = np.c_[positions, -groups.codes + jitter]
        else:
            self._draw_plane(ax, panel)
            look["zorder"] = 3
            if groups.are_classes:  # The observations step back behind their means.
                look |= {
                    "s": 0.8 * size,
                    "alpha": 0.65 * alpha if len(positions) > 3000 else max(0.65 * alpha, 0.3),
                }
        palette = (INK,) if self.partial.are_shown and not groups.exist else COLOURS
        return draw_observations(ax, positions, groups, palette, **look)

    def _draw_strips(self, ax: Axes, panel: Panel) -> None:
        """Name each group's strip, and draw its interval."""
        names = self.groups.names if self.groups.are_classes else []
        heights = -np.arange(len(names))
        ax.set_yticks(heights, wrapped(names), **PLAIN)
        if panel.shapes is not None:
            _, lower, upper = panel.shapes.T
            intervals = ax.hlines(
                heights - 0.32,
                lower,
                upper,
                colors=self.group_colours,
                linestyles="--" if self.ellipses == "concentration" else "-",
            )
            self.display.intervals_.append(intervals)

    def _draw_plane(self, ax: Axes, panel: Panel) -> None:
        """Draw the partial points and the groups' ellipses."""
        canvas.draw_zero_line(ax, "y")
        if panel.equal_scales:
            canvas.hold_shared_limits(ax)
        box = canvas.bounds(panel.positions)
        if self.partial.scores:
            self.display.partial_points_, ends = self.partial.draw(ax, panel.positions)
            box = canvas.bounds(box, ends)
        if panel.means is not None:
            self._draw_means(ax, panel.means)
        if panel.shapes is not None:
            outlines = Outlines.within(panel.shapes, box)
            self._draw_ellipses(ax, outlines)
            box = outlines.widened(box)
            counts = outlines.counts(box)
            counts["clipped"] *= panel.equal_scales  # Other panels grow to hold theirs.
            self._counts += counts
        if panel.equal_scales:
            self._boxes.append((ax, box))

    def _draw_ellipses(self, ax: Axes, outlines: Outlines) -> None:
        colours = self.group_colours
        for patch in outlines.draw(ax, colours, dashed=self.ellipses == "concentration"):
            patch.set(edgecolor=(patch.get_edgecolor()[:3], 1.0), linewidth=1.2, zorder=3.5)
            self.display.ellipses_.append(patch)

    def _draw_means(self, ax: Axes, means: Array) -> None:
        """Give each group's mean an outlined copy of its members' marker."""
        for k, (name, (x, y)) in enumerate(zip(self.groups.distinct_names, means, strict=True)):
            marker = ax.scatter(x, y, s=55, marker=marker_of(k), color=colour_of(k), zorder=4)
            marker.set(edgecolor="white" if colour_of(k) == BLACK else BLACK, linewidth=0.8)
            self.display.means_.setdefault(name, marker)

    def _ellipse_notes(self) -> list[str]:
        """Say what the ellipses are; panel by panel, if they differ."""
        notes = {panel.title: panel.note for panel in self.panels if panel.note}
        if len(set(notes.values())) > 1:
            return [f"{title}: {note}" for title, note in notes.items()]
        return list(set(notes.values()))

    def _draw_keys(self, axes: list[Axes], outside: bool) -> None:
        display, groups = self.display, self.groups
        display.colorbar_ = draw_colorbar(axes, groups, display.points_)

        classes = display.points_ if groups.are_classes and not self.are_strips else {}
        blocks = list(zip(self.partial.titles, display.partial_points_.values(), strict=False))
        display.legend_ = draw_legend(axes, [[*classes.items()], [*blocks]], outside)
        if display.legend_ is not None and groups.title and not blocks:
            font = canvas.require("matplotlib.font_manager").FontProperties(size=9)
            display.legend_.set_title(shortened([groups.title], 24)[0], prop=font)
            display.legend_.get_title().set(**PLAIN)
        n_axes = self.panels[0].positions.shape[1]
        of_ellipses = with_omissions(self._ellipse_notes(), self._counts, n_axes)
        display.note_ = draw_note(axes, self.notes + of_ellipses + self.partial.notes)

    def _draw_labels(self, ax: Axes, panel: Panel) -> None:
        """Name the means, and then the observations, the outermost first."""
        display, positions = self.display, panel.positions
        means = panel.means if len(self.groups.names) <= self.max_labels else None
        if means is None and self.labels is None:
            return
        shown = display.partial_points_.values() if self.partial.are_shown else []
        obstacles = [np.asarray(markers.get_offsets()) for markers in shown]
        if means is not None:
            obstacles.insert(
                0, _round_means(means, panel.shapes, canvas.span(ax.viewLim.get_points()))
            )
        labels = Labels(ax, obstacles + [positions] * (len(positions) <= 100), ax.get_legend())
        if means is not None:
            texts = wrapped(self.groups.distinct_names)
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
            display.mean_labels_ = labels.add(
                "means", means, texts, self.group_colours, fontweight="bold", bbox=box
            )
        if self.labels is not None:
            order = np.argsort(-np.sum(positions**2, axis=1))[: self.max_labels]
            texts = wrapped([as_text(self.labels[k]) for k in order], lines=1)
            display.labels_ = labels.add("rows", positions[order], texts, INK, fontsize=8)
        labels.place()


def _round_means(means: Array, shapes: Array | None, side: float) -> Array:
    """Return points for labels to keep off: round the means' markers, and their small ellipses."""
    markers = np.c_[means, np.tile([0.018 * side, 0.018 * side, 0], (len(means), 1))]
    small = np.empty((0, 5)) if shapes is None else shapes[shapes[:, 2] < 0.15 * side]
    return rims(np.vstack([markers, small]))[:, ::3].reshape(-1, 2)


@dataclass
class PartialPoints:
    """Each block's scores, (n, 2). Without `titles` for a legend, they stay invisible."""

    scores: dict[str, Array]
    titles: list[str]
    groups: Groups
    sampling: Sampling
    notes: list[str] = field(default_factory=list)

    @property
    def are_shown(self) -> bool:
        """Whether any partial points are visible."""
        return bool(self.scores and self.titles)

    def draw(self, ax: Axes, positions: Array) -> tuple[dict[str, PathCollection], Array]:
        """Draw the partial points; return each block's markers, and the positions to frame."""
        starts, *ends_by_block = self._segments(positions)
        markers = {}
        for k, (name, ends) in enumerate(zip(self.scores, ends_by_block, strict=True)):
            colour = INK if self.groups.exist else colour_of(k)
            if self.are_shown:
                lines = require("matplotlib.collections").LineCollection(
                    np.stack([starts, ends], axis=1),
                    colors=colour,
                    linewidths=0.6,
                    alpha=0.45,
                    zorder=1,
                )
                ax.add_collection(lines, autolim=False)
            markers[name] = ax.scatter(ends[:, 0], ends[:, 1], s=16, marker=marker_of(k), zorder=2)
            markers[name].set(
                facecolor="white", edgecolor=colour, linewidth=0.8, visible=self.are_shown
            )
        return markers, np.vstack(ends_by_block) if self.are_shown else starts

    def _segments(self, positions: Array) -> Array:
        """Return rows or the groups' means, and where each block puts them: (1 + blocks, n, 2)."""
        stack = np.array([positions, *self.scores.values()])
        n_rows, n_blocks = len(positions), len(self.scores)
        whom = "a row"
        if self.groups.are_classes:
            whom = "a mean"
            stack = np.array([self.sampling.means(rows, self.groups) for rows in stack])
        elif self.are_shown and (n_rows > _MOST_ROWS or n_rows * n_blocks > _MOST_POINTS):
            count = int(np.clip(_FEW_POINTS // n_blocks, 2, _FEW_ROWS))
            whom = f"the {count} rows that the blocks disagree on most"
            disagreement = stack[1:].var(axis=0).sum(axis=1)
            stack = stack[:, np.argsort(-disagreement)[:count]]
        if self.are_shown:
            self.notes = [f"Partial points show where each block alone places {whom}."]
        else:
            self.notes = [
                f"The partial points of the {n_blocks:,} blocks are left out for clarity."
            ]
        return stack
