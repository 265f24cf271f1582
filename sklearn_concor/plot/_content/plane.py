"""The layout of a map of two components."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from .geometry import arrow_scale, bounds, shafts, span
from .layout import MapLayout
from .outlines import Outlines
from .scene import CLOUD
from .style import COLOURS
from .text import as_text, shortened

#: Beside other points, supplementary ones get this many ellipses, by their z-scores.
_MOST_SUPPLEMENTARY_ELLIPSES = 12
#: Rows are named up to this number; up to the second, if their names are as short as numbers.
_MOST_NAMED_ROWS, _MOST_NUMBERED_ROWS = 35, 50
_MOST_ARROWS = 25


class PlaneLayout(MapLayout):
    """The frame, and which ellipses, arrows and labels it has room for."""

    def __post_init__(self) -> None:
        super().__post_init__()
        points = self.points
        rows = np.empty((0, 2)) if self.rows is None else self.rows
        #: The points, the centroids and the rows, in this order.
        self.cloud = np.vstack([points.positions, self.centroids.positions, rows])
        framed = np.r_[self.marked, np.ones(len(self.cloud) - len(points), dtype=bool)]
        needed = np.vstack([self.supplementary.positions, self.centroids.positions])
        self.far: Array = np.zeros(len(framed), dtype=bool)
        if self.extras.has_rare_points and not self.scene.is_selected:
            self.far = _are_far(self.cloud, needed)
        box = bounds(self.cloud[framed & ~self.far], needed)

        is_free = self.max_labels is None and not self.scene.is_selected
        if is_free and len(self.named) < len(points):
            self.named = self.named[_uncrowded(points.positions[self.named], box)]

        self.drawn_arrows = self.arrows.ranking[:_MOST_ARROWS]
        correlations = self.arrows.positions[self.drawn_arrows]
        self.scale = arrow_scale(correlations, box)
        self.tips = self.scale * correlations
        box = bounds(box, 1.08 * self.tips)
        self.outlines = self._outlines(box)
        self.box = self.outlines.widened(box)

    @cached_property
    def are_rows(self) -> Array:
        """Flag the points that the rows are drawn upon, as in the CA of those very rows."""
        points, rows = self.points, self.rows
        if rows is not None:
            for number in reversed(np.unique(points.sets)):
                positions = points.positions[points.sets == number]
                if rows.shape == positions.shape and np.allclose(rows, positions):
                    return points.sets == number
        return super().are_rows

    @property
    def has_colour_each(self) -> bool:
        """Whether each point has its own colour: if they are few, and their ellipses overlap."""
        points = self.points
        has_others = self.groups.exist or len(self.supplementary) or self.extras.is_triplot
        are_few_alike = len(points) <= len(COLOURS) and len(set(points.groups)) == 1
        return are_few_alike and not has_others and self.outlines.depth > 1

    @property
    def marked(self) -> Array:
        """Flag the points that get a marker, and not just a faint dot."""
        return self.points.kept | self.points.repeated

    @cached_property
    def outlined(self) -> Array:
        """The places of the points that get an ellipse, visible or not."""
        kept = np.flatnonzero(self.points.kept)
        return np.sort(self.points.named(self.most_labels)) if len(kept) > CLOUD else kept

    @cached_property
    def named_supplementary(self) -> Array:
        """The places of the supplementary points that get a label; fewer beside many others."""
        most, ranking = self.most_labels, self.supplementary.ranking
        if len(self.named) <= most // 5:
            return ranking[:most]
        if self.max_labels is None:
            return ranking[: 10 if self._are_bunched(self.box) else 24]
        return ranking[: most // 3]

    def _are_bunched(self, box: Array) -> bool:
        """Tell whether many supplementary points lie in a small part of the map."""
        positions = self.supplementary.positions
        if len(positions) <= 15:
            return False
        return span(np.quantile(positions, [0.1, 0.9], axis=0)) < 0.25 * span(box)

    @cached_property
    def row_texts(self) -> list[str]:
        """The names of the rows, if they are few."""
        labels = self.scene.row_labels
        if self.rows is None or labels is None or not self.most_labels or self.are_rows.any():
            return []
        texts = [as_text(label) for label in labels[: _MOST_NUMBERED_ROWS + 1]]
        most = _MOST_NUMBERED_ROWS if all(len(text) <= 4 for text in texts) else _MOST_NAMED_ROWS
        return shortened(texts, 20) if len(texts) <= most else []

    @property
    def are_active_arrows(self) -> Array:
        """Flag the drawn arrows that took part in the fit."""
        return self.arrows.sets[self.drawn_arrows] == 0

    def _outlines(self, box: Array) -> Outlines:
        """Choose which active and supplementary ellipses to show; the latter have priority."""
        points, supplementary, outlined = self.points, self.supplementary, self.outlined
        eligible = self.named if self.max_labels is None and len(self.named) else points.ranking
        eligible = eligible[np.isin(eligible, outlined) & ~self.far[eligible]]
        most = 4 if self._are_bunched(box) else _MOST_SUPPLEMENTARY_ELLIPSES
        first = supplementary.ranking[: most if len(outlined) else CLOUD]
        is_cloud = self.extras.has_block_scales and len(points) > (12 if self.scene.title else 60)
        is_among_arrows = len(self.tips) > (10 if self.rows is None else 0)
        return Outlines.within(
            np.vstack([points.shapes[outlined], supplementary.shapes]),
            box,
            order=np.r_[len(outlined) + first, np.searchsorted(outlined, eligible)],
            busy=self.extras.is_triplot
            or is_among_arrows
            or (is_cloud and not self.scene.is_selected),
        )

    @cached_property
    def bold(self) -> Array:
        """The places of the named points whose ellipse is one of a few among many left out."""
        shown = self.outlined[self.outlines.shown[: len(self.outlined)]]
        named = self.named[self.points.has_shape[self.named]]
        bold = np.intersect1d(shown, named)
        share = 0.6 if self.extras.is_triplot else 0.4
        return bold if len(named) > 6 and len(bold) < share * len(named) else bold[:0]

    @property
    def counts(self) -> Counter[str]:
        """What becomes of the ellipses, the labels and the arrows."""
        points, counts = self.points, self.outlines.counts(self.box)
        has_shape = points.has_shape
        n_without_patch = int(has_shape[points.kept].sum() - has_shape[self.outlined].sum())
        counts.update({"total": n_without_patch, "too many": n_without_patch})
        counts["named"] = len(self.named)
        counts["points"] = int(np.sum(points.kept & ~points.repeated))
        counts["named supplementary"] = len(self.named_supplementary)
        counts["supplementary"] = len(self.supplementary)
        counts["drawn arrows"], counts["arrows"] = len(self.tips), len(self.arrows)
        counts["bold"] = len(self.bold)
        counts["beyond"] = int(self.far.sum())
        return counts

    @property
    def outline_colours(self) -> list[str]:
        """The colours of the active ellipses, and then of the supplementary ones."""
        return self.colours(self.outlined) + self.supplementary_colours

    @property
    def left_to_rows(self) -> Array:
        """Flag the points that are drawn as rows, in the colours of their groups."""
        return self.are_rows & self.groups.exist

    @cached_property
    def recede(self) -> Array:
        """Flag the unnamed points that are drawn small and faint, as they are many."""
        points, marked = self.points, self.marked & ~self.left_to_rows
        unnamed = ~np.isin(np.arange(len(points)), self.named) & ~points.repeated
        most = self.most_labels if self.max_labels is not None else len(self.named)
        sizes = np.bincount(points.groups, marked)[points.groups]
        return unnamed & ((sizes > most) | (marked.sum() > CLOUD))

    def obstacles(self, positions: Array) -> list[Array]:
        """Return what labels keep off, given where the points are drawn."""
        points = self.points
        in_sight = np.flatnonzero(points.kept & (points.repeated | (len(points) <= CLOUD)))
        return [positions[in_sight], self.supplementary.positions, shafts(self.tips)]

    @property
    def bold_arrows(self) -> Array:
        """Flag the drawn arrows whose labels are bold: the active ones, if the arrows are few."""
        return self.are_active_arrows & (len(self.tips) <= 15)

    @property
    def point_texts(self) -> list[str]:
        """The labels of the named points."""
        _, _, block = self.scene.title.partition(": ")
        return self.points.texts(self.named, self.colour_tells_variable, told=block)

    @property
    def supplementary_texts(self) -> list[str]:
        """The labels of the named supplementary points."""
        points, named = self.supplementary, self.named_supplementary
        in_legend = "" if len(self.points) or not len(named) else points.variables[0]
        return points.texts(named, colour_tells_variable=True, told=in_legend)


def _uncrowded(positions: Array, box: Array) -> Array:
    """Flag the first ten points, and later ones as long as a label can stay near them."""
    are_near = np.linalg.norm(positions[:, None] - positions, axis=2) < 0.05 * span(box)
    kept = np.arange(len(positions)) < 10
    for k in range(10, len(positions)):
        kept[k] = np.sum(are_near[k] & kept) < 4
    return kept


def _are_far(positions: Array, needed: Array) -> Array:
    """Flag outliers that would shrink the rest to a speck; `needed` points must stay in frame."""
    if len(positions) < 20:
        return np.zeros(len(positions), dtype=bool)
    bulk = np.quantile(positions, [0.08, 0.92], axis=0)
    reach = 0.7 * span(bulk)
    far = np.any((positions < bulk[0] - reach) | (positions > bulk[1] + reach), axis=1)
    return far & (span(bounds(positions, needed)) > 1.25 * span(bounds(positions[~far], needed)))
