"""Doubts about the ellipses of data that have gaps, or had them.

The thresholds come from ``benchmarks/gap_coverage.py``, whose figures are in the manual.
"""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import divide
from .._core.rows.gaps.stage import EstimatedMoments
from .._core.rows.stages import Stage
from .._core.sampling.designs import Design
from .._input.values.coded_columns import CodedColumns
from .._messages import listing
from .._typing import Label
from .advice import Doubt
from .doubts import CALIBRATE, FEWEST_OBSERVATIONS

#: Gaps are few while every pair of columns is observed together in this share of the rows.
FEW_GAPS = 0.8
#: Otherwise a pair needs so many rows for each column.
FEWEST_ROWS_PER_COLUMN = 10
#: Below this share the predictions carry the map, and with them the assumptions behind them.
LEAST_OBSERVED = 0.3
#: A category's estimated variance may differ by this share from that of an indicator; a rare one's
#: by so much over the root of its count, which random gaps seldom reach.
MOST_MISFIT, MOST_MISFIT_OF_ONE = 0.1, 2.5


def of_estimate(stage: Stage, design: Design, columns: CodedColumns) -> list[Doubt]:
    """Say what speaks against ellipses from these estimated moments."""
    assert isinstance(stage, EstimatedMoments)
    doubts = _missing_information(stage, design, columns) + _misfitted_categories(stage, columns)
    if stage.fallback and stage.settings.whitens:
        text = (
            "with these gaps some columns determine others exactly, as parts do their total. The "
            "weights of a whitened block that holds them are then arbitrary, and have no "
            "trustworthy ellipse; leave one of them out, or set shrinkage"
        )
        doubts.append(Doubt(text, {}, stands=True))
    return doubts


def _missing_information(
    stage: EstimatedMoments, design: Design, columns: CodedColumns
) -> list[Doubt]:
    """Describe the pair of columns that the fewest rows observe together, if they are too few."""
    pair = stage.overlap.scarcest_pair
    share, names = stage.overlap.weights[pair] / stage.sample.weight, columns.name(*pair)
    count = share * stage.sample.effective_size(design.survey)
    fewest = max(FEWEST_OBSERVATIONS, FEWEST_ROWS_PER_COLUMN * len(stage.basis.free))

    doubts = []
    if share < FEW_GAPS and count < fewest:
        text = f"much information is missing: only {count:,.0f} observations hold {names}"
        doubts.append(Doubt(text, CALIBRATE))
    if share < LEAST_OBSERVED:
        text = (
            f"most information is missing: only {share:.0%} of the rows hold {names}. Unless the "
            "gaps are pure chance, no point has a trustworthy ellipse; leave out the columns with "
            "the most gaps"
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
        f"the rows that lack {columns.name(*misfitted)} are unlike the others, and linear "
        "predictions do not suit them. That distorts the map, and no point has a trustworthy "
        "ellipse. If those rows were not asked, give them the weight zero; otherwise give the "
        "missing answers a label"
    )
    return [Doubt(text, {}, stands=True)] if len(misfitted) else []


def filled_with_means(labels: Sequence[Label], remedy: str = "") -> list[Doubt]:
    """Describe the columns whose gaps seem to have been filled."""
    text = (
        f"the mean stands again and again in column {listing(labels)}, as if gaps had been filled "
        "with it. That weakens the relations between columns, and no ellipse allows for it"
    )
    return [Doubt(f"{text}. {remedy}" if remedy else text, {}, stands=True)] if labels else []
