"""A figure puts scores with the block that made them, and tells the truth about their groups."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorGM, supplementary
from sklearn_concor.exceptions import DoubtfulEllipsesWarning
from sklearn_concor.plot import MapDisplay, ScoresDisplay

from ..helpers import PCA, RDA, linked_tables
from .helpers import note, offsets

X, Y = linked_tables(90, 6, 3)
NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 64))).add_prefix("x")
QUICK = {"max_labels": 0}


def test_supplementary_points_bring_their_block_with_them():
    columns, groups = X * [1, 1, 1, 10, 10, 10], pd.Series(X[:, 3] > 0, name="g")
    model = ConcorGM(2, x_partition=(3, 3), inference=None).fit(columns, Y)
    options = {"supplementary": supplementary(model, columns, groups.astype(str), Y, block=1)}
    display = MapDisplay.from_estimator(model, columns, row_groups=groups, **options, **QUICK)
    means = [offsets(rows).mean(axis=0) for rows in display.rows_.values()]
    assert_allclose(offsets(display.supplementary_), means)
    with pytest.raises(ValueError, match="block 1, but row_block is 0"):
        MapDisplay.from_estimator(model, columns, row_block=0, **options)


def test_rows_keep_their_blocks_panel_whatever_is_selected():
    model = ConcorGM(2, x_partition=(60, 4), inference=None).fit(
        NOISE, pd.DataFrame(Y, columns=list("uvw"))
    )
    display = MapDisplay.from_estimator(
        model, NOISE, select=["x60", "x61", "u"], scales="separate", **QUICK
    )
    assert display.rows_["observations"].axes.get_title() == "Weights of x: block 0"


def test_groups_finer_than_a_condition_were_still_fitted():
    plots = pd.DataFrame({"site": np.repeat(list("AB"), 45), "feed": np.resize(list("uv"), 90)})
    plots["size"] = X[:, 0]
    model = RDA(conditions=["site"], inference=None).fit(plots, Y)
    for groups, words in [
        (plots["site"], "conditions"),
        (plots["site"] + plots["feed"], "noise"),
    ]:
        assert words in note(ScoresDisplay.from_estimator(model, plots, Y, groups=groups, **QUICK))


def test_a_map_tells_groups_that_were_cut_from_y():
    y = Y[:, 0]
    model = Concor(inference=None).fit(NOISE, y)
    display = MapDisplay.from_estimator(model, NOISE, y, row_groups=pd.qcut(y, 3), **QUICK)
    assert "pure noise" in note(display)


def test_a_group_of_one_row_has_no_ellipse_and_counts_once():
    groups = np.r_[["c"], np.resize(list("ab"), 89)]
    with pytest.warns(DoubtfulEllipsesWarning):
        display = ScoresDisplay.from_estimator(Concor(2).fit(X, Y), X, Y, groups=groups, **QUICK)
    assert "1 point has too few data" in note(display)
    assert sum(patch.get_visible() for patch in display.ellipses_) == 4


def test_drawing_again_in_divided_axes_adds_no_panels():
    model, (figure, ax) = Concor(2, inference=None).fit(X, Y), plt.subplots()
    for _ in range(2):
        ScoresDisplay.from_estimator(model, X, Y, ax=ax, **QUICK)
        assert len(figure.axes) == 2


def test_groups_that_are_the_clusters_lose_no_fold():
    clusters = np.repeat(range(5), 18)
    model = PCA(2, inference=None).fit(X, clusters=clusters)
    display = ScoresDisplay.from_estimator(
        model, X, groups=clusters, clusters=clusters, cv=5, **QUICK
    )
    assert "(5 folds)" in note(display)
