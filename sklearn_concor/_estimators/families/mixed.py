"""The one estimator behind FAMD and MFA."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..._core.arrays import Array, divide
from ..._core.methods.mixed import MixedProblem, MixedSolution
from ..._core.methods.shared.scoring import block_scores
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.parameters.components import resolve_n_components
from ..._input.parameters.partitions import Partition
from ..._input.parameters.scalars import check_choice
from ..._input.row_maps import centred_map, map_rows
from ..._input.slips.axes import check_missing_axes
from ..._input.slips.dummies import check_coded_dummies
from ..._input.slips.numbers import check_totals_row
from ..._input.tables.table import Table
from ..._input.values.kinds import chosen_categories
from ..._input.values.ranges import check_units
from ..._results.fitted_map import Estimates, FittedMap, PointSet
from ..common.base import Prepared
from .eigen import RowEstimator, with_distances


class MixedEstimator(RowEstimator):
    """Columns of text, booleans or a categorical type are categories; all others are numbers."""

    categorical_features: Any
    handle_missing: str
    handle_unknown: str

    def transform(self, X: Any) -> Array:
        """Place rows on the map.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, n_features)
            The columns seen in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Principal coordinates; a lazy Dask array for Dask input.
        """
        return self._scores(self._read(X, reset=False), self._weights(), [slice(None)])

    def _weights(self) -> Array:
        return self.components_ / self.scale_

    def _scores(self, table: Table, weights: Array, blocks: list[Any]) -> Array:
        return self._map_rows(
            table, partial(block_scores, weights, blocks), len(blocks) * len(weights)
        )

    def _principal_rows(self, table: Table) -> Array:
        function = partial(with_distances, self.components_, 1 / self.scale_)
        return self._map_rows(table, function, self.n_components_ + 1)

    def _map_rows(self, table: Table, function: Any, width: int) -> Array:
        row_map = centred_map(
            table,
            self.mean_,
            function,
            (width,),
            self._coding,
            allow_missing=self.handle_missing == "category",
            handle_unknown=self.handle_unknown,
        )
        return map_rows(row_map)

    def _partition(self, table: Table) -> Partition | None:
        return None

    def _prepare(self, data: Data) -> Prepared:
        check_choice("handle_missing", self.handle_missing, ("category", "error"))
        check_choice("handle_unknown", self.handle_unknown, ("warn", "ignore", "error"))
        table = self._read(data.X, reset=True)
        partition = self._partition(table)
        flags = chosen_categories(table, self.categorical_features, booleans=True)
        allow_missing = self.handle_missing == "category"
        coded = CodedRows.of(data, [table], [flags], self.weight_kind, allow_missing=allow_missing)
        (coding,) = coded.codings
        self._coding, self.categories_, blocks = coding, coding.categories, None
        if partition is not None:
            self.blocks_ = coding.blocks(partition)
            blocks = list(self.blocks_.values())
        stage = coded.stage()
        moments = stage.moments
        scale, procrustes = getattr(self, "scale", True), self._is_procrustes()
        problem = MixedProblem(
            coded.rows, coded.design, procrustes, stage, coding.layout, scale, blocks
        )
        data.check_weights(problem, self.weight_kind)
        check_totals_row(problem.rows, [table])
        check_coded_dummies(moments, coding, table.column_labels)
        reason = (
            "there is one axis for each numeric column that varies and for each category but one "
            f"of a variable, and fewer than the {moments.sample.n_rows} sample(s)"
        )
        r = resolve_n_components(self.n_components, problem.most_components, reason)
        labels = {"features": table.column_labels[~flags]}
        if flags.any():
            labels["categories"] = coding.category_labels(table)
        return Prepared(problem, r, [table], labels=labels)

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        coded = self._coding.coded(prepared.tables[0])
        check_units(prepared.problem.moments, [coded], power=4 if infer else 2)

    def _store(self, prepared: Prepared, solution: MixedSolution) -> FittedMap:
        problem, found = solution.problem, solution.map
        moments, factors, is_category = problem.moments, problem.factors, problem.is_indicator
        self.mean_, self.scale_ = moments.mean, divide(1.0, factors, default=1.0)
        self.components_ = found.axes.vectors.copy()
        self.total_inertia_ = float(np.sum((moments.std * factors) ** 2))
        self.explained_inertia_ratio_ = found.values / self.total_inertia_
        owner, names = self._coding.layout.owner, prepared.tables[0].column_labels.tolist()
        if problem.scaling is not None:
            owner, names = problem.scaling.owner, list(self.blocks_)
        sets = {}
        for name, points in found.points.items():
            points = np.nan_to_num(points)
            own = is_category == (name == "categories")
            statistics = {"contribution": self.components_.T[own] ** 2}
            if name == "features":
                statistics |= {"cos2": points**2, "correlation": points}
            else:
                means = moments.between(lambda x: x[:, is_category], lambda x: x * factors)
                distances = np.sum(means**2, axis=1) / self.mean_[own] ** 2
                statistics |= {
                    "cos2": divide(points**2, distances[:, None], np.nan),
                    "share": self.mean_[own],
                }
            grouped = name == "categories" or problem.blocks
            sets[name] = PointSet.of(
                prepared.labels[name], points, statistics, *((owner[own], names) if grouped else ())
            )
        if "categories" in sets:
            own = sets["categories"]
            check_missing_axes(own.labels, own.statistics["contribution"], "Impute them")
        return FittedMap(
            sets,
            Estimates("inertia", found.values),
            self.explained_inertia_ratio_,
            Estimates("inertia" if problem.blocks else "eta2", found.links, most=1),
            found.axes,
            group_kind="block" if problem.blocks else "variable",
            rows_on_map=True,
            arrows="features" if "features" in sets else None,
            partial_blocks=names if problem.blocks else [],
        )
