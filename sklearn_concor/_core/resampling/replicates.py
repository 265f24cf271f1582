"""Running many seeded replicates, with the same results on any number of processes."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from ..arrays import slices
from ..rows.threads import blas_limit, blas_threads

T = TypeVar("T")

_BATCH = 26


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    random: np.random.Generator,
    n_jobs: int | None,
    progress: bool,
    threaded: bool = False,
) -> list[T]:
    """Call a function `count` times, each with a generator of its own.

    `threaded` suits a function that spends its time in large products.
    """
    seeds = np.random.SeedSequence(random.integers(2**63)).spawn(count)
    batches = [seeds[batch] for batch in slices(count, _BATCH)]
    # Not every backend can hand results over one by one, so the bar moves round by round.
    per_round = 2 * effective_n_jobs(n_jobs) if progress else len(batches)

    outcomes: list[T] = []
    with ExitStack() as stack:
        bar = stack.enter_context(tqdm(total=count, unit="sample")) if progress else None
        parallel = stack.enter_context(Parallel(n_jobs=n_jobs))
        for this_round in slices(len(batches), per_round):
            tasks = (delayed(_run)(function, batch, threaded) for batch in batches[this_round])
            for batch_outcomes in parallel(tasks):
                outcomes += batch_outcomes
            if bar is not None:
                bar.update(len(outcomes) - bar.n)
    return outcomes


def _run(
    function: Callable[[np.random.Generator], T],
    seeds: list[np.random.SeedSequence],
    threaded: bool,
) -> list[T]:
    """Keep BLAS to one thread, which fixes its order of summation; draws may get the others."""
    generators = map(np.random.default_rng, seeds)
    threads = min(blas_threads(), 8) if threaded else 1
    with blas_limit(1):
        if threads == 1:
            return list(map(function, generators))
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(function, generators))
