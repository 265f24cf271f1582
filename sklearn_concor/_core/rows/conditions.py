"""The stages that remove the linear effect of some columns, the conditions, or of the strata.

The covariances become ``L S L'``, where L takes a row to its residuals. As the slopes minimise
these, their own change has no effect to first order: a row's influence is that of its residuals.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array, Cost, Matrix, divide
from .chunks import Chunk, Rows
from .moments import Effects, Moments, Sample, take_moments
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
        """The rank of the conditions, with that of any strata that were removed before."""
        return int(self.whitener.shape[1]) + self.before.n_conditions

    @property
    def sample(self) -> Sample:
        return self.before.sample

    def refitted(self, rows: Chunk) -> Stage:
        return self.of(self.before.refitted(rows), self.removed.given)

    def roughly(self, tolerance: float) -> Conditioned:
        return replace(self, before=self.before.roughly(tolerance))

    def without_predictions(self, rows: Chunk) -> Stage:
        before = self.before.without_predictions(rows)
        return self if before is self.before else self.of(before, self.removed.given)

    def residuals(self, centred: Array) -> Array:
        return self.removed.residuals(centred)

    def conditions(self, centred: Array) -> Array:
        return centred[:, self.removed.given] @ self.whitener

    def centred(self, chunk: Chunk) -> Array:
        return self.residuals(self.before.centred(chunk).T).T

    def as_given(self, chunk: Chunk) -> Array:
        """Leave the conditions out."""
        return self.before.as_given(chunk)[:, ~self.removed.given]

    def observed_means(self) -> Array | None:
        """Leave the conditions out."""
        return None if self.before.observed_means() is None else self.moments.mean

    def cost(self, width: int) -> Cost:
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


def strata_basis(units: Array, masses: Array) -> Matrix:
    """Return the strata's indicators times the roots of the masses, as orthonormal columns."""
    entries = np.sqrt(divide(masses, np.bincount(units, masses)[units]))
    return sparse.csr_array((entries, (np.arange(len(units)), units)))


@dataclass(frozen=True)
class WithinStrata(Stage):
    """Complete rows in memory, as with their strata as a condition but in linear time.

    It is the `source` of any conditions, and has no influence: it serves permutations alone.
    """

    before: Stage
    #: Of the centred rows, (n_strata, n_columns); zero for a stratum without weight.
    means: Array
    n_strata: int

    @classmethod
    def of(cls, before: Stage, rows: Chunk) -> WithinStrata:
        """Take the moments of what the means leave. Rounding alone counts for nothing."""
        rows = rows.present()
        assert rows.units is not None
        centred, masses = before.centred(rows).T, rows.filled_weights() * before.masses(rows)
        members = sparse.csr_array((masses, (rows.units, np.arange(len(rows)))))
        totals = np.bincount(rows.units, masses)
        means = divide(members @ centred, totals[:, None])

        within = centred - means[rows.units]
        within *= masses @ within**2 > RANK_TOLERANCE * (masses @ centred**2)
        is_root, width = before.moments.is_root, within.shape[1]
        taken = take_moments(Chunk((within,), masses), width, is_root)
        moments = replace(before.moments, matrix=taken.matrix, is_root=taken.is_root)
        return cls(moments, before, means, int(np.count_nonzero(totals)))

    @property
    def n_conditions(self) -> int:
        """One fewer than the strata."""
        return self.n_strata - 1

    @property
    def sample(self) -> Sample:
        return self.before.sample

    @property
    def vary_alike(self) -> bool:
        return self.before.vary_alike

    def refitted(self, rows: Chunk) -> WithinStrata:
        return self.of(self.before.refitted(rows), rows)

    def centred(self, chunk: Chunk) -> Array:
        return self.before.centred(chunk) - self.means[chunk.units].T

    def masses(self, chunk: Chunk) -> Array:
        return self.before.masses(chunk)
