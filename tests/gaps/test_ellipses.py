"""Ellipses and tests from rows with gaps. tests/combinations/ joins them with other features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import Concor, ConcorCano, ConcorGMReg, supplementary
from sklearn_concor._core.resampling.columns import independent_columns
from sklearn_concor._estimators.common.access import solve_copy
from sklearn_concor._input.data import Data
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test, replicate_ellipses

from ..helpers import FAMD, MFA, PCA, assert_close, gappy_example, linked_tables, with_gaps

ESTIMATE = {"handle_missing": "estimate"}


def assert_finite_differences(model, tables, point_sets):
    """Compare the variance along a few directions of the weights, whose sum is the covariance.

    With rows in four clusters, these directions are the clusters.
    """
    clusters = np.arange(len(tables[0])) % 4
    model.set_params(weight_kind="survey")

    def centers(weights):
        refit = clone(model).set_params(inference=None).fit(*tables, sample_weight=weights)
        return np.vstack([p.centers for p in point_sets(refit, {"sample_weight": weights})])

    steps = 1e-4 * (clusters == np.arange(4)[:, None])
    slopes = np.array([centers(1 + step) - centers(1 - step) for step in steps]) / 2e-4
    ellipses = point_sets(model.fit(*tables, clusters=clusters), {"clusters": clusters})
    covariances = np.vstack([points.covariances for points in ellipses])
    assert_close(covariances, np.einsum("kps,kpt->pst", slopes, slopes) * 4 / 3, 1e-6)


def active(model, design):
    return (getattr(model, "confidence_ellipses_", None) or model._map.point_sets).values()


@pytest.mark.parametrize("n", [32, 200])
@pytest.mark.parametrize(
    ("cls", "params"),
    [
        (PCA, {}),
        (FAMD, {}),
        (MFA, {"passive": ["a"]}),
        (Concor, {"scale": True, "block_scaling": "inertia"}),
        (ConcorCano, {"shrinkage": (0.2, 0)}),
        (ConcorGMReg, {}),
    ],
)
def test_finite_differences(cls, params, n):
    assert_finite_differences(*gappy_example(cls, n, 0.1, **params), active)


@pytest.mark.filterwarnings("ignore:.*not identified")
@pytest.mark.parametrize("trouble", ["total", "blind", "blocks", "more columns than rows"])
def test_finite_differences_in_hard_cases(trouble):
    model, (X,) = gappy_example(FAMD, 120)
    if trouble == "total":
        numbers = linked_tables(120)[0]
        X["total"] = numbers[:, 0] + numbers[:, 2]
    elif trouble == "blind":
        X.loc[X["u"] == "a", "d"] = np.nan
    elif trouble == "blocks":
        X.iloc[:30, :3], X.iloc[30:60, 3:] = np.nan, np.nan
    else:
        X = with_gaps(linked_tables(16, p=22)[0], 0.1)
    assert_finite_differences(model, [X], active)


@pytest.mark.parametrize(("cls", "n"), [(PCA, 32), (FAMD, 150), (ConcorGMReg, 100)])
def test_finite_differences_of_supplementary_variables(cls, n):
    model, tables = gappy_example(cls, n, 0.1)
    noisy = linked_tables(n)[0] + np.random.default_rng(3).normal(size=(n, 6))
    variables = pd.DataFrame({"size": with_gaps(noisy, seed=4)[0], "kind": pd.qcut(noisy[:, 1], 3)})

    def placed(fitted, design):
        return supplementary(fitted, tables[0], variables, *tables[1:], **design).ellipses.values()

    assert_finite_differences(model, tables, placed)


@pytest.mark.slow
def test_coverage_where_filling_in_means_fails():
    rng, hits = np.random.default_rng(0), []
    loadings = np.linspace(0.6, 0.9, 5)
    population = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    values, vectors = np.linalg.eigh(population)
    truth = np.abs(vectors[:, -1:]) * np.sqrt(values[-1])
    for _ in range(80):
        X = pd.DataFrame(rng.multivariate_normal(np.zeros(5), population, 400))
        X.iloc[:, 1:] = X.iloc[:, 1:].mask(rng.random((400, 4)) < 0.4 * (X[[0]].to_numpy() > 0))
        fits = (PCA(1, scale=True, **ESTIMATE).fit(table) for table in (X, X.fillna(X.mean())))
        hits.append([fit.confidence_ellipses_.features.contains(truth).mean() for fit in fits])
    estimated, filled = np.mean(hits, axis=0)
    assert 0.91 < estimated < 0.98 and filled < 0.5


def test_resamples_estimate_the_gaps_anew():
    model, (X,) = gappy_example(PCA, 300, 0.25, n_components=1, weight_kind="survey")
    clusters = np.arange(300) % 20
    delta = model.fit(X).confidence_ellipses_.features.standard_errors
    resampled = bootstrap_ellipses(model, X, n_resamples=80, random_state=0).features
    assert_allclose(resampled.standard_errors, delta, rtol=0.25)

    weights = 1.0 * (clusters[:, None] != np.arange(3))
    refits = np.array([clone(model).fit(X[kept > 0]).loadings_ for kept in weights.T])
    jackknife = replicate_ellipses(
        model, X, sample_weight=np.ones(300), replicate_weights=weights, scale=1
    )
    expected = np.sqrt(np.sum((refits - model.loadings_) ** 2, axis=0))
    assert_allclose(jackknife.features.standard_errors, expected, rtol=1e-7)


def test_a_permutation_is_estimated_as_the_data_are():
    """Shuffling rows that were filled with each other's help would find this link in noise."""
    X, Y = linked_tables(80, 3, 3)[0], linked_tables(80, 3, 3, seed=1)[1]
    X[:25], Y[25:50] = np.nan, np.nan
    model, rng = Concor(1, **ESTIMATE), np.random.default_rng(0)
    test = permutation_test(model, X, Y, n_permutations=40, random_state=0)
    by_hand = []
    for _ in range(40):
        Y[np.r_[:25, 50:80]] = rng.permutation(Y[np.r_[:25, 50:80]])
        by_hand.append(model.set_params(inference=None).fit(X, Y).cov2_.sum())
    assert 0.6 < np.median(test.null_distribution) / np.median(by_hand) < 1.6
    assert_allclose(test.pairs["statistic"], test.statistic)
    assert test.null_hypothesis == "X and Y are independent among rows with like gaps"

    linked, tables = gappy_example(ConcorCano, 100)
    assert permutation_test(linked, *tables, n_permutations=19, random_state=0).p_value == 0.05


