"""Categorical variables: from columns of any values to level numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.chunks import Chunk
from ..._core.rows.coded import UNKNOWN
from ..._messages import listing, warn
from ..._typing import Label, TableLike
from ...exceptions import SuspectDataWarning
from ..parameters.passive import is_passive
from ..tables.containers import as_categorical, to_pandas
from .numbers import refuse_stata_codes

NO_VALUE = "hold no value at all"


class Column(NamedTuple):
    """A column as positions in its own `levels`, with -1 for a missing value."""

    codes: Array
    levels: list[Label]
    ordered: bool


def factorise(data: TableLike) -> list[Column]:
    """Code each column of a DataFrame or array on its own."""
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
    """Number every value by its place in `categories`, or -1. Equal numbers match: 1 is 1.0."""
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
    """Replace a factorised chunk's columns by one table of level numbers."""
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
    """Report the values that `fit` did not see, which are `UNKNOWN`, unless they are passive.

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
        raise ValueError(f'{message} With handle_unknown="ignore" they count as the origin.')
    if unknown:
        remedy = '; handle_unknown="ignore" allows this' if handle_unknown else ""
        warn(f"{message} They count as the origin{remedy}.", SuspectDataWarning)


def warn_no_values(n_rows: int, name: str) -> None:
    """Say so if some new rows hold nothing to be placed by."""
    if n_rows:
        warn(
            f"{n_rows:,} row(s) of {name} {NO_VALUE}, so their results say nothing about "
            'them, and look like those of an average row. Remove them with dropna(how="all").',
            SuspectDataWarning,
        )


def refuse_missing(variables: pd.Index) -> None:
    if len(variables):
        raise ValueError(
            f"X has missing values (NaN) in column {listing(variables)}. Set "
            'handle_missing="category" to make them a category, or "passive" to keep them off the '
            "axes."
        )
