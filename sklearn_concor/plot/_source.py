"""What a figure reads from a fitted estimator, or from a Pipeline that ends in one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from .._core.arrays import Array
from .._estimators.common.access import fitted_map, given_rows
from .._estimators.common.given import GivenRows
from .._input.data import Data
from .._input.parameters.scalars import check_choice
from .._input.tables.containers import is_lazy, to_pandas
from .._input.tables.table import Table
from .._results.fitted_map import FittedMap, PointSet
from .._supplementary import place
from ..ellipses import Ellipses, _joined
from ._text import as_text


@dataclass(frozen=True)
class Source:
    """An estimator, the steps before it, and its map with their names and as it is drawn."""

    estimator: Any
    earlier: list[Any]
    fitted: FittedMap

    @classmethod
    def of(cls, estimator: Any) -> Source:
        """Unwrap a search or a Pipeline."""
        earlier, estimator = [], getattr(estimator, "best_estimator_", estimator)
        while isinstance(estimator, Pipeline):
            earlier += [
                step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")
            ]
            estimator = getattr(estimator[-1], "best_estimator_", estimator[-1])
        fitted = fitted_map(estimator)
        if (
            not hasattr(estimator, "feature_names_in_")
            and (names := _names_from(earlier)) is not None
        ):
            fitted = fitted.with_names(names)
        source = cls(estimator, earlier, fitted)
        sets = {
            name: _signed(own, source.point_signs(name)) for name, own in fitted.point_sets.items()
        }
        return replace(source, fitted=replace(fitted, point_sets=sets))

    @property
    def remark(self) -> str:
        """What an axis title says of its share."""
        return ", corrected" if "corrected_inertia" in self.fitted.statistics else ""

    def signs(self, block: int) -> Array:
        """Return the signs, (r,), that a block is drawn with; Y's blocks follow X's."""
        mirrors = self.fitted.mirrors
        return np.ones(self.fitted.n_components) if mirrors is None else mirrors[block]

    def first_block(self, name: str) -> int:
        """Return the number of a point set's first block."""
        sets = self.fitted.point_sets
        return (
            0
            if name == next(iter(sets)) or not self.fitted.scored
            else len(next(iter(sets.values())).group_names)
        )

    def point_signs(self, name: str) -> Array:
        """Return the signs of a set's points."""
        own, mirrors = self.fitted.point_sets[name], self.fitted.mirrors
        return (
            np.ones_like(own.centers)
            if mirrors is None
            else mirrors[self.first_block(name) + own.groups]
        )

    def chosen_sets(self, points: str | Sequence[str] | None) -> list[str]:
        """Name the point sets to draw; all by default."""
        sets = self.fitted.point_sets
        names = [points] if isinstance(points, str) else list(sets if points is None else points)
        for name in names:
            check_choice("points", name, sets)
        return names

    def ellipses(self, name: str, given: Mapping[str, Ellipses] | None = None) -> Ellipses:
        """Return a set's ellipses: those given, the estimator's, or none round its points."""
        own = self.fitted.point_sets[name]
        if given:
            return _matched(given[name], own.labels)
        if not hasattr(self.estimator, "confidence_ellipses_"):
            return bare(own.labels, own.centers)
        return replace(
            scaled(self.estimator.confidence_ellipses_[name], self.point_signs(name)),
            labels=own.labels,
        )

    def colour_names(self, name: str, color_by: str) -> Array:
        """Name the colour group of every point: its side, or its variable or block."""
        sets, points = self.fitted.point_sets, self.fitted.point_sets[name]
        axis_name = "" if points.labels.name is None else as_text(points.labels.name)
        names = [f"{name}: {axis_name}" if axis_name else name] * max(len(points.group_names), 1)
        if color_by != "side" and len(points.group_names) > 1:
            prefix = f"{name}: " * (len(sets) > 1 and bool(self.fitted.scored))
            names = [prefix + as_text(own) for own in points.group_names]
        return np.array(names, dtype=object)[points.groups]

    def given(self, data: Data, groups: Any = None) -> tuple[GivenRows, Any]:
        """Pass rows through the earlier steps to the estimator, and return them with their groups.

        Dask collections are computed, all in one run.
        """
        named = {
            name: getattr(data, name) for name in ("X", "y", "sample_weight", "clusters", "strata")
        }
        named = {name: own for name, own in (named | {"groups": groups}).items() if own is not None}
        if any(map(is_lazy, named.values())):
            from .._input.lazy.observations import in_memory

            named = in_memory(named)
        groups = named.pop("groups", None)
        for step in self.earlier:
            named["X"] = step.transform(named["X"])
        return given_rows(self.estimator, Data(**named), "A figure"), groups

    def by_block(self, scores: Array) -> list[Array]:
        """Cut scores into those of each block, (n, r), as they are drawn."""
        first = self.first_block(self.fitted.scored) if self.fitted.scored else 0
        blocks = np.hsplit(scores, scores.shape[1] // self.fitted.n_components)
        return [
            own * self.signs(first + k if self.fitted.scored else 0) for k, own in enumerate(blocks)
        ]

    def placed(self, given: GivenRows, variables: Table, block: int) -> dict[str, Ellipses]:
        """Return the ellipses of supplementary variables among a block's scores."""
        found = place(given, variables, block, of_rows=True).ellipses
        return {name: scaled(own, self.signs(block)) for name, own in found.items()}


def bare(labels: Any, centers: Array) -> Ellipses:
    """Describe points that have no ellipses."""
    return Ellipses(labels, centers, np.full((*centers.shape, centers.shape[1]), np.nan))


def scaled(ellipses: Ellipses, factors: Any) -> Ellipses:
    """Multiply the coordinates; calibrated quantiles do not change with that."""
    factors = np.broadcast_to(factors, ellipses.centers.shape)
    covariances = ellipses.covariances * factors[:, :, None] * factors[:, None]
    return replace(ellipses, centers=ellipses.centers * factors, covariances=covariances)


def row_index(X: Any) -> pd.Index | None:
    """Return the rows' labels, if X has any."""
    X = to_pandas(X)
    return X.index if isinstance(X, pd.DataFrame | pd.Series) else None


def _matched(ellipses: Ellipses, labels: pd.Index) -> Ellipses:
    """Order ellipses by the labels of their points or, lacking these, name them by position."""
    if len(ellipses) != len(labels):
        return ellipses
    places = {label: place for place, label in enumerate(ellipses.labels)}
    order = [places.get(label, -1) for label in labels]
    if sorted(order) == list(range(len(labels))):
        ellipses = _joined([ellipses], np.array(order))
    return replace(ellipses, labels=labels)


def _signed(points: PointSet, signs: Array) -> PointSet:
    statistics = {
        name: own * signs if name == "correlation" else own
        for name, own in points.statistics.items()
    }
    return replace(points, centers=points.centers * signs, statistics=statistics)


def _names_from(steps: Sequence[Any]) -> Any:
    """Follow the names through the steps, as far as these can tell them."""
    names = None
    for step in steps:
        names = (
            step.get_feature_names_out(names) if hasattr(step, "get_feature_names_out") else None
        )
    return names
