"""What a figure of the blocks of an MFA shows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Array
from .points import Points
from .style import COLOURS, PALE_GREY, colours_of
from .text import Method, axis_title, block_text, caption, wrapped

#: In a plane of more blocks than there are colours, only this many get intervals.
_FEW_INTERVALS = 4


@dataclass(frozen=True)
class BlocksScene:
    """Blocks at their inertias along one or two components."""

    blocks: Points
    components: list[int]
    shares: Array | None
    level: float | None
    method: Method
    is_selected: bool
    max_labels: int

    @property
    def is_plane(self) -> bool:
        """Whether two components are shown. With one, each block has a line."""
        return len(self.components) == 2

    @property
    def positions(self) -> Array:
        """Where the markers lie: (n, 2)."""
        inertias = self.blocks.positions
        return (
            inertias if self.is_plane else np.c_[inertias, np.argsort(np.argsort(inertias[:, 0]))]
        )

    @cached_property
    def order(self) -> Array:
        """The selected blocks, in the order in which they deserve a label."""
        ranking = self.blocks.ranking
        return _outermost_first(self.positions, ranking) if self.is_plane else ranking

    @property
    def named(self) -> Array:
        """The blocks that get a label in a plane."""
        return self.order[: self.max_labels]

    @property
    def texts(self) -> Array:
        """Every block's label."""
        return np.array(wrapped([block_text(name) for name in self.blocks.labels]), dtype=object)

    @property
    def colours(self) -> Array:
        """A colour for each selected block, or one for a crowd of them."""
        colours, count = np.full(len(self.blocks), PALE_GREY), len(self.order)
        colours[self.blocks.kept] = COLOURS[0] if count > len(COLOURS) else colours_of(range(count))
        return colours

    @property
    def crossed(self) -> Array:
        """The blocks whose intervals are drawn."""
        is_crowd = self.is_plane and len(self.order) > len(COLOURS) and not self.is_selected
        return self.order[:_FEW_INTERVALS] if is_crowd else self.order

    @property
    def intervals(self) -> list[Array]:
        """For each component, their lower and upper ends, (2, n); nothing if there are none."""
        limits = self.blocks.facts[self.crossed, 1:3].T
        return [] if np.isnan(limits).all() else list(limits)

    @property
    def interval_alpha(self) -> float:
        """The opacity of the intervals."""
        return 0.35 if len(self.components) * len(self.crossed) > 12 else 0.7

    @property
    def axis_titles(self) -> list[str]:
        """The title of each component."""
        return [axis_title(component, self.shares) for component in self.components]

    @property
    def notes(self) -> list[str]:
        """What the points and the intervals are."""
        notes = ["Each block lies at its inertia along the components, which is at most 1."]
        if self.level is not None and self.intervals:
            notes.append(caption(self.level, 1, ["blocks"], self.method))
            if (count := len(self.crossed)) < len(self.order):
                notes.append(f"Drawn for the {count} outermost of {len(self.order):,} blocks.")
        return notes


def _outermost_first(positions: Array, order: Array) -> Array:
    """Order the blocks: the extremes on each axis first, then by distance from the median."""
    if not len(order):
        return order
    offsets = positions[order] - np.median(positions[order], axis=0)
    by_distance = np.argsort(-np.sum(offsets**2, axis=1), kind="stable")
    extremes = [*offsets.argmax(axis=0), offsets.sum(axis=1).argmin()]
    return order[list(dict.fromkeys([*extremes, *by_distance]))]
