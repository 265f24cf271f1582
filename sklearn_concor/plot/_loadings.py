"""The loadings of every component, side by side, with their intervals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._input.parameters.components import check_components
from .._input.parameters.scalars import check_count, check_flag
from .._typing import EstimatorLike
from ..ellipses import Ellipses
from ._content.geometry import MARGIN
from ._content.loadings import LoadingLines, LoadingsScene
from ._content.points import PointStats, method_of
from ._content.signature import STABLE, signature_notes
from ._content.source import Source
from ._content.style import INK, PALE_GREY
from ._content.text import Method, caption, correlated_axes, hints, with_omissions, wrapped
from ._display import Display
from ._drawing import canvas
from ._drawing.canvas import PLAIN
from ._drawing.keys import draw_note
from ._interactive.components import loadings_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.text import Text


class LoadingsDisplay(Display[LoadingsScene]):
    """A column of intervals for each component, with the variables sorted by their leading one.

    Build one with `from_estimator`. A variable is coloured in the component in which it lies
    farthest from zero. Its marker is filled where the interval excludes zero. Sparse weights
    are drawn block by block, for the columns that are kept, and filled unless they are unstable.

    Parameters
    ----------
    point_sets : dict of Ellipses
        The variables' coordinates, by the name of their set.
    shares : ndarray of shape (n_components,), optional
        Written in the titles.
    name : str, default="loading"
        What the coordinates are called.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first panel.
    axes_ : ndarray of matplotlib Axes
        A panel for each component.
    points_ : list of matplotlib PathCollection
        Each panel's markers, from the top down.
    intervals_ : list of matplotlib LineCollection
        Each panel's intervals.
    labels_ : list of matplotlib Text
        The variables' names, from the top down.
    note_ : matplotlib Text or None
        Says what the intervals are, and what is left out.

    See Also
    --------
    MapDisplay : Two components against each other, with ellipses.
    ScreeDisplay : How many components to retain.

    References
    ----------
    - Kaiser (1958). The varimax criterion for analytic rotation in factor analysis.
    """

    axes_: Array
    points_: list[PathCollection]
    intervals_: list[LineCollection]
    labels_: list[Text]
    note_: Text | None
    _chart = staticmethod(loadings_chart)

    def __init__(
        self,
        point_sets: Mapping[str, Ellipses],
        *,
        shares: Array | None = None,
        name: str = "loading",
    ) -> None:
        self.point_sets = point_sets
        self.shares = shares
        self.name = name
        self._method, self._remark = Method(), ""
        self._stats: PointStats | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        *,
        points: str | Sequence[str] | None = None,
        ellipses: Mapping[str, Ellipses] | None = None,
        stability: pd.DataFrame | None = None,
        components: Sequence[int] | None = None,
        component_names: Sequence[str] | None = None,
        level: float | None = 0.95,
        sort: bool = True,
        max_labels: int = 60,
        ax: Axes | None = None,
        draw: bool = True,
    ) -> LoadingsDisplay:
        """Draw the loadings of a fitted estimator, or else its weights or coordinates.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        points : str or sequence of str, optional
            The point sets to draw. By default all but the rows of a table of counts.
        ellipses : dict of Ellipses, optional
            Others than the estimator's, such as those of `replicate_ellipses`.
        stability : DataFrame, optional
            The result of `resampling.selection_stability`, to be written beside the columns. Of
            sparse weights, only the columns that are kept are drawn.
        components, component_names, level, sort, max_labels, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        LoadingsDisplay
            With its artists.
        """
        source = Source.of(estimator).signature(stability)
        fitted, names = source.fitted, source.set_names(points)
        if points is None and not fitted.scored and len(names) > 1:
            names = [name for name in names if name != "rows"]
        name = "loading" if names == ["features"] else "weight" if fitted.scored else "coordinate"
        sets = {name: source.ellipses(name, ellipses) for name in names}
        display = cls(sets, shares=fitted.shares, name="pattern " * fitted.is_oblique + name)
        display._method = replace(source.method, supplied=bool(ellipses))
        display._remark = source.remark
        stats = [
            PointStats.by_contribution(fitted.point_sets[n], fitted.sizes.values) for n in sets
        ]
        display._stats = PointStats.joined(stats)
        return display._start(
            ax,
            draw,
            components=components,
            component_names=component_names,
            level=level,
            sort=sort,
            max_labels=max_labels,
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        components: Sequence[int] | None = None,
        component_names: Sequence[str] | None = None,
        level: float | None = 0.95,
        sort: bool = True,
        max_labels: int = 60,
    ) -> LoadingsDisplay:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Its place is divided among the panels, of which it becomes the first.
        components : sequence of int, optional
            Positions of the components. By default all.
        component_names : sequence of str, optional
            A title for each component of the fit, such as the name of its scale.
        level : float or None, default=0.95
            Confidence level of the intervals.
        sort : bool, default=True
            Whether to sort the variables by their leading component, and by their size in it.
        max_labels : int, default=60
            The most variables to show: those that contribute most to each component.

        Returns
        -------
        LoadingsDisplay
            With its artists.
        """
        scene = self._view(
            components=components,
            component_names=component_names,
            level=level,
            sort=sort,
            max_labels=max_labels,
        )
        lines, shown = scene.lines, scene.components

        shape, longest = (1, len(shown)), max(map(len, lines.texts))
        size = 1.2 + 0.07 * longest + 1.5 * max(len(shown), 3), 1.9 + 0.2 * max(len(lines.texts), 5)
        axes = canvas.divided(self._use_axes(ax, size), len(shown), shape)
        self._use_panels(axes)
        self.points_, self.intervals_ = [], []
        for k, (panel, s) in enumerate(zip(axes, shown, strict=True)):
            self._draw_panel(panel, lines, k, s)
            panel.set_title(scene.titles[k], fontsize=10, **PLAIN)
        axes[0].set_yticks(-np.arange(len(lines.texts)), lines.texts, fontsize=9, **PLAIN)
        self.labels_ = axes[0].get_yticklabels()
        _name_blocks(axes[-1], lines)
        self.note_ = draw_note(axes, scene.notes, shape)
        return self

    def _scene(
        self,
        components: Sequence[int] | None,
        component_names: Sequence[str] | None,
        level: float | None,
        sort: bool,
        max_labels: int,
    ) -> LoadingsScene:
        r = next(iter(self.point_sets.values())).centers.shape[1]
        shown = list(range(r)) if components is None else check_components(components, r)
        check_count("max_labels", max_labels)
        check_flag("sort", sort)
        titles = self._titles(component_names, r)
        lines = LoadingLines.of(self.point_sets, self._stats, shown, level, max_labels, sort)
        notes = self._notes(lines, shown, level)
        return LoadingsScene(lines, shown, [titles[s] for s in shown], self.name, level, notes)

    def _titles(self, names: Sequence[str] | None, r: int) -> list[str]:
        if names is None:
            names = [f"Component {s + 1}" for s in range(r)]
        if isinstance(names, str) or len(names) != r:
            raise ValueError(
                f"component_names must name each of the {r} components; got {names!r}."
            )
        titles = wrapped(list(map(str, names)), width=18)
        if self.shares is None:
            return titles
        pairs = zip(titles, self.shares, strict=True)
        return [f"{title}\n({100 * share:.1f}%{self._remark})" for title, share in pairs]

    def _draw_panel(self, ax: Axes, lines: LoadingLines, k: int, component: int) -> None:
        heights = -np.arange(len(lines.texts))
        colours = lines.colours(component)
        faces = np.where(lines.are_filled[:, k], colours, "white").tolist()
        for height in heights[1::2]:
            ax.axhspan(height - 0.5, height + 0.5, color="#F4F4F4", linewidth=0, zorder=-1)
        for height in heights[:-1][np.diff(lines.groups) != 0]:
            ax.axhline(height - 0.5, color=PALE_GREY, linewidth=0.8, zorder=0)
        canvas.draw_zero_line(ax, "x")
        if lines.blocks:
            _draw_stems(ax, lines, k, colours)
        self.intervals_.append(ax.hlines(heights, lines.lower[:, k], lines.upper[:, k], colours))
        self.points_.append(
            ax.scatter(lines.centers[:, k], heights, 18, faces, edgecolors=colours, zorder=3)
        )
        low, high = lines.limits
        margin = MARGIN * (high - low) or 1.0
        ax.set(xlim=(low - margin, high + margin), ylim=(heights[-1] - 0.5, 0.5), yticks=[])
        ax.tick_params(labelsize=8, left=False)
        ax.locator_params(axis="x", nbins=5)
        ax.set_xlabel(self.name.capitalize(), fontsize=9, color=INK, **PLAIN)

    def _notes(self, lines: LoadingLines, shown: list[int], level: float | None) -> list[str]:
        notes, has_interval = [], np.isfinite(lines.lower)
        if level is not None and has_interval.any():
            method = replace(self._method, name=method_of(self.point_sets.values()))
            low, high = lines.limits
            n_clipped = int(np.sum((lines.lower < low) | (lines.upper > high)))
            counts = Counter(clipped=n_clipped, lacking=int(np.sum(~has_interval.any(axis=1))))
            notes += with_omissions([caption(level, 1, [f"{self.name}s"], method)], counts, 1)
            notes.append("A marker is filled if its interval excludes zero.")
        notes += hints(self._method, shown, bool(has_interval.any()))
        notes += correlated_axes(self._method, shown)
        if lines.blocks:
            has_stability = bool(np.isfinite(lines.stability).any())
            notes += signature_notes(has_stability, "Percentages")
            notes += [f"A marker is hollow under {STABLE:.0%}."] * has_stability
        if len(lines.texts) < (total := lines.n_candidates):
            notes.append(f"The {len(lines.texts):,} of {total:,} that contribute most are shown.")
        return notes


def _draw_stems(ax: Axes, lines: LoadingLines, k: int, colours: list[str]) -> None:
    """Join each sparse weight to zero, and write its stability on the other side."""
    weights = lines.centers[:, k]
    ax.hlines(-np.arange(len(weights)), 0, weights, colours, linewidth=0.8)
    for line in np.flatnonzero(np.isfinite(lines.stability[:, k])):
        shift, side = (-3, "right") if weights[line] > 0 else (3, "left")
        look: dict[str, Any] = {"ha": side, "va": "center", "fontsize": 7.5, "color": INK}
        text = f"{lines.stability[line, k]:.0%}"
        ax.annotate(text, (0, -line), (shift, 0), textcoords="offset points", **look)


def _name_blocks(ax: Axes, lines: LoadingLines) -> None:
    """Write each block's name to the right of its lines."""
    for text, middle in lines.block_titles:
        look: dict[str, Any] = {"va": "center", "fontsize": 9, "color": INK, **PLAIN}
        ax.annotate(text, (1, middle), (5, 0), ax.get_yaxis_transform(), "offset points", **look)
