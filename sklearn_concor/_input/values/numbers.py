"""Tables of numbers."""

import re

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import ColumnLike, Label, TableLike
from ..tables.containers import as_categorical
from ..tables.missing import marks_of_missing, with_plain_nan
from ..tables.table import TITLE_HINT

_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d[\d.,]*(e[-+]?\d+)?\s*", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)


def numbers(data: TableLike, name: str, gaps: bool = False) -> Array:
    """Return a DataFrame or array as an array of real numbers, without a copy if it is one.

    Missing values become NaN. Unless they are to be computed with, as `gaps`, they are found
    later, from sums that are needed anyway.
    """
    if gaps:
        return with_plain_nan(numbers(data, name))
    dtypes = set(data.dtypes) if isinstance(data, pd.DataFrame) else {data.dtype}
    if any(dtype.kind == "c" for dtype in dtypes):
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return np.asarray(data, dtype=None if len(dtypes) == 1 else np.float64)
    frame = pd.DataFrame(data)
    result = np.empty(frame.shape, order="F")
    text = []
    for position, (label, column) in enumerate(frame.items()):
        if column.dtype.kind in "biuf":
            result[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        elif column.dtype.kind in "mM" or _holds_dates(column):
            raise ValueError(
                f"Column {listing([label])} of {name} holds dates or times. Drop it, or convert "
                "it to a number."
            )
        else:
            values = column.to_numpy(dtype=object)
            if strings := [value for value in values if isinstance(value, str)]:
                text.append((label, strings, len(values)))
            else:
                result[:, position] = _objects_as_floats(values, label, name)
    if text:
        raise ValueError(_explain_text(text, name, frame))
    return result


def looks_numeric(text: str) -> bool:
    """Tell whether text is a number, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text))


def _holds_dates(column: pd.Series) -> bool:
    kinds = ("date", "datetime", "time", "timedelta", "period")
    return pd.api.types.infer_dtype(column, skipna=True) in kinds


def _objects_as_floats(values: Array, label: Label, name: str) -> Array:
    try:
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        refuse_stata_codes(values, label)
        raise TypeError(f"Column {listing([label])} of {name} is not numeric: {error}") from error


def refuse_stata_codes(values: ColumnLike, label: Label) -> None:
    """Explain the objects that pandas makes of Stata's missing values on request."""
    if any(type(value).__name__ == "StataMissingValue" for value in values):
        raise TypeError(
            f"Column {listing([label])} holds Stata's codes for missing values. Read the file "
            "with convert_missing=False, which makes them NaN."
        )


def _explain_text(text: list[tuple[Label, list[str], int]], name: str, frame: pd.DataFrame) -> str:
    """Name the text columns, show a value and guess at the cause."""
    _, strings, n_rows = text[0]
    odd = [value for value in strings if not _NUMBER.fullmatch(value)]
    marks = marks_of_missing(value for _, of_column, _ in text for value in of_column)
    declared = [as_categorical(column) for _, column in frame.items()]
    if not odd:
        cause = "These are numbers stored as text: convert them with pandas.to_numeric"
    elif set(odd) <= set(marks):
        cause = (
            f"That marks a missing value, as '.a' to '.z' do in Stata. Make {listing(marks)} NaN "
            'in those columns, with .apply(pandas.to_numeric, errors="coerce"), or read the file '
            "with na_values="
        )
    elif sum(column is not None and bool(column.ordered) for column in declared) >= len(text):
        cause = (
            "These are ordered categories. To take them as equally spaced numbers, replace each "
            "column by column.cat.codes.where(column.notna()); as categories, use "
            "MultipleCorrespondenceAnalysis or FactorAnalysisOfMixedData"
        )
    elif all(_DECIMAL_COMMA.fullmatch(value) for value in odd):
        cause = "For decimal commas read the file with decimal=','; for thousands, thousands=','"
    elif len(odd) <= n_rows / 2 and len(text) == frame.shape[1] and odd[0] == strings[0]:
        cause = f"The header seems to be among the rows: {TITLE_HINT}"
    elif len(odd) < len(strings):
        cause = "Mend those cells; if they mark missing values, read the file with na_values="
    else:
        cause = (
            "If these are row names, read the file with index_col=0 or use set_index. If they "
            'are categories, say so with astype("category") for two tables; otherwise encode them '
            "with pandas.get_dummies, use FactorAnalysisOfMixedData or, for a table of counts, "
            "pandas.crosstab"
        )
    return (
        f"{name} must be numeric, but has text in column{'s' * (len(text) > 1)} "
        f"{listing(label for label, _, _ in text)}, such as {listing((odd or strings)[:1])}. "
        f"{cause}."
    )
