"""The estimators as citizens of scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks, estimator_html_repr

from ..helpers import ESTIMATORS, MANY_BLOCKS, RDA, TAKE_GAPS, assert_same_fit, example

# scikit-learn's checks use tiny and degenerate data, about which the estimators rightly warn.
odd_data = pytest.mark.filterwarnings(
    "ignore::sklearn_concor.SuspectDataWarning",
    "ignore::sklearn_concor.DegenerateComponentWarning",
    "ignore:X (has|does not have valid) feature names",
)


@odd_data
@estimator_checks.parametrize_with_checks(
    [cls() for cls in ESTIMATORS] + [MANY_BLOCKS[0](strategy="simultaneous")]
)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@odd_data
@estimator_checks.parametrize_with_checks(
    [cls(handle_missing="estimate") for cls in TAKE_GAPS] + [RDA(scale=True)]
)
def test_common_checks_of_options(estimator, check):
    check(estimator)


@odd_data
@pytest.mark.parametrize("cls", ESTIMATORS)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_names_and_output(cls, check):
    getattr(estimator_checks, check)(cls.__name__, cls(inference=None))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_middle_of_a_pipeline(cls):
    model, data = example(cls)
    X = pd.DataFrame(data[0], index=np.arange(60) * 2).add_prefix("x")
    Y = data[1] if len(data) == 2 else np.arange(60.0)
    pipeline = make_pipeline(FunctionTransformer(), clone(model), LinearRegression())
    pipeline.set_output(transform="pandas").fit(X, Y)
    scores = model.fit_transform(*data)
    assert_array_equal(scores, model.transform(data[0]))
    assert_allclose(
        pipeline.predict(X), LinearRegression().fit(scores, Y).predict(scores), atol=1e-9
    )
    framed = pipeline[:-1].transform(X)
    assert framed.index.equals(X.index)
    assert list(framed) == list(model.get_feature_names_out())


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_clone_and_pickle(cls):
    model, data = example(cls)
    copy = pickle.loads(pickle.dumps(model.fit(*data)))
    assert_same_fit(copy, model, 0)
    assert_same_fit(clone(model).fit(*data), model, 0)
    assert_array_equal(copy.transform(data[0]), model.transform(data[0]))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_skipped_ellipses_explain_themselves(cls):
    model, data = example(cls)
    with pytest.raises(AttributeError, match="not fitted"):
        _ = model.confidence_ellipses_
    components = model.fit(*data).components_
    model.set_params(inference=None).fit(*data)
    assert_allclose(model.components_, components, atol=1e-10)
    for name in ("confidence_ellipses_", "cov2_standard_errors_"):
        with pytest.raises(AttributeError, match=r'inference=None.*inference="delta"'):
            getattr(model, name)
        assert name not in dir(model)
    assert "standard_error" not in model.summary()


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_labels_are_plain_text_in_html(cls):
    model, data = example(cls)
    X = pd.DataFrame(data[0]).add_prefix("<script>x")
    assert "<script>x" not in estimator_html_repr(model.fit(X, *data[1:]))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_failed_refit_keeps_the_old_results_whole(cls):
    model, data = example(cls)
    model.fit(pd.DataFrame(data[0]).add_prefix("x"), *data[1:])
    before = dict(vars(model))
    with pytest.raises(ValueError, match="above the limit"):
        model.set_params(n_components=99).fit(*data)
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is before[name] for name in before.keys() - {"n_components"})


@pytest.mark.parametrize("cls", ESTIMATORS[2:])
def test_no_copy_of_the_training_data(cls):
    sizes = [len(pickle.dumps(m.fit(*data))) for m, data in (example(cls, n) for n in (100, 5000))]
    assert sizes[1] < sizes[0] + 100


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_parameter_is_checked(cls):
    for name in cls().get_params():
        for bad in (
            "nonsense",
            float("nan"),
            -1,
            *(
                [True]
                * (name not in ("scale", "hellinger", "kaiser_normalization", "random_state"))
            ),
        ):
            model, data = example(cls, **{name: bad})
            with pytest.raises(ValueError, match=name):
                model.fit(*data)
