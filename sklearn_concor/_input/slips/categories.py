"""What can be wrong with a categorical table."""

import unicodedata
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from ..._core.sampling.record import SampleRecord
from ..._messages import listing, warn
from ..._typing import Label
from ...exceptions import SuspectDataWarning
from ..limits import TooLargeError, gigabytes
from ..tables.missing import marks_of_missing
from ..tables.table import TITLE_HINT
from ..values.categories import refuse_missing
from ..values.numbers import looks_numeric
from ..values.tally import Levels, Tally
from .dummies import warn_dummies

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
            "row per respondent.",
            SuspectDataWarning,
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
            f"X has the single variable {listing(variables)}, and MCA relates several. If it was "
            f"read from a file, check sep=, and note that {TITLE_HINT}.",
            SuspectDataWarning,
        )
    elif n_empty:
        warn(
            f"{n_empty:,} rows of X are empty. Their missing categories always occur "
            'together and will dominate the map: remove them with dropna(how="all").',
            SuspectDataWarning,
        )
    return len(variables) == 1 or n_empty > 0


def check_categories(variable: Label, levels: Levels, n_rows: float, is_condition: bool) -> None:
    """Check one categorical column among numeric ones, where stray text can make it so."""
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
    warn(message, SuspectDataWarning)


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
            f"{listing(distinct)}, which counts as an answer like any other, whatever "
            f"handle_missing says. If it marks a missing one, use X.mask(X.isin({distinct})); if "
            'not, give it a label, such as "not ticked".',
            SuspectDataWarning,
        )


def check_filled_down(condition: Label, levels: Levels) -> None:
    """Refuse a condition with gaps whose every label stands in one row, as merged cells leave."""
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
    """Warn about, or refuse, a column with too many values. A condition may name subjects."""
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
    warn(f"{message}; each value becomes a category. {remedy}", SuspectDataWarning)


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
            f"{listing(alike)}. They are kept apart; if they mean the same, unify them, for "
            "example with .str.strip().str.lower().",
            SuspectDataWarning,
        )
