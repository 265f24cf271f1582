"""What a scree plot shows."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, divide
from ..._input.parameters.scalars import check_number
from ..._results.fitted_map import Estimates
from ...resampling import PermutationResult

WITHIN_STRATA = "Within the strata"
_MOST_TICKS = 10


@dataclass(frozen=True)
class ScreeScene:
    """The sizes of the retained components and of some `later` ones, and what chance gives.

    Attributes
    ----------
    chance : ndarray of shape (r,) or None
        The critical values of a test.
    tested : ndarray of shape (r,) or None
        What the test compares with those, if not the sizes.
    """

    estimates: Estimates
    level: float
    later: Array
    retained_shares: Array | None
    are_shares_corrected: bool
    chance: Array | None
    test_method: str | None
    tested: Array | None

    @property
    def n_retained(self) -> int:
        """The number of components of the fit."""
        return len(self.estimates.values)

    @property
    def sizes(self) -> Array:
        """The height of every bar."""
        return np.r_[self.estimates.values, self.later]

    @property
    def shares(self) -> Array:
        """The share of every bar; NaN if unknown."""
        if (retained := self.retained_shares) is None:
            return np.nan * self.sizes
        later = self.later * divide(retained[0], self.sizes[0])
        return np.r_[retained, np.nan * later if self.are_shares_corrected else later]

    @property
    def is_biased(self) -> bool:
        """Whether the intervals lie about bias-corrected values."""
        return self.estimates.corrected is not None

    @property
    def middles(self) -> Array | None:
        """What the intervals lie about, if there are any."""
        return None if self.estimates.errors is None else self.estimates.less_bias()["corrected"]

    @property
    def limits(self) -> Array:
        """The lower and the upper ends of the intervals: (2, r)."""
        columns = self.estimates.columns(self.level)
        return np.array([columns["lower"], columns["upper"]])

    @property
    def margins(self) -> Array:
        """How far the intervals reach below and above their middles: (2, r)."""
        return np.maximum((self.limits - self.middles) * [[-1], [1]], 0)

    @property
    def chance_label(self) -> str:
        """What the legend calls the critical values."""
        method = f" ({self.test_method})" if self.test_method else ""
        return f"{100 * self.level:g}% null quantile{method}"

    @property
    def ticks(self) -> tuple[Array, list[str]]:
        """The numbers of the components that are named, and their texts."""
        numbers = np.arange(1, len(self.sizes) + 1)
        texts = [
            str(number) if np.isnan(share) else f"{number}\n{100 * share:.1f}%"
            for number, share in zip(numbers, self.shares, strict=True)
        ]
        step = ceil(len(texts) / _MOST_TICKS)
        return numbers[::step], texts[::step]

    @property
    def x_title(self) -> str:
        """The title under the bars."""
        title = "Component and its share"
        if self.retained_shares is None:
            title = "Component"
        elif self.are_shares_corrected:
            title = "Component and its corrected share; the bars are not corrected"
        return title + "\nGrey ones are not retained" * bool(len(self.later))

    @property
    def y_title(self) -> str:
        """The title beside the bars."""
        title = self.estimates.name.capitalize()
        if self.middles is None:
            return title
        title += f", with {100 * self.level:g}% interval"
        return title + "\nabout its bias-corrected value" * self.is_biased


def critical_values(draws: Array, level: float) -> Array:
    """Return what each component must exceed for a p-value of at most 1 - level."""
    check_number("level", level, low=0, high=1, closed=False)
    n_beyond = int((1 - level) * (len(draws) + 1) + 1e-9)
    if not n_beyond:
        raise ValueError(
            f"{len(draws):,} permutations are too few for level={level}. Choose a lower level "
            "or, if the design has more of them, run the test with a larger n_permutations."
        )
    return np.sort(draws, axis=0)[-n_beyond]


def null_distribution(test: PermutationResult, values: Array) -> tuple[Array, Array | None]:
    """Return the null distribution of these components, and their values if it is of others."""
    if not isinstance(test, PermutationResult) or test.sequential is None:
        raise ValueError('test must be the result of permutation_test(..., by="components").')

    def are_values(others: ArrayLike) -> bool:
        is_alike = np.shape(others) == values.shape
        return is_alike and np.abs(others - values).max() <= 1e-6 * values.max()

    tested, chance = test.sequential["statistic"].to_numpy(), test.sequential_null_distribution
    assert chance is not None
    if are_values(tested):
        return chance, None
    if not are_values(test.sequential.attrs.get("fitted", test.components["statistic"].to_numpy())):
        raise ValueError(
            "test was computed for other components than this estimator's. Run permutation_test on "
            "this estimator and the data of its fit."
        )
    if "stratum" in test.null_hypothesis:
        return chance, tested
    # Simultaneous components are tested as successive ones, whose values differ a little.
    return chance * divide(values, tested, 1.0), None
