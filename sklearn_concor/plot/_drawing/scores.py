"""Putting the artists of a `ScoresDisplay` on its panels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._core.arrays import Array
from ..._messages import require
from .._content.geometry import bounds, grid, span
from .._content.outlines import Outlines
from .._content.scores import Panel
from .._content.scores_scene import ScoresScene, round_means
from .._content.style import BLACK, INK, colour_of, marker_of
from .._content.text import shortened, wrapped
from . import canvas
from .canvas import PLAIN
from .keys import draw_colorbar, draw_legend, draw_note
from .labels import Labels
from .markers import draw_observations, draw_outlines

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.patches import Ellipse
    from matplotlib.text import Text

#: One Axes, or a list or a grid of them.
PanelAxes: TypeAlias = "Axes | Iterable[Axes | Iterable[Axes]]"


class ScoresArtists(canvas.Artists):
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
    scene: ScoresScene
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

        markers = list(map(self._draw_panel, axes, self.scene.panels))
        display.points_ = markers[0]
        self._draw_keys(axes, outside=ax is None)

        for panel_ax, box in self._boxes:
            canvas.set_limits(panel_ax, box, square=len(axes) > 1)
        if not self.scene.are_strips:
            for panel_ax, panel in zip(axes[::-1], self.scene.panels[::-1], strict=True):
                self._draw_labels(panel_ax, panel)

    def _new_axes(self) -> list[Axes]:
        are_many = len(self.scene.groups.names) > 5
        if len(self.scene.panels) > 1:
            n_rows, n_columns = grid(len(self.scene.panels))
            side = 5.5 if are_many and n_columns < 3 else 4.0
            width, height = side * n_columns, side * n_rows + 0.6
        elif self.scene.are_strips:
            width, height = 6.5, 2 + 0.5 * len(self.scene.groups.names)
        else:
            box = bounds(self.scene.panels[0].positions)
            width, height = canvas.figure_size(
                box, 7.5 if self.scene.partial.are_shown or are_many else 6.2
            )
        if self.scene.groups.numbers is not None:
            width += 0.8  # For the colour bar.
        return canvas.new_panels(len(self.scene.panels), (width, height))

    def _given_axes(self, ax: PanelAxes) -> list[Axes]:
        axes = list(np.asarray(ax).ravel())
        count = len(self.scene.panels)
        if len(axes) == 1:
            return canvas.divided(axes[0], count)
        if len(axes) != count:
            raise ValueError(
                f"ax must be one Axes, or one for each of the {count} panels; got {len(axes)}."
            )
        return axes

    def _draw_panel(self, ax: Axes, panel: Panel) -> dict[str, PathCollection]:
        """Draw one panel, and return the observations' markers."""
        scene = self.scene
        if title := scene.title(panel):
            ax.set_title(title, fontsize=11, **PLAIN)
        for axis, title in zip((ax.xaxis, ax.yaxis), panel.axis_titles, strict=False):
            axis.set_label_text(shortened([title], 55)[0], **PLAIN)
        canvas.draw_zero_line(ax, "x")

        size, alpha = scene.look
        look = {"s": size, "alpha": alpha}
        if scene.are_strips:
            self._draw_strips(ax, panel)
        else:
            self._draw_plane(ax, panel)
            look["zorder"] = 3
        return draw_observations(ax, scene.positions(panel), scene.groups, scene.palette, **look)

    def _draw_strips(self, ax: Axes, panel: Panel) -> None:
        """Name each group's strip, and draw its interval."""
        names = self.scene.groups.names if self.scene.groups.are_classes else []
        heights = -np.arange(len(names))
        ax.set_yticks(heights, wrapped(names), **PLAIN)
        if panel.shapes is not None:
            _, lower, upper = panel.shapes.T
            intervals = ax.hlines(
                heights - 0.32,
                lower,
                upper,
                colors=self.scene.group_colours,
                linestyles="--" if self.scene.are_dashed else "-",
            )
            self.display.intervals_.append(intervals)

    def _draw_plane(self, ax: Axes, panel: Panel) -> None:
        """Draw the partial points and the groups' ellipses."""
        canvas.draw_zero_line(ax, "y")
        if panel.equal_scales:
            canvas.hold_shared_limits(ax)
        if self.scene.partial.scores:
            self._draw_partial_points(ax, panel)
        if panel.means is not None:
            self._draw_means(ax, panel.means)
        box, outlines = self.scene.frame(panel)
        if outlines is not None:
            self._draw_ellipses(ax, outlines)
        if panel.equal_scales:
            self._boxes.append((ax, box))

    def _draw_partial_points(self, ax: Axes, panel: Panel) -> None:
        partial = self.scene.partial
        _, (starts, *ends_by_block) = partial.segments(panel.positions)
        for k, (name, ends) in enumerate(zip(partial.scores, ends_by_block, strict=True)):
            colour = partial.colour(k)
            if partial.are_shown:
                lines = require("matplotlib.collections").LineCollection(
                    np.stack([starts, ends], axis=1),
                    colors=colour,
                    linewidths=0.6,
                    alpha=0.45,
                    zorder=1,
                )
                ax.add_collection(lines, autolim=False)
            markers = ax.scatter(ends[:, 0], ends[:, 1], s=16, marker=marker_of(k), zorder=2)
            markers.set(
                facecolor="white", edgecolor=colour, linewidth=0.8, visible=partial.are_shown
            )
            self.display.partial_points_[name] = markers

    def _draw_ellipses(self, ax: Axes, outlines: Outlines) -> None:
        colours = self.scene.group_colours
        for patch in draw_outlines(ax, outlines, colours, dashed=self.scene.are_dashed):
            patch.set(edgecolor=(patch.get_edgecolor()[:3], 1.0), linewidth=1.2, zorder=3.5)
            self.display.ellipses_.append(patch)

    def _draw_means(self, ax: Axes, means: Array) -> None:
        """Give each group's mean an outlined copy of its members' marker."""
        for k, (name, (x, y)) in enumerate(
            zip(self.scene.groups.distinct_names, means, strict=True)
        ):
            marker = ax.scatter(x, y, s=55, marker=marker_of(k), color=colour_of(k), zorder=4)
            marker.set(edgecolor="white" if colour_of(k) == BLACK else BLACK, linewidth=0.8)
            self.display.means_.setdefault(name, marker)

    def _draw_keys(self, axes: list[Axes], outside: bool) -> None:
        display, groups = self.display, self.scene.groups
        display.colorbar_ = draw_colorbar(axes, groups, display.points_)

        classes = display.points_ if groups.are_classes and not self.scene.are_strips else {}
        blocks = list(
            zip(self.scene.partial.titles, display.partial_points_.values(), strict=False)
        )
        display.legend_ = draw_legend(axes, [[*classes.items()], [*blocks]], outside)
        if display.legend_ is not None and groups.title and not blocks:
            font = require("matplotlib.font_manager").FontProperties(size=9)
            display.legend_.set_title(shortened([groups.title], 24)[0], prop=font)
            display.legend_.get_title().set(**PLAIN)
        display.note_ = draw_note(axes, self.scene.notes)

    def _draw_labels(self, ax: Axes, panel: Panel) -> None:
        """Name the means, and then the observations, the outermost first."""
        display, positions = self.display, panel.positions
        means = self.scene.named_means(panel)
        if means is None and not self.scene.are_labelled:
            return
        shown = display.partial_points_.values() if self.scene.partial.are_shown else []
        obstacles = [np.asarray(markers.get_offsets()) for markers in shown]
        if means is not None:
            obstacles.insert(0, round_means(means, panel.shapes, span(ax.viewLim.get_points())))
        labels = Labels(ax, obstacles + [positions] * (len(positions) <= 100), ax.get_legend())
        if means is not None:
            texts = wrapped(self.scene.groups.distinct_names)
            box = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
            display.mean_labels_ = labels.add(
                "means", means, texts, self.scene.group_colours, fontweight="bold", bbox=box
            )
        if self.scene.are_labelled:
            order, texts = self.scene.named_rows(panel)
            display.labels_ = labels.add("rows", positions[order], texts, INK, fontsize=8)
        labels.place()
