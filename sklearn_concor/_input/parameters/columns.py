"""Conversion of column selections (names, positions or boolean masks) to positions."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin

from ..._core.arrays import Array
from ..._messages import listing, narrowing_selector, warn
from ..._typing import Label, SelectionLike
from .scalars import is_flag, is_integer

#: The parameters of an estimator that choose columns of X.
COLUMN_CHOICES = ("conditions", "categorical_features")
#: A search can choose them too.
_MAY_CHOOSE = (*COLUMN_CHOICES, "param_grid", "param_distributions")
AFTER_SELECTOR = " After feature selection, give a function that maps a column name to its block."
KEEP_NAMES = (
    'Pass a DataFrame, call set_output(transform="pandas") on the earlier steps of a Pipeline, or'
)
_NOT_ROWS = (
    "It chooses columns of X, and does not take a value for each row: add such values to X as a "
    "column, and pass its name"
)


def read_choices(
    choices: Sequence[SelectionLike], name: str, length: int, labels: pd.Index | None
) -> Array:
    """Return a boolean mask of the columns for each selection: (n_choices, length)."""
    lists = [_members(choice, name, length, labels) for choice in choices]
    are_flags = [bool(members) and all(map(is_flag, members)) for members in lists]
    named = [[] if flags else members for members, flags in zip(lists, are_flags, strict=True)]
    for members in filter(None, named):
        check_not_narrowed(members, name)
    chosen = np.zeros((len(lists), length), dtype=bool)
    for k, positions in enumerate(positions_of(named, name, length, labels)):
        if are_flags[k] and len(lists[k]) != length:
            raise ValueError(f"{name} has {len(lists[k])} flags for {length} columns. {_NOT_ROWS}.")
        if len(set(positions)) < len(positions):
            # Repeated names do no harm, but repeated numbers are seldom positions at all.
            message = f"{name} selects a column more than once: {listing(named[k])}."
            if not any(isinstance(member, str | tuple) for member in named[k]):
                raise ValueError(f"{message} {_NOT_ROWS}. A mask must hold booleans, not 1 and 0.")
            warn(f"{message} Name each once.")
        chosen[k, lists[k] if are_flags[k] else positions] = True
    return chosen


def check_not_narrowed(choice: SelectionLike, name: str) -> None:
    """Refuse a choice of columns under a feature selector that would shift their positions."""
    selector = None if choice is None or isinstance(choice, str) else narrowing_selector()
    if selector is None or _makes_new_columns_first(selector.estimator):
        return
    if not is_sequence(choice) or list(choice):
        raise ValueError(
            f"{type(selector).__name__} refits to subsets of the columns, without their names, so "
            f"{name} would refer to the wrong columns. Use SelectFromModel, which fits once."
        )


def _makes_new_columns_first(pipeline: object) -> bool:
    """Tell whether a step, such as a PCA, replaces the columns before any step chooses some."""
    for _, step in getattr(pipeline, "steps", ()):
        parameters: dict[str, object] = getattr(step, "get_params", dict)()
        choices = [value for key, value in parameters.items() if key.endswith(_MAY_CHOOSE)]
        if not all(choice is None or isinstance(choice, str) for choice in choices):
            return False
        if isinstance(step, ClassNamePrefixFeaturesOutMixin):
            return True
    return False


def positions_of(
    lists: Sequence[list[Label]],
    name: str,
    length: int,
    labels: pd.Index | None,
    unit: str = "column",
) -> list[list[int]]:
    """Look up lists of names or positions, all in the same way.

    Integers are positions, unless some are out of range and all are labels, as years are.
    """
    members = [member for of_list in lists for member in of_list]
    if not all(isinstance(member, Hashable) and not is_flag(member) for member in members):
        raise ValueError(f"{name} must hold {unit} names or positions.")
    by_name: dict[Label, list[int]] = {}
    for position, label in enumerate(labels if members and labels is not None else ()):
        by_name.setdefault(label, []).append(position)
    integers = [int(member) for member in members if is_integer(member)]
    are_names = any(k not in range(length) for k in integers) and set(integers) <= set(by_name)

    def look_up(member: Label) -> list[int]:
        if member in by_name and (are_names or not is_integer(member)):
            return by_name[member]
        return [int(member)] if member in range(length) else []

    if unknown := [member for member in dict.fromkeys(members) if not look_up(member)]:
        if labels is None and not all(map(is_integer, unknown)):
            raise ValueError(
                f"{name} names {unit}s ({listing(unknown)}), but the data have no names. "
                f"{KEEP_NAMES} use positions."
            )
        hint = f" {_NOT_ROWS}." * (len(members) > length)
        raise ValueError(
            f"{name} refers to {listing(unknown)}, which is neither the name nor the position of "
            f"any of the {length} {unit}s.{AFTER_SELECTOR if name.endswith('partition') else hint}"
        )
    ambiguous = [k for k in integers if k in by_name and look_up(k)[0] not in by_name[k]]
    if ambiguous and labels is not None and all(len(set(m)) == len(m) for m in lists):
        warn(
            f"{name} holds {listing(ambiguous)}, read as the position of the {unit} named "
            f"{listing(labels[ambiguous])}, although another {unit} has that number as its name. "
            f"Turn the names into text with rename({'index' if unit == 'row' else 'columns'}=str); "
            "then text is a name, and a number a position."
        )
    return [[place for member in of_list for place in look_up(member)] for of_list in lists]


def in_order_of(
    labels: pd.Index | None, values: pd.Series, name: str, length: int, unit: str = "column"
) -> pd.Series:
    """Reorder a Series of flags or block names by its index, to match the `labels`.

    A text index may hold further names. A Series that does not match is read by position, with a
    warning if it seems to be labelled.
    """

    def says_which(value: object) -> bool:
        return isinstance(value, str) or is_flag(value)

    index = values.index
    is_text = all(isinstance(label, str | tuple) for label in index)
    may_match = index.is_unique and (is_text or len(index) == length)
    if may_match and labels is not None and labels.is_unique and set(index) >= set(labels):
        matched = values.reindex(labels)
        return matched if all(map(says_which, matched)) else values
    is_in_order = labels is not None and index.tolist() == labels.tolist()
    is_numbered = index.tolist() == list(range(length))
    has_names = is_text or (labels is not None and not is_numbered)
    if has_names and not is_in_order and len(values) == length and says_which(values.iloc[0]):
        fault = "the data have no names"
        if labels is not None:
            unmatched = [label for label in labels if label not in index]
            fault = f"its index does not match {listing(unmatched or labels)}"
        warn(
            f"{name} is read by position, as {fault}. {KEEP_NAMES} pass list({name}) if it is in "
            f"the order of the {unit}s."
        )
    return values


def is_sequence(value: object) -> bool:
    """Tell whether a value is iterable, and not a string."""
    return np.iterable(value) and not isinstance(value, str | bytes)


def as_list(value: Label | Iterable[Label]) -> list[Label]:
    """List the members of a sequence, or wrap a single value in a list."""
    return list(value) if is_sequence(value) else [value]


def _members(choice: SelectionLike, name: str, length: int, labels: pd.Index | None) -> list[Label]:
    """List the names or positions; or the flags, in the order of the columns."""
    if isinstance(choice, Mapping) and all(map(is_flag, choice.values())):
        if labels is not None and set(choice) <= set(labels):
            return [choice.get(label, False) for label in labels]
        return [member for member, flag in choice.items() if flag]
    if isinstance(choice, pd.Series) and len(choice) and all(map(is_flag, choice)):
        choice = in_order_of(labels, choice, name, length)
    return as_list(choice)
