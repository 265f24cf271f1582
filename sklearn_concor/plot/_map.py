"""The map, biplot or triplot, with confidence ellipses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_count
from .._supplementary import SupplementaryResult, scoring_block
from .._typing import ColumnLike, EstimatorLike, Label, TableLike
from ..ellipses import Ellipses
from ._content.choice import Selection, shown_components
from ._content.map import Extras, MapContent
from ._content.map_view import MapView
from ._content.points import Layer, Points, PointStats, read_supplementary
from ._content.scene import Join, Scene
from ._content.signature import signature_notes
from ._content.source import Source, row_index
from ._display import Display
from ._drawing.canvas import area
from ._drawing.map import MapArtists, MapDrawing, draw_map
from ._drawing.map_line import LineDrawing
from ._drawing.map_plane import PlaneDrawing
from ._interactive.map import map_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MapDisplay(Display[MapView], MapArtists):
    """A map of labelled points with their confidence ellipses, and optionally the rows.

    Build one with `from_estimator`. The axis limits are set by the points. An ellipse that would
    hide the map is clipped or made invisible. A note under the map describes the ellipses.

    Parameters
    ----------
    point_sets : dict of Ellipses
        The points; NaN covariances draw no ellipse.
    shares : ndarray of shape (n_components,), optional
        Each component's share, for the axis titles.
    colors : dict of array-like, optional
        For each point set, the name of each point's colour group. By default one per set.
    rows : ndarray of shape (n_samples, n_components), optional
        Observations to draw behind the points.
    row_groups : array-like of shape (n_samples,), optional
        Their colour groups, or numbers for a colour bar.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    axes_ : ndarray of matplotlib Axes
        One, or one for each side or block that has its own scale.
    ax_ : matplotlib Axes
        The first panel.
    points_, rows_ : dict of matplotlib PathCollection
        The markers of each colour group.
    unselected_, supplementary_ : matplotlib PathCollection or None
        The faint markers of the points that were not selected, and the supplementary ones.
    centroids_ : matplotlib PathCollection or None
        The levels of a triplot's factors, at the mean scores of their rows.
    lines_ : dict of matplotlib Line2D
        For each variable whose categories are joined.
    arrows_ : matplotlib Quiver or None
        Correlations, whose scale runs along the top.
    ellipses_, supplementary_ellipses_ : list of matplotlib Ellipse
        Empty for a single component. ``set_visible(True)`` shows one that was left out.
    intervals_ : list of matplotlib LineCollection
        Empty for a plane.
    labels_, row_labels_ : list of matplotlib Text
        The labels that were placed.
    legend_ : matplotlib Legend or None
        None for a single group, or very many.
    colorbar_ : matplotlib Colorbar or None
        For numeric `row_groups`.
    note_ : matplotlib Text or None
        What the ellipses are, and what was left out, clipped or rescaled.

    See Also
    --------
    ScoresDisplay : The observations alone, with the ellipses of groups.
    CorrelationCircleDisplay : Numeric columns as correlations, on one scale.
    ScreeDisplay : How much each component holds.
    sklearn_concor.differences : Test whether two points differ.

    References
    ----------
    - Gabriel (1971). The biplot graphic display of matrices with application to principal component
      analysis.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_caith
    >>> from sklearn_concor.plot import MapDisplay
    >>> display = MapDisplay.from_estimator(CorrespondenceAnalysis().fit(load_caith()))
    >>> display.ax_.get_xlabel(), len(display.ellipses_)
    ('Component 1 (86.6%)', 9)
    """

    _chart = staticmethod(map_chart)

    def __init__(
        self,
        point_sets: Mapping[str, Ellipses],
        *,
        shares: Array | None = None,
        colors: Mapping[str, ColumnLike] | None = None,
        rows: Array | None = None,
        row_groups: ColumnLike | None = None,
    ) -> None:
        self.point_sets = point_sets
        self.shares = shares
        self.colors = colors
        self.rows = rows
        self.row_groups = row_groups
        self._extras = Extras()

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        X: TableLike | None = None,
        y: TableLike | None = None,
        *,
        row_groups: ColumnLike | None = None,
        row_block: Label | None = None,
        sample_weight: ColumnLike | None = None,
        points: str | Sequence[str] | None = None,
        ellipses: Mapping[str, Ellipses] | None = None,
        supplementary: SupplementaryResult | TableLike | None = None,
        stability: pd.DataFrame | None = None,
        kind: str = "auto",
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Selection = None,
        min_cos2: float | None = None,
        join: Join = None,
        scales: str = "auto",
        max_labels: int | None = None,
        ax: Axes | None = None,
        draw: bool = True,
    ) -> MapDisplay:
        """Draw the map of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        X : array-like, optional
            Rows to draw too. Where their scores have other units than the points, as in PCA, they
            are shrunk or stretched to the size of the map; `ScoresDisplay` keeps their units.
        y : array-like, optional
            For canonical CA and redundancy analysis: the species, to place the rows by these rather
            than by their environment.
        row_groups : array-like of shape (n_samples,), optional
            Colours the rows of `X`, by group or by a number.
        row_block : block name, optional
            The block whose scores place the rows, if `X` has several. By default the one used for
            `supplementary`, or else the first.
        sample_weight : array-like of shape (n_samples,), optional
            As in `fit`. Rows of weight zero are not drawn.
        points : str or sequence of str, optional
            The point sets to draw. By default all. With ``"supplementary"``, the supplementary
            points are drawn alone, in the units of the scores.
        ellipses : dict of Ellipses, optional
            Replaces ``confidence_ellipses_``, for example by `bootstrap_ellipses`.
        supplementary : SupplementaryResult or DataFrame, optional
            The result of `sklearn_concor.supplementary`, or coordinates with names as their index.
        stability : DataFrame, optional
            The result of `resampling.selection_stability`, to be written beside the columns. Of
            sparse weights, only the columns that are kept are drawn.
        kind : {"auto", "map", "triplot"}, default="auto"
            For the Reg estimators: their weights with ellipses, or a triplot of the rows, the
            responses and the predictors' correlations. ``"auto"`` is the triplot if `X` is given
            and neither table has blocks. Canonical CA and redundancy analysis always give one.
        color_by : {"auto", "side", "variable", "block"}, default="auto"
            One colour per point set, or per variable or block. ``"auto"`` is the finer.
        components, level, select, min_cos2, join, scales, max_labels, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        source = Source.of(estimator).signature(stability)
        fitted = source.fitted
        if points is not None and supplementary is not None:
            asked = [points] if isinstance(points, str) else points
            points = [name for name in asked if name != "supplementary"]
        elif isinstance(points, str) and points == "supplementary":
            raise ValueError('points="supplementary" has nothing to draw: pass supplementary too.')
        names = source.set_names(points)
        check_choice("color_by", color_by, ("auto", "side", fitted.group_kind))
        if X is None and row_groups is not None:
            raise ValueError("row_groups colours the rows of X: pass X too.")

        content = MapContent(source, scoring_block(fitted, row_block, supplementary), row_index(X))
        if content.wants_triplot(kind, has_rows=X is not None and not ellipses):
            content.add_triplot(names)
        else:
            content.add_map(names, ellipses)

        supplementary_sets = read_supplementary(supplementary, fitted.n_components)
        rows = None
        if X is not None:
            rows, row_groups = content.add_rows(Data(X, y, sample_weight), row_groups)
        else:
            content.choose_units_without_rows(supplementary_sets.get("categories"))
        content.add_supplementary(supplementary_sets)

        display = cls(
            content.point_sets,
            shares=content.shares,
            colors=content.colour_names(color_by),
            rows=rows,
            row_groups=row_groups,
        )
        display._extras = content.extras
        if fitted.is_sparse:
            content.extras.notes += signature_notes(stability is not None)
        return display._start(
            ax,
            draw,
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            join=join,
            scales=scales,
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
        join: Join = None,
        scales: str = "auto",
        max_labels: int | None = None,
    ) -> MapDisplay:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Give the figure its final size first: labels are placed for it. If
            there are several panels, it becomes the first, and its place is divided among them.
        components : sequence of one or two int, default=(0, 1)
            Positions of the components. One, or an estimator with only one, gives intervals.
        level : float or None, default=0.95
            Confidence level; None draws the points alone.
        select : int or list, optional
            How many of the largest contributors to draw, or the names of points, variables or
            blocks. The limits include them all, and the other points stay as faint dots. Arrows,
            centroids and supplementary points are all drawn, unless some of their kind are named.
            Of supplementary points drawn alone, a number selects those with the largest z-scores.
        min_cos2 : float, optional
            The minimum cos², summed over these components, of a selected point.
        join : bool, str or list, optional
            The variables, active or supplementary, whose categories are joined by a line; True
            for all. The order is that of an ordered Categorical, and otherwise the sorted one.
            Missing answers are not joined. A set of points, such as the rows of a table, is
            joined by the name of its labels or, if they have none, by its own.
        scales : {"auto", "shared", "separate"}, default="auto"
            For two tables, and `SVDBip`: whether each side gets a panel with its own scale, as
            does each of a few large or unequal blocks. ``"auto"`` does so if their weights differ
            much in size, or are very many.
        max_labels : int, optional
            Maximum number of labels, for the largest contributors. By default 60, and fewer in a
            triplot or among the many weights of two tables. Beyond 200 points, it also limits the
            number of ellipses. A warning counts the labels that do not fit.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        view = self._view(
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            join=join,
            scales=scales,
            max_labels=max_labels,
        )
        drawing: type[MapDrawing] = PlaneDrawing if len(view.components) == 2 else LineDrawing
        draw_map(self, [drawing(self, layout) for layout in view.layouts(area(ax))], level, ax)
        return self

    def _scene(
        self,
        components: Sequence[int],
        level: float | None,
        select: Selection,
        min_cos2: float | None,
        join: Join,
        scales: str,
        max_labels: int | None,
    ) -> MapView:
        if max_labels is not None:
            check_count("max_labels", max_labels, low=0)
        extras = self._extras
        r = self._count_components()
        shown = shown_components(components, r)
        points = Points.of(
            [self._layer(name) for name in self.point_sets],
            shown,
            level,
            select=select,
            min_cos2=min_cos2,
            rank_within=extras.rank_within,
            others=extras.labels,
        )
        rows = None if self.rows is None else np.asarray(self.rows, dtype=float)
        scene = Scene.of(points, extras, rows, self.row_groups, shown, level, select).joining(join)
        return MapView(scene.panels(scales, extras), extras, self.shares, shown, level, max_labels)

    def _count_components(self) -> int:
        if self.point_sets:
            return next(iter(self.point_sets.values())).centers.shape[1]
        return 2 if self.shares is None else len(self.shares)

    def _layer(self, name: str) -> Layer:
        points = self.point_sets[name]
        stats = self._extras.stats.get(name) or PointStats.by_distance(points.centers)
        if self.colors and name in self.colors:
            return Layer(points, stats, self.colors[name], name)
        return Layer(points, stats, [name] * len(points), name)
