"""Supplementary variables: their covariances with the scores of another problem.

With z a centred column or indicator and t a standard score, everything follows from
``cov(t, z)``, which a row changes by ``t z + cov(x, z)·da``. The second term, the uncertainty of
the axes, comes from the other problem's own derivative.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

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
from .shared.scoring import Scoring


@dataclass(frozen=True)
class SupplementaryProblem(RowProblem["SupplementarySolution"]):
    """The rows of the `active` problem, with a last table that is a `MixedTable` of this layout."""

    active: RowProblem[Any]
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
        is_category = self.layout.is_indicator
        if not is_category.any():
            return {}
        units = self.units_behind(lambda chunk: np.asarray(chunk.tables[-1]), len(is_category))
        return {"categories": units[is_category]}

    def with_rows(self, rows: Chunk, design: Design) -> SupplementaryProblem:
        """Pass the rows on."""
        active = self.active.with_rows(_active(rows), design)
        return replace(self, rows=rows, design=design, active=active)

    def _solve(self, r: int, complete: bool) -> SupplementarySolution:
        return SupplementarySolution(self, self.active.solve(r, complete))


@dataclass(frozen=True)
class SupplementarySolution(Solution, Influence):
    """Mean scores of categories and correlations of numbers, and the `Influence` of a row."""

    problem: SupplementaryProblem
    active: Any

    @cached_property
    def scoring(self) -> Scoring:
        """The active scores."""
        scoring: Scoring = self.active.scoring(self.problem.block)
        return scoring.of_rows if self.problem.of_rows and scoring.of_rows else scoring

    @cached_property
    def is_category(self) -> Array:
        """Flag the indicators."""
        return self.problem.layout.is_indicator

    def _masses(self, chunk: Chunk) -> Array:
        return np.ones(len(chunk)) if self.scoring.masses is None else self.scoring.masses(chunk)

    def _columns(self, chunk: Chunk) -> tuple[Any, Array]:
        """Return the active columns x, and the variables followed by the standard scores."""
        x = self.scoring.columns(_active(chunk))
        return x, np.hstack([np.asarray(chunk.tables[-1]), x @ self.scoring.weights.T])

    def _average(self, term: Any) -> list[Array]:
        def weighted(chunk: Chunk) -> tuple[Array, ...]:
            weights = chunk.filled_weights() * self._masses(chunk)
            return weights.sum(), *term(*self._columns(chunk), weights)

        size = chunk_size(len(self.is_category) + self.scoring.weights.shape[1])
        total, *sums = self.problem.rows.sum(weighted, size)
        return [own / total for own in sums]

    @cached_property
    def means(self) -> Array:
        """Of the variables, then of the scores."""
        return self._average(lambda x, both, weights: [weights @ both])[0]

    @cached_property
    def counts(self) -> Array:
        """The variables' weighted sums, which for an indicator count its rows."""
        size = chunk_size(len(self.is_category))
        return self.problem.rows.sum(lambda c: c.filled_weights() @ np.asarray(c.tables[-1]), size)

    @cached_property
    def moments(self) -> list[Array]:
        """The variances of the same, and their covariances with x: (q + r,) and (d, q + r)."""

        def term(x: Any, both: Array, weights: Array) -> list[Array]:
            both -= self.means
            return [weights @ both**2, x.T @ (both * weights[:, None])]

        spreads, covariances = self._average(term)
        return [np.where(spreads > (1e-14 * self.means) ** 2, spreads, 0.0), covariances]

    @cached_property
    def spreads(self) -> Array:
        """A numeric variable's variance, and a category's share."""
        q = len(self.is_category)
        return np.where(self.is_category, self.means[:q], self.moments[0][:q])

    @cached_property
    def score_variances(self) -> Array:
        """Of the scores that `scoring` calls standard, as a column; 1 for an eigenproblem."""
        return self.moments[0][len(self.is_category) :, None]

    @cached_property
    def covariances(self) -> Array:
        """Of those scores with the variables, (r, q)."""
        return self.scoring.weights @ self.moments[1][:, : len(self.is_category)]

    @cached_property
    def to_correlation(self) -> Array:
        """From those to correlations, or to a category's part of the correlation ratio."""
        return divide(1.0, np.sqrt(self.score_variances * self.spreads))

    def test_values(self) -> Array:
        """Return each indicator's correlation with each score, times ``√(n − 1)``: (r, q).

        For plain rows that is how many standard deviations a category's mean lies from that of a
        random group. Otherwise n is the number of plain rows that would estimate the correlation
        as well, from how its terms vary between the units (Rao and Scott's correction).
        """
        problem, (r, q) = self.problem, self.covariances.shape
        n: Any = problem.record.n_observations

        def terms(both: Array) -> Array:
            z, t = np.hsplit(both - self.means, [q])
            return (t[:, :, None] * z[:, None]).reshape(len(both), -1)

        def weighted_terms(chunk: Chunk) -> Array:
            return terms(self._columns(chunk)[1]) * self._masses(chunk)[:, None]

        if problem.design.survey or self.scoring.masses is not None:
            mass = problem.rows.sum(lambda c: c.filled_weights() @ self._masses(c), chunk_size(q))
            (squares,) = self._average(lambda x, both, weights: [weights @ terms(both) ** 2])
            between = unit_sums(weighted_terms, r * q, problem.rows, problem.design)[1]
            n = divide(squares, between / mass**2).reshape(r, q)
        rest = np.where(self.moments[0][:q] > 0, np.maximum(1 - self.spreads, 0), 0)
        factors = np.sqrt(divide(np.maximum(n - 1, 0), rest))
        values = self.covariances * self.to_correlation * factors
        return values if problem.design.shows_variance else values * np.nan

    def _named(self, correlations: Array, means: Array) -> dict[str, Array]:
        both = {
            "categories": means[..., self.is_category],
            "features": correlations[..., ~self.is_category],
        }
        return {name: values for name, values in both.items() if values.shape[-1]}

    @cached_property
    def map(self) -> Map:
        """The points, with the squared correlations and correlation ratios as links."""
        correlations = self.covariances * self.to_correlation
        means = divide(self.scoring.lengths[:, None] * self.covariances, self.spreads, np.nan)
        both = self._named(where_varying(correlations, self.spreads), means)
        points = {name: values.T for name, values in both.items()}
        found, frames = self.active.map, None
        if found.frames is not None:
            frames = {name: np.full(len(own), self.problem.block) for name, own in points.items()}
        return Map(
            points,
            self.problem.layout.by_variable(correlations**2).T,
            found.values,
            found.axes,
            frames,
        )

    def uncertainty(self, diagnose: bool = True) -> Uncertainty:
        """Compute the covariances of the points and the variances of the links."""
        sums = self.problem.sum_squares(self)
        links = variances(masked(sums.pop("links"), self.scoring.simple))
        points = {name: masked(own, self.scoring.defined) for name, own in sums.items()}
        for name, own in self.map.points.items():
            points[name][np.isnan(own[:, 0])] = np.nan
        return Uncertainty(points, links, np.full(len(self.map.values), np.nan))

    @property
    def width(self) -> int:
        """Number of features."""
        r, q = self.covariances.shape
        return self.scoring.influence.width + (r + 1) * q + r

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write ``t z``, what changes each spread, ``t²``, and then the active features."""
        r, q = self.covariances.shape
        z, t = np.vsplit((self._columns(chunk)[1] - self.means).T, [q])
        own, active = np.vsplit(out, [(r + 1) * q + r])
        own[: r * q] = (t[:, None] * z).reshape(r * q, -1)
        own[r * q : -r], own[-r:] = np.where(self.is_category[:, None], z, z**2), t**2
        own *= self._masses(chunk)
        self.scoring.influence.features(_active(chunk), active)

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points and the links."""
        (r, q), lengths = self.covariances.shape, self.scoring.lengths[:, None]
        direct, spreads, squares, active = np.hsplit(features, np.cumsum([r * q, q, r]))
        direct, growth = direct.reshape(-1, r, q), divide(spreads, self.spreads)[:, None]
        with_variables, with_scores = np.hsplit(self.moments[1], [q])
        moved, correlations = self.scoring.changes(active), self.covariances * self.to_correlation

        def correlation_changes(weights: Array) -> Array:
            scores = squares + 2 * np.einsum("ksd,ds->ks", weights, with_scores)
            shrinking = (growth + divide(scores[..., None], self.score_variances)) / 2
            return (
                direct + apply(weights, with_variables)
            ) * self.to_correlation - correlations * shrinking

        means = lengths * (direct - self.covariances * growth) + apply(
            moved.reported, with_variables
        )
        changes = self._named(correlation_changes(moved.standard), divide(means, self.spreads))
        if moved.rotation is not None:
            for name, points in self.map.points.items():
                changes[name] -= moved.rotation @ np.nan_to_num(points.T)
        return changes | {
            "links": self.problem.layout.by_variable(
                2 * correlations * correlation_changes(moved.on_axes)
            )
        }


def _active(chunk: Chunk) -> Chunk:
    """Leave out the supplementary variables."""
    return replace(chunk, tables=chunk.tables[:-1])
