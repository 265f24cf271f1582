"""The ellipses of groups of observations, in the order of the groups' names."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._core.rows.moments import Sample
from .._core.sampling.means import group_means
from .._estimators.base import GivenRows
from .._input.data import Data
from .._input.tables import Table
from .._input.weights import check_repeat_counts
from ..ellipses import Ellipses
from ._groups import Groups
from ._points import shapes_of


@dataclass(frozen=True)
class Sampling:
    """How the drawn rows were sampled; `weights` are zero for a row that is left out."""

    weights: Array
    data: Data = field(default_factory=lambda: Data(None))
    weight_kind: str = "survey"

    @classmethod
    def of(cls, given: GivenRows) -> Sampling:
        """Take the weights as the estimator does; fractional ones are sampling weights."""
        weights, kind = (
            given.weights * given.present,
            getattr(given.estimator, "weight_kind", "survey"),
        )
        whole = Sample.of(Chunk((weights,), weights)).whole_weights
        return cls(weights, given.data, kind if whole else "survey")

    def members(self, positions: Array, groups: Groups) -> list[tuple[Array, Array]]:
        """Return each group's positions and weights, given those of the drawn rows."""
        weights = self.weights[self.weights > 0]
        flags = (groups.codes == k for k in range(len(groups.names)))
        return [(positions[inside], weights[inside]) for inside in flags]

    def fixed_means(self, positions: Array, groups: Groups, level: float) -> Array:
        """Return the shapes of the means' confidence ellipses, with the axes taken as fixed."""
        drawn, k = self.weights > 0, positions.shape[1]
        values, codes = np.zeros((len(drawn), k)), np.zeros((len(drawn), 1), dtype=int)
        values[drawn], codes[drawn, 0] = positions, groups.codes
        tables = [Table(values, "X", None), Table(codes, "groups", None)]
        data = replace(self.data, sample_weight=self.weights, use="ellipses")
        rows, design = data.rows(tables, [np.asarray, np.asarray], self.weight_kind)
        chunk = cast(Chunk, rows.rows())
        if self.weight_kind == "frequency" and not design.survey:
            sample = Sample.of(chunk.present())
            check_repeat_counts(sample, design.record(sample), True, lambda: False)
        means, covariances, freedoms = group_means(chunk, design, len(groups.names))
        covariances[freedoms <= k - 0.5] = np.nan
        parts = zip(means, covariances, np.maximum(freedoms, k), strict=True)
        return np.vstack([_shape(*part, level) for part in parts])

    def concentrations(self, positions: Array, groups: Groups, level: float) -> Array:
        """Return the shapes of the ellipses that hold this share of normal members."""
        k, shapes = positions.shape[1], []
        for members, weights in self.members(positions, groups):
            spread = np.full((k, k), np.nan)
            if weights.sum() ** 2 / (weights @ weights) > k + 0.5:
                spread = np.atleast_2d(np.cov(members.T, aweights=weights))
            shapes.append(_shape(np.average(members, 0, weights), spread, np.inf, level))
        return np.vstack(shapes)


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
