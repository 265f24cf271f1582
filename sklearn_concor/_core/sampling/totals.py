"""Sums of squares between clusters within strata, without holding every cluster's total.

With n units in a stratum, their totals t and the stratum's total T,

    n / (n − 1) Σ (t − T / n)(t − T / n)'  =  n / (n − 1) Σ t t'  −  T T' / (n − 1)

A total is squared and dropped as soon as all its rows have been seen. Rows are visited in the
order of their units, so few totals are open at any time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Generic, TypeVar

import numpy as np

from ..arrays import Array, Matrix, as_dense, divide
from ..rows.chunks import Chunk, Rows, add, chunk_size
from .designs import Design

#: What a `square` makes of pseudo-observations, (K, width): any sum of their squares.
Squares = TypeVar("Squares")
#: Partial sums: the rows' `Squares` or the clusters' `_Totals`, the strata's `_Totals`, and the
#: total of the features. Each is None while there are no rows.
_Sums = tuple[Any, ...]
#: The most numbers held for clusters that lie in several partitions; more take further passes.
_OPEN_NUMBERS = 2**23


@dataclass(frozen=True)
class _Totals(Generic[Squares]):
    """The squares of the finished groups, and the totals (width, n_open) of the others.

    `seen` and `needed` count an open group's rows, and `factors` multiply its square.
    """

    square: Callable[[Array], Squares]
    ids: Array
    totals: Array
    seen: Array
    needed: Array
    factors: Array
    finished: Squares | None = None

    def merged(self) -> _Totals[Squares]:
        """Add up the entries of equal id, which must be neighbours, and square what is whole."""
        firsts = np.flatnonzero(np.diff(self.ids, prepend=-1))
        totals = np.add.reduceat(self.totals, firsts, axis=-1)
        seen = np.add.reduceat(self.seen, firsts)
        whole = seen == self.needed[firsts]

        finished = self.finished
        if whole.any():
            factor = (totals[:, whole] * np.sqrt(self.factors[firsts[whole]])).T
            finished = add(finished, self.square(factor))

        still_open = firsts[~whole]
        return _Totals(
            self.square,
            ids=self.ids[still_open],
            totals=totals[:, ~whole],
            seen=seen[~whole],
            needed=self.needed[still_open],
            factors=self.factors[still_open],
            finished=finished,
        )

    def __add__(self, other: _Totals[Squares]) -> _Totals[Squares]:
        order = np.argsort(np.r_[self.ids, other.ids], kind="stable")

        def in_order(first: Array, second: Array) -> Array:
            return np.concatenate([first, second], axis=-1)[..., order]

        joined = _Totals(
            self.square,
            ids=in_order(self.ids, other.ids),
            totals=in_order(self.totals, other.totals),
            seen=in_order(self.seen, other.seen),
            needed=in_order(self.needed, other.needed),
            factors=in_order(self.factors, other.factors),
            finished=add(self.finished, other.finished),
        )
        return joined.merged() if len(order) else joined


def between_units(
    features: Callable[[Chunk], Array],
    square: Callable[[Array], Squares],
    rows: Rows,
    design: Design,
    size: int,
    width: int,
) -> tuple[Squares, Squares, Array]:
    """Return the squares of the units and of the strata, and the total of the features."""
    assert design.n_rows is not None
    n_passes = 1 + design.n_scattered * width // _OPEN_NUMBERS

    def one_pass(ids: Array) -> _Sums:
        term = partial(_term, features, square, design, range(ids[0], ids[-1] + 1))
        return rows.sum(term, size, by_unit=True)

    passes = np.array_split(np.arange(len(design.n_rows)), n_passes)
    units, strata, total = reduce(add, map(one_pass, passes))
    return (units if design.strata is None else units.finished), strata.finished, total


def unit_sums(
    amounts: Callable[[Chunk], Matrix], width: int, rows: Rows, design: Design
) -> tuple[Array, Array]:
    """Total the rows' weighted `amounts`, (n, width), by unit; sum these totals and their squares.

    Strata play no part.
    """
    size = chunk_size(width)
    if design.strata is None:
        return rows.sum(partial(_row_sums, amounts, design), max(size, 256))
    # Strata of endless size neither correct nor centre the squares.
    endless = replace(design, sizes=np.full(design.strata[-1] + 1, np.inf))
    features = partial(_transposed, amounts)
    squares, _, totals = between_units(features, _column_squares, rows, endless, size, width)
    return totals, squares


def effective_units(totals: Array, squares: Array) -> Array:
    """Count the equal units that would give these `unit_sums` of non-negative amounts."""
    return totals * divide(totals, squares)


def _row_sums(
    amounts: Callable[[Chunk], Matrix], design: Design, chunk: Chunk
) -> tuple[Array, Array]:
    matrix = amounts(chunk)
    return chunk.filled_weights() @ matrix, design.squared_weights(chunk) @ (matrix * matrix)


def _transposed(amounts: Callable[[Chunk], Matrix], chunk: Chunk) -> Array:
    return np.array(as_dense(amounts(chunk)).T, dtype=np.float64)


def _column_squares(factor: Array) -> Array:
    return np.einsum("ij,ij->j", factor, factor)


def _term(
    features: Callable[[Chunk], Array],
    square: Callable[[Array], Squares],
    design: Design,
    wanted: range,
    chunk: Chunk,
) -> _Sums:
    """Sum the rows of a chunk whose units are `wanted` in this pass."""
    assert chunk.units is not None and design.sizes is not None and design.n_rows is not None
    start, stop = np.searchsorted(chunk.units, [wanted.start, wanted.stop])
    if start == stop:
        return None, None, None
    ids = chunk.units[start:stop]
    chunk = chunk[start:stop]

    weighted = features(chunk)
    if chunk.weights is not None:
        weighted *= chunk.weights
    ones = np.ones(len(chunk))

    stratum = design.stratum_of(ids)
    stratum_factors = 1 / (design.sizes[stratum] - 1)
    unit_factors = (1 + stratum_factors) / design.repeats(chunk)  # eq:between-clusters
    strata = _Totals(
        square,
        ids=stratum,
        totals=weighted,
        seen=ones,
        needed=design.stratum_rows[stratum],
        factors=stratum_factors,
    )
    units: Squares | _Totals[Squares]
    if design.strata is None:
        units = square((weighted * np.sqrt(unit_factors)).T)
    else:
        units = replace(strata, ids=ids, needed=design.n_rows[ids], factors=unit_factors).merged()
    return units, strata.merged(), weighted @ ones
