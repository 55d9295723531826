"""Timing within this process, and time and peak memory in a fresh one."""

import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from typing import Any

import psutil


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """Give the best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def _watched(call: Callable[[], Any]) -> tuple[float, float]:
    import_module("distributed")  # dask would, within the first computation
    process, done, sizes = psutil.Process(), threading.Event(), []

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    elapsed = seconds(call, 1)
    done.set()
    return elapsed, max(sizes) / 1e9


def in_new_process(call: Callable[[], Any]) -> tuple[float, float]:
    """Give the seconds of a call, and the peak resident gigabytes of its whole process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, call).result()
