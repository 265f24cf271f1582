"""Correlations as arrows from the origin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array, divide
from ._canvas import INK


def draw_arrows(ax: Any, tips: Array, colours: Sequence[str] | str, alpha: float = 0.85) -> Any:
    """Draw arrows to these tips, in data units."""
    in_data_units = {"angles": "xy", "scale_units": "xy", "scale": 1}
    look = {
        "units": "inches",
        "width": 0.012,
        "headwidth": 5.5,
        "headlength": 7,
        "headaxislength": 6,
    }
    return ax.quiver(
        *np.zeros((2, len(tips))),
        *tips.T,
        color=colours,
        alpha=alpha,
        zorder=2.5,
        **in_data_units,
        **look,
    )


def arrow_scale(tips: Array, box: Array) -> float:
    """Choose the length of a correlation of 1, so that the arrows about fill the box."""
    span = np.ptp(box, axis=0).max()
    room = np.maximum(np.where(tips > 0, box[1], -box[0]), span / 4)
    # Weak correlations stay short.
    return float(min(0.9 * divide(room, np.abs(tips), np.inf).min(initial=np.inf), span))


def draw_correlation_axis(ax: Any, scale: float, box: Array) -> Any:
    """Give the arrows a scale of their own, along the top."""
    top = ax.secondary_xaxis("top", functions=(_Times(1 / scale), _Times(scale)))
    top.set_ticks(
        [-1, -0.5, -0.25, 0, 0.25, 0.5, 1]
        if scale > 0.6 * np.ptp(box[:, 0])
        else [-1, -0.5, 0, 0.5, 1]
    )
    top.tick_params(labelsize=8, colors=INK)
    top.set_xlabel("Correlation (arrows)", fontsize=8, color=INK, usetex=False)
    return top


class _Times:
    """Multiplies, and can be pickled with its figure."""

    def __init__(self, factor: float) -> None:
        self.factor = factor

    def __call__(self, values: Array) -> Array:
        return self.factor * np.asarray(values)
