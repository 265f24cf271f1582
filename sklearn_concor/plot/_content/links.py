"""What a heat map of the links between blocks shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from ..._core.arrays import Array
from .text import wrapped

_MOST_ANNOTATED = 12
_MOST_TICKS = 30


@dataclass(frozen=True)
class LinksScene:
    """A value for each pair of blocks. Side 0 is the rows, and side 1 the columns.

    Attributes
    ----------
    names : pair of list of str
        Those of each side's blocks.
    limits : ndarray of shape (n_row_blocks, n_column_blocks, 2) or None
        The ends of the 95% intervals.
    """

    links: Array
    names: Sequence[list[str]]
    sides: Sequence[str]
    title: str
    errors: Array | None = None
    limits: Array | None = None
    corrected: Array | None = None
    are_rv: bool = False

    @property
    def most(self) -> float | None:
        """The top of the colour scale, unless that is the largest link."""
        return 1 if self.are_rv else None

    def text(self, k: int, h: int) -> str:
        """Write one link, with its standard error and its bias-corrected value."""
        text = format(self.links[k, h], ".2f" if self.are_rv else ".3g")
        if self.errors is not None and not np.isnan(self.errors[k, h]):
            text += f"\n(SE {self.errors[k, h]:.2g})"
        return text if self.corrected is None else f"{text}\ncorrected {self.corrected[k, h]:.3g}"

    @property
    def annotations(self) -> list[tuple[int, int, str, str]]:
        """Each cell's row, column, text and ink, if the cells are few."""
        if max(self.links.shape) > _MOST_ANNOTATED:
            return []
        return [
            (k, h, self.text(k, h), "black" if link > 0.55 * self.links.max() else "white")
            for (k, h), link in np.ndenumerate(self.links)
        ]

    def ticks(self, side: int) -> tuple[range, list[str]]:
        """Return the places of the blocks that are named, and their texts."""
        names = self.names[side]
        step = ceil(len(names) / _MOST_TICKS)
        texts = wrapped(names[::step], width=20, lines=2 if len(names) <= 6 else 1)
        return range(0, len(names), step), texts

    def axis_title(self, side: int) -> str:
        """Say what a side's blocks are."""
        return f"{self.sides[side].capitalize()} block" if self.sides[side] else ""
