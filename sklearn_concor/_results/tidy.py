"""Summaries in long form, with flat text labels."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._input.parameters.scalars import check_flag
from .._messages import is_pair, label_text
from .._typing import Label
from ..ellipses import Ellipses
from .fitted_map import PointSet


def tidied(table: pd.DataFrame, tidy: bool = True) -> pd.DataFrame:
    """Give a summary one row for each of its rows and components, and its labels as columns."""
    check_flag("tidy", tidy)
    if not tidy:
        return table
    index = table.index
    columns = {
        name or "label": index.get_level_values(level) for level, name in enumerate(index.names)
    }
    return _long(columns, table)


def point_table(
    points: PointSet, ellipses: Ellipses | None, level: float, tidy: bool
) -> pd.DataFrame:
    """Tabulate points. The tidy form has their intervals too, and the same label columns always."""
    check_flag("tidy", tidy)
    table = points.summary(None if ellipses is None else ellipses.standard_errors)
    if not tidy:
        return table
    labels = points.labels.tolist()
    columns = {"point": labels}
    pairs = [label if is_pair(label) else None for label in labels]
    if any(pairs):
        columns["variable"] = [
            pair[0] if pair else k for pair, k in zip(pairs, labels, strict=True)
        ]
        columns["category"] = [pair[1] if pair else "" for pair in pairs]
    long = _long(columns, table)
    if ellipses is not None:
        after = long.columns.get_loc("standard_error") + 1
        lower, upper = ellipses.intervals(level)
        long.insert(after, "upper", upper.ravel())
        long.insert(after, "lower", lower.ravel())
    return long


def _long(labels: Mapping[str, Iterable[Label]], table: pd.DataFrame) -> pd.DataFrame:
    """Lay the components of (statistic, component) columns under each other."""
    is_wide = table.columns.nlevels > 1
    numbers = [s for s in table.columns.unique(-1) if s != ""] if is_wide else [0]
    columns = {
        name: np.repeat(_flat(name, values), len(numbers)) for name, values in labels.items()
    }
    if is_wide:
        columns["component"] = np.tile(numbers, len(table))
    for name in table.columns.unique(0):
        values = table[name]
        if isinstance(values, pd.Series):  # One for all components.
            values = np.repeat(_flat(name, values) if name == "block" else values, len(numbers))
        columns[name] = np.ravel(values)
    long = pd.DataFrame(columns)
    long.attrs = dict(table.attrs)
    return long


def _flat(name: str, labels: Iterable[Label]) -> Array:
    """Write labels as text; components keep their numbers."""
    if name == "component":
        return np.array(list(labels), dtype=int)
    return np.array(list(map(label_text, labels)), dtype=object)
