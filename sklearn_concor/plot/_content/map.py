"""From an estimator to what its map or triplot holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._estimators.common.given import GivenRows
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._results.inference import no_ellipses
from ..._typing import ColumnLike, Label
from ...ellipses import Ellipses, _joined, _scaled
from .groups import Groups, group_notes, group_role
from .points import PointStats, RankWithin, families_of
from .source import Source, in_memory
from .text import Method


@dataclass
class Extras:
    """What a map holds besides its points, and how all are to be ranked and described.

    Attributes
    ----------
    arrows : list of Ellipses
        Correlations, which get a scale of their own: the active ones, then any supplementary.
    centroids : list of Ellipses
        The levels of a triplot's factors, in the units of the map.
    supplementary : dict of Ellipses
        In the units of the map, by what a note calls them.
    units : ndarray of shape (r,)
        What the scores of the rows, the centroids and supplementary categories are multiplied by.
    nouns, titles : dict
        What a note calls a set of points, and a legend a colour group, if not by its name.
    scoring : dict of ndarray of bool
        For each set of weights: those that make the scores of the rows and supplementary points.
    has_block_scales : bool
        Whether each side and block has axes of its own, and so a scale of its own.
    has_rare_points : bool
        Whether points of low mass may lie far out, as rare species do in canonical CA.
    may_share_colour : bool
        Whether the active variables may give their colours up to the supplementary ones.
    """

    stats: dict[str, PointStats] = field(default_factory=dict)
    arrows: list[Ellipses] = field(default_factory=list)
    centroids: list[Ellipses] = field(default_factory=list)
    supplementary: dict[str, Ellipses] = field(default_factory=dict)
    units: Array | float = 1.0
    row_labels: pd.Index | None = None
    row_name: str = "observations"
    nouns: dict[str, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    scoring: dict[str, Array] = field(default_factory=dict)
    remark: str = ""
    method: Method = field(default_factory=Method)
    notes: list[str] = field(default_factory=list)
    is_triplot: bool = False
    has_block_scales: bool = False
    has_rare_points: bool = False
    may_share_colour: bool = False

    @property
    def rank_within(self) -> RankWithin:
        """Whether points are ranked for labels within their colour groups, or their sets."""
        return "groups" if self.has_block_scales or "y" in self.stats else "sets"

    @property
    def has_arrows(self) -> bool:
        """Whether any correlations took part in the fit."""
        return bool(self.arrows and len(self.arrows[0]))

    @property
    def labels(self) -> list[Label]:
        """The labels of the arrows, the centroids and the supplementary points."""
        sets = [*self.arrows, *self.centroids, *self.supplementary.values()]
        return [label for points in sets for label in points.labels]


class MapContent:
    """Builds a `MapDisplay`'s content: a map or triplot, then rows and supplementary points.

    Rows and supplementary points are placed by the scores of one `block`.
    """

    def __init__(self, source: Source, block: int, row_labels: pd.Index | None) -> None:
        self.source = source
        self.fitted = source.fitted
        self.block = block
        self.is_regression = False
        self.point_sets: dict[str, Ellipses] = {}
        self.shares = self.fitted.shares
        #: The places of a triplot's levels among the coded columns of X.
        self._levels: Array = np.empty(0, dtype=int)
        self.extras = Extras(
            arrows=[no_ellipses([], np.empty((0, self.fitted.n_components)))],
            row_labels=row_labels,
            nouns={"x": "weights", "y": "weights", "features": "variables"},
            titles=source.titles(),
            remark=source.remark,
            method=source.method,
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
                'ConcorReg and ConcorGMReg. Use kind="map", or refit one of these if it was '
                "saved by an older release."
            )
        return False

    def add_map(self, names: Sequence[str], ellipses: Mapping[str, Ellipses] | None) -> None:
        """Add these sets of points. Correlations beside others become arrows."""
        fitted, extras = self.fitted, self.extras
        extras.method = replace(extras.method, supplied=bool(ellipses))
        extras.has_block_scales = bool(fitted.scored)
        if fitted.arrows and fitted.second_scores:
            extras.is_triplot = fitted.arrows in names and len(names) > 1
            extras.has_rare_points = extras.is_triplot and fitted.rows_on_map
            extras.nouns["columns"], extras.row_name = "species", "sites"
        for name in names:
            points = self.source.ellipses(name, ellipses)
            if name == fitted.arrows and len(names) > 1:
                self._add_constraints(points, np.arange(len(points)))
            else:
                self.point_sets[name] = points
                in_block = fitted.point_sets[name].groups == self.block
                extras.scoring[name] = in_block & (name == fitted.scored)
                stats = PointStats.by_contribution(fitted.point_sets[name], fitted.sizes.values)
                self.extras.stats[name] = stats

    def add_triplot(self, names: Sequence[str]) -> None:
        """Add a regression's responses as points, and the block's predictors as arrows."""
        x, y = self.fitted.point_sets.values()
        triplot = self.fitted.triplots[self.block]
        self.is_regression = self.extras.is_triplot = True
        self.shares = triplot.shares
        self.extras.units = 1 / triplot.spreads
        self.extras.remark = " of the variance of y"
        if "x" in names:
            correlations = no_ellipses(x.labels, x.statistics["correlation"])
            self._add_constraints(correlations, np.flatnonzero(x.groups == self.block))
        if "y" in names:
            self.point_sets["y"] = no_ellipses(y.labels, triplot.responses)
        self.extras.stats["y"] = PointStats(
            triplot.responses**2, triplot.cos2, families_of(y), reported={"cos2": triplot.cos2}
        )

    def _add_constraints(self, correlations: Ellipses, places: Array) -> None:
        """Add some columns of X: as arrows or, the levels of a triplot's factors, as centroids."""
        centroids = self.fitted.centroids
        if centroids is not None:
            is_level = ~np.isnan(centroids[places, 0])
            self._levels, places = places[is_level], places[~is_level]
            levels = no_ellipses(correlations.labels[self._levels], centroids[self._levels])
            self.extras.centroids = [levels]
        self.extras.arrows[0] = _joined([correlations], places)

    def add_rows(self, data: Data, groups: ColumnLike) -> tuple[Array, ColumnLike]:
        """Return the rows' scores, in the units of the map, and their groups."""
        fitted, extras = self.fitted, self.extras
        from_y = data.y is not None and (fitted.rows_on_map or bool(fitted.arrows))
        reads_y = from_y or groups is not None  # The groups may have been made from it.
        data, groups = in_memory(data if reads_y else replace(data, y=None), groups)
        given = self.source.read_rows(data)
        scores = given.scores if from_y else given.x_scores
        scores = self.source.by_block(scores)[-1 if from_y else self.block]
        if not fitted.second_scores:
            scores[(given.weights > 0) & ~given.present] = 0  # Where CA's own point of it lies.
        if extras.is_triplot and extras.row_labels is None:
            extras.row_labels = pd.RangeIndex(len(scores))
        extras.centroids = [
            among_drawn_rows(levels, given, scores * self.extras.units, self._levels)
            for levels in extras.centroids
        ]
        if groups is not None:
            classes = Groups.of(groups, given.present, "row_groups", None)
            extras.notes += group_notes(group_role(self.source, given, classes), given)
        self.choose_units(scores)
        return scores * self.extras.units, groups

    def choose_units(self, scores: Array) -> None:
        """Shrink or stretch scores that have units of their own to the size of the map."""
        in_map_units = self.fitted.rows_on_map and list(self.point_sets) != [self.fitted.arrows]
        if self.point_sets and not in_map_units:
            map_size = max(np.abs(points.centers).max() for points in self.point_sets.values())
            factor = divide(map_size, np.nanmax(np.abs(scores * self.extras.units)), 1.0)
            self.extras.units = self.extras.units * factor
            self.extras.centroids = [_scaled(levels, factor) for levels in self.extras.centroids]
            self.extras.notes.append("Scores are rescaled to the size of the map.")

    def choose_units_without_rows(self, categories: Ellipses | None) -> None:
        """Choose the scores' units from any supplementary categories and the centroids."""
        scores = [] if categories is None else [categories.centers]
        for levels in filter(len, self.extras.centroids):
            # Leave the room that sites would take, so that a weak factor stays near the origin.
            scores.append(np.maximum(np.abs(levels.centers), 2) / self.extras.units)
        if scores:
            self.choose_units(np.vstack(scores))

    def add_supplementary(self, sets: Mapping[str, Ellipses]) -> None:
        """Scale categories as the scores are; correlations are points only among correlations."""
        for name, points in sets.items():
            if name != "points":
                points = _scaled(points, self.source.signs(self.block))
            if name == "categories":
                points = _scaled(points, np.asarray(self.extras.units))
            if name == "features" and not self._shows_correlations():
                self.extras.arrows.append(points)
            else:
                self.extras.supplementary[self.extras.nouns.get(name, name)] = points

    def colour_names(self, color_by: str) -> dict[str, Array]:
        """Name each point's colour group. Beside arrows, a set is called by its part in the fit."""
        colours = {name: self.source.colour_names(name, color_by) for name in self.point_sets}
        self.extras.may_share_colour = color_by == "auto"
        if self.extras.is_triplot:
            for name, groups in colours.items():
                groups[groups == name] = "responses" if self.is_regression else "species"
        return colours

    def _shows_correlations(self) -> bool:
        if self.is_regression or not self.point_sets:
            return False
        return all(self.fitted.point_sets[name].holds_correlations for name in self.point_sets)


def among_drawn_rows(levels: Ellipses, given: GivenRows, scores: Array, places: Array) -> Ellipses:
    """Move centroids to the means of these scores, if these training rows have missing values.

    Otherwise the fit's centroids are those means already. The `places` are the levels' positions
    among the coded columns of X.
    """
    fitted, record = given.fitted, given.fitted.sample
    if not given.estimates_missing or record is None:
        return levels
    lacks_weights = record.weighted and given.data.sample_weight is None
    if lacks_weights or given.present.sum() != record.n_rows:
        return levels

    table = given.tables[0]
    frame = pd.DataFrame(table.data)
    columns = table.column_labels.tolist()
    centers = levels.centers.copy()
    labels = fitted.point_sets[fitted.arrows or "x"].labels[places]
    for center, (variable, level) in zip(centers, labels, strict=True):
        inside = frame.iloc[:, columns.index(variable)].isin([level]).to_numpy() & given.present
        if inside.any():
            center[:] = np.average(scores[inside], axis=0, weights=given.masses[inside])
    return no_ellipses(levels.labels, centers)
