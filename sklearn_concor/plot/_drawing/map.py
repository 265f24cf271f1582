"""What a map draws alike in a plane and on a line: its rows, further points and their keys."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.map import Extras
from .._content.points import Points
from .._content.scene import CLOUD, MOST_LABELS, Scene
from .._content.text import is_pair
from .arrows import draw_arrows
from .canvas import Display, draw_component_axes
from .keys import Section, heading
from .markers import draw_by_variable, draw_observations, size_and_alpha
from .style import BLACK, COLOURS, GREY, INK, ROW_COLOURS, colour_of, colours_of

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


class MapArtists(Display):
    """The attributes that a drawing gives a `MapDisplay`."""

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
class MapDrawing(ABC):
    """One panel of a map. It adds to the attributes of the `display`.

    Attributes
    ----------
    max_labels : int or None
        None leaves it to the drawing.
    room : float
        The panel's area in square inches, if the user has settled it.
    counts : Counter
        Once drawn: what became of the ellipses, the labels and the arrows.
    """

    display: MapArtists
    scene: Scene
    extras: Extras
    shares: Array | None
    components: list[int]
    max_labels: int | None
    room: float
    counts: Counter[str] = field(default_factory=Counter)
    _keys: list[Section] = field(default_factory=list)

    def __post_init__(self) -> None:
        scene = self.scene
        self.points, self.rows, self.groups = scene.points, scene.rows, scene.groups
        self.supplementary, self.arrows, self.centroids = (
            among.only(among.kept) for among in (scene.supplementary, scene.arrows, scene.centroids)
        )
        self.named = self._named()

    @property
    @abstractmethod
    def size(self) -> tuple[float, float]:
        """The width and the height that it would like, in inches."""

    @abstractmethod
    def draw(self, ax: Axes) -> None:
        """Add all that does not depend on the room that the legend and the note will leave."""

    @abstractmethod
    def finish(self, ax: Axes) -> list[Text]:
        """Add the rest, and return the labels."""

    @property
    def with_shapes(self) -> list[Points]:
        """The points whose ellipses or intervals are drawn in full lines, and in dashes."""
        return [self.points.only(self.points.kept), self.supplementary]

    @property
    def most_labels(self) -> int:
        """The labels that a kind of point may have."""
        return MOST_LABELS if self.max_labels is None else self.max_labels

    def _named(self) -> Array:
        """Return the places of the points that get a label; by default fewer in a busy map."""
        points = self.points
        named = points.named(self.most_labels)
        if self.max_labels is not None or self.scene.is_selected:
            return named
        if self.scene.title and len(points) > 30:
            return named[: int(np.clip(self.room, 5, 20))]
        is_busy = self.extras.is_triplot or (self.extras.has_frames and len(points) > MOST_LABELS)
        if is_busy and len(points) > 30 and len(self.components) == 2:
            return named[:25]
        if len(points) > CLOUD and not points.minor.all():
            return named[~points.minor[named]]
        return named

    @cached_property
    def are_rows(self) -> Array:
        """Flag the points that the rows are drawn upon, as in the CA of those very rows."""
        return np.zeros(len(self.points), dtype=bool)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the active categories share one colour, and leave the supplementary the rest."""
        n_active, n_others = (len(set(among.groups)) for among in (self.points, self.supplementary))
        may_be = self.extras.may_share_colour and self.has_categories
        return may_be and n_others > 1 and n_active > 1 and n_active + n_others > len(COLOURS)

    @property
    def has_categories(self) -> bool:
        """Whether all the points are categories of variables."""
        return all(map(is_pair, self.points.labels))

    @cached_property
    def styles(self) -> Array:
        """Each point's colour and marker, as a number."""
        if self.has_colour_each:
            return np.arange(len(self.points))
        return self.points.groups * (not self.is_plain)

    @property
    def has_colour_each(self) -> bool:
        """Whether every point has a colour to itself."""
        return False

    @cached_property
    def _spare_colours(self) -> list[str]:
        """Those that the points leave; the first is the centroids', if there are any."""
        used = {BLACK, *colours_of(self.styles[~self.are_rows])}
        if self.scene.title:  # Those of the other panels are taken too.
            used.update(colours_of(range(len(self.points.group_names))))
        return [colour for colour in COLOURS if colour not in used]

    @property
    def centroid_colour(self) -> str:
        """One for all factors, whose markers differ."""
        return [*self._spare_colours, BLACK][0]

    @cached_property
    def supplementary_colours(self) -> list[str]:
        """One for each point, by its variable. Beside other points, a lone variable is black."""
        _, variables = np.unique(self.supplementary.groups, return_inverse=True)
        spare = self._spare_colours[bool(len(self.centroids)) :]
        palette = [BLACK] if (len(self.points) and not variables.any()) or not spare else spare
        return [colour_of(variable, palette) for variable in variables]

    @cached_property
    def row_palette(self) -> tuple[str, ...]:
        """Strong colours for the rows' groups, as far as the points leave enough of them."""
        if not self.groups.given:
            return (GREY,)
        spare = self._spare_colours[bool(len(self.centroids)) :]
        spare = [colour for colour in spare if colour not in self.supplementary_colours]
        return tuple(spare) if len(spare) >= len(self.groups.names) else ROW_COLOURS

    @property
    def colour_tells_variable(self) -> bool:
        """Whether each of several groups of points has a colour to itself."""
        return 1 < len(self.points.group_names) <= len(COLOURS) and not self.is_plain

    def legend_sections(self) -> list[Section]:
        """Return the sections of the legend that explain this panel."""
        display, groups, titles = self.display, self.groups, self.extras.titles
        names = [self.points.group_names[k] for k in np.unique(self.points.groups)]
        points: Section = [
            (titles.get(name, name), display.points_[name])
            for name in names
            if name in display.points_
        ]
        if self.is_plain:
            points = [("active", markers) for _, markers in points[:1]]
        elif (len(points) == 1 and (self.scene.title or self.has_colour_each)) or (
            self.has_categories and len(points) > _MOST_VARIABLE_KEYS
        ):
            points = []
        rows: Section = []
        if self.rows is not None and groups.are_classes:
            rows = list(display.rows_.items())
        elif self.rows is not None and not (groups.given or self.are_rows.any()):
            rows = [(self.extras.row_name, markers) for markers in display.rows_.values()]
        return [points, rows, *self._keys]

    def _draw_rows(self, ax: Axes, positions: Array) -> None:
        size, alpha = size_and_alpha(len(positions))
        if self.are_rows.any() and self.groups.given:
            look = {"s": size, "alpha": alpha, "zorder": 4}
        else:
            look = {"s": 0.7 * size, "alpha": 0.75 * alpha, "zorder": 0.5}
        self.display.rows_ = draw_observations(ax, positions, self.groups, self.row_palette, **look)

    def _draw_centroids(self, ax: Axes, positions: Array) -> None:
        if len(positions):
            colours = [self.centroid_colour] * len(positions)
            markers, keys = draw_by_variable(ax, positions, self.centroids, colours, hollow=False)
            self.display.centroids_ = markers
            if not len(self.arrows):  # A triplot always has this artist.
                self.display.arrows_ = draw_arrows(ax, np.empty((0, 2)), INK)
            self._keys.append([heading("centroids"), *keys])

    def _draw_supplementary(self, ax: Axes, positions: Array) -> None:
        if len(positions):
            colours = self.supplementary_colours
            markers, keys = draw_by_variable(
                ax, positions, self.supplementary, colours, hollow=True
            )
            self.display.supplementary_ = markers
            is_told = any(name == "supplementary" for name, _ in keys)
            self._keys.append(keys if is_told else [heading("supplementary"), *keys])

    def _draw_lines(self, ax: Axes, points: Points, positions: Array, colours: list[str]) -> None:
        """Join categories, given the colours of those that are kept. A NaN breaks the line."""
        inks = dict(zip(np.flatnonzero(points.kept).tolist(), colours, strict=True))
        for variable, places in points.paths(self.scene.joined).items():
            ink = next(inks[place] for place in places if place in inks)
            (self.display.lines_[variable],) = ax.plot(
                *positions[places].T, color=ink, linewidth=1.3, alpha=0.8, zorder=2.7
            )

    def _draw_axes(self, ax: Axes) -> None:
        draw_component_axes(ax, self.components, self.shares, self.extras.remark)
