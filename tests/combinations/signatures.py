"""Sparse weights, the classifier and wide gaps, with every other feature."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sklearn_concor import Concor, ConcorClassifier, supplementary
from sklearn_concor._input.tables.containers import to_pandas
from sklearn_concor.plot import LoadingsDisplay
from sklearn_concor.resampling import permutation_test, selection_stability

from ..helpers import MFA, RDA, assert_close, assert_same_axes
from ..signatures.helpers import thresholded
from .features import PATTERN, N
from .questions import CHECKS, FEW
from .reports import check_report

#: Questions that need standard errors.
REFUSED = "points", "groups", "reread", "dropped", "diagnostics"


def _fitted(case, model, tables, design):
    model.fit(*tables, **design)
    return pickle.loads(pickle.dumps(model)) if case.pickled else model


def check_sparse(case, arguments):
    """Each block's weights are its thresholded covariances with the scores of y."""
    tables, design, variables = arguments(case)
    if case.calibrated is True:
        with pytest.raises(ValueError, match="selection_stability"):
            case.model(inference=case.inference).fit(*tables, **design)
        return
    model = _fitted(case, case.model(), tables, design)
    tables, design, variables = arguments(replace(case, container="pandas"))

    # All components of a dense fit add up to the covariances, in whatever way these are taken.
    shared = {name: value for name, value in model.get_params().items() if hasattr(Concor(), name)}
    shared |= {"n_components": 3, "x_keep": None, "block_scaling": None, "inference": None}
    dense = Concor(**shared).fit(*tables, **design)
    cross = dense.components_.T * np.sqrt(dense.cov2_) @ dense.y_components_
    for block in model.x_blocks_.values():
        expected = [thresholded(cross[block] @ v, model.x_keep) for v in model.y_components_]
        assert_same_axes(model.components_[:, block].T, np.transpose(expected), 1e-6)

    if case.supplementary:
        placed = supplementary(model, tables[0], variables, *tables[1:], **design)
        assert np.isnan(placed.ellipses.categories.covariances).all()
        if not case.gaps:
            held = case.row_weights() > 0
            weights = (case.row_weights() * (variables["group"] == "five"))[held]
            mean = np.average(model.transform(tables[0][held])[:, :2], axis=0, weights=weights)
            assert_allclose(placed.ellipses.categories.centers[0], mean)
    if case.question in REFUSED:
        with pytest.raises((ValueError, AttributeError), match="selection_stability"):
            CHECKS[case.question](case, model, tables, design, variables)
    elif case.question in ("stability", "loadings"):
        _check_stability(case, model, tables, design)
    elif case.question == "importances":
        links = np.sum(model.cov2_.reshape(len(model.x_blocks_), -1, 2), axis=1)
        expected = np.sum(model.components_.T**2 * links.repeat(4 // len(links), axis=0), axis=1)
        assert_allclose(model.feature_importances_, expected / expected.sum())
    elif case.question:
        CHECKS[case.question](case, model, tables, design, variables)


def _check_stability(case, model, tables, design):
    """Each half keeps its number, and mostly the columns of the whole."""
    if case.rare and case.cls is not Concor:  # A block then has two columns in one half alone.
        with pytest.raises(ValueError, match="rests on too few rows"):
            selection_stability(model, *tables, **design)
        return
    shares = selection_stability(model, *tables, **design, n_resamples=6, random_state=0)
    assert shares.index.tolist() == model.summary("x").index.tolist()
    assert_allclose(shares[[1, 2]].sum(), model.x_keep * len(model.x_blocks_))
    assert shares[1][model.components_[0] != 0].mean() > 0.6
    if case.question == "loadings":
        display = LoadingsDisplay.from_estimator(model, points="x", stability=shares)
        assert len(display.labels_) == model.components_.any(axis=0).sum()


def check_classifier(case, arguments, wrap):
    """It has the axes of ConcorGM, and the classes' weighted means of their scores."""
    (X, _), design, _ = arguments(case)
    y, concor = pd.Series(np.array(list("pqr"))[PATTERN % 3]), case.model(inference=case.inference)
    own = ConcorClassifier().get_params()
    model = ConcorClassifier(**{k: v for k, v in concor.get_params().items() if k in own})
    if case.container == "dask":
        with pytest.raises(TypeError, match=r"\.compute\(\)"):
            model.fit(X, wrap(y), **design)
        return
    if case.sparse:
        model.set_params(inference="auto"), concor.set_params(inference="auto")
    model = _fitted(case, model, [X, wrap(y)], design)
    assert_close(model.components_, concor.fit(X, wrap(y), **design).components_, 1e-9)
    assert_allclose(model.summary(), concor.summary(), rtol=1e-6)
    if case.question == "report":
        check_report(case, model, [X, wrap(y)], design)

    held = case.row_weights() > 0
    X, y, weights = to_pandas(X)[held], y[held], case.row_weights()[held]
    if case.weights != "survey" and not (case.gaps or case.clusters):
        rows = np.repeat(np.arange(len(X)), weights.astype(int))
        lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto")
        lda.fit(model.transform(X)[rows], y.iloc[rows])
        expected = lda.predict_proba(model.transform(X)) / lda.priors_
        assert_allclose(
            model.predict_proba(X), expected / expected.sum(1, keepdims=True), atol=1e-5
        )
    without = X.drop(columns=["c", "d"])
    assert_allclose(
        model.predict_proba(without), model.predict_proba(without.reindex(columns=X.columns))
    )
    assert not np.allclose(model.predict_proba(without), model.predict_proba(X))


def _wide_tables(case):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(N, 2)) * [1.5, 1]
    X, Y = (scores @ rng.normal(size=(2, k)) + rng.normal(size=(N, k)) for k in (310, 5))
    X = pd.DataFrame(X, columns=[*"abcd", *(f"x{k}" for k in range(306))])
    if case.categories:
        X["b"] = pd.qcut(X["b"], 3, ["low", "mid", "high"])
    if case.rare:
        X["d"] = 0.3 * (X.index == 0)
    gappy = X.mask((rng.random(X.shape) < 0.1) & (X.index > 0)[:, None])
    gappy.iloc[1:5, 155:] = np.nan
    pairs = [[table, pd.DataFrame(Y).add_prefix("y")] for table in (X, gappy)]
    if case.cls is RDA:  # Its wide table is the second, and Hellinger's needs whole rows.
        species = (
            [abs(X.iloc[:, 4:] + 2)] * 2 if case.hellinger else [X.iloc[:, 4:], gappy.iloc[:, 4:]]
        )
        pairs = [[X.iloc[:, :4], species[0]], [X.iloc[:, :4].assign(c=X["c"].drop(3)), species[1]]]
    batch = {"batch": np.resize(["early", "late"], N)} if case.conditions else {}
    return [[first.assign(**batch), second][: len(case.patterns())] for first, second in pairs]


def check_wide_gaps(case, wrap):
    """The gaps move the map by less than its standard errors, and make these a little larger."""
    (complete, gappy), design = _wide_tables(case), case.design()
    model = case.model(handle_missing="estimate", inference="auto" if case.sparse else "delta")
    if case.cls is MFA:
        model.set_params(partition=(155, 155))
    if case.conditions:
        model.set_params(conditions=["batch"])
    if case.sparse:
        model.set_params(x_keep=150)
    wrapped = {name: wrap(pd.Series(values)) for name, values in design.items()}
    if case.container == "dask":
        with pytest.raises(ValueError, match=r"\.compute\(\)"):
            model.fit(*map(wrap, gappy), **wrapped)
        return
    plain = clone(model).set_params(handle_missing="error").fit(*complete, **design)
    if case.calibrated and not case.sparse:
        model.set_params(inference=case.inference)
    model = _fitted(case, model, list(map(wrap, gappy)), wrapped)
    assert_allclose(model._map.scree.values, plain._map.scree.values, rtol=0.06)
    assert_close(abs(model.transform(gappy[0])[5:]), abs(plain.transform(complete[0])[5:]), 0.08)
    for name, ellipses in ({} if case.sparse else plain.confidence_ellipses_).items():
        found, varies = model.confidence_ellipses_[name], ellipses.standard_errors > 1e-9
        assert (
            0.9 < np.median(found.standard_errors[varies] / ellipses.standard_errors[varies]) < 1.25
        )
        moves = abs(found.centers) - abs(ellipses.centers)
        assert np.median(abs(moves[varies]) / ellipses.standard_errors[varies]) < 0.5

    groups = np.where(complete[0]["a"] > 0, "high", "low")
    if case.supplementary:
        found, expected = (
            supplementary(fit, X, groups, *y, **design).ellipses.categories.centers
            for fit, (X, *y) in ((model, gappy), (plain, complete))
        )
        assert_close(abs(found), abs(expected), 0.05)
    if case.question == "report":
        check_report(case, model, gappy, design)
    if case.question == "components":
        test = permutation_test(model, *gappy, by="components", **design, **FEW)
        assert test.p_value == 0.25
    if case.question == "stability":
        shares = selection_stability(model, *gappy, **design, n_resamples=4, random_state=0)
        assert shares[1][plain.components_[0] != 0].mean() > 0.7
