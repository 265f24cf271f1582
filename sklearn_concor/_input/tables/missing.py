"""Finding missing values, and filling them in the container that the table came in.

None, NaT, pandas's NA, nulls and every NaN are missing. Text and numbers never are, since a blank
can be an unticked box and 99 an age: if they look like it, they only cause a warning.
"""

import re
import sys
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._typing import Label, TableLike
from .containers import is_lazy, is_lazy_array, to_array, to_pandas

#: Text that Stata, SAS, R, pandas and spreadsheets write for a missing value, and blanks.
_MARK = re.compile(r"\s*(\.[a-z]?|NA|nan|NaN|<NA>|#N/A|#NULL!)?\s*")
#: Takes a DataFrame or array to a value for each cell of its numeric columns.
Predictor = Callable[[TableLike], Array]


def is_missing(data: TableLike) -> Array:
    """Flag the missing cells of a DataFrame or array, counting Arrow's NaN as well as its nulls."""
    flags = np.array(pd.isna(data), dtype=bool)
    for k, dtype in enumerate(data.dtypes if isinstance(data, pd.DataFrame) else ()):
        if dtype.kind == "f" and not isinstance(dtype, np.dtype):
            flags[:, k] = np.isnan(data.iloc[:, k].to_numpy(dtype=np.float64, na_value=np.nan))
    return flags


def with_plain_nan(values: Array) -> Array:
    """Replace signalling NaN, such as R's NA, which NumPy's nan-functions do not skip."""
    return np.where(gaps, np.nan, values) if (gaps := np.isnan(values)).any() else values


def marks_of_missing(values: Iterable[Label]) -> list[str]:
    """List the strings that probably stand for a missing value."""
    texts = dict.fromkeys(value for value in values if isinstance(value, str))
    return list(filter(_MARK.fullmatch, texts))


def with_gaps_filled(
    given: TableLike, data: TableLike, numeric: Array, predict: Predictor
) -> TableLike:
    """Impute the missing values in the columns at the positions `numeric`.

    `given` is the user's table, whose container is kept, and `data` the same table as it was read.
    """
    fill = partial(_filled, numeric, predict)
    if is_lazy_array(data):
        return data.rechunk({1: -1}).map_blocks(fill, meta=np.empty((0, 0), data.dtype))
    if is_lazy(data):
        # Every partition must have the same types, whether it has a gap or not.
        columns = data.dtypes.iloc[numeric].items()
        floats = data.astype({label: float for label, dtype in columns if _must_widen(dtype)})
        return floats.map_partitions(fill, meta=floats.dtypes.to_dict())

    filled = fill(given if isinstance(given, pd.DataFrame) else data)
    polars, arrow = sys.modules.get("polars"), sys.modules.get("pyarrow")
    is_polars = polars is not None and isinstance(given, polars.DataFrame)
    if not is_polars and not (arrow and isinstance(given, arrow.Table | arrow.RecordBatch)):
        return filled
    for k in numeric[is_missing(data.iloc[:, numeric]).any(axis=0)]:
        name, values = data.columns[k], filled.iloc[:, k].to_numpy()
        if is_polars:
            given = given.with_columns(sys.modules["polars"].Series(name, values))
        else:
            place = given.schema.get_field_index(name)
            given = given.set_column(place, name, sys.modules["pyarrow"].array(values))
    return given


def _filled(numeric: Array, predict: Predictor, data: TableLike) -> TableLike:
    is_frame = isinstance(data, pd.DataFrame)
    data = data if is_frame else to_array(data, "X")  # A block of a Dask array can be masked.
    filled, values = data.copy(), predict(to_pandas(data))
    gaps = is_missing(data.iloc[:, numeric] if is_frame else data[:, numeric])
    for place in np.flatnonzero(gaps.any(axis=0)):
        k, rows = numeric[place], gaps[:, place]
        if not is_frame:
            filled[rows, k] = values[rows, place]
            continue
        column = data.iloc[:, k]
        known = column.mask(rows).astype("Float64").to_numpy(dtype=float, na_value=np.nan)
        dtype = float if _must_widen(column.dtype) else column.dtype
        filled.isetitem(k, pd.array(np.where(rows, values[:, place], known), dtype=dtype))
    return filled


def _must_widen(dtype: np.dtype | pd.api.extensions.ExtensionDtype) -> bool:
    """Tell whether a dtype can hold a missing value, but not a fraction."""
    return dtype.kind != "f" and not (isinstance(dtype, np.dtype) and dtype.kind in "biu")
