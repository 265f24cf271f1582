"""What maps of one and of two components share: rows, further points and the legend."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from ..._core.arrays import Array
from .._content.geometry import grid
from .._content.layout import MapLayout
from .._content.map_view import map_notes
from .._content.style import INK, size_and_alpha
from . import canvas
from .canvas import PLAIN
from .keys import Section, draw_colorbar, draw_legend, draw_note, heading
from .markers import draw_arrows, draw_by_variable, draw_observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D
    from matplotlib.patches import Ellipse
    from matplotlib.quiver import Quiver
    from matplotlib.text import Text

#: More variables than this are told by their categories' labels, and need no key.
_MOST_VARIABLE_KEYS = 14
#: The width and the greatest height of one of several planes, in inches.
_PANEL = 5.6

LayoutT = TypeVar("LayoutT", bound=MapLayout)


class MapArtists(canvas.Artists):
    """The attributes that drawing sets on a `MapDisplay`."""

    axes_: Array
    points_: dict[str, PathCollection]
    rows_: dict[str, PathCollection]
    unselected_: PathCollection | None
    supplementary_: PathCollection | None
    centroids_: PathCollection | None
    arrows_: Quiver | None
    lines_: dict[str, Line2D]
    ellipses_: list[Ellipse]
    supplementary_ellipses_: list[Ellipse]
    intervals_: list[LineCollection]
    labels_: list[Text]
    row_labels_: list[Text]
    legend_: Legend | None
    colorbar_: Colorbar | None
    note_: Text | None


@dataclass
class MapDrawing(ABC, Generic[LayoutT]):
    """One panel of a map. It adds to the attributes of the `display`."""

    display: MapArtists
    layout: LayoutT
    _keys: list[Section] = field(default_factory=list)

    @property
    @abstractmethod
    def size(self) -> tuple[float, float]:
        """The panel's preferred width and height, in inches."""

    @abstractmethod
    def draw(self, ax: Axes) -> None:
        """Draw everything that does not depend on the room left by the legend and the note."""

    @abstractmethod
    def finish(self, ax: Axes) -> list[Text]:
        """Draw what depends on the final layout, and return the labels."""

    def legend_sections(self) -> list[Section]:
        """Return the sections of the legend that explain this panel."""
        layout = self.layout
        display, groups, titles = self.display, layout.groups, layout.extras.titles
        names = [layout.points.group_names[k] for k in np.unique(layout.points.groups)]
        points: Section = [
            (titles.get(name, name), display.points_[name])
            for name in names
            if name in display.points_
        ]
        if layout.has_one_colour:
            points = [("active", markers) for _, markers in points[:1]]
        elif (len(points) == 1 and (layout.scene.title or layout.has_colour_each)) or (
            layout.has_categories and len(points) > _MOST_VARIABLE_KEYS
        ):
            points = []
        rows: Section = []
        if layout.rows is not None and groups.are_classes:
            rows = list(display.rows_.items())
        elif layout.rows is not None and not (groups.exist or layout.are_rows.any()):
            rows = [(layout.extras.row_name, markers) for markers in display.rows_.values()]
        return [points, rows, *self._keys]

    def _draw_rows(self, ax: Axes, positions: Array) -> None:
        layout = self.layout
        size, alpha = size_and_alpha(len(positions))
        if layout.are_rows.any() and layout.groups.exist:
            look = {"s": size, "alpha": alpha, "zorder": 4}
        else:
            look = {"s": 0.7 * size, "alpha": 0.75 * alpha, "zorder": 0.5}
        self.display.rows_ = draw_observations(
            ax, positions, layout.groups, layout.row_palette, **look
        )

    def _draw_centroids(self, ax: Axes, positions: Array) -> None:
        layout = self.layout
        if len(positions):
            colours = [layout.centroid_colour] * len(positions)
            markers, keys = draw_by_variable(ax, positions, layout.centroids, colours, hollow=False)
            self.display.centroids_ = markers
            if not len(layout.arrows):  # A triplot always has this artist.
                self.display.arrows_ = draw_arrows(ax, np.empty((0, 2)), INK)
            self._keys.append([heading("centroids"), *keys])

    def _draw_supplementary(self, ax: Axes, positions: Array) -> None:
        if len(positions):
            colours = self.layout.supplementary_colours
            markers, keys = draw_by_variable(
                ax, positions, self.layout.supplementary, colours, hollow=True
            )
            self.display.supplementary_ = markers
            is_told = any(name == "supplementary" for name, _ in keys)
            self._keys.append(keys if is_told else [heading("supplementary"), *keys])

    def _draw_lines(self, ax: Axes, *positions: Array) -> None:
        for variable, path, ink in self.layout.paths(*positions):
            (self.display.lines_[variable],) = ax.plot(
                *path.T, color=ink, linewidth=1.3, alpha=0.8, zorder=2.7
            )


def draw_map(
    display: MapArtists, drawings: list[MapDrawing], level: float | None, ax: Axes | None
) -> None:
    """Draw the panels, then their keys, and last what depends on the room that is left."""
    _clear(display)
    axes = _new_axes(drawings) if ax is None else canvas.divided(ax, len(drawings))
    display._use_panels(axes)
    for drawing, panel in zip(drawings, axes, strict=True):
        drawing.draw(panel)
        if title := drawing.layout.title:
            panel.set_title(title, fontsize=11, **PLAIN)

    display.colorbar_ = draw_colorbar(axes, drawings[0].layout.groups, display.rows_)
    sections = [section for drawing in drawings for section in drawing.legend_sections()]
    fewest = 2 if display.supplementary_ is None and len(axes) == 1 else 1
    display.legend_ = draw_legend(axes, sections, outside=ax is None, fewest=fewest)
    layouts = [drawing.layout for drawing in drawings]
    display.note_ = draw_note(axes, map_notes(layouts, level, "Arrowheads at the edge mark"))

    labels = [drawing.finish(panel) for drawing, panel in zip(drawings, axes, strict=True)]
    # A single panel's own list is kept, as it changes when a shared axis moves the labels.
    display.labels_ = labels[0] if len(axes) == 1 else [text for some in labels for text in some]


def _clear(display: MapArtists) -> None:
    display.points_ = {}
    display.rows_ = {}
    display.lines_ = {}
    display.ellipses_ = []
    display.supplementary_ellipses_ = []
    display.intervals_ = []
    display.row_labels_ = []
    display.unselected_ = display.supplementary_ = display.centroids_ = display.arrows_ = None


def _new_axes(drawings: list[MapDrawing]) -> list[Axes]:
    width, height = np.max([drawing.size for drawing in drawings], axis=0)
    if len(drawings) > 1:
        width, height = _PANEL, _PANEL + 0.3 if len(drawings[0].layout.components) == 2 else height
    n_rows, n_columns = grid(len(drawings))
    return canvas.new_panels(len(drawings), (n_columns * width, n_rows * height))
