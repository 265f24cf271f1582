"""Real populations, and ways in which their samples lose cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit
from sklearn import datasets as sklearn_data

import sklearn_concor as sc

from .real_populations import Scenario, districts, rows, school_population


def at_random(frame: pd.DataFrame, share: float, rng: np.random.Generator) -> np.ndarray:
    """Every cell is missing with the same chance."""
    return rng.random(frame.shape) < share


def by_block(frame: pd.DataFrame, share: float, rng: np.random.Generator) -> np.ndarray:
    """A row lacks each third of the columns, as a whole, with that chance."""
    thirds = np.arange(frame.shape[1]) * 3 // frame.shape[1]
    return (rng.random((len(frame), 3)) < share)[:, thirds]


def dependent(frame: pd.DataFrame, share: float, rng: np.random.Generator) -> np.ndarray:
    """The first column is complete, and the odds of a gap grow e-fold with each deviation of it."""
    first = frame.iloc[:, 0].to_numpy(dtype=float)
    driver, wanted = (first - first.mean()) / first.std(), share / (1 - 1 / frame.shape[1])
    offset = brentq(lambda offset: expit(offset + driver).mean() - wanted, -20, 20)
    missing = rng.random(frame.shape) < expit(offset + driver)[:, None]
    missing[:, 0] = False
    return missing


MECHANISMS: dict[str, Callable[..., np.ndarray]] = {
    "random": at_random,
    "block": by_block,
    "dependent": dependent,
}


@dataclass(frozen=True)
class GapScenario:
    """Samples of a population, with this share of their cells missing."""

    complete: Scenario
    mechanism: str
    share: float

    def __str__(self) -> str:
        return f"{self.complete.data} {self.complete.method} {self.mechanism}"

    def with_gaps(self, tables: list[pd.DataFrame], rng: np.random.Generator) -> list[pd.DataFrame]:
        """Empty some cells of the tables, which are taken side by side."""
        tables = [table.reset_index(drop=True) for table in tables]
        missing = MECHANISMS[self.mechanism](pd.concat(tables, axis=1), self.share, rng)
        parts = np.hsplit(missing, [tables[0].shape[1]])
        return [table.mask(part) for table, part in zip(tables, parts, strict=False)]


@cache
def _analyses() -> dict[tuple[str, str], tuple[Any, tuple[pd.DataFrame, ...]]]:
    wine, cancer, diabetes = (
        getattr(sklearn_data, f"load_{name}")(as_frame=True).data
        for name in ("wine", "breast_cancer", "diabetes")
    )
    schools, pca = school_population(), sc.PrincipalComponentAnalysis(scale=True)

    def cut(table: pd.DataFrame, at: int) -> tuple[pd.DataFrame, ...]:
        return table.iloc[:, :at], table.iloc[:, at:]

    nearly_collinear = cancer.iloc[:, [0, 1, 2, 4, 5, 20, 21, 24, 25, 28]]
    blocks = sc.ConcorGM(x_partition=(5, 4), scale=True, n_init=1)
    return {
        ("wine", "PCA"): (pca, (wine,)),
        ("diabetes", "PCA"): (pca, (diabetes,)),
        ("breast cancer", "PCA"): (pca, (cancer.iloc[:, :10],)),
        ("schools", "PCA"): (pca, (schools.iloc[:, 1:9],)),
        ("schools", "FAMD"): (sc.FactorAnalysisOfMixedData(), (schools.iloc[:, 1:12],)),
        ("schools", "MFA"): (
            sc.MultipleFactorAnalysis(partition=(4, 4, 3)),
            (schools.iloc[:, 1:12],),
        ),
        ("wine", "Concor"): (sc.Concor(y_partition=(4, 4), scale=True), cut(wine, 5)),
        ("wine", "ConcorCano"): (sc.ConcorCano(), cut(wine, 5)),
        ("breast cancer", "ConcorCano"): (sc.ConcorCano(), cut(nearly_collinear, 5)),
        ("diabetes", "ConcorReg"): (sc.ConcorReg(scale=True), cut(diabetes, 4)),
        ("wine", "ConcorGM"): (blocks, cut(wine, 9)),
    }


def _sampled(key: tuple[str, str], n: int) -> Scenario:
    model, tables = _analyses()[key]
    return Scenario(*key, str(n), model, tables, partial(rows, len(tables[0]), n))


def scenarios() -> list[GapScenario]:
    """List each analysis under every mechanism, at shares that take turns, and some other cases."""
    listed = []
    for k, key in enumerate(_analyses()):
        listed += [
            GapScenario(_sampled(key, 300), "random", (0.05, 0.3, 0.15, 0.3)[k % 4]),
            GapScenario(_sampled(key, 80), "random", (0.15, 0.1, 0.2)[k % 3]),
            GapScenario(_sampled(key, 300), "block", (0.3, 0.15, 0.05)[k % 3]),
            GapScenario(_sampled(key, 300), "dependent", (0.15, 0.3, 0.05)[k % 3]),
        ]
    for key in (("wine", "PCA"), ("breast cancer", "PCA"), ("schools", "FAMD")):
        listed.append(GapScenario(_sampled(key, 1500), "dependent", 0.15))

    schools, (pca, numbers) = school_population(), _analyses()["schools", "PCA"]
    clustered = partial(districts, schools, 100, False)
    in_districts = Scenario("schools", "PCA", "100 districts", pca, numbers, clustered)
    placed = replace(
        _sampled(("schools", "PCA"), 300), method="supplementary", variables=schools.iloc[:, 9:12]
    )
    return [*listed, GapScenario(in_districts, "random", 0.15), GapScenario(placed, "random", 0.15)]


def sparse_scenarios() -> list[GapScenario]:
    """List samples that lack so much that they show where the ellipses end."""
    schools, diabetes = (_sampled((data, "PCA"), 300) for data in ("schools", "diabetes"))
    return [
        GapScenario(schools, "random", 0.45),
        GapScenario(schools, "random", 0.6),
        GapScenario(schools, "dependent", 0.45),
        GapScenario(diabetes, "random", 0.45),
    ]
