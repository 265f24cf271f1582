"""What `inference` is to do beyond the delta method; for ``"auto"``, within a budget.

The budget counts operations and not seconds, so that results do not depend on the machine.
``benchmarks/first_use.py`` compares the counts with the times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import variances
from .._core.methods.wide import wide_frames
from .._core.problems import MomentProblem, Solution
from .._core.uncertainty import Uncertainty
from .._input.limits import FIRST_USE_LIMIT, MOST_DRAWN
from .._input.parameters.scalars import read_calibration
from ..calibration import Calibration
from .advice import Doubt

#: The numbers of resamples and of folds, from the usual to the least.
RESAMPLES, FOLDS = (79, 59, 39), (20, 10, 5)
#: Smaller samples are calibrated even if nothing speaks against their ellipses, since a sample can
#: exaggerate the gap between two components, and understate heavy tails.
FEWEST_UNITS_UNCALIBRATED = 1000
#: So is a larger one whose first value has a larger relative error, as heavy tails give it.
MOST_RELATIVE_ERROR = 0.08
#: The most numbers that the solutions of a fit's resamples may hold, if they are to be kept.
MOST_KEPT = 2**24


class Plan(NamedTuple):
    """The folds that correct the bias of wide data, and the resamples that calibrate."""

    n_folds: int = 0
    calibration: Calibration | None = None

    def __bool__(self) -> bool:
        return self.n_folds > 0 or self.calibration is not None


def needs_calibration(
    solution: Solution, uncertainty: Uncertainty, doubts: Sequence[Doubt]
) -> bool:
    """Tell whether a fit's plain ellipses might cover too seldom, in a way that resamples mend."""
    error = np.sqrt(variances(uncertainty.values))[0]
    return (
        any(doubt.is_mended_by_calibration for doubt in doubts)
        or solution.problem.n_units < FEWEST_UNITS_UNCALIBRATED
        or error > MOST_RELATIVE_ERROR * solution.map.values[0]
    )


def plan_for(inference: object, solution: Solution, is_needed: bool) -> Plan:
    """Plan what is asked for or, by default, what `is_needed` and can be done in a few seconds."""
    problem, calibration = solution.problem, read_calibration(inference)
    if calibration is None and (inference != "auto" or not problem.is_in_memory):
        return Plan()
    n_folds = 0
    if wide_frames(solution).any():
        n_folds = min(FOLDS[0], int(problem.n_units))
        n_folds *= n_folds >= FOLDS[-1]
    if calibration is not None:
        return Plan(n_folds, calibration)
    if (
        min(problem.degrees_of_freedom, problem.n_units) < 1
        or MOST_DRAWN < problem.n_units < np.inf
    ):
        return Plan()

    budget, fold = FIRST_USE_LIMIT.operations, fold_operations(solution)
    n_folds = min(n_folds, _most_within(FOLDS, budget, fold))
    count = _most_within(RESAMPLES, budget - n_folds * fold, resample_operations(solution))
    count = min(count, _most_within(RESAMPLES, FIRST_USE_LIMIT.numbers, pivot_numbers(solution)))
    if solution is not solution.of_fit and sum(map(len, solution.map.points.values())) >= 3:
        count = min(count, RESAMPLES[-1])  # So many points pool their resamples.
    return Plan(n_folds, Calibration(count) if count and is_needed else None)


def resample_operations(solution: Solution) -> float:
    """Estimate the cost of one resample; a pass over a cell is worth hundreds of operations."""
    problem, r = solution.problem, len(solution.map.values)
    of_points = 2000.0 * r * sum(map(np.size, solution.map.points.values()))
    steps = 8e7 + 800.0 * problem.n_cells + of_points + solution.iterating_operations
    return steps + problem.cost(r).operations


def fold_operations(solution: Solution) -> float:
    """Estimate the cost of one fold: mostly that of the products of its rows, or of its columns."""
    cells, columns = solution.problem.n_cells, solution.map.axes.vectors.shape[1]
    shorter = min(columns, cells / columns)
    return 8e7 + cells * (1000 + 2 * shorter) + 10 * shorter**3 + solution.iterating_operations


def draw_operations(solution: Solution) -> float:
    """Estimate the cost of one draw of a test, which iterates from several starts.

    Draws of a design flip signs, and so need not estimate missing values again.
    """
    problem = solution.problem
    of_stage = problem.stage.source.refit_operations if isinstance(problem, MomentProblem) else 0
    has_design = problem.record is not None and problem.record.n_clusters is not None
    return (
        fold_operations(solution)
        + 3 * (solution.iterating_operations - of_stage)
        - of_stage * has_design
    )


def setup_operations(solution: Solution) -> float:
    """Estimate the cost of a test before its draws, which only gaps in two tables make large."""
    problem, r = solution.problem, len(solution.map.values)
    if isinstance(problem, MomentProblem) and len(problem.chunk.tables) == 2:
        return (
            problem.stage.source.estimates_gaps * (r + 1) * problem.stage.source.cost(r).operations
        )
    return 0.0


def keeps_resamples(solution: Solution, calibration: Calibration) -> bool:
    """Tell whether the resamples' solutions are found in this process, and small enough."""
    numbers = 3 * solution.problem.n_cells * calibration.n_resamples
    return calibration.n_jobs in (None, 1) and numbers <= MOST_KEPT


def pivot_numbers(solution: Solution) -> float:
    """Count the numbers that a calibration holds for each resample, at its peak."""
    fitted = solution.map
    r, size = len(fitted.values), sum(map(np.size, fitted.points.values()))
    return 4.0 * (size * (r + 1) + 2 * fitted.links.size)


def _most_within(counts: Sequence[int], budget: float, each: float) -> int:
    """Take the largest count that needs half of the budget, or else the least if it fits at all."""
    least = counts[-1] if counts[-1] * each <= budget else 0
    return next((count for count in counts if count * each <= budget / 2), least)
