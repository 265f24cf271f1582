"""Coverage with missing cells: ``python -m benchmarks.gap_coverage [word ...]``. Prints Markdown.

Words choose the scenarios whose data, method or kind of gaps contains them. All ellipses are
aligned, and only those in the column "Calibrated" are calibrated.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_concor import Calibration

from .coverage import summarise
from .gap_populations import GapScenario, scenarios, sparse_scenarios
from .real_coverage import Truth, delta_ellipses, holds, widths


def filled(table: pd.DataFrame) -> pd.DataFrame:
    """Fill in each column's mean, or its most frequent category."""
    means = table.select_dtypes("number").mean()
    return table.fillna({**table.mode().iloc[0], **means})


def one_sample(
    scenario: GapScenario, truth: Truth, calibration: Calibration, rng: np.random.Generator
) -> dict[str, Any]:
    """Draw a sample, and judge each way of treating its gaps."""
    complete, drawn = scenario.complete.sample(rng)
    tables = scenario.with_gaps(complete, rng)

    def judged(tables: list[pd.DataFrame], drawn: Any) -> np.ndarray | None:
        try:
            model, ellipses, _ = truth.fit(tables, drawn, alignment="procrustes", inference="delta")
            return truth.judge(model, ellipses, drawn, holds)
        except ValueError:
            return None  # Too few complete rows.

    observed = pd.concat(tables, axis=1).notna().to_numpy(dtype=float)
    whole = observed.all(axis=1)
    design = {name: values[whole] for name, values in drawn[1].items()}
    scarcest = (observed.T @ observed).min()
    model, ellipses, silent = truth.fit(
        tables, drawn, alignment="procrustes", inference=calibration, handle_missing="estimate"
    )
    measures = {
        "Estimated": lambda e, points: holds(delta_ellipses(e), points),
        "Calibrated": holds,
        "Radius": lambda e, points: widths(e) / widths(delta_ellipses(e)),
    }
    return {
        "No gaps": judged(complete, drawn),
        "Means": judged([filled(table) for table in tables], drawn),
        "Complete rows": judged([table[whole] for table in tables], (drawn[0][whole], design)),
        **{name: truth.judge(model, ellipses, drawn, how) for name, how in measures.items()},
        "Silent": silent,
        "Pair, %": 100 * scarcest / len(observed),
        "Pair, per column": scarcest / observed.shape[1],
    }


def _row(scenario: GapScenario, samples: int, resamples: int, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rng, truth = np.random.default_rng(seed), Truth(scenario.complete)
        outcomes = [
            one_sample(scenario, truth, Calibration(resamples, random_state=k), rng)
            for k in range(samples)
        ]

        def stacked(name: str) -> np.ndarray:
            return np.array([outcome[name] for outcome in outcomes if outcome[name] is not None])

        def coverage(name: str) -> str:
            hits = stacked(name)
            are_enough = len(hits) >= samples / 2 and np.isfinite(hits).any()
            return f"{100 * np.nanmean(hits):.0f}" if are_enough else ""

        mean, error, worst = summarise(stacked("Calibrated"))
        return {
            "Data": scenario.complete.data,
            "Method": scenario.complete.method,
            "Sample": scenario.complete.size,
            "Gaps": scenario.mechanism,
            "Missing": round(100 * scenario.share),
            **{name: coverage(name) for name in ("No gaps", "Means", "Complete rows", "Estimated")},
            "Calibrated": round(mean, 1),
            "±": round(error, 1),
            "Worst point": round(worst),
            "Radius": round(np.nanmedian(stacked("Radius")), 1),
            "Silent": round(100 * stacked("Silent").mean()),
            **{name: round(stacked(name).mean()) for name in ("Pair, %", "Pair, per column")},
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--samples", type=int, default=100, help="samples per scenario")
    parser.add_argument("--resamples", type=int, default=59, help="resamples per calibration")
    parser.add_argument("--jobs", type=int, default=-1, help="processes")
    arguments = parser.parse_args()
    for group in (scenarios(), sparse_scenarios()):
        tasks = [
            delayed(_row)(scenario, arguments.samples, arguments.resamples, seed)
            for seed, scenario in enumerate(group)
            if any(word in str(scenario) for word in arguments.words or [""])
        ]
        rows: list[dict[str, Any]] = []
        for row in Parallel(n_jobs=arguments.jobs, return_as="generator")(tasks):
            if not rows:
                print(f"\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
            rows.append(row)
        if rows:
            coverages = pd.DataFrame(rows).groupby("Gaps")["Calibrated"]
            print(f"\n{coverages.agg(['count', 'mean', 'min', 'max']).round(1)}")


if __name__ == "__main__":
    main()
