"""The one estimator behind the six Concor classes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from .._core import two_tables as core
from .._core.arrays import Array, divide
from .._core.chunks import Chunk
from .._core.moments import Moments
from .._core.partitioned import Options, Solution
from .._core.two_tables import Frame
from .._core.two_tables_uncertainty import inference_cost, uncertainty
from .._input.blocks import frames, rank_limit, search_options
from .._input.numeric import check_units, finite_numbers, warn_categories
from .._input.observations import map_centred, numeric_moments, observations
from .._input.parameters import check_choice, check_flag, check_number, resolve_n_components
from .._input.partitions import Partition, read_partition
from .._input.tables import Table, check_header, check_same_columns, read_table
from .._input.weights import WEIGHT_KINDS, check_weight_kind
from . import doubts
from .blocks import BlockEstimator, block_points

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

    def fit(self: _Self, X: Any, y: Any = None, sample_weight: Any = None) -> _Self:
        """Find the axes of every block.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q) or (n_samples,)
            The second table, paired with the first by position.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights, of the kind that `weight_kind` says.

        Returns
        -------
        object
            The fitted estimator.
        """
        with self._fitting():
            check_flag("scale", self.scale)
            check_choice("weight_kind", self.weight_kind, WEIGHT_KINDS)
            self._fit(self._read(X, reset=True), self._read_y(y, reset=True), sample_weight)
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
        return core.reproduced_share(
            moments, self._score_factors, self._patterns, self._groups(), self._links
        )

    def _groups(self) -> tuple[list[Array], list[Array]]:
        return list(self.x_blocks_.values()), list(self.y_blocks_.values())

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

    def _fit(self, X: Table, Y: Table, sample_weight: Any) -> None:
        options, shrinkages = self._options(), self._shrinkages()
        x_partition = self.x_partition if self._cuts_x else None
        self.x_blocks_ = read_partition(x_partition, "x_partition", X.width, X.columns)
        self.y_blocks_ = read_partition(self.y_partition, "y_partition", Y.width, Y.columns)
        partitions = self.x_blocks_, self.y_blocks_
        rows, moments = numeric_moments([X, Y], sample_weight)
        warn_categories(X)
        warn_categories(Y)
        check_weight_kind(moments.sample, self.weight_kind)
        n_rows = moments.sample.n_rows
        x, y = frames(moments, partitions, shrinkages, self.scale)
        r = resolve_n_components(self.n_components, *rank_limit(partitions, x, y, n_rows))
        infer = self._wants_inference(inference_cost(n_rows, x, y, r))
        raw = not (x.standardised and y.standardised)
        check_units(moments, [X, Y], power=2 * (1 + raw) * (1 + infer))
        solution = core.solve(moments, x, y, r, options)
        self._store(moments, x, y, solution)
        sides = {
            "x": block_points(X.column_labels, self.components_, self.x_blocks_),
            "y": block_points(Y.column_labels, self.y_components_, self.y_blocks_),
        }
        self._store_solution(
            solution, sides, not self._cuts_x, most=np.inf if any(shrinkages) else 1.0
        )
        if infer:
            survey = self.weight_kind == "survey"
            found = uncertainty(rows, moments, x, y, solution, survey)
            size = moments.sample.effective_size(survey)
            more_doubts = doubts.small_sample(size)
            for side, frame, blocks in zip("xy", (x, y), partitions, strict=True):
                more_doubts += doubts.overfitted_blocks(frame.freedom(), size, side, blocks)
            self._store_uncertainty(found, more_doubts)

    def _store(self, moments: Moments, x: Frame, y: Frame, solution: Solution) -> None:
        weights = x.weights(solution.u), y.weights(solution.v)
        pairs = list(zip((x, y), weights, strict=True))
        self.components_, self.y_components_ = (w * f.to_reported for f, w in pairs)
        self.x_loadings_, self.y_loadings_ = (f.loadings(moments, w) for f, w in pairs)
        if len(x.groups) == 1:
            self.y_global_components_ = y.weights(solution.global_columns()) * y.to_reported
        if self._cuts_x:
            self.n_iter_ = solution.n_iter
        self._n_features_out = len(x.groups) * len(solution.u)
        self._means = moments.mean[x.columns], moments.mean[y.columns]
        self._scales = tuple(
            divide(1.0, f.std) if self.scale else np.ones_like(f.std) for f in (x, y)
        )
        # `score` compares cross-moments in standard units if the links are correlations.
        standard = self.scale or self._whitens == "xy"
        factors = [divide(1.0, f.std) if standard else np.ones_like(f.std) for f in (x, y)]
        self._score_factors = np.concatenate(factors)
        x_patterns, y_patterns = (
            f.patterns(w) * divide(own, f.to_working)
            for (f, w), own in zip(pairs, factors, strict=True)
        )
        self._patterns = x_patterns, y_patterns

    def _scores(self, table: Table, side: int, weights: Array, blocks: Partition) -> Array:
        project = partial(core.by_block, weights * self._scales[side], list(blocks.values()))
        return map_centred(table, self._means[side], project, (len(blocks) * self.n_components_,))

    def _duals(self) -> dict[str, Array]:
        factors = np.hsplit(self._score_factors, [self.n_features_in_])
        sides = zip("xy", self._patterns, self._scales, factors, strict=True)
        return {side: (pattern * divide(scale, own)).T for side, pattern, scale, own in sides}

    def _point_diagnostics(self, points: str) -> dict[str, Any]:
        loadings = self.x_loadings_ if points == "x" else self.y_loadings_
        return {"correlation": loadings, "cos2": loadings**2, **super()._point_diagnostics(points)}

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

    def _store(self, moments: Moments, x: Frame, y: Frame, solution: Solution) -> None:
        super()._store(moments, x, y, solution)
        coefficients = core.regression(moments, x, y, self.components_ * self._scales[0])
        self.coef_ = coefficients[0] if self._y_is_vector else coefficients
        self.intercept_ = (self._means[1] - coefficients @ self._means[0]).reshape(
            self.coef_.shape[:-1]
        )[()]


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean
