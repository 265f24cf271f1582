"""Factor analysis of mixed data, and multiple factor analysis.

A is the covariance matrix of the numeric columns and the indicators. B is diagonal: a numeric
column's variance (or 1), a category's share, and for MFA each times its block's first eigenvalue.
In *working* units B is the identity at the solution, and a row makes it grow by a relative amount.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, Cost, divide, signs
from ..eigen.covariances import principal_axes
from ..eigen.derivative import Change
from ..eigen.solver import EigenSystem
from ..eigen.uncertainty import axis_changes
from ..maps import Axes, Map, where_varying
from ..problems import MomentProblem, Null
from ..rows.block_scaling import BlockScaling
from ..rows.chunks import Chunk
from ..rows.moments import unit_factors
from ..sampling.delta import delta_cost
from .principal_axes import PrincipalAxes


@dataclass(frozen=True)
class MixedProblem(MomentProblem["MixedSolution"]):
    """One `MixedTable` with these `sizes`; for MFA, `blocks` holds each block's positions in it."""

    sizes: Array
    scale: bool
    blocks: list[Array] | None

    @cached_property
    def is_category(self) -> Array:
        """Flag the indicators."""
        return np.repeat(self.sizes > 0, np.maximum(self.sizes, 1))

    @cached_property
    def spreads(self) -> Array:
        """A numeric column's standard deviation, and the root of a category's share."""
        shares = np.where(self.is_category, self.moments.mean, 0)
        return np.where(self.is_category, np.sqrt(np.maximum(shares, 0)), self.moments.std)

    @cached_property
    def own_factors(self) -> Array:
        """What the centred columns are multiplied by, before their blocks are scaled."""
        return np.where(
            self.is_category, divide(1.0, self.spreads), unit_factors(self.spreads, self.scale)
        )

    @cached_property
    def scaling(self) -> BlockScaling | None:
        """MFA's weighting of the blocks."""
        if self.blocks is None:
            return None
        return BlockScaling.of(
            self.moments, 0, self.blocks, self.own_factors, first_eigenvalue=True
        )

    @cached_property
    def factors(self) -> Array:
        """From the data's units to the working ones."""
        return self.own_factors * (1 if self.scaling is None else self.scaling.factors)

    @property
    def most_components(self) -> int:
        """One for each numeric column and category, less one for each categorical variable."""
        columns = np.count_nonzero(self.spreads) - np.count_nonzero(self.sizes)
        return min(int(columns), self.sample.n_rows - 1)

    def support(self) -> dict[str, Array]:
        """Count the units in each category."""
        units = self.units_behind_indicators(self.is_category)
        return {"categories": units[self.is_category]} if self.is_category.any() else {}

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        n_rows, d = self.sample.n_rows, len(self.spreads)
        return delta_cost(
            n_rows, d * (r + 1), 4.0 * r * d * min(n_rows, d), 4.0 * d * min(n_rows, d)
        )

    def _solve(self, r: int, complete: bool) -> MixedSolution:
        system = principal_axes(self.moments, self.factors, r, complete)
        # As in PCA for numbers, and by standard coordinates as in MCA for categories.
        extremes = divide(system.vectors[:r], np.where(self.is_category, self.spreads, 1.0))
        return MixedSolution(self, system.signed(signs(extremes)), r)

    def null(self, r: int) -> Null:
        """Take the variables as independent; in an MFA of several blocks, the blocks.

        Either way every block keeps the weight that it has in the data.
        """
        if self.scaling is None:
            return self.shuffled_columns(r)
        if len(self.scaling.groups) > 1:
            widths = np.maximum(self.sizes, 1)
            return self.shuffled_columns(r, self.scaling.owner[np.cumsum(widths) - widths])
        null = replace(self, blocks=None).shuffled_columns(r)
        return null._replace(draw=partial(_divided, null.draw, self.scaling.sizes[0]))

    def by_variable(self, values: Array) -> Array:
        """Sum the last axis over each variable's columns."""
        widths = np.maximum(self.sizes, 1)
        return np.add.reduceat(values, np.cumsum(widths) - widths, axis=-1)

    def by_block(self, values: Array) -> Array:
        """Sum the last axis over each block's columns."""
        return np.stack([values[..., block].sum(axis=-1) for block in self.blocks or []], axis=-1)

    def point_sets(self, correlations: Array, means: Array) -> dict[str, Array]:
        """Take each kind of point from the last axis of its own values, if there are any."""
        both = {
            "features": correlations[..., ~self.is_category],
            "categories": means[..., self.is_category],
        }
        return {name: values for name, values in both.items() if values.shape[-1]}


def _divided(
    draw: Callable[[np.random.Generator], Array], size: float, random: np.random.Generator
) -> Array:
    return draw(random) / size


@dataclass(frozen=True)
class MixedSolution(PrincipalAxes):
    """The axes in working units, and the `Influence` of a row on them."""

    problem: MixedProblem
    system: EigenSystem
    r: int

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
        links = (
            problem.by_block(self.loadings**2)
            if problem.blocks
            else problem.by_variable(correlations**2)
        )
        both = (where_varying(values, problem.spreads) for values in (correlations, means))
        points = {name: values.T for name, values in problem.point_sets(*both).items()}
        return Map(
            points, links.T, values, Axes.of_map(self.system.vectors[: self.r], 1, values**0.5)
        )

    @property
    def width(self) -> int:
        """Number of features."""
        return len(self.problem.factors) * (self.r + 1) + len(self.problem.blocks or [])

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write each score times x, the growth of each squared spread, and that of each block."""
        problem, axes = self.problem, self.derivative.vectors
        x = problem.centred(chunk).T
        pulls, growth, blocks = np.split(out[:-1], [axes.size, axes.size + len(x)])
        if problem.scaling is not None:
            problem.scaling.features(x, blocks)
        np.multiply(x, divide(1.0, problem.spreads**2)[:, None], out=growth)
        growth[~problem.is_category] *= x[~problem.is_category]
        x *= problem.factors[:, None]
        np.multiply((axes @ x)[:, None], x, out=pulls.reshape(*axes.shape, -1))

    def _change(self, features: Array) -> tuple[Change, Array, Array]:
        """Return the change of the axes, and the growth of B and of the squared spreads."""
        problem, axes = self.problem, self.derivative.vectors
        pulls, spreads, blocks = np.hsplit(features, [axes.size, axes.size + axes.shape[1]])
        metric = spreads * (problem.is_category | problem.scale)
        if problem.scaling is not None:
            metric = metric + problem.scaling.growth(blocks, metric)
        change = self.derivative.diagonal_change(pulls.reshape(-1, *axes.shape), metric)
        return change, metric[:, None], spreads[:, None]

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points, the links and the axes."""
        problem, derivative, loadings = self.problem, self.derivative, self.loadings
        (change, metric, spreads), fitted = (
            self._change(features),
            0.5 if problem.procrustes else None,
        )
        on_axes, stretch = derivative.points(change, 0.5), loadings * (metric - spreads / 2)
        if problem.blocks:
            links = problem.by_block(loadings * (2 * on_axes + loadings * metric))
        else:
            links = problem.by_variable(2 * loadings * (on_axes + stretch) * self.to_correlation**2)
        correlations = (derivative.points(change, 0.5, fitted) + stretch) * self.to_correlation
        means = derivative.points(change, 1.0, fitted)
        means += derivative.power(0.5)[:, None] * loadings * (metric - spreads)
        points = problem.point_sets(correlations, means * self.to_mean)
        return {**points, "links": links, **axis_changes(change)}
