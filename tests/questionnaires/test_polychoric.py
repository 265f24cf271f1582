"""Polychoric correlations: lavaan's values, their definition, their rules, scores and tests."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import (
    Calibration,
    DegenerateComponentWarning,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    diagnostics,
    supplementary,
)
from sklearn_concor._core.rows.polychoric import stage
from sklearn_concor._core.rows.polychoric.cells import Cells
from sklearn_concor.datasets import load_wg93
from sklearn_concor.resampling import permutation_test

from ..helpers import PCA, assert_same_fit, reference
from .helpers import COMPLETE, ITEMS, PEOPLE, assert_finite_differences, one_trait

SCALE = ["never", "seldom", "sometimes", "often", "mostly", "always"]
FEW = {"by": "components", "n_permutations": 19, "random_state": 0}


def polychoric(r="auto", **settings):
    return PCA(r, correlation="polychoric", **settings)


def correlations(X, **design):
    model = polychoric(X.shape[1], handle_missing="estimate", weight_kind="repeats", inference=None)
    loadings = model.fit(X, **design).loadings_
    return loadings @ loadings.T


def of_table(counts):
    answers = np.indices(np.shape(counts)).reshape(2, -1).T
    return correlations(answers, sample_weight=np.ravel(counts))[0, 1]


def cell(rows, columns, rho):
    """Integrate a cell's probability, keeping the digits of a tail."""

    def strip(x):
        low, high = (np.array(columns) - rho * x) / np.sqrt(1 - rho**2)
        low, high = (-high, -low) if low > 0 else (low, high)
        return np.exp(-(x**2) / 2) * (stats.norm.cdf(high) - stats.norm.cdf(low))

    return integrate.quad(strip, *np.clip(rows, -12, 12), epsabs=0, epsrel=1e-10)[0] / np.sqrt(
        2 * np.pi
    )


def as_words(X):
    kind = pd.CategoricalDtype(SCALE, ordered=True)
    return X.map(lambda code: SCALE[int(code) - 1], na_action="ignore").astype(kind)


def test_values_are_those_of_lavaan():
    expected = reference("rotation")["wg93_polychoric"]
    X = load_wg93()[expected["columns"]]
    assert_allclose(correlations(X), expected["correlations"], atol=1e-7)
    with_gaps = correlations(ITEMS.iloc[:, :10])
    assert_allclose(with_gaps, reference("personality")["polychoric"], atol=1e-7)


def test_median_splits_have_a_closed_form():
    """The first eigenvalue of two items is 1 + ρ. For median splits, ρ = sin(π (2 p − ½))."""
    model = polychoric(1, weight_kind="repeats")
    model.fit([[0, 0], [0, 1], [1, 0], [1, 1]], sample_weight=[400, 100, 100, 400])
    angle = np.pi * (0.8 - 0.5)
    expected = [1 + np.sin(angle), np.pi * np.cos(angle) * np.sqrt(0.8 * 0.2 / 1000)]
    assert_allclose(model.summary().iloc[0, :2], expected, rtol=1e-12)


@pytest.mark.parametrize("rho", [-0.95, 0.0, 0.4, 0.97])
def test_cells_keep_their_digits_far_in_the_tails(rho):
    h, k = np.array([-2.9, 0.0, 2.2]), np.array([-2.0, 0.0, 3.1])
    rows, columns = (np.r_[-np.inf, cuts, np.inf] for cuts in (h, k))
    expected = [
        [cell(rows[a : a + 2], columns[b : b + 2], rho) for b in range(4)] for a in range(4)
    ]
    found = Cells(h[None, :, None], k[None, None], np.full((1, 1, 1), rho)).probabilities[0]
    assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.slow
def test_a_careless_answer_to_nearly_equal_items_gives_the_maximum():
    counts = np.array([[500, 20, 1], [25, 9000, 22], [0, 18, 450]])
    rows, columns = (
        stats.norm.ppf(np.r_[0, counts.sum(axis).cumsum()] / counts.sum()) for axis in (1, 0)
    )

    def deviance(rho):
        filled = zip(*counts.nonzero(), strict=True)
        return -sum(
            counts[a, b] * np.log(cell(rows[a : a + 2], columns[b : b + 2], rho)) for a, b in filled
        )

    best = optimize.minimize_scalar(deviance, bounds=(0.95, 0.995), options={"xatol": 1e-7}).x
    assert of_table(counts) == pytest.approx(best, abs=1e-6)
    assert of_table(counts[::-1]) == pytest.approx(-best, abs=1e-6)


