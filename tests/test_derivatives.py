"""The public derivatives: finite differences, Taylor slopes, Euler's identities, the estimators."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from sklearn_concor import datasets
from sklearn_concor import derivatives as d

from .helpers import CA, MCA, assert_close, axis_signs, survey

K = 2
POWERS = {
    "standard": (0, 0),
    "benzecri": (1, 1),
    "goodman": (0.5, 0.5),
    "row_principal": (1, 0),
    "column_principal": (0, 1),
}
seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds, sizes = st.integers(0, 2**31), st.integers(3, 6)


class Family:
    """A matrix ``L(θ) M(θ)'`` with both factors linear in θ, and its exact partials at zero."""

    def __init__(self, left, right=None):
        self.left, self.right = left, left if right is None else right
        crossed = np.einsum("aij,bkj->abik", self.left, self.right)
        self.value = crossed[0, 0]
        self.first = crossed[0, 1:] + crossed[1:, 0]
        self.second = crossed[1:, 1:] + crossed[1:, 1:].swapaxes(0, 1)

    def __call__(self, theta):
        weights = np.r_[1, theta]
        return np.tensordot(weights, self.left, 1) @ np.tensordot(weights, self.right, 1).T


def factor(rng, size, rank):
    """A well-conditioned factor, and its slopes."""
    stack = 0.3 * rng.normal(size=(K + 1, size, rank))
    stack[0] = linalg.qr(rng.normal(size=(max(size, rank),) * 2))[0][:size, :rank]
    stack[0] *= rng.uniform(0.7, 1.5, rank)
    return stack


def eigen_problem(seed, n, singular):
    rng = np.random.default_rng(seed)
    families = Family(factor(rng, n, n + 2)), Family(factor(rng, n, n - singular))
    values = d.gevd(*(f.value for f in families)).values
    assume(np.min(-np.diff(values)) > 0.03)
    return families


def singular_problem(seed, n, m, singular):
    rng = np.random.default_rng(seed)
    R = Family(factor(rng, n, 8), factor(rng, m, 8))
    families = R, Family(factor(rng, n, n - singular)), Family(factor(rng, m, m - singular))
    values = d.gsvd(*(f.value for f in families)).values
    assume(np.min(-np.diff(np.r_[values, 0])) > 0.03)
    return families


def differences(function, step=1e-6):
    return np.array([(function(step * e) - function(-step * e)) / (2 * step) for e in np.eye(K)])


def remainder_slope(function, *terms):
    """Return the order at which the function leaves its Taylor polynomial along (1, ..., 1)."""
    steps = np.array([4e-4, 2e-4])
    errors = [
        np.linalg.norm(function(np.full(K, h)) - sum(t * h**k for k, t in enumerate(terms)))
        for h in steps
    ]
    return np.log2(errors[0] / errors[1])


@seeded
@given(seeds, sizes, st.booleans())
def test_gevd_solves_its_problem(seed, n, singular):
    A, B = (family.value for family in eigen_problem(seed, n, singular))
    values, vectors = d.gevd(A, B)
    basis = linalg.orth(B, 1e-10)
    assert_allclose(values, linalg.eigvalsh(basis.T @ A @ basis, basis.T @ B @ basis)[::-1])
    assert_allclose(basis.T @ A @ vectors, basis.T @ B @ vectors * values, atol=1e-10)
    assert_allclose(vectors.T @ B @ vectors, np.eye(n - singular), atol=1e-10)


@seeded
@given(seeds, sizes, sizes)
def test_gsvd_solves_its_problem(seed, n, m):
    R, P, Q = (family.value for family in singular_problem(seed, n, m, False))
    values, left, right = d.gsvd(R, P, Q)
    assert_allclose(R @ right, P @ left * values, atol=1e-10)
    assert_allclose(R.T @ left, Q @ right * values, atol=1e-10)
    assert_allclose([left.T @ P @ left, right.T @ Q @ right], [np.eye(min(n, m))] * 2, atol=1e-10)
    assert_allclose(d.gsvd(R).values, linalg.svdvals(R))


