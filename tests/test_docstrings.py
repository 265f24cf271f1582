"""Docstrings lead on to objects that exist, and cite works that the manual lists."""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

import sklearn_concor

MODULES = [sklearn_concor] + [
    import_module(f"sklearn_concor.{name}")
    for name in (
        "plot",
        "resampling",
        "model_selection",
        "functional",
        "derivatives",
        "preprocessing",
    )
]
PUBLIC = [
    pytest.param(module, name, id=name)
    for module in MODULES
    for name in module.__all__
    if not name.endswith("Warning")
]
BIBLIOGRAPHY = Path(__file__).parents[1] / "docs" / "references.md"


def entries(documented, section):
    """Return each entry of a docstring's section, on one line."""
    match = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(documented), re.M | re.S)
    return [" ".join(entry.split()) for entry in re.split(r"\n(?=\S)", match[1])] if match else []


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_see_also_names_public_objects(module, name):
    related = entries(getattr(module, name), "See Also")
    assert related
    for entry in related:
        target, reason = entry.split(" : ")
        # As in Sphinx, a name without a dot is one of the same module.
        home, _, attribute = target.rpartition(".")
        assert attribute in (pkgutil.resolve_name(home) if home else module).__all__
        assert reason.endswith(".")


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_references_are_in_the_bibliography(module, name):
    documented = getattr(module, name)
    citations = entries(documented, "References")
    if module is sklearn_concor and isinstance(documented, type):
        assert citations or not issubclass(documented, BaseEstimator)
    text = " ".join(BIBLIOGRAPHY.read_text("utf-8").replace("*", "").split())
    # A docstring gives no initials.
    bibliography = re.sub(r", [A-Z]\.([ -][A-Z]\.)*", "", text)
    for citation in citations:
        assert citation in bibliography
