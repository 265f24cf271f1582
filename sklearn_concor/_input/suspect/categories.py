"""Likely mistakes in categorical data: identifiers, misspellings, dummies and non-response."""

import unicodedata
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.rows.moments import Moments
from ..._core.sampling.designs import SampleRecord
from ..._messages import listing, name_components, warn
from ..._typing import Label
from ..limits import TooLargeError, gigabytes
from ..tables.missing import marks_of_missing
from ..tables.table import TITLE_HINT
from ..values.categories import refuse_missing
from ..values.coding import Coding
from ..values.numbers import looks_numeric
from ..values.tally import ExclusiveColumns, Levels, Tally, exclusive_groups

#: A column that looks like an identifier or a measurement is refused above this many values.
MOST_SUSPECT_LEVELS = 5000


def check_tally(tally: Tally, variables: pd.Index, missing: str, record: SampleRecord) -> bool:
    """Refuse what MCA cannot analyse, and warn about what is probably a mistake.

    Returns whether the table as a whole is suspect, so that its axes need no further comment.
    """
    if missing == "error":
        refuse_missing(variables[[levels.has_missing for levels in tally.levels]])
    if _looks_like_counts(tally):
        warn(
            "X looks like a table of counts: nearly every number in it is different, and each "
            "becomes a category. For a cross-tabulation use CorrespondenceAnalysis; MCA takes one "
            "row per respondent."
        )
        return True
    n_rows = max(record.n_rows, record.n_observations)
    for variable, levels in zip(variables, tally.levels, strict=True):
        check_number_of_levels(listing([variable]), levels, n_rows)
    for variable, levels in zip(variables, tally.levels, strict=True):
        _check_values(variable, levels.occurring)
    warn_dummies(tally.exclusive, variables)
    n_empty = 0 if missing == "passive" else tally.n_empty_rows
    if len(variables) == 1:
        warn(
            f"X has the single variable {listing(variables)}, and MCA needs several. If X was read "
            f"from a file, check sep=; also, {TITLE_HINT}."
        )
    elif n_empty:
        warn(
            f"{n_empty:,} rows of X are empty. Their missing categories always occur "
            'together and will dominate the map: remove them with dropna(how="all").'
        )
    return len(variables) == 1 or n_empty > 0


def check_categories(variable: Label, levels: Levels, n_rows: float, is_condition: bool) -> None:
    """Check a categorical column of a mixed table, which may be numeric but for stray text."""
    values = levels.occurring
    texts = [value for value in values if isinstance(value, str)]
    words = [value for value in texts if not looks_numeric(value)]
    # A spreadsheet keeps the numbers as they are, beside the words.
    n_beside_text = sum(isinstance(value, Real) for value in values) if texts else 0
    if len(texts) - len(words) + n_beside_text <= max(12, len(values) / 2):
        check_number_of_levels(listing([variable]), levels, n_rows, is_condition)
        _check_values(variable, values)
        return
    example = f"with {listing(words, 3)} among them" if words else f"such as {listing(texts[:1])}"
    message = (
        f"Column {listing([variable])} holds numbers as text, {example}, so each becomes a "
        'category. Convert it with pandas.to_numeric(..., errors="coerce"), or read the file with '
        "decimal= or na_values=."
    )
    if levels.n_present > MOST_SUSPECT_LEVELS:
        raise TooLargeError(message)
    warn(message)


def check_marks(
    variables: pd.Index, levels: Sequence[Levels], passive: Sequence[list[Label]]
) -> None:
    """Warn about active categories that probably stand for a missing answer."""
    marks = [
        [mark for mark in marks_of_missing(of_variable.occurring) if mark not in inactive]
        for of_variable, inactive in zip(levels, passive, strict=True)
    ]
    if distinct := list(dict.fromkeys(mark for of_variable in marks for mark in of_variable)):
        warn(
            f"Column {listing(variables[list(map(bool, marks))])} holds the text "
            f"{listing(distinct)}, which is analysed as an ordinary category, regardless of "
            f"handle_missing. If it means a missing value, use X.mask(X.isin({distinct})); if not, "
            'give it a label, such as "not ticked".'
        )


def check_filled_down(condition: Label, levels: Levels) -> None:
    """Refuse a condition whose labels each occur once among missing ones, as from merged cells."""
    if levels.has_missing and levels.n_present > 1 and levels.sums[:-1].max() <= 1:
        raise ValueError(
            f"Each label of the condition {listing([condition])} occurs only once, and the other "
            "rows have none, so its effect cannot be estimated. Merged cells in a spreadsheet "
            "cause this: fill the labels down with .ffill()."
        )


