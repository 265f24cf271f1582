"""Every way of writing a partition, as block names with the positions of their members."""

from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._messages import listing, warn
from ..._typing import Label, PartitionLike, SelectionLike
from ...exceptions import SuspectDataWarning
from .scalars import is_integer

#: The positions in each named block.
Partition = dict[Hashable, Array]

_FORMS = (
    "None, block sizes such as (3, 2), one string label per {unit}, groups of names or "
    "positions such as (('a', 'c'), ('b',)), a dict of such groups, or a function from a "
    "{unit}'s name to its block's"
)
_AFTER_SELECTOR = " After a selector, give a function from a name to its block's."
_KEEP_NAMES = (
    'Pass a DataFrame, call set_output(transform="pandas") on the earlier steps of a Pipeline, or'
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
        partition = _in_order_of(labels, partition, name, length, unit)
    items = list(partition) if _is_sequence(partition) and not isinstance(partition, set) else []
    if items and all(is_integer(item) for item in items):
        return _from_sizes(items, name, length, unit)
    if items and all(isinstance(item, str) for item in items):
        return _from_labels(items, name, length, unit)
    if items and all(_is_sequence(item) for item in items):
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
    elif _is_sequence(partition) and len(partition) and all(map(_is_sequence, partition)):
        groups = dict(enumerate(partition))
    if groups is None:
        labels = None if labels is None else labels[others]
        return read_partition(partition, name, len(others), labels, "non-condition column")
    blocks = _from_groups(groups, name, len(is_condition), labels, "column", is_condition)
    return {key: np.searchsorted(others, block) for key, block in blocks.items()}


def read_columns(chosen: SelectionLike, name: str, length: int, labels: pd.Index | None) -> Array:
    """Do as `read_selection`, but take a single name or position too."""
    return read_selection(chosen if _is_sequence(chosen) else [chosen], name, length, labels)


def read_selection(chosen: SelectionLike, name: str, length: int, labels: pd.Index | None) -> Array:
    """Flag the columns that are given by their names, their positions, or one flag each."""
    if not _is_sequence(chosen):
        raise ValueError(
            f'{name} must be "from_dtype", None, or a list of column names, of positions, or of '
            f"one flag per column; got {chosen!r}."
        )
    members = list(chosen)
    if members and all(isinstance(member, bool | np.bool_) for member in members):
        if len(members) != length:
            raise ValueError(f"{name} has {len(members)} flags for {length} columns.")
        return np.array(members)
    lookup = _checked_lookup(members, name, length, labels, "column")
    return np.isin(np.arange(length), [place for member in members for place in lookup[member]])


def _in_order_of(
    labels: pd.Index | None, blocks: pd.Series, name: str, length: int, unit: str
) -> pd.Series:
    """Match names of blocks by their index, which if it is text may hold further names."""
    index = blocks.index
    is_text = all(isinstance(label, str | tuple) for label in index)
    may_match = index.is_unique and (is_text or len(index) == length)
    if may_match and labels is not None and labels.is_unique and set(index) >= set(labels):
        matched = blocks.reindex(labels)
        return matched if all(isinstance(block, str) for block in matched) else blocks
    is_in_order = labels is not None and index.tolist() == labels.tolist()
    if is_text and not is_in_order and len(blocks) == length and isinstance(blocks.iloc[0], str):
        fault = "the data have no names"
        if labels is not None:
            unmatched = [label for label in labels if label not in index]
            fault = f"its index does not match {listing(unmatched or labels)}"
        warn(
            f"{name} is read by position, as {fault}. {_KEEP_NAMES} pass list({name}) if it is in "
            f"the order of the {unit}s.",
            SuspectDataWarning,
        )
    return blocks


def _is_sequence(value: object) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def _from_sizes(sizes: list[int], name: str, length: int, unit: str) -> Partition:
    if min(sizes) < 1 or sum(sizes) != length:
        hint = f" To give one label per {unit}, use strings." if len(sizes) == length else ""
        raise ValueError(
            f"The block sizes in {name} must be positive and sum to the {length} {unit}s; got "
            f"({listing(sizes)}), which sum to {sum(sizes)}.{hint or _AFTER_SELECTOR}"
        )
    return dict(enumerate(np.split(np.arange(length), np.cumsum(sizes)[:-1])))


def _from_labels(items: list[str], name: str, length: int, unit: str) -> Partition:
    if len(items) != length:
        raise ValueError(
            f"{name} has {len(items)} labels for {length} {unit}s. Give one block label per "
            f"{unit}, or group the names: (('a', 'c'), ('b',)).{_AFTER_SELECTOR}"
        )
    return _by_name(map(str, items))


def _from_function(
    block_of: Callable[[Label], Label], name: str, labels: pd.Index | None, unit: str
) -> Partition:
    if labels is None:
        raise ValueError(
            f"{name} is a function of the {unit}s' names, but the data have none, and positions "
            f"would not survive a selector. {_KEEP_NAMES} give the blocks by positions."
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
    members = {
        key: list(group) if _is_sequence(group) else [group] for key, group in groups.items()
    }
    if empty := [key for key, group in members.items() if not group]:
        raise ValueError(f"Block {listing(empty)} of {name} is empty. Remove it.")
    everyone = [member for group in members.values() for member in group]
    lookup = _checked_lookup(everyone, name, length, labels, unit)
    blocks = {
        key: np.sort([position for member in group for position in lookup[member]])
        for key, group in members.items()
    }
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


def _checked_lookup(
    members: list[Label], name: str, length: int, labels: pd.Index | None, unit: str
) -> dict[Label, list[int]]:
    if not all(isinstance(m, Hashable) and not isinstance(m, bool | np.bool_) for m in members):
        raise ValueError(f"{name} must hold {unit} names or positions.")
    lookup = _lookup(members, length, labels)
    if unknown := [member for member in members if member not in lookup]:
        if labels is None and not all(is_integer(member) for member in unknown):
            raise ValueError(
                f"{name} names {unit}s ({listing(unknown)}), but the data have no names. "
                f"{_KEEP_NAMES} use positions."
            )
        raise ValueError(
            f"{name} refers to {listing(unknown)}, which is neither the name nor the position of "
            f"any of the {length} {unit}s.{_AFTER_SELECTOR * name.endswith('partition')}"
        )
    return lookup


def _lookup(members: list[Label], length: int, labels: pd.Index | None) -> dict[Label, list[int]]:
    """Map names and positions to positions.

    Integers are positions, unless some are out of range and all are labels, as years are.
    """
    by_name: dict[Label, list[int]] = {}
    for position, label in enumerate(() if labels is None else labels):
        by_name.setdefault(label, []).append(position)
    integers = [member for member in members if is_integer(member)]
    if any(m not in range(length) for m in integers) and all(m in by_name for m in integers):
        return by_name
    return by_name | {position: [position] for position in range(length)}
