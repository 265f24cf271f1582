"""Correspondence analysis of a table whose rows, or columns, are the sample.

Take the rows as sampled. The eigenproblem is the covariance matrix of their profiles, weighted
by their totals, against the mean profile. So a factor on row i gives ``dA = (a_i − c)(a_i − c)'``
and ``dB = diag(a_i)``, in proportion to its total. A row's own profile is fixed, and it moves
only with the axes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...arrays import Array, Cost, Matrix, as_dense, divide
from ...eigen.derivative import Change, EigenDerivative
from ...eigen.solver import EigenSystem
from ...maps import Axes, Map
from ...problems import RowProblem
from ...rows.chunks import Chunk
from ...sampling.delta import delta_cost, with_results
from ...sampling.influence import Influence
from ..shared.eigen_solution import EigenSolution
from ..shared.scoring import Scoring
from .sampled_cells import CAProblem, CASolution, other_side
from .table import Counts


@dataclass(frozen=True)
class SampledCAProblem(RowProblem["SampledCASolution"]):
    """The rows hold the positions of the sampled points, and their weights a factor on each.

    Attributes
    ----------
    original : CAProblem
        The table as given.
    sampled : str
        ``"rows"`` or ``"columns"``.
    profiles : Counts
        That table with the sampled side as its rows.
    """

    original: CAProblem
    sampled: str
    profiles: Counts

    @cached_property
    def table(self) -> CAProblem:
        """The table with its sampled points multiplied by their weights."""
        if self.chunk.repeats is None:
            return self.original
        factors = np.zeros((len(self.profiles.row_totals), 1))
        factors[self.chunk.tables[0], 0] = self.chunk.weights
        weighted = self.profiles.values * factors
        counts = Counts.of(weighted.tocsr() if sparse.issparse(weighted) else weighted)
        if self.sampled == "columns":
            counts = counts.transposed()
        return replace(self.original, counts=counts)

    @property
    def most_components(self) -> int:
        """The shorter side, less one."""
        return self.table.most_components if len(self.chunk) else 0

    def support(self) -> dict[str, Array]:
        """Count the units behind each point of the side that is not sampled."""
        amounts = self.profiles.values
        units = self.units_behind(lambda chunk: amounts[chunk.tables[0]], amounts.shape[1])
        return {other_side(self.sampled): units}

    @property
    def n_cells(self) -> int:
        return self.original.n_cells

    def cost(self, r: int) -> Cost:
        n_sampled, n_fixed = self.profiles.values.shape
        shorter = min(n_sampled, n_fixed)
        each = 2.0 * r * n_fixed * (n_sampled + 2 * shorter)
        cost = delta_cost(n_sampled, (r + 1) * n_fixed, each, held=5.0 * n_fixed * shorter)
        n_points, n_changes = n_sampled + n_fixed, min(n_sampled, (r + 1) * n_fixed)
        arrays = (3 * n_sampled + 14 * n_fixed) / n_points  # A fixed point takes more steps.
        return with_results(cost, n_changes, n_points, r, arrays)

    def sampled_rows(self, table: Matrix) -> Matrix:
        """Leave out the rows that are not sampled points."""
        return table[self.chunk.tables[0]]

    def _solve(self, r: int, complete: bool) -> SampledCASolution:
        return SampledCASolution(self, self.table.solve(r, complete))


@dataclass(frozen=True)
class SampledCASolution(EigenSolution):
    """The table's own solution, and the `Influence` of a sampled point."""

    problem: SampledCAProblem
    table: CASolution

    @property
    def system(self) -> EigenSystem:
        """The eigenproblem of the shorter side."""
        return self.table.system

    @cached_property
    def fixed(self) -> str:
        """The side that is not sampled."""
        return other_side(self.problem.sampled)

    @cached_property
    def fixed_masses(self) -> Array:
        """The masses of the side that is not sampled."""
        return self.table.problem.masses[self.fixed]

    @cached_property
    def totals(self) -> Array:
        """Each sampled point's total, over the points of the other side that occur."""
        return self.problem.profiles.values @ (self.fixed_masses > 0)

    @cached_property
    def map(self) -> Map:
        """Every profile is placed, drawn or not; a rotation fits the side that is not sampled."""
        table, sampled = self.table, self.problem.sampled
        standard = table.standard[self.fixed]
        principal = divide(self.problem.profiles.values @ standard, self.totals[:, None], np.nan)
        placed = principal * divide(table.lengths[sampled], np.sqrt(table.map.values))
        axes = Axes.of_map(standard.T, self.fixed_masses, table.lengths[self.fixed])
        return replace(table.map, points=table.map.points | {sampled: placed}, axes=axes)

    @cached_property
    def derivative(self) -> EigenDerivative:
        """The derivative of the fixed side's axes, found from the other side's if it is shorter."""
        table, system = self.table.problem, self.system
        vectors = system.vectors
        inverse_metric = None
        if self.fixed == table.sides[0]:
            averages = (table.tall.values @ vectors.T).T / table.tall.row_totals
            vectors = divide(averages, np.sqrt(system.leading())[:, None])
            inverse_metric = partial(np.multiply, divide(1.0, self.fixed_masses))

        padded = np.zeros((len(vectors), len(self.fixed_masses)))
        padded[:, self.fixed_masses > 0] = vectors
        retained = np.arange(len(self.map.values))
        return EigenDerivative(replace(system, vectors=padded), retained, inverse_metric)

    def influence(self) -> Influence:
        """Say what a sampled point does to the points of both sides."""
        r, shape = len(self.map.values), self.problem.profiles.values.shape
        return Influence(
            (r + 1) * shape[1], self.features, self.propagate, n_results=r * sum(shape)
        )

    def scoring(self, block: int) -> Scoring:
        """Describe the sampled points' coordinates."""
        exponents = self.table.problem.exponents
        exponent = exponents[self.problem.sampled] - 0.5
        scoring = self._scoring(self._profiles, exponent, map_exponent=exponents[self.fixed])
        return replace(scoring, masses=lambda chunk: self.totals[chunk.tables[0]])

    def _profiles(self, chunk: Chunk) -> Array:
        positions = chunk.tables[0]
        counts = as_dense(self.problem.profiles.values[positions])
        return divide(counts, self.totals[positions, None]) * (self.fixed_masses > 0)

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write the centred profile, and the same times each score; all times the total."""
        axes = self.derivative.vectors
        centred = (self._profiles(chunk) - self.fixed_masses).T
        out[-1] = self.totals[chunk.tables[0]]
        vectors = out[:-1].reshape(len(axes) + 1, *centred.shape)
        metric, pulls = vectors[0], vectors[1:]
        np.multiply(centred, out[-1], out=metric)
        np.multiply((axes @ centred)[:, None], metric, out=pulls)

    def axis_change(self, features: Array) -> Change:
        """Return the change of the axes."""
        vectors = features.reshape(len(features), -1, len(self.fixed_masses))
        return self.derivative.diagonal_change(pulls=vectors[:, 1:], metric=vectors[:, 0])

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of both sides and of the axes."""
        problem, derivative = self.problem, self.derivative
        r, n_fixed = derivative.vectors.shape
        exponents = self.table.problem.exponents
        aligned_on = self._aligned_on(exponents[self.fixed])

        change = self.axis_change(features)
        placing = derivative.points(change, exponents[problem.sampled] - 0.5, aligned_on)
        placed = (problem.profiles.values @ placing.reshape(-1, n_fixed).T).T
        return {
            self.fixed: derivative.points(change, exponents[self.fixed], aligned_on),
            problem.sampled: divide(placed, self.totals).reshape(len(features), r, -1),
            **change.named(),
        }
