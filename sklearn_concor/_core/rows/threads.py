"""Limits on BLAS's threads, which belong to the whole process and so must always be undone."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
#: The limit that each running call wants, and the way back to the state before the first.
_wanted: dict[object, int] = {}
_restore: list[Callable[[], None]] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """Return how many threads BLAS may use now."""
    return int(min((library["num_threads"] for library in _blas().info()), default=1))


@contextmanager
def blas_limit(threads: int) -> Iterator[None]:
    """Limit BLAS. Calls may overlap in any order: the lowest limit holds until the last ends."""
    call = object()
    try:
        with _LOCK:
            _wanted[call] = threads
            limiter = _blas().limit(limits=min(_wanted.values()))
            if not _restore:
                _restore.append(limiter.restore_original_limits)
        yield
    finally:
        with _LOCK:
            _wanted.pop(call, None)
            if _wanted:
                _blas().limit(limits=min(_wanted.values()))
            elif _restore:
                _restore.pop()()
