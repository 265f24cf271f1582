"""Warnings about components that have no ellipses, and about ellipses that are doubtful.

The thresholds are where the coverage of 95% ellipses falls below about 92% in
``benchmarks/coverage_study.py``; the manual's coverage study has the figures.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from .._core.arrays import Array
from .._core.eigen.solver import EigenSystem
from .._core.eigen.uncertainty import MapUncertainty
from .._core.maps import Axes
from .._core.methods.ca.table import Counts
from .._core.partitioned.decomposition import Decomposition
from .._core.problems import Problem
from .._core.resampling.calibration import FEWEST_UNITS
from .._core.sampling.delta import variances
from .._core.sampling.record import SampleRecord
from .._messages import listing, name_components, name_points, warn
from .._typing import Label
from ..ellipses import Ellipses, _p_values
from ..exceptions import DegenerateComponentWarning
from .advice import Doubt, Settings
from .fitted_map import PointSet

#: The largest standard error, in radians, of an axis's rotation towards another.
MOST_TURN = 0.15
#: The same towards an axis that is not retained and has under a quarter of the eigenvalue. That
#: is far from a tie, and the turn does less harm.
MOST_TURN_TO_SMALL = 0.4
#: The same in a panel, towards the first axis that is not retained. Beyond it, calibrated intervals
#: are half as wide again as the bootstrap's, or more.
MOST_TURN_OF_PANEL = 0.4
#: The largest share of a calibration's resamples in which an axis lies elsewhere. Beyond it, the
#: jumps decide the 95% quantile.
MOST_JUMPS = 0.05
#: The fewest standard errors between a component's value and zero.
FEWEST_ERRORS_FROM_ZERO = 1.5
#: The same for a link. Below it even calibrated ellipses fail, in ``benchmarks/real_coverage.py``.
FEWEST_ERRORS_OF_LINK = 1.8
#: The smallest ratio of a link to the one that independent tables would show.
FEWEST_TIMES_CHANCE = 2
#: The fewest observations behind a row, column or category.
FEWEST_PER_POINT = 30
#: The same for each component in which two are compared, from ``benchmarks/difference_levels.py``.
FEWEST_PER_COMPARED = 25
#: The fewest observations behind the covariances of numeric columns.
FEWEST_OBSERVATIONS = 100

#: The fewest clusters, which differ in size and so have heavier tails than rows.
FEWEST_CLUSTERS = 200
#: The largest rank of the conditions, as a share of the observations, that calibration mends.
MOST_CONDITIONS = 0.25
#: The largest factor by which overfitting may lower the p-value of a difference, unremarked.
MOST_OPTIMISM = 2
#: The largest share of zeros in a table that is taken, unasked, to hold single counts.
MOST_ZEROS = 0.25
#: The largest p-value at which the blocks of a panel are taken to agree.
MOST_CHANCE = 0.05
#: So many blocks on so few rows look like a panel.
FEWEST_ASSESSORS, MOST_PRODUCTS = 7, 40

ALIGN: Settings = {"alignment": "procrustes"}
CALIBRATE: Settings = {"inference": "calibrated"}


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
        remedy = "Set"
        if ties[:, r:].any():
            remedy = "Ask for enough components to hold the whole tie, and set"
        warn(
            f"The eigenvalue is tied with another for {name_components(np.flatnonzero(tied))}, so "
            f'the axes are arbitrary and the ellipses NaN. {remedy} alignment="procrustes".',
            DegenerateComponentWarning,
        )


def close_axes(eigenvalues: Array, uncertainty: MapUncertainty, procrustes: bool) -> list[Doubt]:
    """Describe the components that are not separated from a neighbour or from zero."""
    r = len(eigenvalues)
    errors = variances(next(iter(uncertainty.points.values())))
    defined = np.any(np.isfinite(errors), axis=0)
    limits = np.full(uncertainty.turns.shape, MOST_TURN)
    limits[uncertainty.next_ratios < 0.25, r:] = MOST_TURN_TO_SMALL
    loose = np.triu(uncertainty.turns > limits, 1) & defined[:, None]

    doubts = []
    among_retained = loose[:, :r]
    if not procrustes and among_retained.any():
        involved = np.flatnonzero(among_retained.any(axis=0) | among_retained.any(axis=1))
        text = (
            f"{name_components(involved)} are not separated from each other, so their axes turn "
            "from sample to sample"
        )
        doubts.append(Doubt(text, ALIGN, stands=True))
    if loose[:, r:].any():
        text = (
            f"{name_components(np.flatnonzero(loose[:, r]))} cannot be told apart from the next, "
            f"component {r + 1}, which is not retained"
        )
        doubts.append(Doubt(text, CALIBRATE))
    weak = np.flatnonzero(eigenvalues < FEWEST_ERRORS_FROM_ZERO * np.sqrt(uncertainty.values))
    if len(weak):
        doubts.append(Doubt(f"{name_components(weak)} cannot be told apart from zero", CALIBRATE))
    return doubts


def weak_links(links: Array, errors: Array) -> list[Doubt]:
    """Describe the components whose link could be zero, so that unit axes can point anywhere."""
    weak = np.flatnonzero(links < FEWEST_ERRORS_OF_LINK * errors)
    if not len(weak):
        return []
    text = (
        f"{name_components(weak)} cannot be told apart from zero, so no point has a trustworthy "
        "ellipse there"
    )
    return [Doubt(text, CALIBRATE | _stop_before(weak[0]), stands=True)]


def _stop_before(component: int) -> Settings:
    """Keep only the earlier components, if there are any."""
    return {"n_components": int(component)} if component else {}


def links_by_chance(links: Array, chance: Array) -> list[Doubt]:
    """Describe the components whose link is little more than what so many columns find in noise."""
    weak = np.flatnonzero((links > 0) & (links < FEWEST_TIMES_CHANCE * chance))
    text = (
        f"noise in so many columns would give over half the link of {name_components(weak)}, so no "
        "point has a trustworthy ellipse there, and classes look separate whether they are or "
        "not. Test the link with permutation_test, or with score on held-out rows"
    )
    return [Doubt(text, {}, stands=True)] if len(weak) else []


def loose_blocks(turns: Array, side: str, names: Iterable[Label], procrustes: bool) -> list[Doubt]:
    """Describe the blocks whose axes, given as turns (n_blocks, r), are poorly determined."""
    loose = turns > MOST_TURN
    if not loose.any():
        return []
    text = (
        f"{name_components(np.flatnonzero(loose.any(axis=0)))} in {side} block "
        f"{listing(compress(names, np.any(loose, axis=1)))} cannot be told apart from a "
        "neighbouring direction"
    )
    can_align = not procrustes and turns.shape[1] > 1
    return [Doubt(text, CALIBRATE | ALIGN if can_align else CALIBRATE, stands=can_align)]


def jumping_axes(jumps: Array, axes: Axes, procrustes: bool) -> list[Doubt]:
    """Describe the components that lie elsewhere in these shares (n_frames, r) of the resamples."""
    shares = np.where(axes.lengths > 0, jumps, 0).max(axis=0)
    jumping = np.flatnonzero(shares > MOST_JUMPS)
    if not len(jumping):
        return []
    text = (
        f"the axes jump: up to {shares.max():.0%} of the resamples have "
        f"{name_components(jumping)} in another direction, so no point has a "
        "trustworthy ellipse there"
    )
    can_align = not procrustes and len(shares) > 1
    return [Doubt(text, ALIGN if can_align else _stop_before(jumping[0]), stands=True)]


def hidden_rivals(turns: Iterable[Array]) -> list[Doubt]:
    """Describe loose axes, (n_blocks, r), that can jump in other samples if not in resamples."""
    loose = np.flatnonzero(np.any(np.vstack(list(turns)) > MOST_TURN, axis=0))
    if not len(loose):
        return []
    text = (
        f"the axes of {name_components(loose)} are so loosely held that another sample can have "
        "quite other ones, which resamples seldom show. So no point has a trustworthy ellipse there"
    )
    return [Doubt(text, _stop_before(loose[0]), stands=True)]


def rigid_blocks(ranks: Array, r: int, side: str, names: Iterable[Label]) -> list[Doubt]:
    """Describe the aligned blocks that can do nothing but rotate."""
    text = (
        f"{side} block {listing(compress(names, ranks == r))} has exactly {r} independent columns, "
        "one for each component. Aligned, it has nothing left to be uncertain about but its "
        "units, so its ellipses say nothing; read its links"
    )
    return [Doubt(text, {}, stands=True)] if r > 1 and np.any(ranks == r) else []


def thin_points(
    problem: Problem, point_sets: Mapping[str, PointSet], fewest: int = FEWEST_PER_POINT
) -> list[Doubt]:
    """Describe the points that rest on very few observations, or clusters."""
    units = problem.record.unit_name if problem.record else "observations"
    doubts = []
    for name, counts in problem.support().items():
        thin = (counts > 0) & (counts < fewest * (1 - 1e-9))
        if thin.any():
            points = f"{name_points(name)} {listing(point_sets[name].labels[thin])}"
            text = f"the {points} rest on fewer than {fewest} {units} each"
            doubts.append(Doubt(text, CALIBRATE))
    return doubts


def small_sample(record: SampleRecord | None, fewest: float = FEWEST_OBSERVATIONS) -> list[Doubt]:
    """Describe a sample with too few rows, or clusters, for any of its points."""
    if record is None:
        return []
    if record.degrees_of_freedom < 1:
        remedy = "Only more data can mend this" if record.n_strata == 1 else "Merge similar strata"
        text = (
            "no point has a trustworthy ellipse, and all intervals are NaN: no stratum has two "
            f"{record.unit_name} that hold weight, so there are no degrees of freedom. {remedy}"
        )
        return [Doubt(text, {}, stands=True)]
    fewest = fewest if record.n_clusters is None else FEWEST_CLUSTERS
    text = f"all points rest on only {record.n_units:.0f} {record.unit_name}"
    return [Doubt(text, CALIBRATE)] if record.n_units < fewest * (1 - 1e-9) else []


def unsampled_blocks(n_blocks: int, record: SampleRecord) -> list[Doubt]:
    """Ask whether the blocks were sampled, of many blocks on so few rows as a panel tastes."""
    if n_blocks < FEWEST_ASSESSORS or record.n_observations > MOST_PRODUCTS or record.weighted:
        return []
    text = (
        f"the {record.n_rows} rows are taken as the sample. If they are products and the "
        f'{n_blocks} blocks their assessors, a trustworthy ellipse needs sampling="blocks"'
    )
    return [Doubt(text, {}, stands=record.n_observations <= FEWEST_UNITS)]


def tie_of_panel(r: int, next_p_value: float) -> list[Doubt]:
    """Describe a panel's last component, which turns towards the next."""
    text = (
        f"components {r} and {r + 1} nearly tie, so resamples swap them. Calibrated ellipses "
        "are then very large, and hide real differences between the rows. "
    )
    if next_p_value > MOST_CHANCE:
        text += f"Only more blocks can mend this, as these do not agree on component {r + 1}"
        return [Doubt(text, {}, stands=True)]
    text += f"Retain component {r + 1} too"
    return [Doubt(text, ALIGN | {"n_components": r + 1}, stands=True)]


