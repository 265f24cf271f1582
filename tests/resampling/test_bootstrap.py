import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.pipeline import make_pipeline

from sklearn_concor import (
    Concor,
    DegenerateComponentWarning,
    DoubtfulEllipsesWarning,
    SVDBip,
    datasets,
)
from sklearn_concor.resampling import bootstrap_ellipses

from ..helpers import CA, ESTIMATORS, MCA, PCA, example, linked_tables


def assert_agree(found, model):
    """With 200 resamples, a standard error has a relative error of 5%."""
    assert found.keys() == model.confidence_ellipses_.keys()
    for name, expected in model.confidence_ellipses_.items():
        assert found[name].labels.equals(expected.labels)
        assert_allclose(found[name].centers, expected.centers, atol=1e-9)
        ratios = found[name].standard_errors / expected.standard_errors
        assert_allclose(ratios, 1, atol=0.22)
        assert ratios.mean() == pytest.approx(1, abs=0.1)


def bootstrap(*arguments, **options):
    return bootstrap_ellipses(*arguments, **{"n_resamples": 200, "random_state": 0} | options)


@pytest.mark.slow
@pytest.mark.parametrize("cls", ESTIMATORS)
def test_agrees_with_the_delta_method_on_large_samples(cls):
    model, data = example(cls)
    weights = {"sample_weight": np.full(60, 2000)}
    if "weight_kind" in model.get_params():
        model.set_params(weight_kind="repeats")
    if "n_init" in model.get_params():
        model.set_params(n_init=1)
    if cls is CA:
        data, weights = (datasets.load_caith() * 10,), {}
    if cls is SVDBip:
        model, weights = model.set_params(noise_variance=1e-4), {}
    assert_agree(bootstrap(model, *data, **weights), model.fit(*data, **weights))


@pytest.mark.parametrize("weights", [None, np.random.default_rng(0).lognormal(9, 0.7, 3000)])
def test_rows_with_and_without_survey_weights(weights):
    X, Y = (pd.DataFrame(table).add_prefix("c") for table in linked_tables(3000))
    model = Concor(
        y_partition={"s": ["c0", "c2", "c4"], "t": ["c1", "c3", "c5", "c6"]}, weight_kind="survey"
    )
    assert_agree(bootstrap(model, X, Y, sample_weight=weights), model.fit(X, Y, weights))


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (MCA(), datasets.load_wg93()),
        (CA(), sparse.csr_array(datasets.load_caith())),
        (PCA(scale=True), linked_tables(3000)[0]),
    ],
    ids=["mca", "ca", "pca"],
)
def test_rotation(model, data):
    found = bootstrap(model, data, alignment="procrustes")
    assert_agree(found, model.set_params(alignment="procrustes").fit(data))


def test_rotation_of_blocks():
    model, data = example(Concor, n=3000, alignment="procrustes")
    assert_agree(bootstrap(model, *data), model.fit(*data))


def test_components_that_swap_are_put_back():
    """At a tie an axis turns freely. Matched, it stays within 45°: a variance of 1 − 8/π²."""
    X = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1, 0.1]
    X /= X.std(axis=0) / [1, 0.999, 0.1]
    variances = np.sum(bootstrap(PCA(), X).features.standard_errors ** 2, axis=0)
    assert_allclose(variances, 1 - 8 / np.pi**2, atol=0.03)  # Unmatched, 1 − 4/π² = 0.59.


def test_points_that_some_resamples_lack():
    table = np.vstack([datasets.load_hair_eye(), [1, 1, 0, 0], [0, 0, 0, 0]])
    assert np.isnan(bootstrap(CA(), table, n_resamples=40).rows.standard_errors[:, 0]).tolist() == [
        False
    ] * 5 + [True]
    answers = datasets.load_wg93().astype(float)
    answers.iloc[0, 1] = np.nan
    assert np.isfinite(bootstrap(MCA(), answers, n_resamples=40).categories.covariances).all()
    with pytest.warns(DoubtfulEllipsesWarning, match="resamples did not allow 2 components"):
        bootstrap(CA(), [[30, 5, 1], [5, 30, 0], [9, 9, 0]], n_resamples=40)


def test_a_zero_component_has_no_ellipses():
    with pytest.warns(DegenerateComponentWarning):
        found = bootstrap(CA(), [[10, 20, 30], [20, 40, 60], [50, 10, 10]], n_resamples=20)
    assert np.isnan(found.rows.standard_errors).all(axis=0).tolist() == [False, True]


def test_errors():
    X, Y = linked_tables()
    with pytest.raises(ValueError, match="alignment"):
        bootstrap(Concor(), X, Y, alignment="rotation")
    with pytest.raises(ValueError, match="no sample_weight"):
        bootstrap(SVDBip(), X, sample_weight=np.ones(60))
    with pytest.raises(ValueError, match="n_resamples"):
        bootstrap(PCA(), X, n_resamples=1)
    with pytest.raises(TypeError, match="Pipeline"):
        bootstrap(make_pipeline(PCA()), X)
