"""Populations whose true solution is known exactly, to sample from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import clone

import sklearn_concor as sc

#: Tables, and weights or None.
Data = tuple[tuple[Any, ...], Any]
X_BLOCKS, Y_BLOCKS = (5, 5), (5, 5, 5)


@dataclass(frozen=True)
class Population:
    """Data with exactly the population's moments, and a way to draw n observations."""

    exact: Data
    draw: Callable[[np.random.Generator, int], Data]


def estimators() -> dict[str, Any]:
    """Name every estimator, with each strategy and alignment."""
    maps = {
        "CA": sc.CorrespondenceAnalysis(),
        "MCA": sc.MultipleCorrespondenceAnalysis(),
        "PCA": sc.PrincipalComponentAnalysis(),
    }
    found = maps | {
        f"{n}, procrustes": clone(m).set_params(alignment="procrustes") for n, m in maps.items()
    }
    found["PCA, scaled"] = sc.PrincipalComponentAnalysis(scale=True)
    for cls in (sc.Concor, sc.ConcorCano, sc.ConcorReg):
        found[cls.__name__] = cls(y_partition=Y_BLOCKS)
    for cls in (sc.ConcorGM, sc.ConcorGMCano, sc.ConcorGMReg, sc.SVDBip):
        sides = ("row", "column") if cls is sc.SVDBip else ("x", "y")
        blocks = {f"{sides[0]}_partition": X_BLOCKS, f"{sides[1]}_partition": Y_BLOCKS}
        for strategy in ("successive", "simultaneous"):
            found[f"{cls.__name__}, {strategy}"] = cls(strategy=strategy, n_init=1, **blocks)
    for name in ("Concor", "ConcorCano", "ConcorGM, successive", "SVDBip, successive"):
        aligned = clone(found[name]).set_params(alignment="procrustes")
        found[f"{name.partition(',')[0]}, procrustes"] = aligned
    return found


def population(model: Any, heavy: bool, close: bool) -> Population:
    """Build two components, the second nearly as strong as the first if `close`.

    Heavy tails are Student's t with 5 degrees of freedom; for counts, unequal margins.
    """
    if isinstance(model, sc.CorrespondenceAnalysis):
        return of_table(_latent_classes((6, 5), heavy, close))
    if isinstance(model, sc.MultipleCorrespondenceAnalysis):
        return of_cells(_latent_classes((4, 4, 4, 4), heavy, close))
    strengths = np.array([1.5, 1.45] if close else [2.2, 1.2])
    if isinstance(model, sc.SVDBip):
        return _matrix((_axes(X_BLOCKS, 0) * strengths**2) @ _axes(Y_BLOCKS, 1).T / 3, heavy)
    if isinstance(model, sc.PrincipalComponentAnalysis):
        angles = np.pi * np.arange(8) / 8 + 0.2
        return _factor_model(np.c_[np.cos(angles), np.sin(angles)] * strengths, [], heavy)
    return _factor_model(
        np.vstack([_axes(X_BLOCKS, 0), _axes(Y_BLOCKS, 1)]) * strengths, [10], heavy
    )


def with_columns(width: int) -> Population:
    """Build separated components with this many columns in X."""
    loadings = np.vstack([_axes((width,), 0), _axes(Y_BLOCKS, 1)]) * [2.2, 1.2]
    return _factor_model(loadings, [width], heavy=False)


def of_table(table: Any) -> Population:
    """Sample a contingency table."""
    shares = np.asarray(table) / np.asarray(table).sum()
    return Population(
        ((shares,), None),
        lambda rng, n: ((rng.multinomial(n, shares.ravel()).reshape(shares.shape),), None),
    )


def of_cells(shares: np.ndarray) -> Population:
    """Sample categorical rows, given the probability of every combination."""
    return _of_patterns(np.indices(shares.shape).reshape(shares.ndim, -1).T, shares.ravel())


def of_survey(frame: pd.DataFrame) -> Population:
    """Resample the rows of a survey."""
    counts = frame.value_counts()
    return _of_patterns(counts.index.to_frame().to_numpy(), counts.to_numpy() / len(frame))


def unequal_probabilities(source: Population) -> Population:
    """Sample 100,000 people with chances that depend on their answers, and weight them back."""
    rng = np.random.default_rng(0)
    tables, counts = source.draw(rng, 100_000)
    if counts is not None:
        tables = tuple(np.repeat(table, counts, axis=0) for table in tables)
    answer = tables[0][:, 0]
    chances = np.exp(
        np.tanh((answer - answer.mean()) / answer.std()) + rng.uniform(-1, 1, len(answer))
    )
    chances /= chances.sum()

    def draw(rng: np.random.Generator, n: int) -> Data:
        rows = rng.choice(len(chances), n, p=chances)
        return tuple(table[rows] for table in tables), 1 / (n * chances[rows])

    return Population((tables, None), draw)


def _of_patterns(patterns: np.ndarray, shares: np.ndarray) -> Population:
    return Population(
        ((patterns,), shares), lambda rng, n: ((patterns,), rng.multinomial(n, shares))
    )


def _axes(blocks: tuple[int, ...], seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return np.vstack([np.linalg.qr(rng.normal(size=(size, 2)))[0] for size in blocks])


def _noise(
    rng: np.random.Generator, shape: tuple[int, int], heavy: bool, by_row: bool
) -> np.ndarray:
    """Draw noise of unit variance; `by_row` makes each row a multivariate t."""
    spread = np.sqrt(3 / rng.chisquare(5, (shape[0], 1) if by_row else shape)) if heavy else 1
    return spread * rng.normal(size=shape)


def _factor_model(loadings: np.ndarray, cuts: list[int], heavy: bool) -> Population:
    width = len(loadings)
    root = np.linalg.cholesky(loadings @ loadings.T + np.eye(width)).T
    return Population(
        (tuple(np.hsplit(np.sqrt(width) * np.vstack([root, -root]), cuts)), None),
        lambda rng, n: (tuple(np.hsplit(_noise(rng, (n, width), heavy, True) @ root, cuts)), None),
    )


def _matrix(signal: np.ndarray, heavy: bool) -> Population:
    """Each entry is a mean of n observations."""
    return Population(
        ((signal,), None),
        lambda rng, n: ((signal + _noise(rng, signal.shape, heavy, False) / np.sqrt(n),), None),
    )


def _latent_classes(sizes: tuple[int, ...], heavy: bool, close: bool) -> np.ndarray:
    """Mix three classes, at the corners of a triangle, in which the answers are independent."""
    turns = 2 * np.pi * np.arange(3) / 3
    corners = np.c_[np.cos(turns), np.sin(turns)] * ([2.0, 1.93] if close else [2.6, 1.2])
    joint = np.full(3, 1 / 3)
    for variable, size in enumerate(sizes):
        angles = 2 * np.pi * np.arange(size) / size + 0.4 + 0.8 * variable
        given = special.softmax(corners @ np.array([np.cos(angles), np.sin(angles)]), axis=1)
        if heavy:
            # Thinning levels unequally leaves the association, and makes the last ones rare.
            given *= np.roll(np.geomspace(1, 0.2, size), variable)
            given /= given.sum(axis=1, keepdims=True)
        joint = joint[..., None] * given.reshape(3, *[1] * variable, size)
    return joint.sum(axis=0)
