"""Sharing independent pieces of work between threads."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from ecocore.errors import InputError

Task = Callable[[], None]
RunAll = Callable[[Sequence[Task]], None]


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


def in_turn(tasks: Iterable[Task]) -> None:
    for task in tasks:
        task()


@contextmanager
def team(threads: int) -> Iterator[RunAll]:
    """Give a function that runs short, independent tasks on this thread and its helpers, and waits for all."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as pool:

        def run_all(tasks: Sequence[Task]) -> None:
            waiting = iter(tasks)
            helpers = [pool.submit(in_turn, waiting) for _ in range(min(threads, len(tasks)) - 1)]
            in_turn(waiting)
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

        yield run_all
