"""Principal component analysis: the eigenproblem of a covariance or correlation matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Cost, signs
from ..eigen.covariances import principal_axes
from ..eigen.derivative import Change
from ..eigen.solver import EigenSystem
from ..eigen.uncertainty import axis_changes
from ..maps import Axes, Map, where_varying
from ..problems import MomentProblem, Null
from ..rows.chunks import Chunk, Rows
from ..rows.moments import unit_factors
from .principal_axes import PrincipalAxes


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
        return min(int(np.count_nonzero(self.moments.std)), self.sample.n_rows - 1)

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        n_rows, n_columns = self.sample.n_rows, len(self.factors)
        width, short = n_columns * (r + self.scale), min(n_rows, n_columns)
        if n_rows <= width:
            return Cost(4.0 * n_rows * width * short + 10.0 * short**3, 4.0 * n_columns * short)
        return Cost(float(n_rows + 4 * width) * width**2, 5.0 * width**2)

    def _solve(self, r: int, complete: bool) -> PCASolution:
        system = principal_axes(self.moments, self.factors, r, complete)
        return PCASolution(self, system.signed(signs(system.vectors[:r])), r)

    def null(self, r: int) -> Null:
        """Take the variables as independent."""
        return self.shuffled_columns(r)


@dataclass(frozen=True)
class PCASolution(PrincipalAxes):
    """The axes and their `Influence`: a row gives ``dA = x x'``, and scaling ``dB = diag(x²)``."""

    problem: PCAProblem
    system: EigenSystem
    r: int

    @cached_property
    def map(self) -> Map:
        """The loadings."""
        values, axes = self.system.leading(self.r), self.system.vectors[: self.r]
        loadings = axes.T * np.sqrt(values)
        points = where_varying(loadings.T, self.problem.moments.std).T
        return Map({"features": points}, loadings**2, values, Axes.of_map(axes, 1, values**0.5))

    @property
    def width(self) -> int:
        """Number of features."""
        return len(self.problem.factors) * (self.r + self.problem.scale)

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write each score times x, and with scaling x²."""
        axes, problem = self.derivative.vectors, self.problem
        x = problem.centred(chunk).T
        x *= problem.factors[:, None]
        np.multiply((axes @ x)[:, None], x, out=out[: axes.size].reshape(*axes.shape, -1))
        if problem.scale:
            np.square(x, out=out[axes.size : -1])

    def _change(self, features: Array) -> tuple[Change, Array]:
        """Return the change of the axes, and the relative growth of the scaled variances."""
        r, p = self.derivative.vectors.shape
        squares = features[:, r * p :] if self.problem.scale else np.zeros((len(features), p))
        pulls = features[:, : r * p].reshape(-1, r, p)
        return self.derivative.diagonal_change(pulls, squares), squares[:, None]

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the loadings, their squares and the axes."""
        derivative, axes, problem = self.derivative, self.derivative.vectors, self.problem
        change, squares = self._change(features)
        loadings = derivative.power(0.5)[:, None] * axes
        stretch = squares * loadings / 2
        return {
            "features": derivative.points(change, 0.5, 0.5 if problem.procrustes else None)
            + stretch,
            "links": 2 * loadings * (derivative.points(change, 0.5) + stretch),
            **axis_changes(change),
        }
