"""The map, biplot or triplot, with confidence ellipses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._input.data import Data
from .._input.parameters.components import check_components
from .._input.parameters.scalars import check_choice, check_count
from ..ellipses import Ellipses
from . import _map_parts as parts
from ._groups import Groups
from ._map_drawing import MapDrawing
from ._points import Points
from ._source import Source, row_index, scaled


class MapDisplay:
    """A map of labelled points with their confidence ellipses, and optionally the rows.

    Build one with `from_estimator`. The limits come from the points. An ellipse that would swamp
    the map is clipped or made invisible, and a note under the map says so.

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
    ax_ : matplotlib Axes
        The axes.
    points_, rows_ : dict of matplotlib PathCollection
        The markers of each colour group.
    unselected_, supplementary_ : matplotlib PathCollection or None
        The faint markers of the points that were not selected, and the supplementary ones.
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
        What was left out, clipped or rescaled.

    Examples
    --------
    >>> from sklearn_concor import CorrespondenceAnalysis
    >>> from sklearn_concor.datasets import load_caith
    >>> from sklearn_concor.plot import MapDisplay
    >>> display = MapDisplay.from_estimator(CorrespondenceAnalysis().fit(load_caith()))
    >>> display.ax_.get_xlabel(), len(display.ellipses_)
    ('Component 1 (86.6%)', 9)
    """

    def __init__(
        self,
        point_sets: Mapping[str, Ellipses],
        *,
        shares: Array | None = None,
        colors: Mapping[str, Any] | None = None,
        rows: Array | None = None,
        row_groups: Any = None,
    ) -> None:
        self.point_sets = point_sets
        self.shares = shares
        self.colors = colors
        self.rows = rows
        self.row_groups = row_groups
        self._extras = parts.Extras()

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        row_groups: Any = None,
        row_block: Any = None,
        sample_weight: Any = None,
        points: str | Sequence[str] | None = None,
        ellipses: Mapping[str, Ellipses] | None = None,
        supplementary: Any = None,
        kind: str = "auto",
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Any = None,
        min_cos2: float | None = None,
        max_labels: int = 60,
        ax: Any = None,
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
            For canonical CA: the species, to place the rows at their weighted averages rather than
            by their environment.
        row_groups : array-like of shape (n_samples,), optional
            Colours the rows of `X`, by group or by a number.
        row_block : block name, optional
            Whose scores place the rows, if `X` has several blocks. By default the first's.
        sample_weight : array-like of shape (n_samples,), optional
            As in `fit`. Rows of weight zero are not drawn.
        points : str or sequence of str, optional
            The point sets to draw. By default all.
        ellipses : dict of Ellipses, optional
            Replaces ``confidence_ellipses_``, for example by `bootstrap_ellipses`.
        supplementary : SupplementaryResult or DataFrame, optional
            The result of `sklearn_concor.supplementary`, or coordinates with names as their index.
        kind : {"auto", "map", "triplot"}, default="auto"
            For the Reg estimators: their weights with ellipses, or a triplot of the rows, the
            responses and the predictors' correlations. ``"auto"`` is the triplot if `X` is given
            and neither table has blocks. The map of a canonical CA is always a triplot.
        color_by : {"auto", "side", "variable", "block"}, default="auto"
            One colour per point set, or per variable or block. ``"auto"`` is the finer.
        components, level, select, min_cos2, max_labels, ax
            As for `plot`.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        source = Source.of(estimator)
        fitted, names = source.fitted, source.chosen_sets(points)
        check_choice("color_by", color_by, ("auto", "side", fitted.group_kind))
        if X is None and row_groups is not None:
            raise ValueError("row_groups colours the rows of X: pass X too.")
        block = fitted.block_number(row_block, "row_block")
        extras = parts.Extras(remark=source.remark, row_labels=row_index(X))
        extras.take_turns = "groups" if fitted.scored else "sets"
        units, shares = np.ones(fitted.n_components), fitted.shares
        triplot = parts.is_triplot(source, kind, X is not None and not ellipses)
        if triplot:
            sets = parts.triplot_sets(source, names, block, extras)
            units, shares = 1 / fitted.triplots[block].spreads, fitted.triplots[block].shares
        else:
            sets = parts.map_sets(source, names, ellipses, extras)

        rows, extra = None, parts.read_supplementary(supplementary, fitted.n_components)
        if X is not None:
            from_y = y is not None and fitted.rows_on_map
            given, row_groups = source.given(
                Data(X, y if from_y else None, sample_weight), row_groups
            )
            rows = source.by_block(given.scores)[-1 if from_y else block]
            if not fitted.second_scores:
                rows[(given.weights > 0) & ~given.present] = 0  # Where CA's own point of it lies.
        extra = {
            name: own if name == "placed" else scaled(own, source.signs(block))
            for name, own in extra.items()
        }
        if not fitted.rows_on_map or list(sets) == [fitted.arrows]:
            scores = (
                [rows]
                if rows is not None
                else [own.centers for name, own in extra.items() if name == "categories"]
            )
            units = units * parts.score_factor([own * units for own in scores], sets)
            extras.notes += ["Scores are rescaled to the size of the map."] * bool(scores and sets)
        correlations = (
            not triplot
            and bool(sets)
            and all(fitted.point_sets[name].holds_correlations for name in sets)
        )
        parts.add_supplementary(extras, extra, units, correlations)
        colors = {name: source.colour_names(name, color_by) for name in sets}
        for name, own in colors.items() if extras.arrows is not None else []:
            own[own == name] = "responses" if triplot else "species"
        display = cls(
            sets,
            shares=shares,
            colors=colors,
            rows=None if rows is None else rows * units,
            row_groups=row_groups,
        )
        display._extras = extras
        return display.plot(
            ax,
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            max_labels=max_labels,
        )

    def plot(
        self,
        ax: Any = None,
        *,
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Any = None,
        min_cos2: float | None = None,
        max_labels: int = 60,
    ) -> MapDisplay:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Give the figure its final size first: labels are placed for it.
        components : sequence of one or two int, default=(0, 1)
            Positions of the components. One, or an estimator with only one, gives intervals.
        level : float or None, default=0.95
            Confidence level; None draws the points alone.
        select : int or list, optional
            So many largest contributors to these components, or the names of points, variables
            or blocks. The other points stay as faint dots. Arrows and supplementary points are
            all drawn, unless some of their kind are named.
        min_cos2 : float, optional
            The least cos², summed over these components, of a selected point.
        max_labels : int, default=60
            With more points, the largest contributors are labelled. Beyond 200 points, only these
            get an ellipse. Labels that find no room are counted in a warning.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        check_count("max_labels", max_labels, low=0)
        extras = self._extras
        sizes = [own.centers.shape[1] for own in self.point_sets.values()]
        r = sizes[0] if sizes else 2 if self.shares is None else len(self.shares)
        chosen = check_components(components, r)
        if len(chosen) > 2:
            raise ValueError(f"components must be one or two positions; got {components!r}.")
        points = Points.of(
            self.point_sets,
            self.colors,
            extras.traits,
            chosen,
            level,
            select,
            min_cos2,
            extras.take_turns,
            extras.labels,
        )
        rows = np.empty((0, r)) if self.rows is None else np.asarray(self.rows, dtype=float)
        drawn, labels = np.asarray(~np.isnan(rows).any(axis=1)), extras.row_labels
        groups = Groups.of(self.row_groups, drawn, "row_groups", labels)
        extras = replace(
            extras.narrowed(select), row_labels=None if labels is None else labels[drawn]
        )
        positions = None if self.rows is None else rows[drawn][:, chosen]
        drawing = MapDrawing(self, points, positions, groups, extras, chosen, level, max_labels)
        (drawing.plane if len(chosen) == 2 else drawing.line)(ax)
        return self
