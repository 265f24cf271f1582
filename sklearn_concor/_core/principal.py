"""Principal component analysis: the eigenproblem of a covariance or correlation matrix."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Cost, apply, products, signs
from .chunks import Chunk, Rows
from .delta import covariances
from .eigen import EigenSystem, rounding_floor, solve_dense
from .eigen_derivative import EigenDerivative
from .moments import Moments, unit_factors
from .one_table import MapUncertainty, axis_changes, map_uncertainty


def solve(moments: Moments, scale: bool, r: int, complete: bool) -> EigenSystem:
    """Find r + 1 principal axes, or all if `complete`; constant columns get no weight."""
    factors = unit_factors(moments.std, scale)
    if moments.is_root:
        vectors, singular_values, _ = np.linalg.svd(
            (moments.matrix * factors).T, full_matrices=False
        )
        values = singular_values**2
        system = EigenSystem(values, vectors.T, rounding_floor(len(values), values[0]))
    else:
        matrix = moments.matrix * factors * factors[:, None]
        system = solve_dense(matrix, None if complete else r + 1)
    system = system.scaled(np.where(system.is_zero()[:, None], 1.0, factors > 0))
    return system.signed(signs(system.vectors[:r]))


def inference_cost(n_rows: int, n_columns: int, r: int, scale: bool) -> Cost:
    """Estimate the cost of `uncertainty`."""
    width = n_columns * (r + scale)
    short = min(n_rows, n_columns)
    if n_rows <= width:
        return Cost(4.0 * n_rows * width * short + 10.0 * short**3, 4.0 * n_columns * short)
    return Cost(float(n_rows + 4 * width) * width**2, 5.0 * width**2)


def uncertainty(
    rows: Rows,
    moments: Moments,
    system: EigenSystem,
    r: int,
    *,
    scale: bool,
    survey: bool,
    procrustes: bool,
) -> MapUncertainty:
    """Compute the covariances of the loadings and eigenvalues."""
    # In standardised columns B is the identity at the solution, though it varies around it.
    derivative = EigenDerivative(system, np.arange(r), np.asarray if moments.is_root else None)
    factors = unit_factors(moments.std, scale)
    influence = _Influence(derivative, moments.mean, factors, scale, procrustes)
    sums = covariances(influence, rows, moments.sample, survey)
    return map_uncertainty(derivative, sums, procrustes)


@dataclass(frozen=True)
class _Influence:
    """One centred row x gives ``dA = x x'`` and, with scaling, ``dB = diag(x²)``."""

    derivative: EigenDerivative
    mean: Array
    factors: Array
    scale: bool
    procrustes: bool

    @property
    def width(self) -> int:
        return self.derivative.vectors.size + self.scale * len(self.mean)

    def features(self, chunk: Chunk, out: Array) -> None:
        axes = self.derivative.vectors
        x = np.subtract(chunk.tables[0].T, self.mean[:, None], order="C")
        x *= self.factors[:, None]
        np.multiply((axes @ x)[:, None], x, out=out[: axes.size].reshape(*axes.shape, -1))
        if self.scale:
            np.square(x, out=out[axes.size :])

    def propagate(self, features: Array) -> dict[str, Array]:
        derivative, axes = self.derivative, self.derivative.vectors
        r, p = axes.shape
        residuals = features[:, : r * p].reshape(-1, r, p)
        squares = features[:, None, r * p :] if self.scale else np.zeros((len(features), 1, p))
        residuals = residuals - squares * (derivative.values[:, None] * axes)
        metric = apply(squares, products(axes, axes).T).reshape(-1, r, r)
        change = derivative.change(residuals, metric)
        loadings = derivative.power(0.5)[:, None] * axes
        stretch = squares * loadings / 2
        return {
            "features": derivative.map_points(change, 0.5, self.procrustes) + stretch,
            "links": 2 * loadings * (derivative.points(change, 0.5) + stretch),
            **axis_changes(derivative, change, residuals),
        }
