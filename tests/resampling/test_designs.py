"""Resampling keeps the design of a fit, and says what a design does not allow."""

from copy import deepcopy
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import permutation_test_score
from sklearn.pipeline import make_pipeline

from sklearn_concor import Concor, ConcorCano, SuspectDataWarning
from sklearn_concor.resampling import (
    _permutation,
    _strata,
    bootstrap_ellipses,
    permutation_test,
    variance_partition,
)

from ..helpers import CA, CCA, MCA, MFA, PCA, RDA, count_table, linked_tables, mixed_table, survey

X, Y = linked_tables(72)
PLOT, WEIGHTS = np.arange(72) // 6, 1.0 + np.arange(72) % 3
FEW = {"n_permutations": 39, "random_state": 0}
USES = [
    lambda *data, **design: permutation_test(*data, **design, **FEW),
    lambda *data, **design: bootstrap_ellipses(*data, **design, n_resamples=5),
]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", ["clusters", "strata"])
def test_the_fits_own_rows_need_its_design(use, name):
    model = RDA().fit(X, Y, **{name: PLOT})
    old = clone(model).fit(X, Y, **{name: PLOT})
    old._map = replace(old._map, sample=None)  # As from an early format.
    weighted = RDA(weight_kind="survey").fit(X, Y, WEIGHTS, **{name: PLOT})
    for fitted in (model, old, weighted):
        with pytest.raises(ValueError, match=f"fitted with .*{name}"):
            use(deepcopy(fitted), X, Y)
    assert use(clone(model), X, Y)


def test_other_rows_without_a_design_are_not_resampled_and_get_a_warning_in_a_test():
    test, bootstrap = USES
    for name, values in (("clusters", PLOT), ("sample_weight", WEIGHTS)):
        model = RDA(weight_kind="survey").fit(X, Y, **{name: values})
        with pytest.warns(SuspectDataWarning, match=f"fitted with {name}"):
            test(model, X[1:], Y[1:])
        with pytest.raises(ValueError, match=f"fitted with {name}"):
            bootstrap(model, X[1:], Y[1:])


@pytest.mark.parametrize("weights", [np.resize([0, 1, 2], 72), np.full(72, 3)])
def test_forgotten_weights_that_keep_the_size_or_the_map_are_refused(weights):
    model = deepcopy(RDA(weight_kind="repeats").fit(X, Y, weights))
    for use in (*USES, lambda *data: variance_partition(*data, {"a": [0], "b": [1]})):
        with pytest.raises((ValueError, SuspectDataWarning), match="fitted with sample_weight"):
            use(model, X, Y)
        assert use(model, *(np.repeat(table, weights, axis=0) for table in (X, Y))) is not None


@pytest.mark.parametrize(
    ("kind", "weights"), [("repeats", np.resize([0, 1, 2], 72)), ("survey", WEIGHTS / 2)]
)
def test_the_inertia_of_scaled_columns_hides_no_dropped_weights(kind, weights):
    model = deepcopy(RDA(scale=True, weight_kind=kind).fit(X, Y, weights))
    with pytest.warns(SuspectDataWarning, match="fitted with sample_weight"):
        variance_partition(model, X, Y, {"a": [0], "b": [1]})


@pytest.mark.parametrize("use", USES)
def test_a_row_that_stands_for_its_whole_cluster_still_needs_it(use):
    model = deepcopy(RDA(weight_kind="repeats").fit(X, Y, WEIGHTS, clusters=np.arange(72)))
    with pytest.raises(ValueError, match="fitted with clusters"):
        use(model, X, Y, sample_weight=WEIGHTS)


def test_weights_that_sum_to_the_number_of_clusters_do_not_replace_them():
    pairs, halves = np.arange(72) // 2, np.full(72, 0.5)
    model = PCA(1, weight_kind="repeats", inference=None).fit(X, None, halves, clusters=pairs)
    with pytest.raises(ValueError, match="fitted with clusters"):
        bootstrap_ellipses(deepcopy(model), X, sample_weight=halves, n_resamples=5)


