"""Timing within this process, and time and peak memory in a fresh one."""

import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from itertools import count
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


def side_by_side(*calls: Callable[[], Any], rounds: int) -> list[float]:
    """Give the best time of each call. They take turns, so that a busy spell slows them alike."""
    times = [[seconds(call, 1) for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.NoSuchProcess:
        return 0


def _watched(call: Callable[[], Any]) -> tuple[float, float]:
    for module in ("distributed", "xspfcp.accessor", "xspfcp.result_accessor", "xspfcp.cli"):
        import_module(module)  # each would be loaded on first use, and imports are timed apart
    process, done, sizes = psutil.Process(), threading.Event(), []

    def watch() -> None:
        for tick in count():
            if tick % 100 == 0:  # listing the processes is slow
                family = [process, *process.children(recursive=True)]
            sizes.append(sum(map(_resident, family)))
            if done.wait(0.01):
                return

    threading.Thread(target=watch, daemon=True).start()
    elapsed = seconds(call, 1)
    done.set()
    return elapsed, max(sizes) / 1e9


def in_new_process(call: Callable[[], Any]) -> tuple[float, float]:
    """Give the seconds of a call, and the peak resident gigabytes of its process and workers."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, call).result()
