"""Spare the thousands of tests of estimates and covariances the resamples of the default."""

import pytest

from sklearn_concor._core.arrays import Cost
from sklearn_concor._results import planning


@pytest.fixture(autouse=True)
def _budget(request, monkeypatch):
    """Make every fit too large to be calibrated unasked, unless the test is marked `calibrates`."""
    if not request.node.get_closest_marker("calibrates"):
        monkeypatch.setattr(planning, "FIRST_USE_LIMIT", Cost(0, 0))
