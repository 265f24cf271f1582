"""What the scores of a two-table method predict and reproduce."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array, divide
from ...rows.chunks import Chunk, Rows, chunk_size
from ...rows.moments import Moments
from ..shared.scoring import block_scores
from .frames import Frame


def regression(moments: Moments, x: Frame, y: Frame, weights: Array) -> Array:
    """Regress Y on all X scores by least squares: coefficients (q, p) in the data's units."""

    def scores(rows: Array) -> Array:
        return block_scores(weights, x.groups, rows[:, x.columns]).reshape(len(rows), -1)

    gram = moments.between(scores, scores)
    inverse = divide(1.0, np.sqrt(np.diag(gram)))
    cross = moments.between(scores, lambda rows: rows[:, y.columns]) * inverse[:, None]
    slopes = np.linalg.lstsq(gram * inverse * inverse[:, None], cross, rcond=1e-13)[0]
    slopes = (slopes * inverse[:, None]).reshape(len(x.groups), len(weights), -1)

    coefficients = np.empty((slopes.shape[2], weights.shape[1]))
    for group, block_slopes in zip(x.groups, slopes, strict=True):
        coefficients[:, group] = block_slopes.T @ weights[:, group]
    return coefficients


def reproduced_share(
    moments: Moments,
    factors: Array,
    patterns: tuple[Array, Array],
    groups: tuple[list[Array], list[Array]],
    links: Array,
) -> float:
    """Return ``1 − ‖R − R̂‖² / ‖R‖²`` without forming either matrix.

    R is the cross-moment of the columns times `factors`, and
    ``R̂_kh = Σ_s c_skh (P_k u_ks)(Q_h v_hs)'``, whose vectors are the `patterns`.
    """
    r, kx, ky = links.shape
    split = patterns[0].shape[1]

    def project(side: int, rows: Array) -> Array:
        table = np.hsplit(rows * factors, [split])[side]
        return block_scores(patterns[side], groups[side], table).reshape(len(rows), -1)

    def grams(side: int) -> Array:
        vectors = patterns[side]
        return np.stack([vectors[:, group] @ vectors[:, group].T for group in groups[side]])

    observed = moments.between(partial(project, 0), partial(project, 1))
    agreement = np.einsum("kshs,skh->", observed.reshape(kx, r, ky, r), links)
    fitted_energy = np.einsum("skh,tkh,kst,hst->", links, links, grams(0), grams(1))
    energy = moments.cross_energy(split, factors)
    return float(divide(2 * agreement - fitted_energy, energy))  # eq:score


def score_moments(
    moments: Moments, weights: Sequence[Array], groups: Sequence[list[Array]]
) -> tuple[Array, Array, Array]:
    """Return the scores' covariances, (r, kx, ky), and each side's variances, (r, n_blocks).

    The `weights` apply to the data's units.
    """
    x_weights, y_weights = weights
    x_groups, y_groups = groups
    r, split = x_weights.shape

    def scores(rows: Array) -> Array:
        x_scores = block_scores(x_weights, x_groups, rows[:, :split])
        y_scores = block_scores(y_weights, y_groups, rows[:, split:])
        return np.concatenate([x_scores, y_scores], axis=1).reshape(len(rows), -1)

    kx = len(x_groups)
    k = kx + len(y_groups)
    matrix = np.einsum("kshs->skh", moments.between(scores, scores).reshape(k, r, k, r))
    variances = np.maximum(np.einsum("skk->sk", matrix), 0)
    return matrix[:, :kx, kx:], variances[:, :kx], variances[:, kx:]


def score_correlations(covariances: Array, x_variances: Array, y_variances: Array) -> Array:
    """Turn `score_moments` into correlations, with the components last: (kx, ky, r)."""
    spreads = np.sqrt(x_variances)[:, :, None] * np.sqrt(y_variances)[:, None]
    return np.moveaxis(np.clip(divide(covariances, spreads), -1, 1), 0, -1)


def mean_r2(moments: Moments, coefficients: Array, intercepts: Array) -> float:
    """Average R² over the columns of Y, as scikit-learn does: 1 or 0 for a constant one."""
    p = coefficients.shape[1]
    std = moments.std[p:]

    def errors(rows: Array) -> Array:
        return rows[..., p:] - rows[..., :p] @ coefficients.T

    if moments.is_root:
        variances = np.sum(errors(moments.matrix) ** 2, axis=0)
    else:
        variances = np.maximum(np.diag(moments.between(errors, errors)), 0)
    squares = variances + (errors(moments.mean) - intercepts) ** 2
    if moments.sample.n_rows < 2:
        return np.nan
    r2 = np.where(std > 0, 1 - divide(squares, std**2), squares == 0)
    return float(np.mean(r2))


def observed_r2(rows: Rows, coefficients: Array) -> float:
    """Average R² over the columns of Y, given centred rows, on the observed cells alone."""
    term = partial(_observed_sums, coefficients)
    counts, weights, sums, squares, errors = rows.sum(term, chunk_size(sum(coefficients.shape)))
    spreads = squares - divide(sums**2, weights)
    r2 = np.where(spreads > 1e-14 * squares, 1 - divide(errors, spreads), errors == 0)
    return float(np.mean(r2[counts > 1])) if np.any(counts > 1) else np.nan


def _observed_sums(coefficients: Array, chunk: Chunk) -> Array:
    (x, y), weights = chunk.tables, chunk.filled_weights()
    observed = ~np.isnan(y)
    terms = observed, y, y**2, (y - x @ coefficients.T) ** 2
    return np.array([observed.sum(axis=0), *(weights @ np.where(observed, t, 0) for t in terms)])


def chance_links(
    x: Frame, y: Frame, x_variances: Array, y_variances: Array, n_observations: float
) -> Array:
    """Estimate each component's total link, had X and Y been independent.

    A fixed score of variance v finds the squared link ``v t / (n − 1)`` in a block of noise whose
    whitened variances, less those of earlier scores, sum to t. Both sides search, and the pair of
    scores counts once.
    """

    def variance_left(frame: Frame, v: Array) -> Array:
        total = sum(basis.whitened_variance() for basis in frame.bases)
        return total - np.cumsum(v) + v

    vx, vy = x_variances.sum(axis=1), y_variances.sum(axis=1)
    tx, ty = variance_left(x, vx), variance_left(y, vy)
    return divide(tx * vy + ty * vx - vx * vy, n_observations - 1)
