"""Correspondence analysis of a table as given: tall or wide, with empty rows or columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse, stats

from ...arrays import Array, Cost
from ...eigen.solver import EigenSystem
from ...eigen.uncertainty import MapUncertainty
from ...maps import Axes, Map
from ...problems import Null, Problem, Solution
from . import cell_sums
from .table import Counts, Decomposition, solve_table

SIDES = ("rows", "columns")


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
        rows, columns = (np.count_nonzero(masses) for masses in self.masses.values())
        return SIDES if rows >= columns else SIDES[::-1]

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

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        return cell_sums.inference_cost(len(self.tall.row_totals), len(self.tall.column_totals), r)

    def _solve(self, r: int, complete: bool) -> CASolution:
        return CASolution(self, solve_table(self.tall, r, complete))

    def by_side(self, longer: Array, shorter: Array, fill: float) -> dict[str, Array]:
        """Name results for the sides of `tall`, and put the empty points back in their places."""
        found, padded = dict(zip(self.sides, (longer, shorter), strict=True)), {}
        for side, masses in self.masses.items():
            padded[side] = np.full((len(masses), *found[side].shape[1:]), fill)
            padded[side][masses > 0] = found[side]
        return padded

    def resampled(self, random: np.random.Generator) -> CAProblem:
        """Draw a multinomial table."""
        drawn = self.counts.values.copy()  # C-ordered if dense, so that `cells` is a view.
        cells = drawn.data if sparse.issparse(drawn) else drawn.reshape(-1)
        cells[:] = random.multinomial(round(self.n_observations), cells / cells.sum())
        return replace(self, counts=Counts.of(drawn))

    def null(self, r: int) -> Null:
        """Draw tables with the same margins."""
        return Null("rows and columns are independent", partial(self._independent_values, r))

    def _independent_values(self, r: int, random: np.random.Generator) -> Array:
        totals = (np.rint(masses * self.n_observations) for masses in self.masses.values())
        margins = [margin[margin > 0].astype(np.int64) for margin in totals]
        if sparse.issparse(self.counts.values):
            rows, columns = (np.repeat(np.arange(len(margin)), margin) for margin in margins)
            table = sparse.csr_array((np.ones(len(rows)), (rows, random.permutation(columns))))
        else:
            table = stats.random_table.rvs(*margins, random_state=random).astype(np.float64)
        return replace(self, counts=Counts.of(table)).solve(r).map.values


@dataclass(frozen=True)
class CASolution(Solution):
    """The axes of the problem's `tall` table."""

    problem: CAProblem
    tall: Decomposition

    @property
    def system(self) -> EigenSystem:
        """The eigenproblem of the shorter side."""
        return self.tall.system

    @cached_property
    def standard(self) -> dict[str, Array]:
        """Each side's standard coordinates, (n_points, r); zero for an empty point."""
        return self.problem.by_side(self.tall.rows.T, self.tall.columns.T, 0.0)

    @cached_property
    def map(self) -> Map:
        """Rows and columns; a rotation fits the columns."""
        values, masses = self.tall.values, self.problem.masses
        lengths = {
            side: values**power * (values > 0) for side, power in self.problem.exponents.items()
        }
        points = {
            side: np.where(masses[side][:, None] > 0, self.standard[side] * lengths[side], np.nan)
            for side in SIDES
        }
        axes = Axes.of_map(self.standard["columns"].T, masses["columns"], lengths["columns"])
        return Map(points, values, values, axes)

    def uncertainty(self, diagnose: bool = True) -> MapUncertainty:
        """Compute the covariances of both sides."""
        problem, (longer, shorter) = self.problem, self.problem.sides
        found = cell_sums.uncertainty(
            problem.tall,
            self.tall,
            problem.n_observations,
            (problem.exponents[longer], problem.exponents[shorter]),
            SIDES[problem.sides.index("columns")] if problem.procrustes else None,
        )
        points = problem.by_side(found.points["rows"], found.points["columns"], np.nan)
        return replace(found, points=points)
