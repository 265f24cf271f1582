"""The two-table estimators that predict Y."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from ..._core.arrays import Array, divide
from ..._core.methods.concor.problem import ConcorSolution
from ..._core.methods.concor.scores import mean_r2, regression
from ..._core.rows.moments import Moments
from ..._input.row_maps import map_rows
from ..._results.fitted_map import FittedMap, Triplot
from ..common.base import Prepared
from .two_tables import TwoTableEstimator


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
            Categories are predicted as their indicators.
        """
        table = replace(self._read(X, reset=False), wants_frame=False)
        predict = partial(_predict, np.atleast_2d(self.coef_), self._means[1])
        return map_rows(self._row_map(table, 0, predict, self.coef_.shape[:-1]))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², averaged over the columns of Y as for any scikit-learn regressor.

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
        return self._score_moments(self._new_moments(X, y, sample_weight))

    def _score_moments(self, moments: Moments) -> float:
        return mean_r2(moments, np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_))

    def _store_scoring(self, solution: ConcorSolution) -> None:
        super()._store_scoring(solution)
        problem = solution.problem
        coefficients = regression(problem.moments, *problem.frames, solution.metric[0][0])
        intercepts = self._means[1] - coefficients @ self._means[0]
        flat = self._y_is_vector and not self._codings[1].categories
        self.coef_ = coefficients[0] if flat else coefficients
        self.intercept_ = intercepts[0] if flat else intercepts

    def _store(self, prepared: Prepared, solution: ConcorSolution) -> FittedMap:
        fitted, moments, (x, y) = (
            super()._store(prepared, solution),
            solution.problem.moments,
            solution.problem.frames,
        )
        variances = self._score_moments_by_pair(moments)[1]
        whole = np.sum((y.std * y.to_analysed) ** 2)
        shares = np.moveaxis(divide(self._links**2, variances[..., None] * whole), 0, -1)
        self._link_statistics["share_of_y"] = shares
        self.explained_variance_ratio_ = shares.sum(axis=1).mean(axis=0)
        triplots = []
        for block, spreads in enumerate(np.sqrt(variances).T):
            weights = divide(solution.metric[0][0] * (x.owner == block), spreads[:, None])
            covariances = moments.between(
                lambda rows: rows[:, y.columns], partial(_scores, weights)
            )
            responses = covariances * y.to_analysed[:, None]
            cos2 = divide(covariances, y.std[:, None]) ** 2
            triplots.append(Triplot(responses, cos2, np.sum(responses**2, axis=0) / whole, spreads))
        return replace(
            fitted, statistics={"share_of_y": self.explained_variance_ratio_}, triplots=triplots
        )


def _scores(weights: Array, rows: Array) -> Array:
    return rows[:, : weights.shape[1]] @ weights.T


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean
