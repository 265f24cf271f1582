"""Checksums that tell whether Dask data gave the same rows when they were read again."""

import zlib
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, slices
from .._core.rows.chunks import Chunk, chunk_size
from .._core.rows.mixed import MixedTable

#: Low bits of a float that are left out, as sums in another order upstream may change them.
_NOISY_BITS = np.uint64(26)
#: About this many rows of a partition are enough to show that its order has changed.
_SAMPLED_ROWS = 64


def fingerprint(chunk: Chunk) -> int:
    """Sum the hashes of the rows of converted tables, whatever their order.

    Sums are compared modulo 2⁶⁴.
    """
    random, hashes = np.random.default_rng(0), np.zeros(1, dtype=np.uint64)
    for bits in _tables(chunk):
        factors = np.asarray(2 * random.integers(2**63, size=bits.shape[1], dtype=np.uint64) + 1)
        hashes = hashes + _weighted_sums(bits, factors)
    return int(pd.util.hash_array(hashes).sum())


def order_checksum(part: Any) -> int:
    """Hash evenly spaced rows of a partition as it was read, in their order."""
    rows = slice(None, None, max(len(part) // _SAMPLED_ROWS, 1))
    checksum = len(part)
    for column in np.asarray(part.iloc[rows] if hasattr(part, "iloc") else part[rows]).T:
        if column.dtype.kind == "f":
            content = (column.astype(np.float64).view(np.uint64) >> _NOISY_BITS).tobytes()
        else:
            content = repr([f"{v:.6g}" if isinstance(v, float) else v for v in column]).encode()
        checksum = zlib.crc32(content, checksum)
    return checksum


def _tables(chunk: Chunk) -> Iterator[Array]:
    for table in (*chunk.tables, *([] if chunk.weights is None else [chunk.weights[:, None]])):
        for part in table if isinstance(table, list) else [table]:
            if isinstance(part, np.ndarray):
                yield part
            elif isinstance(part, MixedTable):
                yield from (part.numbers, part.codes)
            else:
                yield _level_hashes(part.levels)[part.codes][:, None]


def _level_hashes(levels: Sequence[Any]) -> Array:
    """Hash each level, and last the missing value; 1 and 1.0 are one level."""
    texts = (repr(hash(level) if isinstance(level, Real) else level) for level in levels)
    return np.array([*(1 + zlib.crc32(text.encode()) for text in texts), 0], dtype=np.uint64)


def _weighted_sums(table: Array, factors: Array) -> Array:
    if table.dtype == np.uint64 and len(factors) == 1:
        return table[:, 0] * factors[0]
    sums = np.empty(len(table), dtype=np.uint64)
    for rows in slices(len(table), chunk_size(4 * len(factors))):
        bits = np.asarray(table[rows], dtype=np.float64).view(np.uint64) >> _NOISY_BITS
        sums[rows] = np.einsum("ij,j->i", bits, factors)
    return sums
