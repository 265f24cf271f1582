"""A doubt about the ellipses reaches those who use them, once."""

import pickle
import warnings
from contextlib import contextmanager

import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

from sklearn_concor import Concor, DoubtfulEllipsesWarning, differences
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


@pytest.mark.parametrize("model", [FAMD(5), PIPELINE])
def test_a_single_fit_gives_its_advice_at_once(model):
    with doubts() as messages:
        model.fit(X, Y)
    (message,) = messages
    assert "inference=None" in message
    assert message.endswith('inference="calibrated").')


def test_folds_get_one_short_note_whose_advice_works():
    with doubts() as messages:
        scores = cross_val_score(PIPELINE, X, Y)
    (message,) = messages
    assert "inference=None" in message
    assert "calibrated" not in message
    with doubts() as messages:
        quick = cross_val_score(make_pipeline(FAMD(5, inference=None), LinearRegression()), X, Y)
    assert not messages
    assert quick == pytest.approx(scores)


def test_a_search_over_the_last_step_too():
    with doubts() as messages:
        search = GridSearchCV(Concor(), {"scale": [True, False]}, cv=2).fit(*linked_tables())
        estimator_html_repr(search)
    assert len(messages) == 1
    with doubts() as messages:
        search.best_estimator_.summary()
    assert "calibrated" in messages[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.confidence_ellipses_,
        lambda model: model.cov2_standard_errors_,
        lambda model: model.eigenvalue_covariance_,
        lambda model: model.summary(),
        ScreeDisplay.from_estimator,
    ],
)
def test_the_first_use_of_a_folds_ellipses_gives_its_advice(use):
    split = [(range(50), range(50, 60))]
    (pipeline,) = cross_validate(PIPELINE, X, Y, cv=split, return_estimator=True)["estimator"]
    with doubts() as expected:
        alone = FAMD(5).fit(X[:50])
    model = pickle.loads(pickle.dumps(pipeline[0]))
    with doubts() as messages:
        model.transform(X)
    assert not messages
    with doubts() as messages:
        use(model)
    assert [text.splitlines()[1:] for text in messages] == [expected[0].splitlines()[1:]]
    with doubts() as messages:
        assert_same_fit(model, alone, 0)
    assert not messages
    assert len(differences(pipeline[0], X[:50], points="features").ellipses) == 6


def test_a_refit_forgets_what_was_withheld():
    model = cross_validate(PIPELINE, X, Y, cv=2, return_estimator=True)["estimator"][0][0]
    with doubts() as messages:
        assert not hasattr(model.set_params(inference=None).fit(X), "confidence_ellipses_")
    assert not messages
