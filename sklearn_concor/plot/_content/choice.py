"""Choosing the components to show, the points to draw, and those to name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..._core.arrays import Array
from ..._input.parameters.components import check_components
from ..._input.parameters.scalars import check_count, check_number, is_integer
from ..._messages import listing
from ..._typing import Label
from .text import as_text, block_text

#: So many points, or the names of points, variables or blocks.
Selection: TypeAlias = int | np.integer | Iterable[Label] | None


def shown_components(components: Sequence[int], r: int, count: int | None = None) -> list[int]:
    """Require the positions of one or two of r components, or of exactly `count`."""
    positions = check_components(components, r, count)
    if len(positions) > 2:
        raise ValueError(f"components must be one or two positions; got {components!r}.")
    return positions


@dataclass(frozen=True)
class Candidates:
    """Points that compete for a place in a figure.

    Attributes
    ----------
    families : list
        Each point's variable or block.
    importance, cos2 : ndarray of shape (n,)
        In the components shown.
    teams : ndarray of shape (n,)
        Numbers the sets of points that take turns, so that a large one cannot crowd out a small.
    minor : ndarray of bool of shape (n,)
        Whether a point comes after all others.
    """

    labels: list[Label]
    families: list[Label]
    importance: Array
    cos2: Array
    teams: Array
    minor: Array

    def ranked(self, kept: Array) -> Array:
        """Return the places of the kept points by importance, the first of each team first."""
        importance, teams = self.importance[kept], self.teams[kept]
        turns = np.empty(len(teams), dtype=int)
        for team in np.unique(teams):
            members = np.flatnonzero(teams == team)
            best_first = np.argsort(-importance[members], kind="stable")
            turns[members[best_first]] = np.arange(len(members))
        return np.flatnonzero(kept)[np.lexsort((-importance, turns, self.minor[kept]))]

    def selected(self, select: Selection, min_cos2: float | None, others: Sequence[Label]) -> Array:
        """Flag the points that `select` and `min_cos2` leave.

        `select` may also name the `others`, which are on the figure but not among these points.
        """
        kept = np.ones(len(self.labels), dtype=bool)
        if min_cos2 is not None:
            check_number("min_cos2", min_cos2, low=0, high=1)
            if len(self.cos2) and np.isnan(self.cos2).all():
                raise ValueError("These points have no cos²; choose them with select instead.")
            kept = self.cos2 >= min_cos2
        if select is None:
            return kept
        if np.iterable(select):
            return kept & self._named(select, others)
        if not is_integer(select):
            raise ValueError(
                f"select must be a number of points, or a list of names; got {select!r}."
            )
        check_count("select", select, low=0)
        return np.isin(np.arange(len(kept)), self.ranked(kept)[:select])

    def _named(self, select: Iterable[Label], others: Sequence[Label]) -> Array:
        wanted = by_text(select)
        names_by_point = list(map(_names, self.labels, self.families))
        if unknown := set(wanted).difference(*names_by_point, *map(_names, others)):
            raise ValueError(
                f"select has {listing(wanted[name] for name in sorted(unknown))}, which is no "
                f"point, variable or block. The points are {listing([*self.labels, *others])}."
            )
        return np.array([not names.isdisjoint(wanted) for names in names_by_point], dtype=bool)


def named_in(select: Selection, labels: Iterable[Label]) -> Array:
    """Flag the points that `select` names, themselves or by their variable."""
    wanted = by_text(select) if np.iterable(select) else {}
    return np.array([not _names(label).isdisjoint(wanted) for label in labels], dtype=bool)


def by_text(select: Iterable[Label]) -> dict[str, Label]:
    """Return one name or several, each under its text."""
    names = [select] if isinstance(select, str) else select
    return {as_text(name): name for name in names}


def _names(label: Label, family: Label = None) -> set[str]:
    """Return the texts that select a point."""
    variable = label[0] if isinstance(label, tuple) else None
    texts = {as_text(label), as_text(family), block_text(family), as_text(variable)}
    return texts - {as_text(None)}
