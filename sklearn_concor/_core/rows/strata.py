"""The stage that subtracts each stratum's mean, for tests within strata."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, divide
from .chunks import Chunk
from .moments import Sample, take_moments
from .stages import Stage
from .whitening import RANK_TOLERANCE


def strata_basis(units: Array, masses: Array) -> Matrix:
    """Return the strata's indicators times the roots of the masses, as orthonormal columns."""
    entries = np.sqrt(divide(masses, np.bincount(units, masses)[units]))
    return sparse.csr_array((entries, (np.arange(len(units)), units)))


@dataclass(frozen=True)
class WithinStrata(Stage):
    """Complete rows in memory, as with their strata as a condition but in linear time.

    It is the `source` of any conditions, and has no influence: it serves permutations alone.
    """

    before: Stage
    #: Of the centred rows, (n_strata, n_columns); zero for a stratum without weight.
    means: Array
    n_strata: int

    @classmethod
    def of(cls, before: Stage, rows: Chunk) -> WithinStrata:
        """Take the moments of what the means leave. Rounding alone counts for nothing."""
        rows = rows.present()
        assert rows.units is not None
        centred, masses = before.centred(rows).T, rows.filled_weights() * before.masses(rows)
        members = sparse.csr_array((masses, (rows.units, np.arange(len(rows)))))
        totals = np.bincount(rows.units, masses)
        means = divide(members @ centred, totals[:, None])

        within = centred - means[rows.units]
        within *= masses @ within**2 > RANK_TOLERANCE * (masses @ centred**2)
        is_root, width = before.moments.is_root, within.shape[1]
        taken = take_moments(Chunk((within,), masses), width, is_root)
        moments = replace(before.moments, matrix=taken.matrix, is_root=taken.is_root)
        return cls(moments, before, means, int(np.count_nonzero(totals)))

    @property
    def n_conditions(self) -> int:
        """One fewer than the strata."""
        return self.n_strata - 1

    @property
    def sample(self) -> Sample:
        """As the earlier stage says."""
        return self.before.sample

    def refitted(self, rows: Chunk) -> WithinStrata:
        """Take the means anew."""
        return self.of(self.before.refitted(rows), rows)

    def centred(self, chunk: Chunk) -> Array:
        """Subtract them."""
        return self.before.centred(chunk) - self.means[chunk.units].T

    def masses(self, chunk: Chunk) -> Array:
        """As the earlier stage says."""
        return self.before.masses(chunk)
