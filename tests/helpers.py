"""Data and comparisons that several test files use."""

import json
import tracemalloc
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer
from sklearn.preprocessing import scale

from sklearn_concor import (
    CanonicalCorrespondenceAnalysis,
    Concor,
    ConcorCano,
    ConcorGM,
    ConcorGMCano,
    ConcorGMReg,
    ConcorReg,
    CorrespondenceAnalysis,
    FactorAnalysisOfMixedData,
    MultipleCorrespondenceAnalysis,
    MultipleFactorAnalysis,
    PrincipalComponentAnalysis,
    RedundancyAnalysis,
    SVDBip,
)
from sklearn_concor._core.partitioned import substitution
from sklearn_concor._core.sampling import delta

CA, MCA, PCA = CorrespondenceAnalysis, MultipleCorrespondenceAnalysis, PrincipalComponentAnalysis
CCA, FAMD, MFA = CanonicalCorrespondenceAnalysis, FactorAnalysisOfMixedData, MultipleFactorAnalysis
RDA = RedundancyAnalysis
ONE_BLOCK = [Concor, ConcorCano, ConcorReg]
MANY_BLOCKS = [ConcorGM, ConcorGMCano, ConcorGMReg]
TWO_TABLES = ONE_BLOCK + MANY_BLOCKS
WEIGHTED = [MCA, PCA, CCA, MFA, FAMD, *TWO_TABLES, RDA]
TAKE_GAPS = [PCA, MFA, FAMD, *TWO_TABLES, RDA]
TAKE_CONDITIONS = [PCA, CCA, *TWO_TABLES, RDA]
ESTIMATORS = [CA, SVDBip, *WEIGHTED]
STRATEGIES = ["successive", "simultaneous"]
ALIGNMENTS = ["axes", "procrustes"]
#: Of forward differences: their curvature and their rounding then cause errors of a like size.
STEP = 5e-7


@cache
def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def breast_cancer():
    data = scale(load_breast_cancer().data)
    return data[:, :10], data[:, 10:]


def linked_tables(n=60, p=6, q=7, seed=0):
    """Two tables driven by the same three latent variables, with unequal means and spreads."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(n, 3)) * [2.0, 1.2, 0.6]
    return tuple(
        (latent @ rng.normal(size=(3, k)) + rng.normal(size=(n, k))) * rng.uniform(0.5, 2, k)
        + rng.normal(size=k)
        for k in (p, q)
    )


def survey(n=200, sizes=(3, 4, 2, 3), seed=0):
    """Categorical variables cut from correlated normal ones."""
    values = linked_tables(n, len(sizes), 1, seed)[0]
    columns = [pd.qcut(column, k, labels=False) for column, k in zip(values.T, sizes, strict=True)]
    return np.column_stack(columns)


def mixed_table(n=60, seed=0):
    """Four numeric columns and two categorical ones, all related."""
    frame = pd.DataFrame(linked_tables(n, seed=seed)[0], columns=list("aubcvd"))
    return frame.assign(u=pd.qcut(frame.u, 3, list("abc")), v=pd.qcut(frame.v, 4, list("wxyz")))


def with_gaps(table, share=0.15, seed=0):
    """Return a DataFrame in which each cell is missing with this chance."""
    return pd.DataFrame(table).mask(np.random.default_rng(seed).random(table.shape) < share)


def with_rs_na(frame):
    """Give the gaps among the floats of a DataFrame or Series the bits of R's NA."""
    if isinstance(frame, pd.DataFrame):
        return pd.DataFrame({name: with_rs_na(column) for name, column in frame.items()})
    if frame.dtype != float:
        return frame
    values = frame.to_numpy(copy=True)
    values.view(np.uint64)[np.isnan(values)] = 0x7FF00000000007A2
    return pd.Series(values, frame.index, name=frame.name)


def gappy_example(cls, n=60, share=0.15, **params):
    """Return `example` with gaps in every table, and with categories where they are taken."""
    model, (X, *y) = example(cls, n, handle_missing="estimate", **params)
    if cls in MANY_BLOCKS:
        model.set_params(n_init=1)
    tables = X if cls is PCA else mixed_table(n), *y
    return model, tuple(with_gaps(table, share, seed) for seed, table in enumerate(tables))


