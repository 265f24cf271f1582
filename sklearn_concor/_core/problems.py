"""The seam that everything above the core uses: data converted once, and solved many times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .arrays import Array, Cost
from .maps import Map, Uncertainty
from .rows.chunks import Chunk, Rows
from .rows.mixed import MixedTable
from .rows.moments import Moments, Sample, moments
from .sampling.delta import Influence, covariances
from .sampling.designs import Design


class TooFewComponentsError(ValueError):
    """A sample has too few rows, levels or independent columns for the components asked for."""


class Null(NamedTuple):
    """A hypothesis of independence, and a way to draw the components' values under it.

    If there are `pairs`, the observed link of each pair of blocks on its own, a draw holds theirs
    after the components'.
    """

    hypothesis: str
    draw: Callable[[np.random.Generator], Array]
    pairs: Array | None = None
    #: Whether a draw is mostly one large product.
    threaded: bool = False


class Solution(ABC):
    """A solved problem."""

    problem: Problem

    @property
    @abstractmethod
    def map(self) -> Map:
        """What was found."""

    @abstractmethod
    def uncertainty(self, diagnose: bool = True) -> Uncertainty:
        """Apply the delta method to a complete solution; `diagnose` how far its axes turn."""

    def population(self) -> Problem:
        """Return the problem that resamples are drawn from."""
        return self.problem


_Solution = TypeVar("_Solution", bound=Solution, covariant=True)


class Problem(ABC, Generic[_Solution]):
    """A method's settings with its data, which are never checked or converted again."""

    #: Whether the ellipses and the matching of resamples allow a rotation.
    procrustes: bool

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the sampling covariances."""
        return np.inf

    @property
    @abstractmethod
    def most_components(self) -> int:
        """How many components the data allow."""

    @abstractmethod
    def cost(self, r: int) -> Cost:
        """Estimate the cost of the solution's uncertainty."""

    def solve(self, r: int, complete: bool = False) -> _Solution:
        """Find r components; if `complete`, also whatever their uncertainty needs."""
        if r > self.most_components:
            raise TooFewComponentsError(f"The sample does not allow {r} components.")
        return self._solve(r, complete)

    @abstractmethod
    def _solve(self, r: int, complete: bool) -> _Solution: ...

    @abstractmethod
    def resampled(self, random: np.random.Generator) -> Problem:
        """Draw another sample, as the sampling model says, from this one."""

    def null(self, r: int) -> Null:
        """Prepare a permutation test."""
        raise NotImplementedError


@dataclass(frozen=True)
class RowProblem(Problem[_Solution]):
    """A problem whose rows are the observations. Resampling needs them in memory."""

    rows: Rows
    design: Design
    procrustes: bool

    def __getstate__(self) -> dict[str, Any]:
        """Leave lazy rows behind: an influence that goes to their workers holds its problem."""
        return vars(self) | ({} if isinstance(self.rows, Chunk) else {"rows": None})

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the design."""
        return self.design.degrees_of_freedom

    @property
    def chunk(self) -> Chunk:
        """The rows, which must be in memory."""
        assert isinstance(self.rows, Chunk)
        return self.rows

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The number of observations."""

    @abstractmethod
    def with_rows(self, rows: Chunk, design: Design) -> RowProblem:
        """Pose the same problem for other weights, or other rows of the same form."""

    def resampled(self, random: np.random.Generator) -> RowProblem:
        """Draw other weights."""
        rows, design = self.design.resampled(self.chunk, random)
        if not len(rows):
            raise TooFewComponentsError("The resample has no row of the subpopulation.")
        return self.with_rows(rows, design)

    def own_rows(self, table: Any) -> Any:
        """Pick, from a table with one row for each of the data as given, those of `rows`."""
        return table

    def sum_squares(self, influence: Influence) -> dict[str, Array]:
        """Return the covariances of the results that an observation has this influence on."""
        return covariances(influence, self.rows, self.sample, self.design)

    def shuffled_columns(self, r: int) -> Null:
        """Shuffle each column of the one table on its own."""
        draw = _ShuffledColumns(self, self.chunk.present().expanded(), r)
        return Null("the variables are mutually independent", draw)


@dataclass(frozen=True)
class MomentProblem(RowProblem[_Solution]):
    """A problem that sees its rows through their means and covariances."""

    moments: Moments

    @property
    def sample(self) -> Sample:
        """The number of observations."""
        return self.moments.sample

    def centred(self, chunk: Chunk) -> Array:
        """Centre a chunk's first table, as a new array whose columns are contiguous."""
        table = np.asarray(chunk.tables[0])
        return np.subtract(table, self.moments.mean[: table.shape[1]], order="F")

    def with_rows(self, rows: Chunk, design: Design) -> Any:
        """Take the moments again."""
        return replace(
            self,
            rows=rows,
            design=design,
            moments=moments(rows, len(self.moments.mean), self.moments.is_root),
        )


@dataclass(frozen=True)
class _ShuffledColumns:
    problem: RowProblem
    rows: Chunk
    r: int

    def __call__(self, random: np.random.Generator) -> Array:
        (table,) = self.rows.tables
        if isinstance(table, MixedTable):
            numbers, codes = (self._shuffled(own, random) for own in (table.numbers, table.codes))
            table = replace(table, numbers=numbers, codes=codes)
        else:
            table = self._shuffled(table, random)
        return self.problem.with_rows(Chunk((table,)), self.problem.design).solve(self.r).map.values

    def _shuffled(self, table: Array, random: np.random.Generator) -> Array:
        if self.rows.units is None or not table.size:
            return random.permuted(table, axis=0)
        design = self.problem.design
        return np.column_stack([own[design.permutation(self.rows, random)] for own in table.T])
