"""Every way of writing a partition, as block names with the positions of their members."""

from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing
from ..._typing import Label, PartitionLike
from .columns import AFTER_SELECTOR, KEEP_NAMES, in_order_of, is_sequence, positions_of
from .scalars import is_integer

#: The positions in each named block.
Partition = dict[Hashable, Array]

_FORMS = (
    "None, block sizes such as (3, 2), one string label per {unit}, groups of names or "
    "positions such as (('a', 'c'), ('b',)), a dict of such groups, or a function from a "
    "{unit}'s name to its block's"
)


def read_partition(
    partition: PartitionLike, name: str, length: int, labels: pd.Index | None, unit: str = "column"
) -> Partition:
    """Return each block's positions, in the data's order. Unnamed blocks are numbered from 0."""
    if partition is None:
        return {0: np.arange(length)}
    if callable(partition):
        return _from_function(partition, name, labels, unit)
    if isinstance(partition, Mapping):
        return _from_groups(dict(partition), name, length, labels, unit)
    if isinstance(partition, pd.Series):
        partition = in_order_of(labels, partition, name, length, unit)
    items = list(partition) if is_sequence(partition) and not isinstance(partition, set) else []
    if items and all(is_integer(item) for item in items):
        return _from_sizes(items, name, length, unit)
    if items and all(isinstance(item, str) for item in items):
        return _from_labels(items, name, length, unit)
    if items and all(is_sequence(item) for item in items):
        return _from_groups(dict(enumerate(items)), name, length, labels, unit)
    raise ValueError(f"{name} must be {_FORMS.format(unit=unit)}; got {partition!r}.")


def read_partition_of_others(
    partition: PartitionLike, name: str, is_condition: Array, labels: pd.Index | None
) -> Partition:
    """Cut the columns that are no conditions. Sizes and labels skip those, and positions do not."""
    others = np.flatnonzero(~is_condition)
    if not is_condition.any():
        return read_partition(partition, name, len(others), labels)
    groups = None
    if isinstance(partition, Mapping):
        groups = dict(partition)
    elif is_sequence(partition) and len(partition) and all(map(is_sequence, partition)):
        groups = dict(enumerate(partition))
    if groups is None:
        labels = None if labels is None else labels[others]
        return read_partition(partition, name, len(others), labels, "non-condition column")
    blocks = _from_groups(groups, name, len(is_condition), labels, "column", is_condition)
    return {key: np.searchsorted(others, block) for key, block in blocks.items()}


def _from_sizes(sizes: list[int], name: str, length: int, unit: str) -> Partition:
    if min(sizes) < 1 or sum(sizes) != length:
        hint = f" To give one label per {unit}, use strings." if len(sizes) == length else ""
        raise ValueError(
            f"The block sizes in {name} must be positive and sum to the {length} {unit}s; got "
            f"({listing(sizes)}), which sum to {sum(sizes)}.{hint or AFTER_SELECTOR}"
        )
    return dict(enumerate(np.split(np.arange(length), np.cumsum(sizes)[:-1])))


def _from_labels(items: list[str], name: str, length: int, unit: str) -> Partition:
    if len(items) != length:
        raise ValueError(
            f"{name} has {len(items)} labels for {length} {unit}s. Give one block label per "
            f"{unit}, or group the names: (('a', 'c'), ('b',)).{AFTER_SELECTOR}"
        )
    return _by_name(map(str, items))


def _from_function(
    block_of: Callable[[Label], Label], name: str, labels: pd.Index | None, unit: str
) -> Partition:
    if labels is None:
        raise ValueError(
            f"{name} is a function of the {unit}s' names, but the data have none, and positions "
            f"would not survive a selector. {KEEP_NAMES} give the blocks by positions."
        )
    names = []
    for label in labels.tolist():
        try:
            block = block_of(label)
        except (LookupError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(f"{name} failed for the {unit} {label!r}: {error!r}.") from error
        if block is None or not isinstance(block, Hashable) or pd.isna(block) is True:
            raise ValueError(
                f"{name} must give every {unit} the name of a block, but gave {block!r} for "
                f"{label!r}."
            )
        names.append(block)
    return _by_name(names)


def _by_name(names: Iterable[Hashable]) -> Partition:
    """Gather the positions that have one name, in order of appearance."""
    blocks: dict[Hashable, list[int]] = {}
    for position, block in enumerate(names):
        blocks.setdefault(block, []).append(position)
    return {block: np.array(positions) for block, positions in blocks.items()}


def _from_groups(
    groups: dict[Hashable, Label | Iterable[Label]],
    name: str,
    length: int,
    labels: pd.Index | None,
    unit: str,
    is_condition: Array | bool = False,
) -> Partition:
    members = {key: list(group) if is_sequence(group) else [group] for key, group in groups.items()}
    if empty := [key for key, group in members.items() if not group]:
        raise ValueError(f"Block {listing(empty)} of {name} is empty. Remove it.")
    positions = positions_of(list(members.values()), name, length, labels, unit)
    blocks = dict(zip(members, map(np.sort, positions), strict=True))
    uses = np.bincount(np.concatenate([[], *blocks.values()]).astype(int), minlength=length)
    shown = pd.RangeIndex(length) if labels is None else labels
    if (in_a_block := (uses > 0) & is_condition).any():
        raise ValueError(
            f"{name} holds {listing(shown[in_a_block])}, but conditions belong to no block. Take "
            "them out. Positions count all columns of X, the conditions too."
        )
    faults = {"in no block": uses + is_condition == 0, "given more than once": uses > 1}
    complaints = [f"{fault}: {listing(shown[bad])}" for fault, bad in faults.items() if bad.any()]
    if complaints:
        raise ValueError(
            f"{name} must put every {unit} in exactly one block; {'; '.join(complaints)}."
        )
    return blocks