def lack_of_agreement(p_values: Array) -> list[Doubt]:
    """Describe the components of a panel from the first that its blocks could share by chance."""
    if not np.any(p_values > MOST_CHANCE):
        return []
    first = int(np.argmax(p_values > MOST_CHANCE))
    text = (
        f"the blocks agree no more than by chance on {name_components(range(first, len(p_values)))}"
        ", so no point has a trustworthy ellipse there, and rows can differ there by noise alone"
    )
    return [Doubt(text, _stop_before(first), stands=True)]


def overfitted_blocks(
    freedom: Array, size: float, side: str, names: Iterable[Label]
) -> list[Doubt]:
    """Describe the whitened blocks that have too many columns for the sample.

    A squared correlation is too high by about ``freedom / size``, and its standard error is of
    the order of ``1 / sqrt(size)``.
    """
    crowded = freedom**2 > size
    text = (
        f"{side} block {listing(compress(names, crowded))} has so many columns for {size:,.0f} "
        "observations that its links are too high (fewer columns, or more shrinkage, would lower "
        "them)"
    )
    return [Doubt(text, CALIBRATE)] if crowded.any() else []


def overfitted_environment(rank: int, size: float) -> list[Doubt]:
    """Describe an environment that has too many columns for the sample, in the same way."""
    text = f"X has so many columns for {size:,.0f} observations that the inertias are too high"
    return [Doubt(text, CALIBRATE)] if rank**2 > size else []


