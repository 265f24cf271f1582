"""The one way to sum over rows: chunk by chunk, in memory or on a cluster."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from ..arrays import Array, Matrix, slices, spans
from .threads import blas_pool, blas_threads

T = TypeVar("T")
#: Whatever `add` takes: None, anything with a ``+``, or a tuple or dict of these.
PartialSum: TypeAlias = Any

#: Numbers in a chunk's working array: 4 MB, which stays in the processor's cache.
_CHUNK_NUMBERS = 2**19
MOST_THREADS = 8


class Rows(Protocol):
    """Observations that can be converted and summed over, in one partition or in several."""

    def map(self, function: Callable[[Chunk], Chunk]) -> Rows:
        """Convert every partition."""
        ...

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition, taken whole."""
        ...

    def sum(self, term: Callable[[Chunk], T], size: int, by_unit: bool = False) -> T:
        """Add up `term` over chunks of at most `size` rows, none of weight zero.

        If `by_unit`, the rows of each partition come in the order of their units.
        """
        ...


@dataclass(frozen=True)
class Chunk:
    """Rows in memory: one or more aligned tables, and weights if there are any."""

    tables: tuple[Matrix, ...]
    weights: Array | None = None
    #: The most threads that `sum` may use; one inside a task of some other scheduler.
    threads: int = MOST_THREADS
    #: Each row's cluster or stratum, as its `Design` numbers them.
    units: Array | None = None
    #: In a resample: how often each row was drawn. Its weight is that of all the draws.
    repeats: Array | None = None

    def __len__(self) -> int:
        return int(self.tables[0].shape[0])

    def __getitem__(self, rows: slice | Array) -> Chunk:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)

        def taken(values: Array | None) -> Array | None:
            return None if values is None else values[rows]

        tables = tuple(table[rows] for table in self.tables)
        return Chunk(
            tables, taken(self.weights), self.threads, taken(self.units), taken(self.repeats)
        )

    @property
    def is_signed(self) -> bool:
        """Whether a weight is negative, as a few of a survey's replicate weights can be."""
        return self.weights is not None and bool(self.weights.min(initial=0) < 0)

    def side_by_side(self) -> Iterator[tuple[Matrix, slice]]:
        """Give each table with its place among the columns of all."""
        return zip(self.tables, spans(table.shape[1] for table in self.tables), strict=True)

    def joined(self) -> Array:
        """Write out the tables side by side, as a new array of floats."""
        return np.concatenate(
            [np.asarray(table) for table in self.tables], axis=1, dtype=np.float64
        )

    def filled_weights(self) -> Array:
        """Return the weights, which are ones by default."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def present(self) -> Chunk:
        """Drop the rows of weight zero."""
        return self if self.weights is None or self.weights.all() else self[self.weights != 0]

    def map(self, function: Callable[[Chunk], Chunk]) -> Chunk:
        return function(self)

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        return function(self)

    def sum(self, term: Callable[[Chunk], T], size: int, by_unit: bool = False) -> T:
        """Add up `term` over chunks, always in the same order; None if there are no rows."""
        if len(self) <= size and not by_unit and len(whole := self.present()):
            return term(whole)
        order = None
        if by_unit and self.units is not None:
            order = np.argsort(self.units, kind="stable")

        def evaluate(rows: slice) -> PartialSum:
            chunk = self[rows if order is None else order[rows]].present()
            return term(chunk) if len(chunk) else None

        parts = list(slices(len(self), size))
        if self.threads > 1 and len(parts) >= 4:
            return _sum_in_threads(evaluate, parts, self.threads)
        total: PartialSum = reduce(add, map(evaluate, parts), None)
        return total


def add(first: PartialSum, second: PartialSum) -> PartialSum:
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


def positions_by_unit(units: Array) -> list[Array]:
    """List the rows of each unit that has any."""
    order = np.argsort(units, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(units[order])) + 1)


def _sum_in_threads(
    function: Callable[[slice], PartialSum], parts: Sequence[slice], most: int
) -> PartialSum:
    """Add in order, giving BLAS's threads a chunk each so element-wise work is shared too."""
    available = blas_threads()
    threads = min(available, most, len(parts))
    if threads == 1:
        return reduce(add, map(function, parts), None)
    with blas_pool(threads, available // threads) as pool:
        total = None
        running: deque[Future[PartialSum]] = deque()
        for part in parts:
            running.append(pool.submit(function, part))
            if len(running) > 2 * threads:
                total = add(total, running.popleft().result())
        while running:
            total = add(total, running.popleft().result())
    return total
