"""Coverage in simulations: ``python -m benchmarks.coverage_study [section ...]``, as Markdown."""

import argparse
import warnings
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from sklearn_concor import datasets
from sklearn_concor.resampling import permutation_test

from .coverage import Coverage, measure, summarise
from .populations import (
    Population,
    estimators,
    of_table,
    population,
    unequal_probabilities,
    with_columns,
)

SIZES = (100, 500, 5000)
MODELS = estimators()


def table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def cell(hits: np.ndarray) -> str:
    return "{:.1f} ±{:.1f} ({:.0f})".format(*summarise(hits))


def run(cases: dict[Any, tuple[Any, Population, int]], samples: int) -> dict[Any, Coverage]:
    tasks = (delayed(measure)(*case, samples, seed) for seed, case in enumerate(cases.values()))
    return dict(zip(cases, Parallel(n_jobs=-1)(tasks), strict=True))


def simulated(samples: int) -> None:
    columns = list(product((False, True), SIZES))
    cases = {
        (close, name, heavy, n): (model, population(model, heavy, close), n)
        for close, (name, model), (heavy, n) in product((False, True), MODELS.items(), columns)
    }
    found = run(cases, samples)
    header = [
        "Estimator",
        "Of",
        *(f"{'heavy' if heavy else 'normal'}, {n:,}" for heavy, n in columns),
    ]
    for close in (False, True):
        rows = []
        for name in MODELS:
            own = [found[close, name, heavy, n] for heavy, n in columns]
            for what in own[0].hits:
                if not (what == "cov2_" and "procrustes" in name):
                    rows.append([name, f"`{what}`", *(cell(c.hits[what]) for c in own)])
            rows.append([name, "warned", *(f"{100 * c.warned.mean():.0f}%" for c in own)])
        table("Close components" if close else "Separated components", header, rows)

    turns = np.array([np.median(c.turns) for c in found.values()])
    means = np.array([summarise(c.of_points())[0] for c in found.values()])
    rows = []
    for low, high in pairwise([0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, np.inf]):
        if len(own := means[(turns >= low) & (turns < high)]):
            rows.append([f"{low} to {high}", len(own), f"{own.mean():.1f}", f"{own.min():.1f}"])
    header = ["Median standard error of the turn, radians", "Scenarios", "Mean coverage", "Lowest"]
    table("Coverage by how much an axis turns", header, rows)
    warned = np.concatenate([c.warned for c in found.values()])
    covered = np.concatenate([np.nanmean(c.of_points(), axis=1) for c in found.values()])
    rows = [
        [name, f"{f.sum():,}", f"{100 * np.nanmean(covered[f]):.1f}"]
        for name, f in (("silent", ~warned), ("warned", warned))
    ]
    table("Coverage with and without the warning", ["Fits", "Number", "Mean coverage"], rows)


def aligned_blocks(samples: int) -> None:
    names = [n for n in MODELS if n.endswith("procrustes") and n.startswith(("Concor", "SVDBip"))]
    columns = list(product(("axes", "procrustes"), (300, 3000)))
    cases = {
        (name, alignment, n): (
            clone(MODELS[name]).set_params(alignment=alignment),
            population(MODELS[name], False, True),
            n,
        )
        for name, (alignment, n) in product(names, columns)
    }
    found = run(cases, samples)
    rows = [[n.split(",")[0], *(cell(found[(n, *c)].of_points()) for c in columns)] for n in names]
    header = ["Estimator", *(f"{alignment}, {n:,}" for alignment, n in columns)]
    table("Close components of the block methods", header, rows)


def few_observations(samples: int) -> None:
    counts, caith = (3, 5, 10, 20, 30, 50, 100), datasets.load_caith().to_numpy()
    rare = np.array([0.2, 0.1, 0.3, 0.3, 0.1])
    found = run(
        {k: (MODELS["CA"], of_table(np.vstack([caith, k * rare])), 5387 + k) for k in counts},
        4 * samples,
    )
    row = [
        "A rare row added to `caith`",
        *(f"{summarise(c.hits['rows'][:, -1:])[0]:.1f}" for c in found.values()),
    ]
    table("Coverage of a point by its expected count", ["", *counts], [row])
    sizes, names = (25, 50, 100, 200), ("PCA, procrustes", "Concor", "ConcorCano")
    cases = {
        (name, n): (MODELS[name], population(MODELS[name], False, False), n)
        for name, n in product(names, sizes)
    }
    found = run(cases, samples)
    rows = [[name, *(cell(found[name, n].of_points()) for n in sizes)] for name in names]
    table("Small normal samples", ["Estimator", *sizes], rows)


