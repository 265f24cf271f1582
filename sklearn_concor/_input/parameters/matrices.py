"""Matrices, metrics and their derivatives, as `sklearn_concor.derivatives` takes them."""

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, divide
from ..._core.eigen.generalized import Metric
from ..._typing import ColumnLike
from .scalars import is_integer

_TOLERANCE = 1e-10


def read_array(value: ArrayLike, name: str, shape: tuple[int | str, ...]) -> Array:
    """Return a finite real array of this shape, in which a string stands for any length."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers; got dtype {array.dtype}.")
    fits = array.ndim == len(shape) and all(
        length > 0 and (isinstance(wanted, str) or wanted == length)
        for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(
            f"{name} must have shape ({', '.join(map(str, shape))}); got {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return array.astype(np.float64, copy=False)


def read_symmetric(value: ArrayLike, name: str, shape: tuple[int | str, ...]) -> Array:
    """Return a symmetric matrix, or a stack of them."""
    array = read_array(value, name, shape)
    if array.shape[-1] != array.shape[-2]:
        raise ValueError(f"{name} must have a square shape; got {array.shape}.")
    if np.abs(array - array.swapaxes(-1, -2)).max() > _TOLERANCE * np.abs(array).max():
        raise ValueError(
            f"{name} must be symmetric; average it with its transpose if that is meant."
        )
    return array


def read_metric(value: ArrayLike | None, name: str, size: int) -> Metric:
    """Return a positive semi-definite metric; None is the identity."""
    if value is None:
        return Metric(size)
    matrix = read_symmetric(value, name, (size, size))
    # On a unit diagonal the test does not depend on units; a zero there must have a zero row.
    root = np.sqrt(np.abs(np.diag(matrix)))
    scale = divide(1.0, root, default=float(divide(1.0, root.max(), default=1.0)))
    values = np.linalg.eigvalsh(matrix * scale * scale[:, None])
    if values[0] < -_TOLERANCE * np.abs(values).max():
        raise ValueError(f"{name} must be positive semi-definite, but is indefinite or negative.")
    if not matrix.any():
        raise ValueError(f"{name} is zero, so the problem has no solutions.")
    return Metric.of(matrix)


def read_indices(indices: int | slice | ColumnLike | None, count: int) -> Array:
    """Return distinct positions among `count` solutions; all by default."""
    if indices is None:
        return np.arange(count)
    if isinstance(indices, slice):
        indices = range(count)[indices]
    chosen = list(indices) if np.iterable(indices) else [indices]
    valid = all(is_integer(index) and -count <= index < count for index in chosen)
    if not (chosen and valid and len({index % count for index in chosen}) == len(chosen)):
        raise ValueError(
            f"indices must be different positions among the {count} solutions, from 0; got "
            f"{indices!r}."
        )
    return np.array(chosen) % count
