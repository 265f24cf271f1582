"""The two-table estimators that predict Y."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..._core.arrays import Array, divide
from ..._core.methods.concor.problem import ConcorProblem, ConcorSolution
from ..._core.methods.concor.scores import regression
from ..._results.fitted_map import FittedMap, Triplot, level_centroids
from ..common.base import Prepared
from .predicting import Regressor
from .two_tables import TwoTableEstimator


class TwoTableRegressor(Regressor, TwoTableEstimator):
    """A two-table estimator that predicts Y by least squares on the scores of X."""

    _whitens = "x"

    def _store_scoring(self, solution: ConcorSolution) -> None:
        super()._store_scoring(solution)
        problem = solution.problem
        self._store_regression(regression(problem.moments, *problem.frames, _x_weights(solution)))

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
