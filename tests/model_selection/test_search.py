"""The search gives GridSearchCV's results, from moments and from rows."""

import pickle
import re
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RepeatedKFold,
    ShuffleSplit,
    cross_validate,
)

from sklearn_concor import Concor, ConcorCano, ConcorGM, ConcorReg
from sklearn_concor.model_selection import (
    PartitionSearchCV,
    _search,
    held_out_correlation,
)

from ..helpers import PCA, TWO_TABLES, assert_same_fit, example, mixed_table
from .comparison import (
    SEARCHES,
    SHRINKAGES,
    WEIGHTS,
    X,
    Y,
    assert_same_search,
    both,
    both_roads,
    regressor,
)

GRID = {"y_partition": [None, (3, 4), tuple("abababa")], "scale": [False, True]}


@pytest.mark.parametrize("cls", TWO_TABLES)
def test_same_results_as_grid_search(cls):
    model = example(cls, **{"n_init": 1} if "GM" in cls.__name__ else {})[0]
    search, expected = both(model, GRID, X, Y, cv=3, return_train_score=True)
    assert_same_search(search, expected)
    assert_same_fit(search.best_estimator_, expected.best_estimator_, 0)
    copy = pickle.loads(pickle.dumps(search))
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
    scoring = {"default": None, "correlation": held_out_correlation}
    grid = {"shrinkage": [0.01, 0.5, (0.1, 0.9)], "block_scaling": [None, "inertia"]}
    fit = {"groups": np.arange(150) // 10} if isinstance(cv, GroupKFold) else {}
    model = ConcorCano(scale=True, inference=None)
    search = PartitionSearchCV(model, grid, cv=cv, scoring=scoring, refit="correlation").fit(
        mixed_table(150), Y, **fit
    )
    scoring["default"] = lambda estimator, X, y: estimator.score(X, y)
    expected = GridSearchCV(model, grid, cv=cv, scoring=scoring, refit="correlation").fit(
        mixed_table(150), Y, **fit
    )
    assert_same_search(search, expected)
    assert search.score(mixed_table(150), Y) == expected.score(mixed_table(150), Y)


def test_weights_clusters_and_dask():
    model, design = ConcorReg(), {"sample_weight": WEIGHTS, "clusters": np.arange(150) // 3}
    with sklearn.config_context(enable_metadata_routing=True):
        asking = clone(model).set_fit_request(sample_weight=True, clusters=True)
        expected = GridSearchCV(asking.set_score_request(sample_weight=True), GRID).fit(
            X, Y, **design
        )
    lazy = dd.from_pandas(pd.DataFrame(X), npartitions=4), da.from_array(Y, 40)
    for data in ((X, Y), lazy):
        search = PartitionSearchCV(model, GRID).fit(*data, **design)
        assert_same_search(search, expected)
        assert_same_fit(search.best_estimator_, expected.best_estimator_)
    with pytest.raises(TypeError, match=r"in memory.*\.compute\(\)"):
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


@both_roads
@pytest.mark.parametrize("error_score", [np.nan, -1])
def test_failing_candidates(scoring, error_score):
    grid = [
        {"n_components": [9, 1]},
        {"inference": ["wrong"]},
        {"weight_kind": ["wrong", "survey"], "shrinkage": [0.5]},
    ]
    options = {"cv": 2, "scoring": scoring, "return_train_score": True}
    with pytest.warns(Warning) as caught:
        assert_same_search(*both(regressor(), grid, X, Y, error_score=error_score, **options))
    ours, theirs = np.split(np.array([warning.category for warning in caught]), 2)
    assert list(ours) == list(theirs)
    assert "6 fits failed out of a total of 10" in str(caught.pop(FitFailedWarning).message)
    with pytest.raises(ValueError, match="above the limit"):
        PartitionSearchCV(regressor(), grid, error_score="raise", **options).fit(X, Y)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning")
def test_bad_rows_fail_only_their_folds():
    gap = np.r_[np.full((1, 6), np.nan), X[1:]]
    options = {"cv": 2, "refit": False, "error_score": -1}
    assert_same_search(*both(regressor(), SHRINKAGES, gap, Y, **options))
    with pytest.raises(ValueError, match="NaN"):
        PartitionSearchCV(regressor(), SHRINKAGES, **options).fit(da.from_array(gap), Y)


def two_scores(model, X, y):
    return {"r2": model.score(X, y), "correlation": held_out_correlation(model, X, y)}


def failing_score(model, X, y):
    return 1 / int(model.shrinkage > 0)


def first_index(results):
    return results["params"].index({"shrinkage": 0.5})


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (None, False),
        (None, "anything"),
        (held_out_correlation, first_index),
        (failing_score, True),
        (["r2", "neg_mean_squared_error"], "r2"),
        (("r2",), False),
        ({"score": None}, "score"),
        ({"a": None, "b": held_out_correlation}, first_index),
        ({"a": "r2", "b": failing_score}, "b"),
        (two_scores, "correlation"),
        (two_scores, False),
    ],
)
def test_scoring_and_refit(scoring, refit):
    grid, options = {"shrinkage": [-1, 0, 0.5]}, {"scoring": scoring, "refit": refit}
    search, expected = both(regressor(), grid, X, Y, cv=2, return_train_score=True, **options)
    assert_same_search(search, expected)
    if refit and not (callable(refit) and search.multimetric_):
        assert search.score(X, Y) == expected.score(X, Y)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"scoring": ["r2"]}, ValueError, "multi-metric"),
        ({"scoring": two_scores, "refit": "other"}, ValueError, "multi-metric"),
        ({"scoring": ["r2", "r2"]}, ValueError, "Duplicate"),
        ({"scoring": "wrong"}, ValueError, "scoring"),
        ({"scoring": lambda *args: "text"}, ValueError, "must return a number"),
        ({"scoring": failing_score, "error_score": "raise"}, ZeroDivisionError, "zero"),
        ({"refit": lambda results: 0.0}, TypeError, "not an integer"),
        ({"refit": lambda results: -1}, IndexError, "out of range"),
        ({"refit": None}, ValueError, "refit"),
        ({"error_score": "wrong"}, ValueError, "error_score"),
        ({"verbose": -1}, ValueError, "verbose"),
        ({"return_train_score": "yes"}, ValueError, "return_train_score"),
        ({"param_grid": []}, ValueError, "No fits"),
        ({"param_grid": {"scale": ["wrong"]}}, ValueError, "All the 2 fits failed"),
        ({"cv": []}, ValueError, "No fits"),
        ({"cv": "wrong"}, ValueError, "cv"),
        ({"cv": [([0, 150], [1])]}, IndexError, "out of bounds"),
    ],
)
def test_same_errors(options, error, message):
    for cls in SEARCHES:
        with pytest.raises(error, match=message):
            cls(regressor(), **{"param_grid": {}, "cv": 2} | options).fit(X, Y)


