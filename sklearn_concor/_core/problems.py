"""The seam that everything above the core uses: data converted once, and solved many times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .arrays import Array, Cost, Matrix
from .maps import Map, Pairs, Uncertainty
from .rows.chunks import Chunk, Rows
from .rows.moments import Moments, Sample
from .rows.stages import Stage
from .sampling.delta import (
    Differences,
    Influence,
    MomentInfluence,
    StagedInfluence,
    covariances,
    masked,
    one_by_one_cost,
    with_results,
)
from .sampling.designs import Design
from .sampling.record import SampleRecord
from .sampling.totals import effective_units, unit_sums


class TooFewComponentsError(ValueError):
    """A sample has too few rows, levels or independent columns for the components asked for."""


#: Gives statistics of data that are drawn under a hypothesis.
Draw: TypeAlias = Callable[[np.random.Generator], Array]


class Step(NamedTuple):
    """A component's value, and ways to draw it were the earlier ones all. It must beat each."""

    value: float
    draws: list[Draw]


class Null(NamedTuple):
    """A hypothesis of independence, and a way to draw the components' values under it.

    If there are `pairs`, the observed link of each pair of blocks on its own, a draw holds theirs
    after the components'.
    """

    hypothesis: str
    draw: Draw
    pairs: Array | None = None
    #: Whether a draw is mostly one large product.
    threaded: bool = False
    #: The components' values are raised to this before they are added.
    power: int = 1


class Solution(ABC):
    """A solved problem."""

    problem: Problem

    @property
    @abstractmethod
    def map(self) -> Map:
        """The points, links and axes."""

    @abstractmethod
    def uncertainty(self, diagnose: bool = True) -> Uncertainty:
        """Apply the delta method to a complete solution; `diagnose` how far its axes turn."""

    def difference_covariances(self, pairs: Pairs) -> Array:
        """Do so for each first point less the second: (n_pairs, r, r)."""
        raise NotImplementedError

    def for_calibration(self) -> Solution:
        """Return a solution that is quicker to resample, whose points differ at most in sign."""
        return self

    def population(self) -> Problem:
        """Return the problem that resamples are drawn from."""
        return self.problem.for_resamples()


SolutionT = TypeVar("SolutionT", bound=Solution, covariant=True)
_Problem = TypeVar("_Problem", bound="Problem")
_OfMoments = TypeVar("_OfMoments", bound="MomentProblem")


class Problem(ABC, Generic[SolutionT]):
    """A method's settings with its data, which are never checked or converted again."""

    #: Whether the ellipses and the matching of resamples allow a rotation.
    procrustes: bool

    @property
    def record(self) -> SampleRecord | None:
        """What the sample amounts to, if its rows are the observations."""
        return None

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the sampling covariances."""
        return np.inf if self.record is None else self.record.degrees_of_freedom

    @property
    def n_conditions(self) -> int:
        """The rank of the conditions that were removed."""
        return 0

    def support(self) -> dict[str, Array]:
        """Count the units that each point of some sets rests on; zero where that does not apply."""
        return {}

    def rigid_frames(self, r: int) -> Array | bool:
        """Flag the frames whose r axes have no direction to move in."""
        return False

    @property
    @abstractmethod
    def most_components(self) -> int:
        """How many components the data allow."""

    @abstractmethod
    def cost(self, r: int) -> Cost:
        """Estimate the cost of the solution's uncertainty."""

    def solve(self, r: int, complete: bool = False) -> SolutionT:
        """Find r components; if `complete`, also whatever their uncertainty needs."""
        if r > self.most_components:
            raise TooFewComponentsError(f"The sample does not allow {r} components.")
        return self._solve(r, complete)

    @abstractmethod
    def _solve(self, r: int, complete: bool) -> SolutionT: ...

    @abstractmethod
    def resampled(self, random: np.random.Generator) -> Problem:
        """Draw another sample, as the sampling model says, from this one."""

    def for_resamples(self: _Problem) -> _Problem:
        """Ask for no more precision than a resample needs."""
        return self

    def null(self, r: int) -> Null:
        """Prepare a permutation test."""
        raise NotImplementedError

    def steps(self, r: int) -> Iterator[Step] | None:
        """Prepare a test of each component given the earlier ones; None if there is no such."""
        return None


