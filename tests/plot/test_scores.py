import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_concor import ConcorGM, datasets, supplementary
from sklearn_concor.plot import ScoresDisplay

from ..helpers import CA, CCA, ESTIMATORS, MFA, PCA, example, linked_tables

draw = ScoresDisplay.from_estimator
DECATHLON = datasets.load_decathlon()
GROUPS = pd.Series(np.resize(list("ab"), 41), DECATHLON.index, name="heat")


def shapes(display):
    return [[*own.center, own.width, own.height] for own in display.ellipses_]


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_scores_keep_their_units_and_ellipses_sit_on_the_means(cls):
    model, data = example(cls, **{"sampling": "rows"} if cls is CA else {})
    scores = model.fit(*data).transform(data[0])[:, :2]
    display = draw(model, *data, groups=np.arange(60) % 2)
    assert_allclose(display.points_["1"].get_offsets(), scores[1::2])
    masses = data[-1].sum(axis=1)[1::2] if cls in (CA, CCA) else None
    assert_allclose(display.ellipses_[1].center, np.average(scores[1::2], 0, masses), atol=1e-9)


def test_few_rows_are_named_and_numbers_get_a_colour_bar():
    model = PCA(scale=True).fit(DECATHLON)
    display = draw(model, DECATHLON, groups=DECATHLON["100m"])
    assert {own.get_text() for own in display.labels_} == set(DECATHLON.index)
    assert display.colorbar_.ax.get_ylabel() == "100m"
    assert not display.ellipses_
    outermost = DECATHLON.index[np.argsort(-np.sum(model.transform(DECATHLON) ** 2, axis=1))[:5]]
    assert {own.get_text() for own in draw(model, DECATHLON, max_labels=5).labels_} == set(
        outermost
    )
    assert not draw(model, pd.concat([DECATHLON] * 2)).labels_


def test_confidence_ellipses_are_those_of_supplementary_categories():
    model = PCA(scale=True, alignment="procrustes").fit(DECATHLON)
    display = draw(model, DECATHLON, groups=GROUPS, level=0.9)
    expected = supplementary(model, DECATHLON, GROUPS).ellipses["categories"].to_frame(level=0.9)
    assert_allclose(shapes(display), expected.iloc[:, :4])
    assert (
        display.note_.get_text()
        == "90% confidence ellipses of the means, by the delta method, Procrustes-aligned."
    )


def test_other_rows_get_hotellings_ellipse_and_a_note():
    model, new = PCA(scale=True).fit(DECATHLON[:20]), DECATHLON[20:]
    display = draw(model, new, groups=["one"] * 21)
    variances = np.linalg.eigvalsh(np.cov(model.transform(new).T))[::-1]
    radius = 2 * 20 / 19 * stats.f.ppf(0.95, 2, 19)
    assert_allclose(shapes(display)[0][2:], 2 * np.sqrt(radius * variances / 21))
    assert "axes taken as fixed" in display.note_.get_text()


def test_concentration_ellipses_hold_their_share_and_look_different():
    X = linked_tables(3000)[0]
    display = draw(PCA().fit(X), X, groups=["all"] * 3000, ellipses="concentration", level=0.8)
    (ellipse,), points = display.ellipses_, display.points_["all"].get_offsets()
    assert ellipse.contains_points(display.ax_.transData.transform(points), 0).mean() == (
        pytest.approx(0.8, abs=0.02)
    )
    assert (ellipse.get_linestyle(), ellipse.get_facecolor()[3]) == ("--", 0)


def test_panels_of_blocks_and_of_pairs():
    X, Y = linked_tables()
    model = ConcorGM(x_partition=list("gggppp")).fit(X, Y)
    x, y = model.transform(X, Y)
    assert [ax.get_title() for ax in draw(model, X, Y).axes_] == ["g", "p", "Y"]
    assert_allclose(draw(model, X, block="p").points_["observations"].get_offsets(), x[:, 2:])
    pairs = draw(model, X, Y, panels="pairs", ax=plt.subplots(1, 2)[1])
    assert_allclose(pairs.points_["observations"].get_offsets(), np.c_[x[:, 0], y[:, 0]])
    assert pairs.axes_[1].get_title() == f"Correlation {np.corrcoef(x[:, 2], y[:, 0])[0, 1]:.2f}"
    with pytest.raises(ValueError, match="each of the 3 panels; got 2"):
        draw(model, X, Y, ax=plt.subplots(1, 2)[1])
    with pytest.raises(ValueError, match=r"pairs.*two tables, and y"):
        draw(model, X, panels="pairs")


def test_classes_colour_the_rows_and_one_component_gives_strips():
    X, classes = linked_tables()[0], np.resize(["ill", "well"], 60)
    display = draw(ConcorGM(1, x_partition=(3, 3)).fit(X, classes), X, classes)
    assert list(display.points_) == ["ill", "well"]
    assert len(display.intervals_) == len(display.axes_) == 2


def test_partial_points():
    X = datasets.load_loire_wines().iloc[:, 2:10]
    model = MFA(partition=["odour"] * 5 + ["look"] * 3).fit(X)
    found = draw(model, X, max_labels=0).partial_points_
    assert_allclose(found["look"].get_offsets(), model.partial_transform(X)[:, 2:])
    assert not draw(model, X, partial_points=False, max_labels=0).partial_points_
