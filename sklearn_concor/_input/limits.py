"""Limits on the time and memory that a problem may need."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from .._core.arrays import Cost

#: ``inference="auto"`` computes ellipses up to this cost: about 15 s on two cores, and 2 GB.
AUTO_LIMIT = Cost(operations=1e12, numbers=2.5e8)
OPERATIONS_PER_SECOND = AUTO_LIMIT.operations / 15
#: It corrects and calibrates them, at their first use, up to this cost: about 4 s on one core, and
#: 1 GB.
FIRST_USE_LIMIT = Cost(operations=1.2e11, numbers=1.25e8)
#: The most observations that can be counted exactly, and so be resampled.
MOST_DRAWN = 1e15
#: The most columns for which missing values are estimated: in total, and per observation.
MOST_COLUMNS, MOST_COLUMNS_PER_ROW = 300, 2


class TooLargeError(MemoryError, ValueError):
    """A problem too large for memory. It is a ValueError too, as other parameters may avoid it."""


def gigabytes(numbers: float) -> str:
    """Format the memory that this many float64 numbers take."""
    return f"{8 * numbers / 1e9:,.1f} GB"


def check_memory(numbers: float, what: str, remedy: str) -> None:
    """Raise an error, before allocating, if this many float64 numbers exceed the memory."""
    available = total_memory() / 8
    if numbers > available:
        raise TooLargeError(
            f"{what} would need about {gigabytes(numbers)} of memory, and this machine has "
            f"{gigabytes(available)}. {remedy}"
        )


@cache
def total_memory() -> int:
    """Return the bytes of physical memory, or the container's or job's limit if that is lower."""
    if sys.platform == "win32":
        import psutil

        return int(psutil.virtual_memory().total)
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit in _limit_files():
        with suppress(OSError, ValueError):
            total = min(total, int(Path(limit).read_text()))
    return total


def _limit_files() -> Iterator[str]:
    """Name the memory limits of this process's control group and of every group above it."""
    groups = ["/"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups.append(group)
    for path in map(PurePosixPath, groups):
        for folder in (path, *path.parents):
            yield f"/sys/fs/cgroup{folder / 'memory.max'}"
            yield f"/sys/fs/cgroup/memory{folder / 'memory.limit_in_bytes'}"
