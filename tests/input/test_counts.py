"""Contingency tables as users bring them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_concor import SuspectDataWarning, datasets

from ..helpers import CA, assert_same_fit, count_table

TABLE = datasets.load_caith()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("table", [TABLE, TABLE.T])
def test_empty_rows_and_columns(table, container):
    padded = container(np.insert(np.insert(table.to_numpy(), 1, 0, axis=0), 2, 0, axis=1))
    found, expected = CA().fit(padded), CA().fit(table)
    for side, empty in (("rows", 1), ("columns", 2)):
        ellipses, plain = found.confidence_ellipses_[side], expected.confidence_ellipses_[side]
        assert_allclose(ellipses.centers, np.insert(plain.centers, empty, 0, axis=0))
        assert_allclose(ellipses.covariances, np.insert(plain.covariances, empty, np.nan, axis=0))
    assert_allclose(found.transform(padded), found.row_coordinates_)
    assert_allclose(found.summary("chi2"), expected.summary("chi2"))
    unseen = np.insert(table.to_numpy(), 2, 50, axis=1)
    assert_allclose(found.transform(unseen), expected.row_coordinates_)


def test_totals_are_named():
    people = datasets.load_titanic()
    with pytest.warns(SuspectDataWarning) as caught:
        CA(1).fit(pd.crosstab(people.Class, people.Sex, margins=True))
    messages = [str(w.message) for w in caught if "margins=False" in str(w.message)]
    assert [message.split()[:2] for message in messages] == [["Row", "'All'"], ["Column", "'All'"]]
    with pytest.warns(SuspectDataWarning, match=r"Column 'Summe' .*total.*Drop it"):
        CA().fit(pd.concat([TABLE.sum(axis=1).rename("Summe"), TABLE], axis=1))
    shares = 100 * TABLE / TABLE.to_numpy().sum()
    with pytest.warns(SuspectDataWarning, match=r"Row 'Total' .*total.*Drop it"):
        CA(n_observations=5387).fit(pd.concat([shares, shares.sum().to_frame("Total").T]).round(1))


@pytest.mark.parametrize("total", [1, 100])
def test_shares(total):
    shares, expected = TABLE * total / 5387, CA().fit(TABLE)
    with pytest.warns(SuspectDataWarning, match="n_observations"):
        assert_allclose(CA().fit(shares).row_coordinates_, expected.row_coordinates_)
    assert_same_fit(CA(n_observations=5387).fit(shares), expected)
    with pytest.warns(SuspectDataWarning, match="p-value.*n_observations"):
        CA(inference=None).fit(shares).summary("chi2")


@pytest.mark.parametrize("shape", [(3, 7), (5, 5)])
def test_the_transposed_table_has_the_transposed_result(shape):
    table = count_table(shape)
    found, expected = (
        CA(scaling=s).fit(t).confidence_ellipses_
        for s, t in (("row_principal", table), ("column_principal", table.T))
    )
    for side, other in (("rows", "columns"), ("columns", "rows")):
        assert_allclose(found[side].centers, expected[other].centers)
        assert_allclose(found[side].covariances, expected[other].covariances)


def test_two_rows_have_one_component_with_intervals():
    model = CA().fit(TABLE[:2])
    lower, upper = model.confidence_ellipses_.columns.intervals()
    assert lower.shape == (5, 1)
    assert (lower < upper).all()
    with pytest.raises(ValueError, match=r"limit of 1.*shorter side"):
        CA(2).fit(TABLE[:2])


@pytest.mark.parametrize("container", [pd.DataFrame, sparse.csr_array])
def test_impossible_counts(container):
    table = TABLE.to_numpy(dtype=float, copy=True)
    for value, message in (
        (-1, "Negative.*column 3.*do not centre"),
        (np.nan, "NaN.*column 3.*fillna"),
    ):
        table[1, 3] = value
        with pytest.raises(ValueError, match=message):
            CA().fit(container(table))
    with pytest.raises(ValueError, match="no component"):
        CA().fit(container(np.zeros((3, 3))))


def test_sparse_input_is_not_modified_and_its_gaps_must_be_zeros():
    table = sparse.csr_array(([3.0, 4, 5, 6, 2, 9], [1, 0, 1, 0, 1, 1], [0, 3, 5, 6]), shape=(3, 2))
    assert_same_fit(CA().fit(table), CA().fit(table.toarray()))
    assert_array_equal(table.indices, [1, 0, 1, 0, 1, 1])
    with pytest.raises(ValueError, match="fill value"):
        CA().fit(TABLE.where(TABLE > 5).astype(pd.SparseDtype(float)))


def test_supplementary_columns_need_the_fitted_rows():
    for wrong in (TABLE[::-1], TABLE.to_numpy()[1:]):
        with pytest.raises(ValueError, match="4 rows seen in fit"):
            CA().fit(TABLE).transform_columns(wrong)
