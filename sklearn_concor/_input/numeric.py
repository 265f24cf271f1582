"""Tables of numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.moments import Moments
from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from .containers import is_categorical
from .tables import TITLE_HINT, Table

_IMPUTE = "Drop or impute those values."
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d[\d.,]*(e[-+]?\d+)?\s*", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)


def numbers(data: Any, name: str) -> Array:
    """Return a DataFrame or array as an array of real numbers, without a copy if it is one.

    Missing values become NaN; they are found later, from sums that are needed anyway.
    """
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
        raise ValueError(_explain_text(text, name, frame.shape[1]))
    return result


def finite_numbers(table: Table) -> Array:
    """Return a table in memory as float64, refusing NaN and infinity."""
    table.require_memory("This method")
    values = np.asarray(numbers(table.data, table.name), dtype=np.float64)
    check_finite(np.all(np.isfinite(values), axis=0), table.column_labels, table.name, values)
    return values


def check_finite(
    finite: Array,
    labels: pd.Index,
    name: str,
    data: Any = None,
    remedy: str = _IMPUTE,
    fitted: bool = False,
) -> None:
    """Name the columns that are not flagged as `finite`; `data` may show a plainer cause.

    The columns of an estimator that is `fitted` cannot be dropped.
    """
    if finite.all():
        return
    if isinstance(data, pd.DataFrame | np.ndarray):
        gaps = np.asarray(pd.isna(data))
        names = labels if gaps.shape[1] == len(labels) else pd.DataFrame(data).columns
        if (empty := gaps.all(axis=0)).any():
            remedy = f"The whole column {listing(names[empty])} is empty: " + (
                "fill it in, as the fit needs it."
                if fitted
                else 'remove it with dropna(axis=1, how="all").'
            )
        elif gaps.shape[1] > 1 and (count := np.count_nonzero(gaps.all(axis=1))):
            remedy = f'{count:,} whole rows are empty: remove them with dropna(how="all").'
    elif len(finite) > 1 and not finite.any() and remedy is _IMPUTE:
        remedy += ' Empty rows in a file cause this: use dropna(how="all").'
    raise ValueError(
        f"{name} contains NaN or infinity in column{'s' * (int(np.sum(~finite)) > 1)} "
        f"{listing(labels[~finite])}. {remedy}"
    )


def check_units(moments: Moments, tables: Sequence[Table], power: int) -> None:
    """Refuse columns whose spread, to the power that the work needs, is beyond float64."""
    # A spread whose square underflows shows only in the mean.
    tiny = (moments.std == 0) & (np.abs(moments.mean) < 1e-140)
    sizes = np.where(tiny, np.abs(moments.mean), moments.std)
    for table in tables:
        check_sizes(sizes[: table.width], table.column_labels, table.name, power)
        sizes = sizes[table.width :]


def check_sizes(sizes: Array, labels: pd.Index, name: str, power: int) -> None:
    """Refuse the columns whose size, if not zero, would overflow or vanish at this power."""
    limit = 10.0 ** (280 // power)
    extreme = (sizes != 0) & ~((sizes > 1 / limit) & (sizes < limit))
    if extreme.any():
        raise ValueError(
            f"The values in column {listing(labels[extreme])} of {name} are too large or too "
            f"small to compute with: their spread must lie between {1 / limit:.0e} and "
            f"{limit:.0e}. Multiply them by a power of ten."
        )


def warn_categories(table: Table) -> None:
    """Warn about categorical columns whose labels are about to be used as quantities."""
    if table.columns is None:
        return
    dtypes = table.data.dtypes
    if any(map(is_categorical, set(dtypes))):
        warn(
            f"Column {listing(table.columns[[is_categorical(dtype) for dtype in dtypes]])} of "
            f"{table.name} has the dtype category, but its labels are used as quantities. If they "
            "are, say so with astype(float); if not, use FactorAnalysisOfMixedData, or encode them "
            "with pandas.get_dummies.",
            SuspectDataWarning,
        )


def looks_numeric(text: str) -> bool:
    """Tell whether text is a number, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text))


def _holds_dates(column: pd.Series) -> bool:
    kinds = ("date", "datetime", "time", "timedelta", "period")
    return pd.api.types.infer_dtype(column, skipna=True) in kinds


def _objects_as_floats(values: Array, label: Any, name: str) -> Array:
    try:
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        refuse_stata_codes(values, label)
        raise TypeError(f"Column {listing([label])} of {name} is not numeric: {error}") from error


def refuse_stata_codes(values: Any, label: Any) -> None:
    """Explain the objects that pandas makes of Stata's missing values on request."""
    if any(type(value).__name__ == "StataMissingValue" for value in values):
        raise TypeError(
            f"Column {listing([label])} holds Stata's codes for missing values. Read the file "
            "with convert_missing=False, which makes them NaN."
        )


def _explain_text(text: list[tuple[Any, list[str], int]], name: str, width: int) -> str:
    """Name the text columns, show a value and guess at the cause."""
    _, strings, n_rows = text[0]
    odd = [value for value in strings if not _NUMBER.fullmatch(value)]
    if not odd:
        cause = "These are numbers stored as text: convert them with pandas.to_numeric"
    elif all(_DECIMAL_COMMA.fullmatch(value) for value in odd):
        cause = "For decimal commas read the file with decimal=','; for thousands, thousands=','"
    elif len(odd) <= n_rows / 2 and len(text) == width and odd[0] == strings[0]:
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
