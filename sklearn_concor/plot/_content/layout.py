"""What maps of one and of two components share: their colours, and the points that are named."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from ..._messages import is_pair
from .map import Extras
from .points import Points
from .scene import CLOUD, MOST_LABELS, Scene
from .style import BLACK, COLOURS, GREY, ROW_COLOURS, colour_of, colours_of
from .text import wrapped


@dataclass
class MapLayout(ABC):
    """How one panel of a map is to look, whatever draws it.

    Attributes
    ----------
    max_labels : int or None
        None leaves it to the layout.
    room : float
        The panel's area in square inches, if the user has settled it.
    """

    scene: Scene
    extras: Extras
    shares: Array | None
    components: list[int]
    max_labels: int | None
    room: float

    def __post_init__(self) -> None:
        scene = self.scene
        self.points, self.rows, self.groups = scene.points, scene.rows, scene.groups
        self.supplementary, self.arrows, self.centroids = (
            among.only(among.kept) for among in (scene.supplementary, scene.arrows, scene.centroids)
        )
        self.named = self._named()

    @property
    def with_shapes(self) -> list[Points]:
        """The points whose ellipses or intervals are drawn in full lines, and in dashes."""
        return [self.points.only(self.points.kept), self.supplementary]

    @property
    def most_labels(self) -> int:
        """The maximum number of labels for each kind of point."""
        return MOST_LABELS if self.max_labels is None else self.max_labels

    def _named(self) -> Array:
        """Return the places of the points that get a label; by default fewer in a busy map."""
        points = self.points
        named = points.named(self.most_labels)
        if self.max_labels is not None or self.scene.is_selected:
            return named
        if self.scene.title and len(points) > 30:
            return named[: int(np.clip(self.room, 5, 20))]
        is_busy = self.extras.is_triplot or (
            self.extras.has_block_scales and len(points) > MOST_LABELS
        )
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
    def has_one_colour(self) -> bool:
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
        return self.points.groups * (not self.has_one_colour)

    @property
    def has_colour_each(self) -> bool:
        """Whether every point has a colour to itself."""
        return False

    @cached_property
    def _spare_colours(self) -> list[str]:
        """The colours that the points do not use; the first goes to any centroids."""
        used = {BLACK, *colours_of(self.styles[~self.are_rows])}
        if self.scene.title:  # Those of the other panels are taken too.
            used.update(colours_of(range(len(self.points.group_names))))
        return [colour for colour in COLOURS if colour not in used]

    @property
    def centroid_colour(self) -> str:
        """The one colour of all centroids, whose factors differ by their markers."""
        return [*self._spare_colours, BLACK][0]

    @cached_property
    def supplementary_colours(self) -> list[str]:
        """Each supplementary point's colour, by variable; a lone one among others is black."""
        _, variables = np.unique(self.supplementary.groups, return_inverse=True)
        spare = self._spare_colours[bool(len(self.centroids)) :]
        palette = [BLACK] if (len(self.points) and not variables.any()) or not spare else spare
        return [colour_of(variable, palette) for variable in variables]

    @cached_property
    def row_palette(self) -> tuple[str, ...]:
        """Strong colours for the rows' groups, as far as the points leave enough of them."""
        if not self.groups.exist:
            return (GREY,)
        spare = self._spare_colours[bool(len(self.centroids)) :]
        spare = [colour for colour in spare if colour not in self.supplementary_colours]
        return tuple(spare) if len(spare) >= len(self.groups.names) else ROW_COLOURS

    @property
    def colour_tells_variable(self) -> bool:
        """Whether each of several groups of points has a colour to itself."""
        return 1 < len(self.points.group_names) <= len(COLOURS) and not self.has_one_colour

    def row_colours(self, rows: Array) -> list[str]:
        """Return the colours of some rows."""
        if not self.groups.are_classes:
            return [GREY] * len(rows)
        return [colour_of(group, self.row_palette) for group in self.groups.codes[rows]]

    def colours(self, places: Array) -> list[str]:
        """Return the colours of some points. One that is a row takes the colour of its group."""
        colours = np.array(colours_of(self.styles[places]), dtype=object)
        if self.groups.exist:
            are_rows = self.are_rows[places]
            colours[are_rows] = self.row_colours(np.cumsum(self.are_rows)[places[are_rows]] - 1)
        return list(colours)

    @property
    @abstractmethod
    def counts(self) -> Counter[str]:
        """What becomes of the ellipses, the labels and the arrows."""

    @property
    def title(self) -> str:
        """The title of one of several panels."""
        title = self.scene.title
        return title and wrapped([f"Weights of {self.extras.titles.get(title, title)}"], 36)[0]

    def paths(self, *positions: Array) -> Iterator[tuple[str, Array, str]]:
        """Yield each joined variable with its path and its colour. A NaN breaks the path.

        The `positions` are those of all points, centroids and supplementary points.
        """
        sets = self.scene.points, self.scene.centroids, self.scene.supplementary
        colours = (
            self.colours(np.flatnonzero(self.points.kept)),
            [self.centroid_colour] * len(self.centroids),
            self.supplementary_colours,
        )
        for points, at, of_kept in zip(sets, positions, colours, strict=True):
            inks = dict(zip(np.flatnonzero(points.kept).tolist(), of_kept, strict=True))
            for variable, places in points.paths(self.scene.joined).items():
                yield variable, at[places], next(inks[place] for place in places if place in inks)
