"""The rows, columns or blocks of one table as the sampling units."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.rows.chunks import Chunk
from .._core.sampling.designs import Design
from .._messages import listing, warn
from .data import Data
from .parameters.partitions import Partition
from .tables.matching import misplaced_labels
from .tables.missing import is_missing
from .tables.table import Table

_WHO = 'sampling="blocks"'


def sampled_points(
    occupied: Array, labels: pd.Index | None, kind: str, data: Data
) -> tuple[Chunk, Design]:
    """Return the positions of the `occupied` rows, columns or blocks, with their design."""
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
    return cast(Chunk, observations), replace(design, weighted=False)


def check_panel(data: Data, table: Table, partition: Partition, may_lack: Array) -> None:
    """Check that a table suits ``sampling="blocks"``: several complete blocks, and no weights.

    The columns flagged in `may_lack` may have missing values, which then form one category.
    """
    table.require_memory(_WHO)
    if data.use == "replicates":
        raise ValueError(
            f"Replicate weights resample the rows, which are fixed with {_WHO}: use "
            "bootstrap_ellipses."
        )
    if data.sample_weight is not None:
        raise ValueError(
            f"{_WHO} takes no sample_weight: the rows are fixed, and have equal weight. To leave "
            "some out, drop them from X."
        )
    if len(partition) < 2:
        raise ValueError(
            f"{_WHO} needs a partition with one block for each assessor, such as (2,) * 11 for "
            "eleven assessors with two columns each, but X has only one block."
        )
    _check_complete(table, partition, may_lack)
    for labels in data.unit_labels:
        _check_labels_of_blocks(labels, table, partition)
    if data.use == "permutations" and data.strata is not None:
        raise ValueError(
            f"A permutation test with {_WHO} takes no strata: it shuffles the rows within each "
            "block, whatever its stratum. Leave them out, and keep the clusters distinct."
        )


def sampled_blocks(names: pd.Index, spreads: Array, data: Data) -> tuple[Chunk, Design]:
    """Return the positions of the blocks, with their design."""
    if not spreads.all():
        warn(
            f"Block {listing(names[spreads == 0])} is constant, and counts as an assessor who sees "
            "no difference between the rows. If that assessor gave no answer, leave the block out."
        )
    for labels in data.unit_labels:
        if misplaced_labels(names, labels.index):
            raise ValueError(
                f"{labels.name} is indexed by the blocks' names, but not in their order, which is "
                f"{listing(names)}. Reorder it or, to pair by position, pass its .to_numpy()."
            )
    return sampled_points(np.ones(len(names), dtype=bool), None, "blocks", data)


def _check_complete(table: Table, partition: Partition, may_lack: Array) -> None:
    has_gaps = np.asarray(is_missing(table.data).any(axis=0))
    incomplete = [name for name, block in partition.items() if has_gaps[block].any()]
    fault = (
        f"With {_WHO} every block must be complete, but block {listing(incomplete)} has missing "
        "values (NaN)"
    )
    if np.any(has_gaps & ~may_lack):
        raise ValueError(
            f"{fault}. Leave out those blocks, or those rows. For ratings, use a long table "
            "instead, with the product as the class and the assessor as the cluster."
        )
    if incomplete:
        warn(
            f"{fault}. The rows with missing values count as one category, as if sorted into one "
            "group. If they were not, leave out those blocks or those rows; if they were, give the "
            "group a label."
        )


def _check_labels_of_blocks(labels: Table, table: Table, partition: Partition) -> None:
    labels.require_memory(_WHO)
    rows = table.row_labels
    are_of_rows = not isinstance(rows, pd.RangeIndex) and rows.equals(labels.row_labels)
    if are_of_rows or len(labels.row_labels) != len(partition):
        raise ValueError(
            f"With {_WHO}, {labels.name} must have one label for each of the {len(partition)} "
            "blocks, and not for the rows, which are fixed. Leave it out unless the blocks came in "
            "groups, as the sessions of one assessor do."
        )
