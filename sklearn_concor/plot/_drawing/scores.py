"""Putting the artists of a `ScoresDisplay` on its panels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._core.arrays import Array
from ..._typing import Label
from .._content.groups import Groups
from .._content.means import Sampling
from .._content.panels import Panel
from .._content.text import as_text, shortened, wrapped
from . import canvas
from .ellipses import Outlines
from .keys import draw_colorbar, draw_legend, draw_note
from .labels import Labels
from .markers import draw_observations, size_and_alpha
from .style import COLOURS, INK, PLAIN, colour_of, colours_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.patches import Ellipse
    from matplotlib.text import Text

#: One Axes, or a list or a grid of them.
PanelAxes: TypeAlias = "Axes | Iterable[Axes | Iterable[Axes]]"

#: Of more rows than the first number, only the second number get their partial points.
_MOST_PARTIAL, _FEW_PARTIAL = 25, 10


class ScoresArtists(canvas.Display):
    """The attributes that a drawing gives a `ScoresDisplay`."""

    axes_: Array
    points_: dict[str, PathCollection]
    ellipses_: list[Ellipse]
    intervals_: list[LineCollection]
    partial_points_: dict[str, PathCollection]
    labels_: list[Text]
    legend_: Legend | None
    colorbar_: Colorbar | None
    note_: Text | None


@dataclass
class ScoresDrawing:
    """All panels of one view. It sets the attributes of the `display`."""

    display: ScoresArtists
    panels: list[Panel]
    groups: Groups
    sampling: Sampling
    ellipses: str | None
    labels: list[Label] | None
    partial_points: dict[str, Array]
    _notes: list[str] = field(default_factory=list)
    #: What the panels of equal scales are to show.
    _boxes: list[tuple[Axes, Array]] = field(default_factory=list)

    def draw(self, ax: PanelAxes | None) -> None:
        """Draw the panels, then their keys, and last what depends on the room that is left."""
        display = self.display
        axes = self._new_axes() if ax is None else self._given_axes(ax)
        display.axes_ = np.array(axes)
        display.ax_ = axes[0]
        display.figure_ = axes[0].figure
        display.ellipses_ = []
        display.intervals_ = []
        display.partial_points_ = {}
        display.labels_ = []

        self._notes += self._ellipse_notes()
        markers = list(map(self._draw_panel, axes, self.panels))
        display.points_ = markers[0]
        self._draw_keys(axes, outside=ax is None)

        for panel_ax, box in self._boxes:
            canvas.set_limits(panel_ax, box, square=len(axes) > 1)
        if self.labels is not None and not self.are_strips:
            for panel_ax, panel in zip(axes[::-1], self.panels[::-1], strict=True):
                display.labels_ = self._draw_labels(panel_ax, panel.positions, self.labels)

    @property
    def are_strips(self) -> bool:
        """Whether the panels show one component."""
        return self.panels[0].positions.shape[1] == 1

    @property
    def n_columns(self) -> int:
        """In the grid of panels."""
        return 2 if len(self.panels) == 4 else min(len(self.panels), 3)

    @property
    def n_rows(self) -> int:
        """In the grid of panels."""
        return -(-len(self.panels) // self.n_columns)

    @property
    def group_colours(self) -> list[str]:
        """One for each group."""
        return colours_of(range(len(self.groups.names)))

    def _new_axes(self) -> list[Axes]:
        if len(self.panels) > 1:
            width, height = 4.0 * self.n_columns, 4.0 * self.n_rows + 0.4
        elif self.are_strips:
            width, height = 6.5, 2 + 0.5 * len(self.groups.names)
        else:
            box = canvas.bounds(self.panels[0].positions)
            width, height = canvas.figure_size(box, width=8 if self.partial_points else 6.5)
        if self.groups.numbers is not None:
            width += 0.8  # For the colour bar.
        figure = canvas.new_figure((width, height))
        numbers = range(1, len(self.panels) + 1)
        return [figure.add_subplot(self.n_rows, self.n_columns, number) for number in numbers]

    def _given_axes(self, ax: PanelAxes) -> list[Axes]:
        axes = list(np.asarray(ax).ravel())
        count = len(self.panels)
        if len(axes) == 1 < count:
            (whole,) = axes
            whole.set_axis_off()
            grid = whole.get_subplotspec().subgridspec(self.n_rows, self.n_columns)
            return [whole.figure.add_subplot(grid[k]) for k in range(count)]
        if len(axes) != count:
            raise ValueError(
                f"ax must be one Axes, or one for each of the {count} panels; got {len(axes)}."
            )
        return axes

    def _draw_panel(self, ax: Axes, panel: Panel) -> dict[str, PathCollection]:
        """Return the observations' markers."""
        if len(self.panels) > 1 or not panel.equal_scales:
            ax.set_title(wrapped([panel.title], 36)[0], fontsize=11, **PLAIN)
        for axis, title in zip((ax.xaxis, ax.yaxis), panel.axis_titles, strict=False):
            axis.set_label_text(shortened([title], 55)[0], **PLAIN)
        canvas.draw_zero_line(ax, "x")

        groups, positions = self.groups, panel.positions
        size, alpha = size_and_alpha(len(positions) * min(len(self.panels), 2))
        look = {"s": size, "alpha": alpha}
        if self.are_strips:
            self._draw_strips(ax, panel)
            jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(positions))
            positions = np.c_[positions, -groups.codes + jitter]
        else:
            self._draw_plane(ax, panel)
            look["zorder"] = 3
        palette = (INK,) if self.partial_points and not groups.given else COLOURS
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
        if self.partial_points:
            starts, *ends = self._partial_segments(panel.positions)
            self._draw_partial_points(ax, starts, ends)
            box = canvas.bounds(panel.positions, *ends)
        if panel.shapes is not None:
            outlines = Outlines.within(panel.shapes, box)
            self._draw_ellipses(ax, outlines)
            box = outlines.widened(box)
            if panel.equal_scales:
                self._notes += outlines.notes(box)
        if panel.equal_scales:
            self._boxes.append((ax, box))

    def _draw_ellipses(self, ax: Axes, outlines: Outlines) -> None:
        colours = self.group_colours
        for patch in outlines.draw(ax, colours, dashed=self.ellipses == "concentration"):
            patch.set(edgecolor=(patch.get_edgecolor()[:3], 1.0), linewidth=1.2, zorder=3.5)
            self.display.ellipses_.append(patch)
        if self.ellipses == "confidence":
            x, y = outlines.shapes[:, :2].T
            ax.scatter(x, y, marker="+", color=colours, s=60, linewidths=1.3, zorder=4)

    def _partial_segments(self, positions: Array) -> Array:
        """Return rows or the groups' means, and where each block puts them: (1 + blocks, n, 2)."""
        stack = np.array([positions, *self.partial_points.values()])
        if self.groups.are_classes:
            return np.array([self.sampling.means(rows, self.groups) for rows in stack])
        if len(positions) <= _MOST_PARTIAL:
            return stack
        self._notes.append(
            f"Partial points of the {_FEW_PARTIAL} rows that the blocks disagree on most."
        )
        disagreement = stack[1:].var(axis=0).sum(axis=1)
        return stack[:, np.argsort(-disagreement)[:_FEW_PARTIAL]]

    def _draw_partial_points(self, ax: Axes, starts: Array, ends_by_block: list[Array]) -> None:
        for k, (name, ends) in enumerate(zip(self.partial_points, ends_by_block, strict=True)):
            colour = INK if self.groups.given else colour_of(k)
            lines = canvas.require("matplotlib.collections").LineCollection(
                np.stack([starts, ends], axis=1),
                colors=colour,
                linewidths=0.6,
                alpha=0.45,
                zorder=1,
            )
            ax.add_collection(lines, autolim=False)
            self.display.partial_points_[name] = ax.scatter(
                ends[:, 0],
                ends[:, 1],
                s=16,
                marker=marker_of(k),
                facecolors="white",
                edgecolors=colour,
                linewidths=0.8,
                zorder=2,
            )

    def _ellipse_notes(self) -> list[str]:
        """Say what the ellipses are; panel by panel, if they differ."""
        notes = {panel.title: panel.note for panel in self.panels if panel.note}
        if len(set(notes.values())) > 1:
            return ["\n".join(f"{title}: {note}" for title, note in notes.items())]
        return list(notes.values())

    def _draw_keys(self, axes: list[Axes], outside: bool) -> None:
        display, groups = self.display, self.groups
        top_right = axes[self.n_columns - 1]
        bottom_left = axes[(self.n_rows - 1) * self.n_columns]
        display.colorbar_ = draw_colorbar(axes, groups, display.points_)

        classes = display.points_ if groups.are_classes and not self.are_strips else {}
        display.legend_ = draw_legend(top_right, [classes, display.partial_points_], outside)
        if display.legend_ is not None and groups.title and not display.partial_points_:
            font = canvas.require("matplotlib.font_manager").FontProperties(size=9)
            display.legend_.set_title(shortened([groups.title], 24)[0], prop=font)
            display.legend_.get_title().set(**PLAIN)
        display.note_ = draw_note(bottom_left, list(dict.fromkeys(self._notes)))

    def _draw_labels(self, ax: Axes, positions: Array, names: list[Label]) -> list[Text]:
        """Name the observations, the outermost first."""
        order = np.argsort(-np.sum(positions**2, axis=1))
        texts = wrapped([as_text(names[k]) for k in order], lines=1)
        partial_points = self.display.partial_points_.values()
        markers = [np.asarray(points.get_offsets()) for points in partial_points]
        labels = Labels(ax, markers, ax.get_legend())
        placed = labels.add("rows", positions[order], texts, INK, fontsize=8)
        labels.place()
        return placed