@seeded
@given(seeds, sizes, st.booleans(), st.booleans())
def test_eigen_partials(seed, n, singular, scaled):
    A, B = eigen_problem(seed, n, singular)
    found = d.gevd_derivatives(A.value, B.value, A.first, B.first, scaled=scaled)

    def vectors(theta):
        solution = d.gevd(A(theta), B(theta))
        return solution.vectors * solution.values ** (0.5 * scaled)

    assert_close(found.d_values, differences(lambda t: d.gevd(A(t), B(t)).values), 1e-6)
    assert_close(found.d_vectors, differences(vectors), 1e-6)
    assert remainder_slope(vectors, found.vectors, found.d_vectors.sum(0)) == pytest.approx(
        2, abs=0.1
    )


@seeded
@given(seeds, sizes, sizes, st.booleans(), st.sampled_from(list(POWERS)))
def test_singular_partials(seed, n, m, singular, scaling):
    families = singular_problem(seed, n, m, singular)
    found = d.gsvd_derivatives(
        *(f.value for f in families), *(f.first for f in families), scaling=scaling
    )

    def solve(theta):
        values, left, right = d.gsvd(*(family(theta) for family in families))
        return np.vstack(
            [values, left * values ** POWERS[scaling][0], right * values ** POWERS[scaling][1]]
        )

    slopes = np.concatenate([found.d_values[:, None], found.d_left, found.d_right], axis=1)
    assert_close(slopes, differences(solve), 1e-6)
    assert remainder_slope(solve, np.vstack(found[:3]), slopes.sum(0)) == pytest.approx(2, abs=0.1)


@seeded
@given(seeds, sizes, sizes, st.booleans())
def test_hessians(seed, n, m, eigen):
    families = eigen_problem(seed, n, False) if eigen else singular_problem(seed, n, m, False)
    solve, differentiate, twice = (
        (d.gevd, d.gevd_derivatives, d.gevd_hessian)
        if eigen
        else (d.gsvd, d.gsvd_derivatives, d.gsvd_hessian)
    )
    arguments = [f.value for f in families] + [f.first for f in families]
    hessian, found = twice(*arguments, *(f.second for f in families)), differentiate(*arguments)

    def slopes(theta):
        moved = [f.first + np.tensordot(theta, f.second, 1) for f in families]
        return differentiate(*(f(theta) for f in families), *moved).d_values

    assert_close(hessian, differences(slopes), 1e-6)
    terms = found.values, found.d_values.sum(0), hessian.sum((0, 1)) / 2
    slope = remainder_slope(lambda t: solve(*(f(t) for f in families)).values, *terms)
    assert slope == pytest.approx(3, abs=0.2)


def test_hessian_with_a_moving_null_space():
    rng = np.random.default_rng(0)
    root = factor(rng, 5, 3)
    A, B = Family(root * [1, 2, 3], root), Family(root)
    # A and B share their null space at every θ, and the values stay 3, 2, 1.
    assert_allclose(
        d.gevd_hessian(A.value, B.value, A.first, B.first, A.second, B.second), 0, atol=1e-10
    )
    with pytest.raises(ValueError, match=r"null space.*range"):
        d.gevd_hessian(A.value + np.eye(5), B.value, A.first, B.first)


def slow_mca(codes):
    patterns, counts = np.unique(codes, axis=0, return_counts=True)
    indicators = np.hstack([np.eye(column.max() + 1)[column] for column in patterns.T])
    dA = indicators[:, :, None] * indicators[:, None]
    return dA, dA * np.eye(len(dA[0])), counts / len(codes)


def test_eulers_identities():
    dA, dB, p = slow_mca(survey())
    A, B = np.tensordot(p, dA, 1), np.tensordot(p, dB, 1)
    found = d.gevd_derivatives(A, B, dA, dB, indices=[1, 2, 3])
    assert_allclose(p @ found.d_values, 0, atol=1e-12)
    assert_allclose(np.tensordot(p, found.d_vectors, 1), -found.vectors / 2, atol=1e-12)
    hessian = d.gevd_hessian(A, B, dA, dB, indices=[1, 2, 3])
    assert_allclose(np.tensordot(p, hessian, 1), -found.d_values, atol=1e-10)


