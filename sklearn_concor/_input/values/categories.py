"""Categorical variables: which columns they are, their integer codes, and passive categories."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._core.rows.coded import UNKNOWN
from ..._messages import listing, warn
from ..._typing import CategoriesLike, Label, SelectionLike, TableLike
from ..parameters.columns import as_list, is_sequence, read_choices
from ..tables.containers import as_categorical, is_categorical, is_lazy, to_pandas
from ..tables.table import Table
from .numbers import refuse_stata_codes

_TEXT_TYPES = str, bytes, pd.Interval
NO_VALUE = "are entirely missing"


def declared_categories(table: Table) -> Array:
    """Flag the columns whose dtype is categorical."""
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
    """Flag the categorical columns of y: those of categorical dtype, or a single text vector."""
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


class Column(NamedTuple):
    """A factorised column: codes that index its `levels`, with -1 for a missing value."""

    codes: Array
    levels: list[Label]
    ordered: bool


def factorise(data: TableLike) -> list[Column]:
    """Factorise each column of a DataFrame or array separately."""
    frame = data
    if not isinstance(data, pd.DataFrame):
        frame = pd.DataFrame(data, dtype=object if data.dtype.kind in "OUS" else None, copy=False)
    return [_factorise_column(column, label) for label, column in frame.items()]


def _factorise_column(column: pd.Series, label: Label) -> Column:
    """Code one column, keeping its values exactly."""
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported, as in column {listing([label])}.")
    if (values := as_categorical(column)) is not None:
        return Column(values.codes, values.categories.tolist(), bool(values.ordered))
    try:
        codes, levels = _factorised(to_pandas(column))
    except (TypeError, NotImplementedError) as error:
        refuse_stata_codes(column, label)
        raise TypeError(
            f"Column {listing([label])} holds values, such as lists, that cannot be "
            "categories: each argument must be a string or a number."
        ) from error
    codes = codes.astype(np.min_scalar_type(-len(levels) - 1))
    # Arrow keeps a float NaN apart from its own nulls.
    if not (kept := ~pd.isna(levels.to_numpy())).all():
        codes[:] = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1][codes]
        levels = levels[kept]
    return Column(codes, levels.tolist(), False)


def _factorised(column: pd.Series) -> tuple[Array, pd.Index]:
    if column.dtype == np.float16:
        column = column.astype(np.float32)
    if column.dtype != object and getattr(column.dtype, "storage", None) != "python":
        return pd.factorize(column)
    # Among nothing but text, pandas stops reading at a zero byte; a None makes it compare objects.
    codes, levels = pd.factorize(np.append(column.to_numpy(dtype=object), np.array([None])))
    return codes[:-1], pd.Index(levels, dtype=object, tupleize_cols=False)


def encode(columns: Sequence[Column], categories: Sequence[Array]) -> Array:
    """Code each value by its position in `categories`, or -1. Equal numbers match: 1 is 1.0."""
    dtype = np.min_scalar_type(-max(len(known) for known in categories) - 1)
    codes = np.empty((len(columns[0].codes), len(columns)), dtype=dtype, order="F")
    for out, column, known in zip(codes.T, columns, categories, strict=True):
        places = {value: place for place, value in enumerate(known.tolist())}
        missing = len(known) - 1 if pd.isna(known[-1:])[0] else -1
        lookup = np.array([*(places.get(value, -1) for value in column.levels), missing], dtype)
        if np.array_equal(lookup, np.r_[: len(column.levels), -1]):
            out[:] = column.codes
        else:
            out[:] = lookup.take(column.codes)
    return codes


def encode_chunk(categories: Sequence[Array], chunk: Chunk) -> Chunk:
    """Replace a chunk's factorised columns by one table of category codes."""
    return replace(chunk, tables=(encode(chunk.tables[0], categories), *chunk.tables[1:]))


def category_labels(variables: pd.Index, categories: Sequence[Array]) -> pd.MultiIndex:
    """Label each category by the pair (variable, category)."""
    owners = variables.to_flat_index().repeat([len(known) for known in categories])
    values = np.concatenate([known.astype(object) for known in categories])
    # A MultiIndex holds equal values once, and integers must not take on the look of floats.
    integers = {value: value for value in values if type(value) is int}
    for place in np.flatnonzero([type(value) is float for value in values]):
        values[place] = integers.get(values[place], values[place])
    # Levels in order of appearance keep the codes sorted by variable, and need no comparisons.
    names = pd.Index(values, dtype=object, tupleize_cols=False)
    codes, levels = zip(pd.factorize(owners), pd.factorize(names), strict=True)
    return pd.MultiIndex(levels=levels, codes=codes, names=["variable", "category"])


