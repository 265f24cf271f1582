"""Supplementary variables: their covariances with the scores of another problem.

With z a centred column or indicator and t a standard score, everything follows from
``cov(t, z)``, which a row changes by ``t z + cov(x, z)·da``. The second term, the uncertainty of
the axes, comes from the other problem's own derivative.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Cost, Matrix, apply, divide
from ..maps import Map, Uncertainty, where_varying
from ..problems import RowProblem, Solution
from ..rows.chunks import Chunk, chunk_size
from ..rows.coded import Layout
from ..rows.moments import Sample
from ..sampling.delta import Influence, masked, variances
from ..sampling.designs import Design
from ..sampling.totals import unit_sums
from .shared.scoring import ScoredSolution, Scoring


@dataclass(frozen=True)
class SupplementaryProblem(RowProblem["SupplementarySolution"]):
    """The rows of the `active` problem, with a last table of variables in this `layout`."""

    active: RowProblem[ScoredSolution]
    layout: Layout
    block: int
    #: Whether categories are placed by the scores that `transform` gives.
    of_rows: bool

    @classmethod
    def of(
        cls, active: RowProblem, variables: Matrix, layout: Layout, block: int, of_rows: bool
    ) -> SupplementaryProblem:
        """Add variables, which have one row for each of the data as given."""
        rows = replace(active.chunk, tables=(*active.chunk.tables, active.sampled_rows(variables)))
        return cls(rows, active.design, active.procrustes, active, layout, block, of_rows)

    @property
    def sample(self) -> Sample:
        """The number of observations."""
        return self.active.sample

    @property
    def most_components(self) -> int:
        """As for the active variables."""
        return self.active.most_components

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty."""
        return self.active.cost(r)

    def support(self) -> dict[str, Array]:
        """Count the units in each category."""
        if not self.layout.is_indicator.any():
            return {}
        units = self.units_behind(_variables, self.layout.width)
        return {"categories": units[self.layout.is_indicator]}

    def with_rows(self, rows: Chunk, design: Design) -> SupplementaryProblem:
        """Pass the rows on."""
        active = self.active.with_rows(_active(rows), design)
        return replace(self, rows=rows, design=design, active=active)

    def _solve(self, r: int, complete: bool) -> SupplementarySolution:
        return SupplementarySolution(self, self.active.solve(r, complete))


class _Moments(NamedTuple):
    """The variances of the q variables and the r scores, and their covariances with x."""

    of_variables: Array
    #: As a column; 1 for an eigenproblem.
    of_scores: Array
    x_with_variables: Array
    x_with_scores: Array


