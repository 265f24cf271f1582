"""Choosing which points to label, and placing the labels without overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from ._canvas import GREY, PLAIN, require


def spread_out(positions: Array, count: int) -> Array:
    """Choose up to `count` points, each the farthest from the origin and those chosen before."""
    distances, chosen = np.sum(positions**2, axis=1), []
    for _ in range(min(count, len(positions))):
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.sum((positions - positions[chosen[-1]]) ** 2, axis=1))
        distances[chosen[-1]] = -1
    return np.array(chosen, dtype=int)


def spread_out_by_set(sets: Sequence[Array], count: int) -> Array:
    """Share `count` among point sets, so that a large one cannot crowd out a small one."""
    starts, chosen = np.cumsum([0, *map(len, sets)]), []
    for done, k in enumerate(np.argsort([len(own) for own in sets], kind="stable")):
        chosen.append(starts[k] + spread_out(sets[k], count // (len(sets) - done)))
        count -= len(chosen[-1])
    return np.concatenate(chosen)


def place_labels(
    ax: Any, positions: Array, texts: Sequence[str], colours: Sequence[str], legend: Any
) -> list[Any]:
    """Label points, leaving out any label that finds no free place. This fixes the axes' limits."""
    ax.figure.draw_without_rendering()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim(), adjustable="box")
    if not len(texts):
        return []
    obstacles = {}
    if legend is not None:
        # textalloc avoids lines, so the legend is pinned down and hatched with some.
        box = legend.get_window_extent()
        if box.overlaps(ax.bbox):
            legend.set_loc(tuple(ax.transAxes.inverted().transform(box.p0)))
            (left, bottom), (right, top) = ax.transData.inverted().transform(box.get_points())
            heights = np.linspace(bottom, top, 40)
            obstacles = {"x_lines": [[left, right]] * 40, "y_lines": [[y, y] for y in heights]}
    x, y = positions.T
    *_, labels, lines = require("textalloc").allocate(
        ax,
        x,
        y,
        list(texts),
        x_scatter=x,
        y_scatter=y,
        textsize=9 if len(texts) <= 30 else 8,
        textcolor=list(colours),
        linecolor=GREY,
        linewidth=0.5,
        margin=0.005,
        min_distance=0.008,
        max_distance=0.35,
        nbr_candidates=1200,
        draw_all=False,
        va="bottom",
        **obstacles,
        **PLAIN,
    )
    halo = require("matplotlib.patheffects").withStroke(linewidth=2, foreground="white", alpha=0.7)
    for artist in filter(None, [*labels, *lines]):
        artist.set_in_layout(False)
    for label in filter(None, labels):
        label.set(path_effects=[halo], zorder=5)
    return [label for label in labels if label is not None]
