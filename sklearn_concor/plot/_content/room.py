"""Finding free places for labels, near their points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array

#: Gaps, in points, between a marker and its label; from the third on, a line joins them.
_GAPS = np.array([3.5, 7, 12, 18, 25, 33, 43, 55, 70])


class Room:
    """The room for labels in a frame, in pixels. Its boxes are (left, bottom, right, top).

    Labels keep off the `markers` and the boxes `taken`. A printer's `point` has so many pixels.
    """

    def __init__(
        self, frame: Array, markers: Array, taken: Array, point: float, n_directions: int = 24
    ) -> None:
        self.frame, self.markers, self.taken, self.point = frame, markers, taken, point
        angles = np.radians(np.arange(0, 360, 360 // n_directions))
        self._directions = np.c_[np.cos(angles), np.sin(angles)]

    def take(self, size: ArrayLike, anchor: Array, away_from: Array) -> Array | None:
        """Find the best free box of this size near an anchor; None if none is free."""
        half = np.divide(size, 2) + 0.6 * self.point
        # From a box's centre to its edge, with rounded corners.
        reach = half * np.clip(1.6 * self._directions, -1, 1)
        centres = (anchor + reach + self.point * _GAPS[:, None, None] * self._directions).reshape(
            -1, 2
        )
        boxes = np.hstack([centres - half, centres + half])
        free = self._are_free(boxes)
        if not free.any():
            return None

        is_near = np.all(np.abs(self.markers - anchor) < 2 * half + self.point * _GAPS[-1], axis=1)
        distances = np.abs(centres[:, None] - self.markers[is_near][:400])
        n_hidden = np.all(distances < half + 2.2 * self.point, axis=2).sum(axis=1)
        offset = anchor - away_from
        outwards = self._directions @ offset / (np.linalg.norm(offset) + 1e-9)
        costs = (_GAPS[:, None] - 1.5 * outwards).ravel() + 22 * np.sqrt(n_hidden)

        best = boxes[np.argmin(np.where(free, costs, np.inf))]
        self.taken = np.vstack([self.taken, best])
        return best

    def _are_free(self, boxes: Array) -> Array:
        low, high = boxes[:, :2], boxes[:, 2:]
        in_frame = np.all((low >= self.frame[:2]) & (high <= self.frame[2:]), axis=1)
        overlaps = (low[:, None] < self.taken[:, 2:]) & (high[:, None] > self.taken[:, :2])
        return in_frame & ~np.any(np.all(overlaps, axis=2), axis=1)
