"""Checks of a partitioned problem, for the estimators and the functions alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._core.arrays import Array
from .._core.moments import Moments
from .._core.partitioned import Options, Solution
from .._core.two_tables import Frame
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


def check_convergence(solution: Solution) -> None:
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


def frames(
    moments: Moments,
    partitions: tuple[Partition, Partition],
    shrinkages: tuple[float, float],
    scale: bool,
) -> tuple[Frame, Frame]:
    """Whiten the blocks of X and of Y, and warn about those that fit anything perfectly."""
    groups = list(partitions[0].values()), list(partitions[1].values())
    both = Frame.pair(moments, groups, shrinkages, scale)
    for side, frame, blocks in zip("xy", both, partitions, strict=True):
        full = frame.blocks.sizes >= max(moments.sample.n_rows - 1, 1)
        if frame.shrinkage == 0 and full.any():
            warn(
                f"The rank of {side} block "
                f"{listing(b for b, f in zip(blocks, full, strict=True) if f)} "
                f"reaches the number of rows less one, {moments.sample.n_rows - 1}, so the fit is "
                "perfect by construction and says nothing. Set shrinkage above 0.",
                SuspectDataWarning,
            )
    ranks = [len(frame.blocks.owner) for frame in both]
    check_memory(
        8.0 * ranks[0] * ranks[1],
        f"The links between {ranks[0]:,} and {ranks[1]:,} independent columns",
        "Use fewer and larger blocks: each needs no more columns than there are rows.",
    )
    return both


def rank_limit(
    partitions: tuple[Partition, Partition], x: Frame, y: Frame, n_rows: int
) -> tuple[int, str]:
    """Return the most components that the blocks of two tables allow, and why."""
    sides = {"x": (partitions[0], x.blocks.sizes), "y": (partitions[1], y.blocks.sizes)}
    limit, reason = _component_limit(sides, "rank")
    return limit, f"{reason} in {n_rows} sample(s)" + " (it is constant)" * (limit == 0)
