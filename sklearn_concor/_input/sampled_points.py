"""Some parts of one table as the sample: its rows, its columns or its blocks."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._core.sampling.designs import Design
from .data import Data
from .tables.table import Table


def sampled_points(
    occupied: Array, labels: pd.Index | None, kind: str, data: Data
) -> tuple[Chunk, Design]:
    """Return the positions of the parts that are `occupied`, with their design."""
    if data.clusters is None and data.strata is None:
        positions = np.flatnonzero(occupied)
        sizes = np.array([len(positions)])
        one_stratum = Design(survey=True, sizes=sizes, n_rows=sizes, held=sizes)
        return Chunk((positions,), units=np.zeros_like(positions)), one_stratum
    positions = np.arange(len(occupied))[:, None]
    labelled = positions if labels is None else pd.DataFrame(positions, labels)
    table = Table(labelled, f"X's {kind}", None)
    # An empty row still counts in its stratum, as one of weight zero does.
    data = replace(data, sample_weight=occupied)
    for unit_labels in data.unit_labels:
        unit_labels.require_memory(f'sampling="{kind}"')
    observations, design = data.observations([table], [np.ravel], "survey")
    return cast(Chunk, observations.rows()), replace(design, weighted=False)
