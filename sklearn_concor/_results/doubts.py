"""Doubts about the ellipses that come from the sample: its size, design and missing values.

The thresholds are where the coverage of 95% ellipses falls below about 92% in
``benchmarks/coverage_study.py`` and ``benchmarks/gap_coverage.py``; the manual has the figures.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy import sparse

from .._core.arrays import Array, divide, triangle
from .._core.methods.ca.table import Counts
from .._core.methods.filled import FilledRows
from .._core.methods.wide import wide_frames
from .._core.problems import Problem, Solution
from .._core.rows.gaps.stage import EstimatedMoments
from .._core.rows.polychoric.stage import Polychoric
from .._core.rows.stages import Stage
from .._core.sampling.designs import Design, SampleRecord
from .._core.sampling.reference import FEWEST_UNITS
from .._input.values.coding import CodedColumns
from .._messages import listing, name_components, name_points
from .._typing import Label
from ..ellipses import Ellipses
from .advice import CALIBRATE, Doubt
from .fitted_map import PointSet

#: The smallest ratio of a link to the one that independent tables would show.
FEWEST_TIMES_CHANCE = 2
#: The fewest observations behind a row, column or category.
FEWEST_PER_POINT = 30
#: The fewest for each component in which two are compared: ``benchmarks/difference_levels.py``.
FEWEST_PER_COMPARED = 25
#: The fewest observations behind the covariances of numeric columns.
FEWEST_OBSERVATIONS = 100

#: The fewest clusters, which differ in size and so have heavier tails than rows.
FEWEST_CLUSTERS = 200
#: The largest rank of the conditions, as a share of the observations, that calibration mends.
MOST_CONDITIONS = 0.25
#: The most directions that a block may whiten, likewise: ``benchmarks/wide_coverage.py``.
MOST_WHITENED = 0.5
#: The largest factor by which overfitting may lower the p-value of a difference, unremarked.
MOST_OPTIMISM = 2
#: The largest share of zeros in a table that is taken, unasked, to hold single counts.
MOST_ZEROS = 0.25
#: So many blocks on so few rows look like a panel.
FEWEST_ASSESSORS, MOST_PRODUCTS = 7, 40
#: Gaps are few while every pair of columns is observed together in this share of the rows.
FEW_GAPS = 0.8
#: Otherwise a pair needs so many rows for each column.
FEWEST_ROWS_PER_COLUMN = 10
#: Below this share the predictions carry the map, and with them the assumptions behind them.
LEAST_OBSERVED = 0.3
#: In data too wide for EM: the largest share of missing values in a quarter of a table's columns,
#: at which about 88% of the intervals hold (``benchmarks/wide_gaps.py``); and a cap on any one.
MOST_FILLED, MOST_FILLED_OF_ONE = 0.15, 0.4
#: A table of fewer columns predicts little. Its links lose the share that is missing, which may be
#: so much over the root of the sample's size.
FEWEST_TO_PREDICT, MOST_FILLED_ERRORS = 100, 0.5
#: A category's estimated variance may differ by this share from that of an indicator; a rare one's
#: by so much over the root of its count, which random gaps seldom reach.
MOST_MISFIT, MOST_MISFIT_OF_ONE = 0.1, 2.5
#: The most by which the repair of an indefinite matrix may change a polychoric correlation; and the
#: most at which calibrated ellipses are known to hold: ``benchmarks/questionnaires.py``.
MOST_REPAIR, MOST_CALIBRATED_REPAIR = 0.01, 0.1
#: The rows that answer two items may differ from all that answer one by so many standard
#: deviations, or so many standard errors.
MOST_SHIFT, MOST_ERRORS_OF_SHIFT = 0.1, 3.5


def wide_data(solution: Solution) -> list[Doubt]:
    """Describe data whose bias needs correcting."""
    text = (
        f"there are so many columns for {solution.problem.n_units:,.0f} sampled units that the "
        "axes fit noise, which biases links and eigenvalues upwards, and weights towards zero"
    )
    return [Doubt(text, CALIBRATE, bias=True)] if wide_frames(solution).any() else []


def links_by_chance(links: Array, chance: Array) -> list[Doubt]:
    """Describe the components whose link is little more than what so many columns find in noise."""
    weak = np.flatnonzero((links > 0) & (links < FEWEST_TIMES_CHANCE * chance))
    text = (
        "with so many columns, noise alone would give over half the link of "
        f"{name_components(weak)}, so no point has a trustworthy ellipse there, and even equal "
        "classes look separate. Test the link with permutation_test, or with score on held-out "
        "rows"
    )
    return [Doubt(text, {}, stands=True)] if len(weak) else []


def thin_points(
    record: SampleRecord | None,
    support: Mapping[str, Array],
    point_sets: Mapping[str, PointSet],
    fewest: int = FEWEST_PER_POINT,
) -> list[Doubt]:
    """Describe the points that rest on very few observations, or clusters."""
    units = record.unit_name if record else "observations"
    doubts = []
    for name, counts in support.items():
        thin = (counts > 0) & (counts < fewest * (1 - 1e-9))
        if thin.any():
            points = f"{name_points(name)} {listing(point_sets[name].labels[thin])}"
            text = f"the {points} are estimated from fewer than {fewest} {units} each"
            doubts.append(Doubt(text, CALIBRATE))
    return doubts


def small_sample(record: SampleRecord | None, fewest: float = FEWEST_OBSERVATIONS) -> list[Doubt]:
    """Describe a sample with too few rows, or clusters, for any of its points."""
    if record is None:
        return []
    if record.degrees_of_freedom < 1:
        remedy = (
            "Only more data can correct this" if record.n_strata == 1 else "Merge similar strata"
        )
        text = (
            f"no stratum has two {record.unit_name} of positive weight, so there are no degrees "
            f"of freedom, no point has a trustworthy ellipse, and all intervals are NaN. {remedy}"
        )
        return [Doubt(text, {}, stands=True)]
    fewest = fewest if record.n_clusters is None else FEWEST_CLUSTERS
    text = f"the sample has only {record.n_units:.0f} {record.unit_name}"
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


def overfitted_blocks(
    freedom: Array, size: float, side: str, names: Iterable[Label]
) -> list[Doubt]:
    """Describe the blocks that whiten too many columns for any correction of their bias."""
    crowded = freedom > MOST_WHITENED * size
    text = (
        f"{side} block {listing(compress(names, crowded))} has so many columns for {size:,.0f} "
        "observations that its canonical weights are biased, and have no trustworthy ellipse. Use "
        "fewer columns, or more shrinkage"
    )
    return [Doubt(text, {}, stands=True)] if crowded.any() else []


def overfitted_environment(rank: int, size: float) -> list[Doubt]:
    """Describe an environment that has too many columns for the sample.

    A squared correlation is too high by about ``rank / size``, and its standard error is of the
    order of ``1 / sqrt(size)``.
    """
    text = f"X has so many columns for {size:,.0f} observations that inertias are biased upwards"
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
        with_it, without = differences._p_values(components), honest._p_values(components)
        overfitted |= (with_it <= 0.05) & (without > np.maximum(0.005, MOST_OPTIMISM * with_it))
    text = (
        "the axes were fitted to the other table, in which the groups "
        f"{listing(differences.labels[overfitted])} differ, so overfitting makes their p-values "
        "too small. Use fewer columns, or test the groups as a table of their own with "
        "permutation_test"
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
        f"{symptom}, which suggests that whole rows were sampled, as sites or documents are, and "
        "then ellipses for independent counts are far too small. If its columns were sampled, "
        f'use sampling="columns"; if single observations were, set n_observations={total}'
    )
    return [Doubt(text, {"sampling": "rows"}, stands=True)]


def of_missing_values(stage: Stage, design: Design, columns: CodedColumns) -> list[Doubt]:
    """Say what speaks against the ellipses, if these moments were estimated."""
    if isinstance(stage, FilledRows):
        return _filled_gaps(1 - stage.observed, design.record(stage.sample).n_units, columns)
    if not isinstance(stage, EstimatedMoments):
        return []
    pair, size = stage.overlap.scarcest_pair, stage.sample.effective_size(design.survey)
    share = stage.overlap.weights[pair] / stage.sample.weight
    doubts = _missing_information(share, size, columns.name(*pair), len(stage.basis.free))
    doubts += _misfitted_categories(stage, columns)
    if stage.fallback and stage.settings.whitens:
        text = (
            "some columns with missing values determine others exactly, as parts do their total, "
            "so the canonical weights of their block are arbitrary and have no trustworthy "
            "ellipse. Leave one of them out, or set shrinkage"
        )
        doubts.append(Doubt(text, {}, stands=True))
    return doubts


def _filled_gaps(shares: Array, n_units: float, columns: CodedColumns) -> list[Doubt]:
    """Describe the columns that lack too large `shares` for iterative PCA, table by table."""
    is_doubtful, tables = shares > MOST_FILLED_OF_ONE, np.array(columns.table_names)
    for table in (tables == name for name in set(tables)):
        is_high = table & (shares > MOST_FILLED)
        is_doubtful |= is_high & (is_high.sum() >= table.sum() / 4)
        if table.sum() < FEWEST_TO_PREDICT:
            is_doubtful |= table & (
                shares > min(MOST_FILLED, MOST_FILLED_ERRORS / np.sqrt(n_units))
            )
    text = (
        f"up to {shares[is_doubtful].max(initial=0):.0%} of the values of "
        f"{columns.name(*np.flatnonzero(is_doubtful))} are missing. In data this wide they are "
        "predicted from a few components of their own table, which weakens their other links, and "
        "no ellipse allows for that. Leave out the rows or columns with the most missing values"
    )
    return [Doubt(text, {}, stands=True)] if is_doubtful.any() else []


def _missing_information(share: float, size: float, names: str, n_columns: int) -> list[Doubt]:
    """Describe the pair of columns that the least `share` of a sample observes together."""
    count, fewest = share * size, max(FEWEST_OBSERVATIONS, FEWEST_ROWS_PER_COLUMN * n_columns)
    doubts = []
    if share < FEW_GAPS and count < fewest:
        text = f"much information is missing: only {count:,.0f} observations have values of {names}"
        doubts.append(Doubt(text, CALIBRATE))
    if share < LEAST_OBSERVED:
        text = (
            f"only {share:.0%} of the rows have values of {names}, so no point has a trustworthy "
            "ellipse unless values are missing completely at random. Leave out the columns with "
            "the most missing values"
        )
        doubts.append(Doubt(text, {}, stands=True))
    return doubts


def _misfitted_categories(stage: EstimatedMoments, columns: CodedColumns) -> list[Doubt]:
    """Describe the variables whose estimated moments are not those of any categories."""
    indicators = np.flatnonzero(columns.layout.is_indicator & stage.overlap.varies)
    shares, counts = stage.moments.mean[indicators], stage.overlap.totals[indicators]
    misfits = np.abs(divide(stage.moments.std[indicators] ** 2, shares * (1 - shares)) - 1)
    misfitted = indicators[misfits > np.maximum(MOST_MISFIT, MOST_MISFIT_OF_ONE / np.sqrt(counts))]
    text = (
        f"the rows that lack {columns.name(*misfitted)} differ from the others, so linear "
        "imputation distorts the map, and no point has a trustworthy ellipse. If those rows were "
        "not asked, give them the weight zero; otherwise give the missing answers a label"
    )
    return [Doubt(text, {}, stands=True)] if len(misfitted) else []


def of_answers(stage: Polychoric, design: Design, labels: pd.Index) -> list[Doubt]:
    """Say what speaks against the ellipses of polychoric correlations."""
    first, second = triangle(len(labels), 1)
    names = list(zip(labels[first], labels[second], strict=True))
    doubts = _gaps_in_answers(stage, design, names) if stage.has_gaps and names else []
    if extreme := list(compress(names, stage.is_ruled)):
        text = (
            f"the tables of the items {listing(extreme, 3)} have so many empty cells that their "
            "correlations would be ±1. A rule sets them instead, and no ellipse allows for that. "
            "Leave out items that nearly all answer alike, or that repeat another"
        )
        doubts.append(Doubt(text, {}, stands=True))
    if stage.repair.size > MOST_REPAIR:
        text = (
            "the matrix of polychoric correlations is indefinite, and its repair changes them by "
            f"up to {stage.repair.size:.2f}. Use fewer items, or leave out those with rare answers"
        )
        doubts.append(Doubt(text, CALIBRATE, stands=stage.repair.size > MOST_CALIBRATED_REPAIR))
    return doubts


def _gaps_in_answers(stage: Polychoric, design: Design, names: list[Label]) -> list[Doubt]:
    """Describe the pairs of items, with these names, that few rows answer, or only certain ones."""
    pairs, margins, n_items = stage.pairs, stage.margins, len(stage.moments.mean)
    sizes, (first, second) = pairs.tables.sum(axis=(1, 2)), triangle(n_items, 1)
    size, scarcest = stage.sample.effective_size(design.survey), listing(names[np.argmin(sizes)])
    doubts = _missing_information(sizes.min(), size, scarcest, n_items)

    # The mean of each item among the rows that answer the other.
    of_first = np.einsum("pab,pa->p", pairs.tables, margins.means[first])
    of_second = np.einsum("pab,pb->p", pairs.tables, margins.means[second])
    shifts = divide(np.maximum(np.abs(of_first), np.abs(of_second)), sizes)
    by_chance = divide(MOST_ERRORS_OF_SHIFT, np.sqrt(sizes * design.record(stage.sample).n_units))
    if selective := list(compress(names, shifts > np.maximum(MOST_SHIFT, by_chance))):
        text = (
            f"in the items {listing(selective, 3)}, whether one is answered depends on the answer "
            "to the other, which biases their correlation. Leave such items out, or use "
            'correlation="pearson", whose estimate allows for that'
        )
        doubts.append(Doubt(text, {}, stands=True))
    return doubts


def filled_with_means(labels: Sequence[Label], remedy: str = "") -> list[Doubt]:
    """Describe the columns whose gaps seem to have been filled."""
    text = (
        f"column {listing(labels)} holds its own mean many times, as after mean imputation, which "
        "weakens correlations in a way that no ellipse allows for"
    )
    return [Doubt(f"{text}. {remedy}" if remedy else text, {}, stands=True)] if labels else []
