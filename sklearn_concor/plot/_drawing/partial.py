"""MFA's partial points: where each block alone places a row, or a group's mean."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.groups import Groups
from .._content.means import Sampling
from .canvas import require
from .keys import Section
from .style import INK, colour_of, marker_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection

#: All rows get their partial points if there are at most so many rows, and so many points.
_MOST_ROWS, _MOST_POINTS = 25, 75
#: Otherwise only so many rows do, with about so many points.
_FEW_ROWS, _FEW_POINTS = 10, 30


@dataclass
class PartialPoints:
    """Each block's scores, (n, 2). Without `titles` for a legend, they stay invisible."""

    scores: dict[str, Array]
    titles: list[str]
    groups: Groups
    sampling: Sampling
    notes: list[str] = field(default_factory=list)

    @property
    def are_shown(self) -> bool:
        """Whether there are any to see."""
        return bool(self.scores and self.titles)

    def draw(self, ax: Axes, positions: Array) -> tuple[dict[str, PathCollection], Array]:
        """Return each block's markers, and the positions that the frame must hold."""
        starts, *ends_by_block = self._segments(positions)
        markers = {}
        for k, (name, ends) in enumerate(zip(self.scores, ends_by_block, strict=True)):
            colour = INK if self.groups.given else colour_of(k)
            if self.are_shown:
                lines = require("matplotlib.collections").LineCollection(
                    np.stack([starts, ends], axis=1),
                    colors=colour,
                    linewidths=0.6,
                    alpha=0.45,
                    zorder=1,
                )
                ax.add_collection(lines, autolim=False)
            markers[name] = ax.scatter(ends[:, 0], ends[:, 1], s=16, marker=marker_of(k), zorder=2)
            markers[name].set(
                facecolor="white", edgecolor=colour, linewidth=0.8, visible=self.are_shown
            )
        return markers, np.vstack(ends_by_block) if self.are_shown else starts

    def keys(self, markers: Mapping[str, PathCollection]) -> Section:
        """Return the legend's entries."""
        return list(zip(self.titles, markers.values(), strict=False))

    def _segments(self, positions: Array) -> Array:
        """Return rows or the groups' means, and where each block puts them: (1 + blocks, n, 2)."""
        stack = np.array([positions, *self.scores.values()])
        n_rows, n_blocks = len(positions), len(self.scores)
        whom = "a row"
        if self.groups.are_classes:
            whom = "a mean"
            stack = np.array([self.sampling.means(rows, self.groups) for rows in stack])
        elif self.are_shown and (n_rows > _MOST_ROWS or n_rows * n_blocks > _MOST_POINTS):
            count = int(np.clip(_FEW_POINTS // n_blocks, 2, _FEW_ROWS))
            whom = f"the {count} rows that the blocks disagree on most"
            disagreement = stack[1:].var(axis=0).sum(axis=1)
            stack = stack[:, np.argsort(-disagreement)[:count]]
        if self.are_shown:
            self.notes = [f"Partial points show where each block alone places {whom}."]
        else:
            self.notes = [
                f"The partial points of the {n_blocks:,} blocks are left out for clarity."
            ]
        return stack
