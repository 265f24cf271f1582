"""What the estimators that solve one eigenproblem share."""

from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from ..._core.arrays import Array, divide
from ..._core.eigen.solver import EigenSystem
from ..._core.eigen.uncertainty import MapUncertainty
from ..._input.data import Data
from ..._input.parameters.components import fewest_reaching, is_share
from ..._input.tables.table import Table, read_table
from ..._input.values.ranges import finite_numbers
from ..._results import doubts
from ..._results.advice import Doubt
from ..._results.summaries import by_component
from ..._typing import ColumnLike, TableLike
from ..common.access import given_rows
from ..common.base import Estimator, Prepared, ProblemT, WeightedEstimator


class _HasEigenSystem(Protocol):
    @property
    def system(self) -> EigenSystem: ...


_Solution = TypeVar("_Solution", bound=_HasEigenSystem)


class EigenEstimator(Estimator[ProblemT, _Solution, MapUncertainty]):
    """Base of the methods with one map."""

    #: For `_store` to set.
    eigenvalues_: Array

    def _settle_components(self, prepared: Prepared[ProblemT]) -> Prepared[ProblemT]:
        if not is_share(self.n_components):
            return prepared

        def shares_of(count: int) -> Array:
            trial = replace(prepared, r=count)
            self._check_size(trial, infer=False)
            return self._store(trial, prepared.problem.solve(count)).shares

        return replace(prepared, r=fewest_reaching(float(self.n_components), prepared.r, shares_of))

    def _check_solution(
        self, prepared: Prepared[ProblemT], solution: _Solution, infer: bool
    ) -> None:
        if not prepared.suspect:
            allow_rotation = prepared.problem.procrustes or not infer
            doubts.warn_degenerate_axes(solution.system, prepared.r, allow_rotation)

    def _later_values(self, solution: _Solution) -> Array:
        values, r = solution.system.leading(), self.n_components_
        later = values[r : max(10, r + 3)] * divide(self.eigenvalues_[0], values[0])
        return later[later > 0]

    def _store_uncertainty(self, uncertainty: MapUncertainty) -> None:
        self.eigenvalue_covariance_ = uncertainty.eigenvalues

    def _doubts(self, prepared: Prepared[ProblemT], uncertainty: MapUncertainty) -> list[Doubt]:
        return doubts.close_axes(self.eigenvalues_, uncertainty, prepared.problem.procrustes)

    def _read_scores(self, scores: TableLike) -> Array:
        table = read_table(scores, "X")
        if table.width != self.n_components_:
            raise ValueError(
                f"X must have one column per component, {self.n_components_}; got {table.width}."
            )
        return finite_numbers(table)


class RowEstimator(EigenEstimator[ProblemT, _Solution], WeightedEstimator):
    """Base of those whose one table holds observations: MCA, PCA, FAMD and MFA."""

    def row_summary(self, X: TableLike, sample_weight: ColumnLike | None = None) -> pd.DataFrame:
        """Tabulate the rows' coordinates, contributions and cos².

        Parameters
        ----------
        X : {array-like, DataFrame} of shape (n_samples, n_features)
            The columns seen in `fit`.
        sample_weight : array-like of shape (n_samples,), optional
            The weights used in `fit`.

        Returns
        -------
        pandas.DataFrame
            Columns (statistic, component). Over the rows of the fit, contributions sum to 1.
            A row of weight zero has NaN throughout.
        """
        given = given_rows(self, Data(X, sample_weight=sample_weight), "row_summary")
        rows = given.apply(lambda X: self._principal_rows(self._read(X, reset=False)))
        given.check_weighting("the contributions")

        principal, distances = np.hsplit(rows, [-1])
        per_inertia = divide(1.0, given.weights.sum() * self.eigenvalues_)
        statistics = {
            "coordinate": principal * self._row_lengths(),
            "contribution": given.weights[:, None] * principal**2 * per_inertia,
            "cos2": divide(principal**2, distances, np.nan),
        }
        return by_component(statistics, given.tables[0].row_labels)

    def _principal_rows(self, table: Table) -> Array:
        """Return the rows' principal coordinates, and last their squared distances."""
        raise NotImplementedError

    def _row_lengths(self) -> Array | float:
        """Return the factors from principal coordinates to those that `transform` gives."""
        return 1.0


def with_distances(axes: Array, factors: Array, centred: Array) -> Array:
    """Project centred rows times `factors` on unit axes, and add their squared lengths."""
    rows = centred * factors
    return np.c_[rows @ axes.T, np.einsum("ij,ij->i", rows, rows)]
