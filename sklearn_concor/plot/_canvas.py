"""What all figures share: axes, colours, legends and plain text."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.fitted_map import FittedMap
from .._input.parameters import check_choice

#: Okabe and Ito's colours, which colour-blind readers can tell apart; yellow is too pale for text.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
#: Paul Tol's muted colours, for groups of rows.
ROW_COLOURS = ("#88CCEE", "#CC6677", "#DDCC77", "#332288", "#44AA99", "#AA4499", "#999933")
MARKERS = "o^sDvPX<>h*"
GREY = "#999999"
#: Users' labels are never markup: ``$10-$20`` is a category, not a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_MOST_LEGEND_ENTRIES = 24


def require(module: str) -> Any:
    """Import a plotting library, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Plotting needs {module.partition('.')[0]}. Install it with `pip install matplotlib "
            "textalloc`, or install sklearn_concor with its extra `plot`."
        ) from error


def get_axes(ax: Any, size: tuple[float, float]) -> Any:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]


def style(number: int, colours: Sequence[str] = COLOURS) -> dict[str, str]:
    """Give a group its colour and marker; both change, so colour is never the only clue."""
    return {"color": colours[number % len(colours)], "marker": MARKERS[number % len(MARKERS)]}


def as_text(label: Any) -> str:
    """Write a label, a (variable, category) pair or a missing value."""
    if isinstance(label, tuple):
        return ": ".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))  # One missing value turns a column of codes into floats.
    return "(missing)" if pd.isna(label) else str(label)


def axis_title(component: int, shares: Array | None) -> str:
    """Name a component, counting from 1, with its share."""
    share = "" if shares is None else f" ({100 * shares[component]:.1f}%)"
    return f"Component {component + 1}{share}"


def draw_plane(ax: Any, components: Sequence[int], shares: Array | None) -> None:
    """Mark the origin, and title the axes."""
    for line in (ax.axhline, ax.axvline):
        line(0, color=GREY, linewidth=0.6, zorder=0)
    ax.set_xlabel(axis_title(components[0], shares), usetex=False)
    ax.set_ylabel(axis_title(components[1], shares), usetex=False)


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


def draw_legend(ax: Any, markers: Sequence[dict[str, Any]], outside: bool) -> Any:
    """Add a legend for named markers, unless there is one entry or too many to read."""
    entries = [(artist, name) for own in markers for name, artist in own.items()]
    if not 1 < len(entries) <= _MOST_LEGEND_ENTRIES:
        return None
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False} if outside else {}
    handles = [handle for handle, _ in entries]
    # Names are filled in afterwards, as matplotlib would drop one that starts with "_".
    legend = ax.legend(handles, ["-"] * len(entries), fontsize=9, **place)
    for text, (_, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=name, **PLAIN)
    for handle in legend.legend_handles:
        handle.set_alpha(1)
        handle.set_sizes([28])
    return legend


def chosen_sets(fitted: FittedMap, points: str | Sequence[str] | None) -> list[str]:
    """Name the point sets to draw; all by default."""
    names = (
        [points]
        if isinstance(points, str)
        else list(fitted.point_sets if points is None else points)
    )
    for name in names:
        check_choice("points", name, fitted.point_sets)
    return names


def group_names(fitted: FittedMap, color_by: str) -> dict[str, Array]:
    """Name the colour group of every point: its side, or its variable or block."""
    names = {}
    for side, points in fitted.point_sets.items():
        axis_name = points.labels.name
        own = [side if axis_name is None else f"{side}: {as_text(axis_name)}"] * max(
            len(points.group_names), 1
        )
        if color_by != "side" and len(points.group_names) > 1:
            prefix = f"{side}: " * (len(fitted.point_sets) > 1)
            own = [prefix + as_text(name) for name in points.group_names]
        names[side] = np.array(own, dtype=object)[points.groups]
    return names
