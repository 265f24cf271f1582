"""Estimating the moments of tables with gaps, and saying when their cells are too few for that."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.arrays import Array, divide
from .._core.methods.filled import FilledRows
from .._core.rows.chunks import Chunk, Rows, chunk_size
from .._core.rows.coded import GAP, Layout, MixedTable, numeric_columns
from .._core.rows.gaps.em import LEAST_SHRINKAGE
from .._core.rows.gaps.low_rank import GAPS_IN_CONDITIONS
from .._core.rows.gaps.overlap import Overlap
from .._core.rows.gaps.stage import EstimatedMoments, Settings
from .._core.rows.moments import Sample
from .._core.rows.stages import Stage
from .._core.sampling.designs import Design
from .._messages import listing, warn
from .._typing import Label
from .limits import MOST_COLUMNS, TooLargeError, check_memory
from .sample.weights import check_total_weight
from .values.coding import CodedColumns
from .values.numbers import REMOVE_COLUMN, WIDE_GAPS, is_too_wide_for_em

#: The most standard errors between a column's mean in some rows and that in all, by chance.
_MOST_SHIFT = 4.5


def refuse_wide_gaps(rows: Rows, layout: Layout, n_rows: float = np.inf) -> None:
    """Refuse wide rows with gaps, before any costly work, unless there is room to fill them."""
    size = chunk_size(len(layout.sizes))
    if not is_too_wide_for_em(layout, n_rows) or not rows.sum(_has_gaps, size):
        return
    if not isinstance(rows, Chunk):
        raise TooLargeError(
            f"{layout.width:,} columns of Dask data have missing values. {WIDE_GAPS}"
        )
    what = f"Estimating missing values in {len(rows):,} rows of {layout.width:,} columns"
    check_memory(8.0 * len(rows) * layout.width, what, "Select fewer columns, or merge categories.")


def fill_wide_rows(rows: Chunk, columns: CodedColumns, given: Array, root: bool) -> FilledRows:
    """Fill the gaps by iterative PCA, unless a column is empty or a condition incomplete."""
    n_observed, n_infinite = rows.sum(_count_cells, chunk_size(columns.layout.width))
    _check_cells(n_observed, n_infinite, columns)
    if np.any(n_observed[given] < np.count_nonzero(rows.filled_weights())):
        raise ValueError(GAPS_IN_CONDITIONS)
    return FilledRows.of(rows, columns.layout, given, root)


def estimate_moments(rows: Rows, columns: CodedColumns, settings: Settings) -> EstimatedMoments:
    """Run EM, unless the observed cells cannot give the moments."""
    refuse_wide_gaps(rows, settings.layout, settings.n_observations)
    overlap = Overlap.of(rows, columns.layout.width)
    _check_cells(overlap.n_observed, np.isinf([overlap.lowest, overlap.highest]).sum(0), columns)
    _check_pairs(overlap, columns)
    stage = EstimatedMoments.of(rows, overlap, settings)
    _check_convergence(stage, columns)
    _check_identified(stage, columns)
    return stage


def check_variables(rows: Rows, columns: CodedColumns, joined: bool) -> None:
    """Refuse supplementary variables that cannot be placed, alone or `joined` to the fit."""
    _check_cells(*rows.sum(_count_cells, chunk_size(columns.layout.width)), columns)
    too_many = columns.layout.starts[columns.layout.sizes > MOST_COLUMNS]
    if joined and too_many.size:
        raise TooLargeError(
            f"If the fit had missing values, a variable can have up to {MOST_COLUMNS} categories, "
            f"and {columns.name(*too_many)} has more. Merge some."
        )


def check_joint_stage(stage: Stage, variable: CodedColumns, active: Sequence[Label]) -> None:
    """Judge the moments of a supplementary variable, which stands after the active columns."""
    assert isinstance(stage, EstimatedMoments)
    last = slice(-variable.layout.width, None)
    is_apart = stage.overlap.are_apart[last].any() or not stage.overlap.n_observed.all()
    if is_apart or not stage.converged:
        together = stage.overlap.counts[last, : last.start].max(axis=0)
        scarcest = np.unique(stage.settings.layout.owner[: last.start][together == together.min()])
        raise ValueError(
            f"The column {variable.name(0)} is never, or too seldom, observed together with the "
            f"active column {listing(active[k] for k in scarcest)}, so its place cannot be "
            "estimated. Leave out the one or the other."
        )
    if stage.fallback > LEAST_SHRINKAGE:
        warn(
            f"Too few rows observe {variable.name(0)} together with the active columns. EM "
            f"converged only with covariances shrunk by {stage.fallback:.0%}, so its position is "
            "approximate. Leave it out, or add such rows.",
            ConvergenceWarning,
        )
    doubtful = stage.basis.is_unseen[last] | stage.basis.is_blind[last].any(axis=1)
    if doubtful.any():
        warn(
            f"In the rows of {variable.name(*np.flatnonzero(doubtful), categories=True)} some "
            "active column is never observed, or never varies. Their position is extrapolated "
            "from the other columns, and no ellipse allows for that. Leave the variable out, or "
            "merge such a category with another."
        )


def check_holders(stage: Stage, fitted: Stage, variable: CodedColumns) -> None:
    """Warn if a variable is placed by the few rows that hold it, and these are unlike the fit's."""
    assert isinstance(stage, EstimatedMoments)
    n_held, std = stage.sample.n_rows, fitted.moments.std
    if n_held == fitted.sample.n_rows:
        return
    active = slice(len(std))
    shifts = divide(np.abs(stage.moments.mean[active] - fitted.moments.mean), std)
    size = stage.sample.effective_size(survey=not stage.settings.repeats)
    # Such a column's gaps are filled with its one observed value.
    is_stuck = ~stage.overlap.varies & (stage.overlap.n_observed < n_held)
    is_stuck &= ~stage.settings.layout.is_indicator
    if np.any(shifts * np.sqrt(size) > _MOST_SHIFT) or np.any(is_stuck[active] & (std > 0)):
        warn(
            f"So few rows observe {variable.name(0)} that it is placed by them alone, and they "
            "differ from the others in some active column. Its correlations can thus be far from "
            "those in all rows. Leave it out, or analyse only the rows that observe it."
        )


