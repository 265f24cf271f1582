"""Whatever GridSearchCV takes as `cv` gives the same folds."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    ShuffleSplit,
    StratifiedKFold,
)

from sklearn_concor import Concor, ConcorCano
from sklearn_concor.model_selection import PartitionSearchCV

from .comparison import SEARCHES, SHRINKAGES, X, Y, assert_same_search, both, regressor

ROWS = np.arange(150)


class BySign:
    def get_n_splits(self, X=None, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        for column in (np.asarray(X)[:, 0], np.asarray(y)[:, 1]):
            yield column < 0, column >= 0


CVS = {
    "default": lambda: None,
    "generator": lambda: KFold(2).split(X),
    "lists": lambda: [(list(range(100)), list(range(100, 150)))],
    "masks": lambda: [(ROWS % 3 > 0, (ROWS % 3 == 0).tolist())],
    "negative": lambda: [(ROWS[:100] - 120, -ROWS[1:20])],
    "overlapping": lambda: [(ROWS[:100], ROWS[80:]), (ROWS[::-2], ROWS)],
    "narrow training": lambda: [(ROWS[:10], ROWS[10:])],
    "random": lambda: ShuffleSplit(2, random_state=np.random.RandomState(0)),
    "predefined": lambda: PredefinedSplit(ROWS % 3 - 1),
    "reads the tables": BySign,
    "repeated": lambda: [(np.r_[ROWS[:90], ROWS[:30] - 150], np.r_[ROWS[90:], 149])],
}


@pytest.mark.parametrize("name", CVS)
def test_same_folds(name):
    def fitted(cls, *data, **options):
        return cls(regressor(), SHRINKAGES, cv=CVS[name](), refit=False, **options).fit(*data)

    expected = fitted(GridSearchCV, X, Y)
    assert_same_search(fitted(PartitionSearchCV, X, Y), expected)
    rows = fitted(PartitionSearchCV, X, Y, scoring="r2")
    assert_allclose(*(s.cv_results_["mean_test_score"] for s in (rows, expected)), rtol=1e-8)
    if name != "repeated":  # Dask data are refused unless the moments serve.
        assert_same_search(fitted(PartitionSearchCV, da.from_array(X, 75), Y), expected)


def test_a_generator_outlasts_the_attempt_at_moments():
    searches = (cls(Concor(1), {}, cv=KFold(2).split(X[:12]), refit=False) for cls in SEARCHES)
    assert_same_search(*(search.fit(X[:12], Y[:12]) for search in searches))


def test_lazy_classes_and_groups_reach_the_splitter():
    classes, lazy = (Y[:, 0] > 0).astype(int), da.from_array(X, 75)
    for cv, groups in ((StratifiedKFold(2), {}), (GroupKFold(2), {"groups": ROWS % 7})):
        options = {
            "estimator": regressor(n_components=1),
            "param_grid": {},
            "cv": cv,
            "refit": False,
        }
        lazy_groups = {name: da.from_array(values) for name, values in groups.items()}
        assert_same_search(
            PartitionSearchCV(**options).fit(lazy, da.from_array(classes, 75), **lazy_groups),
            GridSearchCV(**options).fit(X, classes, **groups),
        )


@pytest.mark.parametrize("count_to", [np.arange, range])  # Only NumPy takes a frame's lazy length.
def test_a_splitter_can_ask_a_lazy_table_for_its_shape(count_to):
    class Halves(BySign):
        def split(self, X, y=None, groups=None):
            return KFold(2).split(count_to(X.shape[0]))

    frame, options = (
        dd.from_pandas(pd.DataFrame(X), npartitions=2),
        {"cv": Halves(), "refit": False},
    )
    expected = GridSearchCV(regressor(), {}, **options).fit(X, Y)
    for lazy in (frame, frame.values):
        assert_same_search(PartitionSearchCV(regressor(), {}, **options).fit(lazy, Y), expected)


def test_the_tied_axes_of_a_short_training_fold_are_the_same():
    model, cv = ConcorCano(1, inference=None), [(ROWS[:10], ROWS[10:])]
    assert_same_search(*both(model, {}, X, Y, cv=cv, refit=False))


def test_a_splitter_must_count_its_splits():
    class Miscounting(BySign):
        def get_n_splits(self, X=None, y=None, groups=None):
            return 3

    for cls in SEARCHES:
        with pytest.raises(ValueError, match="inconsistent results"):
            cls(regressor(), {}, cv=Miscounting()).fit(X, Y)


def test_groups_cannot_point_into_rows_that_dask_orders():
    frame = pd.DataFrame(np.c_[X[:, :2], Y[:, 0]], columns=list("aby")).assign(group=ROWS % 7)
    lazy = dd.from_pandas(frame, npartitions=3).shuffle("a", shuffle_method="tasks")

    def score(table, cv, **groups):
        search = PartitionSearchCV(regressor(n_components=1), {}, cv=cv)
        return search.fit(table[["a", "b"]], table["y"], **groups).best_score_

    with pytest.raises(ValueError, match=r"the folds and X.*\.persist\(\)"):
        score(lazy, GroupKFold(7), groups=lazy["group"])
    held = lazy.persist()
    assert_allclose(*(score(own, GroupKFold(7), groups=own["group"]) for own in (held, frame)))
    assert_allclose(score(lazy, 3), score(held, 3))
