"""The partitioned SVD of a given matrix, in time linear in its longer side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Cost
from ...maps import Map
from ...partitioned import solver
from ...partitioned.blocks import Side
from ...partitioned.solver import Decomposition, Options, project_out
from ...partitioned.uncertainty import BlockUncertainty
from ...problems import Problem, Solution
from . import noise


@dataclass(frozen=True)
class SVDBipProblem(Problem["SVDBipSolution"]):
    """A matrix with the positions of its row and column blocks, and the variance of its noise."""

    matrix: Array
    groups: tuple[list[Array], list[Array]]
    options: Options
    noise_variance: float | None = None
    procrustes: bool = False

    @property
    def most_components(self) -> int:
        """The size of the smallest block."""
        return min(int(sizes.min()) for sizes in self.ranks)

    @property
    def ranks(self) -> list[Array]:
        """The sizes of each side's blocks."""
        return [np.array([len(group) for group in side]) for side in self.groups]

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        return noise.inference_cost(*self.groups, r)

    def _solve(self, r: int, complete: bool) -> SVDBipSolution:
        rows, matrix = Side.of(self.matrix, self.groups[0])
        columns, transposed = Side.of(matrix.T, self.groups[1])
        bound = float(np.linalg.norm(transposed))
        found = solver.solve(transposed.T, rows.blocks, columns.blocks, r, self.options, bound)
        signed = found.signed(rows.by_block(found.u), columns.by_block(found.v))
        return SVDBipSolution(self, rows, columns, signed)

    def resampled(self, random: np.random.Generator) -> SVDBipProblem:
        """Add normal noise, whose variance must be known by now."""
        assert self.noise_variance is not None
        errors = random.normal(0, np.sqrt(self.noise_variance), self.matrix.shape)
        return replace(self, matrix=self.matrix + errors)


@dataclass(frozen=True)
class SVDBipSolution(Solution):
    """A decomposition, and the bases that it is expressed in."""

    problem: SVDBipProblem
    rows: Side
    columns: Side
    decomposition: Decomposition

    @cached_property
    def map(self) -> Map:
        """The axes of both sides, in the given matrix's order."""
        u, v = self.rows.weights(self.decomposition.u), self.columns.weights(self.decomposition.v)
        return self.decomposition.map(
            {"rows": u, "columns": v}, self.problem.groups, [(u, u), (v, v)]
        )

    @cached_property
    def noise_variance(self) -> float:
        """As given, or the squared residual over its degrees of freedom; NaN if there are none."""
        if self.problem.noise_variance is not None:
            return float(self.problem.noise_variance)
        found, p, q = self.decomposition, self.rows.length, self.columns.length
        r, kx, ky = found.links.shape
        freedom = p * q - r * (p - kx * r) - r * (q - ky * r) - kx * ky * r**2
        off_rows = project_out(found.matrix, found.rows, found.u)
        off_columns = project_out((found.matrix - off_rows).T, found.columns, found.v)
        residual = np.sum(off_rows**2) + np.sum(off_columns**2)
        return float(residual / freedom) if freedom > 0 else np.nan

    def population(self) -> SVDBipProblem:
        """Fix the variance of the noise."""
        if np.isnan(self.noise_variance):
            raise ValueError(
                "The axes leave no residual to estimate the noise from. Set noise_variance."
            )
        return replace(self.problem, noise_variance=self.noise_variance)

    def uncertainty(self, diagnose: bool = True) -> BlockUncertainty:
        """Compute the covariances of both sides' axes and of the links."""
        sides, found = {"rows": self.rows, "columns": self.columns}, self.decomposition
        if found.matrix.shape[0] >= found.matrix.shape[1]:
            return noise.uncertainty(found, sides, self.noise_variance, self.problem.procrustes)
        sides = dict(reversed(sides.items()))
        result = noise.uncertainty(
            found.transposed(), sides, self.noise_variance, self.problem.procrustes
        )
        return replace(result, links=result.links.swapaxes(0, 1))
