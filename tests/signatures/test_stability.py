"""The stability of a selection: on planted columns, in noise, and under a design."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorClassifier, ConcorGM
from sklearn_concor._core.methods.concor.sparse import SparseProblem
from sklearn_concor.resampling import selection_stability

from ..helpers import PCA, linked_tables
from .helpers import assays, planted


def test_planted_columns_are_stable_and_noise_is_not():
    model = Concor(1, x_keep=30, scale=True)
    stable, in_noise = (
        selection_stability(model, *planted(effect=effect), random_state=0)["any"] >= 0.6
        for effect in (1.2, 0)
    )
    assert stable[:20].sum() >= 16 and stable[20:].sum() <= 1
    assert in_noise.sum() <= 1


def test_components_that_swap_are_matched():
    """Two components are nearly equal, so half-samples find either first."""
    rng = np.random.default_rng(0)
    scores = np.linalg.qr(rng.normal(size=(120, 2)))[0] * 120**0.5
    X, Y = rng.normal(size=(120, 60)), rng.normal(size=(120, 30)) / 4
    X[:, :10] += 2 * scores.repeat(5, axis=1)
    Y[:, :10] += 2 * scores.repeat(5, axis=1)
    model = Concor(x_keep=5).fit(X, Y)
    shares = selection_stability(model, X, Y, n_resamples=40, random_state=0)
    own = shares[[1, 2]].to_numpy()[model.components_.T != 0]
    assert own.mean() > 0.9
    assert_allclose(shares[[1, 2]].sum(), 5)


def halves(X, y, **design):
    """Return each half-sample's weights, for rows that the first column numbers."""
    seen, with_rows = [], SparseProblem.with_rows

    def recording(problem, rows, its_design):
        seen.append(np.bincount(rows.tables[0][:, 0].astype(int), rows.weights, len(X)))
        return with_rows(problem, rows, its_design)

    model = Concor(1, x_keep=3, weight_kind="repeats")
    with patch.object(SparseProblem, "with_rows", recording):
        X = np.c_[np.arange(len(X)), X]
        selection_stability(model, X, y, n_resamples=30, random_state=0, **design)
    return np.array(seen)


@pytest.mark.parametrize("kind", [str, float])
def test_halves_respect_classes_clusters_and_strata(kind):
    X, rows = linked_tables(96)[0], np.arange(96)
    classes, strata = (rows >= 80) * 1, rows // 4 % 2
    weights = halves(X, classes.astype(kind), clusters=rows // 4, strata=strata)
    assert np.isin(weights, [0, 1]).all() and len(np.unique(weights, axis=0)) > 20
    assert_allclose(weights[::2] + weights[1::2], 1)
    assert (np.ptp(weights.reshape(30, 24, 4), axis=2) == 0).all()
    assert (weights @ np.eye(4)[2 * classes + strata] == [20, 20, 4, 4]).all()


def test_repeats_are_halved_and_pairs_are_dealt_at_random():
    X, rows = linked_tables(40)[0], np.arange(40)
    assert (halves(X, rows % 2, sample_weight=np.full(40, 4)) == 2).all()
    n_cases = halves(X, rows % 2, strata=rows // 2) @ (rows % 2)
    assert n_cases.min() > 2


def test_the_table_has_the_columns_that_can_be_dropped():
    X, y, blocks = assays()
    model = ConcorClassifier(x_partition=blocks, x_keep={"g": (4, 2), "p": 3})
    few = {"n_resamples": 7, "random_state": 0}
    shares = selection_stability(model, X, y, **few)
    assert shares.index.tolist() == blocks["g"] + blocks["p"]
    assert shares.columns.tolist() == [1, 2, "any"]
    assert_allclose(shares * 7, np.rint(shares * 7))
    assert (shares["any"] >= shares[[1, 2]].max(axis=1)).all()

    both = selection_stability(ConcorGM(x_keep=3, y_keep=2), X[blocks["g"]], X[blocks["m"]], **few)
    assert both.loc["y"].index.tolist() == blocks["m"] and len(both) == 50


def test_a_fit_remembers_its_clusters():
    X, y = planted(60, 50)
    clusters, few = np.arange(60) // 3, {"n_resamples": 6, "random_state": 0}
    model = Concor(1, x_keep=5).fit(X, y, clusters=clusters)
    expected = selection_stability(Concor(1, x_keep=5), X, y, clusters=clusters, **few)
    pd.testing.assert_frame_equal(selection_stability(model, X, y, **few), expected)


def test_refusals():
    X, y = planted(30, 50)
    for model in (Concor(inference=None), Concor(x_keep=50), PCA()):
        with pytest.raises(ValueError, match=r"keeps all its columns.*x_keep"):
            selection_stability(model, X, y)
    with pytest.raises(ValueError, match=r"Half of the sample.*fewer components"):
        selection_stability(Concor(x_keep=5), X, y.mask(y.index == 0, "lone"))
