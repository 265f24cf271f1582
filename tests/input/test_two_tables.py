"""Pairs of tables, and partitions, as users bring them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
    SuspectDataWarning,
    SVDBip,
)

from ..helpers import TWO_TABLES, assert_close, assert_same_axes, assert_same_fit, linked_tables

X, Y = linked_tables(q=4)
XF, YF = pd.DataFrame(X).add_prefix("x"), pd.DataFrame(Y, columns=list("abcd"))


@pytest.mark.parametrize("cls", TWO_TABLES)
def test_one_column_allows_one_component(cls):
    assert_same_fit(cls().fit(X, YF["a"]), cls().fit(X, Y[:, :1]))
    assert cls(y_partition=(1, 3)).fit(X, Y).n_components_ == 1
    with pytest.raises(ValueError, match=r"limit of 1.*y block 'lone' has rank 1"):
        cls(2, y_partition=["rest", "lone", "rest", "rest"]).fit(X, Y)
    with pytest.raises(ValueError, match=r"y block 1 has rank 0.*constant"):
        cls(y_partition=(3, 1)).fit(X, YF.assign(d=0.1))


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("cls", TWO_TABLES)
def test_constant_columns_get_no_weight(cls, scale):
    found = cls(scale=scale).fit(np.insert(X, 2, 0.1, axis=1), np.insert(Y, 0, 1e9 / 3, axis=1))
    expected = cls(scale=scale).fit(X, Y)
    assert_close(found.components_, np.insert(expected.components_, 2, 0, axis=1), 1e-10)
    assert_array_equal(found.y_components_[:, 0], 0)
    assert_array_equal(found.x_loadings_[2], 0)
    assert_close(found.cov2_standard_errors_, expected.cov2_standard_errors_, 1e-9)


@pytest.mark.parametrize("cls", [ConcorCano, ConcorReg, ConcorGMCano, ConcorGMReg])
def test_redundant_columns_change_no_score(cls):
    dummies = np.eye(3)[np.digitize(X[:, 0], np.quantile(X[:, 0], [0.3, 0.7]))]
    lean, full = np.c_[X, dummies[:, 1:]], np.c_[X, dummies, 1e6 * X[:, 1]]
    found, expected = cls().fit(full, Y), cls().fit(lean, Y)
    assert_same_axes(found.transform(full), expected.transform(lean), 1e-9)
    assert_close(found.cov2_standard_errors_, expected.cov2_standard_errors_, 1e-8)


@pytest.mark.filterwarnings("ignore::sklearn_concor.DegenerateComponentWarning")
@pytest.mark.parametrize("cls", [ConcorCano, ConcorReg, ConcorGMCano, ConcorGMReg])
def test_a_block_that_fits_anything(cls):
    with pytest.warns(SuspectDataWarning, match="x block 0.*perfect by construction.*shrinkage"):
        cls().fit(X[:7], Y[:7])
    assert np.isfinite(cls(shrinkage=0.1).fit(X[:7], Y[:7]).cov2_standard_errors_).all()


def test_rows_are_paired_by_position():
    with pytest.warns(SuspectDataWarning, match=r"X and y .*different order.*X\.align\(y"):
        assert_same_fit(Concor().fit(XF, YF[::-1]), Concor().fit(X, Y[::-1]))
    with pytest.raises(ValueError, match="X has 60, y has 59"):
        Concor().fit(X, Y[1:])


@pytest.mark.parametrize("cls", TWO_TABLES)
def test_y_is_checked_like_x(cls):
    model = cls().fit(XF, YF)
    for method in (model.score, model.transform):
        with pytest.raises(ValueError, match="same order"):
            method(XF, YF[list("bacd")])
        with pytest.raises(ValueError, match="3 columns, but had 4"):
            method(XF, Y[:, :3])
    with pytest.raises(ValueError, match="get_dummies"):
        model.fit(X, np.repeat(["u", "v"], 60).reshape(60, 2))


def test_names_lost_in_a_pipeline():
    model = ConcorGM(x_partition={"u": ["x0", "x1", "x2"], "v": ["x3", "x4", "x5"]})
    pipeline = make_pipeline(StandardScaler(), model)
    with pytest.raises(ValueError, match="set_output"):
        pipeline.fit(XF, Y)
    assert list(pipeline.set_output(transform="pandas").fit(XF, Y)[-1].x_blocks_) == ["u", "v"]


@pytest.mark.parametrize(
    ("partition", "names"),
    [
        (["t", "s", "t", "s"], ["t", "s"]),
        (np.array(["t", "s", "t", "s"]), ["t", "s"]),
        (pd.Series(["s", "s", "t", "t"], index=list("dbca")), ["t", "s"]),
        ((("c", "a"), ("b", 3)), [0, 1]),
        (np.array([[0, 2], [1, 3]]), [0, 1]),
        ({"t": YF.columns[::2], 7: range(1, 4, 2)}, ["t", 7]),
    ],
)
def test_scattered_blocks_stay_in_the_data_s_order(partition, names):
    found, expected = (
        Concor(y_partition=partition).fit(X, YF),
        Concor(y_partition=(2, 2)).fit(X, Y[:, [0, 2, 1, 3]]),
    )
    assert list(found.y_blocks_) == names
    assert_array_equal(list(found.y_blocks_.values()), [[0, 2], [1, 3]])
    assert_allclose(found.y_components_[:, [0, 2, 1, 3]], expected.y_components_)
    assert_allclose(found.transform(X, YF)[1], expected.transform(X, Y[:, [0, 2, 1, 3]])[1])


def test_integer_and_tuple_labels_in_groups():
    for labels in (
        pd.Index([2001, 2002, 2003, 2004]),
        pd.Index([1, 2, 3, 4]),
        pd.MultiIndex.from_product([list("ab"), list("xy")]),
    ):
        model = Concor(y_partition=(labels[::2], labels[1::2])).fit(X, YF.set_axis(labels, axis=1))
        assert_array_equal(model.y_blocks_[1], [1, 3])


def test_rows_are_partitioned_by_their_labels():
    model = SVDBip(1, row_partition={"ac": ["a", "c"], "bd": ["b", "d"]}).fit(YF.T)
    assert_array_equal(model.row_blocks_["bd"], [1, 3])


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ((2, 3), "sum to the 4 columns.*sum to 5"),
        ((4, 0), "positive"),
        ((0, 0, 1, 1), "use strings"),
        ((2.0, 2.0), "must be None, block sizes"),
        ((), "must be None"),
        ("ab", "must be None"),
        (["s", "t"], "2 labels for 4 columns"),
        (["s", "t", None, "t"], "must be None"),
        ((("a", "b"), ("c",)), "in no block: 'd'"),
        ((("a", "b"), ("b", "c", "d")), "more than once: 'b'"),
        ((("a", "b"), ("c", "e")), "'e'"),
        (((0, 1), (2, 4)), "refers to 4"),
        ({"s": list("abcd"), "t": []}, "'t'.*empty"),
        ({}, "in no block"),
        (([True, False, True, False],), "names or positions"),
    ],
)
def test_bad_partitions(partition, message):
    with pytest.raises(ValueError, match=message) as caught:
        Concor(y_partition=partition).fit(X, YF)
    assert "y_partition" in str(caught.value)
