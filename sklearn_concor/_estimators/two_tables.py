"""The one estimator behind the six Concor classes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._core.arrays import Array, divide
from .._core.methods.concor import ConcorProblem, ConcorSolution
from .._core.methods.concor_scores import by_block, regression, reproduced_share
from .._core.partitioned.solver import Options
from .._core.rows.chunks import Chunk
from .._input.block_checks import rank_limit, search_options, table_settings
from .._input.data import Data
from .._input.numeric import check_units, finite_numbers, warn_categories
from .._input.observations import (
    checked_moments,
    map_centred,
    number_readers,
    numeric_moments,
    observations,
)
from .._input.parameters import check_flag, check_number, resolve_n_components
from .._input.partitions import Partition, read_partition
from .._input.tables import Table, check_header, check_same_columns, read_table
from . import doubts
from .base import Prepared
from .fitted_map import Estimates, FittedMap
from .linked import BlockEstimator, block_points

_Self = TypeVar("_Self", bound="TwoTableEstimator")


class TwoTableEstimator(BlockEstimator):
    """The partitioned SVD of the covariances between X and Y.

    A preset says which sides have their covariance matrix as their metric, and whether X is cut
    into blocks; its parameters follow from that.
    """

    _whitens: ClassVar[str] = ""
    _cuts_x: ClassVar[bool] = False

    y_partition: Any
    scale: bool
    weight_kind: str

    def fit(
        self: _Self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        clusters: Any = None,
        strata: Any = None,
    ) -> _Self:
        """Find the axes of every block.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q) or (n_samples,)
            The second table, paired with the first by position.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights, of the kind that `weight_kind` says.
        clusters, strata : array-like of shape (n_samples,), optional
            Labels of the clusters that were sampled, and of the strata they were sampled in. The
            ellipses then vary between clusters within strata.

        Returns
        -------
        object
            The fitted estimator.
        """
        self._fit(Data(X, y, sample_weight, clusters, strata))
        return self

    def transform(self, X: Any, y: Any = None) -> Array | tuple[Array, Array]:
        """Compute the scores of every block.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q), optional
            The second table.

        Returns
        -------
        x_scores : ndarray of shape (n_samples, n_x_blocks * n_components)
            Block after block; a lazy Dask array for Dask input.
        y_scores : ndarray of shape (n_samples, n_y_blocks * n_components)
            Likewise, and only if `y` is given.
        """
        x_scores = self._scores(self._read(X, reset=False), 0, self.components_, self.x_blocks_)
        if y is None:
            return x_scores
        table = self._read_y(y, reset=False)
        return x_scores, self._scores(table, 1, self.y_components_, self.y_blocks_)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the share of the cross-covariance of new rows that the fit reproduces.

        This is ``1 - |R - R_fit|² / |R|²``, with R taken about the training means, and for
        canonical links in the training standard deviations. On held-out rows it can choose a
        partition, which the links themselves cannot.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q)
            The second table.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            At most 1; negative if the fit is worse than no link at all.
        """
        tables = self._read(X, reset=False), self._read_y(y, reset=False)
        moments = numeric_moments(tables, sample_weight)[1].about(np.concatenate(self._means))
        groups = list(self.x_blocks_.values()), list(self.y_blocks_.values())
        return reproduced_share(moments, self._score_factors, self._patterns, groups, self._links)

    def _shrinkages(self) -> tuple[float, float]:
        """Return each side's shrinkage; 1 is the identity metric."""
        shrinkage = getattr(self, "shrinkage", 1.0)
        check_number("shrinkage", shrinkage, low=0, high=1)
        x, y = (float(shrinkage) if side in self._whitens else 1.0 for side in "xy")
        return x, y

    def _options(self) -> Options:
        if not self._cuts_x:
            return Options()
        return search_options(
            self.strategy, "svd", self.n_init, self.max_iter, self.tol, self.random_state
        )

    def _read_y(self, y: Any, *, reset: bool) -> Table:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        table = read_table(y, "y", vector=True)
        if reset:
            check_header(table)
            self._y_columns, self._y_is_vector = table.columns, table.is_vector
        else:
            fitted = None if table.is_vector or self._y_is_vector else self._y_columns
            check_same_columns(table, fitted, self.y_components_.shape[1])
        return table

    def _prepare(self, data: Data) -> Prepared:
        check_flag("scale", self.scale)
        options, shrinkages = self._options(), self._shrinkages()
        X, Y = tables = [self._read(data.X, reset=True), self._read_y(data.y, reset=True)]
        x_partition = self.x_partition if self._cuts_x else None
        self.x_blocks_ = read_partition(x_partition, "x_partition", X.width, X.columns)
        self.y_blocks_ = read_partition(self.y_partition, "y_partition", Y.width, Y.columns)
        partitions = self.x_blocks_, self.y_blocks_
        rows, design = data.rows(tables, number_readers(tables), self.weight_kind)
        moments = checked_moments(rows.rows(), tables)
        warn_categories(X)
        warn_categories(Y)
        settings = table_settings(partitions, shrinkages, self.scale)
        problem = ConcorProblem(
            rows.rows(), design, self._is_procrustes(), moments, settings, options
        )
        data.check_weights(problem)
        r = resolve_n_components(self.n_components, *rank_limit(problem, partitions))
        found, size = doubts.small_sample(problem), moments.sample.effective_size(design.survey)
        for side, frame, blocks in zip("xy", problem.frames, partitions, strict=True):
            found += doubts.overfitted_blocks(frame.freedom(), size, side, blocks)
        return Prepared(problem, r, tables, found)

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        raw = not all(frame.standardised for frame in prepared.problem.frames)
        check_units(prepared.problem.moments, prepared.tables, power=2 * (1 + raw) * (1 + infer))

    def _store(self, prepared: Prepared, solution: ConcorSolution) -> FittedMap:
        moments, (x, y), found = solution.problem.moments, solution.problem.frames, solution.map
        self.components_, self.y_components_ = (points.T for points in found.points.values())
        self.x_loadings_, self.y_loadings_ = loadings = [
            frame.loadings(moments, weights)
            for frame, weights in zip((x, y), solution.weights, strict=True)
        ]
        if len(x.groups) == 1:
            self.y_global_components_ = y.weights(solution.found.global_columns()) * y.to_reported
        if self._cuts_x:
            self.n_iter_ = solution.found.n_iter
        self._means = moments.mean[x.columns], moments.mean[y.columns]
        self._scales = tuple(
            divide(1.0, f.std) if self.scale else np.ones_like(f.std) for f in (x, y)
        )
        # `score` compares cross-moments in standard units if the links are correlations.
        standard = self.scale or self._whitens == "xy"
        factors = [divide(1.0, f.std) if standard else np.ones_like(f.std) for f in (x, y)]
        self._score_factors = np.concatenate(factors)
        self._patterns = solution.metric[0][1] * factors[0], solution.metric[1][1] * factors[1]
        sides = {
            side: block_points(
                table.column_labels,
                found.points[side],
                blocks,
                {"correlation": own, "cos2": own**2},
            )
            for side, table, blocks, own in zip(
                "xy", prepared.tables, (self.x_blocks_, self.y_blocks_), loadings, strict=True
            )
        }
        most = np.inf if x.shrinkage or y.shrinkage else 1.0
        links = Estimates("link", found.links if self._cuts_x else found.links[0], most)
        return self._linked_map(solution, sides, "x", links)

    def _scores(self, table: Table, side: int, weights: Array, blocks: Partition) -> Array:
        project = partial(by_block, weights * self._scales[side], list(blocks.values()))
        return map_centred(table, self._means[side], project, (len(blocks) * self.n_components_,))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        return tags


