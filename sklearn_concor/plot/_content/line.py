"""The layout of a map of one component."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from .layout import MapLayout
from .points import Points
from .style import INK, colours_of
from .text import point_texts, shortened


class LineLayout(MapLayout):
    """A line for each labelled point, centroid, supplementary point and arrow; then the rows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        points, others = self.points, (self.centroids, self.supplementary)
        centres = np.vstack([points.positions[self.shown], *(each.positions for each in others)])
        #: A correlation of 1 reaches as far as the points do.
        self.scale = np.abs(centres).max(initial=0) or 1.0
        centres = np.vstack([centres, self.scale * self.arrows.positions])
        shapes = [points.shapes[self.shown], *(each.shapes for each in others)]
        #: Each line's marker, (n, 2), and the ends of its interval.
        self.positions = np.c_[centres, -np.arange(len(centres))]
        self.limits = np.vstack([*shapes, self.scale * self.arrows.shapes])[:, 1:]

    @cached_property
    def shown(self) -> Array:
        """The places of the points that get a line, from the top down."""
        points = self.points
        shown = np.sort(self.named) if len(self.named) else np.flatnonzero(points.kept)
        if self.extras.is_triplot or self.scene.title or self.extras.has_arrows:
            # Species read best in their order along the gradient.
            shown = shown[np.argsort(-points.positions[shown, 0], kind="stable")]
        return shown

    @property
    def sizes(self) -> list[int]:
        """The number of lines of each kind."""
        return [len(self.shown), len(self.centroids), len(self.supplementary), len(self.arrows)]

    @property
    def with_shapes(self) -> list[Points]:
        """The points, arrows and supplementary points, all of which may have intervals."""
        points, supplementary = super().with_shapes
        return [points, self.arrows, supplementary]

    @property
    def texts(self) -> list[str]:
        """The names of the lines, from the top down."""
        if not self.most_labels:
            return []
        texts = self.points.texts(self.shown, self.colour_tells_variable)
        for among in (self.centroids, self.supplementary):
            texts += point_texts(among.labels, colour_tells_variable=True)
        for text in point_texts(self.arrows.labels, self.colour_tells_variable):
            texts.append(f"{text} (correlation)")
        return shortened([text.replace("\n", " ") for text in texts], 40)

    @property
    def line_colours(self) -> list[str]:
        """The colour of each line's interval."""
        colours = colours_of(self.styles[self.shown]) + [INK] * len(self.centroids)
        return colours + self.supplementary_colours + [INK] * len(self.arrows)

    def by_kind(self, lines: Array) -> list[Array]:
        """Cut lines into those of the points, centroids, supplementary points and arrows."""
        return np.split(lines, np.cumsum(self.sizes)[:-1])

    @property
    def path_positions(self) -> list[Array]:
        """What `paths` takes; NaN for a point that has no line."""
        scene = self.scene
        sets = scene.points, scene.centroids, scene.supplementary
        places = self.shown, scene.centroids.kept, scene.supplementary.kept
        everywhere = [np.full((len(points), 2), np.nan) for points in sets]
        for of_all, drawn, at in zip(
            everywhere, places, self.by_kind(self.positions), strict=False
        ):
            of_all[drawn] = at
        return everywhere

    @property
    def row_positions(self) -> Array:
        """The rows, scattered in a strip under the lines."""
        assert self.rows is not None
        jitter = np.random.default_rng(0).random(len(self.rows))
        return np.c_[self.rows, -len(self.positions) - 1.5 * jitter]

    @property
    def reach(self) -> tuple[float, float]:
        """Where long intervals are cut off, before they shrink the points to a speck."""
        x = np.r_[0, self.positions[:, 0], [] if self.rows is None else self.rows[:, 0]]
        return x.min() - np.ptp(x), x.max() + np.ptp(x)

    @property
    def counts(self) -> Counter[str]:
        """What becomes of the intervals and the labels."""
        (low, high), (lower, upper) = self.reach, self.limits.T
        n_clipped = int(np.sum((lower < low) | (upper > high)))
        return Counter(clipped=n_clipped, named=len(self.shown), points=int(self.points.kept.sum()))
