"""What the estimators of one table of observations share: MCA, PCA, FAMD and MFA."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..._core.arrays import Array, divide
from ..._input.data import Data
from ..._input.row_maps import map_rows
from ..._input.tables.table import Table, read_table
from ..._input.values.numbers import finite_numbers
from ..._results.fitted_map import by_component
from ..._results.tidy import tidied
from ..._typing import ColumnLike, TableLike
from ..common.access import given_rows
from ..common.base import Estimator, WeightedEstimator
from ..common.given import GivenRows


class RowEstimator(WeightedEstimator):
    """Base of the estimators whose one table holds observations."""

    eigenvalues_: Array

    def row_summary(
        self, X: TableLike, sample_weight: ColumnLike | None = None, *, tidy: bool = False
    ) -> pd.DataFrame:
        """Tabulate the rows' coordinates, contributions and cos².

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, n_features)
            The columns seen in `fit`.
        sample_weight : array-like of shape (n_samples,), optional
            The weights used in `fit`.
        tidy : bool, default=False
            Whether to give one row for each row of X and component, with its label as text.

        Returns
        -------
        pandas.DataFrame
            Columns (statistic, component). Over the rows of the fit, contributions sum to 1,
            or less with missing values. A row of weight zero has NaN throughout. After a rotation,
            the scores measure directions that overlap, so a row's ``cos2`` cannot be added.
        """
        given = given_rows(self, Data(X, sample_weight=sample_weight), "row_summary")
        rows = self._principal(given)
        given.check_weighting("the contributions")

        principal, distances = np.hsplit(rows, [-1])
        directions = self._directions()
        principal = principal @ directions
        variances = np.diag(directions.T @ self._principal_covariances() @ directions)
        per_inertia = divide(1.0, given.weights.sum() * variances)
        statistics = {
            "coordinate": principal * self._row_lengths(),
            "contribution": given.weights[:, None] * principal**2 * per_inertia,
            "cos2": divide(principal**2, distances, np.nan),
        }
        return tidied(by_component(statistics, given.tables[0].row_labels), tidy)

    def _principal(self, given: GivenRows) -> Array:
        return given.apply(lambda X: self._principal_rows(self._read(X, reset=False)))

    def _principal_rows(self, table: Table) -> Array:
        """Return the rows' principal coordinates, and last their squared distances."""
        function = partial(_with_distances, self._principal_axes(), 1 / self.scale_)
        return map_rows(self._centring().map(table, function, (self.n_components_ + 1,)))

    def _principal_axes(self) -> Array:
        """Return them as orthonormal rows."""
        return self.components_

    def _principal_covariances(self) -> Array:
        """Return those of the principal coordinates of the fit's rows."""
        return np.diag(self.eigenvalues_)

    def _directions(self) -> Array:
        """Return, as unit columns in principal coordinates, the directions that scores measure."""
        return np.eye(self.n_components_)

    def _row_lengths(self) -> Array | float:
        """Return the factors from coordinates in those directions to the scores."""
        return 1.0


def _with_distances(axes: Array, factors: Array, centred: Array) -> Array:
    """Project centred rows times `factors` on unit axes, and add their squared lengths."""
    rows = centred * factors
    return np.c_[rows @ axes.T, np.einsum("ij,ij->i", rows, rows)]


def read_scores(estimator: Estimator, scores: TableLike) -> Array:
    """Read the X of `inverse_transform`."""
    check_is_fitted(estimator)
    table, r = read_table(scores, "X"), estimator.n_components_
    if table.width != r:
        raise ValueError(f"X must have one column per component, {r}; got {table.width}.")
    return finite_numbers(table)
