"""Checks of a partitioned problem, for the estimators and the functions alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._core.arrays import Array
from .._core.methods.concor import ConcorProblem
from .._core.methods.concor_frames import TableSettings
from .._core.partitioned.solver import Decomposition, Options
from .._messages import listing, warn
from ..exceptions import SuspectDataWarning
from .limits import check_memory
from .parameters import check_choice, check_count, check_number, random_generator
from .partitions import Partition


def search_options(
    strategy: str, solver: str, n_init: int, max_iter: int, tol: float, random_state: Any
) -> Options:
    """Check the parameters of the iterative search."""
    check_choice("strategy", strategy, ("successive", "simultaneous"))
    check_choice("solver", solver, ("svd", "power"))
    check_count("n_init", n_init)
    check_count("max_iter", max_iter)
    check_number("tol", tol, low=0)
    random = random_generator(random_state)
    return Options(strategy == "simultaneous", solver == "power", n_init, max_iter, tol, random)


def _component_limit(
    sides: Mapping[str, tuple[Partition, Sequence[int] | Array]], measure: str
) -> tuple[int, str]:
    """Find the block that allows the fewest components, given each side's blocks and ranks."""
    rank, side, name = min(
        (
            (int(rank), side, name)
            for side, (blocks, ranks) in sides.items()
            for name, rank in zip(blocks, ranks, strict=True)
        ),
        key=lambda candidate: candidate[0],
    )
    return (
        rank,
        f"every block needs that many axes, and {side} block {listing([name])} has {measure} "
        f"{rank}",
    )


def check_convergence(solution: Decomposition) -> None:
    """Warn if the search ran out of iterations."""
    if not solution.converged:
        warn(
            f"The search did not converge in {solution.n_iter} iterations, so the axes and "
            "anything derived from them are approximate. Raise max_iter.",
            ConvergenceWarning,
        )


def size_limit(rows: Partition, columns: Partition) -> tuple[int, str]:
    """Return the most components that the blocks of a matrix allow, and why."""
    sides = {"row": rows, "column": columns}
    return _component_limit(
        {side: (blocks, [len(b) for b in blocks.values()]) for side, blocks in sides.items()},
        "size",
    )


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


def for_each_table(name: str, value: Any, check: Callable[[str, Any], None]) -> tuple[Any, Any]:
    """Read one setting for both tables, or a pair for X and Y."""
    pair = tuple(value) if isinstance(value, tuple | list | np.ndarray) else (value, value)
    if len(pair) != 2:
        raise ValueError(f"{name} must be one value, or a pair for X and y; got {value!r}.")
    for own in pair:
        check(name, own)
    return pair


def rank_limit(problem: ConcorProblem, partitions: Sequence[Partition]) -> tuple[int, str]:
    """Return the most components that two tables allow, and why; warn about a perfect fit."""
    n_rows, sides = problem.sample.n_rows, {}
    for side, frame, blocks in zip("xy", problem.frames, partitions, strict=True):
        sides[side] = blocks, frame.blocks.sizes
        full = frame.blocks.sizes >= max(n_rows - 1, 1)
        if frame.shrinkage == 0 and full.any():
            warn(
                f"The rank of {side} block "
                f"{listing(b for b, f in zip(blocks, full, strict=True) if f)} "
                f"reaches the number of rows less one, {n_rows - 1}, so the fit is "
                "perfect by construction and says nothing. Set shrinkage above 0.",
                SuspectDataWarning,
            )
    ranks = [len(frame.blocks.owner) for frame in problem.frames]
    check_memory(
        8.0 * ranks[0] * ranks[1],
        f"The links between {ranks[0]:,} and {ranks[1]:,} independent columns",
        "Use fewer and larger blocks: each needs no more columns than there are rows.",
    )
    limit, reason = _component_limit(sides, "rank")
    return limit, f"{reason} in {n_rows} sample(s)" + " (it is constant)" * (limit == 0)
