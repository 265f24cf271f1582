"""The correlation of held-out scores, called directly and by scikit-learn."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import (
    GridSearchCV,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import ConcorCano
from sklearn_concor.model_selection import (
    PartitionSearchCV,
    held_out_correlation,
)

from .comparison import (
    WEIGHTS,
    X,
    Y,
    regressor,
)


def test_held_out_correlation():
    pipeline = make_pipeline(StandardScaler(), ConcorCano(y_partition=(3, 4))).fit(X[:90], Y[:90])
    x, y = pipeline[-1].transform(pipeline[0].transform(X[90:]), Y[90:])
    expected = np.corrcoef(np.tile(x, 2).T, y.T).diagonal(4).mean()
    assert_allclose(held_out_correlation(pipeline, X[90:], Y[90:]), expected)


def test_it_pickles_and_clones_as_itself():
    assert pickle.loads(pickle.dumps(held_out_correlation)) is held_out_correlation
    assert clone(held_out_correlation, safe=False) is held_out_correlation


@pytest.mark.parametrize("wrapper", ["none", "pipeline", "search"])
def test_it_requests_the_weights(wrapper):
    train, test = np.arange(90), np.arange(90, 150)
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            regressor().set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        )
        wrapped = {
            "none": model,
            "pipeline": make_pipeline(StandardScaler().set_fit_request(sample_weight=False), model),
            "search": PartitionSearchCV(model, {"shrinkage": [0.0]}, cv=2),
        }[wrapper]
        options = {"cv": [(train, test)], "scoring": held_out_correlation}
        scores = cross_validate(wrapped, X, Y, params={"sample_weight": WEIGHTS}, **options)
        search = GridSearchCV(wrapped, {}, refit=False, **options).fit(X, Y, sample_weight=WEIGHTS)
    model.fit(X[train], Y[train], WEIGHTS[train])
    expected = held_out_correlation(model, X[test], Y[test], WEIGHTS[test])
    assert_allclose([scores["test_score"][0], search.best_score_], expected)
