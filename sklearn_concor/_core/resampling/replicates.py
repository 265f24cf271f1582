"""Running many seeded replicates, with the same results on any number of processes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Generic, TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ..arrays import Array, slices
from ..rows.threads import blas_pool, blas_threads
from .progress import Progress

T = TypeVar("T")
Generators: TypeAlias = list[np.random.Generator]

#: For a progress bar, the rounds grow until they take this many seconds.
_ROUND = 0.4


@dataclass(frozen=True)
class Batched(Generic[T]):
    """A replicate that is quicker if `many`, up to `size`, are computed together."""

    many: Callable[[Generators], Sequence[T] | Array]
    size: int

    def __call__(self, random: np.random.Generator) -> T:
        """Compute one."""
        return self.many([random])[0]


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    random: np.random.Generator,
    n_jobs: int | None,
    progress: Progress,
    threaded: bool = False,
) -> list[T]:
    """Call a function `count` times, each with a generator of its own.

    `threaded` suits a function that spends its time on large arrays.
    """
    batched = function if isinstance(function, Batched) else Batched(partial(_each, function), 1)
    run = delayed(partial(_run, batched.many, int(random.integers(2**63)), threaded))
    batches = [range(count)[batch] for batch in slices(count, batched.size)]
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


def _each(function: Callable[[np.random.Generator], T], generators: Generators) -> list[T]:
    return list(map(function, generators))


def _threads(threaded: bool) -> int:
    return min(blas_threads(), 8) if threaded else 1


def _run(
    many: Callable[[Generators], Sequence[T] | Array],
    entropy: int,
    threaded: bool,
    batches: list[range],
) -> list[T]:
    """Keep BLAS to one thread, which fixes its order of summation; draws may get the others."""

    def draw(numbers: range) -> Sequence[T] | Array:
        seeds = (np.random.SeedSequence(entropy, spawn_key=(number,)) for number in numbers)
        return many([np.random.Generator(np.random.PCG64(seed)) for seed in seeds])

    threads = _threads(threaded)
    with blas_pool(threads, 1) as pool:
        drawn = map(draw, batches) if threads == 1 else pool.map(draw, batches)
        return [outcome for batch in drawn for outcome in batch]
