"""Calibration changes the regions alone, and repeatably."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_wine

from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    DoubtfulEllipsesWarning,
    datasets,
    supplementary,
)

from ..helpers import (
    CA,
    ESTIMATORS,
    FAMD,
    MCA,
    PCA,
    assert_same_fit,
    example,
    linked_tables,
    survey,
    widths,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_only_the_sizes_change_and_pickles_keep_them(cls):
    plain, data = example(cls, alignment="procrustes")
    model = clone(plain).set_params(inference=Calibration(39)).fit(*data)
    assert_same_fit(model, plain.fit(*data))
    assert all(own.calibrated for own in model.confidence_ellipses_.values())
    assert not np.allclose(widths(model), widths(plain))
    assert not np.allclose(model.summary()["upper"], plain.summary()["upper"])
    assert np.all(widths(model, 0.5) < widths(model, 0.9))
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(widths(copy), widths(model))
    assert copy.summary().equals(model.summary())


def test_a_large_sample_gives_the_chi_squared_quantile():
    table = 20 * datasets.load_hair_eye()
    ratios = widths(CA(inference=Calibration(999)).fit(table)) / widths(CA().fit(table))
    assert_allclose(ratios, 1, atol=0.06)


def test_a_category_that_resamples_lack_gets_no_ellipse():
    answers = survey(300)
    answers[0, 0] = 9
    with pytest.warns(DoubtfulEllipsesWarning, match=r"\(0, 9\) have no trustworthy ellipse"):
        model = MCA(alignment="procrustes", inference=Calibration(59)).fit(answers)
    frame = model.confidence_ellipses_.categories.to_frame()
    assert frame.index[frame["width"].isna()].tolist() == [(0, 9)]


def test_strata_of_two_clusters():
    X, rows = linked_tables(240)[0], np.arange(240)
    design = {"clusters": rows // 3, "strata": rows // 6}
    calibrated, plain = (PCA(inference=own).fit(X, **design) for own in (Calibration(199), "delta"))
    assert 0.85 < np.median(widths(calibrated) / widths(plain)) < 1.5


def test_refusals():
    X = linked_tables()[0]
    with pytest.raises(ValueError, match="n_resamples"):
        PCA(inference=Calibration(5)).fit(X)
    with pytest.raises((TypeError, ValueError), match="compute"):
        PCA(inference="calibrated").fit(da.from_array(X, chunks=20))


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_rare_point_leaves_the_others_alone(count):
    (X, Y), rare = linked_tables(300, 3, 3, seed=1), np.arange(300) < count
    kinds = pd.Categorical(np.where(rare, "rare", np.where(X[:, 2] > 0, "a", "b")))
    mixed, options = pd.DataFrame(X[:, :2]).assign(kind=kinds), {"inference": Calibration(99)}
    pca = PCA(1, scale=True, **options)
    for found, common in (
        (Concor(1, **options).fit(mixed, Y).confidence_ellipses_.x, slice(4)),
        (FAMD(1, **options).fit(mixed).confidence_ellipses_.categories, slice(2)),
        (pca.fit(np.c_[X, rare]).confidence_ellipses_.features, slice(3)),
        (supplementary(pca.fit(X), X, kinds).ellipses.categories, slice(2)),
    ):
        ratios = np.diff(found.intervals(), axis=0)[0] / (2 * 1.96 * found.standard_errors)
        assert np.all((ratios[common] > 0.8) & (ratios[common] < 1.35))
        assert count > 1 or np.isnan(ratios[-1])


def test_the_complement_of_a_rare_answer_is_named_too():
    X = linked_tables(400)[0]
    model = PCA(inference=Calibration(99)).fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match="'no'.*'yes'.* have no trustworthy ellipse"):
        found = supplementary(model, X, np.array(["yes"] + ["no"] * 399))
    assert np.isnan(found.ellipses.categories.intervals()).all()


@pytest.mark.parametrize("r", [1, 2])
def test_a_rare_class_leaves_the_others_alone_where_these_span_the_axes(r):
    wine, cultivars = load_wine(return_X_y=True)
    classes = np.array(["a", "b", "c", "rare"])[np.minimum(cultivars, r)]
    classes[1] = "rare"
    model = ConcorCano(r, alignment="procrustes", inference=Calibration(99))
    found = model.fit(wine[:, :6], classes).confidence_ellipses_.y
    delta = model.set_params(inference="delta").fit(wine[:, :6], classes).confidence_ellipses_.y
    if r == 1:
        ratios = np.ptp(found.intervals(), axis=0) / np.ptp(delta.intervals(), axis=0)
    else:
        ratios = (found.to_frame()["width"] / delta.to_frame()["width"]).to_numpy()
    assert np.all((ratios[:-1] > 0.8) & (ratios[:-1] < 1.35))
    assert np.isnan(ratios[-1])
