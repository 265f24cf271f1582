"""The scree plot."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Array
from .._results.fitted_map import Estimates
from .._typing import EstimatorLike
from ..resampling import PermutationResult
from ._content.scree import WITHIN_STRATA, ScreeScene, critical_values, null_distribution
from ._content.source import Source
from ._content.style import COLOURS, PALE_GREY
from ._display import Display
from ._drawing.canvas import PLAIN
from ._interactive.components import scree_chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer, ErrorbarContainer
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D


class ScreeDisplay(Display[ScreeScene]):
    """The size of each component, with its confidence interval.

    Build one with `from_estimator`. After a fit with ellipses, the next few eigenvalues follow in
    grey. Fit with more components to give them intervals, or to see more links. Rotated
    components are shown as they were before their rotation.

    Parameters
    ----------
    values : ndarray of shape (n_components,)
        Inertias, variances or total links.
    standard_errors : ndarray of shape (n_components,), optional
        Standard errors of the values.
    shares : ndarray of shape (n_components,), optional
        Written under the bars.
    name : str, default="value"
        Title of the y axis.
    chance : ndarray of shape (n_permutations, n_components), optional
        Each component's permutation null distribution.

    Attributes
    ----------
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The axes.
    bars_ : matplotlib BarContainer
        One bar per component.
    later_bars_ : matplotlib BarContainer or None
        The bars of the components that were not retained.
    intervals_ : matplotlib ErrorbarContainer or None
        None without standard errors.
    chance_ : matplotlib Line2D or None
        The `level` quantile of each component's null distribution.
    tested_ : matplotlib Line2D or None
        What a test within strata compares with that line, where it is not the bars.
    legend_ : matplotlib Legend or None
        The legend of those.

    See Also
    --------
    sklearn_concor.resampling.permutation_test : Each component's null distribution, to draw here.
    MapDisplay : What the components mean.

    References
    ----------
    - Cattell (1966). The scree test for the number of factors.
    """

    bars_: BarContainer
    later_bars_: BarContainer | None
    intervals_: ErrorbarContainer | None
    chance_: Line2D | None
    tested_: Line2D | None
    legend_: Legend | None
    _chart = staticmethod(scree_chart)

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
        #: Supplies the bounds and the quantiles of the intervals.
        self._estimates = Estimates(name, np.asarray(values))
        self._corrected = False
        self._later: Array = np.empty(0)
        self._test_method: str | None = None
        self._tested: Array | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: EstimatorLike,
        *,
        test: PermutationResult | None = None,
        level: float = 0.95,
        ax: Axes | None = None,
        draw: bool = True,
    ) -> ScreeDisplay:
        """Draw the components of a fitted estimator.

        Parameters
        ----------
        estimator : estimator or Pipeline
            Any fitted estimator of this package.
        test : PermutationResult, optional
            The result of ``permutation_test(..., by="components")`` for this estimator and data. A
            line shows the critical values: keep the components before the first bar under it. It
            follows the test's clusters, weights and strata. Where the test removes the strata,
            markers show what it leaves of each bar, and these count.
        level, ax
            As for `plot`.
        draw : bool, default=True
            Whether to draw with matplotlib. Pass False if only `to_plotly` is wanted.

        Returns
        -------
        ScreeDisplay
            With its artists.
        """
        source = Source.of(estimator)
        scree, shares, name = source.fitted.scree, source.fitted.shares, source.fitted.scree.name
        if source.fitted.is_rotated:
            shares, name = scree.values * shares.sum() / scree.values.sum(), f"unrotated {name}"
        display = cls(scree.values, standard_errors=scree.errors, shares=shares, name=name)
        display._estimates = scree
        if source.fitted.later_values is not None:
            display._later = source.fitted.later_values
        display._corrected = source.is_corrected
        if test is not None:
            display.chance, display._tested = null_distribution(test, scree.values)
            display._test_method = test.sequential_method
        return display._start(ax, draw, level=level)

    def plot(self, ax: Axes | None = None, *, level: float = 0.95) -> ScreeDisplay:
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        level : float, default=0.95
            Confidence level of the intervals, and 1 minus the significance level of the line.

        Returns
        -------
        ScreeDisplay
            With its artists.
        """
        scene = self._view(level=level)
        numbers, r = np.arange(1, len(scene.sizes) + 1), scene.n_retained

        ax = self._use_axes(ax, (6, 4))
        self.bars_ = ax.bar(numbers[:r], scene.sizes[:r], width=0.65, color=COLOURS[6])
        self.later_bars_ = self.intervals_ = self.chance_ = self.tested_ = self.legend_ = None
        if len(numbers) > r:
            self.later_bars_ = ax.bar(numbers[r:], scene.sizes[r:], width=0.65, color=PALE_GREY)
        if scene.middles is not None:
            look: dict[str, Any] = {"fmt": "o" if scene.is_biased else "none", "capsize": 3}
            self.intervals_ = ax.errorbar(
                numbers[:r], scene.middles, scene.margins, color="black", **look
            )
        if scene.chance is not None:
            look = {"color": COLOURS[1], "label": scene.chance_label, "zorder": 3}
            (self.chance_,) = handles = ax.plot(numbers[:r], scene.chance, "o--", **look)
            if scene.tested is not None:
                look = {"color": "white", "mec": "black", "label": WITHIN_STRATA, "zorder": 4}
                (self.tested_,) = ax.plot(numbers[:r], scene.tested, "D", **look)
                handles.append(self.tested_)
            ax.margins(y=0.18)
            self.legend_ = ax.legend(handles=handles, loc="upper right", frameon=False)
        ax.set_xticks(*scene.ticks, usetex=False)
        ax.set_xlabel(scene.x_title)
        ax.set_ylabel(scene.y_title, **PLAIN)
        return self

    def _scene(self, level: float) -> ScreeScene:
        errors = None if self.standard_errors is None else np.asarray(self.standard_errors)
        return ScreeScene(
            replace(self._estimates, name=self.name, values=np.asarray(self.values), errors=errors),
            level,
            later=self._later,
            retained_shares=self.shares,
            are_shares_corrected=self._corrected,
            chance=None if self.chance is None else critical_values(np.asarray(self.chance), level),
            test_method=self._test_method,
            tested=self._tested,
        )
