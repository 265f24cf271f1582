"""Rows that are lined up with their weights, wherever they are stored."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..._core.rows.chunks import Chunk, Rows, T


class Observations(Protocol):
    """Rows in one or more partitions, each a `Chunk`."""

    def map(self, function: Callable[[Chunk], Chunk]) -> Observations:
        """Convert every partition."""
        ...

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        """Add up a function of every partition."""
        ...

    def rows(self) -> Rows:
        """Hand the rows, whose tables must be arrays by now, to the core."""
        ...


@dataclass(frozen=True)
class InMemory:
    chunk: Chunk

    def map(self, function: Callable[[Chunk], Chunk]) -> Observations:
        return InMemory(function(self.chunk))

    def reduce(self, function: Callable[[Chunk], T]) -> T:
        return function(self.chunk)

    def rows(self) -> Rows:
        return self.chunk
