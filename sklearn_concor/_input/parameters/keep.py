"""How many columns each block keeps, in each component."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import KeepLike
from .columns import is_sequence
from .partitions import Partition
from .scalars import is_integer


def read_keep(keep: KeepLike, name: str, blocks: Partition, r: int) -> dict[int, Array]:
    """Return r counts for each block that drops any column, by its number."""
    if not isinstance(keep, Mapping | pd.Series):
        keep = dict.fromkeys(blocks, keep)
    elif unknown := [block for block in keep.keys() if block not in blocks]:  # noqa: SIM118
        raise ValueError(
            f"{name} has {listing(unknown)}, which is no block. The blocks are {listing(blocks)}."
        )
    counts = {}
    for number, (block, columns) in enumerate(blocks.items()):
        by_component = _by_component(keep.get(block), name, len(columns), r)
        if by_component.min() < len(columns):
            counts[number] = by_component
    return counts


def _by_component(keep: KeepLike, name: str, size: int, r: int) -> Array:
    counts = list(keep) if is_sequence(keep) else [keep] * r
    counts = [size if count is None else count for count in counts]
    if not all(is_integer(count) and count >= 1 for count in counts):
        raise ValueError(
            f"{name} must be None, a positive integer, a sequence with one for each component, or "
            f"a dict from block to either; got {keep!r}."
        )
    if len(counts) != r:
        raise ValueError(
            f"{name} has {len(counts)} number(s) for {r} component(s). Give one for each "
            "component, or a dict to give each block its own."
        )
    return np.minimum(counts, size)
