import subprocess
import sys
from functools import cache
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklearn_concor import Concor, ConcorGM, Ellipses, SVDBip, datasets
from sklearn_concor.plot import CorrelationCircleDisplay, LinksDisplay, MapDisplay, ScreeDisplay

from ..helpers import (
    CA,
    CCA,
    ESTIMATORS,
    MCA,
    PCA,
    RDA,
    TWO_TABLES,
    count_table,
    example,
    linked_tables,
    survey,
)


@cache
def fitted(cls, **params):
    """Return a fit that the tests share, and its first table."""
    model, data = example(cls, **params)
    if cls is CA:
        data = (data[0][:8],)
    return model.fit(*data), data[0]


def assert_no_overlap(display, *others):
    display.figure_.draw_without_rendering()
    boxes = [artist.get_window_extent() for artist in (*display.labels_, *others)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("cls", [cls for cls in ESTIMATORS if cls not in (CCA, RDA)])
def test_the_map_draws_the_fitted_ellipses(cls):
    model, X = fitted(cls, n_components=3)
    display = MapDisplay.from_estimator(
        model, X, row_groups=np.arange(len(X)) % 2, components=(2, 0), level=0.8, max_labels=4
    )
    expected = np.vstack([e.to_frame((2, 0), 0.8) for e in model.confidence_ellipses_.values()])
    assert_allclose([[*e.center, e.width, e.height, e.angle] for e in display.ellipses_], expected)
    assert display.ax_.get_xlabel() == f"Component 3 ({model.summary()['share'][3]:.1%})"
    assert display.ax_.get_aspect() == 1
    rows, scores = np.asarray(display.rows_["1"].get_offsets()), model.transform(X)[1::2, [2, 0]]
    assert_allclose(rows, scores * (1 if cls in (CA, MCA) else rows[0, 0] / scores[0, 0]))


@pytest.mark.parametrize("cls", [CA, MCA, Concor])
def test_one_component_has_intervals(cls):
    model, X = fitted(cls, n_components=1)
    display = MapDisplay.from_estimator(model, X, level=0.9)
    limits = np.vstack([np.hstack(e.intervals(0.9)) for e in model.confidence_ellipses_.values()])
    assert_allclose(np.array(display.intervals_[0].get_segments())[..., 0], limits)
    assert len(display.labels_) == len(limits)


def test_fifty_labels_fit_without_overlap():
    display = MapDisplay.from_estimator(
        MCA().fit(pd.DataFrame(survey(1000, (5,) * 10)).add_prefix("item "))
    )
    assert len(display.labels_) == 50
    assert_no_overlap(display)


def test_five_thousand_points_are_thinned():
    display = MapDisplay.from_estimator(
        CA().fit(pd.DataFrame(count_table((5000, 6))).add_prefix("c"))
    )
    assert len(display.points_["rows"].get_offsets()) == 5000
    assert len(display.ellipses_) == 60
    assert {f"c{k}" for k in range(6)} <= {label.get_text() for label in display.labels_}
    assert_no_overlap(display)


def test_given_axes_are_used_and_labels_avoid_the_legend():
    ax = plt.subplots()[1]
    display = MapDisplay.from_estimator(MCA().fit(survey(1000, (4,) * 8)), ax=ax)
    assert display.ax_ is ax
    assert_no_overlap(display, display.legend_)


def test_labels_are_plain_text_everywhere():
    """Each of these is either invalid as a formula, or would vanish from a legend."""
    names = ["$10-$20", r"$\oops$", "_low", "$a_b_c$", "<b>", "50%"]
    X, Y = linked_tables(q=6)
    blocks = np.repeat(names[1:4], 2)
    model = ConcorGM(x_partition=blocks, y_partition=blocks).fit(
        *(pd.DataFrame(T, columns=names) for T in (X, Y))
    )
    displays = [
        MapDisplay.from_estimator(model, pd.DataFrame(X, columns=names), row_groups=names * 10),
        MapDisplay.from_estimator(model, components=[1]),
        CorrelationCircleDisplay.from_estimator(model),
        LinksDisplay.from_estimator(model),
    ]
    for display in displays:
        display.figure_.draw_without_rendering()
    assert {label.get_text() for label in displays[0].labels_} == set(names)
    assert set(names) <= {text.get_text() for text in displays[0].legend_.get_texts()}


def test_colours_points_and_other_ellipses():
    model = fitted(ConcorGM)[0]
    assert list(MapDisplay.from_estimator(model, max_labels=0).points_) == [
        "x: 0",
        "x: 1",
        "y: 0",
        "y: 1",
    ]
    assert list(
        MapDisplay.from_estimator(model, color_by="side", points="y", max_labels=0).points_
    ) == ["y"]
    x = model.confidence_ellipses_.x
    display = MapDisplay.from_estimator(
        model, points="x", ellipses={"x": Ellipses(x.labels, x.centers, 4 * x.covariances)}
    )
    assert_allclose([e.width for e in display.ellipses_], 2 * x.to_frame()["width"])


def test_points_without_ellipses():
    table = datasets.load_caith()
    assert not MapDisplay.from_estimator(CA(inference=None).fit(table)).ellipses_
    assert not MapDisplay.from_estimator(CA().fit(table), level=None).ellipses_
    assert len(MapDisplay.from_estimator(CA().fit(table.assign(empty=0))).ellipses_) == 9


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_scree(cls):
    model = fitted(cls)[0]
    display, table = ScreeDisplay.from_estimator(model, level=0.9), model.summary(level=0.9)
    assert_allclose([bar.get_height() for bar in display.bars_], table.iloc[:, 0])
    assert_allclose(
        np.array(display.intervals_.lines[2][0].get_segments())[..., 1],
        table[["lower", "upper"]],
        atol=1e-12,
    )
    assert ScreeDisplay.from_estimator(fitted(cls, inference=None)[0]).intervals_ is None


def test_correlation_circle():
    model = fitted(Concor)[0]
    display = CorrelationCircleDisplay.from_estimator(model, color_by="side")
    assert_allclose(display.points_["y"].get_offsets(), model.y_loadings_)
    assert_no_overlap(display)
    assert len(CorrelationCircleDisplay.from_estimator(fitted(PCA)[0]).labels_) == 6


@pytest.mark.parametrize("cls", [*TWO_TABLES, SVDBip])
def test_links(cls):
    model = fitted(cls)[0]
    assert_allclose(
        LinksDisplay.from_estimator(model, component=1).image_.get_array(),
        np.atleast_2d(model.cov2_[..., 1]),
    )
    assert_allclose(
        LinksDisplay.from_estimator(model, component=None).image_.get_array().sum(),
        model.cov2_.sum(),
    )


def test_errors():
    model, X = fitted(CA)
    for options, message in [
        ({"components": (0, 2)}, "n_components"),
        ({"select": 1.5}, "select.*number.*names; got 1.5"),
        ({"supplementary": pd.DataFrame(np.ones((2, 3)))}, "supplementary.*2 components"),
        ({"color_by": "hue"}, "color_by"),
        ({"points": "x"}, "points"),
        ({"row_groups": [1]}, "pass X"),
        ({"X": X, "row_groups": [1]}, "8 rows"),
        ({"X": X, "row_block": 1}, "row_block"),
    ]:
        with pytest.raises(ValueError, match=message):
            MapDisplay.from_estimator(model, **options)
    with pytest.raises(ValueError, match=r"min_cos2.*select"):
        MapDisplay(model.confidence_ellipses_).plot(min_cos2=0.5)
    for display, other in ((CorrelationCircleDisplay, "Map"), (LinksDisplay, "Scree")):
        with pytest.raises(TypeError, match=f"CorrespondenceAnalysis has no.*{other}Display"):
            display.from_estimator(model)
    with pytest.raises(NotFittedError):
        ScreeDisplay.from_estimator(CA())


@pytest.mark.slow
def test_matplotlib_is_imported_late_with_a_clear_error():
    program = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "import sklearn_concor.plot as plot\n"
        "plot.ScreeDisplay([2, 1]).plot()"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "ImportError: Plotting needs matplotlib. Install it" in result.stderr
