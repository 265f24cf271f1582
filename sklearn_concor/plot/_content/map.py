"""From an estimator to what its map or triplot holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._typing import ColumnLike, Label
from ...ellipses import Ellipses, _joined
from .choice import Selection, named_in
from .points import Traits, Turns, families_of
from .sets import bare, scaled
from .source import Source


@dataclass
class Extras:
    """What a map holds besides its points, and how all are to be ranked and described.

    Attributes
    ----------
    arrows, supplementary_arrows : Ellipses, optional
        Correlations, which get a scale of their own.
    supplementary : list of Ellipses
        In the units of the map.
    """

    traits: dict[str, Traits] = field(default_factory=dict)
    arrows: Ellipses | None = None
    supplementary: list[Ellipses] = field(default_factory=list)
    supplementary_arrows: Ellipses | None = None
    row_labels: pd.Index | None = None
    remark: str = ""
    take_turns: Turns = "sets"
    notes: list[str] = field(default_factory=list)

    @property
    def labels(self) -> list[Label]:
        """Those of the arrows and of the supplementary points."""
        sets = [self.arrows, *self.supplementary, self.supplementary_arrows]
        return [label for points in sets if points is not None for label in points.labels]

    def narrowed(self, select: Selection, drawn_rows: Array) -> Extras:
        """Keep what `select` names of the arrows and of the rest, and the drawn rows' labels."""
        (arrows,) = _narrowed([self.arrows], select)
        *sets, extra_arrows = _narrowed([*self.supplementary, self.supplementary_arrows], select)
        return replace(
            self,
            arrows=arrows,
            supplementary=[points for points in sets if points is not None],
            supplementary_arrows=extra_arrows,
            row_labels=None if self.row_labels is None else self.row_labels[drawn_rows],
        )


def _narrowed(sets: list[Ellipses | None], select: Selection) -> list[Ellipses | None]:
    """Keep the points that `select` names; all, if it names none in any of the sets."""
    flags = [named_in(select, [] if points is None else points.labels) for points in sets]
    if not any(named.any() for named in flags):
        return sets
    return [
        _joined([points], np.flatnonzero(named)) if points is not None and named.any() else None
        for points, named in zip(sets, flags, strict=True)
    ]


class MapContent:
    """Gathers what a `MapDisplay` is made of: first a map or a triplot, then what lies among it.

    Rows and supplementary points are placed by the scores of one `block`. These are multiplied by
    `units`, of shape (r,).
    """

    def __init__(self, source: Source, block: int, row_labels: pd.Index | None) -> None:
        self.source = source
        self.fitted = source.fitted
        self.block = block
        self.is_triplot = False
        self.point_sets: dict[str, Ellipses] = {}
        self.shares = self.fitted.shares
        self.units: Array = np.ones(self.fitted.n_components)
        self.extras = Extras(
            row_labels=row_labels,
            remark=source.remark,
            take_turns="groups" if self.fitted.scored else "sets",
        )

    def wants_triplot(self, kind: str, has_rows: bool) -> bool:
        """Tell whether a regression is drawn by its correlations, in place of its weights."""
        check_choice("kind", kind, ("auto", "map", "triplot"))
        fitted = self.fitted
        if fitted.triplots:
            has_no_blocks = len(fitted.axes.sizes) == 2
            return kind == "triplot" or (kind == "auto" and has_rows and has_no_blocks)
        if kind == "triplot" and not (fitted.arrows and fitted.second_scores):
            raise ValueError(
                'kind="triplot" is for CanonicalCorrespondenceAnalysis, RedundancyAnalysis, '
                "ConcorReg and ConcorGMReg. One of these from an older release must be "
                "fitted again."
            )
        return False

    def add_map(self, names: Sequence[str], ellipses: Mapping[str, Ellipses] | None) -> None:
        """Add these sets of points. Correlations beside others become arrows."""
        fitted = self.fitted
        for name in names:
            points = self.source.ellipses(name, ellipses)
            if name == fitted.arrows and len(names) > 1:
                self.extras.arrows = points
            else:
                self.point_sets[name] = points
                traits = Traits.by_contribution(fitted.point_sets[name], fitted.scree.values)
                self.extras.traits[name] = traits

    def add_triplot(self, names: Sequence[str]) -> None:
        """Add a regression's responses as points, and the block's predictors as arrows."""
        x, y = self.fitted.point_sets.values()
        triplot = self.fitted.triplots[self.block]
        self.is_triplot = True
        self.shares = triplot.shares
        self.units = 1 / triplot.spreads
        self.extras.remark = " of the variance of y"
        if "x" in names:
            in_block = x.groups == self.block
            self.extras.arrows = bare(x.labels[in_block], x.statistics["correlation"][in_block])
        if "y" in names:
            self.point_sets["y"] = bare(y.labels, triplot.responses)
        self.extras.traits["y"] = Traits(triplot.responses**2, triplot.cos2, families_of(y))

    def read_rows(self, data: Data, groups: ColumnLike) -> tuple[Array, ColumnLike]:
        """Return the rows' scores, in their own units, and their groups."""
        from_y = data.y is not None and (self.fitted.rows_on_map or bool(self.fitted.arrows))
        given, groups = self.source.read_rows(data if from_y else replace(data, y=None), groups)
        scores = self.source.by_block(given.scores)[-1 if from_y else self.block]
        if not self.fitted.second_scores:
            scores[(given.weights > 0) & ~given.present] = 0  # Where CA's own point of it lies.
        return scores, groups

    def choose_units(self, scores: Array) -> None:
        """Shrink or stretch scores that have units of their own to the size of the map."""
        in_map_units = self.fitted.rows_on_map and list(self.point_sets) != [self.fitted.arrows]
        if self.point_sets and not in_map_units:
            map_size = max(np.abs(points.centers).max() for points in self.point_sets.values())
            scores_size = np.nanmax(np.abs(scores * self.units))
            self.units = self.units * divide(map_size, scores_size, 1.0)
            self.extras.notes.append("Scores are rescaled to the size of the map.")

    def add_supplementary(self, sets: Mapping[str, Ellipses]) -> None:
        """Scale categories as the scores are; correlations are points only among correlations."""
        for name, points in sets.items():
            if name != "placed":
                points = scaled(points, self.source.signs(self.block))
            if name == "categories":
                points = scaled(points, self.units)
            if name == "features" and not self._shows_correlations():
                self.extras.supplementary_arrows = points
            else:
                self.extras.supplementary.append(points)

    def colour_names(self, color_by: str) -> dict[str, Array]:
        """Name each point's colour group. Beside arrows, a set is called by its part in the fit."""
        colours = {name: self.source.colour_names(name, color_by) for name in self.point_sets}
        if self.extras.arrows is not None:
            for name, groups in colours.items():
                groups[groups == name] = "responses" if self.is_triplot else "species"
        return colours

    def _shows_correlations(self) -> bool:
        if self.is_triplot or not self.point_sets:
            return False
        return all(self.fitted.point_sets[name].holds_correlations for name in self.point_sets)
