"""Factor analysis of mixed data, and multiple factor analysis.

A is the covariance matrix of the numeric columns and the indicators. B is diagonal: a numeric
column's variance (or 1), a category's share, and for MFA each times its block's first eigenvalue.
In *working* units B is the identity at the solution, and a row makes it grow by a relative amount.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, Cost, divide, signs, spans
from ..eigen.derivative import Change
from ..eigen.solver import principal_axes
from ..maps import Axes, Map, where_varying
from ..problems import MomentProblem, Null
from ..resampling.columns import Columns, independent_columns
from ..rows.coded import Layout
from ..rows.moments import unit_factors
from ..rows.stages import Deviations
from ..sampling.delta import delta_cost
from ..sampling.influence import Influence
from ..sampling.schemes import Arrangement
from .shared.block_scaling import BlockScaling
from .shared.eigen_solution import PrincipalAxes


@dataclass(frozen=True)
class MixedProblem(MomentProblem["MixedSolution"]):
    """One `MixedTable`; for MFA, `blocks` holds each block's positions in it."""

    layout: Layout
    scale: bool
    blocks: list[Array] | None
    _working_arrays = 16

    @cached_property
    def spreads(self) -> Array:
        """A numeric column's standard deviation, and the root of a category's share."""
        shares = np.where(self.layout.is_indicator, self.moments.mean, 0)
        return np.where(self.layout.is_indicator, np.sqrt(np.maximum(shares, 0)), self.moments.std)

    @cached_property
    def column_factors(self) -> Array:
        """What the centred columns are multiplied by, before their blocks are scaled."""
        of_numbers = unit_factors(self.spreads, self.scale)
        # eq:famd-metric
        return np.where(self.layout.is_indicator, divide(1.0, self.spreads), of_numbers)

    @cached_property
    def scaling(self) -> BlockScaling | None:
        """MFA's weighting of the blocks."""
        if self.blocks is None:
            return None
        return BlockScaling.of(
            self.moments, 0, self.blocks, self.column_factors, first_eigenvalue=True
        )

    @cached_property
    def factors(self) -> Array:
        """From the data's units to the working ones."""
        # eq:mfa-metric
        return self.column_factors * (1 if self.scaling is None else self.scaling.factors)

    @cached_property
    def working_root(self) -> Array:
        """``Z' / √n``, (n_columns, n), for unweighted rows in memory."""
        return self.stage.centred(self.chunk) * (self.factors / len(self.chunk) ** 0.5)[:, None]

    @property
    def most_components(self) -> int:
        """One for each numeric column and category, less one where a variable's shares sum to 1."""
        shares = self.layout.by_variable(self.moments.mean * self.layout.is_indicator)
        columns = np.count_nonzero(self.spreads) - np.count_nonzero(shares > 1 - 1e-9)
        return min(int(columns), self.sample.n_rows - 1)

    def support(self) -> dict[str, Array]:
        """Count the units in each category."""
        is_indicator = self.layout.is_indicator
        units = self.units_behind_indicators(is_indicator)
        return {"categories": units[is_indicator]} if is_indicator.any() else {}

    def _method_cost(self, r: int) -> Cost:
        n_rows, d = self.sample.n_rows, len(self.spreads)
        basis = 4.0 * d * min(n_rows, d)
        return self._cost_by_rows(r, d, self.stage.source.row_operations) or delta_cost(
            n_rows, d * (r + 1), r * basis, held=basis
        )

    def _solve(self, r: int, complete: bool) -> MixedSolution:
        return self.solve_scaled(1.0, r, complete)

    def solve_scaled(self, factors: Array | float, r: int, complete: bool) -> MixedSolution:
        """Find the axes of the working columns times further factors."""
        system = principal_axes(self.moments, self.factors * factors, r, complete)
        # As in PCA for numbers, and by standard coordinates as in MCA for categories.
        extremes = divide(system.vectors[:r], np.where(self.layout.is_indicator, self.spreads, 1.0))
        return MixedSolution(self, system.signed(signs(extremes)), r)

    def null(self, r: int) -> Null:
        """Take the variables as independent; in an MFA of several blocks, the blocks.

        Either way every block keeps the weight that it has in the data.
        """
        if self.scaling is None:
            return independent_columns(self, r, self.columns)
        if len(self.scaling.groups) > 1:
            return independent_columns(
                self, r, self.columns, self.scaling.owner[self.layout.starts]
            )
        null, size = replace(self, blocks=None).null(r), self.scaling.sizes[0]
        draw = replace(null.draw, many=partial(_divided, null.draw.many, size))
        return null._replace(
            draw=draw, observed=None if null.observed is None else null.observed / size
        )

    @property
    def columns(self) -> Columns:
        """The columns, as a test reads them."""
        return Columns(self.stage.centred, self.factors, self.layout.owner)

    def by_block(self, values: Array) -> Array:
        """Sum the last axis over each block's columns."""
        return np.stack([values[..., block].sum(axis=-1) for block in self.blocks or []], axis=-1)


