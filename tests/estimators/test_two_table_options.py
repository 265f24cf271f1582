"""Two tables as users have them: classes, categories, and blocks of very different sizes."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale as standardised

from sklearn_concor import Concor, ConcorCano, ConcorGM, ConcorReg

from ..helpers import TWO_TABLES, assert_close, assert_same_fit, example, linked_tables, mixed_table

X, Y = linked_tables()
MIXED = mixed_table()


@pytest.mark.parametrize("cls", TWO_TABLES)
def test_classes_are_their_indicators(cls):
    classes, dummies = MIXED["u"], pd.get_dummies(MIXED["u"], dtype=float)
    expected = cls(scale=(True, False)).fit(X, dummies)
    codes = classes.cat.codes
    for y, kind in [
        (classes, "auto"),
        (classes.tolist(), "auto"),
        (codes.astype("category").to_frame(), "auto"),
        (dd.from_pandas(classes.astype(str), npartitions=2), "auto"),
        (codes.to_numpy(), "classes"),
    ]:
        model = cls(scale=(True, False), y_kind=kind).fit(X, y)
        assert_same_fit(model, expected)
        assert_allclose(model.score(X, y), expected.score(X, dummies))
        assert_allclose(model.transform(X, y)[1], expected.transform(X, dummies)[1], atol=1e-10)
    assert list(cls().fit(X, classes).summary("y").index) == list("abc")


def test_a_partition_counts_a_categorical_column_as_one():
    model = ConcorGM(x_partition={"s": ["a", "u", "b"], "t": ["c", "v", "d"]}).fit(MIXED, Y)
    dummies = pd.concat([pd.get_dummies(MIXED[[name]], dtype=float) for name in MIXED], axis=1)
    assert_same_fit(model, ConcorGM(x_partition=(5, 6)).fit(dummies, Y))
    assert list(model.summary("x").index[:3]) == ["a", ("u", "a"), ("u", "b")]
    with pytest.raises(ValueError, match=r'astype\("category"\)'):
        Concor().fit(MIXED.astype({"u": str}), Y)
    with pytest.raises(ValueError, match="y has missing values"):
        Concor().fit(X, MIXED["u"].mask(MIXED["u"] == "a"))


def test_blocks_before_a_classifier():
    blocks = ConcorGM(x_partition=(5, 4, 4), scale=True, y_kind="classes", inference=None)
    assert (
        cross_val_score(
            make_pipeline(blocks, LogisticRegression()), *load_wine(return_X_y=True)
        ).mean()
        > 0.93
    )


def test_settings_for_each_table():
    found = Concor(scale=(False, True)).fit(X, Y)
    assert_allclose(found.cov2_, Concor().fit(X, Y / Y.std(axis=0)).cov2_)
    assert_same_fit(ConcorCano(shrinkage=(0, 1)).fit(X, Y), ConcorReg().fit(X, Y))
    with pytest.raises(ValueError, match="a pair for X and y"):
        Concor(scale=(True,) * 3).fit(X, Y)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("kind", ["inertia", "first_eigenvalue"])
@pytest.mark.parametrize("cls", TWO_TABLES)
def test_block_scaling_is_dividing_each_block(cls, kind, scale):
    model, data = example(cls, scale=scale, block_scaling=kind)
    model.set_params(**{"shrinkage": 0.3} if "Cano" in cls.__name__ else {}).fit(*data)
    scaled = [table / (table.std(axis=0) if scale else 1) for table in data]
    for table, blocks in zip(scaled, (model.x_blocks_, model.y_blocks_), strict=True):
        for block in blocks.values():
            values = np.linalg.eigvalsh(np.cov(table[:, block].T, bias=True))
            table[:, block] /= np.sqrt(values.sum() if kind == "inertia" else values[-1])
    expected = clone(model).set_params(scale=False, block_scaling=None).fit(*scaled)
    assert_close(model.cov2_, expected.cov2_, 1e-10)
    assert_close(abs(model.components_), abs(expected.components_), 1e-9)
    assert_close(abs(model.transform(data[0])), abs(expected.transform(scaled[0])), 1e-9)
    assert_allclose(model.score(*data), expected.score(*scaled))


@pytest.mark.parametrize("n", [10, 60])
@pytest.mark.parametrize("cls", TWO_TABLES)
def test_correlations_and_rv(cls, n):
    model, data = example(cls, n=n, scale=True, inference=None)
    model.set_params(**{"shrinkage": 0.5} if hasattr(model, "shrinkage") else {}).fit(*data)
    x, y = (scores.reshape(n, -1, 2) for scores in model.transform(*data))
    expected = np.einsum("iks,ihs->khs", x / x.std(axis=0), y / y.std(axis=0)) / n
    assert_allclose(model.score_correlations_, expected.reshape(model.cov2_.shape))
    table = model.summary("links")
    assert_allclose(table["correlation"], expected.ravel())
    firsts = data[0][:, model.x_blocks_[0]], data[1][:, model.y_blocks_[0]]
    a, b = (block @ block.T for block in map(standardised, firsts))
    assert_allclose(table["rv"].iloc[0], np.sum(a * b) / np.linalg.norm(a) / np.linalg.norm(b))


def test_shares_of_the_whole_variance_of_y():
    model = ConcorReg(6).fit(X, Y)
    explained = r2_score(Y, model.predict(X), multioutput="variance_weighted")
    assert_allclose(model.explained_variance_ratio_.sum(), explained)
    assert_allclose(model.summary()["share_of_y"], model.summary("links")["share_of_y"])
    weights = np.arange(60) % 3
    for rows in (slice(None), slice(5)):
        expected = r2_score(2 * Y[rows], model.predict(X[rows]), sample_weight=weights[rows])
        assert_allclose(model.score(X[rows], 2 * Y[rows], weights[rows]), expected)
