"""What the default inference takes: ``python -m benchmarks.first_use``. Prints Markdown.

The last column is what the budget expects of the first use, at 3e10 operations a second.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import sklearn_concor as sc
from sklearn_concor._results.planning import fold_operations, resample_operations

from .coverage import print_rows
from .measure import machine


def cases(rng: np.random.Generator) -> Iterator[tuple[str, Any, tuple[Any, ...]]]:
    def numbers(n: int, p: int) -> np.ndarray:
        scores = rng.normal(size=(n, 2)) * [0.8, 0.5]
        return scores @ rng.normal(size=(2, p)) + rng.normal(size=(n, p))

    def pair(n: int, p: int, q: int) -> tuple[np.ndarray, ...]:
        return tuple(np.hsplit(numbers(n, p + q), [p]))

    PCA, MCA = sc.PrincipalComponentAnalysis, sc.MultipleCorrespondenceAnalysis
    gappy = pd.DataFrame(numbers(300, 20)).mask(rng.random((300, 20)) < 0.15)
    blocks = sc.ConcorGMCano(x_partition=(5,) * 3, y_partition=(5,) * 3)
    yield "MCA, 300 × 18", MCA(), (np.digitize(numbers(300, 18), [-0.6, 0.6]),)
    yield "PCA, 300 × 20, 15% missing", PCA(handle_missing="estimate"), (gappy,)
    yield "ConcorGMCano, 126 × (15 + 15)", blocks, pair(126, 15, 15)
    yield "Concor, 63 × (2,308 + 4)", sc.Concor(), pair(63, 2308, 4)
    yield "PCA, 200 × 2,000", PCA(scale=True), (numbers(200, 2000),)
    yield "PCA, 500 × 5,000", PCA(scale=True), (numbers(500, 5000),)


def _timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _row(name: str, model: Any, data: tuple[Any, ...]) -> dict[str, Any]:
    groups, times = np.resize(list("abc"), len(data[0])), []
    plan = model.fit(*data)._unfinished.plan
    solution, count = model._unfinished.solution, getattr(plan.calibration, "n_resamples", 0)
    expected = plan.n_folds * fold_operations(solution) + count * resample_operations(solution)
    works = {
        "`fit`": lambda: model.fit(*data),
        "First use": model.summary,
        "`differences`": lambda: sc.differences(model, *data, groups=groups),
    }
    for _ in range(3 if expected < 5e10 else 1):
        times.append([_timed(work) for work in works.values()])
    best = (f"{seconds:.3f}" for seconds in np.min(times, axis=0))
    row = {"Case": name, "Folds": plan.n_folds, "Resamples": count}
    return row | dict(zip(works, best, strict=True)) | {"Expected": f"{expected / 3e10:.1f}"}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(machine("numpy"))
    print_rows(_row(*case) for case in cases(np.random.default_rng(0)))
