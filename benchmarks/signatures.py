"""Sparse weights on planted columns: ``python -m benchmarks.signatures``. Prints Markdown.

Two classes of 50 rows differ in 20 of 2,000 normal columns, by so many standard deviations.
"""

import argparse
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.calibration import CalibratedClassifierCV

from sklearn_concor import ConcorClassifier
from sklearn_concor.resampling import permutation_test, selection_stability

from .coverage import print_rows


def planted(n: int, shift: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    X, y = rng.normal(size=(n, 2000)), np.arange(n) % 2
    X[:, :20] += shift * y[:, None]
    return X, y


def one_sample(shift: float, keep: int, seed: int) -> dict[str, float]:
    rng, model = np.random.default_rng(seed), ConcorClassifier(x_keep=keep)
    (X, y), (new, truth) = planted(100, shift, rng), planted(500, shift, rng)
    is_stable = selection_stability(model, X, y, random_state=seed)["any"].to_numpy() >= 0.6
    test = permutation_test(model, X, y, n_permutations=19, random_state=seed)
    calibrated = CalibratedClassifierCV(model).fit(X, y)
    return {
        "Stable, of the 20": is_stable[:20].sum(),
        "Stable others": is_stable[20:].sum(),
        "Test rejects, %": 100 * (test.p_value <= 0.05),
        "New rows right, %": 100 * model.fit(X, y).score(new, truth),
        "Their stated probability, %": 100 * model.predict_proba(new).max(axis=1).mean(),
        "Calibrated, %": 100 * calibrated.predict_proba(new).max(axis=1).mean(),
    }


def _row(shift: float, keep: int, samples: int) -> dict[str, Any]:
    rows = [one_sample(shift, keep, seed) for seed in range(samples)]
    means = {name: f"{np.mean([row[name] for row in rows]):.1f}" for name in rows[0]}
    return {"Shift": str(shift), "`x_keep`": str(keep)} | means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    samples = parser.parse_args().samples
    scenarios = (0, 20), (0, 40), (0.6, 20), (1, 20), (1, 40), (1.25, 20)
    tasks = (delayed(_row)(shift, keep, samples) for shift, keep in scenarios)
    print_rows(Parallel(n_jobs=-1, return_as="generator")(tasks))


if __name__ == "__main__":
    main()
