"""Checks that tables have the columns seen in `fit`, and the same rows as each other."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing, warn
from ..._typing import TableLike
from .containers import to_pandas
from .table import Table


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


def places_of(labels: pd.Index, among: pd.Index) -> Array:
    """Locate the labels in an index of equal length; by position, unless each is there once."""
    if not labels.equals(among) and labels.is_unique and among.is_unique:
        places = _plain(among).get_indexer(_plain(labels))
        if places.min() >= 0:
            return places
    return np.arange(len(labels))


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
    """Warn that two tables are paired by position although their row labels disagree."""
    warn(
        f"{first} and {other} have some or all of the same index labels in a different order, but "
        f"rows are paired by position. To pair them by label, use {first}, {other} = "
        f'{first}.align({other}, join="inner", axis=0); if the labels mean nothing, pass '
        f"{other}.to_numpy()."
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


def same_cells(first: TableLike, second: TableLike) -> bool:
    """Compare cells, allowing for the rounding of a Pipeline's earlier steps."""
    (a, a_gaps), (b, b_gaps) = map(_cells, (first, second))
    if not np.array_equal(a_gaps, b_gaps):
        return False
    differ = a != b
    try:
        a, b = a[differ].astype(float), b[differ].astype(float)
    except (TypeError, ValueError):
        return False
    return np.allclose(a, b, rtol=1e-7, atol=1e-9 * np.abs(b).max(initial=0))


def _cells(table: TableLike) -> tuple[Array, Array]:
    """Return the cells that hold a value, and flags for the others."""
    cells = np.asarray(to_pandas(table))
    gaps = np.asarray(pd.isna(cells))
    return cells[~gaps], gaps
