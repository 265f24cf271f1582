"""Sets of labelled points, and the one table of them that a plane or a line shows.

A set is held as `Ellipses`, with NaN covariances if it has none.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._input.parameters.scalars import check_count, is_integer
from ..._messages import is_pair
from ..._results.fitted_map import PointSet
from ..._results.inference import no_ellipses
from ..._typing import ColumnLike, Label
from ...ellipses import Ellipses, _joined
from .choice import Selection, ranked, selected_by_name, well_represented
from .signature import with_shares
from .text import as_text, category_of, point_texts

#: Points are ranked for labels within their sets, within their colour groups, or all together.
RankWithin: TypeAlias = Literal["sets", "groups", "none"]
#: The statistics of a summary that pointing at a point gives, after its coordinate and interval.
STATISTICS = ("contribution", "cos2", "correlation")


def matched(points: Ellipses, labels: pd.Index) -> Ellipses:
    """Order points by these labels or, if they have others, name them by position."""
    if len(points) != len(labels):
        return points
    places = {label: place for place, label in enumerate(points.labels)}
    order = [places.get(label, -1) for label in labels]
    if sorted(order) == list(range(len(labels))):
        points = _joined([points], np.array(order))
    return replace(points, labels=labels)


def method_of(sets: Iterable[Ellipses]) -> str:
    """Say how the regions of some sets were made; a correction of any of them is named."""
    methods = [points.method for points in sets if np.isfinite(points.standard_errors).any()]
    return max(methods, key=len, default="")


def no_shapes(n_points: int, components: list[int]) -> Array:
    """Return the shapes of points that have neither ellipses nor intervals."""
    return np.full((n_points, 5 if len(components) == 2 else 3), np.nan)


def shapes_of(points: Ellipses, components: list[int], level: float | None) -> Array:
    """Return ellipses as rows (x, y, width, height, angle), or intervals as (x, lower, upper)."""
    if level is None:
        return no_shapes(len(points), components)
    if len(components) == 2:
        return points.to_frame(components, level).to_numpy()
    (s,) = components
    lower, upper = points.intervals(level)
    return np.column_stack([points.centers[:, s], lower[:, s], upper[:, s]])


def read_supplementary(supplementary: object, r: int) -> dict[str, Ellipses]:
    """Read the result of `supplementary`, or the coordinates of "points" on the map."""
    if supplementary is None:
        return {}
    if isinstance(supplementary, pd.DataFrame):
        sets = {"points": no_ellipses(supplementary.index, supplementary.to_numpy(dtype=float))}
    elif hasattr(supplementary, "ellipses") and isinstance(supplementary.ellipses, Mapping):
        sets = dict(supplementary.ellipses)
    else:
        raise TypeError(
            "supplementary must be the result of sklearn_concor.supplementary, or a DataFrame of "
            f"coordinates with the points' names as its index; got {type(supplementary).__name__}."
        )
    if any(points.centers.shape[1] != r for points in sets.values()):
        raise ValueError(f"supplementary must have one column for each of the {r} components.")
    return sets


@dataclass(frozen=True)
class PointStats:
    """The statistics that decide which points of a set are drawn and labelled.

    Attributes
    ----------
    importance, cos2 : ndarray of shape (n_points, r)
        Both are summed over the components shown.
    families : sequence
        Each point's variable or block.
    is_kept : ndarray of shape (n_points, r), optional
        For sparse weights: whether the point is in each component's signature.
    stability : ndarray of shape (n_points, r + 1), optional
        The share of half-samples that keep it in each component, and in any.
    reported : dict of ndarray of shape (n_points, r)
        Those of `STATISTICS` that the points have.
    """

    importance: Array
    cos2: Array
    families: Sequence[Label]
    is_kept: Array | None = None
    stability: Array | None = None
    reported: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def by_contribution(cls, points: PointSet, inertias: Array) -> PointStats:
        """Rank by the contribution to the components' inertias or, without one, by cos²."""
        statistics = points.statistics
        if "contribution" in statistics:
            importance = statistics["contribution"] * inertias
        else:
            importance = statistics.get("cos2", points.centers**2)
        cos2 = statistics.get("cos2", np.full(points.centers.shape, np.nan))
        names = STATISTICS[:2] if points.holds_correlations else STATISTICS
        reported = {name: statistics[name] for name in names if name in statistics}
        stats = cls(importance, cos2, families_of(points), reported=reported)
        if points.can_drop is None:
            return stats
        stability = statistics.get("stability")
        return replace(
            stats, importance=points.centers**2, is_kept=points.is_kept, stability=stability
        )

    @classmethod
    def joined(cls, sets: Sequence[PointStats]) -> PointStats:
        """Stack several sets. If only some are sparse, the others keep all their points."""
        importance = np.vstack([each.importance for each in sets])
        families = [family for each in sets for family in each.families]
        reported = {name: np.vstack([each.statistic(name) for each in sets]) for name in STATISTICS}
        whole = cls(
            importance, np.vstack([each.cos2 for each in sets]), families, reported=reported
        )
        if all(each.is_kept is None for each in sets):
            return whole
        r = importance.shape[1]
        is_kept = np.vstack([each.kept_in(range(r)) for each in sets])
        return replace(whole, is_kept=is_kept, stability=np.vstack([each.shares for each in sets]))

    def statistic(self, name: str) -> Array:
        """Return one of the `STATISTICS`, (n_points, r); NaN if the points lack it."""
        return self.reported.get(name, np.full(self.importance.shape, np.nan))

    def kept_in(self, components: Iterable[int]) -> Array:
        """Flag, for each of some components, the points that no selection has dropped."""
        everywhere = np.ones(self.importance.shape, dtype=bool)
        return (everywhere if self.is_kept is None else self.is_kept)[:, list(components)]

    @property
    def shares(self) -> Array:
        """The `stability`, which is NaN if unknown."""
        n, r = self.importance.shape
        return np.full((n, r + 1), np.nan) if self.stability is None else self.stability

    @classmethod
    def by_distance(cls, centers: Array) -> PointStats:
        """Rank points by their distance from the origin."""
        return cls(centers**2, np.full(centers.shape, np.nan), [None] * len(centers))

    @classmethod
    def by_z_score(cls, points: Ellipses) -> PointStats:
        """Rank points by their distance from the origin in standard errors, if they have any."""
        variances = np.diagonal(points.covariances, axis1=1, axis2=2)
        if not np.any(variances > 0):
            return cls.by_distance(points.centers)
        errors = np.sqrt(np.where(variances > 0, variances, np.inf))
        return cls.by_distance(points.centers / errors)


