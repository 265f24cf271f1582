"""The partitioned SVD of a given matrix, in time linear in its longer side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Cost
from ...maps import Defined, Map, Pairs
from ...partitioned import solver
from ...partitioned.blocks import project_out
from ...partitioned.decomposition import Decomposition, SideAxes
from ...partitioned.derivative import Linearisation, defined_axes, linearise
from ...partitioned.solver import Options
from ...problems import Problem, Solution
from ...sampling.influence import ClosedForm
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

    @property
    def n_cells(self) -> int:
        return self.matrix.size

    def cost(self, r: int) -> Cost:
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

    @property
    def iterating_operations(self) -> float:
        return super().iterating_operations + self.decomposition.refit_operations()

    def population(self) -> SVDBipProblem:
        """Fix the variance of the noise."""
        if np.isnan(self.noise_variance):
            raise ValueError(
                "The axes leave no residual to estimate the noise from. Set noise_variance."
            )
        return replace(self.problem, noise_variance=self.noise_variance)

    @property
    def defined(self) -> Defined:
        """The axes that have a link and no tie."""
        _, system, sides = self._tall
        flags = dict(zip(sides, (system.rows.defined, system.columns.defined), strict=True))
        return defined_axes(flags["rows"], flags["columns"])

    def influence(self) -> ClosedForm:
        """Sum over the entries, each of which has noise of its own."""
        return ClosedForm(self._covariances, self._of_pairs)

    def _covariances(self) -> dict[str, Array]:
        sums = noise.covariances(*self._tall, self.problem.procrustes)
        is_transposed = self._tall[0] is not self.decomposition
        links = sums["links"].swapaxes(0, 1) if is_transposed else sums["links"]
        sums["links"] = links.reshape(-1, *links.shape[2:])
        rows_first = sorted(sums, key=lambda name: "columns" in name)
        return {name: self.noise_variance * sums[name] for name in rows_first}

    def _of_pairs(self, pairs: Pairs) -> Array:
        return self.noise_variance * noise.of_pairs(*self._tall, self.problem.procrustes, pairs)

    @cached_property
    def _tall(self) -> tuple[Decomposition, Linearisation, dict[str, CompactSide]]:
        """The solution with its longer side first, its derivative, and the sides in that order."""
        svd, sides = self.decomposition, {"rows": self.rows, "columns": self.columns}
        if svd.matrix.shape[0] < svd.matrix.shape[1]:
            svd, sides = svd.transposed, dict(reversed(sides.items()))
        return svd, linearise(svd), sides
