"""Limits on BLAS's threads, which must reach every worker and always be undone.

A limit holds for the whole process in some libraries, as in the OpenBLAS of NumPy's wheels, and
for one thread in others, as in MKL. Which it is depends on threadpoolctl's version too, so it is
observed.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeAlias

from threadpoolctl import ThreadpoolController

#: The number of threads of each library, by its file.
Limits: TypeAlias = dict[str, int]

_LOCK = threading.Lock()
#: The calls that are running, and the process's limits before they lowered them.
_running: set[object] = set()
_of_process: Limits = {}


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """Return how many threads BLAS may use now."""
    return min(_limits().values(), default=1)


@contextmanager
def blas_pool(workers: int, threads: int) -> Iterator[ThreadPoolExecutor]:
    """Give a pool of workers, with BLAS limited to `threads` in them and in the caller.

    Calls may overlap in any order: the process's lowest limit holds until the last ends.
    """
    call, of_thread = object(), {}
    try:
        _running.add(call)
        of_thread = _lower(threads)
        with ThreadPoolExecutor(workers, initializer=_lower, initargs=(threads,)) as pool:
            yield pool
    finally:
        with _LOCK:
            _running.discard(call)
            _set(of_thread)
            if not _running:
                _set(_of_process)
                _of_process.clear()


def _limits() -> Limits:
    return {library["filepath"]: int(library["num_threads"]) for library in _blas().info()}


def _lower(threads: int) -> Limits:
    """Lower the limits. Record what the process's were, and return what this thread's were."""
    with _LOCK:
        before = {file: limit for file, limit in _limits().items() if limit > threads}
        if not before:
            return {}
        _set(dict.fromkeys(before, threads))
        with ThreadPoolExecutor(1) as other_thread:
            elsewhere = other_thread.submit(_limits).result()
        for file in [file for file in before if elsewhere[file] == threads]:
            _of_process.setdefault(file, before.pop(file))
        here = _limits()
        return {file: limit for file, limit in before.items() if here[file] == threads}


def _set(limits: Limits) -> None:
    for file, limit in limits.items():
        library = _blas().select(filepath=file)
        library.limit(limits=limit)
        # From threadpoolctl 3.8 no other thread may change that until this one leaves a limiter.
        with library.limit(limits=limit):
            pass