@pytest.mark.parametrize("cls", [Concor, PCA])
def test_gaps_that_depend_on_other_columns_are_no_link(cls):
    """Shuffled freely, such gaps would leave more precise estimates, and a null too narrow."""
    rng, statistics, draws = np.random.default_rng(0), [], []
    for seed in range(30):
        table = rng.normal(size=(150, 3))
        table[table[:, 2] > 0, :2] = np.nan
        tables = np.hsplit(table, [2]) if cls is Concor else [table]
        model = cls(1, scale=True, **ESTIMATE)
        test = permutation_test(model, *tables, n_permutations=2, random_state=seed)
        statistics.append(test.statistic)
        draws.append(test.null_distribution)
    assert 0.35 < np.mean(np.array(statistics)[:, None] > np.ravel(draws)) < 0.65


@pytest.mark.parametrize("blocks", [None, np.array([0, 0, 0, 1, 1, 1])])
def test_shuffling_leaves_missing_parts_where_they_are(blocks, monkeypatch):
    model, (X,) = gappy_example(FAMD, 60, share=0)
    X.iloc[:20, :3] = np.nan
    problem = solve_copy(model, Data(X))[1].problem
    seen, refitted = [], type(problem.stage).refitted
    monkeypatch.setattr(
        type(problem.stage),
        "refitted",
        lambda stage, rows: seen.append(rows) or refitted(stage, rows),
    )
    draw = independent_columns(problem, 2, problem.columns, blocks).draw
    draw.many([draw.scheme.draw(np.random.default_rng(0))])
    before, after = problem.chunk.joined(), seen[0].joined()
    assert_allclose(np.isnan(after), np.isnan(before))
    assert_allclose(np.sort(after, axis=0), np.sort(before, axis=0))
    assert not np.allclose(after, before, equal_nan=True)
