"""Points so far out that a frame round them would leave the others a speck."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .canvas import bounds, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def are_far(positions: Array, needed: Array) -> Array:
    """Flag such points, given the positions of others that are `needed` in the frame."""
    if len(positions) < 20:
        return np.zeros(len(positions), dtype=bool)
    bulk = np.quantile(positions, [0.08, 0.92], axis=0)
    reach = 0.7 * span(bulk)
    far = np.any((positions < bulk[0] - reach) | (positions > bulk[1] + reach), axis=1)
    return far & (span(bounds(positions, needed)) > 1.25 * span(bounds(positions[~far], needed)))


def at_edge(ax: Axes, positions: Array) -> Array:
    """Bring points into the frame, along the line to the origin."""
    box = ax.viewLim.get_points()
    box = box + 0.015 * span(box) * np.array([[1], [-1]])
    excess = np.max(positions / np.where(positions > 0, box[1], box[0]), axis=1, initial=1)
    return positions / excess[:, None]


def draw_pointers(ax: Axes, positions: Array, colours: list[str]) -> None:
    """Draw arrowheads that point away from the origin."""
    for (x, y), colour in zip(positions, colours, strict=True):
        direction = complex(x, y) / np.hypot(x, y)
        head = direction * np.array([1, -1 + 0.7j, -0.4, -1 - 0.7j, 1])
        ax.scatter(x, y, s=70, marker=np.c_[head.real, head.imag], color=colour, linewidths=0)
