"""Partitions into named blocks, and the settings of the methods that take them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.methods.concor.frames import TableSettings
from ..._core.partitioned.solver import MAX_ITER, TOLERANCE, Options
from ..._messages import listing
from ..._typing import Label, PartitionLike, Seed
from .columns import AFTER_SELECTOR, KEEP_NAMES, as_list, in_order_of, is_sequence, positions_of
from .scalars import check_choice, check_count, check_number, is_integer, random_generator

#: The positions in each named block.
Partition = dict[Hashable, Array]

_FORMS = (
    "None, block sizes such as (3, 2), one string label per {unit}, groups of names or "
    "positions such as (('a', 'c'), ('b',)), a dict of such groups, or a function from a "
    "{unit}'s name to its block's"
)
_Setting = TypeVar("_Setting", bool, float)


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
    """Partition the non-condition columns. Sizes and labels skip conditions; positions do not."""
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
    """Group the positions by block name, in order of appearance."""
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
    members = {key: as_list(group) for key, group in groups.items()}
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


def search_options(
    strategy: str,
    solver: str,
    n_init: int,
    max_iter: int = MAX_ITER,
    tol: float = TOLERANCE,
    random_state: Seed = 0,
) -> Options:
    """Check the parameters of the iterative search."""
    check_choice("strategy", strategy, ("successive", "simultaneous"))
    check_choice("solver", solver, ("svd", "power"))
    check_count("n_init", n_init)
    check_count("max_iter", max_iter)
    check_number("tol", tol, low=0)
    random = random_generator(random_state)
    return Options(strategy == "simultaneous", solver == "power", n_init, max_iter, tol, random)


def table_settings(
    partitions: Sequence[Partition],
    shrinkages: Sequence[float],
    scales: Sequence[bool] = (False, False),
    block_scaling: str | None = None,
) -> tuple[TableSettings, TableSettings]:
    """Return the settings of X and y, whose columns are side by side in the moments."""
    check_choice("block_scaling", block_scaling, (None, "inertia", "first_eigenvalue"))
    x, y = (list(blocks.values()) for blocks in partitions)
    split = sum(map(len, x))
    return (
        TableSettings(slice(0, split), x, shrinkages[0], scales[0], block_scaling),
        TableSettings(slice(split, None), y, shrinkages[1], scales[1], block_scaling),
    )


def for_each_table(
    name: str, value: _Setting | Sequence[_Setting], check: Callable[[str, object], None]
) -> tuple[_Setting, _Setting]:
    """Read one setting for both tables, or a pair for X and Y."""
    pair: Any = tuple(value) if isinstance(value, tuple | list | np.ndarray) else (value, value)
    if len(pair) != 2:
        raise ValueError(f"{name} must be one value, or a pair for X and y; got {value!r}.")
    for setting in pair:
        check(name, setting)
    return pair
