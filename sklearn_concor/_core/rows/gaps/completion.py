"""What a fit keeps to give new rows the expected values of their gaps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, slices
from .basis import Basis
from .em import GappyRows, Regression, padded_inverse
from .patterns import rows_at_a_time

#: The share of noise that a function of other variables gets, so that it can predict them too.
#: Less would cost more in rounding than it gains.
_NOISE = 1e-7


@dataclass(frozen=True)
class Completion:
    """The definite covariances of all coded columns, each divided by its `scale`.

    A constant, or the last indicator of a variable, has noise of its own. That changes no
    prediction, as the noise is either seen to be zero or not seen at all.
    """

    scale: Array
    matrix: Array

    @classmethod
    def of(cls, basis: Basis, regression: Regression) -> Completion:
        """Bring back the columns that are not free."""
        noise = 1.0 - basis.is_derived
        noise[basis.free] = 0
        expansion = basis.to_data / basis.scale[:, None]
        matrix = expansion @ regression.shrunk @ expansion.T
        return cls(basis.scale, matrix + np.diag(noise) + _NOISE * basis.slack @ basis.slack.T)

    def select(self, columns: Array) -> Completion:
        """Predict the flagged columns from themselves alone."""
        return Completion(self.scale[columns], self.matrix[np.ix_(columns, columns)])

    def fill(self, centred: Array) -> Array:
        """Put the expected values in the gaps of centred rows, and return these."""
        is_infinite = np.isinf(centred).any(axis=1, keepdims=True)
        centred[is_infinite & np.isnan(centred)] = 0  # So only its own column is blamed.
        incomplete = np.flatnonzero(np.isnan(centred).any(axis=1))
        for span in slices(len(incomplete), rows_at_a_time(len(self.scale))):
            rows = centred[incomplete[span]]
            filled, _ = GappyRows(rows / self.scale).filled(0 * self.scale, self._precision)
            centred[incomplete[span]] = np.where(np.isnan(rows), filled[:, :-1] * self.scale, rows)
        return centred

    @cached_property
    def _precision(self) -> Array:
        return padded_inverse(self.matrix)
