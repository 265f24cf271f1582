"""What the estimators of CA, MCA and PCA share."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._core.arrays import Array
from .._core.delta import variances
from .._core.one_table import MapUncertainty
from .._input.numeric import finite_numbers
from .._input.parameters import check_choice
from .._input.tables import read_table
from .base import Estimator


class OneTableEstimator(Estimator):
    """Base of the methods that solve one eigenproblem."""

    alignment: str

    def _is_procrustes(self) -> bool:
        check_choice("alignment", self.alignment, ("axes", "procrustes"))
        return self.alignment == "procrustes"

    def _store_eigenvalues(self, name: str, values: Array, shares: Array) -> None:
        self.eigenvalues_ = values
        self.n_components_ = self._n_features_out = len(values)
        most = 1.0 if name == "inertia" else np.inf
        self._scree = Bunch(name=name, values=values, shares=shares, errors=None, most=most)

    def _store_uncertainty(self, uncertainty: MapUncertainty) -> None:
        self.eigenvalue_covariance_ = uncertainty.eigenvalues
        self._scree.errors = np.sqrt(variances(uncertainty.eigenvalues))
        self._store_ellipses(uncertainty.points, uncertainty.links)

    def _read_scores(self, scores: Any) -> Array:
        table = read_table(scores, "X")
        if table.width != self.n_components_:
            raise ValueError(
                f"X must have one column per component, {self.n_components_}; got {table.width}."
            )
        return finite_numbers(table)
