"""Untidy data, for every estimator."""

import re
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_concor import ConcorCano, ConcorGMCano

from ..helpers import (
    CA,
    CCA,
    ESTIMATORS,
    FAMD,
    MCA,
    MFA,
    PCA,
    RDA,
    TWO_TABLES,
    assert_close,
    assert_same_fit,
    example,
)

NUMERIC = [cls for cls in ESTIMATORS if cls is not MCA]
#: Those that take text as categories have their own tests.
NO_TEXT = [cls for cls in NUMERIC if cls not in (CCA, RDA, FAMD, MFA)]


def whole(cls):
    """An example in small integers, which every container holds exactly.

    Restarts come after the tables are read, so one start will do.
    """
    model, data = example(cls, **{"n_init": 1} if hasattr(cls(), "n_init") else {})
    return model, [np.rint(table).astype(np.int64) for table in data]


@cache
def plain_fit(cls):
    """The fit to `whole` arrays, and its scores; shared, so never to be changed."""
    model, data = whole(cls)
    return model.fit(*data), model.transform(data[0])


@cache
def framed_fit(cls):
    """Likewise the fit to frames, and these."""
    model, data = whole(cls)
    frames = [pd.DataFrame(table).add_prefix("c") for table in data]
    return model.fit(*frames), frames


def read_only(table):
    table = np.asfortranarray(table, dtype=float)
    table.flags.writeable = False
    return table


