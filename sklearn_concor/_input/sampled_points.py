"""The rows, or columns, of a table of counts as the sample."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._core.methods.ca.table import Counts
from .._core.rows.chunks import Chunk
from .._core.sampling.designs import Design
from .data import Data
from .tables.table import Table


def sampled_points(
    profiles: Counts, labels: pd.Index | None, side: str, data: Data
) -> tuple[Chunk, Design]:
    """Return the positions of a table's sampled rows, with their design."""
    occupied = profiles.row_totals > 0
    if data.clusters is None and data.strata is None:
        positions = np.flatnonzero(occupied)
        sizes = np.array([len(positions)])
        one_stratum = Design(survey=True, sizes=sizes, n_rows=sizes, held=sizes)
        return Chunk((positions,), units=np.zeros_like(positions)), one_stratum
    positions = np.arange(len(occupied))[:, None]
    labelled = positions if labels is None else pd.DataFrame(positions, labels)
    table = Table(labelled, f"X's {side}", None)
    # An empty row still counts in its stratum, as one of weight zero does.
    data = replace(data, sample_weight=occupied)
    for unit_labels in data.unit_labels:
        unit_labels.require_memory("CorrespondenceAnalysis")
    observations, design = data.observations([table], [np.ravel], "survey")
    return cast(Chunk, observations.rows()), replace(design, weighted=False)
