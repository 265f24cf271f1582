"""Wide tables with every other feature, against scores that are held out by the public methods."""

import pickle
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_concor import Concor, differences
from sklearn_concor._core.sampling.designs import Design

from .features import N
from .reports import check_report


def tables_of(case):
    """Plant two components in many columns, with the columns that the features name."""
    rng, width = np.random.default_rng(0), 48 if case.weights == "repeats" else 32
    scores = rng.normal(size=(N, 2)) * [0.6, 0.45]
    X, Y = (scores @ rng.choice([-1, 1], (2, k)) + rng.normal(size=(N, k)) for k in (width, 32))
    X, Y = pd.DataFrame(X, columns=[*"abcd", *(f"x{k}" for k in range(width - 4))]), pd.DataFrame(Y)
    if case.polychoric:
        X = X.apply(pd.qcut, q=7, labels=False)
    if case.categories:
        X["b"] = pd.qcut(X["b"], 3, ["low", "mid", "high"])
    if case.rare:
        X["d"] = 0.3 * (X.index == 0)
    if case.conditions:
        X.insert(1, "batch", np.resize(["early", "late"], N))
    if case.gaps:
        X["a"] = X["a"].drop([2, 9, 30])
    return [X, Y.iloc[:, : 4 if case.gaps else None].add_prefix("y")][: 1 + (case.cls is Concor)]


@contextmanager
def recorded_folds(case):
    """Collect the weights of all rows without each fold."""
    folds, without_folds = [], Design.without_folds

    def recording(design, rows, n_folds, random):
        numbered = replace(rows, tables=(np.arange(N),))
        for kept in without_folds(design, numbered, n_folds, deepcopy(random)):
            share = np.bincount(kept.tables[0], kept.weights, N) / np.maximum(
                rows.filled_weights(), 1e-300
            )
            folds.append(share * case.row_weights())
        return without_folds(design, rows, n_folds, random)

    with patch.object(Design, "without_folds", recording):
        yield folds


def held_out_product(model, tables, weights, folds):
    """Multiply the first component's covariance in the rows fitted by that in the others."""
    sums = np.zeros(2)
    for kept in folds:
        refit = clone(model).set_params(inference=None, weight_kind="survey")
        scores = refit.fit(*tables, sample_weight=kept).transform(*tables)
        x, y = scores if len(tables) == 2 else (scores, scores)
        products, left_out = x[:, 0] * y[:, 0], weights - kept
        share = left_out.sum() / weights.sum()
        sums += [share * np.average(products, weights=kept), left_out @ products / weights.sum()]
    return sums.prod() ** (len(tables) / 2)


def check_wide(case, wrap):
    """The correction is that of held-out scores, and leaves estimates and covariances alone."""
    tables, model = tables_of(case), case.model()
    design = {name: wrap(pd.Series(values)) for name, values in case.design().items()}
    if case.conditions == "flags":
        model.set_params(conditions=pd.Series({name: name == "batch" for name in tables[0]})[::-1])
    if case.cls is Concor:
        model.set_params(block_scaling=None)
    with recorded_folds(case) as folds:
        model.fit(*map(wrap, tables), **design)
        model = pickle.loads(pickle.dumps(model)) if case.pickled else model
        first = model.summary().iloc[0]
    plain = clone(model).set_params(inference="delta").fit(*tables, **case.design())
    np.testing.assert_allclose(model.cov2_standard_errors_, plain.cov2_standard_errors_, rtol=1e-6)
    if case.container == "dask":
        assert first["corrected"] == first.iloc[0]
        return
    expected = held_out_product(model, tables, case.row_weights(), folds)
    if case.polychoric:  # The means of slices vary less than the variables that were sliced.
        scores = model.transform(tables[0])[:, 0]
        expected *= model.eigenvalues_[0] / np.average(scores**2, weights=case.row_weights())
    assert first["lower"] < first["corrected"] < min(first["upper"], first.iloc[0])
    # Scores also carry the error of the means and of any scales and slopes.
    assert first["corrected"] == pytest.approx(expected, rel=0.08)

    if case.question == "report":
        check_report(case, model, tables, case.design())
    if case.supplementary or case.question == "groups":
        groups = np.resize(list("abc"), N)
        found, plain = (
            differences(fit, *tables, groups=groups, **case.design()).ellipses
            for fit in (model, plain)
        )
        assert (found.calibrated or case.gaps) and not found.bias.any()
        np.testing.assert_allclose(found.covariances, plain.covariances, rtol=1e-5, atol=1e-12)
