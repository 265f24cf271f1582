"""Constrained ordination: the axes of the part of a table that an environment X predicts.

In canonical CA, with profiles a, column masses c and rows weighted by their totals,
``F = cov(a, x)`` and ``S = cov(x)``. The eigenproblem is ``A = F S⁺ F'`` against ``B = diag(c)``.
A row with the weighted average ``f = (a − c)·z`` and the predicted score ``u = x S⁺ F' z``
gives

    dA z = (a − c) u + F S⁺ x (f − u)        dB = diag(a)

in proportion to its total. Redundancy analysis takes the table itself for a, and rows alike. Its B
is the identity or, for standardised columns, holds their variances.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import prod
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..arrays import EPSILON, Array, Cost, apply, divide, signs, spans
from ..eigen.derivative import Change, EigenDerivative
from ..eigen.solver import EigenSystem, solve_root
from ..maps import Axes, Map
from ..problems import TooFewComponentsError
from ..resampling.regressions import ConstrainedProblem, Regressions
from ..rows.chunks import Chunk, Rows, chunk_size
from ..rows.moments import Moments, Sample, chunk_moments, holds_root, take_moments
from ..rows.stages import Deviations, MomentFeatures, Stage
from ..sampling.delta import delta_cost
from ..sampling.influence import Influence
from .shared.eigen_solution import EigenSolution
from .shared.scoring import ScoreChanges, Scoring, StageColumns, with_conditions

#: The diagonal of B. With ``"masses"``, the stage's source takes `Profiles`.
Metric: TypeAlias = Literal["masses", "unit", "variances"]


@dataclass(frozen=True)
class CanonicalProblem(ConstrainedProblem["CanonicalSolution"]):
    """The environment and the species, which stand side by side in the moments.

    Attributes
    ----------
    variables : ndarray of shape (p,)
        For each coded column of the environment, the column of X that it comes from.
    holds_amounts : bool
        Whether a species rests only on the rows in which it occurs.
    """

    variables: Array
    metric: Metric
    holds_amounts: bool

    @property
    def p(self) -> int:
        """Number of coded columns of the environment."""
        return len(self.variables)

    @cached_property
    def masses(self) -> Array:
        """The diagonal of B; zero for a column that does not occur, or does not vary."""
        if self.metric == "masses":
            return np.maximum(self.moments.mean[self.p :], 0)
        return self.units**2 * (self.moments.std[self.p :] > 0)

    @cached_property
    def units(self) -> Array:
        """Factors from z to the axes that users see."""
        std = self.moments.std[self.p :]
        return std if self.metric == "variances" else np.ones_like(std)

    @cached_property
    def whitener(self) -> Array:
        """W, (p, rank), with ``W W' = S⁺`` in standard units."""
        return self.moments.spectrum(np.arange(self.p)).whitener(0)

    @cached_property
    def cross(self) -> Array:
        """F', (p, J)."""
        return self.moments.between(lambda rows: rows[:, : self.p], lambda rows: rows[:, self.p :])

    @cached_property
    def variances(self) -> Array:
        """Each column's part of the inertia that the conditions leave."""
        return divide(self.moments.std[self.p :] ** 2, self.masses)

    @cached_property
    def regressions(self) -> Regressions:
        """What the environment, or any part of it, explains."""
        factors = np.ones_like(self.masses) if self.metric == "unit" else divide(1.0, self.masses)
        return Regressions(
            self,
            self.variables,
            factors,
            weighs_rows=self.metric == "masses",
            is_rescaled=self.metric == "variances",
        )

    @property
    def most_components(self) -> int:
        """The rank of X, and the columns that occur; one fewer if they are profiles."""
        n_columns = int(np.count_nonzero(self.masses)) - (self.metric == "masses")
        return min(self.whitener.shape[1], n_columns)

    def support(self) -> dict[str, Array]:
        """Count the units behind each species."""
        if not self.holds_amounts:
            return {}
        return {"columns": self.units_behind(_counts, len(self.masses))}

    def _method_cost(self, r: int) -> Cost:
        p, n_columns = self.cross.shape
        width = (r + 1) * n_columns + (2 * r + 1) * p
        return delta_cost(self.sample.n_rows, width, each=8.0 * r * p * n_columns)

    def _solve(self, r: int, complete: bool) -> CanonicalSolution:
        inverse = divide(1.0, np.sqrt(self.masses))
        # eq:canonical-problem
        system = solve_root(
            self.whitener.T @ self.cross * inverse,
            scale=EPSILON * (1.0 if self.metric == "masses" else self.variances.sum()),
        )
        # With as many columns in X as rows, and one count in each row, all the inertias are 1.
        system = system.settled(r).scaled(inverse)
        return CanonicalSolution(self, system.signed(signs(system.vectors[:r] * self.units)), r)


