"""Spreads numbered pieces of work over a Dask cluster, and hands them back in order."""

import asyncio
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from ecocore.core import InputError, without_logging

T = TypeVar("T")

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 30
_NO_WORKER_SECONDS = 30
# Enough work in a task that the scheduler's cost for it is small.
_PIECES_PER_TASK = 4


def on_cluster(
    work: Callable[[Any], T], count: int, address: str, piece: Callable[[int], Any] = int
) -> Generator[T, None, None]:
    """`work` is given `piece(number)`, which is made here, and by default is the number.

    A task holds all that it needs, so the scheduler can give a lost worker's share to another.
    """
    # Dask warns of a large task, such as one with retained webs. Scattered data would die with its worker.
    with _connected(address) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        tasks = (range(n, min(n + _PIECES_PER_TASK, count)) for n in range(0, count, _PIECES_PER_TASK))
        waiting = (client.submit(partial(_run_each, work, [*map(piece, task)]), pure=False) for task in tasks)
        running: deque[Any] = deque()
        while True:
            running.extend(islice(waiting, max(0, 2 * max(1, _threads(client)) - len(running))))
            if not running:
                return
            yield from _outcome(client, running.popleft(), address)


def _run_each(work: Callable[[Any], T], pieces: list[Any]) -> list[T]:
    return [work(piece) for piece in pieces]


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client, any failure of which becomes one message."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        command = f'"{sys.executable}" -m pip install "dask[distributed]"'
        raise InputError(f"a cluster needs Dask. Install it with: {command}") from None
    # Dask logs a traceback for every call that a lost scheduler leaves unanswered.
    with without_logging("distributed", "distributed.client", "tornado.application"):
        try:
            with ThreadPoolExecutor(1) as apart:  # a notebook's own thread already has an event loop
                apart.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = "no Dask scheduler answers here. Start one with `dask scheduler`, and give its address."
            raise InputError(cause, place=address) from error
        try:
            yield client
        except InputError:
            raise
        except KilledWorker as error:
            cause = "the cluster's workers keep stopping on this work. They may have too little memory."
            raise InputError(cause, place=address) from error
        except Exception as error:
            raise InputError(_trouble(client, error), place=address) from error
        finally:
            with suppress(Exception):  # a lost scheduler cannot answer a farewell
                client.close(timeout=_CONNECT_SECONDS)


async def _greet(address: str) -> None:
    """Raise unless a scheduler answers. A `Client` waits for ever on a port that is open but silent."""
    from distributed import Security, rpc

    async with (
        asyncio.timeout(_CONNECT_SECONDS),
        rpc(address, connection_args=Security().get_connection_args("client")) as remote,
    ):
        if (await remote.identity())["type"] in ("Worker", "Nanny"):
            raise ConnectionError


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return sum(client.nthreads(callback_timeout=_ANSWER_SECONDS).values())


def _has_lost_scheduler(client: Any, error: Exception) -> bool:
    if isinstance(error, TimeoutError) or getattr(error, "reason", None) == "scheduler-connection-lost":
        return True
    try:
        _threads(client)
    except Exception:
        return True
    return False


def _trouble(client: Any, error: Exception) -> str:
    if _has_lost_scheduler(client, error):
        return (
            "the connection to the Dask scheduler was lost before the work was finished. Check that the "
            "scheduler is running and try again, or leave out the scheduler to use this computer."
        )
    return (
        f"the cluster could not finish the work ({type(error).__name__}: {error}). Check that the scheduler "
        "and every worker have this version of ecocore."
    )


def _outcome(client: Any, task: Any, address: str) -> Any:
    last_staffed = time.monotonic()
    while True:
        with suppress(TimeoutError):
            # A finished result may need more than a moment to cross the network.
            return task.result(timeout=_ANSWER_SECONDS if task.done() else 1)
        if _threads(client):
            last_staffed = time.monotonic()
        elif time.monotonic() - last_staffed > _NO_WORKER_SECONDS:
            cause = f"the cluster has no workers. Start some with `dask worker {address}`."
            raise InputError(cause, place=address)