def count_table(shape=(6, 4), seed=0):
    return np.random.default_rng(seed).integers(1, 60, shape)


def example(cls, n=60, seed=0, **params):
    """Return an estimator with blocks where it takes them, and data for it."""
    X, Y = linked_tables(n, seed=seed)
    if cls in TWO_TABLES:
        blocks = {"y_partition": (3, 4)} | ({"x_partition": (3, 3)} if cls in MANY_BLOCKS else {})
        return cls(**blocks | params), (X, Y)
    if cls is SVDBip:
        return cls(
            **{"row_partition": (n // 2, n - n // 2), "column_partition": (3, 3)} | params
        ), (X,)
    if cls in (CCA, RDA):
        return cls(**params), (X, np.abs(Y + 3))
    if cls in (FAMD, MFA):
        return cls(**({"partition": (3, 3)} if cls is MFA else {}) | params), (X,)
    data = {CA: count_table((n, 5), seed), MCA: survey(n, seed=seed), PCA: X}[cls]
    return cls(**params), (data,)


def axis_signs(found, expected, sizes=None):
    """Return the signs, one per component and block, that take `found` (n, r) to `expected`."""
    sizes = [len(found)] if sizes is None else sizes
    agreement = np.add.reduceat(found * np.asarray(expected), np.cumsum(sizes) - sizes)
    return np.repeat(np.sign(agreement), sizes, axis=0)


def assert_same_axes(found, expected, atol, sizes=None):
    assert_allclose(found * axis_signs(found, expected, sizes), expected, rtol=0, atol=atol)


def assert_close(found, expected, tolerance):
    """Compare relative to the largest expected entry."""
    expected = np.asarray(expected, dtype=float)
    assert np.shape(found) == expected.shape
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(expected)))


def assert_same_fit(found, expected, tolerance=1e-9):
    """Compare all numbers of two fits, signs included."""
    for name in ("components_", "cov2_"):
        assert_close(getattr(found, name), getattr(expected, name), tolerance)
    if expected._map.is_sparse:
        assert found._map.is_sparse
        return
    assert_close(found.cov2_standard_errors_, expected.cov2_standard_errors_, tolerance)
    for name, ellipses in expected.confidence_ellipses_.items():
        assert_close(found.confidence_ellipses_[name].centers, ellipses.centers, tolerance)
        assert_close(found.confidence_ellipses_[name].covariances, ellipses.covariances, tolerance)


@contextmanager
def one_by_one(always):
    """Differentiate row by row and component by component wherever possible, or never."""
    with (
        patch.object(delta, "_ELEMENTWISE", -1e9 if always else 1e9),
        patch.object(substitution, "_FEWEST_UNKNOWNS", 0 if always else np.inf),
    ):
        yield


def widths(model, level=0.95):
    """Return the widths of all the ellipses of a fit."""
    return np.concatenate(
        [points.to_frame(level=level)["width"] for points in model.confidence_ellipses_.values()]
    )


def nudged(values, spreads):
    """Yield the values, and then a copy for each entry, in which it is `STEP` spreads larger."""
    yield values
    for index in np.ndindex(values.shape):
        moved = values.copy()
        moved[index] += STEP * spreads[index]
        yield moved


def slopes_of(results):
    """Turn the results for what `nudged` yields into the change for one spread of each entry."""
    return (np.asarray(results[1:]) - results[0]) / STEP


def between_clusters(slopes, clusters, strata):
    """Turn the rows' slopes into the scaled deviations of their clusters within strata."""
    deviations = []
    for stratum in np.unique(strata):
        labels = np.unique(clusters[strata == stratum])
        own = np.array([slopes[(strata == stratum) & (clusters == c)].sum(axis=0) for c in labels])
        deviations.append((own - own.mean(axis=0)) * np.sqrt(len(own) / (len(own) - 1)))
    return np.concatenate(deviations)


def peak_megabytes(work):
    """Return the most memory that a work holds at once."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