def test_empty_cells_get_half_an_observation_unless_chance_gives_less():
    h, k = stats.norm.ppf([0.5, 0.3])

    def deviance(rho):
        corner = stats.multivariate_normal.cdf([h, k], cov=[[1, rho], [rho, 1]], abseps=1e-12)
        return -np.dot(
            [30, 20, 0.5, 50], np.log([corner, 0.5 - corner, 0.3 - corner, 0.2 + corner])
        )

    best = optimize.minimize_scalar(deviance, bounds=(0.8, 0.97), options={"xatol": 1e-7}).x
    assert of_table([[30, 20], [0, 50]]) == pytest.approx(best, abs=1e-5)
    assert of_table([[296, 2], [2, 0]]) == pytest.approx(0, abs=1e-12)

    X = COMPLETE.iloc[:, :4].assign(again=COMPLETE["A1"])
    with pytest.warns(DoubtfulEllipsesWarning, match="'A1', 'again'.*would be ±1.*Leave out"):
        polychoric().fit(X).summary()


def test_an_indefinite_matrix_is_clipped_and_rescaled():
    X = 1 * (COMPLETE.iloc[:40, :12] > 3)
    pairs = np.eye(12)
    for j, k in zip(*np.triu_indices(12, 1), strict=True):
        pairs[j, k] = pairs[k, j] = correlations(X.iloc[:, [j, k]])[0, 1]
    values, vectors = np.linalg.eigh(pairs)
    assert values[0] < -0.05
    clipped = vectors * np.maximum(values, 0) @ vectors.T
    with pytest.warns(DegenerateComponentWarning, match="zero for components 11, 12"):
        found = correlations(X)
    assert_allclose(found, clipped / np.sqrt(np.outer(*[np.diag(clipped)] * 2)), atol=1e-9)
    with pytest.warns(DoubtfulEllipsesWarning, match=r"indefinite.*fewer items"):
        polychoric(inference=Calibration(19)).fit(COMPLETE.iloc[:40] > 3)


@pytest.mark.parametrize("rotation", [pytest.param(None, marks=pytest.mark.slow), "oblimin"])
@pytest.mark.parametrize("width", [5, 13], ids=["definite", "indefinite"])
def test_errors_are_those_of_finite_differences(width, rotation):
    X = ITEMS.iloc[:22, 9 : 9 + width].mask(np.eye(22, width, -3) > 0)
    X = X.assign(N1=1.0 * (X.iloc[:, 0] > 2))
    assert_finite_differences(polychoric(rotation=rotation, handle_missing="estimate"), X)


def test_only_the_order_of_the_answers_counts(monkeypatch):
    X = ITEMS.iloc[:400, :8]
    model = polychoric(handle_missing="estimate")
    expected = clone(model).fit(X)
    for same in (as_words(X), np.exp(X), X.astype("Int8"), X.astype("category"), X.to_numpy()):
        assert_same_fit(model.fit(same), expected)
        assert_allclose(model.transform(same), expected.transform(X))
    assert_same_fit(model.set_params(scale=True).fit(X), expected)
    monkeypatch.setattr(stage, "_FEW_ROWS", 0)
    assert_same_fit(model.fit(X), expected)


def test_scores_are_made_of_the_means_of_slices():
    X = COMPLETE.iloc[:500, :6]
    model = polychoric(6, inference=None).fit(X)

    def slice_means(answers):
        cuts = stats.norm.ppf(np.r_[0, answers.value_counts().sort_index().cumsum() / len(answers)])
        return stats.truncnorm.mean(cuts[:-1], cuts[1:])[answers.astype(int) - 1]

    expected = X.apply(slice_means) @ model.components_.T
    assert_allclose(model.transform(X), expected, atol=1e-12)
    assert_array_equal(model.inverse_transform(expected), X)
    words = as_words(X)
    assert_array_equal(model.fit(words).inverse_transform(model.transform(words)), words)


def test_gaps_are_predicted_and_groups_lie_at_their_mean_scores():
    X = COMPLETE.iloc[:600, 15:20]
    gappy = X.mask(np.resize(np.eye(5), X.shape) > 0)
    model = polychoric(1, handle_missing="estimate").fit(gappy)
    scores = model.transform(gappy)
    slope = np.polyfit(scores[:, 0], model.transform(X)[:, 0], 1)[0]
    assert slope == pytest.approx(1, abs=0.05)
    groups = PEOPLE["gender"][X.index].astype(str)
    means = pd.DataFrame(scores).groupby(groups.to_numpy()).mean()
    assert_allclose(supplementary(model, gappy, groups).ellipses.categories.centers, means)


