"""Numeric tables, with the errors for text, NaN, infinity and extreme magnitudes."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.coded import Layout
from ..._core.rows.moments import Moments
from ..._messages import listing
from ..._typing import ColumnLike, Label, TableLike
from ..limits import MOST_COLUMNS, MOST_COLUMNS_PER_ROW
from ..tables.containers import as_categorical
from ..tables.missing import is_missing, marks_of_missing, with_plain_nan
from ..tables.table import TITLE_HINT, Table

_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d[\d.,]*(e[-+]?\d+)?\s*", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", re.IGNORECASE)
_DATE_KINDS = ("date", "datetime", "time", "timedelta", "period")
REMOVE_COLUMN = 'remove it with dropna(axis=1, how="all")'
_COSTS = "Imputing them makes the ellipses too small, and dropping their rows can bias the map."
WIDE_GAPS = (
    f"Beyond {MOST_COLUMNS} columns, counting categories, or {MOST_COLUMNS_PER_ROW} for each row, "
    'missing values need a fit to data in memory, with handle_missing="estimate". Call .compute() '
    "on Dask data, and fit again an estimator that version 0.3 has saved."
)


def numbers(data: TableLike, name: str, gaps: bool = False) -> Array:
    """Return a DataFrame or array as an array of real numbers, without a copy if it is one.

    Missing values become NaN. Unless they are to be estimated (`gaps`), they are not looked for
    here, as they show in sums that are needed anyway.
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
        elif column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in _DATE_KINDS:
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


def _objects_as_floats(values: Array, label: Label, name: str) -> Array:
    try:
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        refuse_stata_codes(values, label)
        raise TypeError(f"Column {listing([label])} of {name} is not numeric: {error}") from error


def refuse_stata_codes(values: ColumnLike, label: Label) -> None:
    """Refuse the objects that ``read_stata(convert_missing=True)`` gives for missing values."""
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
        cause = "Correct those cells; if they mark missing values, read the file with na_values="
    else:
        cause = (
            "If these are row names, read the file with index_col=0 or use set_index. If they are "
            'categories, use astype("category") in a method for two tables; otherwise use '
            "pandas.get_dummies, FactorAnalysisOfMixedData or, for a table of counts, "
            'pandas.crosstab. PCA takes ordered answers with correlation="polychoric"'
        )
    return (
        f"{name} must be numeric, but has text in column{'s' * (len(text) > 1)} "
        f"{listing(label for label, _, _ in text)}, such as {listing((odd or strings)[:1])}. "
        f"{cause}."
    )


def is_too_wide_for_em(layout: Layout, n_observations: float = np.inf) -> bool:
    """Tell whether there are too many columns for EM; k categories count as k − 1."""
    width = layout.width - np.count_nonzero(layout.sizes)
    return bool(width > min(MOST_COLUMNS, MOST_COLUMNS_PER_ROW * n_observations))


def gap_remedy(handle_missing: str | None, fitted: bool = False) -> str:
    """Return the advice about missing values; `handle_missing` is None if there is no choice."""
    if handle_missing is None:
        return f"This method does not accept missing values. {_COSTS}"
    if handle_missing == "estimate":
        return "Replace infinity, by NaN if the value is unknown."
    if fitted:
        return 'For rows with missing values, fit with handle_missing="estimate".'
    return f'Set handle_missing="estimate" to allow for missing values. {_COSTS}'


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
    data: TableLike | None = None,
    remedy: str = gap_remedy(None),
    fitted: bool = False,
) -> None:
    """Raise an error that names the columns not flagged as `finite`, if there are any.

    `data` is searched for a likely cause. If the estimator is `fitted`, the error does not advise
    dropping a column.
    """
    if finite.all():
        return
    cause = ""
    if isinstance(data, pd.DataFrame | np.ndarray):
        gaps = is_missing(data)
        names = labels if gaps.shape[1] == len(labels) else pd.DataFrame(data).columns
        if (empty := gaps.all(axis=0)).any():
            cause = f"The whole column {listing(names[empty])} is empty"
            cause += ", and the fit needs it." if fitted else f": {REMOVE_COLUMN}."
        elif gaps.shape[1] > 1 and (count := np.count_nonzero(gaps.all(axis=1))):
            cause = f'{count:,} whole rows are empty: remove them with dropna(how="all").'
    elif len(finite) > 1 and not finite.any():
        cause = 'Empty rows in a file cause this: use dropna(how="all").'
    raise ValueError(
        f"{name} contains NaN or infinity in column{'s' * (int(np.sum(~finite)) > 1)} "
        f"{listing(labels[~finite])}. {cause and f'{cause} '}{remedy}"
    )


def check_units(moments: Moments, tables: Sequence[Table], power: int) -> None:
    """Refuse columns whose standard deviation, raised to `power`, overflows or underflows."""
    # A spread whose square underflows shows only in the mean.
    tiny = (moments.std == 0) & (np.abs(moments.mean) < 1e-140)
    sizes = np.where(tiny, np.abs(moments.mean), moments.std)
    for table in tables:
        check_sizes(sizes[: table.width], table.column_labels, table.name, power)
        sizes = sizes[table.width :]


def check_sizes(sizes: Array, labels: pd.Index, name: str, power: int) -> None:
    """Refuse columns whose non-zero size, raised to `power`, overflows or underflows."""
    limit = 10.0 ** (280 // power)
    extreme = (sizes != 0) & ~((sizes > 1 / limit) & (sizes < limit))
    if extreme.any():
        raise ValueError(
            f"The values in column {listing(labels[extreme])} of {name} are too large or too "
            f"small to compute with: their spread must lie between {1 / limit:.0e} and "
            f"{limit:.0e}. Multiply them by a power of ten."
        )