class TwoTableRegressor(RegressorMixin, TwoTableEstimator):
    """A two-table estimator that predicts Y by least squares on the scores of X."""

    _whitens = "x"

    def predict(self, X: Any) -> Array:
        """Predict Y from the scores of X.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.

        Returns
        -------
        ndarray of shape (n_samples, q) or (n_samples,)
            In the units and shape of the `y` seen in `fit`; a lazy Dask array for Dask input.
        """
        return self._predicted(self._read(X, reset=False))

    def _predicted(self, table: Table) -> Array:
        table = replace(table, wants_frame=False)
        predict = partial(_predict, np.atleast_2d(self.coef_), self._means[1])
        return map_centred(table, self._means[0], predict, self.coef_.shape[:-1])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², averaged over the columns of Y as for any scikit-learn regressor.

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame} of shape (n_samples, q) or (n_samples,)
            The true values.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            At most 1.
        """
        tables = self._read(X, reset=False), self._read_y(y, reset=False)
        for table in tables:
            table.require_memory("score")
        rows = observations(tables, [np.asarray] * 2, sample_weight).rows()
        assert isinstance(rows, Chunk)
        true, predicted = finite_numbers(tables[1]), self._predicted(tables[0])
        return float(r2_score(true, predicted, sample_weight=rows.weights))

    def _store(self, prepared: Prepared, solution: ConcorSolution) -> FittedMap:
        fitted, problem = super()._store(prepared, solution), solution.problem
        coefficients = regression(problem.moments, *problem.frames, solution.metric[0][0])
        intercepts = self._means[1] - coefficients @ self._means[0]
        self.coef_ = coefficients[0] if self._y_is_vector else coefficients
        self.intercept_ = intercepts[0] if self._y_is_vector else intercepts
        return fitted


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean
