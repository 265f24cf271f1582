"""Generalized eigen and singular value decompositions, and their derivatives.

These are the derivatives behind the estimators' ellipses, for any matrices that depend on any
K parameters. Parameters are on the first axis of every derivative, and None stands for an
identity metric or a zero derivative. Values are in decreasing order. A singular metric is
restricted to its range, and must keep its rank as the parameters vary.
"""

from collections.abc import Iterable
from typing import NamedTuple, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._core.arrays import Array
from ._core.eigen.derivative import SINGULAR_SCALINGS
from ._core.eigen.generalized import Pencil, PencilDerivative
from ._core.sampling.delta import sum_squares
from ._input.parameters.matrices import (
    read_array,
    read_indices,
    read_metric,
    read_symmetric,
)
from ._input.parameters.scalars import check_choice, check_flag, check_number
from ._messages import listing

__all__ = [
    "GEVD",
    "GSVD",
    "GEVDDerivatives",
    "GSVDDerivatives",
    "gevd",
    "gevd_derivatives",
    "gevd_hessian",
    "gsvd",
    "gsvd_derivatives",
    "gsvd_hessian",
    "multinomial_covariance",
]

_Indices: TypeAlias = SupportsIndex | Iterable[SupportsIndex] | slice | None
#: The partials of the matrix and then of each metric, by the names of their arguments.
_Partials: TypeAlias = dict[str, ArrayLike | None]


class GEVD(NamedTuple):
    """Eigenvalues, (s,), and eigenvectors as columns, (n, s).

    See Also
    --------
    gevd : The function that returns this.
    """

    values: Array
    vectors: Array


class GSVD(NamedTuple):
    """Singular values, (s,), and singular vectors as columns, (n, s) and (m, s).

    See Also
    --------
    gsvd : The function that returns this.
    """

    values: Array
    left: Array
    right: Array


class GEVDDerivatives(NamedTuple):
    """Eigenvalues and eigenvectors, with their partial derivatives, (K, s) and (K, n, s).

    See Also
    --------
    gevd_derivatives : The function that returns this.
    """

    values: Array
    vectors: Array
    d_values: Array
    d_vectors: Array


class GSVDDerivatives(NamedTuple):
    """Singular values and vectors, with their partial derivatives, (K, s), (K, n, s), (K, m, s).

    See Also
    --------
    gsvd_derivatives : The function that returns this.
    """

    values: Array
    left: Array
    right: Array
    d_values: Array
    d_left: Array
    d_right: Array


def gevd(A: ArrayLike, B: ArrayLike | None = None, *, indices: _Indices = None) -> GEVD:
    """Solve ``A y = value B y`` with ``y' B y = 1``.

    Parameters
    ----------
    A : array-like of shape (n, n)
        Symmetric.
    B : array-like of shape (n, n), optional
        Symmetric and positive semi-definite.
    indices : int or sequence of int, optional
        The solutions to return; by default as many as the rank of B.

    Returns
    -------
    GEVD
        The largest entry of each vector is positive.

    See Also
    --------
    gevd_derivatives : The solutions with their partials.
    gsvd : For a rectangular matrix.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.

    Examples
    --------
    >>> from sklearn_concor.derivatives import gevd
    >>> gevd([[2, 0], [0, 6]], [[1, 0], [0, 2]]).values.round(6)
    array([3., 2.])
    """
    system = _eigen_pencil(A, B).solve()
    positions = read_indices(indices, len(system.values))
    return GEVD(system.values[positions], system.vectors[positions].T)


