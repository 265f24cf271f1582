"""Coverage on real populations: ``python -m benchmarks.real_coverage [word ...]``. Prints Markdown.

Words choose the scenarios whose data or method contains them.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from sklearn_concor import Calibration, DoubtfulEllipsesWarning, Ellipses, supplementary
from sklearn_concor._estimators.common.access import fitted_map, solve_copy
from sklearn_concor._input.data import Data

from .coverage import summarise
from .real_populations import Scenario, few_districts, scenarios, with_conditions


@dataclass(frozen=True)
class Outcome:
    """Per sample and point: whether each kind of ellipse held the truth, or NaN if it had none."""

    plain: np.ndarray
    aligned: np.ndarray
    calibrated: np.ndarray
    #: The calibrated radius over the aligned delta method's.
    widening: np.ndarray
    #: Whether the calibrated intervals of the eigenvalues or total links, and of cov2_, held it.
    values: np.ndarray
    links: np.ndarray
    silent: np.ndarray


class Truth:
    """The solution of a whole population, to be turned towards each sample's."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.model = clone(scenario.model).set_params(n_components=2, inference=None)
        self.fitted, self.solution = solve_copy(self.model, Data(*scenario.tables))
        self.sets: Any = self.fitted.point_sets
        if scenario.variables is not None:
            model = clone(self.model).fit(*scenario.tables)
            self.sets = supplementary(model, scenario.tables[0], scenario.variables).ellipses

    def fit(self, tables: list[Any], drawn: Any, **parameters: Any) -> tuple[Any, Any, bool]:
        """Fit a sample as a user would; return the model, its ellipses, and if it was silent."""
        design = drawn[1] if drawn else {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = clone(self.model).set_params(**parameters).fit(*tables, **design)
            ellipses = model.confidence_ellipses_
            if self.scenario.variables is not None:
                variables = self.scenario.variables.iloc[drawn[0]]
                ellipses = supplementary(model, tables[0], variables, **design).ellipses
        return model, ellipses, not any(w.category is DoubtfulEllipsesWarning for w in caught)

    def judge(self, model: Any, ellipses: Any, drawn: Any, measure: Any) -> np.ndarray:
        """Apply `measure` to each set of ellipses and its true points, in their order."""
        axes, problem = fitted_map(model).axes, self.solution.problem
        if axes.vectors.shape != self.fitted.axes.vectors.shape:
            # The sample lacks a category: express its axes in the population's columns.
            weights = np.bincount(drawn[0], drawn[1].get("sample_weight"), len(problem.chunk))
            rows = replace(problem.chunk, weights=weights * 1.0).present()
            axes = problem.with_rows(rows, problem.design).solve(2).map.axes
        turns, parts = self.fitted.axes.turns_to(axes, model.alignment == "procrustes"), []
        for name, true in self.sets.items():
            points = (true.centers[:, None] @ self.solution.map.of_points(name, turns))[:, 0]
            places = true.labels.get_indexer(ellipses[name].labels)
            parts.append(np.full(len(points), np.nan))
            parts[-1][places] = measure(ellipses[name], points[places])
        return np.concatenate(parts)


def delta_ellipses(ellipses: Ellipses) -> Ellipses:
    parts = ellipses.labels, ellipses.centers, ellipses.covariances
    return Ellipses(*parts, degrees_of_freedom=ellipses.degrees_of_freedom)


def widths(ellipses: Ellipses) -> np.ndarray:
    """A point that cannot move, such as a constant column, has no ellipse to judge."""
    sizes = ellipses.to_frame()["width"].to_numpy()
    return np.where(sizes > 1e-9, sizes, np.nan)


def holds(ellipses: Ellipses, points: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(widths(ellipses)), np.nan, ellipses.contains(points))


def _within(estimates: Any, truth: Any) -> np.ndarray:
    if estimates.values.shape != truth.values.shape:
        return np.full(truth.values.size, np.nan)
    limits = estimates.columns(0.95)
    inside = (limits["lower"] <= truth.values) & (truth.values <= limits["upper"])
    return np.where(limits["upper"] > limits["lower"] + 1e-9, inside, np.nan).ravel()


def measure(scenario: Scenario, samples: int, resamples: int, seed: int = 0) -> Outcome:
    """Draw many samples, and look for the population's solution in their ellipses."""
    rng, truth, rows = np.random.default_rng(seed), Truth(scenario), []
    while len(rows) < samples:
        tables, drawn = scenario.sample(rng)
        calibration = Calibration(resamples, random_state=len(rows))
        try:
            plain = truth.fit(tables, drawn, inference="delta")[:2]
        except ValueError:
            continue  # A sample without two components, which a user would be told.
        model, ellipses, silent = truth.fit(
            tables, drawn, alignment="procrustes", inference=calibration
        )
        judged = (
            truth.judge(model, ellipses, drawn, own)
            for own in (
                lambda e, points: holds(delta_ellipses(e), points),
                holds,
                lambda e, points: widths(e) / widths(delta_ellipses(e)),
            )
        )
        found = fitted_map(model)
        intervals = (
            _within(found.scree, truth.fitted.scree),
            _within(found.links, truth.fitted.links),
        )
        rows.append((truth.judge(*plain, drawn, holds), *judged, *intervals, silent))
    return Outcome(*map(np.array, zip(*rows, strict=True)))


def _row(scenario: Scenario, samples: int, resamples: int, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = measure(scenario, samples, resamples, seed)
        mean, error, _ = summarise(found.calibrated)
        judged = np.isfinite(found.calibrated)
        often = found.calibrated[:, judged.sum(axis=0) >= samples / 2]
        silent = found.calibrated[found.silent]
        return {
            "Data": scenario.data,
            "Method": scenario.method,
            "Sample": scenario.size,
            "Plain": f"{summarise(found.plain)[0]:.0f}",
            "Aligned": f"{summarise(found.aligned)[0]:.0f}",
            "Calibrated": round(mean, 1),
            "±": round(error, 1),
            "Worst point": f"{100 * np.nanmean(often, axis=0).min():.0f}" if often.size else "",
            "Radius": round(np.nanmedian(found.widening), 1),
            "No ellipse": f"{100 * (1 - judged.sum() / np.isfinite(found.aligned).sum()):.0f}",
            "Silent": round(100 * found.silent.mean()),
            "If silent": round(summarise(silent)[0], 1) if len(silent) >= samples / 10 else np.nan,
            "Values": round(100 * np.nanmean(found.values)),
            "`cov2_`": round(100 * np.nanmean(found.links)),
        }


def report(chosen: list[tuple[int, Scenario]], samples: int, resamples: int) -> pd.DataFrame:
    tasks = (delayed(_row)(scenario, samples, resamples, seed) for seed, scenario in chosen)
    rows = []
    for row in Parallel(n_jobs=-1, return_as="generator")(tasks):
        if not rows:
            print(f"\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(str, row.values()))} |".replace("nan", ""), flush=True)
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--samples", type=int, default=200, help="samples per scenario")
    parser.add_argument("--resamples", type=int, default=99, help="resamples per calibration")
    arguments = parser.parse_args()
    for group in (scenarios(), few_districts(), with_conditions()):
        chosen = [
            (seed, own)
            for seed, own in enumerate(group)
            if any(word in f"{own.data} {own.method}" for word in arguments.words or [""])
        ]
        if chosen:
            table = report(chosen, arguments.samples, arguments.resamples)
            coverage = table["Calibrated"]
            print(
                f"\n{coverage.between(93, 97).sum()} of {len(table)} within 93–97%; mean "
                f"{coverage.mean():.1f}, lowest {coverage.min()}; lowest if silent "
                f"{table['If silent'].min()}; median radius ×{table['Radius'].median():.1f}."
            )


if __name__ == "__main__":
    main()
