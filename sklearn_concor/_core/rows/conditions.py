"""The stage that removes the linear effect of some columns, the conditions, from all others.

The covariances become ``L S L'``, where L takes a row to its residuals. As the slopes minimise
these, their own change has no effect to first order: a row's influence is that of its residuals.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, Cost, divide
from .chunks import Chunk, Rows
from .moments import Effects, Moments, Sample
from .stages import Deviations, MomentFeatures, RowFeatures, Stage
from .whitening import RANK_TOLERANCE


@dataclass(frozen=True)
class Conditioned(Stage):
    """The residuals' covariances, with the means of their columns.

    Attributes
    ----------
    whitener : ndarray of shape (n_conditions, rank)
        Takes the conditions to uncorrelated columns of variance 1.
    """

    before: Stage
    removed: Effects
    whitener: Array

    @classmethod
    def of(cls, before: Stage, given: Array) -> Stage:
        """Condition on the flagged columns, if there are any."""
        if not given.any():
            return before
        moments, effects, whitener = regress(before.moments, given)
        return cls(moments, before, effects, whitener)

    @property
    def source(self) -> Stage:
        """The stage that still has the conditions."""
        return self.before

    @property
    def effects(self) -> Effects:
        """What is removed."""
        return self.removed

    @property
    def n_conditions(self) -> int:
        """Their rank, with that of any strata that were removed before."""
        return int(self.whitener.shape[1]) + self.before.n_conditions

    @property
    def has_gaps(self) -> bool:
        """As the source says."""
        return self.before.has_gaps

    @property
    def sample(self) -> Sample:
        """As the source says."""
        return self.before.sample

    def refitted(self, rows: Chunk) -> Stage:
        """Estimate the regression anew."""
        return self.of(self.before.refitted(rows), self.removed.given)

    def roughly(self, tolerance: float) -> Conditioned:
        """Pass that on."""
        return replace(self, before=self.before.roughly(tolerance))

    def residuals(self, centred: Array) -> Array:
        """Remove the effects."""
        return self.removed.residuals(centred)

    def conditions(self, centred: Array) -> Array:
        """Whiten them."""
        return centred[:, self.removed.given] @ self.whitener

    def centred(self, chunk: Chunk) -> Array:
        """Return the residuals."""
        return self.residuals(self.before.centred(chunk).T).T

    def as_given(self, chunk: Chunk) -> Array:
        """Leave the conditions out."""
        return self.before.as_given(chunk)[:, ~self.removed.given]

    def cost(self, width: int) -> Cost:
        """As the source says."""
        return self.before.cost(width)

    def row_features(self, rows: Rows, features: MomentFeatures, width: int) -> RowFeatures:
        """Let the source's deviations act through their residuals."""
        return self.before.row_features(rows, partial(self.of_residuals, features), width)

    def of_residuals(self, features: MomentFeatures, deviations: Deviations, out: Array) -> None:
        """Write a method's features for deviations of the source."""
        residuals = self.residuals(deviations.for_covariances.T).T
        features(Deviations(deviations.for_mean[~self.removed.given], residuals), out)


def regress(moments: Moments, given: Array) -> tuple[Moments, Effects, Array]:
    """Return the residuals' moments, the effects of the `given` columns, and their whitener.

    What is left only by rounding is set to zero, or it would count as a column, or as a dimension.
    """
    whitener = moments.spectrum(np.flatnonzero(given)).whitener(0)
    cross = moments.between(lambda rows: rows[:, given] @ whitener, lambda rows: rows[:, ~given])
    effects = Effects(given, whitener @ cross)
    # The size of the terms that cancel in each residual.
    sizes = np.sqrt(moments.std[~given] ** 2 + moments.std[given] ** 2 @ effects.slopes**2)
    sizes *= moments.std[~given] > 0

    if moments.is_root:
        matrix = effects.residuals(moments.matrix)
        matrix *= np.sum(divide(matrix, sizes) ** 2, axis=0) > RANK_TOLERANCE
    else:
        matrix = moments.matrix[np.ix_(~given, ~given)] - cross.T @ cross  # eq:conditions
        matrix = _without_rounding(divide(divide(matrix, sizes), sizes[:, None]))
        matrix *= np.outer(sizes, sizes)
    return replace(moments, mean=moments.mean[~given], matrix=matrix), effects, whitener


def _without_rounding(matrix: Array) -> Array:
    """Clear the columns and the directions that are zero, beside terms of size 1."""
    is_left = np.diag(matrix) > RANK_TOLERANCE
    matrix = matrix * np.outer(is_left, is_left)
    values, vectors = np.linalg.eigh(matrix[np.ix_(is_left, is_left)])
    is_zero = np.abs(values) <= RANK_TOLERANCE
    if is_zero.any():
        kept = vectors[:, ~is_zero]
        matrix[np.ix_(is_left, is_left)] = (kept * values[~is_zero]) @ kept.T
    return matrix
