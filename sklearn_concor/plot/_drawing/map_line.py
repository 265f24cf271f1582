"""A map of one component."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from .._content.text import point_texts, shortened
from .arrows import draw_arrows, draw_correlation_axis
from .keys import draw_note
from .map import MapDrawing
from .markers import draw_markers
from .style import GREY, INK, PLAIN, colours_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LineDrawing(MapDrawing):
    """One line for each labelled point, and the rows in a strip below them."""

    def draw(self, ax: Axes | None) -> None:
        """Draw on these axes, or on a new figure."""
        display, points = self.display, self.points
        supplementary, arrows = self.supplementary, self.arrows
        shown = np.sort(self.named) if len(self.named) else np.flatnonzero(points.kept)
        if self.extras.arrows is not None:  # Species read best in their order along the gradient.
            shown = shown[np.argsort(-points.positions[shown, 0], kind="stable")]
        centres = np.vstack([points.positions[shown], supplementary.positions])
        # A correlation of 1 reaches as far as the points do.
        scale = np.abs(centres).max(initial=0) or 1.0
        centres = np.vstack([centres, scale * arrows.positions])
        limits = np.vstack([points.shapes[shown], supplementary.shapes, scale * arrows.shapes])[
            :, 1:
        ]
        n_lines = len(centres)
        heights = -np.arange(n_lines)
        positions = np.c_[centres, heights]

        is_new_figure = ax is None
        ax = display._use_axes(ax, (6.5, 1.6 + 0.2 * max(n_lines, 5)))
        colours = colours_of(points.groups[shown]) + [INK] * (n_lines - len(shown))
        display.intervals_.append(ax.hlines(heights, limits[:, 0], limits[:, 1], colors=colours))
        display.points_ = draw_markers(
            ax, positions[: len(shown)], points.groups[shown], points.group_names, s=22
        )
        self._draw_supplementary(ax, positions[len(shown) :])
        if len(arrows):
            tips = positions[-len(arrows) :]
            display.arrows_ = draw_arrows(ax, tips, INK, tails=tips * [0, 1])
            draw_correlation_axis(ax, scale, is_long=False)
        if self.rows is not None:
            jitter = np.random.default_rng(0).random(len(self.rows))
            self._draw_rows(ax, np.c_[self.rows, -n_lines - 1.5 * jitter])
            ax.set_yticks([-n_lines - 0.75], ["observations"], minor=True, fontsize=9, color=GREY)

        diamonds = "supplementary" if len(supplementary) else "correlations"
        self._draw_keys(ax, outside=is_new_figure, diamonds=diamonds)
        self._draw_axes(ax)
        ax.margins(y=min(0.05, 1 / max(n_lines, 1)))
        texts = self._texts(shown) if self.max_labels else []
        ax.set_yticks(heights[: len(texts)], texts, fontsize=9, **PLAIN)
        display.labels_ = ax.get_yticklabels()
        n_clipped = self._clip(ax, centres[:, 0], limits)
        notes = [f"Intervals: {n_clipped} clipped."] if n_clipped else []
        display.note_ = draw_note(ax, notes + self.extras.notes)

    def _texts(self, shown: Array) -> list[str]:
        """Name the lines from the top down."""
        labels = [self.points.labels[k] for k in shown] + self.supplementary.labels
        texts = point_texts(labels, self.colour_tells_variable)
        for text in point_texts(self.arrows.labels, self.colour_tells_variable):
            texts.append(f"{text} (correlation)")
        return shortened([text.replace("\n", " ") for text in texts], 40)

    def _clip(self, ax: Axes, centres: Array, limits: Array) -> int:
        """Keep long intervals from shrinking the points to a speck, and count those cut off."""
        x = np.r_[0, centres, [] if self.rows is None else self.rows[:, 0]]
        low, high = x.min() - np.ptp(x), x.max() + np.ptp(x)
        n_clipped = int(np.sum((limits[:, 0] < low) | (limits[:, 1] > high)))
        if n_clipped and high > low:
            left, right = ax.get_xlim()
            ax.set_xlim(max(low, left), min(high, right))
        return n_clipped
