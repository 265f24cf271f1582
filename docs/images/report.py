"""Photograph the map of the example's report, with one category found. It needs Chromium."""

import io
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
from playwright.sync_api import sync_playwright

from sklearn_concor import report

example = runpy.run_path(str(Path(__file__).parents[2] / "examples/describing/plot_report.py"))
plt.close("all")
written = report(example["mca"], example["answers"], title="Attitudes to science")
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.set_viewport_size({"width": 720, "height": 900})
    page.set_content(written.to_html())
    page.locator("#section-3 input").fill("harm than good: strongly agree")
    page.wait_for_timeout(1000)
    photograph = plt.imread(io.BytesIO(page.locator("#section-3 figure").screenshot()))

height, width, _ = photograph.shape
plt.figure(figsize=(width / 100, height / 100)).add_axes((0, 0, 1, 1)).set_axis_off()
plt.imshow(photograph, interpolation="nearest")
