"""Sphinx configuration."""

import sys
from pathlib import Path

import sklearn_concor

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "sklearn_concor"
author = "the sklearn_concor developers"
copyright = f"2026, {author}"
release = sklearn_concor.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "plain_markdown",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_title = f"{project} {release}"
default_role = "literal"
smartquotes = False  # They would curl the quotes of default="auto".
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# Some file systems would not tell this page from that of the function `report`.
autosummary_filename_map = {"sklearn_concor.Report": "sklearn_concor.Report-class"}
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"quickstart\.py",
    "subsection_order": [
        f"../examples/{task}"
        for task in ("describing", "testing", "sampling", "predicting", "computing")
    ],
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "abort_on_example_error": True,
    "write_computation_times": False,
}


def link_bibliography(app, what, name, obj, options, lines):
    """End a docstring's list of references with a link to their full entries."""
    if "References" in lines:
        start = lines.index("References")
        end = lines.index("", start) if "" in lines[start:] else len(lines)
        lines[end:end] = ["", "Full entries: :doc:`/references`."]


def setup(app):
    # Before numpydoc, at the default priority of 500, lays the sections out.
    app.connect("autodoc-process-docstring", link_bibliography, priority=400)
