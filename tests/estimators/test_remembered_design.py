"""A fit remembers its weights, clusters and strata, and never guesses them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import SuspectDataWarning, diagnostics, differences, supplementary
from sklearn_concor.plot import ScoresDisplay
from sklearn_concor.resampling import bootstrap_ellipses, permutation_test

from ..helpers import PCA, RDA, linked_tables

X, Y = (pd.DataFrame(table).add_prefix("c") for table in linked_tables(72))
ROWS, GROUPS = np.arange(72), np.resize(list("abc"), 72)
DESIGN = {"sample_weight": 1.5 + ROWS % 4, "clusters": ROWS // 3, "strata": ROWS // 36}


def scores(model, X, **design):
    return [
        e.width for e in ScoresDisplay.from_estimator(model, X, groups=GROUPS, **design).ellipses_
    ]


USES = {
    "supplementary": lambda model, X, **design: supplementary(model, X, GROUPS, **design).summary(),
    "groups": lambda model, X, **design: differences(model, X, groups=GROUPS, **design).summary(),
    "points": lambda model, X, **design: differences(model, X, **design).summary(),
    "diagnostics": diagnostics,
    "scores": scores,
    "folds": lambda model, X, **design: scores(model, X, cv=3, **design),
    "bootstrap": lambda model, X, **design: (
        bootstrap_ellipses(model, X, n_resamples=5, random_state=0, **design).features.covariances
    ),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("names", [list(DESIGN), ["clusters"], ["sample_weight"]], ids="+".join)
def test_it_is_stated_once_and_refused_where_it_is_unknown(use, names):
    design = {name: DESIGN[name].copy() for name in names}
    model = PCA(weight_kind="survey").fit(X, **design)
    expected = use(model, X, **design)
    for column in design.values():
        column[:] = 1
    assert_allclose(use(model, X.copy()), expected)
    for fit, rows in (
        (pickle.loads(pickle.dumps(model)), X),
        (model, X.iloc[np.r_[3, 1, 2, 0, 4:72]]),
    ):
        with pytest.raises((ValueError, SuspectDataWarning), match=r"clusters|sample_weight"):
            use(fit, rows)


def test_through_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), PCA())
    pipeline.fit(X, principalcomponentanalysis__clusters=DESIGN["clusters"])
    assert_allclose(scores(pipeline, X), scores(pipeline, X, clusters=DESIGN["clusters"]))


def test_a_test_takes_counts_and_strata_but_not_for_another_y():
    design = {"sample_weight": 1 + ROWS % 2, "strata": ROWS // 36}
    model, few = RDA(weight_kind="repeats").fit(X, Y, **design), {"n_permutations": 19}
    found, expected = (
        permutation_test(model, X, Y, random_state=0, **few, **given) for given in ({}, design)
    )
    assert_allclose(found.null_distribution, expected.null_distribution)
    assert found.null_hypothesis == expected.null_hypothesis
    with pytest.raises(ValueError, match="fitted with sample_weight"):
        bootstrap_ellipses(model, X, Y.to_numpy()[::-1])


def test_a_refit_forgets_it():
    model = PCA().fit(X, clusters=DESIGN["clusters"]).fit(X)
    assert len(diagnostics(model, X)) == 72
