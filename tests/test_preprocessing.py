"""`CenterWithin` equals pandas, learns no means, and lets a classifier judge new people."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_concor import Concor, SuspectDataWarning
from sklearn_concor.preprocessing import CenterWithin

RNG = np.random.default_rng(0)
PERSON = RNG.permutation(np.arange(24) % 6)
VALUES = pd.DataFrame(RNG.normal(size=(24, 3)), np.arange(24) * 2, list("abc"))
VALUES.iloc[3, 1] = np.nan
EXPECTED = VALUES - VALUES.groupby(PERSON).transform("mean")
X = VALUES.assign(person=np.array(list("uvwxyz"))[PERSON])[["a", "person", "b", "c"]]


@pytest.mark.parametrize(
    ("table", "groups"),
    [
        (X, "person"),
        (X, 1),
        (X.astype({"person": pd.CategoricalDtype(list("zyxwvuq")), "b": "Float64"}), "person"),
        (pl.from_pandas(X), "person"),
        (X.to_numpy(), 1),
        (np.c_[VALUES, PERSON], 3),
    ],
)
def test_it_equals_pandas(table, groups):
    assert_allclose(CenterWithin(groups).fit_transform(table), EXPECTED)


def test_new_people_are_centred_on_their_own_rows():
    step = CenterWithin("person").set_output(transform="pandas").fit(X[PERSON < 3])
    step = pickle.loads(pickle.dumps(step))
    pd.testing.assert_frame_equal(step.transform(X[PERSON > 3]), EXPECTED[PERSON > 3])
    with pytest.warns(SuspectDataWarning, match=r"single row.*GroupKFold"):
        assert not step.transform(X.iloc[:1]).any(axis=None)


@pytest.mark.parametrize(
    ("table", "groups", "message"),
    [
        (X, "people", "neither the name nor the position"),
        (X, ["person", "a"], "one column of X.*ngroup"),
        (X[["person"]], "person", "leave others"),
        (X, PERSON, "add such values to X"),
        (X.assign(person=X["person"].mask(PERSON == 0)), "person", "missing in 4 row"),
        (X.assign(c="high"), "person", "text"),
        (X.assign(c=np.inf), "person", "'c'.*Replace infinite"),
    ],
)
def test_bad_input(table, groups, message):
    with pytest.raises(ValueError, match=message):
        CenterWithin(groups).fit_transform(table)


def test_other_columns_are_refused():
    with pytest.raises(NotFittedError):
        CenterWithin("person").transform(X)
    for table in (X, X.set_axis([10, 11, 12, 13], axis=1)):
        with pytest.raises(ValueError, match="same order"):
            CenterWithin(1).fit(table).transform(table.iloc[:, [0, 1, 3, 2]])


def test_a_classifier_sees_through_the_people():
    rng, (person, treatment) = np.random.default_rng(1), np.divmod(np.arange(36), 3)
    genes = 10 * rng.normal(size=(12, 30))[person] + rng.normal(size=(3, 30))[treatment]
    genes = np.c_[person, genes + rng.normal(0, 0.5, genes.shape)]

    def accuracy(first):
        pipeline = make_pipeline(first, Concor(y_kind="classes"), LinearDiscriminantAnalysis())
        return cross_val_score(pipeline, genes, treatment, groups=person, cv=GroupKFold(4)).mean()

    assert accuracy(CenterWithin(0)) == 1 and accuracy("passthrough") < 0.7
