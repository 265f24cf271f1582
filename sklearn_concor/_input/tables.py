"""Any two-dimensional input as one kind of object: its data, its labels and its width."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from .containers import is_categorical, is_lazy, to_array, to_pandas

#: What pandas, and polars or pyarrow, call a column that has no name in its file.
_UNNAMED = re.compile(r"Unnamed: \d+|_duplicated_\d+|")
TITLE_HINT = "a title or empty row above the header does this; read the file with skiprows="


@dataclass(frozen=True)
class Table:
    """A table whose contents have not been looked at yet.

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
    uncoded : as `data`, or None
        What was given, where `columns` names its indicators and there is no `data`.
    labelled : bool
        Whether a DataFrame's index came with the data.
    """

    data: Any
    name: str
    columns: pd.Index | None
    is_vector: bool = False
    wants_frame: bool = False
    uncoded: Any = None
    labelled: bool = True

    @property
    def width(self) -> int:
        """Number of columns."""
        return int(self.data.shape[1]) if self.columns is None else len(self.columns)

    @property
    def index(self) -> pd.Index | None:
        """Row labels, if they are at hand."""
        return self.data.index if self.labelled and isinstance(self.data, pd.DataFrame) else None

    @property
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


def read_table(data: Any, name: str, *, vector: bool = False, allow_sparse: bool = False) -> Table:
    """Wrap a table; if `vector`, one dimension is taken as one column."""
    labelled = isinstance(data, pd.DataFrame | pd.Series) or is_lazy(data)
    data = to_pandas(data)
    if is_categorical(getattr(data, "dtype", None)) and not labelled:
        data = pd.Series(data)
    if is_lazy(data):
        from .lazy import usable_collection

        data = usable_collection(data, name)
    if sparse.issparse(data) and not allow_sparse:
        raise TypeError(
            f"Sparse data was passed for {name}, but dense data is required: use .toarray(). "
            "Only CorrespondenceAnalysis takes sparse input."
        )
    if not (isinstance(data, pd.DataFrame | pd.Series) or sparse.issparse(data) or is_lazy(data)):
        data = to_array(data, name)
    is_vector = vector and data.ndim == 1
    if vector and data.ndim == 0:
        raise ValueError(f"{name} must have a value for every row; got a single object.")
    if is_vector:
        if hasattr(data, "to_frame"):
            named = data.name is not None
            data = data.to_frame()
            return _checked(
                Table(data, name, data.columns if named else None, True, labelled=labelled)
            )
        data = data[:, None]
    if data.ndim != 2:
        raise ValueError(
            f"Expected 2D array for {name}, got {data.ndim}D instead. Reshape your data: rows are "
            "observations and columns are variables."
        )
    return _checked(Table(data, name, getattr(data, "columns", None), is_vector))


def take_rows(table: Table, chosen: Any) -> Any:
    """Return the flagged rows of a table in memory, in the form in which it was given."""
    data = table.data
    if chosen.all():
        return as_given(table)
    if isinstance(data, pd.DataFrame):
        return as_given(replace(table, data=data.loc[chosen]))
    rows = (data.tocsr() if sparse.issparse(data) else data)[np.flatnonzero(chosen)]
    return as_given(replace(table, data=rows))


def as_given(table: Table) -> Any:
    """Return the data of a table in memory, with one dimension if they came with one."""
    if not table.is_vector:
        return table.data
    return table.data.iloc[:, 0] if isinstance(table.data, pd.DataFrame) else table.data[:, 0]


def check_same_columns(table: Table, fitted: pd.Index | None, width: int) -> None:
    """Require the columns seen in `fit`, of whatever type their labels are."""
    if table.width != width:
        raise ValueError(
            f"{table.name} has {table.width} columns, but had {width} in fit. Pass the same "
            "columns."
        )
    if fitted is not None and table.columns is not None and not same_labels(fitted, table.columns):
        raise ValueError(
            f"The columns of {table.name} must be those seen in fit, in the same order. Expected "
            f"{listing(fitted)}; got {listing(table.columns)}."
        )


def same_labels(first: pd.Index, second: pd.Index) -> bool:
    """Compare labels by their values, whatever their types."""
    if first.equals(second) or len(first) != len(second):
        return len(first) == len(second)
    return bool(_plain(first).equals(_plain(second)))


def misplaced_labels(first: pd.Index | None, second: pd.Index | None) -> bool:
    """Tell whether a label that both indexes have sits at different positions."""
    if first is None or second is None or len(first) != len(second) or first.equals(second):
        return False
    codes = pd.factorize(_plain(first).append(_plain(second)))[0]
    ours, theirs = np.split(codes, 2)
    return bool(np.isin(ours[ours != theirs], theirs[ours != theirs]).any())


def check_paired(first: Table, other: Table) -> None:
    """Require equally many rows, and warn if their labels say that they are in another order."""
    n_rows, hint = first.data.shape[0], ""
    if other.width == n_rows > 1:
        hint = f" {other.name} seems to be transposed: pass {other.name}.T."
    elif first.width == other.data.shape[0] > 1:
        hint = f" {first.name} seems to be transposed: pass {first.name}.T."
    check_same_length({table.name: table.data.shape[0] for table in (first, other)}, hint)
    if misplaced_labels(first.index, other.index):
        warn_misplaced(first.name, other.name)


def warn_misplaced(first: str, other: str) -> None:
    """Say that two tables' rows are paired against their labels."""
    warn(
        f"{first} and {other} have the same index labels in a different order, all or some of "
        "them. Rows are paired by position. To pair them by label, use "
        f'{first}, {other} = {first}.align({other}, join="inner", axis=0); if the labels mean '
        f"nothing, pass {other}.to_numpy().",
        SuspectDataWarning,
    )


