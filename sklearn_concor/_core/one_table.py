"""What CA, MCA and PCA share once their eigenproblem is solved."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide
from .delta import masked, variances
from .eigen import EigenSystem
from .eigen_derivative import Change, EigenDerivative


@dataclass(frozen=True)
class MapUncertainty:
    """Sampling covariances of a map, NaN for the components that have no derivative.

    Attributes
    ----------
    points : dict of ndarray of shape (n_points, r, r)
    eigenvalues : ndarray of shape (r, r)
    links : ndarray with the components on the last axis
        Variances of ``cov2_``.
    turns : ndarray of shape (r, r + 1), or (r, r) if there are no more axes
        Standard error, in radians, of each axis's rotation towards each other one.
    next_ratios : ndarray of shape (r,)
        The first eigenvalue that is not retained, over each retained one.
    """

    points: dict[str, Array]
    eigenvalues: Array
    links: Array
    turns: Array
    next_ratios: Array


def retained_values(system: EigenSystem, count: int) -> Array:
    """Return the first eigenvalues, with those that are rounding error set to zero."""
    return np.where(system.values > system.floor, system.values, 0.0)[:count]


def axis_changes(derivative: EigenDerivative, change: Change, residuals: Array) -> dict[str, Array]:
    """Name the changes that `map_uncertainty` needs besides those of the points."""
    return {"eigenvalues": change.values[..., None], "turns": derivative.turns(residuals)}


def map_uncertainty(
    derivative: EigenDerivative, sums: dict[str, Array], procrustes: bool
) -> MapUncertainty:
    """Sort summed squared changes into a record; unknown names are point sets.

    Without an entry ``"links"``, the links are the eigenvalues.
    """
    points = dict(sums)
    eigenvalues = masked(points.pop("eigenvalues")[0], derivative.simple)
    links = variances(masked(points.pop("links", eigenvalues), derivative.simple))
    turns = np.sqrt(variances(points.pop("turns"))).T
    defined = derivative.alignable if procrustes else derivative.simple
    points = {name: masked(covariance, defined) for name, covariance in points.items()}
    following = derivative.system.values[len(turns) :].max(initial=0)
    return MapUncertainty(points, eigenvalues, links, turns, divide(following, derivative.values))
