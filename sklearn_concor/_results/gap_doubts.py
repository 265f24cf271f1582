"""Doubts about the ellipses of data that have gaps, or had them.

The thresholds come from ``benchmarks/gap_coverage.py``, whose figures are in the manual.
"""

from collections.abc import Sequence

from .._core.rows.gaps.stage import EstimatedMoments
from .._core.rows.stages import Stage
from .._core.sampling.designs import Design
from .._input.gaps import CodedColumns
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


def missing_information(stage: Stage, design: Design, columns: CodedColumns) -> list[Doubt]:
    """Describe the pair of columns that the fewest rows observe together, if they are too few."""
    assert isinstance(stage, EstimatedMoments)
    pair = stage.overlap.scarcest_pair
    share = stage.overlap.weights[pair] / stage.sample.weight
    count = share * stage.sample.effective_size(design.survey)
    fewest = max(FEWEST_OBSERVATIONS, FEWEST_ROWS_PER_COLUMN * len(stage.basis.free))
    names = columns.name(*pair)

    doubts = []
    if share < FEW_GAPS and count < fewest:
        text = f"much information is missing: only {count:,.0f} observations hold {names}"
        doubts.append(Doubt(text, CALIBRATE))
    if share < LEAST_OBSERVED:
        text = (
            f"most information is missing: only {share:.0%} of the rows hold {names}. "
            "Unless the gaps are pure chance, no point has a trustworthy ellipse; leave out the "
            "columns with the most gaps"
        )
        doubts.append(Doubt(text, {}, stands=True))
    if stage.fallback and stage.settings.whitens:
        text = (
            "with these gaps some columns determine others exactly, as parts do their total. The "
            "weights of a whitened block that holds them are then arbitrary, and have no "
            "trustworthy ellipse; leave one of them out, or set shrinkage"
        )
        doubts.append(Doubt(text, {}, stands=True))
    return doubts


def filled_with_means(labels: Sequence[Label], can_estimate: bool) -> list[Doubt]:
    """Describe the columns whose gaps seem to have been filled."""
    remedy = (
        '. Pass the gaps as NaN, with handle_missing="estimate". Data too wide for that have no '
        "better way, and suffer little if their rows and gaps are few"
    )
    text = (
        f"the mean stands again and again in column {listing(labels)}, as if gaps had been filled "
        "with it. That weakens the relations between columns, and no ellipse allows for "
        f"it{remedy * can_estimate}"
    )
    return [Doubt(text, {}, stands=True)] if labels else []
