"""Pages in a real browser: ``pytest -m browser``, with the extra ``browser`` and Chromium."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor import Concor, report
from sklearn_concor.datasets import load_wg93
from sklearn_concor.plot import MapDisplay, ScoresDisplay

from ..helpers import CA, MCA, PCA, linked_tables
from .helpers import ODD_LABELS

pytestmark = pytest.mark.browser
MAP = "#section-3"
#: Returns where the middle of a point of a plot lies in the window.
PLACE = """(plot, name) => {
    plot.scrollIntoView({block: "center"});
    const trace = plot.data.find((each) => each.hovertext && each.text.includes(name));
    const k = trace.text.indexOf(name), axes = [trace.xaxis, trace.yaxis];
    const frame = plot.querySelector(`.draglayer .${axes.join("")} .nsewdrag`);
    const box = frame.getBoundingClientRect();
    const [x, y] = [trace.x[k], trace.y[k]].map((value, side) => {
        const [low, high] = plot.layout[axes[side].replace(/^./, "$&axis")].range;
        return (value - low) / (high - low);
    });
    return [box.left + x * box.width, box.bottom - y * box.height];
}"""
#: Returns points on the rim of the ellipse in the units of its data.
RIM = """(plot) => {
    const toWindow = plot.querySelector(".pointed circle").getScreenCTM();
    const box = plot.querySelector(".pointed").previousSibling.getBoundingClientRect();
    const panel = plot.pointedAt[0].xaxis.slice(1);
    const [left, right] = plot.layout[`xaxis${panel}`].range;
    const [bottom, top] = plot.layout[`yaxis${panel}`].range;
    return [0, 1, 2, 3, 4, 5].map((turn) => {
        const at = new DOMPoint(Math.cos(turn) / 2, Math.sin(turn) / 2).matrixTransform(toWindow);
        const [across, up] = [(at.x - box.left) / box.width, (box.bottom - at.y) / box.height];
        return [left + across * (right - left), bottom + up * (top - bottom)];
    });
}"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert path, "Install Chromium, or name its program in the variable CHROMIUM."
    with sync_playwright() as playwright:
        # Without a graphics card, WebGL runs in software.
        yield playwright.chromium.launch(executable_path=path, args=["--enable-unsafe-swiftshader"])


@pytest.fixture
def visit(browser, tmp_path):
    """Open pages, and in the end require that none had an error or asked for anything."""
    context, complaints = browser.new_context(offline=True), []

    def open_page(text, width=1000):
        file = tmp_path / f"{len(context.pages)}.html"
        file.write_text(text, "utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 1000})
        page.on("pageerror", complaints.append)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("request", lambda ask: ask.url != file.as_uri() and complaints.append(ask.url))
        page.goto(file.as_uri())
        page.frames[-1].wait_for_selector(".js-plotly-plot .main-svg")
        page.wait_for_timeout(300)
        return page

    yield open_page
    context.close()
    assert not complaints


@pytest.fixture(scope="module")
def survey():
    data = load_wg93(background=True)
    mca = MCA(3, alignment="procrustes", inference="delta").fit(data[list("ABCD")])
    return mca, report(mca, data[list("ABCD")], groups=data["sex"], supplementary=data[["age"]])


def point_at(page, plot, name):
    page.mouse.move(*plot.evaluate(PLACE, name))
    label = plot.locator(".hovertext")
    label.wait_for()
    page.wait_for_timeout(200)
    return label.text_content()


def assert_ellipse(plot, ellipses, label, components=(0, 1)):
    """The rim that is shown lies between the regions of slightly lower and higher levels."""
    assert plot.locator(".pointed circle").is_visible()
    k, points = ellipses.labels.tolist().index(label), ellipses.centers.copy()
    for corner in plot.evaluate(RIM):
        points[k, list(components)] = corner
        assert ellipses.contains(points, components, 0.9501)[k]
        assert not ellipses.contains(points, components, 0.9499)[k]


def test_pointing_gives_the_numbers_and_the_ellipse(visit, survey):
    mca, written = survey
    figure = MapDisplay.from_estimator(mca, draw=False).to_plotly()
    row = mca.summary("categories", tidy=True).query("point == 'B: 1'").iloc[0]
    for text, within in ((written.to_html(), MAP), (figure.to_html(), "body")):
        page = visit(text)
        plot = page.locator(f"{within} .js-plotly-plot")
        told = point_at(page, plot, "B: 1")
        assert told.startswith(
            f"B: 1Component 1: {row.coordinate:.3g} (95% interval {row.lower:.3g}"
        )
        assert f"contribution {row.contribution:.1%}, cos² {row.cos2:.2f}" in told
        assert_ellipse(plot, mca.confidence_ellipses_.categories, ("B", 1))
        assert not plot.locator(
            "[data-title*='loud'], [data-title*='Share'], a[href^='http']"
        ).count()
        page.mouse.move(0, 0)
        plot.locator(".pointed").wait_for(state="detached")


def test_the_keyboard_chooses_axes_searches_and_sorts(visit, survey):
    mca, written = survey
    page = visit(written.to_html())
    page.get_by_role("link", name="The map").press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    plot = page.locator(f"{MAP} .plot")
    plot.get_by_text("Component 3 (").wait_for()
    page.keyboard.press("Tab")
    page.keyboard.type("c: 5")
    status = page.locator(f"{MAP} [role=status]")
    status.get_by_text("C: 5. Component 1:").wait_for()
    page.wait_for_timeout(300)
    assert (
        f"Component 3: {mca.confidence_ellipses_.categories.centers[14, 2]:.3g}"
        in status.inner_text()
    )
    assert plot.locator(".annotation-text").all_text_contents() == ["C: 5"]
    assert_ellipse(plot, mca.confidence_ellipses_.categories, ("C", 5), (0, 2))
    page.keyboard.type("9")
    status.get_by_text("No label matches").wait_for()

    table = page.locator("#section-4 table").first
    for sign in (1, -1):
        table.get_by_role("button", name="coordinate").press("Enter")
        values = [float(text) for text in table.locator("td:nth-child(2)").all_inner_texts()]
        assert values == sorted(values, key=lambda value: sign * value) and min(values) < 0


def test_the_legend_switches_a_variable_and_zooming_keeps_equal_scales(visit, survey):
    page = visit(survey[1].to_html())
    plot = page.locator(f"{MAP} .plot")
    assert plot.get_by_text("B: 1").count() == 1
    plot.locator(".legend .traces", has_text=re.compile("^B$")).locator(".legendtoggle").click()
    plot.get_by_text("B: 1").wait_for(state="detached")
    assert plot.get_by_text("A: 5").count() == 1

    before = plot.evaluate("plot => plot.layout.xaxis.range")
    box = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 160, steps=4)
    page.mouse.up()
    page.wait_for_timeout(300)
    x, y = plot.evaluate("plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]")
    assert np.ptp(x) < 0.6 * np.ptp(before)
    assert_allclose(np.ptp(x) / box["width"], np.ptp(y) / box["height"], rtol=0.01)


