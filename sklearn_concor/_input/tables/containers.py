"""Lossless conversion of polars, pyarrow and nested lists to pandas or NumPy."""

import sys
from collections.abc import Mapping
from types import ModuleType

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._typing import ColumnLike, TableLike


def is_lazy(data: object) -> bool:
    """Tell whether this is a Dask collection, without importing Dask."""
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(data)


def is_lazy_array(data: object) -> bool:
    """Tell whether this is a Dask array, without importing Dask."""
    return "dask.array" in sys.modules and isinstance(data, sys.modules["dask.array"].Array)


def to_pandas(data: TableLike) -> TableLike:
    """Convert a table or column of polars or pyarrow, also inside pandas; leave anything else.

    Conversions go column by column, so polars needs no pyarrow.
    """
    if polars := sys.modules.get("polars"):
        if isinstance(data, polars.LazyFrame):
            raise TypeError("A polars LazyFrame must be evaluated first: call .collect() on it.")
        if isinstance(data, polars.DataFrame):
            return pd.DataFrame({column.name: _from_polars(polars, column) for column in data})
        if isinstance(data, polars.Series):
            return pd.Series(_from_polars(polars, data), name=data.name or None)
    if arrow := sys.modules.get("pyarrow"):
        if isinstance(data, arrow.Table | arrow.RecordBatch):
            if any(_is_odd_arrow(column.type) for column in data.columns):
                plain = list(map(_plain_arrow, data.columns))
                data = arrow.table(plain, data.schema.names, metadata=data.schema.metadata)
            return data.to_pandas(integer_object_nulls=True)
        if isinstance(data, arrow.Array | arrow.ChunkedArray):
            return _plain_arrow(data).to_pandas(integer_object_nulls=True).rename(None)
        if isinstance(data, pd.Series) and _is_odd_arrow(data.dtype):
            plain = pd.arrays.ArrowExtensionArray(_plain_arrow(arrow.array(data)))
            return pd.Series(plain, data.index, name=data.name)
        if isinstance(data, pd.DataFrame) and any(map(_is_odd_arrow, set(data.dtypes))):
            columns = [to_pandas(column) for _, column in data.items()]
            return pd.concat(columns, axis=1).set_axis(data.columns, axis=1)
    return data


def _is_odd_arrow(dtype: object) -> bool:
    """Tell whether this is an Arrow view or dictionary, which pandas may fail to convert."""
    return str(dtype).startswith(("string_view", "dictionary"))


def _plain_arrow(column: ColumnLike) -> ColumnLike:
    """Cast string views to strings, and a dictionary's null or NaN entries to missing values."""
    arrow = sys.modules["pyarrow"]
    if not arrow.types.is_dictionary(column.type):
        return column.cast(arrow.large_string()) if _is_odd_arrow(column.type) else column
    if isinstance(column, arrow.ChunkedArray):
        parts = column.chunks or [arrow.array([], column.type)]
        return arrow.chunked_array(list(map(_plain_arrow, parts)))
    entries = _plain_arrow(column.dictionary)
    kept = ~entries.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    if kept.all() and entries.type == column.dictionary.type:
        return column
    codes = arrow.array(np.cumsum(kept) - 1, mask=~kept).take(column.indices)
    return arrow.DictionaryArray.from_arrays(
        codes, entries.filter(kept), ordered=column.type.ordered
    )


def as_categorical(column: pd.Series) -> pd.Categorical | None:
    """Return a column whose type says that it holds categories, or None for any other."""
    if not is_categorical(column.dtype):
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return to_pandas(sys.modules["pyarrow"].array(column)).array


def is_categorical(dtype: object) -> bool:
    """Tell whether a type is pandas's category or Arrow's dictionary."""
    if isinstance(dtype, pd.ArrowDtype):
        return bool(sys.modules["pyarrow"].types.is_dictionary(dtype.pyarrow_dtype))
    return isinstance(dtype, pd.CategoricalDtype)


def to_array(data: TableLike, name: str) -> Array:
    """Convert anything but a DataFrame to an array; masked entries become NaN."""
    if isinstance(data, np.ma.MaskedArray):
        values = data.data if data.dtype.kind == "f" else data.data.astype(object)
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    _refuse_blocks(data, name)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"The rows of {name} must all have the same length.") from error
    if isinstance(data, list | tuple):
        # NumPy would turn numbers beside text into text, and round long integers to floats.
        rounded = array.dtype.kind == "f" and bool(np.any(np.abs(array) >= 2**53))
        if rounded or array.dtype.kind in "US":
            return np.asarray(data, dtype=object)
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _refuse_blocks(data: TableLike, name: str) -> None:
    if not isinstance(data, list | tuple | Mapping) or not len(data):
        return
    first = next(iter(data.values() if isinstance(data, Mapping) else data))
    if getattr(first, "ndim", 0) == 2 or hasattr(first, "columns"):
        side = "y" if name == "y" else "x"
        raise ValueError(
            f"{name} is a {type(data).__name__} of tables, but must be one table. Join the blocks "
            "with pandas.concat(blocks, axis=1), and give their sizes as the partition, such as "
            f"{side}_partition=(5, 3)."
        )
    if isinstance(data, Mapping):
        raise ValueError(f"{name} is a dict, but must be a table: pass pandas.DataFrame({name}).")


def _from_polars(polars: ModuleType, column: ColumnLike) -> ColumnLike:
    dtype = column.dtype
    if isinstance(dtype, polars.Enum):
        return pd.Categorical(column.to_numpy(), dtype.categories.to_list(), ordered=True)
    if isinstance(dtype, polars.Categorical):
        return pd.Categorical(column.to_numpy())
    if isinstance(dtype, polars.Datetime) and dtype.time_zone:
        return pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(dtype.time_zone)
    if dtype.is_integer() and "128" in str(dtype):
        return np.array(column.to_list(), dtype=object)
    if dtype.is_integer() and column.null_count():
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    return column.to_numpy()


def usable_collection(data: TableLike, name: str) -> TableLike:
    """Return a Dask array or DataFrame of known width, or refuse the collection."""
    if is_lazy_array(getattr(data, "data", None)) and hasattr(type(data), "dims"):
        data = data.data  # An xarray.DataArray.
    if not is_lazy_array(data) and not hasattr(type(data), "known_divisions"):
        raise TypeError(
            f"{name} is a {type(data).__name__}, but of Dask's collections only arrays and "
            "DataFrames can be analysed. Convert it with from_delayed or to_dataframe, or call "
            ".compute() on it."
        )
    if is_lazy_array(data) and np.isnan(data.shape[1:]).any():
        raise ValueError(
            f"The number of columns of {name} is unknown: call .compute_chunk_sizes() on it."
        )
    return data
