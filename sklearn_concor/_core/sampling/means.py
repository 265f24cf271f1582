"""The means of groups of rows, whose scores are taken as they are."""

from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array, Matrix, divide
from ..rows.burt import indicator
from ..rows.chunks import Chunk
from ..rows.moments import Sample
from .delta import covariances
from .designs import Design
from .influence import Influence
from .totals import effective_units, unit_sums


def group_means(rows: Chunk, design: Design, n_groups: int) -> tuple[Array, Array, Array]:
    """Return the groups' means, their covariances and the degrees of freedom of each.

    The tables of `rows` are the scores, the groups, and the amounts that the rows count for besides
    their weights. A group rests on its own units, so for plain rows this is Hotelling's ellipse.
    """
    rows = rows.present()
    sample = Sample.of(rows)
    members = partial(_members, n_groups)
    totals, squares = unit_sums(members, n_groups, rows, design)
    scores = rows.tables[0]
    means = members(rows).T @ (scores * rows.filled_weights()[:, None]) / totals[:, None]

    def propagate(features: Array) -> dict[str, Array]:
        return {"means": features.reshape(len(features), -1, n_groups) * (sample.weight / totals)}

    influence = Influence(means.size, partial(_offsets, means), propagate)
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


def _offsets(means: Array, chunk: Chunk, out: Array) -> None:
    """Write each row's offset from its group's mean, in that group's place."""
    scores, codes, amounts = chunk.tables
    groups = codes[:, 0]
    places = np.arange(scores.shape[1]) * len(means) + groups[:, None]
    out[:-1] = 0
    out[places, np.arange(len(chunk))[:, None]] = (scores - means[groups]) * amounts
