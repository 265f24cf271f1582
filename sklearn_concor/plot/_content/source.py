"""What a figure reads from a fitted estimator, or from a Pipeline that ends in one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ..._core.arrays import Array
from ..._estimators.common.access import fitted_map, given_rows
from ..._estimators.common.given import GivenRows
from ..._input.data import Data
from ..._input.parameters.scalars import check_choice
from ..._input.tables.containers import is_lazy, to_pandas
from ..._input.tables.table import Table
from ..._results.fitted_map import FittedMap, PointSet
from ..._results.inference import no_ellipses
from ..._supplementary import place_variables
from ..._typing import ColumnLike, EstimatorLike, TableLike
from ...ellipses import Ellipses, _scaled
from .points import matched
from .signature import kept_points, read_stability
from .text import Method, as_text, block_text

#: The arguments of `fit`, each of which has an entry for every row.
ROW_ARGUMENTS = ("X", "y", "sample_weight", "clusters", "strata")


class PanelError(TypeError, ValueError):
    """Raised for the columns of a fit with ``sampling="blocks"``, which has no points for them."""


@dataclass(frozen=True)
class Source:
    """An estimator, the Pipeline steps before it, and its map with the names and signs to draw."""

    estimator: EstimatorLike
    earlier_steps: list[BaseEstimator]
    fitted: FittedMap

    @classmethod
    def of(cls, estimator: EstimatorLike) -> Source:
        """Unwrap a search or a Pipeline."""
        *earlier_steps, estimator = _steps(estimator)
        fitted = fitted_map(estimator)
        if not hasattr(estimator, "feature_names_in_"):
            names = _names_from(earlier_steps)
            if names is not None:
                fitted = fitted.with_names(names)
        unsigned = cls(estimator, earlier_steps, fitted)
        sets = {name: unsigned.signed(name) for name in fitted.point_sets}
        return cls(estimator, earlier_steps, replace(fitted, point_sets=sets))

    def signature(self, stability: pd.DataFrame | None) -> Source:
        """Leave out the columns that sparse weights drop, and give the others their stability."""
        shares = read_stability(stability, fitted_map(self.estimator))
        sets = self.fitted.point_sets
        sets = {name: kept_points(points, shares.get(name)) for name, points in sets.items()}
        return replace(self, fitted=replace(self.fitted, point_sets=sets))

    @property
    def is_corrected(self) -> bool:
        """Whether the shares are those of MCA's corrected inertias."""
        return "corrected_inertia" in self.fitted.statistics

    @property
    def remark(self) -> str:
        """The words that follow the share in an axis title."""
        return ", corrected" if self.is_corrected else ""

    @property
    def method(self) -> Method:
        """How the estimator's ellipses are computed, but for the name that each set knows."""
        fitted = self.fitted
        noise = np.zeros(0) if fitted.cosines is None else np.isnan(fitted.cosines).any(axis=0)
        return Method(
            aligned=self.estimator.alignment == "procrustes" and not fitted.is_rotated,
            sample=fitted.sample,
            close=fitted.close_components,
            noise=np.flatnonzero(noise).tolist(),
            correlations=fitted.correlations if fitted.is_oblique else None,
        )

    def signs(self, block: int) -> Array:
        """Return the signs, (r,), that a block is drawn with; Y's blocks follow X's."""
        mirrors = self.fitted.mirrors
        return np.ones(self.fitted.n_components) if mirrors is None else mirrors[block]

    def first_block(self, name: str) -> int:
        """Return the number of a point set's first block."""
        first_set = next(iter(self.fitted.point_sets))
        if name == first_set or not self.fitted.scored:
            return 0
        return len(self.fitted.point_sets[first_set].group_names)

    def set_names(self, points: str | Sequence[str] | None) -> list[str]:
        """Name the point sets to draw; all by default."""
        if points is None:
            return list(self.fitted.point_sets)
        names = [points] if isinstance(points, str) else list(points)
        if {"features", "categories"}.intersection(names):
            self.refuse_panel()
        for name in names:
            check_choice("points", name, self.fitted.point_sets)
        return names

    def refuse_panel(self) -> None:
        """Refuse to draw the columns of a fit whose blocks were sampled."""
        if self.fitted.sample is not None and self.fitted.sample.sampled == "blocks":
            raise PanelError(
                'A fit with sampling="blocks" stores no coordinates for columns. To draw them on '
                'the same axes, fit with sampling="rows" and inference=None.'
            )

    def ellipses(self, name: str, given: Mapping[str, Ellipses] | None = None) -> Ellipses:
        """Return a set's ellipses: those given, the estimator's, or else its points alone."""
        points = self.fitted.point_sets[name]
        if given:
            self.fitted.refuse_sparse("A figure with ellipses")
            return matched(given[name], points.labels)
        if not hasattr(self.estimator, "confidence_ellipses_"):
            return no_ellipses(points.labels, points.centers)
        signed = _scaled(self.estimator.confidence_ellipses_[name], self._point_signs(name))
        return replace(signed, labels=points.labels)

    def colour_names(self, name: str, color_by: str) -> Array:
        """Name the colour group of every point: its side, or its variable or block."""
        points = self.fitted.point_sets[name]
        if color_by != "side" and len(points.group_names) > 1:
            names = [self._prefix(name) + as_text(group) for group in points.group_names]
            return np.array(names, dtype=object)[points.groups]
        axis_name = "" if points.labels.name is None else as_text(points.labels.name)
        side = f"{name}: {axis_name}" if axis_name else name
        return np.array([side] * len(points.groups), dtype=object)

    def titles(self) -> dict[str, str]:
        """Say what a legend calls the colour groups that are blocks without a name."""
        titles = {}
        for name, points in self.fitted.point_sets.items():
            if len(points.group_names) > 1 and self.fitted.group_kind == "block":
                for block in points.group_names:
                    prefix = self._prefix(name)
                    titles[prefix + as_text(block)] = prefix + block_text(block)
        return titles

    def _prefix(self, name: str) -> str:
        return f"{name}: " if len(self.fitted.point_sets) > 1 and self.fitted.scored else ""

    def read_rows(self, data: Data) -> GivenRows:
        """Pass rows through the Pipeline's earlier steps, and check them against the fit."""
        return given_rows(self.estimator, self.through_steps(in_memory(data)[0]), "A figure")

    def through_steps(self, data: Data) -> Data:
        """Return the data as they reach the estimator."""
        X = data.X
        for step in self.earlier_steps:
            X = step.transform(X)
        return replace(data, X=X)

    def by_block(self, scores: Array) -> list[Array]:
        """Cut scores into those of each block, (n, r), as they are drawn."""
        blocks = np.hsplit(scores, scores.shape[1] // self.fitted.n_components)
        if not self.fitted.scored:
            return [block * self.signs(0) for block in blocks]
        first = self.first_block(self.fitted.scored)
        return [block * self.signs(k) for k, block in enumerate(blocks, start=first)]

    def placed(
        self, given: GivenRows, variables: Table, block: int, are_copies: bool = False
    ) -> dict[str, Ellipses]:
        """Return the ellipses of supplementary variables among a block's scores."""
        sets = place_variables(
            given, variables, block, of_rows=True, are_copies=are_copies
        ).ellipses
        return {name: _scaled(points, self.signs(block)) for name, points in sets.items()}

    def _point_signs(self, name: str) -> Array:
        """Return the signs of a set's points."""
        points = self.fitted.point_sets[name]
        if self.fitted.mirrors is None:
            return np.ones_like(points.centers)
        return self.fitted.mirrors[self.first_block(name) + points.groups]

    def signed(self, name: str) -> PointSet:
        """Give a set's points and correlations the signs that they are drawn with."""
        points = self.fitted.point_sets[name]
        signs = self._point_signs(name)
        statistics = dict(points.statistics)
        if "correlation" in statistics:
            statistics["correlation"] = statistics["correlation"] * signs
        return replace(points, centers=points.centers * signs, statistics=statistics)


def in_memory(data: Data, groups: ColumnLike = None) -> tuple[Data, ColumnLike]:
    """Compute any Dask collections, all in one run."""
    arguments = {name: getattr(data, name) for name in ROW_ARGUMENTS} | {"groups": groups}
    tables = {name: table for name, table in arguments.items() if table is not None}
    if any(map(is_lazy, tables.values())):
        from ..._input.lazy import observations

        tables = observations.in_memory(tables)
    groups = tables.pop("groups", None)
    return Data(**tables), groups


def row_index(X: TableLike) -> pd.Index | None:
    """Return the rows' labels, if X has any."""
    X = to_pandas(X)
    return X.index if isinstance(X, pd.DataFrame | pd.Series) else None


def _steps(estimator: EstimatorLike) -> list[BaseEstimator]:
    """List the steps that data pass through, up to the last estimator of all."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Pipeline):
        return [estimator]
    earlier = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
    return earlier + _steps(estimator[-1])


def _names_from(steps: Sequence[BaseEstimator]) -> Sequence[str] | None:
    """Return the feature names that the Pipeline steps put out, if they provide any."""
    names = None
    for step in steps:
        tells_names = hasattr(step, "get_feature_names_out")
        names = step.get_feature_names_out(names) if tells_names else None
    return names
