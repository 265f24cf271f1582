"""Gaps in tables that are too wide for EM: against the definition, and the hidden cells."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

from sklearn_concor import Concor, ConcorClassifier, DoubtfulEllipsesWarning, supplementary
from sklearn_concor._input import coded_rows
from sklearn_concor.resampling import permutation_test

from ..helpers import FAMD, MFA, PCA, RDA, assert_close, with_gaps

GAPS = {"handle_missing": "estimate", "inference": None}


def wide(n=50, p=320, rank=3, seed=0, noise=1.0):
    rng, loadings = np.random.default_rng(seed), np.random.default_rng(99).normal(size=(rank, p))
    scores = rng.normal(size=(n, rank)) * np.linspace(1, 0.6, rank)
    return scores @ loadings + noise * rng.normal(size=(n, p)) + np.arange(p)


def error(found, truth, gappy):
    return np.sqrt(np.mean((np.asarray(found) - truth)[np.isnan(np.asarray(gappy))] ** 2))


def test_the_filled_table_is_the_fixed_point_of_regularised_iterative_pca():
    """Josse and Husson's iteration, with whole singular value decompositions."""
    X = with_gaps(wide(), 0.1).to_numpy()
    centre, std = np.nanmean(X, axis=0), np.nanstd(X, axis=0)
    filled = np.nan_to_num((X - centre) / std)
    for _ in range(40):
        mean = filled.mean(axis=0)
        u, d, v = np.linalg.svd(filled - mean, full_matrices=False)
        shrunk = d[:3] - np.mean(d[3:49] ** 2) / d[:3]
        filled = np.where(np.isnan(X), mean + u[:, :3] * shrunk @ v[:3], filled)
    assert_allclose(PCA(**GAPS).fit(X).impute(X), centre + std * filled, atol=2e-3)


