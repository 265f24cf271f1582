"""Coverage with gaps in wide tables: ``python -m benchmarks.wide_gaps [word ...]``.

Components are planted in normal noise. The inference is the default of a table that is too large to
be calibrated unasked. Words choose the scenarios whose name contains them. Prints Markdown.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import sklearn_concor as sc
from sklearn_concor._results import planning

from .coverage import print_rows
from .wide_coverage import Planted, measure


@dataclass(frozen=True)
class Gappy(Planted):
    """Each cell of the first block is missing with one chance, and a row's whole one with another.

    If `is_dense`, the components load on all columns, as most real ones do, but for the first
    `n_unlinked`.
    """

    is_dense: bool = False
    n_unlinked: int = 0
    of_cells: float = 0.0
    of_block: float = 0.0

    def loadings(self) -> np.ndarray:
        if not self.is_dense:
            return super().loadings()
        shape, rng = (len(self.variances), sum(self.widths)), np.random.default_rng(0)
        loadings = rng.normal(size=shape) * np.sqrt(self.variances)[:, None]
        return loadings * (np.arange(shape[1]) >= self.n_unlinked)

    def draw(self, rng: np.random.Generator) -> list[np.ndarray]:
        rows = np.hstack(super().draw(rng))
        is_first = np.arange(rows.shape[1]) < self.widths[0]
        rows[(rng.random(rows.shape) < self.of_cells) & is_first] = np.nan
        rows[rng.random(self.n) < self.of_block, : self.widths[0]] = np.nan
        return self._cut(rows)


def scenarios() -> Iterator[tuple[str, Gappy]]:
    gaps, dense = {"handle_missing": "estimate"}, {"variances": (0.5, 0.15), "is_dense": True}
    PCA, MFA = sc.PrincipalComponentAnalysis, sc.MultipleFactorAnalysis
    of_blocks = sc.ConcorGM(x_partition=(200, 200), scale=True, **gaps)
    narrow = sc.RedundancyAnalysis(1, **gaps)
    for n in (60, 200):
        yield "PCA", Gappy(PCA(scale=True, **gaps), n, (400,), **dense)
        yield "PCA, 20 columns", Gappy(PCA(**gaps), n, (400,), (24, 12))
        yield "Concor, 20 columns", Gappy(sc.Concor(1, **gaps), n, (400, 20), (8,))
        yield "Redundancy", Gappy(narrow, n, (2, 400), (900.0,), is_dense=True, n_unlinked=1)
        yield "MFA", Gappy(MFA(partition=(200, 200), **gaps), n, (200, 200), n_x_blocks=2, **dense)
        yield "ConcorGM", Gappy(of_blocks, n, (200, 200, 20), n_x_blocks=2, **dense)


def _row(name: str, gappy: Gappy, samples: int) -> dict[str, Any]:
    row: dict[str, Any] = {"Scenario": name, "Rows": gappy.n}
    kind = "of_block" if gappy.n_x_blocks > 1 else "of_cells"
    for share in (0, 0.1, 0.2, 0.4):
        with patch.object(planning, "RESAMPLES", (10**9,)):
            means = measure(replace(gappy, **{kind: share}), samples, "auto")
        row[f"{share:.0%}"] = "{Linked:.0f}, {Values:.0f}".format(**means)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--samples", type=int, default=40)
    arguments = parser.parse_args()
    tasks = (
        delayed(_row)(name, gappy, arguments.samples)
        for name, gappy in scenarios()
        if any(word in f"{name} {gappy.n}" for word in arguments.words)
    )
    print("Each cell has the coverage of the linked points, and that of the values.")
    print_rows(Parallel(n_jobs=-1, return_as="generator")(tasks))


if __name__ == "__main__":
    main()
