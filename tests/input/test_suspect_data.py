"""Mistakes that would give a wrong map get a message with their cause, and its remedy works."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorCano, SuspectDataWarning, SVDBip, datasets

from ..helpers import CA, MCA, PCA, assert_same_fit, linked_tables, survey

COUNTS = pd.DataFrame([[900, 600, 300, 200], [30, 60, 70, 40], [5, 10, 15, 70], [200, 99, 150, 50]])
ANSWERS = pd.DataFrame(np.array(list("abc"))[survey(600, (3,) * 4)]).add_prefix("q")
X, Y = (pd.DataFrame(t, [f"s{k}" for k in range(60)]).add_prefix("c") for t in linked_tables())


@pytest.mark.parametrize(("side", "axis"), [("row", 0), ("column", 1)])
@pytest.mark.parametrize(("whole", "digits"), [(1, 15), (1, 2), (100, 0), (100, 1)])
def test_shares_of_each_row_or_column(side, axis, whole, digits):
    totals = COUNTS.sum(axis=1 - axis)
    shares = (whole * COUNTS.div(totals, axis=axis)).round(digits)
    with pytest.warns(SuspectDataWarning, match=f"Every {side} of X sums to {whole},") as caught:
        CA(n_observations=2799).fit(shares)
    assert f"X.mul(totals / {whole}, axis={axis})" in str(caught[0].message)
    mended = CA(n_observations=2799).fit(shares.mul(totals / whole, axis=axis))
    assert_allclose(
        mended.eigenvalues_, CA().fit(COUNTS).eigenvalues_, atol=10.0**-digits / whole + 1e-12
    )


def test_sample_names_that_partly_match():
    misspelt = Y[::-1].rename(index={"s3": "S3"})
    for x, y in ((X[1:], Y[:-1]), (X, misspelt)):
        with pytest.warns(SuspectDataWarning, match='X.align.y, join="inner"'):
            Concor().fit(x, y)
        x, y = x.align(y, join="inner", axis=0)
        assert_same_fit(Concor().fit(x, y), Concor().fit(X.loc[x.index], Y.loc[x.index]))
    for y in (Y.reset_index(drop=True), Y.rename(index={"s3": "S3"})):
        assert_same_fit(Concor().fit(X, y), Concor().fit(X, Y))


@pytest.mark.parametrize("blank", [np.nan, ""])
def test_disconnected_answers(blank):
    answers = ANSWERS.assign(q0=["no"] * 90 + ["yes"] * 510)
    answers.iloc[:90, 1:] = blank
    with pytest.warns(SuspectDataWarning) as caught:
        MCA().fit(answers)
    texts = [str(own.message) for own in caught if own.category is SuspectDataWarning]
    if blank == "":
        assert "X.mask(X.isin(['']))" in texts.pop(0)
    parts, *missing = texts
    assert re.search(r"\('q0', 'no'\), \('q1', .*Analyse each part", parts)
    assert ["handle_missing=" in text for text in missing] == [True] * pd.isna(blank)


def test_a_disconnected_table_and_one_that_nearly_is():
    table = np.array([[80, 40, 30, 0], [30, 90, 40, 0], [20, 40, 95, 0], [0, 0, 0, 600]])
    for given in (table, table * [1, 1, 1, 0.1]):
        with pytest.warns(SuspectDataWarning, match=r"parts: \('row', [03]\)"):
            CA(1).fit(given)
    table[0, 3], table[3, 3] = 1, 60
    assert CA(1).fit(table).summary()["upper"].item() == 1


@pytest.mark.parametrize("model", [PCA(), SVDBip(), CA()], ids=repr)
def test_categories_are_not_silently_quantities(model):
    with pytest.warns(
        SuspectDataWarning, match=r"Column 2 .* category.*astype\(float\).*get_dummies"
    ):
        model.fit(COUNTS.astype({2: "category"}))


@pytest.mark.parametrize("options", [{}, {"dtype": float}, {"drop_first": True}])
def test_dummies_given_to_mca(options):
    dummies = pd.get_dummies(ANSWERS, **options).sample(frac=1, axis=1, random_state=0)
    with pytest.warns(SuspectDataWarning, match="3 more groups.*from_dummies"):
        MCA().fit(dummies)
    assert_same_fit(
        MCA().fit(pd.from_dummies(pd.get_dummies(ANSWERS), sep="_")), MCA().fit(ANSWERS)
    )


def test_yes_or_no_questions_are_not_dummies():
    ticks = np.random.default_rng(0).random((200, 30)) < np.linspace(0.01, 0.6, 30)
    assert len(MCA().fit(pd.DataFrame(ticks).add_prefix("owns_")).categories_) == 30


def test_a_repeated_identifier():
    customers = np.random.default_rng(0).integers(0, 230, 600)
    with pytest.warns(SuspectDataWarning, match=r"'customer'.*identifier.*Drop it"):
        MCA(inference=None).fit(ANSWERS.assign(customer=customers))


def test_a_continuous_supplementary_variable():
    income = pd.Series(np.random.default_rng(0).normal(size=600), name="income")
    with pytest.warns(SuspectDataWarning, match=r"'income'.*continuous.*qcut"):
        MCA().fit(ANSWERS).supplementary_coordinates(ANSWERS, income)


@pytest.mark.parametrize(
    "data", [([X, Y.iloc[:, :2]], Y), (X, [Y, Y]), ({"a": X, "b": X}, Y), (X, (Y.to_numpy(),) * 2)]
)
def test_blocks_in_a_list(data):
    with pytest.raises(ValueError, match=r"pandas.concat.*_partition"):
        Concor().fit(*data)


def test_causes_of_missing_values():
    long = pd.DataFrame({"r": list("aabbc"), "c": list("xyxyx"), "n": [5, 6, 7, 8, 9]})
    with pytest.raises(ValueError, match=r"fillna\(0\)"):
        CA().fit(long.pivot(index="r", columns="c", values="n"))
    with pytest.raises(ValueError, match=r'2 whole rows .*dropna\(how="all"\)'):
        PCA().fit(X.reindex([*X.index, "x", "y"]))
    with pytest.raises(ValueError, match=r"'last' is empty.*dropna\(axis=1"):
        PCA().fit(X.assign(last=np.nan))
    file = io.BytesIO()
    pd.DataFrame({"a": [1, 2, np.nan] * 9, "b": [1.0, 2, 2] * 9}).to_stata(file, write_index=False)
    for model in (MCA(), PCA()):
        with pytest.raises(TypeError, match="convert_missing=False"):
            model.fit(pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=True))


@pytest.mark.parametrize("table", [COUNTS, datasets.load_smoke(), datasets.load_caith()])
def test_the_wrong_kind_of_table(table):
    with pytest.warns(SuspectDataWarning, match="use CorrespondenceAnalysis") as caught:
        MCA().fit(table)
    assert len(caught) == 1
    long = pd.DataFrame(table.to_numpy()).stack().rename_axis(["r", "c"]).reset_index(name="n")
    with pytest.warns(SuspectDataWarning, match="pivot.index='r', columns='c', values='n'"):
        CA().fit(long)
    assert_same_fit(CA().fit(long.pivot(index="r", columns="c", values="n")), CA().fit(table))


def test_squared_correlations_have_limits_of_at_most_one():
    model = ConcorCano(1).fit(X[:9], X[:9] @ np.ones(6) + 9 * Y["c0"][:9])
    assert model.summary("links")["upper"].item() == model.summary()["upper"].item() == 1


def test_many_constant_variables():
    codes = np.c_[survey(500), np.zeros((500, 70), int)]
    assert_allclose(MCA().fit(codes).eigenvalues_, MCA().fit(codes[:, :4]).eigenvalues_ * 4 / 74)


def test_integers_beside_floats_keep_their_look():
    frame = pd.DataFrame(survey(), columns=list("abcd")).astype({"a": float})
    labels = MCA().fit(frame).summary("categories").loc["b"].index
    assert [type(label) for label in labels] == [int] * 4


def test_names_nulls_and_order_in_pyarrow():
    model = PCA().fit(pa.table(X.reset_index(drop=True)))
    assert list(model.feature_names_in_) == list(X)
    assert_allclose(
        model.transform(X.set_axis(X.columns.astype(pd.ArrowDtype(pa.string())), axis=1)),
        model.transform(X),
    )
    order = pd.Categorical.from_codes(survey()[:, 1] - 1, ["lo", "mid", "hi"], ordered=True)
    table = pa.table({"u": pa.array(order), "v": survey()[:, 0]})
    for given in (table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert MCA().fit(given).categories_[0].tolist()[:3] == ["lo", "mid", "hi"]
        with pytest.raises(ValueError, match=r"missing values.*handle_missing="):
            MCA(handle_missing="error").fit(given)


def test_row_numbers_in_polars():
    text = X.reset_index(drop=True).to_csv().encode()
    with pytest.warns(SuspectDataWarning, match=r"no name.*index_col=0"):
        PCA().fit(pl.read_csv(text))
