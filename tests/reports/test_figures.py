"""An interactive figure holds what the static one does, and the numbers of the summaries."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, ConcorGM, supplementary
from sklearn_concor.datasets import load_dune, load_hair_eye, load_wg93
from sklearn_concor.plot import (
    BlocksDisplay,
    CorrelationCircleDisplay,
    LinksDisplay,
    LoadingsDisplay,
    MapDisplay,
    ScoresDisplay,
    ScreeDisplay,
)
from sklearn_concor.plot._interactive import frame
from sklearn_concor.resampling import permutation_test, selection_stability

from ..helpers import CA, CCA, MCA, MFA, PCA, example, linked_tables
from ..plot.helpers import keys, note, offsets, texts, visible
from .helpers import ODD_LABELS, labels, legend, numbers, points, shown, traces

#: Details have three significant digits, and shares and cos² fewer.
DIGITS = {"rtol": 5e-3, "atol": 1e-12}


def test_a_map_has_the_points_labels_keys_and_note_of_the_static_one():
    display = MapDisplay.from_estimator(MCA(3).fit(load_wg93()), components=(2, 0), level=0.9)
    figure = display.to_plotly()
    static = np.vstack([offsets(markers) for markers in display.points_.values()])
    assert_allclose(points(figure)[["x", "y"]], static)
    assert sorted(labels(figure)) == sorted(texts(display.labels_))
    assert legend(figure) == keys(display)
    assert figure.layout.meta["note"].startswith(note(display))
    assert figure.layout.xaxis.title.text == display.ax_.get_xlabel()
    assert figure.layout.yaxis.scaleanchor == "x"

    # Every rim that is drawn lies on a visible ellipse of the static map.
    rims = [t for t in traces(figure) if t["mode"] == "lines" and len(t["x"]) % 50 == 0]
    rims = np.vstack([np.c_[t["x"], t["y"]] for t in rims]).reshape(-1, 50, 2)[:, :49]
    patches = visible(display.ellipses_)
    assert len(rims) == len(patches) > 0
    for rim in rims:
        radii = [np.hypot(*p.get_patch_transform().inverted().transform(rim).T) for p in patches]
        assert np.abs(np.array(radii) - 1).max(axis=1).min() < 1e-9


@pytest.mark.calibrates
def test_pointing_gives_the_numbers_of_the_summary_and_the_calibrated_ellipse():
    ca = CA(3).fit(load_hair_eye())
    found = points(
        MapDisplay.from_estimator(ca, draw=False).to_plotly(components=(0, 2), level=0.8)
    )
    assert not plt.get_fignums()
    ellipses, summary = ca.confidence_ellipses_.rows, ca.summary("rows")
    lower, upper = ellipses.intervals(0.8)
    assert ellipses.calibrated
    for k in range(4):
        point = found.iloc[k]
        assert point.name == summary.index[k] and "80% interval" in point["details"]
        assert_allclose(point["shape"], ellipses.to_frame((0, 2), 0.8).iloc[k])
        for told, s in zip(np.reshape(numbers(point["details"]), (2, 5)), (0, 2), strict=True):
            assert_allclose(told[:3], [ellipses.centers[k, s], lower[k, s], upper[k, s]], **DIGITS)
            assert_allclose(told[3], 100 * summary["contribution"].iloc[k, s], atol=0.05)
            assert_allclose(told[4], summary["cos2"].iloc[k, s], atol=0.005)


def test_what_is_rescaled_to_the_map_tells_its_true_numbers():
    X = pd.DataFrame(linked_tables()[0]).add_prefix("c").rename(index="row {}".format)
    extra = pd.DataFrame({"g": np.where(X.c0 > 0, "up", "down"), "n": X.c1**3})
    pca = PCA().fit(X)
    placed = supplementary(pca, X, extra)
    found = points(MapDisplay.from_estimator(pca, X, supplementary=placed, draw=False).to_plotly())
    assert abs(found.loc["row 3", "x"] / pca.transform(X)[3, 0] - 1) > 0.1
    assert_allclose(numbers(found.loc["row 3", "details"]), pca.transform(X)[3], **DIGITS)
    for name, ellipses, k in (
        ("g: up", placed.ellipses.categories, 1),
        ("n", placed.ellipses.features, 0),
    ):
        expected = np.array([ellipses.centers, *ellipses.intervals()])[:, k].T.ravel()
        assert_allclose(numbers(found.loc[name, "details"]), expected, **DIGITS)
        drawn = found.loc[name, "shape"]
        assert_allclose(drawn[:2], found.loc[name, ["x", "y"]].astype(float))
        assert_allclose(drawn[2] / ellipses.to_frame().width.iloc[k], drawn[0] / expected[0])


@pytest.mark.parametrize("components", [(0, 1), (1,)])
def test_a_triplot_has_its_sites_centroids_and_arrows(components):
    dune = load_dune()
    cca = CCA().fit(dune.environment, dune.species)
    display = MapDisplay.from_estimator(cca, dune.environment, components=components)
    found = points(display.to_plotly())
    tips = np.c_[display.arrows_.U + display.arrows_.X, display.arrows_.V + display.arrows_.Y]
    for static in (offsets(display.rows_["observations"]), offsets(display.centroids_), tips):
        distances = np.abs(static[:, None] - found[["x", "y"]].to_numpy()).max(axis=2)
        assert len(static) and distances.min(axis=1).max() < 1e-12


def test_the_legend_switches_all_that_belongs_to_a_variable():
    figure = MapDisplay.from_estimator(MCA().fit(load_wg93()), join=["B"], draw=False).to_plotly()
    key = next(trace for trace in traces(figure) if trace["showlegend"] and trace["name"] == "B")
    together = {"data": [t for t in traces(figure) if t["legendgroup"] == key["legendgroup"]]}
    assert sorted(labels(together)) == points(together).index.tolist()
    assert points(together).index.tolist() == [f"B: {answer}" for answer in range(1, 6)]
    assert sum(trace.get("fill") == "toself" for trace in together["data"]) >= 1
    assert any(
        trace["x"][:5] == key["x"] and trace["mode"] == "lines" for trace in together["data"]
    )


def test_groups_means_have_the_intervals_of_supplementary_categories():
    X = linked_tables()[0]
    groups, pca = np.resize(list("abc"), 60), PCA(3).fit(X)
    display = ScoresDisplay.from_estimator(pca, X, groups=groups, draw=False)
    means = supplementary(pca, X, groups).ellipses.categories
    for components in ([1, 2], [2]):
        found = points(display.to_plotly(components=components))
        expected = np.array([means.centers, *means.intervals()])[:, 1, components].T.ravel()
        assert_allclose(numbers(found.loc["Mean of b", "details"]), expected, **DIGITS)
        assert_allclose(found["x"][[str(k) for k in range(60)]], pca.transform(X)[:, components[0]])


def test_the_means_of_new_rows_have_students_intervals():
    X = linked_tables(120)[0]
    pca, groups = PCA().fit(X[:60]), np.resize(list("ab"), 60)
    figure = ScoresDisplay.from_estimator(pca, X[60:], groups=groups, draw=False).to_plotly()
    mean, lower, upper = np.reshape(numbers(points(figure).loc["Mean of a", "details"]), (2, 3)).T
    scores = pca.transform(X[60::2])
    assert_allclose(mean, scores.mean(axis=0), **DIGITS)
    assert_allclose(
        (upper - lower) / 2, 2.045 * scores.std(axis=0, ddof=1) / np.sqrt(30), rtol=0.02
    )


def test_the_scree_plot_has_the_bars_intervals_and_critical_values():
    X = linked_tables()[0]
    pca = PCA().fit(X)
    test = permutation_test(pca, X, by="components", n_permutations=39, random_state=0)
    display = ScreeDisplay.from_estimator(pca, test=test, level=0.9)
    bars, middles, chance = display.to_plotly().data
    assert_allclose(bars.y, np.linalg.eigvalsh(np.cov(X.T, ddof=0))[::-1][: len(bars.y)], rtol=0.02)
    assert_allclose(bars.y, [bar.get_height() for bar in (*display.bars_, *display.later_bars_)])
    assert_allclose(np.add(middles.y, middles.error_y.array), pca.summary(level=0.9)["upper"])
    assert_allclose(
        np.subtract(middles.y, middles.error_y.arrayminus), pca.summary(level=0.9)["lower"]
    )
    assert_allclose(chance.y, np.sort(test.sequential_null_distribution, axis=0)[-4])


def test_links_and_blocks_have_the_numbers_of_their_summaries():
    model, data = example(ConcorGM)
    (cells,) = (
        LinksDisplay.from_estimator(model.fit(*data), component=1, draw=False).to_plotly().data
    )
    assert_allclose(cells.z, model.cov2_[..., 1])
    expected = model.summary("links").loc[(0, 1, 2), ["link", "standard_error", "lower", "upper"]]
    assert_allclose(numbers(shown(cells.hovertext[0][1]))[2:], expected, rtol=0.05)

    mfa, (X,) = example(MFA)
    found = points(BlocksDisplay.from_estimator(mfa.fit(X), draw=False).to_plotly())
    expected = mfa.summary("blocks", tidy=True)[["inertia", "lower", "upper", "contribution"]]
    told = np.reshape([numbers(text) for text in found["details"]], (4, 4))
    assert_allclose(told, expected * [1, 1, 1, 100], rtol=0.01)


def test_the_circle_and_the_loadings_have_the_intervals_of_the_fit():
    X = pd.DataFrame(linked_tables()[0]).add_prefix("c")
    pca = PCA(scale=True).fit(X)
    lower, upper = pca.confidence_ellipses_.features.intervals()
    circle = points(CorrelationCircleDisplay.from_estimator(pca, X, draw=False).to_plotly())
    told = np.reshape(numbers(circle.loc["c2", "details"]), (2, 5))
    correlations = np.corrcoef(X.c2, pca.transform(X).T)[0, 1:]
    assert_allclose(told[:, :3].T, [correlations, lower[2], upper[2]], **DIGITS)

    display = LoadingsDisplay.from_estimator(pca)
    figure = display.to_plotly()
    assert list(figure.layout.yaxis.ticktext) == texts(display.labels_)
    lines = points(figure).loc["c2", "details"]
    assert_allclose([numbers(text)[:3] for text in lines], told[:, :3])


def test_sparse_weights_tell_their_stability():
    X, Y = (
        pd.DataFrame(table).add_prefix(side)
        for table, side in zip(linked_tables(), "xy", strict=True)
    )
    model = Concor(1, x_keep=3).fit(X, Y)
    shares = selection_stability(model, X, Y, n_resamples=10, random_state=0)
    kept = X.columns[model.components_[0] != 0]
    for cls in (MapDisplay, LoadingsDisplay):
        found = points(cls.from_estimator(model, stability=shares, draw=False).to_plotly())
        assert set(found.index) & set(X) == set(kept)
        assert f"Kept in {shares.loc[kept[0], 'any']:.0%} of" in found.loc[kept[0], "details"]


def test_labels_stay_text():
    table = pd.DataFrame(np.random.default_rng(0).integers(5, 60, (8, 3)), ODD_LABELS)
    figure = MapDisplay.from_estimator(CA().fit(table), draw=False).to_plotly()
    assert points(figure).index[:8].tolist() == ODD_LABELS
    for trace in traces(figure):
        for text in trace.get("text", []):
            assert not set("<>$") & set(text.replace("<br>", "")) and "%{" not in text


def test_many_rows_are_drawn_with_webgl_and_very_many_thinned(monkeypatch):
    display = ScoresDisplay({"": np.random.default_rng(0).normal(size=(3000, 2))})
    assert {t["type"] for t in traces(display.to_plotly()) if "text" in t} == {"scattergl"}
    monkeypatch.setattr(frame, "MOST_ROWS", 1000)
    figure = display.to_plotly()
    assert len(points(figure)) == 1000 and "One row in 3" in figure.layout.meta["note"]


def test_the_options_are_those_of_plot():
    display = MapDisplay.from_estimator(MCA().fit(load_wg93()), select=3, draw=False)
    assert len(labels(display.to_plotly())) == 3
    assert len(labels(display.to_plotly(select=5))) == 5
    assert len(labels(display.plot(select=4).to_plotly())) == 4
    with pytest.raises(TypeError, match=r"'select'.*got 'ax'"):
        display.to_plotly(ax=None)
    with pytest.raises(ValueError, match="draw"):
        ScreeDisplay.from_estimator(MCA().fit(load_wg93()), draw="no")


def test_the_script_goes_wherever_the_figure_is_a_page(tmp_path):
    figure = MapDisplay.from_estimator(CA().fit(load_hair_eye()), draw=False).to_plotly()
    figure = pickle.loads(pickle.dumps(figure.update_layout(title="Hair")))
    figure.write_html(tmp_path / "map.html", include_plotlyjs=False, post_script="theirs()")
    page = (tmp_path / "map.html").read_text("utf-8")
    assert "function explore" in page and "theirs()" in page
    assert figure._repr_html_().startswith("<iframe") and "function explore" in figure._repr_html_()


def test_the_libraries_are_imported_only_when_needed():
    code = (
        "import sys, sklearn_concor\n"
        "assert not {'plotly', 'jinja2', 'xlsxwriter', 'matplotlib'} & set(sys.modules)\n"
        "assert not {'sklearn_concor.plot', 'sklearn_concor.resampling'} & set(sys.modules)\n"
        "import sklearn_concor.plot\n"
        "assert not {'plotly', 'matplotlib'} & set(sys.modules)\n"
        "sys.modules['plotly'] = None\n"
        "sklearn_concor.plot.ScreeDisplay([2.0, 1.0]).to_plotly()"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "needs plotly" in result.stderr and "extra `report`" in result.stderr
