"""The categories that take no part in a specific MCA."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing

_FORMS = 'a list of categories, or a dict such as {"variable": [categories]}'


def read_passive(
    passive: Any, variables: pd.Index, levels: Sequence[list[Any]], missing: bool
) -> list[list[Any]]:
    """Return each variable's passive values, with NaN among them if `missing` ones are."""
    if isinstance(passive, Mapping):
        if unknown := [name for name in passive if name not in variables.tolist()]:
            raise ValueError(
                f"passive names the variable {listing(unknown)}, but X has {listing(variables)}."
            )
        chosen = [_as_list(passive.get(name, [])) for name in variables]
        for name, values, known in zip(variables, chosen, levels, strict=True):
            _check_known(values, known, f"variable {listing([name])}")
    elif passive is None or (np.iterable(passive) and not isinstance(passive, str | bytes)):
        chosen = [[] if passive is None else list(passive)] * len(variables)
        if chosen[0]:
            _check_known(chosen[0], list(dict.fromkeys(v for known in levels for v in known)), "X")
    else:
        raise ValueError(f"passive must be {_FORMS}; got {passive!r}.")
    return [values + [np.nan] * missing for values in chosen]


def is_passive(values: Sequence[Any] | Array, passive: list[Any]) -> Array:
    """Flag the values that are among the passive ones; any missing value matches any other."""
    if not passive:
        return np.zeros(len(values), dtype=bool)
    named, missing = {v for v in passive if not _is_missing(v)}, any(map(_is_missing, passive))
    return np.array([missing if _is_missing(v) else v in named for v in values], dtype=bool)


def _as_list(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str | bytes) else [values]


def _is_missing(value: Any) -> bool:
    return pd.isna(value) is True


def _check_known(chosen: list[Any], known: list[Any], where: str) -> None:
    if unknown := [value for value in chosen if not _is_missing(value) and value not in known]:
        raise ValueError(
            f"passive has the category {listing(unknown)}, but {where} has only {listing(known)}. "
            "If a rare one may be absent, as from a fold, declare it in a categorical dtype."
        )
