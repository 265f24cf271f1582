"""Which steps of a Dask graph decide the order of a collection's rows.

The graph is walked from the partitions towards the data. A function of Dask's DataFrame code is
passed only if it is listed here, so that a new or renamed one costs speed or a refusal, and
never a wrong pair.
"""

import functools
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from dask.core import flatten, get_dependencies
from dask.utils import apply

from ..._typing import TableLike

#: An entry of a graph: one of Dask's task objects, a tuple of a function and arguments, or data.
Task: TypeAlias = Any

#: They keep the rows of a partition in order.
_ROW_BY_ROW = frozenset(
    """
    abs add_prefix add_suffix apply assign assign_index astype between clip combine combine_first
    copy cummax cummin cumprod cumsum drop_by_shallow_copy dropna eval explode fillna fillna_check
    isin isna map mask notnull nunique query rename_axis replace reset_index round shift to_frame
    to_numeric to_series to_timedelta to_timestamp values var where loc iloc try_loc check_meta
    eq ge gt le lt ne std
    _categorize_block _check_divisions _return_input _to_string_dtype _partition_from_array
    CaseWhen CatBlockwise ColumnsSetter Drop FunctionMap GetDummies MethodOperator PropertyMap
    RenameFrame RenameSeries SetIndexBlockwise ToDatetime ToPandasBackend _DeepCopy _SetIndexPost
    """.split()  # noqa: SIM905
)
#: They cut and join partitions, or look at neighbouring rows, and keep the rows in order.
_ACROSS_PARTITIONS = frozenset(
    """
    _concat concat boundary_slice split_evenly drop_overlap get_overlap ConcatIndexed
    ConcatUnindexed _combined_parts cumulative_wrapper cumulative_wrapper_intermediate TakeLast
    head tail safe_head _head_timedelta _tail_timedelta _resample_series align reshape view
    """.split()  # noqa: SIM905
)
#: They order the rows as pandas does, though they may move them.
_AS_IN_PANDAS = frozenset({"sort_index", "drop_duplicates", "DropDuplicates"})
#: With ``groupby(sort=True)`` their rows are sorted, whatever order they were given.
_AGGREGATIONS = frozenset(
    "Count DecomposableGroupbyAggregation Max Mean Min Prod Size Sum Var".split()  # noqa: SIM905
)
_FRAME_MODULES = ("dask.dataframe", "dask.utils", "distributed")


@dataclass(frozen=True)
class Lineage:
    """The steps that a collection's rows went through, each by its name in the graph.

    Attributes
    ----------
    unordered : frozenset
        The last steps that leave the order to Dask's plan or to chance: any that is not listed.
    opaque : frozenset
        Later steps that may move rows, but as the program says: above all, users' functions.
    from_frame : bool
        Whether the rows were ever in a Dask DataFrame.
    """

    unordered: frozenset[Hashable] = frozenset()
    opaque: frozenset[Hashable] = frozenset()
    from_frame: bool = False


def lineage(collection: TableLike) -> Lineage:
    """Trace the rows of a collection, as it is written, back to where they are read."""
    graph = _unfused(dict(collection.__dask_graph__()))
    sizes = Counter(map(_step, graph))
    unordered: set[Hashable] = set()
    opaque: set[Hashable] = set()
    from_frame = False
    # Each key comes with whether it gives the rows, or only a column that is aligned with them.
    pending, seen = [(key, True) for key in flatten(collection.__dask_keys__())], set()
    while pending:
        key, gives_rows = visit = pending.pop()
        if visit in seen:
            continue
        seen.add(visit)
        task = graph.get(key)
        module, name = _function(task)
        from_frame |= module.startswith("dask.dataframe")
        effect, inputs = _classify(key, task, _inputs(graph, task), sizes)
        if effect == "unordered" and gives_rows:
            unordered.add(_step(key))
        elif effect != "in order":
            opaque.add(_step(key))
        for k, source in enumerate(inputs):
            is_new_column = name == "assign" and k > 0
            pending.append((source, gives_rows and not is_new_column))
    return Lineage(frozenset(unordered), frozenset(opaque), from_frame)


