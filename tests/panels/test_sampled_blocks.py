"""MFA with the assessors as the sample, against the map computed by its definition."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Calibration, SuspectDataWarning, differences, supplementary
from sklearn_concor.datasets import load_napping
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test, replicate_ellipses

from ..helpers import ALIGNMENTS, MFA, assert_close, linked_tables
from .definition import expected

WINES = load_napping()
SORTINGS = WINES.iloc[:, ::2].rank(method="first").apply(pd.qcut, q=3, labels=list("abc"))
#: The table, its blocks' sizes and whether numbers are standardised.
PANELS = {
    "napping": (WINES, (2,) * 11, False),
    "sorting": (SORTINGS, (1,) * 11, True),
    "both": (
        pd.concat([WINES.iloc[:, 1:10], SORTINGS.iloc[:, 5:]], axis=1),
        (4, 3, 2, 3, 2, 1),
        True,
    ),
    "more rows than columns": (pd.DataFrame(linked_tables(30, 12)[0]), (3, 1, 2, 2, 1, 3), True),
}


def napping(n_components=2, **parameters):
    return MFA(n_components, partition=(2,) * 11, scale=False, sampling="blocks", **parameters)


@pytest.mark.parametrize("r", [1, 3])
@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("name", PANELS)
def test_the_covariances_are_those_of_finite_differences(name, alignment, r):
    X, sizes, scale = PANELS[name]
    model = MFA(r, partition=sizes, scale=scale, sampling="blocks", alignment=alignment).fit(X)
    rows = model.confidence_ellipses_.rows
    truth = expected(model, X, sizes)
    assert list(model.confidence_ellipses_) == ["rows"]
    assert rows.labels.equals(X.index)
    assert rows.degrees_of_freedom == len(sizes) - 1
    assert_close(rows.centers, model.transform(X), 1e-12)
    assert_close(rows.centers, truth.rows, 1e-10)
    assert_close(rows.covariances, np.einsum("kis,kit->ist", *[truth.row_changes] * 2), 1e-5)
    assert_close(model.eigenvalue_covariance_, truth.value_changes.T @ truth.value_changes, 1e-5)
    assert_close(model.cov2_standard_errors_, np.linalg.norm(truth.link_changes, axis=0), 1e-5)


def test_an_assessor_who_sees_no_difference_counts_with_a_warning():
    X = WINES.assign(X1=1.0, Y1=2.0)
    with pytest.warns(SuspectDataWarning, match="Block 0 is constant"):
        model = napping().fit(X)
    changes = expected(model, X, (2,) * 11).row_changes
    covariances = np.einsum("kis,kit->ist", changes, changes)
    assert_close(model.confidence_ellipses_.rows.covariances, covariances, 1e-5)


def test_the_sessions_of_an_assessor_are_shuffled_together():
    sheets = np.random.default_rng(0).normal(size=(10, 16))
    few = {"n_permutations": 39, "random_state": 0}
    once = permutation_test(napping().set_params(partition=(2,) * 8), sheets, **few)
    model = napping().set_params(partition=(2,) * 16)
    twice = permutation_test(model, np.tile(sheets, 2), clusters=[*range(8)] * 2, **few)
    assert twice.null_hypothesis == "the clusters are mutually independent"
    assert_allclose(twice.null_distribution, 4 * once.null_distribution)
    assert twice.p_value == once.p_value > 0.1


def test_all_else_is_the_usual_mfa():
    panel, usual = napping().fit(WINES), napping().set_params(sampling="rows").fit(WINES)
    for name in ("components_", "cov2_", "rv_", "eigenvalues_", "explained_inertia_ratio_"):
        assert_allclose(getattr(panel, name), getattr(usual, name), atol=1e-13)
    assert_allclose(panel.partial_transform(WINES), usual.partial_transform(WINES))
    rows = usual.row_summary(WINES)
    assert_allclose(panel.summary("rows")[rows.columns], rows)
    assert_allclose(panel.row_summary(WINES), rows)
    tests = [permutation_test(m, WINES, n_permutations=19, random_state=0) for m in (panel, usual)]
    assert_allclose(*(test.null_distribution for test in tests))


def test_turning_or_stretching_a_sheet_changes_nothing():
    moved = WINES.assign(X3=7 * (WINES.X3 + WINES.Y3) + 5, Y3=7 * (WINES.X3 - WINES.Y3))
    first, second = (napping().fit(X).confidence_ellipses_.rows for X in (WINES, moved))
    assert_allclose(first.standard_errors, second.standard_errors)


def test_a_session_that_repeats_another_adds_nothing_to_its_cluster():
    twice = np.hstack([WINES, WINES])
    model = napping().set_params(partition=(2,) * 22).fit(twice, clusters=[*range(11)] * 2)
    doubled, once = (m.confidence_ellipses_.rows for m in (model, napping().fit(WINES)))
    assert_allclose(doubled.covariances, 2 * once.covariances)
    assert doubled.degrees_of_freedom == 10
    with pytest.raises(ValueError, match="do not give the fitted map"):
        differences(model, twice, clusters=range(22))


def test_the_bootstrap_agrees_in_a_large_panel():
    drawn = np.random.default_rng(0).integers(11, size=150)
    X = WINES.to_numpy().reshape(10, 11, 2)[:, drawn].reshape(10, -1)
    model = napping(alignment="procrustes").set_params(partition=(2,) * 150).fit(X)
    resampled = bootstrap_ellipses(model, X, n_resamples=400, random_state=0).rows
    assert_allclose(
        resampled.standard_errors, model.confidence_ellipses_.rows.standard_errors, 0.15
    )


def test_calibration_keeps_the_covariances_and_widens_a_small_panel():
    plain, calibrated = (
        napping(alignment="procrustes", inference=inference).fit(WINES)
        for inference in ("delta", Calibration(39))
    )
    rows = plain.confidence_ellipses_.rows, calibrated.confidence_ellipses_.rows
    assert_allclose(rows[0].covariances, rows[1].covariances)
    assert np.all(rows[1].to_frame()["width"] > rows[0].to_frame()["width"])
    p_values = [differences(model, WINES).summary()["p_value"] for model in (plain, calibrated)]
    assert np.all(p_values[1] >= p_values[0])


GAP = WINES.assign(Y2=WINES["Y2"].iloc[1:])


@pytest.mark.parametrize(
    ("parameters", "X", "design", "message"),
    [
        ({"partition": None}, WINES, {}, "one block for each assessor"),
        ({}, WINES, {"sample_weight": np.ones(10)}, "takes no sample_weight"),
        ({}, WINES, {"clusters": np.arange(10)}, "each of the 11 blocks"),
        ({"partition": (2,) * 9 + (4,)}, WINES, {"strata": WINES["X1"] > 30}, "not for the rows"),
        ({}, WINES, {"clusters": pd.Series(range(11))[::-1]}, "not in their order"),
        ({}, GAP, {}, "block 1 has missing values"),
        ({"handle_missing": "estimate"}, GAP, {}, "block 1 has missing values"),
        ({}, dd.from_pandas(WINES, 2), {}, r"\.compute\(\)"),
    ],
)
def test_what_is_no_panel_is_refused(parameters, X, design, message):
    with pytest.raises((ValueError, TypeError), match=message):
        napping().set_params(**parameters).fit(X, **design)


def test_products_that_were_not_sorted_get_a_warning():
    model = MFA(partition=str, sampling="blocks")
    with pytest.warns(SuspectDataWarning, match="block 'X2' has missing.*count as one category"):
        model.fit(SORTINGS.assign(X2=SORTINGS["X2"].iloc[2:]))


def test_nothing_takes_the_products_as_a_sample():
    model, origin = napping().fit(WINES), ["Touraine"] * 5 + ["Vouvray"] * 5
    with pytest.raises(ValueError, match="the rows are fixed"):
        supplementary(model, WINES, origin)
    with pytest.raises(ValueError, match="the rows are fixed"):
        differences(model, WINES, groups=origin)
    with pytest.raises(ValueError, match="use bootstrap_ellipses"):
        replicate_ellipses(
            model, WINES, sample_weight=np.ones(10), replicate_weights=1 - np.eye(10), scale=0.9
        )
    as_fitted = differences(model, WINES).summary()
    assert differences(model.set_params(sampling="rows"), WINES).summary().equals(as_fitted)
    model.set_params(inference=None).fit(WINES)
    placed = supplementary(model, WINES, origin).ellipses.categories.centers
    assert_allclose(placed[0], napping().fit_transform(WINES)[:5].mean(axis=0))