def gsvd(
    R: ArrayLike,
    P: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    *,
    indices: _Indices = None,
) -> GSVD:
    """Solve ``R z = value P x`` and ``R' x = value Q z`` with ``x' P x = z' Q z = 1``.

    Parameters
    ----------
    R : array-like of shape (n, m)
        Tall or wide.
    P, Q : array-like of shape (n, n) and (m, m), optional
        Symmetric and positive semi-definite.
    indices : int or sequence of int, optional
        The solutions to return; by default as many as the smaller rank of P and Q.

    Returns
    -------
    GSVD
        The largest entry of each left vector is positive.

    See Also
    --------
    gsvd_derivatives : The solutions with their partials.
    gevd : For a symmetric matrix.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.

    Examples
    --------
    >>> from sklearn_concor.derivatives import gsvd
    >>> gsvd([[3, 0, 0], [0, 4, 0]], P=[[1, 0], [0, 4]]).values.round(6)
    array([3., 2.])
    """
    pencil = _singular_pencil(R, P, Q)
    system = pencil.solve()
    positions = read_indices(indices, len(system.values) // 2)
    left, right = pencil.split(np.sqrt(2) * system.vectors[positions])
    return GSVD(system.values[positions], left.T, right.T)


def gevd_derivatives(
    A: ArrayLike,
    B: ArrayLike | None,
    dA: ArrayLike | None,
    dB: ArrayLike | None,
    *,
    indices: _Indices = None,
    scaled: bool = False,
) -> GEVDDerivatives:
    """Compute the partial derivatives of generalized eigenvalues and eigenvectors.

    Parameters
    ----------
    A, B : array-like of shape (n, n)
        As for `gevd`.
    dA, dB : array-like of shape (K, n, n), or None
        Their partial derivatives.
    indices : int or sequence of int, optional
        The solutions to differentiate, whose values must not be repeated; by default all.
    scaled : bool, default=False
        Whether the vectors are multiplied by the square roots of their values.

    Returns
    -------
    GEVDDerivatives
        The solutions and their partials.

    See Also
    --------
    gevd_hessian : Second partials of the values.
    gsvd_derivatives : For a rectangular matrix.
    multinomial_covariance : Turn partials into sampling covariances.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - De Leeuw (2025). Differentiating generalized eigenvalues and eigenvectors.

    Examples
    --------
    >>> from sklearn_concor.derivatives import gevd_derivatives
    >>> coupling = [[[0, 1], [1, 0]]]
    >>> gevd_derivatives([[3, 0], [0, 1]], None, coupling, None, indices=0).d_vectors.ravel()
    array([0. , 0.5])
    """
    check_flag("scaled", scaled)
    solutions = _differentiate(_eigen_pencil(A, B), {"dA": dA, "dB": dB}, indices)
    if scaled and (solutions.derivative.values <= 0).any():
        raise ValueError("scaled=True needs positive eigenvalues; leave the rest out of indices.")
    vectors, d_vectors = solutions.vectors(0.5 if scaled else 0.0)
    d_values = solutions.change.values.copy()
    return GEVDDerivatives(solutions.values, vectors.T, d_values, d_vectors.swapaxes(1, 2))


def gsvd_derivatives(
    R: ArrayLike,
    P: ArrayLike | None,
    Q: ArrayLike | None,
    dR: ArrayLike | None,
    dP: ArrayLike | None,
    dQ: ArrayLike | None,
    *,
    indices: _Indices = None,
    scaling: str = "standard",
) -> GSVDDerivatives:
    """Compute the partial derivatives of generalized singular values and vectors.

    Parameters
    ----------
    R, P, Q : array-like of shape (n, m), (n, n) and (m, m)
        As for `gsvd`.
    dR, dP, dQ : array-like of shape (K, n, m), (K, n, n) and (K, m, m), or None
        Their partial derivatives.
    indices : int or sequence of int, optional
        The solutions to differentiate, whose values must be neither repeated nor zero; by
        default all.
    scaling : {"standard", "benzecri", "goodman", "row_principal", "column_principal"}, \
            default="standard"
        Which vectors are multiplied by their values: neither side's, both sides', both by the
        square roots, the left or the right.

    Returns
    -------
    GSVDDerivatives
        The scaled solutions and their partials.

    See Also
    --------
    gsvd_hessian : Second partials of the values.
    gevd_derivatives : For a symmetric matrix.
    multinomial_covariance : Turn partials into sampling covariances.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - De Leeuw (2025). Differentiating generalized eigenvalues and eigenvectors.
    """
    check_choice("scaling", scaling, SINGULAR_SCALINGS)
    pencil = _singular_pencil(R, P, Q)
    solutions = _differentiate(pencil, {"dR": dR, "dP": dP, "dQ": dQ}, indices)

    def vectors_and_partials(side: int) -> list[Array]:
        stacks = solutions.vectors(2 * SINGULAR_SCALINGS[scaling][side])
        return [np.sqrt(2) * pencil.split(stack)[side].swapaxes(-1, -2) for stack in stacks]

    left, d_left = vectors_and_partials(0)
    right, d_right = vectors_and_partials(1)
    d_values = solutions.change.values.copy()
    return GSVDDerivatives(solutions.values, left, right, d_values, d_left, d_right)


def gevd_hessian(
    A: ArrayLike,
    B: ArrayLike | None,
    dA: ArrayLike | None,
    dB: ArrayLike | None,
    d2A: ArrayLike | None = None,
    d2B: ArrayLike | None = None,
    *,
    indices: _Indices = None,
) -> Array:
    """Compute the second partial derivatives of generalized eigenvalues.

    Parameters
    ----------
    A, B, dA, dB : array-like
        As for `gevd_derivatives`. If the null space of B varies, A must vanish on it.
    d2A, d2B : array-like of shape (K, K, n, n), optional
        Second partials; zero by default, as for a problem that is linear in its parameters.
    indices : int or sequence of int, optional
        The solutions to differentiate; by default all.

    Returns
    -------
    ndarray of shape (K, K, s)
        The second partials.

    See Also
    --------
    gevd_derivatives : First partials, of the vectors too.
    gsvd_hessian : For a rectangular matrix.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - De Leeuw (2025). Differentiating generalized eigenvalues and eigenvectors.
    """
    first = {"dA": dA, "dB": dB}
    second = {"d2A": d2A, "d2B": d2B}
    return _hessian(_eigen_pencil(A, B), first, second, indices)


def gsvd_hessian(
    R: ArrayLike,
    P: ArrayLike | None,
    Q: ArrayLike | None,
    dR: ArrayLike | None,
    dP: ArrayLike | None,
    dQ: ArrayLike | None,
    d2R: ArrayLike | None = None,
    d2P: ArrayLike | None = None,
    d2Q: ArrayLike | None = None,
    *,
    indices: _Indices = None,
) -> Array:
    """Compute the second partial derivatives of generalized singular values.

    Parameters
    ----------
    R, P, Q, dR, dP, dQ : array-like
        As for `gsvd_derivatives`. If the null space of P or Q varies, R must vanish on it.
    d2R, d2P, d2Q : array-like of shape (K, K, n, m), (K, K, n, n) and (K, K, m, m), optional
        Second partials; zero by default, as for a problem that is linear in its parameters.
    indices : int or sequence of int, optional
        The solutions to differentiate; by default all.

    Returns
    -------
    ndarray of shape (K, K, s)
        The second partials.

    See Also
    --------
    gsvd_derivatives : First partials, of the vectors too.
    gevd_hessian : For a symmetric matrix.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.
    - De Leeuw (2025). Differentiating generalized eigenvalues and eigenvectors.
    """
    first = {"dR": dR, "dP": dP, "dQ": dQ}
    second = {"d2R": d2R, "d2P": d2P, "d2Q": d2Q}
    return _hessian(_singular_pencil(R, P, Q), first, second, indices)


def multinomial_covariance(derivatives: ArrayLike, proportions: ArrayLike, n: float) -> Array:
    """Apply the delta method to a function of multinomial proportions.

    Parameters
    ----------
    derivatives : array-like of shape (K, ..., s)
        Partials of the results with respect to the K proportions.
    proportions : array-like of shape (K,)
        Non-negative, and summing to 1.
    n : float
        The sample size.

    Returns
    -------
    ndarray of shape (..., s, s)
        Covariances along the last axis: (s, s) for ``d_values``, and one such matrix per point
        for ``d_vectors``. Reshape the partials to (K, -1) for the covariances between points.
        Partials of shape (K,) give a variance.

    See Also
    --------
    gevd_derivatives : Gives the partials of an eigenproblem.
    gsvd_derivatives : Gives those of a singular value problem.
    sklearn_concor.Ellipses : Turns points and their covariances into ellipses.

    References
    ----------
    - De Leeuw (2007). Derivatives of generalized eigen systems with applications.

    Examples
    --------
    >>> from sklearn_concor.derivatives import multinomial_covariance
    >>> multinomial_covariance([[1, 0], [0, 1]], [0.2, 0.8], n=16).round(6)
    array([[ 0.01, -0.01],
           [-0.01,  0.01]])
    """
    check_number("n", n, low=0, closed=False)
    shares = read_array(proportions, "proportions", ("K",))
    if shares.min() < 0 or abs(shares.sum() - 1) > 1e-8:
        raise ValueError(
            "proportions must be non-negative and sum to 1; divide counts by their total."
        )
    any_lengths = ["..."] * (np.ndim(derivatives) - 1)
    partials = read_array(derivatives, "derivatives", (len(shares), *any_lengths))

    shape = partials.shape[1:]
    stack = partials.reshape(len(shares), -1, shape[-1] if shape else 1).swapaxes(1, 2)
    centred = (stack - np.tensordot(shares, stack, 1)) * np.sqrt(shares / n)[:, None, None]
    return sum_squares({"": centred})[""].reshape(shape + shape[-1:])


def _eigen_pencil(A: ArrayLike, B: ArrayLike | None) -> Pencil:
    matrix = read_symmetric(A, "A", ("n", "n"))
    return Pencil(matrix, (read_metric(B, "B", len(matrix)),))


def _singular_pencil(R: ArrayLike, P: ArrayLike | None, Q: ArrayLike | None) -> Pencil:
    matrix = read_array(R, "R", ("n", "m"))
    return Pencil(matrix, (read_metric(P, "P", len(matrix)), read_metric(Q, "Q", len(matrix.T))))


def _read_all(pencil: Pencil, partials: _Partials, lead: tuple[int, ...]) -> list[Array | None]:
    """Read the partials of the matrix and of each metric, whose leading axes are `lead`."""
    shapes = [pencil.matrix.shape, *((metric.size, metric.size) for metric in pencil.metrics)]
    stacks = []
    for k, (name, stack) in enumerate(partials.items()):
        read = read_symmetric if k > 0 or len(pencil.metrics) == 1 else read_array
        stacks.append(None if stack is None else read(stack, name, lead + shapes[k]))
    return stacks


def _count_parameters(partials: _Partials) -> int:
    """Read K from the first partials that are given."""
    shapes = {name: np.shape(stack) for name, stack in partials.items() if stack is not None}
    if not shapes:
        raise ValueError(f"At least one of {', '.join(partials)} must be given.")
    name, shape = next(iter(shapes.items()))
    if len(shape) != 3:
        raise ValueError(
            f"{name} must have shape (K, rows, columns), a matrix for each of K parameters; got "
            f"{shape}."
        )
    return shape[0]


def _differentiate(pencil: Pencil, partials: _Partials, indices: _Indices) -> PencilDerivative:
    n_parameters = _count_parameters(partials)
    d_matrix, *d_metrics = _read_all(pencil, partials, lead=(n_parameters,))
    if d_matrix is None:
        d_matrix = np.zeros((n_parameters, *pencil.matrix.shape))

    system = pencil.solve()
    positions = read_indices(indices, len(system.values) // len(d_metrics))
    is_singular_problem = len(d_metrics) == 2
    faults = {
        "zero": system.is_zero()[positions] & is_singular_problem,
        "repeated": system.ties(positions).any(axis=1),
    }
    for fault, flags in faults.items():
        if flags.any():
            raise ValueError(
                f"A value that is {fault} has no derivative, nor have its vectors. Leave "
                f"{listing(positions[flags])} out of indices."
            )
    return PencilDerivative(pencil, system, positions, d_matrix, d_metrics)


def _hessian(pencil: Pencil, first: _Partials, second: _Partials, indices: _Indices) -> Array:
    solutions = _differentiate(pencil, first, indices)
    if solutions.meets_null_space():
        raise ValueError(
            "The null space of a singular metric moves with the parameters, and the matrix does "
            "not vanish on it. Restrict the problem to the metric's range first."
        )
    n_parameters = len(solutions.change.values)
    d2_matrix, *d2_metrics = _read_all(pencil, second, lead=(n_parameters, n_parameters))
    return solutions.hessian(d2_matrix, d2_metrics)