def _divided(
    many: Callable[[Sequence[Arrangement]], Array], size: float, arrangements: Sequence[Arrangement]
) -> Array:
    return many(arrangements) / size


@dataclass(frozen=True)
class MixedSolution(PrincipalAxes):
    """The axes in working units, and the influence of the moments on them."""

    problem: MixedProblem

    @cached_property
    def loadings(self) -> Array:
        """``√λ y``, (r, n_columns)."""
        return np.sqrt(self.system.leading(self.r))[:, None] * self.system.vectors[: self.r]

    @cached_property
    def to_correlation(self) -> Array:
        """From a loading to a correlation, or to a category's part of the correlation ratio."""
        return divide(1.0, self.problem.factors * self.problem.spreads)

    @cached_property
    def to_mean(self) -> Array:
        """From ``λ y`` to a category's mean score."""
        return divide(self.to_correlation, self.problem.spreads, np.nan)

    @cached_property
    def map(self) -> Map:
        """Correlations and mean scores. A rotation fits the loadings, which hold both."""
        problem, values = self.problem, self.system.leading(self.r)
        correlations = self.loadings * self.to_correlation
        means = np.sqrt(values)[:, None] * self.loadings * self.to_mean
        if problem.blocks:
            links = problem.by_block(self.loadings**2)  # eq:block-part
        else:
            links = problem.layout.by_variable(correlations**2)
        point_sets = problem.layout.point_sets(
            where_varying(correlations, problem.spreads), where_varying(means, problem.spreads)
        )
        axes = Axes.of_map(self.system.vectors[: self.r], 1, values**0.5)
        return Map({name: points.T for name, points in point_sets.items()}, links.T, values, axes)

    def of_moments(self) -> Influence:
        """Each column has a feature for each axis and one more, and each block has one."""
        width = len(self.problem.factors) * (self.r + 1) + len(self.problem.blocks or [])
        return Influence(width, self.moment_features, self.propagate, self.derivative.operations)

    def _parts(self, features: Array) -> list[Array]:
        """Cut features, (K, width), into the pulls, the growth of the spreads and of the blocks."""
        d = len(self.problem.factors)
        return [features[:, kind] for kind in spans([self.r * d, d, features.shape[1]])]

    def moment_features(self, deviations: Deviations, out: Array) -> None:
        """Write each score times x, the growth of each squared spread, and that of each block."""
        problem, x = self.problem, deviations.for_covariances
        pulls, growth, blocks = (part.T for part in self._parts(out.T))
        self._write_pulls(x * self.problem.factors[:, None], pulls)
        # A category's squared spread is its share, which is a mean; a number's is its variance.
        inverse_squares = divide(1.0, problem.spreads**2)[:, None]
        np.multiply(deviations.for_mean, inverse_squares, out=growth)
        is_number = ~problem.layout.is_indicator
        numbers = x[is_number]
        growth[is_number] = numbers * inverse_squares[is_number] * numbers
        if problem.scaling is not None:
            problem.scaling.features(x, blocks)

    def _metric_growth(self, features: Array) -> Array:
        """Return the diagonal of dB, (K, n_columns)."""
        problem = self.problem
        _, spreads, blocks = self._parts(features)
        growth = spreads * (problem.layout.is_indicator | problem.scale)
        if problem.scaling is not None:
            growth += problem.scaling.growth(blocks, growth)
        return growth

    def axis_change(self, features: Array) -> Change:
        """Return the change of the axes."""
        pulls = self._parts(features)[0].reshape(-1, *self.derivative.vectors.shape)
        return self.derivative.diagonal_change(pulls, self._metric_growth(features))

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points, the links and the axes."""
        problem, derivative, loadings = self.problem, self.derivative, self.loadings
        change = self.axis_change(features)
        aligned_on = self._aligned_on(0.5)
        metric = self._metric_growth(features)[:, None]
        spreads = self._parts(features)[1][:, None]
        on_axes = derivative.points(change, 0.5)
        stretch = loadings * (metric - spreads / 2)
        stretched = on_axes + stretch
        if problem.blocks:
            links = problem.by_block(loadings * (2 * on_axes + loadings * metric))
        else:
            links = problem.layout.by_variable(stretched * (2 * loadings * self.to_correlation**2))
        if problem.procrustes:
            stretched = derivative.points(change, 0.5, aligned_on) + stretch
        means = derivative.points(change, 1.0, aligned_on)
        means += derivative.power(0.5)[:, None] * loadings * (metric - spreads)
        stretched *= self.to_correlation
        means *= self.to_mean
        points = problem.layout.point_sets(stretched, means)
        return {**points, "links": links, **change.named()}
