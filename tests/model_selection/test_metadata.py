"""Weights, groups and designs go where GridSearchCV sends them."""

import warnings
from itertools import product

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import check_scoring, get_scorer, make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

from sklearn_concor import Concor
from sklearn_concor.model_selection import PartitionSearchCV, held_out_correlation

from ..helpers import assert_same_fit, mixed_table
from .comparison import (
    SEARCHES,
    SHRINKAGES,
    WEIGHTS,
    X,
    Y,
    assert_same_search,
    both,
    both_roads,
    regressor,
)

OTHER_WEIGHTS = np.arange(150) % 3
CLUSTERS = np.arange(150) // 5


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def requesting(fit=True, score=True):
    return regressor().set_fit_request(sample_weight=fit).set_score_request(sample_weight=score)


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("on_rows", [False, True])
@pytest.mark.parametrize(("fit", "score"), list(product([True, False, "other"], repeat=2)))
def test_requests(fit, score, on_rows):
    scoring = {"default": None, "correlation": held_out_correlation}
    if on_rows:
        scoring["r2"] = get_scorer("r2").set_score_request(sample_weight=score)
    given = {"sample_weight": WEIGHTS} | (
        {"other": OTHER_WEIGHTS} if "other" in (fit, score) else {}
    )
    options = {"cv": 2, "scoring": scoring, "refit": "default", "return_train_score": True}
    search, expected = both(requesting(fit, score), {}, X, Y, fit=given, **options)
    assert_same_search(search, expected)
    assert_array_equal(search.predict(X), expected.predict(X))


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(
    ("fit", "score", "name", "error"),
    [
        (None, True, "sample_weight", UnsetMetadataPassedError),
        (True, None, "sample_weight", UnsetMetadataPassedError),
        (True, True, "clusters", (UnsetMetadataPassedError, TypeError)),
        (True, True, "groups", TypeError),
        ("other", False, "sample_weight", TypeError),
    ],
)
def test_same_errors_for_what_is_not_requested(fit, score, name, error):
    messages = set()
    for cls in SEARCHES:
        with pytest.raises(error) as caught:
            cls(requesting(fit, score), {}).fit(X, Y, **{name: WEIGHTS})
        messages.add(str(caught.value).replace(cls.__name__, ""))
    assert len(messages) == 1


@pytest.mark.usefixtures("routing")
@both_roads
def test_aliases_for_groups_and_clusters_in_a_nested_search(scoring):
    model = regressor(inference="delta").set_fit_request(clusters="school")
    cv = GroupKFold(2).set_split_request(groups="school")
    options = {"cv": cv, "params": {"school": CLUSTERS}, "return_estimator": True}
    search, expected = (
        cross_validate(cls(model, {}, cv=cv, scoring=scoring), X, Y, **options)["estimator"][0]
        for cls in SEARCHES
    )
    assert_same_search(search, expected)
    assert_same_fit(search.best_estimator_, expected.best_estimator_)


@pytest.mark.usefixtures("routing")
@pytest.mark.filterwarnings("ignore:Found unknown categories")
@pytest.mark.parametrize("weighted", ["fit", "score"])
def test_a_category_of_weight_zero(weighted):
    table, model = mixed_table(150), requesting(weighted == "fit", weighted == "score")
    given = {"sample_weight": (table.v != "w").astype(int)}
    assert_same_search(*both(model, {}, table, Y, fit=given, cv=2))


@pytest.mark.usefixtures("routing")
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning")
def test_a_fold_without_weight():
    given = {"sample_weight": WEIGHTS * (np.arange(150) >= 50)}
    assert_same_search(*both(requesting(), {}, X, Y, fit=given, cv=3, error_score=-1))


def weighted_r2(model, X, y, sample_weight=None):
    return model.score(X, y, sample_weight)


@pytest.mark.parametrize(
    "scoring",
    [None, "r2", weighted_r2, {"score": weighted_r2}, check_scoring(None, {"score": "r2"})],
)
def test_without_routing_weights_fit_and_score_and_the_design_is_for_the_refit(scoring):
    given = {"sample_weight": WEIGHTS / 3, "groups": CLUSTERS}
    design = {"clusters": CLUSTERS, "strata": CLUSTERS // 2}
    options = {"param_grid": SHRINKAGES, "cv": GroupKFold(2), "refit": "score"}
    with sklearn.config_context(enable_metadata_routing=True):
        model = requesting().set_params(weight_kind="survey")
        expected = GridSearchCV(model, **options).fit(X, Y, **given)
    model = regressor(inference="delta")
    search = PartitionSearchCV(model, scoring=scoring, **options).fit(X, Y, **given, **design)
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (search, expected)), rtol=1e-8)
    model.set_params(**expected.best_params_).fit(X, Y, WEIGHTS / 3, **design)
    assert_same_fit(search.best_estimator_, model)


@pytest.mark.parametrize(
    "scoring", [lambda model, X, y: model.score(X, y), make_scorer(lambda y, p: r2_score(y, p))]
)
def test_a_scorer_that_takes_no_weights_is_warned_about(scoring):
    options = {"cv": 2, "scoring": scoring}
    with pytest.warns(UserWarning, match=r"not support sample_weight.*scorer that takes"):
        search = PartitionSearchCV(regressor(), {}, **options).fit(X, Y, sample_weight=WEIGHTS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = GridSearchCV(regressor(), {}, **options).fit(X, Y, sample_weight=WEIGHTS)
    assert_same_search(search, expected)


def test_folds_have_no_ellipses():
    def has_ellipses(model, X, y):
        return float(hasattr(model, "confidence_ellipses_"))

    search = PartitionSearchCV(Concor(), {"inference": ["delta"]}, cv=2, scoring=has_ellipses)
    assert search.fit(X, Y).best_score_ == 0
    assert search.score(X, Y) == 1


def test_an_unknown_argument_is_refused():
    with pytest.raises(TypeError, match=r"\['weights'\].*sample_weight"):
        PartitionSearchCV(Concor(), {}).fit(X, Y, weights=WEIGHTS)
