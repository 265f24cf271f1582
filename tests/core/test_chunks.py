import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_concor._core.rows.chunks import Chunk

VALUES = np.random.default_rng(0).normal(size=1000) * 10.0 ** (np.arange(1000) % 15)


def total(chunk):
    return {"sum": (chunk.tables[0] @ chunk.filled_weights(), len(chunk))}


def test_threads_do_not_change_the_order_of_summation():
    weights = (np.arange(1000) >= 100) * 1.0
    results = [Chunk((VALUES,), weights, threads).sum(total, 7) for threads in (1, 8)]
    assert results[0] == results[1]
    assert results[0]["sum"] == (pytest.approx(VALUES[100:].sum()), 900)


def test_an_error_in_a_chunk_restores_the_blas_threads():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        with pytest.raises(ZeroDivisionError):
            Chunk((VALUES,)).sum(lambda chunk: 1 / 0, 7)
        assert threadpool_info() == before