@dataclass(frozen=True)
class RowProblem(Problem[SolutionT]):
    """A problem whose rows are the observations. Resampling needs them in memory."""

    rows: Rows
    design: Design
    procrustes: bool

    def __getstate__(self) -> dict[str, object]:
        """Leave lazy rows behind: an influence that goes to their workers holds its problem."""
        return vars(self) | {"rows": self.rows if isinstance(self.rows, Chunk) else None}

    @property
    def record(self) -> SampleRecord:
        """What the sample amounts to."""
        return self.design.record(self.sample)

    @property
    def has_gaps(self) -> bool:
        """Whether it rests on moments that were estimated from incomplete rows."""
        return False

    @property
    def chunk(self) -> Chunk:
        """The rows, which must be in memory."""
        assert isinstance(self.rows, Chunk)
        return self.rows

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The number of observations."""

    @property
    def resample_precision(self) -> float:
        """An error, in standard units, that is nothing beside the sampling error."""
        return float(1e-3 / np.sqrt(self.record.n_observations))

    @abstractmethod
    def with_rows(self, rows: Chunk, design: Design) -> RowProblem:
        """Pose the same problem for other weights, or other rows of the same form."""

    def resampled(self, random: np.random.Generator) -> RowProblem:
        """Draw other weights."""
        rows, design = self.design.resampled(self.chunk, random)
        if not len(rows):
            raise TooFewComponentsError("The resample has no row of the subpopulation.")
        return self.with_rows(rows, design)

    def sampled_rows(self, table: Matrix) -> Matrix:
        """Pick, from a table with one row for each of the data as given, those of `rows`."""
        return table

    def _cost_by_rows(self, r: int, n_columns: int) -> Cost | None:
        """Estimate that of an eigenproblem whose rows will go through its derivative one by one."""
        if self.has_gaps or not isinstance(self.rows, Chunk):
            return None
        return one_by_one_cost(self.sample.n_rows, r * n_columns, 4.0 * r * n_columns**2)

    def sum_squares(self, influence: Influence) -> dict[str, Array]:
        """Return the covariances of the results that an observation has this influence on."""
        return covariances(influence, self.rows, self.sample, self.design)

    def sum_squared_differences(self, influence: Influence, pairs: Pairs, defined: Array) -> Array:
        """Return those of the differences within pairs, in the components that are `defined`."""
        return masked(self.sum_squares(Differences(influence, pairs))[pairs.name], defined)

    def units_behind(
        self, amounts: Callable[[Chunk], Matrix], width: int, shares: Array | None = None
    ) -> Array:
        """Count the units behind each column of non-negative amounts, less if they are uneven.

        The `shares` of indicators, if they are known, spare a pass over rows that are repeated.
        """
        if shares is not None and not self.design.survey:
            return shares * self.sample.weight
        return effective_units(*unit_sums(amounts, width, self.rows, self.design))


@dataclass(frozen=True)
class MomentProblem(RowProblem[SolutionT]):
    """A problem that sees its rows only through a `Stage`."""

    stage: Stage
    #: How many chunks of changes its influence holds at once, in two threads.
    _working_arrays: ClassVar[int] = 12

    @property
    def moments(self) -> Moments:
        """The means and covariances to be analysed."""
        return self.stage.moments

    @property
    def sample(self) -> Sample:
        """The number of observations."""
        return self.stage.sample

    @property
    def has_gaps(self) -> bool:
        """As the stage says."""
        return self.stage.has_gaps

    @property
    def n_conditions(self) -> int:
        """As the stage says."""
        return self.stage.n_conditions

    @property
    def free_rows(self) -> int:
        """The dimensions that the rows have beside the mean and the conditions."""
        return self.sample.n_rows - 1 - self.stage.n_conditions

    @property
    def free_observations(self) -> float:
        """The number of observations, less the rank of the conditions."""
        return max(self.record.n_observations - self.stage.n_conditions, 1)

    @property
    def proviso(self) -> str:
        """What the conditions add to a hypothesis."""
        return "" if self.stage.effects is None else ", given the conditions"

    def cost(self, r: int) -> Cost:
        """Add the stage's cost, for about one feature per column and component."""
        width = len(self.moments.mean)
        cost = self._method_cost(r).plus(self.stage.cost((r + 1) * width))
        has_design = self.design.sizes is not None
        return with_results(cost, self.sample.n_rows, width, r, self._working_arrays, has_design)

    @abstractmethod
    def _method_cost(self, r: int) -> Cost: ...

    def with_rows(self, rows: Chunk, design: Design) -> MomentProblem[SolutionT]:
        """Fit the stage again."""
        return replace(self, rows=rows, design=design, stage=self.stage.refitted(rows))

    def for_resamples(self: _OfMoments) -> _OfMoments:
        """Let the stage be fitted roughly."""
        return replace(self, stage=self.stage.roughly(self.resample_precision))

    def staged(self, model: MomentInfluence) -> Influence:
        """Say what a row does to a model, through the moments."""
        return StagedInfluence(self.stage, self.rows, model)

    def units_behind_indicators(self, is_indicator: Array) -> Array:
        """Count the units in each column that is an indicator; zero for the others."""
        units = np.zeros(len(is_indicator))
        if is_indicator.any():
            shares = None if self.has_gaps else self.moments.mean[is_indicator]
            indicators = partial(_chosen_columns, self.stage, is_indicator)
            units[is_indicator] = self.units_behind(indicators, is_indicator.sum(), shares)
        return units


def _chosen_columns(stage: Stage, chosen: Array, chunk: Chunk) -> Array:
    return stage.as_given(chunk)[:, chosen]
