"""The memory that `inference="auto"` expects of the ellipses, beside the measured peak.

Run ``python -m benchmarks.memory``, or name some estimators: ``python -m benchmarks.memory PCA``.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import sklearn_concor as sc
from sklearn_concor._input.data import Data

from .measure import machine, peak_megabytes

#: Rows, columns and components: tall, square and wide, each with few and with many components.
SHAPES = [
    (20_000, 100, 2),
    (20_000, 100, 20),
    (2_000, 100, 45),
    (1_000, 600, 2),
    (1_000, 600, 12),
    (1_000, 240, 55),
    (300, 8_000, 2),
    (300, 4_000, 20),
    (120, 1_000, 50),
    (1_000, 240, 200),
    (400, 20_000, 10),
]
#: Costlier cases are left out, which keeps the run short.
MOST_OPERATIONS, MOST_NUMBERS = 1e12, 3e8
#: Below so many megabytes, the chunks of any fit outweigh what is estimated.
LEAST_JUDGED = 200


def case(name: str, n: int, d: int, r: int) -> tuple[object, Data]:
    """Return an estimator with r components, and data of n rows and d coded columns in all."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n, r)) * np.linspace(2, 1, r) @ rng.normal(size=(r, d))
    values = values / values.std() + rng.normal(size=(n, d))
    counts, (X, Y) = rng.poisson(np.exp(values / 2)), np.hsplit(values, 2)
    answers = np.digitize(values[:, : d // 4], [-1, 0, 1])
    mixed = pd.DataFrame(answers[:, : d // 8]).astype("category").join(pd.DataFrame(Y), rsuffix="y")
    halves = (d // 4, d // 4)
    blocks = {"x_partition": halves, "y_partition": halves, "n_init": 1}
    model, data = {
        "CA": (sc.CorrespondenceAnalysis(), Data(counts)),
        "CA-rows": (sc.CorrespondenceAnalysis(sampling="rows"), Data(counts)),
        "MCA": (sc.MultipleCorrespondenceAnalysis(), Data(answers)),
        "PCA": (sc.PrincipalComponentAnalysis(), Data(values)),
        "PCA-clusters": (
            sc.PrincipalComponentAnalysis(scale=True, alignment="procrustes"),
            Data(values, clusters=np.arange(n) // 2, strata=np.arange(n) // 20),
        ),
        "PCA-gaps": (
            sc.PrincipalComponentAnalysis(handle_missing="estimate"),
            Data(np.where(rng.random((n, d)) < 0.02, np.nan, values)),
        ),
        "FAMD": (sc.FactorAnalysisOfMixedData(), Data(mixed.rename(columns=str))),
        "MFA": (sc.MultipleFactorAnalysis(partition=(d // 10,) * 10), Data(values)),
        "MFA-panel": (
            sc.MultipleFactorAnalysis(partition=(d // 20,) * 20, sampling="blocks"),
            Data(values),
        ),
        "CCA": (sc.CanonicalCorrespondenceAnalysis(), Data(X[:, : r + 5], counts)),
        "RDA": (sc.RedundancyAnalysis(), Data(X[:, : r + 5], values)),
        "Concor": (sc.Concor(), Data(X, Y)),
        "ConcorCano": (sc.ConcorCano(shrinkage=0.1), Data(X, Y)),
        "ConcorReg": (sc.ConcorReg(shrinkage=0.1), Data(X, Y)),
        "ConcorGM": (sc.ConcorGM(**blocks), Data(X, Y)),
        "ConcorGMCano": (sc.ConcorGMCano(shrinkage=0.1, **blocks), Data(X, Y)),
        "ConcorGMReg": (sc.ConcorGMReg(shrinkage=0.1, **blocks), Data(X, Y)),
        "SVDBip": (sc.SVDBip(column_partition=(d // 2,) * 2, n_init=1), Data(values)),
    }[name]
    return model.set_params(n_components=r, inference="delta"), data


NAMES = ["CA", "CA-rows", "MCA", "PCA", "PCA-clusters", "PCA-gaps", "FAMD", "MFA", "MFA-panel"]
NAMES += ["CCA", "RDA", "Concor", "ConcorCano", "ConcorReg", "ConcorGM", "ConcorGMCano"]
NAMES += ["ConcorGMReg", "SVDBip"]


def megabytes(name: str, n: int, d: int, r: int) -> tuple[float, float] | None:
    """Return the estimate and the peak of a whole fit; None if it is refused or too costly."""
    warnings.simplefilter("ignore")
    model, data = case(name, n, d, r)
    try:
        cost = model._prepare(data).problem.cost(r)
    except ValueError:
        return None
    if cost.operations > MOST_OPERATIONS or cost.numbers > MOST_NUMBERS:
        return None
    return 8 * cost.numbers / 1e6, peak_megabytes(lambda: model._fit(data))


def main() -> None:
    """Print a table, with each case measured in a process of its own."""
    print("| Estimator | Rows | Columns | Components | Estimate, MB | Peak, MB | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios = []
    for name in sys.argv[1:] or NAMES:
        for n, d, r in SHAPES:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                sizes = process.submit(megabytes, name, n, d, r).result()
            if sizes is not None:
                estimate, peak = sizes
                ratios += [peak / estimate] * (peak > LEAST_JUDGED)
                cells = f"{n:,} | {d:,} | {r} | {estimate:,.0f} | {peak:,.0f}"
                print(f"| {name} | {cells} | {peak / estimate:.2f} |", flush=True)
    low, median, high = np.percentile(ratios, [0, 50, 100])
    print(
        f"\nThe {len(ratios)} peaks above {LEAST_JUDGED} MB are {low:.2f} to {high:.2f} times the "
        f"estimate, and {median:.2f} in the median.\n{machine('numpy', 'scipy')}"
    )


if __name__ == "__main__":
    main()
