"""Spreads numbered pieces of work over threads or a Dask cluster, and hands them back in order."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

from ecocore.errors import InputError

T = TypeVar("T")

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 60
# Enough work in a task that the scheduler's cost for it is small.
_PIECES_PER_TASK = 4


def thread_count(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}.")
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers or usable or 1


def on_threads(work: Callable[[int], T], count: int, workers: int | None) -> Generator[T, None, None]:
    """Few pieces run ahead of the reader, so memory stays bounded and stopping early wastes little."""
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


def on_cluster(work: Callable[[int], T], count: int, address: str) -> Generator[T, None, None]:
    """A task holds all that it needs, so the scheduler can give a lost worker's share to another."""
    with _connect(address) as client:
        tasks = (range(n, min(n + _PIECES_PER_TASK, count)) for n in range(0, count, _PIECES_PER_TASK))
        waiting = (client.submit(_run_each, work, numbers, pure=False) for numbers in tasks)
        running: deque[Any] = deque()
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - len(running)
            running.extend(islice(waiting, max(0, room)))
            if not running:
                return
            yield from _outcome(client, running.popleft(), address)


def _run_each(work: Callable[[int], T], numbers: range) -> list[T]:
    return [work(number) for number in numbers]


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask. Install it with: pip install 'ecocore[cluster]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "no Dask scheduler answers here. Start one with `dask scheduler`, and give its address.",
            place=address,
        ) from error


def _outcome(client: Any, task: Any, address: str) -> Any:
    last_staffed = time.monotonic()
    while True:
        try:
            return task.result(timeout=1)
        except TimeoutError:
            if client.nthreads():
                last_staffed = time.monotonic()
        except Exception as error:
            raise InputError(
                f"the cluster could not finish the work ({type(error).__name__}: {error}). Check that it is "
                "still running, and that it has this version of ecocore throughout.",
                place=address,
            ) from error
        if time.monotonic() - last_staffed > _NO_WORKER_SECONDS:
            cause = f"the cluster has no workers. Start some with `dask worker {address}`."
            raise InputError(cause, place=address)
