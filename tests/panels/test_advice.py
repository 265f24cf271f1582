"""What a panel is told, and that the advice ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.panel_coverage import measure, panels
from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    SuspectDataWarning,
    differences,
    supplementary,
)
from sklearn_concor.datasets import load_chocolates, load_napping
from sklearn_concor.plot import CorrelationCircleDisplay, MapDisplay

from ..estimators.test_advice import doubts
from ..helpers import MFA, PCA, assert_same_axes

WINES = load_napping()


def told(X, sizes, design=None, **parameters):
    settings = {"sampling": "blocks", "alignment": "procrustes", "inference": Calibration(39)}
    return doubts(MFA(partition=sizes, scale=False, **settings | parameters), [X], design or {})


def test_a_napping_is_led_to_its_assessors_and_then_to_silence():
    for inference in ("auto", Calibration(39)):
        assert 'sampling="blocks"' in told(WINES, (2,) * 11, sampling="rows", inference=inference)
    assert "only 11 blocks" in told(WINES, (2,) * 11, inference="auto")
    assert told(WINES, (2,) * 11) == ""
    assert "only 3 degrees of freedom" in told(WINES.iloc[:, :8], (2,) * 4)


def test_assessors_who_agree_on_one_axis_only():
    X = np.random.default_rng(0).normal(size=(6, 60))
    assert "no more than by chance on components 1, 2" in told(X, (2,) * 30)
    X[:3, ::2] += 4
    message = told(X, (2,) * 30)
    assert "no more than by chance on component 2" in message
    assert message.endswith(".set_params(n_components=1).")
    assert told(X, (2,) * 30, n_components=1) == ""


def test_an_assessor_who_repeats_their_noise_agrees_with_no_one():
    X = np.tile(np.random.default_rng(0).normal(size=(8, 24)), 4)
    assert "by chance" not in told(X, (2,) * 48, inference="delta")
    clusters = {"clusters": np.tile(np.arange(12), 4)}
    assert "by chance on components 1, 2" in told(X, (2,) * 48, clusters, inference="delta")


def test_sortings_that_are_nearly_all_alike():
    sortings = panels()[1].sheets
    drawn = np.random.default_rng([11, 5]).integers(11, size=11)
    X = pd.concat([sortings[k] for k in drawn], axis=1, ignore_index=True)
    model = MFA(partition=(1,) * 11, sampling="blocks", alignment="procrustes")
    rows = model.set_params(inference=Calibration(99, 5)).fit(X).confidence_ellipses_.rows
    assert rows.to_frame()["width"].median() < np.ptp(rows.centers)


def test_the_map_of_a_long_table_is_the_pca_of_the_products_means():
    tastings = load_chocolates()
    ratings, product = tastings.loc[:, "CocoaA":], tastings["Product"]
    design = {"clusters": tastings["Panelist"]}
    model = ConcorCano(shrinkage=(1, 0), alignment="procrustes").fit(ratings, product, **design)
    products = supplementary(model, ratings, product, product, **design).ellipses.categories
    assert_same_axes(products.centers, PCA().fit_transform(ratings.groupby(product).mean()), 1e-10)

    # An assessor who rates everything higher moves no product.
    shifted = ratings.add(tastings["Panelist"], axis=0)
    again = supplementary(
        model.fit(shifted, product, **design), shifted, product, product, **design
    )
    assert_allclose(again.ellipses.categories.covariances, products.covariances)


def test_one_chocolate_under_two_names_does_not_differ_from_itself():
    tastings = load_chocolates()
    is_twin = tastings.eval("Product == 'choc3' and Session == 2 and Panelist <= 16")
    data = tastings.loc[:, "CocoaA":], tastings["Product"].mask(is_twin, "twin")
    design, pair = {"clusters": tastings["Panelist"]}, [("choc3", "twin")]
    with pytest.warns(SuspectDataWarning, match=r"differ in size.*shrinkage=\(1, 0\)"):
        differences(Concor().fit(*data, **design), *data, pairs=pair, **design)
    model = ConcorCano(shrinkage=(1, 0)).fit(*data, **design)
    twins = differences(model, *data, pairs=pair, **design)
    means = pd.DataFrame(model.transform(data[0])).groupby(data[1]).mean()
    expected = (means.loc["choc3"] - means.loc["twin"]) / np.sqrt(model.cov2_[0])
    assert_allclose(twins.ellipses.centers[0], expected)
    assert twins.summary()["p_value"].item() > 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("number", "size"), [(0, 11), (2, 29)])
def test_real_panels_are_covered(number, size):
    coverage = measure(panels()[number], size, samples=40, inference=Calibration(39))
    assert float(coverage["Calibrated"]) >= 90
    assert float(coverage["Differences"]) >= 90


def test_a_near_tie_is_named_with_a_third_component_as_the_remedy():
    rng = np.random.default_rng(0)
    products = np.linalg.qr(np.c_[np.ones(12), rng.normal(size=(12, 3))])[0][:, 1:] * [6, 3.5, 3.5]
    views = [np.eye(3)[:, [0, 1 + k % 2]] for k in range(16)]
    X = np.hstack([products @ view + 0.2 * rng.normal(size=(12, 2)) for view in views])
    message = told(X, (2,) * 16)
    assert "components 2 and 3 nearly tie" in message
    assert message.endswith(".set_params(n_components=3).")
    assert told(X, (2,) * 16, n_components=3) == ""


def test_the_columns_of_a_panel_are_drawn_from_sampled_rows():
    model = MFA(partition=(2,) * 11, scale=False, sampling="blocks").fit(WINES)
    with pytest.raises(TypeError, match='sampling="rows"'):
        CorrelationCircleDisplay.from_estimator(model)
    with pytest.raises(ValueError, match='sampling="rows"'):
        MapDisplay.from_estimator(model, points="features")
    model.set_params(sampling="rows", inference=None).fit(WINES)
    assert len(CorrelationCircleDisplay.from_estimator(model).labels) == 22
