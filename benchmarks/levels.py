"""How often true hypotheses are rejected: ``python -m benchmarks.levels [gaps]``."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import sklearn_concor as sc
from sklearn_concor.resampling import permutation_test

Rng = np.random.Generator
#: Each makes an estimator and its tables from six related columns.
METHODS: dict[str, Callable[[np.ndarray, Rng], tuple[Any, tuple[Any, ...]]]] = {
    "PCA": lambda X, rng: (sc.PrincipalComponentAnalysis(scale=True), (X,)),
    "MCA": lambda X, rng: (sc.MultipleCorrespondenceAnalysis(), (np.digitize(X, [-1, 1]),)),
    "FAMD": lambda X, rng: (sc.FactorAnalysisOfMixedData(), (mixed(X),)),
    "MFA": lambda X, rng: (sc.MultipleFactorAnalysis(partition=(3, 3)), (X,)),
    "ConcorCano": lambda X, rng: (sc.ConcorCano(), (X[:, :3], X[:, 3:])),
    "ConcorGM": lambda X, rng: (sc.ConcorGM(1, x_partition=(2, 1)), (X[:, :3], X[:, 3:])),
    "canonical CA": lambda X, rng: (
        sc.CanonicalCorrespondenceAnalysis(),
        (X[:, :3], species(X[:, 3:], rng)),
    ),
    "CA of sites": lambda X, rng: (sc.CorrespondenceAnalysis(sampling="rows"), (species(X, rng),)),
}
DESIGNS = ("plain", "survey weights", "strata", "clusters", "whole clusters", "subpopulation")
SHUFFLED = ("plain", "repeat counts", "strata")
GAPS = ("random gaps", "missing blocks", "dependent gaps")


def mixed(X: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(X[:, 1:], columns=list("abcde")).assign(sign=X[:, 0] > 0)


def species(X: np.ndarray, rng: Rng) -> np.ndarray:
    """Counts whose totals differ a hundredfold."""
    profiles = np.exp(X * np.resize([0.5, -0.5], X.shape[1]))
    totals = np.exp(rng.normal(3.5, 1, (len(X), 1)))
    return rng.poisson(totals * profiles / profiles.sum(axis=1, keepdims=True))


def with_gaps(model: Any, tables: tuple[Any, ...], design: str, rng: Rng) -> tuple[Any, ...]:
    """Empty a fifth of the cells; or each half of the columns in a third of the rows; or a tenth
    of the cells, and most of two columns where the last one is high."""
    if design not in GAPS:
        return tables
    n = len(tables[0])
    missing = rng.random((n, 6)) < 0.2
    if design == "missing blocks":
        missing = rng.integers(3, size=(n, 1)) == np.repeat([0, 1], 3)
    if design == "dependent gaps":
        last = np.asarray(pd.DataFrame(tables[-1]).select_dtypes("number"))[:, -1:]
        missing = rng.random((n, 6)) < np.where((last > 0) & (np.arange(6) < 2), 0.8, 0.1)
        missing[:, 4:] = False
    model.set_params(handle_missing="estimate")
    parts = np.hsplit(missing, len(tables))
    return tuple(pd.DataFrame(table).mask(part) for table, part in zip(tables, parts, strict=True))


def coin_tosses(method: str, design: str, samples: int, coins: int = 60, n: int = 600) -> float:
    """Return the share of test values beyond 1.96, for groups that coins make.

    For "whole clusters" a coin is tossed for each cluster, and otherwise for each row.
    """
    rng, rejected = np.random.default_rng(0), []
    clusters = np.arange(n) // 10
    for _ in range(samples):
        shared = rng.normal(size=n // 10)[clusters] if "clusters" in design else clusters % 3 - 1
        X = (shared + rng.normal(size=n))[:, None] + rng.normal(size=(n, 6))
        model, tables = METHODS[method](X, rng)
        tables = with_gaps(model, tables, design, rng)
        weights = rng.lognormal(5, 0.7, n)
        given: dict[str, Any] = {
            **{name: {} for name in ("plain", *GAPS)},
            "survey weights": {"sample_weight": weights},
            "strata": {"sample_weight": weights, "strata": clusters % 3},
            "subpopulation": {"sample_weight": weights * (clusters % 3 > 0), "clusters": clusters},
        }.get(design, {"sample_weight": weights, "clusters": clusters, "strata": clusters % 3})
        if method == "CA of sites":
            tables = (tables[0] * np.reshape(given.pop("sample_weight", 1), (-1, 1)),)
        else:
            model.set_params(weight_kind="survey")
        tosses = rng.random((n, coins)) < 0.3
        groups = pd.DataFrame(tosses[clusters] if design == "whole clusters" else tosses)
        model.set_params(inference=None).fit(*tables, **given)
        found = sc.supplementary(model, tables[0], groups, *tables[1:], **given)
        rejected.append(np.abs(found.summary("categories")["test_value"].to_numpy()) > 1.96)
    return float(np.mean(rejected))


def permutations(method: str, design: str, samples: int, n_permutations: int = 19) -> np.ndarray:
    """Return how often the whole test, any component, and the first pair reach the least p."""
    rng, rejected, level = np.random.default_rng(0), [], 1 / (n_permutations + 1)
    n = 120 if design in GAPS else 40
    strata = np.arange(n) % 2
    for seed in range(samples):
        X = independent(method, n, rng)
        given = {"strata": strata} if design == "strata" else {}
        model, tables = METHODS[method](X + strata[:, None] * len(given), rng)
        if design == "repeat counts":
            coarse = 1.5 * np.sign(independent(method, 3 * n, rng))
            X, counts = np.unique(coarse, axis=0, return_counts=True)
            model, tables = METHODS[method](X, rng)
            tables = (X[:, :3], X[:, 3:] + 2) if method == "canonical CA" else tables
            model, given = model.set_params(weight_kind="repeats"), {"sample_weight": counts}
        tables = with_gaps(model, tables, design, rng)
        test = permutation_test(
            model, *tables, **given, n_permutations=n_permutations, random_state=seed
        )
        pair = np.nan if test.pairs is None else test.pairs["p_value"].iloc[0] <= level
        rejected.append([test.p_value <= level, test.components["p_value"].min() <= level, pair])
    return np.mean(rejected, axis=0)


def independent(method: str, n: int, rng: Rng) -> np.ndarray:
    """Draw six independent columns; for a method of blocks, two independent blocks."""
    factors = np.repeat(rng.normal(size=(n, 2)), 3, axis=1)
    return rng.normal(size=(n, 6)) + factors * (method not in ("PCA", "MCA", "FAMD"))


def chi_square(shape: tuple[int, int], n: int, skew: float, samples: int) -> tuple[float, float]:
    """Return the share of tables that get no warning, and how many of all are rejected silently."""
    rng, outcomes = np.random.default_rng(0), []
    shares = np.outer(*(np.geomspace(1, skew, size) for size in shape))
    for _ in range(samples):
        table = rng.multinomial(n, shares.ravel() / shares.sum()).reshape(shape)
        if min(np.count_nonzero(table.sum(axis=axis)) for axis in (0, 1)) < 2:
            continue
        model = sc.CorrespondenceAnalysis(1, n_observations=n, inference=None).fit(table)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            p_value = model.summary("chi2")["p_value"].item()
        outcomes.append([not caught, not caught and p_value < 0.05])
    silent, rejected = np.mean(outcomes, axis=0)
    return float(silent), float(rejected)


def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def _table(function: Any, rows: list[Any], columns: tuple[Any, ...], samples: int) -> None:
    print(f"\n| | {' | '.join(map(str, columns))} |\n|{'---|' * (len(columns) + 1)}")
    for row in rows:
        arguments = row if isinstance(row, tuple) else (row,)
        found = Parallel(-1)(delayed(_quietly)(function, *arguments, c, samples) for c in columns)
        cells = [", ".join(f"{100 * v:.1f}" for v in np.ravel(own) if v == v) for own in found]
        print(f"| {row} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    estimating = ["PCA", "FAMD", "MFA", "ConcorCano"]
    _table(coin_tosses, estimating, GAPS, 20)
    _table(permutations, estimating, GAPS, 400)
    if "gaps" in sys.argv:
        return
    _table(coin_tosses, list(METHODS), DESIGNS, 100)
    _table(permutations, list(METHODS)[:-1], SHUFFLED, 2000)
    sizes = [((3, 4), 30), ((3, 4), 300), ((10, 10), 100), ((10, 10), 1000), ((30, 40), 300)]
    _table(chi_square, sizes, (1, 10, 300), 2000)


if __name__ == "__main__":
    main()
