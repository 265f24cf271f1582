"""The bias of wide data, against planted components."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.wide_coverage import Planted, measure
from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    ConcorGM,
    DoubtfulEllipsesWarning,
    differences,
)
from sklearn_concor._core.rows.chunks import Chunk
from sklearn_concor._core.sampling.designs import Design
from sklearn_concor._results import planning
from sklearn_concor.plot import CorrelationCircleDisplay, LinksDisplay, MapDisplay, ScreeDisplay

from ..helpers import FAMD, MFA, PCA, assert_same_fit

pytestmark = pytest.mark.calibrates
RNG = np.random.default_rng


@pytest.fixture(autouse=True)
def _few_resamples(monkeypatch):
    monkeypatch.setattr(planning, "RESAMPLES", (19,))


def test_the_weights_regions_lie_about_the_estimates_over_their_cosine():
    planted = Planted(None, 100, (1000, 10), (8,))
    data, truth = planted.draw(RNG(0)), planted.loadings()[0, :1000] / np.sqrt(8)
    model, plain = Concor(1).fit(*data), Concor(1, inference="delta").fit(*data)
    assert_same_fit(model, plain, 0)
    x, y = model.confidence_ellipses_.values()
    assert_allclose(x.centers / (x.centers - x.bias), abs(model.components_ @ truth)[0], atol=0.06)
    assert_allclose(np.mean(x.intervals(), axis=0), x.centers - x.bias)
    assert x.contains(x.centers - x.bias, level=0.01).all()
    assert "bias-corrected" in x.method and not y.bias.any()
    assert not plain.confidence_ellipses_.x.bias.any()
    assert plain.summary()["corrected"].equals(plain.summary()["link"])
    assert model.summary().columns[-1] == model.summary("links").columns[-1] == "corrected"

    pair = differences(model, *data, points="x", pairs=[(0, 500)]).ellipses
    assert_allclose(pair.bias, x.bias[:1] - x.bias[500:501])
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(copy.confidence_ellipses_.x.intervals(), x.intervals())
    assert_array_equal(pickle.loads(pickle.dumps(x)).intervals(), x.intervals())
    assert copy.summary("links").equals(model.summary("links"))


@pytest.mark.slow
def test_figures_show_the_corrected_values():
    model = Concor().fit(*Planted(None, 60, (300, 10), (16, 9)).draw(RNG(0)))
    table, scree = model.summary(), ScreeDisplay.from_estimator(model)
    assert_allclose(scree.intervals_.lines[0].get_ydata().astype(float), table["corrected"])
    ends = np.array(scree.intervals_.lines[2][0].get_segments())[:, :, 1]
    assert_allclose(ends, table[["lower", "upper"]])
    (label,) = LinksDisplay.from_estimator(model).labels_
    assert f"corrected {table['corrected'][1]:.3g}" in label.get_text()
    assert "bias-corrected" in MapDisplay.from_estimator(model).note_.get_text()


@pytest.mark.parametrize("inference", ["auto", Calibration(19)])
def test_noise_has_no_link_and_no_region(inference):
    data = Planted(None, 120, (200, 5), ()).draw(RNG(0))
    with pytest.warns(DoubtfulEllipsesWarning, match="component 1 .*noise.*permutation_test"):
        model = Concor(1, inference=inference, alignment="procrustes").fit(*data)
        row = model.summary().iloc[0]
    assert row["lower"] == 0 and row["corrected"] < row["link"] / 4
    assert np.isnan(model.confidence_ellipses_.x.intervals()).all()
    assert np.isfinite(model.confidence_ellipses_.x.standard_errors).all()
    assert "noise" in MapDisplay.from_estimator(model).note_.get_text()


def test_a_component_of_noise_leaves_the_real_one_its_intervals():
    (X,) = Planted(None, 60, (600,), (40,)).draw(RNG(0))
    with pytest.warns(DoubtfulEllipsesWarning, match=r"component 2 .*noise(.|\n)*n_components=1"):
        lower, _ = PCA().fit(X).confidence_ellipses_.features.intervals()
    assert np.isfinite(lower[:, 0]).all() and np.isnan(lower[:, 1]).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        PCA(1).fit(X).summary()


def test_noise_is_known_with_fractional_counts_and_in_categories():
    X, Y = Planted(None, 60, (50, 50), ()).draw(RNG(0))
    counted = Concor(weight_kind="repeats").fit(X, Y, sample_weight=np.full(60, 1.01))
    for model in (counted, FAMD(3).fit(pd.DataFrame(X > 0).astype("category"))):
        for points in model.confidence_ellipses_.values():
            assert np.isnan(points.intervals()[0][:, 0]).all()
    assert not CorrelationCircleDisplay.from_estimator(counted, X, Y).ellipses_


def test_plain_ellipses_of_wide_data_get_a_warning():
    with pytest.warns(DoubtfulEllipsesWarning, match="so many columns for 200"):
        PCA(1, inference="delta").fit(*Planted(None, 200, (600,), (40,)).draw(RNG(0)))


def test_folds_hold_whole_clusters_and_share_out_strata_and_repeats():
    units = np.arange(40) // 2
    design = Design(True, np.array([10, 10]), strata=np.arange(20) // 10)
    folds = list(design.without_folds(Chunk((np.arange(40),), units=units), 5, RNG(0)))
    assert_array_equal(np.bincount(np.concatenate([rows.tables[0] for rows in folds])), 4)
    for rows in folds:
        assert set(np.bincount(rows.units)) == {0, 2}
        assert np.bincount(rows.units // 10).tolist() == [16, 16]
    counts = np.array([1.0, 2, 7, 1e9])
    kept = list(Design().without_folds(Chunk((np.arange(4),), counts), 5, RNG(0)))
    assert_allclose(sum(np.bincount(rows.tables[0], rows.weights, 4) for rows in kept), 4 * counts)
    assert np.ptp([rows.weights.sum() for rows in kept]) <= 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "planted",
    [
        Planted(Concor(1), 50, (600, 20), (12,)),
        Planted(Concor(1, block_scaling="first_eigenvalue"), 60, (400, 200), (12,)),
        Planted(ConcorGM(1, x_partition=(300, 200), n_init=1), 60, (300, 200, 30), (12,), 2, 0.5),
        Planted(ConcorCano(1), 100, (30, 8), (4,)),
        Planted(PCA(1), 50, (600,), (24,)),
        Planted(MFA(1, partition=(300, 100), scale=False), 60, (300, 100), (20,), 2),
    ],
    ids=lambda planted: type(planted.model).__name__,
)
def test_planted_components_are_covered(planted):
    found = measure(planted, samples=40, inference="auto")
    assert found["Of truth"] == pytest.approx(100, abs=12)
    assert min(found["Linked"], found["Values"], found["`cov2_`"]) >= 85
