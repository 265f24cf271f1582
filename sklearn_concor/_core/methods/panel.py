"""Multiple factor analysis whose blocks are the sample, as the assessors of a panel are.

Block k, in MFA's working units, is a matrix ``W_k = Z_k Z_k' / n`` between the n fixed rows. The
map is the eigenproblem of their sum, taken as K times their mean, so a block gives ``dA = K W_k``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Cost, divide
from ..eigen.derivative import EigenDerivative
from ..eigen.solver import EigenSystem
from ..maps import Axes, Map
from ..problems import Null, RowProblem
from ..resampling.columns import independent_columns
from ..rows.chunks import Chunk
from ..sampling.delta import delta_cost, with_results
from ..sampling.designs import SampleRecord
from ..sampling.influence import Influence
from ..sampling.reference import Reference
from .mixed import MixedProblem, MixedSolution
from .shared.eigen_solution import EigenMap


@dataclass(frozen=True)
class PanelProblem(RowProblem["PanelSolution"]):
    """The rows hold the numbers of the sampled blocks, and their weights a factor on each.

    Attributes
    ----------
    table : MixedProblem
        The MFA of all blocks, whose rows are complete, unweighted and in memory.
    """

    table: MixedProblem

    @property
    def record(self) -> SampleRecord:
        """What the blocks amount to."""
        return replace(super().record, sampled="blocks")

    @property
    def blocks(self) -> list[Array]:
        """The columns of all blocks, drawn or not."""
        assert self.table.blocks is not None
        return self.table.blocks

    @property
    def units_of_columns(self) -> Array:
        """Each column's block or, if these came in clusters, its cluster."""
        assert self.table.scaling is not None and self.chunk.units is not None
        owner = self.table.scaling.owner
        return owner if self.design.strata is None else self.chunk.units[owner]

    @property
    def most_components(self) -> int:
        return self.table.most_components

    @property
    def n_cells(self) -> int:
        return self.table.n_cells

    def cost(self, r: int) -> Cost:
        n, d, n_blocks = self.table.sample.n_rows, len(self.table.factors), len(self.blocks)
        each = 4.0 * r * n * (min(n, d) + n_blocks)
        cost = delta_cost(n_blocks, r * n, each, held=3.0 * n * (d + r * n_blocks))
        return with_results(cost, n_blocks, (n + n_blocks) // 2, r)

    def null(self, r: int) -> Null:
        """Shuffle the rows of each block on their own, or together with its cluster's."""
        blocks = self.units_of_columns[self.table.layout.starts]
        null = independent_columns(self.table, r, self.table.columns, blocks)
        return null._replace(hypothesis=f"the {self.record.unit_name} are mutually independent")

    def agreement_by_chance(self, axes: Array) -> Array:
        """Test for each axis that the sampled units agree on nothing but the earlier ones.

        In the m dimensions left, their matrices then point anywhere. So the squared size of their
        sum over the sum of their squared sizes, each less its multiple of the identity, is a
        chi-square over its ``(m − 1)(m + 2) / 2`` degrees of freedom.
        """
        units, columns = self.units_of_columns, self.table.working_root
        p_values = np.zeros(len(axes))
        for s in range(min(len(axes), axes.shape[1] - 2)):
            left, m = columns - columns @ axes[:s].T @ axes[:s], axes.shape[1] - 1 - s
            apart = sum(_unevenness(left[units == unit], m) for unit in np.unique(units))
            freedom = (m - 1) * (m + 2) // 2
            ratio = divide(_unevenness(left, m), apart)  # eq:panel-agreement
            p_values[s] = Reference(freedom).tail(freedom * ratio)
        return p_values

    def _solve(self, r: int, complete: bool) -> PanelSolution:
        assert self.table.scaling is not None
        n_blocks = len(self.blocks)
        weights = np.bincount(self.chunk.tables[0], self.chunk.weights, n_blocks)
        # eq:panel-problem
        factors = np.sqrt(n_blocks * weights / weights.sum())[self.table.scaling.owner]
        return PanelSolution(self, self.table.solve_scaled(factors, r, complete), factors)


def _unevenness(columns: Array, m: int) -> float:
    """Return the squared size of their matrix, less its multiple of the identity of order m."""
    gram = columns @ columns.T if len(columns) < columns.shape[1] else columns.T @ columns
    return max(float(np.sum(gram**2) - np.trace(gram) ** 2 / m), 0.0)


@dataclass(frozen=True)
class PanelSolution(EigenMap):
    """The axes among the rows, from those `of_columns` that were multiplied by these `factors`."""

    problem: PanelProblem
    of_columns: MixedSolution
    factors: Array

    @cached_property
    def system(self) -> EigenSystem:
        """The same eigenvalues, with unit vectors over the rows; zeros for a value of zero."""
        system = self.of_columns.system
        scores = (system.vectors * self.factors) @ self.problem.table.working_root
        return replace(system, vectors=divide(scores, np.sqrt(system.leading())[:, None]))

    @cached_property
    def derivative(self) -> EigenDerivative:
        """B is the identity."""
        return EigenDerivative(self.system, np.arange(self.of_columns.r), np.asarray)

    @cached_property
    def pulls(self) -> Array:
        """``W_k y`` for every block and axis: (n_blocks, r, n)."""
        columns = self.problem.table.working_root
        loadings = self.derivative.vectors @ columns.T
        return np.stack([loadings[:, block] @ columns[block] for block in self.problem.blocks])

    @cached_property
    def map(self) -> Map:
        """The rows' principal coordinates, and each block's part of the eigenvalues."""
        values, axes = self.system.leading(self.of_columns.r), self.derivative.vectors
        rows = axes.T * np.sqrt(axes.shape[1] * values)
        links = np.einsum("ksn,sn->ks", self.pulls, axes)
        return Map({"rows": rows}, links, values, Axes.of_map(axes, 1, values**0.5))

    def influence(self) -> Influence:
        """Say what a block does. The links can outnumber its features."""
        width = self.derivative.vectors.size
        return Influence(
            width, self.features, self.propagate, n_results=width + self.map.links.size
        )

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write ``dA y`` for each axis y."""
        pulls = self.pulls.reshape(len(self.pulls), -1)
        out[:-1] = len(pulls) * pulls[chunk.tables[0]].T  # eq:panel-block

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the rows, the links and the axes.

        A block's own matrix is fixed, so its link moves only with the axes.
        """
        derivative = self.derivative
        r, n = derivative.vectors.shape
        change = derivative.change(features.reshape(-1, r, n), np.zeros((len(features), r, r)))
        return {
            "rows": np.sqrt(n) * derivative.points(change, 0.5, self._aligned_on(0.5)),
            "links": 2 * np.einsum("ksn,hsn->ksh", derivative.points(change, 0.0), self.pulls),
            **change.named(),
        }
