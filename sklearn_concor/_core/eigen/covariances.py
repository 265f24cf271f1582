"""The eigenproblem of a covariance matrix, however it is held."""

import numpy as np

from ..arrays import Array
from ..rows.moments import Moments
from .solver import EigenSystem, rounding_floor, solve_dense


def principal_axes(moments: Moments, factors: Array, r: int, complete: bool) -> EigenSystem:
    """Find r + 1 axes of the columns times `factors`, or all; a factor of zero gets no weight."""
    if moments.is_root:
        system = solve_root(moments.matrix * factors)
    else:
        matrix = moments.matrix * factors * factors[:, None]
        system = solve_dense(matrix, None if complete else r + 1)
    return system.scaled(np.where(system.is_zero()[:, None], 1.0, factors > 0))


def solve_root(root: Array, scale: float = 0.0) -> EigenSystem:
    """Solve ``root' root``, leaving out the solutions of value zero beyond its shorter side."""
    vectors, singular_values, _ = np.linalg.svd(root.T, full_matrices=False)
    values = singular_values**2
    return EigenSystem(values, vectors.T, rounding_floor(len(values), max(values[0], scale)))
