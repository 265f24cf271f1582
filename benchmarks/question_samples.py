"""Samples with a known number of true axes, for the study in `question_levels`.

In two tables, only the first k columns of X are linked with y. The last one is correlated with
the first, and adds nothing to it.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

import sklearn_concor as sc
from sklearn_concor import datasets

Rng = np.random.Generator
#: An estimator, and its tables.
Sample = tuple[Any, tuple[Any, ...]]
Source = Callable[[int, Rng], tuple[Any, Any]]
CCA, RDA = sc.CanonicalCorrespondenceAnalysis, sc.RedundancyAnalysis


def environment(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    X = np.c_[signal, noise[:, signal.shape[1] :]]
    X[:, -1] += X[:, 0]
    return X


def measurements(n: int, k: int, rng: Rng, q: int = 8, skewed: bool = False) -> tuple[Any, Any]:
    draw = (lambda size: rng.lognormal(0, 0.8, size) - 1.4) if skewed else rng.standard_normal
    x = draw((n, 5))
    axes = np.linalg.qr(rng.normal(size=(q, q)))[0][:k]
    Y = (x[:, :k] * np.sqrt(q / n) * [4, 2.5][:k]) @ axes + draw((n, q))
    return environment(x[:, :k], x), Y + 0.5 * draw((n, 1))


def correlated(n: int, p: int, q: int, k: int, rng: Rng) -> tuple[Any, Any]:
    """Columns of X that share a strong factor, which has nothing to do with y."""
    X = rng.normal(size=(n, p))
    scores = X[:, :k].copy()
    if p > n:  # Only a factor of many columns can be found.
        X[:, k:] += scores @ rng.normal(0, 0.5, (k, p - k))
    X += rng.normal(size=(n, 1)) * np.resize([0.5, 1], p)
    return X, scores @ rng.normal(0, 3 / np.sqrt(n), (k, q)) + rng.normal(size=(n, q))


def unexplained(n: int, p: int, k: int, rng: Rng) -> tuple[Any, Any]:
    """Many columns in X, and in y a dominant gradient that none of them measures."""
    X = rng.normal(size=(n, p))
    return X, X[:, :k] @ rng.normal(0, 0.6, (k, 8)) + rng.normal(size=(n, 8)) + rng.normal(
        size=(n, 1)
    )


def counts(n: int, k: int, rng: Rng, spread: float) -> tuple[Any, Any]:
    """Overdispersed counts of 20 species, some rare, with totals that follow the first column."""
    x, masses = rng.uniform(-1, 1, (n, 5)), np.geomspace(1, 30, 20)
    trends = np.array([np.resize([0.55, -0.55], 20), np.resize([0.4, 0.4, -0.4, -0.4], 20)])
    totals = np.exp(4.5 + spread * (x[:, :1] * (k > 0) + rng.normal(0, 0.8, (n, 1))))
    means = totals * masses / masses.sum() * (1 + x[:, :k] @ trends[:k])
    Y = rng.poisson(means * rng.gamma(2, 0.5, means.shape))
    Y[Y.sum(axis=1) == 0, -1] = 1
    return environment(x[:, :k], x), Y


@cache
def real(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a real y, its two leading scores, and five real columns of an environment."""
    if name == "cells":
        cells = load_breast_cancer().data
        X, Y = cells[:60, :5], scale(cells[:60, 10:20])
        return Y, scale(sc.PrincipalComponentAnalysis(inference=None).fit_transform(Y)), scale(X)
    Y = getattr(datasets, f"load_{name}")().species.to_numpy(float)
    scores = sc.CorrespondenceAnalysis(inference=None).fit_transform(Y)
    return Y, scale(scores), scale(datasets.load_lichen().environment.iloc[: len(Y), :5])


def real_table(name: str, k: int, rng: Rng) -> tuple[Any, Any]:
    """A real table, against noisy copies of its own axes and shuffled real measurements."""
    Y, scores, X = real(name)
    noise = rng.permutation(X)
    return environment(scores[:, :k] + 0.5 * rng.normal(size=(len(Y), k)), noise), Y


