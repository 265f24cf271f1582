"""What a map draws alike in a plane and on a line: its rows, supplementary points and keys."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.groups import Groups
from .._content.map import Extras
from .._content.points import Layer, Points, Traits
from .canvas import Display, draw_component_axes
from .keys import draw_colorbar, draw_legend
from .markers import draw_observations, size_and_alpha
from .style import COLOURS, GREY, ROW_COLOURS, colours_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.patches import Ellipse
    from matplotlib.quiver import Quiver
    from matplotlib.text import Text


class MapArtists(Display):
    """The attributes that a drawing gives a `MapDisplay`."""

    points_: dict[str, PathCollection]
    rows_: dict[str, PathCollection]
    unselected_: PathCollection | None
    supplementary_: PathCollection | None
    arrows_: Quiver | None
    ellipses_: list[Ellipse]
    supplementary_ellipses_: list[Ellipse]
    intervals_: list[LineCollection]
    labels_: list[Text]
    row_labels_: list[Text]
    legend_: Legend | None
    colorbar_: Colorbar | None
    note_: Text | None


@dataclass
class MapDrawing(ABC):
    """One view of a map. It sets the attributes of the `display`."""

    display: MapArtists
    points: Points
    rows: Array | None
    groups: Groups
    extras: Extras
    shares: Array | None
    components: list[int]
    level: float | None
    max_labels: int

    def __post_init__(self) -> None:
        display = self.display
        display.ellipses_ = []
        display.supplementary_ellipses_ = []
        display.intervals_ = []
        display.rows_ = {}
        display.row_labels_ = []
        display.unselected_ = display.supplementary_ = display.arrows_ = None
        display.colorbar_ = display.note_ = None

        layers = [Layer(points, Traits.by_evidence(points)) for points in self.extras.supplementary]
        self.supplementary = Points.of(layers, self.components, self.level)
        layers = [
            Layer(arrows, Traits.by_distance(arrows.centers))
            for arrows in (self.extras.arrows, self.extras.supplementary_arrows)
            if arrows is not None
        ]
        self.arrows = Points.of(layers, self.components, self.level)
        self.named = self.points.named(self.max_labels)

    @abstractmethod
    def draw(self, ax: Axes | None) -> None:
        """Draw on these axes, or on a new figure."""

    @cached_property
    def are_rows(self) -> Array:
        """Flag the points that the rows are drawn upon, as in the CA of those very rows."""
        return np.zeros(len(self.points), dtype=bool)

    @cached_property
    def row_palette(self) -> tuple[str, ...]:
        """Strong colours for the rows' groups, as far as the points leave enough of them."""
        if not self.groups.given:
            return (GREY,)
        used = {"#000000", *colours_of(self.points.groups[~self.are_rows])}
        spare = tuple(colour for colour in COLOURS if colour not in used)
        return spare if len(spare) >= len(self.groups.names) else ROW_COLOURS

    @property
    def colour_tells_variable(self) -> bool:
        """Whether each of several groups of points has a colour to itself."""
        return 1 < len(self.points.group_names) <= len(COLOURS)

    def _draw_rows(self, ax: Axes, positions: Array) -> None:
        size, alpha = size_and_alpha(len(positions))
        if self.are_rows.any() and self.groups.given:
            look = {"s": size, "alpha": alpha, "zorder": 4}
        else:
            look = {"s": 0.7 * size, "alpha": 0.75 * alpha, "zorder": 0.5}
        self.display.rows_ = draw_observations(ax, positions, self.groups, self.row_palette, **look)

    def _draw_supplementary(self, ax: Axes, positions: Array) -> None:
        if len(positions):
            x, y = positions.T
            self.display.supplementary_ = ax.scatter(
                x, y, marker="D", s=20, facecolors="white", edgecolors="black", zorder=5
            )

    def _draw_axes(self, ax: Axes) -> None:
        draw_component_axes(ax, self.components, self.shares, self.extras.remark)

    def _draw_keys(self, ax: Axes, outside: bool, diamonds: str = "supplementary") -> None:
        """Add the colour bar and the legend, which calls the supplementary markers `diamonds`."""
        display, groups = self.display, self.groups
        display.colorbar_ = draw_colorbar([ax], groups, display.rows_)

        sections = []
        # Many variables with short names are told by their labels, and need no key.
        are_categories = all(isinstance(label, tuple) for label in self.points.labels)
        if not (are_categories and len(display.points_) > 2 * len(COLOURS)):
            sections.append(display.points_)
        if groups.are_classes or not (groups.given or self.are_rows.any()):
            sections.append(display.rows_)
        if display.supplementary_ is not None:
            sections.append({diamonds: display.supplementary_})
        fewest = 2 if display.supplementary_ is None else 1
        display.legend_ = draw_legend(ax, sections, outside, fewest)
