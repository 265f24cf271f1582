"""Cross-validated scores show only the separation that new rows would."""

from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.datasets import load_iris
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline

from sklearn_concor import Concor
from sklearn_concor.plot import ScoresDisplay

from ..helpers import CA, PCA, count_table, linked_tables
from .helpers import note

CLASSES = np.repeat(list("abcd"), [8, 23, 12, 20])
NOISE = np.random.default_rng(0).normal(size=(63, 2000))
X, Y = linked_tables()


def draw(model, *data, **options):
    return ScoresDisplay.from_estimator(model, *data, **{"max_labels": 0} | options)


def scores_of(display):
    return next(iter(display.scores.values()))


def least_p_value(display):
    scores = scores_of(display)
    return stats.f_oneway(*(scores[name == CLASSES] for name in "abcd")).pvalue.min()


@pytest.mark.parametrize(
    "model",
    [Concor(inference=None), make_pipeline(SelectKBest(k=30), PCA(inference=None))],
    ids=["fitted to classes", "after a selector"],
)
def test_pure_noise_is_separated_only_without_cv(model):
    model.fit(NOISE, CLASSES)
    assert least_p_value(draw(model, NOISE, CLASSES)) < 1e-10
    display = draw(model, NOISE, CLASSES, cv=5)
    assert least_p_value(display) > 0.01
    assert "Cross-validated" in note(display) and "too small" in note(display)
    assert "pure noise" not in note(display)


def test_a_real_difference_stays_where_the_full_fit_has_it():
    signal = NOISE[:, :40] + 2 * (CLASSES[:, None] == np.resize(list("abcd"), 40))
    model = Concor(3, inference=None).fit(signal, CLASSES)
    held_out, fitted = scores_of(draw(model, signal, CLASSES, cv=4)), model.transform(signal)
    assert np.diag(np.corrcoef(held_out.T, fitted.T), 3).min() > 0.95


def test_a_fold_is_the_weighted_fit_of_the_others_up_to_a_rotation():
    weights = np.r_[0, np.linspace(1, 9, 59)]
    model = Concor(weight_kind="survey").fit(X, Y, sample_weight=weights)
    display = draw(model, X, Y, sample_weight=weights, cv=KFold(3))
    fold = Concor(weight_kind="survey").fit(X[:40], Y[:40], sample_weight=weights[:40])
    for drawn, expected in zip(
        display.scores.values(), fold.transform(X[40:], Y[40:]), strict=True
    ):
        assert_allclose(pdist(np.r_[drawn[40:], [[0, 0]]]), pdist(np.r_[expected, [[0, 0]]]))
        assert np.isnan(drawn[0]).all()


def test_folds_keep_the_classes_shares_and_whole_clusters():
    class Recording(Concor):
        calls: ClassVar = []

        def fit(self, X, y, sample_weight=None, *, clusters=None, strata=None):
            self.calls.append((y, clusters, self.inference))
            return super().fit(X, y, sample_weight, clusters=clusters, strata=strata)

    classes, clusters = np.repeat(list("abc"), 20), np.arange(60) // 4
    draw(Recording().fit(X, classes, clusters=clusters), X, classes, clusters=clusters, cv=5)
    assert len(Recording.calls) == 6
    for y, labels, inference in Recording.calls[1:]:
        assert np.unique(y, return_counts=True)[1].tolist() == [16, 16, 16]
        assert set(np.unique(labels, return_counts=True)[1]) == {4}
        assert inference is None


def test_scores_from_y_do_not_give_the_classes_away():
    one_hot = 1.0 * (CLASSES[:, None] == np.array(list("abcd")))
    model = Concor(inference=None).fit(NOISE[:, :9], one_hot)
    assert list(draw(model, NOISE[:, :9], one_hot, groups=CLASSES, cv=3).scores) == ["X"]


def test_a_row_that_its_fold_cannot_place_is_counted():
    counts = np.c_[count_table((30, 4)), np.zeros(30)]
    counts[0] = 0, 0, 0, 0, 2
    counts[1, 4] = 1
    model = CA(sampling="rows", inference=None).fit(counts)
    display = draw(model, counts, groups=np.arange(30) % 2, cv=3)
    assert len(display.points_["0"].get_offsets()) == 14
    assert "left out: 1." in note(display)


def test_splits_that_hold_nothing_out_are_refused():
    model = Concor(inference=None).fit(X, Y)
    for data, options, message in [
        ([X], {"cv": 3}, "pass the y"),
        ([X, Y], {"cv": 1}, "cv must be"),
        ([X, Y], {"cv": 61}, "cv=61.*at most 60"),
        ([X, Y], {"cv": ShuffleSplit(3)}, "exactly once.*number of folds"),
        ([X, Y], {"cv": list(KFold(3).split(X)), "clusters": np.arange(60) % 6}, "cluster.*GroupK"),
    ]:
        with pytest.raises(ValueError, match=message):
            draw(model, *data, **options)


def test_sorted_groups_that_were_not_fitted_keep_their_places():
    flowers, species = load_iris(return_X_y=True)
    model = PCA(inference=None).fit(flowers)
    plain, held_out = (draw(model, flowers, groups=species, cv=cv) for cv in (None, 3))
    means = [scores_of(display).reshape(3, 50, 2).mean(axis=1) for display in (plain, held_out)]
    assert_allclose(*means, atol=0.02)


def test_a_selector_needs_y_in_every_fold():
    pipeline = make_pipeline(SelectKBest(k=5), PCA(inference=None)).fit(NOISE, CLASSES)
    with pytest.raises(ValueError, match="pass the y of its fit"):
        draw(pipeline, NOISE, groups=CLASSES, cv=3)
