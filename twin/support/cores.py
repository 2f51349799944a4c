"""Sharing a kernel's work among the processor's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")
_MOST_THREADS = 4


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_each_core(work: Callable[..., Result], *arrays: np.ndarray) -> list[Result]:
    """What `work` gives for each share of the arrays' lines, in order. It should be free of the GIL."""
    threads = min(usable_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        try:
            results = pool.map(work, *(np.array_split(array, threads) for array in arrays))
        except RuntimeError:  # no thread may start once the main one has ended
            return [work(*arrays)]
        return list(results)
