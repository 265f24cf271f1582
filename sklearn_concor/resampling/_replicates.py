"""Running many seeded replicates, with the same results on any number of processes."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .._core.arrays import slices
from .._estimators.base import Estimator
from .._input.parameters import check_flag, random_generator
from ..exceptions import DegenerateComponentWarning, SuspectDataWarning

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
    tasks = (delayed(_run)(function, seeds[batch]) for batch in slices(count, _BATCH))
    results: list[T] = []
    with _quiet(), tqdm(total=count, disable=not progress, unit="sample") as bar:
        for batch in Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
            results += batch
            bar.update(len(batch))
    return results


def _run(function: Callable[[np.random.Generator], T], seeds: list[Any]) -> list[T]:
    with _quiet():
        return [function(np.random.default_rng(seed)) for seed in seeds]


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence what the original fit has said already, and fix BLAS's order of summation."""
    with warnings.catch_warnings(), threadpool_limits(1, user_api="blas"):
        warnings.simplefilter("ignore", SuspectDataWarning)
        warnings.simplefilter("ignore", DegenerateComponentWarning)
        yield