@pytest.mark.parametrize("convert", [pd.DataFrame, as_words])
def test_an_unseen_answer_is_placed_by_its_order(convert):
    X = COMPLETE.iloc[:, :3]
    model = polychoric().fit(convert(X[X["A1"].isin([1, 2, 4, 5])]))
    with pytest.warns(SuspectDataWarning, match="not seen in fit"):
        scores = model.transform(convert(pd.DataFrame({"A1": range(1, 7), "A2": 3, "A3": 3})))
    assert_allclose(scores[2], (scores[1] + scores[3]) / 2)
    assert_allclose(scores[5], scores[4])
    with pytest.raises(ValueError, match="no place among those of the fit"):
        model.transform(convert(X).assign(A1="refused"))


def test_a_search_over_a_pipeline_can_choose_both_settings():
    X, y = ITEMS.iloc[:600], PEOPLE["gender"][:600]
    pipeline = make_pipeline(PCA(5, handle_missing="estimate"), LogisticRegression())
    grid = {"rotation": [None, "oblimin"], "correlation": ["pearson", "polychoric"]}
    grid = {f"principalcomponentanalysis__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="roc_auc", error_score="raise").fit(X, y)
    plain, rotated = search.cv_results_["mean_test_score"].reshape(2, 2).T
    assert_allclose(rotated, plain, atol=1e-3)
    assert plain.min() > 0.6


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda X: X.mask(X == 1), {}, 'missing values.*handle_missing="estimate"'),
        (lambda X: as_words(X).astype(str), {}, "no declared order.*ordered=True"),
        (lambda X: X.assign(age=PEOPLE["age"]), {}, "'age'.*different values.*qcut"),
        (lambda X: X.replace(6, np.inf), {}, "finite answers"),
        (lambda X: X, {"conditions": ["A1"]}, "conditions cannot be removed"),
        (
            lambda X: X.assign(A2=X["A2"].where(X["A1"] == 1)),
            {"handle_missing": "estimate"},
            "'A1', 'A2' of X do not both vary",
        ),
    ],
)
def test_refusals(change, settings, message):
    with pytest.raises(ValueError, match=message):
        polychoric(**settings).fit(change(COMPLETE.iloc[:, :4]))


def test_impute_is_refused():
    with pytest.raises(ValueError, match=r"ordered answers.*inverse_transform"):
        polychoric(handle_missing="estimate").fit(ITEMS).impute(ITEMS)


def test_missing_codes_and_selective_gaps_are_reported():
    with pytest.warns(SuspectDataWarning, match="outlying value 99"):
        polychoric().fit(ITEMS.fillna(99))
    X = ITEMS.iloc[:, 15:20]
    with pytest.warns(DoubtfulEllipsesWarning, match="'N1', 'N2'.*depends on the answer"):
        polychoric(1, handle_missing="estimate").fit(
            X.assign(N2=X["N2"].where(X["N1"] > 2))
        ).summary()


