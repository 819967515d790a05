"""Sharing independent pieces of work between threads."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

Task = Callable[[], None]
RunAll = Callable[[Sequence[Task]], None]


T = TypeVar("T")


def thread_count(workers: int | None) -> int:
    """`workers`, or by default the number of cores that this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers or usable or 1


def on_threads(work: Callable[[int], T], count: int, workers: int | None) -> Generator[T, None, None]:
    """The numbered pieces of work, in order. Few run ahead of the reader, which may then stop early."""
    threads = min(thread_count(workers), count)
    if threads <= 1:
        yield from map(work, range(count))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        waiting = (pool.submit(work, number) for number in range(count))
        running = deque(islice(waiting, 2 * threads))
        while running:
            yield running.popleft().result()
            running.extend(islice(waiting, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def share_out(work: Callable[[range], None], count: int, workers: int | None) -> None:
    """Call `work` on disjoint ranges that together cover range(count)."""
    threads = max(1, min(thread_count(workers), count))
    list(on_threads(lambda first: work(range(first, count, threads)), threads, threads))


def in_turn(tasks: Iterable[Task]) -> None:
    for task in tasks:
        task()


class Team:
    """Runs batches of short, independent tasks on this thread and its helpers.

    On a busy machine, waking a helper costs more than it saves, so rounds of work are timed both ways now
    and then. Only the speed depends on that choice.
    """

    _TRIAL, _CYCLE = 12, 240

    def __init__(self, threads: int) -> None:
        self._threads, self._pool = threads, ThreadPoolExecutor(max(threads - 1, 1))
        self._rounds, self._seconds = 0, {False: 0.0, True: 0.0}

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.shutdown()

    def run_round(self, work: Callable[[RunAll], None]) -> None:
        place, self._rounds = self._rounds % self._CYCLE, self._rounds + 1
        if place == 0:
            self._seconds = {False: 0.0, True: 0.0}
        on_trial = place < 2 * self._TRIAL
        together = place >= self._TRIAL if on_trial else self._seconds[True] < 0.95 * self._seconds[False]
        started = time.perf_counter()
        work(self._share if together else in_turn)
        self._seconds[together] += (time.perf_counter() - started) * on_trial

    def _share(self, tasks: Sequence[Task]) -> None:
        waiting = deque(tasks)

        def take_turns() -> None:
            for _ in tasks:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                task()

        helpers = [self._pool.submit(take_turns) for _ in range(min(self._threads, len(tasks)) - 1)]
        take_turns()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
