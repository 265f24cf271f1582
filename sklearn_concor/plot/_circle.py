"""The correlation circle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.scalars import check_choice, check_count, check_number
from .._input.tables.table import Table
from .._results.fitted_map import OVERLAP
from .._results.inference import no_ellipses
from .._supplementary import SupplementaryResult
from .._typing import ColumnLike, EstimatorLike, Label, TableLike
from ..ellipses import Ellipses, _joined
from ._content.choice import Selection, shown_components
from ._content.points import (
    Layer,
    Points,
    PointStats,
    method_of,
    read_supplementary,
    shapes_of,
)
from ._content.signature import signature_notes
from ._content.source import Source
from ._content.text import (
    BOLD,
    Method,
    caption,
    correlated_axes,
    hints,
    point_texts,
    with_omissions,
)
from ._drawing import canvas
from ._drawing.ellipses import Outlines
from ._drawing.keys import Section, draw_legend, draw_note
from ._drawing.labels import Labels
from ._drawing.markers import draw_arrows, draw_dots, draw_markers
from ._drawing.style import GREY, INK, colours_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.legend import Legend
    from matplotlib.patches import Circle, Ellipse
    from matplotlib.quiver import Quiver
    from matplotlib.text import Text

#: Up to this many columns all get an arrow and a label.
_ALL_NAMED = 50
#: More tips than this are drawn faintly, and labels may cover them.
_MOST_CLEAR_TIPS = 100


class CorrelationCircleDisplay(canvas.Display):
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
            display._ellipses = _correlation_ellipses(source, list(sets), data)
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
        stats = replace(self._stats, importance=correlations**2, cos2=correlations**2)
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
        self._draw(ax, points, points.ranking[:max_labels], shown, level)
        return self

    def _draw(
        self,
        ax: Axes | None,
        points: Points,
        named: Array,
        components: list[int],
        level: float | None,
    ) -> None:
        is_new_figure = ax is None
        ax = self._use_axes(ax, (6.8, 6.8))
        canvas.hold_shared_limits(ax)
        patches = canvas.require("matplotlib.patches")
        self.circle_ = patches.Circle((0, 0), 1, fill=False, color=GREY)
        ax.add_patch(self.circle_)

        tips, kept = points.positions, points.kept
        box = canvas.bounds(np.array([[-1.1, -1.1], [1.1, 1.1]]), tips[kept])
        colours = colours_of(points.groups[named])
        notes, are_bold = [], np.zeros(len(named), dtype=bool)
        self.ellipses_ = []
        if self._ellipses and level is not None:
            shapes = [shapes_of(columns, components, level) for columns in self._ellipses.values()]
            outlines = Outlines.within(np.vstack(shapes)[named], box, busy=len(named) > 25)
            self.ellipses_ = outlines.draw(ax, colours)
            if outlines.exist.any():
                method = replace(self._method, name=method_of(self._ellipses.values()))
                captions = [caption(level, 2, ["correlations"], method)]
                notes += with_omissions(captions, outlines.counts(box), 2)
                are_bold = outlines.shown & (outlines.shown.sum() < 0.4 * outlines.exist.sum())
                notes += [BOLD] * bool(are_bold.any())
            notes += hints(self._method, components, bool(outlines.exist.any()))

        alpha = 0.7 if len(named) <= 15 else 0.4
        self.arrows_ = draw_arrows(ax, tips[named], colours or INK, alpha)
        draw_dots(ax, tips[~kept], s=5, color="#D0D0D0", zorder=0.4)
        are_many = kept.sum() > _MOST_CLEAR_TIPS
        look = {"s": 7, "alpha": 0.45} if are_many else {"s": 12}
        self.points_ = draw_markers(
            ax, tips[kept], points.groups[kept], points.group_names, zorder=3, **look
        )

        canvas.draw_component_axes(ax, components, self.shares)
        keys: Section = [
            (self._titles.get(name, name), dots) for name, dots in self.points_.items()
        ]
        self.legend_ = draw_legend([ax], [keys], outside=is_new_figure)
        if 0 < len(named) < kept.sum():
            notes.append(f"The {len(named):,} longest of {kept.sum():,} arrows are drawn.")
        notes += (oblique := correlated_axes(self._method, components))
        if np.any(np.sum(tips[kept] ** 2, axis=1) > 1.001):
            notes.append("Arrows reach beyond the circle." + f" {OVERLAP}" * (not oblique))
        self.note_ = draw_note([ax], notes + self._notes)

        labels = Labels(ax, [] if are_many else [tips[kept]], self.legend_)
        if self._supplementary is not None:
            grey_tips = self._supplementary.centers[:, components]
            draw_arrows(ax, grey_tips, GREY)
            texts = point_texts(self._supplementary.labels.tolist())
            labels.add("points", grey_tips, texts, INK, fontstyle="italic")
        self.labels_ = labels.add("points", tips[named], points.texts(named), colours, are_bold)
        canvas.set_limits(ax, box, margin=0.06)
        labels.place()


def _correlation_ellipses(source: Source, names: list[str], data: Data) -> dict[str, Ellipses]:
    """Return the ellipses of the correlations: the estimator's if it has them, or new ones."""
    if all(source.fitted.point_sets[name].holds_correlations for name in names):
        return {name: source.ellipses(name) for name in names}
    if source.fitted.is_latent:
        raise ValueError(
            "After an oblique rotation, polychoric correlations have ellipses for the pattern "
            "alone. Draw these with MapDisplay or LoadingsDisplay, or set ellipses=False."
        )
    if data.X is None:
        raise ValueError(
            "Ellipses for these correlations are computed from the data of the fit: pass X, and y "
            "if the fit had one."
        )
    rows = source.read_rows(data)
    rows.require_refit("A circle with ellipses")
    return {name: _as_supplementary(source, rows, name) for name in names}


def _as_supplementary(source: Source, rows: GivenRows, name: str) -> Ellipses:
    """Place a table's columns as supplementary variables, each by its own block's scores."""
    columns = source.fitted.point_sets[name]
    frame = pd.DataFrame(rows.tables[1 if name == "y" else 0].data)
    if (residuals := rows.residuals()) is not None:
        width = len(columns.labels)
        frame = pd.DataFrame(residuals[:, -width:] if name == "y" else residuals[:, :width])
        frame = frame.iloc[:, rows.matched(name, "A circle with ellipses").places]
    if frame.shape[1] != len(columns.labels):  # Indicators get none.
        return no_ellipses(columns.labels, columns.statistics["correlation"])
    blocks = []
    for k in np.unique(columns.groups):
        block = Table(frame.iloc[:, columns.groups == k].astype(float), "X", None, labelled=False)
        placed = source.placed(rows, block, source.first_block(name) + k, are_copies=True)
        blocks.append(placed["features"])
    in_block_order = np.argsort(columns.groups, kind="stable")
    return _joined(blocks, np.argsort(in_block_order))