def families_of(points: PointSet) -> list[Label]:
    """Name each point's variable or block, if there are several."""
    names = points.group_names if len(points.group_names) > 1 else [None]
    return [names[group] for group in points.groups]


@dataclass(frozen=True)
class Layer:
    """One set of points, with what ranks them and the name of each one's colour group.

    The points are drawn at their true coordinates times the `units`.
    """

    points: Ellipses
    stats: PointStats
    colors: ColumnLike | None = None
    name: str = ""
    units: Array | float = 1.0

    def facts(self, level: float | None) -> Array:
        """Return the true coordinates, their limits and the `STATISTICS`: (n, 6, r)."""
        centers = self.points.centers
        limits = [np.nan * centers] * 2 if level is None else self.points.intervals(level)
        located = [values / self.units for values in (centers, *limits)]
        return np.stack([*located, *map(self.stats.statistic, STATISTICS)], axis=1)

    @cached_property
    def has_class_labels(self) -> bool:
        """Whether the labels are a few repeated class names, and not the points' own names."""
        labels = self.points.labels
        if labels.is_unique or len(labels) <= 12:
            return False
        return labels.nunique() <= min(6, len(labels) / 4)

    @property
    def is_minor(self) -> bool:
        """Whether the labels say little: they name classes, or only number many points."""
        is_numbered = isinstance(self.points.labels, pd.RangeIndex)
        return self.has_class_labels or (is_numbered and len(self.points) > 30)

    @property
    def variables(self) -> list[str]:
        """Each category's variable; for other points, the name of their labels or of the set."""
        labels = self.points.labels
        whole = self.name if labels.name is None else as_text(labels.name)
        return [as_text(label[0]) if is_pair(label) else whole for label in labels]

    @property
    def colour_names(self) -> list[Label]:
        """Each point's colour group; its class, if that is all that its label tells."""
        if self.has_class_labels:
            return self.points.labels.tolist()
        return [""] * len(self.points) if self.colors is None else list(self.colors)


