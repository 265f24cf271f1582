"""Canonical correspondence analysis: CA of the part of a table that an environment X predicts.

With profiles a, column masses c and rows weighted by their totals, ``F = cov(a, x)`` and
``S = cov(x)``. The eigenproblem is ``A = F S⁺ F'`` against ``B = diag(c)``. A row with the
weighted average ``f = (a − c)·z`` and the predicted score ``u = x S⁺ F' z`` gives

    dA z = (a − c) u + F S⁺ x (f − u)        dB = diag(a)

in proportion to its total.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import EPSILON, Array, Cost, apply, divide, signs
from ..eigen.covariances import solve_root
from ..eigen.derivative import Change, EigenDerivative
from ..eigen.solver import EigenSystem
from ..eigen.uncertainty import MapUncertainty, axis_changes, map_uncertainty
from ..maps import Axes, Map
from ..problems import Null, RowProblem, Solution, TooFewComponentsError
from ..rows.chunks import Chunk, Rows, chunk_size
from ..rows.moments import Moments, Sample, chunk_moments, holds_root, moments
from ..sampling.delta import delta_cost
from ..sampling.designs import Design
from .scores import ScoreChanges, Scoring, eigen_scoring


def profile_moments(rows: Rows, width: int) -> tuple[Moments, Sample] | None:
    """Take the moments of X and the profiles, and count the rows; None if all are empty."""
    if isinstance(rows, Chunk) and holds_root(rows, width):
        return _profile_term(moments, width, rows.present())
    return rows.sum(partial(_profile_term, chunk_moments, width), chunk_size(width, gram=True))


def _profile_term(take: Any, width: int, chunk: Chunk) -> tuple[Moments, Sample] | None:
    chunk = chunk[_totals(chunk) > 0]
    if not len(chunk):
        return None
    totals = _totals(chunk)
    tables = chunk.tables[0], np.asarray(chunk.tables[1]) / totals[:, None]
    return take(Chunk(tables, chunk.filled_weights() * totals), width), Sample.of(chunk)


def _amounts(chunk: Chunk) -> Array:
    return np.asarray(chunk.tables[1], dtype=np.float64)


def _totals(chunk: Chunk) -> Array:
    return np.asarray(chunk.tables[1]).sum(axis=1, dtype=np.float64)


@dataclass(frozen=True)
class CanonicalProblem(RowProblem["CanonicalSolution"]):
    """The environment, of `p` columns, and the counts; with their `profile_moments`."""

    moments: Moments
    observations: Sample
    p: int

    @property
    def sample(self) -> Sample:
        """The number of rows that are not empty."""
        return self.observations

    @cached_property
    def masses(self) -> Array:
        """The column masses."""
        return np.maximum(self.moments.mean[self.p :], 0)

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
        """Each column's part of the total inertia."""
        return divide(self.moments.std[self.p :] ** 2, self.masses)

    @property
    def most_components(self) -> int:
        """The rank of X, and fewer than the columns that occur."""
        return min(self.whitener.shape[1], int(np.count_nonzero(self.masses)) - 1)

    def support(self) -> dict[str, Array]:
        """Count the units behind each species."""
        return {"columns": self.units_behind(_amounts, len(self.masses))}

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        p, n_columns = self.cross.shape
        return delta_cost(
            self.sample.n_rows, (r + 1) * n_columns + (2 * r + 1) * p, 8.0 * r * p * n_columns
        )

    def with_rows(self, rows: Chunk, design: Design) -> CanonicalProblem:
        """Take the moments again."""
        found = profile_moments(rows, len(self.moments.mean))
        if found is None:
            raise TooFewComponentsError("All rows of the resample are empty.")
        return replace(self, rows=rows, design=design, moments=found[0], observations=found[1])

    def _solve(self, r: int, complete: bool) -> CanonicalSolution:
        inverse = divide(1.0, np.sqrt(self.masses))
        system = solve_root(self.whitener.T @ self.cross * inverse, scale=EPSILON)
        # With as many columns in X as rows, and one count in each row, all the inertias are 1.
        system = system.settled(r).scaled(inverse)
        return CanonicalSolution(self, system.signed(signs(system.vectors[:r])), r)

    def null(self, r: int) -> Null:
        """Shuffle the environment among the rows that are not empty."""
        rows = self.chunk.present()
        draw = partial(self._shuffled, r, rows[_totals(rows) > 0].expanded())
        return Null("the table does not depend on X", draw)

    def _shuffled(self, r: int, rows: Chunk, random: np.random.Generator) -> Array:
        tables = rows.tables[0][self.design.permutation(rows, random)], rows.tables[1]
        return self.with_rows(Chunk(tables), self.design).solve(r).map.values


