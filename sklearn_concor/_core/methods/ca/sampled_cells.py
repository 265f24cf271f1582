"""Correspondence analysis of a table as given: tall or wide, with empty rows or columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod

import numpy as np
from scipy import sparse, stats

from ...arrays import Array, Cost
from ...eigen.derivative import EigenDerivative
from ...eigen.solver import EigenSystem
from ...maps import Axes, Map, Pairs
from ...problems import Null, Problem, Step
from ...sampling.influence import ClosedForm
from ...sampling.schemes import Draw, Generated
from ..shared.eigen_solution import EigenMap
from .cell_sums import CellSums, inference_cost
from .table import Counts, TableAxes, inertia_beyond, solve_table

SIDES = ("rows", "columns")
#: SciPy's `random_table` multiplies totals as 64-bit integers, and crashes if that overflows.
MOST_SHUFFLED = 3e9


def other_side(side: str) -> str:
    """Return ``"columns"`` for ``"rows"``, and the reverse."""
    return "columns" if side == "rows" else "rows"


@dataclass(frozen=True)
class CAProblem(Problem["CASolution"]):
    """One multinomial sample. `exponents` are the powers of λ that scale each side."""

    counts: Counts
    n_observations: float
    exponents: dict[str, float]
    procrustes: bool

    @cached_property
    def masses(self) -> dict[str, Array]:
        """Each side's masses."""
        return {"rows": self.counts.row_masses, "columns": self.counts.column_masses}

    @cached_property
    def sides(self) -> tuple[str, ...]:
        """The longer side, then the shorter one, on which the eigenproblem is solved."""
        n_rows = np.count_nonzero(self.masses["rows"])
        n_columns = np.count_nonzero(self.masses["columns"])
        return SIDES if n_rows >= n_columns else SIDES[::-1]

    @cached_property
    def tall(self) -> Counts:
        """The table without its empty rows and columns, with the longer side as its rows."""
        occupied = self.counts.occupied()
        return occupied if self.sides == SIDES else occupied.transposed()

    @property
    def most_components(self) -> int:
        """The shorter side, less one."""
        return len(self.tall.column_totals) - 1

    def support(self) -> dict[str, Array]:
        """Count the observations in each row and column."""
        return {side: masses * self.n_observations for side, masses in self.masses.items()}

    @property
    def n_units(self) -> float:
        return self.n_observations

    @property
    def n_cells(self) -> int:
        return int(self.counts.values.size)

    def cost(self, r: int) -> Cost:
        return inference_cost(len(self.tall.row_totals), len(self.tall.column_totals), r)

    def _solve(self, r: int, complete: bool) -> CASolution:
        return CASolution(self, solve_table(self.tall, r, complete))

    def by_side(self, longer: Array, shorter: Array, fill: float) -> dict[str, Array]:
        """Name results for the sides of `tall`, and put the empty points back in their places."""
        occupied = dict(zip(self.sides, (longer, shorter), strict=True))
        padded = {}
        for side, masses in self.masses.items():
            padded[side] = np.full((len(masses), *occupied[side].shape[1:]), fill)
            padded[side][masses > 0] = occupied[side]
        return padded

    def resampled(self, random: np.random.Generator) -> CAProblem:
        """Draw a multinomial table."""
        drawn = self.counts.values.copy()  # C-ordered if dense, so that `cells` is a view.
        cells = drawn.data if sparse.issparse(drawn) else drawn.reshape(-1)
        cells[:] = random.multinomial(round(self.n_observations), cells / cells.sum())
        return replace(self, counts=Counts.of(drawn))

    def null(self, r: int) -> Null:
        """Draw tables with the same margins."""
        return Null("rows and columns are independent", self._draw(partial(_inertias, r)))

    def steps(self, r: int) -> Iterator[Step]:
        """Project the earlier axes out of such tables."""
        axes = self.solve(r).tall
        for k, value in enumerate(axes.values):
            yield Step(value, [self._draw(partial(_beyond, axes.rows[:k], axes.columns[:k]))])

    def _draw(self, statistic: Callable[[CAProblem], Array]) -> Draw:
        scheme = Generated("tables were drawn with both margins fixed", self._independent)
        return Draw.each(scheme, statistic)

    def _independent(self, random: np.random.Generator) -> CAProblem:
        totals = map(np.rint, self.support().values())
        margins = [margin[margin > 0].astype(np.int64) for margin in totals]
        if sparse.issparse(self.counts.values) and self.n_observations < prod(map(len, margins)):
            rows, columns = (np.repeat(np.arange(len(margin)), margin) for margin in margins)
            table = sparse.csr_array((np.ones(len(rows)), (rows, random.permutation(columns))))
        else:
            table = stats.random_table.rvs(*margins, random_state=random).astype(np.float64)
        return replace(self, counts=Counts.of(table))


