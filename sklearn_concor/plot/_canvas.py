"""What all figures share: axes and their limits, colours, legends and notes."""

import textwrap
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from ._text import PLAIN, as_text, axis_title, wrapped

#: Okabe and Ito's colours, which colour-blind readers can tell apart; yellow is too pale for text.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
#: Paul Tol's muted colours, for groups of rows behind other points.
ROW_COLOURS = ("#88CCEE", "#CC6677", "#DDCC77", "#332288", "#44AA99", "#AA4499", "#999933")
MARKERS = "o^sDvPX<>h*"
GREY, INK = "#999999", "#333333"
MOST_LEGEND_ENTRIES = 24


def require(module: str) -> Any:
    """Import a plotting library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib. Install it with `pip install matplotlib`, or install "
            "sklearn_concor with its extra `plot`."
        ) from error


def get_axes(ax: Any, size: tuple[float, float]) -> Any:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]


def root_figure(ax: Any) -> Any:
    """Return the whole figure, also of axes in a subfigure."""
    return ax.figure.canvas.figure


def style(number: int, colours: Sequence[str] = COLOURS) -> dict[str, str]:
    """Give a group its colour and marker; both change, so colour is never the only clue."""
    return {"color": colours[number % len(colours)], "marker": MARKERS[number % len(MARKERS)]}


def draw_plane(ax: Any, components: Sequence[int], shares: Array | None, remark: str = "") -> None:
    """Mark the origin, and title the axes."""
    for line in (ax.axhline, ax.axvline):
        line(0, color=GREY, linewidth=0.6, zorder=0)
    ax.set_xlabel(axis_title(components[0], shares, remark), usetex=False)
    ax.set_ylabel(axis_title(components[1], shares, remark), usetex=False)


def factorise(values: Any, sort: bool = False) -> tuple[Array, list[str]]:
    """Number the colour groups, and write their names."""
    codes, names = pd.factorize(pd.Series(values), sort=sort, use_na_sentinel=False)
    return codes, [as_text(name) for name in names]


def draw_markers(
    ax: Any,
    positions: Array,
    groups: Array,
    names: Sequence[str],
    colours: Sequence[str] = COLOURS,
    **look: Any,
) -> dict[str, Any]:
    """Draw each group's markers, and return them by name."""
    return {
        names[k]: ax.scatter(*positions[groups == k].T, linewidths=0, **style(k, colours), **look)
        for k in np.unique(groups)
    }


def draw_legend(ax: Any, markers: Sequence[dict[str, Any]], outside: bool, fewest: int = 2) -> Any:
    """Add a legend for named artists. The first sets give way if there are too many to read.

    Outside the axes, the figure is widened to hold it.
    """
    sets = [own for own in markers if len(own) <= MOST_LEGEND_ENTRIES]
    while sum(map(len, sets)) > MOST_LEGEND_ENTRIES:
        sets.pop(0)
    entries = [(artist, name) for own in sets for name, artist in own.items()]
    if len(entries) < fewest:
        return None
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False} if outside else {}
    # Names are filled in afterwards, as matplotlib would drop one that starts with "_".
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        fontsize=9 if outside else 8,
        **place,
    )
    names = wrapped([name for _, name in entries], lines=2 if outside and len(entries) <= 12 else 1)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):
            handle.set(alpha=1, sizes=[28], visible=True)
    if outside:
        figure = root_figure(ax)
        figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)
    return legend


def draw_note(ax: Any, sentences: Sequence[str]) -> Any:
    """Write a note under the title of the x axis."""
    if not sentences:
        return None
    characters = max(int(17 * ax.bbox.width / root_figure(ax).dpi), 30)
    text = "\n".join(textwrap.fill(line, characters) for line in " ".join(sentences).split("\n"))
    place = {"xycoords": ax.xaxis.label, "xytext": (0, -4), "textcoords": "offset points"}
    return ax.annotate(
        text, (0.5, 0), **place, ha="center", va="top", fontsize=7.5, color=INK, **PLAIN
    )


def bounds(*positions: Array) -> Array:
    """Return the corners, (2, 2), of the box round points and the origin."""
    every = np.vstack([np.zeros((1, 2)), *positions])
    box = np.array([np.nanmin(every, axis=0), np.nanmax(every, axis=0)])
    return box if np.ptp(box, axis=0).any() else np.array([[-1.0, -1.0], [1.0, 1.0]])


def figure_size(box: Array, width: float = 7.0) -> tuple[float, float]:
    """Choose a size in which a map of this shape wastes little room."""
    wide, high = np.ptp(box, axis=0)
    return width, width * float(np.clip(high / max(wide, 1e-300), 0.68, 1.0)) + 0.3


def set_limits(ax: Any, box: Array, margin: float = 0.07, square: bool = False) -> None:
    """Show this box at equal scales, in a square or else filling the axes.

    Axes that share their limits keep showing what they showed.
    """
    box = box + margin * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
    shared = []
    for k, (group, limits) in enumerate(
        [(ax.get_shared_x_axes(), ax.get_xlim()), (ax.get_shared_y_axes(), ax.get_ylim())]
    ):
        others = [other for other in group.get_siblings(ax) if other is not ax]
        shared.append(bool(others))
        if any(other.has_data() for other in others):
            box[:, k] = min(box[0, k], limits[0]), max(box[1, k], limits[1])
    ax.set(xlim=box[:, 0], ylim=box[:, 1], aspect="auto", adjustable="box")
    if not square:
        root_figure(ax).draw_without_rendering()
    room, size = np.ones(2) if square else np.array(ax.bbox.size), np.ptp(box, axis=0)
    spare = (room * np.max(size / room) - size) * np.logical_not(shared)
    box += spare * np.array([[-0.5], [0.5]])
    ax.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal")


def hold_shared_limits(ax: Any) -> None:
    """Keep new artists from rescaling axes that share their limits and have been drawn in."""
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
