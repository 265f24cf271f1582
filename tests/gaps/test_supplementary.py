"""Supplementary variables and figures, where the fit or the variables have gaps."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, DoubtfulEllipsesWarning, SuspectDataWarning, supplementary
from sklearn_concor.plot import CorrelationCircleDisplay, MapDisplay, ScoresDisplay

from ..helpers import FAMD, MFA, PCA, assert_close, gappy_example, linked_tables, with_gaps
from .plain_em import plain_em

ESTIMATE = {"handle_missing": "estimate"}


def test_points_are_not_drawn_towards_the_origin():
    rng = np.random.default_rng(0)
    size, kind = rng.normal(size=3000), rng.random(3000) < 0.3
    X = (size + 2 * kind)[:, None] + 2 * rng.normal(size=(3000, 4))
    variables, gappy = pd.DataFrame({"size": size, "kind": kind}), with_gaps(X, 0.4)
    model = PCA(1, **ESTIMATE).fit(gappy)
    placed = supplementary(model, gappy, variables).ellipses
    truth = supplementary(PCA(1).fit(X), X, variables).ellipses
    for name, points in truth.items():
        assert_allclose(placed[name].centers, points.centers, rtol=0.06)
    with pytest.warns(SuspectDataWarning, match="are entirely missing"):
        scores = model.transform(gappy)
    assert scores[kind].mean() < 0.8 * truth.categories.centers[1, 0]


def test_a_variable_is_estimated_with_the_active_columns_and_no_others():
    X, Y = (with_gaps(table, 0.1, seed) for seed, table in enumerate(linked_tables(90)))
    model = PCA(**ESTIMATE).fit(X)
    placed = supplementary(model, X, Y[[0, 1]]).summary("features")
    _, joint = plain_em(np.c_[X, Y[1]])
    axes = model.components_
    spreads = np.sqrt(np.diag(axes @ joint[:6, :6] @ axes.T) * joint[6, 6])
    assert_close(placed.loc[1, "coordinate"], axes @ joint[:6, 6] / spreads, 1e-9)
    counts = Y[[0, 1]].notna().sum().to_numpy()
    assert_allclose(placed["count"].to_numpy().ravel(), counts)


@pytest.mark.parametrize("n", [40, 150])
def test_a_copy_lies_on_its_active_point(n):
    model, (X,) = gappy_example(FAMD, n, alignment="procrustes")
    X["u"] = X["u"].fillna("a")
    placed = supplementary(model.fit(X), X, X.drop(columns="v")).ellipses
    for name, count in (("features", 4), ("categories", 3)):
        active = model.confidence_ellipses_[name]
        assert_close(placed[name].centers, active.centers[:count], 1e-9)
        assert_close(placed[name].covariances, active.covariances[:count], 1e-8)


@pytest.mark.filterwarnings("ignore:In the rows of")
def test_an_active_variables_gaps_as_a_category_do_not_move_the_others():
    model, (X,) = gappy_example(FAMD, 1000, 0.3, inference=None)
    placed = supplementary(model.fit(X), X, X["u"]).summary("categories")["coordinate"].to_numpy()
    active = model.summary("categories").loc["u", "coordinate"].to_numpy()
    assert_close(placed, np.vstack([active, [0, 0]]), 0.1)


def test_test_values_allow_for_the_gaps():
    """They have unit variance for groups that coins make, and one gap hardly changes them."""
    X, rng = linked_tables(300, p=3)[0], np.random.default_rng(0)
    coins = pd.DataFrame(rng.random((300, 60)) < 0.4)

    def test_values(table, variables):
        model = PCA(inference=None, **ESTIMATE).fit(table)
        return supplementary(model, table, variables).summary("categories")["test_value"].to_numpy()

    assert 0.85 < test_values(with_gaps(X, 0.35), coins).std() < 1.15
    groups, one_gap = X[:, 0] + 3 * rng.normal(size=300) > 0, X.copy()
    one_gap[0, 0] = np.nan
    assert_allclose(test_values(one_gap, groups), test_values(X, groups), rtol=0.03, atol=0.05)


def test_variables_that_cannot_be_placed():
    model, (X,) = gappy_example(PCA, 400)
    model.fit(X)
    noise = np.random.default_rng(0).normal(size=400)
    with pytest.raises(ValueError, match="never, or too seldom, observed together"):
        supplementary(model, X, np.where(X[0].isna(), noise, np.nan))
    with pytest.warns(SuspectDataWarning, match="rows of True of variables.*never observed"):
        supplementary(model, X, X[0].isna().rename("skipped"))
    with pytest.raises(ValueError, match="up to 300 categories"), pytest.warns(SuspectDataWarning):
        supplementary(model, X, np.arange(400).astype(str))


def test_a_variable_that_few_rows_hold_gets_a_doubt():
    X, Y = linked_tables(400)
    Y[20:, 0] = np.nan
    with pytest.warns(DoubtfulEllipsesWarning, match="(?s)features 0 .*fewer than 30.*calibrated"):
        supplementary(PCA().fit(X), X, Y)
    Y[60:, 1] = np.nan
    with pytest.warns(DoubtfulEllipsesWarning, match="own mean.*NaN"):
        supplementary(PCA().fit(X), X, np.nan_to_num(Y[:, 1], nan=np.nanmean(Y[:, 1])))


def test_one_gap_hardly_moves_a_variable_that_few_rows_hold():
    """Estimated from all rows, it would be overfitted by the active columns."""
    X, Y = linked_tables(300, p=25)
    Y[35:], one_gap = np.nan, X.copy()
    one_gap[0, 0] = np.nan
    complete, gappy = (
        supplementary(PCA(**ESTIMATE).fit(table), table, Y[:, 0]).ellipses.features
        for table in (X, one_gap)
    )
    assert_close(gappy.centers, complete.centers, 0.01)
    assert_close(gappy.standard_errors, complete.standard_errors, 0.02)


@pytest.mark.parametrize("holders", ["the highest", "all but one lack a column"])
def test_few_holders_that_are_unlike_the_other_rows_get_a_warning(holders):
    X, Y = linked_tables(400)
    if holders == "the highest":
        Y[X[:, 0] < np.quantile(X[:, 0], 0.9)] = np.nan
    else:
        Y[40:], X[1:40, 1] = np.nan, np.nan
        X[0, 1] = np.nanmean(X[:, 1])
    X[-1, -1] = np.nan
    with pytest.warns(SuspectDataWarning, match="placed by them alone"):
        supplementary(PCA(**ESTIMATE).fit(X), X, Y[:, 0])


@pytest.mark.slow
def test_figures_take_the_rows_with_their_gaps():
    groups = linked_tables(150)[0][:, 0] > 0
    for cls in (MFA, Concor):
        model, tables = gappy_example(cls, 150)
        tables = [table.reindex(range(1, 151)) for table in tables]
        MapDisplay.from_estimator(model.fit(*tables), *tables)
        display = ScoresDisplay.from_estimator(model, *tables, groups=groups)
        placed = supplementary(model, tables[0], groups, *tables[1:]).ellipses.categories
        assert_close([patch.center for patch in display.ellipses_[:2]], placed.centers, 1e-9)
        others = ScoresDisplay.from_estimator(model, *(t[:9] for t in tables), groups=groups[:9])
        assert "taken as fixed" in others.note_.get_text()

    model, (X,) = gappy_example(PCA, 40)
    circle = CorrelationCircleDisplay.from_estimator(model.fit(X), X=X)
    centers = np.array([patch.center for patch in circle.ellipses_])
    assert_close(np.sort(centers, axis=0), np.sort(circle.correlations, axis=0), 1e-9)