def gap_settings(
    layout: Layout, design: Design, sample: Sample, whitened: Sequence[Array], given: Array
) -> Settings:
    """Give each of the `whitened` sets of columns, which skip the `given` ones, its own number."""
    check_total_weight(sample.weight)
    blocks = layout.owner.copy()
    active = np.flatnonzero(~given)
    for columns in whitened:
        blocks[active[columns]] = blocks[active[columns[0]]]
    return Settings.of(layout, sample, not design.survey, blocks, given)


def _has_gaps(chunk: Chunk) -> int:
    """Count the tables with a gap, or with infinity, without writing their indicators out."""
    return sum(
        not np.isfinite(numeric_columns(table)).all()
        or (isinstance(table, MixedTable) and bool(np.any(table.codes == GAP)))
        for table in chunk.tables
    )


def _count_cells(chunk: Chunk) -> tuple[Array, Array]:
    values = chunk.joined()
    return np.sum(~np.isnan(values), axis=0), np.isinf(values).sum(axis=0)


def _check_cells(n_observed: Array, n_infinite: Array, columns: CodedColumns) -> None:
    if (empty := np.flatnonzero(n_observed == 0)).size:
        raise ValueError(
            f"The whole column {columns.name(*empty)} is empty (NaN): {REMOVE_COLUMN}."
        )
    if (infinite := np.flatnonzero(n_infinite)).size:
        raise ValueError(
            f"The column {columns.name(*infinite)} contains infinity. Replace it, by NaN if the "
            "value is unknown."
        )


def _check_pairs(overlap: Overlap, columns: CodedColumns) -> None:
    apart = overlap.are_apart
    if apart.any():
        worst = int(np.argmax(apart.sum(axis=1)))
        raise ValueError(
            f"The column {columns.name(worst)} is never observed together with "
            f"{columns.name(*np.flatnonzero(apart[worst]))}, so nothing shows how they are "
            "related. Leave out the one or the other, or add rows that hold both."
        )


def _check_convergence(stage: EstimatedMoments, columns: CodedColumns) -> None:
    """Report more shrinkage than few rows, or collinear columns, call for."""
    if stage.converged and stage.fallback <= LEAST_SHRINKAGE:
        return
    first, second = stage.overlap.scarcest_pair
    cause = (
        f"Only {stage.overlap.counts[first, second]:,.0f} row(s) observe "
        f"{columns.name(first, second)}. Leave out the columns with the most missing values."
    )
    if not stage.converged:
        raise ValueError(f"EM did not converge, so missing values cannot be estimated. {cause}")
    warn(
        f"EM converged only with covariances shrunk by {stage.fallback:.0%}, which weakens the "
        f"estimated correlations. {cause}",
        ConvergenceWarning,
    )


def _check_identified(stage: EstimatedMoments, columns: CodedColumns) -> None:
    """Warn about estimates that rest on the model alone."""
    is_blind, overlap = stage.basis.is_blind, stage.overlap
    if is_blind.any():
        unseen, blind = np.flatnonzero(stage.basis.is_unseen), np.flatnonzero(is_blind.any(axis=1))
        warn(
            f"The effect of {columns.name(*unseen, categories=True)} on {columns.name(*blind)} is "
            "not identified, as the former is absent or constant wherever the latter is "
            "observed. It is taken as zero, or as the other categories' average, and no ellipse "
            "allows for that. Merge such a category, leave out one of the columns, or analyse "
            "only the rows that were asked."
        )
    observed_shares = overlap.weighted_totals / overlap.sample.weight
    impossible = columns.layout.is_indicator & (stage.moments.mean < observed_shares / 2)
    if impossible.any():
        warn(
            f"The category {columns.name(*np.flatnonzero(impossible), categories=True)} is "
            "estimated to be far rarer than it was observed to be, as the incomplete rows differ "
            "from all others, so the map is wrong. Merge it with another, or give that column's "
            "missing values a label."
        )
