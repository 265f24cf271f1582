"""Array aliases and the few array idioms that every module needs."""

from collections.abc import Iterable, Iterator
from functools import cache, reduce
from itertools import accumulate, pairwise, starmap
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
#: A NumPy array or a SciPy sparse array.
Matrix: TypeAlias = Any

EPSILON = float(np.finfo(np.float64).eps)


class Cost(NamedTuple):
    """Estimated size of a computation."""

    operations: float
    #: Float64 numbers held at once.
    numbers: float

    def plus(self, other: "Cost") -> "Cost":
        """Add the cost of further work."""
        return Cost(self.operations + other.operations, self.numbers + other.numbers)


def divide(numerator: ArrayLike, denominator: ArrayLike, default: float = 0.0) -> Array:
    """Divide, with `default` wherever the denominator is zero."""
    top, bottom = np.asarray(numerator), np.asarray(denominator)
    if np.count_nonzero(bottom) == bottom.size:  # Several times quicker than all().
        return top / bottom
    out = np.full(np.broadcast(top, bottom).shape, default)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def apply(stack: Array, matrix: Array) -> Array:
    """Compute ``stack @ matrix`` in few and large products, however many axes `stack` has."""
    if runs_along_first_axis(stack):
        return (matrix.T @ stack.transpose(1, 2, 0)).transpose(2, 0, 1)
    flat = stack.reshape(prod(stack.shape[:-1]), stack.shape[-1])
    return (flat @ matrix).reshape(*stack.shape[:-1], matrix.shape[1])


def runs_along_first_axis(stack: Array) -> bool:
    """Tell whether the K changes in a stack (K, a, n) are neighbours in memory, as rows' are.

    Element-wise work keeps that order, and products that keep it too need no copies.
    """
    return stack.ndim == 3 and stack.strides[0] == stack.itemsize and len(stack) > 1


def less_product(stack: Array, first: Array, second: Array) -> Array:
    """Compute ``stack − first * second`` in one new array, ordered in memory like the stack."""
    out = np.multiply(first, second, out=np.empty_like(stack))
    return np.subtract(stack, out, out=out)


def as_dense(matrix: Matrix) -> Array:
    """Return a NumPy array, which is the matrix itself unless that is sparse."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def products(left: Array, right: Array) -> Array:
    """Multiply every row of `left` by every row of `right`: shape (a * b, n)."""
    return (left[:, None] * right[None]).reshape(-1, left.shape[1])


def slices(length: int, size: int) -> Iterator[slice]:
    """Cut ``range(length)`` into consecutive slices of at most `size`."""
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def spans(sizes: Iterable[int]) -> list[slice]:
    """Return consecutive slices of these sizes."""
    return list(starmap(slice, pairwise(accumulate(sizes, initial=0))))


@cache
def triangle(size: int, offset: int = 0) -> tuple[Array, Array]:
    """Return `numpy.triu_indices`, which is slow for what resampling asks of it."""
    return np.triu_indices(size, offset)


def as_slice(positions: Array) -> Array | slice:
    """Return ascending positions as a slice if they are consecutive, which spares a copy."""
    consecutive = positions[-1] - positions[0] == len(positions) - 1
    return slice(positions[0], positions[-1] + 1) if consecutive else positions


def signs(vectors: Array) -> Array:
    """Return the sign that makes each row's largest entry positive.

    Entries within one part in a million of the largest count as equal and the first of
    them decides, so rounding cannot flip an axis of symmetric data.
    """
    size = np.abs(vectors)
    is_largest = size >= (1 - 1e-6) * size.max(axis=1, keepdims=True)
    leading = vectors[np.arange(len(vectors)), is_largest.argmax(axis=1)]
    return np.where(leading < 0, -1.0, 1.0)


def variances(covariance: Array) -> Array:
    """Take the diagonal of each matrix in a stack."""
    return np.maximum(covariance.diagonal(axis1=-2, axis2=-1), 0)


def largest(coordinates: Array) -> Array:
    """Return each point's largest that is no NaN; NumPy is slow to reduce so short an axis."""
    return reduce(np.fmax, np.moveaxis(coordinates, -1, 0))


def masked(covariance: Array, defined: Array) -> Array:
    """Put NaN in the rows and columns of the components that have no derivative."""
    if defined.all():
        return covariance
    return np.where(defined[..., :, None] & defined[..., None, :], covariance, np.nan)
