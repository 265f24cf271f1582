"""The layout of a coded table."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_concor._core.rows.coded import Layout


@pytest.mark.parametrize("first", [1.0, np.nan, np.inf])
@pytest.mark.parametrize("stack", [(), (2,), (3, 2)])
def test_each_variable_sums_its_own_columns_alone(stack, first):
    layout = Layout(np.array([0, 3, 2]))
    values = np.broadcast_to([first, 2, 3, 4, 5, 6], (*stack, 6))
    assert_array_equal(layout.by_variable(values), np.broadcast_to([first, 9, 11], (*stack, 3)))
