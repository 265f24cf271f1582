"""Which columns of a table are categories."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._typing import SelectionLike
from ..parameters.columns import is_sequence, read_choices
from ..tables.containers import is_categorical, is_lazy
from ..tables.table import Table

_TEXT_TYPES = str, bytes, pd.Interval


def declared_categories(table: Table) -> Array:
    """Flag the columns whose type is categorical."""
    dtypes = getattr(table.data, "dtypes", None)
    if dtypes is None or not any(map(is_categorical, set(dtypes))):
        return np.zeros(table.width, dtype=bool)
    return np.array([is_categorical(dtype) for dtype in dtypes])


def text_columns(table: Table, booleans: bool = False) -> Array:
    """Flag the columns that are declared categorical or hold text, and if asked the booleans."""
    data, flags = table.data, declared_categories(table)
    categorical_types = (*_TEXT_TYPES, bool, np.bool_) if booleans else _TEXT_TYPES
    dtypes = list(data.dtypes) if hasattr(data, "dtypes") else [data.dtype] * table.width
    for k in np.flatnonzero([dtype.kind in "OUSTb" for dtype in dtypes] & ~flags):
        if dtypes[k].kind == "b":
            flags[k] = booleans
        elif dtypes[k] != np.dtype(object) or is_lazy(data):
            flags[k] = "decimal" not in str(dtypes[k])
        else:
            kinds = set(map(type, data.iloc[:, k] if hasattr(data, "iloc") else data[:, k]))
            flags[k] = any(issubclass(kind, categorical_types) for kind in kinds)
    return flags


def second_table_categories(table: Table) -> Array:
    """Flag those that are declared categorical, or a single vector of text."""
    return text_columns(table) if table.is_vector else declared_categories(table)


def chosen_categories(table: Table, chosen: SelectionLike, booleans: bool = False) -> Array:
    """Flag the columns that the parameter `categorical_features` chooses."""
    if isinstance(chosen, str) and chosen == "from_dtype":
        return text_columns(table, booleans)
    chosen = [] if chosen is None else chosen
    if not is_sequence(chosen):
        raise ValueError(
            'categorical_features must be "from_dtype", None, or a list of column names, of '
            f"positions, or of one flag per column; got {chosen!r}."
        )
    return read_choices([chosen], "categorical_features", table.width, table.columns)[0]
