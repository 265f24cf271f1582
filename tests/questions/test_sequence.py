"""Components in sequence, and a quick, seeded version of the study of all the tests' levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import difference_levels, question_levels
from benchmarks.question_samples import SAMPLES, correlated
from sklearn_concor import Concor, ConcorCano, ConcorGM, datasets
from sklearn_concor._core.methods.ca import table as ca_table
from sklearn_concor.plot import ScreeDisplay
from sklearn_concor.resampling import permutation_test

from ..helpers import CA, PCA, RDA, count_table, example, linked_tables


def run(model, *tables, n_permutations=19, **more):
    settings = {"by": "components", "n_permutations": n_permutations, "random_state": 0}
    return permutation_test(model, *tables, **settings | more)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "RDA, 50 rows",
        "canonical CA, uneven totals",
        "ConcorCano, cells",
        "RDA, 50 rows, gaps",
        "CA, 5,000 counts",
    ],
)
def test_true_axes_are_found_and_the_next_has_a_uniform_p_value(name):
    """With 3 permutations the smallest p-value is a quarter, and has that chance."""
    rng = np.random.default_rng(0)
    samples = (SAMPLES[name](1, rng) for _ in range(50))
    tests = [run(m, *t, n_permutations=3, random_state=k) for k, (m, t) in enumerate(samples)]
    first, second, _ = np.sum([test.sequential["p_value"] == 0.25 for test in tests], axis=0)
    assert first >= 48
    assert stats.binomtest(second, 50, 0.25).pvalue > 0.01


def test_what_noise_leaves_of_a_true_axis_is_no_further_one():
    """Projecting out the fitted axis alone, most of these samples would get the least p-value."""
    rng = np.random.default_rng(0)
    samples = [correlated(200, 5, 150, 1, rng) for _ in range(20)]
    tests = [run(Concor(), *tables, n_permutations=9).sequential["p_value"] for tables in samples]
    first, second = np.sum(np.equal(tests, 0.1), axis=0)
    assert first == 20 and second <= 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["canonical CA, uneven totals", "Concor, 30 rows, 200 columns"])
def test_terms_and_conditions_hold_their_level(name):
    false_term, true_term, false_link, true_link = question_levels.terms(name, 25)
    assert np.nanmax([false_term, false_link]) <= 4 / 25
    assert np.nanmin([true_term, true_link]) >= 0.6


def test_differences_hold_their_level():
    false, true, *_ = difference_levels.differences_found("CA, rows of 2,000 counts", 80)
    assert 0.01 < false < 0.1 and true > 0.5


def test_canonical_correlations_get_bartletts_p_values():
    """With one dimension left on a side, his statistic and the first correlation are equivalent."""
    rng = np.random.default_rng(3)
    X, Y = rng.normal(size=(300, 2)), rng.normal(size=(300, 4))
    Y[:, 0] += X[:, 0]
    test = run(ConcorCano(), X, Y, n_permutations=499).sequential
    chi_square = -(300 - 1 - 3.5) * np.log(1 - test["statistic"][2])
    assert test["p_value"][2] == pytest.approx(stats.chi2.sf(chi_square, 3), abs=0.06)


def test_one_table_gets_parallel_analysis_by_name():
    X = linked_tables(200, 8)[0]
    test = run(PCA(5, scale=True), X)
    draws = test.sequential_null_distribution
    plain = (1 + np.sum(draws >= test.sequential["statistic"].to_numpy(), axis=0)) / 20
    assert_allclose(test.sequential["p_value"], np.maximum.accumulate(plain))
    assert_allclose(draws.sum(axis=1), test.null_distribution)
    assert "Horn's parallel analysis" in repr(test) and "too few" in repr(test)


def test_shuffled_residuals_keep_their_variances():
    X = linked_tables(20, 7)[0]
    model = PCA(4, conditions=[0, 1, 2]).fit(X)
    assert_allclose(run(model, X).sequential_null_distribution.sum(axis=1), model.total_variance_)


def test_a_large_table_is_not_written_out(monkeypatch):
    table = count_table((12, 9))
    dense = run(CA(3), table, n_permutations=3).sequential_null_distribution
    monkeypatch.setattr(ca_table, "_MOST_CELLS", 0)
    assert_allclose(run(CA(3), table, n_permutations=3).sequential_null_distribution, dense)


def test_simultaneous_components_are_tested_as_successive_ones():
    model, tables = example(ConcorGM, n_init=1)
    successive = run(model, *tables, n_permutations=3).sequential
    model.set_params(strategy="simultaneous")
    assert_allclose(run(model, *tables, n_permutations=3).sequential, successive)


def test_a_bar_passes_the_line_of_chance_if_its_test_rejects():
    lichen = datasets.load_lichen()
    data = lichen.environment[["Al", "P", "K"]], lichen.species
    model = RDA(3, hellinger=True).fit(*data)
    test = run(model, *data, n_permutations=99)
    for level in (0.95, 0.8):
        display = ScreeDisplay.from_estimator(model, test=test, level=level)
        passes = np.logical_and.accumulate(model.eigenvalues_ > display.chance_.get_ydata())
        assert passes.tolist() == (test.sequential["p_value"] <= 1 - level + 1e-9).tolist()
    with pytest.raises(ValueError, match="too few for level"):
        ScreeDisplay.from_estimator(model, test=test, level=0.999)
    with pytest.raises(ValueError, match="other components"):
        ScreeDisplay.from_estimator(RDA(3).fit(*data), test=test)
    with pytest.raises(ValueError, match='by="components"'):
        ScreeDisplay.from_estimator(model, test=run(model, *data, by=None))


def test_a_slope_between_strata_leaves_no_false_link_within_them():
    rng, strata = np.random.default_rng(0), np.repeat(range(12), 5)
    p_values = []
    for _ in range(12):
        shared, first = 3 * rng.normal(size=(12, 1))[strata], rng.normal(size=(60, 1))
        X = np.c_[first + shared, first + 0.3 * rng.normal(size=(60, 1))]
        Y = rng.normal(size=(60, 4)) + shared
        terms = run(RDA(), X, Y, by="terms", strata=strata).terms
        given = run(ConcorCano(conditions=[0]), X, Y, by=None, strata=strata)
        alone = run(PCA(1, conditions=[0]), np.c_[X, Y[:, 0]], by=None, strata=strata)
        p_values.append([terms["p_value"][1], given.p_value, alone.p_value])
    assert np.all(np.abs(np.mean(p_values, axis=0) - 0.5) < 0.25)
    test = run(RDA(), X, Y, strata=strata)
    display = ScreeDisplay.from_estimator(RDA().fit(X, Y), test=test)
    assert_allclose(display.tested_.get_ydata(), test.sequential["statistic"])
    is_above = display.tested_.get_ydata() > display.chance_.get_ydata()
    assert is_above[0] == (test.sequential["p_value"].iloc[0] <= 0.05)
    with pytest.raises(ValueError, match="other components"):
        ScreeDisplay.from_estimator(RDA().fit(X, 2 * Y), test=test)
    X = np.c_[X, strata]
    model = RDA(conditions=[2], categorical_features=[2]).fit(X, Y)
    assert ScreeDisplay.from_estimator(model, test=run(model, X, Y, strata=strata)).tested_ is None
    with pytest.raises(ValueError, match="constant within each stratum"):
        run(RDA(), shared, Y, strata=strata)
