"""A doubt about the ellipses reaches those who use them, once."""

import pickle
import warnings
from contextlib import contextmanager
from unittest.mock import patch

import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

from sklearn_concor import Concor, DoubtfulEllipsesWarning, differences
from sklearn_concor._core.sampling.designs import Design
from sklearn_concor.plot import ScreeDisplay

from ..helpers import FAMD, assert_same_fit, linked_tables, mixed_table

X, Y = mixed_table(), linked_tables()[1]
PIPELINE = make_pipeline(FAMD(5), LinearRegression())


@contextmanager
def doubts():
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    assert all(warning.category is DoubtfulEllipsesWarning for warning in caught)
    messages += [str(warning.message) for warning in caught]


@pytest.mark.calibrates
def test_folds_and_searches_pay_nothing_and_say_nothing():
    with doubts() as messages, patch.object(Design, "resampled", side_effect=AssertionError):
        PIPELINE.fit(X, Y)
        cross_val_score(PIPELINE, X, Y, error_score="raise")
        search = GridSearchCV(Concor(), {"scale": [True, False]}, cv=2, error_score="raise")
        estimator_html_repr(search.fit(*linked_tables()))
    assert not messages
    assert search.best_estimator_.confidence_ellipses_.x.calibrated


def test_plain_ellipses_get_their_advice_in_fit_whoever_calls_it():
    with doubts() as messages:
        cross_val_score(make_pipeline(FAMD(5, inference="delta"), LinearRegression()), X, Y, cv=2)
    assert len(messages) == 2
    assert all(text.endswith('inference="calibrated").') for text in messages)


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.confidence_ellipses_,
        lambda model: model.summary(),
        ScreeDisplay.from_estimator,
    ],
)
def test_the_first_use_of_a_folds_ellipses_gives_its_advice(use):
    split = [(range(50), range(50, 60))]
    (pipeline,) = cross_validate(PIPELINE, X, Y, cv=split, return_estimator=True)["estimator"]
    with doubts() as expected:
        alone = FAMD(5).fit(X[:50])
        alone.summary()
    model = pickle.loads(pickle.dumps(pipeline[0]))
    with doubts() as messages:
        model.transform(X), model.cov2_standard_errors_, model.eigenvalue_covariance_
    assert not messages
    with doubts() as messages:
        use(model)
    assert [text.splitlines()[1:] for text in messages] == [expected[0].splitlines()[1:]]
    with doubts() as messages:
        assert_same_fit(model, alone, 0)
    assert not messages
    assert len(differences(pipeline[0], X[:50], points="features").ellipses) == 6


def test_a_refit_forgets_the_advice():
    model = cross_validate(PIPELINE, X, Y, cv=2, return_estimator=True)["estimator"][0][0]
    with doubts() as messages:
        assert not hasattr(model.set_params(inference=None).fit(X), "confidence_ellipses_")
    assert not messages