def plain_layer(name: str, points: Ellipses) -> Layer:
    """Make a layer of one colour, whose points rank by their distance from the origin."""
    return Layer(points, PointStats.by_distance(points.centers), name=name)


@dataclass(frozen=True)
class Points:
    """All points of some layers, in the components shown.

    Attributes
    ----------
    shapes : ndarray of shape (n, 5) or (n, 3)
        Their ellipses or intervals, as `shapes_of` gives them.
    sets, groups : ndarray of shape (n,)
        Each point's layer, as a number into `set_names`, and its colour, into `group_names`.
    repeated : ndarray of bool of shape (n,)
        Whether its label only names a class of points, which the colour then tells.
    minor : ndarray of bool of shape (n,)
        Whether its label says little.
    kept : ndarray of bool of shape (n,)
        Whether it was selected.
    ranking : ndarray
        The kept points, in the order in which they deserve a label.
    stability : ndarray of shape (n,)
        The share of half-samples that keep it in any component; NaN if unknown.
    facts : ndarray of shape (n, 6, 1 or 2)
        What `Layer.facts` gives. No rescaling of the figure changes them.
    """

    labels: list[Label]
    variables: list[str]
    positions: Array
    shapes: Array
    sets: Array
    groups: Array
    set_names: list[str]
    group_names: list[str]
    method: str
    repeated: Array
    minor: Array
    kept: Array
    ranking: Array
    stability: Array
    facts: Array

    @classmethod
    def of(
        cls,
        layers: Sequence[Layer],
        components: list[int],
        level: float | None,
        *,
        select: Selection = None,
        min_cos2: float | None = None,
        rank_within: RankWithin = "sets",
        others: Sequence[Label] = (),
    ) -> Points:
        """Stack the layers, and select and rank their points; `select` may name `others` too."""

        def stacked(tables: Iterable[Array]) -> Array:
            shown = [table[:, components] for table in tables]
            return np.vstack([np.empty((0, len(components))), *shown])

        sizes = np.array([len(layer.points) for layer in layers], dtype=int)
        sets = np.repeat(np.arange(len(layers)), sizes)
        colours = pd.Series([name for layer in layers for name in layer.colour_names], dtype=object)
        groups, group_names = pd.factorize(colours, use_na_sentinel=False)
        shapes = [shapes_of(layer.points, components, level) for layer in layers]
        facts = [layer.facts(level)[..., components] for layer in layers]

        labels = [label for layer in layers for label in layer.points.labels.tolist()]
        importance = stacked(layer.stats.importance for layer in layers).sum(axis=1)
        strata = {"sets": sets, "groups": groups, "none": 0 * sets}[rank_within]
        minor = np.array([layer.is_minor for layer in layers], dtype=bool)[sets]

        cos2 = stacked(layer.stats.cos2 for layer in layers).sum(axis=1)
        kept = well_represented(cos2, min_cos2)
        kept &= np.concatenate(
            [sets[:0] > 0, *(layer.stats.kept_in(components).any(axis=1) for layer in layers)]
        )
        if np.iterable(select):
            families = [family for layer in layers for family in layer.stats.families]
            kept &= selected_by_name(select, labels, families, others)
        elif is_integer(select):
            check_count("select", select, low=0)
            kept = np.isin(np.arange(len(kept)), ranked(kept, importance, strata, minor)[:select])
        elif select is not None:
            raise ValueError(
                f"select must be a number of points, or a list of names; got {select!r}."
            )
        return cls(
            labels=labels,
            variables=[variable for layer in layers for variable in layer.variables],
            positions=stacked(layer.points.centers for layer in layers),
            shapes=np.vstack([no_shapes(0, components), *shapes]),
            sets=sets,
            groups=groups,
            group_names=[as_text(name) for name in group_names],
            set_names=[layer.name for layer in layers],
            method=method_of(layer.points for layer in layers),
            minor=minor,
            repeated=np.array([layer.has_class_labels for layer in layers], dtype=bool)[sets],
            kept=kept,
            ranking=ranked(kept, importance, strata, minor),
            stability=np.concatenate([[], *(layer.stats.shares[:, -1] for layer in layers)]),
            facts=np.vstack([np.empty((0, 6, len(components))), *facts]),
        )

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_shape(self) -> Array:
        """Flag the points that have an ellipse or an interval."""
        return np.all(np.isfinite(self.shapes), axis=1)

    @property
    def n_lacking(self) -> int:
        """The number of points without an ellipse, in sets where other points have one."""
        return int(np.sum(np.isin(self.sets, self.sets[self.has_shape]) & ~self.has_shape))

    @property
    def sets_with_shapes(self) -> list[str]:
        """The names of the sets in which some point has an ellipse or an interval."""
        return [self.set_names[number] for number in np.unique(self.sets[self.has_shape])]

    def keeping(self, flags: Array) -> Points:
        """Deselect the points that are not flagged."""
        return replace(self, kept=self.kept & flags, ranking=self.ranking[flags[self.ranking]])

    def only(self, flags: Array) -> Points:
        """Return the flagged points alone."""
        return replace(
            self,
            labels=list(compress(self.labels, flags)),
            variables=list(compress(self.variables, flags)),
            positions=self.positions[flags],
            shapes=self.shapes[flags],
            sets=self.sets[flags],
            groups=self.groups[flags],
            repeated=self.repeated[flags],
            minor=self.minor[flags],
            kept=self.kept[flags],
            stability=self.stability[flags],
            facts=self.facts[flags],
            ranking=(np.cumsum(flags) - 1)[self.keeping(flags).ranking],
        )

    def scaled(self, factors: Array) -> Points:
        """Move each point, with its ellipse, by a factor."""
        shapes = self.shapes * factors[:, None]
        shapes[:, 4:] = self.shapes[:, 4:]  # The angles.
        return replace(self, positions=self.positions * factors[:, None], shapes=shapes)

    def paths(self, variables: Collection[str]) -> dict[str, list[int]]:
        """Return the places of some variables' categories, without NaN, if any is selected."""
        paths: dict[str, list[int]] = {}
        for place, (variable, label) in enumerate(zip(self.variables, self.labels, strict=True)):
            if variable in variables and pd.isna(category_of(label)) is not True:
                paths.setdefault(variable, []).append(place)
        return {name: places for name, places in paths.items() if self.kept[places].any()}

    def named(self, count: int) -> Array:
        """Return the places of the points that get a label."""
        return self.ranking[~self.repeated[self.ranking]][:count]

    def texts(
        self, places: Array, colour_tells_variable: bool = False, told: str = ""
    ) -> list[str]:
        """Write the labels of some points; without their variable, if it is one and is `told`."""
        labels = [self.labels[k] for k in places]
        if len(set(self.variables)) == 1 and self.variables[0] == told:
            labels = list(map(category_of, labels))
        return with_shares(point_texts(labels, colour_tells_variable), self.stability[places])