def real_residuals(k: int, rng: Rng) -> tuple[Any, Any]:
    """What k soil measurements predict of the lichens, with the real residuals shuffled."""
    lichen = datasets.load_lichen()
    X = scale(lichen.environment[["Al", "Mn", "P", "K", "pH"]])
    Y = np.sqrt(lichen.species.div(lichen.species.sum(axis=1), axis=0)).to_numpy()
    predictors = np.c_[np.ones(len(X)), X[:, :k]]
    fitted = predictors @ np.linalg.lstsq(predictors, Y, rcond=None)[0]
    return X, fitted + rng.permutation(Y - fitted)


def with_gaps(source: Source, dependent: bool, k: int, rng: Rng) -> tuple[Any, Any]:
    """Empty 15% of the cells; or 5%, and most of X's first column where y's first is high."""
    X, Y = source(k, rng)
    x_gaps, y_gaps = (rng.random(t.shape) < (0.05 if dependent else 0.15) for t in (X, Y))
    if dependent:
        x_gaps[:, 0], y_gaps[:, 0] = (Y[:, 0] > 0) & (rng.random(len(X)) < 0.6), False
    return np.where(x_gaps, np.nan, X), np.where(y_gaps, np.nan, Y)


def two_tables(model: Any, source: Source, k: int, rng: Rng) -> Sample:
    return model, source(k, rng)


def in_blocks(model: Any, n: int, k: int, rng: Rng) -> Sample:
    """Two blocks on each side, all of which hold the same k factors."""
    factors = rng.normal(size=(n, k)) * np.sqrt([150 / n, 60 / n][:k])
    blocks = [factors @ np.linalg.qr(rng.normal(size=(4, 4)))[0][:k] for _ in range(4)]
    table = np.hstack(blocks) + rng.standard_t(6, (n, 16))
    return model, (table[:, :8], table[:, 8:])


def cross_table(n: int, strength: float, k: int, rng: Rng) -> Sample:
    """A table of 6 by 8 with skewed margins, and exactly k axes."""
    sides = []
    for size in (6, 8):
        masses = np.geomspace(1, 8, size)[rng.permutation(size)]
        masses /= masses.sum()
        powers = np.vander(np.linspace(-1, 1, size), 3, increasing=True)
        roots = np.sqrt(masses)[:, None]
        sides.append((masses, (np.linalg.qr(powers * roots)[0] / roots)[:, 1 : k + 1]))
    (rows, f), (columns, g) = sides
    link = (f * [1, 0.5][:k]) @ g.T
    shares = np.outer(rows, columns) * (1 + link * strength / max(-link.min(), 1e-9))
    table = rng.multinomial(n, shares.ravel() / shares.sum()).reshape(6, 8)
    return sc.CorrespondenceAnalysis(3, n_observations=n), (table,)


def one_table(model: Any, n: int, k: int, rng: Rng) -> Sample:
    """Twelve skewed columns with k factors; in batches if the model has conditions.

    MCA gets two answers to each: more would give every factor a true second axis, the horseshoe.
    """
    loadings = np.array([np.ones(12), np.resize([0.8, -0.8], 12)])[:k]
    X = rng.normal(size=(n, k)) @ loadings * 0.7 + rng.gamma(2, 0.7, (n, 12)) - 1.4
    if isinstance(model, sc.MultipleCorrespondenceAnalysis):
        return model, (X > 0,)
    if isinstance(model, sc.FactorAnalysisOfMixedData):
        return model, (
            pd.DataFrame(X).assign(last=X[:, -1] > 0).drop(columns=11).rename(columns=str),
        )
    if getattr(model, "conditions", None):
        batch = np.arange(n) % 6
        X = X + 3 * rng.normal(size=(6, 12))[batch]
        return model, (pd.DataFrame(X).rename(columns=str).assign(batch=batch.astype(str)),)
    return model, (X,)


