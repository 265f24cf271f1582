"""What the sample amounts to: subpopulations, lone clusters, and the kind of the weights."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import (
    Calibration,
    DoubtfulEllipsesWarning,
    SuspectDataWarning,
    datasets,
    supplementary,
)
from sklearn_concor.resampling import bootstrap_ellipses, replicate_ellipses

from ..helpers import CA, CCA, MCA, PCA, WEIGHTED, assert_same_fit, example, linked_tables, survey

N = 240
X = linked_tables(N)[0]
CLUSTERS, STRATA = np.arange(N) // 4, np.arange(N) // 8


@pytest.mark.parametrize(
    ("subset", "expected"),
    [(False, [18573.8575727, 2176.28809969, 36]), (True, [10844.6218936, 1964.4349588, 15])],
)
def test_a_lone_cluster_and_a_subpopulation_as_in_r(subset, expected):
    """From survey 4.1.1 with lonely.psu="adjust": svymean of the squared deviations, and degf."""
    schools = datasets.load_schools()
    strata = np.digitize(schools["dnum"].rank(method="dense"), [2, 6, 11])
    weights = schools["pw"] * (((schools["meals"] > 40) & (strata != 2)) | (not subset))
    lone = pytest.warns(SuspectDataWarning, match="Stratum 0 has only one cluster")
    with nullcontext() if subset else lone:  # The subset has nobody in that stratum.
        model = PCA(1).fit(
            schools[["api00"]], None, weights, clusters=schools["dnum"], strata=strata
        )
    freedom = model.confidence_ellipses_.features.degrees_of_freedom
    assert_allclose([*model.summary().iloc[0, :2], freedom], expected, rtol=1e-9)


@pytest.mark.parametrize("inference", ["delta", Calibration(39)])
@pytest.mark.parametrize("cls", WEIGHTED[:6])
def test_whole_strata_of_weight_zero_are_as_if_absent(cls, inference):
    (model, data), n = example(cls, n=N, inference=inference), 48
    alone = clone(model).fit(*(t[:n] for t in data), clusters=CLUSTERS[:n], strata=STRATA[:n])
    model.fit(*data, sample_weight=1.0 * (np.arange(N) < n), clusters=CLUSTERS, strata=STRATA)
    assert model._map.sample.n_clusters == 12
    assert_same_fit(model, alone)
    assert {own.degrees_of_freedom for own in model.confidence_ellipses_.values()} == {6}


def test_calibration_never_narrows_with_few_degrees_of_freedom():
    design = {"sample_weight": 1.0 * (STRATA < 2), "clusters": CLUSTERS, "strata": STRATA}
    plain, calibrated = (
        PCA(1, inference=own).fit(X, **design).summary() for own in ("delta", Calibration(99))
    )
    assert calibrated["upper"].item() >= plain["upper"].item()


@pytest.mark.parametrize("inference", ["delta", Calibration(39)])
def test_one_cluster_has_no_interval(inference):
    with pytest.warns(DoubtfulEllipsesWarning, match="no degrees of freedom"):
        model = PCA(1, inference=inference).fit(X, None, 1.0 * (CLUSTERS == 0), clusters=CLUSTERS)
    assert model.summary()[["standard_error", "lower", "upper"]].isna().all(axis=None)
    assert np.isnan(model.confidence_ellipses_.features.intervals()).all()


def test_nor_has_its_bootstrap():
    design = {"sample_weight": 1.0 * (CLUSTERS == 0), "clusters": CLUSTERS}
    with pytest.warns(DoubtfulEllipsesWarning, match="no degrees of freedom"):
        found = bootstrap_ellipses(PCA(1), X, **design)
    assert np.isnan(found.features.standard_errors).all()


def test_empty_sites_hold_no_weight():
    model, (environment, species) = example(CCA, n=N)
    species[CLUSTERS >= 20] = 0
    for fitted in (
        model.fit(environment, species, clusters=CLUSTERS),
        CA(sampling="rows").fit(species, clusters=CLUSTERS),
    ):
        assert fitted.confidence_ellipses_.columns.degrees_of_freedom == 19


def test_a_category_is_counted_in_clusters():
    answers, clusters = survey(3000), np.arange(3000) // 10
    answers[:60, 0] = 9
    with pytest.warns(DoubtfulEllipsesWarning, match=r"\(0, 9\) .*fewer than 30 clusters"):
        MCA(inference="delta").fit(answers, clusters=clusters)


def test_weights_with_clusters_are_sampling_weights():
    design = {"sample_weight": np.arange(N) * 37 % 101 + 2000, "clusters": CLUSTERS}
    coin = np.random.default_rng(0).choice(["heads", "tails"], N)
    default, declared = (
        supplementary(PCA(weight_kind=kind).fit(X, **design), X, coin, **design).summary(
            "categories"
        )
        for kind in ("frequency", "survey")
    )
    assert_allclose(default, declared)
    assert default["test_value"].abs().max(axis=None) < 3


@pytest.mark.parametrize(
    ("design", "sign"),
    [
        ({"sample_weight": np.linspace(0.5, 2, N)}, "fractional"),
        ({"sample_weight": np.arange(N) + 2000}, "averages 2,119.5"),
        ({"sample_weight": np.arange(N) % 3 + 1, "strata": STRATA // 10}, "comes with strata"),
    ],
)
def test_what_looks_like_sampling_weights_warns_and_both_remedies_work(design, sign):
    with pytest.warns(SuspectDataWarning, match=f'{sign}.*"survey".*"repeats"'):
        default = PCA().fit(X, **design)
    assert_same_fit(PCA(weight_kind="repeats").fit(X, **design), default)
    assert np.all(
        PCA(weight_kind="survey").fit(X, **design).cov2_standard_errors_
        > default.cov2_standard_errors_
    )


def test_a_tabulation_is_not_suspect():
    answers = datasets.load_titanic()
    table = answers.value_counts().reset_index()
    assert_same_fit(MCA().fit(table.iloc[:, :-1], sample_weight=table["count"]), MCA().fit(answers))


def test_a_stratum_with_one_member_of_a_subpopulation():
    design = {"sample_weight": np.r_[1.0, np.zeros(59), np.ones(180)], "strata": np.arange(N) // 60}
    assert_same_fit(PCA().fit(X, **design), PCA(weight_kind="survey").fit(X, **design))


def test_resampling_passes_over_an_empty_stratum():
    strata, model = np.arange(N) // 60, PCA(1, weight_kind="repeats")
    design = {"sample_weight": (np.arange(N) % 3 + 1) * (strata > 0), "strata": strata}
    found = bootstrap_ellipses(model, X, **design, n_resamples=200, random_state=0).features
    expected = model.fit(X, **design).confidence_ellipses_.features
    assert_allclose(found.standard_errors, expected.standard_errors, rtol=0.2)


def test_negative_replicate_weights_and_a_scale_of_zero():
    rng = np.random.default_rng(0)
    weights = rng.uniform(20, 200, N)
    replicates = weights[:, None] * rng.choice([0.3, 1, 1.7], (N, 20))
    replicates[5, 3], scale = -40, np.r_[0, np.full(19, 0.2)]

    def loadings(own):
        centred = X - own @ X / own.sum()
        values, vectors = np.linalg.eigh((centred.T * own) @ centred / own.sum())
        return np.abs(vectors[:, -1]) * np.sqrt(values[-1])

    offsets = np.array([loadings(own) for own in replicates.T]) - loadings(weights)
    found = replicate_ellipses(
        PCA(1), X, sample_weight=weights, replicate_weights=replicates, scale=scale
    )
    assert_allclose(found.features.standard_errors[:, 0], np.sqrt(scale @ offsets**2))


def test_replicate_factors_are_noticed_at_any_scale():
    rng = np.random.default_rng(0)
    weights, factors = rng.lognormal(0, 0.8, N), rng.choice([0.3, 1, 1.7], (N, 40))
    given = {"sample_weight": weights / weights.mean(), "scale": 0.1}
    with pytest.warns(SuspectDataWarning, match="If they are replicate factors"):
        replicate_ellipses(PCA(1), X, replicate_weights=factors, **given)
    replicate_ellipses(
        PCA(1), X, replicate_weights=factors * given["sample_weight"][:, None], **given
    )
