"""What a report takes, and how fluid large figures are: ``python -m benchmarks.reports``.

It prints Markdown, and needs the extra ``browser`` and Chromium.
"""

import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import sklearn_concor as sc
from sklearn_concor import datasets
from sklearn_concor.plot import MapDisplay, ScoresDisplay

from .measure import machine

#: The median milliseconds until the next frame, for showing an ellipse and for a zoom.
MEASURE = """async (plot) => {
    const trace = plot.data.find((each) => each.customdata);
    const [low, high] = plot.layout.xaxis.range;
    const point = (k) =>
        plot.emit("plotly_hover", {points: [{data: trace, pointNumber: k % trace.x.length}]});
    const zoom = (k) => Plotly.relayout(plot, {"xaxis.range": [low / k, high / k]});
    const medians = [];
    for (const act of [point, zoom]) {
        const times = [];
        for (let k = 1; k <= 9; k++) {
            const start = performance.now();
            await act(k);
            await new Promise(requestAnimationFrame);
            times.push(performance.now() - start);
        }
        medians.push(times.sort((a, b) => a - b)[4]);
    }
    return medians;
}"""


def factors(n: int, p: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 2)) * [2, 1] @ rng.normal(size=(2, p)) + rng.normal(size=(n, p))


def time_reports() -> None:
    survey, dune = datasets.load_wg93(background=True), datasets.load_dune()
    mice, rows = datasets.load_nutrimouse(), factors(20_000, 20)
    cases = {
        "MCA, 871 × 4, with groups": (
            sc.MultipleCorrespondenceAnalysis(),
            [survey[list("ABCD")]],
            {"groups": survey["sex"], "supplementary": survey[["age", "edu"]]},
        ),
        "Canonical CA, 20 × (5 + 30)": (
            sc.CanonicalCorrespondenceAnalysis(),
            [dune.environment, dune.species],
            {},
        ),
        "Sparse classifier, 40 × 120": (
            sc.ConcorClassifier(x_keep=10),
            [mice.genes, mice.design["diet"]],
            {},
        ),
        "PCA, 20,000 × 20, with groups": (
            sc.PrincipalComponentAnalysis(),
            [rows],
            {"groups": rows[:, 0] > 0},
        ),
        "PCA, 100 × 5,000": (sc.PrincipalComponentAnalysis(), [factors(100, 5000)], {}),
    }
    print("| Report of | Seconds | MB |\n|---|--:|--:|")
    for name, (model, data, options) in cases.items():
        model.fit(*data)
        start = time.perf_counter()
        page = sc.report(model, *data, **options).to_html()
        print(f"| {name} | {time.perf_counter() - start:.1f} | {len(page) / 1e6:.1f} |")


def time_figures() -> None:
    rows, genes = factors(20_000, 20), factors(100, 5000)
    pca = sc.PrincipalComponentAnalysis
    displays = {
        "20,000 rows": ScoresDisplay.from_estimator(
            pca().fit(rows), rows, groups=rows[:, 0] > 0, draw=False
        ),
        "5,000 genes": MapDisplay.from_estimator(pca().fit(genes), draw=False),
    }
    print("\n| Figure of | Ellipse, ms | Zoom, ms |\n|---|--:|--:|")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        for name, display in displays.items():
            file, page = Path(folder) / "figure.html", browser.new_page()
            display.to_plotly().write_html(file)
            page.goto(file.as_uri())
            page.wait_for_timeout(3000)
            point, zoom = page.locator(".js-plotly-plot").evaluate(MEASURE)
            print(f"| {name} | {point:.0f} | {zoom:.0f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    time_reports()
    time_figures()
    print(f"\n{machine('plotly', 'playwright')}")
