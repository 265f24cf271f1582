"""Coverage with assessors as the sample: ``python -m benchmarks.panel_coverage [word ...]``.

Each real panel is the population, from which assessors are drawn. Prints Markdown.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import orthogonal_procrustes

from sklearn_concor import (
    ConcorCano,
    Ellipses,
    MultipleFactorAnalysis,
    differences,
    supplementary,
)
from sklearn_concor.datasets import load_chocolates, load_napping

from .coverage import print_rows, summarise
from .real_coverage import delta_ellipses, holds, widths


class Fit(NamedTuple):
    """Ellipses of the products and their pairs, what alignment fits for each, and their unit."""

    products: Ellipses
    pairs: Ellipses
    product_axes: np.ndarray
    pair_axes: np.ndarray
    unit: float


@dataclass(frozen=True)
class Panel:
    """Each assessor's sheet, with the products as its index; analysed as blocks, or `long`."""

    name: str
    sheets: list[pd.DataFrame]
    sizes: tuple[int, ...]
    long: bool = False

    def fit(self, sheets: list[pd.DataFrame], **parameters: Any) -> Fit:
        """Analyse some sheets as the manual says."""
        model, data, design = self._fitted(sheets, **parameters)
        pairs = differences(model, *data, points="y" if self.long else "rows", **design).ellipses
        if not self.long:
            rows, unit = model.confidence_ellipses_.rows, np.sqrt(len(sheets))
            return Fit(rows, pairs, rows.centers, rows.centers, unit)
        X, y = data
        means = supplementary(model, X, y, y, **design).ellipses.categories
        return Fit(means, pairs, model.components_.T, model.y_components_.T, 1.0)

    def _fitted(self, sheets: list[pd.DataFrame], **parameters: Any) -> tuple[Any, Any, Any]:
        if self.long:
            X = pd.concat(sheets)
            data = X.reset_index(drop=True), pd.Series(X.index.astype(str), name="product")
            design = {"clusters": np.repeat(np.arange(len(sheets)), list(map(len, sheets)))}
            model = ConcorCano(2, shrinkage=(1, 0), **parameters)
            return model.fit(*data, **design), data, design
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
        Panel("napping", nappings, (6, 9, 12, 30)),
        Panel("napping, clustered into sortings", sortings, (9, 12, 30)),
        Panel("chocolates, as blocks", profiles, (6, 9, 12, 29)),
        Panel("chocolates, long", tastings, (9, 12), long=True),
        Panel("chocolates, long, ticked above 5", ticks, (12,), long=True),
    ]


def _turn(axes: np.ndarray, to: np.ndarray, alignment: str) -> np.ndarray:
    if alignment == "procrustes":
        return orthogonal_procrustes(axes, to)[0]
    return np.diag(np.sign(np.diag(axes.T @ to)))


def _one_sample(panel: Panel, truth: Fit, size: int, seed: int, **parameters: Any) -> list[Any]:
    rng = np.random.default_rng([size, seed])
    sheets = [panel.sheets[k] for k in rng.integers(len(panel.sheets), size=size)]
    fit, alignment = panel.fit(sheets, **parameters), parameters.get("alignment", "axes")
    points, pairs = (ellipses.centers * fit.unit / truth.unit for ellipses in truth[:2])
    turned = points @ _turn(truth.product_axes, fit.product_axes, alignment)
    plain = delta_ellipses(fit.products)
    return [
        holds(plain, turned),
        holds(fit.products, turned),
        widths(fit.products) / widths(plain),
        holds(fit.pairs, pairs @ _turn(truth.pair_axes, fit.pair_axes, alignment)),
    ]


def measure(panel: Panel, size: int, samples: int, **parameters: Any) -> dict[str, Any]:
    """Draw many panels of this size, and look for the population's map in their ellipses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth = panel.fit(panel.sheets, inference="delta")
        draws = [_one_sample(panel, truth, size, seed, **parameters) for seed in range(samples)]
        plain, calibrated, widening, pairs = map(np.array, zip(*draws, strict=True))
        mean, _, worst = summarise(calibrated)
        return {
            "Panel": panel.name,
            "Assessors": size,
            "Plain": f"{summarise(plain)[0]:.0f}",
            "Calibrated": f"{mean:.1f}",
            "Worst product": f"{worst:.0f}",
            "Radius": f"×{np.nanmedian(widening):.1f}",
            "No ellipse": f"{100 * np.isnan(calibrated).mean():.0f}",
            "Differences": f"{summarise(pairs)[0]:.1f}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--alignment", default="axes")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    chosen = [panel for panel in panels() if all(word in panel.name for word in options.words)]
    row = partial(measure, samples=options.samples, alignment=options.alignment)
    tasks = [delayed(row)(panel, size) for panel in chosen for size in panel.sizes]
    print_rows(Parallel(options.jobs, return_as="generator")(tasks))


if __name__ == "__main__":
    main()
