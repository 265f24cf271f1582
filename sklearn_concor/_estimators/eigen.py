"""What the estimators that solve one eigenproblem share."""

from typing import Any

from .._core.arrays import Array
from .._core.eigen.uncertainty import MapUncertainty
from .._input.numeric import finite_numbers
from .._input.tables import read_table
from . import doubts
from .base import Estimator, Prepared


class EigenEstimator(Estimator):
    """Base of CA, MCA and PCA."""

    def _check_solution(self, prepared: Prepared, solution: Any, infer: bool) -> None:
        self.eigenvalues_ = solution.map.values
        if not prepared.suspect:
            rotation = prepared.problem.procrustes or not infer
            doubts.warn_degenerate_axes(solution.system, prepared.r, rotation)

    def _doubts(self, prepared: Prepared, found: MapUncertainty) -> list[str]:
        self.eigenvalue_covariance_ = found.eigenvalues
        return doubts.close_axes(self.eigenvalues_, found, prepared.problem.procrustes)

    def _read_scores(self, scores: Any) -> Array:
        table = read_table(scores, "X")
        if table.width != self.n_components_:
            raise ValueError(
                f"X must have one column per component, {self.n_components_}; got {table.width}."
            )
        return finite_numbers(table)
