"""The map, or biplot, with confidence ellipses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Array, divide
from .._estimators.base import fitted_map
from .._estimators.fitted_map import FittedMap
from .._input.parameters import check_choice, check_components, check_count
from .._messages import listing
from ..ellipses import Ellipses
from . import _canvas as canvas
from ._labels import place_labels, spread_out_by_set

#: With more points than this, only the labelled ones get an ellipse.
_MOST_ELLIPSES = 200


class MapDisplay:
    """A map of labelled points with their confidence ellipses, and optionally the rows.

    Build one with `from_estimator`.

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
        Their colour groups.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    points_, rows_ : dict of matplotlib PathCollection
        The markers of each colour group.
    ellipses_ : list of matplotlib Ellipse
        Empty for a single component.
    intervals_ : list of matplotlib LineCollection
        Empty for a plane.
    labels_ : list of matplotlib Text
        The labels that were placed.
    legend_ : matplotlib Legend or None
        None for a single group, or very many.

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

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any = None,
        *,
        row_groups: Any = None,
        row_block: Any = None,
        points: str | Sequence[str] | None = None,
        ellipses: Mapping[str, Ellipses] | None = None,
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
        max_labels: int = 60,
        ax: Any = None,
    ) -> MapDisplay:
        """Draw the map of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            Any fitted estimator of this package.
        X : array-like, optional
            Rows to draw too. For CA and MCA they are at their coordinates. Other methods' scores
            have units of their own, and are shrunk or stretched to the size of the map.
        row_groups : array-like of shape (n_samples,), optional
            Colours the rows of `X`.
        row_block : block name, optional
            Whose scores place the rows, if `X` has several blocks. By default the first's.
        points : str or sequence of str, optional
            The point sets to draw. By default all.
        ellipses : dict of Ellipses, optional
            Replaces ``confidence_ellipses_``, for example by `bootstrap_ellipses`.
        color_by : {"auto", "side", "variable", "block"}, default="auto"
            One colour per point set, or per MCA variable or block. ``"auto"`` is the finer.
        components, level, max_labels, ax
            As for `plot`.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        fitted = fitted_map(estimator)
        check_choice("color_by", color_by, ("auto", "side", fitted.group_kind))
        available = ellipses or getattr(estimator, "confidence_ellipses_", None) or _bare(fitted)
        point_sets = {name: available[name] for name in canvas.chosen_sets(fitted, points)}
        if X is None and row_groups is not None:
            raise ValueError("row_groups colours the rows of X: pass X too.")
        display = cls(
            point_sets,
            shares=fitted.shares,
            colors=canvas.group_names(fitted, color_by),
            rows=None if X is None else _row_scores(estimator, X, row_block, point_sets),
            row_groups=row_groups,
        )
        return display.plot(ax, components=components, level=level, max_labels=max_labels)

    def plot(
        self,
        ax: Any = None,
        *,
        components: Sequence[int] = (0, 1),
        level: float | None = 0.95,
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
        max_labels : int, default=60
            With more points, outlying and well spread ones are labelled. Beyond 200 points,
            only these get an ellipse.

        Returns
        -------
        MapDisplay
            With its artists.
        """
        check_count("max_labels", max_labels, low=0)
        sets = list(self.point_sets.values())
        joined = Ellipses(
            [canvas.as_text(label) for own in sets for label in own.labels],
            np.vstack([own.centers for own in sets]),
            np.vstack([own.covariances for own in sets]) * (np.nan if level is None else 1),
        )
        chosen = check_components(components, joined.centers.shape[1])
        if len(chosen) > 2:
            raise ValueError(f"components must be one or two positions; got {components!r}.")
        colors = self.colors or {name: [name] * len(own) for name, own in self.point_sets.items()}
        groups, names = canvas.factorise(
            [group for name in self.point_sets for group in colors[name]]
        )
        labelled = spread_out_by_set([own.centers[:, chosen] for own in sets], max_labels)
        view = _View(joined, chosen, 0.95 if level is None else level, groups, names, labelled)

        size = (8.0, 6.0) if len(chosen) == 2 else (7.0, 1.6 + 0.2 * max(len(labelled), 5))
        self.ax_ = canvas.get_axes(ax, size)
        self.figure_ = self.ax_.figure
        self.ellipses_: list[Any] = []
        self.intervals_: list[Any] = []
        draw = self._draw_plane if len(chosen) == 2 else self._draw_line
        draw(view, own_figure=ax is None)
        return self

    def _draw_plane(self, view: _View, own_figure: bool) -> None:
        ax, points, labelled = self.ax_, view.points, view.labelled
        positions, crowded = points.centers[:, view.components], len(points) > _MOST_ELLIPSES
        shapes = points.to_frame(view.components, view.level).to_numpy()
        outlined = labelled if crowded else np.arange(len(points))
        for shape, colour in zip(shapes[outlined], view.colours(outlined), strict=True):
            if np.isfinite(shape).all():
                self.ellipses_.append(ax.add_patch(_ellipse(shape, colour, filled=not crowded)))
        look: dict[str, Any] = {"s": 4, "alpha": 0.2} if crowded else {"s": 22}
        self.points_ = canvas.draw_markers(ax, positions, view.groups, view.names, zorder=3, **look)
        if crowded:
            chosen = positions[labelled], view.groups[labelled]
            canvas.draw_markers(ax, *chosen, view.names, s=22, zorder=4)
        self._draw_rows(None if self.rows is None else self.rows[:, view.components], own_figure)
        canvas.draw_plane(ax, view.components, self.shares)
        ax.margins(0.1)
        ax.set_aspect("equal", adjustable="datalim")
        self.labels_ = place_labels(
            ax, positions[labelled], points.labels[labelled], view.colours(labelled), self.legend_
        )

    def _draw_line(self, view: _View, own_figure: bool) -> None:
        """Draw one line per labelled point, and the rows in a strip below them."""
        ax, points, (component,) = self.ax_, view.points, view.components
        shown = np.sort(view.labelled) if len(view.labelled) else np.arange(len(points))
        heights = -np.arange(len(shown))
        lower, upper = (limits[shown, component] for limits in points.intervals(view.level))
        self.intervals_.append(ax.hlines(heights, lower, upper, colors=view.colours(shown)))
        positions = np.c_[points.centers[shown, component], heights]
        self.points_ = canvas.draw_markers(ax, positions, view.groups[shown], view.names, s=22)
        strip = None
        if self.rows is not None:
            jitter = np.random.default_rng(0).random(len(self.rows))
            strip = np.c_[self.rows[:, component], -len(shown) - 1.5 * jitter]
        self._draw_rows(strip, own_figure)
        ax.axvline(0, color=canvas.GREY, linewidth=0.6, zorder=0)
        ax.set_xlabel(canvas.axis_title(component, self.shares), usetex=False)
        texts = points.labels[np.sort(view.labelled)]
        ax.set_yticks(heights[: len(texts)], texts, fontsize=9, **canvas.PLAIN)
        self.labels_ = ax.get_yticklabels()

    def _draw_rows(self, positions: Array | None, own_figure: bool) -> None:
        """Draw the observations, and the legend for them and the points."""
        self.rows_: dict[str, Any] = {}
        if positions is not None:
            n = len(positions)
            given = ["observations"] * n if self.row_groups is None else self.row_groups
            if np.shape(given) != (n,):
                raise ValueError(f"row_groups must have one value for each of the {n} rows of X.")
            palette = [canvas.GREY] if self.row_groups is None else canvas.ROW_COLOURS
            groups, names = canvas.factorise(given, sort=True)
            self.rows_ = canvas.draw_markers(
                self.ax_,
                positions,
                groups,
                names,
                palette,
                s=12,
                alpha=0.6,
                zorder=0.5,
                rasterized=n > 5000,
            )
        self.legend_ = canvas.draw_legend(self.ax_, [self.points_, self.rows_], outside=own_figure)


