"""How often `differences` tells apart points, or groups, that are the same and that are not."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.preprocessing import scale

import sklearn_concor as sc
from sklearn_concor import datasets

from .question_samples import CCA, RDA, Rng, counts, real


class Comparison(NamedTuple):
    """The last of the `labels` differs from the others, which are alike."""

    model: Any
    tables: tuple[Any, ...]
    labels: list[Any]
    chosen: dict[str, Any]
    design: dict[str, Any]


def _groups(scores: np.ndarray, units: np.ndarray, n_groups: int, rng: Rng) -> np.ndarray:
    """Deal units out at random, but to the last group more often if their scores are high."""
    means = scale(np.bincount(units, scores) / np.bincount(units))
    leaning = means * 6 / np.sqrt(len(means)) + rng.normal(size=len(means))
    groups = rng.permutation(len(means)) % (n_groups - 1)
    groups[leaning > np.quantile(leaning, 1 - 1 / n_groups)] = n_groups - 1
    return groups[units]


def _of_groups(
    model: Any, tables: Any, scores: Any, n_groups: int, rng: Rng, **design: Any
) -> Comparison:
    groups = _groups(scores, design.get("clusters", np.arange(len(scores))), n_groups, rng)
    return Comparison(model, tables, list(range(n_groups)), {"groups": groups}, design)


def people(n: int, n_groups: int, rng: Rng, n_clusters: int = 0, gaps: bool = False) -> Comparison:
    """Skewed measurements; with clusters, these make the groups, as the waves of a survey do."""
    factors, design = rng.gamma(4, 0.5, (n, 2)), {}
    if n_clusters:
        clusters = np.sort(np.r_[:n_clusters, rng.integers(n_clusters, size=n - n_clusters)])
        factors += 0.7 * rng.normal(size=(n_clusters, 2))[clusters]
        design = {
            "clusters": clusters,
            "strata": clusters % 3,
            "sample_weight": rng.lognormal(5, 0.5, n),
        }
    X = factors @ [np.ones(6), np.resize([0.7, -0.7], 6)] + rng.normal(size=(n, 6))
    model = sc.PrincipalComponentAnalysis(scale=True)
    if gaps:
        X[rng.random(X.shape) < 0.15] = np.nan
        model.set_params(handle_missing="estimate")
    return _of_groups(model, (X,), factors[:, 0], n_groups, rng, **design)


def respondents(n: int, rng: Rng) -> Comparison:
    survey = datasets.load_wg93()
    answers = survey.iloc[rng.integers(len(survey), size=n)].reset_index(drop=True)
    first = answers.iloc[:, :3].apply(lambda column: column.factorize(sort=True)[0]).sum(axis=1)
    return _of_groups(sc.MultipleCorrespondenceAnalysis(), (answers,), first.to_numpy(), 4, rng)


def sites(n: int, rng: Rng) -> Comparison:
    X, Y = counts(n, 2, rng, spread=1)
    return _of_groups(CCA(), (X[:, :3], Y), X[:, 0], 3, rng)


def lichens(rng: Rng) -> Comparison:
    Y, scores, _ = real("lichen")
    soil = datasets.load_lichen().environment[["Al", "P", "K"]]
    return _of_groups(RDA(hellinger=True), (soil, Y), scores[:, 0], 3, rng)


def table_rows(n: int, rng: Rng) -> Comparison:
    """Hair by eye colour, with brown hair dealt out to three rows; the last is red hair."""
    shares = datasets.load_hair_eye().to_numpy(float)
    shares = np.vstack([np.outer([0.6, 0.3, 0.1], shares[1]), shares[[2, 0, 3]]])
    table = rng.multinomial(n, shares.ravel() / shares.sum()).reshape(shares.shape)
    model = sc.CorrespondenceAnalysis(n_observations=n)
    return Comparison(model, (table,), [0, 1, 2, 3], {"points": "rows"}, {})


def loadings(n: int, rng: Rng) -> Comparison:
    """Three skewed columns with the same loadings, and one whose second is smaller."""
    weights = [[1] * 7, [0.8, 0.8, 0.8, 0.8 - 6 / np.sqrt(n), -0.8, -0.8, -0.8]]
    X = rng.gamma(4, 0.5, (n, 2)) @ weights + rng.gamma(4, 0.4, (n, 7))
    return Comparison(sc.PrincipalComponentAnalysis(scale=True), (X,), [0, 1, 2, 3], {}, {})


#: Each with whether it is small, and so is tested by default too.
DIFFERENCES: dict[str, tuple[Callable[[Rng], Comparison], bool]] = {
    "PCA, 4 groups of 150": (partial(people, 600, 4), False),
    "PCA, 4 groups of 50": (partial(people, 200, 4), True),
    "PCA, 4 groups of 30": (partial(people, 120, 4), True),
    "PCA, 4 groups of 10": (partial(people, 40, 4), True),
    "PCA, 4 groups of 150, gaps": (partial(people, 600, 4, gaps=True), False),
    "PCA, 3 waves of 100 clusters": (partial(people, 2400, 3, n_clusters=300), False),
    "PCA, 3 waves of 12 clusters": (partial(people, 400, 3, n_clusters=36), True),
    "MCA, science, 4 groups of 200": (partial(respondents, 800), False),
    "MCA, science, 4 groups of 25": (partial(respondents, 100), True),
    "canonical CA, 3 groups of 20 uneven sites": (partial(sites, 60), True),
    "RDA, lichen, 3 groups of 8": (lichens, True),
    "CA, rows of 2,000 counts": (partial(table_rows, 2000), False),
    "CA, rows of 200 counts": (partial(table_rows, 200), True),
    "PCA, loadings of 500 rows": (partial(loadings, 500), False),
    "PCA, loadings of 40 rows": (partial(loadings, 40), True),
}


def differences_found(name: str, samples: int) -> list[float]:
    """False differences and true ones: by the plain test and, if it is small, the default."""
    (draw, is_small), rng, rejected = DIFFERENCES[name], np.random.default_rng(0), []
    for _ in range(samples):
        comparison = draw(rng)
        plain = _rejections(comparison, "delta")
        rejected.append([*plain, *(_rejections(comparison, "auto") if is_small else [np.nan] * 2)])
    return list(np.mean(rejected, axis=0))


def _rejections(comparison: Comparison, inference: str) -> tuple[float, float]:
    model, tables, labels, chosen, design = comparison
    model.set_params(inference=inference).fit(*tables, **design)
    pairs = [(first, second) for k, first in enumerate(labels) for second in labels[k + 1 :]]
    tests = sc.differences(model, *tables, pairs=pairs, **chosen).summary()
    rejected = tests["p_value"].to_numpy() <= 0.05
    differ = np.array([second == labels[-1] for _, second in pairs])
    return rejected[~differ].mean(), rejected[differ].mean()
