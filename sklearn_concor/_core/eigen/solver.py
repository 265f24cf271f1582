"""Symmetric eigenproblems, of a matrix, a root or an operator, and their zeros and ties."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from inspect import signature

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from ..arrays import EPSILON, Array
from ..rows.moments import Moments

#: Eigenvalues that agree to this relative precision are tied.
_TIE_TOLERANCE = 1e-10
#: From SciPy 1.17, ARPACK draws its restarts from a generator, which is fresh unless one is given.
_SEEDED = {"rng": 0} if "rng" in signature(eigsh).parameters else {}
#: Squaring a root keeps ten digits of the solutions whose values are this share of the largest.
_WELL_CONDITIONED = 1e-6


@dataclass(frozen=True)
class EigenSystem:
    """Solutions of ``A y = value B y``, ``y' B y = 1``, largest value first.

    Attributes
    ----------
    values : ndarray of shape (k,)
    vectors : ndarray of shape (k, n)
    floor : float
        The rounding error of a value: anything smaller is zero.
    """

    values: Array
    vectors: Array
    floor: float

    def is_zero(self) -> Array:
        """Flag the values that are zero up to rounding."""
        return np.abs(self.values) <= self.floor

    def leading(self, count: int | None = None) -> Array:
        """Return the first values, with those that are rounding error set to zero."""
        return np.where(self.values > self.floor, self.values, 0.0)[:count]

    def ties(self, indices: Array) -> Array:
        """Flag the other values that equal each chosen one: shape (len(indices), k)."""
        targets = self.values[indices, None]
        tied = np.abs(targets - self.values) <= self.floor + _TIE_TOLERANCE * np.abs(targets)
        tied[np.arange(len(indices)), indices] = False
        return tied

    def settled(self, count: int) -> EigenSystem:
        """Turn tied vectors among the first to a basis that rounding has no say in."""
        vectors = self.vectors.copy()
        ties = self.ties(np.arange(min(count, len(self.values))))
        opens_a_tie = ties.any(axis=1) & ~np.tril(ties).any(axis=1)
        for s in np.flatnonzero(opens_a_tie):
            if self.values[s] > self.floor:
                places = np.r_[s, np.flatnonzero(ties[s])]
                tied = vectors[places]
                # Weighing each entry by its position tells the directions apart.
                _, rotation = np.linalg.eigh((tied * np.arange(tied.shape[1])) @ tied.T)
                vectors[places] = rotation.T @ tied
        return replace(self, vectors=vectors)

    def scaled(self, factors: Array) -> EigenSystem:
        """Multiply the vectors entry by entry, to undo a whitening or to set signs."""
        return EigenSystem(self.values, self.vectors * factors, self.floor)

    def signed(self, signs: Array) -> EigenSystem:
        """Give the first vectors these signs."""
        vectors = self.vectors.copy()
        vectors[: len(signs)] *= signs[:, None]
        return EigenSystem(self.values, vectors, self.floor)


def rounding_floor(size: int, scale: float) -> float:
    """Bound the rounding error in the eigenvalues of a matrix with this order and norm."""
    return EPSILON * scale * (32 + 4 * np.sqrt(size))


def solve_dense(matrix: Array, count: int | None = None, scale: float = 0.0) -> EigenSystem:
    """Find the `count` largest solutions of a symmetric matrix, or all of them.

    `scale` is the size of the terms that the matrix was computed from, if above its norm.
    """
    size = len(matrix)
    values = np.empty(0)
    # SciPy can find a subset, but wakes a second BLAS whose threads then compete with NumPy's.
    if count is not None and size > max(500, 4 * count):
        values, vectors = linalg.eigh(matrix, subset_by_index=(size - count, size - 1))
    # LAPACK can return too few solutions when the subset ends inside a tie.
    if len(values) != count:
        values, vectors = np.linalg.eigh(matrix)
    floor = rounding_floor(size, max(scale, np.abs(values).max()))
    return EigenSystem(values[::-1][:count], vectors.T[::-1][:count].copy(), floor)


def solve_iteratively(
    product: Callable[[Array], Array], size: int, count: int, scale: float, basis: int | None = None
) -> EigenSystem:
    """Find the `count` largest solutions of a positive semi-definite operator, and the next.

    Lanczos iterations run to machine precision from a fixed start. They can overlook a copy of
    a repeated value, so what is left after deflation is searched again. The last solution
    returned is rough unless it is close to the one before: it only serves to reveal a tie.
    `scale` bounds the operator's norm. A short `basis` looks for convergence more often.
    """
    random = np.random.default_rng(0)
    floor = rounding_floor(size, scale)
    values, vectors = np.empty(0), np.empty((0, size))

    def search(k: int, tolerance: float, ncv: int | None = basis) -> tuple[Array, Array]:
        def deflated(vector: Array) -> Array:
            vector = vector.ravel()
            # The small shift keeps ARPACK going on an operator that is exactly zero.
            return product(vector) - (values * (vectors @ vector)) @ vectors + floor * vector

        operator = LinearOperator((size, size), deflated, dtype=np.float64)
        start = random.standard_normal(size)
        try:
            shifted, directions = eigsh(
                operator, k, which="LA", v0=start, ncv=ncv, tol=tolerance, **_SEEDED
            )
        except ArpackError as error:
            raise np.linalg.LinAlgError(
                f"The first {count} eigenvalue(s) could not be found by iteration, as can happen "
                "if many are nearly equal. Ask for another number of components."
            ) from error
        return shifted[::-1] - floor, directions.T[::-1]

    values, vectors = search(count, tolerance=0)
    while True:
        next_value, next_vector = search(1, tolerance=0.05, ncv=basis and 6)
        if next_value[0] > max(0.9 * values[-1], floor):
            next_value, next_vector = search(1, tolerance=0)
        overlooked = next_value[0] > values[-1] * (1 + _TIE_TOLERANCE) + floor
        values, vectors = np.r_[values, next_value], np.r_[vectors, next_vector]
        order = np.argsort(-values, kind="stable")
        if not overlooked:
            return EigenSystem(values[order], vectors[order], floor)
        values, vectors = values[order[:count]], vectors[order[:count]]


def solve_if_quick(
    product: Callable[[Array], Array], size: int, count: int, scale: float, most_steps: int
) -> EigenSystem | None:
    """Try Lanczos steps, which are few if the axes stand out; None once the matrix is cheaper."""
    steps = iter(range(most_steps))

    def counted(vector: Array) -> Array:
        if next(steps, None) is None:
            raise TimeoutError
        return product(vector)

    with suppress(TimeoutError, np.linalg.LinAlgError):
        return solve_iteratively(counted, size, count, scale, basis=2 * count + 8)
    return None


def principal_axes(moments: Moments, factors: Array, r: int, complete: bool) -> EigenSystem:
    """Find r + 1 axes of the columns times `factors`, or all; a factor of zero gets no weight."""
    matrix = moments.matrix
    count = None if complete else r + 1
    system = None
    if moments.is_root and not complete and min(matrix.shape) >= max(500, 100 * r):
        trace = float(np.sum((moments.std * factors) ** 2))
        system = solve_if_quick(
            lambda vector: (matrix @ (vector * factors)) @ matrix * factors,
            len(factors),
            r,
            trace,
            most_steps=min(matrix.shape) // 20,
        )
        system = system if system and is_well_conditioned(system.values[:r]) else None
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
