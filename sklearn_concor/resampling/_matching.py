"""Matching a refit's order, signs and rotation to those of the original fit."""

from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.optimize import linear_sum_assignment

from .._core.arrays import Array, divide
from .._estimators.blocks import BlockEstimator


class Matcher:
    """Undoes the choices that the criterion leaves free.

    A map has one sign per component, shared by its point sets, and is matched on the columns,
    categories or features, weighted by their masses. Block axes have a sign per block.
    """

    def __init__(self, fitted: Any) -> None:
        self._sets = fitted._point_sets
        self._procrustes = getattr(fitted, "alignment", None) == "procrustes"
        self._by_block = isinstance(fitted, BlockEstimator)
        self._duals = fitted._duals()

    def match(self, points: dict[str, Array]) -> dict[str, Array]:
        """Match coordinates, which are NaN for a point that the refit lacks."""
        if self._procrustes:
            ((name, dual),) = self._duals.items()
            rotation = orthogonal_procrustes(np.nan_to_num(points[name]), dual)[0]
            return {name: found @ rotation for name, found in points.items()}
        agreement = {name: self._agreement(name, points[name]) for name in self._duals}
        total = sum((blocks**2).sum(axis=0) for blocks in agreement.values())
        order = linear_sum_assignment(total, maximize=True)[1]
        signs = {
            name: np.where(blocks[:, np.arange(len(order)), order] < 0, -1, 1)
            for name, blocks in agreement.items()
        }
        if self._by_block:
            return {
                n: found[:, order] * signs[n][self._sets[n].groups] for n, found in points.items()
            }
        (shared,) = signs.values()
        return {name: found[:, order] * shared for name, found in points.items()}

    def _agreement(self, name: str, found: Array) -> Array:
        """Return inner products of the original (rows) and the new axes: (n_blocks, r, r)."""
        dual, found, original = self._duals[name], np.nan_to_num(found), self._sets[name]
        if self._by_block:
            members = [original.groups == k for k in range(len(original.group_names))]
            return np.stack([dual[block].T @ found[block] for block in members])
        # Cosines, as the axes of a map differ in length and that must not decide their order.
        masses = divide(np.sum(dual**2, axis=1), np.sum(dual * original.centers, axis=1))
        lengths = [np.sqrt(masses @ axes**2) for axes in (original.centers, found)]
        return divide(dual.T @ found, np.outer(*lengths))[None]
