"""The classifier: against scikit-learn's discriminant analysis, and on planted classes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import NearestCentroid
from sklearn.utils import estimator_checks

from sklearn_concor import Concor, ConcorClassifier, ConcorGM
from sklearn_concor.model_selection import PartitionSearchCV

from ..estimators.test_sklearn import odd_data
from .helpers import assays, planted


@odd_data
@estimator_checks.parametrize_with_checks(
    [ConcorClassifier(), ConcorClassifier(x_keep=2, handle_missing="estimate"), Concor(x_keep=2)]
)
def test_common_checks(estimator, check):
    check(estimator)


def fitted(**params):
    X, y, blocks = assays()
    return ConcorClassifier(x_partition=blocks, **{"x_keep": 4} | params).fit(X, y), blocks


@pytest.mark.parametrize("keep", [4, None])
def test_it_is_discriminant_analysis_of_concors_scores(keep):
    (X, y, blocks), new = assays(80), assays(seed=1)[0]
    model = ConcorClassifier(x_partition=blocks, x_keep=keep, priors=None).fit(X, y)
    concor = ConcorGM(x_partition=blocks, x_keep=keep, scale=True).fit(X, y)
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto").fit(concor.transform(X), y)
    assert_allclose(model.components_, concor.components_)
    assert_allclose(model.cov2_, concor.cov2_)
    assert_array_equal(model.classes_, lda.classes_)
    assert_allclose(model.predict_proba(new), lda.predict_proba(concor.transform(new)), atol=1e-7)
    assert_array_equal(model.feature_importances_ > 0, model.components_.any(axis=0))


def test_an_absent_block_is_integrated_out():
    (model, blocks), (X, y, _), (new, truth, _) = fitted(), assays(), assays(300, seed=1)
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto").fit(model.transform(X), y)
    offsets = model.transform(new)[:, None, :4] - lda.means_[:, :4]
    squares = np.sum(offsets @ np.linalg.inv(lda.covariance_[:4, :4]) * offsets, axis=2)
    expected = np.exp(-squares / 2) / np.exp(-squares / 2).sum(axis=1, keepdims=True)

    without = new.drop(columns=blocks["p"])
    for rows in (without, without.reindex(columns=X.columns), pl.from_pandas(without)):
        assert_allclose(model.predict_proba(rows), expected, atol=1e-7)
    assert np.isnan(model.transform(without)[:, 4:]).all()
    assert 0.75 < model.score(without, truth) < model.score(new, truth)

    mixed = new.copy()
    mixed.loc[::2, blocks["p"]] = np.nan
    assert_allclose(model.predict_proba(mixed)[::2], expected[::2], atol=1e-7)
    assert_allclose(model.predict_proba(mixed)[1::2], model.predict_proba(new)[1::2])


@pytest.mark.parametrize("handle_missing", ["error", "estimate"])
def test_a_row_without_any_block_is_refused(handle_missing):
    (model, _), X = fitted(handle_missing=handle_missing), assays()[0]
    with pytest.raises(ValueError, match="Row 3 of X has no value in any block"):
        model.predict(X.drop(3).reindex(X.index))


def test_scattered_gaps_need_the_estimate():
    X, y, blocks = assays(300, seed=1)
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    with pytest.raises(ValueError, match='handle_missing="estimate"'):
        fitted()[0].predict(gappy)
    with pytest.raises(ValueError, match="feature names"):
        fitted()[0].predict(X.drop(columns=blocks["p"][1:]))
    model, genes = fitted(handle_missing="estimate")[0], X[blocks["g"]]
    assert model.score(gappy, y) > 0.8
    pd.testing.assert_frame_equal(
        model.impute(genes), model.impute(genes.reindex(columns=X.columns))
    )


def test_categories_and_conditions_beside_an_absent_block():
    X, y, blocks = assays()
    X = X.assign(p9=pd.qcut(X["p9"], 3, list("abc")), batch=np.arange(90) // 45)
    settings = {"x_partition": blocks, "x_keep": 4, "conditions": ["batch"]}
    shifted = X.copy()
    shifted[blocks["g"]] += 5 * X[["batch"]].to_numpy()
    one, other = (ConcorClassifier(**settings).fit(table, y) for table in (X, shifted))
    rest = X.columns.drop(blocks["p"])
    assert_allclose(one.predict_proba(X[rest]), other.predict_proba(shifted[rest]), atol=1e-7)
    with pytest.raises(ValueError, match="no value in any block"):
        one.predict(X[["batch"]])


def test_survey_weights_recover_the_population():
    """Rows are drawn by their first column, which the weights undo."""
    X, y, blocks = assays(12_000)
    chance = np.where(X["g0"] > 0.5, 0.9, 0.2)
    drawn, model = (
        np.random.default_rng(0).random(len(X)) < chance,
        ConcorClassifier(inference=None),
    )
    X = X[blocks["g"][:6]]
    truth = model.fit(X, y).predict_proba(X)
    weighted = model.set_params(weight_kind="survey").fit(X[drawn], y[drawn], 1 / chance[drawn])
    assert np.abs(weighted.predict_proba(X) - truth).mean() < 0.012
    assert np.abs(model.fit(X[drawn], y[drawn]).predict_proba(X) - truth).mean() > 0.025


def test_priors_shift_the_odds():
    X, (equal, _) = assays()[0], fitted()
    for priors in ([1, 2, 7], {"two": 0.7, "one": 0.1, "three": 0.2}):
        expected = equal.predict_proba(X) * [1, 2, 7]
        found = fitted(priors=priors)[0].predict_proba(X)
        assert_allclose(found, expected / expected.sum(axis=1, keepdims=True))
    for priors in ([1, 2], [1, 0, 1], "nonsense", {"one": 1}):
        with pytest.raises(ValueError, match="priors must be"):
            fitted(priors=priors)


def test_classes_are_sorted_whatever_their_order():
    X, y, _ = assays()
    backwards = y.astype(pd.CategoricalDtype(["unused", "two", "three", "one"]))
    one, other = (ConcorClassifier(x_keep=6).fit(X, labels) for labels in (y, backwards))
    assert other.classes_.tolist() == ["one", "three", "two"]
    assert_allclose(one.predict_proba(X), other.predict_proba(X), atol=1e-7)
    assert_array_equal(pickle.loads(pickle.dumps(other)).predict(X), other.predict(X))
    with pytest.raises(ValueError, match="without a class"):
        ConcorClassifier(handle_missing="estimate").fit(X, y.mask(y.index == 0))


def test_folds_select_anew_and_a_search_finds_the_planted_size():
    assert cross_val_score(ConcorClassifier(x_keep=20), *planted(effect=0)).mean() < 0.62
    grid = {"x_keep": [1, 30, None]}
    search = GridSearchCV(ConcorClassifier(inference=None), grid).fit(*planted(effect=0.9))
    assert search.best_params_ == {"x_keep": 30} and search.best_score_ > 0.85


def test_calibration_mends_the_probabilities_of_noise():
    (X, y), (new, truth) = planted(effect=0), planted(400, effect=0, seed=1)
    model = ConcorClassifier(x_keep=20)
    assert log_loss(truth, model.fit(X, y).predict_proba(new)) > 0.9
    assert log_loss(truth, CalibratedClassifierCV(model).fit(X, y).predict_proba(new)) < 0.75


def test_the_search_over_partitions_stratifies_its_folds():
    X, y, _ = assays()
    y = y.sort_values()
    X = X.loc[y.index]
    ours, theirs = (
        search(ConcorClassifier(), {"x_keep": [2, 9]}, cv=3)
        .fit(X, y)
        .cv_results_["mean_test_score"]
        for search in (PartitionSearchCV, GridSearchCV)
    )
    assert_allclose(ours, theirs)
    assert ours.max() > 0.7


def test_two_rows_of_each_class_are_enough():
    (new, truth, blocks), scores = assays(150, 2.0, seed=99), []
    for seed in range(8):
        X, y, _ = assays(6, 2.0, seed)
        model = ConcorClassifier(x_partition=blocks, inference=None).fit(X, y)
        nearest = NearestCentroid().fit(model.transform(X), y)
        scores.append([model.score(new, truth), nearest.score(model.transform(new), truth)])
    ours, of_centroids = np.mean(scores, axis=0)
    assert ours > of_centroids - 0.03


def test_labels_that_are_intervals_are_shown_the_way():
    X = assays()[0]
    bins = pd.qcut(X.pop("g0"), 2)
    with pytest.raises(ValueError, match=r"astype\(str\)"):
        ConcorClassifier(x_keep=3).fit(X, bins)
    assert len(ConcorClassifier(x_keep=3).fit(X, bins.astype(str)).classes_) == 2
