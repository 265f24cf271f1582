"""The textbook's EM, row by row, as a reference."""

import numpy as np


def expected(row, mean, covariances):
    """Return a row with the expected values of its gaps, and their covariances."""
    seen = ~np.isnan(row)
    slopes = covariances[:, seen] @ np.linalg.pinv(covariances[np.ix_(seen, seen)], 1e-10)
    filled = np.where(seen, row, mean + slopes @ (row - mean)[seen])
    return filled, (covariances - slopes @ covariances[seen]) * np.outer(~seen, ~seen)


def plain_em(table, weights=None, shrinkage=0.0):
    """Return the mean and the covariances."""
    table = np.asarray(table, dtype=float)
    mean, matrix = np.nanmean(table, axis=0), np.diag(np.nanvar(table, axis=0))
    gappy = np.flatnonzero(np.isnan(table).any(axis=1))
    shares = np.full(len(table), 1 / len(table)) if weights is None else weights / weights.sum()
    for _ in range(500):
        shrunk = (1 - shrinkage) * matrix + shrinkage * np.diag(np.diag(matrix))
        filled, unknown, last = table.copy(), 0, matrix
        for k in gappy:
            filled[k], covariances = expected(table[k], mean, shrunk)
            unknown += shares[k] * covariances
        mean, matrix = shares @ filled, np.cov(filled.T, aweights=shares, ddof=0) + unknown
        if np.abs(matrix - last).max() < 1e-12 * matrix.max():
            return mean, matrix
    raise AssertionError("The reference did not converge.")


def moments_of(pca):
    """Return those of an unscaled PCA with all its components."""
    return pca.mean_, pca.loadings_ @ pca.loadings_.T
