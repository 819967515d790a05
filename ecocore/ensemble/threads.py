"""Sharing independent pieces of work between threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from ecocore.errors import InputError


def thread_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    require_count("workers", workers, 1)
    return workers


def require_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def share_out(work: Callable[[range], None], count: int, workers: int | None) -> None:
    """Call `work` on disjoint ranges that together cover range(count)."""
    threads = min(thread_count(workers), count)
    if threads <= 1:
        work(range(count))
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, (range(first, count, threads) for first in range(threads))))
