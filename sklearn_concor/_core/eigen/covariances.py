"""The eigenproblem of a covariance matrix, however it is held."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..rows.moments import Moments
from .solver import EigenSystem, rounding_floor, solve_dense, solve_iteratively

#: Squaring a root keeps ten digits of the solutions whose values are this share of the largest.
_WELL_CONDITIONED = 1e-6


def principal_axes(moments: Moments, factors: Array, r: int, complete: bool) -> EigenSystem:
    """Find r + 1 axes of the columns times `factors`, or all; a factor of zero gets no weight."""
    matrix = moments.matrix
    count = None if complete else r + 1
    system = None
    if moments.is_root and not complete and min(matrix.shape) >= max(500, 100 * r):
        trace = float(np.sum((moments.std * factors) ** 2))
        system = _few_axes(matrix, factors, r, trace)
    if system is None and moments.is_root and len(matrix) < len(factors):
        system = solve_root(matrix * factors, count)
    if system is None:
        covariances = matrix.T @ matrix if moments.is_root else matrix
        system = solve_dense(covariances * factors * factors[:, None], count)
    return system.scaled(np.where(system.is_zero()[:, None], 1.0, factors > 0))


def solve_root(root: Array, count: int | None = None, scale: float = 0.0) -> EigenSystem:
    """Solve ``root' root``, leaving out the solutions of value zero beyond its shorter side."""
    if count is not None and len(root) > max(count, 50):
        system = solve_dense(root @ root.T, count, scale)
        if is_well_conditioned(system.values):
            return replace(system, vectors=system.vectors @ root / np.sqrt(system.values)[:, None])
    vectors, singular_values, _ = np.linalg.svd(root.T, full_matrices=False)
    values = singular_values**2
    floor = rounding_floor(len(values), max(values[0], scale))
    return EigenSystem(values, vectors.T, floor)


def is_well_conditioned(values: Array) -> bool:
    """Tell whether these leading values of a Gram matrix can stand in for those of an SVD."""
    return bool(values.min() > _WELL_CONDITIONED * values.max())


class _TooSlow(Exception):
    """Lanczos steps have cost as much as the Gram matrix would."""


def _few_axes(root: Array, factors: Array, r: int, trace: float) -> EigenSystem | None:
    """Try Lanczos steps, each two passes over the root. They are quick if the axes stand out."""
    steps = iter(range(min(root.shape) // 20))

    def product(vector: Array) -> Array:
        if next(steps, None) is None:
            raise _TooSlow
        return (root @ (vector * factors)) @ root * factors

    try:
        system = solve_iteratively(product, len(factors), r, trace, basis=2 * r + 5)
    except _TooSlow:
        return None
    return system if is_well_conditioned(system.values[:r]) else None
