"""What is said when the gaps leave too little, or were filled beforehand."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits, load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import scale

from sklearn_concor import (
    Concor,
    ConcorCano,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    datasets,
)
from sklearn_concor._core.rows.gaps import em
from sklearn_concor._core.rows.gaps.influence import influence_cost
from sklearn_concor._input.limits import AUTO_LIMIT
from sklearn_concor.resampling import bootstrap_ellipses

from ..helpers import (
    CCA,
    FAMD,
    PCA,
    TAKE_GAPS,
    assert_close,
    gappy_example,
    linked_tables,
    mixed_table,
    with_gaps,
)

ESTIMATE = {"handle_missing": "estimate"}
FRAME = mixed_table(100)


def doubts(model, *tables, **design):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DoubtfulEllipsesWarning)
        model.fit(*tables, **design).summary()
    return "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("cls", TAKE_GAPS)
def test_the_default_names_the_option_and_what_the_other_ways_cost(cls):
    model, tables = gappy_example(cls)
    with pytest.raises(ValueError, match=r'NaN.*handle_missing="estimate".*too small.*bias'):
        model.set_params(handle_missing=cls().handle_missing).fit(*tables)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.assign(b=np.nan), "whole column 'b' of X is empty"),
        (FRAME.assign(u=FRAME["u"].where(FRAME["a"] > 99)), "'u' of X is empty"),
        (FRAME.where(FRAME[["a"]] > 99), "all their cells are missing"),
        (FRAME.assign(a=FRAME["a"][:50], v=FRAME["v"][50:]), "'a' of X is never.*with 'v' of X"),
        (with_gaps(FRAME).assign(c=np.r_[np.inf, 1:100]), "'c' of X contains infinity"),
        (with_gaps(FRAME).assign(c=FRAME["c"] * 1e200), "'c' of X are too large"),
    ],
)
def test_tables_that_cannot_be_estimated(table, message):
    with pytest.raises(ValueError, match=message):
        FAMD(**ESTIMATE).fit(table)


def test_ellipses_come_unasked_for_120_columns_and_beyond_from_the_bootstrap():
    assert np.less(influence_cost(10_000, 120, 360), AUTO_LIMIT).all()
    X = with_gaps(linked_tables(100, p=150)[0], 0.01)
    model = PCA(**ESTIMATE).fit(X)
    with pytest.raises(AttributeError, match="bootstrap_ellipses"):
        _ = model.confidence_ellipses_
    assert bootstrap_ellipses(model, X, n_resamples=2).features.standard_errors.min() > 0


def test_em_that_does_not_converge(monkeypatch):
    X = linked_tables(300, p=6)[0]
    X[5:, 0] = np.nan
    with pytest.warns(ConvergenceWarning, match="shrunk.* 5 row.*0 of X.*Leave out"):
        PCA(**ESTIMATE).fit(X)
    monkeypatch.setattr(em, "MAX_ITER", 1)
    with pytest.raises(ValueError, match=r"EM did not converge.*Leave out"):
        PCA(**ESTIMATE).fit(X)


@pytest.mark.parametrize("blind", ["a", "b", "c"])
def test_a_category_that_never_observes_a_column_is_like_the_others_average(blind):
    frame = mixed_table(150)[["u", "a"]].sort_values("u")[10:-5]
    frame["a"] = frame["a"].mask(frame["u"] == blind)
    with pytest.warns(SuspectDataWarning, match=rf"\('u', '{blind}'\).*'a' of X.*Merge"):
        model = FAMD(**ESTIMATE).fit(frame)
    means = model.impute(frame).groupby("u", observed=True)["a"].mean()
    assert means[blind] == pytest.approx(frame["a"].mean())


@pytest.mark.filterwarnings("ignore:.*not identified")
def test_new_rows_are_filled_as_in_the_fit_when_a_blind_variable_is_nested():
    frame = mixed_table(150)[["a", "b", "v"]].assign(is_w=lambda table: table["v"] == "w")
    frame.loc[frame["v"] == "y", "a"], frame.loc[::7, "v"] = np.nan, np.nan
    for order in ("wxyz", "zyxw", "xwyz"):
        frame["v"] = frame["v"].cat.set_categories(list(order), ordered=True)
        scores = FAMD(**ESTIMATE).fit_transform(frame)
        assert np.abs(scores.mean(axis=0)).max() < 1e-8


def test_a_rare_category_without_a_column_leaves_the_map_alone():
    frame = with_gaps(mixed_table(400))
    rare = frame.assign(v=frame["v"].cat.add_categories("rare"))
    rare.loc[frame["a"].isna().idxmax(), "v"] = "rare"
    with pytest.warns(SuspectDataWarning, match="rare"):
        model = FAMD(1, **ESTIMATE).fit(rare)
    assert_close(model.cov2_, FAMD(1, **ESTIMATE).fit(frame).cov2_, 0.02)


def test_an_impossible_share():
    x = np.linspace(0, 1, 200)
    frame = pd.DataFrame({"x": x, "u": pd.cut(x, [-1, 0.05, 0.25, 0.5], labels=list("abc"))})
    with pytest.warns(SuspectDataWarning, match="far rarer.*Merge"):
        FAMD(1, **ESTIMATE).fit(frame)


def test_categories_that_linear_predictions_do_not_suit():
    X = linked_tables(600, p=3)[0]
    frame = pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "u": pd.qcut(X[:, 0], [0, 0.5, 0.7, 1])})
    dependent = frame.assign(u=frame["u"].mask(frame["x"] > frame["x"].quantile(0.8)))
    model = FAMD(1, **ESTIMATE)
    assert re.search("lack 'u' of X.*weight zero", doubts(model, dependent))
    limits = model.summary("variables")
    assert (limits["lower"] <= limits["upper"]).all(axis=None)
    assert not doubts(model, with_gaps(frame, 0.2))


@pytest.mark.parametrize(
    ("n", "share", "doubt", "stands"),
    [
        (400, 0.15, "", False),
        (110, 0.02, "", False),
        (150, 0.3, "much information is missing", False),
        (1000, 0.55, "only 22% of the rows", True),
    ],
)
def test_doubts_about_missing_information(n, share, doubt, stands):
    X = with_gaps(linked_tables(n, p=3)[0], share)
    said = doubts(PCA(1, **ESTIMATE), X)
    assert doubt in said and bool(said) == bool(doubt)
    assert ("calibrated" in said) == (bool(doubt) and not stands)


def test_a_whitened_total_with_gaps_of_its_own_gets_a_doubt():
    X, Y = linked_tables(300, 3, 3)
    X = with_gaps(np.c_[X, X.sum(axis=1)], 0.05)
    assert "set shrinkage" in doubts(ConcorCano(1, **ESTIMATE), X, Y)
    assert not doubts(ConcorCano(1, **ESTIMATE), X.iloc[:, :3], Y)
    assert "set shrinkage" not in doubts(ConcorCano(1, shrinkage=0.1, **ESTIMATE), X, Y)


def test_filled_means_get_a_doubt():
    X, Y = linked_tables(300)
    filled, answers = (SimpleImputer().fit_transform(with_gaps(t, 0.1)) for t in (X, X.round()))
    for table in (filled, scale(filled), filled.round(3), filled.astype(np.float32), answers):
        assert 'handle_missing="estimate"' in doubts(PCA(1), table)
    weights = {"sample_weight": np.exp(X[:, 0] / 9)}
    assert "own mean" in doubts(PCA(1, weight_kind="survey"), filled, **weights)
    assert "own mean" in doubts(Concor(1), Y, filled)
    assert "'b' holds its own mean" in doubts(FAMD(1), mixed_table(300).assign(b=filled[:, 2]))
    assert "own mean" in (said := doubts(CCA(1), filled, np.abs(Y))) and "estimate" not in said


def test_real_and_designed_data_do_not():
    design = np.array(np.meshgrid(*[[-1.0, 0, 1]] * 3, [0.1, 0.2, 0.3])).reshape(4, -1).T
    design = np.vstack([design, 1.682 * np.eye(4)[:3], -1.682 * np.eye(4)[:3]])
    sparse = linked_tables(300)[0] * np.outer(np.arange(300) % 3 == 0, [1, -1] * 3)
    tables = [load().data for load in (load_breast_cancer, load_diabetes, load_iris, load_wine)]
    tables += [datasets.load_wg93(), datasets.load_lichen().species, load_digits().data[:500]]
    for table in (*tables, design @ np.diag([1, 2, 3, 4]), sparse - np.median(sparse, axis=0)):
        assert "own mean" not in doubts(PCA(1), table)
