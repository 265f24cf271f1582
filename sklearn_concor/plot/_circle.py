"""The correlation circle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._estimators.base import fitted_map
from .._input.parameters import check_choice, check_components, check_count
from . import _canvas as canvas
from ._labels import place_labels, spread_out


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
    labels_ : list of matplotlib Text
        The labels that were placed.
    legend_ : matplotlib Legend or None
        None for a single group, or very many.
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

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        points: str | Sequence[str] | None = None,
        color_by: str = "auto",
        components: Sequence[int] = (0, 1),
        max_labels: int = 60,
        ax: Any = None,
    ) -> CorrelationCircleDisplay:
        """Draw the correlations of the columns with their own block's scores.

        Parameters
        ----------
        estimator : estimator
            A fitted `PrincipalComponentAnalysis` or two-table estimator.
        points : str or sequence of str, optional
            ``"x"`` or ``"y"`` for one table only.
        color_by : {"auto", "side", "block"}, default="auto"
            One colour per table, or per block. ``"auto"`` is the finer.
        components, max_labels, ax
            As for `plot`.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        fitted = fitted_map(estimator)
        sets = {name: fitted.point_sets[name] for name in canvas.chosen_sets(fitted, points)}
        if any("correlation" not in own.statistics for own in sets.values()):
            raise TypeError(
                f"{type(estimator).__name__} has no correlations to draw; use MapDisplay."
            )
        check_choice("color_by", color_by, ("auto", "side", "block"))
        colors = canvas.group_names(fitted, color_by)
        display = cls(
            np.vstack([own.statistics["correlation"] for own in sets.values()]),
            [label for own in sets.values() for label in own.labels],
            shares=fitted.shares,
            colors=np.concatenate([colors[side] for side in sets]),
        )
        return display.plot(ax, components=components, max_labels=max_labels)

    def plot(
        self, ax: Any = None, *, components: Sequence[int] = (0, 1), max_labels: int = 60
    ) -> CorrelationCircleDisplay:
        """Draw the circle.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. Give the figure its final size first: labels are placed for it.
        components : pair of int, default=(0, 1)
            Positions of the components.
        max_labels : int, default=60
            With more columns, only outlying and well spread ones get an arrow and a label.

        Returns
        -------
        CorrelationCircleDisplay
            With its artists.
        """
        check_count("max_labels", max_labels, low=0)
        correlations = np.asarray(self.correlations)
        if correlations.shape[1] < 2:
            raise ValueError("A correlation circle needs two components; use MapDisplay for one.")
        tips = correlations[:, check_components(components, correlations.shape[1], count=2)]
        groups, names = canvas.factorise([""] * len(tips) if self.colors is None else self.colors)
        labelled = spread_out(tips, max_labels)
        inks = [canvas.style(group)["color"] for group in groups[labelled]]

        own_figure = ax is None
        self.ax_ = ax = canvas.get_axes(ax, (7 + 1.5 * (len(names) > 1), 7))
        self.figure_ = ax.figure
        circle = canvas.require("matplotlib.patches").Circle(
            (0, 0), 1, fill=False, color=canvas.GREY
        )
        self.circle_ = ax.add_patch(circle)
        origins = np.zeros((2, len(labelled)))
        in_data_units = {"angles": "xy", "scale_units": "xy", "scale": 1}
        self.arrows_ = ax.quiver(
            *origins, *tips[labelled].T, color=inks, width=0.0025, alpha=0.5, **in_data_units
        )
        self.points_ = canvas.draw_markers(ax, tips, groups, names, s=12, zorder=3)
        canvas.draw_plane(ax, components, self.shares)
        ax.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
        self.legend_ = canvas.draw_legend(ax, [self.points_], outside=own_figure)
        texts = [canvas.as_text(self.labels[k]) for k in labelled]
        self.labels_ = place_labels(ax, tips[labelled], texts, inks, self.legend_)
        return self