def _classify(
    key: Hashable, task: Task, inputs: list[Hashable], sizes: Counter[Hashable]
) -> tuple[Literal["in order", "opaque", "unordered"], list[Hashable]]:
    """Say what a task does to rows, and which of its inputs decide their order."""
    module, name = _function(task)
    # A smaller input is broadcast; of single partitions, the first gives the rows.
    rows = [source for source in inputs if sizes[_step(source)] > 1] or inputs[:1]
    if not inputs:
        return "in order", []
    if not name:  # Another key's result; `.partitions` picks it by how the plan has cut.
        return "opaque" if str(_step(key)).startswith("partitions-") else "in order", inputs
    if module.startswith("dask.array"):
        return "in order", inputs
    if module.startswith(("numpy", "_operator", "builtins")):
        return "in order", rows
    if not (module.startswith(_FRAME_MODULES) and isinstance(key, tuple)):
        return "opaque", inputs
    if name in _ROW_BY_ROW:
        return "in order", rows
    if name in _ACROSS_PARTITIONS:
        return "in order", inputs
    if name in _AGGREGATIONS and _keyword(task, "sort") is True and sizes[_step(key)] == 1:
        return "in order", []
    if name == "SortValuesBlockwise" and sizes[_step(key)] == 1:  # Else ties follow the cuts.
        return "opaque", inputs
    if name == "apply_and_enforce":  # As in map_partitions.
        return "opaque", rows
    if name in _AS_IN_PANDAS or (name == "merge_chunk" and _is_lookup(task, inputs, sizes)):
        return "opaque", inputs
    return "unordered", []


def _step(key: Hashable) -> Hashable:
    return key[0] if isinstance(key, tuple) else key


def _unfused(graph: dict[Hashable, Task]) -> dict[Hashable, Task]:
    """Put back the steps that an optimisation joined into one task, as `.values` does."""
    pending = list(graph.items())
    while pending:
        key, task = pending.pop()
        if _function(task)[1] == "_execute_subgraph" and isinstance(task.args[0], dict):
            steps, graph[key] = task.args[:2]
            graph.update(steps)
            pending += steps.items()
    return graph


def _function(task: Task) -> tuple[str, str]:
    """Name the module and the function of a task; a method goes by the name of its class."""
    is_tuple = isinstance(task, tuple) and len(task) > 1 and callable(task[0])
    function = None
    if is_tuple or _is_node(task):
        function = task[0] if is_tuple else getattr(task, "func", None)
    if function is apply:
        function = task[1] if is_tuple else task.args[0]
    while isinstance(function, functools.partial):
        function = function.func
    if function is None:
        return "", ""
    if isinstance(function, np.ufunc):
        return "numpy", function.__name__
    module = str(getattr(function, "__module__", ""))
    owner = getattr(function, "__self__", None)
    if isinstance(owner, type):
        return module, owner.__name__
    name = str(getattr(function, "__qualname__", getattr(function, "method", "?")))
    if name == "apply_and_enforce" and _function((_keyword(task, "_func"), None))[1] == "values":
        name = "values"
    return "dask.utils" if name == "_execute_subgraph" else module, name.split(".")[0]


def _is_node(task: Task) -> bool:
    """Tell Dask's task objects from data, whose attributes may be columns."""
    return type(task).__module__.startswith("dask.")


def _keyword(task: Task, name: str) -> object:
    keywords = task[-1] if isinstance(task, tuple) else getattr(task, "kwargs", None)
    return keywords.get(name) if isinstance(keywords, dict) else None


def _inputs(graph: dict[Hashable, Task], task: Task) -> list[Hashable]:
    """List the keys that a task needs, its direct arguments first and in their order."""
    if not (_is_node(task) or isinstance(task, tuple | list | str)):
        return []
    needed = get_dependencies(graph, task=task)
    direct = [getattr(arg, "key", None) for arg in getattr(task, "args", ()) if _is_node(arg)]
    return [*(key for key in direct if key in needed), *needed.difference(direct)]


def _is_lookup(task: Task, inputs: list[Hashable], sizes: Counter[Hashable]) -> bool:
    """Tell whether a merge keeps the order of a left table that is not broadcast, or of labels."""
    left, right = (sizes[_step(key)] for key in (inputs[0], inputs[-1]))
    if left == right and _keyword(task, "left_index") and _keyword(task, "right_index"):
        return True
    return _keyword(task, "how") in ("left", "inner", "leftsemi") and left >= right
