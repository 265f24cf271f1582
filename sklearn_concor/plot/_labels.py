"""Placing labels without overlap, the most important first.

The libraries for this print to the screen, fail in subfigures, or know no order of importance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._messages import warn
from ._canvas import GREY, require, root_figure
from ._text import PLAIN

#: Gaps, in points, between a marker and its label; from the third on, a line joins them.
_GAPS = np.array([3.5, 7, 12, 18, 25, 33, 43, 55, 70])
_ANGLES = np.radians(np.arange(0, 360, 15))
#: Where an axes keeps its labels, so that they can move when a shared axis is rescaled.
_ATTRIBUTE = "sklearn_concor_labels"


@dataclass
class Labels:
    """The labels of one axes. `texts` holds, by kind, the artists that found a place."""

    ax: Any
    markers: list[Array] = field(default_factory=list)
    obstacles: list[Any] = field(default_factory=list)
    texts: dict[str, list[Any]] = field(default_factory=dict)
    _wanted: list[tuple[str, Array, str, dict[str, Any]]] = field(default_factory=list)
    _lines: list[Any] = field(default_factory=list)

    def add(
        self,
        kind: str,
        positions: Array,
        texts: Sequence[str],
        colours: Sequence[str] | str,
        **look: Any,
    ) -> list[Any]:
        """Ask for labels, in order of importance; return the list that will hold them."""
        inks = [colours] * len(texts) if isinstance(colours, str) else colours
        for position, text, ink in zip(positions, texts, inks, strict=True):
            self._wanted.append((kind, position, text, {"color": _legible(ink), **look}))
        self.markers.append(np.reshape(positions, (-1, 2)))
        return self.texts.setdefault(kind, [])

    def place(self) -> None:
        """Place them for the figure's present size, and warn about those that find no room."""
        ax = self.ax
        setattr(ax, _ATTRIBUTE, self)
        root_figure(ax).draw_without_rendering()
        siblings = {
            *ax.get_shared_x_axes().get_siblings(ax),
            *ax.get_shared_y_axes().get_siblings(ax),
        }
        for other in siblings - {ax}:
            if hasattr(other, _ATTRIBUTE):
                getattr(other, _ATTRIBUTE).arrange()
        if missing := self.arrange():
            warn(
                f"{missing} of {len(self._wanted)} labels found no room and were left out, the "
                "least important first. Pass the ax of a larger figure, or ask for fewer with "
                "select or max_labels.",
                UserWarning,
            )

    def arrange(self) -> int:
        """Place them anew, and count those left out."""
        ax, unit = self.ax, root_figure(self.ax).dpi / 72
        for artists in (*self.texts.values(), self._lines):
            while artists:
                if (artist := artists.pop()).axes is ax:
                    artist.remove()
        taken = np.reshape([_pinned(ax, own) for own in self.obstacles if own is not None], (-1, 4))
        markers = ax.transData.transform(np.vstack([np.empty((0, 2)), *self.markers]))
        size, to_data = 9 if len(self._wanted) <= 30 else 8, ax.transData.inverted().transform
        for kind, position, text, look in self._wanted:
            label = ax.text(0, 0, text, ha="center", va="center", fontsize=size, zorder=6, **PLAIN)
            label.set(in_layout=False, **look)
            anchor, origin = ax.transData.transform([position, (0, 0)])
            half = label.get_window_extent().size / 2 + 0.6 * unit
            box = _free_box(anchor, half, unit, ax.bbox.extents, taken, markers, origin)
            if box is None:
                label.remove()
                continue
            label.set_position(to_data((box[:2] + box[2:]) / 2))
            taken = np.vstack([taken, box])
            self.texts[kind].append(label)
            nearest = np.clip(anchor, box[:2], box[2:])
            if np.linalg.norm(nearest - anchor) > 8 * unit:
                ends = np.array([position, to_data(nearest)]).T
                self._lines += ax.plot(
                    *ends, color=GREY, linewidth=0.5, zorder=2, scalex=False, scaley=False
                )
        return len(self._wanted) - sum(map(len, self.texts.values()))


def _legible(colour: str) -> Any:
    """Darken a colour that does for a marker but is too pale for small print."""
    rgb = np.array(require("matplotlib.colors").to_rgb(colour))
    brightness = rgb @ (0.3, 0.59, 0.11)
    return colour if brightness < 0.5 else tuple(rgb * 0.48 / brightness)


def _pinned(ax: Any, artist: Any) -> Array:
    """Return an obstacle's box; a legend that would look for a better place is told to stay."""
    box = artist.get_window_extent()
    if hasattr(artist, "set_loc") and box.overlaps(ax.bbox):
        artist.set_loc(tuple(ax.transAxes.inverted().transform(box.p0)))
    return np.array(box.extents)


def _free_box(
    anchor: Array,
    half: Array,
    unit: float,
    frame: Array,
    taken: Array,
    markers: Array,
    origin: Array,
) -> Array | None:
    """Find the best box, (left, bottom, right, top), that is in the frame and overlaps no other."""
    directions = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
    # From a box's centre to its edge, with rounded corners.
    reach = half * np.clip(1.6 * directions, -1, 1)
    centres = (anchor + reach + unit * _GAPS[:, None, None] * directions).reshape(-1, 2)
    low, high = centres - half, centres + half
    free = np.all((low >= frame[:2]) & (high <= frame[2:]), axis=1)
    overlaps = np.all((low[:, None] < taken[:, 2:]) & (high[:, None] > taken[:, :2]), axis=2)
    free &= ~overlaps.any(axis=1)
    if not free.any():
        return None
    near = markers[np.all(np.abs(markers - anchor) < 2 * half + unit * _GAPS[-1], axis=1)][:400]
    hidden = np.all(np.abs(centres[:, None] - near) < half + 2.2 * unit, axis=2).sum(axis=1)
    outwards = directions @ (anchor - origin) / (np.linalg.norm(anchor - origin) + 1e-9)
    costs = (_GAPS[:, None] - 1.5 * outwards).ravel() + 22 * np.sqrt(hidden)
    best = int(np.argmin(np.where(free, costs, np.inf)))
    return np.r_[low[best], high[best]]
