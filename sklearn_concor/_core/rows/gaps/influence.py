"""What a row does to the fixed point of EM, and through it to a method's features.

Give the filled and centred row x a last entry of 1, so that the mean and the covariances form one
matrix. With C the covariance of its gaps, the row pulls that matrix by ``U = x x' + C``, less the
mean of these. The matrix then moves by D, which moves the predictions of all rows' gaps in turn.
For the regression's covariances S, with a 1 in their last corner, and ``S Q S = mask * D``,

    D = U + T(Q)          T(Q) = mean(C Q (x x' + C / 2)) + its transpose

A feature is ``<A, D>``. As T is self-adjoint, it is also ``<L, U>``, where L solves

    S (L / mask) S − T(L) = S (A / mask) S

So one system, with an unknown for each pair of columns, serves all rows. Without shrinkage its
matrix is the observed information. With conditions only the residuals are shrunk: for the matrix
R that takes a row to these, ``L / mask`` becomes ``L + R' (L / mask − L) R``, and likewise for A.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np

from ...arrays import Array, Cost, Matrix, slices, triangle
from ..chunks import Chunk, Rows, add, chunk_size
from ..stages import Deviations, MomentFeatures
from .basis import Basis
from .em import GappyRows, Regression

#: Rows are taken so many at a time, or more, to outweigh adding to a matrix over all pairs.
_FEWEST_ROWS = 1024


def influence_cost(n_rows: int, n_columns: int, width: int) -> Cost:
    """Estimate the cost of `GapInfluence` for `width` features."""
    n_pairs = (n_columns + 1) * (n_columns + 2) / 2
    operations = n_pairs**3 + 2 * width * n_pairs * (n_pairs + n_rows)
    return Cost(operations, numbers=n_pairs * (3 * n_pairs + 6 * width))


@dataclass(frozen=True)
class GapInfluence:
    """The rows' features, as linear functions of their U, by pair of columns.

    Attributes
    ----------
    slopes : ndarray of shape (n_pairs, width)
    means : ndarray of shape (width,)
        What the mean U gives.
    """

    basis: Basis
    regression: Regression
    slopes: Array
    means: Array

    @classmethod
    def of(
        cls, rows: Rows, basis: Basis, regression: Regression, features: MomentFeatures, width: int
    ) -> GapInfluence:
        """Read the rows, and solve for the features of a method."""
        shrunk, mask = _bordered(regression.shrunk, 0), _bordered(regression.shrinking.mask, 1)
        sandwiches = [(shrunk, 1 / mask)]
        if regression.shrinking.given.any() and mask.min() < 1:
            of_residuals = shrunk @ _bordered(regression.to_residuals, 0).T
            sandwiches = [(shrunk, np.ones_like(mask)), (of_residuals, 1 / mask - 1)]
        upper = triangle(len(mask))
        coefficients = _coefficients(features, width, basis.to_data)
        direct = reduce(add, (side @ (coefficients * by) @ side.T for side, by in sandwiches))
        # A partition is taken whole, as each sum is a matrix over all pairs.
        term = partial(_feedback, basis, regression)
        system = _system(*rows.sum(term, size=2**62), sandwiches)
        slopes = np.linalg.solve(system, direct[:, upper[0], upper[1]].T)  # eq:gap-influence
        return cls(basis, regression, slopes, _bordered(regression.matrix, 0)[upper] @ slopes)

    def __call__(self, chunk: Chunk, out: Array) -> None:
        """Write the features, which are centred."""
        for span, products, members, covariances in _pulls(self.basis, self.regression, chunk):
            features = products @ self.slopes + members @ (covariances @ self.slopes)
            out[:-1, span] = (features - self.means).T


def _pulls(
    basis: Basis, regression: Regression, chunk: Chunk
) -> Iterator[tuple[slice, Array, Matrix, Matrix]]:
    """Give the rows span by span, with their ``x x'``, their patterns, and the C of these."""
    size = len(basis.free) + 1
    first, second = triangle(size)
    for span in slices(len(chunk), max(chunk_size(len(first)), _FEWEST_ROWS)):
        rows = GappyRows(basis.standardised(chunk[span]))
        x, covariances = rows.filled(regression.mean, regression.precision)
        products = x.take(first, axis=1)
        products *= x.take(second, axis=1)
        yield span, products, *rows.patterns.as_sparse(covariances, _pairs(size))


def _feedback(basis: Basis, regression: Regression, chunk: Chunk) -> tuple[Array, float]:
    """Sum the weighted products of the entries of C and of ``x x' + C / 2``; and the weights."""
    weights, n_pairs = chunk.filled_weights(), len(triangle(len(basis.free) + 1)[0])
    total = np.zeros((n_pairs, n_pairs))
    for span, products, members, covariances in _pulls(basis, regression, chunk):
        products *= weights[span, None]
        by_pattern = members.T @ products
        by_pattern += covariances.toarray() * (members.T @ weights[span] / 2)[:, None]
        total += covariances.T.tocsr() @ by_pattern
    return total, float(weights.sum())


def _system(feedback: Array, weight: float, sandwiches: list[tuple[Array, Array]]) -> Array:
    """Write out the left side. Its unknowns are L's diagonal, and twice its other entries.

    Each of the `sandwiches` (B, F) adds ``B (L * F) B'``.
    """
    size = len(sandwiches[0][0])
    pairs, (first, second) = _pairs(size), triangle(size)
    system = np.empty_like(feedback)
    for j in range(size):
        # Entry [k, m, l] is what L[k, l] adds to the equation for columns j and m.
        terms = (feedback[pairs[j]] + feedback[:, pairs[j]].T)[:, pairs[j:]] / -weight
        for side, factors in sandwiches:
            terms += side[j][:, None, None] * side[j:] * factors[:, None]
        system[pairs[j, j:]] = (terms[first, :, second] + terms[second, :, first]).T / 2
    return system


def _coefficients(features: MomentFeatures, width: int, to_data: Array) -> Array:
    """Read off each feature's symmetric matrix A, from its values for simple deviations."""

    def evaluate(for_mean: Array, for_covariances: Array) -> Array:
        out = np.empty((width, for_mean.shape[1]))
        features(Deviations(for_mean, for_covariances), out)
        return out

    d = to_data.shape[1]
    first, second = triangle(d)
    sums = to_data[:, first] + to_data[:, second]
    of_sums = evaluate(np.zeros_like(sums), sums)[:, _pairs(d)]
    of_units = np.einsum("wjj->wj", of_sums) / 4

    coefficients = np.zeros((width, d + 1, d + 1))
    coefficients[:, :d, :d] = (of_sums - of_units[:, None] - of_units[:, :, None]) / 2
    coefficients[:, d, :d] = coefficients[:, :d, d] = evaluate(to_data, 0 * to_data) / 2
    return coefficients


def _bordered(matrix: Array, edge: float) -> Array:
    """Add a last row and column, with a 1 where they meet."""
    bordered = np.full((len(matrix) + 1,) * 2, float(edge))
    bordered[:-1, :-1], bordered[-1, -1] = matrix, 1
    return bordered


@cache
def _pairs(size: int) -> Array:
    """Give each entry of a symmetric matrix its place in the upper triangle."""
    first, second = triangle(size)
    pairs = np.empty((size, size), dtype=np.intp)
    pairs[first, second] = pairs[second, first] = np.arange(len(first))
    return pairs
