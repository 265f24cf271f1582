"""Boxes, arrows and grids of panels.

A box is the lowest and the highest corner of a rectangle, of shape (2, 2).
"""

import numpy as np

from ..._core.arrays import Array, divide

#: The room round a box, as a share of its longer side.
MARGIN = 0.07


def grid(n_panels: int) -> tuple[int, int]:
    """Return the numbers of rows and columns that some panels stand in."""
    n_columns = 2 if n_panels == 4 else min(n_panels, 3)
    return -(-n_panels // n_columns), n_columns


def bounds(*positions: Array) -> Array:
    """Return the box round points and the origin."""
    points = np.vstack([np.zeros((1, 2)), *positions])
    box = np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
    return box if np.ptp(box, axis=0).any() else np.array([[-1.0, -1.0], [1.0, 1.0]])


def span(box: Array) -> float:
    """Return the longer side of a box."""
    return np.ptp(box, axis=0).max()


def arrow_scale(tips: Array, box: Array) -> float:
    """Choose the length of a correlation of 1, so that the arrows about fill the box."""
    room = np.maximum(np.where(tips > 0, box[1], -box[0]), span(box) / 3)
    filling = 0.9 * divide(room, np.abs(tips), np.inf).min(initial=np.inf)
    return float(min(filling, span(box)))  # Weak correlations stay short.


def shafts(tips: Array) -> Array:
    """Return points along the arrows, for labels to keep off."""
    return np.reshape(np.linspace(0.15, 0.95, 12)[:, None, None] * tips, (-1, 2))
