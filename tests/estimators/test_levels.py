"""True hypotheses are rejected at the stated level: a quick, seeded version of that study."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import levels
from sklearn_concor import SuspectDataWarning, datasets
from sklearn_concor._results.chi_square import exact_tail

from ..helpers import CA


@pytest.mark.slow
@pytest.mark.parametrize("design", levels.DESIGNS)
@pytest.mark.parametrize("method", ["PCA", "MCA", "ConcorCano", "canonical CA", "CA of sites"])
def test_coins_have_standard_normal_test_values(method, design):
    assert 0.03 < levels.coin_tosses(method, design, samples=4, coins=150) < 0.07


@pytest.mark.filterwarnings("ignore::sklearn_concor.DegenerateComponentWarning")
@pytest.mark.parametrize("design", levels.SHUFFLED)
@pytest.mark.parametrize("method", ["PCA", "MFA", "canonical CA"])
@pytest.mark.slow
def test_permutation_p_values_are_uniform(method, design):
    """With 3 permutations the smallest p-value is a quarter, and has that chance."""
    whole, *others = levels.permutations(method, design, samples=60, n_permutations=3)
    assert stats.binomtest(round(60 * whole), 60, 0.25).pvalue > 0.01
    assert np.nanmax(others) < 0.42


@pytest.mark.filterwarnings("ignore:The data fall into separate parts")
@pytest.mark.parametrize(("shape", "n", "skew"), [((3, 4), 300, 1), ((10, 10), 100, 300)])
def test_the_chi_square_test_holds_its_level_or_warns(shape, n, skew):
    silent, rejected = levels.chi_square(shape, n, skew, samples=150)
    assert silent == 1 if skew == 1 else silent < 0.2
    assert rejected < 0.09


def test_the_exact_moments_are_those_of_random_tables():
    rows, columns = np.array([40, 10, 6, 3, 1]), np.array([30, 20, 7, 2, 1])
    tables = stats.random_table(rows, columns, seed=0).rvs(100_000)
    statistics = np.sum(tables**2 / np.outer(rows, columns), axis=(1, 2)) * 60 - 60
    mean, variance = statistics.mean(), statistics.var()
    expected = stats.gamma.sf(25, mean**2 / variance, scale=variance / mean)
    assert exact_tail(25, 60, rows / 60, columns / 60) == pytest.approx(expected, rel=0.02)


def test_a_sparse_table_is_sent_to_the_permutation_test():
    table = np.array([[50, 20, 0, 1], [30, 10, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0]])
    with pytest.warns(SuspectDataWarning, match="permutation_test"):
        CA().fit(table).summary("chi2")
    assert CA().fit(datasets.load_smoke()).summary("chi2")["df"].item() == 12
