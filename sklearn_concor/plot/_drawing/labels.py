"""Placing labels without overlap, the most important first.

The libraries for this print to the screen, fail in subfigures, or know no order of importance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._core.arrays import Array
from ..._messages import warn
from .._content.room import Room
from .._content.style import GREY, legible
from .canvas import PLAIN, root_figure, siblings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D
    from matplotlib.text import Text

#: Where an axes keeps its labels, so that they can move when a shared axis is rescaled.
_ATTRIBUTE = "sklearn_concor_labels"


class _Request(NamedTuple):
    kind: str
    position: Array
    text: str
    look: dict[str, Any]


@dataclass
class Labels:
    """The labels of one axes, which keep off its `markers` and its `legend`.

    `texts` holds, by kind, the artists that found a place.
    """

    ax: Axes
    markers: list[Array]
    legend: Legend | None
    texts: dict[str, list[Text]] = field(default_factory=dict)
    _requests: list[_Request] = field(default_factory=list)
    _lines: list[Line2D] = field(default_factory=list)

    def add(
        self,
        kind: str,
        positions: Array,
        texts: Sequence[str],
        colours: Sequence[str] | str,
        are_bold: Array | bool = False,
        **look: Any,
    ) -> list[Text]:
        """Ask for labels, in order of importance; return the list that will hold them."""
        inks = [colours] * len(texts) if isinstance(colours, str) else colours
        weights = np.where(np.broadcast_to(are_bold, len(texts)), "bold", "normal").tolist()
        for position, text, ink, weight in zip(positions, texts, inks, weights, strict=True):
            font = {"color": legible(ink), "fontweight": weight, **look}
            self._requests.append(_Request(kind, position, text, font))
        self.markers.append(positions)
        return self.texts.setdefault(kind, [])

    def place(self) -> None:
        """Place the labels for the figure's present size, and warn if some do not fit."""
        setattr(self.ax, _ATTRIBUTE, self)
        root_figure(self.ax).draw_without_rendering()
        for other in set().union(*siblings(self.ax)):
            if hasattr(other, _ATTRIBUTE):
                getattr(other, _ATTRIBUTE).arrange()
        self.arrange()
        if missing := len(self._requests) - sum(map(len, self.texts.values())):
            warn(
                f"{missing:,} of {len(self._requests):,} labels did not fit without overlap and "
                "were left out. Pass the ax of a larger figure, or ask for fewer labels with "
                "select or max_labels.",
                UserWarning,
            )

    def arrange(self) -> None:
        """Remove the labels, and place them again."""
        self._clear()
        ax = self.ax
        markers = ax.transData.transform(np.vstack([np.empty((0, 2)), *self.markers]))
        taken = np.empty((0, 4)) if self.legend is None else _pinned(ax, self.legend)[None]
        room = Room(np.array(ax.bbox.extents), markers, taken, point=root_figure(ax).dpi / 72)
        to_data = ax.transData.inverted().transform
        size = 9 if len(self._requests) <= 30 else 8
        for kind, position, text, look in self._requests:
            label = ax.text(0, 0, text, ha="center", va="center", fontsize=size, zorder=6, **PLAIN)
            label.set(in_layout=False, **look)
            anchor, origin = ax.transData.transform(np.array([position, (0, 0)]))
            box = room.take(label.get_window_extent().size, anchor, away_from=origin)
            if box is None:
                label.remove()
                continue
            x, y = to_data((box[:2] + box[2:]) / 2)
            label.set_position((x, y))
            self.texts[kind].append(label)

            nearest = np.clip(anchor, box[:2], box[2:])
            if np.linalg.norm(nearest - anchor) > 8 * room.point:
                ends = np.array([position, to_data(nearest)])
                self._lines += ax.plot(
                    *ends.T, color=GREY, linewidth=0.5, zorder=2, scalex=False, scaley=False
                )

    def _clear(self) -> None:
        for artist in chain(*self.texts.values(), self._lines):
            if artist.axes is self.ax:
                artist.remove()
        self._lines.clear()
        for texts in self.texts.values():
            texts.clear()  # In place, as the Display holds these lists too.


def _pinned(ax: Axes, legend: Legend) -> Array:
    """Return a legend's box; one that would look for a better place is told to stay."""
    box = legend.get_window_extent()
    if box.overlaps(ax.bbox):
        legend.set_loc(tuple(ax.transAxes.inverted().transform(box.p0)))
    return np.array(box.extents)
