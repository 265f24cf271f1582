"""Frequency and survey weights, and how they arrive."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_concor import Concor, ConcorReg, SuspectDataWarning

from ..helpers import TWO_TABLES, WEIGHTED, assert_same_fit, example

COUNTS = np.random.default_rng(0).integers(0, 4, 60)
SAMPLING = np.random.default_rng(0).uniform(1e3, 1e4, 60)


@pytest.mark.parametrize("cls", WEIGHTED)
def test_frequency_weights_are_repeated_rows(cls):
    model, data = example(cls)
    repeated = [np.repeat(table, COUNTS, axis=0) for table in data]
    assert_same_fit(clone(model).fit(*data, sample_weight=COUNTS), model.fit(*repeated))
    if cls in TWO_TABLES:
        assert_allclose(model.score(*data, sample_weight=COUNTS), model.score(*repeated))


@pytest.mark.parametrize("cls", WEIGHTED)
def test_rows_of_weight_zero_are_absent_whatever_they_hold(cls):
    model, data = example(cls, weight_kind="survey")
    weights, X = SAMPLING * (COUNTS > 0), data[0].astype(float)
    X[COUNTS == 0] = np.nan
    expected = clone(model).fit(
        *(table[COUNTS > 0] for table in data), sample_weight=weights[COUNTS > 0]
    )
    assert_same_fit(model.fit(X, *data[1:], sample_weight=weights), expected)


@pytest.mark.parametrize("cls", WEIGHTED)
def test_the_scale_of_survey_weights_means_nothing(cls):
    model, data = example(cls, weight_kind="survey")
    assert_same_fit(*(clone(model).fit(*data, sample_weight=SAMPLING * k) for k in (1, 1e-6)))
    assert_same_fit(model.fit(*data, sample_weight=np.full(60, 1e6)), example(cls)[0].fit(*data))


@pytest.mark.parametrize("cls", WEIGHTED)
def test_bad_weights(cls):
    model, data = example(cls)
    with pytest.warns(SuspectDataWarning, match='weight_kind="survey"'):
        model.fit(*data, sample_weight=SAMPLING)
    for weights, message in [
        (np.r_[1, -1, np.ones(58)], "negative in rows 1"),
        (np.r_[np.nan, np.ones(59)], "NaN or infinite in rows 0"),
        (np.zeros(60), "all sample weights are zero"),
        (np.ones(59), "X has 60, sample_weight has 59"),
        (np.ones((60, 2)), "one-dimensional"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*data, sample_weight=weights)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cls", WEIGHTED)
def test_weights_pass_through_a_pipeline(cls, routing):
    model, data = example(cls, weight_kind="survey")
    expected = clone(model).fit(*data, sample_weight=SAMPLING)
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            model.set_fit_request(sample_weight=True)
        steps = [
            ("first", FunctionTransformer()),
            ("model", model),
            ("last", FunctionTransformer()),
        ]
        Pipeline(steps).fit(
            *data, **{"sample_weight" if routing else "model__sample_weight": SAMPLING}
        )
    assert_same_fit(model, expected, 0)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cls", [Concor, ConcorReg])
def test_weights_pass_through_a_grid_search(cls, routing):
    model, (X, Y) = example(cls, weight_kind="survey")
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"n_components": [2]}, cv=KFold(2)).fit(
            X, Y, sample_weight=SAMPLING
        )
    assert_same_fit(search.best_estimator_, clone(model).fit(X, Y, SAMPLING), 0)
    if routing:
        held_out = model.fit(X[30:], Y[30:], SAMPLING[30:]).score(X[:30], Y[:30], SAMPLING[:30])
        assert_allclose(search.cv_results_["split0_test_score"], held_out)