DESIGNS = {
    "rows": {},
    "clusters": {"clusters": np.arange(500) // 10},
    "survey": {"sample_weight": 1.5 + np.arange(500) % 3, "strata": np.arange(500) // 100},
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_easy_and_hard_items_of_one_trait_have_one_component(design):
    model = PCA(3, scale=True, weight_kind="survey")
    for X in map(one_trait, range(2)):
        with pytest.warns(SuspectDataWarning, match='skewed.*no sign of component 2.*"polychoric"'):
            test = permutation_test(model, X, **design, **FEW)
        assert (test.sequential["p_value"] <= 0.05).tolist() == [True, True, False]
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            advised = clone(model).set_params(correlation="polychoric")
            test = permutation_test(advised, X, **design, **FEW)
        assert (test.sequential["p_value"] <= 0.05).tolist() == [True, False, False]


def test_that_warning_sees_through_a_scaler_and_knows_its_limit():
    X = one_trait(0)
    with pytest.warns(SuspectDataWarning, match="no sign of component 2"):
        permutation_test(make_pipeline(StandardScaler(), PCA(2)), X, **FEW)
    with pytest.warns(SuspectDataWarning, match="skewed.*without conditions"):
        permutation_test(PCA(2, scale=True, conditions=[12]), np.c_[X, range(500)], **FEW)


def test_real_traits_of_skewed_items_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        test = permutation_test(PCA(7, scale=True), COMPLETE, **FEW)
    assert np.sum(test.sequential["p_value"] <= 0.05) == 5


def test_flipped_draws_agree_with_shuffled_refits():
    """For independent rows both are valid, though only one estimates each draw anew."""
    X, many = np.random.default_rng(0).permuted(one_trait(0), axis=0), FEW | {"n_permutations": 60}
    shuffled = permutation_test(polychoric(), X, **many)
    flipped = permutation_test(polychoric(), X, clusters=np.arange(500) // 2, **many)
    assert "flipped" in flipped.scheme and "shuffled" in shuffled.scheme
    excesses = (test.sequential_null_distribution.mean(axis=0) - 1 for test in (flipped, shuffled))
    assert_allclose(*excesses, rtol=0.1)


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_trait_of_rare_answers_is_found(design):
    rng = np.random.default_rng(0)
    X = 0.6 * rng.normal(size=(500, 1)) + 0.8 * rng.normal(size=(500, 8)) > 1.64
    assert permutation_test(polychoric(1, weight_kind="survey"), X, **design, **FEW).p_value == 0.05


@pytest.mark.parametrize("correlation", ["pearson", "polychoric"])
def test_items_too_skewed_for_either_correlation_are_reported(correlation):
    X = one_trait(0) > np.repeat([1, 4], 6)
    with pytest.warns(SuspectDataWarning, match="so skewed.*either kind.*Leave out"):
        permutation_test(PCA(2, scale=True, correlation=correlation), X, **FEW)


@pytest.mark.parametrize("rotation", [None, "oblimin"])
def test_rows_are_judged_by_the_spread_of_their_own_scores(rotation):
    X = COMPLETE.iloc[:800, 10:20] > 3
    model = polychoric(rotation=rotation).fit(X)
    scores = model.transform(X)
    assert_allclose(model.row_summary(X)["contribution"].sum(), 1)
    squares = np.sum(scores @ np.linalg.inv(np.cov(scores.T, ddof=0)) * scores, axis=1)
    assert_allclose(diagnostics(model, X)["score_distance"] ** 2, squares)


def test_filled_means_and_items_that_few_answer_are_reported():
    X, model = ITEMS.iloc[:, 15:20], polychoric(1, handle_missing="estimate")
    with pytest.warns(DoubtfulEllipsesWarning, match="'N1'.*mean imputation.*as NaN"):
        model.fit(X.fillna(X.mean())).summary()
    with pytest.warns(DoubtfulEllipsesWarning, match="only 10% of the rows.*'N2'"):
        model.fit(X.assign(N2=X["N2"][::10])).summary()


@pytest.mark.parametrize("design", ["sample_weight", "clusters"])
def test_strata_that_differ_much_make_no_second_component(design):
    """An easy and a hard item then seldom vary in the same stratum."""
    rng, strata = np.random.default_rng(0), np.arange(3000) % 4
    latent = 0.6 * rng.normal(size=(3000, 1)) + 0.8 * rng.normal(size=(3000, 8))
    X = latent + 0.8 * (strata[:, None] - 1.5) > np.repeat([-1.2, 1.2], 4)
    given = {"sample_weight": 0.5 + rng.random(3000), "clusters": np.arange(3000) % 200}[design]
    model = polychoric(3, weight_kind="survey")
    test = permutation_test(model, X, strata=strata, **{design: given}, **FEW)
    assert (test.sequential["p_value"] <= 0.05).tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("n_strata", [1, 4])
def test_the_level_holds_for_rare_answers_under_a_design(n_strata):
    rng, clusters, p_values = np.random.default_rng(0), np.arange(600) // 6, []
    design = {"clusters": clusters, "strata": clusters % n_strata}
    for seed in range(250):
        latent = 0.5 * rng.normal(size=(100, 8))[clusters] + 0.87 * rng.normal(size=(600, 8))
        X = latent + 0.6 * (design["strata"][:, None] - (n_strata - 1) / 2) > 1.75
        design["sample_weight"] = rng.lognormal(0, 0.5, 600)
        model = polychoric(3, weight_kind="survey")
        test = permutation_test(model, X, **design, n_permutations=19, random_state=seed)
        p_values.append(test.p_value)
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.08


def test_skewed_items_are_seen_in_a_tabulation_and_beside_a_measurement():
    X = one_trait(0, 5000)[:, 3:9] > 3
    patterns, counts = np.unique(X, axis=0, return_counts=True)
    model, skew = PCA(2, scale=True, weight_kind="repeats"), stats.skew(1.0 * X).max()
    with pytest.warns(SuspectDataWarning, match=f"to {skew:.1f},.*no sign of component 2"):
        permutation_test(model, patterns, sample_weight=counts, **FEW)
    with pytest.warns(SuspectDataWarning, match="on the items alone"):
        permutation_test(model, np.c_[X, range(5000)], **FEW)
