"""Sums of squares between clusters within strata, without holding every cluster's total.

With n units in a stratum, their totals t and the stratum's total T,

    n / (n − 1) Σ (t − T / n)(t − T / n)'  =  n / (n − 1) Σ t t'  −  T T' / (n − 1)

A total is squared and dropped as soon as all its rows have been seen. Rows are visited in the
order of their units, so few totals are open at any time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, divide
from ..rows.chunks import Chunk, Rows, add, chunk_size
from .designs import Design

#: Takes pseudo-observations, (K, width), to a sum of their squares.
Square = Callable[[Array], Any]
#: The most numbers held for clusters that lie in several partitions; more take further passes.
_OPEN_NUMBERS = 2**23


@dataclass(frozen=True)
class _Totals:
    """The squares of the finished groups, and the totals (width, n_open) of the others.

    `seen` and `needed` count an open group's rows, and `factors` multiply its square.
    """

    square: Square
    finished: Any
    ids: Array
    totals: Array
    seen: Array
    needed: Array
    factors: Array

    def merged(self) -> _Totals:
        """Add up the entries of equal id, which must be neighbours, and square what is whole."""
        firsts = np.flatnonzero(np.diff(self.ids, prepend=-1))
        totals, seen = (np.add.reduceat(own, firsts, axis=-1) for own in (self.totals, self.seen))
        whole, finished = seen == self.needed[firsts], self.finished
        if whole.any():
            factor = (totals[:, whole] * np.sqrt(self.factors[firsts[whole]])).T
            finished = add(finished, self.square(factor))
        left = firsts[~whole]
        parts = (
            self.ids[left],
            totals[:, ~whole],
            seen[~whole],
            self.needed[left],
            self.factors[left],
        )
        return _Totals(self.square, finished, *parts)

    def __add__(self, other: _Totals) -> _Totals:
        order = np.argsort(np.r_[self.ids, other.ids], kind="stable")
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)], axis=-1)[..., order]
            for name in ("ids", "totals", "seen", "needed", "factors")
        }
        both = replace(self, finished=add(self.finished, other.finished), **joined)
        return both.merged() if len(order) else both


def between_units(
    features: Callable[[Chunk], Array],
    square: Square,
    rows: Rows,
    design: Design,
    size: int,
    width: int,
) -> tuple[Any, Any, Array]:
    """Return the squares of the units and of the strata, and the total of the features."""
    assert design.n_rows is not None
    n_passes = 1 + design.n_scattered * width // _OPEN_NUMBERS
    sums: Any = None
    for wanted in np.array_split(np.arange(len(design.n_rows)), n_passes):
        term = partial(_term, features, square, design, (wanted[0], wanted[-1]))
        sums = add(sums, rows.sum(term, size, by_unit=True))
    units, strata, total = sums[0]
    return (units if design.strata is None else units.finished), strata.finished, total


def unit_sums(
    values: Callable[[Chunk], Matrix], width: int, rows: Rows, design: Design
) -> tuple[Array, Array]:
    """Total the rows' weighted `values`, (n, width), by unit; sum these totals and their squares.

    Strata play no part.
    """
    if design.strata is None:
        return rows.sum(partial(_row_sums, values, design), max(chunk_size(width), 256))
    # Strata of endless size neither correct nor centre the squares.
    endless = replace(design, sizes=np.full(design.strata[-1] + 1, np.inf))
    squares, _, totals = between_units(
        partial(_transposed, values), _column_squares, rows, endless, chunk_size(width), width
    )
    return totals, squares


def effective_units(totals: Array, squares: Array) -> Array:
    """Count the equal units that would give these `unit_sums` of non-negative values."""
    return totals * divide(totals, squares)


def _row_sums(
    values: Callable[[Chunk], Matrix], design: Design, chunk: Chunk
) -> tuple[Array, Array]:
    matrix = values(chunk)
    return chunk.filled_weights() @ matrix, design.squared_weights(chunk) @ (matrix * matrix)


def _transposed(values: Callable[[Chunk], Matrix], chunk: Chunk) -> Array:
    matrix = values(chunk)
    return np.array((matrix.toarray() if sparse.issparse(matrix) else matrix).T, dtype=np.float64)


def _column_squares(factor: Array) -> Array:
    return np.einsum("ij,ij->j", factor, factor)


def _term(
    features: Callable[[Chunk], Array],
    square: Square,
    design: Design,
    wanted: tuple[int, int],
    chunk: Chunk,
) -> tuple[Any]:
    assert chunk.units is not None and design.sizes is not None and design.n_rows is not None
    chunk = chunk[slice(*np.searchsorted(chunk.units, [wanted[0], wanted[1] + 1]))]
    if not len(chunk):
        return (None,)
    assert chunk.units is not None
    weighted, ones = features(chunk), np.ones(len(chunk))
    if chunk.weights is not None:
        weighted *= chunk.weights
    stratum = chunk.units if design.strata is None else design.strata[chunk.units]
    sizes = design.sizes[stratum]
    factors = (1 + 1 / (sizes - 1)) / design.repeats(chunk)
    strata = _Totals(
        square, None, stratum, weighted, ones, design.stratum_rows[stratum], 1 / (sizes - 1)
    )
    if design.strata is None:
        units = square((weighted * np.sqrt(factors)).T)
    else:
        needed = design.n_rows[chunk.units]
        units = replace(strata, ids=chunk.units, needed=needed, factors=factors).merged()
    return ((units, strata.merged(), weighted @ ones),)
