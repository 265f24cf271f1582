"""The one sum over units, for every design, in memory and on Dask.

With the `Influence` ``ψ = H w``, the covariance is ``Σ ω ψ ψ' / W²``, where ω is the weight for
frequency weights and its square for survey weights. Any rows F with ``F'F = Σ ω w w' / W²`` give
the same sum, so H is applied only to such *pseudo-observations*: a Cholesky factor with one row per
feature, or the observations themselves when they are fewer, or when H costs less than a row of that
Gram matrix, as it does with many components. With clusters or strata, `totals` takes the place of
the sum over rows.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..arrays import (
    EPSILON,
    Array,
    Cost,
    divide,
    less_product,
    runs_along_first_axis,
    slices,
    triangle,
)
from ..rows.burt import indicator
from ..rows.chunks import MOST_THREADS, Chunk, Rows, chunk_size
from ..rows.moments import Sample
from .designs import Design
from .influence import Changes, Influence
from .totals import Squares, between_units

#: The features of all rows are computed only once if they are no more numbers than this.
_HELD_NUMBERS = 2**23
#: The element-wise work on a feature of a pseudo-observation takes as long as so many operations.
_ELEMENTWISE = 800
#: Element-wise work runs along the pseudo-observations only if there are so many.
_SHORTEST_RUN = 200


def covariances(
    influence: Influence, rows: Rows, sample: Sample, design: Design
) -> dict[str, Array]:
    """Return the covariances, (n, a, a), of each result whose change has shape (a, n)."""
    sums = _summed_squares(influence, rows, sample, design)
    if design.shows_variance:
        return sums
    return {name: squares * np.nan for name, squares in sums.items()}


def unit_features(
    influence: Influence, rows: Chunk, design: Design
) -> tuple[Callable[[Chunk], Array], Array | None]:
    """Say what each unit adds to the features; to first order, leaving it out subtracts that.

    Return a function that gives it, (n, width), for the unit of each row of a chunk; and the totals
    of all clusters, if there are any. Of a row that is repeated, a unit is one repeat.
    """
    size = chunk_size(influence.width)
    total = _total(influence, rows, size)

    def of_rows(chunk: Chunk) -> Array:
        shares = chunk.filled_weights() / design.repeats(chunk)
        return _centred(_features(influence, chunk).T, total) * shares[:, None]

    def by_cluster(chunk: Chunk) -> Array:
        assert chunk.units is not None and design.strata is not None
        return indicator(chunk.units[:, None], np.array([len(design.strata)])).T @ of_rows(chunk)

    return of_rows, None if design.strata is None else rows.sum(by_cluster, size)


def one_by_one_cost(n_rows: int, width: int, each: float) -> Cost | None:
    """Estimate the cost of `covariances` without a Gram matrix; None unless that is lower."""
    operations = n_rows * (each + _ELEMENTWISE * width)
    if operations < delta_cost(n_rows, width, each).operations:
        return Cost(operations, numbers=each)
    return None


def delta_cost(n_rows: int, width: int, each: float, held: float = 0.0) -> Cost:
    """Estimate the cost of `covariances`, if a pseudo-observation takes `each` operations."""
    if n_rows <= width:
        return Cost(operations=n_rows * each, numbers=held)
    condensing = (n_rows + width) * float(width) ** 2
    return Cost(operations=condensing + width * each, numbers=held + 6.0 * width**2)


def with_results(
    cost: Cost, n_rows: int, n_points: int, r: int, arrays: float = 12, has_design: bool = False
) -> Cost:
    """Add what every method holds: r × r sums for each point, link and axis, and `arrays` chunks.

    The sums stand in each of two threads, in their total and in the next; with a design, for
    the strata too. ``benchmarks/memory.py`` compares the estimates with the peaks.
    """
    changes = r * n_points
    chunk = changes * min(n_rows / 2, max(2**21 / changes, min(n_rows / 8, 256)))
    sums = (10.0 if has_design else 4.0) * (2 * n_points + r) * r**2
    return cost._replace(numbers=max(cost.numbers, arrays * chunk) + sums)


def pseudo_observations(gram: Array, scale: Array | None = None) -> Array:
    """Return rows F with ``F'F = gram``, as few as its rank.

    `scale` is the natural size of each feature. The default, the root of the diagonal, is
    right when that diagonal is a sum of squares and not a difference.
    """
    if scale is None:
        scale = np.sqrt(np.diag(gram))
    inverse = divide(1.0, scale)
    scaled = gram * inverse
    scaled *= inverse[:, None]
    upper, pivots, rank, _ = lapack.dpstrf(scaled.T, tol=16 * EPSILON, overwrite_a=True)
    factor = np.zeros((len(gram), max(rank, 1)))
    factor[pivots - 1, :rank] = np.tril(upper.T[:, :rank])
    factor *= scale[:, None]
    return factor.T


def sum_squares(changes: Changes) -> dict[str, Array]:
    """Sum outer products over the perturbations: (K, a, n) becomes (n, a, a)."""
    sums = {}
    for name, change in changes.items():
        if change.shape[1] <= 4 and change.shape[2] > 64:
            _, a, n = change.shape
            squares = np.empty((a, a, n))
            for s, t in zip(*triangle(a), strict=True):
                squares[s, t] = squares[t, s] = np.einsum("kn,kn->n", change[:, s], change[:, t])
            sums[name] = squares.transpose(2, 0, 1)
        else:
            stacked = change.transpose(2, 0, 1)
            if not runs_along_first_axis(change):
                stacked = np.ascontiguousarray(stacked)
            sums[name] = stacked.transpose(0, 2, 1) @ stacked  # eq:covariance
    return sums


def _most_threads(chunk_numbers: int) -> int:
    """Let only two threads work on large chunks, so that more cores need no more memory."""
    return min(max(2**22 // chunk_numbers, 2), MOST_THREADS)


def _summed_squares(
    influence: Influence, rows: Rows, sample: Sample, design: Design
) -> dict[str, Array]:
    """Choose the pseudo-observations: a Cholesky factor, or the units if they are few."""
    if influence.gram is not None and design.sizes is None:
        return _propagate_factor(influence, pseudo_observations(influence.gram()))
    width = influence.width
    n_squares = sample.n_rows if design.strata is None else len(design.strata)
    if design.sizes is not None:
        n_squares += len(design.sizes)

    # A few more units than features are still quicker to propagate than to condense.
    are_few = n_squares <= max(width, min(2 * width, 256))
    is_light = one_by_one_cost(n_squares, width, influence.operations) is not None
    if not isinstance(rows, Chunk) or not (are_few or is_light):
        return _propagate_condensed(influence, rows, design)

    # Many wide rows go in chunks long enough to outweigh reading H for each.
    widest = max(width, influence.n_results)
    size = max(chunk_size(widest // 2 if are_few else widest), min(n_squares // 8, 256))
    rows = replace(rows, threads=min(rows.threads, _most_threads(size * widest)))
    if design.sizes is None and (n_squares <= size or n_squares * width <= _HELD_NUMBERS):
        return _propagate_held_rows(influence, rows.present(), design, size)
    return _propagate_units(influence, rows, design, size)


def _propagate_condensed(influence: Influence, rows: Rows, design: Design) -> dict[str, Array]:
    """Sum the Gram matrix of the features, and apply H to its Cholesky factor."""
    size = chunk_size(influence.width, gram=True)
    units, strata, total = _square_units(influence, _gram, rows, design, size)
    if design.variance_rows is not None:
        total = _total(influence, rows, size)
    scale = np.sqrt(np.diag(units))
    # eq:between-clusters
    factor = pseudo_observations(units if strata is None else units - strata, scale)
    return _propagate_factor(influence, _centred(factor, total))


def _propagate_factor(influence: Influence, factor: Array) -> dict[str, Array]:
    """Sum the squared changes that the pseudo-observations in `factor` cause."""
    widest = max(influence.width, influence.n_results)
    size = max(chunk_size(widest), 256 if widest < 2**15 else 32)
    rows = Chunk((factor,), threads=_most_threads(size * widest))
    return rows.sum(lambda chunk: sum_squares(influence.propagate(chunk.tables[0])), size)


def _propagate_units(
    influence: Influence, rows: Chunk, design: Design, size: int
) -> dict[str, Array]:
    """Apply H to each unit and stratum, after a first pass for the mean of the features."""
    square = partial(_squared_changes, influence, _total(influence, rows, size))
    units, strata, _ = _square_units(influence, square, rows, design, size)
    if strata is None:
        return units
    return {name: units[name] - strata[name] for name in units}


def _propagate_held_rows(
    influence: Influence, rows: Chunk, design: Design, size: int
) -> dict[str, Array]:
    """Apply H to independent rows, keeping their features to spare that first pass."""
    if len(rows) <= size:
        features = _features(influence, rows)
    else:
        features = np.hstack([_features(influence, rows[span]) for span in slices(len(rows), size)])
    total = features @ rows.filled_weights()
    features *= np.sqrt(design.squared_weights(rows))
    factor = Chunk((features.T,), threads=rows.threads)
    return factor.sum(lambda chunk: _squared_changes(influence, total, chunk.tables[0]), size)


def _square_units(
    influence: Influence, square: Callable[[Array], Squares], rows: Rows, design: Design, size: int
) -> tuple[Squares, Squares | None, Array]:
    """Return the squares of the units, those of the strata if any, and the features' total."""
    features = partial(_features, influence)
    if design.sizes is None:
        units, total = rows.sum(partial(_square_rows, features, square, design), size)
        return units, None, total
    if design.variance_rows is not None:
        rows = design.variance_rows
    return between_units(features, square, rows, design, size=size, width=influence.width)


