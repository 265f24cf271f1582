"""Clusters, strata and sampled rows, against R's survey package and against their definitions."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_concor import Concor, Ellipses, SuspectDataWarning, SVDBip, datasets
from sklearn_concor._core.rows import chunks
from sklearn_concor._core.sampling import totals
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test, replicate_ellipses

from ..helpers import (
    CA,
    MCA,
    PCA,
    WEIGHTED,
    assert_close,
    assert_same_fit,
    axis_signs,
    example,
    linked_tables,
    peak_megabytes,
    reference,
)

RNG = np.random.default_rng(0)
N = 240
WEIGHTS, STRATA, CLUSTERS = RNG.uniform(1, 9, N), RNG.integers(0, 3, N), RNG.integers(0, 30, N)
DESIGN = {"sample_weight": WEIGHTS, "clusters": CLUSTERS, "strata": STRATA}
DUNE = datasets.load_dune().species


def assert_as_in_r(ellipses, name):
    expected = reference("designs")[name]
    signs = axis_signs(ellipses.centers, expected["centers"])[0]
    assert_close(ellipses.centers * signs, expected["centers"], 1e-9)
    assert_close(ellipses.covariances * np.outer(signs, signs), expected["covariances"], 1e-6)
    assert ellipses.degrees_of_freedom == expected["degrees_of_freedom"]


@pytest.mark.parametrize(("sample", "labels"), [("clustered", "dnum"), ("stratified", "stype")])
def test_pca_of_schools(sample, labels):
    schools, name = datasets.load_schools(sample), f"{sample}_pca"
    design = {"clusters" if sample == "clustered" else "strata": schools[labels]}
    X = schools[reference("designs")[name]["columns"]]
    model = PCA(scale=True, weight_kind="survey").fit(X, sample_weight=schools["pw"], **design)
    assert_as_in_r(model.confidence_ellipses_.features, name)


def test_mca_of_schools():
    schools = datasets.load_schools()
    X = schools[["stype", "sch.wide", "comp.imp"]]
    model = MCA().fit(X, sample_weight=schools["pw"], clusters=schools["dnum"])
    assert_as_in_r(model.confidence_ellipses_.categories, "clustered_mca")


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_ca_of_sampled_sites(container):
    rows, columns = (
        CA(sampling="rows").fit(container(DUNE)),
        CA(sampling="columns").fit(container(DUNE.T)),
    )
    assert_as_in_r(rows.confidence_ellipses_.columns, "ca_of_sampled_rows")
    assert_as_in_r(columns.confidence_ellipses_.rows, "ca_of_sampled_rows")
    assert_allclose(rows.row_coordinates_, CA().fit(DUNE).row_coordinates_)


def test_an_empty_site_changes_nothing():
    found, expected = (CA(sampling="rows").fit(t) for t in (np.pad(DUNE, (0, 1)), DUNE))
    for side, ellipses in expected.confidence_ellipses_.items():
        assert_allclose(found.confidence_ellipses_[side].covariances[:-1], ellipses.covariances)
        assert np.isnan(found.confidence_ellipses_[side].covariances[-1]).all()


@pytest.mark.parametrize("cls", WEIGHTED)
def test_limiting_designs(cls):
    model, data = example(cls, n=N, weight_kind="survey")

    def errors(**design):
        return clone(model).fit(*data, sample_weight=WEIGHTS, **design).cov2_standard_errors_

    assert_allclose(errors(clusters=np.arange(N)), errors() * np.sqrt(N / (N - 1)))
    assert_allclose(errors(strata=STRATA), errors(strata=STRATA, clusters=np.arange(N)))
    named = [f"{stratum}/{cluster}" for stratum, cluster in zip(STRATA, CLUSTERS, strict=True)]
    assert_allclose(errors(strata=STRATA, clusters=CLUSTERS), errors(strata=STRATA, clusters=named))
    pairs = list(zip(STRATA, CLUSTERS, strict=True))
    assert_allclose(errors(clusters=pairs), errors(clusters=named))


@pytest.mark.parametrize("cls", WEIGHTED)
def test_frequency_weights_in_strata_are_repeated_rows(cls):
    (model, data), counts = example(cls, n=N, weight_kind="repeats"), np.arange(N) % 4
    repeated = [np.repeat(table, counts, axis=0) for table in (*data, STRATA)]
    expected = clone(model).fit(*repeated[:-1], strata=repeated[-1])
    assert_same_fit(model.fit(*data, sample_weight=counts, strata=STRATA), expected)


@pytest.mark.parametrize("keys", [("clusters",), ("strata",), ("clusters", "strata")])
@pytest.mark.parametrize("cls", WEIGHTED[:4])
def test_chunks_and_partitions_do_not_matter(cls, keys, monkeypatch):
    model, data = example(cls, n=N, weight_kind="survey")
    design = {key: DESIGN[key] for key in keys} | {"sample_weight": WEIGHTS * (CLUSTERS != 3)}
    expected = clone(model).fit(*data, **design)
    monkeypatch.setattr(totals, "_OPEN_NUMBERS", 500)
    lazy = {key: dd.from_pandas(pd.Series(own), npartitions=3) for key, own in design.items()}
    assert_same_fit(model.fit(*(da.from_array(t, (50, -1)) for t in data), **lazy), expected)
    monkeypatch.setattr(chunks, "_CHUNK_NUMBERS", 100)
    assert_same_fit(model.fit(*data, **design), expected)


@pytest.mark.slow
def test_memory_does_not_grow_as_clusters_times_features():
    X, n = linked_tables(200_000, 60, 1)[0], 200_000
    clusters = np.random.default_rng(0).permutation(n) // 2
    peak = peak_megabytes(
        lambda: PCA(3, scale=True).fit(X, clusters=clusters, strata=clusters // 2)
    )
    assert 1e6 * peak < 8 * (n // 2) * 240 / 3


def test_quantiles_follow_the_degrees_of_freedom():
    unit = Ellipses(["a"], [[0.0, 0.0]], [np.eye(2)], degrees_of_freedom=7)
    assert_allclose(unit.intervals()[1], stats.t.ppf(0.975, 7))
    assert_allclose(unit.to_frame()["width"], 2 * np.sqrt(14 / 6 * stats.f.ppf(0.95, 2, 6)))
    table = PCA().fit(linked_tables(N)[0], clusters=CLUSTERS).summary()
    assert_allclose(
        table["upper"] - table["variance"], stats.t.ppf(0.975, 29) * table["standard_error"]
    )
    assert PCA().fit(linked_tables()[0]).confidence_ellipses_.features.degrees_of_freedom == np.inf


def test_labels_travel_as_weights_do():
    model, (X, Y) = example(Concor, n=N)
    expected = clone(model).fit(X, Y, clusters=CLUSTERS)
    assert_same_fit(make_pipeline(clone(model)).fit(X, Y, concor__clusters=CLUSTERS)[0], expected)
    grid = {"n_components": [2]}
    assert_same_fit(
        GridSearchCV(model, grid).fit(X, Y, clusters=CLUSTERS).best_estimator_, expected
    )
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(model.set_fit_request(clusters=True))
        assert_same_fit(pipeline.fit(X, Y, clusters=CLUSTERS)[0], expected)


def test_bad_labels():
    X = linked_tables(N)[0]
    for design, message in [
        ({"clusters": CLUSTERS[1:]}, "X has 240, clusters has 239"),
        ({"strata": np.where(STRATA, STRATA, np.nan)}, "strata is missing in"),
        ({"clusters": [None, *CLUSTERS[1:]]}, "clusters is missing in 1 row"),
        ({"clusters": np.zeros(N)}, "single label"),
        ({"clusters": np.c_[CLUSTERS, STRATA]}, "one label per row"),
        ({"clusters": "district"}, "not its name"),
    ]:
        with pytest.raises(ValueError, match=message):
            PCA().fit(X, **design)
    with pytest.warns(SuspectDataWarning, match="Stratum 'a' has only one cluster"):
        PCA().fit(X, clusters=CLUSTERS * (STRATA > 0), strata=np.array(list("abc"))[STRATA])
    with pytest.warns(SuspectDataWarning, match="Stratum 'lone' has only one row"):
        PCA().fit(X, strata=["lone", *"a" * (N - 1)])
    with pytest.raises(ValueError, match='sampling="rows"'):
        CA().fit(DUNE, clusters=np.arange(20) // 2)
    with pytest.raises(ValueError, match="takes no clusters"):
        bootstrap_ellipses(SVDBip(), X, clusters=CLUSTERS)
    with pytest.warns(SuspectDataWarning, match="different order"):
        PCA().fit(pd.DataFrame(X), clusters=pd.Series(CLUSTERS)[::-1])


def large_sample(per_stratum):
    """Clusters of five alike rows, in strata with different means."""
    X = np.repeat(linked_tables(600)[0], 5, axis=0) + np.random.default_rng(1).normal(
        size=(3000, 6)
    )
    clusters = np.arange(3000) // 5
    strata = clusters // per_stratum
    return X + 3 * (strata % 2)[:, None], clusters, strata


@pytest.mark.parametrize("per_stratum", [2, 3, 300])
@pytest.mark.parametrize("kind", ["clusters", "survey", "frequency"])
@pytest.mark.slow
def test_the_bootstrap_follows_the_design(kind, per_stratum):
    X, clusters, strata = large_sample(per_stratum)
    design = {"strata": strata, "sample_weight": np.arange(3000) % 3}
    design |= {"clusters": clusters} if kind == "clusters" else {}
    model = PCA(1, weight_kind="survey" if kind == "survey" else "repeats")
    expected = model.fit(X, **design).confidence_ellipses_.features
    found = bootstrap_ellipses(model, X, **design, n_resamples=200, random_state=0).features
    assert_allclose(found.standard_errors, expected.standard_errors, rtol=0.2)
    assert found.degrees_of_freedom == expected.degrees_of_freedom


def test_the_bootstrap_of_sampled_rows():
    rng = np.random.default_rng(0)
    table = rng.gamma(2, np.exp(rng.normal(size=(500, 1)) * np.linspace(-1, 1, 5)))
    model = CA(1, sampling="rows").fit(table)
    for side, found in bootstrap_ellipses(model, table, n_resamples=200, random_state=0).items():
        assert_allclose(
            found.standard_errors, model.confidence_ellipses_[side].standard_errors, rtol=0.25
        )


def test_jackknife_weights_agree_with_the_clusters():
    X, clusters, _ = large_sample(600)
    clusters, weights = clusters % 200, np.random.default_rng(0).uniform(1, 3, 3000)
    replicates = weights[:, None] * (clusters[:, None] != np.arange(200))
    options = {"sample_weight": weights, "replicate_weights": replicates, "scale": 199 / 200}
    expected = PCA().fit(X, sample_weight=weights, clusters=clusters).confidence_ellipses_.features
    found = replicate_ellipses(PCA(), X, **options).features
    assert_allclose(found.standard_errors, expected.standard_errors, rtol=0.03)
    for wrong, message in [
        ({"replicate_weights": -replicates}, "non-negative"),
        ({"replicate_weights": replicates[1:]}, "2,999"),
        ({"scale": [1, 2]}, "each of 200"),
        ({"scale": 0}, "scale"),
    ]:
        with pytest.raises(ValueError, match=message):
            replicate_ellipses(PCA(), X, **options | wrong)


@pytest.mark.parametrize("model", [Concor(1), PCA(1)], ids=repr)
def test_permutations_stay_within_strata(model):
    X, Y = np.random.default_rng(0).normal(size=(2, N, 3)) + 2 * STRATA[:, None]
    options = {"n_permutations": 99, "random_state": 0}
    assert permutation_test(model, X, Y, **options).p_value == 0.01
    within = permutation_test(model, X, Y, strata=STRATA, **options)
    assert within.p_value > 0.05
    assert within.null_hypothesis.endswith("within each stratum")


def test_tests_refuse_what_they_cannot_respect():
    with pytest.raises(ValueError, match="whole rows were sampled"):
        permutation_test(CA(sampling="rows"), DUNE)
    with pytest.raises(ValueError, match="whole rows were sampled"):
        CA(sampling="rows").fit(DUNE).summary("chi2")
