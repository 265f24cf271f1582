"""The panels of a `ScoresDisplay`, and the means and ellipses of the groups in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.rows.chunks import Chunk
from ..._core.rows.moments import Sample
from ..._core.sampling.designs import Design, SampleRecord
from ..._core.sampling.means import group_means
from ..._estimators.common.given import GivenRows
from ..._input.data import Data, Use
from ..._input.sample.weights import check_repeat_counts
from ..._input.tables.table import Table
from ..._results.fitted_map import FittedMap
from ...ellipses import Ellipses
from .groups import Groups
from .points import shapes_of
from .text import block_text


@dataclass(frozen=True)
class Panel:
    """Positions (n, 1 or 2) with their axes' titles, and each group's ellipse or interval."""

    title: str
    positions: Array
    axis_titles: Sequence[str]
    equal_scales: bool = True
    shapes: Array | None = None
    #: The lower and upper limits of the means along each axis, (n_groups, 2, 1 or 2).
    limits: Array | None = None
    note: str = ""
    #: Where each group is marked and named, (n_groups, 2).
    means: Array | None = None


def pair_panel(
    scores: Mapping[str, Array], pair: tuple[str, str], component: int, weights: Array
) -> Panel:
    """Make the panel that plots one block's scores against another's."""
    positions = np.column_stack([scores[title][:, component] for title in pair])
    with np.errstate(invalid="ignore", divide="ignore"):
        covariances = np.cov(positions.T, aweights=weights)
        correlation = covariances[0, 1] / np.sqrt(np.prod(np.diag(covariances)))
    axis_titles = [f"{title}, component {component + 1}" for title in pair]
    return Panel(f"Correlation {correlation:.2f}", positions, axis_titles, equal_scales=False)


def block_titles(fitted: FittedMap, count: int) -> list[str]:
    """Name the `count` blocks that have scores, X's and then y's."""
    if not fitted.scored:
        return ["From the environment", "From the species"] if count == 2 else [""]
    titles = _side_titles(fitted, fitted.scored)
    if fitted.second_scores:
        titles += _side_titles(fitted, "y")
    return [f"{title} (y)" if title in titles[:k] else title for k, title in enumerate(titles)]


def _side_titles(fitted: FittedMap, side: str) -> list[str]:
    names = fitted.point_sets[side].group_names
    table = {"x": "X", "y": "Y"}.get(side, "Column")
    if names == [0]:
        return [table]
    return [name if isinstance(name, str) else f"{table} {block_text(name)}" for name in names]


@dataclass(frozen=True)
class Sampling:
    """How the drawn rows were sampled; `weights` are zero for a row that is left out.

    In a mean, each row also counts by its entry in `totals`.
    """

    weights: Array
    totals: Array | float = 1.0
    data: Data = field(default_factory=lambda: Data(None))
    weight_kind: str = "survey"

    @classmethod
    def of(cls, given: GivenRows, drawn: Array) -> Sampling:
        """Read the rows' weights, totals and design as the estimator does."""
        totals = divide(given.masses, given.weights)
        return cls(given.weights * (given.present & drawn), totals, given.data, given.weight_kind)

    def means(self, positions: Array, groups: Groups) -> list[Array]:
        """Return each group's mean, given the positions of the drawn rows."""
        masses = self.weights * self.totals
        return [
            np.average(members, axis=0, weights=weights)
            for members, weights in _members(positions, groups, masses)
        ]

    def record(self, positions: Array, groups: Groups) -> SampleRecord:
        """Return the numbers of rows, clusters and degrees of freedom of the drawn rows."""
        chunk, design = self._rows(positions, groups, "map")
        return design.record(Sample.of(chunk.present()))

    def mean_regions(self, positions: Array, groups: Groups, level: float) -> tuple[Array, Array]:
        """Return the shapes and the limits of the groups' means, with the axes taken as fixed."""
        k = positions.shape[1]
        chunk, design = self._rows(positions, groups, "ellipses")
        if self.weight_kind == "frequency" and not design.survey:
            sample = Sample.of(chunk.present())
            check_repeat_counts(sample, design.record(sample), True, lambda: False)
        means, covariances, freedoms = group_means(chunk, design, len(groups.names))
        covariances[freedoms <= k - 0.5] = np.nan
        regions = [
            _region(mean, covariance, max(freedom, k))
            for mean, covariance, freedom in zip(means, covariances, freedoms, strict=True)
        ]
        shapes = np.vstack([shapes_of(region, list(range(k)), level) for region in regions])
        return shapes, np.array([np.vstack(region.intervals(level)) for region in regions])

    def concentration_ellipses(self, positions: Array, groups: Groups, level: float) -> Array:
        """Return the shapes of the ellipses that hold this share of each group, if normal."""
        k = positions.shape[1]
        _, design = self._rows(positions, groups, "map")
        shapes = []
        for members, weights in _members(positions, groups, self.weights):
            size = Sample.of(Chunk((weights,), weights)).effective_size(design.survey)
            spread = np.full((k, k), np.nan)
            if size > k + 0.5:
                spread = np.atleast_2d(np.cov(members.T, ddof=0, aweights=weights))
                spread *= size / (size - 1)
            mean = np.average(members, axis=0, weights=weights)
            shapes.append(shapes_of(_region(mean, spread, np.inf), list(range(k)), level))
        return np.vstack(shapes)

    def _rows(self, positions: Array, groups: Groups, use: Use) -> tuple[Chunk, Design]:
        """Line the positions and groups up with the design, which covers all rows, drawn or not."""
        drawn = self.weights > 0
        tables = [
            Table(_padded(positions, drawn), "X", None),
            Table(_padded(groups.codes, drawn)[:, None], "groups", None),
            Table((drawn * self.totals)[:, None], "totals", None),
        ]
        data = replace(self.data, sample_weight=self.weights, use=use)
        rows, design = data.observations(tables, [np.asarray] * 3, self.weight_kind)
        return cast(Chunk, rows), design


