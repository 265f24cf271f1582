"""The blocks of a multiple factor analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array, divide
from .._input.parameters.scalars import check_count
from .._results.fitted_map import Estimates
from .._results.inference import no_ellipses
from .._typing import EstimatorLike, Label
from ..ellipses import method_name
from ._content.blocks import BlocksScene
from ._content.choice import Selection, shown_components
from ._content.points import Layer, Points, PointStats
from ._content.source import Source
from ._content.text import Method
from ._display import Display
from ._drawing.canvas import PLAIN
from ._drawing.keys import draw_note
from ._drawing.labels import Labels
from ._drawing.markers import draw_dots
from ._interactive.components import blocks_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.text import Text


class BlocksDisplay(Display[BlocksScene]):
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
    _chart = staticmethod(blocks_chart)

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
        draw: bool = True,
    ) -> BlocksDisplay:
        """Draw the blocks of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted `MultipleFactorAnalysis`.
        components, level, select, max_labels, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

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
        return display._start(
            ax, draw, components=components, level=level, select=select, max_labels=max_labels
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
        scene = self._view(components=components, level=level, select=select, max_labels=max_labels)
        positions, colours, n_blocks = scene.positions, scene.colours, len(scene.blocks)
        size = (8.0, 8.3) if len(scene.order) > 30 else (6.0, 6.3)
        ax = self._use_axes(ax, size if scene.is_plane else (6.0, 1.8 + 0.2 * max(n_blocks, 5)))
        self.points_ = draw_dots(ax, positions, c=colours, s=36, zorder=3, clip_on=False)

        self.intervals_, crossed = [], scene.crossed
        for k, ends in enumerate(scene.intervals):
            lines = (ax.vlines if k else ax.hlines)(positions[crossed, 1 - k], *ends)
            lines.set(color=colours[crossed], linewidth=1, alpha=scene.interval_alpha)
            self.intervals_.append(lines)

        ax.set_xlim(0, 1)
        for axis, title in zip((ax.xaxis, ax.yaxis), scene.axis_titles, strict=False):
            axis.set_label_text(title, usetex=False)
        self.note_ = draw_note([ax], scene.notes)
        if scene.is_plane:
            ax.set(ylim=(0, 1), aspect="equal")
            labels, named = Labels(ax, [positions, self._along_intervals()], None), scene.named
            self.labels_ = labels.add(
                "points", positions[named], list(scene.texts[named]), list(colours[named])
            )
            labels.place()
        else:
            ax.set_yticks(positions[:, 1], list(scene.texts), fontsize=9, **PLAIN)
            ax.set_ylim(-0.7, n_blocks - 0.3)
            self.labels_ = ax.get_yticklabels()
        return self

    def _scene(
        self, components: Sequence[int], level: float | None, select: Selection, max_labels: int
    ) -> BlocksScene:
        check_count("max_labels", max_labels, low=0)
        inertias, names = np.asarray(self.inertias), list(self.names)
        shown = shown_components(components, inertias.shape[1])
        reported = {"contribution": divide(inertias, inertias.sum(axis=0))}
        stats = PointStats(inertias, inertias, names, reported=reported)
        blocks = Points.of([Layer(no_ellipses(names, inertias), stats)], shown, None, select=select)
        if level is not None and self._estimates.errors is not None:
            table = self._estimates.columns(level)
            blocks.facts[:, 1:3] = np.stack([table["lower"], table["upper"]], axis=1)[..., shown]
        return BlocksScene(
            blocks, shown, self.shares, level, self._method, select is not None, max_labels
        )

    def _along_intervals(self) -> Array:
        """Return points along a few blocks' intervals, for labels to keep off."""
        segments = [ends for lines in self.intervals_ for ends in lines.get_segments() if len(ends)]
        points = [np.linspace(start, end, 40) for start, end in segments if len(segments) <= 12]
        return np.vstack([np.empty((0, 2)), *points])
