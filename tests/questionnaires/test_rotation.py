"""Rotated components: R's values, what a rotation must leave alone, and their uncertainty."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, hadamard
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.exceptions import ConvergenceWarning

from sklearn_concor import (
    Calibration,
    DegenerateComponentWarning,
    DoubtfulEllipsesWarning,
    diagnostics,
    differences,
)
from sklearn_concor._core.eigen import rotation
from sklearn_concor.datasets import load_decathlon, load_loire_wines
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test

from ..helpers import PCA, assert_close, assert_same_fit, reference
from .helpers import COMPLETE, ITEMS, assert_finite_differences, matching

ROTATIONS = ["varimax", "oblimin"]


def with_covariances(matrix):
    """Return 1,024 rows whose covariances are exactly these."""
    return hadamard(1024)[:, 1 : len(matrix) + 1] @ np.linalg.cholesky(matrix).T


def ring(n_items=8):
    angles = 2 * np.pi * np.arange(n_items) / n_items / 2
    return 0.5 * np.cos(angles[:, None] - angles) + 0.5 * np.eye(n_items)


@pytest.mark.parametrize("kind", ROTATIONS)
@pytest.mark.parametrize("load", [load_decathlon, load_loire_wines])
def test_values_are_those_of_gparotation(load, kind):
    expected = reference("rotation")[load.__name__.removeprefix("load_")]
    model = PCA(expected["n_components"], scale=True, rotation=kind, inference=None)
    model.fit(load()[expected["columns"]])
    turn = matching(model.loadings_, expected[kind])
    assert_allclose(model.loadings_ @ turn, expected[kind], atol=1e-6)
    correlations = expected.get(f"{kind}_correlations", np.eye(len(turn)))
    assert_allclose(turn.T @ model.component_correlations_ @ turn, correlations, atol=1e-6)


@pytest.mark.parametrize("kind", ROTATIONS)
def test_the_manuals_settings_give_the_numbers_of_psych(kind):
    expected = reference("personality")[kind]
    model = PCA(5, scale=True, rotation=kind, kaiser_normalization=kind == "varimax").fit(COMPLETE)
    signs = np.diag(matching(model.loadings_, expected["loadings"]))
    variances = model.summary()["variance"].to_numpy()
    assert_allclose(model.loadings_ * signs, expected["loadings"], atol=1e-6)
    assert_allclose([variances], expected["variances"], atol=1e-6)
    scores = model.transform(COMPLETE)
    assert_allclose(
        (signs * scores / scores.std(axis=0, ddof=1))[:5], expected["scores"], atol=1e-6
    )


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("kind", ROTATIONS)
def test_attributes_describe_the_scores(kind, scale):
    X = COMPLETE.iloc[:400]
    plain = PCA(4, scale=scale).fit(X)
    model = clone(plain).set_params(rotation=kind).fit(X)
    scores, table, features = model.transform(X), model.summary(), model.summary("features")
    standard = scores / scores.std(axis=0)
    assert_allclose(scores.var(axis=0), table["variance"])
    assert table["variance"].is_monotonic_decreasing
    assert_allclose(table["share"], table["variance"] / model.total_variance_)
    assert table["share"].sum() == pytest.approx(plain.explained_variance_ratio_.sum())
    assert_allclose(np.corrcoef(scores.T), model.component_correlations_, atol=1e-12)
    assert_allclose(np.corrcoef(X.T, scores.T)[:25, 25:], features["correlation"], atol=1e-12)
    working = (X - model.mean_) / model.scale_
    assert_allclose(
        np.linalg.lstsq(standard, working, rcond=None)[0].T, model.loadings_, atol=1e-12
    )
    assert_allclose(features["communality"], plain.summary("features")["cos2"].sum(axis=1))
    assert_allclose(plain.loadings_ @ model.rotation_matrix_, model.loadings_, atol=1e-12)
    assert_allclose(model.cov2_, model.loadings_**2)
    assert np.all(model.loadings_.max(axis=0) > -model.loadings_.min(axis=0))

    assert_allclose(model.eigenvalues_, plain.eigenvalues_)
    assert_allclose(model.eigenvalue_covariance_, plain.eigenvalue_covariance_)
    assert_allclose(model.inverse_transform(scores), plain.inverse_transform(plain.transform(X)))
    distances = ["score_distance", "residual_distance"]
    assert_allclose(diagnostics(model, X)[distances], diagnostics(plain, X)[distances])
    rows = model.row_summary(X)
    assert_allclose(rows["coordinate"], scores, atol=1e-12)
    assert_allclose(rows["contribution"], standard**2 / len(X), atol=1e-12)
    lengths = np.outer(np.sum(working**2, axis=1), np.sum(model.components_**2, axis=1))
    assert_allclose(rows["cos2"], scores**2 / lengths, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kaiser", [False, True])
@pytest.mark.parametrize("kind", ROTATIONS)
def test_errors_are_those_of_finite_differences(kind, kaiser):
    model = PCA(3, scale=kaiser, rotation=kind, kaiser_normalization=kaiser)
    assert_finite_differences(model, COMPLETE.iloc[:24, 8:18].to_numpy())


@pytest.mark.parametrize("kind", ROTATIONS)
def test_tied_eigenvalues_do_no_harm(kind):
    block = 0.5 + 0.5 * np.eye(3)
    X, model = with_covariances(block_diag(block, block)), PCA(2, scale=True, rotation=kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tied = clone(model).fit(X).confidence_ellipses_.features
    near = model.fit(
        with_covariances(block_diag(block + 1e-7, block))
    ).confidence_ellipses_.features
    turn = np.abs(matching(tied.centers, near.centers))
    assert_allclose(
        tied.centers @ turn, np.kron(np.eye(2), np.full((3, 1), (2 / 3) ** 0.5)), atol=1e-9
    )
    assert_close(tied.standard_errors @ turn, near.standard_errors, 1e-5)


def test_one_component_and_alignment_leave_nothing_to_do():
    X = COMPLETE.iloc[:300]
    assert_same_fit(PCA(1, rotation="oblimin").fit(X), PCA(1).fit(X))
    model = PCA(3, rotation="oblimin")
    assert_same_fit(clone(model).set_params(alignment="procrustes").fit(X), model.fit(X))


def test_a_constant_column_changes_nothing():
    X, model = COMPLETE.iloc[:300], PCA(3, scale=True, rotation="varimax")
    wider = clone(model).fit(X.assign(same=3)).confidence_ellipses_.features
    expected = model.fit(X).confidence_ellipses_.features
    assert_close(wider.centers[:-1], expected.centers, 1e-9)
    assert_close(wider.covariances[:-1], expected.covariances, 1e-9)


def test_several_starts_find_a_better_optimum_than_the_first(monkeypatch):
    def criterion(n_starts):
        monkeypatch.setattr(rotation, "N_STARTS", n_starts)
        model = PCA(12, scale=True, rotation="varimax", kaiser_normalization=False, inference=None)
        samples = (COMPLETE.iloc[start : start + 200] for start in range(0, 2400, 200))
        return np.array([model.fit(X).cov2_.var(axis=0).sum() for X in samples])

    gains = criterion(rotation.N_STARTS) - criterion(1)
    assert gains.min() > -1e-12 and gains.max() > 1e-6


@pytest.mark.parametrize("kind", ROTATIONS)
def test_a_flat_criterion_is_reported(kind):
    model = PCA(2, scale=True, rotation=kind)
    with pytest.warns(DegenerateComponentWarning, match="arbitrary.*rotation=None"):
        model.fit(with_covariances(ring()))
    assert np.isnan(model.confidence_ellipses_.features.standard_errors).all()
    assert np.isnan(model.summary()["standard_error"]).all()

    X = np.random.default_rng(0).multivariate_normal(np.zeros(8), ring(), 2000, method="cholesky")
    with pytest.warns(DoubtfulEllipsesWarning, match="nearly flat.*fewer components"):
        model.set_params(inference=Calibration(19)).fit(X)


def test_columns_of_very_different_scales_are_reported():
    model = PCA(5, rotation="oblimin", inference=None)
    with pytest.warns(DegenerateComponentWarning, match="components 4, 5 is negative.*scale=True"):
        model.fit(load_wine().data)
    with pytest.warns(ConvergenceWarning, match="did not converge.*scale=True"):
        model.set_params(n_components=4, kaiser_normalization=False).fit(load_breast_cancer().data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.set_params(scale=True).fit(load_breast_cancer().data).fit(load_wine().data)


def test_noise_in_wide_data_takes_the_intervals_of_the_components_that_it_is_turned_into():
    rng = np.random.default_rng(0)
    loadings = np.repeat(np.diag([0.9, 0.35]), [30, 270], axis=0)
    X = rng.normal(size=(60, 2)) @ loadings.T + rng.normal(size=(60, 300))
    with pytest.warns(DoubtfulEllipsesWarning, match=r"(?s)before the rotation, component 3.*=2"):
        model = PCA(3, scale=True, rotation="varimax", inference=Calibration(19)).fit(X)
    lacks = np.isnan(model.confidence_ellipses_.features.intervals()[0]).all(axis=0)
    assert lacks.any() and lacks.tolist() == (model.rotation_matrix_[2] ** 2 > 0.25).tolist()
    table = model.summary()
    assert np.all(table["corrected"] < table["variance"])


@pytest.mark.calibrates
@pytest.mark.parametrize("n", [300, 2800])
def test_clear_scales_get_no_warning(n):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = PCA(3, scale=True, rotation="oblimin", handle_missing="estimate")
        ellipses = model.fit(ITEMS.iloc[:n, 5:20]).confidence_ellipses_.features
    assert ellipses.calibrated == (n == 300)


def test_resamples_that_come_in_another_order_are_matched():
    """The three variances are equal, so each resample ranks the components anew."""
    loadings = np.kron(np.eye(3), np.full((3, 1), 0.8))
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 3)) @ loadings.T + 0.6 * rng.normal(size=(1500, 9))
    plain = PCA(3, scale=True, rotation="oblimin", inference="delta").fit(X)
    model = clone(plain).set_params(inference=Calibration(59)).fit(X)
    groups = np.where(X[:, 0] + rng.normal(size=1500) > 0, "high", "low")

    def widths(fit):
        table, gap = fit.summary(), differences(fit, X, groups=groups).ellipses
        sets = (
            np.ptp(each.intervals(), axis=0) for each in (fit.confidence_ellipses_.features, gap)
        )
        return np.concatenate([table["upper"] - table["lower"], *sets], axis=None)

    assert_allclose(widths(model), widths(plain), rtol=0.4)
    refits = bootstrap_ellipses(plain, X, n_resamples=100, random_state=0).features
    assert_allclose(
        refits.standard_errors, plain.confidence_ellipses_.features.standard_errors, 0.3
    )


def test_a_share_and_the_test_go_by_the_eigenvalues():
    X, plain = COMPLETE.iloc[:300], PCA(0.4, scale=True, inference=None)
    model = clone(plain).set_params(rotation="oblimin")
    assert model.fit(X).n_components_ == plain.fit(X).n_components_
    few = {"by": "components", "n_permutations": 9, "random_state": 0}
    assert_allclose(*(permutation_test(each, X, **few).sequential for each in (model, plain)))


def test_a_refit_without_rotation_keeps_none_of_it():
    X = COMPLETE.iloc[:200]
    model = PCA(3, rotation="oblimin", correlation="polychoric").fit(X)
    model.set_params(rotation=None, correlation="pearson").fit(X)
    assert vars(model).keys() == vars(PCA(3).fit(X)).keys()
    with pytest.raises(AttributeError, match="no rotation was set"):
        _ = model.component_correlations_standard_errors_
    with pytest.raises(AttributeError, match="inference=None"):
        _ = PCA(rotation="varimax", inference=None).fit(X).component_correlations_standard_errors_


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rotation": "promax"}, "rotation must be.*oblimin"),
        ({"kaiser_normalization": "yes"}, "kaiser_normalization must be"),
        ({"correlation": "spearman"}, "correlation must be.*polychoric"),
        ({"rotation": "varimax", "n_components": 3}, "cannot be rotated. Ask for at most 2"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PCA(**settings).fit(COMPLETE.iloc[:, :2].assign(copy=COMPLETE["A1"]))


@pytest.mark.slow
@pytest.mark.calibrates
def test_default_intervals_cover_the_population():
    population, hits = COMPLETE.iloc[:, 5:20], []
    truth = PCA(3, scale=True, rotation="oblimin").fit(population).loadings_
    for seed in range(12):
        model = PCA(3, scale=True, rotation="oblimin")
        model.fit(population.sample(300, replace=True, random_state=seed))
        lower, upper = model.confidence_ellipses_.features.intervals()
        expected = truth @ matching(truth, model.loadings_)
        hits.append((lower <= expected) & (expected <= upper))
    assert 0.92 <= np.mean(hits) <= 0.98
