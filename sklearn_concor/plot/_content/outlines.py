"""Choosing the ellipses to draw, so that they never hide the map."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array, divide
from .geometry import MARGIN, span

#: How often the drawn ellipses may cover the box round the points, all together.
_MOST_AREA = 2.0
#: Up to this many ellipses may overlap freely; the second is for a busy map.
_UNTANGLED, _BUSY_UNTANGLED = 35, 6
#: Of more, each may overlap this many earlier ones of its size.
_MOST_OVERLAP, _BUSY_OVERLAP = 2.5, 0.7
#: In a busy map only the leading ones compete. Minor points' small ellipses would mislead.
_BUSY_CANDIDATES = 15
#: Ellipses that lie deeper than this are not filled.
PILED_UP = 7


@dataclass(frozen=True)
class Outlines:
    """Ellipses as rows (x, y, width, height, angle), and which of them a map has room for."""

    shapes: Array
    too_large: Array
    too_many: Array
    few: bool
    #: Flags those that cover so much of the map that their fill must be faint.
    wide: Array

    @classmethod
    def within(
        cls, shapes: Array, box: Array, order: Array | None = None, busy: bool = False
    ) -> Outlines:
        """Choose the ellipses that the box round the points has room for.

        `order` ranks those worth drawing, by default all as they come. A few get more room than
        many. A `busy` map, of rows and arrows or of a cloud, keeps only a few that lie apart.
        """
        order = np.arange(len(shapes)) if order is None else order
        few = len(shapes) <= 12 and not busy
        widths, heights = shapes[:, 2], shapes[:, 3]
        short_side, long_side = np.sort(np.ptp(box, axis=0))

        too_large = widths > long_side * (3.0 if few else 0.75)
        order = order[np.isfinite(widths[order])]
        is_tangle = busy and len(order) > _BUSY_UNTANGLED
        order = order[: _BUSY_CANDIDATES if is_tangle else None]
        order = order[~too_large[order]]
        if is_tangle:
            order = order[_untangled(shapes[order], _BUSY_OVERLAP)]
            # Small ones that lie apart hide nothing, and do not count.
            sizes = np.minimum(widths[order] / (0.15 * long_side), 1)
            order = order[np.cumsum(sizes) <= _BUSY_UNTANGLED]
        elif len(shapes) > _UNTANGLED:
            order = order[_untangled(shapes[order], _MOST_OVERLAP)]
        areas = np.pi / 4 * widths[order] * heights[order]
        room = np.inf if few else _MOST_AREA * long_side * max(short_side, long_side / 2)
        too_many = np.isfinite(widths) & ~too_large
        too_many[order] = np.cumsum(areas) > room
        return cls(shapes, too_large, too_many, few, wide=widths > 0.25 * long_side)

    @property
    def exist(self) -> Array:
        """Flag the points that have an ellipse."""
        return np.all(np.isfinite(self.shapes), axis=1)

    @property
    def shown(self) -> Array:
        """Flag the ellipses that are visible."""
        return self.exist & ~self.too_large & ~self.too_many

    @cached_property
    def depth(self) -> int:
        """The largest number of visible ellipses that cover the centre of one of them."""
        shapes = self.shapes[self.shown]
        return int(_covered(shapes[:, :2], shapes).sum(axis=1).max(initial=1))

    @property
    def fill_alphas(self) -> Array:
        """The opacity of each one's fill, which fades as they overlap."""
        return (0.0 if self.depth > PILED_UP else min(0.12, 0.26 / self.depth)) / (1 + self.wide)

    @property
    def edge_alpha(self) -> float:
        """The opacity of their rims."""
        return float(np.clip(2 / np.sqrt(self.depth), 0.35, 0.7))

    def widened(self, box: Array) -> Array:
        """Widen the box for the ellipses, but not so far that the points shrink to a speck."""
        low, high = self._corners()
        room = span(box) * (0.4 if self.few else 0.12)
        wanted = np.array([np.vstack([low, box]).min(axis=0), np.vstack([high, box]).max(axis=0)])
        return np.clip(wanted, box[0] - room, box[1] + room)

    def counts(self, box: Array) -> Counter[str]:
        """Count the ellipses: in total, left out for either reason, and clipped."""
        low, high = self._corners()
        slack = MARGIN * span(box)
        clipped = np.any((low < box[0] - slack) | (high > box[1] + slack), axis=1)
        outcomes = {"too large": self.too_large, "too many": self.too_many, "clipped": clipped}
        outcomes["total"] = self.exist
        return Counter({outcome: int(flags.sum()) for outcome, flags in outcomes.items()})

    def _corners(self) -> tuple[Array, Array]:
        """Return the lowest and the highest corner, (n, 2), of each visible ellipse."""
        centres, widths, heights, angles = np.hsplit(self.shapes[self.shown], [2, 3, 4])
        directions = np.c_[np.cos(np.radians(angles)), np.sin(np.radians(angles))]
        reach = np.hypot(widths * directions, heights * directions[:, ::-1]) / 2
        return centres - reach, centres + reach


def _covered(points: Array, shapes: Array) -> Array:
    """Flag, for points (..., 2), the ellipses that lie over each: (..., n)."""
    x, y, widths, heights, angles = shapes.T
    dx, dy = points[..., :1] - x, points[..., 1:] - y
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    along = dx * cos + dy * sin
    across = dy * cos - dx * sin
    return (along * heights) ** 2 + (across * widths) ** 2 < (widths * heights / 2) ** 2


def rims(shapes: Array, count: int = 24) -> Array:
    """Return points round each ellipse: (n, count, 2)."""
    x, y, widths, heights, angles = shapes.T[..., None]
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    upright = (widths * np.cos(turn) + 1j * heights * np.sin(turn)) / 2
    points = x + 1j * y + upright * np.exp(1j * np.radians(angles))
    return np.stack([points.real, points.imag], axis=-1)


def _untangled(shapes: Array, most: float) -> Array:
    """Flag the ellipses that overlap few earlier ones; one of another size counts for less."""
    overlaps = _covered(rims(shapes), shapes).any(axis=1)
    widths = shapes[:, 2:3]
    similarity = divide(np.minimum(widths, widths.T), np.maximum(widths, widths.T))
    costs = (overlaps | overlaps.T) * similarity
    kept = np.zeros(len(shapes), dtype=bool)
    for k, cost in enumerate(costs):
        kept[k] = cost @ kept <= most
    return kept
