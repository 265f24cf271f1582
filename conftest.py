"""Shared by the tests and the doctests."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")


@pytest.fixture(autouse=True, scope="session")
def _lean_process():
    """Keep the workers' BLAS threads from competing, and the garbage collector mostly idle."""
    gc.freeze()
    gc.set_threshold(50_000)
    with threadpool_limits(1):
        yield


def pytest_runtest_teardown():
    plt.close("all")
