"""Maps of untidy data stay readable, in any axes."""

import io
import pickle
from itertools import combinations
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import Concor, ConcorGM, ConcorReg, SuspectDataWarning, datasets, supplementary
from sklearn_concor.plot import (
    CorrelationCircleDisplay,
    LinksDisplay,
    MapDisplay,
    ScoresDisplay,
    ScreeDisplay,
)

from ..helpers import CA, CCA, MCA, PCA, linked_tables, survey
from .helpers import texts

draw, circle = MapDisplay.from_estimator, CorrelationCircleDisplay.from_estimator
ANSWERS = pd.DataFrame(survey(400, (3,) * 4), columns=list("abcd"))
DECATHLON = datasets.load_decathlon()


def assert_all_inside(display):
    display.figure_.canvas.draw()
    points = np.vstack([own.get_offsets() for own in display.points_.values()])
    assert all(display.ax_.viewLim.contains(*point) for point in points)


def test_one_huge_ellipse_does_not_set_the_limits():
    answers = datasets.load_wg93()
    answers["A"] = answers["A"].astype(int).mask(answers.index < 2, 9)
    model = MCA().fit(answers)
    display = draw(model)
    span = np.ptp(model.confidence_ellipses_.categories.centers, axis=0).max()
    assert max(own.width for own in display.ellipses_) > span
    assert display.ax_.viewLim.size.min() < 1.5 * span
    hidden = sum(not own.get_visible() for own in display.ellipses_)
    assert hidden
    assert "left out" in display.note_.get_text()
    note = draw(CA().fit(datasets.load_caith())).note_
    assert (
        note.get_text() == "95% confidence ellipses of the rows and columns, by the delta method."
    )


def test_crowded_ellipses_do_not_make_a_blot():
    rng = np.random.default_rng(0)
    table = rng.poisson(0.4, size=(24, 58)) + np.eye(24, 58, dtype=int)
    table[:6, :10] += rng.poisson(1.5, size=(6, 10))
    display = draw(CA().fit(table), max_labels=0)
    shown = [own for own in display.ellipses_ if own.get_visible()]
    centres = display.ax_.transData.transform([own.center for own in shown])
    clear = [1 - own.contains_points(centres) * own.get_facecolor()[3] for own in shown]
    assert np.prod(clear, axis=0).min() > 0.7


def test_labels_and_selection_follow_the_contributions():
    model = MCA().fit(ANSWERS)
    table = model.summary("categories")
    names = [f"{variable}: {category}" for variable, category in table.index]
    ranked = np.array(names)[np.argsort(-table["contribution"].to_numpy() @ model.eigenvalues_)]
    assert texts(draw(model, max_labels=3).labels_) == list(ranked[:3])
    display = draw(model, select=4)
    assert set(texts(display.labels_)) == set(ranked[:4])
    assert (len(display.ellipses_), len(display.unselected_.get_offsets())) == (4, 8)
    good = np.array(names)[table["cos2"].sum(axis=1) >= 0.45]
    assert set(texts(draw(model, min_cos2=0.45).labels_)) == set(good)
    assert set(texts(draw(model, select=["a", ("b", 1)]).labels_)) == {*names[:3], "b: 1"}
    assert not draw(model, ANSWERS, points=[]).points_
    with pytest.raises(ValueError, match=r"select has 'z'.*Choose from"):
        draw(model, select=["z"])


def test_questions_as_names():
    questions = [f"Q{k}. How far do you agree that the council listens to you?" for k in range(4)]
    display = draw(MCA().fit(ANSWERS.set_axis(questions, axis=1)))
    display.figure_.canvas.draw()
    assert len(display.labels_) == 12
    assert len(set(texts(display.legend_.get_texts()))) == 4
    assert display.legend_.get_window_extent().x1 <= display.figure_.bbox.x1
    assert display.ax_.get_position().width > 0.6


def test_labels_without_room_are_counted_and_nothing_is_printed(capsys):
    model = MCA().fit(pd.DataFrame(survey(500, (5,) * 10)).add_prefix("question "))
    with pytest.warns(UserWarning, match=r"of 50 labels.*larger figure.*max_labels") as caught:
        display = draw(model, ax=plt.subplots(figsize=(3, 3))[1])
    assert str(caught[0].message).startswith(f"{50 - len(display.labels_)} of")
    assert capsys.readouterr() == ("", "")


def test_row_groups():
    answers = pd.DataFrame(survey(300, (2,) * 18))
    model, options = MCA(inference=None).fit(answers), {"max_labels": 0}
    display = draw(model, answers, row_groups=np.arange(300) % 8, **options)
    assert texts(display.legend_.get_texts()) == list("01234567")
    assert draw(model, answers, row_groups=np.arange(300) / 7, **options).colorbar_ is not None
    with pytest.warns(SuspectDataWarning, match="row_groups"):
        draw(model, answers, row_groups=answers[0].sample(frac=1, random_state=0), **options)


def test_row_groups_of_a_ca_are_not_covered_by_its_rows():
    dune = datasets.load_dune()
    model = CA(inference=None).fit(dune.species)
    display = draw(model, dune.species, row_groups=dune.environment["Management"])
    assert list(display.points_) == ["columns"]
    assert sum(len(own.get_offsets()) for own in display.rows_.values()) == 20


def test_supplementary_points_have_their_own_style():
    model = MCA().fit(ANSWERS[list("abc")])
    extra = ANSWERS[["d"]].astype("category").assign(age=np.arange(400) / 4)
    found = supplementary(model, ANSWERS[list("abc")], extra)
    display = draw(model, supplementary=found)
    assert_allclose(display.supplementary_.get_offsets(), found.ellipses["categories"].centers)
    assert {own.get_linestyle() for own in display.supplementary_ellipses_} == {"--"}
    italic = [own for own in display.labels_ if own.get_fontstyle() == "italic"]
    assert set(texts(italic)) == {"d: 0", "d: 1", "d: 2", "age"}


