"""Drawing ellipses so that they never hide the map."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array
from ._canvas import require

#: How often the drawn ellipses may cover the box round the points, all together.
_MOST_AREA = 2.0


@dataclass(frozen=True)
class Shapes:
    """Ellipses as rows (x, y, width, height, angle), and which of them a map has room for."""

    rows: Array
    too_large: Array
    too_many: Array
    few: bool

    @classmethod
    def within(cls, rows: Array, order: Array, box: Array, busy: bool = False) -> "Shapes":
        """Judge them against the box round the points; `order` ranks those worth drawing.

        A few get more room than many, unless the map is `busy` with rows and arrows.
        """
        span, few = np.ptp(box, axis=0).max(), len(rows) <= 12 and not busy
        too_large = rows[:, 2] > span * (3.0 if few else 0.75)
        areas = np.where(too_large, 0, np.nan_to_num(np.pi / 4 * rows[:, 2] * rows[:, 3]))
        room = _MOST_AREA * span * max(np.ptp(box, axis=0).min(), span / 2)
        too_many = np.ones(len(rows), dtype=bool)
        too_many[order] = np.cumsum(areas[order]) > (np.inf if few else room)
        return cls(rows, too_large, too_many & ~too_large & np.isfinite(rows[:, 2]), few)

    @property
    def shown(self) -> Array:
        """Flag those that are drawn."""
        return np.isfinite(self.rows).all(axis=1) & ~self.too_large & ~self.too_many

    def corners(self) -> Array:
        """Return the lowest and the highest corner of each one that is drawn: (2, n, 2)."""
        rows = self.rows[self.shown]
        turn = np.radians(rows[:, 4:])
        sides = np.c_[np.cos(turn), np.sin(turn)]
        half = np.hypot(rows[:, [2]] * sides, rows[:, [3]] * sides[:, ::-1]) / 2
        return np.array([rows[:, :2] - half, rows[:, :2] + half])

    def widened(self, box: Array) -> Array:
        """Make room for them, but not at the cost of shrinking the points to a speck."""
        low, high = self.corners()
        room = np.ptp(box, axis=0).max() * (0.4 if self.few else 0.12)
        wanted = np.array([np.vstack([low, box]).min(axis=0), np.vstack([high, box]).max(axis=0)])
        return np.clip(wanted, box[0] - room, box[1] + room)

    def notes(self, box: Array) -> list[str]:
        """Say what is not drawn, or not whole."""
        low, high = self.corners()
        slack = 0.07 * np.ptp(box, axis=0).max()
        clipped = np.any((low < box[0] - slack) | (high > box[1] + slack), axis=1)
        counts = {
            "left out as too large for the map": self.too_large.sum(),
            "of minor points left out for clarity": self.too_many.sum(),
            "clipped": clipped.sum(),
        }
        parts = [f"{count} {what}" for what, count in counts.items() if count]
        return [f"Ellipses: {'; '.join(parts)}."] if parts else []

    def draw(self, ax: Any, colours: Sequence[str], dashed: Array | bool = False) -> list[Any]:
        """Add them all, the ones left out as invisible. Fills fade as they pile up."""
        depth = _depth(self.rows[self.shown])
        fill = 0.0 if depth > 7 else min(0.12, 0.26 / depth)
        edge, patches = float(np.clip(2 / np.sqrt(depth), 0.35, 0.7)), []
        for row, colour, shown, dash in zip(
            self.rows, colours, self.shown, np.broadcast_to(dashed, len(self.rows)), strict=True
        ):
            if np.isfinite(row).all():
                patch = require("matplotlib.patches").Ellipse(
                    tuple(row[:2]), *row[2:4], angle=row[4]
                )
                patch.set(
                    facecolor=(colour, fill * (not dash)), edgecolor=(colour, edge), visible=shown
                )
                patch.set(
                    linewidth=0.8 if depth <= 7 else 0.6,
                    linestyle="--" if dash else "-",
                    in_layout=False,
                )
                patches.append(ax.add_patch(patch))
        return patches


def _depth(rows: Array) -> int:
    """Count the most ellipses that lie over any one's centre."""
    offsets, turn = rows[:, None, :2] - rows[:, :2], np.radians(rows[:, 4])
    along = offsets[..., 0] * np.cos(turn) + offsets[..., 1] * np.sin(turn)
    across = offsets[..., 1] * np.cos(turn) - offsets[..., 0] * np.sin(turn)
    inside = (along * rows[:, 3]) ** 2 + (across * rows[:, 2]) ** 2 < (
        rows[:, 2] * rows[:, 3] / 2
    ) ** 2
    return int(inside.sum(axis=1).max(initial=1))
