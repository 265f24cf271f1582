"""The rows' scores as linear functions of the data, with the uncertainty of their weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Matrix
from ..eigen.derivative import Change
from ..rows.chunks import Chunk
from ..sampling.delta import Influence


class ScoreChanges(NamedTuple):
    """Changes of the weights, each (K, r, d), that make a row's scores.

    Attributes
    ----------
    reported, standard : ndarray
        For the scores as reported and in standard units; both aligned, unless there is a
        `rotation`.
    on_axes : ndarray
        For the standard scores, never aligned.
    rotation : ndarray of shape (K, r, r), optional
        The share of axis t that alignment takes from the change of axis s, at ``[:, s, t]``.
    """

    reported: Array
    standard: Array
    on_axes: Array
    rotation: Array | None = None


@dataclass(frozen=True)
class Scoring:
    """Scores that are, up to a constant, ``columns(chunk) @ weights.T * lengths``.

    Attributes
    ----------
    changes : callable
        Takes the centred features of the `influence` to `ScoreChanges`.
    defined, simple : ndarray of shape (r,)
        The components that have a derivative as aligned, and on the axes.
    masses : callable, optional
        What each row of a chunk counts for, besides its weight.
    of_rows : Scoring, optional
        The scores that `transform` gives, if categories are usually placed by others.
    """

    influence: Influence
    columns: Callable[[Chunk], Matrix]
    weights: Array
    lengths: Array
    changes: Callable[[Array], ScoreChanges]
    defined: Array
    simple: Array
    masses: Callable[[Chunk], Array] | None = None
    of_rows: "Scoring | None" = None


def eigen_scoring(
    solution: Any,
    change_of: Callable[[Array], Change],
    columns: Callable[[Chunk], Matrix],
    factors: Array | float,
    exponent: float,
    map_exponent: float,
    unit: float = 1.0,
) -> Scoring:
    """Describe the scores ``unit λ^exponent y·(factors x)`` of an eigenproblem and its map."""
    derivative, procrustes = solution.derivative, solution.problem.procrustes
    fitted = map_exponent if procrustes else None

    def changes(features: Array) -> ScoreChanges:
        change = change_of(features)
        return ScoreChanges(
            derivative.points(change, exponent, fitted) * factors * unit,
            derivative.points(change, -0.5, fitted) * factors,
            derivative.points(change, -0.5) * factors,
        )

    weights = derivative.power(-0.5)[:, None] * derivative.vectors * factors
    lengths = unit * derivative.power(exponent + 0.5) * np.not_equal(derivative.values, 0)
    defined = derivative.alignable if procrustes else derivative.simple
    return Scoring(solution, columns, weights, lengths, changes, defined, derivative.simple)
