"""The two-table estimators that predict Y."""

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
from ..._input.row_maps import Centring, map_rows
from ..._results.fitted_map import FittedMap, Triplot
from ..._typing import ColumnLike, TableLike
from ..common.base import Prepared
from .two_tables import TwoTableEstimator


class TwoTableRegressor(RegressorMixin, TwoTableEstimator):
    """A two-table estimator that predicts Y by least squares on the scores of X."""

    _whitens = "x"

    def predict(self, X: TableLike) -> Array:
        """Predict Y from the scores of X.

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
        return map_rows(self._row_map(table, 0, predict, self.coef_.shape[:-1]))

    def score(self, X: TableLike, y: TableLike, sample_weight: ColumnLike | None = None) -> float:
        """Return R², averaged over the columns of Y as for any scikit-learn regressor.

        A column with gaps is judged by its observed cells.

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
        rows = self._new_rows(X, y, sample_weight).observations.map(centre).rows()
        return observed_r2(rows, np.atleast_2d(self.coef_))

    def _score_from(self, moments: Moments) -> float:
        return mean_r2(moments, np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_))

    def _store_scoring(self, solution: ConcorSolution) -> None:
        super()._store_scoring(solution)
        problem = solution.problem
        x_mean, y_mean = self._means
        coefficients = regression(problem.moments, *problem.frames, _x_weights(solution))
        intercepts = y_mean - coefficients @ x_mean
        flat = self._y_is_vector and not self._codings[1].categories
        self.coef_ = coefficients[0] if flat else coefficients
        self.intercept_ = intercepts[0] if flat else intercepts

    def _store(self, prepared: Prepared[ConcorProblem], solution: ConcorSolution) -> FittedMap:
        fitted = super()._store(prepared, solution)
        _, y = solution.problem.frames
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
        return replace(fitted, statistics=statistics, triplots=triplots)


def _centred_for_prediction(x_centring: Centring, y_mean: Array, chunk: Chunk) -> Chunk:
    """Centre both tables, and fill the gaps of X alone."""
    chunk = chunk.present()
    x, y = x_centring.centred(chunk.tables[0]), np.asarray(chunk.tables[1]) - y_mean
    if np.isinf(x).any() or np.isinf(y).any():
        raise ValueError("X or y contains infinity. Replace it, by NaN if the value is unknown.")
    return replace(chunk, tables=(x, y))


def _x_weights(solution: ConcorSolution) -> Array:
    """Return the weights of X in the data's units."""
    weights = solution.side_axes[0].weights
    return weights


def _triplot(solution: ConcorSolution, block: int, spreads: Array, y_variance: float) -> Triplot:
    """Relate Y to the scores of one block of X, which have these standard deviations."""
    x, y = solution.problem.frames
    weights = divide(_x_weights(solution) * (x.owner == block), spreads[:, None])
    covariances = solution.problem.moments.between(
        lambda rows: rows[:, y.columns], partial(_scores, weights)
    )
    responses = covariances * y.to_analysed[:, None]
    cos2 = divide(covariances, y.std[:, None]) ** 2
    return Triplot(responses, cos2, np.sum(responses**2, axis=0) / y_variance, spreads)


def _scores(weights: Array, rows: Array) -> Array:
    return rows[:, : weights.shape[1]] @ weights.T


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean
