"""What PCA, FAMD and MFA share: they all solve the covariances of rescaled columns."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..eigen.derivative import EigenDerivative
from ..eigen.solver import EigenSystem
from ..eigen.uncertainty import MapUncertainty, map_uncertainty
from ..problems import Solution
from .scores import Scoring, eigen_scoring


class PrincipalAxes(Solution):
    """The first r axes of the problem's `centred` columns times its `factors`."""

    problem: Any
    system: EigenSystem
    r: int

    @cached_property
    def derivative(self) -> EigenDerivative:
        """In working units B is the identity at the solution, though it varies around it."""
        identity = np.asarray if self.problem.moments.is_root else None
        return EigenDerivative(self.system, np.arange(self.r), identity)

    def uncertainty(self, diagnose: bool = True) -> MapUncertainty:
        """Compute the covariances of the points, the links and the eigenvalues."""
        sums = self.problem.sum_squares(self)
        return map_uncertainty(self.derivative, sums, self.problem.procrustes)

    def scoring(self, block: int) -> Scoring:
        """Describe the rows' principal coordinates."""
        problem = self.problem
        return eigen_scoring(
            self, lambda own: self._change(own)[0], problem.centred, problem.factors, 0.0, 0.5
        )

    @abstractmethod
    def _change(self, features: Array) -> tuple[Any, ...]:
        """Return the axes' `Change` for these features, and then whatever else it gives."""