@dataclass(frozen=True)
class CanonicalSolution(EigenSolution):
    """The column standard coordinates z, and the influence of the moments on them."""

    problem: CanonicalProblem
    system: EigenSystem
    r: int

    @cached_property
    def slopes(self) -> Array:
        """``S⁺ F'``, (p, J): the regression of the profiles on X."""
        return self.problem.whitener @ (self.problem.whitener.T @ self.problem.cross)

    @cached_property
    def derivative(self) -> EigenDerivative:
        """The derivative of the retained axes."""
        invert = partial(np.multiply, divide(1.0, self.problem.masses))
        return EigenDerivative(self.system, np.arange(self.r), invert)

    @cached_property
    def shrunk(self) -> Array:
        """``z / √λ``, (r, J), which makes standard row scores; zero for an axis without inertia."""
        return divide(self.system.vectors[: self.r], np.sqrt(self.system.leading(self.r))[:, None])

    @cached_property
    def _principal(self) -> Array:
        return self.shrunk * self.system.leading(self.r)[:, None] * self.problem.units

    @cached_property
    def map(self) -> Map:
        """Column principal coordinates, and the correlations of X with the scores."""
        problem, values = self.problem, self.system.leading(self.r)
        columns = np.where(problem.masses > 0, self._principal, np.nan)
        correlations = divide(
            self.shrunk @ problem.cross.T, problem.moments.std[: problem.p], np.nan
        )
        vectors = self.system.vectors[: self.r] * problem.units
        axes = Axes.of_map(vectors, divide(problem.masses, problem.units**2), np.sqrt(values))
        return Map({"columns": columns.T, "features": correlations.T}, values, values, axes)

    def influence(self) -> Influence:
        return self.problem.staged(self.of_moments())

    def scoring(self, block: int) -> Scoring:
        """Describe the standard scores from the environment, ``x S⁺ F' z / √λ``."""
        problem = self.problem
        environment = StageColumns(problem.stage, slice(problem.p))
        of_profiles = self._scoring(environment, exponent=-0.5, map_exponent=0.5)
        whitener, inverse_roots = self.problem.whitener, self.derivative.power(-0.5)[:, None]

        def changes(features: Array) -> ScoreChanges:
            with_residuals = self._parts(features).with_residuals
            direct = apply(apply(with_residuals, whitener), whitener.T) * inverse_roots
            moved = of_profiles.changes(features).times(self.slopes.T)
            return ScoreChanges(*(direct + change for change in moved[:3]))

        weights = self.shrunk @ self.slopes.T  # eq:canonical-scores
        masses = row_totals if problem.metric == "masses" else None
        scoring = replace(of_profiles, weights=weights, changes=changes, masses=masses)
        return with_conditions(scoring, problem, self.of_moments())

    def of_moments(self) -> Influence:
        """Say what a change of the moments does."""
        p, n_columns = self.problem.cross.shape
        width = (self.r + 1) * n_columns + (2 * self.r + 1) * p
        return Influence(width, self.moment_features, self.propagate)

    def _parts(self, features: Array) -> _Features:
        """Name the features, (K, width), as views."""
        (p, n_columns), r = self.problem.cross.shape, self.r
        shapes = [(r, n_columns), (n_columns,), (r, p), (r, p), (1, p)]
        kinds = zip(spans(map(prod, shapes)), shapes, strict=True)
        return _Features(*(features[:, kind].reshape(-1, *shape) for kind, shape in kinds))

    def moment_features(self, deviations: Deviations, out: Array) -> None:
        """Write the `_Features`."""
        p, z = self.problem.p, self.derivative.vectors
        x, profiles = deviations.for_covariances[:p], deviations.for_covariances[p:]
        averages, scores = z @ profiles, (z @ self.slopes.T) @ x
        parts = self._parts(out.T)
        np.multiply(scores.T[..., None], profiles.T[:, None], out=parts.pulls)
        if self.problem.metric == "masses":
            parts.masses[:] = deviations.for_mean[p:].T
        else:
            parts.masses[:] = profiles.T**2 if self.problem.metric == "variances" else 0
        np.multiply(averages.T[..., None], x.T[:, None], out=parts.with_averages)
        np.multiply(scores.T[..., None], x.T[:, None], out=parts.with_scores)
        np.square(x.T[:, None], out=parts.squares)

    def axis_change(self, features: Array) -> Change:
        """Return the change of the axes."""
        parts = self._parts(features)
        pulls = parts.pulls + apply(parts.with_residuals, self.slopes)
        return self.derivative.diagonal_change(pulls, parts.masses)

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points and the axes."""
        problem, derivative, parts = self.problem, self.derivative, self._parts(features)
        change = self.axis_change(features)
        aligned_on = self._aligned_on(0.5)
        std = problem.moments.std[: problem.p]
        covariances = parts.with_averages * derivative.power(-0.5)[:, None]
        covariances += apply(derivative.points(change, -0.5, aligned_on), problem.cross.T)
        covariances -= (self.shrunk @ problem.cross.T) * divide(parts.squares, 2 * std**2)
        columns = derivative.points(change, 0.5, aligned_on) * problem.units
        if problem.metric == "variances":
            columns += self._principal * divide(parts.masses, 2 * problem.masses)[:, None]
        return {
            "columns": columns,
            "features": divide(covariances, std),
            **change.named(),
        }


class _Features(NamedTuple):
    """The features of K changes: ``(a − c) u``, dB, ``x f``, ``x u`` and ``x²``."""

    pulls: Array
    masses: Array
    with_averages: Array
    with_scores: Array
    squares: Array

    @property
    def with_residuals(self) -> Array:
        """``x (f − u)``."""
        return self.with_averages - self.with_scores


def reproduced_inertia(moments: Moments, weights: Array, principal: Array, masses: Array) -> float:
    """Return the share of the inertia that scores predict, given moments about the fitted means.

    A profile is predicted as ``c (1 + scores · principal)``, with scores from X by `weights`.
    """
    p = weights.shape[1]

    def scores(rows: Array) -> Array:
        return rows[:, :p] @ weights.T

    agreement = np.trace(moments.between(scores, lambda rows: rows[:, p:] @ principal))
    fitted = np.sum(moments.between(scores, scores) * ((principal.T * masses) @ principal))
    inertia = divide(moments.std[p:] ** 2, masses).sum()
    return float(divide(2 * agreement - fitted, inertia))


def _counts(chunk: Chunk) -> Array:
    return np.nan_to_num(np.asarray(chunk.tables[1], dtype=np.float64))


def row_totals(chunk: Chunk) -> Array:
    """Add up each row of the second table, the counts."""
    return np.asarray(chunk.tables[1]).sum(axis=1, dtype=np.float64)


@dataclass(frozen=True)
class Profiles(Stage):
    """The stage of canonical CA: counts become profiles, and rows are weighted by their totals."""

    #: The rows that are not empty.
    observations: Sample

    @classmethod
    def of(cls, rows: Rows, width: int) -> Profiles | None:
        """Take the moments; None if all rows are empty."""
        if isinstance(rows, Chunk) and holds_root(rows, width):
            sums = _profile_moments(take_moments, width, rows.present())
        else:
            term = partial(_profile_moments, chunk_moments, width)
            sums = rows.sum(term, chunk_size(width, gram=True))
        return None if sums is None else cls(*sums)

    @property
    def sample(self) -> Sample:
        """A row is one observation, whatever its total."""
        return self.observations

    def refitted(self, rows: Chunk) -> Profiles:
        stage = Profiles.of(rows, len(self.moments.mean))
        if stage is None:
            raise TooFewComponentsError("All rows of the resample are empty.")
        return stage

    def centred(self, chunk: Chunk) -> Array:
        """Centre X and the profiles; an empty row counts for nothing, whatever it holds."""
        environment, counts = map(np.asarray, chunk.tables)
        totals = row_totals(chunk)
        centred = np.empty((len(self.moments.mean), len(chunk)))
        x, profiles = np.vsplit(centred, [environment.shape[1]])
        x[:] = environment.T
        np.multiply(counts.T, divide(1.0, totals), out=profiles)
        centred -= self.moments.mean[:, None]
        centred[:, totals == 0] = 0
        return centred

    def masses(self, chunk: Chunk) -> Array:
        """A row counts by its total."""
        return row_totals(chunk)

    def _write_features(self, features: MomentFeatures, chunk: Chunk, out: Array) -> None:
        super()._write_features(features, chunk, out)
        out *= row_totals(chunk)


def _profile_moments(
    take: Callable[[Chunk, int], Moments], width: int, chunk: Chunk
) -> tuple[Moments, Sample] | None:
    chunk = chunk[row_totals(chunk) > 0]
    if not len(chunk):
        return None
    totals = row_totals(chunk)
    tables = chunk.tables[0], np.asarray(chunk.tables[1]) / totals[:, None]
    return take(Chunk(tables, chunk.filled_weights() * totals), width), Sample.of(chunk)
