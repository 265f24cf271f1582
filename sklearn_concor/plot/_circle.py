"""The correlation circle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.components import check_components
from .._input.parameters.scalars import check_choice, check_count, check_number
from .._input.tables.table import Table
from ..ellipses import Ellipses, _joined
from . import _canvas as canvas
from ._arrows import draw_arrows
from ._ellipses import Shapes
from ._labels import Labels
from ._map_parts import read_supplementary
from ._points import Points, Traits, shapes_of
from ._source import Source, bare
from ._text import point_texts

#: Up to so many columns all get an arrow and a label.
_ALL_NAMED = 50


class CorrelationCircleDisplay:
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
        What was left out.
    """

    def __init__(
        self,
        correlations: Array,
        labels: Sequence[Any],
        *,
        shares: Array | None = None,
        colors: Any = None,
    ) -> None:
        self.correlations = correlations
        self.labels = labels
        self.shares = shares
        self.colors = colors
        self._ellipses: dict[str, Ellipses] = {}
        self._families: list[Any] = [None] * len(labels)
        self._supplementary: Ellipses | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        y: Any = None,
        *,
        points: str | Sequence[str] | None = None,
        ellipses: bool | Mapping[str, Ellipses] | None = None,
        supplementary: Any = None,
        sample_weight: Any = None,
        clusters: Any = None,
        strata: Any = None,
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        select: Any = None,
        min_cos2: float | None = None,
        cutoff: float = 0.0,
        max_labels: int | None = None,
        ax: Any = None,
    ) -> CorrelationCircleDisplay:
        """Draw the correlations of the columns with their own block's scores.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted PCA, FAMD, MFA, canonical CA or two-table estimator.
        X, y, sample_weight, clusters, strata : array-like, optional
            The data of the fit. Unscaled PCA and the two-table estimators need them for ellipses,
            as their own are round loadings or weights.
        points : str or sequence of str, optional
            ``"x"`` or ``"y"`` for one table only.
        ellipses : bool or dict of Ellipses, optional
            Whether the labelled columns get confidence ellipses, or which. By default they do if
            `X` is given.
        supplementary : SupplementaryResult, optional
            Its numeric variables are drawn in grey.
        color_by : {"auto", "side", "block"}, default="auto"
            One colour per table, or per block. ``"auto"`` is the finer.
        components, level, select, min_cos2, cutoff, max_labels, ax
            As for `plot`.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        source = Source.of(estimator)
        every = {name: source.fitted.point_sets[name] for name in source.chosen_sets(points)}
        sets = {name: own for name, own in every.items() if "correlation" in own.statistics}
        if not sets:
            raise TypeError(
                f"{type(source.estimator).__name__} has no correlations to draw; use MapDisplay."
            )
        check_choice("color_by", color_by, ("auto", "side", "block"))
        display = cls(
            np.vstack([own.statistics["correlation"] for own in sets.values()]),
            [label for own in sets.values() for label in own.labels],
            shares=source.fitted.shares,
            colors=np.concatenate([source.colour_names(name, color_by) for name in sets]),
        )
        display._families = [family for own in sets.values() for family in Traits.of(own).families]
        display._supplementary = read_supplementary(supplementary, source.fitted.n_components).get(
            "features"
        )
        at_hand = all(own.holds_correlations for own in sets.values())
        wanted = X is not None if ellipses is None else bool(ellipses)
        if isinstance(ellipses, Mapping) or (wanted and at_hand):
            given = ellipses if isinstance(ellipses, Mapping) else None
            display._ellipses = {name: source.ellipses(name, given) for name in sets}
        elif wanted:
            if X is None:
                raise ValueError(
                    "The ellipses of these correlations need the data of the fit: pass X, and y "
                    "if it had one."
                )
            rows, _ = source.given(Data(X, y, sample_weight, clusters, strata))
            rows.require_refit("A circle with ellipses")
            display._ellipses = {name: _correlation_ellipses(source, rows, name) for name in sets}
        return display.plot(
            ax,
            components=components,
            level=level,
            select=select,
            min_cos2=min_cos2,
            cutoff=cutoff,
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
            So many longest arrows, shared among the blocks, or the names of columns or blocks.
        min_cos2, cutoff : float, optional
            The least squared length of a selected arrow, or its least length.
        max_labels : int, optional
            Only so many longest get an arrow and a label. By default all of up to 50, or else 30.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        correlations, n = np.asarray(self.correlations), len(self.labels)
        if correlations.shape[1] < 2:
            raise ValueError("A correlation circle needs two components; use MapDisplay for one.")
        chosen = check_components(components, correlations.shape[1], count=2)
        check_number("cutoff", cutoff, low=0, high=1)
        least = cutoff**2 or None if min_cos2 is None else max(min_cos2, cutoff**2)
        every = bare(pd.Index(list(self.labels), dtype=object, tupleize_cols=False), correlations)
        traits = Traits(correlations**2, correlations**2, self._families)
        colors = {"": [""] * n if self.colors is None else self.colors}
        extra = [] if self._supplementary is None else self._supplementary.labels.tolist()
        points = Points.of(
            {"": every}, colors, {"": traits}, chosen, None, select, least, "groups", extra
        )
        if max_labels is None:
            max_labels = _ALL_NAMED if points.kept.sum() <= _ALL_NAMED or select is not None else 30
        check_count("max_labels", max_labels, low=0)
        self._draw(ax, points, points.ranking[:max_labels], chosen, level)
        return self

    def _draw(
        self, given: Any, points: Points, named: Array, chosen: list[int], level: float | None
    ) -> None:
        self.ax_ = ax = canvas.get_axes(given, (6.8, 6.8))
        self.figure_, tips, inks = ax.figure, points.positions, points.colours(named)
        canvas.hold_shared_limits(ax)
        circle = canvas.require("matplotlib.patches").Circle(
            (0, 0), 1, fill=False, color=canvas.GREY
        )
        self.circle_, self.ellipses_, notes = ax.add_patch(circle), [], []
        box = canvas.bounds(np.array([[-1.1, -1.1], [1.1, 1.1]]), tips[points.kept])
        if self._ellipses and level is not None:
            rows = np.vstack([shapes_of(own, chosen, level) for own in self._ellipses.values()])
            shapes = Shapes.within(rows[named], np.arange(len(named)), box)
            self.ellipses_, notes = shapes.draw(ax, inks), shapes.notes(box)
        self.arrows_ = draw_arrows(
            ax, tips[named], inks or canvas.INK, alpha=0.7 if len(named) <= 15 else 0.4
        )
        kept, many = points.kept, points.kept.sum() > 100
        ax.scatter(*tips[~kept].T, s=5, color="#D0D0D0", linewidths=0, zorder=0.4)
        look = {"s": 7, "alpha": 0.45} if many else {"s": 12}
        self.points_ = canvas.draw_markers(
            ax, tips[kept], points.groups[kept], points.names, zorder=3, **look
        )
        canvas.draw_plane(ax, chosen, self.shares)
        self.legend_ = canvas.draw_legend(ax, [self.points_], outside=given is None)
        if 0 < len(named) < kept.sum():
            notes.append(f"The {len(named)} longest of {kept.sum():,} arrows are drawn.")
        self.note_ = canvas.draw_note(ax, notes)
        labels = Labels(ax, [] if many else [tips[kept]], [self.legend_])
        if self._supplementary is not None:
            extra = self._supplementary.centers[:, chosen]
            draw_arrows(ax, extra, canvas.GREY)
            texts = point_texts(self._supplementary.labels.tolist(), False)
            labels.add("points", extra, texts, canvas.INK, fontstyle="italic")
        texts = point_texts([points.labels[k] for k in named], False)
        self.labels_ = labels.add("points", tips[named], texts, inks)
        canvas.set_limits(ax, box, margin=0.06)
        labels.place()


def _correlation_ellipses(source: Source, rows: GivenRows, name: str) -> Ellipses:
    """Place a table's columns as supplementary variables, each by its own block's scores."""
    own, table = (
        source.fitted.point_sets[name],
        pd.DataFrame(rows.tables[name == "y"].data),
    )
    correlations = own.statistics["correlation"]
    if table.shape[1] != len(own.labels):
        return bare(own.labels, correlations)  # Indicators get none.
    parts = [
        source.placed(
            rows,
            Table(table.iloc[:, own.groups == k].astype(float), "X", None, labelled=False),
            source.first_block(name) + k,
        )["features"]
        for k in np.unique(own.groups)
    ]
    return _joined(parts, np.argsort(np.argsort(own.groups, kind="stable")))