def _pair(model: Any, source: Callable[..., Any], *first: Any, **more: Any) -> Any:
    return partial(two_tables, model, partial(source, *first, **more))


GAPPY = {"handle_missing": "estimate"}
BLOCKS = {"x_partition": (4, 4), "y_partition": (4, 4), "n_init": 1, "tol": 1e-4}
#: These have a test of terms, and those without gaps a like test of axes in vegan.
CONSTRAINED = {
    "RDA, 50 rows": _pair(RDA(3), measurements, 50),
    "RDA, 15 rows": _pair(RDA(3), measurements, 15),
    "RDA, 25 skewed rows": _pair(RDA(3), measurements, 25, skewed=True),
    "RDA, Hellinger counts": _pair(RDA(3, hellinger=True), counts, 40, spread=0.5),
    "RDA, real residuals": _pair(RDA(3), real_residuals),
    "RDA, dune": _pair(RDA(3, hellinger=True), real_table, "dune"),
    "canonical CA, even totals": _pair(CCA(3), counts, 40, spread=0),
    "canonical CA, uneven totals": _pair(CCA(3), counts, 60, spread=1),
    "canonical CA, 15 rows": _pair(CCA(3), counts, 15, spread=0.5),
    "canonical CA, dune": _pair(CCA(3), real_table, "dune"),
    "canonical CA, lichen": _pair(CCA(3), real_table, "lichen"),
    "RDA, 50 rows, gaps": _pair(RDA(3, **GAPPY), with_gaps, partial(measurements, 50), False),
    "RDA, 300 rows, dependent gaps": _pair(
        RDA(3, **GAPPY), with_gaps, partial(measurements, 300), True
    ),
}
#: These take conditions too.
LINKED = {
    "Concor, 25 skewed rows": _pair(sc.Concor(3, scale=True), measurements, 25, skewed=True),
    "Concor, 30 rows, 200 columns": _pair(sc.Concor(3), measurements, 30, q=200),
    "Concor, cells": _pair(sc.Concor(3, scale=True), real_table, "cells"),
    "ConcorCano, 30 rows": _pair(sc.ConcorCano(3), measurements, 30),
    "ConcorCano, cells": _pair(sc.ConcorCano(3), real_table, "cells"),
    "ConcorCano, 80 rows, gaps": _pair(
        sc.ConcorCano(3, **GAPPY), with_gaps, partial(measurements, 80), False
    ),
}
OTHERS = {
    "RDA, 100 rows, 30 columns": _pair(RDA(3), unexplained, 100, 30),
    "Concor, 200 rows, correlated": _pair(sc.Concor(3), correlated, 200, 5, 30),
    "Concor, 40 rows, both wide": _pair(sc.Concor(3), correlated, 40, 100, 120),
    "ConcorGM, 30 rows": partial(in_blocks, sc.ConcorGM(3, **BLOCKS), 30),
    "ConcorGMCano, 30 rows": partial(in_blocks, sc.ConcorGMCano(3, **BLOCKS), 30),
    "CA, 200 counts": partial(cross_table, 200, 0.9),
    "CA, 5,000 counts": partial(cross_table, 5000, 0.5),
    "CA, 5,000 counts, strong axes": partial(cross_table, 5000, 1.0),
    "PCA, 40 rows": partial(one_table, sc.PrincipalComponentAnalysis(3, scale=True), 40),
    "PCA, 40 rows in 6 batches": partial(
        one_table, sc.PrincipalComponentAnalysis(3, conditions=["batch"]), 40
    ),
    "MCA, 100 rows": partial(one_table, sc.MultipleCorrespondenceAnalysis(3), 100),
    "FAMD, 40 rows": partial(one_table, sc.FactorAnalysisOfMixedData(3), 40),
    "MFA, 40 rows": partial(one_table, sc.MultipleFactorAnalysis(3, partition=(4, 4, 4)), 40),
}
SAMPLES = CONSTRAINED | LINKED | OTHERS
