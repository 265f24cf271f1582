"""Warnings about components that have no ellipses, and about ellipses that are doubtful.

The thresholds are where the coverage of 95% ellipses falls below about 92% in
``benchmarks/coverage_study.py``; the manual's page on reading the ellipses has the figures.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.eigen.solver import EigenSystem
from .._core.eigen.uncertainty import MapUncertainty
from .._core.problems import RowProblem
from .._core.sampling.delta import variances
from .._messages import listing, name_components, warn
from ..exceptions import DegenerateComponentWarning, DoubtfulEllipsesWarning

#: The largest standard error, in radians, of an axis's rotation towards another.
MOST_TURN = 0.15
#: The same towards an axis that is not retained and has under a quarter of the eigenvalue. That
#: is far from a tie, and the turn does less harm.
MOST_TURN_TO_SMALL = 0.4
#: The fewest standard errors between a component's value and zero.
FEWEST_ERRORS_FROM_ZERO = 1.5
#: The fewest observations behind a row, column or category.
FEWEST_PER_POINT = 30
#: The fewest observations behind the covariances of numeric columns.
FEWEST_OBSERVATIONS = 100

_BOOTSTRAP = "compare with sklearn_concor.resampling.bootstrap_ellipses"


def warn_degenerate_axes(system: EigenSystem, r: int, allow_rotation: bool) -> None:
    """Warn about retained eigenvalues that are zero or tied.

    A tie among them only rotates the map, which matters to ellipses tied to the axes alone.
    """
    zero = system.is_zero()[:r]
    ties = system.ties(np.arange(r))
    tied = ~zero & (ties[:, r:] if allow_rotation else ties).any(axis=1)
    if zero.any():
        warn(
            f"The eigenvalue is zero for {name_components(np.flatnonzero(zero))}: the data have no "
            "more inertia or variance to show. There are no ellipses (NaN) there. Ask for fewer "
            "components.",
            DegenerateComponentWarning,
        )
    if tied.any():
        remedy = (
            "Ask for enough components to hold the whole tie, and set"
            if ties[:, r:].any()
            else "Set"
        )
        warn(
            f"The eigenvalue is tied with another for {name_components(np.flatnonzero(tied))}, so "
            f'the axes are arbitrary and the ellipses NaN. {remedy} alignment="procrustes".',
            DegenerateComponentWarning,
        )


def close_axes(values: Array, uncertainty: MapUncertainty, procrustes: bool) -> list[str]:
    """Describe the components that are not separated from a neighbour or from zero."""
    r, doubts = len(values), []
    errors = variances(next(iter(uncertainty.points.values())))
    defined = np.any(np.isfinite(errors), axis=0)
    limits = np.full(uncertainty.turns.shape, MOST_TURN)
    limits[uncertainty.next_ratios < 0.25, r:] = MOST_TURN_TO_SMALL
    loose = np.triu(uncertainty.turns > limits, 1) & defined[:, None]
    if not procrustes and loose[:, :r].any():
        involved = np.flatnonzero(loose[:, :r].any(axis=0) | loose[:, :r].any(axis=1))
        doubts.append(
            f"{name_components(involved)} are not separated from each other, so their axes turn "
            'from sample to sample: set alignment="procrustes"'
        )
    if loose[:, r:].any():
        doubts.append(
            f"{name_components(np.flatnonzero(loose[:, r]))} cannot be told apart from the next, "
            f"component {r + 1}, which is not retained: {_fewer(loose[:, r])}retain that too, "
            'with alignment="procrustes"'
        )
    return doubts + near_zero(values, np.sqrt(np.diag(uncertainty.eigenvalues)))


def near_zero(values: Array, errors: Array) -> list[str]:
    """Describe the components whose value could be zero."""
    weak = values < FEWEST_ERRORS_FROM_ZERO * errors
    if not weak.any():
        return []
    return [
        f"{name_components(np.flatnonzero(weak))} cannot be told apart from zero: "
        f"{_fewer(weak)}test "
        "for any association with sklearn_concor.resampling.permutation_test"
    ]


def loose_blocks(turns: Array, side: str, names: Sequence[Any]) -> list[str]:
    """Describe the blocks whose axes, given as turns (n_blocks, r), are poorly determined."""
    loose = turns > MOST_TURN
    if not loose.any():
        return []
    blocks = listing(name for name, own in zip(names, loose, strict=True) if own.any())
    return [
        f"{name_components(np.flatnonzero(loose.any(axis=0)))} in {side} block {blocks} cannot be "
        f"told apart from a neighbouring direction: {_fewer(loose.T)}{_BOOTSTRAP}"
    ]


def thin_points(counts: Array, labels: pd.Index, kind: str) -> list[str]:
    """Describe the points that rest on very few observations."""
    thin = (counts > 0) & (counts < FEWEST_PER_POINT * (1 - 1e-9))
    if not thin.any():
        return []
    return [
        f"the {kind} {listing(labels[thin])} rest on fewer than {FEWEST_PER_POINT} observations "
        f"each: merge them with others, or {_BOOTSTRAP}"
    ]


def small_sample(problem: RowProblem) -> list[str]:
    """Describe a sample that is too small for any of its points."""
    size = problem.sample.effective_size(problem.design.survey)
    if size >= FEWEST_OBSERVATIONS * (1 - 1e-9):
        return []
    return [f"all points rest on only {size:.0f} observations: {_BOOTSTRAP}"]


def overfitted_blocks(freedom: Array, size: float, side: str, names: Iterable[Any]) -> list[str]:
    """Describe the whitened blocks that have too many columns for the sample.

    A squared correlation is too high by about ``freedom / size``, and its standard error is of
    the order of ``1 / sqrt(size)``.
    """
    blocks = [name for name, own in zip(names, freedom, strict=True) if own**2 > size]
    if not blocks:
        return []
    return [
        f"{side} block {listing(blocks)} has so many columns for {size:,.0f} observations that its "
        "links are too high, by more than their intervals allow: use fewer columns, or more "
        "shrinkage"
    ]


def _fewer(doubtful: Array) -> str:
    """Suggest fewer components, unless the first is among the doubtful ones."""
    return "" if doubtful[0].any() else "ask for fewer components, or "


def warn_doubts(doubts: list[str]) -> None:
    """Raise one warning for all doubts."""
    if doubts:
        lines = "".join(f"\n- {doubt}." for doubt in doubts)
        warn(f"The ellipses may cover less often than stated:{lines}", DoubtfulEllipsesWarning)


def sampled_cells(*a: Any) -> list[str]:
    return []


def holds_amounts(*a: Any) -> bool:
    return False


def overfitted_environment(*a: Any) -> list[str]:
    return []
