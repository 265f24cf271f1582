"""Which columns are observed, how often and with which others."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import EPSILON, Array, divide
from ..chunks import Chunk, Rows, chunk_size
from ..moments import Sample


@dataclass(frozen=True)
class Overlap:
    """What one pass finds of the observed cells.

    Attributes
    ----------
    counts, weights : ndarray of shape (n_columns, n_columns)
        The number and the weight of the rows that observe both columns.
    totals, weighted_totals, lowest, highest : ndarray of shape (n_columns,)
    """

    sample: Sample
    counts: Array
    weights: Array
    totals: Array
    weighted_totals: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, rows: Rows, width: int) -> Overlap:
        """Read the rows."""
        return rows.sum(cls._of_chunk, chunk_size(width, gram=True))

    @classmethod
    def _of_chunk(cls, chunk: Chunk) -> Overlap:
        values, weights = chunk.joined(), chunk.filled_weights()
        missing = np.isnan(values)
        observed, known = 1.0 - missing, np.where(missing, 0, values)
        counts = observed.T @ observed
        with np.errstate(over="ignore", invalid="ignore"):
            return cls(
                Sample.of(chunk),
                counts,
                weights=counts if chunk.weights is None else (observed.T * weights) @ observed,
                totals=known.sum(axis=0),
                weighted_totals=weights @ known,
                lowest=np.fmin.reduce(values, axis=0),
                highest=np.fmax.reduce(values, axis=0),
            )

    def __add__(self, other: Overlap) -> Overlap:
        with np.errstate(over="ignore", invalid="ignore"):
            return Overlap(
                self.sample + other.sample,
                self.counts + other.counts,
                self.weights + other.weights,
                self.totals + other.totals,
                self.weighted_totals + other.weighted_totals,
                np.fmin(self.lowest, other.lowest),
                np.fmax(self.highest, other.highest),
            )

    @property
    def n_observed(self) -> Array:
        """The rows that observe each column."""
        return np.diag(self.counts)

    @property
    def squared_gaps(self) -> float:
        """The sum over the rows of the square of their number of gaps."""
        observed = self.n_observed
        return float(np.sum(self.sample.n_rows - observed - observed[:, None] + self.counts))

    @property
    def are_apart(self) -> Array:
        """Flag the pairs of varying columns that no row observes together."""
        return (self.counts == 0) & np.outer(self.varies, self.varies)

    @property
    def scarcest_pair(self) -> tuple[int, int]:
        """The two varying columns that the least weight observes together; they can be one."""
        weights = np.where(np.outer(self.varies, self.varies), self.weights, np.inf)
        first, second = divmod(int(np.argmin(weights)), len(weights))
        return first, second

    @cached_property
    def varies(self) -> Array:
        """Flag the columns whose observed cells differ by more than rounding."""
        return self.highest - self.lowest > 4 * EPSILON * np.abs(self.highest)

    @property
    def centre(self) -> Array:
        """The unweighted mean of the observed cells; exact for a constant column."""
        return np.where(
            self.varies, divide(self.totals, self.n_observed), np.nan_to_num(self.lowest)
        )