@pytest.mark.parametrize(
    "options",
    [
        {"verbose": True},
        {"verbose": 2},
        {"verbose": 3},
        {"verbose": 3, "return_train_score": True},
        {"verbose": 10, "scoring": {"b": None, "a": held_out_correlation}},
    ],
)
def test_same_progress(options, capsys):
    both(regressor(), SHRINKAGES, X, Y, cv=2, refit=False, **options)
    lines = re.sub(r"time=.*", "", capsys.readouterr().out).splitlines()
    assert lines[: len(lines) // 2] == lines[len(lines) // 2 :] != []


@both_roads
def test_jobs(scoring):
    with joblib.parallel_config(backend="threading"):
        assert_same_search(*both(regressor(), SHRINKAGES, X, Y, cv=2, scoring=scoring, n_jobs=2))


def test_a_task_carries_no_other_folds_moments(monkeypatch):
    """They travel as one array, which joblib maps in memory and does not copy."""
    seen, fit = [], _search._Candidate.fit
    monkeypatch.setattr(_search._Candidate, "fit", lambda own, X: seen.extend(X) or fit(own, X))
    with joblib.parallel_config(backend="threading"):
        PartitionSearchCV(regressor(), SHRINKAGES, cv=3, n_jobs=2).fit(X, Y)
    (shared,) = {id(side[0]): side[0] for side in seen}.values()
    assert shared.shape == (3,) and not shared.dtype.hasobject


@pytest.mark.parametrize("grid", [[0, 1], [1, 0]])
def test_a_scorer_of_dicts_may_fail_for_one_candidate(grid):
    def scorer(model, X, y):
        return {"a": model.score(X, y) / model.shrinkage}

    search = PartitionSearchCV(regressor(), {"shrinkage": grid}, scoring=scorer, refit="a")
    with pytest.warns(UserWarning):
        search.fit(X, Y)
    assert np.isnan(search.cv_results_["mean_test_a"]).tolist() == [value == 0 for value in grid]
    assert search.best_params_ == {"shrinkage": 1}


@pytest.mark.parametrize("side", ["train", "test"])
def test_a_scorer_of_dicts_that_fails_on_one_side_keeps_the_other(side):
    def scorer(model, rows, y, fails=True):
        if fails and model.shrinkage == 0 and (len(rows) > len(X) / 2) == (side == "train"):
            raise RuntimeError
        return {"a": model.score(rows, y)}

    options = {"cv": 3, "refit": False, "return_train_score": True, "error_score": -9}
    search = PartitionSearchCV(regressor(), {"shrinkage": [0, 1]}, **options)
    expected = search.set_params(scoring=partial(scorer, fails=False)).fit(X, Y).cv_results_
    expected[f"mean_{side}_a"][0] = -9
    with pytest.warns(UserWarning, match="Scoring failed"):
        search.set_params(scoring=scorer).fit(X, Y)
    for name in "mean_train_a", "mean_test_a":
        assert_allclose(search.cv_results_[name], expected[name])


@pytest.mark.parametrize("error_score", [np.nan, "raise"])
@pytest.mark.parametrize("grid", [[0, 1], [1, 0]])
def test_a_number_beside_dicts_counts_for_every_metric_of_the_test_side(grid, error_score):
    def scorer(model, rows, y):
        of_test = {"b": 3.0, 7: 4.0} if len(rows) < len(X) / 2 else {}
        return {"a": 2.0} | of_test if model.shrinkage else 5.0

    options = {"cv": 3, "scoring": scorer, "refit": "b", "error_score": error_score}
    search = PartitionSearchCV(regressor(), {"shrinkage": grid}, **options).fit(X, Y)
    for key, score in {"a": 2, "b": 3, 7: 4}.items():
        assert search.cv_results_[f"mean_test_{key}"].tolist() == [score if s else 5 for s in grid]
    assert search.best_params_ == {"shrinkage": 0}


def test_every_parameter_can_be_searched():
    values = {
        "n_components": 2,
        "x_partition": (2, 4),
        "y_partition": {"a": [0, 2, 4], "b": [1, 3, 5, 6]},
        "x_keep": 3,
        "y_keep": {0: 2},
        "scale": (True, False),
        "block_scaling": "inertia",
        "strategy": "simultaneous",
        "n_init": 2,
        "max_iter": 900,
        "tol": 1e-3,
        "random_state": np.random.RandomState(0),
        "weight_kind": "survey",
        "alignment": "procrustes",
        "inference": "delta",
    }
    model = ConcorGM(1, n_init=1, inference=None)
    assert {*values, "y_kind", "conditions", "handle_missing"} == set(model.get_params())
    grid = [{name: [value]} for name, value in values.items()]
    cv = [(np.arange(100), np.arange(100, 150))]
    assert_same_search(*both(model, grid, X, Y, cv=cv, scoring={"a": None}, refit=False))
    classes = np.digitize(Y[:, 0], [-2, 2])
    assert_same_search(*both(model, {"y_kind": ["auto", "classes"]}, X, classes, cv=cv))
    assert_same_search(*both(model, {"handle_missing": ["error", "estimate"]}, X, Y, cv=cv))
    assert_same_search(*both(model, {"conditions": [None, [0]]}, X, Y, cv=cv))


@pytest.mark.filterwarnings("ignore:Found unknown categories")
@pytest.mark.parametrize("rare", ["low", "rare"])
def test_classes(rare):
    classes = [rare, *np.where(Y[1:, 0] > 0, "high", "low").tolist()]
    model = regressor(n_components=1)
    assert_same_search(*both(model, SHRINKAGES, mixed_table(150), classes, cv=2))


@both_roads
@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, np.ndarray.tolist])
def test_containers(container, scoring):
    assert_same_search(*both(regressor(), {}, container(X), container(Y), cv=2, scoring=scoring))


def test_a_subclass_is_scored_by_its_method():
    class Reversed(ConcorReg):
        def score(self, X, y):
            return -super().score(X, y)

    assert_same_search(*both(Reversed(inference=None), SHRINKAGES, X, Y, cv=2))


@both_roads
def test_nested(scoring):
    searches = (cls(regressor(), SHRINKAGES, cv=2, scoring=scoring) for cls in SEARCHES)
    assert_allclose(*(cross_validate(search, X, Y, cv=2)["test_score"] for search in searches))


def test_a_second_fit_leaves_nothing_of_the_first():
    search = PartitionSearchCV(regressor(), SHRINKAGES, cv=2).fit(X, Y)
    search.set_params(scoring={"a": held_out_correlation}, refit=False)
    expected = GridSearchCV(**search.get_params(deep=False)).fit(X, Y)
    for copy in (clone(search), pickle.loads(pickle.dumps(search))):
        assert_same_search(copy.fit(X, Y), expected)
