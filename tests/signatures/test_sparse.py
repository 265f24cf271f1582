"""Sparse weights: against their definition, and on planted columns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import scale

from sklearn_concor import Concor, ConcorGM, diagnostics, differences, supplementary
from sklearn_concor._core.partitioned import solver
from sklearn_concor.datasets import load_nutrimouse
from sklearn_concor.model_selection import PartitionSearchCV, held_out_correlation
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test, replicate_ellipses

from ..helpers import assert_same_axes, assert_same_fit, example, linked_tables
from .helpers import planted, sparse_pls, thresholded


def cross_of(X, Y):
    return (X - X.mean(axis=0)).T @ (Y - Y.mean(axis=0)) / len(X)


@pytest.mark.parametrize("shape", [(80, 12, 7), (30, 600, 9), (60, 90, 70), (70, 55, 3)])
@pytest.mark.parametrize("y_keep", [None, 2])
def test_first_weights_are_those_of_the_definition(shape, y_keep):
    X, Y = linked_tables(*shape)
    model, cross = Concor(1, x_keep=5, y_keep=y_keep).fit(X, Y), cross_of(X, Y)
    u, v = sparse_pls(cross, 5, y_keep)
    assert_same_axes(model.components_.T, u[:, None], 1e-7)
    assert_same_axes(model.y_components_.T, v[:, None], 1e-7)
    assert model.cov2_.item() == pytest.approx((u @ cross @ v) ** 2)
    assert np.count_nonzero(model.components_) == 5 == model.summary("x")["kept"].sum()


def test_later_weights_answer_the_other_side_and_stay_sparse():
    X, Y = map(scale, linked_tables(50, 80, 9))
    model = ConcorGM(3, x_partition=(50, 30), y_partition=(4, 5), x_keep={0: (6, 4, 9), 1: 3})
    u, v, cross = model.fit(X, Y).components_, model.y_components_, cross_of(X, Y)
    for block, counts in ((slice(50), (6, 4, 9)), (slice(50, 80), (3, 3, 3))):
        for s, keep in enumerate(counts):
            pulls = np.c_[cross[block, :4] @ v[s, :4], cross[block, 4:] @ v[s, 4:]]
            expected = thresholded(np.linalg.svd(pulls)[0][:, 0], keep)
            assert_same_axes(u[s, block, None], expected[:, None], 1e-7)
            assert np.count_nonzero(u[s, block]) == keep
    assert_allclose(v[:, :4] @ v[:, :4].T, np.eye(3), atol=1e-12)
    x_scores, y_scores = (each.reshape(50, 2, 3) for each in model.transform(X, Y))
    assert_allclose(model.cov2_, (np.einsum("iks,ihs->khs", x_scores, y_scores) / 50) ** 2)


def test_exchanging_the_tables_exchanges_the_weights():
    X, Y = linked_tables(40, 30, 20)
    for keeps in ((5, None), (5, 4)):
        one = Concor(x_keep=keeps[0], y_keep=keeps[1]).fit(X, Y)
        other = Concor(x_keep=keeps[1], y_keep=keeps[0]).fit(Y, X)
        assert_same_axes(one.components_.T, other.y_components_.T, 1e-7)
        assert_allclose(np.linalg.norm(other.y_global_components_, axis=1), 1)
        assert_array_equal(other.y_global_components_ != 0, one.components_ != 0)


def test_a_second_component_is_not_the_rest_of_the_first():
    """The first has 40 columns in each table, of which it keeps 10."""
    rng = np.random.default_rng(0)
    loadings = np.c_[
        np.ones((2, 40)) * [[1.5], [0]], np.ones((2, 10)) * [[0], [1]], np.zeros((2, 50))
    ]
    scores = rng.normal(size=(200, 2))
    X, Y = (scores @ loadings + rng.normal(size=(200, 100)) for _ in range(2))
    model = Concor(x_keep=10, y_keep=10).fit(X, Y)
    for first, second in (model.components_, model.y_components_):
        assert np.flatnonzero(first).max() < 40
        assert np.flatnonzero(second).tolist() == list(range(40, 50))


@pytest.mark.parametrize("cls", [Concor, ConcorGM])
@pytest.mark.parametrize("keep", [6, 99, [None, 6], {0: None}])
def test_keeping_all_columns_changes_nothing(cls, keep):
    (model, data), (plain, _) = example(cls, x_keep=keep, y_keep=4), example(cls)
    assert_same_fit(model.fit(*data), plain.fit(*data), 0)


def test_copies_of_a_column_and_constants():
    X, Y = linked_tables()
    best = np.abs(Concor(1, x_keep=1).fit(X, Y).components_).argmax()
    X = np.c_[X, X[:, best], np.ones(60)]
    assert_allclose(Concor(1, x_keep=1).fit(X, Y).components_[0, [best, 6]], 0.5**0.5)
    assert_allclose(Concor(1, x_keep=7).fit(X, Y).components_, Concor(1).fit(X, Y).components_)


@pytest.mark.slow
def test_sweeps_that_would_go_round_in_a_circle_converge(monkeypatch):
    def unconverged():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for seed in range(60):
                rng = np.random.default_rng(seed)
                Concor(1, x_keep=5, y_keep=3).fit(
                    rng.normal(size=(40, 120)), rng.normal(size=(40, 21))
                )
        return len(caught)

    assert unconverged() == 0
    monkeypatch.setattr(solver, "_SPARSE_STEPS", (1.0,))
    assert unconverged() > 0


@pytest.mark.parametrize("scoring", [None, held_out_correlation])
def test_searches_find_the_planted_number(scoring):
    rng = np.random.default_rng(0)
    score = rng.normal(size=(300, 1))
    X, Y = rng.normal(size=(300, 150)), score + rng.normal(size=(300, 3))
    X[:, :10] += 0.5 * score
    settings = Concor(1, inference=None), {"x_keep": [1, 3, 14, None]}
    ours, theirs = (
        search(*settings, cv=KFold(4), scoring=scoring).fit(X, Y)
        for search in (PartitionSearchCV, GridSearchCV)
    )
    assert ours.best_params_ == theirs.best_params_ == {"x_keep": 14}
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, theirs)), rtol=1e-6)
    assert ours.best_estimator_.components_[0, :10].all()


@pytest.mark.parametrize("design", [{}, {"clusters": np.arange(60) // 2}], ids=["rows", "clusters"])
def test_every_permutation_selects_anew(design):
    """With the observed selection held fixed, noise would always get the least p-value."""
    model, few = Concor(1, x_keep=5, scale=True), {"n_permutations": 19, "random_state": 0}
    p_values = [
        permutation_test(model, *planted(60, 300, 0, seed), **design, **few).p_value
        for seed in range(12)
    ]
    assert 0.3 < np.mean(p_values) < 0.75
    assert permutation_test(model, *planted(60, 300, 1.5), **design, **few).p_value == 0.05


def test_a_second_component_of_noise_is_not_significant():
    X, y = planted(60, 300, 2.0)
    classes = y.mask((y == "b") & (np.arange(60) % 4 == 1), "c")
    options = {"by": "components", "n_permutations": 39, "random_state": 0}
    test = permutation_test(Concor(x_keep=10, scale=True), X, classes, **options)
    assert (test.sequential["p_value"] <= 0.05).tolist() == [True, False]
    assert test.sequential_method == "against the largest component"


def test_supplementary_variables_lie_by_the_scores():
    mice = load_nutrimouse()
    model = Concor(x_keep=10, y_keep=4, scale=True).fit(mice.genes, mice.lipids)
    placed = supplementary(model, mice.genes, mice.design[["diet"]], mice.lipids)
    means = pd.DataFrame(model.transform(mice.genes)).groupby(mice.design["diet"], observed=True)
    assert_allclose(placed.summary("categories")["coordinate"], means.mean())


def test_asking_for_ellipses_names_stability():
    X, Y = linked_tables()
    model, ones = Concor(x_keep=3).fit(X, Y), np.ones(60)
    replicates = {"sample_weight": ones, "replicate_weights": 1 - np.eye(60), "scale": 1}
    for name in ("confidence_ellipses_", "cov2_standard_errors_"):
        with pytest.raises(AttributeError, match="selection_stability"):
            getattr(model, name)
    for ask in (
        lambda: Concor(x_keep=3, inference="delta").fit(X, Y),
        lambda: Concor(y_keep=3, inference="calibrated").fit(X, Y),
        lambda: bootstrap_ellipses(model, X, Y),
        lambda: replicate_ellipses(model, X, Y, **replicates),
        lambda: differences(model, X, Y, points="x"),
        lambda: diagnostics(model, X, Y),
    ):
        with pytest.raises(ValueError, match="selection_stability"):
            ask()
    assert "standard_error" not in model.summary()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x_keep": 0}, "positive integer"),
        ({"x_keep": 0.5}, "positive integer"),
        ({"y_keep": (2, 2, 2)}, r"3 number\(s\) for 2 component.*dict"),
        ({"x_keep": {"genes": 2}}, "'genes', which is no block"),
        ({"x_keep": 2, "strategy": "simultaneous"}, "successive"),
    ],
)
def test_bad_settings(settings, message):
    model, data = example(ConcorGM, **settings)
    with pytest.raises(ValueError, match=message):
        model.fit(*data)
