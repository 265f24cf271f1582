"""The correlation circle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_count, check_number
from .._messages import require
from .._results.inference import no_ellipses
from .._supplementary import SupplementaryResult
from .._typing import ColumnLike, EstimatorLike, Label, TableLike
from ..ellipses import Ellipses
from ._content.choice import Selection, shown_components
from ._content.circle import CircleScene, correlation_ellipses
from ._content.points import (
    Layer,
    Points,
    PointStats,
    method_of,
    plain_layer,
    read_supplementary,
)
from ._content.signature import signature_notes
from ._content.source import Source
from ._content.style import GREY, INK
from ._content.text import (
    Method,
    point_texts,
)
from ._display import Display
from ._drawing import canvas
from ._drawing.keys import Section, draw_legend, draw_note
from ._drawing.labels import Labels
from ._drawing.markers import draw_arrows, draw_dots, draw_markers, draw_outlines
from ._interactive.map import circle_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.legend import Legend
    from matplotlib.patches import Circle, Ellipse
    from matplotlib.quiver import Quiver
    from matplotlib.text import Text

#: Up to this many columns all get an arrow and a label.
_ALL_NAMED = 50


class CorrelationCircleDisplay(Display[CircleScene]):
    """Each column's correlations with two components, as an arrow in the unit circle.

    Build one with `from_estimator`. Where a block's scores are correlated with each other, as
    covariance links allow, an arrow can reach beyond the circle.

    Parameters
    ----------
    correlations : ndarray of shape (n_columns, n_components)
        The arrows' tips.
    labels : sequence of shape (n_columns,)
        The columns' names.
    shares : ndarray of shape (n_components,), optional
        Each component's share, for the axis titles.
    colors : array-like of shape (n_columns,), optional
        The name of each column's colour group.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    circle_ : matplotlib Circle
        The unit circle.
    arrows_ : matplotlib Quiver
        For the labelled columns.
    points_ : dict of matplotlib PathCollection
        The tips of each colour group.
    ellipses_ : list of matplotlib Ellipse
        For the labelled columns, if they have any.
    labels_ : list of matplotlib Text
        The labels that were placed.
    legend_ : matplotlib Legend or None
        None for a single group, or very many.
    note_ : matplotlib Text or None
        What the ellipses are, and what was left out.

    See Also
    --------
    MapDisplay : Coordinates or weights, in place of correlations.
    ScoresDisplay : The observations on the same components.

    References
    ----------
    - Lebart, Morineau and Piron (1995). Statistique exploratoire multidimensionnelle.
    """

    circle_: Circle
    arrows_: Quiver
    points_: dict[str, PathCollection]
    ellipses_: list[Ellipse]
    labels_: list[Text]
    legend_: Legend | None
    note_: Text | None
    _chart = staticmethod(circle_chart)

    def __init__(
        self,
        correlations: Array,
        labels: Sequence[Label],
        *,
        shares: Array | None = None,
        colors: ColumnLike | None = None,
    ) -> None:
        self.correlations = correlations
        self.labels = labels
        self.shares = shares
        self.colors = colors
        self._ellipses: dict[str, Ellipses] = {}
        self._stats = PointStats.by_distance(np.asarray(correlations))
        self._notes: list[str] = []
        self._supplementary: Ellipses | None = None
        self._method = Method()
        self._titles: dict[str, str] = {}

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        X: TableLike | None = None,
        y: TableLike | None = None,
        *,
        points: str | Sequence[str] | None = None,
        ellipses: bool | Mapping[str, Ellipses] | None = None,
        supplementary: SupplementaryResult | TableLike | None = None,
        stability: pd.DataFrame | None = None,
        sample_weight: ColumnLike | None = None,
        clusters: ColumnLike | None = None,
        strata: ColumnLike | None = None,
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Selection = None,
        min_cos2: float | None = None,
        cutoff: float = 0.0,
        max_labels: int | None = None,
        ax: Axes | None = None,
        draw: bool = True,
    ) -> CorrelationCircleDisplay:
        """Draw the correlations of the columns with their own block's scores.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted PCA, FAMD, MFA, canonical CA or two-table estimator.
        X, y, sample_weight, clusters, strata : array-like, optional
            The data of the fit. Unscaled PCA and the two-table estimators need them for ellipses,
            as their stored ellipses are for loadings or weights.
        points : str or sequence of str, optional
            ``"x"`` or ``"y"`` for one table only.
        ellipses : bool or dict of Ellipses, optional
            Whether the labelled columns get confidence ellipses, or which. By default they do if
            `X` is given.
        supplementary : SupplementaryResult, optional
            Its numeric variables are drawn in grey.
        stability : DataFrame, optional
            The result of `resampling.selection_stability`, to be written beside the columns. Of
            sparse weights, only the columns that are kept are drawn.
        color_by : {"auto", "side", "block"}, default="auto"
            One colour per table, or per block. ``"auto"`` is the finer.
        components, level, select, min_cos2, cutoff, max_labels, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        source = Source.of(estimator).signature(stability)
        fitted = source.fitted
        sets = {
            name: fitted.point_sets[name]
            for name in source.set_names(points)
            if "correlation" in fitted.point_sets[name].statistics
        }
        if not sets:
            source.refuse_panel()
            raise TypeError(
                f"{type(source.estimator).__name__} has no correlations to draw; use MapDisplay."
            )
        check_choice("color_by", color_by, ("auto", "side", "block"))

        display = cls(
            np.vstack([columns.statistics["correlation"] for columns in sets.values()]),
            [label for columns in sets.values() for label in columns.labels],
            shares=fitted.shares,
            colors=np.concatenate([source.colour_names(name, color_by) for name in sets]),
        )
        stats = [PointStats.by_contribution(each, fitted.sizes.values) for each in sets.values()]
        display._stats = PointStats.joined(stats)
        display._notes = signature_notes(stability is not None) if fitted.is_sparse else []
        display._titles = source.titles()
        display._method = replace(source.method, supplied=isinstance(ellipses, Mapping))
        supplementary_sets = read_supplementary(supplementary, fitted.n_components)
        display._supplementary = supplementary_sets.get("features")
        if isinstance(ellipses, Mapping):
            display._ellipses = {name: source.ellipses(name, ellipses) for name in sets}
        elif ellipses or (ellipses is None and X is not None and not fitted.is_sparse):
            fitted.refuse_sparse("A circle with ellipses")
            data = Data(X, y, sample_weight, clusters, strata)
            display._ellipses = correlation_ellipses(source, list(sets), data)
        return display._start(
            ax,
            draw,
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            cutoff=cutoff,
            max_labels=max_labels,
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Selection = None,
        min_cos2: float | None = None,
        cutoff: float = 0.0,
        max_labels: int | None = None,
    ) -> CorrelationCircleDisplay:
        """Draw the circle.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Give the figure its final size first: labels are placed for it.
        components : pair of int, default=(0, 1)
            Positions of the components.
        level : float or None, default=0.95
            Confidence level of the ellipses, if there are any.
        select : int or list, optional
            How many of the longest arrows, spread over the blocks; or names of columns or blocks.
        min_cos2, cutoff : float, optional
            The minimum squared length of a selected arrow, or its minimum length.
        max_labels : int, optional
            Maximum number of labelled arrows, longest first. By default all up to 50, or else 30.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        scene = self._view(
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            cutoff=cutoff,
            max_labels=max_labels,
        )
        self._draw(ax, scene)
        return self

    def _scene(
        self,
        components: Sequence[int],
        level: float | None,
        select: Selection,
        min_cos2: float | None,
        cutoff: float,
        max_labels: int | None,
    ) -> CircleScene:
        r = np.shape(self.correlations)[1]
        if r < 2:
            raise ValueError("A correlation circle needs two components; use MapDisplay for one.")
        shown = shown_components(components, r, count=2)
        check_number("cutoff", cutoff, low=0, high=1)
        if min_cos2 is not None:
            min_cos2 = max(min_cos2, cutoff**2)
        elif cutoff**2 > 0:
            min_cos2 = cutoff**2

        correlations = np.asarray(self.correlations)
        squares = correlations**2
        reported = {"contribution": self._stats.statistic("contribution"), "cos2": squares}
        stats = replace(self._stats, importance=squares, cos2=squares, reported=reported)
        points = Points.of(
            [Layer(no_ellipses(list(self.labels), correlations), stats, self.colors)],
            shown,
            level=None,
            select=select,
            min_cos2=min_cos2,
            rank_within="groups",
            others=[] if self._supplementary is None else self._supplementary.labels.tolist(),
        )
        if max_labels is None:
            max_labels = _ALL_NAMED if points.kept.sum() <= _ALL_NAMED or select is not None else 30
        check_count("max_labels", max_labels, low=0)
        if self._ellipses:
            regions = Points.of(
                [plain_layer(*each) for each in self._ellipses.items()], shown, level
            )
            points.facts[:, 1:3] = regions.facts[:, 1:3]
            points = replace(points, shapes=regions.shapes)
        placed = {} if self._supplementary is None else {"supplementary": self._supplementary}
        return CircleScene(
            points,
            Points.of([plain_layer(*each) for each in placed.items()], shown, level),
            named=points.ranking[:max_labels],
            components=shown,
            shares=self.shares,
            level=level,
            has_ellipses=bool(self._ellipses) and level is not None,
            method=replace(self._method, name=method_of(self._ellipses.values())),
            titles=self._titles,
            remarks=self._notes,
        )

    def _draw(self, ax: Axes | None, scene: CircleScene) -> None:
        is_new_figure = ax is None
        ax = self._use_axes(ax, (6.8, 6.8))
        canvas.hold_shared_limits(ax)
        patches = require("matplotlib.patches")
        self.circle_ = patches.Circle((0, 0), 1, fill=False, color=GREY)
        ax.add_patch(self.circle_)

        points, named, colours = scene.points, scene.named, scene.colours
        tips, kept = points.positions, points.kept
        self.ellipses_ = draw_outlines(ax, scene.outlines, colours)
        self.arrows_ = draw_arrows(ax, tips[named], colours or INK, scene.arrow_alpha)
        draw_dots(ax, tips[~kept], s=5, color="#D0D0D0", zorder=0.4)
        look = {"s": 7, "alpha": 0.45} if scene.is_crowded else {"s": 12}
        self.points_ = draw_markers(
            ax, tips[kept], points.groups[kept], points.group_names, zorder=3, **look
        )

        canvas.draw_component_axes(ax, scene.components, self.shares)
        keys: Section = [
            (self._titles.get(name, name), dots) for name, dots in self.points_.items()
        ]
        self.legend_ = draw_legend([ax], [keys], outside=is_new_figure)
        self.note_ = draw_note([ax], scene.notes)

        labels = Labels(ax, [] if scene.is_crowded else [tips[kept]], self.legend_)
        if len(grey := scene.supplementary):
            draw_arrows(ax, grey.positions, GREY)
            labels.add("points", grey.positions, point_texts(grey.labels), INK, fontstyle="italic")
        self.labels_ = labels.add("points", tips[named], points.texts(named), colours, scene.bold)
        canvas.set_limits(ax, scene.box, margin=0.06)
        labels.place()
