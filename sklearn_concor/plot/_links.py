"""The heat map of the links between blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._input.parameters.components import check_components
from . import _canvas as canvas
from ._source import Source
from ._text import PLAIN, as_text, wrapped

_MOST_ANNOTATED, _MOST_TICKS = 10, 30


class LinksDisplay:
    """A heat map of the squared link between each pair of blocks.

    Build one with `from_estimator`.

    Parameters
    ----------
    links : ndarray of shape (n_row_blocks, n_column_blocks, n_components)
        As ``cov2_``.
    row_names, column_names : sequence
        The blocks' names.
    standard_errors : ndarray of the same shape as `links`, optional
        Written in the cells.
    sides : pair of str, default=("x", "y")
        What the two kinds of block are called.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    image_ : matplotlib AxesImage
        The cells.
    colorbar_ : matplotlib Colorbar
        Their scale.
    labels_ : list of matplotlib Text
        The numbers in the cells; none with more than ten blocks on a side.
    """

    def __init__(
        self,
        links: Array,
        row_names: Sequence[Any],
        column_names: Sequence[Any],
        *,
        standard_errors: Array | None = None,
        sides: Sequence[str] = ("x", "y"),
    ) -> None:
        self.links = links
        self.row_names = row_names
        self.column_names = column_names
        self.standard_errors = standard_errors
        self.sides = sides

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, component: int | None = 0, ax: Any = None
    ) -> LinksDisplay:
        """Draw the links of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            A fitted two-table estimator or `SVDBip`.
        component, ax
            As for `plot`.

        Returns
        -------
        LinksDisplay
            With its artists.
        """
        fitted = Source.of(estimator).fitted
        if not fitted.scored:
            raise TypeError(f"{type(estimator).__name__} has no blocks; use ScreeDisplay.")
        rows, columns = (points.group_names for points in fitted.point_sets.values())
        shape, errors = (len(rows), len(columns), -1), fitted.links.errors
        display = cls(
            fitted.links.values.reshape(shape),
            rows,
            columns,
            standard_errors=None if errors is None else errors.reshape(shape),
            sides=[side.removesuffix("s") for side in fitted.point_sets],
        )
        return display.plot(ax, component=component)

    def plot(self, ax: Any = None, *, component: int | None = 0) -> LinksDisplay:
        """Draw the heat map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        component : int or None, default=0
            Position of the component; None sums over all, without standard errors.

        Returns
        -------
        LinksDisplay
            With its artists.
        """
        values, errors, title = np.sum(self.links, axis=2), None, "Squared link, all components"
        if component is not None:
            check_components([component], self.links.shape[2])
            values, title = self.links[..., component], f"Squared link, component {component + 1}"
            errors = None if self.standard_errors is None else self.standard_errors[..., component]
        height, width = np.minimum(values.shape, 8)
        self.ax_ = ax = canvas.get_axes(ax, (3 + 1.0 * width, 2.2 + 0.7 * height))
        self.figure_ = ax.figure
        self.image_ = ax.imshow(values, cmap="cividis", vmin=0, aspect="auto")
        self.labels_ = []
        if max(values.shape) <= _MOST_ANNOTATED:
            for (k, h), value in np.ndenumerate(values):
                error = (
                    "" if errors is None or np.isnan(errors[k, h]) else f"\n(SE {errors[k, h]:.2g})"
                )
                ink = "black" if value > 0.55 * values.max() else "white"
                look = {"ha": "center", "va": "center", "color": ink, "fontsize": 9}
                self.labels_.append(ax.text(h, k, f"{value:.3g}{error}", **look))
        self.colorbar_ = self.figure_.colorbar(self.image_, ax=ax, label=title)
        both = (ax.yaxis, self.row_names), (ax.xaxis, self.column_names)
        for (axis, names), side in zip(both, self.sides, strict=True):
            step = 1 + (len(names) - 1) // _MOST_TICKS
            texts = wrapped([as_text(name) for name in names][::step], 20, 1 + (len(names) <= 6))
            slanted = axis is ax.xaxis and len(texts) * min(max(map(len, texts)), 20) > 36
            look = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
            axis.set_ticks(range(0, len(names), step), texts, **look, **PLAIN)
            axis.set_label_text(f"{side.capitalize()} block", **PLAIN)
        return self
