"""The settings of a partitioned problem, for the estimators and the functions alike."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ..._core.methods.concor.frames import TableSettings
from ..._core.partitioned.solver import Options
from ..._typing import Seed
from .partitions import Partition
from .scalars import check_choice, check_count, check_number, random_generator

_Setting = TypeVar("_Setting", bool, float)


def search_options(
    strategy: str, solver: str, n_init: int, max_iter: int, tol: float, random_state: Seed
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
    """Describe two tables that stand side by side."""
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
