"""Imports point one way, and nothing above the estimators asks which one it was given."""

import ast
import re
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_concor

ROOT = Path(sklearn_concor.__file__).parent
#: The parts of a folder, each of which may import only the earlier ones.
ORDERS = {
    "": "_version _core _typing exceptions _messages calibration _input ellipses _results"
    " _estimators _supplementary _differences _diagnostics preprocessing resampling plot"
    " model_selection functional derivatives datasets _report",
    "_core": "arrays ascent maps rows sampling eigen partitioned problems uncertainty"
    " resampling methods",
    "_input": "limits parameters tables values suspect sample lazy data gaps conditions coded_rows"
    " row_maps answers sampled_points",
    "_estimators": "common families",
    "plot": "_content _drawing _interactive _display",
}


def name_of(path):
    return path.relative_to(ROOT).with_suffix("").parts


MODULES = {name_of(path): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}


def imports(module, tree):
    """Name all that a module imports, also inside functions and for type checking."""
    package = ".".join([ROOT.name, *module[:-1]])
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((*source.split("."), alias.name) for alias in node.names)


def modules_imported(module, modules):
    for library, *name in imports(module, modules[module]):
        if library == ROOT.name:
            candidates = [name, [*name, "__init__"], name[:-1], [*name[:-1], "__init__"]]
            yield next(tuple(parts) for parts in candidates if tuple(parts) in modules)


def imports_between_parts(modules):
    """For each folder, say which of its files and folders imports which.

    A circle of modules is a circle between the parts of the smallest folder that holds them all.
    """
    graphs = defaultdict(lambda: defaultdict(set))
    for module in modules:
        for imported in set(modules_imported(module, modules)) - {module}:
            depth = next(k for k, part in enumerate(module) if part != imported[k])
            graphs["/".join(module[:depth])][module[depth]].add(imported[depth])
    return graphs


@cache
def our_graphs():
    return imports_between_parts(MODULES)


def check_no_circle(graphs):
    for graph in graphs.values():
        TopologicalSorter(graph).prepare()


def test_neither_files_nor_folders_import_each_other_in_a_circle():
    assert set(ORDERS) <= set(our_graphs())
    check_no_circle(our_graphs())


@pytest.mark.parametrize(
    "sources",
    [
        {"a/b": "from .c import x", "a/c": "def f():\n    from .b import y"},
        {"a/b": "from . import c", "a/c": "if TYPE_CHECKING:\n    import sklearn_concor.a.b"},
        {"a/b": "from ..c.d import x", "c/d": "", "c/e": "from ..a.f import y", "a/f": ""},
        {"__init__": "from .a import x", "a": "from . import y"},
    ],
    ids=["in a function", "for types", "between folders", "through a package"],
)
def test_a_circle_would_be_noticed(sources):
    modules = {tuple(name.split("/")): ast.parse(text) for name, text in sources.items()}
    with pytest.raises(CycleError):
        check_no_circle(imports_between_parts(modules))


@pytest.mark.parametrize("folder", ORDERS)
def test_a_part_imports_only_earlier_ones(folder):
    order = ORDERS[folder].split()
    assert set(order) <= {path.stem for path in (ROOT / folder).iterdir()}
    for place, part in enumerate(order):
        assert our_graphs()[folder][part] <= set(order[:place]), part


def test_the_core_needs_only_arrays():
    core = [module for module in MODULES if module[0] == "_core"]
    libraries = {name[0] for module in core for name in imports(module, MODULES[module])}
    assert "numpy" in libraries and not libraries & {"pandas", "sklearn", "dask"}


ABOVE = sorted(module for module in MODULES if module[0] in ("plot", "resampling"))
SEAMS = {("_estimators", "common", "access"), ("_estimators", "common", "given")}


@pytest.mark.parametrize("module", ABOVE, ids="/".join)
def test_only_the_seams_are_used_from_above(module):
    for imported in modules_imported(module, MODULES):
        assert imported in SEAMS or not {"_estimators", "methods"} & set(imported)
    classes = {
        name for name in sklearn_concor.__all__ if hasattr(getattr(sklearn_concor, name), "fit")
    }
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Name):
            assert node.id not in classes | {"Estimator"}
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]:
            assert ast.unparse(node.value) in ("self", "cls", "display")


def test_nothing_is_called_own_or_found():
    for module, tree in MODULES.items():
        for node in ast.walk(tree):
            names = {getattr(node, field, None) for field in ("id", "arg", "attr", "name")}
            assert not names & {"own", "found"}, module


def test_every_formula_of_the_manual_has_its_line_of_code():
    def tags(paths):
        return {tag for path in paths for tag in re.findall(r"eq:[a-z-]+", path.read_text("utf-8"))}

    in_manual = tags([Path(__file__).parents[1] / "docs" / "mathematics.md"])
    assert in_manual and in_manual == tags(ROOT.rglob("*.py"))
