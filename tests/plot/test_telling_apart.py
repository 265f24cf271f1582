"""Sides, groups, supplementary variables and blocks can each be told apart."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorGM, Ellipses, datasets, supplementary
from sklearn_concor.plot import BlocksDisplay, LinksDisplay, MapDisplay, ScoresDisplay

from ..helpers import MCA, MFA, PCA, linked_tables, survey
from .helpers import keys, note, offsets, texts

draw = MapDisplay.from_estimator
X = linked_tables(120)[0]
LEVELS = ["low", "middle", "high"]
BAND = pd.Categorical(pd.qcut(X[:, 0], 3, LEVELS), ordered=True)
EXTRA = pd.DataFrame({"band": BAND, "side": np.where(X[:, 1] > 0, "left", "right")})
EXTRA.loc[:9, "band"] = np.nan


def test_genes_and_classes_each_fill_a_panel():
    genes = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 500))).add_prefix("g")
    model = Concor(inference=None).fit(genes, np.resize(list("abcd"), 40))
    ax = plt.subplots(figsize=(11, 5))[1]
    display = draw(model, ax=ax)
    assert display.ax_ is ax and "own scale" in note(display)
    sides = model.components_.T, model.y_components_.T
    for panel, markers, weights in zip(display.axes_, display.points_.values(), sides, strict=True):
        assert markers.axes is panel
        assert_allclose(offsets(markers), weights)
        assert np.max(np.ptp(weights, axis=0) / panel.viewLim.size) > 0.75
    leading = np.argsort(-np.sum(model.x_loadings_**2, axis=1))[:10]
    assert {*genes.columns[leading], *"abcd"} <= set(texts(display.labels_))
    assert len(draw(model, scales="shared", max_labels=0).axes_) == 1
    with pytest.raises(ValueError, match=r"separate.*two tables.*in points"):
        draw(PCA().fit(X), scales="separate")


def test_a_dozen_groups_differ_and_are_named_at_their_means():
    groups, model = np.resize(list("abcdefghijkl"), 120), PCA(inference=None).fit(X)
    display = ScoresDisplay.from_estimator(model, X, groups=groups, ellipses=None)
    markers = display.points_.values()
    assert len({tuple(dots.get_facecolor()[0]) for dots in markers}) == 12
    assert len({dots.get_paths()[0].vertices.tobytes() for dots in markers}) == 12
    assert texts(display.mean_labels_) == list("abcdefghijkl")
    for name, marker in display.means_.items():
        assert_allclose(offsets(marker)[0], model.transform(X)[groups == name].mean(axis=0))


def test_a_few_overlapping_ellipses_of_one_kind_share_their_points_colours():
    centers = np.array([[0, 0], [0.5, 0], [0, 0.5]])
    points = Ellipses(list("abc"), centers, np.tile(0.06 * np.eye(2), (3, 1, 1)))
    display = MapDisplay({"products": points}).plot()
    colours = [patch.get_edgecolor()[:3] for patch in display.ellipses_]
    assert len(set(colours)) == 3
    assert_allclose(display.points_["products"].get_facecolor()[:, :3], colours)


@cache
def placed():
    model = PCA().fit(X)
    return model, supplementary(model, X, EXTRA)


def test_supplementary_variables_alone_keep_their_units_and_their_order():
    model, result = placed()
    display = draw(model, supplementary=result, points="supplementary", join="band")
    scores = model.transform(X)
    expected = [scores[EXTRA["band"] == level].mean(axis=0) for level in LEVELS]
    assert list(display.lines_) == ["band"] and not display.points_
    assert_allclose(display.lines_["band"].get_xydata(), expected)
    assert keys(display) == ["supplementary", "band", "side"]
    markers = display.supplementary_
    looks = [
        (tuple(colour), path.vertices.tobytes())
        for colour, path in zip(markers.get_edgecolor(), markers.get_paths(), strict=True)
    ]
    assert looks == [looks[0]] * 4 + [looks[4]] * 2
    assert all(a != b for a, b in zip(looks[0], looks[4], strict=True))


def test_a_number_selects_the_clearest_of_them():
    model, result = placed()
    display = draw(model, supplementary=result, points=[], select=2)
    points = result.ellipses.categories
    clearest = np.argsort(-np.sum((points.centers / points.standard_errors) ** 2, axis=1))[:2]
    assert_allclose(offsets(display.supplementary_), points.centers[np.sort(clearest)])


def test_active_categories_are_joined_without_the_passive():
    answers = pd.DataFrame(survey(300, (4,) * 3), columns=list("abc"))
    model = MCA(passive=[1], inference=None).fit(answers)
    display = draw(model, join=True, max_labels=0)
    coordinates = model.summary("categories")["coordinate"]
    assert_allclose(display.lines_["b"].get_xydata(), coordinates.loc["b"].loc[[0, 2, 3]])
    with pytest.raises(ValueError, match="Choose from 'a', 'b', 'c'"):
        draw(model, join=["z"])
    with pytest.raises(ValueError, match="pass supplementary"):
        draw(model, points="supplementary")


def test_the_blocks_of_an_mfa_and_their_rv_coefficients():
    model = MFA(partition=(5, 3, 10, 9)).fit(datasets.load_loire_wines().iloc[:, 2:29])
    display, table = (
        BlocksDisplay.from_estimator(model, level=0.9),
        model.summary("blocks", level=0.9),
    )
    assert_allclose(offsets(display.points_), model.cov2_)
    for s, lines in enumerate(display.intervals_):
        drawn = {tuple(ends[:, s]) for ends in lines.get_segments()}
        assert drawn == set(zip(table["lower"][s + 1], table["upper"][s + 1], strict=True))
    assert len(display.intervals_) == 2 and "90% confidence intervals" in note(display)
    assert display.ax_.get_xlim() == display.ax_.get_ylim() == (0, 1)
    line = BlocksDisplay.from_estimator(model, components=[1])
    assert texts(line.labels_)[np.argmax(line.ax_.get_yticks())] == (
        f"block {np.argmax(model.cov2_[:, 1])}"
    )

    links = LinksDisplay.from_estimator(model)
    assert_allclose(links.image_.get_array(), model.rv_)
    assert links.image_.get_clim() == (0, 1)
    assert texts(links.ax_.get_yticklabels())[0] == "block 0"
    assert keys(draw(model, max_labels=0)) == [f"block {k}" for k in range(4)]
    with pytest.raises(TypeError, match=r"MultipleFactorAnalysis.*PrincipalComponentAnalysis"):
        BlocksDisplay.from_estimator(PCA().fit(X))


def test_the_partial_points_of_many_blocks_are_drawn_only_if_asked_for():
    sheets = np.random.default_rng(0).normal(size=(10, 24))
    model = MFA(partition=[2] * 12, scale=False, inference=None).fit(sheets)
    for asked in (None, True):
        display = ScoresDisplay.from_estimator(model, sheets, partial_points=asked)
        assert {dots.get_visible() for dots in display.partial_points_.values()} == {bool(asked)}
        assert ("left out" in note(display)) != bool(asked)


@pytest.mark.parametrize("block", ["genes", "clinic"])
def test_rows_lie_among_the_weights_that_make_their_scores(block):
    columns = np.random.default_rng(0).normal(size=(120, 203))
    blocks = {"genes": range(200), "clinic": range(200, 203)}
    model = ConcorGM(x_partition=blocks, n_init=1, inference=None).fit(columns, X)
    placed = supplementary(model, columns, BAND, X, block=block)
    ax = plt.subplots(figsize=(11, 5))[1]
    display = draw(model, columns, row_block=block, supplementary=placed, max_labels=0, ax=ax)
    (rows,), weights = display.rows_.values(), display.points_[f"x: {block}"]
    assert rows.axes is weights.axes is display.supplementary_.axes
    assert np.abs(offsets(rows)).max() == pytest.approx(np.abs(offsets(weights)).max())
    means = pd.DataFrame(offsets(rows)).groupby(BAND, observed=True).mean()
    assert_allclose(offsets(display.supplementary_), means)

    # Drawing again leaves no stale panel.
    places = [panel.get_subplotspec().get_position(ax.figure).x0 for panel in display.axes_]
    ax.clear()
    display.plot(ax, max_labels=0)
    again = [panel.get_subplotspec().get_position(ax.figure).x0 for panel in ax.figure.axes]
    assert again == pytest.approx(places)
