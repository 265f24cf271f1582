"""Timing, peak memory and a description of the machine."""

import gc
import os
import platform
import threading
import time
import tracemalloc
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

Work = Callable[[], Any]


def seconds(*works: Work, repeats: int = 7, budget: float = 6.0) -> tuple[list[float], list[Any]]:
    """Run the works in turn, and return each one's best time and its result.

    A work is not repeated once it has used `budget` seconds; a quick one runs in bursts.
    """
    times: list[list[float]] = [[] for _ in works]
    results = [None] * len(works)
    for _ in range(repeats):
        for k, work in enumerate(works):
            if sum(times[k]) >= budget:
                continue
            time.sleep(0.3)  # The last work's BLAS threads spin for a while after it.
            end = time.perf_counter() + 0.1
            while time.perf_counter() < end:
                results[k] = None
                start = time.perf_counter()
                results[k] = work()
                times[k].append(time.perf_counter() - start)
    return [min(own) for own in times], results


def peak_megabytes(work: Work) -> float:
    """Return the memory that a work adds to what is already held.

    Resident memory misses what the allocator reuses, and tracing misses what LAPACK and Arrow
    allocate, so this is the larger of the two.
    """
    gc.collect()
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.002):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    tracemalloc.start()
    try:
        work()
        traced = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        done.set()
        watcher.join()
    return max(traced, max(samples) - samples[0]) / 1e6


def machine(*packages: str) -> str:
    """Describe the hardware and the versions of some packages."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; Python {platform.python_version()}, "
        f"{versions}."
    )
