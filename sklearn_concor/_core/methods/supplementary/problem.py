"""The places of supplementary variables, and their ellipses.

Everything follows from ``cov(t, z)``, which a row changes by ``t z + cov(x, z)·da``. The second
term, the uncertainty of the axes, comes from the other problem's own derivative.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Cost, Matrix, divide
from ...maps import Map, Pairs, Uncertainty, where_varying
from ...problems import MomentProblem, RowProblem, Solution
from ...rows.chunks import Chunk, chunk_size
from ...rows.coded import Layout, numeric_columns
from ...rows.moments import Sample
from ...sampling.delta import Influence, masked, variances
from ...sampling.designs import Design
from ..shared.scoring import ScoreChanges, ScoredSolution, Scoring
from .covariances import Covariances, EstimatedCovariances, ObservedCovariances, Part, active_rows
from .optimism import optimism


@dataclass(frozen=True)
class SupplementaryProblem(RowProblem["SupplementarySolution"]):
    """The rows of the `active` problem, with a last table of variables in this `layout`."""

    active: RowProblem[ScoredSolution]
    layout: Layout
    parts: list[Part]
    block: int
    #: Whether categories are placed by the scores that `transform` gives.
    of_rows: bool

    @classmethod
    def of(
        cls,
        active: RowProblem,
        variables: Matrix,
        layout: Layout,
        block: int,
        of_rows: bool,
        are_copies: bool = False,
    ) -> SupplementaryProblem:
        """Add variables, which have one row for each of the data as given.

        No variable moves another. Those that `are_copies` of active columns cannot, and so share
        one part.
        """
        rows = replace(active.chunk, tables=(*active.chunk.tables, active.sampled_rows(variables)))
        stage = None
        if isinstance(active, MomentProblem) and active.has_gaps:
            stage = active.stage.source
        alone = np.full(len(layout.sizes), not are_copies)
        if stage is None:
            alone = _have_gaps(rows.present().tables[-1], layout)

        parts = []
        for chosen in filter(len, [np.flatnonzero(~alone), *np.flatnonzero(alone)[:, None]]):
            part = Part(chosen, Layout(layout.sizes[chosen]))
            parts.append(
                part._replace(stage=stage and stage.extended(part.rows(rows), part.layout))
            )
        return cls(rows, active.design, active.procrustes, active, layout, parts, block, of_rows)

    @property
    def sample(self) -> Sample:
        """The number of observations."""
        return self.active.sample

    @property
    def most_components(self) -> int:
        """As for the active variables."""
        return self.active.most_components

    @property
    def n_conditions(self) -> int:
        """As for the active variables."""
        return self.active.n_conditions

    def cost(self, r: int) -> Cost:
        """Estimate the cost of the uncertainty, for the costliest part."""
        costs = [p.stage.cost((r + 1) * p.layout.width) for p in self.parts if p.stage is not None]
        return max([self.active.cost(r), *costs])

    @cached_property
    def counts(self) -> Array:
        """The weight and the number, (2, width), of the rows in a category or with a value."""

        def term(chunk: Chunk) -> Array:
            masses = np.ones(len(chunk))
            if isinstance(self.active, MomentProblem):
                masses = self.active.stage.source.masses(active_rows(chunk))
            return np.stack([chunk.filled_weights(), masses > 0]) @ self._members(chunk)

        return self.rows.sum(term, chunk_size(self.layout.width))

    def support(self) -> dict[str, Array]:
        """Count the units in each category, and behind each number that has gaps."""
        is_indicator = self.layout.is_indicator
        counted = is_indicator | (self.counts[0] < self.chunk.filled_weights().sum() * (1 - 1e-9))
        if not counted.any():
            return {}
        units = self.units_behind(self._members, self.layout.width) * counted
        return {"categories": units[is_indicator], "features": units[~is_indicator]}

    def _members(self, chunk: Chunk) -> Array:
        values = np.asarray(chunk.tables[-1])
        return np.where(self.layout.is_indicator, values, 1.0 - np.isnan(values))

    def with_rows(self, rows: Chunk, design: Design) -> SupplementaryProblem:
        """Pass the rows on."""
        active = self.active.with_rows(active_rows(rows), design)
        parts = [p._replace(stage=p.stage and p.stage.refitted(p.rows(rows))) for p in self.parts]
        return replace(self, rows=rows, design=design, active=active, parts=parts)

    def for_resamples(self) -> SupplementaryProblem:
        """Let all stages be fitted roughly."""
        precision = self.resample_precision
        parts = [p._replace(stage=p.stage and p.stage.roughly(precision)) for p in self.parts]
        return replace(self, active=self.active.for_resamples(), parts=parts)

    def _solve(self, r: int, complete: bool) -> SupplementarySolution:
        return SupplementarySolution(self, self.active.solve(r, complete))


def _have_gaps(variables: Matrix, layout: Layout) -> Array:
    flags = np.zeros(len(layout.sizes), dtype=bool)
    flags[~layout.is_categorical] = np.isnan(numeric_columns(variables)).any(axis=0)
    return flags


class _Changes(NamedTuple):
    """Each (K, r, q); the links are the squares of correlations that are never aligned."""

    correlations: Array
    means: Array
    links: Array


class _Placement:
    """The correlations and the mean scores, (r, q), of one part's coded columns."""

    def __init__(self, covariances: Covariances) -> None:
        self.covariances = covariances
        moments, with_scores = covariances.moments, covariances.with_scores
        #: A numeric variable's variance, and a category's share.
        self.spreads = np.where(
            covariances.part.layout.is_indicator, np.maximum(moments.means, 0), moments.of_variables
        )
        self._to_correlation = divide(1.0, np.sqrt(moments.of_scores * self.spreads))
        #: For a category, its part of the correlation ratio.
        self.correlations = with_scores * self._to_correlation
        self._lengths = covariances.scoring.lengths[:, None]
        self.means = divide(self._lengths * with_scores, self.spreads, np.nan)

    def test_values(self) -> Array:
        """Return each indicator's correlation with each score, times ``√(n − 1)``."""
        covariances = self.covariances
        if not covariances.part.layout.is_indicator.any():
            return self.correlations * np.nan
        rest = np.where(covariances.moments.of_variables > 0, np.maximum(1 - self.spreads, 0), 0)
        factors = np.sqrt(divide(np.maximum(covariances.effective_rows() - 1, 0), rest))
        return self.correlations * factors  # eq:test-value

    def changes(self, features: Array, moved: ScoreChanges) -> _Changes:
        """Apply the part's own features, and the changes of the scores' weights."""
        moments, with_scores = self.covariances.moments, self.covariances.with_scores
        direct, spreads, squares = self.covariances.split(features, axis=1)
        direct = direct.reshape(-1, *with_scores.shape)
        growth = divide(spreads, self.spreads)[:, None]

        # From here on, `moved` holds the changes' covariances with the variables and the scores.
        moved = moved.times(np.hstack([moments.x_with_variables, moments.x_with_scores]))
        q = with_scores.shape[1]

        def correlation_changes(change: Array) -> Array:
            scores = squares + 2 * np.einsum("kss->ks", change[..., q:])
            shrinking = (growth + divide(scores[..., None], moments.of_scores)) / 2
            return (direct + change[..., :q]) * self._to_correlation - self.correlations * shrinking

        totals = self._lengths * (direct - with_scores * growth)  # eq:category-influence
        totals += moved.reported[..., :q]
        on_axes = correlation_changes(moved.on_axes)
        if self.covariances.is_complete:
            aligned = correlation_changes(moved.standard)
        else:
            # Scores that are not exactly uncorrelated and standard do not turn as their points do.
            of_scores = self.covariances.scoring.weights @ moments.x_with_scores
            turns = (moved.on_axes - moved.standard)[..., q:]
            aligned = on_axes - turns @ np.linalg.pinv(of_scores) @ self.correlations
        return _Changes(aligned, divide(totals, self.spreads), 2 * self.correlations * on_axes)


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

    @cached_property
    def _placements(self) -> list[_Placement]:
        problem, placements = self.problem, []
        for part in problem.parts:
            kind = ObservedCovariances if part.stage is None else EstimatedCovariances
            covariances = kind(part, part.rows(problem.chunk), problem.design, self.scoring)
            placements.append(_Placement(covariances))
        return placements

    def _joined(self, by_part: Iterable[Array]) -> Array:
        """Put the parts' last axes together, in the order of the variables."""
        owners = [part.variables[part.layout.owner] for part in self.problem.parts]
        order = np.argsort(np.concatenate(owners), kind="stable")
        return np.concatenate(list(by_part), axis=-1)[..., order]

    def test_values(self) -> Array:
        """Return the categories' test values, (r, n_categories).

        For plain rows that is how many standard deviations a category's mean lies from that of a
        random group.
        """
        values = self._joined(part.test_values() for part in self._placements)[:, self.is_category]
        return values if self.problem.design.shows_variance else values * np.nan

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
        by_part = ((part.correlations, part.means, part.spreads) for part in self._placements)
        correlations, means, spreads = map(self._joined, zip(*by_part, strict=True))
        by_axis = self._point_sets(where_varying(correlations, spreads), means)
        points = {name: values.T for name, values in by_axis.items()}
        links = self.problem.layout.by_variable(correlations**2).T
        active, frames = self.active.map, None
        if active.frames is not None:
            frames = {name: np.full(len(points[name]), self.problem.block) for name in points}
        return Map(points, links, active.values, active.axes, frames)

    def uncertainty(self, diagnose: bool = True) -> Uncertainty:
        """Compute the covariances of the points and the variances of the links."""
        sums = self.problem.sum_squares(self._influence())
        links = variances(masked(sums.pop("links"), self.scoring.simple))
        covariances = {name: masked(total, self.scoring.defined) for name, total in sums.items()}
        for name, points in self.map.points.items():
            covariances[name][np.isnan(points[:, 0])] = np.nan
        return Uncertainty(covariances, links, np.full(len(self.map.values), np.nan))

    def difference_covariances(self, pairs: Pairs) -> Array:
        """Compute those of the differences within pairs."""
        return self.problem.sum_squared_differences(self._influence(), pairs, self.scoring.defined)

    def for_calibration(self) -> SupplementarySolution:
        """Only the active scores matter, and not the columns that make them."""
        problem, active = self.problem, self.active.with_same_scores()
        tables = *active.problem.chunk.tables, problem.chunk.tables[-1]
        rows = replace(problem.chunk, tables=tables)
        return SupplementarySolution(replace(problem, rows=rows, active=active.problem), active)

    def optimism(self) -> Array:
        """Return the part of each mean score, (n_categories, r), that its rows' own pull adds."""
        return optimism(
            self.problem.chunk, self.problem.design, self.scoring, self._active_influence
        )[self.is_category]

    def _influence(self) -> Influence:
        for placement in self._placements:
            _ = placement.covariances.features  # Prepared once, before threads share the rows.
        return self

    @cached_property
    def _active_influence(self) -> Influence:
        return self.scoring.influence()

    @cached_property
    def _edges(self) -> Array:
        """Where each part's features end. The active ones follow."""
        return np.cumsum([placement.covariances.width for placement in self._placements])

    @property
    def width(self) -> int:
        """Number of features."""
        return int(self._edges[-1]) + self._active_influence.width

    @property
    def operations(self) -> float:
        """Those of the active axes, and of three products with each variable and score."""
        n_products = self.problem.layout.width + len(self.scoring.weights) * len(self._placements)
        return self._active_influence.operations + 6.0 * self.scoring.weights.size * n_products

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write them. Each part's are centred, and so need no last row of their own."""
        for placement, stop in zip(self._placements, self._edges, strict=True):
            covariances = placement.covariances
            rows = covariances.part.rows(chunk)
            covariances.features(rows, out[stop - covariances.width : stop + 1])
        self._active_influence.features(active_rows(chunk), out[self._edges[-1] :])

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the points and the links."""
        *of_parts, active = np.hsplit(features, self._edges)
        moved = self.scoring.changes(active)
        pairs = zip(self._placements, of_parts, strict=True)
        by_part = (placement.changes(of_part, moved) for placement, of_part in pairs)
        correlations, means, links = map(self._joined, zip(*by_part, strict=True))

        changes = self._point_sets(correlations, means)
        if moved.rotation is not None:
            for name, points in self.map.points.items():
                changes[name] -= moved.rotation @ np.nan_to_num(points.T)
        return changes | {"links": self.problem.layout.by_variable(links)}
