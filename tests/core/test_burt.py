import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_concor._core.rows.burt import BurtTabulator, indicator


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=9), st.sampled_from([10, 1000, 10**6]))
def test_merging_variables_gives_the_plain_burt_matrix(sizes, planned_rows):
    rng = np.random.default_rng(0)
    codes, weights = (
        rng.integers(sizes, size=(50, len(sizes))).astype(np.int8),
        rng.normal(size=(50, 2)),
    )
    indicators = np.hstack(
        [np.eye(size)[column] for size, column in zip(sizes, codes.T, strict=True)]
    )
    tabulator = BurtTabulator(np.array(sizes), planned_rows)
    expected = np.einsum("ik,ij,il->kjl", weights, indicators, indicators)
    assert_allclose(tabulator.tabulate(tabulator.merge(codes), weights), expected, atol=1e-12)


@pytest.mark.parametrize("code", [-1, 3])
def test_no_stray_code_reaches_a_sparse_matrix(code):
    codes, sizes = np.array([[0, 1], [code, 0]]), np.array([3, 2])
    for use in (lambda: indicator(codes, sizes), lambda: BurtTabulator(sizes, 2).merge(codes)):
        with pytest.raises(ValueError, match="must not change"):
            use()