def many_conditions(problem: Problem) -> list[Doubt]:
    """Describe conditions that take up so many of the rows that all residuals are too small."""
    if not (rank := problem.n_conditions) or problem.record is None:
        return []
    size = problem.record.n_observations
    share = rank / size
    text = (
        f"the conditions have rank {rank} in {size:,.0f} observations, so variances and "
        f"covariances are about {share:.0%} too small"
    )
    if share > MOST_CONDITIONS:
        text += ", and no point has a trustworthy ellipse. Tests by permutation allow for that"
        if problem.record.n_clusters is None:
            text += (
                "; so does a difference of groups, if the conditions' levels are given as clusters"
            )
        return [Doubt(text, {}, stands=True)]
    return [Doubt(text, CALIBRATE)] if rank**2 > size else []


def overfitted_differences(differences: Ellipses, optimism: Array) -> list[Doubt]:
    """Describe the pairs of groups that differ at the 5% level, and not clearly without `optimism`.

    That is a first-order estimate, which falls short where the axes are mostly noise.
    """
    honest = replace(differences, centers=differences.centers - optimism)
    overfitted, every = np.zeros(len(honest), dtype=bool), list(range(optimism.shape[1]))
    for components in (every, *([s] for s in every)):
        with_it, without = _p_values(differences, components), _p_values(honest, components)
        overfitted |= (with_it <= 0.05) & (without > np.maximum(0.005, MOST_OPTIMISM * with_it))
    text = (
        f"the groups {listing(differences.labels[overfitted])} differ in the other table, to which "
        "the axes were fitted, and that alone can set their scores apart. Their p-values are too "
        "small; use fewer columns, or test the groups as a table of their own with permutation_test"
    )
    return [Doubt(text, {}, stands=True)] if overfitted.any() else []


