"""The scree plot."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._results.fitted_map import Estimates
from . import _canvas as canvas
from ._source import Source
from ._text import PLAIN


class ScreeDisplay:
    """The size of each component, with its confidence interval.

    Build one with `from_estimator`. Fit with more components to see more.

    Parameters
    ----------
    values : ndarray of shape (n_components,)
        Inertias, variances or total links.
    standard_errors : ndarray of shape (n_components,), optional
        Theirs.
    shares : ndarray of shape (n_components,), optional
        Written under the bars.
    name : str, default="value"
        Title of the y axis.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    bars_ : matplotlib BarContainer
        One bar per component.
    intervals_ : matplotlib ErrorbarContainer or None
        None without standard errors.
    """

    def __init__(
        self,
        values: Array,
        *,
        standard_errors: Array | None = None,
        shares: Array | None = None,
        name: str = "value",
    ) -> None:
        self.values = values
        self.standard_errors = standard_errors
        self.shares = shares
        self.name = name
        self._like, self._corrected = Estimates(name, np.asarray(values)), False

    @classmethod
    def from_estimator(cls, estimator: Any, *, level: float = 0.95, ax: Any = None) -> ScreeDisplay:
        """Draw the components of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        level, ax
            As for `plot`.

        Returns
        -------
        ScreeDisplay
            With its artists.
        """
        source = Source.of(estimator)
        scree, shares = source.fitted.scree, source.fitted.shares
        display = cls(scree.values, standard_errors=scree.errors, shares=shares, name=scree.name)
        display._like, display._corrected = scree, bool(source.remark)
        return display.plot(ax, level=level)

    def plot(self, ax: Any = None, *, level: float = 0.95) -> ScreeDisplay:
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        level : float, default=0.95
            Confidence level.

        Returns
        -------
        ScreeDisplay
            With its artists.
        """
        values = np.asarray(self.values)
        errors = None if self.standard_errors is None else np.asarray(self.standard_errors)
        limits = replace(self._like, values=values, errors=errors).columns(level)
        self.ax_ = ax = canvas.get_axes(ax, (6, 4))
        self.figure_ = ax.figure
        numbers = np.arange(1, len(values) + 1)
        self.bars_ = ax.bar(numbers, values, width=0.65, color=canvas.COLOURS[-1])
        self.intervals_, title = None, self.name.capitalize()
        if self.standard_errors is not None:
            lengths = [values - limits["lower"], limits["upper"] - values]
            self.intervals_ = ax.errorbar(
                numbers, values, lengths, fmt="none", color="black", capsize=3
            )
            title += f", with {100 * level:g}% interval"
        ticks, step = [str(number) for number in numbers], 1 + (len(values) - 1) // 10
        if self.shares is not None:
            ticks = [
                f"{tick}\n{100 * share:.1f}%"
                for tick, share in zip(ticks, self.shares, strict=True)
            ]
        ax.set_xticks(numbers[::step], ticks[::step], usetex=False)
        share = (
            " and its corrected share; the bars are not corrected"
            if self._corrected
            else " and its share"
        )
        ax.set_xlabel("Component" + share * (self.shares is not None))
        ax.set_ylabel(title, **PLAIN)
        return self
