"""The expected values of missing cells in a wide table, given a few components."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, divide, slices
from ..chunks import chunk_size

GAPS_IN_CONDITIONS = (
    "A condition has missing values (NaN), which are not estimated in a table this wide. Leave out "
    "those rows, or give the missing values of a categorical condition a label."
)


@dataclass(frozen=True)
class LowRank:
    """Takes a row as ``offset + conditions @ slopes + scale * (loadings @ z + noise)``.

    The components z and the noise are uncorrelated, and of variance 1. Each table has components
    of its own.

    Attributes
    ----------
    given : ndarray of shape (n_columns,)
        Flags the conditions.
    slopes : ndarray of shape (n_conditions, n_columns)
    loadings : ndarray of shape (n_columns, rank)
    """

    given: Array
    offset: Array
    slopes: Array
    scale: Array
    loadings: Array

    def select(self, columns: Array) -> LowRank:
        """Predict the flagged columns, among which are all conditions, from themselves alone."""
        loadings = self.loadings[columns]
        of_columns = self.given[columns], self.offset[columns], self.slopes[:, columns]
        return LowRank(*of_columns, self.scale[columns], loadings[:, loadings.any(axis=0)])

    def about(self, centre: Array) -> LowRank:
        """Describe rows from which this has been subtracted."""
        return replace(self, offset=self.offset + centre[self.given] @ self.slopes - centre)

    def fill(self, rows: Array, gaps: Array | None = None) -> Array:
        """Put the expected values in the `gaps`, by default the NaN, and return the rows."""
        if gaps is None:
            rows[np.isinf(rows).any(axis=1, keepdims=True) & np.isnan(rows)] = 0
            gaps = np.isnan(rows)
        if gaps[:, self.given].any():
            raise ValueError(GAPS_IN_CONDITIONS)
        for part, its_gaps, expected in self.predictions(rows, gaps):
            np.copyto(part, expected, where=its_gaps)
        return rows

    def predictions(
        self, rows: Array, gaps: Array, everywhere: bool = False
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Give views of some rows and of their gaps, with the expected value of every cell."""
        for span in slices(len(rows), max(chunk_size(2 * rows.shape[1]), 64)):
            if everywhere or gaps[span].any():
                yield rows[span], gaps[span], self._expected(rows[span], gaps[span])

    def _expected(self, rows: Array, gaps: Array) -> Array:
        expected = self.offset + rows[:, self.given] @ self.slopes
        residuals = np.where(gaps, 0, rows - expected)
        (width, rank), loadings = self.loadings.shape, self.loadings
        grams = np.tile(np.eye(rank).ravel(), (len(rows), 1))
        for span in slices(width, chunk_size(rank**2)):
            products = loadings[span, :, None] * loadings[span, None]
            grams += (1.0 - gaps[:, span]) @ products.reshape(len(products), rank**2)
        pulls = residuals @ divide(loadings, self.scale[:, None])
        z = np.linalg.solve(grams.reshape(len(rows), rank, rank), pulls[..., None])  # eq:low-rank
        expected += z[..., 0] @ (loadings.T * self.scale)
        return expected
