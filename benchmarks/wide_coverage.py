"""Coverage in wide data: ``python -m benchmarks.wide_coverage [word ...]``. Prints Markdown.

Components are planted in normal noise. Words choose the scenarios whose name contains them.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import linalg, signal
from sklearn.base import clone

import sklearn_concor as sc
from sklearn_concor._estimators.common.access import fitted_map

from .coverage import print_rows


@dataclass(frozen=True)
class Planted:
    """Components with these `variances`, each on 20 columns of every block, in unit noise.

    The first `n_x_blocks` of the `widths` are X's, and any others y's. Neighbouring columns of a
    table have noise with the correlation `rho`.
    """

    model: Any
    n: int
    widths: tuple[int, ...]
    variances: tuple[float, ...]
    n_x_blocks: int = 1
    rho: float = 0.0

    def loadings(self) -> np.ndarray:
        blocks = []
        for width in self.widths:
            linked = min(20, width // max(len(self.variances), 1))
            blocks.append(np.zeros((len(self.variances), width)))
            for s, variance in enumerate(self.variances):
                blocks[-1][s, s * linked : (s + 1) * linked] = np.sqrt(variance / linked)
        return np.hstack(blocks)

    def _cut(self, rows: np.ndarray) -> list[np.ndarray]:
        return [t for t in np.hsplit(rows, [sum(self.widths[: self.n_x_blocks])]) if t.size]

    def _correlated(self, noise: np.ndarray) -> np.ndarray:
        tables = self._cut(noise * np.sqrt(1 - self.rho**2))
        return np.hstack([signal.lfilter([1], [1, -self.rho], table) for table in tables])

    def draw(self, rng: np.random.Generator) -> list[np.ndarray]:
        scores = rng.normal(size=(self.n, len(self.variances)))
        noise = self._correlated(rng.normal(size=(self.n, sum(self.widths))))
        return self._cut(scores @ self.loadings() + noise)

    def exact(self) -> list[np.ndarray]:
        """Return centred rows that have the population's covariances."""
        root = np.vstack([self.loadings(), self._correlated(np.eye(sum(self.widths)))])
        return self._cut(linalg.helmert(len(root) + 1).T @ root * np.sqrt(len(root) + 1))


def scenarios() -> Iterator[tuple[str, Planted]]:
    PCA, MFA = sc.PrincipalComponentAnalysis, sc.MultipleFactorAnalysis
    for n, p in ((50, 600), (100, 1000), (200, 2000)):
        blocks = {"x_partition": (p // 2,) * 2, "y_partition": (100, 50), "n_init": 1}
        yield "Concor", Planted(sc.Concor(1), n, (p, 20), (8,))
        yield "Concor, both wide", Planted(sc.Concor(), n, (p, p // 2), (25, 14))
        yield "Concor, correlated", Planted(sc.Concor(scale=True), n, (p, 40), (25, 10), rho=0.6)
        yield "ConcorGM", Planted(sc.ConcorGM(**blocks), n, (p // 2, p // 2, 100, 50), (16, 8), 2)
        yield "PCA", Planted(PCA(), n, (p,), (24, 12))
        yield "PCA, correlated", Planted(PCA(1, scale=True), n, (p,), (80,), rho=0.6)
        parts = p // 2, p // 3, p // 6
        yield "MFA", Planted(MFA(partition=parts, scale=False), n, parts, (24, 12), 3)
        yield "Concor, noise", Planted(sc.Concor(1), n, (p, 20), ())
    yield "Concor, weak", Planted(sc.Concor(1), 100, (1000, 5), (2,))
    yield "Concor, noise", Planted(sc.Concor(1), 120, (200, 5), ())
    yield "Concor, both wide, correlated noise", Planted(sc.Concor(1), 50, (600, 300), (), rho=0.6)
    yield "PCA, noise", Planted(PCA(1), 60, (600,), ())
    for p, variance in ((15, 2), (15, 30), (30, 4), (50, 4)):
        yield "ConcorCano", Planted(sc.ConcorCano(1), 100, (p, 8), (variance,))
    yield "ConcorCano, noise", Planted(sc.ConcorCano(1), 100, (30, 8), ())
    yield "ConcorReg", Planted(sc.ConcorReg(1), 100, (30, 200), (6,))
    yield "ConcorCano, shrunk", Planted(sc.ConcorCano(1, shrinkage=0.5), 60, (300, 10), (10,))


def judge(model: Any, truth: Any, is_linked: np.ndarray) -> dict[str, float]:
    """Return the shares of the points and values that are covered; NaN if there are none."""
    found, true = fitted_map(model), fitted_map(truth)
    turns, hits, start = true.axes.turns_to(found.axes, procrustes=False), [], 0
    for name, ellipses in model.confidence_ellipses_.items():
        own = true.point_sets[name]
        frames = start + own.groups if true.scored else [0]
        start += len(own.group_names)
        points, (lower, upper) = (own.centers[:, None] @ turns[frames])[:, 0], ellipses.intervals()
        hits.append(np.where(np.isnan(lower), np.nan, (lower <= points) & (points <= upper)))
    inside = np.vstack(hits)

    def covered(kind: str) -> float:
        limits, values = getattr(found, kind).columns(0.95), getattr(true, kind).values
        return np.mean((limits["lower"] <= values + 1e-9) & (values <= limits["upper"]))

    return {
        "Linked": np.nanmean(inside[is_linked]) if is_linked.any() else np.nan,
        "Others": np.nanmean(inside[~is_linked]) if is_linked.any() else np.nan,
        "Values": covered("scree"),
        "`cov2_`": covered("links"),
        "Excludes 0": float(model.summary()["lower"].iloc[0] > 0),
        "No region": np.isnan(inside).mean(),
    }


def measure(planted: Planted, samples: int, inference: str, seed: int = 0) -> dict[str, float]:
    """Average over many samples, in percent; and give the first value, corrected, over the true."""
    rng, rows = np.random.default_rng(seed), []
    is_linked = planted.loadings().T != 0 if planted.variances else np.zeros(1, dtype=bool)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth = clone(planted.model).set_params(inference=None).fit(*planted.exact())
        true_value = fitted_map(truth).scree.values[0]
        for _ in range(samples):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", sc.DoubtfulEllipsesWarning)
                model = clone(planted.model).set_params(inference=inference).fit(*planted.draw(rng))
                row = judge(model, truth, is_linked)
            row["Warned"] = any(w.category is sc.DoubtfulEllipsesWarning for w in caught)
            row["Of truth"] = model.summary()["corrected"].iloc[0] / max(true_value, 1e-9)
            rows.append(row)
        means = {name: 100 * np.nanmean([row[name] for row in rows]) for name in rows[0]}
    return means | ({} if planted.variances else {"Of truth": np.nan})


def _row(name: str, planted: Planted, samples: int) -> dict[str, Any]:
    plain, default = (measure(planted, samples, how) for how in ("delta", "auto"))
    both = {key: f"{plain[key]:.0f} → {default[key]:.0f}" for key in plain}
    return {"Scenario": name, "Size": f"{planted.n} × {planted.widths}"} | both


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--samples", type=int, default=40, help="of 200 rows; more of fewer")
    arguments = parser.parse_args()
    tasks = (
        delayed(_row)(name, planted, arguments.samples * min(200 // planted.n, 3))
        for name, planted in scenarios()
        if any(word in f"{name} {planted.n}" for word in arguments.words)
    )
    print('Each cell has inference="delta", and then the default.')
    print_rows(Parallel(n_jobs=-1, return_as="generator")(tasks))


if __name__ == "__main__":
    main()
