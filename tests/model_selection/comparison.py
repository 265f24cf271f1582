"""Running `PartitionSearchCV` and `GridSearchCV` side by side."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_concor import ConcorReg
from sklearn_concor.model_selection import PartitionSearchCV

from ..helpers import linked_tables

X, Y = linked_tables(150)
WEIGHTS = np.arange(150) % 4
SEARCHES = PartitionSearchCV, GridSearchCV
SHRINKAGES = {"shrinkage": [0.0, 0.5]}
#: The same score from the moments and from the rows.
both_roads = pytest.mark.parametrize("scoring", [None, "r2"], ids=["moments", "rows"])


def regressor(**params):
    return ConcorReg(**{"n_components": 2, "inference": None} | params)


def both(model, grid, *data, fit=None, **options):
    return [cls(model, grid, **options).fit(*data, **fit or {}) for cls in SEARCHES]


def fitted_names(search):
    return {name for name in vars(search) if name.endswith("_") and not name.startswith("_")}


def assert_same_search(search, expected):
    assert fitted_names(search) == fitted_names(expected)
    assert list(search.cv_results_) == list(expected.cv_results_)
    for name, values in expected.cv_results_.items():
        ours = search.cv_results_[name]
        if name.startswith("param"):
            assert repr(ours) == repr(values)
            continue
        assert (ours.dtype, ours.shape) == (values.dtype, values.shape)
        if name.startswith("rank"):
            means = expected.cv_results_[name.replace("rank", "mean", 1)]
            if not np.any(np.diff(np.sort(means)) < 1e-10):
                assert_array_equal(ours, values)
        elif not name.endswith("_time"):
            assert_allclose(ours, values, rtol=1e-8, atol=1e-10)
    for name in ("best_params_", "best_index_", "n_splits_", "multimetric_"):
        assert getattr(search, name, None) == getattr(expected, name, None)
    assert_allclose(*(getattr(s, "best_score_", 0) for s in (search, expected)), rtol=1e-8)
    assert type(search.scorer_) is type(expected.scorer_)
