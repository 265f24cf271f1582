"""The one estimator behind FAMD and MFA."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._core.arrays import Array, divide
from ..._core.methods.mixed import MixedProblem, MixedSolution
from ..._core.methods.shared.scoring import block_scores
from ..._input.coded_rows import CodedRows
from ..._input.data import Data
from ..._input.parameters.components import resolve_n_components
from ..._input.parameters.partitions import Partition
from ..._input.parameters.scalars import check_choice
from ..._input.row_maps import Centring, map_rows
from ..._input.suspect.categories import check_coded_dummies, check_missing_axes
from ..._input.tables.table import Table
from ..._input.values.categories import chosen_categories
from ..._input.values.coding import Coding
from ..._input.values.numbers import check_units
from ..._results.advice import Doubt
from ..._results.fitted_map import Estimates, FittedMap, PointSet
from ..._typing import CategoriesLike, SelectionLike, TableLike
from ..common.base import Prepared
from ..common.gaps import GapEstimator
from .one_table import RowEstimator, read_scores


class MixedEstimator(RowEstimator, GapEstimator):
    """Columns of text, booleans or a categorical type are categories; all others are numbers."""

    categorical_features: SelectionLike
    passive: CategoriesLike = None
    handle_unknown: str

    def transform(self, X: TableLike) -> Array:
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
        table = self._read(X, reset=False)
        return self._scores(table, [np.arange(len(self.mean_))])

    def inverse_transform(self, X: TableLike) -> Array:
        """Return the rows that scores most likely stand for; exactly, with all components.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Principal coordinates.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            Numbers in the units of the data and, in an array of objects, each categorical column's
            category with the largest reconstructed indicator. Its passive categories count as their
            most frequent one.
        """
        coded = read_scores(self, X) @ self.components_ * self.scale_ + self.mean_
        return self._coding.decoded(coded)

    def _scores(self, table: Table, blocks: list[Array]) -> Array:
        """Place rows by each of these blocks alone, so that their mean is the rows' own place."""
        project = partial(block_scores, len(blocks) * (self.components_ / self.scale_), blocks)
        return map_rows(self._centring().map(table, project, (len(blocks) * self.n_components_,)))

    def _centring(self) -> Centring:
        handling = self.handle_missing, self.handle_unknown
        return Centring(self.mean_, self._coding, self._completion, *handling)

    def _table_codings(self) -> list[Coding]:
        return [self._coding]

    def _partition(self, table: Table) -> Partition | None:
        """Return the blocks of columns that are weighted, if any are."""
        return None

    def _prepare(self, data: Data) -> Prepared[MixedProblem]:
        return self._pose(data, *self._read_columns(data.X))

    def _read_columns(self, X: TableLike) -> tuple[Table, Partition | None, Array]:
        """Return the table, its blocks and the flags of its categorical columns."""
        check_choice(
            "handle_missing", self.handle_missing, ("category", "passive", "estimate", "error")
        )
        check_choice("handle_unknown", self.handle_unknown, ("warn", "ignore", "error"))
        table = self._read(X, reset=True)
        partition = self._partition(table)
        return table, partition, chosen_categories(table, self.categorical_features, booleans=True)

    def _pose(
        self, data: Data, table: Table, partition: Partition | None, categorical: Array
    ) -> Prepared[MixedProblem]:
        coded = CodedRows.of(
            data,
            [table],
            [categorical],
            self.weight_kind,
            handle_missing=self.handle_missing,
            passive=self.passive,
        )

        (coding,) = coded.codings
        self._coding = coding
        self.categories_ = coding.categories
        blocks = None
        if partition is not None:
            self.blocks_ = coding.blocks(partition)
            blocks = list(self.blocks_.values())

        stage, doubts = self._stage(coded, data)
        problem = MixedProblem(
            coded.rows,
            coded.design,
            self._is_procrustes(),
            stage,
            layout=coding.layout,
            scale=getattr(self, "scale", True),
            blocks=blocks,
        )
        data.check_weights(problem, self.weight_kind)
        coded.check_numbers()
        check_coded_dummies(stage.moments, coding, table.column_labels)

        reason = (
            "there is one axis for each numeric column that varies and for each category but one "
            f"of a variable that has no passive one, and fewer than the {stage.sample.n_rows} "
            "sample(s)"
        )
        r = resolve_n_components(
            self.n_components, problem.most_components, reason, takes_share=True
        )
        labels = {"features": table.column_labels[~categorical]}
        if categorical.any():
            labels["categories"] = coding.category_labels(table)
        return Prepared(problem, r, [table], doubts, labels=labels)

    def _check_size(self, prepared: Prepared[MixedProblem], infer: bool) -> None:
        coded = self._coding.coded(prepared.tables[0])
        check_units(prepared.problem.moments, [coded], power=4 if infer else 2)

    def _store(self, prepared: Prepared[MixedProblem], solution: MixedSolution) -> FittedMap:
        problem, axes = solution.problem, solution.map.axes
        self.mean_ = problem.moments.mean
        self.scale_ = divide(1.0, problem.factors, default=1.0)
        self.components_ = axes.vectors.copy()
        self.eigenvalues_ = solution.map.values
        self.total_inertia_ = float(np.sum((problem.moments.std * problem.factors) ** 2))
        self.explained_inertia_ratio_ = self.eigenvalues_ / self.total_inertia_

        point_sets = {
            name: self._point_set(prepared, name, np.nan_to_num(points))
            for name, points in solution.map.points.items()
        }
        return FittedMap(
            point_sets,
            scree=Estimates("inertia", self.eigenvalues_),
            shares=self.explained_inertia_ratio_,
            links=Estimates("inertia" if problem.blocks else "eta2", solution.map.links, most=1),
            axes=axes,
            group_kind="block" if problem.blocks else "variable",
            rows_on_map=True,
            arrows="features" if "features" in point_sets else None,
            partial_blocks=list(self.blocks_) if problem.blocks else [],
        )

    def _point_set(self, prepared: Prepared[MixedProblem], name: str, centers: Array) -> PointSet:
        """Describe the ``"features"`` or the ``"categories"``."""
        problem, labels = prepared.problem, prepared.labels[name]
        columns = problem.layout.is_indicator == (name == "categories")
        statistics = {"contribution": self.components_.T[columns] ** 2}
        if name == "features":
            statistics |= {"cos2": centers**2, "correlation": centers}
        else:
            shares = self.mean_[columns]
            distances = problem.moments.squared_covariances(columns, problem.factors) / shares**2
            statistics |= {"cos2": divide(centers**2, distances[:, None], np.nan), "share": shares}

        if problem.scaling is not None:
            blocks = problem.scaling.owner[columns]
            return PointSet.of(labels, centers, statistics, blocks, list(self.blocks_))
        if name == "categories":
            variables = problem.layout.owner[columns]
            names = prepared.tables[0].column_labels.tolist()
            return PointSet.of(labels, centers, statistics, variables, names)
        return PointSet.of(labels, centers, statistics)

    def _check_solution(
        self, prepared: Prepared[MixedProblem], solution: MixedSolution, infer: bool
    ) -> list[Doubt]:
        if categories := self._map.point_sets.get("categories"):
            contributions = categories.statistics["contribution"]
            remedy = 'Set handle_missing="estimate" or "passive" to keep them off the axes'
            check_missing_axes(categories.labels, contributions, remedy)
        return []
