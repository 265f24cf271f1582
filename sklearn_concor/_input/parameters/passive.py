"""The categories that take no part in the axes."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import chain

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import CategoriesLike, Label
from .columns import is_sequence

_FORMS = 'a list of categories, or a dict such as {"variable": [categories]}'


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
                f"passive names the variable {listing(unknown)}, but X has the categorical "
                f"{listing(variables)}."
            )
        chosen = [_as_list(passive.get(name, [])) for name in variables]
        for name, values, known in zip(variables, chosen, levels, strict=True):
            _check_known(values, known, f"variable {listing([name])}")
    elif passive is None or is_sequence(passive):
        values = [] if passive is None else list(passive)
        if values:
            _check_known(values, list(dict.fromkeys(chain.from_iterable(levels))), "X")
        chosen = [values] * len(variables)
    else:
        raise ValueError(f"passive must be {_FORMS}; got {passive!r}.")
    return [[*values, np.nan] if missing else [*values] for values in chosen]


def is_passive(values: Sequence[Label] | Array, passive: list[Label]) -> Array:
    """Flag the values that are among the passive ones; any missing value matches any other."""
    if not passive:
        return np.zeros(len(values), dtype=bool)
    named = {value for value in passive if not _is_missing(value)}
    missing = any(map(_is_missing, passive))
    return np.array([missing if _is_missing(v) else v in named for v in values], dtype=bool)


def _as_list(values: Label | Iterable[Label]) -> list[Label]:
    return list(values) if is_sequence(values) else [values]


def _is_missing(value: Label) -> bool:
    return pd.isna(value) is True


def _check_known(chosen: list[Label], known: list[Label], where: str) -> None:
    if unknown := [value for value in chosen if not _is_missing(value) and value not in known]:
        raise ValueError(
            f"passive has the category {listing(unknown)}, but {where} has only {listing(known)}. "
            "If a rare one may be absent, as from a fold, declare it in a categorical dtype."
        )
