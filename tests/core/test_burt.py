import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_concor._core.burt import BurtTabulator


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