class _View(NamedTuple):
    """All points in one set, and what to show of them."""

    points: Ellipses
    components: list[int]
    level: float
    groups: Array
    names: list[str]
    labelled: Array

    def colours(self, which: Array) -> list[str]:
        return [canvas.style(group)["color"] for group in self.groups[which]]


def _ellipse(shape: Array, colour: str, filled: bool) -> Any:
    x, y, width, height, angle = shape
    look = {"facecolor": (colour, 0.1 * filled), "edgecolor": (colour, 0.6), "linewidth": 0.8}
    return canvas.require("matplotlib.patches").Ellipse((x, y), width, height, angle=angle, **look)


def _bare(fitted: FittedMap) -> dict[str, Ellipses]:
    """Return the points of an estimator that skipped its ellipses."""
    r = fitted.n_components
    return {
        name: Ellipses(own.labels, own.centers, np.full((len(own.labels), r, r), np.nan))
        for name, own in fitted.point_sets.items()
    }


def _row_scores(estimator: Any, X: Any, block: Any, point_sets: Mapping[str, Ellipses]) -> Array:
    scores, r = np.asarray(estimator.transform(X)), estimator.n_components_
    fitted = fitted_map(estimator)
    blocks = fitted.score_blocks
    if block is not None and block not in blocks:
        raise ValueError(
            f"row_block must be one of the blocks of X ({listing(blocks)}); got {block!r}."
        )
    start = 0 if block is None else r * blocks.index(block)
    scores = scores[:, start : start + r]
    if fitted.rows_on_map:
        return scores
    extent = max(np.abs(own.centers).max() for own in point_sets.values())
    return scores * divide(extent, np.abs(scores).max())