def _plain(labels: pd.Index) -> pd.Index:
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind == "i":
        return labels
    values = labels.to_flat_index().to_numpy(dtype=object)
    return pd.Index(np.where(pd.isna(values), np.nan, values), dtype=object, tupleize_cols=False)


def check_same_length(lengths: dict[str, int], hint: str = "") -> None:
    """Require the named tables to have equally many rows."""
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: {counts}. Each row of "
            f"one must describe the same observation as that row of the others.{hint}"
        )


def check_header(table: Table) -> None:
    """Catch the marks that reading a file with the wrong options leaves in the header."""
    if table.columns is None or table.columns.dtype.kind not in "OU":
        return
    if table.width == 1 and not table.is_vector:
        # Decimal commas can leave one numeric column, but so can a name that has a semicolon.
        _check_was_split(
            table.name, table.columns[0], certain=table.data.dtypes.iloc[0].kind == "O"
        )
    unnamed = [label for label in table.columns.tolist() if _UNNAMED.fullmatch(str(label))]
    if len(unnamed) > max(1, table.width / 2):
        raise ValueError(
            f"Most columns of {table.name} have no name ({listing(unnamed)}): {TITLE_HINT}."
        )
    if unnamed:
        warn(
            f"Column {listing(unnamed)} of {table.name} had no name in its file, and is analysed "
            "as data. If it holds row labels, drop it or read the file with index_col=0; if it is "
            "empty, drop it.",
            SuspectDataWarning,
        )


def _check_was_split(name: str, header: Any, certain: bool) -> None:
    if mark := re.search(r"[;\t]", str(header)):
        message = (
            f"{name} has the single header {header!r}, so the file was probably not split into "
            f"columns. Read it with sep={mark.group()!r}, and with decimal=',' if it has decimal "
            "commas."
        )
        if certain:
            raise ValueError(message)
        warn(message, SuspectDataWarning)


def _checked(table: Table) -> Table:
    if not is_lazy(table.data) and 0 in table.data.shape:
        _check_was_split(table.name, table.row_labels.name, certain=True)
        check_array(np.empty(table.data.shape), input_name=table.name)  # Raises the usual error.
    return table
