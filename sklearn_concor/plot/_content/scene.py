"""What one view of a map shows, in one panel or in one for each scale."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._input.parameters.scalars import check_choice, is_integer
from ..._messages import is_pair, listing
from ..._typing import Label
from ...ellipses import Ellipses
from .choice import Selection, by_text, named_in
from .groups import Groups
from .map import Extras
from .points import Layer, Points, PointStats, plain_layer
from .text import category_of

#: Whether to join the categories of every variable, or the names of the variables.
Join: TypeAlias = bool | str | Iterable[Label] | None

#: Labels in a map that holds little else.
MOST_LABELS = 60
#: More points than this are a cloud, in which only the leading ones can be told apart.
CLOUD = 200
#: The most panels that a side is divided into.
_MOST_BLOCK_PANELS = 5


@dataclass(frozen=True)
class Scene:
    """All that one panel holds.

    Attributes
    ----------
    arrows : Points
        The first of its sets took part in the fit, and the second is supplementary.
    rows, row_scores : ndarray or None
        Where the rows are drawn, and their scores before any rescaling.
    is_selected : bool
        Whether the user chose the points, so that no rule is to thin them further.
    joined : frozenset of str
        The variables whose categories are joined by a line.
    """

    points: Points
    supplementary: Points
    arrows: Points
    centroids: Points
    rows: Array | None
    row_scores: Array | None
    row_labels: pd.Index | None
    groups: Groups
    is_selected: bool
    joined: frozenset[str] = frozenset()
    title: str = ""

    @classmethod
    def of(
        cls,
        points: Points,
        extras: Extras,
        rows: Array | None,
        row_groups: object,
        components: list[int],
        level: float | None,
        select: Selection,
    ) -> Scene:
        """Combine the points with the extras and the rows, (n, r), in the components shown."""

        def table(layers: Sequence[Layer], select: Selection = None) -> Points:
            return Points.of(layers, components, level, select=select, rank_within="none")

        is_alone = not len(points) and is_integer(select)
        supplementary = table(
            [
                _by_variable(name, among, extras.units if name == "categories" else 1.0)
                for name, among in extras.supplementary.items()
            ],
            select if is_alone else None,
        )
        arrows = table([plain_layer("correlations", tips) for tips in extras.arrows])
        centroids = table(
            [_by_variable("centroids", levels, extras.units) for levels in extras.centroids]
        )

        # A name narrows its own kind: the constraints, or whatever is supplementary.
        named = [named_in(select, among.labels) for among in (arrows, centroids, supplementary)]
        is_active = arrows.sets == 0
        names_active = named[0][is_active].any() or named[1].any()
        names_others = named[0][~is_active].any() or named[2].any()
        arrows = arrows.keeping(named[0] | ~np.where(is_active, names_active, names_others))

        drawn = np.empty(0, dtype=bool) if rows is None else np.asarray(~np.isnan(rows).any(axis=1))
        return cls(
            points,
            supplementary.keeping(named[2] | (not names_others)),
            arrows,
            centroids.keeping(named[1] | (not names_active)),
            rows=None if rows is None else rows[drawn][:, components],
            row_scores=None if rows is None else (rows / extras.units)[drawn][:, components],
            row_labels=None if extras.row_labels is None else extras.row_labels[drawn],
            groups=Groups.of(row_groups, drawn, "row_groups", extras.row_labels),
            is_selected=select is not None or not points.kept.all(),
        )

    def joining(self, join: Join) -> Scene:
        """Return the scene with these variables' categories joined by lines."""
        if join is None or join is False:
            return self
        sets = self.points, self.supplementary, self.centroids
        pairs = [pair for among in sets for pair in zip(among.variables, among.labels, strict=True)]
        known = list(dict.fromkeys(variable for variable, _ in pairs))
        if join is True:
            wanted = {variable for variable, label in pairs if is_pair(label)}
        else:
            wanted = set(by_text(join if np.iterable(join) else [join]))
        if wanted.difference(known) or (join is True and not wanted):
            raise ValueError(
                f"join must name variables whose categories are on this map, or sets of points; "
                f"got {join!r}. Choose from {listing(known)}."
            )
        return replace(self, joined=frozenset(wanted))

    @property
    def joined_by_alphabet(self) -> list[str]:
        """The joined variables whose categories are words that show no other order."""
        variables = []
        for points in (self.points, self.supplementary, self.centroids):
            for variable, places in points.paths(self.joined).items():
                words = [category_of(points.labels[k]) for k in places]
                if len(words) > 2 and all(isinstance(word, str) for word in words):
                    variables += [variable] * (words == sorted(words))
        return variables

    def panels(self, scales: str, extras: Extras) -> list[Scene]:
        """Give each side, or each block, a panel of its own if one scale would not do for all.

        The rows and the supplementary points go to the weights that make their scores.
        """
        check_choice("scales", scales, ("auto", "shared", "separate"))
        points = self.points
        if scales == "separate" and not extras.has_block_scales:
            raise ValueError(
                'scales="separate" applies only to the weights of two tables or of SVDBip; the '
                "points of this map share one scale. To draw one set alone, name it in points."
            )
        if scales == "shared" or not extras.has_block_scales:
            return [self]

        parts = _parts(points, points.kept)
        if len(parts) < 2 or (scales == "auto" and not _differ(points, parts.values(), CLOUD)):
            return [self]

        scoring = np.concatenate([extras.scoring[name] for name in points.set_names])
        if self.rows is not None or len(self.supplementary):
            parts = _parts(points, points.kept | scoring)
        sizes = {name: np.abs(points.positions[flags]).max() for name, flags in parts.items()}
        home = max(parts, key=lambda name: (scoring[parts[name]].any(), sizes[name]))
        factor = float(divide(sizes[home], max(sizes.values()), 1.0))
        are_scores = (
            np.array(self.supplementary.set_names, dtype=object)[self.supplementary.sets]
            != "points"
        )
        with_scores = replace(
            self,
            rows=None if self.rows is None else self.rows * factor,
            supplementary=self.supplementary.scaled(np.where(are_scores, factor, 1.0)),
        )
        points_only = replace(
            self,
            supplementary=self.supplementary.only(np.zeros(len(self.supplementary), dtype=bool)),
            arrows=self.arrows.only(np.zeros(len(self.arrows), dtype=bool)),
            rows=None,
        )
        return [
            replace(
                with_scores if name == home else points_only, points=points.only(flags), title=name
            )
            for name, flags in parts.items()
        ]


