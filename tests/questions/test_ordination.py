"""Constrained ordination with conditions, its tests and its partition, against vegan and theory."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

from sklearn_concor import Concor, ConcorReg, SuspectDataWarning, datasets
from sklearn_concor.resampling import permutation_test, variance_partition

from ..helpers import CCA, PCA, RDA, assert_close, assert_same_axes, linked_tables, reference

DUNE, LICHEN = datasets.load_dune(), datasets.load_lichen()
ROOTS = np.sqrt(LICHEN.species.div(LICHEN.species.sum(axis=1), axis=0))
NAMES = ["dune_cca", "dune_partial_cca", "lichen_rda_hellinger", "lichen_partial_rda_hellinger"]


def as_in_vegan(name):
    expected = reference("questions")[name]
    settings = {"n_components": len(expected["eigenvalues"]), "conditions": expected["conditions"]}
    model, data = (
        (CCA(**settings), DUNE) if "dune" in name else (RDA(hellinger=True, **settings), LICHEN)
    )
    X = data.environment.astype({"Moisture": float} if "dune" in name else {})
    return model, X[expected["conditions"] + expected["terms"]], data.species, expected


@pytest.mark.parametrize("name", NAMES)
def test_the_ordination_is_vegans(name):
    model, X, y, expected = as_in_vegan(name)
    model.fit(X, y)
    assert_allclose(model.eigenvalues_, expected["eigenvalues"], rtol=1e-9)
    for part in ("total", "conditional", "constrained"):
        assert getattr(model, f"{part}_inertia_") == pytest.approx(expected[part], rel=1e-9)
    assert_same_axes(model.y_components_[:2].T, expected["column_axes"], 1e-9)
    scores = model.transform(X)[:, :2] / (1 if "dune" in name else np.sqrt(len(X)))
    assert_same_axes(scores, expected["row_axes_from_environment"], 1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_the_tests_are_vegans(name):
    model, X, y, expected = as_in_vegan(name)
    test = permutation_test(model, X, y, by="terms", n_permutations=499, random_state=0)
    assert test.terms.index.tolist() == expected["terms"]
    for table, values in ((test.terms, expected["marginal"]), (test.model, expected["overall"])):
        for column in ("df", "inertia", "F"):
            assert_allclose(table[column], values[column], rtol=1e-9)
        assert_allclose(table["p_value"], values["p"], atol=0.05)
    tolerance = 0.01 if "dune" in name else 1e-9
    assert test.adjusted_r2 == pytest.approx(expected["adjusted_r2"], abs=tolerance)
    assert "given all the others" in repr(test)


def test_the_partition_is_vegans():
    expected = reference("questions")["lichen_partition"]
    sets = dict(zip(["minerals", "humus"], expected["sets"], strict=True))
    X = LICHEN.environment.assign(unused=np.nan)
    parts = variance_partition(RDA(hellinger=True), X, LICHEN.species, sets)
    assert parts.index.tolist() == [("minerals",), ("humus",), ("minerals", "humus"), ()]
    assert_allclose(parts["share"], expected["adjusted"], rtol=1e-9)


@pytest.mark.parametrize("conditions", [[], [5]])
def test_four_sets_add_up_to_every_union(conditions):
    X, Y = linked_tables()
    sets = {"a": [0], "b": [1, 2], "c": [3], "d": [4, 2]}
    shares = variance_partition(RDA(conditions=conditions), X, Y, sets)["share"]

    def adjusted(columns):
        if not columns:
            return 0
        fitted = LinearRegression().fit(X[:, columns], Y).predict(X[:, columns])
        residual = 1 - r2_score(Y, fitted, multioutput="variance_weighted")
        return 1 - residual * 59 / (59 - len(columns))

    assert len(shares) == 16 and shares.sum() == pytest.approx(1)
    for union in shares.index[:-1]:
        columns = list({column for name in union for column in sets[name]}) + conditions
        covered = [bool(set(part) & set(union)) for part in shares.index]
        assert shares[covered].sum() == pytest.approx(adjusted(columns) - adjusted(conditions))


def test_one_response_has_the_f_test_of_least_squares():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 3)) + rng.normal(size=(40, 1))
    y = X @ [0.4, 0.2, 0] + rng.normal(size=40)
    terms = permutation_test(RDA(), X, y, by="terms", random_state=0).terms
    design = np.c_[X, np.ones(40)]
    slopes, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    ratios = (slopes**2 / np.diag(np.linalg.inv(design.T @ design)) / (squares / 36))[:3]
    assert_allclose(terms["F"], ratios)
    assert_allclose(terms["p_value"], stats.f.sf(ratios, 1, 36), atol=0.04)


def test_a_term_that_the_others_determine_has_no_test():
    X = DUNE.environment[["A1", "Management"]].assign(wild=lambda X: X["Management"] == "NM")
    terms = permutation_test(CCA(), X, DUNE.species, by="terms", n_permutations=9).terms
    assert terms["df"].tolist() == [1, 2, 0]
    assert terms["p_value"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "settings", [{}, {"conditions": ["pH"]}, {"conditions": ["pH"], "scale": True}]
)
def test_redundancy_analysis_is_concorreg_with_one_block(settings):
    X = LICHEN.environment[["Al", "pH", "P", "K"]]
    rda = RDA(hellinger=True, **settings).fit(X, LICHEN.species)
    preset = ConcorReg(**settings).fit(X, ROOTS)
    assert_close(rda.eigenvalues_, preset.cov2_[0], 1e-10)
    assert_close(
        np.sqrt(np.diag(rda.eigenvalue_covariance_)), preset.cov2_standard_errors_[0], 1e-8
    )
    assert_close(rda.predict(X), preset.predict(X), 1e-10)
    assert rda.score(X, LICHEN.species) == pytest.approx(r2_score(ROOTS, preset.predict(X)))
    scores, from_species = rda.transform(X, LICHEN.species)
    x_scores, y_scores = preset.transform(X, ROOTS)
    assert_same_axes(scores, x_scores, 1e-9)
    assert_same_axes(from_species * np.sqrt(rda.eigenvalues_), y_scores, 1e-9)


def test_the_hellinger_transformation_needs_whole_rows_of_amounts():
    X, species = LICHEN.environment[["Al", "P"]], LICHEN.species.copy()
    model = RDA(hellinger=True, handle_missing="estimate")
    with pytest.raises(ValueError, match="hellinger=False"):
        model.fit(X, species - 1)
    species.iloc[0, 0] = np.nan
    with pytest.raises(ValueError, match="needs each row's total"):
        model.fit(X, species)
    weights = np.r_[0, np.ones(23)]
    expected = RDA().fit(X[1:], ROOTS[1:]).eigenvalues_
    assert_allclose(model.fit(X, species, sample_weight=weights).eigenvalues_, expected)
    species.iloc[0] = 0
    with pytest.warns(SuspectDataWarning, match="is empty.*Drop it"):
        model.fit(X, species)
    assert_allclose(model.eigenvalues_, RDA().fit(X, ROOTS * weights[:, None]).eigenvalues_)


@pytest.mark.parametrize(
    ("model", "sets", "error", "message"),
    [
        (PCA(), {"a": ["Al"], "b": ["P"]}, TypeError, "RedundancyAnalysis"),
        (RDA(), {"a": ["Al"]}, ValueError, "two to four"),
        (RDA(), {"a": ["Al"], "b": []}, ValueError, "'b' is empty"),
        (RDA(), {"a": ["Al"], "b": ["Pb"]}, ValueError, "sets refers to 'Pb'"),
        (RDA(conditions=["P"]), {"a": ["Al"], "b": ["P"]}, ValueError, "as a condition"),
    ],
)
def test_bad_sets(model, sets, error, message):
    with pytest.raises(error, match=message):
        variance_partition(model, LICHEN.environment, LICHEN.species, sets)


def test_terms_are_for_ordinations():
    with pytest.raises(ValueError, match="naming all its others as conditions"):
        permutation_test(Concor(), *map(pd.DataFrame, linked_tables()), by="terms")


def test_rounding_error_is_no_term():
    X, Y = linked_tables(p=3)
    terms = permutation_test(RDA(), X, X[:, :2] @ Y[:2], by="terms", n_permutations=19).terms
    assert terms["p_value"].tolist() == [0.05, 0.05, 1]


def test_what_conditions_leave_is_the_whole_if_it_is_scaled():
    X, Y = linked_tables()
    Y[:, 0] += 100 * X[:, 0]
    model = RDA(scale=True, conditions=[0]).fit(X, Y)
    assert (model.total_inertia_, model.conditional_inertia_) == pytest.approx((7, 0))
    expected = 1 - (1 - model.constrained_inertia_ / 7) * 58 / 53
    assert permutation_test(model, X, Y, n_permutations=1).adjusted_r2 == pytest.approx(expected)
