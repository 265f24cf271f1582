"""`Table`, the common wrapper for any two-dimensional input and its labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from ..._core.arrays import Array
from ..._messages import warn
from ..._typing import Label, TableLike
from .containers import is_categorical, is_lazy, to_array, to_pandas, usable_collection

#: Converts a table in memory, or one partition of a lazy one, into what a `Chunk` holds.
Reader = Callable[[TableLike], Any]

TITLE_HINT = "a title or empty row above the header can cause this; read the file with skiprows="


@dataclass(frozen=True)
class Table:
    """A table with its labels, whose values have not been checked yet.

    Attributes
    ----------
    data : pandas.DataFrame, ndarray, sparse matrix, or a Dask DataFrame or array
    name : str
        What to call it in messages.
    columns : pandas.Index or None
    is_vector : bool
        Whether it was given with one dimension.
    wants_frame : bool
        Whether its scores go into a DataFrame, so that lazy ones have to be computed.
    labelled : bool
        Whether a DataFrame's index came with the data.
    """

    data: TableLike
    name: str
    columns: pd.Index | None
    is_vector: bool = False
    wants_frame: bool = False
    labelled: bool = True

    @property
    def width(self) -> int:
        """Number of columns."""
        return int(self.data.shape[1]) if self.columns is None else len(self.columns)

    @property
    def index(self) -> pd.Index | None:
        """Row labels of a DataFrame in memory, or None."""
        return self.data.index if self.labelled and isinstance(self.data, pd.DataFrame) else None

    @cached_property
    def column_labels(self) -> pd.Index:
        """Column labels, or positions."""
        return pd.RangeIndex(self.width) if self.columns is None else self.columns

    @property
    def row_labels(self) -> pd.Index:
        """Row labels, or positions, of a table in memory."""
        return pd.RangeIndex(self.data.shape[0]) if self.index is None else self.index

    def require_memory(self, who: str) -> None:
        """Refuse a Dask collection."""
        if is_lazy(self.data):
            raise TypeError(f"{who} needs {self.name} in memory: call .compute() on it first.")


def read_table(
    data: TableLike, name: str, *, vector: bool = False, allow_sparse: bool = False
) -> Table:
    """Wrap a table; if `vector`, one dimension is taken as one column."""
    labelled = isinstance(data, pd.DataFrame | pd.Series) or is_lazy(data)
    data = to_pandas(data)
    if is_categorical(getattr(data, "dtype", None)) and not labelled:
        data = pd.Series(data)
    if is_lazy(data):
        data = usable_collection(data, name)
    if sparse.issparse(data) and not allow_sparse:
        raise TypeError(
            f"Sparse data was passed for {name}, but dense data is required: use .toarray(). "
            "Only CorrespondenceAnalysis takes sparse input."
        )
    if not (isinstance(data, pd.DataFrame | pd.Series) or sparse.issparse(data) or is_lazy(data)):
        data = to_array(data, name)
    if vector and data.ndim == 0:
        raise ValueError(f"{name} must have a value for every row; got a single object.")
    if vector and data.ndim == 1 and hasattr(data, "to_frame"):
        frame = data.to_frame()
        columns = None if data.name is None else frame.columns
        table = Table(frame, name, columns, is_vector=True, labelled=labelled)
    elif vector and data.ndim == 1:
        table = Table(data[:, None], name, None, is_vector=True)
    elif data.ndim == 2:
        table = Table(data, name, getattr(data, "columns", None))
    else:
        raise ValueError(
            f"Expected 2D array for {name}, got {data.ndim}D instead. Reshape your data: rows are "
            "observations and columns are variables."
        )
    if not is_lazy(data) and 0 in table.data.shape:
        check_was_split(name, table.row_labels.name, certain=True)
        check_array(np.empty(table.data.shape), input_name=name)  # Raises the usual error.
    return table


def take_rows(table: Table, flags: Array) -> TableLike:
    """Return the flagged rows of a table in memory, in the form in which it was given."""
    data = table.data
    if not flags.all():
        data = data.tocsr() if sparse.issparse(data) else data
        data = data.loc[flags] if isinstance(data, pd.DataFrame) else data[np.flatnonzero(flags)]
    return as_given(replace(table, data=data))


def as_given(table: Table) -> TableLike:
    """Return the data of a table in memory, with one dimension if they came with one."""
    if not table.is_vector:
        return table.data
    return table.data.iloc[:, 0] if isinstance(table.data, pd.DataFrame) else table.data[:, 0]


def check_was_split(name: str, header: Label, certain: bool) -> None:
    """Warn, or if `certain` raise an error, when a single header contains a separator."""
    if mark := re.search(r"[;\t]", str(header)):
        message = (
            f"{name} has the single header {header!r}, so the file was probably not split into "
            f"columns. Read it with sep={mark.group()!r}, and with decimal=',' if it has decimal "
            "commas."
        )
        if certain:
            raise ValueError(message)
        warn(message)


class RowMap(NamedTuple):
    """A table, and a function of its rows that gives an array of this `shape` for each."""

    table: Table
    function: Callable[[TableLike], Array]
    shape: tuple[int, ...]
