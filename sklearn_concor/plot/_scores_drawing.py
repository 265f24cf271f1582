"""Putting the artists of a `ScoresDisplay` on its panels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Array
from . import _canvas as canvas
from ._ellipses import Shapes
from ._groups import Groups, marker_look
from ._labels import Labels
from ._means import Sampling
from ._text import PLAIN, as_text, shortened, wrapped

_MOST_PARTIAL, _FEW_PARTIAL = 25, 10


@dataclass(frozen=True)
class Panel:
    """Positions (n, 1 or 2) with their axes' titles, and each group's ellipse or interval."""

    title: str
    positions: Array
    axis_titles: Sequence[str]
    equal: bool = True
    shapes: Array | None = None
    note: str = ""


@dataclass
class ScoresDrawing:
    """All panels of one view. It sets the attributes of the `display`."""

    display: Any
    panels: list[Panel]
    groups: Groups
    sampling: Sampling
    ellipses: str | None
    labels: list[Any] | None
    partial: dict[str, Array]

    def draw(self, given: Any) -> None:
        """Draw the panels, then their keys, and last what depends on the room that is left."""
        display, groups, axes = self.display, self.groups, self._axes(given)
        display.axes_, display.ax_, display.figure_ = np.array(axes), axes[0], axes[0].figure
        display.ellipses_, display.intervals_, display.partial_points_, display.labels_ = (
            [],
            [],
            {},
            [],
        )
        self._notes = self._ellipse_notes()
        drawn = [self._panel(ax, panel) for ax, panel in zip(axes, self.panels, strict=True)]
        display.points_ = drawn[0][0]
        display.colorbar_ = groups.draw_colorbar(axes, display.points_)
        is_strip = self.panels[0].positions.shape[1] == 1
        keys: list[dict[str, Any]] = [
            display.points_ if groups.are_classes and not is_strip else {},
            display.partial_points_,
        ]
        display.legend_ = canvas.draw_legend(axes[self._columns - 1], keys, outside=given is None)
        if display.legend_ is not None and groups.title and not display.partial_points_:
            display.legend_.set_title(shortened([groups.title], 24)[0], prop={"size": 9})
            display.legend_.get_title().set(**PLAIN)
        below = axes[(len(axes) - 1) // self._columns * self._columns]
        display.note_ = canvas.draw_note(below, list(dict.fromkeys(self._notes)))
        for ax, panel, (_, box) in zip(axes, self.panels, drawn, strict=True):
            if box is not None and panel.equal:
                canvas.set_limits(ax, box, square=len(axes) > 1)
        for ax, panel in reversed(list(zip(axes, self.panels, strict=True))):
            if not is_strip and self.labels is not None:
                display.labels_ = self._name(ax, panel.positions, self.labels)

    def _axes(self, given: Any) -> list[Any]:
        count = len(self.panels)
        self._columns = columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        if given is None:
            size = (4.0 * columns, 4.0 * rows + 0.4)
            if count == 1:
                positions = self.panels[0].positions
                size = (
                    canvas.figure_size(canvas.bounds(positions), 8 if self.partial else 6.5)
                    if positions.shape[1] == 2
                    else (6.5, 2 + 0.5 * len(self.groups.names))
                )
            size = size[0] + 0.8 * (self.groups.numbers is not None), size[1]
            figure = canvas.require("matplotlib.pyplot").figure(figsize=size, layout="constrained")
            return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
        axes = list(np.ravel(given))
        if len(axes) == 1 < count:
            axes[0].set_axis_off()
            grid = axes[0].get_subplotspec().subgridspec(rows, columns)
            return [axes[0].figure.add_subplot(grid[k]) for k in range(count)]
        if len(axes) != count:
            raise ValueError(
                f"ax must be one Axes, or one for each of the {count} panels; got {len(axes)}."
            )
        return axes

    def _panel(self, ax: Any, panel: Panel) -> tuple[dict[str, Any], Array | None]:
        groups, positions = self.groups, panel.positions
        if len(self.panels) > 1 or not panel.equal:
            ax.set_title(wrapped([panel.title], 36)[0], fontsize=11, **PLAIN)
        for axis, title in zip((ax.xaxis, ax.yaxis), panel.axis_titles, strict=False):
            axis.set_label_text(shortened([title], 55)[0], **PLAIN)
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        look = marker_look(len(positions) * min(len(self.panels), 2))
        palette = canvas.COLOURS if groups.given or not self.partial else (canvas.INK,)
        colours = [canvas.style(k)["color"] for k in range(len(groups.names))]
        rows = panel.shapes
        if positions.shape[1] == 1:
            heights = -groups.codes + np.random.default_rng(0).uniform(-0.2, 0.2, len(positions))
            ticks = -np.arange(len(groups.names) if groups.are_classes else 0)
            ax.set_yticks(ticks, wrapped(groups.names[: len(ticks)]), **PLAIN)
            if rows is not None:
                dashes = "--" if self.ellipses == "concentration" else "-"
                self.display.intervals_.append(
                    ax.hlines(ticks - 0.32, *rows[:, 1:].T, colors=colours, linestyles=dashes)
                )
            return groups.draw(ax, np.c_[positions, heights], palette, **look), None
        ax.axhline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        if panel.equal:
            canvas.hold_shared_limits(ax)
        box = canvas.bounds(positions, *self._partial_points(ax, positions))
        if rows is not None:
            shapes = Shapes.within(rows, np.arange(len(rows)), box)
            patches = shapes.draw(ax, colours, dashed=self.ellipses == "concentration")
            for patch in patches:
                patch.set(edgecolor=(patch.get_edgecolor()[:3], 1.0), linewidth=1.2, zorder=3.5)
            self.display.ellipses_ += patches
            box = shapes.widened(box)
            self._notes += shapes.notes(box) if panel.equal else []
            if self.ellipses == "confidence":
                ax.scatter(
                    *rows[:, :2].T, marker="+", color=colours, s=60, linewidths=1.3, zorder=4
                )
        return groups.draw(ax, positions, palette, zorder=3, **look), box

    def _ellipse_notes(self) -> list[str]:
        """Say what the ellipses are; panel by panel, if they differ."""
        notes = {panel.title: panel.note for panel in self.panels if panel.note}
        if len(set(notes.values())) > 1:
            return ["\n".join(f"{title}: {note}" for title, note in notes.items())]
        return list(notes.values())

    def _partial_points(self, ax: Any, positions: Array) -> list[Array]:
        """Join rows, or the groups' means, to where each block alone puts them."""
        if not self.partial:
            return []
        every = np.array([positions, *self.partial.values()])
        if self.groups.are_classes:
            every = np.array(
                [
                    [
                        np.average(members, 0, weights)
                        for members, weights in self.sampling.members(own, self.groups)
                    ]
                    for own in every
                ]
            )
        elif len(positions) > _MOST_PARTIAL:
            every = every[:, np.argsort(-every[1:].var(axis=0).sum(axis=1))[:_FEW_PARTIAL]]
            self._notes.append(
                f"Partial points of the {_FEW_PARTIAL} rows that the blocks disagree on most."
            )
        for k, (name, ends) in enumerate(zip(self.partial, every[1:], strict=True)):
            look = canvas.style(k) | ({"color": canvas.INK} if self.groups.given else {})
            segments = np.stack([every[0], ends], axis=1)
            lines = canvas.require("matplotlib.collections").LineCollection(
                segments, colors=look["color"], linewidths=0.6, alpha=0.45, zorder=1
            )
            ax.add_collection(lines, autolim=False)
            self.display.partial_points_[name] = ax.scatter(
                *ends.T,
                s=16,
                marker=look["marker"],
                facecolors="white",
                edgecolors=look["color"],
                linewidths=0.8,
                zorder=2,
            )
        return list(every[1:])

    def _name(self, ax: Any, positions: Array, names: list[Any]) -> list[Any]:
        order = np.argsort(-np.sum(positions**2, axis=1))
        texts = wrapped([as_text(names[k]) for k in order], lines=1)
        others = [own.get_offsets() for own in self.display.partial_points_.values()]
        labels = Labels(ax, others, [ax.get_legend()])
        placed = labels.add("rows", positions[order], texts, canvas.INK, fontsize=8)
        labels.place()
        return placed
