"""The EM algorithm for the mean and the covariances of standardised columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from ...arrays import EPSILON, Array, slices
from ...ascent import ascend
from ..chunks import Chunk, Rows, add
from .basis import Basis
from .patterns import Patterns, rows_at_a_time

#: EM has converged when a step moves no moment of the standardised columns by more.
TOLERANCE = 1e-13
#: Iterations of up to three steps each.
MAX_ITER = 300
#: Without this much shrinkage, a matrix with an eigenvalue under a hundredth of it is singular.
LEAST_SHRINKAGE = 1e-4
#: Rows in memory are sorted by their gaps only once, if that takes no more numbers than this.
_HELD_NUMBERS = 2**24
#: The share of noise that a function of other variables gets, so that it can predict them too.
#: Less would cost more in rounding than it gains.
_NOISE = 1e-7


class Shrinking(NamedTuple):
    """The share of each covariance that is kept, of the residuals on the `given` columns."""

    mask: Array
    given: Array


@dataclass(frozen=True)
class Regression:
    """Estimated moments, and the shrunk covariances that predict the gaps."""

    mean: Array
    matrix: Array
    shrinking: Shrinking

    @cached_property
    def to_residuals(self) -> Array:
        """L, which takes a row to its residuals on the given columns."""
        given, identity = self.shrinking.given, np.eye(len(self.mean))
        slopes = np.linalg.solve(self.matrix[np.ix_(given, given)], self.matrix[given])
        identity[:, given] -= slopes.T
        return identity

    @cached_property
    def shrunk(self) -> Array:
        """The covariances after shrinkage."""
        mask, given = self.shrinking
        if not given.any():
            return mask * self.matrix  # eq:gap-shrinkage
        return self.matrix - (1 - mask) * (self.to_residuals @ self.matrix @ self.to_residuals.T)

    @cached_property
    def precision(self) -> Array:
        """The inverse of the shrunk covariances, as `Patterns` takes it."""
        return padded_inverse(self.shrunk)


def padded_inverse(matrix: Array) -> Array:
    """Invert a matrix, and add a row and a column of zeros; raise unless it is definite."""
    root = np.linalg.inv(np.linalg.cholesky(matrix))
    inverse = np.zeros((len(matrix) + 1,) * 2)
    inverse[:-1, :-1] = root.T @ root
    return inverse


class GappyRows:
    """Rows that are ready to be filled again and again."""

    def __init__(self, values: Array, weights: Array | None = None) -> None:
        missing = np.isnan(values)
        self.patterns = Patterns(missing)
        self.weights = weights
        self._observed = np.zeros((len(values), self.patterns.size), dtype=bool)
        self._observed[:, :-1] = ~missing
        self._values = np.zeros(self._observed.shape)
        np.copyto(self._values[:, :-1], values, where=~missing)

    def filled(self, mean: Array, precision: Array) -> tuple[Array, list[Array]]:
        """Return the centred rows, filled and with a column of ones, and the gaps' covariances."""
        centred = self._values - np.append(mean, 0)
        centred *= self._observed
        return centred, self.patterns.fill(centred, precision)

    def expected_products(self, mean: Array, precision: Array) -> Array:
        """Sum the expected products of those rows."""
        centred, covariances = self.filled(mean, precision)
        weights = np.ones(len(centred)) if self.weights is None else self.weights
        weighted = centred if self.weights is None else centred * weights[:, None]
        return weighted.T @ centred + self.patterns.total(covariances, weights)


class Steps:
    """Takes steps of EM on some rows."""

    def __init__(self, rows: Rows, basis: Basis, squared_gaps: float) -> None:
        self._rows, self._basis = rows, basis
        self._size = rows_at_a_time(len(basis.offset))
        self._held: list[GappyRows] = []
        self.n_taken = 0
        if isinstance(rows, Chunk) and len(rows) * len(basis.free) + squared_gaps <= _HELD_NUMBERS:
            present = rows.present()
            self._held = [_ready(basis, present[span]) for span in slices(len(present), self._size)]

    def take(self, start: Regression) -> Regression:
        """Return the moments that the rows are expected to have under those of the start."""
        self.n_taken += 1
        term = partial(GappyRows.expected_products, mean=start.mean, precision=start.precision)
        if self._held:
            products = reduce(add, map(term, self._held))
        else:
            products = self._rows.sum(partial(_of_chunk, term, self._basis), self._size)
        products = (products + products.T) / (2 * products[-1, -1])
        step = products[-1, :-1]
        matrix = products[:-1, :-1] - np.outer(step, step)  # eq:em-step
        return Regression(start.mean + step, matrix, start.shrinking)

    def converge(
        self, start: Regression, tolerance: float, may_be_singular: bool
    ) -> tuple[Regression, bool]:
        """Return where EM ends, and whether it converged. If `may_be_singular`, stop once it is."""
        sweep = _Sweep(self, start.shrinking, 100 / LEAST_SHRINKAGE if may_be_singular else np.inf)
        state = np.vstack([start.matrix, start.mean])[None]
        try:
            ascent = ascend(sweep, sweep.retract, state, MAX_ITER, tolerance)
        except np.linalg.LinAlgError:
            return start, False
        return sweep.regression(ascent.state), ascent.converged


class _Sweep:
    """A step in the form that `ascend` takes: the state is the matrix, with the mean below it."""

    def __init__(self, steps: Steps, shrinking: Shrinking, most_precision: float) -> None:
        self._steps, self._shrinking, self._most_precision = steps, shrinking, most_precision
        self._last = np.empty(0)
        self._moves: list[float] = []

    def regression(self, state: Array) -> Regression:
        return Regression(state[-1], state[:-1], self._shrinking)

    def __call__(self, states: Array) -> tuple[Array, Array, Array]:
        start = self.regression(states[0])
        if start.precision.max() > self._most_precision:
            raise np.linalg.LinAlgError("The covariances are singular.")
        end = self._steps.take(start)
        self._last = np.vstack([end.matrix, end.mean])[None]
        move = float(np.abs(self._last - states).max(initial=0))
        self._moves.append(move)
        has_stalled = min(self._moves[-6:]) >= min(self._moves[:-6], default=np.inf)
        rounding = 16 * EPSILON * start.precision.max() * start.matrix.max(initial=1)
        if has_stalled and move < rounding:
            move = 0.0
        return self._last, np.ones(1), np.array([move])

    def retract(self, states: Array) -> Array:
        """Shorten a leap that would leave the variance of some combination under a half of it."""
        last = self.regression(self._last[0]).shrunk
        for _ in range(4):
            if np.linalg.eigvalsh(self.regression(states[0]).shrunk - last / 2)[0] > 0:
                return states
            states = (states + self._last) / 2
        return self._last


def _ready(basis: Basis, chunk: Chunk) -> GappyRows:
    return GappyRows(basis.standardised(chunk), chunk.weights)


def _of_chunk(term: Callable[[GappyRows], Array], basis: Basis, chunk: Chunk) -> Array:
    return term(_ready(basis, chunk))


@dataclass(frozen=True)
class Completion:
    """What imputes new rows: the covariances of all coded columns, each divided by its `scale`.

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
