"""Tests of clusters and survey weights: against vegan, refits by hand, and repeated samples."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import Concor, ConcorCano, SuspectDataWarning, datasets
from sklearn_concor._core.sampling.schemes import Exchange, Flips
from sklearn_concor._input import limits
from sklearn_concor.resampling import permutation_test, variance_partition

from ..helpers import CCA, FAMD, MCA, MFA, PCA, RDA

PLOT, VISIT = np.divmod(np.arange(72), 6)
MOWN = PLOT % 2 * 1.0
FEW = {"n_permutations": 99, "random_state": 0}


def noise(seed, width, plot=PLOT):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(plot.max() + 1, width))[plot] + rng.normal(0, 0.5, (len(plot), width))


def weights(seed):
    return np.exp(0.5 * noise([seed, 9], 1).ravel())


def test_listed_arrangements_are_the_distinct_ones():
    kinds, strata = np.array([0, 1, 1, 2, 0, 0, 1]), np.array([0, 1, 0, 0, 1, 1, 1])
    scheme = Exchange("", kinds, strata)
    within = [k for k in map(list, permutations(range(7))) if np.array_equal(strata[k], strata)]
    listed = [tuple(kinds[order]) for order in scheme.listed()]
    assert listed[0] == tuple(kinds) and len(listed) == scheme.count == 36
    assert set(listed) == {tuple(kinds[order]) for order in within}
    assert all(np.array_equal(strata[order], strata) for order in scheme.listed())
    signs = np.array(Flips("", 2, 3).listed())
    assert (signs[0] == 1).all() and len(np.unique(signs, axis=0)) == Flips("", 2, 3).count == 16


@pytest.mark.parametrize(
    ("columns", "ratio", "p_value"),
    [(["dose"], 1.34686, 0.25238), (["dose", "later"], 0.87222, 0.62381)],
)
def test_whole_plots_equal_vegan(columns, ratio, p_value):
    """vegan 2.6-4: ``anova(rda(y ~ dose + Condition(visit)))`` over all orders of the plots."""
    plot, visit = np.divmod(np.arange(14), 2)
    dose = np.array([0.0, 0, 1, 0, 1, 2, 2])[plot]
    X = pd.DataFrame({"dose": dose, "later": dose * visit, "visit": visit})[[*columns, "visit"]]
    species = datasets.load_dune().species.iloc[:14].reset_index(drop=True)
    test = permutation_test(RDA(1, conditions=["visit"]), X, species, clusters=plot)
    assert test.scheme == "The 7 clusters were exchanged whole, in all 210 ways."
    assert test.smallest_p_value == 1 / 210
    assert_allclose(test.model[["F", "p_value"]].iloc[0], [ratio, p_value], atol=1e-5)


@pytest.mark.parametrize("model", [RDA(1), CCA(1), Concor(1, scale=True), ConcorCano(1)], ids=repr)
def test_exchanged_clusters_of_unequal_size_equal_refits(model):
    plot = np.random.default_rng(0).permutation(np.arange(7).repeat([2, 3, 4, 5, 6, 7, 9]))
    y = np.exp(noise(0, 3, plot))
    refits = [
        clone(model)
        .set_params(inference=None)
        .fit(np.isin(plot, k)[:, None] * 1.0, y)
        .summary()
        .iloc[0, 0]
        for k in combinations(range(7), 3)
    ]
    test = permutation_test(model, (plot < 3)[:, None] * 1.0, y, clusters=plot)
    assert test.scheme == "The 7 clusters were exchanged whole, in all 35 ways."
    assert test.statistic == pytest.approx(refits[0])
    assert_allclose(np.sort(test.null_distribution), np.sort(refits[1:]))


def test_flipped_deviations_within_clusters_equal_refits():
    plot, x, y = PLOT[:36], noise(1, 2)[:36], noise(2, 4)[:36]
    x -= pd.DataFrame(x).groupby(plot).transform("mean").to_numpy()
    signs = (np.array([1, *others])[plot, None] for others in product([1, -1], repeat=5))
    refits = [RDA(1, inference=None).fit(x * each, y).eigenvalues_[0] for each in signs]
    test = permutation_test(RDA(1), x, y, clusters=plot)
    assert test.scheme == "The signs were flipped for each of the 6 clusters, in all 32 ways."
    assert_allclose(test.null_distribution, refits[1:])


@pytest.mark.parametrize("length", [3, 20])
def test_flipped_variables_equal_refits(length):
    plot = np.arange(4 * length) // length
    X = noise(3, 2, plot)
    X -= pd.DataFrame(X).groupby(plot).transform("mean").to_numpy()
    patterns = [np.array([1, *others])[plot] for others in product([1, -1], repeat=3)]
    flipped = (X * np.transpose(signs) for signs in product(patterns, repeat=2))
    refits = [PCA(1, inference=None).fit(each).eigenvalues_[0] for each in flipped]
    with pytest.warns(SuspectDataWarning, match="no p-value is under 0.12"):
        assert_allclose(permutation_test(PCA(1), X, clusters=plot).null_distribution, refits[1:])


def test_a_treatment_between_and_time_within_get_their_own_schemes():
    X = pd.DataFrame({"mown": MOWN, "visit": VISIT})
    tests = [
        permutation_test(
            RDA(1), X, noise(0, 6) + signal[:, None], clusters=PLOT, by="terms", random_state=0
        )
        for signal in (3 * MOWN, VISIT / 3)
    ]
    assert [(test.terms["p_value"] < 0.01).tolist() for test in tests] == [
        [True, False],
        [False, True],
    ]
    assert (
        "the term 'visit', the signs were flipped for each of the 12 clusters;" in tests[0].scheme
    )
    assert (
        "the term 'mown', the 12 clusters were exchanged whole, in all 924 ways" in tests[0].scheme
    )
    assert "exchanged whole" in repr(tests[0])


def test_the_design_of_a_fit_is_the_default():
    X, Y, design = noise(0, 2), noise(1, 3), {"clusters": PLOT, "strata": PLOT // 6}
    model = RDA(weight_kind="survey", inference=None).fit(X, Y, weights(0), **design)
    given = permutation_test(clone(model), X, Y, sample_weight=weights(0), **design, **FEW)
    assert_allclose(permutation_test(model, X, Y, **FEW).null_distribution, given.null_distribution)


@pytest.mark.parametrize("model", [RDA(), CCA(), Concor(), PCA(), FAMD(), MCA()], ids=repr)
def test_survey_weights_have_no_scale_and_equal_ones_change_nothing(model):
    X = noise(0, 3).round() if isinstance(model, MCA) else noise(0, 3)
    tables = (X, np.exp(noise(1, 4)))[: 1 + isinstance(model, RDA | CCA | Concor)]
    survey = clone(model).set_params(weight_kind="survey")

    def run(estimator, sample_weight):
        test = permutation_test(estimator, *tables, sample_weight=sample_weight, **FEW)
        return np.r_[test.null_distribution, test.adjusted_r2 or 0]

    assert_allclose(run(survey, np.full(72, 250.0)), run(model, None))
    assert_allclose(run(survey, 1e4 * weights(0)), run(model, weights(0)))


def test_rows_of_weight_zero_and_the_order_of_rows_do_not_count():
    X, Y, kept = noise(0, 2), noise(1, 3), (PLOT < 8) & (np.arange(72) % 5 > 0)
    whole = permutation_test(RDA(), X, Y, sample_weight=weights(0) * kept, clusters=PLOT)
    rows = np.r_[np.flatnonzero(kept)[::2], np.flatnonzero(kept)[1::2]]
    part = permutation_test(
        RDA(), X[rows], Y[rows], sample_weight=weights(0)[rows], clusters=PLOT[rows]
    )
    assert len(whole.null_distribution) == 127
    assert_allclose(np.sort(whole.null_distribution), np.sort(part.null_distribution))
    assert whole.adjusted_r2 == pytest.approx(part.adjusted_r2)


def test_three_tanks_against_three_cannot_reach_the_level():
    y = noise(0, 3)[:36] + 50 * MOWN[:36, None]
    with pytest.warns(SuspectDataWarning, match=r"no p-value is under 0\.1,.*more independent"):
        test = permutation_test(RDA(1), MOWN[:36, None], y, clusters=PLOT[:36])
    assert test.p_value == test.smallest_p_value == 0.1
    X = pd.DataFrame({"mown": MOWN, "visit": VISIT})[:36]
    with pytest.warns(SuspectDataWarning, match="For the term 'mown', these"):
        assert (
            permutation_test(RDA(1), X, y, clusters=PLOT[:36], by="terms").smallest_p_value
            == 1 / 32
        )


def test_what_no_scheme_moves_is_an_error():
    X, y = pd.DataFrame({"plot": PLOT.astype(str), "depth": noise(0, 1).ravel()}), noise(1, 3)
    with pytest.raises(ValueError, match=r"No arrangement changes.*whole test.*conditions"):
        permutation_test(RDA(1), X[["plot"]], y, clusters=PLOT)
    with pytest.raises(ValueError, match="No arrangement changes"):
        permutation_test(RDA(1), X.assign(depth=VISIT), y, clusters=PLOT, by="terms")
    for model, tables in ((RDA(1), (X[["depth"]], y)), (PCA(), (y,))):
        with pytest.raises(ValueError, match="several independent clusters"):
            permutation_test(model, *tables, clusters=np.zeros(72))
    assert permutation_test(RDA(1, conditions=["plot"]), X, y, clusters=PLOT, **FEW).p_value < 1


def test_strata_that_cross_the_clusters_get_a_warning():
    with pytest.warns(SuspectDataWarning, match="each row a cluster.*as a condition"):
        permutation_test(RDA(1), MOWN[:, None], noise(0, 3), clusters=PLOT, strata=VISIT, **FEW)


def test_series_in_strata_are_exchanged_whole():
    X = pd.DataFrame({"plot": PLOT, "visit": VISIT, "both": MOWN * (1 + VISIT)}).astype(str)
    model, y = RDA(1, conditions=["plot", "visit"]), noise(0, 3).cumsum(axis=0)
    tests = [permutation_test(model, X, y, **{name: PLOT}) for name in ("strata", "clusters")]
    assert all(test.scheme.startswith("The 12 clusters were exchanged whole") for test in tests)
    assert_allclose(*(np.sort(test.null_distribution) for test in tests))


def test_one_unrelated_gap_costs_no_power():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"rare": np.arange(300) == 0, "other": rng.normal(size=300)}, dtype=float)
    y = rng.normal(size=(300, 3)) + 8 * X[["rare"]].to_numpy()
    gappy = X.assign(other=X["other"].mask(X.index == 7))
    complete, test = (
        permutation_test(RDA(1, handle_missing="estimate"), table, y, by="terms", random_state=0)
        for table in (X, gappy)
    )
    assert test.scheme == complete.scheme == "The 300 rows were shuffled."
    assert test.terms["p_value"]["rare"] < 0.01
    half = gappy.assign(other=X["other"].mask(X.index % 2 == 1))
    many = permutation_test(RDA(1, handle_missing="estimate"), half, y, by="terms", **FEW)
    assert "signs were flipped" in many.scheme


@pytest.mark.parametrize("clusters", [None, PLOT])
def test_the_draws_do_not_depend_on_the_processes(clusters):
    def run(n_jobs):
        options = {"clusters": clusters, "sample_weight": weights(0) if clusters is None else None}
        with parallel_config("threading"):
            return permutation_test(
                RDA(1), MOWN[:, None], noise(0, 3), **options, random_state=0, n_jobs=n_jobs
            )

    assert_allclose(run(2).null_distribution, run(None).null_distribution, rtol=1e-12)


@pytest.mark.slow
def test_adjusted_shares_of_clusters_are_those_of_the_population():
    """A third of the variance is explained by one set, and none by the other."""
    shares = []
    for seed in range(40):
        X, sets = noise(seed, 3), {"real": [0], "false": [1, 2]}
        y = X[:, :1] * 0.5**0.5 + noise([seed, 1], 6)
        shares.append(
            variance_partition(RDA(), X, y, sets, clusters=PLOT, n_permutations=39, random_state=0)
        )
    assert_allclose(np.mean(shares, axis=0).ravel()[:2], [1 / 3, 0], atol=0.05)
    with pytest.raises(ValueError, match="rows or clusters allow"):
        variance_partition(RDA(), np.eye(12)[PLOT], y, {"a": [0], "b": range(1, 12)}, clusters=PLOT)


UNEQUAL = np.arange(12).repeat(np.geomspace(2, 20, 12).round().astype(int))
NULLS = {
    "treatment": lambda k: (RDA(1), (UNEQUAL[:, None] % 2, noise(k, 30, UNEQUAL))),
    "condition": lambda k: (
        RDA(conditions=[0]),
        (noise(k, 3, UNEQUAL), noise([k, 1], 30, UNEQUAL)),
    ),
    "one table": lambda k: (PCA(scale=True), (noise(k, 25, UNEQUAL),)),
    "categories": lambda k: (MCA(), (np.digitize(noise(k, 6, UNEQUAL), [-0.5, 0.5]),)),
    "blocks": lambda k: (MFA(partition=(3, 3)), (noise(k, 6, UNEQUAL),)),
}


@pytest.mark.parametrize("count", [30, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NULLS)
def test_true_hypotheses_of_a_survey_are_seldom_rejected(name, count):
    p_values = []
    for seed in range(count):
        model, tables = NULLS[name](seed)
        design = {
            "clusters": UNEQUAL,
            "sample_weight": np.exp(0.5 * noise([seed, 9], 1, UNEQUAL).ravel()),
        }
        p_values.append(
            permutation_test(model, *tables, **design, n_permutations=19, random_state=seed).p_value
        )
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / count)
    assert 0.35 < np.mean(p_values) < 0.7


def test_indicators_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 10**6)
    answers = np.random.default_rng(0).integers(5, size=(3000, 4))
    with pytest.raises(MemoryError, match=r"test of this design.*fewer columns"):
        permutation_test(MCA(), answers, clusters=np.arange(3000) % 30)
    few = permutation_test(MCA(), answers[:999], clusters=np.arange(999) % 30, **FEW)
    assert len(few.null_distribution) == 99


def test_one_block_of_mfa_is_tested_as_its_variables_are():
    design = {"clusters": PLOT, "strata": PLOT // 4}
    mfa, famd = (permutation_test(cls(), noise(0, 5), **design, **FEW) for cls in (MFA, FAMD))
    assert_allclose(mfa.null_distribution / mfa.statistic, famd.null_distribution / famd.statistic)


@pytest.mark.parametrize(("plot", "strata"), [(PLOT // 4, None), (PLOT, PLOT // 2)])
def test_many_variables_in_few_clusters_keep_the_level(plot, strata):
    options = {"clusters": plot, "strata": strata, "n_permutations": 19, "random_state": 0}
    tests = (permutation_test(PCA(), noise(seed, 100, plot), **options) for seed in range(20))
    assert np.mean([test.p_value for test in tests]) == pytest.approx(0.5, abs=0.2)


def test_many_variables_in_few_unequal_clusters_get_a_warning():
    X = noise(0, 100, UNEQUAL)
    with pytest.warns(SuspectDataWarning, match=r"100 columns are many.*clusters' means"):
        permutation_test(PCA(), X, clusters=UNEQUAL, strata=UNEQUAL // 3, **FEW)
    means = pd.DataFrame(X).groupby(UNEQUAL).mean()
    assert permutation_test(PCA(), means, strata=means.index // 3, **FEW).p_value > 0.01


def test_the_two_clusters_of_a_stratum_share_their_sign():
    x, y = noise(0, 2), noise(1, 3)
    x, y = (t - pd.DataFrame(t).groupby(PLOT // 2).transform("mean").to_numpy() for t in (x, y))
    signs = (np.array([1, *others])[PLOT // 2, None] for others in product([1, -1], repeat=5))
    refits = [RDA(1, inference=None).fit(x * each, y).eigenvalues_[0] for each in signs]
    test = permutation_test(RDA(1), x, y, clusters=PLOT, strata=PLOT // 2)
    assert "together where a stratum has two" in test.scheme
    assert_allclose(test.null_distribution, refits[1:])


def test_remembered_clusters_stay_apart_in_other_strata():
    X, Y = noise(0, 2), noise(1, 3)
    model = RDA(inference=None).fit(X, Y, clusters=PLOT % 3, strata=PLOT // 3)
    assert (
        "12 clusters within the 2 strata"
        in permutation_test(model, X, Y, strata=PLOT // 6, **FEW).scheme
    )


def test_signs_test_what_the_strata_leave_of_one_table():
    X, design = noise(0, 4), {"sample_weight": weights(0), "clusters": PLOT}
    test = permutation_test(PCA(), X, **design, strata=PLOT // 4, **FEW)
    given = PCA(conditions=[4, 5], weight_kind="survey", inference=None)
    given.fit(np.c_[X, np.eye(3)[PLOT // 4, :2]], **design)
    assert_allclose(test.components["statistic"], given.eigenvalues_)
