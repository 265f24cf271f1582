"""All that a `ScoresDisplay` shows: observations, groups and partial points."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Array
from ..._typing import Label
from .geometry import bounds
from .groups import Groups
from .outlines import Outlines, rims
from .scores import Panel, Sampling
from .style import COLOURS, INK, colour_of, colours_of, size_and_alpha
from .text import as_text, with_omissions, wrapped

#: All rows get their partial points if there are at most this many rows and points.
_MOST_ROWS, _MOST_POINTS = 25, 75
#: Otherwise only this many rows do, with about this many points.
_FEW_ROWS, _FEW_POINTS = 10, 30


@dataclass(frozen=True)
class PartialPoints:
    """Each block's scores, (n, 2). Without `titles` for a legend, they stay invisible."""

    scores: dict[str, Array]
    titles: list[str]
    groups: Groups
    sampling: Sampling

    @property
    def are_shown(self) -> bool:
        """Whether any partial points are visible."""
        return bool(self.scores and self.titles)

    def colour(self, block: int) -> str:
        """Give a block its colour, unless the groups need the colours."""
        return INK if self.groups.exist else colour_of(block)

    @property
    def _n_chosen(self) -> int | None:
        """How many rows get their partial points, if the rows are too many."""
        n_rows, n_blocks = len(self.groups.codes), len(self.scores)
        if self.are_shown and (n_rows > _MOST_ROWS or n_rows * n_blocks > _MOST_POINTS):
            return int(np.clip(_FEW_POINTS // n_blocks, 2, _FEW_ROWS))
        return None

    def segments(self, positions: Array) -> tuple[Array, Array]:
        """Return the numbers of some rows, or of the groups, and their places: (1 + blocks, n, 2).

        The first are the `positions` or their means, and the others where each block puts these.
        """
        stack = np.array([positions, *self.scores.values()])
        if self.groups.are_classes:
            stack = np.array([self.sampling.means(rows, self.groups) for rows in stack])
        elif self._n_chosen:
            chosen = np.argsort(-stack[1:].var(axis=0).sum(axis=1))[: self._n_chosen]
            return chosen, stack[:, chosen]
        return np.arange(stack.shape[1]), stack

    @property
    def notes(self) -> list[str]:
        """What the partial points are."""
        if not self.are_shown:
            left_out = (
                f"The partial points of the {len(self.scores):,} blocks are left out for clarity."
            )
            return [left_out] * bool(self.scores)
        whom = "a mean" if self.groups.are_classes else "a row"
        if self._n_chosen and not self.groups.are_classes:
            whom = f"the {self._n_chosen} rows that the blocks disagree on most"
        return [f"Partial points show where each block alone places {whom}."]


@dataclass(frozen=True)
class ScoresScene:
    """All panels of one view.

    Attributes
    ----------
    labels : list
        The observations' names, or else their positions.
    remarks : list of str
        What opens the note.
    """

    panels: list[Panel]
    groups: Groups
    ellipses: str | None
    level: float
    labels: list[Label]
    are_labelled: bool
    max_labels: int
    partial: PartialPoints
    remarks: list[str]

    @property
    def are_strips(self) -> bool:
        """Whether the panels show one component."""
        return self.panels[0].positions.shape[1] == 1

    @property
    def are_dashed(self) -> bool:
        """Whether the ellipses are of the members, and not of their means."""
        return self.ellipses == "concentration"

    @property
    def group_colours(self) -> list[str]:
        """The colour of each group."""
        return colours_of(range(len(self.groups.names)))

    @property
    def palette(self) -> Sequence[str]:
        """The colours of the observations."""
        return (INK,) if self.partial.are_shown and not self.groups.exist else COLOURS

    @property
    def look(self) -> tuple[float, float]:
        """The size and the opacity of the observations, which step back behind any means."""
        n_rows = len(self.labels)
        size, alpha = size_and_alpha(n_rows * min(len(self.panels), 2))
        if self.are_strips or not self.groups.are_classes:
            return size, alpha
        return 0.8 * size, 0.65 * alpha if n_rows > 3000 else max(0.65 * alpha, 0.3)

    def title(self, panel: Panel) -> str:
        """Title a panel, unless it is the only plane."""
        return wrapped([panel.title], 36)[0] * (len(self.panels) > 1 or not panel.equal_scales)

    def positions(self, panel: Panel) -> Array:
        """Place the observations, (n, 2); of one component, in a strip for each group."""
        if not self.are_strips:
            return panel.positions
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(panel.positions))
        return np.c_[panel.positions, -self.groups.codes + jitter]

    def frame(self, panel: Panel) -> tuple[Array, Outlines | None]:
        """Return the box that a plane is to show, and the groups' ellipses in it."""
        box = bounds(panel.positions)
        if self.partial.are_shown:
            box = bounds(box, *self.partial.segments(panel.positions)[1])
        if panel.shapes is None:
            return box, None
        outlines = Outlines.within(panel.shapes, box)
        return outlines.widened(box), outlines

    def named_means(self, panel: Panel) -> Array | None:
        """Return the means, if they are few enough to be labelled."""
        return panel.means if len(self.groups.names) <= self.max_labels else None

    def named_rows(self, panel: Panel) -> tuple[Array, list[str]]:
        """Return the observations that get a label, the outermost first, and their texts."""
        order = np.argsort(-np.sum(panel.positions**2, axis=1))
        order = order[: self.max_labels * self.are_labelled]
        return order, wrapped([as_text(self.labels[k]) for k in order], lines=1)

    @property
    def notes(self) -> list[str]:
        """What the ellipses are, panel by panel if they differ, and what is left out."""
        counts = Counter[str]()
        for panel in self.panels:
            if panel.shapes is not None:
                n_lacking = int(np.isnan(panel.shapes).any(axis=1).sum())
                counts["lacking"] = max(counts["lacking"], n_lacking)
            box, outlines = (np.empty(0), None) if self.are_strips else self.frame(panel)
            if outlines is not None:
                of_panel = outlines.counts(box)
                of_panel["clipped"] *= panel.equal_scales  # Other panels grow to hold theirs.
                counts += of_panel
        notes = {panel.title: panel.note for panel in self.panels if panel.note}
        captions = list(set(notes.values()))
        if len(captions) > 1:
            captions = [f"{title}: {note}" for title, note in notes.items()]
        n_axes = self.panels[0].positions.shape[1]
        return self.remarks + with_omissions(captions, counts, n_axes) + self.partial.notes


def round_means(means: Array, shapes: Array | None, side: float) -> Array:
    """Return points for labels to keep off: round the means' markers, and their small ellipses."""
    markers = np.c_[means, np.tile([0.018 * side, 0.018 * side, 0], (len(means), 1))]
    small = np.empty((0, 5)) if shapes is None else shapes[shapes[:, 2] < 0.15 * side]
    return rims(np.vstack([markers, small]))[:, ::3].reshape(-1, 2)