@dataclass(frozen=True)
class SupplementarySolution(Solution, Influence):
    """Mean scores of categories and correlations of numbers, and the `Influence` of a row."""

    problem: SupplementaryProblem
    active: ScoredSolution

    @cached_property
    def scoring(self) -> Scoring:
        """The active scores."""
        scoring = self.active.scoring(self.problem.block)
        return scoring.of_rows if self.problem.of_rows and scoring.of_rows else scoring

    @property
    def is_category(self) -> Array:
        """Flag the indicators."""
        return self.problem.layout.is_indicator

    def _masses(self, chunk: Chunk) -> Array:
        return np.ones(len(chunk)) if self.scoring.masses is None else self.scoring.masses(chunk)

    def _columns(self, chunk: Chunk) -> tuple[Matrix, Array]:
        """Return the active columns x, and zt: the variables followed by the standard scores."""
        x = self.scoring.columns(_active(chunk))
        return x, np.hstack([_variables(chunk), x @ self.scoring.weights.T])

    def _average(self, term: Callable[[Matrix, Array, Array], list[Array]]) -> list[Array]:
        """Average over the rows, given their weighted sums as a function of x, zt and weights."""

        def weighted(chunk: Chunk) -> tuple[Array, ...]:
            weights = chunk.filled_weights() * self._masses(chunk)
            return weights.sum(), *term(*self._columns(chunk), weights)

        size = chunk_size(self.problem.layout.width + self.scoring.weights.shape[1])
        weight, *totals = self.problem.rows.sum(weighted, size)
        return [total / weight for total in totals]

    @cached_property
    def means(self) -> Array:
        """Of the variables, then of the scores."""
        return self._average(lambda x, zt, weights: [weights @ zt])[0]

    @cached_property
    def counts(self) -> Array:
        """The variables' weighted sums, which for an indicator count its rows."""
        size = chunk_size(self.problem.layout.width)
        return self.problem.rows.sum(lambda chunk: chunk.filled_weights() @ _variables(chunk), size)

    @cached_property
    def _moments(self) -> _Moments:
        def term(x: Matrix, zt: Array, weights: Array) -> list[Array]:
            zt -= self.means
            return [weights @ zt**2, x.T @ (zt * weights[:, None])]

        squares, with_x = self._average(term)
        squares = np.where(squares > (1e-14 * self.means) ** 2, squares, 0.0)
        q = self.problem.layout.width
        return _Moments(squares[:q], squares[q:, None], with_x[:, :q], with_x[:, q:])

    @cached_property
    def spreads(self) -> Array:
        """A numeric variable's variance, and a category's share."""
        shares = self.means[: self.problem.layout.width]
        return np.where(self.is_category, shares, self._moments.of_variables)

    @cached_property
    def covariances(self) -> Array:
        """Of the standard scores with the variables, (r, q)."""
        return self.scoring.weights @ self._moments.x_with_variables

    @cached_property
    def to_correlation(self) -> Array:
        """From those to correlations, or to a category's part of the correlation ratio."""
        return divide(1.0, np.sqrt(self._moments.of_scores * self.spreads))

    def test_values(self) -> Array:
        """Return each indicator's correlation with each score, times ``√(n − 1)``: (r, q).

        For plain rows that is how many standard deviations a category's mean lies from that of a
        random group.
        """
        rest = np.where(self._moments.of_variables > 0, np.maximum(1 - self.spreads, 0), 0)
        factors = np.sqrt(divide(np.maximum(self._effective_rows() - 1, 0), rest))
        values = self.covariances * self.to_correlation * factors  # eq:test-value
        return values if self.problem.design.shows_variance else values * np.nan

    def _effective_rows(self) -> Array | float:
        """Count the plain rows that would estimate each correlation as well as these.

        That follows from how its terms vary between the units (Rao and Scott's correction).
        """
        problem, (r, q) = self.problem, self.covariances.shape
        if not problem.design.survey and self.scoring.masses is None:
            return problem.record.n_observations

        def terms(zt: Array) -> Array:
            z, t = np.hsplit(zt - self.means, [q])
            return (t[:, :, None] * z[:, None]).reshape(len(zt), -1)

        def weighted_terms(chunk: Chunk) -> Array:
            return terms(self._columns(chunk)[1]) * self._masses(chunk)[:, None]

        mass = problem.rows.sum(lambda c: c.filled_weights() @ self._masses(c), chunk_size(q))
        (squares,) = self._average(lambda x, zt, weights: [weights @ terms(zt) ** 2])
        _, between = unit_sums(weighted_terms, r * q, problem.rows, problem.design)
        return divide(squares, between / mass**2).reshape(r, q)  # eq:effective-rows

    def _point_sets(self, correlations: Array, means: Array) -> dict[str, Array]:
        """Take each kind of point from the last axis of its own values, if there are any."""
        kinds = {
            "categories": means[..., self.is_category],
            "features": correlations[..., ~self.is_category],
        }
        return {name: values for name, values in kinds.items() if values.shape[-1]}

    @cached_property
    def map(self) -> Map:
        """The points, with the squared correlations and correlation ratios as links."""
        correlations = self.covariances * self.to_correlation
        means = divide(self.scoring.lengths[:, None] * self.covariances, self.spreads, np.nan)
        by_axis = self._point_sets(where_varying(correlations, self.spreads), means)
        points = {name: values.T for name, values in by_axis.items()}
        links = self.problem.layout.by_variable(correlations**2).T
        active, frames = self.active.map, None
        if active.frames is not None:
            frames = {name: np.full(len(points[name]), self.problem.block) for name in points}
        return Map(points, links, active.values, active.axes, frames)

    def uncertainty(self, diagnose: bool = True) -> Uncertainty:
        """Compute the covariances of the points and the variances of the links."""
        sums = self.problem.sum_squares(self)
        links = variances(masked(sums.pop("links"), self.scoring.simple))
        covariances = {name: masked(total, self.scoring.defined) for name, total in sums.items()}
        for name, points in self.map.points.items():
            covariances[name][np.isnan(points[:, 0])] = np.nan
        return Uncertainty(covariances, links, np.full(len(self.map.values), np.nan))

    @property
    def width(self) -> int:
        """Number of features."""
        r, q = self.covariances.shape
        return self.scoring.influence.width + (r + 1) * q + r

    def _parts(self, features: Array, axis: int) -> list[Array]:
        """Cut the features into ``t z``, the changes of the spreads, ``t²`` and the active ones."""
        r, q = self.covariances.shape
        return np.split(features, np.cumsum([r * q, q, r]), axis=axis)

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write those parts."""
        _, zt = self._columns(chunk)
        z, t = np.vsplit((zt - self.means).T, [self.problem.layout.width])
        direct, spreads, squares, active = self._parts(out, axis=0)
        direct[:] = (t[:, None] * z).reshape(direct.shape)
        spreads[:] = np.where(self.is_category[:, None], z, z**2)
        squares[:] = t**2
        out[: -len(active)] *= self._masses(chunk)
        self.scoring.influence.features(_active(chunk), active)

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points and the links."""
        direct, spreads, squares, active = self._parts(features, axis=1)
        direct = direct.reshape(-1, *self.covariances.shape)
        growth = divide(spreads, self.spreads)[:, None]
        moments, moved = self._moments, self.scoring.changes(active)
        correlations = self.covariances * self.to_correlation

        def correlation_changes(weights: Array) -> Array:
            covariances = direct + apply(weights, moments.x_with_variables)
            scores = squares + 2 * np.einsum("ksd,ds->ks", weights, moments.x_with_scores)
            shrinking = (growth + divide(scores[..., None], moments.of_scores)) / 2
            return covariances * self.to_correlation - correlations * shrinking

        # eq:category-influence
        totals = self.scoring.lengths[:, None] * (direct - self.covariances * growth)
        totals += apply(moved.reported, moments.x_with_variables)
        means = divide(totals, self.spreads)
        changes = self._point_sets(correlation_changes(moved.standard), means)
        if moved.rotation is not None:
            for name, points in self.map.points.items():
                changes[name] -= moved.rotation @ np.nan_to_num(points.T)
        links = 2 * correlations * correlation_changes(moved.on_axes)
        return changes | {"links": self.problem.layout.by_variable(links)}


def _active(chunk: Chunk) -> Chunk:
    """Leave out the supplementary variables."""
    return replace(chunk, tables=chunk.tables[:-1])


def _variables(chunk: Chunk) -> Array:
    return np.asarray(chunk.tables[-1])