def as_variable(groups: Groups, drawn: Array) -> Table:
    """Return the groups of all rows, drawn or not, as a supplementary variable."""
    names = pd.Index(groups.distinct_names)
    if names.str.fullmatch(r"0|[1-9][0-9]{0,17}").all():  # As text, many would raise a warning.
        names = names.astype("int64")
    column = pd.Categorical.from_codes(_padded(groups.codes, drawn), names)
    frame = pd.DataFrame({groups.title or "group": column})
    return Table(frame, "groups", frame.columns, labelled=False)


def regions_by_label(
    means: Ellipses, groups: Groups, components: list[int], level: float
) -> tuple[Array, Array]:
    """Order the shapes and the limits of a variable's categories as the groups are."""
    places = {str(label): place for place, (_, label) in enumerate(means.labels)}
    order, limits = [places[name] for name in groups.distinct_names], means.intervals(level)
    return shapes_of(means, components, level)[order], np.stack(limits, 1)[order][..., components]


def _members(positions: Array, groups: Groups, weights: Array) -> list[tuple[Array, Array]]:
    """Return each group's positions and weights, given the weights of all rows, drawn or not."""
    weights = weights[weights > 0]
    flags = (groups.codes == k for k in range(len(groups.names)))
    return [(positions[inside], weights[inside]) for inside in flags]


def _padded(rows: Array, drawn: Array) -> Array:
    """Put zeros in the places of the rows that are not drawn."""
    padded = np.zeros((len(drawn), *rows.shape[1:]), dtype=np.result_type(rows.dtype, int))
    padded[drawn] = rows
    return padded


def _region(center: Array, covariance: Array, freedom: float) -> Ellipses:
    return Ellipses([0], center[None], covariance[None], degrees_of_freedom=freedom)