@pytest.mark.parametrize(("n", "p"), [(60, 320), (500, 310), (40, 100)])
def test_gaps_are_predicted_nearly_to_their_noise(n, p):
    X, new = wide(n, p), wide(30, p, seed=1)
    gappy, gappy_new = with_gaps(X, 0.1), with_gaps(new, 0.2, seed=1)
    gappy.iloc[:5, : p // 2] = gappy_new.iloc[:15, : p // 2] = np.nan
    model = PCA(scale=True, **GAPS).fit(gappy)
    assert (
        error(model.impute(gappy), X, gappy)
        < 1.15
        < 1.5
        < error(gappy.fillna(gappy.mean()), X, gappy)
    )
    assert error(model.impute(gappy_new), new, gappy_new) < 1.2
    complete = PCA(scale=True, **GAPS).fit(X)
    assert error(complete.impute(gappy_new), new, gappy_new) < 1.2
    assert_allclose(complete.components_, PCA(scale=True, inference=None).fit(X).components_)
    assert_allclose(
        pickle.loads(pickle.dumps(model)).transform(gappy_new), model.transform(gappy_new)
    )


def test_noise_is_filled_with_its_means_and_an_exact_table_exactly():
    noise, exact = with_gaps(wide(rank=0)), wide(noise=0)
    assert_allclose(PCA(**GAPS).fit(noise).impute(noise), noise.fillna(noise.mean()))
    assert (
        error(PCA(**GAPS).fit(with_gaps(exact)).impute(with_gaps(exact)), exact, with_gaps(exact))
        < 0.01
    )


@pytest.mark.slow
def test_variances_and_correlations_are_kept():
    X = wide(400)
    model, complete = PCA(scale=True, **GAPS).fit(with_gaps(X, 0.3)), PCA(scale=True, **GAPS).fit(X)
    assert_allclose(model.eigenvalues_, complete.eigenvalues_, rtol=0.02)
    assert PCA(**GAPS).fit(with_gaps(X, 0.3)).total_variance_ == pytest.approx(
        X.var(0).sum(), rel=0.01
    )


def test_units_order_and_repeats_do_not_matter():
    X, counts = with_gaps(wide(40), 0.1).to_numpy(copy=True), np.arange(40) % 3
    X[:, 7] = np.where(np.isnan(X[:, 7]), np.nan, 0.1)
    model = PCA(scale=True, weight_kind="repeats", **GAPS).fit(X, sample_weight=counts)
    other = PCA(scale=True, **GAPS).fit(X.repeat(counts, axis=0)[::-1] * np.logspace(-4, 4, 320))
    assert_close(model.components_, other.components_, 1e-7)
    assert not model.components_[:, 7].any()


def test_no_table_is_filled_from_the_other():
    X, Y = with_gaps(wide(), 0.2), with_gaps(wide(p=6), 0.1, seed=1)
    one, other = (Concor(**GAPS).fit(X, y) for y in (Y, np.asarray(Y)[::-1]))
    assert_allclose(one.impute(X), other.impute(X))
    assert_allclose(one.impute(X), PCA(**GAPS).fit(X).impute(X))


def test_a_row_without_one_table_is_left_out():
    X, Y, groups = wide(), wide(p=6), np.arange(50) % 2 > 0
    X[:5], Y[5:12] = np.nan, np.nan
    model = Concor(**GAPS).fit(X, Y)
    plain = Concor(inference=None).fit(X[12:], Y[12:])
    assert_allclose(model.cov2_, plain.cov2_)
    found, expected = (
        supplementary(fit, X[rows], groups[rows], Y[rows]).summary("categories")["coordinate"]
        for fit, rows in ((model, slice(None)), (plain, slice(12, None)))
    )
    assert_allclose(found, expected)
    with pytest.raises(ValueError, match="No row holds values of both"):
        Concor(**GAPS).fit(X[:12], Y[:12])


def test_conditions_leave_no_trace_in_the_gaps():
    X, Y, batch = with_gaps(wide(), 0.1), with_gaps(wide(p=6), 0.1, seed=1), np.arange(50) % 2
    X.iloc[:12, :100] = np.nan
    effects = np.outer(batch, np.arange(320) % 7 == 0) * 3

    def fit(table, y):
        return Concor(conditions=[0], **GAPS).fit(np.c_[batch, table], y)

    assert_close(fit(X + effects, Y + 3 * batch[:, None]).components_, fit(X, Y).components_, 0.03)
    with pytest.raises(ValueError, match=r"A condition has missing values.*label"):
        PCA(conditions=[0], **GAPS).fit(X)


def test_categories_keep_their_shares():
    X = pd.DataFrame(wide(120))
    X[0] = pd.qcut(X[0], 3, list("abc"))
    gappy = with_gaps(X, 0.1)
    found, expected = (FAMD(**GAPS).fit(table) for table in (gappy, X))
    assert found.mean_[:3].sum() == pytest.approx(1)
    assert_allclose(found.eigenvalues_, expected.eigenvalues_, rtol=0.03)
    assert RDA(**GAPS).fit(X[[0]], gappy.iloc[:, 1:]).score(X[[0]], gappy.iloc[:, 1:]) > 0


def test_a_classifier_learns_from_rows_that_lack_a_block():
    X, new = wide(120), wide(200, seed=1)
    y, truth = (
        np.where(
            scale(table)[:, :40] @ np.sign(wide(noise=0)[0, :40] - np.arange(40)) > 0, "a", "b"
        )
        for table in (X, new)
    )
    X[:40, 200:] = new[:100, :200] = np.nan
    model = ConcorClassifier(x_partition=(200, 120), x_keep=30, **GAPS).fit(with_gaps(X, 0.05), y)
    assert model.score(with_gaps(new, 0.05), truth) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("design", [{}, {"clusters": np.arange(40) // 2}], ids=["rows", "clusters"])
def test_filling_makes_up_no_link(design):
    """The blocks are independent, but have components of their own, and gaps in the same rows."""
    p_values = []
    for seed in range(25):
        X, Y = (with_gaps(wide(40, 120, seed=2 * seed + k), 0.15, 2 * seed + k) for k in (0, 1))
        X.iloc[:10, :50] = Y.iloc[:10, :50] = np.nan
        options = {"n_permutations": 19, "random_state": seed, **design}
        of_blocks = permutation_test(MFA(partition=(120, 120), **GAPS), np.c_[X, Y], **options)
        p_values.append(
            [of_blocks.p_value, permutation_test(Concor(**GAPS), X, Y, **options).p_value]
        )
    assert np.all(np.mean(p_values, axis=0) > 0.36) and np.mean(np.less(p_values, 0.06)) < 0.15


@pytest.mark.slow
def test_standard_errors_match_repeated_samples():
    """Only the gaps are drawn anew, so they add the variance that the errors grow by."""
    X = wide(150, rank=1)
    fits = [PCA(1, handle_missing="estimate").fit(with_gaps(X, 0.2, seed)) for seed in range(8)]
    added = np.var([fit.loadings_ for fit in fits], axis=0, ddof=1).mean()
    with pytest.warns(DoubtfulEllipsesWarning):
        with_them, without = (
            np.mean(fit.confidence_ellipses_.features.covariances)
            for fit in (fits[0], PCA(1).fit(X))
        )
    assert with_them - without == pytest.approx(added, rel=0.25)


def test_what_is_refused():
    X = with_gaps(wide(), 0.1).to_numpy()
    with pytest.raises(ValueError, match=r"Dask data have missing values.*compute"):
        PCA(**GAPS).fit(da.from_array(X, (25, -1)))
    with pytest.raises(ValueError, match=r"fit to data in memory.*compute"):
        PCA(**GAPS).fit(da.from_array(wide(), (25, -1))).transform(X)
    with pytest.raises(ValueError, match='Set handle_missing="estimate"'):
        PCA().fit(X)
    for value, message in (
        (np.nan, "column 3 of X is empty"),
        (np.inf, "3 of X contains infinity"),
    ):
        with pytest.raises(ValueError, match=message):
            PCA(**GAPS).fit(np.where(np.arange(320) == 3, value, X))
    with pytest.raises(ValueError, match="infinity in column 3"):
        PCA(**GAPS).fit(X).transform(np.where(np.arange(320) == 3, np.inf, X))


@pytest.mark.calibrates
@pytest.mark.slow
def test_many_gaps_get_a_warning_whose_advice_ends_it():
    X = with_gaps(wide(100, 310, rank=2), 0.05)
    X.iloc[:25, :100] = np.nan
    model = PCA(handle_missing="estimate", alignment="procrustes")
    with pytest.warns(DoubtfulEllipsesWarning, match=r"of X are missing.*Leave out the rows"):
        model.fit(X).summary()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(X[25:]).summary()


def test_gaps_in_a_narrow_table_beside_a_wide_one_get_that_warning_sooner():
    """Nothing predicts them, so the inertia loses their share."""
    X = np.random.default_rng(0).normal(size=(300, 2))
    Y, gappy = X[:, :1] + wide(300, rank=0), np.where(np.arange(300)[:, None] < [30, 0], np.nan, X)
    model = RDA(1, handle_missing="estimate")
    with pytest.warns(DoubtfulEllipsesWarning, match="up to 10% of the values of 0 of X"):
        model.fit(gappy, Y).summary()
    model = RDA(1, **GAPS)
    assert model.fit(gappy[30:], Y[30:]).eigenvalues_ == pytest.approx(
        320 * X[30:, 0].var(), rel=0.03
    )


def test_rows_with_more_gaps_are_no_class_of_their_own():
    """Their filled values vary less, which shuffling would take for a link with the classes."""
    y, p_values = np.repeat(["few", "many"], [10, 30]), []
    for seed in range(12):
        chances = np.random.default_rng(seed).random((40, 600))
        X = np.where(
            chances < np.where(y == "few", 0.02, 0.2)[:, None], np.nan, wide(40, 600, 0, seed)
        )
        test = permutation_test(Concor(1, **GAPS), X, y, n_permutations=19, random_state=0)
        p_values.append(test.p_value)
    assert np.mean(p_values) > 0.35 and "signs were flipped" in test.scheme
    X[:10, :100] += 1
    assert (
        permutation_test(Concor(1, **GAPS), X, y, n_permutations=19, random_state=0).p_value == 0.05
    )
    even = permutation_test(Concor(1, **GAPS), with_gaps(wide(40)), y, n_permutations=19)
    assert "rows were shuffled" in even.scheme


def test_a_long_complete_table_learns_from_some_of_its_rows(monkeypatch):
    """Two groups alternate, so every other row would not do."""
    monkeypatch.setattr(coded_rows, "_MOST_TO_LEARN", 100 * 320)
    X, new = (wide(n, seed=n) + np.outer(np.arange(n) % 2, np.arange(320) % 3) for n in (400, 30))
    gappy = with_gaps(new, 0.2)
    assert error(PCA(**GAPS).fit(X).impute(gappy), new, gappy) < 1.08


def test_only_gaps_that_matter_end_the_shuffling():
    X, y = wide(40), np.arange(40) % 2
    X[0, :5] = np.nan
    answers = pd.DataFrame(np.random.default_rng(0).integers(4, size=(40, 40)))
    for table in (X, with_gaps(answers, 0.05).astype("category")):
        assert "shuffled" in permutation_test(Concor(1, **GAPS), table, y, n_permutations=3).scheme

    X[:3, 160:] = np.nan
    selector = SelectFromModel(Concor(1, **GAPS), threshold=-np.inf, max_features=310)
    pipeline = make_pipeline(selector, Concor(1, **GAPS))
    with pytest.raises(ValueError, match="more missing values than others: leave those out"):
        permutation_test(pipeline, X, y, n_permutations=3)
    assert "refitted" in permutation_test(pipeline, X[3:], y[3:], n_permutations=3).scheme
