"""The ellipses of groups of observations, in the order of the groups' names."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._core.arrays import Array, divide
from .._core.rows.chunks import Chunk
from .._core.rows.moments import Sample
from .._core.sampling.designs import Design
from .._core.sampling.means import group_means
from .._estimators.common.given import GivenRows
from .._input.data import Data, Use
from .._input.slips.weights import check_repeat_counts
from .._input.tables.table import Table
from ..ellipses import Ellipses
from ._groups import Groups
from ._points import shapes_of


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
    def of(cls, given: GivenRows) -> Sampling:
        """Take the weights and the totals as the estimator does."""
        totals = divide(given.masses, given.weights)
        return cls(given.weights * given.present, totals, given.data, given.weight_kind)

    def members(self, positions: Array, groups: Groups) -> list[tuple[Array, Array]]:
        """Return each group's positions and weights, given those of the drawn rows."""
        weights = self.weights[self.weights > 0]
        flags = (groups.codes == k for k in range(len(groups.names)))
        return [(positions[inside], weights[inside]) for inside in flags]

    def fixed_means(self, positions: Array, groups: Groups, level: float) -> Array:
        """Return the shapes of the means' confidence ellipses, with the axes taken as fixed."""
        k, (chunk, design) = positions.shape[1], self._rows(positions, groups, "ellipses")
        if self.weight_kind == "frequency" and not design.survey:
            sample = Sample.of(chunk.present())
            check_repeat_counts(sample, design.record(sample), True, lambda: False)
        means, covariances, freedoms = group_means(chunk, design, len(groups.names))
        covariances[freedoms <= k - 0.5] = np.nan
        parts = zip(means, covariances, np.maximum(freedoms, k), strict=True)
        return np.vstack([_shape(*part, level) for part in parts])

    def concentrations(self, positions: Array, groups: Groups, level: float) -> Array:
        """Return the shapes of the ellipses that hold this share of normal members."""
        k, shapes, design = positions.shape[1], [], self._rows(positions, groups, "map")[1]
        for members, weights in self.members(positions, groups):
            size = Sample.of(Chunk((weights,), weights)).effective_size(design.survey)
            spread = np.full((k, k), np.nan)
            if size > k + 0.5:
                spread = np.atleast_2d(np.cov(members.T, ddof=0, aweights=weights))
                spread *= size / (size - 1)
            shapes.append(_shape(np.average(members, 0, weights), spread, np.inf, level))
        return np.vstack(shapes)

    def _rows(self, positions: Array, groups: Groups, use: Use) -> tuple[Chunk, Design]:
        drawn = self.weights > 0
        values, codes = np.zeros((len(drawn), positions.shape[1])), np.zeros(len(drawn), dtype=int)
        values[drawn], codes[drawn] = positions, groups.codes
        columns = {"X": values, "groups": codes[:, None], "totals": (drawn * self.totals)[:, None]}
        tables = [Table(own, name, None) for name, own in columns.items()]
        data = replace(self.data, sample_weight=self.weights, use=use)
        rows, design = data.observations(tables, [np.asarray] * 3, self.weight_kind)
        return cast(Chunk, rows.rows()), design


def as_variable(groups: Groups, drawn: Array) -> Table:
    """Return the groups of all rows, drawn or not, as a supplementary variable."""
    codes = np.zeros(len(drawn), dtype=int)
    codes[drawn] = groups.codes
    frame = pd.DataFrame(
        {groups.title or "group": pd.Categorical.from_codes(codes, groups.distinct_names)}
    )
    return Table(frame, "groups", frame.columns, labelled=False)


def shapes_by_label(means: Ellipses, groups: Groups, components: Any, level: float) -> Array:
    """Find each group's shape among the ellipses of that variable's categories."""
    places = {label: place for place, (_, label) in enumerate(means.labels)}
    return shapes_of(means, components, level)[[places[name] for name in groups.distinct_names]]


def _shape(center: Array, covariance: Array, freedom: float, level: float) -> Array:
    ellipse = Ellipses([0], center[None], covariance[None], degrees_of_freedom=freedom)
    return shapes_of(ellipse, list(range(len(center))), level)
