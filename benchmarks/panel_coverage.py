"""Coverage with assessors as the sample: ``python -m benchmarks.panel_coverage [word ...]``.

Each real panel is the population, from which assessors are drawn. Prints Markdown.
"""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import orthogonal_procrustes

from sklearn_concor import (
    Calibration,
    Concor,
    Ellipses,
    MultipleFactorAnalysis,
    differences,
    supplementary,
)
from sklearn_concor.datasets import load_chocolates, load_napping

from .coverage import summarise
from .real_coverage import delta_ellipses, holds, widths


@dataclass(frozen=True)
class Panel:
    """Each assessor's sheet, with the products as its index; analysed as blocks, or `long`."""

    name: str
    sheets: list[pd.DataFrame]
    sizes: tuple[int, ...]
    long: bool = False

    @property
    def products(self) -> list[Any]:
        return sorted(set(self.sheets[0].index))

    def fit(self, sheets: list[pd.DataFrame], **parameters: Any) -> tuple[Ellipses, np.ndarray]:
        """Return the products' ellipses, and the configuration that alignment fits."""
        model, data, design = self._fitted(sheets, **parameters)
        if self.long:
            X, y = data
            return supplementary(model, X, y, y, **design).ellipses.categories, model.components_.T
        scores = model.transform(*data)
        if parameters["inference"] is None:
            return Ellipses(self.products, scores, np.zeros((len(scores), 2, 2))), scores
        return model.confidence_ellipses_.rows, scores

    def p_value(
        self, sheets: list[pd.DataFrame], pair: tuple[Any, Any], **parameters: Any
    ) -> float:
        model, data, design = self._fitted(sheets, **parameters)
        points = "y" if self.long else "rows"
        result = differences(model, *data, points=points, pairs=[pair], **design)
        return float(result.summary()["p_value"].item())

    def _fitted(self, sheets: list[pd.DataFrame], **parameters: Any) -> tuple[Any, Any, Any]:
        if self.long:
            X = pd.concat(sheets)
            data = X.reset_index(drop=True), pd.Series(X.index.astype(str), name="product")
            design = {"clusters": np.repeat(np.arange(len(sheets)), list(map(len, sheets)))}
            return Concor(2, **parameters).fit(*data, **design), data, design
        X = pd.concat([sheet.sort_index() for sheet in sheets], axis=1, ignore_index=True)
        partition = [sheet.shape[1] for sheet in sheets]
        model = MultipleFactorAnalysis(2, partition=partition, scale=False, sampling="blocks")
        return model.set_params(**parameters).fit(X), (X,), {}


def _sorted_into_groups(sheet: pd.DataFrame, count: int) -> pd.DataFrame:
    return pd.DataFrame(
        fcluster(linkage(sheet, "ward"), count, "maxclust").astype(str), sheet.index
    )


def panels() -> list[Panel]:
    wines, chocolates = load_napping(), load_chocolates().set_index("Product")
    nappings = [wines.iloc[:, k : k + 2] for k in range(0, wines.shape[1], 2)]
    sortings = [_sorted_into_groups(sheet, 3 + k % 3) for k, sheet in enumerate(nappings)]
    tastings = [sheet.iloc[:, 3:] for _, sheet in chocolates.groupby("Panelist")]
    profiles = [sheet.groupby(level=0).mean() for sheet in tastings]
    ticks = [1.0 * (sheet > 5) for sheet in tastings]
    return [
        Panel("napping", nappings, (6, 8, 11, 30)),
        Panel("napping, clustered into sortings", sortings, (8, 11, 30)),
        Panel("chocolates, as blocks", profiles, (6, 8, 11, 29)),
        Panel("chocolates, long", tastings, (11, 16, 29), long=True),
        Panel("chocolates, long, ticked above 5", ticks, (16, 29), long=True),
    ]


def _turned(truth: tuple[Ellipses, np.ndarray], to: np.ndarray, aligned: bool) -> np.ndarray:
    ellipses, configuration = truth
    if aligned:
        return ellipses.centers @ orthogonal_procrustes(configuration, to)[0]
    return ellipses.centers * np.sign(np.sum(configuration * to, axis=0))


def _one_sample(panel: Panel, truth: Any, size: int, resamples: int, seed: int) -> list[Any]:
    rng = np.random.default_rng([size, seed])
    sheets = [panel.sheets[k] for k in rng.integers(len(panel.sheets), size=size)]
    mended = {"alignment": "procrustes", "inference": Calibration(resamples, random_state=seed)}
    plain, axes = panel.fit(sheets, inference="delta")
    calibrated, _ = panel.fit(sheets, **mended)
    aligned, points = delta_ellipses(calibrated), _turned(truth, axes, aligned=True)

    # Two products are made alike by swapping them on the sheets of a random half.
    first, second = (panel.products[k] for k in rng.permutation(len(panel.products))[:2])
    swap = {first: second, second: first}
    swapped = [sheet.rename(index=swap) if rng.random() < 0.5 else sheet for sheet in sheets]
    return [
        holds(plain, _turned(truth, axes, aligned=False)),
        holds(aligned, points),
        holds(calibrated, points),
        widths(calibrated) / widths(aligned),
        panel.p_value(swapped, (first, second), **mended) <= 0.05,
    ]


def measure(panel: Panel, size: int, samples: int, resamples: int) -> dict[str, Any]:
    """Draw many panels of this size, and look for the population's map in their ellipses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth = panel.fit(panel.sheets, inference=None)
        draws = [_one_sample(panel, truth, size, resamples, seed) for seed in range(samples)]
        plain, aligned, calibrated, widening, rejected = map(np.array, zip(*draws, strict=True))
        mean, _, worst = summarise(calibrated)
        return {
            "Panel": panel.name,
            "Assessors": size,
            "Plain": f"{summarise(plain)[0]:.0f}",
            "Aligned": f"{summarise(aligned)[0]:.0f}",
            "Calibrated": f"{mean:.1f}",
            "Worst product": f"{worst:.0f}",
            "Radius": f"×{np.nanmedian(widening):.1f}",
            "No ellipse": f"{100 * np.isnan(calibrated).mean():.0f}",
            "False differences": f"{100 * rejected.mean():.1f}",
        }


def report(chosen: list[Panel], samples: int, resamples: int, n_jobs: int) -> None:
    tasks = [delayed(measure)(p, size, samples, resamples) for p in chosen for size in p.sizes]
    for number, row in enumerate(Parallel(n_jobs, return_as="generator")(tasks)):
        if not number:
            print(f"| {' | '.join(row)} |\n|---|{'--:|' * (len(row) - 1)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--resamples", type=int, default=99)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    chosen = [panel for panel in panels() if all(word in panel.name for word in options.words)]
    report(chosen, options.samples, options.resamples, options.jobs)


if __name__ == "__main__":
    main()
