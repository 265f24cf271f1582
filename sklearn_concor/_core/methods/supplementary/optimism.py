"""What rows add to their own scores, by pulling the axes towards themselves.

To first order that is what they would lose, were each placed by a fit without it or its cluster.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Array, as_dense, divide
from ...rows.burt import indicator
from ...rows.chunks import Chunk, chunk_size
from ...sampling.delta import Influence, centred_features
from ...sampling.designs import Design
from ..shared.scoring import Scoring
from .covariances import active_rows


def optimism(rows: Chunk, design: Design, scoring: Scoring, influence: Influence) -> Array:
    """Average it over the members of each indicator in the last table: (n_indicators, r)."""
    size = chunk_size(max(influence.width, rows.tables[-1].shape[1]))
    features = centred_features(influence, active_rows(rows), size)
    of_clusters = None
    if design.strata is not None:
        totals = partial(_cluster_totals, features, len(design.strata))
        of_clusters = scoring.changes(active_rows(rows).sum(totals, size)).reported

    def term(chunk: Chunk) -> tuple[Array, Array]:
        active, weights = active_rows(chunk), chunk.filled_weights()
        if of_clusters is None:
            moved = scoring.changes(features(active)).reported
            moved *= (weights / design.repeats(chunk))[:, None, None]
        else:
            moved = of_clusters[chunk.units]
        shifts = np.einsum("ksd,kd->ks", moved, as_dense(scoring.columns(active)))  # eq:optimism
        masses = weights * (1.0 if scoring.masses is None else scoring.masses(chunk))
        members = np.asarray(chunk.tables[-1]).T * masses
        return members @ shifts, members.sum(axis=1, keepdims=True)

    return divide(*rows.sum(term, size))


def _cluster_totals(features: Callable[[Chunk], Array], n_clusters: int, chunk: Chunk) -> Array:
    assert chunk.units is not None
    members = indicator(chunk.units[:, None], np.array([n_clusters]))
    return members.T @ (features(chunk) * chunk.filled_weights()[:, None])
