"""Running many seeded replicates, with the same results on any number of processes."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import clone
from tqdm import tqdm

from .._core.arrays import slices
from .._core.threads import blas_limit
from .._estimators.base import Estimator
from .._input.parameters import check_flag, random_generator
from .._messages import silenced

T = TypeVar("T")

_BATCH = 25


def fit_without_ellipses(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Any:
    """Fit a copy of the estimator to the data as given."""
    if not isinstance(estimator, Estimator):
        raise TypeError(
            f"estimator must be one of sklearn_concor's; got {type(estimator).__name__}. For a "
            "Pipeline, pass its step and the data that reach it."
        )
    copy = clone(estimator).set_params(inference=None)
    if sample_weight is None:
        return copy.fit(X, y)
    if not hasattr(copy, "weight_kind"):
        raise ValueError(f"{type(copy).__name__} takes no sample_weight.")
    return copy.fit(X, y, sample_weight=sample_weight)


def replicate(
    function: Callable[[np.random.Generator], T],
    count: int,
    random_state: Any,
    n_jobs: int | None,
    progress: bool,
) -> list[T]:
    """Call a function `count` times, each with a generator of its own."""
    check_flag("progress", progress)
    seeds = np.random.SeedSequence(random_generator(random_state).integers(2**63)).spawn(count)
    batches = [seeds[batch] for batch in slices(count, _BATCH)]
    # Not every backend can hand results over one by one, so the bar moves round by round.
    per_round = 2 * effective_n_jobs(n_jobs) if progress else len(batches)
    results: list[T] = []
    with ExitStack() as stack:
        bar = stack.enter_context(tqdm(total=count, unit="sample")) if progress else None
        parallel = stack.enter_context(Parallel(n_jobs=n_jobs))
        for chosen in slices(len(batches), per_round):
            for batch in parallel(delayed(_run)(function, own) for own in batches[chosen]):
                results += batch
            if bar is not None:
                bar.update(len(results) - bar.n)
    return results


def _run(function: Callable[[np.random.Generator], T], seeds: list[Any]) -> list[T]:
    """Silence what the original fit has said already, and fix BLAS's order of summation."""
    with silenced(), blas_limit(1):
        return [function(np.random.default_rng(seed)) for seed in seeds]