def check_new_values(
    columns: Sequence[Column],
    codes: Array,
    variables: pd.Index,
    allow_missing: bool,
    handle_unknown: str | None,
    passive: Sequence[list[Label]] = (),
) -> None:
    """Report categories that `fit` did not see (coded `UNKNOWN`), unless they are passive.

    `handle_unknown` is None for an estimator without that choice, which always warns.
    """
    if not allow_missing and handle_unknown:
        refuse_missing(variables[[bool((column.codes < 0).any()) for column in columns]])
    if passive and all(is_passive([np.nan], values)[0] for values in passive):
        warn_no_values(np.logical_and.reduce([column.codes < 0 for column in columns]).sum(), "X")
    if handle_unknown == "ignore":
        return
    unknown = [
        (variable, column.levels[code] if code >= 0 else np.nan)
        for variable, column, fitted_codes in zip(variables, columns, codes.T, strict=True)
        for code in np.unique(column.codes[fitted_codes == UNKNOWN])
    ]
    if passive:
        lookup = dict(zip(variables, passive, strict=True))
        unknown = [pair for pair in unknown if not is_passive(pair[1:], lookup[pair[0]])[0]]
    message = f"Found unknown categories, not seen in fit: {listing(unknown)}."
    if unknown and handle_unknown == "error":
        raise ValueError(f'{message} Set handle_unknown="ignore" to place them at the origin.')
    if unknown:
        remedy = '; set handle_unknown="ignore" to accept this' if handle_unknown else ""
        warn(f"{message} They are placed at the origin{remedy}.")


def warn_no_values(n_rows: int, name: str) -> None:
    """Warn if any new rows are entirely missing."""
    if n_rows:
        warn(
            f"{n_rows:,} row(s) of {name} {NO_VALUE}, so they get the results of an average row. "
            'Remove them with dropna(how="all").'
        )


def refuse_missing(variables: pd.Index) -> None:
    """Refuse the named categorical variables, if any, for having missing values."""
    if len(variables):
        raise ValueError(
            f"X has missing values (NaN) in column {listing(variables)}. Set "
            'handle_missing="category" to make them a category, or "passive" to keep them off the '
            "axes."
        )


def read_passive(
    passive: CategoriesLike,
    variables: pd.Index,
    levels: Sequence[list[Label]],
    missing: bool,
) -> list[list[Label]]:
    """Return each variable's passive values, with NaN among them if `missing` ones are."""
    if not len(variables) and isinstance(passive, Sized) and len(passive):
        raise ValueError("passive names categories, but X has no categorical column.")
    if isinstance(passive, Mapping):
        if unknown := [name for name in passive if name not in variables.tolist()]:
            raise ValueError(
                f"passive names the variable {listing(unknown)}, but the categorical variables of "
                f"X are {listing(variables)}."
            )
        chosen = [as_list(passive.get(name, [])) for name in variables]
        for name, values, known in zip(variables, chosen, levels, strict=True):
            _check_known(values, known, f"variable {listing([name])}")
    elif passive is None or is_sequence(passive):
        values = [] if passive is None else list(passive)
        if values:
            _check_known(values, list(dict.fromkeys(chain.from_iterable(levels))), "X")
        chosen = [values] * len(variables)
    else:
        raise ValueError(
            'passive must be a list of categories, or a dict such as {"variable": [categories]}; '
            f"got {passive!r}."
        )
    return [[*values, np.nan] if missing else [*values] for values in chosen]


def is_passive(values: Sequence[Label] | Array, passive: list[Label]) -> Array:
    """Flag the values that are among the passive ones; any missing value matches any other."""
    if not passive:
        return np.zeros(len(values), dtype=bool)
    named = {value for value in passive if not _is_missing(value)}
    missing = any(map(_is_missing, passive))
    return np.array([missing if _is_missing(v) else v in named for v in values], dtype=bool)


def _is_missing(value: Label) -> bool:
    return pd.isna(value) is True


def _check_known(chosen: list[Label], known: list[Label], where: str) -> None:
    if unknown := [value for value in chosen if not _is_missing(value) and value not in known]:
        raise ValueError(
            f"passive has the category {listing(unknown)}, but {where} has only {listing(known)}. "
            "If a rare category may be absent, as in cross-validation, declare it in a categorical "
            "dtype."
        )
