"""The level and the power of each test, in percent.

``python -m benchmarks.question_levels [components] [terms] [differences] [vegan] [samples]``

The part "vegan" needs R with that package.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from sklearn_concor.resampling import permutation_test

from .difference_levels import DIFFERENCES, differences_found
from .question_samples import CONSTRAINED, LINKED, SAMPLES

#: The fewest that allow the 5% level; and more where the power is compared.
PERMUTATIONS, BESIDE_VEGAN = 19, 39
VEGAN = """
suppressMessages(library(vegan)); set.seed(0); a <- commandArgs(TRUE)
rows <- read.table(a[1]); method <- match.fun(a[2])
for (s in split(rows[-1], rows[[1]])) {
  X <- s[1:5]; Y <- s[-(1:5)]; Y <- Y[colSums(abs(Y)) > 0]
  if (a[3] == "True") Y <- decostand(Y, "hellinger")
  p <- anova(method(Y ~ ., X), by = "axis", permutations = as.numeric(a[4]))[["Pr(>F)"]]
  cat(cummax(p[1:3]), "\\n")
}
"""


def _test(
    model: Any, tables: tuple[Any, ...], seed: int, by: str | None, count: int = PERMUTATIONS
) -> Any:
    return permutation_test(model, *tables, by=by, n_permutations=count, random_state=seed)


def axes_found(name: str, k: int, samples: int, count: int = PERMUTATIONS) -> np.ndarray:
    """Return how often each of the k true components is accepted, and the next."""
    rng = np.random.default_rng(k)
    tests = []
    for seed in range(samples):
        model, tables = SAMPLES[name](k, rng)
        model = clone(model).set_params(n_components=k + 1)
        tests.append(_test(model, tables, seed, "components", count))
    return np.mean([test.sequential["p_value"] <= 0.05 for test in tests], axis=0)


def components(name: str, samples: int) -> list[float]:
    """A false axis after none, one and two true ones; and the share found of those two."""
    rates = [axes_found(name, k, samples) for k in range(3)]
    return [*(rates[k][k] for k in range(3)), rates[2][:2].mean()]


def terms(name: str, samples: int) -> list[float]:
    """A false term and a true one; and X given its first column, with no more link and with one."""
    rng, rejected = np.random.default_rng(0), []
    for seed in range(samples):
        (model, one), (_, two) = SAMPLES[name](1, rng), SAMPLES[name](2, rng)
        by_term = [np.nan] * 2
        if name in CONSTRAINED:
            by_term = _test(model, two, seed, "terms").terms["p_value"].iloc[[-1, 1]].tolist()
        given = clone(model).set_params(conditions=[0], n_components=2)
        p_values = np.r_[by_term, [_test(given, t, seed, None).p_value for t in (one, two)]]
        rejected.append((p_values <= 0.05) + 0 * p_values)
    return list(np.mean(rejected, axis=0))


def beside_vegan(name: str, samples: int) -> list[float]:
    """The share found of two true axes, and a false third: here, and by vegan in the same data."""
    rng = np.random.default_rng(2)
    drawn = [SAMPLES[name](2, rng) for _ in range(samples)]
    rows = [np.c_[np.full(len(X), seed), X, Y] for seed, (_, (X, Y)) in enumerate(drawn)]
    model = drawn[0][0]
    is_rda = hasattr(model, "hellinger")
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "axes.R"), Path(folder, "rows.txt")
        script.write_text(VEGAN)
        np.savetxt(data, np.vstack(rows))
        settings = "rda" if is_rda else "cca", is_rda and model.hellinger, BESIDE_VEGAN
        command = ["Rscript", *map(str, (script, data, *settings))]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs = np.mean(np.loadtxt(printed.splitlines()) <= 0.05, axis=0)
    ours = axes_found(name, 2, samples, BESIDE_VEGAN)
    return [ours[:2].mean(), theirs[:2].mean(), ours[2], theirs[2]]


def _row(function: Callable[[str, int], list[float]], name: str, samples: int) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        samples //= 4 if "GM" in name else 2 if "80 rows, gaps" in name else 1  # These iterate.
        cells = ["" if np.isnan(rate) else f"{100 * rate:.1f}" for rate in function(name, samples)]
    return f"| {name} | {' | '.join(cells)} |"


PARTS = {
    "components": (components, SAMPLES, 600),
    "terms": (terms, CONSTRAINED | LINKED, 600),
    "differences": (differences_found, DIFFERENCES, 100),
    "vegan": (beside_vegan, [name for name in CONSTRAINED if "gaps" not in name], 200),
}


def main() -> None:
    counts = [int(argument) for argument in sys.argv if argument.isdigit()]
    for part in [part for part in PARTS if part in sys.argv] or PARTS:
        function, names, samples = PARTS[part]
        print(f"\n{part}: {function.__doc__}\n")
        tasks = (delayed(_row)(function, name, [*counts, samples][0]) for name in names)
        for row in Parallel(-1, return_as="generator")(tasks):
            print(row, flush=True)


if __name__ == "__main__":
    main()