def test_repeats_written_out_within_their_clusters_need_no_weights():
    model, rows = (
        PCA().fit(X, None, WEIGHTS, clusters=PLOT),
        np.arange(72).repeat(WEIGHTS.astype(int)),
    )
    few = {"n_resamples": 20, "random_state": 0}
    written = bootstrap_ellipses(model, X[rows], clusters=PLOT[rows], **few)
    weighted = bootstrap_ellipses(model, X, sample_weight=WEIGHTS, clusters=PLOT, **few)
    assert_allclose(written.features.standard_errors, weighted.features.standard_errors)


def test_strata_within_the_clusters_take_their_place_and_coarser_ones_join_them():
    model = RDA().fit(X, Y, clusters=PLOT)
    for fitted in (model, deepcopy(model)):
        test = permutation_test(fitted, X, Y, strata=PLOT, **FEW)
        assert test.scheme == "The 72 rows were shuffled within the 12 strata."
    test = permutation_test(model, X, Y, strata=PLOT // 6, **FEW)
    assert test.scheme.endswith("the 12 clusters within the 2 strata.")


def test_strata_that_cut_across_the_clusters_do_not_stand_in_for_them():
    model = RDA().fit(X, Y, clusters=PLOT)
    with pytest.warns(SuspectDataWarning, match="only if each stratum lies within one cluster"):
        permutation_test(model, X, Y, strata=np.arange(72) % 12, **FEW)
    with pytest.raises(ValueError, match="only if each stratum lies within one cluster"):
        permutation_test(model, X, Y, strata=np.arange(72) % 6)


def test_what_a_use_does_not_need_is_not_missed():
    panel = MFA(partition=(1,) * 6, sampling="blocks").fit(X[:9], strata=np.arange(6) % 2)
    assert permutation_test(panel, X[:9], **FEW).p_value < 1
    model = RDA().fit(X, Y, np.ones(72))
    assert len(variance_partition(model, X, Y, {"a": [0], "b": [1]})) == 4


@pytest.mark.slow
def test_the_advice_on_a_selection_can_be_followed():
    noise, classes = np.random.default_rng(0).normal(size=(5, 40, 200)), np.arange(40) % 2
    pipeline = make_pipeline(SelectKBest(k=5), Concor(1, inference=None))
    with pytest.raises(TypeError, match=r"selection bias.*up to that step.*permutation_test_score"):
        permutation_test(make_pipeline(pipeline, LogisticRegression()), noise[0], classes)
    assert np.mean([permutation_test(pipeline, X, classes, **FEW).p_value for X in noise]) > 0.3
    tests = (permutation_test_score(pipeline, X, classes, cv=2, n_permutations=9) for X in noise)
    assert np.mean([p_value for *_, p_value in tests]) > 0.3


def test_a_column_that_no_permutation_moves():
    mown = pd.DataFrame({"mown": pd.Categorical(PLOT % 2)})
    for model, data, strata in (
        (RDA(1), (mown, Y), PLOT),
        (Concor(1), (Y, mown["mown"]), PLOT),
        (RDA(1), (X, Y), np.arange(72)),
        (CCA(1), (X[:8, :1], abs(Y[:8]) * (np.arange(8) % 2)[:, None]), np.arange(8) // 2),
        (MCA(), (survey(72),), np.arange(72)),
    ):
        with pytest.raises(ValueError, match=r"no permutation changes it.*as clusters"):
            permutation_test(model, *data, strata=strata)
    both = mown.assign(depth=X[:, 0])
    with pytest.warns(SuspectDataWarning, match="'mown' of X is constant"):
        permutation_test(RDA(1), both, Y, strata=PLOT, **FEW)
    with pytest.raises(ValueError, match="'mown' of X is constant"):
        permutation_test(RDA(1), both, Y, by="terms", strata=PLOT, **FEW)
    terms = permutation_test(RDA(1), both, Y, by="terms", clusters=PLOT, **FEW).terms
    assert terms["df"].tolist() == [1, 1] and terms["p_value"].notna().all()
    permutation_test(RDA(1, conditions=["mown"]), both, Y, strata=PLOT, **FEW)


@pytest.mark.parametrize("clusters", [None, np.arange(72) // 2])
@pytest.mark.parametrize("weights", [None, WEIGHTS * (np.arange(72) > 7)])
@pytest.mark.parametrize(
    ("model", "by"),
    [
        (RDA(), "terms"),
        (RDA(scale=True), "components"),
        (CCA(), "terms"),
        (ConcorCano(), "components"),
        (PCA(scale=True), None),
    ],
)
def test_subtracting_the_means_of_strata_equals_their_indicators(
    model, by, weights, clusters, monkeypatch
):
    model.set_params(conditions=["u"], weight_kind="repeats")
    data = model, mixed_table(72).drop(columns="v"), abs(Y)
    options = {"by": by, "sample_weight": weights, "strata": PLOT, "n_permutations": 299}
    options["clusters"] = clusters
    found = permutation_test(*data, **options, random_state=0)
    monkeypatch.setattr(
        _permutation,
        "within_strata",
        lambda own, _, *rest: _strata.with_indicators(own, *rest),
    )
    expected = permutation_test(*data, **options, random_state=0)
    assert found.statistic == pytest.approx(expected.statistic)
    assert_allclose(found.null_distribution, expected.null_distribution)
    for name in ("terms", "model", "sequential"):
        if getattr(found, name) is not None:
            assert_allclose(getattr(found, name), getattr(expected, name))
    by_chance = 0.005 if isinstance(model, CCA) or clusters is not None else 1e-12
    assert found.adjusted_r2 == pytest.approx(expected.adjusted_r2, abs=by_chance)


def test_strata_as_a_condition_equal_a_regression_on_their_indicators():
    terms = permutation_test(RDA(), X, Y, by="terms", strata=PLOT, **FEW).terms

    def residual(columns):
        return np.linalg.lstsq(np.c_[np.eye(12)[PLOT], columns], Y, rcond=None)[1].sum()

    ratio = (residual(X[:, 1:]) - residual(X)) / (residual(X) / (72 - 12 - 6))
    assert terms["F"][0] == pytest.approx(ratio)


@pytest.mark.parametrize("model", [RDA(1), Concor(1)])
def test_three_tanks_against_three(model):
    dosed, fish = np.repeat([0.0, 1.0], 3)[:, None], Y[:6]
    between = [
        np.sum((fish[list(k)].mean(0) - fish.mean(0)) ** 2) for k in combinations(range(6), 3)
    ]
    for shift, expected in ((0, np.mean(between >= between[0] * (1 - 1e-9))), (50, 0.1)):
        with pytest.warns(SuspectDataWarning, match=r"no p-value is under 0\.1,"):
            assert permutation_test(model, dosed, fish + shift * dosed).p_value == expected


def test_few_pairs_are_counted_and_six_can_be_significant():
    pair, dosed = np.arange(12) % 6, np.repeat([0.0, 1.0], 6)[:, None]
    test = permutation_test(RDA(1), dosed, Y[:12] + 50 * dosed, by="terms", strata=pair)
    assert test.p_value == test.terms["p_value"].item() == 2 / 2**6


def test_counts_too_large_to_shuffle_are_refused():
    table = np.array([[20, 5, 9], [4, 18, 7], [9, 9, 19]])
    for form in (np.asarray, sparse.csr_array):
        with pytest.raises(ValueError, match="chi2"):
            permutation_test(CA(), form(table * 1e8))
        totals = permutation_test(CA(), form(table * 3e7), random_state=0).null_distribution
        assert 3e9 * totals.mean() == pytest.approx(4, abs=0.3)  # The mean of chi-square.
    assert CA().fit(table * 1e8).summary("chi2")["p_value"].item() == 0


@pytest.mark.parametrize("weight", [1e300, 1e-300])
def test_extreme_weights_are_refused(weight):
    with pytest.raises(ValueError, match="Rescale it"):
        MCA(weight_kind="survey").fit(survey(72), sample_weight=np.full(72, weight))


def test_more_observations_than_a_resample_can_count():
    with pytest.raises(ValueError, match="too many to resample"):
        bootstrap_ellipses(CA(n_observations=1e300), count_table())
    with pytest.raises(ValueError, match="too many to resample"):
        bootstrap_ellipses(PCA(weight_kind="repeats"), X, sample_weight=WEIGHTS * 1e20)


def test_a_partition_of_variance_shuffles_no_repeats():
    model, sets = RDA(weight_kind="repeats"), {"a": [0, 1], "b": [2, 3, 4, 5]}
    parts = variance_partition(model, X, Y, sets, sample_weight=WEIGHTS * 1e10)
    fit = model.fit(X, Y, WEIGHTS)
    assert parts["share"].iloc[-1] == pytest.approx(
        1 - fit.constrained_inertia_ / fit.total_inertia_
    )
