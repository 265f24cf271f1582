"""The one way to sum over rows: chunk by chunk, in memory or on a cluster."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Array, Matrix, slices

T = TypeVar("T")

#: Numbers in a chunk's working array: 4 MB, which stays in the processor's cache.
_CHUNK_NUMBERS = 2**19
_MAX_THREADS = 8
_BLAS_LOCK = threading.Lock()


class Rows(Protocol):
    """Observations that can be summed over, wherever they are stored."""

    def sum(self, term: Callable[[Chunk], T], size: int) -> T:
        """Add up `term` over chunks of at most `size` rows, all with positive weight."""
        ...


@dataclass(frozen=True)
class Chunk:
    """Rows in memory: one or more aligned tables, and weights if there are any."""

    tables: tuple[Matrix, ...]
    weights: Array | None = None
    #: Whether `sum` may use threads; not inside a task of some other scheduler.
    threaded: bool = True

    def __len__(self) -> int:
        return int(self.tables[0].shape[0])

    def __getitem__(self, rows: slice | Array) -> Chunk:
        weights = None if self.weights is None else self.weights[rows]
        return Chunk(tuple(table[rows] for table in self.tables), weights, self.threaded)

    def filled_weights(self) -> Array:
        """Return the weights, which are ones by default."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def present(self) -> Chunk:
        """Drop the rows of weight zero."""
        return self if self.weights is None or self.weights.all() else self[self.weights > 0]

    def sum(self, term: Callable[[Chunk], T], size: int) -> T:
        """Add up `term` over chunks, always in the same order; None if there are no rows."""

        def evaluate(rows: slice) -> Any:
            chunk = self[rows].present()
            return term(chunk) if len(chunk) else None

        parts = list(slices(len(self), size))
        terms = _in_threads(evaluate, parts) if self.threaded else map(evaluate, parts)
        total: Any = reduce(add, terms, None)
        return total


def add(first: Any, second: Any) -> Any:
    """Add two partial sums: None is zero, and tuples and dicts add item by item."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return tuple(add(a, b) for a, b in zip(first, second, strict=True))
    if isinstance(first, dict):
        return {key: add(first.get(key), second.get(key)) for key in first | second}
    return first + second


def chunk_size(width: int, *, gram: bool = False) -> int:
    """Rows per chunk when a row takes `width` numbers.

    A chunk that ends in a Gram matrix is long enough for the product to outweigh adding it.
    """
    return max(_CHUNK_NUMBERS // max(width, 1), 2048 if gram else 1)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _in_threads(function: Callable[[slice], T], parts: Sequence[slice]) -> Iterator[T]:
    """Map in order, giving BLAS's threads a chunk each so element-wise work is shared too."""
    # The BLAS limit belongs to the process, so only one caller at a time may change it.
    if len(parts) < 4 or not _BLAS_LOCK.acquire(blocking=False):
        yield from map(function, parts)
        return
    try:
        available = min((library["num_threads"] for library in _blas().info()), default=1)
        threads = min(available, _MAX_THREADS, len(parts))
        with _blas().limit(limits=available // threads), ThreadPoolExecutor(threads) as pool:
            running: deque[Future[T]] = deque()
            for part in parts:
                running.append(pool.submit(function, part))
                if len(running) > 2 * threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
    finally:
        _BLAS_LOCK.release()
