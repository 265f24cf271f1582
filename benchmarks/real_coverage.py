"""Coverage on real populations: ``python -m benchmarks.real_coverage [word ...]``. Prints Markdown.

Words choose the scenarios whose data or method contains them. The only setting is the design.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from sklearn_concor import DoubtfulEllipsesWarning, Ellipses, supplementary
from sklearn_concor._estimators.common.access import fitted_map, solve_copy
from sklearn_concor._input.data import Data

from .coverage import print_rows, summarise
from .real_populations import Scenario, few_districts, scenarios, untuned, with_conditions


@dataclass(frozen=True)
class Outcome:
    """Per sample and point: whether each kind of ellipse held the truth, or NaN if it had none."""

    plain: np.ndarray
    default: np.ndarray
    #: The default's long axis over the plain one's.
    widening: np.ndarray
    #: Whether the default's intervals of the eigenvalues or total links, and of cov2_, held it.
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


def measure(scenario: Scenario, samples: int, seed: int = 0, **parameters: Any) -> Outcome:
    """Draw many samples, and look for the population's solution in their ellipses."""
    rng, truth, rows = np.random.default_rng(seed), Truth(scenario), []
    refused = 0
    while len(rows) < samples:
        tables, drawn = scenario.sample(rng)
        try:
            model, ellipses, silent = truth.fit(tables, drawn, inference="auto", **parameters)
        except ValueError:
            if (refused := refused + 1) > samples:
                raise
            continue  # A sample without two components, which a user would be told.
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
        rows.append((*judged, *intervals, silent))
    return Outcome(*map(np.array, zip(*rows, strict=True)))


def _row(scenario: Scenario, samples: int, alignment: str, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = measure(scenario, samples, seed, alignment=alignment)
        mean, error, _ = summarise(found.default)
        judged = np.isfinite(found.default)
        often = found.default[:, judged.sum(axis=0) >= samples / 2]
        silent = found.default[found.silent]
        return {
            "Data": scenario.data,
            "Method": scenario.method,
            "Sample": scenario.size,
            "Plain": round(summarise(found.plain)[0]),
            "Default": round(mean, 1),
            "±": round(error, 1),
            "Worst point": f"{100 * np.nanmean(often, axis=0).min():.0f}" if often.size else "",
            "Radius": round(np.nanmedian(found.widening), 2),
            "No ellipse": f"{100 * (1 - judged.sum() / np.isfinite(found.plain).sum()):.0f}",
            "Silent": round(100 * found.silent.mean()),
            "If silent": round(summarise(silent)[0], 1) if len(silent) >= samples / 10 else np.nan,
            "Values": round(100 * np.nanmean(found.values)),
            "`cov2_`": round(100 * np.nanmean(found.links), 0),
        }


def report(chosen: list[tuple[int, Scenario]], samples: int, alignment: str) -> None:
    """Print a row for each scenario, and then their summary."""
    tasks = (delayed(_row)(scenario, samples, alignment, seed) for seed, scenario in chosen)
    table = print_rows(Parallel(n_jobs=-1, return_as="generator")(tasks))
    coverage = table["Default"]
    print(
        f"\n{coverage.between(92, 98).sum()} of {len(table)} within 92–98%; mean "
        f"{coverage.mean():.1f}, lowest {coverage.min()}; lowest if silent "
        f"{table['If silent'].min()}; median radius ×{table['Radius'].median():.2f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--samples", type=int, default=200, help="samples per scenario")
    parser.add_argument("--alignment", default="axes")
    arguments = parser.parse_args()
    for group in (scenarios(), untuned(), few_districts(), with_conditions()):
        chosen = [
            (seed, own)
            for seed, own in enumerate(group)
            if any(word in f"{own.data} {own.method}" for word in arguments.words or [""])
        ]
        if chosen:
            report(chosen, arguments.samples, arguments.alignment)


if __name__ == "__main__":
    main()