def _inertias(r: int, problem: CAProblem) -> Array:
    return problem.solve(r).map.values


def _beyond(rows: Array, columns: Array, problem: CAProblem) -> Array:
    return np.array(inertia_beyond(problem.tall, rows, columns))


@dataclass(frozen=True)
class CASolution(EigenMap):
    """The axes of the problem's `tall` table."""

    problem: CAProblem
    tall: TableAxes

    @property
    def system(self) -> EigenSystem:
        """The eigenproblem of the shorter side."""
        return self.tall.system

    @cached_property
    def standard(self) -> dict[str, Array]:
        """Each side's standard coordinates, (n_points, r); zero for an empty point."""
        return self.problem.by_side(self.tall.rows.T, self.tall.columns.T, fill=0.0)

    @cached_property
    def lengths(self) -> dict[str, Array]:
        """What each side's standard coordinates are multiplied by, (r,)."""
        values, exponents = self.tall.values, self.problem.exponents
        return {side: values**exponent * (values > 0) for side, exponent in exponents.items()}

    @cached_property
    def map(self) -> Map:
        """Rows and columns; a rotation fits the columns."""
        masses, lengths = self.problem.masses, self.lengths
        points = {
            side: np.where(masses[side][:, None] > 0, self.standard[side] * lengths[side], np.nan)
            for side in SIDES
        }
        axes = Axes.of_map(self.standard["columns"].T, masses["columns"], lengths["columns"])
        return Map(points, links=self.tall.values, values=self.tall.values, axes=axes)

    @cached_property
    def derivative(self) -> EigenDerivative:
        """The derivative of the shorter side's axes."""
        return EigenDerivative(self.system, np.arange(len(self.tall.values)))

    def influence(self) -> ClosedForm:
        """Sum over the cells, in each of which an observation can fall."""
        return ClosedForm(self._covariances, self._of_pairs)

    def _covariances(self) -> dict[str, Array]:
        sums = {name: self._scaled(total) for name, total in self._sums().covariances().items()}
        n_near = min(len(self.tall.values) + 1, len(self.system.values))
        turns = np.zeros((n_near, *sums["turns"].shape[1:]))
        turns[: len(sums["turns"])] = sums["turns"]
        return sums | self.problem.by_side(sums["rows"], sums["columns"], np.nan) | {"turns": turns}

    def _of_pairs(self, pairs: Pairs) -> Array:
        places = np.cumsum(self.problem.masses[pairs.name] > 0) - 1
        side = SIDES[self.problem.sides.index(pairs.name)]
        of_tall = Pairs(side, places[pairs.first], places[pairs.second])
        return self._scaled(self._sums().of_pairs(of_tall))

    def _sums(self) -> CellSums:
        """Leave out the components of zero inertia, which come last, unless they are all."""
        problem, n_live = self.problem, max(int(np.count_nonzero(self.tall.values)), 1)
        longer, shorter = problem.sides
        exponents = {"rows": problem.exponents[longer], "columns": problem.exponents[shorter]}
        # A rotation fits the given columns, which are the rows of a table that was transposed.
        align_on = shorter if problem.procrustes else None
        return CellSums(problem.tall, self.tall, n_live, exponents, align_on)

    def _scaled(self, of_one: Array) -> Array:
        """Divide by the number of observations, and put back the components that were left out."""
        r, n_live = len(self.tall.values), of_one.shape[1]
        covariances = np.zeros((len(of_one), r, r))
        covariances[:, :n_live, :n_live] = of_one / self.problem.n_observations
        return covariances
