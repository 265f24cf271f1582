"""The one delta method.

An observation changes every result by ``ψ = H w``, for a cheap vector of *features* w and a
fixed linear map H. The covariance is ``Σ ω ψ ψ' / W²``, where ω is the weight for frequency
weights and its square for survey weights. Any rows F with ``F'F = Σ ω w w' / W²`` give the same
sum as the observations do, so H is applied only to such *pseudo-observations*: a Cholesky
factor with one row per feature, or the observations themselves when they are fewer. With
clusters or strata, `totals` takes the place of the sum over rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import EPSILON, Array, Cost, divide, slices
from ..rows.chunks import Chunk, Rows, chunk_size
from ..rows.moments import Sample
from ..rows.stages import Deviations, Stage
from .designs import Design
from .totals import Square, between_units

#: The features of all rows are computed only once if they are no more numbers than this.
_HELD_NUMBERS = 2**23
#: Takes features (K, width) to the changes (K, a, n) of named results.
Propagate = Callable[[Array], dict[str, Array]]


class Response(ABC):
    """The map H, from features to the changes of a fitted model's results."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Number of features."""

    @property
    def n_results(self) -> int:
        """Number of changes that a pseudo-observation causes, if they can outnumber those."""
        return 0

    @abstractmethod
    def propagate(self, features: Array) -> dict[str, Array]:
        """Apply H to centred features, (K, width)."""


class Influence(Response):
    """How one observation moves a fitted model."""

    @abstractmethod
    def features(self, chunk: Chunk, out: Array) -> None:
        """Write the chunk's uncentred features into `out`, of shape (width + 1, n_rows).

        Its last row holds ones, which let the features be centred afterwards. A method that
        weighs its rows by totals of their own writes these there, and scales the features alike.
        """


class MomentInfluence(Response):
    """How a change of the moments moves a fitted model."""

    @abstractmethod
    def moment_features(self, deviations: Deviations, out: Array) -> None:
        """Write the features of K changes into `out`, of shape (width, K)."""


class StagedInfluence(Influence):
    """How one observation moves the moments of a stage, and through them the model."""

    def __init__(self, stage: Stage, model: MomentInfluence) -> None:
        self._model = model
        self._features = stage.row_features(model.moment_features, model.width)

    @property
    def width(self) -> int:
        return self._model.width

    @property
    def n_results(self) -> int:
        return self._model.n_results

    def features(self, chunk: Chunk, out: Array) -> None:
        self._features(chunk, out)

    def propagate(self, features: Array) -> dict[str, Array]:
        return self._model.propagate(features)


def covariances(
    influence: Influence, rows: Rows, sample: Sample, design: Design
) -> dict[str, Array]:
    """Return the covariances, (n, a, a), of each result whose change has shape (a, n)."""
    sums = _summed_squares(influence, rows, sample, design)
    return sums if design.shows_variance else {name: sum_ * np.nan for name, sum_ in sums.items()}


def _summed_squares(
    influence: Influence, rows: Rows, sample: Sample, design: Design
) -> dict[str, Array]:
    width, features = influence.width, partial(_features, influence)
    widest = max(width, influence.n_results)
    n_units = sample.n_rows
    if design.sizes is not None:
        n_units = len(design.sizes) + (n_units if design.strata is None else len(design.strata))
    # A few more units than features are still quicker to propagate than to condense.
    few, total = isinstance(rows, Chunk) and n_units <= max(width, min(2 * width, 256)), None
    # Many wide rows go in chunks long enough to outweigh reading H for each.
    size = (
        max(chunk_size(widest // 4), min(n_units // 8, 256))
        if few
        else chunk_size(width, gram=True)
    )
    square: Any
    if few and design.sizes is None and (n_units <= size or n_units * width <= _HELD_NUMBERS):
        assert isinstance(rows, Chunk)
        chunk = rows.present()
        own = np.hstack([features(chunk[part]) for part in slices(len(chunk), size)])
        square = partial(_squared_changes, influence, own @ chunk.filled_weights())
        own *= np.sqrt(design.squared_weights(chunk))
        return Chunk((own.T,), threaded=rows.threaded).sum(
            lambda part: square(part.tables[0]), size
        )
    if few or design.variance_rows is not None:
        total = rows.sum(lambda chunk: features(chunk) @ chunk.filled_weights(), size)
    square = partial(_squared_changes, influence, total) if few else _gram
    strata = None
    if design.sizes is None:
        units, seen = rows.sum(partial(_independent_rows, features, square, design), size)
    else:
        source = rows if design.variance_rows is None else design.variance_rows
        units, strata, seen = between_units(features, square, source, design, size, width)
    if few:
        return {name: own if strata is None else own - strata[name] for name, own in units.items()}
    factor = pseudo_observations(
        units if strata is None else units - strata, np.sqrt(np.diag(units))
    )
    return propagate_factor(
        influence.propagate, _centred(factor, seen if total is None else total), widest
    )


def delta_cost(n_rows: int, width: int, each: float, held: float = 0.0) -> Cost:
    """Estimate the cost of `covariances`, if a pseudo-observation takes `each` operations."""
    if n_rows <= width:
        return Cost(n_rows * each, held + 1000.0 * width)
    return Cost((n_rows + width) * float(width) ** 2 + width * each, held + 6.0 * width**2)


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


def propagate_factor(propagate: Propagate, factor: Array, n_results: int = 0) -> dict[str, Array]:
    """Sum the squared changes that the pseudo-observations in `factor` cause."""
    size = max(chunk_size(max(factor.shape[1], n_results)), 256 if n_results < 2**15 else 32)
    return Chunk((factor,)).sum(lambda chunk: sum_squares(propagate(chunk.tables[0])), size)


def sum_squares(changes: dict[str, Array]) -> dict[str, Array]:
    """Sum outer products over the perturbations: (K, a, n) becomes (n, a, a)."""
    sums = {}
    for name, change in changes.items():
        if change.shape[1] <= 4 and change.shape[2] > 16:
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
    features = np.empty((influence.width + 1, len(chunk)))
    features[-1] = 1
    influence.features(chunk, features)
    return features


def _independent_rows(
    features: Callable[[Chunk], Array], square: Square, design: Design, chunk: Chunk
) -> tuple[Any, Array]:
    own = features(chunk)
    total = own @ chunk.filled_weights()
    if chunk.weights is not None:
        own *= np.sqrt(design.squared_weights(chunk))
    return square(own.T), total


def _gram(factor: Array) -> Array:
    return factor.T @ factor


def _squared_changes(influence: Influence, total: Any, factor: Array) -> dict[str, Array]:
    return sum_squares(influence.propagate(_centred(factor, total)))


def _centred(factor: Array, total: Array) -> Array:
    """Subtract the weighted mean, given the weighted sum of the features, and divide by W."""
    weight = total[-1]
    return (factor[:, :-1] - factor[:, -1:] * (total[:-1] / weight)) / weight
