"""Point sets joined into one table, as a plane or a line shows them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._results.fitted_map import PointSet
from ..ellipses import Ellipses
from . import _canvas as canvas
from ._choice import leading, selected


@dataclass(frozen=True)
class Traits:
    """What decides which points of a set are drawn and named.

    Attributes
    ----------
    importance, cos2 : ndarray of shape (n_points, r)
        Both are summed over the components shown.
    families : sequence
        Each point's variable or block.
    """

    importance: Array
    cos2: Array
    families: Sequence[Any]

    @classmethod
    def of(cls, points: PointSet, values: Array | float = 1.0) -> Traits:
        """Rank by the contribution to the components' values or, without one, by cos²."""
        statistics = points.statistics
        cos2 = statistics.get("cos2", np.full(points.centers.shape, np.nan))
        importance = (
            statistics["contribution"] * values
            if "contribution" in statistics
            else statistics.get("cos2", points.centers**2)
        )
        names = points.group_names if len(points.group_names) > 1 else [None]
        return cls(importance, cos2, [names[group] for group in points.groups])

    @classmethod
    def by_distance(cls, centers: Array) -> Traits:
        """Rank points of which nothing more is known."""
        return cls(centers**2, np.full(centers.shape, np.nan), [None] * len(centers))

    @classmethod
    def by_evidence(cls, points: Ellipses) -> Traits:
        """Rank points by their distance from the origin in standard errors, if they have any."""
        variances = np.diagonal(points.covariances, axis1=1, axis2=2)
        if not np.any(variances > 0):
            return cls.by_distance(points.centers)
        return cls.by_distance(points.centers / np.sqrt(np.where(variances > 0, variances, np.inf)))


@dataclass(frozen=True)
class Points:
    """All points of some sets, in the chosen components.

    Attributes
    ----------
    shapes : ndarray of shape (n, 5) or (n, 3)
        Ellipses as (x, y, width, height, angle), or intervals as (x, lower, upper).
    sets, groups : ndarray of shape (n,)
        Each point's set, and its colour as a number into `names`.
    repeated : ndarray of bool of shape (n,)
        Whether its label only names a class of points, which the colour then tells.
    kept : ndarray of bool of shape (n,)
        Whether it was selected.
    ranking : ndarray
        The kept points, in the order in which they deserve a label.
    """

    labels: list[Any]
    positions: Array
    shapes: Array
    sets: Array
    groups: Array
    names: list[str]
    repeated: Array
    kept: Array
    ranking: Array

    @classmethod
    def of(
        cls,
        point_sets: Mapping[str, Ellipses],
        colors: Mapping[str, Any] | None,
        traits: Mapping[str, Traits] | None,
        components: list[int],
        level: float | None,
        select: Any = None,
        min_cos2: float | None = None,
        take_turns: str = "sets",
        others: Sequence[Any] = (),
    ) -> Points:
        """Join the sets. Labels go to their ``"sets"``, or their colour ``"groups"``, in turn."""
        labels: list[Any] = []
        colours: list[Any] = []
        families: list[Any] = []
        columns = [np.empty((0, 5 + len(components) + (5 if len(components) == 2 else 3)))]
        for number, (name, own) in enumerate(point_sets.items()):
            known = traits[name] if traits and name in traits else Traits.by_distance(own.centers)
            n, classes = len(own), _names_classes(own.labels)
            labels += own.labels.tolist()
            families += known.families
            colours += (
                own.labels.tolist()
                if classes
                else list(colors[name])
                if colors and name in colors
                else [name] * n
            )
            unnamed = isinstance(own.labels, pd.RangeIndex) and n > 30
            sums = [
                np.sum(values[:, components], axis=1) for values in (known.importance, known.cos2)
            ]
            flags = [np.full(n, value) for value in (number, classes, classes or unnamed)]
            columns.append(
                np.column_stack(
                    [*sums, *flags, own.centers[:, components], shapes_of(own, components, level)]
                )
            )
        table = np.vstack(columns)
        importance, cos2, sets, repeated, minor = table[:, :5].T
        positions, shapes = np.hsplit(table[:, 5:], [len(components)])
        groups, names = canvas.factorise(pd.Series(colours, dtype=object))
        turns = sets if take_turns == "sets" else groups
        kept = selected(select, min_cos2, labels, families, importance, cos2, turns, minor, others)
        ranking = np.flatnonzero(kept)[
            leading(importance[kept], turns[kept], len(kept), minor[kept])
        ]
        return cls(
            labels, positions, shapes, sets.astype(int), groups, names, repeated > 0, kept, ranking
        )

    def named(self, count: int) -> Array:
        """Return the places of the points that get a label."""
        return self.ranking[~self.repeated[self.ranking]][:count]

    def colours(self, which: Any) -> list[str]:
        """Return the colours of some points."""
        return [canvas.style(group)["color"] for group in self.groups[which]]


def _names_classes(labels: pd.Index) -> bool:
    return not labels.is_unique and len(labels) > 12 and labels.nunique() <= min(6, len(labels) / 4)


def shapes_of(ellipses: Ellipses, components: list[int], level: float | None) -> Array:
    """Return the rows of `Points.shapes`."""
    if level is None:
        return np.full((len(ellipses), 5 if len(components) == 2 else 3), np.nan)
    if len(components) == 2:
        return ellipses.to_frame(components, level).to_numpy()
    return np.column_stack(
        [own[:, components[0]] for own in (ellipses.centers, *ellipses.intervals(level))]
    )
