"""Imports point one way, and nothing above the estimators asks which one it was given."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_concor

ROOT = Path(sklearn_concor.__file__).parent
LAYERS = ["_core", "exceptions", "_messages", "calibration", "_input", "ellipses", "_estimators"]


def imports(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below(layer):
    found = {
        name
        for path in [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]
        for name in imports(path)
    }
    ours = {name.split(".")[1] for name in found if name.startswith("sklearn_concor.")}
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    if layer == "_core":
        assert not {name.split(".")[0] for name in found} & {"pandas", "sklearn", "dask"}


ABOVE = sorted([*ROOT.glob("plot/*.py"), *ROOT.glob("resampling/*.py")])
SEAMS = {f"sklearn_concor._estimators.{name}" for name in ("base", "fitted_map")}


@pytest.mark.parametrize("path", ABOVE, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_only_the_two_seams_are_used_from_above(path):
    assert {name for name in imports(path) if "._estimators" in name or ".methods" in name} <= SEAMS
    classes = {
        name for name in sklearn_concor.__all__ if hasattr(getattr(sklearn_concor, name), "fit")
    }
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Name):
            assert node.id not in classes | {"Estimator"}
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]:
            assert ast.unparse(node.value) in ("self", "cls", "display")
