"""Passive categories in FAMD and MFA."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_concor.datasets import load_wg93

from ..helpers import FAMD, MCA, MFA, assert_close, assert_same_fit, mixed_table, with_gaps

FRAME = mixed_table(120)


def test_famd_of_categories_is_specific_mca():
    answers = load_wg93().astype("category")
    mca, famd = MCA(passive=[3]).fit(answers), FAMD(passive=[3]).fit(answers)
    assert_allclose(famd.eigenvalues_, 4 * mca.eigenvalues_)
    assert_allclose(famd.cov2_, mca.cov2_)
    assert_allclose(famd.cov2_standard_errors_, mca.cov2_standard_errors_)
    assert_close(famd.transform(answers), 2 * mca.transform(answers), 1e-10)
    assert famd.summary("categories").index.equals(mca.summary("categories").index)
    assert FAMD(16, passive=[3], inference=None).fit(answers).eigenvalues_.min() > 1e-3


@pytest.mark.parametrize("model", [FAMD(), MFA(partition=(3, 3))])
def test_missing_answers_can_be_passive(model):
    gappy = FRAME.assign(u=FRAME["u"].mask(FRAME["u"] == "b"))
    named = type(model)(**model.get_params() | {"passive": {"u": ["b"]}}).fit(FRAME)
    assert_same_fit(model.set_params(handle_missing="passive").fit(gappy), named)
    assert_allclose(model.transform(gappy), named.transform(FRAME))
    assert_allclose(model.transform(gappy).mean(axis=0), 0, atol=1e-12)
    assert [list(known) for known in model.categories_] == [list("ac"), list("wxyz")]


def test_missing_answers_stay_passive_while_numbers_are_estimated():
    gappy = with_gaps(FRAME)
    labelled = gappy.assign(u=gappy["u"].cat.add_categories("none").fillna("none"))
    first, second = (
        FAMD(passive={"u": [value]}, handle_missing="estimate").fit(table)
        for value, table in ((np.nan, gappy), ("none", labelled))
    )
    assert_same_fit(first, second)
    assert_allclose(first.transform(gappy), second.transform(labelled))


@pytest.mark.parametrize(
    ("passive", "table", "message"),
    [
        (["q"], FRAME, "passive has the category 'q'"),
        ({"a": [1]}, FRAME, "passive names the variable 'a', but.*categorical"),
        (list("abc"), FRAME, "'u' of X has only passive categories"),
        ([1], pd.DataFrame(np.eye(4)), "passive.*no categorical column"),
    ],
)
def test_errors(passive, table, message):
    with pytest.raises(ValueError, match=message):
        FAMD(passive=passive).fit(table)