@dataclass(frozen=True)
class CanonicalSolution(Solution):
    """The column standard coordinates z, and the `Influence` of a row on them."""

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
    def map(self) -> Map:
        """Column principal coordinates, and the correlations of X with the scores."""
        problem, values = self.problem, self.system.leading(self.r)
        columns = np.where(problem.masses > 0, self.shrunk * values[:, None], np.nan)
        correlations = divide(
            self.shrunk @ problem.cross.T, problem.moments.std[: problem.p], np.nan
        )
        axes = Axes.of_map(self.system.vectors[: self.r], problem.masses, np.sqrt(values))
        return Map({"columns": columns.T, "features": correlations.T}, values, values, axes)

    def uncertainty(self, diagnose: bool = True) -> MapUncertainty:
        """Compute the covariances of the points and the inertias."""
        sums = self.problem.sum_squares(self)
        return map_uncertainty(self.derivative, sums, self.problem.procrustes).where_present(
            self.map
        )

    def scoring(self, block: int) -> Scoring:
        """Describe the standard scores from the environment, ``x S⁺ F' z / √λ``."""
        of_profiles = eigen_scoring(self, self._change, self._centred, 1.0, -0.5, 0.5)

        def changes(features: Array) -> ScoreChanges:
            _, _, with_averages, with_scores, _ = self._parts(features)
            whitener, inverse_roots = self.problem.whitener, self.derivative.power(-0.5)[:, None]
            direct = apply(apply(with_averages - with_scores, whitener), whitener.T) * inverse_roots
            return ScoreChanges(
                *(direct + apply(own, self.slopes.T) for own in of_profiles.changes(features)[:3])
            )

        return replace(
            of_profiles, weights=self.shrunk @ self.slopes.T, changes=changes, masses=_totals
        )

    @property
    def width(self) -> int:
        """Number of features."""
        p, n_columns = self.problem.cross.shape
        return (self.r + 1) * n_columns + (2 * self.r + 1) * p

    def _centred(self, chunk: Chunk) -> Array:
        """Centre X; an empty row counts for nothing, whatever it holds."""
        x = np.asarray(chunk.tables[0]) - self.problem.moments.mean[: self.problem.p]
        return np.where(_totals(chunk)[:, None] > 0, x, 0.0)

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write ``(a − c) u``, ``a − c``, ``x f``, ``x u`` and ``x²``, times the row's total."""
        x, z, totals = self._centred(chunk).T, self.derivative.vectors, _totals(chunk)
        excess = np.asarray(chunk.tables[1]).T - np.outer(self.problem.masses, totals)
        scores, ones = (z @ self.slopes.T) @ x, np.ones(len(chunk))
        by_profile, by_x = np.vsplit(out[:-1], [(self.r + 1) * len(excess)])
        np.multiply(
            np.vstack([scores, ones])[:, None], excess, out=by_profile.reshape(-1, *excess.shape)
        )
        by_x[: -len(x)] = (np.vstack([z @ excess, scores * totals])[:, None] * x).reshape(
            -1, len(chunk)
        )
        by_x[-len(x) :], out[-1] = x**2 * totals, totals

    def _parts(self, features: Array) -> list[Array]:
        (p, n_columns), r = self.problem.cross.shape, self.r
        shapes = [(r, n_columns), (n_columns,), (r, p), (r, p), (1, p)]
        parts = np.hsplit(features, np.cumsum([np.prod(shape) for shape in shapes[:-1]]))
        return [part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]

    def _change(self, features: Array) -> Change:
        pulls, masses, with_averages, with_scores, _ = self._parts(features)
        pulls = pulls + apply(with_averages - with_scores, self.slopes)
        return self.derivative.diagonal_change(pulls, masses)

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points and the axes."""
        problem, derivative, change = self.problem, self.derivative, self._change(features)
        _, _, with_averages, _, squares = self._parts(features)
        fitted, std = 0.5 if problem.procrustes else None, problem.moments.std[: problem.p]
        covariances = with_averages * derivative.power(-0.5)[:, None]
        covariances += apply(derivative.points(change, -0.5, fitted), problem.cross.T)
        covariances -= (self.shrunk @ problem.cross.T) * divide(squares, 2 * std**2)
        return {
            "columns": derivative.points(change, 0.5, fitted),
            "features": divide(covariances, std),
            **axis_changes(change),
        }


def reproduced_inertia(found: Moments, weights: Array, principal: Array, masses: Array) -> float:
    """Return the share of the inertia that scores predict, given moments about the fitted means.

    A profile is predicted as ``c (1 + scores · principal)``, with scores from X by `weights`.
    """
    p = weights.shape[1]

    def scores(rows: Array) -> Array:
        return rows[:, :p] @ weights.T

    agreement = np.trace(found.between(scores, lambda rows: rows[:, p:] @ principal))
    fitted = np.sum(found.between(scores, scores) * ((principal.T * masses) @ principal))
    return float(divide(2 * agreement - fitted, divide(found.std[p:] ** 2, masses).sum()))
