"""Choosing the points to draw, and those to name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._input.parameters.scalars import check_count, check_number, is_integer
from .._messages import listing
from ._text import as_text


def leading(importance: Array, sets: Array, count: int, minor: Array | None = None) -> Array:
    """Return the places of the `count` most important points, the first of each set first.

    Sets take turns, so that a large one cannot crowd out a small one. `minor` points come last.
    """
    ranks = np.empty(len(sets), dtype=int)
    for own in np.unique(sets):
        places = np.flatnonzero(sets == own)
        ranks[places[np.argsort(-importance[places], kind="stable")]] = np.arange(len(places))
    return np.lexsort((-importance, ranks, 0 * ranks if minor is None else minor))[:count]


def selected(
    select: Any,
    min_cos2: float | None,
    labels: Sequence[Any],
    families: Sequence[Any],
    importance: Array,
    cos2: Array,
    sets: Array,
    minor: Array | None = None,
    others: Sequence[Any] = (),
) -> Array:
    """Flag the points that `select` and `min_cos2` leave; `families` are variables or blocks.

    `select` may also name the `others`, which are on the figure but not among these points.
    """
    kept = np.ones(len(labels), dtype=bool)
    if min_cos2 is not None:
        check_number("min_cos2", min_cos2, low=0, high=1)
        if len(cos2) and np.isnan(cos2).all():
            raise ValueError("These points have no cos²; choose them with select instead.")
        kept = cos2 >= min_cos2
    if select is None:
        return kept
    if is_integer(select):
        check_count("select", select, low=0)
        places = np.flatnonzero(kept)
        best = leading(importance[kept], sets[kept], select, None if minor is None else minor[kept])
        return np.isin(np.arange(len(kept)), places[best])
    if not np.iterable(select):
        raise ValueError(f"select must be a number of points, or a list of names; got {select!r}.")
    wanted, names = _wanted(select), list(map(_names, labels, families))
    if unknown := set(wanted).difference(*names, *map(_names, others)):
        raise ValueError(
            f"select has {listing(wanted[name] for name in sorted(unknown))}, which is no point, "
            f"variable or block. The points are {listing([*labels, *others])}."
        )
    return kept & np.array([not own.isdisjoint(wanted) for own in names], dtype=bool)


def named_in(select: Any, labels: Sequence[Any]) -> Array:
    """Flag the points that `select` names, themselves or by their variable."""
    wanted = _wanted(select) if np.iterable(select) else {}
    return np.array([not _names(label).isdisjoint(wanted) for label in labels], dtype=bool)


def _wanted(select: Any) -> dict[str, Any]:
    return {as_text(name): name for name in ([select] if isinstance(select, str) else select)}


def _names(label: Any, family: Any = None) -> set[str]:
    variable = label[0] if isinstance(label, tuple) else None
    return {as_text(label), as_text(family), as_text(variable)} - {as_text(None)}
