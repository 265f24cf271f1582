"""The stages between the rows as they are given and the moments that a method analyses.

A method that rests on moments never reads a chunk. It solves `Stage.moments`, and says what a
change of these does to its features. The stage says which change each row causes, and is fitted
anew to each resample. So another way from rows to moments is one subclass, for all such methods.
A stage may be built on an earlier one, whose moments and `Deviations` it then transforms.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, Cost
from .chunks import Chunk, Rows
from .coded import Layout
from .moments import Effects, Moments, Sample, take_moments


class Deviations(NamedTuple):
    """K changes of the moments, as two arrays of shape (n_columns, K) that must not be altered.

    Change k moves the mean by ``for_mean[:, k]``, and the covariances by ``x x'``, with x as
    ``for_covariances[:, k]``. For a plain row both are that row, centred.
    """

    for_mean: Array
    for_covariances: Array


#: Writes a method's features, (width, K). They are linear in the changes of the mean and of the
#: covariances, so those of any change are a sum of those of some `Deviations`.
MomentFeatures = Callable[[Deviations, Array], None]
#: Writes the features of a chunk's rows, as `Influence.features` does.
RowFeatures = Callable[[Chunk, Array], None]


class Exchangeable(NamedTuple):
    """Rows that a test may shuffle only in groups, and what that adds to its hypothesis."""

    #: For each block of columns, each row's group.
    by_block: list[Array]
    proviso: str


@dataclass(frozen=True)
class Stage(ABC):
    """Moments, and how the rows made them. It holds no rows, and so can go to Dask's workers."""

    moments: Moments
    #: Whether the `centred` rows hold estimates, and so do not have the covariances of the moments.
    estimates_gaps: ClassVar[bool] = False
    #: What `row_features` adds to the operations for each row; infinite if it is to be run once.
    row_operations: ClassVar[float] = 0.0

    @property
    def source(self) -> Stage:
        """The stage before any conditions were removed."""
        return self

    @property
    def effects(self) -> Effects | None:
        """The regression on the conditions, if there are any."""
        return None

    @property
    def n_conditions(self) -> int:
        """The rank of the conditions, which the rows lose in degrees of freedom."""
        return 0

    def residuals(self, centred: Array) -> Array:
        """Take centred rows of the `source` to the columns of these moments."""
        return centred

    def conditions(self, centred: Array) -> Array:
        """Take centred rows of the `source` to uncorrelated columns that span the conditions."""
        return centred[:, :0]

    @property
    def sample(self) -> Sample:
        """The number of observations."""
        return self.moments.sample

    @abstractmethod
    def refitted(self, rows: Chunk) -> Stage:
        """Fit this stage to other weights, or to other rows of the same form."""

    @property
    def refit_operations(self) -> float:
        """In a `source`: what that takes besides a pass over the rows."""
        return 0.0

    def roughly(self, tolerance: float) -> Stage:
        """Allow refits this error, in standard units."""
        return self

    @property
    def vary_alike(self) -> bool:
        """In a `source`: whether it leaves all rows one variance, as exchanging them needs."""
        return True

    def without_predictions(self, rows: Chunk) -> Stage:
        """For a test that columns are independent: leave no cell that others have predicted."""
        return self

    @abstractmethod
    def centred(self, chunk: Chunk) -> Array:
        """Return the rows that scores are made of, centred and transposed: (n_columns, n)."""

    def missing(self, chunk: Chunk) -> Array:
        """In a `source`: flag the gaps that those rows fill."""
        return np.isnan(chunk.joined()).T

    @property
    def attenuation(self) -> Array | None:
        """Each column's factor on the covariances of those rows, if they measure it with noise."""
        return None

    def drift(
        self, rows: Chunk, weights: Array, amounts: Callable[[Chunk], Array]
    ) -> RowFeatures | None:
        """Say what a row does to some sums over all `rows`, through their `centred` values alone.

        The sums are of each score, by `weights` (r, n_columns), times each of the rows' `amounts`.
        None if those values move only with their mean, or if there is an `extension`.
        """
        return None

    def masses(self, chunk: Chunk) -> Array:
        """In a `source`: return what each row counts for in the moments, besides its weight."""
        return np.ones(len(chunk))

    def as_given(self, chunk: Chunk) -> Array:
        """Return the columns of the moments as the rows hold them, (n, n_columns), for counting."""
        return chunk.joined()

    def observed_means(self) -> Array | None:
        """Return the means of `as_given`, if they are known without a pass over the rows."""
        return self.moments.mean

    def pairwise_size(self, split: int) -> float:
        """In a `source`: return the mean weight behind a covariance across this column."""
        return self.sample.weight

    def exchangeable(self, rows: Chunk, blocks: Array) -> Exchangeable | None:
        """In a `source`: group the rows to shuffle these blocks of columns; None if all alike."""
        return None

    @property
    def extension(self) -> Callable[[Chunk, Layout], Stage] | None:
        """In a `source`: what fits it with a last table of supplementary variables.

        None if their covariances with the `centred` rows will do.
        """
        return None

    def cost(self, width: int) -> Cost:
        """Estimate what `row_features` adds to the cost of a method."""
        return Cost(0.0, 0.0)

    def row_features(self, rows: Rows, features: MomentFeatures, width: int) -> RowFeatures:
        """Turn the `width` features of a change of the moments into those of a row.

        It is given the `rows` that the stage was fitted to, and may read them to prepare.
        """
        return partial(self._write_features, features)

    def _write_features(self, features: MomentFeatures, chunk: Chunk, out: Array) -> None:
        centred = self.centred(chunk)
        features(Deviations(centred, centred), out[:-1])


@dataclass(frozen=True)
class CompleteRows(Stage):
    """The weighted moments of the tables, side by side and as they are."""

    def refitted(self, rows: Chunk) -> CompleteRows:
        """Take the moments again, and hold them in the same way."""
        return CompleteRows(take_moments(rows, len(self.moments.mean), self.moments.is_root))

    def centred(self, chunk: Chunk) -> Array:
        """Subtract the mean."""
        mean = self.moments.mean[:, None]
        # Few long rows that lie together are not worth turning round.
        first, is_wide = chunk.tables[0], len(chunk) < len(mean)
        by_row = is_wide and isinstance(first, np.ndarray) and first.flags.c_contiguous
        centred = np.empty((len(mean), len(chunk)), order="F" if by_row else "C")
        for table, columns in chunk.side_by_side():
            np.subtract(np.asarray(table).T, mean[columns], out=centred[columns])
        return centred
