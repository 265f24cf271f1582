"""A whole map: the layouts of its panels, and the note under them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Array
from .layout import MapLayout
from .line import LineLayout
from .map import Extras
from .plane import PlaneLayout
from .scene import Scene
from .text import BOLD, caption, correlated_axes, hints, shortened, with_omissions


@dataclass(frozen=True)
class MapView:
    """The scenes of a map's panels, with what they share."""

    panels: list[Scene]
    extras: Extras
    shares: Array | None
    components: list[int]
    level: float | None
    max_labels: int | None

    def layouts(self, room: float = np.inf) -> list[MapLayout]:
        """Lay the panels out, in so many square inches together."""
        layout = PlaneLayout if len(self.components) == 2 else LineLayout
        shared = self.extras, self.shares, self.components, self.max_labels
        return [layout(panel, *shared, room / len(self.panels)) for panel in self.panels]


def map_notes(layouts: Sequence[MapLayout], level: float | None, beyond: str) -> list[str]:
    """Say what the ellipses are, and what is left out, rescaled or `beyond` the frame."""
    extras = layouts[0].extras
    counts = sum((layout.counts for layout in layouts), Counter[str]())
    notes = ["Each panel has its own scale."] * (len(layouts) > 1)
    if level is not None:
        counts["lacking"] = sum(points.n_lacking for each in layouts for points in each.with_shapes)
        captions, components = _captions(layouts, level), layouts[0].components
        notes += with_omissions(captions, counts, len(components))
        notes += hints(extras.method, components, bool(captions))
    notes += correlated_axes(extras.method, layouts[0].components)
    if counts["bold"]:
        notes.append(BOLD)
    if 0 < counts["named"] < counts["points"]:
        outcome = "labelled" if len(layouts[0].components) == 2 else "shown"
        noun = extras.nouns.get("columns", "points") if extras.is_triplot else "points"
        share = f"{counts['named']:,} most important of {counts['points']:,}"
        notes.append(f"The {share} {noun} are {outcome}.")
    if 0 < counts["named supplementary"] < counts["supplementary"]:
        share = f"{counts['named supplementary']:,} of {counts['supplementary']:,}"
        notes.append(f"The {share} supplementary points most clearly off the origin are labelled.")
    if counts["drawn arrows"] < counts["arrows"]:
        share = f"{counts['drawn arrows']:,} longest of {counts['arrows']:,}"
        notes.append(f"The {share} arrows are drawn.")
    if by_alphabet := [name for layout in layouts for name in layout.scene.joined_by_alphabet]:
        notes.append(f"Joined in alphabetical order: {', '.join(shortened(by_alphabet, 30))}.")
    if n_beyond := counts["beyond"]:
        noun = "point" if n_beyond == 1 else "points"
        notes.append(f"{beyond} {n_beyond:,} {noun} beyond the frame.")
    return notes + extras.notes


def _captions(layouts: Sequence[MapLayout], level: float) -> list[str]:
    """Return the captions of the solid ellipses, and then of the dashed ones."""
    extras, n_axes = layouts[0].extras, len(layouts[0].components)
    full, dashed = [], []
    for layout in layouts:
        *active, supplementary = layout.with_shapes
        full += [points for points in active if points.sets_with_shapes]
        dashed += [supplementary] * bool(supplementary.sets_with_shapes)

    notes, method = [], None
    if full:
        names = [name for points in full for name in points.sets_with_shapes]
        method = replace(extras.method, name=max((points.method for points in full), key=len))
        notes.append(
            caption(level, n_axes, [extras.nouns.get(name, name) for name in names], method)
        )
    for points in dashed:
        subject = "supplementary " + " and ".join(points.sets_with_shapes)
        its_method = replace(extras.method, name=points.method, supplied=False)
        if its_method == method:
            notes.append(f"Dashed: those of the {subject}.")
        else:
            notes.append("Dashed: " * bool(full) + caption(level, n_axes, [subject], its_method))
    return notes