def _square_rows(
    features: Callable[[Chunk], Array],
    square: Callable[[Array], Squares],
    design: Design,
    chunk: Chunk,
) -> tuple[Squares, Array]:
    factor = features(chunk)
    total = factor @ chunk.filled_weights()
    if chunk.weights is not None:
        factor *= np.sqrt(design.squared_weights(chunk))
    return square(factor.T), total


def _features(influence: Influence, chunk: Chunk) -> Array:
    is_short = len(chunk) < min(_SHORTEST_RUN, influence.width)
    features = np.empty((influence.width + 1, len(chunk)), order="F" if is_short else "C")
    features[-1] = 1
    influence.features(chunk, features)
    return features


def _total(influence: Influence, rows: Rows, size: int) -> Array:
    """Sum the weighted features; the last of these sums is W."""
    return rows.sum(lambda chunk: _features(influence, chunk) @ chunk.filled_weights(), size)


def _gram(factor: Array) -> Array:
    return factor.T @ factor


def _squared_changes(influence: Influence, total: Array, factor: Array) -> dict[str, Array]:
    return sum_squares(influence.propagate(_centred(factor, total)))


def _centred(factor: Array, total: Array) -> Array:
    """Subtract the weighted mean, given the weighted sum of the features, and divide by W."""
    weight = total[-1]
    mean = total[:-1] / weight
    centred = less_product(factor[:, :-1], factor[:, -1:], mean)
    centred *= 1 / weight
    return centred
