"""A panel's map from its assessors' matrices, and its changes by finite differences."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from ..helpers import between_clusters, nudged, slopes_of


class Expected(NamedTuple):
    """The products, and changes whose sums of squares over the first axis are variances."""

    rows: np.ndarray
    row_changes: np.ndarray
    value_changes: np.ndarray
    link_changes: np.ndarray


def matrix_of(block, model):
    """Return the products of the centred rows, divided by their first eigenvalue."""
    parts = []
    for name, column in block.items():
        if column.dtype.kind in "iuf":
            parts.append(column / column.std(ddof=0) if model.scale else column)
        else:
            indicators = pd.get_dummies(column.astype(object), dtype=float)
            indicators = indicators.drop(columns=(model.passive or {}).get(name, []))
            parts.append(indicators / np.sqrt(indicators.mean()))
    coded = pd.concat(parts, axis=1).to_numpy()
    matrix = (coded - coded.mean(axis=0)) @ (coded - coded.mean(axis=0)).T
    return matrix / (np.linalg.eigvalsh(matrix)[-1] or 1)


def expected(model, X, sizes, clusters=None, strata=None):
    """Only the signs of the axes come from the fitted `model`."""
    edges = np.cumsum([0, *sizes])
    matrices = np.array([matrix_of(X.iloc[:, a:b], model) for a, b in pairwise(edges)])
    scores, ones = model.transform(X), np.ones(len(matrices))

    def solve(weights):
        values, axes = np.linalg.eigh(np.tensordot(weights / weights.mean(), matrices, 1))
        values, axes = values[::-1][: scores.shape[1]], axes[:, ::-1][:, : scores.shape[1]]
        rows = axes * np.sqrt(len(X) * values) * np.sign(np.sum(axes * scores, axis=0))
        if model.alignment == "procrustes":
            rows = rows @ orthogonal_procrustes(rows, scores)[0]
        return rows, values, np.einsum("is,kij,js->ks", axes, matrices, axes)

    results = list(zip(*map(solve, nudged(ones, ones)), strict=True))
    clusters = np.arange(len(ones)) if clusters is None else clusters
    strata = ones if strata is None else strata
    changes = (between_clusters(slopes_of(result), clusters, strata) for result in results)
    return Expected(results[0][0], *changes)
