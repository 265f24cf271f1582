"""Conditions: a fit is that of the residuals, and no effect of theirs changes any result."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

from sklearn_concor import (
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMReg,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    supplementary,
)
from sklearn_concor.model_selection import held_out_correlation
from sklearn_concor.plot import CorrelationCircleDisplay
from sklearn_concor.resampling import permutation_test

from ..helpers import (
    CCA,
    PCA,
    RDA,
    TWO_TABLES,
    assert_close,
    assert_same_fit,
    example,
    linked_tables,
    nudged,
    slopes_of,
    with_gaps,
)

NAMES = ["age", "batch"]


def conditions(n, seed=0):
    """Return a number and a category, and the columns of their regression."""
    rng = np.random.default_rng(seed)
    given = pd.DataFrame({"age": rng.normal(40, 10, n), "batch": np.resize(list("pqr"), n)})
    return given, pd.get_dummies(given).to_numpy(float)


def joined(X, given):
    X = pd.DataFrame(X).add_prefix("x")
    return pd.concat([X.iloc[:, :2], given, X.iloc[:, 2:]], axis=1)


def with_effects(tables, design, size=30):
    rng = np.random.default_rng(1)
    standard = design / design.std(axis=0)
    return [table + size * standard @ rng.normal(size=(4, table.shape[1])) for table in tables]


def scores_of(model, *tables):
    scores = model.transform(*tables)
    return np.hstack(scores) if len(tables) == 2 else scores


@pytest.mark.parametrize("n", [60, 12])
@pytest.mark.parametrize("cls", [PCA, RDA, *TWO_TABLES])
def test_the_fit_is_that_of_the_residuals(cls, n):
    more = {"block_scaling": "inertia", "shrinkage": 0.2} if cls is ConcorCano else {}
    model, tables = example(cls, n, scale=True, **more)
    given, design = conditions(n)
    regressions = [LinearRegression().fit(design, table) for table in tables]
    residuals = [t - fit.predict(design) for t, fit in zip(tables, regressions, strict=True)]
    plain = clone(model).fit(*residuals)
    X, *y = with_effects(tables, design, size=3)
    model.set_params(conditions=NAMES).fit(joined(X, given), *y)
    assert_same_fit(model, plain, 1e-7)
    new = [table[:5] for table in (joined(X, given), *y)]
    assert_close(scores_of(model, *new), scores_of(plain, *(t[:5] for t in residuals)), 1e-7)
    if cls is Concor:
        assert model.score(*new) == pytest.approx(plain.score(*(t[:5] for t in residuals)))
        correlation = held_out_correlation(plain, *(t[:5] for t in residuals))
        assert held_out_correlation(model, *new) == pytest.approx(correlation)


@pytest.mark.parametrize("cls", [PCA, ConcorCano, RDA])
def test_with_few_rows_and_gaps_no_effect_leaks_in(cls):
    model, tables = example(cls, 45, conditions=NAMES, handle_missing="estimate")
    given, design = conditions(45)
    fits = []
    for X, *y in (tables, with_effects(tables, design)):
        data = joined(with_gaps(X, 0.1), given), *(with_gaps(table, 0.1, 1) for table in y)
        fit = clone(model).fit(*data)
        test = permutation_test(fit, *data, by="components", n_permutations=3, random_state=0)
        fits.append((fit, scores_of(fit, *data), test.sequential_null_distribution))
    (plain, *expected), (shifted, *results) = fits
    assert_same_fit(shifted, plain, 1e-4)
    for result, value in zip(results, expected, strict=True):
        assert_close(result, value, 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [False, True])
def test_finite_differences_with_supplementary_variables(gaps):
    n = 24
    X, Y = linked_tables(n, 3, 3)
    given, _ = conditions(n)
    X = joined(X, given.assign(age=given["age"] + 5 * X[:, 0]))
    variables = pd.DataFrame({"old": X["age"] > 40, "size": Y[:, 0] + X["age"] / 5})
    if gaps:
        X.loc[[3, 7], "age"], X.loc[[5], "x0"], Y[[7, 9], 1] = np.nan, np.nan, np.nan
    model = RDA(scale=True, conditions=NAMES, handle_missing="estimate", weight_kind="survey")

    def point_sets(weights):
        model.fit(X, Y, sample_weight=weights)
        return supplementary(model, X, variables, Y, sample_weight=weights).ellipses.values()

    def centers(weights):
        placed = [points.centers for points in point_sets(weights)]
        return np.vstack([*placed, model.column_coordinates_, model.x_loadings_])

    weights = np.linspace(1, 2, n)
    sets = [*point_sets(weights), *model.confidence_ellipses_.values()]
    model.set_params(inference=None)
    slopes = slopes_of([centers(moved) for moved in nudged(weights, weights)])
    covariances = np.vstack([points.covariances for points in sets])
    assert_close(covariances, np.einsum("ips,ipt->pst", slopes, slopes), 1e-5)


def test_canonical_ca_weighs_the_regression_by_the_totals():
    model, (X, species) = example(CCA, conditions=NAMES)
    given, design = conditions(60)
    totals = species.sum(axis=1)
    scores, averages = model.fit(joined(X, given), species).transform(joined(X, given), species)
    centred = design - np.average(design, axis=0, weights=totals)
    assert_allclose((centred.T * totals) @ np.c_[scores, averages], 0, atol=1e-7)
    assert_allclose((scores.T * totals) @ averages / totals.sum(), np.eye(2), atol=1e-9)
    left = model.total_inertia_ - model.conditional_inertia_
    assert model.score(joined(X, given), species) == pytest.approx(model.eigenvalues_.sum() / left)


@pytest.mark.parametrize("model", [RDA(3), ConcorGMReg(3)], ids=repr)
def test_predictions_include_the_conditions(model):
    X, Y = linked_tables(p=3)
    given, design = conditions(60)
    X, Y = with_effects([X, Y], design, size=1)
    model.set_params(conditions=NAMES).fit(joined(X, given), Y)
    expected = LinearRegression().fit(np.c_[X, design], Y).predict(np.c_[X, design])
    assert_close(model.predict(joined(X, given)), expected, 1e-9)
    coded = np.c_[X[:, :2], design, X[:, 2:]]
    assert_close(coded @ model.coef_.T + model.intercept_, expected, 1e-9)
    assert model.score(joined(X, given), Y) == pytest.approx(r2_score(Y, expected))


@pytest.mark.parametrize(
    "partition",
    [(2, 4), list("aabbbb"), [[0, 1], [4, 5, 6, 7]], {"a": ["x0", "x1"], "b": range(4, 8)}],
)
def test_conditions_belong_to_no_block(partition):
    X, Y = linked_tables()
    X = joined(X, conditions(60)[0])
    model = ConcorGM(x_partition=partition, conditions=[2, 3], n_init=1).fit(X, Y)
    assert [block.tolist() for block in model.x_blocks_.values()] == [[0, 1], [2, 3, 4, 5]]
    assert model.summary("x").index.tolist() == [f"x{k}" for k in range(6)]
    with pytest.raises(ValueError, match="'age', but conditions belong to no block"):
        model.set_params(x_partition=[[0, 1, 2], [4, 5, 6, 7]]).fit(X, Y)


def test_what_the_conditions_determine_is_not_rounding_error_to_be_analysed():
    X, Y = linked_tables(p=3)
    given, design = conditions(60)
    X[:, 2] = 1e3 * design[:, 0] - X[:, 1]
    model = RDA(3, conditions=NAMES)
    with pytest.raises(ValueError, match="X has rank 2"):
        model.fit(joined(X, given), Y)
    with pytest.warns(SuspectDataWarning, match="determine 'site' of X"):
        model.set_params(n_components=2).fit(joined(X, given).assign(site=design[:, 1]), Y)
    with pytest.raises(ValueError, match="nothing is left to analyse"):
        model.fit(given.assign(site=design[:, 1]), Y)
    with pytest.raises(ValueError, match="leaves none to analyse"):
        model.fit(given, Y)


def test_the_rank_of_the_conditions_comes_off_the_rows():
    X = pd.DataFrame(linked_tables(12, 12)[0]).add_prefix("x").assign(pair=list("aabbccddeeff"))
    with pytest.raises(ValueError, match="limit of 6"):
        PCA(7, conditions="pair").fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match="about 42% too small"):
        PCA(conditions="pair").fit(X).summary()


@pytest.mark.parametrize("cls", [CCA, Concor])
def test_both_scores_of_dask_tables(cls):
    model, (X, y) = example(cls, conditions=NAMES)
    X, y = joined(X, conditions(60)[0]), pd.DataFrame(y)
    expected = scores_of(model.fit(X, y), X, y)
    lazy = dd.from_pandas(X, npartitions=3), dd.from_pandas(y, npartitions=2)
    scores = dask.compute(*model.transform(*lazy), scheduler="synchronous")
    assert_close(np.hstack(scores), expected, 1e-10)


@pytest.mark.parametrize("share", [0, 0.05])
def test_the_circle_has_the_residuals_ellipses(share):
    X, Y = linked_tables(150, 3, 3)
    given, design = conditions(150)
    X, Y = (with_gaps(t, share, k) for k, t in enumerate(with_effects([X, Y], design, size=1)))
    model = Concor(conditions=NAMES, handle_missing="estimate").fit(joined(X, given), Y)
    display = CorrelationCircleDisplay.from_estimator(model, joined(X, given), Y)
    centers = np.array([ellipse.center for ellipse in display.ellipses_])
    expected = np.vstack([model.x_loadings_, model.y_loadings_])
    assert_allclose(np.sort(centers, axis=0), np.sort(expected, axis=0), atol=1e-6)
