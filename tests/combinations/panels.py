"""What a case should give if its blocks are the sample, and its patterns the fixed products."""

import pickle

import numpy as np
import pandas as pd
import pytest

from sklearn_concor import diagnostics, differences, supplementary
from sklearn_concor.resampling import permutation_test

from ..helpers import assert_close, linked_tables
from ..panels.definition import expected
from .features import EXTRA, N_PATTERNS
from .reports import check_report

MORE = pd.DataFrame(linked_tables(N_PATTERNS, 4, 12, seed=2)[1], columns=list("efghijklmnop"))
CLUSTERS, STRATA = np.array([0, 1, 2, 2, 3, 4, 4, 5]), np.array([0, 0, 0, 0, 1, 1, 1, 1])


def pair_of(name):
    return (ord(name) - ord("a")) // 2


def refusal(case):
    """Say why a case is no panel, if so."""
    if case.container == "dask":
        return r"\.compute\(\)"
    if case.weights or case.zeros:
        return "takes no sample_weight"
    return "must be complete" if case.gaps else None


def check_panel(case, wrap):
    frame = case.patterns()[0].join(MORE)
    X, design = wrap(frame), {}
    if case.weights or case.zeros:
        design["sample_weight"] = np.arange(N_PATTERNS)
    design |= {"clusters": CLUSTERS} if case.clusters else {}
    design |= {"strata": STRATA} if case.strata else {}
    inference = case.inference
    partition = pair_of if case.cut_by_function else (2,) * 8
    model = case.model(partition=partition, sampling="blocks", inference=inference)
    if reason := refusal(case):
        with pytest.raises((TypeError, ValueError), match=reason):
            model.fit(X, **design)
        return
    model.fit(X, **design)
    if case.share:
        model.set_params(n_components=0.999 * model.explained_inertia_ratio_.sum()).fit(X, **design)
    if case.pickled:
        model = pickle.loads(pickle.dumps(model))

    truth = expected(model, frame, (2,) * 8, **design)
    ellipses, centers, changes = model.confidence_ellipses_.rows, truth.rows, truth.row_changes
    if case.question == "points":
        ellipses = differences(model, X, pairs=[(0, 1)], **design).ellipses
        centers, changes = centers[:1] - centers[1:2], changes[:, :1] - changes[:, 1:2]
    assert_close(ellipses.centers, centers, 1e-9)
    assert_close(ellipses.covariances, np.einsum("kis,kit->ist", changes, changes), 1e-4)
    assert ellipses.degrees_of_freedom == (6 if case.clusters else 8) - 1 - case.strata
    assert ellipses.calibrated == bool(case.calibrated)
    if case.question == "diagnostics" and not case.strata:
        # The changes hold the factor n / (n - 1) of a variance, and leaving out does not.
        squares = (changes**2 / np.sum(changes**2, axis=0)).mean(axis=(1, 2))
        influence = diagnostics(model, X, **design)["influence"]
        assert_close(influence, np.sqrt(squares * (1 - 1 / len(squares))), 1e-4)
    if case.question == "report":
        check_report(case, model, [X], design)
    _check_questions_about_rows(case, model, X, design)


def _check_questions_about_rows(case, model, X, design):
    if case.supplementary:
        with pytest.raises(ValueError, match="the rows are fixed"):
            supplementary(model, X, EXTRA)
    if case.question == "groups":
        with pytest.raises(ValueError, match="the rows are fixed"):
            differences(model, X, groups=EXTRA["group"])
    if case.question == "components" and case.strata:
        with pytest.raises(ValueError, match="takes no strata"):
            permutation_test(model, X, by="components", **design)
    elif case.question == "components":
        test = permutation_test(model, X, by="components", n_permutations=3, **design)
        assert_close(test.sequential["statistic"], model.eigenvalues_, 1e-9)
