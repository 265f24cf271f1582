"""Correlations as arrows from the origin."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, divide
from .canvas import span
from .style import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.quiver import Quiver


def draw_arrows(
    ax: Axes,
    tips: Array,
    colours: Sequence[str] | str,
    alpha: float = 0.85,
    tails: Array | None = None,
) -> Quiver:
    """Draw arrows to these tips, in data units; by default from the origin."""
    tails = np.zeros_like(tips) if tails is None else tails
    return ax.quiver(
        *tails.T,
        *(tips - tails).T,
        color=colours,
        alpha=alpha,
        zorder=2.5,
        angles="xy",
        scale_units="xy",
        scale=1,
        units="inches",
        width=0.012,
        headwidth=5.5,
        headlength=7,
        headaxislength=6,
    )


def arrow_scale(tips: Array, box: Array) -> float:
    """Choose the length of a correlation of 1, so that the arrows about fill the box."""
    room = np.maximum(np.where(tips > 0, box[1], -box[0]), span(box) / 3)
    filling = 0.9 * divide(room, np.abs(tips), np.inf).min(initial=np.inf)
    return float(min(filling, span(box)))  # Weak correlations stay short.


def shafts(tips: Array) -> Array:
    """Return points along the arrows, for labels to keep off."""
    return np.reshape(np.linspace(0.15, 0.95, 12)[:, None, None] * tips, (-1, 2))


def draw_correlation_axis(ax: Axes, scale: float, is_long: bool) -> None:
    """Give the arrows a scale of their own, along the top; a long one gets more ticks."""
    top = ax.secondary_xaxis("top", functions=(_Times(1 / scale), _Times(scale)))
    top.set_ticks([-1, -0.5, -0.25, 0, 0.25, 0.5, 1] if is_long else [-1, -0.5, 0, 0.5, 1])
    top.tick_params(labelsize=8, colors=INK)
    top.set_xlabel("Correlation (arrows)", fontsize=8, color=INK, usetex=False)


class _Times:
    """Multiplies, and can be pickled with its figure."""

    def __init__(self, factor: float) -> None:
        self.factor = factor

    def __call__(self, coordinates: ArrayLike) -> Array:
        return self.factor * np.asarray(coordinates)
