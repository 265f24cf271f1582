"""Measuring how often 95% ellipses and intervals hold the true values."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sklearn_concor import DoubtfulEllipsesWarning
from sklearn_concor._core.arrays import variances
from sklearn_concor._core.methods.shared.eigen_solution import EigenMap
from sklearn_concor._estimators.common.access import fitted_map

from .populations import Data, Population


@dataclass(frozen=True)
class Coverage:
    """The outcome of repeated sampling.

    Attributes
    ----------
    hits : dict of ndarray of shape (n_samples, n_points)
        For each point set and for ``cov2_``; NaN where a sample gave no ellipse.
    warned : ndarray of shape (n_samples,)
    turns : ndarray of shape (n_samples,)
        The largest standard error of an axis's rotation, which the warning is based on.
    """

    hits: dict[str, np.ndarray]
    warned: np.ndarray
    turns: np.ndarray

    def of_points(self) -> np.ndarray:
        """Pool the point sets."""
        return np.hstack([hits for name, hits in self.hits.items() if name != "cov2_"])


def summarise(hits: np.ndarray) -> tuple[float, float, float]:
    """Return the mean coverage, its Monte Carlo error and the worst point's, in percent."""
    by_sample = np.nanmean(hits[np.isfinite(hits).any(axis=1)], axis=1)
    error = by_sample.std() / np.sqrt(len(by_sample))
    return 100 * by_sample.mean(), 100 * error, 100 * np.nanmean(hits, axis=0).min()


def print_rows(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Print a Markdown table as its rows come, and return it."""
    done: list[dict[str, Any]] = []
    for row in rows:
        if not done:
            print(f"\n| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(str, row.values()))} |".replace("nan", ""), flush=True)
        done.append(row)
    return pd.DataFrame(done)


def measure(model: Any, population: Population, n: int, samples: int, seed: int = 0) -> Coverage:
    """Fit to many samples, and look for the population's solution in their plain ellipses."""
    rng = np.random.default_rng(seed)
    truth = _fit(clone(model).set_params(inference=None), population.exact)[0]
    hits, warned, turns = [], [], []
    for _ in range(samples):
        found, doubtful, turn = _fit(
            clone(model).set_params(inference="delta"), population.draw(rng, n)
        )
        hits.append(_hits(found, truth))
        warned.append(doubtful)
        turns.append(turn)
    return Coverage(
        {k: np.array([h[k] for h in hits]) for k in hits[0]}, np.array(warned), np.array(turns)
    )


def _fit(model: Any, data: Data) -> tuple[Any, bool, float]:
    (tables, weights), finish, turns = data, model._finish_inference, [0.0]

    def spy() -> None:
        for covariances in model._unfinished.uncertainty.turns if model._unfinished else []:
            squares = np.nan_to_num(covariances)
            if isinstance(model._unfinished.solution, EigenMap):
                # If aligned, only towards axes not retained.
                squares = variances(squares)[2 * (model.alignment == "procrustes") :]
            else:
                squares = np.linalg.eigvalsh(squares)[:, -1]
            turns.extend(np.sqrt(np.maximum(squares, 0)).ravel())
        finish()

    model._finish_inference = spy
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(*tables, **({} if weights is None else {"sample_weight": weights}))
    return model, any(w.category is DoubtfulEllipsesWarning for w in caught), max(turns)


def _hits(found: Any, truth: Any) -> dict[str, np.ndarray]:
    """Give the truth the sample's signs, or its rotation if aligned. Order is never matched."""
    ours, true = fitted_map(found), fitted_map(truth)
    turns = true.axes.turns_to(ours.axes, found.alignment == "procrustes")
    hits, start = {}, 0
    for name, ellipses in found.confidence_ellipses_.items():
        own = true.point_sets[name]
        frames = start + own.groups if true.scored else [0]
        start += len(own.group_names)
        inside = ellipses.contains((own.centers[:, None] @ turns[frames])[:, 0])
        hits[name] = np.where(np.isfinite(ellipses.standard_errors).all(axis=1), inside, np.nan)
    inside = np.abs(found.cov2_ - truth.cov2_) <= 1.959964 * found.cov2_standard_errors_
    return hits | {
        "cov2_": np.where(np.isfinite(found.cov2_standard_errors_), inside, np.nan).ravel()
    }
