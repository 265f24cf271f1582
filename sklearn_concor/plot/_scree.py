"""The scree plot."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array
from .._results.fitted_map import Estimates
from .._typing import EstimatorLike
from ._content.source import Source
from ._drawing.canvas import Display, tick_step
from ._drawing.style import COLOURS, PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer, ErrorbarContainer

_MOST_TICKS = 10


class ScreeDisplay(Display):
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

    bars_: BarContainer
    intervals_: ErrorbarContainer | None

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
        #: Estimates whose bounds and quantiles the intervals share.
        self._like = Estimates(name, np.asarray(values))
        self._corrected = False

    @classmethod
    def from_estimator(
        cls, estimator: EstimatorLike, *, level: float = 0.95, ax: Axes | None = None
    ) -> ScreeDisplay:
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
        display._like = scree
        display._corrected = bool(source.remark)
        return display.plot(ax, level=level)

    def plot(self, ax: Axes | None = None, *, level: float = 0.95) -> ScreeDisplay:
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
        sizes = np.asarray(self.values)
        errors = None if self.standard_errors is None else np.asarray(self.standard_errors)
        limits = replace(self._like, values=sizes, errors=errors).columns(level)
        numbers = np.arange(1, len(sizes) + 1)

        ax = self._use_axes(ax, (6, 4))
        self.bars_ = ax.bar(numbers, sizes, width=0.65, color=COLOURS[-1])
        self.intervals_ = None
        title = self.name.capitalize()
        if errors is not None:
            lengths = [sizes - limits["lower"], limits["upper"] - sizes]
            self.intervals_ = ax.errorbar(
                numbers, sizes, lengths, fmt="none", color="black", capsize=3
            )
            title += f", with {100 * level:g}% interval"
        self._name_components(ax, numbers)
        ax.set_ylabel(title, **PLAIN)
        return self

    def _name_components(self, ax: Axes, numbers: Array) -> None:
        if self.shares is None:
            ticks = [str(number) for number in numbers]
            title = "Component"
        else:
            shares = zip(numbers, self.shares, strict=True)
            ticks = [f"{number}\n{100 * share:.1f}%" for number, share in shares]
            title = "Component and its share"
            if self._corrected:
                title = "Component and its corrected share; the bars are not corrected"
        step = tick_step(len(numbers), _MOST_TICKS)
        ax.set_xticks(numbers[::step], ticks[::step], usetex=False)
        ax.set_xlabel(title)
