"""Choosing the components to show, the points to draw, and those to name."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from ..._core.arrays import Array
from ..._input.parameters.components import check_components
from ..._input.parameters.scalars import check_number
from ..._messages import listing
from ..._typing import Label
from .text import as_text, block_text

#: A number of points, or the names of points, variables or blocks.
Selection: TypeAlias = int | np.integer | Iterable[Label] | None


def shown_components(components: Sequence[int], r: int, count: int | None = None) -> list[int]:
    """Check and return the positions of one or two of r components, or of exactly `count`."""
    positions = check_components(components, r, count)
    if len(positions) > 2:
        raise ValueError(f"components must be one or two positions; got {components!r}.")
    return positions


def ranked(kept: Array, importance: Array, strata: Array, minor: Array) -> Array:
    """Return the positions of the `kept` points, the most important first and the `minor` last.

    The `strata` take turns, so that a large one cannot crowd out a small one.
    """
    importance, strata = importance[kept], strata[kept]
    ranks = np.empty(len(strata), dtype=int)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        best_first = np.argsort(-importance[members], kind="stable")
        ranks[members[best_first]] = np.arange(len(members))
    return np.flatnonzero(kept)[np.lexsort((-importance, ranks, minor[kept]))]


def well_represented(cos2: Array, min_cos2: float | None) -> Array:
    """Flag the points whose cos² reaches `min_cos2`; all, if it is None."""
    if min_cos2 is None:
        return np.ones(len(cos2), dtype=bool)
    check_number("min_cos2", min_cos2, low=0, high=1)
    if len(cos2) and np.isnan(cos2).all():
        raise ValueError("min_cos2 cannot be used, as these points have no cos². Use select.")
    return cos2 >= min_cos2


def selected_by_name(
    select: Iterable[Label], labels: list[Label], families: list[Label], others: Sequence[Label]
) -> Array:
    """Flag the points that `select` names, by their label or their variable or block in `families`.

    It may also name the `others`, which are on the figure but not among these points.
    """
    wanted = by_text(select)
    names_by_point = list(map(_names, labels, families))
    if unknown := set(wanted).difference(*names_by_point, *map(_names, others)):
        raise ValueError(
            f"select has {listing(wanted[name] for name in sorted(unknown))}, which is not the "
            f"name of a point, variable or block. Choose from {listing([*labels, *others])}."
        )
    return np.array([not names.isdisjoint(wanted) for names in names_by_point], dtype=bool)


def named_in(select: Selection, labels: Iterable[Label]) -> Array:
    """Flag the points that `select` names, themselves or by their variable."""
    wanted = by_text(select) if np.iterable(select) else {}
    return np.array([not _names(label).isdisjoint(wanted) for label in labels], dtype=bool)


def by_text(select: Iterable[Label]) -> dict[str, Label]:
    """Map the text of each of one or several names to that name."""
    names = [select] if isinstance(select, str) else select
    return {as_text(name): name for name in names}


def _names(label: Label, family: Label = None) -> set[str]:
    """Return the texts that select a point."""
    variable = label[0] if isinstance(label, tuple) else None
    texts = {as_text(label), as_text(family), block_text(family), as_text(variable)}
    return texts - {as_text(None)}
