"""Validation of the number and the choice of components."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from operator import itemgetter

import numpy as np

from ..._core.arrays import Array
from ..._core.methods.concor.problem import ConcorProblem
from ..._core.problems import MomentProblem
from ..._messages import listing, warn
from ..limits import check_memory
from .partitions import Partition
from .scalars import is_integer


def check_components(components: Sequence[int], r: int, count: int | None = None) -> list[int]:
    """Require distinct positions of components; with r = 1 the usual (0, 1) means that one."""
    chosen = list(components) if np.iterable(components) else [components]
    if r == 1 and chosen == [0, 1]:
        return [0]
    valid = all(is_integer(index) and index in range(r) for index in chosen)
    if not (valid and chosen and len(set(chosen)) == len(chosen) == (count or len(chosen))):
        raise ValueError(
            f"components must be {count or 'one or more'} different positions from 0 to {r - 1}; "
            f"got {components!r}. Fit with a larger n_components to see later ones."
        )
    return chosen


def is_share(requested: object) -> bool:
    """Tell whether a share of the inertia is asked for, in place of a number of components."""
    return isinstance(requested, float | np.floating) and 0 < float(requested) < 1


def resolve_n_components(
    requested: float | str,
    limit: int,
    reason: str,
    name: str = "n_components",
    takes_share: bool = False,
) -> int:
    """Return the number of components, given the most that the data allow and why.

    For a share of the inertia it returns the `limit`; `fewest_reaching` then chooses fewer.
    """
    if takes_share and is_share(requested):
        requested = max(limit, 1)
    automatic = isinstance(requested, str) and requested == "auto"
    if not automatic and not (is_integer(requested) and int(requested) >= 1):
        share = ", or a share between 0 and 1" * takes_share
        raise ValueError(f"{name} must be 'auto' or a positive integer{share}; got {requested!r}.")
    if limit < 1:
        raise ValueError(f"These data allow no component: {reason}.")
    if automatic:
        return min(2, limit)
    if int(requested) > limit:
        raise ValueError(
            f"{name}={requested} is above the limit of {limit}: {reason}. Ask for at most {limit}."
        )
    return int(requested)


def fewest_reaching(share: float, limit: int, shares_of: Callable[[int], Array]) -> int:
    """Count the components needed to reach `share`; `shares_of(k)` gives the first k shares."""
    count = 4
    while True:
        count = min(4 * count, limit)  # A large table gives a few far sooner than all.
        reached = np.cumsum(shares_of(count))
        if reached[-1] >= share - 1e-12:
            return int(np.argmax(reached >= share - 1e-12)) + 1
        if count == limit:
            raise ValueError(
                f"n_components={share} is out of reach: the shares of all {limit} components add "
                f"up to {np.floor(1000 * reached[-1]) / 1000:g}. Ask for no more than that, or for "
                "a number of components."
            )


def _component_limit(
    sides: Mapping[str, tuple[Partition, Sequence[int] | Array]], measure: str
) -> tuple[int, str]:
    """Find the block that allows the fewest components, given each side's blocks and ranks."""
    candidates = [
        (int(rank), side, name)
        for side, (blocks, ranks) in sides.items()
        for name, rank in zip(blocks, ranks, strict=True)
    ]
    rank, side, name = min(candidates, key=itemgetter(0))
    smallest = f"{side} block {listing([name])}"
    return rank, f"every block needs that many axes, and {smallest} has {measure} {rank}"


def size_limit(rows: Partition, columns: Partition) -> tuple[int, str]:
    """Return the most components that the blocks of a matrix allow, and why."""
    sides = {
        "row": (rows, [len(block) for block in rows.values()]),
        "column": (columns, [len(block) for block in columns.values()]),
    }
    return _component_limit(sides, "size")


def name_free_rows(problem: MomentProblem) -> str:
    """Describe, for a message, the degrees of freedom of the rows."""
    less = " and less the rank of the conditions" * bool(problem.stage.n_conditions)
    return f"the number of rows less one{less}, {problem.free_rows}"


def rank_limit(problem: ConcorProblem, partitions: Sequence[Partition]) -> tuple[int, str]:
    """Return the most components that two tables allow, and why; warn about a perfect fit."""
    n_rows, sides = problem.sample.n_rows, {}
    for side, frame, blocks in zip("xy", problem.frames, partitions, strict=True):
        sides[side] = blocks, frame.blocks.sizes
        full = frame.blocks.sizes >= max(problem.free_rows, 1)
        if frame.shrinkage == 0 and full.any():
            warn(
                f"The rank of {side} block {listing(compress(blocks, full))} reaches "
                f"{name_free_rows(problem)}, so the fit is perfect by construction. Set shrinkage, "
                "such as 0.5, with scale=True: with little shrinkage, or unscaled columns of large "
                "variance, it stays almost perfect."
            )
    ranks = [len(frame.blocks.owner) for frame in problem.frames]
    check_memory(
        8.0 * ranks[0] * ranks[1],
        f"The cross-covariances of {ranks[0]:,} and {ranks[1]:,} independent columns",
        "Use fewer and larger blocks, as the rank of a block is at most the number of rows.",
    )
    limit, reason = _component_limit(sides, "rank")
    constant = " (it is constant)" if limit == 0 else ""
    return limit, f"{reason} in {n_rows} sample(s){constant}"
