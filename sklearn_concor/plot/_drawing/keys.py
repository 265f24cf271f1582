"""What explains a figure: its legend, colour bar and note."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._messages import require
from .._content.geometry import grid
from .._content.groups import Groups
from .._content.style import INK
from .._content.text import shortened, wrapped
from .canvas import PLAIN, root_figure

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.text import Text

#: Entries of a legend that belong together, each a name and its artist.
Section: TypeAlias = "list[tuple[str, Artist]]"

_MOST_ENTRIES = 26
_INSIDE: dict[str, Any] = {"fontsize": 8}
_OUTSIDE = {"fontsize": 9, "loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}


def heading(text: str) -> tuple[str, Artist]:
    """Make an entry that has no marker, and names those below it."""
    return text, require("matplotlib.lines").Line2D([], [], linestyle="", label="heading")


def draw_legend(
    axes: list[Axes], sections: Sequence[Section], outside: bool, fewest: int = 2
) -> Legend | None:
    """Add a legend to the top right panel, without its first sections if it would be too long.

    Outside the axes, the figure is widened to hold it.
    """
    sections = [section for section in sections if len(section) <= _MOST_ENTRIES]
    while sum(map(len, sections)) > _MOST_ENTRIES:
        sections.pop(0)
    names = [name for section in sections for name, _ in section]
    artists = [artist for section in sections for _, artist in section]
    if len(names) < fewest:
        return None

    _, n_columns = grid(len(axes))
    ax = axes[n_columns - 1]
    # Names are filled in afterwards, as matplotlib would drop one that starts with "_".
    legend = ax.legend(artists, ["-"] * len(names), **(_OUTSIDE if outside else _INSIDE))
    lines = 2 if outside and len(names) <= 12 else 1
    texts = wrapped(names, lines=lines)
    for text, name, artist in zip(legend.get_texts(), texts, artists, strict=True):
        text.set(text=name, **PLAIN)
        if artist.get_label() == "heading":
            text.set(fontstyle="italic", color=INK)
    for handle in legend.legend_handles:
        if handle is not None and hasattr(handle, "set_sizes"):
            handle.set(alpha=1, sizes=[28], visible=True)

    if outside:
        figure = root_figure(ax)
        figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)
    return legend


def draw_colorbar(
    axes: list[Axes], groups: Groups, markers: Mapping[str, PathCollection]
) -> Colorbar | None:
    """Add a colour bar beside the axes, if the observations' colours are numbers."""
    if groups.numbers is None:
        return None
    bar = axes[0].figure.colorbar(markers[groups.names[0]], ax=axes, shrink=0.7, aspect=28)
    bar.set_label(shortened([groups.title], 45)[0], **PLAIN)
    assert bar.solids is not None
    bar.solids.set_alpha(1)
    return bar


def _lines(sentences: Sequence[str], width: int) -> list[str]:
    """Fill lines with whole sentences. One that is too long is broken into lines of like length."""
    lines: list[str] = []
    for sentence in sentences:
        if lines and len(lines[-1]) + len(sentence) < width:
            lines[-1] += f" {sentence}"
        else:
            n_lines = -(-len(sentence) // width)
            lines += textwrap.wrap(sentence, min(width, len(sentence) // n_lines + 12))
    return lines


def draw_note(
    axes: list[Axes], sentences: Sequence[str], shape: tuple[int, int] | None = None
) -> Text | None:
    """Write a note under the title of the x axis; under several panels, across their grid."""
    if not sentences:
        return None
    n_rows, n_columns = shape or grid(len(axes))
    ax = axes[(n_rows - 1) * n_columns]
    characters = max(int(16.5 * n_columns * ax.bbox.width / root_figure(ax).dpi), 30)
    lines = _lines(sentences, characters)
    look: dict[str, Any] = {"xytext": (0, -4), "textcoords": "offset points", "va": "top"}
    look |= {"fontsize": 8, "color": INK, **PLAIN}
    if n_columns == 1:
        look |= {"xy": (0.5, 0), "xycoords": ax.xaxis.label, "ha": "center"}
    else:
        look |= {"xy": (0, 0), "xycoords": (ax.transAxes, ax.xaxis.label)}
        # The layout is to make room for its height, but not to widen one panel's margin for it.
        ax.annotate("\n".join(" " * len(lines)), **look)
    note = ax.annotate("\n".join(lines), in_layout=n_columns == 1, **look)
    if root_figure(ax).get_layout_engine() is None:
        _make_room(note, ax)
    return note


def _make_room(note: Text, ax: Axes) -> None:
    """Widen the gap under some axes, if the figure's edge or other axes would cut their note off.

    It goes through the figure's subplot parameters, from which a later ``tight_layout`` starts.
    """
    figure = ax.figure
    for _ in range(3):
        root_figure(ax).draw_without_rendering()
        box, margins = note.get_window_extent(), root_figure(ax).subplotpars
        below = [
            other.bbox.y1
            for other in figure.axes
            if other.bbox.y1 < ax.bbox.y0 and other.bbox.overlaps(box.expanded(1, 100))
        ]
        lacking = max(below, default=figure.bbox.y0) + 4 - box.y0
        if lacking < 1 or lacking > ax.bbox.height / 2 or ax.get_subplotspec() is None:
            return
        if below:
            figure.subplots_adjust(hspace=margins.hspace + 1.3 * lacking / ax.bbox.height)
        else:
            figure.subplots_adjust(bottom=margins.bottom + lacking / figure.bbox.height)