def _parts(points: Points, wanted: Array) -> dict[str, Array]:
    """Flag the points of each side, or of each of a few unlike blocks, that holds a wanted one."""
    parts: dict[str, Array] = {}
    for number in np.unique(points.sets[wanted]):
        side = points.sets == number
        groups = np.unique(points.groups[side & wanted])
        blocks = {points.group_names[k]: side & (points.groups == k) for k in groups}
        if 1 < len(blocks) <= _MOST_BLOCK_PANELS and _differ(points, blocks.values(), 60):
            parts |= blocks
        else:
            parts[next(iter(blocks)) if len(blocks) == 1 else points.set_names[number]] = side
    return parts


def _differ(points: Points, parts: Iterable[Array], most_points: int) -> bool:
    """Tell whether some parts would hide each other: by their number, or their unequal sizes."""
    clouds = [points.positions[flags] for flags in parts]
    sizes = [size for cloud in clouds if (size := np.sqrt(np.mean(cloud**2))) > 0]
    n_points = sum(map(len, clouds))
    ratio = max(sizes) / min(sizes) if sizes else 1
    return n_points > most_points or ratio > (1.8 if n_points > 40 else 4)


def _by_variable(name: str, points: Ellipses, units: Array | float) -> Layer:
    """Colour categories by their variable."""
    variables = [label[0] if is_pair(label) else "supplementary" for label in points.labels]
    return Layer(points, PointStats.by_z_score(points), variables, name, units)
