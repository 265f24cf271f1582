"""What each sampled unit does to a solution: the one idea behind every ellipse.

A unit changes every result by ``ψ = H w``, for a short vector of *features* w that is cheap to
compute, and a fixed linear map H. A method supplies the two, and knows nothing of designs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..maps import DIFFERENCES, Pairs

#: First-order changes under K perturbations, by the name of the result. To be squared, each has
#: the shape (K, r, n): a point set, ``"links"``, ``"values"``, and last the turns of each frame.
Changes: TypeAlias = dict[str, Any]
#: Takes the changes of some results to those of a function of them.
Jacobian: TypeAlias = Callable[[Changes], Changes]


@dataclass(frozen=True)
class Influence:
    """The features of a unit, and the linear map from them to the changes of the results.

    Attributes
    ----------
    width : int
        Number of features.
    features : callable
        Writes the uncentred features of a `Chunk` into an array of shape (width + 1, n_rows). Its
        last row holds ones, by which they are centred later. A method that weighs rows by their
        totals writes these there, and scales the features alike. A method of moments writes
        features of `Deviations`, and leaves the rows to `MomentProblem.staged`.
    propagate : callable
        Applies H to centred features, (K, width).
    operations : float
        The cost of H for one unit; infinite if unknown.
    n_results : int
        The number of changes that one unit causes, if they can outnumber its features.
    gram : callable, optional
        A short cut to the Gram matrix of the centred features, for independent rows.
    """

    width: int
    features: Callable[[Any, Array], None]
    propagate: Callable[[Array], Changes]
    operations: float = np.inf
    n_results: int = 0
    gram: Callable[[], Array] | None = None

    def then(self, jacobian: Jacobian, n_results: int = 0) -> Influence:
        """Apply the chain rule, for a function of the results that has so many of its own."""
        return replace(
            self,
            propagate=partial(_chained, self.propagate, jacobian),
            operations=self.operations + 400 * n_results,  # Element-wise work is that slow.
            n_results=max(self.n_results, n_results),
        )


@dataclass(frozen=True)
class ClosedForm:
    """The influence of units that are too many to visit, but whose squares sum in closed form.

    Such units are the cells of a contingency table, and the noisy entries of a matrix.

    Attributes
    ----------
    covariances : callable
        Gives those sums, by the name of the result.
    of_pairs : callable
        Gives them for the differences within `Pairs` of points.
    """

    covariances: Callable[[], dict[str, Array]]
    of_pairs: Callable[[Pairs], Array]

    def then(self, jacobian: Jacobian, n_results: int = 0) -> ClosedForm:
        """Apply the chain rule, which is known here only for differences."""
        assert isinstance(jacobian, Pairs)
        return replace(self, covariances=lambda: {DIFFERENCES: self.of_pairs(jacobian)})


def _chained(propagate: Callable[[Array], Changes], jacobian: Jacobian, features: Array) -> Changes:
    return jacobian(propagate(features))
