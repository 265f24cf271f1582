"""The quick search gives GridSearchCV's results, and finds what was planted."""

import pickle
from itertools import pairwise

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, RepeatedKFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import Concor, ConcorCano, ConcorGM, ConcorReg
from sklearn_concor.model_selection import (
    PartitionSearchCV,
    held_out_correlation,
    propose_partitions,
)

from .helpers import PCA, TWO_TABLES, assert_same_fit, example, linked_tables, mixed_table

X, Y = linked_tables(150)
GRID = {"y_partition": [None, (3, 4), tuple("abababa")], "scale": [False, True]}
WEIGHTS = np.arange(150) % 4


def assert_same_search(found, expected):
    assert found.cv_results_.keys() == expected.cv_results_.keys()
    for name, values in expected.cv_results_.items():
        if "_score" in name and "time" not in name and "rank" not in name:
            assert_allclose(found.cv_results_[name], values, rtol=1e-8, atol=1e-10)
    assert found.cv_results_["params"] == expected.cv_results_["params"]
    assert found.best_params_ == expected.best_params_
    assert found.n_splits_ == expected.n_splits_


def both(model, grid, *data, fit=None, **options):
    searches = (cls(model, grid, **options) for cls in (PartitionSearchCV, GridSearchCV))
    return [search.fit(*data, **fit or {}) for search in searches]


@pytest.mark.parametrize("cls", TWO_TABLES)
def test_same_results_as_grid_search(cls):
    model = example(cls, **{"n_init": 1} if "GM" in cls.__name__ else {})[0]
    found, expected = both(model, GRID, X, Y, cv=3, return_train_score=True)
    assert_same_search(found, expected)
    assert_same_fit(found.best_estimator_, expected.best_estimator_, 0)
    copy = pickle.loads(pickle.dumps(found))
    assert_array_equal(copy.transform(X), expected.transform(X))
    assert copy.score(X, Y) == expected.score(X, Y)


@pytest.mark.parametrize(
    "cv",
    [
        ShuffleSplit(3, train_size=0.5, test_size=0.2, random_state=0),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        GroupKFold(3),
    ],
    ids=lambda cv: type(cv).__name__,
)
def test_other_splitters_and_scorers(cv):
    scoring = {"own": None, "correlation": held_out_correlation}
    grid = {"shrinkage": [0.01, 0.5, (0.1, 0.9)], "block_scaling": [None, "inertia"]}
    fit = {"groups": np.arange(150) // 10} if isinstance(cv, GroupKFold) else {}
    model = ConcorCano(scale=True, inference=None)
    found = PartitionSearchCV(model, grid, cv=cv, scoring=scoring, refit="correlation").fit(
        mixed_table(150), Y, **fit
    )
    scoring["own"] = lambda estimator, X, y: estimator.score(X, y)
    expected = GridSearchCV(model, grid, cv=cv, scoring=scoring, refit="correlation").fit(
        mixed_table(150), Y, **fit
    )
    assert_same_search(found, expected)
    assert found.score(mixed_table(150), Y) == expected.score(mixed_table(150), Y)


def test_weights_clusters_and_dask():
    model, design = ConcorReg(), {"sample_weight": WEIGHTS, "clusters": np.arange(150) // 3}
    with sklearn.config_context(enable_metadata_routing=True):
        asking = clone(model).set_fit_request(sample_weight=True, clusters=True)
        expected = GridSearchCV(asking.set_score_request(sample_weight=True), GRID).fit(
            X, Y, **design
        )
    lazy = dd.from_pandas(pd.DataFrame(X), npartitions=4), da.from_array(Y, 40)
    for data in ((X, Y), lazy):
        found = PartitionSearchCV(model, GRID).fit(*data, **design)
        assert_same_search(found, expected)
        assert_same_fit(found.best_estimator_, expected.best_estimator_)
    with pytest.raises(TypeError, match="compute"):
        PartitionSearchCV(model, GRID, scoring="r2").fit(*lazy)


def test_the_rows_are_read_once():
    passes = []

    def counting(graph, keys, **kwargs):
        passes.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=counting):
        PartitionSearchCV(Concor(), GRID, refit=False).fit(
            da.from_array(X, 50), da.from_array(Y, 50)
        )
    assert len(passes) == 1


def test_what_moments_cannot_do_is_done_on_the_rows():
    model, rare = (
        ConcorReg(1, shrinkage=0.1, inference=None),
        pd.DataFrame(X).assign(z=pd.Categorical([1] + [0] * 149)),
    )
    assert_same_search(*both(model, GRID, X, Y, scoring="neg_mean_absolute_error"))
    assert_same_search(*both(model, GRID, X[:12], Y[:12], cv=2))
    with pytest.warns(UserWarning, match="unknown categories"):
        assert_same_search(*both(model, GRID, rare.rename(columns=str), Y, cv=KFold(2)))


@pytest.mark.filterwarnings(
    "ignore:One or more of the test scores", "ignore::sklearn.exceptions.FitFailedWarning"
)
def test_failures():
    assert_same_search(*both(Concor(2), {"y_partition": [(1, 6), (3, 4)]}, X, Y))
    with pytest.raises(ValueError, match="Invalid parameter 'blocks'"):
        PartitionSearchCV(Concor(), {"blocks": [1]}).fit(X, Y)
    with pytest.raises(TypeError, match="six Concor"):
        PartitionSearchCV(PCA(), {"scale": [True]}).fit(X)


def test_a_planted_partition_of_shuffled_columns_is_found():
    rng = np.random.default_rng(0)
    latent, owner = rng.normal(size=(1000, 3)), rng.permutation(np.repeat(range(3), (3, 4, 5)))
    x, y = np.repeat(latent, 3, axis=1), latent[:, owner] * rng.choice([-1, 1], 12)
    x, y = x + rng.normal(size=x.shape), y + rng.normal(size=y.shape)
    candidates = propose_partitions(y)
    assert [len(set(own)) for own in candidates] == list(range(1, 9))
    for coarse, fine in pairwise(candidates):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))
    search = PartitionSearchCV(
        ConcorGM(1, x_partition=(3, 3, 3), n_init=1), {"y_partition": candidates}
    )
    assert_array_equal(
        pd.factorize(np.array(search.fit(x, y).best_params_["y_partition"]))[0],
        pd.factorize(owner)[0],
    )
    assert propose_partitions(da.from_array(y, 300), 3) == candidates[:3]
    assert len(propose_partitions(mixed_table().assign(constant=1))[-1]) == 7


def test_held_out_correlation():
    pipeline = make_pipeline(StandardScaler(), ConcorCano(y_partition=(3, 4))).fit(X[:90], Y[:90])
    x, y = pipeline[-1].transform(pipeline[0].transform(X[90:]), Y[90:])
    expected = np.corrcoef(np.tile(x, 2).T, y.T).diagonal(4).mean()
    assert_allclose(held_out_correlation(pipeline, X[90:], Y[90:]), expected)
