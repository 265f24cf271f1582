"""Specific MCA, canonical CA, FAMD and MFA against R, and in their limiting cases."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sklearn_concor import ConcorReg, SuspectDataWarning, datasets
from sklearn_concor.resampling import permutation_test

from ..helpers import (
    CA,
    CCA,
    FAMD,
    MCA,
    MFA,
    PCA,
    assert_close,
    assert_same_axes,
    assert_same_fit,
    axis_signs,
    linked_tables,
    mixed_table,
    peak_megabytes,
    reference,
    survey,
)

R = reference("methods")
WINES, WG93 = datasets.load_loire_wines(), datasets.load_wg93()
DUNE, LICHEN = datasets.load_dune(), datasets.load_lichen()


def assert_as_in_r(expected, **found):
    """The first result sets the signs of all that have a component per column."""
    first = next(iter(found))
    signs = axis_signs(np.asarray(found[first]), expected[first])[0]
    for name, values in found.items():
        assert_close(np.asarray(values) * signs, expected[name], 1e-9)


def test_specific_mca():
    expected, model = R["specific_mca"], MCA(passive=[3]).fit(WG93)
    assert_close(model.eigenvalues_, expected["eigenvalues"], 1e-9)
    assert [[a, str(b)] for a, b in model.summary("categories").index] == expected["categories"]
    assert_as_in_r(
        expected,
        category_principal=model.category_coordinates_,
        first_rows_principal=model.transform(WG93)[:5],
    )
    assert_same_fit(MCA(passive=dict.fromkeys("ABCD", 3)).fit(WG93), model)
    for other in (MCA(handle_missing="passive"), MCA(passive=[None])):
        assert_same_fit(other.fit(WG93.mask(WG93 == 3)), model)


def test_shares_of_a_specific_mca():
    full = MCA(16, passive=[3], correction="benzecri", inference=None).fit(WG93)
    assert_allclose(full.eigenvalues_.sum(), full.total_inertia_)
    corrected = np.maximum(full.eigenvalues_ - 1 / 4, 0) ** 2
    assert_allclose(full.explained_inertia_ratio_, corrected / corrected.sum())
    assert_allclose(full.row_summary(WG93)["cos2"].sum(axis=1), 1)
    assert_array_equal(full.inverse_transform(full.transform(WG93)), WG93)


def test_mistakes_in_passive():
    for options, message in [
        ({"passive": [3], "correction": "greenacre"}, 'correction="benzecri"'),
        ({"passive": {"E": [3]}}, "variable 'E'"),
        ({"passive": {"A": ["3"]}}, "category '3'"),
        ({"passive": [9]}, "category 9"),
        ({"passive": [1, 2, 3, 4, 5]}, "no component"),
    ]:
        with pytest.raises(ValueError, match=message):
            MCA(**options).fit(WG93)
    model = MCA(handle_missing="passive", handle_unknown="error").fit(WG93)
    with pytest.warns(SuspectDataWarning, match=r"16 row\(s\) of X are entirely missing"):
        assert np.isfinite(model.transform(WG93.mask(WG93 == 3))).all()


def test_rows_of_an_mca():
    table = MCA().fit(WG93).row_summary(WG93)[:5]
    assert_close(table["contribution"], R["supplementary"]["first_rows_contributions"], 1e-9)
    assert_close(table["cos2"], R["supplementary"]["first_rows_cos2"], 1e-9)


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (MCA(8, scaling="standard"), pd.DataFrame(survey())),
        (PCA(6, scale=True), linked_tables(200)[0]),
        (FAMD(9), mixed_table(200)),
        (MFA(9, partition=(3, 3)), mixed_table(200)),
    ],
    ids=["mca", "pca", "famd", "mfa"],
)
def test_row_summary_with_all_components(model, X):
    weights = np.arange(200) % 3 + 1
    table = model.set_params(inference=None).fit(X, sample_weight=weights).row_summary(X, weights)
    assert_allclose(table["coordinate"], model.transform(X), atol=1e-12)
    assert_allclose(table["contribution"].sum(), 1)
    assert_allclose(table["cos2"].sum(axis=1), 1)
    total = model.total_variance_ if type(model) is PCA else model.total_inertia_
    assert_allclose(model.eigenvalues_.sum(), total)
    for name in ("features", "categories")[type(model) is MCA : 2 - (type(model) is PCA)]:
        assert_allclose(model.summary(name)["cos2"].sum(axis=1), 1)
    if type(model) is MCA:
        assert_array_equal(model.inverse_transform(model.transform(X)), X)


@pytest.mark.parametrize(("name", "data"), [("lichen", LICHEN), ("dune", DUNE)])
def test_canonical_ca(name, data):
    expected = R[f"canonical_{name}"]
    X = data.environment[expected["environment"]]
    model = CCA().fit(X, data.species)
    for attribute in ("eigenvalues", "total_inertia", "constrained_inertia"):
        assert_allclose(getattr(model, f"{attribute}_"), expected[attribute], rtol=1e-9)
    scores, averages = model.transform(X, data.species)
    correlations = model.summary("features")["correlation"].rename(index="".join)
    assert_as_in_r(
        expected,
        column_principal=model.column_coordinates_,
        row_standard_from_environment=scores,
        row_weighted_averages=averages,
        feature_correlations=correlations.loc[expected["features"]],
    )
    assert_allclose(model.score(X, data.species), model.explained_inertia_ratio_.sum())
    assert_same_fit(CCA().fit(X, sparse.csr_array(data.species)), model)
    assert (
        permutation_test(model, X, data.species, n_permutations=99, random_state=0).p_value < 0.03
    )


def test_canonical_ca_is_a_weighted_regression_of_the_profiles():
    X, N = LICHEN.environment[["Al", "P", "K"]], LICHEN.species
    profiles = N.div(N.sum(axis=1), axis=0) / np.sqrt(N.sum() / N.to_numpy().sum())
    expected = ConcorReg(weight_kind="survey").fit(X, profiles, N.sum(axis=1))
    model = CCA(weight_kind="survey").fit(X, N)
    assert_allclose(model.eigenvalues_, expected.cov2_[0])
    assert_same_axes(model.transform(X), expected.transform(X), 1e-9)


def test_an_environment_that_constrains_nothing_gives_ca():
    with pytest.warns(SuspectDataWarning, match="constrains nothing"):
        model = CCA().fit(np.eye(20), DUNE.species)
    assert_same_axes(model.column_coordinates_, CA().fit(DUNE.species).column_coordinates_, 1e-9)


def test_one_individual_a_row_is_discriminant_analysis():
    X, classes = linked_tables(200)[0], survey(200)[:, 1]
    found, expected = (
        CCA().fit(X, classes).transform(X),
        LinearDiscriminantAnalysis().fit(X, classes),
    )
    assert_allclose(np.abs(np.corrcoef(found.T, expected.transform(X).T[:2]).diagonal(2)), 1)


def test_empty_sites_and_species():
    X, N = LICHEN.environment[["Al", "P"]].to_numpy(), LICHEN.species.to_numpy()
    found = CCA().fit(np.vstack([X, [np.nan, 1]]), np.pad(N, (0, 1)))
    expected = CCA().fit(X, N).confidence_ellipses_.columns.covariances
    assert_close(found.confidence_ellipses_.columns.covariances[:-1], expected, 1e-9)
    assert np.isnan(found.confidence_ellipses_.columns.covariances[-1]).all()
    with pytest.raises(ValueError, match="environment, species"):
        CCA().fit(N, X - 50)


def test_famd():
    expected = R["mixed"]
    X = WINES[expected["columns"]]
    model = FAMD().fit(X)
    assert_close(model.eigenvalues_, expected["eigenvalues"], 1e-9)
    assert_close(model.explained_inertia_ratio_, expected["shares"], 1e-9)
    assert_allclose(model.cov2_.sum(axis=0), model.eigenvalues_)
    assert_as_in_r(
        expected,
        feature_correlations=model.summary("features")["coordinate"],
        category_mean_scores=model.summary("categories").loc[
            list(map(tuple, expected["categories"])), "coordinate"
        ],
        first_rows=model.transform(X)[:5],
    )


@pytest.mark.parametrize("name", ["multiple_factor", "multiple_factor_mixed"])
def test_mfa(name):
    expected = R[name]
    X = WINES[expected["columns"]]
    model = MFA(partition=expected["sizes"]).fit(X)
    assert_close(model.eigenvalues_, expected["eigenvalues"], 1e-9)
    assert_close(model.explained_inertia_ratio_, expected["shares"], 1e-9)
    assert_close(model.summary("blocks")["inertia"], expected["block_inertias"], 1e-9)
    assert_close(model.rv_, expected["rv"], 1e-9)
    assert_as_in_r(
        expected,
        feature_correlations=model.summary("features")["coordinate"],
        first_rows=model.transform(X)[:5],
        first_row_by_block=model.partial_transform(X)[0].reshape(-1, 2),
    )


@pytest.mark.parametrize("alignment", ["axes", "procrustes"])
def test_famd_of_pure_data_and_mfa_of_one_block(alignment):
    X, answers, mixed = linked_tables()[0], pd.DataFrame(survey()).astype(str), mixed_table()
    famd = FAMD(alignment=alignment)
    found = clone(famd).fit(X).confidence_ellipses_.features
    expected = PCA(scale=True, alignment=alignment).fit(X).confidence_ellipses_.features
    assert_close(found.centers, expected.centers, 1e-10)
    assert_close(found.covariances, expected.covariances, 1e-9)
    found, expected = clone(famd).fit(answers), MCA().fit(answers)
    assert_close(found.transform(answers), 2 * expected.transform(answers), 1e-10)
    assert_close(found.cov2_standard_errors_, expected.cov2_standard_errors_, 1e-9)
    found, expected = MFA(alignment=alignment).fit(mixed), famd.fit(mixed)
    assert_close(found.eigenvalues_, expected.eigenvalues_ / expected.eigenvalues_[0], 1e-10)
    assert_close(*(m.confidence_ellipses_.features.covariances for m in (found, expected)), 1e-9)


@pytest.mark.parametrize("model", [FAMD(), MFA(partition=list("ababab")), CCA()], ids=repr)
def test_categories_in_every_container(model):
    X, N = mixed_table(200), np.abs(linked_tables(200)[1])
    expected = clone(model).fit(X, N)
    text = X.astype(dict.fromkeys(X.select_dtypes("category"), str))
    for table in (text, text.to_numpy(), pl.from_pandas(X), dd.from_pandas(text, npartitions=3)):
        assert_same_fit(model.fit(table, N), expected)
        assert_allclose(model.transform(table), expected.transform(X), atol=1e-10)


def test_unknown_and_missing_categories():
    X = mixed_table().astype({"u": object})
    model = FAMD().fit(X)
    average = model.transform(pd.concat([X[:1].assign(u=level) for level in X["u"]])).mean(axis=0)
    with pytest.warns(SuspectDataWarning, match="unknown.*'new'"):
        assert_allclose(model.transform(X[:1].assign(u="new"))[0], average)
    gaps = X.assign(u=X["u"].mask(X["u"] == "c"))
    assert_same_fit(FAMD().fit(gaps), model)
    with pytest.raises(ValueError, match=r"missing.*'u'"):
        FAMD(handle_missing="error").fit(gaps)
    with pytest.warns(SuspectDataWarning) as caught:
        FAMD().fit(X.assign(a=X["a"].round(3).astype(str).str.replace(".", ",")))
    assert "numbers as text" in str(caught[0].message)


def test_no_indicator_matrix_of_all_rows():
    X = pd.DataFrame(survey(100_000, (20,) * 8)).astype("category").assign(x=np.arange(1e5) % 7)
    assert 1e6 * peak_megabytes(lambda: FAMD().fit(X)) < 8 * 100_000 * 160 / 2
