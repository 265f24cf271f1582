"""The panels of a map together, with their one legend and note."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._content.notes import BOLD, caption, with_omissions
from .._content.text import shortened, wrapped
from . import canvas
from .keys import draw_colorbar, draw_legend, draw_note
from .map import MapArtists, MapDrawing
from .style import PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The width and the greatest height of one of several planes, in inches.
_PANEL = 5.6


def draw_map(
    display: MapArtists, drawings: list[MapDrawing], level: float | None, ax: Axes | None
) -> None:
    """Draw the panels, then their keys, and last what depends on the room that is left."""
    _clear(display)
    axes = _new_axes(drawings) if ax is None else canvas.divided(ax, len(drawings))
    display._use_panels(axes)
    for drawing, panel in zip(drawings, axes, strict=True):
        drawing.draw(panel)
        if title := drawing.scene.title:
            title = f"Weights of {drawing.extras.titles.get(title, title)}"
            panel.set_title(wrapped([title], 36)[0], fontsize=11, **PLAIN)

    display.colorbar_ = draw_colorbar(axes, drawings[0].groups, display.rows_)
    sections = [section for drawing in drawings for section in drawing.legend_sections()]
    fewest = 2 if display.supplementary_ is None and len(axes) == 1 else 1
    display.legend_ = draw_legend(
        canvas.top_right(axes), sections, outside=ax is None, fewest=fewest
    )
    display.note_ = draw_note(axes, _notes(drawings, level))

    labels = [drawing.finish(panel) for drawing, panel in zip(drawings, axes, strict=True)]
    # A single panel's own list is kept, as it changes when a shared axis moves the labels.
    display.labels_ = labels[0] if len(axes) == 1 else [text for some in labels for text in some]


def _clear(display: MapArtists) -> None:
    display.points_ = {}
    display.rows_ = {}
    display.lines_ = {}
    display.ellipses_ = []
    display.supplementary_ellipses_ = []
    display.intervals_ = []
    display.row_labels_ = []
    display.unselected_ = display.supplementary_ = display.centroids_ = display.arrows_ = None


def _new_axes(drawings: list[MapDrawing]) -> list[Axes]:
    width, height = np.max([drawing.size for drawing in drawings], axis=0)
    if len(drawings) > 1:
        width, height = _PANEL, _PANEL + 0.3 if len(drawings[0].components) == 2 else height
    n_rows, n_columns = canvas.grid(len(drawings))
    return canvas.new_panels(len(drawings), (n_columns * width, n_rows * height))


def _notes(drawings: list[MapDrawing], level: float | None) -> list[str]:
    """Say what the ellipses are, and what is left out or rescaled."""
    extras = drawings[0].extras
    counts = sum((drawing.counts for drawing in drawings), Counter[str]())
    notes = ["Each panel has its own scale."] * (len(drawings) > 1)
    if level is not None:
        counts["lacking"] = sum(points.n_lacking for d in drawings for points in d.with_shapes)
        notes += with_omissions(_captions(drawings, level), counts, len(drawings[0].components))
    if counts["bold"]:
        notes.append(BOLD)
    if 0 < counts["named"] < counts["points"]:
        fate = "named" if len(drawings[0].components) == 2 else "shown"
        noun = extras.nouns.get("columns", "points") if extras.is_triplot else "points"
        notes.append(
            f"Of {counts['points']:,} {noun}, {counts['named']:,} leading ones are {fate}."
        )
    if 0 < counts["named supplementary"] < counts["supplementary"]:
        share = f"{counts['named supplementary']:,} of {counts['supplementary']:,}"
        notes.append(f"The {share} supplementary points clearest of the origin are named.")
    if counts["drawn arrows"] < counts["arrows"]:
        share = f"{counts['drawn arrows']:,} longest of {counts['arrows']:,}"
        notes.append(f"The {share} arrows are drawn.")
    if by_alphabet := [name for drawing in drawings for name in drawing.scene.joined_by_alphabet]:
        notes.append(f"Joined in alphabetical order: {', '.join(shortened(by_alphabet, 30))}.")
    if counts["beyond"]:
        notes.append(f"Arrowheads at the edge mark the {counts['beyond']:,} beyond the frame.")
    return notes + extras.notes


def _captions(drawings: list[MapDrawing], level: float) -> list[str]:
    """Describe the full lines, and then the dashed ones."""
    extras, n_axes = drawings[0].extras, len(drawings[0].components)
    full, dashed = [], []
    for drawing in drawings:
        *active, supplementary = drawing.with_shapes
        full += [points for points in active if points.sets_with_shapes]
        dashed += [supplementary] * bool(supplementary.sets_with_shapes)

    notes, basis = [], None
    if full:
        names = [name for points in full for name in points.sets_with_shapes]
        basis = replace(extras.basis, calibrated=full[0].calibrated)
        notes.append(
            caption(level, n_axes, [extras.nouns.get(name, name) for name in names], basis)
        )
    for points in dashed:
        subject = "supplementary " + " and ".join(points.sets_with_shapes)
        its_basis = replace(extras.basis, calibrated=points.calibrated, supplied=False)
        if its_basis == basis:
            notes.append(f"Dashed: those of the {subject}.")
        else:
            notes.append("Dashed: " * bool(full) + caption(level, n_axes, [subject], its_basis))
    return notes
