"""How often a hypothesis is drawn from, and what the draws allow its test to say."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._core.arrays import Array
from .._core.problems import RowProblem, Solution
from .._core.resampling.replicates import Progress, ProgressChoice, in_batches, seeded
from .._core.sampling.reference import permutation_p_values
from .._core.sampling.schemes import Arrangement, Draw, Scheme
from .._input.limits import check_memory
from .._input.parameters.scalars import check_count, check_progress, random_generator
from .._messages import enumerated, warn
from .._typing import Seed

WHOLE = "the whole test"
#: Among random draws, so many equal largest ones are no accident.
_MANY_TIES = 20
_IMMOVABLE = (
    "It needs several independent clusters or rows in which the tested columns differ. Leave out "
    "columns that only tell the clusters apart, or name them in conditions."
)


@dataclass(frozen=True)
class Draws:
    """The arguments that all permutation tests share. Each call goes on with the random numbers."""

    count: int
    random: np.random.Generator
    n_jobs: int | None
    progress: Progress

    @classmethod
    def of(
        cls, n_permutations: int, random_state: Seed, n_jobs: int | None, progress: ProgressChoice
    ) -> Draws:
        """Check the arguments."""
        check_count("n_permutations", n_permutations)
        check_progress(progress)
        bars = Progress(progress, "Permuting")
        return cls(n_permutations, random_generator(random_state), n_jobs, bars)

    def take_all(self, scheme: Scheme) -> bool:
        """Tell whether a scheme has no more other arrangements than there are draws."""
        return bool(scheme.count <= self.count + 1)

    def __call__(self, draw: Draw) -> Array:
        """Stack the statistics of all other arrangements, or of random ones."""
        if draw.scheme.count == 1:
            raise ValueError(f"The data have no other arrangement to test against. {_IMMOVABLE}")
        if self.take_all(draw.scheme):
            return self._of_listed(draw, draw.scheme.listed()[1:])
        return self._run(draw, seeded(draw.scheme.draw, self.random), self.count)

    def mean(self, draw: Draw) -> float:
        """Average over the arrangements; the same ones each time keep noise out of differences."""
        if self.take_all(draw.scheme):
            return float(self._of_listed(draw, draw.scheme.listed()).mean())
        return float(deepcopy(self)(draw).mean())

    def _of_listed(self, draw: Draw, listed: list[Arrangement]) -> Array:
        return self._run(draw, partial(_pick, listed), len(listed))

    def _run(self, draw: Draw, arrangements: Callable[[range], Sequence], count: int) -> Array:
        many = partial(_statistics, draw.many, arrangements)
        return np.array(
            in_batches(many, count, draw.size, self.n_jobs, self.progress, draw.threaded)
        )


def _pick(listed: list[Arrangement], numbers: range) -> list[Arrangement]:
    return [listed[number] for number in numbers]


def _statistics(
    many: Callable[[Sequence], Array], arrangements: Callable[[range], Sequence], numbers: range
) -> Array:
    return many(arrangements(numbers))


@dataclass(frozen=True)
class Tests:
    """The tests of one call, by their names: what each did, and the least p-value that it allows.

    Attributes
    ----------
    has_design : bool
        Whether there are clusters, strata or sampling weights, which may leave nothing to move.
    """

    draws: Draws
    has_design: bool
    done: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    floors: dict[str, float] = field(default_factory=dict)

    def p_value(self, name: str, scheme: Scheme, observed: float, drawn: Array) -> float:
        """Judge a statistic by its draws. One of zero, which is never rejected, has no floor."""
        are_all, everything = self.draws.take_all(scheme), np.r_[observed, drawn]
        names = self.done[scheme.description + f", in all {len(everything):,} ways" * are_all]
        names += [name] * (name not in names)
        n_largest = np.count_nonzero(everything >= everything.max() * (1 - 1e-9))
        is_certain = observed > 0 and (are_all or n_largest >= _MANY_TIES)
        if is_certain and n_largest == len(everything) and self.has_design:
            raise ValueError(
                f"No arrangement changes the statistic of {name}, when {scheme.description}. "
                + _IMMOVABLE
            )
        if is_certain:
            self.floors[name] = max(n_largest / len(everything), self.floors.get(name, 0))
        return float(permutation_p_values(observed, drawn))

    @property
    def smallest_p_value(self) -> float:
        """The least that the whole test could give."""
        return self.floors.get(WHOLE, 1 / (self.draws.count + 1))

    @property
    def sentence(self) -> str:
        """Say what was rearranged, for each test if they differ."""
        clauses = [f"for {enumerated(names)}, {done}" for done, names in self.done.items()]
        text = "; ".join(clauses if len(clauses) > 1 else self.done)
        return f"{text[0].upper()}{text[1:]}."

    def warn_of_floors(self) -> None:
        """Warn of the tests that no data could take to the 5% level."""
        if high := {name: floor for name, floor in self.floors.items() if floor > 0.05}:
            warn(
                f"For {enumerated(high)}, these data have so few distinct permutations that no "
                f"p-value is under {min(high.values()):.2g}, however strong the link. Use more "
                "independent rows or clusters, or fewer columns, or scale a column that dominates "
                "the others."
            )


def check_written_out(solution: Solution) -> None:
    """Refuse rows that would not fit in memory with their repeats or their indicators."""
    problem = solution.problem
    if not isinstance(problem, RowProblem):
        return
    if not problem.has_repeats:
        width = sum(map(len, solution.map.points.values()))
        remedy = "Select fewer columns, or merge rare categories."
        check_memory(5.0 * problem.sample.n_rows * width, "A test of this design", remedy)
    elif problem.design.weighted:
        count = problem.sample.weight
        size = 3.0 * count * sum(table.shape[1] for table in problem.chunk.tables)
        remedy = 'For sampling weights, set weight_kind="survey".'
        check_memory(size, f"Shuffling {count:,.0f} rows", remedy)
