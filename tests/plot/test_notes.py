"""What a figure says of its ellipses and its groups is true."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SelectKBest
from sklearn.pipeline import make_pipeline

from sklearn_concor import Calibration, Concor, datasets, supplementary
from sklearn_concor._input.data import Data
from sklearn_concor.plot import (
    CorrelationCircleDisplay,
    LinksDisplay,
    MapDisplay,
    ScoresDisplay,
    ScreeDisplay,
)
from sklearn_concor.plot._content.groups import Groups, group_notes, group_role
from sklearn_concor.plot._content.source import Source

from ..helpers import CA, FAMD, MCA, MFA, PCA, RDA, count_table, example, linked_tables
from .helpers import note, visible

X, Y = linked_tables(90)
CLASSES, OTHERS = np.resize(list("abc"), 90), np.repeat(list("abc"), 30)
ONE_HOT = pd.get_dummies(CLASSES, dtype=float).to_numpy()
MIXED = pd.DataFrame(X).add_prefix("x").assign(kind=pd.Categorical(CLASSES))


def test_a_map_says_how_its_ellipses_were_made():
    model = PCA(alignment="procrustes", inference=Calibration(39))
    model.fit(X, clusters=np.arange(90) // 3)
    assert note(MapDisplay.from_estimator(model, level=0.9)).startswith(
        "90% confidence ellipses of the variables, bootstrap-calibrated, Procrustes-aligned, with "
        "30 clusters as sampling units."
    )
    supplied = MapDisplay.from_estimator(model, ellipses=PCA().fit(X).confidence_ellipses_)
    assert note(supplied).startswith("95% confidence ellipses of the variables, as supplied.")


def test_a_line_has_intervals_and_no_ellipses_get_no_note():
    table = datasets.load_caith()
    line = MapDisplay.from_estimator(CA().fit(table), components=[0])
    assert note(line) == "95% confidence intervals of the rows and columns, by the delta method."
    assert MapDisplay.from_estimator(CA().fit(table), level=None).note_ is None
    assert MapDisplay.from_estimator(CA(inference=None).fit(table), components=[0]).note_ is None


def test_the_circle_and_dashed_ellipses_are_explained():
    model = PCA(scale=True).fit(X)
    circle = CorrelationCircleDisplay.from_estimator(model, ellipses=True, level=0.8)
    assert note(circle).startswith("80% confidence ellipses of the correlations, by the delta")
    display = MapDisplay.from_estimator(model, supplementary=supplementary(model, X, CLASSES))
    assert "Dashed: those of the supplementary categories." in note(display)


def test_every_missing_ellipse_is_counted():
    display = MapDisplay.from_estimator(CA().fit(count_table((1200, 4))), max_labels=5)
    assert f"{1204 - len(visible(display.ellipses_)):,} of 1,204 ellipses" in note(display)


def test_the_note_stays_inside_a_figure_without_a_layout():
    model = PCA(alignment="procrustes").fit(X, clusters=np.arange(90) // 3)
    display = MapDisplay.from_estimator(model, X, ax=plt.subplots(figsize=(4, 3.5))[1])
    assert display.note_.get_window_extent().y0 >= 0


def said(model, *data, groups):
    source = Source.of(model)
    given = source.read_rows(Data(*data))
    role = group_role(source, given, Groups.of(groups, given.present, "groups", None))
    return " ".join(group_notes(role, given))


FITTED = {
    "classes": (Concor(), [X, CLASSES]),
    "one-hot": (Concor(), [X, ONE_HOT]),
    "a variable of y": (Concor(), [X, MIXED[["x0", "kind"]].rename(columns={"x0": "z"})]),
    "a column of X": (FAMD(), [MIXED]),
    "a constraint": (RDA(), [MIXED, Y]),
}


@pytest.mark.parametrize("kind", FITTED)
def test_groups_of_the_fit_are_recognised_with_or_without_y(kind):
    model, data = FITTED[kind]
    model.fit(*data)
    for tables in (data, data[:1]):
        assert "fitted to these groups" in said(model, *tables, groups=CLASSES)
        of_others = said(model, *(table[:45] for table in tables), groups=CLASSES[:45])
        if data[0] is MIXED or len(tables) == 2:
            assert ("construction" if data[0] is MIXED else "new rows") in of_others
        assert "fitted" not in of_others
    assert not said(model, *data, groups=OTHERS)


def test_other_groups_of_the_same_names_and_sizes_are_not():
    assert not said(Concor().fit(X, CLASSES), X, groups=OTHERS)


def test_a_selector_and_a_condition_use_the_groups_too():
    selecting = make_pipeline(SelectKBest(k=3), PCA()).fit(X, CLASSES)
    assert "fitted to these groups" in said(selecting, X, CLASSES, groups=CLASSES)
    assert "Pipeline was fitted to y" in said(selecting, X, groups=CLASSES)
    assert not said(PCA().fit(X), X, CLASSES, groups=CLASSES)
    removing = RDA(conditions=["kind"]).fit(MIXED, Y)
    assert "conditions" in said(removing, MIXED, Y, groups=CLASSES)


def test_both_figures_of_rows_say_so():
    model = Concor(inference=None).fit(X, CLASSES)
    assert "pure noise" in note(ScoresDisplay.from_estimator(model, X, CLASSES, ellipses=None))
    assert "pure noise" in note(MapDisplay.from_estimator(model, X, row_groups=CLASSES))


def test_groups_that_a_column_only_happens_to_part_were_not_fitted():
    """Two species live on one island each, and the third on all."""
    species = np.repeat(list("abc"), 20)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["mass", "bill"])
    X["island"] = np.where(species == "c", np.resize(list("abc"), 60), species)
    model = FAMD().fit(X)
    assert "fitted" not in note(ScoresDisplay.from_estimator(model, X, groups=species))
    assert "fitted" in note(ScoresDisplay.from_estimator(model, X, groups=X["island"]))


@pytest.mark.parametrize("ordered", [False, True])
def test_a_line_that_only_follows_the_alphabet_says_so(ordered):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)))
    levels = ["low", "medium", "high"]
    education = pd.Series(pd.Categorical(np.resize(levels, 60), levels, ordered), name="education")
    model = FAMD().fit(X)
    placed = supplementary(model, X, education)
    display = MapDisplay.from_estimator(model, supplementary=placed, points=[], join=True)
    assert ("alphabetical" not in note(display)) == ordered
    assert {label.get_text() for label in display.labels_} == set(levels)


def test_ranges_of_a_fitted_number_are_recognised():
    model = Concor().fit(X, Y[:, 0])
    assert "fitted to these groups" in said(model, X, Y[:, 0], groups=Y[:, 0] > 0)
    assert not said(model, X, Y[:, 0], groups=CLASSES)


@pytest.mark.parametrize("components", [[0], [0, 1]])
def test_points_without_an_ellipse_are_counted(components):
    groups, model = np.where(np.arange(90) < 1, "lone", CLASSES), PCA(inference=None).fit(X)
    scores = ScoresDisplay.from_estimator(model, X, groups=groups, components=components)
    table = np.vstack([count_table(), np.zeros(4)])
    empty_row = MapDisplay.from_estimator(CA().fit(table), components=components)
    for display in (scores, empty_row):
        shape = "ellipse" if len(components) == 2 else "interval"
        assert f"1 point has too few data for an {shape}" in note(display)


@pytest.mark.parametrize("tight", [False, True])
def test_notes_stay_in_sight_in_a_grid(tight):
    model = PCA(alignment="procrustes").fit(X, clusters=np.arange(90) // 3)
    figure, (upper, lower) = plt.subplots(2, figsize=(4, 8))
    notes = [MapDisplay.from_estimator(model, X, ax=ax).note_ for ax in (upper, lower)]
    if tight:
        figure.tight_layout()
    figure.draw_without_rendering()
    assert notes[0].get_window_extent().y0 >= lower.bbox.y1
    assert notes[1].get_window_extent().y0 >= 0


def test_arrows_beyond_the_circle_are_explained():
    tumours = load_breast_cancer().data
    model = Concor(scale=True, y_partition=(10, 10)).fit(tumours[:, :10], tumours[:, 10:])
    assert model.summary("y")["cos2"].sum(axis=1).max() > 1
    assert "scores are correlated" in model.summary("y").attrs["note"]
    assert "scores are correlated" in note(CorrelationCircleDisplay.from_estimator(model))
    assert CorrelationCircleDisplay.from_estimator(PCA(scale=True).fit(X)).note_ is None


def test_unnamed_blocks_have_one_name_in_all_figures():
    model = MFA(partition=(3, 3)).fit(X)
    legends = [
        MapDisplay.from_estimator(model).legend_,
        CorrelationCircleDisplay.from_estimator(model).legend_,
        ScoresDisplay.from_estimator(model, X).legend_,
    ]
    ticks = LinksDisplay.from_estimator(model).ax_.get_xticklabels()
    for texts in (ticks, *(legend.get_texts() for legend in legends)):
        assert [text.get_text() for text in texts] == ["block 0", "block 1"]


@pytest.mark.parametrize("cls", [CA, MCA, PCA, MFA, RDA])
def test_a_scree_plot_goes_on_to_the_later_eigenvalues(cls):
    model, data = example(cls)
    heights = ScreeDisplay.from_estimator(model.fit(*data)).later_bars_.datavalues
    model.set_params(n_components=2 + len(heights), inference=None).fit(*data)
    assert heights == pytest.approx(model.eigenvalues_[2:])
    assert ScreeDisplay.from_estimator(model).later_bars_ is None