def _looks_like_counts(tally: Tally) -> bool:
    """Tell whether a small table holds whole numbers that are too varied and large for codes."""
    n, m = tally.sample.n_rows, len(tally.levels)
    values = [value for levels in tally.levels for value in levels.occurring]
    if n > 1000 or m < 2:
        return False
    if not all(type(value) in (int, float) and value >= 0 and value % 1 == 0 for value in values):
        return False
    return len(values) >= 0.7 * n * m and len(set(values)) > max(n, 0.2 * n * m)


def check_number_of_levels(
    variable: str, levels: Levels, n_rows: float, is_condition: bool = False
) -> None:
    """Warn about, or refuse, too many categories in a column. A condition may identify subjects."""
    count = levels.n_present
    if count > 20 and any(isinstance(v, float) and not v.is_integer() for v in levels.values):
        kind, remedy = "a continuous variable", "Cut it into classes with pandas.qcut, or drop it."
    elif count > 10 and (
        count > n_rows / 2 or (count >= max(200, n_rows / 10) and not is_condition)
    ):
        kind, remedy = "an identifier", "Drop it, or make it the index."
    else:
        return
    message = f"Column {variable} has {count:,} different values and looks like {kind}"
    if count > MOST_SUSPECT_LEVELS and (count > n_rows / 2 or "continuous" in kind):
        raise TooLargeError(
            f"{message}; the limit for such a column is {MOST_SUSPECT_LEVELS:,} (its Burt matrix "
            f"alone would take {gigabytes(count**2)}). {remedy}"
        )
    warn(f"{message}; each value becomes a category. {remedy}")


def _check_values(variable: Label, values: list[Label]) -> None:
    name = listing([variable])
    if any(isinstance(value, float) and np.isinf(value) for value in values):
        raise ValueError(f"X contains infinity in column {name}. Replace it, by NaN if unknown.")
    spellings: dict[str, list[Label]] = {}
    for value in values:
        key = " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())
        spellings.setdefault(key.rstrip("."), []).append(value)
    if alike := [value for group in spellings.values() if len(group) > 1 for value in group]:
        warn(
            f"Column {name} has categories that differ only in case, spaces, a final dot or type: "
            f"{listing(alike)}. They are analysed as distinct; if they mean the same, merge them, "
            "for example with .str.strip().str.lower()."
        )


def check_coded_dummies(moments: Moments, coding: Coding, variables: pd.Index) -> None:
    """Warn about dummy variables in a mixed table, which are found from its moments."""
    mean, owner = moments.mean, coding.layout.owner
    binary = np.abs(moments.std**2 - mean * (1 - mean)) < 1e-9 * moments.std**2
    binary[coding.layout.is_indicator] = [
        value == 1 and set(known) == {0, 1} for known in coding.categories for value in known
    ]
    columns = np.flatnonzero(binary & (moments.std > 0))
    if 2 <= len(columns) <= 2000 and moments.sample.n_rows >= 20:
        raw = moments.select(columns).about(np.zeros(len(columns)))
        together = raw.between(np.asarray, np.asarray)
        groups = exclusive_groups(owner[columns].tolist(), together, raw.sample.n_rows)
        warn_dummies(groups, variables)


def warn_dummies(exclusive: Sequence[ExclusiveColumns], variables: pd.Index) -> None:
    """Warn about 0/1 columns that sum to 1, or exclude each other and share a prefix."""
    groups = [
        variables[positions]
        for positions, complete in exclusive
        if complete or _share_a_prefix([str(name) for name in variables[positions]])
    ]
    if groups:
        others = f", and so do {len(groups) - 1} more groups" if len(groups) > 1 else ""
        warn(
            f"The columns {listing(groups[0])} look like the dummies of one variable{others}. "
            "This method encodes its input itself, so each dummy counts as a variable and the "
            "inertias change. Pass the original variables, or undo the encoding of those columns "
            'with pandas.from_dummies(dummies, sep="_").'
        )


def _share_a_prefix(names: list[str]) -> bool:
    prefix, separator, _ = names[0].partition("_")
    return bool(separator) and all(name.startswith(prefix + separator) for name in names)


def check_missing_axes(labels: pd.MultiIndex, contributions: Array, remedy: str) -> None:
    """Warn about axes that mostly reflect joint non-response to several questions."""
    missing = np.asarray(pd.isna(labels.get_level_values(1)))
    of_missing = contributions[missing]
    shares = of_missing.sum(axis=0)
    # One rare category can take an axis too, which its own warning and its contribution show.
    taken = (shares > 0.5) & (of_missing.max(axis=0, initial=0) < 0.9 * shares)
    if taken.any():
        largest = of_missing[:, taken].max(axis=1)
        variables = labels.get_level_values(0)[missing][largest > largest.max() / 4]
        warn(
            f"The missing answers of {listing(variables)} occur together and contribute up to "
            f"{shares[taken].max():.0%} to {name_components(np.flatnonzero(taken))}, which thus "
            f"reflects non-response. {remedy}, or drop those rows or columns. To study "
            'non-response, give it a label, as with fillna("no answer").'
        )
