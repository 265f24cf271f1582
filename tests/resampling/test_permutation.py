import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from sklearn_concor import Concor, ConcorCano, SVDBip, datasets
from sklearn_concor.resampling import permutation_test

from ..helpers import CA, MCA, MFA, PCA, TWO_TABLES, example, linked_tables


def run(*arguments, **options):
    return permutation_test(*arguments, **{"n_permutations": 19, "random_state": 0} | options)


@pytest.mark.parametrize("cls", [CA, MCA, PCA, *TWO_TABLES])
def test_a_real_link_is_found(cls):
    model, data = example(cls, n=200, **({"n_init": 1} if "GM" in cls.__name__ else {}))
    result = run(model, *data)
    assert result.p_value == result.components["p_value"][1] == 1 / 20
    assert_allclose(result.components["statistic"], model.fit(*data).summary().iloc[:, 0])
    assert (result.pairs is None) == (cls not in TWO_TABLES)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_two_by_two_follows_the_hypergeometric_law(container):
    result = run(CA(), container(np.array([[7, 3], [3, 7]])), n_permutations=599)
    assert result.p_value == pytest.approx(stats.fisher_exact([[7, 3], [3, 7]]).pvalue, abs=0.045)


def independent(cls, rng):
    if cls is CA:
        return (
            rng.multinomial(150, np.outer([0.5, 0.3, 0.2], [0.4, 0.3, 0.3]).ravel()).reshape(3, 3),
        )
    return (rng.integers(0, 3, (40, 3)),) if cls is MCA else tuple(rng.standard_t(3, (2, 30, 3)))


@pytest.mark.filterwarnings("ignore::sklearn_concor.DegenerateComponentWarning")
@pytest.mark.parametrize("cls", [CA, MCA, ConcorCano])
@pytest.mark.slow
def test_the_level_holds(cls):
    """With 3 permutations the p-values are 1/4, ..., 1, and equally likely under the null."""
    rng = np.random.default_rng(0)
    results = [
        run(cls(), *independent(cls, rng), n_permutations=3, random_state=rng) for _ in range(120)
    ]
    counts = np.bincount([round(4 * result.p_value) - 1 for result in results], minlength=4)
    assert stats.chisquare(counts).pvalue > 0.01
    assert np.mean([result.components["p_value"].min() <= 0.25 for result in results]) < 0.35


@pytest.mark.slow
def test_a_pair_is_judged_whatever_the_other_blocks_do():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(100):
        X, noise, unrelated = rng.normal(size=(3, 30, 2))
        model = Concor(y_partition=["real", "real", "null", "null"])
        p_values.append(
            run(model, X, np.c_[3 * X + noise, unrelated], random_state=rng).pairs["p_value"]
        )
    real, null = np.transpose(p_values)
    assert list(p_values[0].index) == [(0, "real"), (0, "null")]
    assert_array_equal(real, 0.05)
    assert np.mean(null <= 0.25) == pytest.approx(0.25, abs=0.1)


def test_frequency_weights_are_repeated_rows():
    table = datasets.load_titanic(aggregated=True)
    weights = table.pop("Freq")
    assert_allclose(
        run(MCA(), table, sample_weight=weights).null_distribution,
        run(MCA(), datasets.load_titanic()).null_distribution,
    )


def test_what_cannot_be_permuted():
    X, Y = linked_tables()
    with pytest.raises(TypeError, match="no observations"):
        run(SVDBip(), X)
    with pytest.raises(ValueError, match=r'integer repeat counts.*weight_kind="survey"'):
        run(Concor(weight_kind="repeats"), X, Y, sample_weight=np.arange(60) / 7)
    with pytest.raises(ValueError, match="must hold counts"):
        run(CA(), datasets.load_caith() / 7)


@pytest.mark.parametrize(
    "model",
    [MFA(), MFA(partition=(5, 5)), MFA(10, partition=(5, 5)), PCA(10, scale=True)],
    ids=repr,
)
def test_one_common_factor_is_found_however_the_total_is_fixed(model):
    rng = np.random.default_rng(0)
    assert (
        run(model, rng.normal(size=(200, 1)) + 0.5 * rng.normal(size=(200, 10))).p_value == 1 / 20
    )


def test_the_printed_result_says_what_the_components_test():
    text = " ".join(repr(run(Concor(), *linked_tables())).split())
    assert "p_value=0.05" in text
    assert 'does not show that a later component is noise: for that, pass by="components"' in text