def arrow_directions(display):
    tips = np.c_[display.arrows_.U, display.arrows_.V]
    return tips / np.linalg.norm(tips, axis=1).max()


def longest_first(correlations):
    lengths = np.linalg.norm(correlations, axis=1)
    return correlations[np.argsort(-lengths)] / lengths.max()


def test_the_triplot_of_a_canonical_ca():
    data = datasets.load_lichen()
    soil = data.environment[["Al", "P", "K"]]
    model = CCA().fit(soil, data.species)
    display = draw(model, soil, max_labels=8)
    expected = longest_first(model.confidence_ellipses_.features.centers)
    assert_allclose(arrow_directions(display), expected)
    assert_allclose(display.points_["species"].get_offsets(), model.column_coordinates_)
    share = model.eigenvalues_[0] / CA(inference=None).fit(data.species).total_inertia_
    assert display.ax_.get_xlabel() == f"Component 1 ({share:.1%})"


def test_the_triplot_of_a_redundancy_analysis():
    X, Y = linked_tables()
    model = ConcorReg().fit(X, Y)
    display, scores = draw(model, X), model.transform(X)
    assert_allclose(arrow_directions(display), longest_first(np.corrcoef(X.T, scores.T)[:6, 6:]))
    fitted = LinearRegression().fit(scores[:, :1], Y).predict(scores[:, :1])
    assert f"({fitted.var(axis=0).sum() / Y.var(axis=0).sum():.1%} of" in display.ax_.get_xlabel()
    assert draw(model, X, kind="map").arrows_ is None
    with pytest.raises(ValueError, match=r'triplot.*ConcorReg.*kind="map"'):
        draw(Concor().fit(X, Y), kind="triplot")


def test_the_circle_selects_and_has_ellipses():
    model = PCA(scale=True).fit(DECATHLON)
    table = model.summary("features")["correlation"]
    lengths = np.hypot(table[1], table[2]).sort_values(ascending=False)
    assert texts(circle(model, select=3).labels_) == list(lengths.index[:3])
    assert set(texts(circle(model, cutoff=0.7).labels_)) == set(lengths.index[lengths >= 0.7])
    assert not circle(model).ellipses_
    expected = model.confidence_ellipses_.features.to_frame().loc[lengths.index, "width"]
    assert_allclose([own.width for own in circle(model, ellipses=True).ellipses_], expected)
    # Unscaled PCA of standardised columns has the same correlations, but needs the rows.
    standard = (DECATHLON - DECATHLON.mean()) / DECATHLON.std()
    found = circle(PCA().fit(standard), standard).ellipses_
    assert_allclose([own.center for own in found], table.loc[lengths.index])
    with pytest.raises(ValueError, match="pass X"):
        circle(PCA().fit(standard), ellipses=True)


@pytest.mark.parametrize("shared", [{"sharey": True}, {"sharex": True, "sharey": True}])
def test_shared_axes_hide_no_point(shared):
    axes = plt.subplots(1, 2, figsize=(12, 5), **shared)[1]
    tables = datasets.load_hair_eye(), datasets.load_caith()
    displays = [draw(CA().fit(table), ax=ax) for table, ax in zip(tables, axes, strict=True)]
    for display in displays:
        assert_all_inside(display)
        boxes = [own.get_window_extent() for own in display.labels_]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.slow
def test_every_display_in_subfigures_as_svg_text_from_a_pipeline():
    X, Y = DECATHLON.iloc[:20, :5], DECATHLON.iloc[:20, 5:]
    model = make_pipeline(StandardScaler(), Concor(y_partition=list("aabbb"))).fit(X, Y)
    figure = plt.figure(figsize=(22, 5))
    axes = [own.subplots() for own in figure.subfigures(1, 5)]
    assert_all_inside(draw(model, ax=axes[0]))
    assert "Long.jump" in texts(circle(model, ax=axes[1]).labels_)
    assert_all_inside(ScoresDisplay.from_estimator(model, X, ax=axes[2]))
    LinksDisplay.from_estimator(model, ax=axes[3])
    ScreeDisplay.from_estimator(model, ax=axes[4])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.StringIO(), format="svg")
    assert file.getvalue().count(">Long.jump<") == 2
    assert f">{X.index[0]}<" in file.getvalue()


def test_a_vectorizer_names_the_words():
    documents = ["oil opec oil price", "opec barrel oil", "share stake price", "stake share bid"]
    model = make_pipeline(CountVectorizer(), CA(inference=None)).fit(documents * 2)
    assert {"opec", "stake"} <= set(texts(draw(model, documents, points="columns").labels_))


def test_corrected_shares_are_called_so():
    model = MCA(correction="benzecri").fit(datasets.load_wg93())
    assert "bars are not corrected" in ScreeDisplay.from_estimator(model).ax_.get_xlabel()
    assert "corrected" in draw(model, max_labels=0).ax_.get_xlabel()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_blocks_of_format_1_are_drawn_as_a_new_fit_would_be():
    stored = pickle.loads((Path(__file__).parents[1] / "pickles" / "format_1.pickle").read_bytes())
    saved, data = next(pair for pair in stored if type(pair[0]) is ConcorGM)
    fresh = ConcorGM(**saved.get_params()).fit(*data)
    old, new = (draw(model, max_labels=0).points_ for model in (saved, fresh))
    for name in new:
        assert_allclose(old[name].get_offsets(), new[name].get_offsets(), atol=1e-8)