def test_an_ellipse_stays_right_in_a_second_panel_after_a_zoom_and_a_resize(visit):
    X, Y = linked_tables(200, 300, 4)
    Y = pd.DataFrame(Y, columns=["north", "east", "south", "west"])
    model = Concor(inference="delta").fit(X, Y)
    page = visit(report(model, X, Y, n_permutations=19).to_html())
    plot = page.locator(f"{MAP} .plot")
    page.locator(f"{MAP} input").fill("south")
    plot.locator(".x2y2 .pointed").wait_for()
    for change in (
        lambda: plot.evaluate("plot => Plotly.relayout(plot, {'xaxis2.range': [-2, 3]})"),
        lambda: page.set_viewport_size({"width": 700, "height": 900}),
    ):
        change()
        page.wait_for_timeout(1000)
        assert_ellipse(plot, model.confidence_ellipses_.y, "south")


def test_labels_stay_text(visit):
    table = pd.DataFrame(np.random.default_rng(0).integers(5, 90, (8, 3)), ODD_LABELS)
    page = visit(report(CA().fit(table), table, title=ODD_LABELS[1]).to_html())
    plot = page.locator(f"{MAP} .plot")
    names = plot.evaluate("plot => plot.data.find((trace) => trace.hovertext).text")
    for label, name in zip(ODD_LABELS, names, strict=True):
        assert point_at(page, plot, name).startswith(f"{label}Component 1")
    for label in ODD_LABELS:
        page.locator(f"{MAP} input").fill(label)
        assert page.locator(f"{MAP} [role=status]").inner_text().startswith(f"{label}. Component")
    assert page.title() == ODD_LABELS[1] and page.evaluate("window.broken") is None


def test_a_phone_needs_no_sideways_scrolling_and_paper_has_no_controls(visit):
    rng = np.random.default_rng(0)
    classes = np.resize(list("abc"), 60)
    X = pd.DataFrame(rng.normal(size=(60, 250)) + (classes == "a")[:, None]).add_prefix("gene ")
    page = visit(report(Concor().fit(X, classes), X, classes).to_html(), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    first, second = (panel.bounding_box() for panel in page.locator(f"{MAP} .nsewdrag").all())
    assert first["width"] > 200 and second["y"] > first["y"] + first["height"]
    page.emulate_media(media="print")
    assert (
        not page.locator(f"{MAP} input").is_visible() and page.locator(f"{MAP} .plot").is_visible()
    )
    assert page.pdf().startswith(b"%PDF")


def test_a_report_works_in_a_notebooks_frame(visit, survey):
    page = visit(survey[1]._repr_html_())
    frame = page.frames[-1]
    frame.get_by_role("link", name="The map").click()
    frame.locator(f"{MAP} input").fill("A: 2")
    assert frame.locator(f"{MAP} [role=status]").inner_text().startswith("A: 2. Component 1")


def test_one_of_very_many_rows_or_genes_can_be_pointed_at(visit):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(20_000, 3)) * [3, 2, 1])
    X.iloc[7] = 20, 0, 0
    figure = ScoresDisplay.from_estimator(PCA().fit(X), X, draw=False).to_plotly()
    page = visit(figure.to_html())
    assert point_at(page, page.locator(".js-plotly-plot"), "7").startswith("7Component 1")

    factors = rng.normal(size=(60, 2))
    genes = pd.DataFrame(factors @ rng.normal(size=(2, 5000)) + rng.normal(size=(60, 5000)))
    genes[7] += 9 * factors[:, 0]
    pca = PCA(inference="delta").fit(genes)
    page = visit(MapDisplay.from_estimator(pca, draw=False).to_plotly().to_html())
    plot = page.locator(".js-plotly-plot")
    assert "95% interval" in point_at(page, plot, "7")
    assert_ellipse(plot, pca.confidence_ellipses_.features, 7)
