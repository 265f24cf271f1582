"""The partitioned SVD of a given matrix, in time linear in its longer side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Cost
from ...maps import Map, Pairs
from ...partitioned import solver
from ...partitioned.blocks import project_out
from ...partitioned.decomposition import Decomposition, SideAxes
from ...partitioned.solver import Options
from ...partitioned.uncertainty import BlockUncertainty
from ...problems import Problem, Solution
from . import noise
from .sides import CompactSide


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
        sums = Cost(0.0, 3.0 * sum(self.matrix.shape) * r**2)
        return noise.inference_cost(self.ranks, r).plus(sums)

    def _solve(self, r: int, complete: bool) -> SVDBipSolution:
        row_groups, column_groups = self.groups
        rows, matrix = CompactSide.of(self.matrix, row_groups)
        columns, transposed = CompactSide.of(matrix.T, column_groups)
        bound = float(np.linalg.norm(transposed))
        unsigned = solver.solve(transposed.T, rows.blocks, columns.blocks, r, self.options, bound)
        signed = unsigned.signed(rows.by_block(unsigned.u), columns.by_block(unsigned.v))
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
    rows: CompactSide
    columns: CompactSide
    decomposition: Decomposition

    @cached_property
    def map(self) -> Map:
        """The axes of both sides, in the given matrix's order."""
        u = self.rows.weights(self.decomposition.u)
        v = self.columns.weights(self.decomposition.v)
        axes = [SideAxes(weights=u, patterns=u), SideAxes(weights=v, patterns=v)]
        return self.decomposition.map({"rows": u, "columns": v}, self.problem.groups, axes)

    @cached_property
    def noise_variance(self) -> float:
        """As given, or the squared residual over its degrees of freedom; NaN if there are none."""
        if self.problem.noise_variance is not None:
            return float(self.problem.noise_variance)
        svd = self.decomposition
        p, q = self.rows.length, self.columns.length
        r, kx, ky = svd.links.shape
        freedom = p * q - r * (p - kx * r) - r * (q - ky * r) - kx * ky * r**2  # eq:noise-variance
        off_rows = project_out(svd.matrix, svd.rows, svd.u)
        off_columns = project_out((svd.matrix - off_rows).T, svd.columns, svd.v)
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
        svd, sides = self._tall()
        of_tall = noise.uncertainty(svd, sides, self.noise_variance, self.problem.procrustes)
        if svd is self.decomposition:
            return of_tall
        return replace(of_tall, links=of_tall.links.swapaxes(0, 1))

    def difference_covariances(self, pairs: Pairs) -> Array:
        """Compute those of the differences within pairs of one block."""
        of_unit = noise.difference_covariances(*self._tall(), pairs, self.problem.procrustes)
        return self.noise_variance * of_unit

    def _tall(self) -> tuple[Decomposition, dict[str, CompactSide]]:
        """Put the longer side first."""
        svd = self.decomposition
        if svd.matrix.shape[0] >= svd.matrix.shape[1]:
            return svd, {"rows": self.rows, "columns": self.columns}
        return svd.transposed(), {"columns": self.columns, "rows": self.rows}
