"""The short cuts for wide tables, against a plain SVD and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Calibration, Concor, ConcorCano, ConcorGM, ConcorReg, supplementary
from sklearn_concor._core.methods.ca import table
from sklearn_concor._core.methods.concor.problem import ConcorSolution

from ..helpers import CA, PCA, assert_close, assert_same_axes, linked_tables
from .test_finite_differences import check_in_weights


@pytest.mark.parametrize(("sizes", "by_steps"), [([0.4, 0.25], True), ([0, 0], False)])
def test_dense_ca_forms_its_matrix_only_if_the_axes_do_not_stand_out(sizes, by_steps, monkeypatch):
    rng, matrices, solve_matrix = np.random.default_rng(0), [], table._solve_matrix
    counts = rng.poisson(
        3 * np.exp(rng.normal(size=(1100, 2)) * sizes @ rng.normal(size=(2, 1000)))
    )
    monkeypatch.setattr(
        table, "_solve_matrix", lambda *a, **k: matrices.append(a) or solve_matrix(*a, **k)
    )
    model = CA(inference=None).fit(counts)
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    _, values, right = np.linalg.svd(counts / np.sqrt(np.outer(rows, columns)), full_matrices=False)
    assert len(matrices) == (0 if by_steps else 1)
    assert_close(model.eigenvalues_, values[1:3] ** 2, 1e-11)
    expected = right[1:3].T * values[1:3] / np.sqrt(columns / counts.sum())[:, None]
    assert_same_axes(model.summary("columns")["coordinate"].to_numpy(), expected, 1e-9)


def test_dense_ca_leaves_a_tie_to_its_matrix():
    places = np.arange(800)
    circle = 50 + 30 * np.cos(2 * np.pi * (places[:, None] - places) / 800)
    assert table._solve_by_few_steps(table.Counts.of(circle), 2, 10) is None
    assert_allclose(CA(inference=None).fit(circle).eigenvalues_, 0.3**2)


def with_spectrum(n, p, values, seed=0):
    """A centred table with these singular values, and its right singular vectors."""
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, len(values)))])[0][:, 1:]
    right = np.linalg.qr(rng.normal(size=(p, len(values))))[0]
    return left * values @ right.T, right


SPECTRA = {
    "clear": np.r_[30, 20, np.linspace(2, 1, 57)],
    "flat": np.linspace(2, 1, 59),
    # Too wide a range for a Gram matrix, and yet above what counts as collinear.
    "ill-conditioned": np.r_[1, 1e-4, np.geomspace(3e-5, 3e-6, 57)],
}


@pytest.mark.parametrize("shape", [(60, 300), (520, 700)])
@pytest.mark.parametrize("name", SPECTRA)
def test_pca(name, shape):
    X, axes = with_spectrum(*shape, SPECTRA[name])
    model = PCA(inference=None).fit(X)
    assert_allclose(model.eigenvalues_ * len(X), SPECTRA[name][:2] ** 2, rtol=1e-9)
    assert_same_axes(model.components_.T, axes[:, :2], 1e-9)


@pytest.mark.parametrize("name", SPECTRA)
def test_concor_is_the_svd_of_the_covariances(name):
    X, Y = with_spectrum(60, 300, SPECTRA[name])[0], linked_tables(60, 1, 90)[1]
    left, values, right = np.linalg.svd(X.T @ (Y - Y.mean(axis=0)), full_matrices=False)
    model = Concor(inference=None).fit(X, Y)
    assert_same_axes(model.components_.T, left[:, :2], 1e-8)
    assert_same_axes(model.y_components_.T, right[:2].T, 1e-8)
    assert_allclose(model.cov2_.ravel() / model.cov2_.max(), (values[:2] / values[0]) ** 2, 1e-8)


@pytest.mark.parametrize(
    "model",
    [
        Concor(y_partition=(60, 55), alignment="procrustes"),
        ConcorCano(shrinkage=0.4, scale=True),
        ConcorReg(1, shrinkage=0.7, block_scaling="inertia"),
        ConcorGM(x_partition=(70, 10), strategy="simultaneous", n_init=1, tol=1e-14),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore:sample_weight has fractional")
def test_derivatives(model):
    check_in_weights(model, *linked_tables(54, 80, 115))


@pytest.mark.parametrize(
    ("model", "sizes", "design"),
    [
        (Concor(alignment="procrustes"), (600, 4), {}),
        (Concor(y_partition=(510, 520)), (5, 1030), {"sample_weight": np.arange(24) % 4}),
        (ConcorCano(shrinkage=0.5), (600, 510), {"clusters": np.arange(24) % 18}),
    ],
)
def test_groups_are_calibrated_alike_in_the_span_of_the_rows(model, sizes, design, monkeypatch):
    X, Y = linked_tables(24, *sizes)
    model.set_params(inference=Calibration(19)).fit(X, Y, **design)
    groups, narrowed = np.arange(24) // 8 > 0, ConcorSolution.with_same_scores

    def intervals(is_narrowed):
        def in_span(solution):
            narrow = narrowed(solution)
            assert len(narrow.problem.moments.mean) < 60
            return narrow if is_narrowed else solution

        monkeypatch.setattr(ConcorSolution, "with_same_scores", in_span)
        means = supplementary(model, X, groups, Y, **design).ellipses.categories
        return np.r_[means.intervals(0.8)[1].ravel(), means.to_frame(level=0.8)["width"]]

    assert_allclose(intervals(True), intervals(False), rtol=1e-5)