def small_neighbour(samples: int) -> None:
    """In these tables the third inertia is under a quarter of the second."""
    cases = {
        (name, n): (MODELS["CA, procrustes"], of_table(getattr(datasets, f"load_{name}")()), n)
        for name, n in product(("caith", "hair_eye", "smoke"), (200, 400, 800, 1600))
    }
    rows = [
        [f"{np.median(c.turns):.2f}", f"`{name}`", f"{n:,}", cell(c.of_points())]
        for (name, n), c in run(cases, samples).items()
    ]
    header = ["Median standard error of the turn", "Table", "n", "Coverage"]
    table("Turning towards a much smaller axis", header, sorted(rows))


def many_columns(samples: int) -> None:
    widths, names = (10, 20, 30, 50, 100), ("Concor", "ConcorCano", "ConcorReg")
    found = run(
        {(name, p): (MODELS[name], with_columns(p), 1000) for name, p in product(names, widths)},
        samples,
    )
    rows = []
    for name in names:
        rows.append([name, "points", *(cell(found[name, p].of_points()) for p in widths)])
        rows.append([name, "`cov2_`", *(cell(found[name, p].hits["cov2_"]) for p in widths)])
    table("Samples of 1,000, by the columns of X", ["Estimator", "Of", *widths], rows)


def survey_weights(samples: int) -> None:
    names = [
        n
        for n, m in MODELS.items()
        if hasattr(m, "weight_kind") and not n.endswith(("procrustes", "simultaneous"))
    ]
    cases = {
        (name, kind): (
            clone(MODELS[name]).set_params(weight_kind=kind),
            unequal_probabilities(population(MODELS[name], False, False)),
            3000,
        )
        for name, kind in product(names, ("survey", "frequency"))
    }
    found = run(cases, samples)
    rows = [
        [
            name,
            cell(found[name, "survey"].of_points()),
            cell(found[name, "survey"].hits["cov2_"]),
            cell(found[name, "frequency"].of_points()),
        ]
        for name in names
    ]
    header = ["Estimator", "Survey: points", "Survey: `cov2_`", "Taken as frequencies: points"]
    table("Unequal-probability samples of 3,000", header, rows)


def _rejections(name: str, seed: int) -> list[float]:
    """Test at 5% on independent data, and then with only the first block of Y linked to X."""
    rng, model = np.random.default_rng(seed), MODELS[name]
    if name == "CA":
        data = (
            rng.multinomial(80, np.outer([0.5, 0.3, 0.2], [0.4, 0.3, 0.2, 0.1]).ravel()).reshape(
                3, 4
            ),
        )
    elif name == "MCA":
        data = (rng.choice(3, (60, 4), p=[0.6, 0.3, 0.1]),)
    else:
        data = tuple(np.hsplit(rng.standard_t(3, (40, 25)), [10]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = permutation_test(model, *data, n_permutations=19, random_state=rng)
        pairs = np.nan
        if result.pairs is not None:
            data[1][:, :5] += 2 * data[0][:, :5]
            linked = permutation_test(model, *data, n_permutations=19, random_state=rng)
            pairs = np.mean(linked.pairs["p_value"].drop(0, level="y_block") <= 0.05)
    return [result.p_value <= 0.05, result.components["p_value"].min() <= 0.05, pairs]


def permutations(samples: int) -> None:
    rows = []
    for name in ("CA", "MCA", "PCA", "Concor", "ConcorCano", "ConcorReg"):
        rates = np.mean(
            Parallel(n_jobs=-1)(delayed(_rejections)(name, seed) for seed in range(4 * samples)),
            axis=0,
        )
        rows.append([name, *("" if np.isnan(rate) else f"{100 * rate:.1f}" for rate in rates)])
    header = [
        "Estimator",
        "`p_value`",
        "Any of `components`",
        "Independent `pairs` beside a linked one",
    ]
    table(f"False rejections at 5%, ±{100 * np.sqrt(0.0475 / (4 * samples)):.1f}", header, rows)


def main() -> None:
    sections = {
        f.__name__: f
        for f in (
            simulated,
            aligned_blocks,
            few_observations,
            small_neighbour,
            many_columns,
            survey_weights,
            permutations,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    parser.add_argument("--samples", type=int, default=500, help="samples per scenario")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown section {sorted(unknown)}")
    for name in arguments.sections or sections:
        sections[name](arguments.samples)


if __name__ == "__main__":
    main()
