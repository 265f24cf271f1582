"""The blocks of a multiple factor analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._input.parameters.scalars import check_count
from .._results.fitted_map import Estimates
from .._results.inference import no_ellipses
from .._typing import EstimatorLike, Label
from ..ellipses import method_name
from ._content.choice import Selection, shown_components
from ._content.points import Layer, Points, PointStats
from ._content.source import Source
from ._content.text import Method, axis_title, block_text, caption, wrapped
from ._drawing.canvas import Display
from ._drawing.keys import draw_note
from ._drawing.labels import Labels
from ._drawing.markers import draw_dots
from ._drawing.style import COLOURS, PALE_GREY, PLAIN, colours_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.text import Text

#: In a plane of more blocks than there are colours, only this many get intervals.
_FEW_INTERVALS = 4


class BlocksDisplay(Display):
    """The blocks of an MFA, plotted by their inertias along two components, from 0 to 1.

    Build one with `from_estimator`. A block near 1 has that component as its own main direction,
    and blocks that lie together contribute to the same components.

    Parameters
    ----------
    inertias : ndarray of shape (n_blocks, n_components)
        As ``cov2_``.
    names : sequence of shape (n_blocks,)
        The blocks' names.
    shares : ndarray of shape (n_components,), optional
        Each component's share, for the axis titles.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    points_ : matplotlib PathCollection
        The markers of all blocks.
    intervals_ : list of matplotlib LineCollection
        For each component, the confidence intervals that are drawn; empty without inference.
    labels_ : list of matplotlib Text
        The labels that were placed.
    note_ : matplotlib Text
        What the points and the intervals are.

    See Also
    --------
    LinksDisplay : How far each pair of blocks agrees.
    MapDisplay : The columns and categories inside the blocks.
    sklearn_concor.MultipleFactorAnalysis : The estimator that this draws.

    References
    ----------
    - Escofier and Pagès (1994). Multiple factor analysis (AFMULT package).

    Examples
    --------
    >>> from sklearn_concor import MultipleFactorAnalysis
    >>> from sklearn_concor.datasets import load_loire_wines
    >>> from sklearn_concor.plot import BlocksDisplay
    >>> mfa = MultipleFactorAnalysis(partition=(5, 3, 10, 9)).fit(load_loire_wines().iloc[:, 2:29])
    >>> sorted(label.get_text() for label in BlocksDisplay.from_estimator(mfa).labels_)
    ['block 0', 'block 1', 'block 2', 'block 3']
    """

    points_: PathCollection
    intervals_: list[LineCollection]
    labels_: list[Text]
    note_: Text | None

    def __init__(
        self, inertias: Array, names: Sequence[Label], *, shares: Array | None = None
    ) -> None:
        self.inertias = inertias
        self.names = names
        self.shares = shares
        self._estimates = Estimates("inertia", np.asarray(inertias))
        self._method = Method()

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        *,
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Selection = None,
        max_labels: int = 60,
        ax: Axes | None = None,
    ) -> BlocksDisplay:
        """Draw the blocks of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted `MultipleFactorAnalysis`.
        components, level, select, max_labels, ax
            As for `plot`.

        Returns
        -------
        BlocksDisplay
            With its artists.
        """
        source = Source.of(estimator)
        fitted = source.fitted
        if not fitted.partial_blocks:
            raise TypeError(
                "BlocksDisplay is for MultipleFactorAnalysis, and got "
                f"{type(source.estimator).__name__}. For the blocks of two tables use LinksDisplay."
            )
        display = cls(fitted.links.values, fitted.partial_blocks, shares=fitted.shares)
        display._estimates = fitted.links
        # A block's inertia belongs to one axis, and is never aligned.
        name = method_name(fitted.links.pivots is not None)
        name = name if fitted.links.corrected is None else "bias-corrected"
        display._method = Method(name, sample=fitted.sample)
        return display.plot(
            ax, components=components, level=level, select=select, max_labels=max_labels
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Selection = None,
        max_labels: int = 60,
    ) -> BlocksDisplay:
        """Draw the blocks.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Give the figure its final size first: labels are placed for it.
        components : sequence of one or two int, default=(0, 1)
            Positions of the components. One gives each block a line.
        level : float or None, default=0.95
            Confidence level of the intervals; None draws none. In a plane of more than 12 blocks,
            only the four outermost get intervals, unless some are selected.
        select : int or list, optional
            How many blocks, those with most inertia, or their names. The rest stay as faint dots.
        max_labels : int, default=60
            Maximum number of labels, for the outermost blocks.

        Returns
        -------
        BlocksDisplay
            With its artists.
        """
        check_count("max_labels", max_labels, low=0)
        shown = shown_components(components, np.shape(self.inertias)[1])
        all_inertias, names = np.asarray(self.inertias), list(self.names)
        n_blocks, is_plane = len(names), len(shown) == 2
        layer = Layer(
            no_ellipses(names, all_inertias), PointStats(all_inertias, all_inertias, names)
        )
        blocks = Points.of([layer], shown, None, select=select)
        inertias, kept, order = blocks.positions, blocks.kept, blocks.ranking
        is_crowd = len(order) > len(COLOURS)
        colours = np.full(n_blocks, PALE_GREY)
        colours[kept] = COLOURS[0] if is_crowd else colours_of(range(len(order)))
        texts = np.array(wrapped([block_text(name) for name in names]), dtype=object)

        if is_plane:
            positions, order = inertias, _outermost_first(inertias, order)
            ax = self._use_axes(ax, (8.0, 8.3) if len(order) > 30 else (6.0, 6.3))
        else:
            positions = np.c_[inertias, np.argsort(np.argsort(inertias.sum(axis=1)))]
            ax = self._use_axes(ax, (6.0, 1.8 + 0.2 * max(n_blocks, 5)))
        self.points_ = draw_dots(ax, positions, c=colours, s=36, zorder=3, clip_on=False)

        crossed = order[:_FEW_INTERVALS] if is_plane and is_crowd and select is None else order
        notes = ["Each block lies at its inertia along the components, which is at most 1."]
        self.intervals_ = []
        if level is not None and self._draw_intervals(positions, crossed, colours, shown, level):
            notes.append(caption(level, 1, ["blocks"], self._method))
            if len(crossed) < len(order):
                notes.append(f"Drawn for the {len(crossed)} outermost of {len(order):,} blocks.")

        ax.set_xlim(0, 1)
        for axis, component in zip((ax.xaxis, ax.yaxis), shown, strict=False):
            axis.set_label_text(axis_title(component, self.shares), usetex=False)
        self.note_ = draw_note([ax], notes)
        if is_plane:
            ax.set(ylim=(0, 1), aspect="equal")
            labels = Labels(ax, [positions, self._along_intervals()], None)
            named = order[:max_labels]
            self.labels_ = labels.add(
                "points", positions[named], list(texts[named]), list(colours[named])
            )
            labels.place()
        else:
            ax.set_yticks(positions[:, 1], list(texts), fontsize=9, **PLAIN)
            ax.set_ylim(-0.7, n_blocks - 0.3)
            self.labels_ = ax.get_yticklabels()
        return self

    def _draw_intervals(
        self, positions: Array, places: Array, colours: Array, components: list[int], level: float
    ) -> bool:
        """Draw the intervals of the blocks at these places, and tell whether there are any."""
        errors = self._estimates.errors
        if errors is None or np.isnan(errors[places][:, components]).all():
            return False
        limits = self._estimates.columns(level)
        for k, s in enumerate(components):
            ends = limits["lower"][places, s], limits["upper"][places, s]
            across = positions[places, 1 - k]
            lines = self.ax_.vlines(across, *ends) if k else self.ax_.hlines(across, *ends)
            lines.set(
                color=colours[places],
                linewidth=1,
                alpha=0.35 if len(components) * len(places) > 12 else 0.7,
            )
            self.intervals_.append(lines)
        return True

    def _along_intervals(self) -> Array:
        """Return points along a few blocks' intervals, for labels to keep off."""
        segments = [ends for lines in self.intervals_ for ends in lines.get_segments() if len(ends)]
        points = [np.linspace(start, end, 40) for start, end in segments if len(segments) <= 12]
        return np.vstack([np.empty((0, 2)), *points])


def _outermost_first(positions: Array, order: Array) -> Array:
    """Order the blocks: the extremes on each axis first, then by distance from the median."""
    if not len(order):
        return order
    offsets = positions[order] - np.median(positions[order], axis=0)
    by_distance = np.argsort(-np.sum(offsets**2, axis=1), kind="stable")
    extremes = [*offsets.argmax(axis=0), offsets.sum(axis=1).argmin()]
    return order[list(dict.fromkeys([*extremes, *by_distance]))]
