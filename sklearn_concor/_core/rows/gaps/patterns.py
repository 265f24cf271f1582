"""The expected values of missing cells, given the observed ones of their row.

With the precision matrix P, a row's gaps m have the covariance ``C = (P_mm)⁻¹`` and the expected
values ``−C P x``, where x is the centred row with zeros in its gaps. So a row needs a solve only as
large as its gaps, and rows with the same gaps share it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Array, Matrix
from ..chunks import chunk_size

#: A batch takes rows with ever fewer gaps, padded to its size, until it has so many.
_FEWEST_ROWS = 48
#: The precision of a standardised column from which rounding matters.
_LARGE_PRECISION = 1e3


def rows_at_a_time(n_columns: int) -> int:
    """Return how many rows to take together, as each may need a matrix over half the columns."""
    return chunk_size(n_columns * (1 + n_columns // 24))


class _Batch(NamedTuple):
    """Patterns with up to k gaps each, and their rows.

    Attributes
    ----------
    entries : ndarray of shape (n_patterns, k, k)
        The places of their blocks in a flat matrix, which is followed by a 1 for the padding.
    rows, patterns : ndarray of shape (n_rows,)
    cells : ndarray of shape (n_rows, k)
        The places of the rows' gaps in a flat table.
    """

    entries: Array
    rows: Array
    patterns: Array
    cells: Array


class Patterns:
    """The gaps of some rows, sorted so that many are solved at once.

    Tables and matrices here have one more column than `missing`. The padding points at it, and the
    precision matrix is zero there.
    """

    def __init__(self, missing: Array) -> None:
        self.n_rows, self.size = len(missing), missing.shape[1] + 1
        self._batches = [self._batch(missing, *group) for group in _grouped(missing)]

    def _batch(self, missing: Array, rows: Array, is_first: Array) -> _Batch:
        flags, spare = missing[rows[is_first]], self.size - 1
        counts = flags.sum(axis=1)
        is_gap = np.arange(counts.max()) < counts[:, None]
        columns = np.full(is_gap.shape, spare)
        columns[is_gap] = np.nonzero(flags)[1]

        entries = columns[:, :, None] * self.size + columns[:, None]
        np.einsum("pkk->pk", entries)[~is_gap] = self.size**2
        patterns = np.cumsum(is_first) - 1
        return _Batch(entries, rows, patterns, rows[:, None] * self.size + columns[patterns])

    def fill(self, centred: Array, precision: Array) -> list[Array]:
        """Put the expected values in the gaps and ones in the last column; return the gaps' C."""
        entries = np.append(precision, 1.0)
        covariances = [np.linalg.inv(entries.take(batch.entries)) for batch in self._batches]
        # C P x loses twice the digits that P does. A second round, on what is left, wins half back.
        for _ in range(1 if entries.max() < _LARGE_PRECISION else 2):
            pulls = centred @ precision
            for batch, blocks in zip(self._batches, covariances, strict=True):
                if len(blocks) < len(batch.rows):
                    blocks = blocks.take(batch.patterns, axis=0)
                steps = np.einsum("nij,nj->ni", blocks, pulls.take(batch.cells))  # eq:expected
                centred.put(batch.cells, centred.take(batch.cells) - steps)
        centred[:, -1] = 1
        return covariances

    def total(self, covariances: Sequence[Array], weights: Array) -> Array:
        """Sum the rows' weighted covariances into one matrix."""
        total = np.zeros(self.size**2 + 1)
        for batch, blocks in zip(self._batches, covariances, strict=True):
            terms = blocks * np.bincount(batch.patterns, weights[batch.rows])[:, None, None]
            total += np.bincount(batch.entries.ravel(), terms.ravel(), len(total))
        return total[:-1].reshape(self.size, self.size)

    def as_sparse(self, covariances: Sequence[Array], pairs: Array) -> tuple[Matrix, Matrix]:
        """Return which pattern each row has, and each pattern's covariances by pair of columns.

        `pairs` numbers those pairs, (size, size).
        """
        members, terms, start = [], [], 0
        for batch, blocks in zip(self._batches, covariances, strict=True):
            first, second = np.divmod(batch.entries, self.size)
            kept = (first <= second) & (second < self.size - 1)
            terms.append(
                (blocks[kept], start + np.nonzero(kept)[0], pairs[first[kept], second[kept]])
            )
            members.append((np.ones(len(batch.rows)), batch.rows, start + batch.patterns))
            start += len(blocks)
        return _sparse(members, (self.n_rows, start)), _sparse(terms, (start, pairs.max() + 1))


def _grouped(missing: Array) -> Iterator[tuple[Array, Array]]:
    """Give each batch's rows, pattern after pattern, and flag the first row of each pattern."""
    counts = missing.sum(axis=1, dtype=np.int16)
    rows = np.flatnonzero(counts)
    keys = np.packbits(missing[rows], axis=1)
    order = np.lexsort([*keys.T, -counts[rows]])
    rows, keys = rows[order], keys[order]
    is_first = np.ones(len(rows), dtype=bool)
    is_first[1:] = np.any(keys[1:] != keys[:-1], axis=1)

    start = 0
    for stop in (np.flatnonzero(np.diff(counts[rows], append=0)) + 1).tolist():
        if stop == len(rows) or stop - start >= _FEWEST_ROWS:
            yield rows[start:stop], is_first[start:stop]
            start = stop


def _sparse(parts: Sequence[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Matrix:
    if not parts:
        return sparse.csr_array(shape)
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)
