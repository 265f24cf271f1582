"""Supplementary variables, against R, finite differences and the active variables themselves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    ConcorGM,
    SVDBip,
    datasets,
    supplementary,
)
from sklearn_concor._estimators.common.access import fitted_map

from ..helpers import (
    ALIGNMENTS,
    CA,
    CCA,
    FAMD,
    MCA,
    MFA,
    PCA,
    assert_close,
    axis_signs,
    count_table,
    example,
    mixed_table,
    nudged,
    reference,
    slopes_of,
)

EXTRA = mixed_table(30, seed=3)[["u", "a"]]


def test_as_in_factominer():
    expected, survey = reference("methods")["supplementary"], datasets.load_wg93(background=True)
    X, extra = survey[list("ABCD")], survey[["sex", "edu", "age"]]
    model = MCA().fit(X)
    found = supplementary(model, X, extra)
    signs = axis_signs(model.category_coordinates_, expected["active_principal"])[0]
    table = found.summary("categories")
    assert_close(table["coordinate"] * signs, expected["category_principal"], 1e-9)
    assert_close(table["test_value"] * signs, expected["test_values"], 1e-9)
    assert_close(found.ellipses.features.centers[0] * signs, expected["age_correlations"], 1e-9)
    assert_allclose(table.loc["sex", "count"], extra["sex"].value_counts(sort=False))
    scores = pd.DataFrame(model.transform(X))
    ratios = scores.groupby(extra["edu"], observed=True).transform("mean").var() / scores.var()
    assert_allclose(found.summary("variables").loc["edu", "eta2"], ratios)


@pytest.mark.parametrize("inference", ["auto", Calibration(39)])
@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize(
    "model",
    [MCA(), MCA(scaling="standard"), PCA(scale=True), FAMD(), MFA(partition=(3, 3)), CCA()],
    ids=repr,
)
def test_active_variables_get_their_own_ellipses_back(model, alignment, inference):
    X = mixed_table(200)
    X = {MCA: X.select_dtypes("category"), PCA: X.select_dtypes("number")}.get(type(model), X)
    design = {"y": np.exp(X.select_dtypes("number") / 3)} if type(model) is CCA else {}
    X = X.select_dtypes("number") if design else X
    design |= {"sample_weight": np.arange(200) % 3 + 1, "clusters": np.arange(200) // 2}
    model = clone(model).set_params(alignment=alignment, inference=inference).fit(X, **design)
    for name, found in supplementary(model, X, X, **design).ellipses.items():
        expected = model.confidence_ellipses_[name]
        assert found.labels.equals(expected.labels)
        assert_close(found.covariances, expected.covariances, 1e-8)
        assert_close(found.to_frame(), expected.to_frame(), 1e-5)


def cases():
    yield from (example(cls, n=30) for cls in (PCA, Concor, CCA, FAMD))
    yield example(MCA, n=30, passive={1: [0]})
    yield example(ConcorCano, n=30, shrinkage=0.3, scale=True)
    yield example(ConcorGM, n=30, n_init=1, block_scaling="first_eigenvalue")
    yield CA(sampling="rows"), (count_table((30, 5)),)


@pytest.mark.parametrize(("model", "data"), list(cases()), ids=lambda value: type(value).__name__)
def test_finite_differences(model, data):
    block, ones = 1 if type(model) is ConcorGM else None, np.ones(30)

    def place(estimator, weights, **design):
        if type(model) is CA:
            given = (data[0] * weights[:, None],)
        else:
            given, design = data, design | {"sample_weight": weights}
        estimator.fit(*given, **design)
        placed = supplementary(estimator, given[0], EXTRA, *given[1:], block=block, **design)
        return fitted_map(estimator).axes, placed

    def stacked(placed, name):
        return np.vstack([getattr(ellipses, name) for ellipses in placed.ellipses.values()])

    def covariances(results):
        slopes = slopes_of(results)
        return np.einsum("kis,kit->ist", slopes, slopes) * 30 / 29

    plain = clone(model).set_params(inference=None)
    if type(model) is not CA:
        plain.set_params(weight_kind="survey")
    refits = [place(plain, weights) for weights in nudged(ones, ones)]
    of_ratios = covariances([refit.summary()["eta2"].to_numpy() for _, refit in refits])
    for alignment in ALIGNMENTS:
        aligned = clone(model).set_params(alignment=alignment)
        target, placed = place(aligned, ones, clusters=np.arange(30))
        points = [
            stacked(refit, "centers") @ axes.turns_to(target, alignment != "axes")[block or 0]
            for axes, refit in refits
        ]
        assert_close(stacked(placed, "covariances"), covariances(points), 1e-6)
        assert_allclose(
            placed.summary()["standard_error"] ** 2, np.einsum("iss->is", of_ratios), rtol=1e-5
        )


def test_categories_lie_at_their_mean_scores():
    model, (X, Y) = example(ConcorGM, n=30, inference=None)
    found = supplementary(model.fit(X, Y), X, EXTRA, Y, block=1)
    scores = pd.DataFrame(model.transform(X)[:, 2:])
    assert_allclose(
        found.ellipses.categories.centers, scores.groupby(EXTRA["u"], observed=True).mean()
    )
    assert_allclose(found.ellipses.features.centers[0], scores.corrwith(EXTRA["a"]))
    assert "standard_error" not in found.summary("features")


def test_passive_categories_can_be_placed():
    X = datasets.load_wg93()
    model = MCA(passive=[3]).fit(X)
    found = supplementary(model, X, X.astype("category")).summary("categories")
    active = model.summary("categories")
    for name in ("coordinate", "standard_error"):
        assert_allclose(found.loc[active.index, name], active[name])
    assert len(found) == 20


def test_errors():
    model, (X,) = example(PCA, n=30)
    model.fit(X, clusters=np.arange(30) // 2)
    for arguments, options, message in [
        ((X[::-1] * 2, EXTRA), {}, "was fitted to"),
        ((X, EXTRA), {"clusters": np.arange(30) // 3}, "pass the same"),
        ((X, EXTRA[1:]), {"clusters": np.arange(30) // 2}, "variables has 29"),
        (
            (X, EXTRA.assign(a=np.nan)),
            {"clusters": np.arange(30) // 2},
            "'a' of variables is empty",
        ),
        ((X, EXTRA), {"block": "b"}, "block must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            supplementary(model, *arguments, **options)
    table = count_table((30, 5))
    with pytest.raises(ValueError, match='sampling="rows"'):
        supplementary(CA().fit(table), table, EXTRA)
    with pytest.raises(TypeError, match="not observations"):
        supplementary(SVDBip().fit(X), X, EXTRA)
