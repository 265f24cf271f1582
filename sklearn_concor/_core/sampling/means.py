"""The means of groups of rows, whose scores are taken as they are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, divide
from ..rows.burt import indicator
from ..rows.chunks import Chunk
from ..rows.moments import Sample
from .delta import Influence, covariances
from .designs import Design
from .totals import effective_units, unit_sums


@dataclass(frozen=True)
class GroupMeans(Influence):
    """Each group's mean and share, and the `Influence` of a row.

    A row has its scores, its group, and the amount that it counts for besides its weight.
    """

    means: Array
    shares: Array

    @property
    def width(self) -> int:
        """Number of features."""
        return self.means.size

    def features(self, chunk: Chunk, out: Array) -> None:
        """Write each row's offset from its group's mean, in that group's place."""
        scores, codes, amounts = chunk.tables
        groups = codes[:, 0]
        places = np.arange(scores.shape[1]) * len(self.shares) + groups[:, None]
        out[:-1] = 0
        out[places, np.arange(len(chunk))[:, None]] = (scores - self.means[groups]) * amounts

    def propagate(self, features: Array) -> dict[str, Array]:
        """Return the changes of the means."""
        return {"means": features.reshape(len(features), -1, len(self.shares)) / self.shares}


def group_means(rows: Chunk, design: Design, n_groups: int) -> tuple[Array, Array, Array]:
    """Return the groups' means, their covariances and the degrees of freedom of each.

    A group rests on its own units, so for plain rows this is Hotelling's ellipse.
    """
    rows = rows.present()
    sample = Sample.of(rows)
    members = partial(_members, n_groups)
    totals, squares = unit_sums(members, n_groups, rows, design)
    scores = rows.tables[0]
    means = members(rows).T @ (scores * rows.filled_weights()[:, None]) / totals[:, None]
    influence = GroupMeans(means, shares=totals / sample.weight)
    spreads = covariances(influence, rows, sample, design)["means"]

    record = design.record(sample)
    units = effective_units(totals, squares)
    # A design has allowed already for the means of its strata.
    allowed = 1 + divide(record.n_strata or 0, record.degrees_of_freedom)
    factors = np.maximum(divide(units, units - 1, np.nan) / allowed, 1)
    freedoms = np.minimum(units - 1, record.degrees_of_freedom)
    return means, spreads * factors[:, None, None], freedoms


def _members(n_groups: int, chunk: Chunk) -> Matrix:
    """Put each row's amount in the column of its group: (n, n_groups)."""
    _, codes, amounts = chunk.tables
    return sparse.csr_array(indicator(codes, np.array([n_groups])) * amounts)
