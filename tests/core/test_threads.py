"""No call changes the process once it has ended."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from sklearn_concor import datasets
from sklearn_concor._core.rows import threads
from sklearn_concor._core.rows.chunks import Chunk
from sklearn_concor._core.rows.threads import blas_pool, blas_threads
from sklearn_concor._input import limits
from sklearn_concor.resampling import bootstrap_ellipses

from ..helpers import CA


@pytest.fixture(autouse=True)
def _unchanged():
    with threadpool_limits(2, user_api="blas"):
        before = threadpool_info()
        yield
        assert threadpool_info() == before


OVERLAP = """
from concurrent.futures import ThreadPoolExecutor as Thread
from sklearn_concor._core.rows.threads import blas_pool, blas_threads
import threadpoolctl
with Thread(1) as setter:
    setter.submit(threadpoolctl.threadpool_limits, 2).result()
first, second, one, other = blas_pool(1, 1), blas_pool(1, 1), Thread(1), Thread(1)
one.submit(first.__enter__).result()
other.submit(second.__enter__).result()
one.submit(first.__exit__, None, None, None).result()
print(other.submit(blas_threads).result())
other.submit(second.__exit__, None, None, None).result()
print(blas_threads())
"""


def bootstrap(n_resamples=30, **options):
    table = datasets.load_caith()
    found = bootstrap_ellipses(CA(), table, n_resamples=n_resamples, random_state=0, **options)
    return found.rows.covariances


def test_limits_that_end_out_of_order():
    first, second = blas_pool(1, 1), blas_pool(1, 1)
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert blas_threads() == 1
    second.__exit__(None, None, None)


@pytest.mark.slow
def test_the_last_of_two_threads_restores_the_limit():
    """It needs a process in which no thread holds a limit, as this one does for the tests."""
    printed = subprocess.run([sys.executable, "-c", OVERLAP], capture_output=True, check=True)
    assert printed.stdout.split() == [b"1", b"2"]


def test_a_limit_of_one_thread_reaches_the_workers(monkeypatch):
    """OpenMP's limits hold for one thread, as MKL's do."""
    openmp = ThreadpoolController().select(user_api="openmp")
    if not openmp.info():
        pytest.skip("No OpenMP library is loaded.")
    monkeypatch.setattr(threads, "_blas", lambda: openmp)
    with openmp.limit(limits=3):
        with blas_pool(2, 1) as pool:
            assert pool.submit(blas_threads).result() == blas_threads() == 1
        assert blas_threads() == 3


def test_overlapping_bootstraps():
    filters = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        short, _ = pool.map(bootstrap, (60, 200))
    assert warnings.filters == filters
    assert_array_equal(short, bootstrap(60))


def test_an_interrupt_whose_traceback_is_kept():
    class Interrupting:
        def __add__(self, other):
            raise KeyboardInterrupt

    before = blas_threads()
    with pytest.raises(KeyboardInterrupt) as kept:
        Chunk((np.arange(100),)).sum(lambda chunk: Interrupting(), 7)
    assert kept.traceback
    assert blas_threads() == before


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_backends(backend):
    with joblib.parallel_config(backend=backend):
        assert_array_equal(bootstrap(n_jobs=2, progress=True), bootstrap())


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:cpu,memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_nested_group_is_found(line, file, tmp_path, monkeypatch):
    for name, text in ((f"sys/fs/cgroup/{file}", "1000000\n"), ("proc/self/cgroup", line)):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "Path", lambda name: Path(tmp_path, name.lstrip("/")))
    assert limits.total_memory.__wrapped__() == 10**6