def sampled_cells(table: Counts, holds_amounts: bool) -> list[Doubt]:
    """Ask whether whole rows were sampled, of a table that does not look like single counts."""
    cells = table.values
    n_filled = cells.count_nonzero() if sparse.issparse(cells) else np.count_nonzero(cells)
    filled = n_filled / np.prod(cells.shape)
    if holds_amounts:
        symptom = "X holds amounts, not counts"
        total = "<their number> (and if 1.234 in a file means 1234, read it with thousands='.')"
    elif filled > 1 - MOST_ZEROS or max(cells.shape) < 10:
        return []
    else:
        symptom = f"{1 - filled:.0%} of X is zeros"
        total = f"{table.row_totals.sum():.0f}"
    text = (
        f"{symptom}. Are its rows the sample, as sites or documents are? The ellipses take single "
        "counts as independent, and are then far too small. If its columns are, use "
        'sampling="columns"; if single observations were sampled, say so with '
        f"n_observations={total}"
    )
    return [Doubt(text, {"sampling": "rows"}, stands=True)]


def check_convergence(decomposition: Decomposition) -> None:
    """Warn if the search ran out of iterations."""
    if not decomposition.converged:
        warn(
            f"The search did not converge in {decomposition.n_iter} iterations, so the axes and "
            "anything derived from them are approximate. Raise max_iter.",
            ConvergenceWarning,
        )
