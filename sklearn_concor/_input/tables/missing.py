"""What is a missing value: None, NaT, pandas's NA, a null, and every NaN in whatever column.

Text and numbers never are, since a blank can be an unticked box and 99 an age. Those that look
like one are analysed as they stand, with a warning.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._typing import Label, TableLike

#: Blanks, the marks of Stata and SAS, and what R, pandas and spreadsheets write for a gap.
_MARK = re.compile(r"\s*(\.[a-z]?|NA|nan|NaN|<NA>|#N/A|#NULL!)?\s*")


def is_missing(data: TableLike) -> Array:
    """Flag the cells of a DataFrame or array, with the NaN that Arrow keeps apart from nulls."""
    flags = np.array(pd.isna(data), dtype=bool)
    for k, dtype in enumerate(data.dtypes if isinstance(data, pd.DataFrame) else ()):
        if dtype.kind == "f" and not isinstance(dtype, np.dtype):
            flags[:, k] = np.isnan(data.iloc[:, k].to_numpy(dtype=np.float64, na_value=np.nan))
    return flags


def with_plain_nan(values: Array) -> Array:
    """Replace signalling NaN, such as R's NA, which NumPy's functions for gaps do not skip."""
    return np.where(gaps, np.nan, values) if (gaps := np.isnan(values)).any() else values


def marks_of_missing(values: Iterable[Label]) -> list[str]:
    """List the texts that probably stand for a missing value."""
    texts = dict.fromkeys(value for value in values if isinstance(value, str))
    return list(filter(_MARK.fullmatch, texts))
