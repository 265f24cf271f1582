"""Drawing ellipses so that they never hide the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .canvas import MARGIN, require, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Ellipse

#: How often the drawn ellipses may cover the box round the points, all together.
_MOST_AREA = 2.0


@dataclass(frozen=True)
class Outlines:
    """Ellipses as rows (x, y, width, height, angle), and which of them a map has room for."""

    shapes: Array
    too_large: Array
    too_many: Array
    few: bool

    @classmethod
    def within(
        cls, shapes: Array, box: Array, order: Array | None = None, busy: bool = False
    ) -> Outlines:
        """Judge them against the box round the points.

        `order` ranks those worth drawing, by default all as they come. A few get more room than
        many, unless the map is `busy` with rows and arrows.
        """
        order = np.arange(len(shapes)) if order is None else order
        few = len(shapes) <= 12 and not busy
        widths, heights = shapes[:, 2], shapes[:, 3]
        short_side, long_side = np.sort(np.ptp(box, axis=0))

        too_large = widths > long_side * (3.0 if few else 0.75)
        areas = np.where(too_large, 0, np.nan_to_num(np.pi / 4 * widths * heights))
        room = np.inf if few else _MOST_AREA * long_side * max(short_side, long_side / 2)
        too_many = np.ones(len(shapes), dtype=bool)
        too_many[order] = np.cumsum(areas[order]) > room
        return cls(shapes, too_large, too_many & ~too_large & np.isfinite(widths), few)

    @property
    def exist(self) -> Array:
        """Flag the points that have an ellipse."""
        return np.all(np.isfinite(self.shapes), axis=1)

    @property
    def shown(self) -> Array:
        """Flag the ellipses that are visible."""
        return self.exist & ~self.too_large & ~self.too_many

    def widened(self, box: Array) -> Array:
        """Make room for them, but not at the cost of shrinking the points to a speck."""
        low, high = self._corners()
        room = span(box) * (0.4 if self.few else 0.12)
        wanted = np.array([np.vstack([low, box]).min(axis=0), np.vstack([high, box]).max(axis=0)])
        return np.clip(wanted, box[0] - room, box[1] + room)

    def notes(self, box: Array) -> list[str]:
        """Say what is not drawn, or not whole."""
        low, high = self._corners()
        slack = MARGIN * span(box)
        clipped = np.any((low < box[0] - slack) | (high > box[1] + slack), axis=1)
        counts = {
            "left out as too large for the map": self.too_large.sum(),
            "of minor points left out for clarity": self.too_many.sum(),
            "clipped": clipped.sum(),
        }
        clauses = [f"{count} {fate}" for fate, count in counts.items() if count]
        return [f"Ellipses: {'; '.join(clauses)}."] if clauses else []

    def draw(self, ax: Axes, colours: Sequence[str], dashed: Array | bool = False) -> list[Ellipse]:
        """Add them all, the ones left out as invisible. Fills fade as they pile up."""
        shown = self.shown
        dashed = np.broadcast_to(dashed, len(shown))
        depth = _depth(self.shapes[shown])
        piled_up = depth > 7
        fill_alpha = 0.0 if piled_up else min(0.12, 0.26 / depth)
        edge_alpha = float(np.clip(2 / np.sqrt(depth), 0.35, 0.7))

        patches = []
        for k in np.flatnonzero(self.exist).tolist():
            x, y, width, height, angle = self.shapes[k]
            patch = require("matplotlib.patches").Ellipse((x, y), width, height, angle=angle)
            patch.set(
                facecolor=(colours[k], 0.0 if dashed[k] else fill_alpha),
                edgecolor=(colours[k], edge_alpha),
                visible=shown[k],
                linewidth=0.6 if piled_up else 0.8,
                linestyle="--" if dashed[k] else "-",
                in_layout=False,
            )
            ax.add_patch(patch)
            patches.append(patch)
        return patches

    def _corners(self) -> tuple[Array, Array]:
        """Return the lowest and the highest corner, (n, 2), of each one that is shown."""
        centres, widths, heights, angles = np.hsplit(self.shapes[self.shown], [2, 3, 4])
        directions = np.c_[np.cos(np.radians(angles)), np.sin(np.radians(angles))]
        reach = np.hypot(widths * directions, heights * directions[:, ::-1]) / 2
        return centres - reach, centres + reach


def _depth(shapes: Array) -> int:
    """Count the most ellipses that lie over any one's centre."""
    x, y, widths, heights, angles = shapes.T
    dx, dy = x[:, None] - x, y[:, None] - y
    cos, sin = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    along = dx * cos + dy * sin
    across = dy * cos - dx * sin
    inside = (along * heights) ** 2 + (across * widths) ** 2 < (widths * heights / 2) ** 2
    return int(inside.sum(axis=1).max(initial=1))
