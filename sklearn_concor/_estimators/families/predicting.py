"""Predicting the second table by least squares."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import RegressorMixin

from ..._core.arrays import Array
from ..._core.methods.concor.scores import mean_r2, observed_r2
from ..._core.rows.chunks import Chunk
from ..._core.rows.moments import Moments
from ..._input.limits import check_memory
from ..._input.row_maps import Centring, map_rows
from ..._typing import ColumnLike, TableLike
from ..common.base import Prepared
from .paired_gaps import PairedGapEstimator


class Regressor(RegressorMixin, PairedGapEstimator):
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


def _centred_for_prediction(x_centring: Centring, y_mean: Array, chunk: Chunk) -> Chunk:
    """Centre both tables, and fill the gaps of X alone."""
    chunk = chunk.present()
    x, y = x_centring.centred(chunk.tables[0]), np.asarray(chunk.tables[1]) - y_mean
    if np.isinf(x).any() or np.isinf(y).any():
        raise ValueError("X or y contains infinity. Replace it, by NaN if the value is unknown.")
    return replace(chunk, tables=(x, y))


def _predict(coefficients: Array, mean: Array, centred: Array) -> Array:
    return centred @ coefficients.T + mean
