"""The scree plot."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import Array, divide
from .._input.parameters.scalars import check_number
from .._results.fitted_map import Estimates
from .._typing import EstimatorLike
from ..resampling import PermutationResult
from ._content.source import Source
from ._drawing.canvas import Display, tick_step
from ._drawing.style import COLOURS, PALE_GREY, PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer, ErrorbarContainer
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D

_MOST_TICKS = 10


class ScreeDisplay(Display):
    """The size of each component, with its confidence interval.

    Build one with `from_estimator`. After a fit with ellipses, the next few eigenvalues follow in
    grey. Fit with more components to give them intervals, or to see more links.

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
    chance : ndarray of shape (n_permutations, n_components), optional
        What chance gave for each component.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    bars_ : matplotlib BarContainer
        One bar per component.
    later_bars_ : matplotlib BarContainer or None
        Those of the components that were not retained.
    intervals_ : matplotlib ErrorbarContainer or None
        None without standard errors.
    chance_ : matplotlib Line2D or None
        What chance stays below, as often as the level says.
    legend_ : matplotlib Legend or None
        Says what that line is.

    See Also
    --------
    sklearn_concor.resampling.permutation_test : What chance gives for each component, to draw here.
    MapDisplay : What the components mean.

    References
    ----------
    - Cattell (1966). The scree test for the number of factors.

    Full entries: :doc:`/references`.
    """

    bars_: BarContainer
    later_bars_: BarContainer | None
    intervals_: ErrorbarContainer | None
    chance_: Line2D | None
    legend_: Legend | None

    def __init__(
        self,
        values: Array,
        *,
        standard_errors: Array | None = None,
        shares: Array | None = None,
        name: str = "value",
        chance: Array | None = None,
    ) -> None:
        self.values = values
        self.standard_errors = standard_errors
        self.shares = shares
        self.name = name
        self.chance = chance
        #: Estimates whose bounds and quantiles the intervals share.
        self._like = Estimates(name, np.asarray(values))
        self._corrected = False
        self._later: Array = np.empty(0)
        self._comparison: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        *,
        test: PermutationResult | None = None,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> ScreeDisplay:
        """Draw the components of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        test : PermutationResult, optional
            That of ``permutation_test(..., by="components")`` for this estimator and its data. A
            line shows what chance would give: keep the components before the first bar under it.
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
        if source.fitted.later_values is not None:
            display._later = source.fitted.later_values
        display._corrected = bool(source.remark)
        if test is not None:
            display.chance = _chance_of(test, scree.values)
            display._comparison = test.sequential_method
        return display.plot(ax, level=level)

    def plot(self, ax: Axes | None = None, *, level: float = 0.95) -> ScreeDisplay:
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        level : float, default=0.95
            Confidence level, of the intervals and of what chance would give.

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
        self.bars_ = ax.bar(numbers, sizes, width=0.65, color=COLOURS[6])
        self.later_bars_ = self.intervals_ = None
        if len(self._later):
            places = numbers[-1] + 1 + np.arange(len(self._later))
            self.later_bars_ = ax.bar(places, self._later, width=0.65, color=PALE_GREY)
        title = self.name.capitalize()
        if errors is not None:
            lengths = [sizes - limits["lower"], limits["upper"] - sizes]
            self.intervals_ = ax.errorbar(
                numbers, sizes, lengths, fmt="none", color="black", capsize=3
            )
            title += f", with {100 * level:g}% interval"
        self.chance_ = self.legend_ = None
        if self.chance is not None:
            self._draw_chance(ax, numbers, np.asarray(self.chance), level)
        self._name_components(ax, numbers)
        ax.set_ylabel(title, **PLAIN)
        return self

    def _draw_chance(self, ax: Axes, numbers: Array, draws: Array, level: float) -> None:
        """Join the values that a bar must pass for a p-value of at most one less the level."""
        check_number("level", level, low=0, high=1, closed=False)
        n_beyond = int((1 - level) * (len(draws) + 1) + 1e-9)
        if not n_beyond:
            raise ValueError(
                f"{len(draws):,} permutations are too few for level={level}. Test with a larger "
                "n_permutations, or choose a lower level."
            )
        label = f"{100 * level:g}% limit of chance" + f" ({self._comparison})" * bool(
            self._comparison
        )
        (self.chance_,) = ax.plot(
            numbers,
            np.sort(draws, axis=0)[-n_beyond],
            "o--",
            color=COLOURS[1],
            label=label,
            zorder=3,
        )
        ax.margins(y=0.18)
        self.legend_ = ax.legend(handles=[self.chance_], loc="upper right", frameon=False)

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
        for value in self._later:
            ticks.append(str(len(ticks) + 1))
            if self.shares is not None and not self._corrected:
                ticks[-1] += f"\n{100 * value * self.shares[0] / self.values[0]:.1f}%"
        step = tick_step(len(ticks), _MOST_TICKS)
        ax.set_xticks(np.arange(1, len(ticks) + 1, step), ticks[::step], usetex=False)
        ax.set_xlabel(title + "\nGrey ones are not retained" * bool(len(self._later)))


def _chance_of(test: PermutationResult, values: Array) -> Array:
    """Return a test's draws, in the units of the components that it must be about."""
    if not isinstance(test, PermutationResult) or test.sequential is None:
        raise ValueError('test must be the result of permutation_test(..., by="components").')
    in_strata = "strata" in str(test.sequential_method)
    tested = (test.sequential if in_strata else test.components)["statistic"].to_numpy()
    if tested.shape != values.shape or np.abs(tested - values).max() > 1e-6 * values.max():
        raise ValueError(
            "test is about other components than this estimator's. Give permutation_test this "
            "estimator, and the data that it was fitted to. If it had strata, add these to X, with "
            "the dtype category, and name them in conditions."
        )
    # Simultaneous components are tested as successive ones, whose values differ a little.
    return test.sequential_null_distribution * divide(
        values, test.sequential["statistic"].to_numpy(), 1.0
    )
