"""Principal component analysis: the eigenproblem of a covariance or correlation matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Cost, signs
from ..eigen.derivative import Change
from ..eigen.solver import principal_axes
from ..maps import Axes, Map, where_varying
from ..problems import MomentProblem, Null
from ..resampling.columns import Columns, independent_columns
from ..rows.chunks import Chunk, Rows
from ..rows.moments import unit_factors
from ..rows.stages import Deviations
from ..sampling.influence import Influence
from .shared.eigen_solution import PrincipalAxes


def prefers_root(rows: Rows, width: int) -> bool:
    """Tell whether a few axes may come quicker from the rows than from their covariance matrix."""
    return isinstance(rows, Chunk) and width >= 1000 and len(rows) <= 10 * width


@dataclass(frozen=True)
class PCAProblem(MomentProblem["PCASolution"]):
    """Columns in their own units, or standardised if `scale`; constant ones get no weight."""

    scale: bool

    @cached_property
    def factors(self) -> Array:
        """What the centred columns are multiplied by."""
        return unit_factors(self.moments.std, self.scale)

    @property
    def most_components(self) -> int:
        """No more than columns that vary, and fewer than rows."""
        return min(int(np.count_nonzero(self.moments.std)), self.free_rows)

    def _method_cost(self, r: int) -> Cost:
        n_rows, n_columns = self.sample.n_rows, len(self.factors)
        width, short = n_columns * (r + self.scale), min(n_rows, n_columns)
        if n_rows <= width:
            return Cost(4.0 * n_rows * width * short + 10.0 * short**3, 4.0 * n_columns * short)
        condensing = Cost(float(n_rows + 4 * width) * width**2, 5.0 * width**2)
        return self._cost_by_rows(r, n_columns, self.stage.source.row_operations) or condensing

    def _solve(self, r: int, complete: bool) -> PCASolution:
        system = principal_axes(self.moments, self.factors, r, complete)
        return PCASolution(self, system.signed(signs(system.vectors[:r])), r)

    def null(self, r: int) -> Null:
        """Take the variables, or what the conditions leave of them, as independent."""
        columns = Columns(self.stage.centred, self.factors, np.arange(len(self.factors)))
        return independent_columns(self, r, columns)


@dataclass(frozen=True)
class PCASolution(PrincipalAxes):
    """The axes and their influence: a row gives ``dA = x x'``, and scaling ``dB = diag(x²)``."""

    problem: PCAProblem

    @cached_property
    def map(self) -> Map:
        """The loadings."""
        values, axes = self.system.leading(self.r), self.system.vectors[: self.r]
        loadings = axes.T * np.sqrt(values)  # eq:loadings
        points = where_varying(loadings.T, self.problem.moments.std).T
        return Map({"features": points}, loadings**2, values, Axes.of_map(axes, 1, values**0.5))

    def of_moments(self) -> Influence:
        """Each column has a feature for each axis, and with scaling one more."""
        width = len(self.problem.factors) * (self.r + self.problem.scale)
        return Influence(width, self.moment_features, self.propagate, self.derivative.operations)

    def moment_features(self, deviations: Deviations, out: Array) -> None:
        """Write each score times x, and with scaling x²."""
        x = deviations.for_covariances * self.problem.factors[:, None]
        self._write_pulls(x, out[: self.r * len(x)])
        if self.problem.scale:
            np.square(x, out=out[-len(x) :])

    def axis_change(self, features: Array) -> Change:
        """Return the change of the axes. With scaling, dB is the growth of the variances."""
        axes = self.derivative.vectors
        pulls = features[:, : axes.size].reshape(-1, *axes.shape)
        if self.problem.scale:
            return self.derivative.diagonal_change(pulls, features[:, axes.size :])
        return self.derivative.change(pulls, np.zeros_like(pulls[..., : self.r]))

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the loadings, their squares and the axes."""
        derivative, change = self.derivative, self.axis_change(features)
        loadings = derivative.power(0.5)[:, None] * derivative.vectors

        def moved(aligned_on: float | None) -> Array:
            points = derivative.points(change, 0.5, aligned_on)
            if self.problem.scale:
                points += features[:, None, loadings.size :] * (loadings / 2)
            return points

        on_axes = moved(None)
        points = moved(0.5) if self.problem.procrustes else on_axes
        return {"features": points, "links": 2 * loadings * on_axes, **change.named()}
