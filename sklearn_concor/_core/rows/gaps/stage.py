"""The stage that estimates the moments of rows with gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Cost
from ..chunks import Chunk, Rows
from ..coded import Layout
from ..moments import Moments, Sample
from ..stages import MomentFeatures, RowFeatures, Stage
from .basis import Basis
from .completion import Completion
from .em import LEAST_SHRINKAGE, Regression, Steps
from .influence import GapInfluence, influence_cost
from .overlap import Overlap
from .settings import FALLBACKS, Settings


@dataclass(frozen=True)
class EstimatedMoments(Stage):
    """The fixed point of EM.

    Attributes
    ----------
    fallback : float
        The shrinkage that EM needed, if it failed with the planned one; otherwise zero.
    """

    settings: Settings
    overlap: Overlap
    basis: Basis
    regression: Regression
    fallback: float
    converged: bool

    @property
    def has_gaps(self) -> bool:
        """It has."""
        return True

    @classmethod
    def of(
        cls, rows: Rows, overlap: Overlap, settings: Settings, near: EstimatedMoments | None = None
    ) -> EstimatedMoments:
        """Estimate, starting from an estimate that is `near` if there is one."""
        basis = Basis.of(rows, overlap, settings.layout)
        steps, d = Steps(rows, basis, overlap.squared_gaps), len(basis.free)
        mean, matrix = (near and near._in_basis(basis)) or (np.zeros(d), np.eye(d))
        first = 0.0 if near is None else near.fallback
        everywhere = 0.0 if settings.whitens else settings.shrinkage(basis)
        # The least fallback is for exact relations, which few rows show whether they hold or not.
        is_scarce = overlap.counts[overlap.scarcest_pair] <= 2 * d
        tried = max(first, everywhere, LEAST_SHRINKAGE * is_scarce)
        for fallback in (first, *(more for more in FALLBACKS if more > tried)):
            start = Regression(mean, matrix, settings.shrinking(basis, fallback))
            may_be_singular = max(fallback, everywhere) < LEAST_SHRINKAGE
            regression, converged = steps.converge(start, settings.tolerance, may_be_singular)
            if converged:
                break

        to_data = basis.to_data
        with np.errstate(over="ignore", invalid="ignore"):
            mean = basis.offset + to_data @ regression.mean
            moments = Moments(overlap.sample, mean, to_data @ regression.matrix @ to_data.T)
        return cls(moments, settings, overlap, basis, regression, fallback, converged)

    def _in_basis(self, basis: Basis) -> tuple[Array, Array] | None:
        """Return the moments of other free columns, unless these have a further dimension."""
        matrix = basis.to_free.T @ self.moments.matrix @ basis.to_free
        if np.linalg.eigvalsh(matrix).min(initial=1) < 1e-8:
            return None
        return (self.moments.mean - basis.centre) @ basis.to_free, matrix

    @cached_property
    def completion(self) -> Completion:
        """What predicts the gaps of these rows, and of new ones."""
        return Completion.of(self.basis, self.regression)

    def refitted(self, rows: Chunk) -> EstimatedMoments:
        """Start from this estimate, and keep its shrinkage."""
        stage = self.of(rows, Overlap.of(rows, self.settings.layout.width), self.settings, self)
        if not stage.converged:
            raise ValueError(
                "EM did not converge under a resample's weights. Leave out the columns with the "
                "most gaps, or replicates with many negative weights."
            )
        return stage

    def roughly(self, tolerance: float) -> EstimatedMoments:
        """Let refits stop earlier."""
        return replace(self, settings=replace(self.settings, tolerance=tolerance))

    def extended(self, rows: Chunk, layout: Layout) -> EstimatedMoments:
        """Estimate the moments anew, with those of the last table.

        A number that few rows hold would be overfitted by so many columns, unless it is a copy of
        one. Only those rows are then used.
        """
        settings = self.settings.extended(layout)
        overlap = Overlap.of(rows, settings.layout.width)
        if layout.width == 1 and overlap.n_observed[-1] < overlap.sample.n_rows:
            held = _held_rows(rows.present())
            joint = settings.layout
            few = Settings.of(joint, Sample.of(held), settings.repeats, joint.owner, settings.given)
            if few.shrinkage(self.basis) and not Basis.of(rows, overlap, joint).is_derived[-1]:
                return _WhereLastIsHeld.of(held, Overlap.of(held, joint.width), few)
        return self.of(rows, overlap, settings)

    def centred(self, chunk: Chunk) -> Array:
        """Put the expected values in the gaps."""
        return self.completion.fill(chunk.joined() - self.moments.mean).T

    def as_given(self, chunk: Chunk) -> Array:
        """Count nothing in a gap."""
        return np.nan_to_num(super().as_given(chunk))

    def cost(self, width: int) -> Cost:
        """Estimate the cost of the system that `row_features` solves."""
        return influence_cost(self.sample.n_rows, len(self.basis.free), width)

    def row_features(self, rows: Rows, features: MomentFeatures, width: int) -> RowFeatures:
        """Follow a row's pull to the new fixed point."""
        return GapInfluence.of(rows, self.basis, self.regression, features, width)


@dataclass(frozen=True)
class _WhereLastIsHeld(EstimatedMoments):
    """The same for the rows that observe the last column. The others count for nothing."""

    def refitted(self, rows: Chunk) -> EstimatedMoments:
        return super().refitted(_held_rows(rows))

    def row_features(self, rows: Rows, features: MomentFeatures, width: int) -> RowFeatures:
        assert isinstance(rows, Chunk)
        of_held = super().row_features(_held_rows(rows), features, width)
        factor = rows.filled_weights().sum() / self.sample.weight

        def write(chunk: Chunk, out: Array) -> None:
            of_held(chunk, out)
            out[:-1] *= factor * _holds_last(chunk)

        return write


def _held_rows(rows: Chunk) -> Chunk:
    """Keep the rows that observe the last column. A resample without any keeps all."""
    held = _holds_last(rows)
    return rows[held] if held.any() else rows


def _holds_last(chunk: Chunk) -> Array:
    return ~np.isnan(np.asarray(chunk.tables[-1])[:, -1])
