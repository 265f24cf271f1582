"""Limiting cases and properties that must hold on any data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn import decomposition
from sklearn.cross_decomposition import PLSSVD
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import scale

from sklearn_concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
    SVDBip,
    datasets,
)

from ..helpers import (
    CA,
    MANY_BLOCKS,
    MCA,
    ONE_BLOCK,
    PCA,
    STRATEGIES,
    TWO_TABLES,
    assert_close,
    assert_same_axes,
    assert_same_fit,
    example,
    linked_tables,
    survey,
)

X, Y = linked_tables()


def noise(seed):
    return np.random.default_rng(seed).normal(size=(10, 20))


def cut(**params):
    return SVDBip(row_partition=(3, 4, 3), column_partition=(5, 5, 10), inference=None, **params)


@pytest.mark.parametrize("cls", [Concor, ConcorGM])
def test_one_block_is_plssvd(cls):
    model, pls = cls(3).fit(X, Y), PLSSVD(3, scale=False).fit(X, Y)
    assert_same_axes(model.components_.T, pls.x_weights_, 1e-10)
    for found, expected in zip(model.transform(X, Y), pls.transform(X, Y), strict=True):
        assert_same_axes(found, expected, 1e-9)


@pytest.mark.parametrize("cls", [ConcorCano, ConcorGMCano])
def test_one_block_is_canonical_correlation(cls):
    angles = linalg.subspace_angles(X - X.mean(0), Y - Y.mean(0))
    assert_allclose(cls(6).fit(X, Y).cov2_.ravel(), np.sort(np.cos(angles) ** 2)[::-1])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_one_block_is_the_svd(strategy):
    left, values, _ = np.linalg.svd(X, full_matrices=False)
    model = SVDBip(3, strategy=strategy).fit(X)
    assert_allclose(model.cov2_.ravel(), values[:3] ** 2)
    assert_same_axes(model.row_components_.T, left[:, :3], 1e-10)
    assert_same_axes(model.transform(X), left[:, :3] * values[:3], 1e-9)
    assert_allclose(model.score(X), np.sum(values[:3] ** 2) / np.sum(values**2))


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(
    ("model", "y"),
    [(ConcorReg(), Y[:, 0]), (ConcorReg(3), Y[:, :3]), (ConcorGMReg(3, x_partition=(3, 3)), Y)],
)
def test_regression_with_all_components_is_least_squares(model, y, scaled):
    weights = np.arange(60) % 3
    expected = LinearRegression().fit(X, y, weights)
    model.set_params(scale=scaled).fit(X, y, weights)
    assert_close(model.coef_, expected.coef_, 1e-10)
    assert_close(model.intercept_, expected.intercept_, 1e-10)
    assert_close(model.predict(X), expected.predict(X), 1e-10)
    assert_allclose(model.score(X, y, weights), expected.score(X, y, weights))


@pytest.mark.parametrize(("many", "one"), list(zip(MANY_BLOCKS, ONE_BLOCK, strict=True)))
def test_one_x_block_is_the_simpler_method(many, one):
    found, expected = (cls(y_partition=(3, 4)).fit(X, Y) for cls in (many, one))
    assert_allclose(found.cov2_[0], expected.cov2_)
    assert_allclose(found.y_global_components_, expected.y_global_components_)
    assert_allclose(
        found.confidence_ellipses_.y.covariances, expected.confidence_ellipses_.y.covariances
    )


@pytest.mark.parametrize("cls", [ConcorCano, ConcorReg])
def test_full_shrinkage_is_covariance(cls):
    assert_same_fit(
        cls(y_partition=(3, 4), shrinkage=1).fit(X, Y), Concor(y_partition=(3, 4)).fit(X, Y)
    )


def test_mca_of_two_variables_is_ca():
    codes = survey(500, (4, 5))
    mca, ca = (
        MCA(scaling="standard", correction="greenacre").fit(codes),
        CA(scaling="standard").fit(pd.crosstab(*codes.T)),
    )
    assert_allclose(mca.eigenvalues_, (1 + ca.singular_values_) / 2)
    assert_allclose(mca.explained_inertia_ratio_, ca.explained_inertia_ratio_)
    assert_allclose(mca.corrected_eigenvalues_, ca.eigenvalues_)
    assert_allclose(
        mca.category_coordinates_, np.vstack([ca.row_coordinates_, ca.column_coordinates_])
    )
    both = np.vstack([ellipses.covariances for ellipses in ca.confidence_ellipses_.values()])
    assert_close(mca.confidence_ellipses_.categories.covariances, both, 1e-9)


@pytest.mark.parametrize(
    ("cls", "params"),
    [(cls, {}) for cls in TWO_TABLES]
    + [(cls, {"strategy": "simultaneous"}) for cls in MANY_BLOCKS],
)
def test_axes_are_orthonormal_and_give_the_links(cls, params):
    model = example(cls, n_components=3, **params)[0].fit(X, Y)
    scores = [np.hsplit(s, s.shape[1] // 3) for s in model.transform(X, Y)]
    whitened = "Cano" in cls.__name__ or "Reg" in cls.__name__, "Cano" in cls.__name__
    sides = (
        (X, model.x_blocks_, model.components_, model.x_loadings_),
        (Y, model.y_blocks_, model.y_components_, model.y_loadings_),
    )
    for (table, blocks, weights, loadings), own, is_white in zip(
        sides, scores, whitened, strict=True
    ):
        for block, t in zip(blocks.values(), own, strict=True):
            gram = t.T @ t / len(t) if is_white else weights[:, block] @ weights[:, block].T
            assert_allclose(gram, np.eye(3), atol=1e-12)
            assert_allclose(
                loadings[block], scale(table[:, block]).T @ scale(t) / len(t), atol=1e-12
            )
    links = [[np.mean(t * z, axis=0) for z in scores[1]] for t in scores[0]]
    assert_allclose(model.cov2_, np.square(links).reshape(model.cov2_.shape))


def test_one_row_block_is_diagonal_and_triangular():
    model = Concor(3, y_partition=(3, 4)).fit(X, Y)
    images = model.components_ @ np.cov(X.T, Y.T, bias=True)[:6, 6:]
    assert_allclose(
        images @ model.y_global_components_.T, np.diag(np.sqrt(model.cov2_.sum(0))), atol=1e-12
    )
    for block, links in zip(model.y_blocks_.values(), model.cov2_, strict=True):
        product = images[:, block] @ model.y_components_[:, block].T
        assert_allclose(np.triu(product), np.diag(np.sqrt(links)), atol=1e-12)
    assert_allclose(model.components_[0], Concor().fit(X, Y).components_[0])


@pytest.mark.parametrize("seed", range(8))
def test_simultaneous_total_is_at_least_successive(seed):
    successive, simultaneous = (
        cut(strategy=s).fit(noise(seed)).cov2_.sum((0, 1)) for s in STRATEGIES
    )
    assert simultaneous.sum() >= successive.sum()
    assert simultaneous[0] >= simultaneous[1]


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["svd", "power"])
def test_restarts_escape_local_optima(solver):
    gains = np.array(
        [
            [
                cut(n_components=1, solver=solver, n_init=n).fit(noise(seed)).cov2_.sum()
                for n in (1, 10)
            ]
            for seed in range(30)
        ]
    ) @ [-1, 1]
    assert gains.min() > -1e-10
    assert gains.max() > 0.1


def test_solvers_and_seeds_agree_on_signs():
    model, data = example(SVDBip)
    other = example(SVDBip, solver="power", random_state=5)[0]
    assert_same_fit(other.fit(*data), model.fit(*data))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_running_out_of_iterations_warns(strategy):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert cut(strategy=strategy, max_iter=2).fit(noise(0)).n_iter_ == 2


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_weak_components_converge(strategy):
    """Raw columns of very different sizes leave links that differ by a factor of 1e10."""
    units = np.array([1e3, 1, 1e-2, 1e3, 1, 1e-2, 1])
    model = example(ConcorGM, strategy=strategy, n_components=3)[0].fit(X * units[:6], Y * units)
    assert model.n_iter_ < 100


@pytest.mark.slow
def test_noise_variance_is_unbiased():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 12)) * 10
    model = SVDBip(
        row_partition=(8, 12),
        column_partition=(5, 7),
        strategy="simultaneous",
        n_init=1,
        inference=None,
    )
    estimates = [
        model.fit(signal + rng.normal(0, 0.3, signal.shape)).noise_variance_ for _ in range(100)
    ]
    assert np.mean(estimates) == pytest.approx(0.09, rel=0.04)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("n", [178, 10])
def test_pca_matches_scikit_learn(n, scaled):
    data = load_wine().data[:n]
    given = scale(data) if scaled else data
    model, expected = (
        PCA(4, scale=scaled).fit(data),
        decomposition.PCA(4, svd_solver="full").fit(given),
    )
    assert_allclose(model.eigenvalues_, expected.explained_variance_ * (n - 1) / n)
    assert_allclose(model.explained_variance_ratio_, expected.explained_variance_ratio_)
    assert_allclose(model.components_, expected.components_, atol=1e-9)
    assert_close(model.transform(data), expected.transform(given), 1e-10)
    full = PCA(min(n - 1, 13), scale=scaled).fit(data)
    assert_allclose(full.inverse_transform(full.transform(data)), data)


def test_pca_eigenvalue_variance_follows_the_tails():
    """It is λ² (kurtosis − 1) / n: 2λ²/n for normal data, 5λ²/n for Laplace data."""
    rng, n = np.random.default_rng(0), 400_000
    for draw, factor in ((rng.normal, 2), (rng.laplace, 5)):
        model = PCA(3).fit(draw(size=(n, 3)) * [3, 2, 1])
        assert_allclose(
            np.diag(model.eigenvalue_covariance_), factor * model.eigenvalues_**2 / n, rtol=0.06
        )


@pytest.mark.parametrize(
    "scaling", ["benzecri", "goodman", "row_principal", "column_principal", "standard"]
)
@pytest.mark.parametrize("load", [datasets.load_smoke, datasets.load_caith])
def test_ca_transition_and_reconstitution(load, scaling):
    table = load()
    ca = CA(3, scaling=scaling).fit(table)
    assert_allclose(ca.transform(7 * table), ca.row_coordinates_, atol=1e-12)
    assert_allclose(ca.transform_columns(table), ca.column_coordinates_, atol=1e-12)
    assert_allclose(ca.transform_columns(table.iloc[:, 1]), ca.column_coordinates_[[1]], atol=1e-12)
    assert_allclose(ca.inverse_transform(ca.row_coordinates_), table.div(table.sum(axis=1), axis=0))
    test = stats.chi2_contingency(table)
    assert_allclose(ca.summary("chi2").iloc[0, :3], [test.statistic, test.dof, test.pvalue])
