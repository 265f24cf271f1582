"""The uncertainty that every eigenproblem reports."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, divide
from ..maps import Map, Uncertainty
from ..sampling.delta import masked, variances
from .derivative import Change, EigenDerivative


@dataclass(frozen=True)
class MapUncertainty(Uncertainty):
    """The uncertainty of a map, with how well its axes are separated.

    Attributes
    ----------
    eigenvalues : ndarray of shape (r, r)
    turns : ndarray of shape (r, r + 1), or (r, r) if there are no more axes
        Standard error, in radians, of each axis's rotation towards each other one.
    next_ratios : ndarray of shape (r,)
        The first eigenvalue that is not retained, over each retained one.
    """

    eigenvalues: Array
    turns: Array
    next_ratios: Array

    def where_present(self, fitted: Map) -> "MapUncertainty":
        """Take the ellipses from the points that do not occur."""
        for name, points in fitted.points.items():
            self.points[name][np.isnan(points[:, 0])] = np.nan
        return self


def axis_changes(change: Change) -> dict[str, Array]:
    """Name the changes that `map_uncertainty` needs besides those of the points."""
    return {"eigenvalues": change.values[..., None], "turns": change.turns}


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

    defined = derivative.defined(procrustes)
    points = {name: masked(covariance, defined) for name, covariance in points.items()}
    next_value = derivative.system.values[len(derivative.values) :].max(initial=0)
    return MapUncertainty(
        points=points,
        links=links,
        values=variances(eigenvalues),
        eigenvalues=eigenvalues,
        turns=turns,
        next_ratios=divide(next_value, derivative.values),
    )
