"""The default inference: calibrated at first use, once, and only where that is needed."""

import pickle
import warnings
from copy import deepcopy
from unittest.mock import patch

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_concor import (
    Calibration,
    Concor,
    ConcorCano,
    DoubtfulEllipsesWarning,
    Ellipses,
    datasets,
    diagnostics,
    differences,
    supplementary,
)
from sklearn_concor._core.problems import RowProblem
from sklearn_concor._core.sampling.designs import Design
from sklearn_concor._results import planning
from sklearn_concor.plot import CorrelationCircleDisplay, MapDisplay, ScoresDisplay

from ..helpers import (
    CA,
    ESTIMATORS,
    MCA,
    MFA,
    PCA,
    assert_same_fit,
    example,
    linked_tables,
    survey,
    widths,
)

pytestmark = pytest.mark.calibrates
SILENT = pytest.mark.filterwarnings("error::sklearn_concor.DoubtfulEllipsesWarning")
X, GROUPS = linked_tables(60)[0], np.resize(list("abc"), 60)


def counted(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_it_is_a_calibration_of_the_data_as_they_were_at_the_fit(cls, monkeypatch):
    monkeypatch.setattr(planning, "RESAMPLES", (19,))
    model, data = example(cls)
    asked, plain = (clone(model).set_params(inference=how) for how in (Calibration(19), "delta"))
    asked.fit(*data), plain.fit(*data)
    model.fit(*data).set_params(alignment="procrustes", n_components=1)
    flipped = clone(asked).set_params(inference="auto").fit(*data)
    for name, values in vars(flipped).items():
        if name.endswith(("coordinates_", "loadings_", "components_")) and np.ndim(values):
            values *= -1
    for table in data:
        table[:] = table[::-1] * (np.arange(len(table)) % 2)[:, None]
    assert_same_fit(model, plain, 0)
    assert_array_equal(widths(model), widths(asked))
    for name, points in asked.confidence_ellipses_.items():
        assert_array_equal(flipped.confidence_ellipses_[name].to_frame(), points.to_frame())
    assert model.summary().equals(asked.summary())
    assert {points.method for points in model.confidence_ellipses_.values()} == {
        "bootstrap-calibrated"
    }
    assert not any(points.bias.any() for points in model.confidence_ellipses_.values())


@SILENT
def test_only_the_first_use_resamples():
    with counted(Design, "resampled") as draws:
        model = PCA().fit(X)
        model.transform(X), model.cov2_standard_errors_, diagnostics(model, X), repr(model)
        assert draws.call_count == 0
        assert model.confidence_ellipses_ is model.confidence_ellipses_
        model.summary(), MapDisplay.from_estimator(model), pickle.dumps(model)
        assert draws.call_count == planning.RESAMPLES[0]


@SILENT
def test_later_questions_solve_no_resample_again():
    model = PCA().fit(X, clusters=np.arange(60) // 2)
    copy = deepcopy(model)
    with counted(RowProblem, "solve") as solves:
        kept = differences(model, X, groups=GROUPS).summary()
        differences(model, X, pairs=[(0, 1)])
        ScoresDisplay.from_estimator(model, X, groups=GROUPS)
    assert solves.call_count < 10
    again = differences(copy, X, groups=GROUPS, clusters=np.arange(60) // 2)
    assert again.ellipses.calibrated
    assert_allclose(kept, again.summary(), rtol=1e-6)


def test_rows_in_another_order_get_resamples_of_their_own():
    model, order = PCA().fit(X), np.arange(60)[::-1]
    kept, anew = (
        supplementary(fit, X[order], GROUPS[order]).ellipses.categories.to_frame()
        for fit in (model, PCA().fit(X[order]))
    )
    assert_allclose(kept, anew, rtol=1e-5)


@pytest.mark.slow
def test_the_same_cells_in_another_coding_get_resamples_of_their_own():
    answers = pd.DataFrame(survey(90)).astype(pd.CategoricalDtype([2, 0, 3, 1], ordered=True))
    clusters = pd.Series([f"school {k // 3}" for k in range(90)], dtype="category")
    clusters = clusters.cat.reorder_categories(clusters.cat.categories[::-1])
    model, groups = MCA().fit(answers, clusters=clusters), np.resize(list("ab"), 90)
    for table, given in (
        (answers, None),
        (answers, clusters.astype(str)),
        (answers.astype(int), None),
    ):
        kept, anew = (
            differences(fit, table, groups=groups, clusters=labels).ellipses.to_frame()
            for fit, labels in (
                (model, given),
                (deepcopy(model), clusters if given is None else given),
            )
        )
        assert_allclose(kept, anew, rtol=1e-5)


def test_a_circle_joins_blocks_of_few_and_of_many_columns():
    data = linked_tables(60)
    circle = CorrelationCircleDisplay.from_estimator(Concor(y_partition=(2, 5)).fit(*data), *data)
    assert len(circle.ellipses_) == 13 and "calibrated" in circle.note_.get_text()


def test_a_pickle_is_finished_and_holds_no_data():
    weights, clusters = 1 + np.arange(60) / 7, [f"school {k // 2}" for k in range(60)]
    model = PCA().fit(X, sample_weight=weights, clusters=clusters)
    saved = pickle.dumps(model)
    assert b"school" not in saved
    assert not any(number.tobytes() in saved for number in (*X[:, 0], *weights[1:7]))
    assert_array_equal(widths(pickle.loads(saved)), widths(model))


def test_a_large_sample_is_left_alone_unless_its_tails_are_heavy():
    large = linked_tables(3000)[0]
    model = PCA(1).fit(large)
    assert model._unfinished is None and model._memory is None
    assert model.confidence_ellipses_.features.method == "delta method"
    assert PCA(1).fit(np.exp(large / large.std(axis=0))).confidence_ellipses_.features.calibrated


@SILENT
def test_what_cannot_be_calibrated_unasked_says_so(monkeypatch):
    lazy = PCA().fit(da.from_array(X, chunks=30))
    with pytest.warns(DoubtfulEllipsesWarning, match=r"only 60 observations(.|\n)*\.compute\(\)"):
        lazy.summary()
    calibrated = PCA().fit(larger := linked_tables(600)[0])
    monkeypatch.setattr(
        planning, "FIRST_USE_LIMIT", planning.FIRST_USE_LIMIT._replace(operations=1)
    )
    model = PCA().fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match=r"too large(.|\n)*calibrated"):
        assert not model.confidence_ellipses_.features.calibrated
    model.set_params(inference=Calibration(19)).fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match=r"needed calibration(.|\n)*too large"):
        supplementary(calibrated, larger, np.resize(list("ab"), 600))


def test_a_refit_that_fails_unasked_leaves_plain_ellipses_and_a_warning():
    with patch.object(Design, "resampled", side_effect=ValueError("EM did not converge.")):
        model = pickle.loads(pickle.dumps(PCA().fit(X)))
        with pytest.raises(ValueError, match="EM"):
            PCA(inference="calibrated").fit(X)
    with pytest.warns(DoubtfulEllipsesWarning, match="not calibrated.*EM did not converge"):
        assert_array_equal(model.confidence_ellipses_.features.calibrated, False)


@SILENT
def test_close_components_are_a_hint_and_alignment_shrinks_their_ellipses():
    model, aligned = (
        MCA(alignment=how).fit(datasets.load_wg93()) for how in ("axes", "procrustes")
    )
    notes = [MapDisplay.from_estimator(fit).note_.get_text() for fit in (model, aligned)]
    assert 'alignment="procrustes"' in notes[0] and "alignment=" not in notes[1]
    assert model.confidence_ellipses_.categories.method in notes[0]
    figure = ScoresDisplay.from_estimator(model, datasets.load_wg93(), groups=np.arange(871) % 2)
    assert 'alignment="procrustes"' in figure.note_.get_text()
    assert np.median(widths(aligned) / widths(model)) < 0.6


def test_every_level_has_a_region_and_a_clear_difference_a_small_p_value():
    model = CA().fit(datasets.load_hair_eye())
    sizes = [widths(model, level) for level in (0.95, 0.9875, 0.9876, 0.999, 0.99999)]
    assert np.all(np.diff(sizes, axis=0) > 0)
    assert_allclose(sizes[1], sizes[2], rtol=0.01)
    result = differences(model, datasets.load_hair_eye(), points="rows")
    p_values = result.summary()["p_value"].to_numpy()
    assert p_values.min() < 1e-6
    for k in np.flatnonzero(p_values > 1e-9):
        origin = np.zeros_like(result.ellipses.centers)
        assert result.ellipses.contains(origin, level=1 - 0.98 * p_values[k])[k]
        assert not result.ellipses.contains(origin, level=1 - 1.02 * p_values[k])[k]


def test_variables_that_are_constant_leave_the_others_alone():
    answers = pd.DataFrame(datasets.load_wg93()[:100])
    alone, beside = (
        MCA(scaling="standard").fit(table).confidence_ellipses_.categories.to_frame()["width"]
        for table in (answers, answers.assign(u="same", v="same", w="same"))
    )
    assert_allclose(beside[:-3] * np.sqrt(4 / 7), alone, rtol=1e-4)


@SILENT
@pytest.mark.parametrize("n", [9, 12])
def test_a_panel_of_the_usual_size_gets_usable_ellipses(n):
    rng = np.random.default_rng(0)
    product, assessor = np.tile(np.arange(6), n), np.repeat(np.arange(n), 6)
    ratings = 2 * rng.normal(size=(6, 8))[product] + rng.normal(size=(6 * n, 8))
    sheets = np.tile(rng.normal(size=(10, 2)) * [2, 1.5], n) + 0.6 * rng.normal(size=(10, 2 * n))
    piles = np.tile(np.repeat(["a", "b", "c"], 3)[:, None], n)
    piles[0, 0], piles[3, 1], piles[6, 2], piles[1, 3] = "b", "c", "a", "c"
    panel = MFA(sampling="blocks", alignment="procrustes")
    for model, data, design in (
        (
            ConcorCano(shrinkage=(1, 0), y_kind="classes"),
            (ratings, product),
            {"clusters": assessor},
        ),
        (clone(panel).set_params(partition=(2,) * n, scale=False), (sheets,), {}),
        (clone(panel).set_params(partition=(1,) * n), (pd.DataFrame(piles),), {}),
    ):
        *_, points = model.fit(*data, **design).confidence_ellipses_.values()
        plain = Ellipses(points.labels, points.centers, points.covariances).to_frame()
        ratios = points.to_frame()["width"] / plain["width"]
        assert points.calibrated and ratios.notna().all() and ratios.median() < 2.5


@pytest.mark.slow
def test_small_samples_of_a_real_population_are_covered():
    from benchmarks.real_coverage import measure
    from benchmarks.real_populations import scenarios

    (iris,) = (own for own in scenarios() if (own.data, own.size) == ("iris", "30"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outcome = measure(iris, samples=60)
    assert np.nanmean(outcome.plain) < 0.8 and np.nanmean(outcome.default) > 0.9
