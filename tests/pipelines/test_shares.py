"""A share as the number of components, and the way back from scores."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.decomposition import PCA as SklearnPCA
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_concor import Concor, SVDBip
from sklearn_concor.datasets import load_wg93

from ..helpers import (
    CA,
    FAMD,
    MCA,
    MFA,
    PCA,
    RDA,
    assert_same_fit,
    count_table,
    example,
    linked_tables,
    mixed_table,
    with_gaps,
)


@pytest.mark.parametrize("share", [0.05, 0.6, np.float32(0.9), 0.9999])
@pytest.mark.parametrize("cls", [CA, MCA, PCA, FAMD, MFA])
def test_a_share_keeps_the_fewest_that_reach_it(cls, share):
    model, data = example(cls, n_components=share)
    reached = np.r_[0, model.fit(*data).summary()["cumulative_share"]]
    assert reached[-2] < share <= reached[-1]
    assert_same_fit(model, example(cls, n_components=model.n_components_)[0].fit(*data), 0)


@pytest.mark.parametrize("share", [0.3, 0.8, 0.99])
def test_as_many_as_scikit_learn_keeps(share):
    X = linked_tables(100, 90)[0]
    assert PCA(share, inference=None).fit(X).n_components_ == SklearnPCA(share).fit(X).n_components_


def test_a_share_of_a_sparse_table():
    table = count_table((60, 40)) * (count_table((60, 40), seed=1) > 30)
    dense, stored = (CA(0.8, inference=None).fit(X) for X in (table, sparse.csr_array(table)))
    assert 16 < dense.n_components_ == stored.n_components_


def test_the_share_is_the_corrected_one_and_may_be_out_of_reach():
    answers = load_wg93()
    kept = [MCA(0.7, correction=name).fit(answers).n_components_ for name in ("greenacre", None)]
    assert kept[0] == 2 < kept[1]
    with pytest.raises(ValueError, match=r"out of reach.* add up to 0\.885"):
        MCA(0.95, correction="greenacre").fit(answers)
    assert MCA(0.885, correction="greenacre").fit(answers).n_components_ == 5


@pytest.mark.parametrize(("cls", "share"), [(Concor, 0.5), (RDA, 0.5), (SVDBip, 0.5), (PCA, 1.0)])
def test_where_a_share_is_refused(cls, share):
    model, data = example(cls, n_components=share)
    with pytest.raises(ValueError, match="n_components must be"):
        model.fit(*data)


@pytest.mark.parametrize(
    "model", [FAMD(9), MFA(9, partition=(2, 4)), MFA(9, partition=(2, 4), scale=False)]
)
def test_all_components_give_the_rows_back(model):
    X = mixed_table().assign(a=lambda X: 1e6 * X["a"])
    back = pd.DataFrame(model.inverse_transform(model.fit_transform(X)), columns=X.columns)
    assert_array_equal(back[["u", "v"]], X[["u", "v"]])
    assert_allclose(back[list("abcd")].astype(float), X[list("abcd")], rtol=1e-4)


def test_fewer_components_give_what_pca_and_mca_do():
    X, answers = linked_tables()[0], load_wg93().astype(str)
    scaled = make_pipeline(StandardScaler(), SklearnPCA(2))
    famd = FAMD()
    back = famd.inverse_transform(famd.fit_transform(X))
    assert back.dtype == float
    assert_allclose(back, scaled.inverse_transform(scaled.fit_transform(X)))
    back, expected = (m.inverse_transform(m.fit_transform(answers)) for m in (famd, MCA()))
    assert_array_equal(back, expected)


def test_passive_and_missing_answers_come_back():
    X = mixed_table().astype({"u": object, "v": object})
    X.loc[:4, "u"], X.loc[:2, "v"] = np.nan, "refused"
    model = FAMD(0.999999, passive=["refused", "a", "w"]).fit(X)
    back = pd.DataFrame(model.inverse_transform(model.transform(X)), columns=X.columns)
    assert back["u"].fillna("").tolist() == X["u"].fillna("").tolist()
    assert back["v"].tolist() == X["v"].replace("refused", "w").tolist()


def test_gaps_come_back_as_their_expected_values():
    X = with_gaps(mixed_table(200), 0.1)
    model = FAMD(9, handle_missing="estimate", inference=None).fit(X)
    back = pd.DataFrame(model.inverse_transform(model.transform(X)), columns=X.columns)
    assert_allclose(back[list("abcd")].astype(float), model.impute(X)[list("abcd")])
    assert (back["u"] == X["u"].astype(object)).equals(X["u"].notna())


def test_scores_are_checked():
    with pytest.raises(NotFittedError):
        FAMD().inverse_transform([[0, 0]])
    with pytest.raises(ValueError, match="one column per component"):
        FAMD().fit(mixed_table()).inverse_transform([[0, 0, 0]])
