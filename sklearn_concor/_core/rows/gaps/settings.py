"""What a fit decides about EM: above all, how far the covariances that predict gaps are shrunk."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..coded import Layout
from ..moments import Sample
from .basis import Basis
from .em import LEAST_SHRINKAGE, TOLERANCE, Shrinking

#: The shrinkages that are tried in turn, where EM fails with less.
FALLBACKS = (LEAST_SHRINKAGE, 0.01, 0.1, 0.5)
#: How much a column's covariances shrink, if the rows that observe another cannot show its effect.
_BLIND_SHRINKAGE = 0.1


@dataclass(frozen=True)
class Settings:
    """What a fit decides, and its resamples keep.

    Attributes
    ----------
    n_observations : int
        Sets the shrinkage. As a whole number it has no derivative.
    repeats : bool
        Whether a row counts as often as its weight says.
    blocks : ndarray of shape (n_columns,)
        Each column's variable or, if the method will whiten its block, a number for that block.
        Whitening magnifies the small eigenvalues, which shrinkage inside the block would falsify.
    given : ndarray of shape (n_columns,)
        Flags the conditions. Only what they leave is shrunk, or their effect would leak into it.
    """

    layout: Layout
    n_observations: int
    repeats: bool
    blocks: Array
    given: Array
    tolerance: float = TOLERANCE

    @classmethod
    def of(
        cls, layout: Layout, sample: Sample, repeats: bool, blocks: Array, given: Array
    ) -> Settings:
        """Count the observations."""
        count = max(sample.n_rows, round(sample.weight)) if repeats else sample.n_rows
        return cls(layout, count, repeats, blocks, given)

    @property
    def whitens(self) -> bool:
        """Whether some block holds several variables."""
        return len(np.unique(self.blocks)) < len(self.layout.sizes)

    def shrinkage(self, basis: Basis) -> float:
        """Return τ, which is zero from ten rows for each column."""
        planned = len(basis.free) / (4 * self.n_observations) - 1 / 40  # eq:few-rows
        return min(max(planned, 0.0), FALLBACKS[-1])

    def extended(self, layout: Layout) -> Settings:
        """Add variables, each a block of its own."""
        joint = Layout(np.concatenate([self.layout.sizes, layout.sizes]))
        blocks = np.r_[self.blocks, self.blocks.max() + 1 + layout.owner]
        given = np.pad(self.given, (0, layout.width))
        return replace(self, layout=joint, blocks=blocks, given=given)

    def shrinking(self, basis: Basis, fallback: float) -> Shrinking:
        """Shrink by τ between blocks, by the `fallback` inside them, and not inside a variable.

        So no category is favoured for being the one that is left out.
        """
        variables, blocks = self.layout.owner[basis.free], self.blocks[basis.free]
        between = max(self.shrinkage(basis), fallback)
        shrinkage = np.where(blocks[:, None] == blocks, fallback, between)
        kept = 1 - _BLIND_SHRINKAGE * basis.is_unseen[basis.free]
        mask = np.where(variables[:, None] == variables, 1, 1 - shrinkage) * np.outer(kept, kept)
        np.fill_diagonal(mask, 1)
        # Where a regression on a condition is in doubt itself, that one is shrunk like the rest.
        is_given = self.given & ~basis.is_unseen & (fallback <= LEAST_SHRINKAGE)
        return Shrinking(mask, is_given[basis.free])
