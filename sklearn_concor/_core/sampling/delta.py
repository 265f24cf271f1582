"""The one delta method.

An observation changes every result by ``ψ = H w``, for a cheap vector of *features* w and a
fixed linear map H. The covariance is ``Σ ω ψ ψ' / W²``, where ω is the weight for frequency
weights and its square for survey weights. Any rows F with ``F'F = Σ ω w w' / W²`` give the same
sum as the observations do, so H is applied only to such *pseudo-observations*: a Cholesky
factor with one row per feature, or the observations themselves when they are fewer.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from ..arrays import EPSILON, Array, divide
from ..rows.chunks import Chunk, Rows, chunk_size
from ..rows.moments import Sample
from .designs import Design

#: Takes features (K, width) to the changes (K, a, n) of named results.
Propagate = Callable[[Array], dict[str, Array]]


class Influence(Protocol):
    """How one observation moves a fitted model."""

    @property
    def width(self) -> int:
        """Number of features."""
        ...

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write the chunk's uncentred features into `out`, of shape (width, n_rows)."""
        ...

    def propagate(self, features: Array) -> dict[str, Array]:
        """Apply H to centred features, (K, width)."""
        ...


def covariances(
    influence: Influence, rows: Rows, sample: Sample, design: Design
) -> dict[str, Array]:
    """Return the covariances, (n, a, a), of each result whose change has shape (a, n)."""
    width = influence.width
    if isinstance(rows, Chunk) and sample.n_rows <= width:
        size = chunk_size(width // 4)
        total = rows.sum(lambda chunk: _features(influence, chunk) @ chunk.filled_weights(), size)

        def term(chunk: Chunk) -> dict[str, Array]:
            factor = _features(influence, chunk).T * np.sqrt(design.squared_weights(chunk))[:, None]
            return sum_squares(influence.propagate(_centred(factor, total)))

        return rows.sum(term, size)
    gram, total = rows.sum(partial(_gram, influence, design), chunk_size(width, gram=True))
    return propagate_factor(influence.propagate, _centred(pseudo_observations(gram), total))


def pseudo_observations(gram: Array, scale: Array | None = None) -> Array:
    """Return rows F with ``F'F = gram``, as few as its rank.

    `scale` is the natural size of each feature. The default, the root of the diagonal, is
    right when that diagonal is a sum of squares and not a difference.
    """
    if scale is None:
        scale = np.sqrt(np.diag(gram))
    inverse = divide(1.0, scale)
    scaled = gram * inverse * inverse[:, None]
    upper, pivots, rank, _ = lapack.dpstrf(scaled.T, tol=16 * EPSILON, overwrite_a=True)
    factor = np.zeros((max(rank, 1), len(gram)))
    factor[:rank] = np.triu(upper[:rank])[:, np.argsort(pivots)] * scale
    return factor


def propagate_factor(propagate: Propagate, factor: Array) -> dict[str, Array]:
    """Sum the squared changes that the pseudo-observations in `factor` cause."""
    size = max(chunk_size(factor.shape[1]), 256)
    return Chunk((factor,)).sum(lambda chunk: sum_squares(propagate(chunk.tables[0])), size)


def sum_squares(changes: dict[str, Array]) -> dict[str, Array]:
    """Sum outer products over the perturbations: (K, a, n) becomes (n, a, a)."""
    sums = {}
    for name, change in changes.items():
        if change.shape[1] <= 4:
            sums[name] = np.einsum("ksn,ktn->stn", change, change).transpose(2, 0, 1)
        else:
            stacked = np.ascontiguousarray(change.transpose(2, 0, 1))
            sums[name] = stacked.transpose(0, 2, 1) @ stacked
    return sums


def variances(covariance: Array) -> Array:
    """Take the diagonal of each matrix in a stack."""
    return np.maximum(np.einsum("...ss->...s", covariance), 0)


def masked(covariance: Array, defined: Array) -> Array:
    """Put NaN in the rows and columns of the components that have no derivative."""
    return np.where(defined[..., :, None] & defined[..., None, :], covariance, np.nan)


def _features(influence: Influence, chunk: Chunk) -> Array:
    """Compute the features and a last row of ones, which lets them be centred afterwards."""
    features = np.empty((influence.width + 1, len(chunk)))
    influence.features(chunk, features[:-1])
    features[-1] = 1
    return features


def _gram(influence: Influence, design: Design, chunk: Chunk) -> tuple[Array, Array]:
    features = _features(influence, chunk)
    if chunk.weights is None:
        gram = features @ features.T
        return gram, gram[-1]
    total = features @ chunk.weights
    features *= np.sqrt(design.squared_weights(chunk))
    return features @ features.T, total


def _centred(factor: Array, total: Array) -> Array:
    """Subtract the weighted mean, given the weighted sum of the features, and divide by W."""
    weight = total[-1]
    return (factor[:, :-1] - factor[:, -1:] * (total[:-1] / weight)) / weight
