"""The stage that estimates the moments of rows with gaps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import Array, Cost, slices
from ..chunks import Chunk, Rows
from ..coded import Layout
from ..moments import Moments
from ..stages import MomentFeatures, RowFeatures, Stage
from .basis import Basis
from .completion import Completion
from .em import LEAST_SHRINKAGE, TOLERANCE, GappyRows, Regression, Steps
from .influence import GapInfluence, influence_cost
from .overlap import Overlap
from .patterns import rows_at_a_time

#: The shrinkages that are tried in turn, where EM fails with less.
_FALLBACKS = (LEAST_SHRINKAGE, 0.01, 0.1, 0.5)
#: How much a column's covariances shrink, if the rows that observe another cannot show its effect.
_BLIND_SHRINKAGE = 0.1


@dataclass(frozen=True)
class Settings:
    """What a fit decides, and its resamples keep.

    Attributes
    ----------
    n_observations : int
        Sets the shrinkage. As a whole number it has no derivative.
    blocks : ndarray of shape (n_columns,)
        Each column's variable or, if the method will whiten its block, a number for that block.
        Whitening magnifies the small eigenvalues, which shrinkage inside the block would falsify.
    """

    layout: Layout
    n_observations: int
    blocks: Array
    tolerance: float = TOLERANCE

    @property
    def whitens(self) -> bool:
        """Whether some block holds several variables."""
        return len(np.unique(self.blocks)) < len(self.layout.sizes)

    def shrinkage(self, basis: Basis) -> float:
        """Return τ, which is zero from ten rows for each column."""
        planned = len(basis.free) / (4 * self.n_observations) - 1 / 40  # eq:few-rows
        return min(max(planned, 0.0), _FALLBACKS[-1])

    def extended(self, layout: Layout) -> Settings:
        """Add variables, each a block of its own."""
        joint = Layout(np.concatenate([self.layout.sizes, layout.sizes]))
        blocks = np.r_[self.blocks, self.blocks.max() + 1 + layout.owner]
        return replace(self, layout=joint, blocks=blocks)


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

    has_gaps: ClassVar[bool] = True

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
        for fallback in (first, *(more for more in _FALLBACKS if more > tried)):
            start = Regression(mean, matrix, _mask(basis, settings, fallback))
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

    @property
    def completion(self) -> Completion:
        """What predicts the gaps of new rows."""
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
        """Estimate the moments anew, with those of the last table."""
        settings = self.settings.extended(layout)
        return self.of(rows, Overlap.of(rows, settings.layout.width), settings)

    def centred(self, chunk: Chunk) -> Array:
        """Put the expected values in the gaps."""
        basis, regression = self.basis, self.regression
        centred = np.empty((len(basis.offset), len(chunk)))
        for span in slices(len(chunk), rows_at_a_time(len(basis.offset))):
            rows = GappyRows(basis.standardised(chunk[span]))
            filled, _ = rows.filled(regression.mean, regression.precision)
            centred[:, span] = basis.to_data @ filled[:, :-1].T
        return centred

    def as_given(self, chunk: Chunk) -> Array:
        """Count nothing in a gap."""
        return np.nan_to_num(super().as_given(chunk))

    def cost(self, width: int) -> Cost:
        """Estimate the cost of the system that `row_features` solves."""
        return influence_cost(self.sample.n_rows, len(self.basis.free), width)

    def row_features(self, rows: Rows, features: MomentFeatures, width: int) -> RowFeatures:
        """Follow a row's pull to the new fixed point."""
        return GapInfluence.of(rows, self.basis, self.regression, features, width)


def _mask(basis: Basis, settings: Settings, fallback: float) -> Array:
    """Shrink by τ between blocks, by the `fallback` inside them, and not at all inside a variable.

    So no category is favoured for being the one that is left out.
    """
    variables, blocks = settings.layout.owner[basis.free], settings.blocks[basis.free]
    between = max(settings.shrinkage(basis), fallback)
    shrinkage = np.where(blocks[:, None] == blocks, fallback, between)
    kept = 1 - _BLIND_SHRINKAGE * basis.is_unseen[basis.free]
    mask = np.where(variables[:, None] == variables, 1, 1 - shrinkage) * np.outer(kept, kept)
    np.fill_diagonal(mask, 1)
    return mask
