"""How often, and how, a hypothesis is drawn from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial, prod

import numpy as np

from .._core.arrays import Array
from .._core.problems import Draw, MomentProblem, Problem, RowProblem
from .._core.resampling.links import counted_rows
from .._core.resampling.replicates import Progress, ProgressChoice, replicate
from .._core.resampling.shuffling import other_arrangements
from .._input.limits import check_memory
from .._input.parameters.scalars import check_count, check_progress, random_generator
from .._typing import Seed


@dataclass(frozen=True)
class Draws:
    """The arguments that all permutation tests share. Each call goes on with the random numbers."""

    count: int
    random: np.random.Generator
    n_jobs: int | None
    progress: Progress
    #: The strata of the rows, if each of their arrangements is to be taken once.
    units: Array | None = None

    @classmethod
    def of(
        cls, n_permutations: int, random_state: Seed, n_jobs: int | None, progress: ProgressChoice
    ) -> Draws:
        """Check the arguments."""
        check_count("n_permutations", n_permutations)
        check_progress(progress)
        bars = Progress(progress, "Permuting")
        return cls(n_permutations, random_generator(random_state), n_jobs, bars)

    def all_if_few(self, problem: Problem) -> Draws:
        """Take every arrangement of two complete tables, if these are no more than the draws."""
        if not isinstance(problem, MomentProblem) or len(problem.chunk.tables) < 2:
            return self
        # Each row after a stratum's first at least doubles them; many are not written out.
        n_later = problem.sample.weight - (problem.record.n_strata or 1)
        if not problem.stage.source.permutes_rows or n_later > np.log2(self.count + 1):
            return self
        rows = counted_rows(problem).expanded()
        units = np.zeros(len(rows), dtype=int) if rows.units is None else rows.units
        are_few = prod(map(factorial, np.bincount(units))) <= self.count + 1
        return replace(self, units=units) if are_few else self

    def __call__(self, draw: Draw, threaded: bool = False) -> Array:
        """Stack the draws."""
        if self.units is not None:
            return np.array(list(map(draw, other_arrangements(self.units))))
        draws = replicate(draw, self.count, self.random, self.n_jobs, self.progress, threaded)
        return np.array(draws)


def check_shuffled_rows(problem: Problem) -> None:
    """Refuse repeat counts that are too large to write their rows out."""
    if isinstance(problem, RowProblem) and problem.design.weighted:
        count = problem.sample.weight
        size = 3.0 * count * sum(table.shape[1] for table in problem.chunk.tables)
        check_memory(size, f"Shuffling {count:,.0f} rows", "Are these survey weights?")
