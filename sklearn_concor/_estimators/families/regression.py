"""Predicting the second table by least squares."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import RegressorMixin

from ..._core.arrays import Array, divide
from ..._core.methods.concor.problem import ConcorProblem, ConcorSolution
from ..._core.methods.concor.scores import mean_r2, observed_r2, regression
from ..._core.rows.chunks import Chunk
from ..._core.rows.moments import Moments
from ..._input.limits import check_memory
from ..._input.row_maps import Centring, map_rows
from ..._results.fitted_map import FittedMap, Triplot, level_centroids
from ..._typing import ColumnLike, TableLike
from ..common.base import Prepared
from ..common.gaps import GapEstimator
from .paired import PairedEstimator
from .two_tables import TwoTableEstimator


class Regressor(RegressorMixin, PairedEstimator, GapEstimator):
    """Base of the estimators that predict Y from the scores of X."""

    def predict(self, X: TableLike) -> Array:
        """Predict Y from the scores of X, and from any conditions.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.

        Returns
        -------
        ndarray of shape (n_samples, q) or (n_samples,)
            In the units and shape of the `y` seen in `fit`; a lazy Dask array for Dask input.
            Categories are predicted as their indicators.
        """
        table = replace(self._read(X, reset=False), wants_frame=False)
        predict = partial(_predict, np.atleast_2d(self.coef_), self._means[1])
        centring = replace(self._centring(), effects=None)
        return map_rows(centring.map(table, predict, self.coef_.shape[:-1]))

    def score(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None) -> float:
        """Return R², averaged over the columns of Y as for any scikit-learn regressor.

        A column with missing values is scored on its observed cells.

        Parameters
        ----------
        X : {array-like, DataFrame, Dask collection} of shape (n_samples, p)
            The first table.
        y : {array-like, DataFrame, Dask collection} of shape (n_samples, q) or (n_samples,)
            The true values.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights.

        Returns
        -------
        float
            At most 1.
        """
        if self._completion is None:
            return self._score_from(self._new_moments(X, y, sample_weight))
        centre = partial(_centred_for_prediction, self._centring(), self._means[1])
        rows = self._new_rows(X, y, sample_weight).rows.map(centre)
        return observed_r2(rows, np.atleast_2d(self.coef_))

    def _check_size(self, prepared: Prepared, infer: bool) -> None:
        super()._check_size(prepared, infer)
        p, q = (table.width for table in prepared.tables)
        check_memory(
            2.0 * p * q,
            f"The coefficients of {q:,} columns of y on {p:,} of X",
            "Select fewer columns; or use ConcorCano with shrinkage=(0.1, 1), say, which finds the "
            "axes of a regression and stores no coefficients.",
        )

    def _score_from(self, moments: Moments) -> float:
        return mean_r2(moments, np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_))

    def _store_regression(self, coefficients: Array) -> None:
        """Store those of the residuals, (q, p), together with the effect of the conditions."""
        x_mean, y_mean = self._means
        if self._effects is not None:
            given, of_residuals = self._given(), coefficients
            of_x, of_y = np.hsplit(self._effects.slopes, [-len(y_mean)])
            coefficients = np.empty((len(y_mean), len(x_mean)))
            coefficients[:, ~given] = of_residuals
            coefficients[:, given] = of_y.T - of_residuals @ of_x.T
        intercepts = y_mean - coefficients @ x_mean
        flat = self._y_is_vector and not self._codings[1].categories
        self.coef_ = coefficients[0] if flat else coefficients
        self.intercept_ = intercepts[0] if flat else intercepts


class TwoTableRegressor(Regressor, TwoTableEstimator):
    """A two-table estimator that predicts Y by least squares on the scores of X."""

    _whitens = "x"

    def _store_scoring(self, solution: ConcorSolution) -> None:
        super()._store_scoring(solution)
        problem = solution.problem
        self._store_regression(
            regression(problem.moments, *problem.frames, solution.side_axes[0].weights)
        )

    def _store(self, prepared: Prepared[ConcorProblem], solution: ConcorSolution) -> FittedMap:
        fitted = super()._store(prepared, solution)
        x, y = solution.problem.frames
        y_variance = np.sum((y.std * y.to_analysed) ** 2)
        _, x_variances, _ = self._moments_of_scores(solution.problem.moments)
        shares = np.moveaxis(divide(self._links**2, x_variances[..., None] * y_variance), 0, -1)
        self._link_statistics["share_of_y"] = shares
        self.explained_variance_ratio_ = shares.sum(axis=1).mean(axis=0)

        triplots = [
            _triplot(solution, block, spreads, y_variance)
            for block, spreads in enumerate(np.sqrt(x_variances).T)
        ]
        statistics = {"share_of_y": self.explained_variance_ratio_}
        is_level = self._active_codings()[0].layout.is_indicator
        mean = solution.problem.moments.mean[x.columns]
        centroids = level_centroids(self.x_loadings_, x.std, mean, is_level)
        return replace(fitted, statistics=statistics, triplots=triplots, centroids=centroids)


def _centred_for_prediction(x_centring: Centring, y_mean: Array, chunk: Chunk) -> Chunk:
    """Centre both tables, and fill the gaps of X alone."""
    chunk = chunk.present()
    x, y = x_centring.centred(chunk.tables[0]), np.asarray(chunk.tables[1]) - y_mean
    if np.isinf(x).any() or np.isinf(y).any():
        raise ValueError("X or y contains infinity. Replace it, by NaN if the value is unknown.")
    return replace(chunk, tables=(x, y))


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean


def _triplot(solution: ConcorSolution, block: int, spreads: Array, y_variance: float) -> Triplot:
    """Relate Y to the scores of one block of X, which have these standard deviations."""
    x, y = solution.problem.frames
    weights = divide(solution.side_axes[0].weights * (x.owner == block), spreads[:, None])
    covariances = solution.problem.moments.between(
        lambda rows: rows[:, y.columns], lambda rows: rows[:, x.columns] @ weights.T
    )
    responses = covariances * y.to_analysed[:, None]
    cos2 = divide(covariances, y.std[:, None]) ** 2
    return Triplot(responses, cos2, np.sum(responses**2, axis=0) / y_variance, spreads)