CONTAINERS = {
    "lists": lambda t: t.tolist(),
    "float32": lambda t: t.astype(np.float32),
    "int8": lambda t: t.astype(np.int8),
    "objects": lambda t: t.astype(object),
    "read-only": read_only,
    "nullable": lambda t: pd.DataFrame(t).astype("Int64"),
    "arrow": lambda t: pd.DataFrame(t).astype("double[pyarrow]"),
    "big-endian": lambda t: t.astype(">i4"),
    "float16": lambda t: t.astype(np.float16),
    "masked": lambda t: np.ma.masked_array(t),
    "pyarrow": lambda t: pa.table({f"c{k}": column for k, column in enumerate(t.T)}),
    "mixed": lambda t: pd.DataFrame(t).astype({0: "float32", 1: "Float64", 2: object}),
    "pandas sparse": lambda t: pd.DataFrame(t).astype(pd.SparseDtype(float, 0)),
    "polars": lambda t: pl.DataFrame(t, orient="row"),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("cls", ESTIMATORS)
def test_containers(cls, container):
    model, data = whole(cls)
    given = [CONTAINERS[container](table) for table in data]
    expected, expected_scores = plain_fit(cls)
    assert_same_fit(model.fit(*given), expected)
    scores = model.transform(given[0])
    assert scores.dtype == np.float64
    assert_close(scores, expected_scores, 1e-10)
    for table, original in zip(given, data, strict=True):
        assert_array_equal(np.asarray(table, dtype=float), original)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_booleans(cls):
    model, data = whole(cls)
    flags = [table > np.median(table, axis=0) for table in data]
    flags = [flags[0][:, [0, 1, 3]]] if cls is MCA else flags
    kind = str if cls in (FAMD, MFA) else float  # Mixed tables take them as categories.
    expected = clone(model).fit(*(table.astype(kind) for table in flags))
    assert_same_fit(model.fit(*flags), expected)
    assert_same_fit(
        model.fit(*(pd.DataFrame(table).astype("boolean") for table in flags)), expected
    )


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_polars_out(cls):
    model, data = whole(cls)
    X = pl.DataFrame(data[0], orient="row")
    scores = model.set_output(transform="polars").fit_transform(X, *data[1:])
    assert scores.columns == list(model.get_feature_names_out())
    assert list(model.feature_names_in_) == X.columns
    with pytest.raises(TypeError, match="collect"):
        model.fit(X.lazy(), *data[1:])


LABELS = {
    "integers": pd.Index([2006, 2001, 2003, 2002, 2005, 2004]),
    "tuples": pd.Index([("a", k) for k in range(6)], tupleize_cols=False),
    "multi": pd.MultiIndex.from_product([["b", "a"], ["x", "y", "z"]]),
    "scripts": pd.Index(["é", "größe", "色", "цвет", "$5-$9", "a b"]),
    "mixed": pd.Index(["a", 1, 2.5, "b", 7, "c"]),
}


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("cls", ESTIMATORS)
def test_labels(cls, kind):
    model, data = whole(cls)
    labels = LABELS[kind][: data[0].shape[1]]
    X = pd.DataFrame(data[0], index=np.arange(60) // 2 * 3, columns=labels)
    assert_same_fit(plain_fit(cls)[0], model.fit(X, *data[1:]))
    name = next(
        n for n in ("features", "columns", "categories", "x") if n in model.confidence_ellipses_
    )
    found = model.confidence_ellipses_[name].labels
    assert list(found.unique("variable") if cls is MCA else found) == list(labels)
    assert model.summary(name).index.equals(found)
    if "rows" in model.confidence_ellipses_:
        assert model.confidence_ellipses_.rows.labels.equals(X.index)
    assert_allclose(model.transform(X[7:8]), model.transform(X)[7:8])
    for wrong in (X.iloc[:, ::-1], X.iloc[:, 1:]):
        with pytest.raises(ValueError, match=r"same order|missing|expecting"):
            model.transform(wrong)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"site {k}" for k in range(60)], "index_col=0"),
        (["1,5"] * 59 + ["2"], "decimal=','"),
        (["1.5"] * 59 + ["n/a "], "'n/a '.*na_values"),
        (["1,065.5"] * 30 + ["735"] * 30, "thousands=','"),
        (["1.5"] * 60, "to_numeric"),
        (pd.date_range("2020", periods=60), "dates"),
        ([np.nan] + [1] * 59, "NaN"),
        ([np.inf, -np.inf] + [1] * 58, "infinity"),
        (pd.array([pd.NA] + [1] * 59, dtype="Int64"), "NaN"),
        (pd.Series([None] + [1] * 59, dtype=object), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("cls", NO_TEXT)
def test_a_column_that_is_not_numbers_is_named(cls, values, message):
    model, frames = framed_fit(cls)
    for side in range(len(frames)):
        spoilt = [frame.assign(c2=values) if k == side else frame for k, frame in enumerate(frames)]
        for method in (clone(model).fit, model.transform):
            with pytest.raises(ValueError, match="'c2'") as caught:
                method(*spoilt)
            assert re.search(message, str(caught.value))


def test_masked_values_are_missing():
    X = example(PCA)[1][0]
    with pytest.raises(ValueError, match="NaN"):
        PCA().fit(np.ma.masked_greater(X, 3))


@pytest.mark.parametrize("cls", NUMERIC)
def test_units(cls):
    model, data = example(cls, **({"n_observations": 5000} if cls is CA else {}))
    model.fit(*data)
    for unit in (1e-12, 1e12):
        rescaled = clone(model).fit(*(unit * table for table in data))
        for name, expected in model.confidence_ellipses_.items():
            ellipses = rescaled.confidence_ellipses_[name]
            ratio = np.linalg.norm(ellipses.centers) / np.linalg.norm(expected.centers)
            assert_close(ellipses.centers / ratio, expected.centers, 1e-10)
            assert_close(ellipses.covariances / ratio**2, expected.covariances, 1e-9)


@pytest.mark.parametrize("cls", [ConcorCano, ConcorGMCano])
def test_each_column_may_have_its_own_unit(cls):
    model, (X, Y) = example(cls)
    units = 10.0 ** np.array([-12, 12, 0, 6, -6, 1, 3])
    found = clone(model).fit(X * units[:6], Y * units)
    assert_close(found.components_ * units[:6], model.fit(X, Y).components_, 1e-9)
    assert_close(
        found.confidence_ellipses_.y.standard_errors * units[:, None],
        model.confidence_ellipses_.y.standard_errors,
        1e-9,
    )
    assert_allclose(found.score(X * units[:6], Y * units), model.score(X, Y))


@pytest.mark.parametrize("cls", [PCA, *TWO_TABLES])
def test_a_huge_mean(cls):
    """Adding 1e9 rounds the data themselves to 1e-7."""
    model, data = example(cls, n=10_000)
    found = clone(model).fit(*(table + 1e9 for table in data))
    assert_same_fit(found, model.fit(*data), 1e-6)
    assert_close(found.transform(data[0] + 1e9), model.transform(data[0]), 1e-6)