def test_mca_the_slow_way():
    codes = survey()
    dA, dB, p = slow_mca(codes)
    A, B = np.tensordot(p, dA, 1), np.tensordot(p, dB, 1)
    found = d.gevd_derivatives(A, B, dA, dB, indices=[1, 2], scaled=True)
    mca = MCA().fit(codes)
    ellipses = mca.confidence_ellipses_.categories
    signs = axis_signs(found.vectors, ellipses.centers)[0]
    assert_close(found.vectors * signs, ellipses.centers, 1e-10)
    assert_close(
        d.multinomial_covariance(found.d_vectors * signs, p, len(codes)),
        ellipses.covariances,
        1e-10,
    )
    assert_close(
        d.multinomial_covariance(found.d_values / 4, p, len(codes)),
        mca.eigenvalue_covariance_,
        1e-10,
    )


@pytest.mark.parametrize("scaling", POWERS)
@pytest.mark.parametrize("load", [datasets.load_smoke, datasets.load_caith])
def test_ca_the_slow_way(load, scaling):
    table = load().to_numpy()
    R = table / table.sum()
    dR = np.eye(R.size).reshape(-1, *R.shape)
    dP, dQ = (dR.sum(axis)[:, :, None] * np.eye(R.shape[2 - axis]) for axis in (2, 1))
    found = d.gsvd_derivatives(
        R, np.diag(R.sum(1)), np.diag(R.sum(0)), dR, dP, dQ, indices=[1, 2], scaling=scaling
    )
    ellipses = CA(scaling=scaling).fit(table).confidence_ellipses_
    signs = axis_signs(found.left, ellipses.rows.centers)[0]
    for partials, expected in ((found.d_left, ellipses.rows), (found.d_right, ellipses.columns)):
        assert_close(
            d.multinomial_covariance(partials * signs, R.ravel(), table.sum()),
            expected.covariances,
            1e-10,
        )


def test_the_rank_of_a_metric_does_not_depend_on_units():
    units = np.array([1e-9, 1.0, 1e9])
    assert_allclose(d.gevd(np.diag(units**2 * [3, 2, 1]), np.diag(units**2)).values, [3, 2, 1])


def test_indices_and_missing_partials():
    A, dB = np.diag([3.0, 1.0, 1.0, -2.0]), [np.eye(4)]
    assert_allclose(d.gevd_derivatives(A, None, None, dB, indices=[-1, 0]).d_values, [[2, -3]])
    assert d.multinomial_covariance([1.0, 0.0], [0.5, 0.5], 25) == pytest.approx(0.01)


I2, ONE = np.eye(2), np.ones((1, 2, 2))
D = np.diag([2.0, 1.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: d.gevd([[1, 2], [0, 1]]), "A must be symmetric"),
        (lambda: d.gevd(D, [[1, 0.5], [0, 1]]), "B must be symmetric"),
        (lambda: d.gevd(D, [[1, 2], [2, 1]]), "B must be positive semi-definite"),
        (lambda: d.gsvd(D, I2, np.diag([1, -1e-12])), "Q must be positive semi-definite"),
        (lambda: d.gevd(D, 0 * I2), "B is zero"),
        (lambda: d.gevd(np.ones((2, 3))), "square"),
        (lambda: d.gevd(D * np.nan), "NaN"),
        (lambda: d.gsvd(np.ones((2, 3)), np.eye(3)), r"P must have shape \(2, 2\)"),
        (lambda: d.gevd_derivatives(D, None, I2, None), r"dA must have shape \(K"),
        (
            lambda: d.gevd_derivatives(D, None, ONE, np.ones((2, 2, 2))),
            r"dB must have shape \(1, 2, 2\)",
        ),
        (lambda: d.gevd_derivatives(D, None, None, None), "one of dA, dB"),
        (lambda: d.gevd_derivatives(I2, None, ONE, None), "repeated.* 0, 1 .*indices"),
        (lambda: d.gevd_derivatives(-D, None, ONE, None, scaled=True), "positive.*indices"),
        (lambda: d.gevd_derivatives(D, None, ONE, None, indices=[2]), "indices"),
        (
            lambda: d.gsvd_derivatives(ONE[0], None, None, ONE, None, None),
            "zero.* 1 .*indices",
        ),
        (
            lambda: d.gsvd_hessian(I2, None, None, ONE, None, None),
            "repeated.* 0, 1 .*indices",
        ),
        (lambda: d.multinomial_covariance(I2, [2, 3], 5), "sum to 1.*divide"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
