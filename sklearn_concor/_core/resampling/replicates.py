"""Running many seeded replicates, with the same results on any number of processes."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import current_process
from time import monotonic
from typing import Literal, TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from ..arrays import Array, slices
from ..rows.threads import blas_pool, blas_threads

T = TypeVar("T")
#: Computes the replicates that have these numbers.
Batch: TypeAlias = Callable[[range], Sequence[T] | Array]

#: Always, never, or once someone has waited for a while.
ProgressChoice: TypeAlias = bool | Literal["auto"]
#: That while, in seconds.
_PATIENCE = 2.0
#: The packages whose streams are a notebook's, and so are watched though they are no terminal.
_NOTEBOOKS = ("ipykernel", "marimo")
#: For a progress bar, the rounds grow until they take this many seconds.
_ROUND = 0.4


@dataclass(frozen=True)
class Progress:
    """The bars of one call. Its wait is counted from its `start`, however many bars it has."""

    choice: ProgressChoice
    title: str
    start: float = field(default_factory=monotonic)

    def bar(self, total: int) -> AbstractContextManager[tqdm | None]:
        """Open one, if any is wanted. If nobody asked for it, it is wiped at the end."""
        # Even a disabled tqdm would leave a thread behind.
        if self.choice != "auto":
            return tqdm(total=total, desc=self.title) if self.choice else nullcontext()
        if not _is_watched():
            return nullcontext()
        delay = max(self.start + _PATIENCE - monotonic(), 0)
        return tqdm(total=total, desc=self.title, delay=delay, leave=False)


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    random: np.random.Generator,
    n_jobs: int | None,
    progress: Progress,
) -> list[T]:
    """Call a function `count` times, each with a generator of its own."""
    return in_batches(seeded(function, random), count, 1, n_jobs, progress)


def seeded(
    function: Callable[[np.random.Generator], T], random: np.random.Generator
) -> Callable[[range], list[T]]:
    """Give each replicate a generator that depends on its number, and not on its batch."""
    return partial(_with_generators, function, int(random.integers(2**63)))


def in_batches(
    many: Batch[T],
    count: int,
    size: int,
    n_jobs: int | None,
    progress: Progress,
    threaded: bool = False,
) -> list[T]:
    """Compute `count` replicates, `size` at once. `threaded` suits work on large arrays."""
    run = delayed(partial(_run, many, threaded))
    batches = [range(count)[batch] for batch in slices(count, size)]
    n_workers = effective_n_jobs(n_jobs)

    outcomes: list[T] = []
    with progress.bar(count) as bar, Parallel(n_jobs=n_jobs) as parallel:
        # Not every backend can hand results over one by one, so a bar moves round by round.
        length = len(batches) if bar is None else n_workers * _threads(threaded)
        while batches:
            this_round, batches, start = batches[:length], batches[length:], monotonic()
            tasks = slices(len(this_round), -(-len(this_round) // n_workers))
            for of_task in parallel(run(this_round[task]) for task in tasks):
                outcomes += of_task
            if bar is not None:
                bar.update(len(outcomes) - bar.n)
            if monotonic() - start < _ROUND:
                length *= 2
    return outcomes


def _with_generators(
    function: Callable[[np.random.Generator], T], entropy: int, numbers: range
) -> list[T]:
    seeds = (np.random.SeedSequence(entropy, spawn_key=(number,)) for number in numbers)
    return [function(np.random.Generator(np.random.PCG64(seed))) for seed in seeds]


def _threads(threaded: bool) -> int:
    return min(blas_threads(), 8) if threaded else 1


def _run(many: Batch[T], threaded: bool, batches: list[range]) -> list[T]:
    """Keep BLAS to one thread, which fixes its order of summation; draws may get the others."""
    threads = _threads(threaded)
    with blas_pool(threads, 1) as pool:
        drawn = map(many, batches) if threads == 1 else pool.map(many, batches)
        return [outcome for batch in drawn for outcome in batch]


def _is_watched() -> bool:
    """Tell whether errors go to a terminal or notebook, and not from one of several workers."""
    try:
        is_terminal = sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):  # There is no such stream, or it is closed.
        return False
    is_notebook = type(sys.stderr).__module__.startswith(_NOTEBOOKS)
    return (is_terminal or is_notebook) and current_process().name == "MainProcess"
