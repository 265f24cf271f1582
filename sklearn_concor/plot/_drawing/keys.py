"""What explains a figure: its legend, colour bar and note."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._content.groups import Groups
from .._content.text import shortened, wrapped
from .canvas import root_figure
from .style import INK, PLAIN

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.colorbar import Colorbar
    from matplotlib.legend import Legend
    from matplotlib.text import Text

_MOST_ENTRIES = 24
_INSIDE: dict[str, Any] = {"fontsize": 8}
_OUTSIDE = {"fontsize": 9, "loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}


def draw_legend(
    ax: Axes, sections: Sequence[Mapping[str, Artist]], outside: bool, fewest: int = 2
) -> Legend | None:
    """Add a legend for named artists. The first sections give way if there are too many to read.

    Outside the axes, the figure is widened to hold it.
    """
    sections = [section for section in sections if len(section) <= _MOST_ENTRIES]
    while sum(map(len, sections)) > _MOST_ENTRIES:
        sections.pop(0)
    names = [name for section in sections for name in section]
    artists = [artist for section in sections for artist in section.values()]
    if len(names) < fewest:
        return None

    # Names are filled in afterwards, as matplotlib would drop one that starts with "_".
    legend = ax.legend(artists, ["-"] * len(names), **(_OUTSIDE if outside else _INSIDE))
    lines = 2 if outside and len(names) <= 12 else 1
    for text, name in zip(legend.get_texts(), wrapped(names, lines=lines), strict=True):
        text.set(text=name, **PLAIN)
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


def draw_note(ax: Axes, sentences: Sequence[str]) -> Text | None:
    """Write a note under the title of the x axis."""
    if not sentences:
        return None
    characters = max(int(17 * ax.bbox.width / root_figure(ax).dpi), 30)
    paragraphs = " ".join(sentences).split("\n")
    return ax.annotate(
        "\n".join(textwrap.fill(paragraph, characters) for paragraph in paragraphs),
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize=7.5,
        color=INK,
        **PLAIN,
    )
