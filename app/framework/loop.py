"""The server's event loop, which is the one thread on which state changes.

Bokeh 3.10 and later hand each tab's callbacks to the loop's default executor, so two tabs could change the
shared state at once. `adopt` makes that executor run them on the loop, as earlier versions did. Work of our
own that runs in a thread comes back through `call_soon`, and is dropped if the server has stopped.
"""

import asyncio
import logging
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import Context
from functools import cache, partial
from typing import Any

from tornado.websocket import WebSocketClosedError

_SILENT_WAIT_SECONDS = 1
_SERVER_LOGS = ("asyncio", "tornado", "bokeh", "panel")

_loop: asyncio.AbstractEventLoop | None = None
_is_stopping = False
_threads = ThreadPoolExecutor(max_workers=4, thread_name_prefix="page")
_computing: set[Future[Any]] = set()


class _InCallersThread(ThreadPoolExecutor):
    """Asyncio accepts only a thread pool as its default executor. This one never starts a thread."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def adopt(loop: asyncio.AbstractEventLoop) -> None:
    """Make this the server's loop. It need not be running yet."""
    global _loop, _is_stopping
    _loop, _is_stopping = loop, False
    loop.set_default_executor(_InCallersThread())
    loop.set_exception_handler(_report)


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that goes while it is being written to is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def stop_on_signals(stop: Callable[[], None]) -> None:
    """Ctrl+C, a kill or a closed terminal then calls `stop` between two callbacks, and never within one."""

    @cache  # Only once, since a second call would cut short Bokeh's own ending.
    def stop_quietly() -> None:
        # Stopping cuts connections short, which each of these layers would log as a fault. Our own log stays.
        for name in _SERVER_LOGS:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        stop()

    def ask_to_stop(number: int, frame: object) -> None:
        if number == signal.SIGINT:
            # A second Ctrl+C ends a server that is stuck.
            signal.signal(signal.SIGINT, signal.default_int_handler)
        call_soon(stop_quietly)

    if _loop is not None:
        with suppress(NotImplementedError):  # on Windows, where Bokeh sets no handler of its own
            _loop.remove_signal_handler(signal.SIGTERM)
    _handle_stop_signals(ask_to_stop)


def _handle_stop_signals(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    # Windows has no such signal, and `nohup` asks for it to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, handler)


@contextmanager
def stopping() -> Iterator[None]:
    """Around the last save, which neither a thread's result nor another Ctrl+C may disturb.

    Computations are then given time to end, since they could start no threads once Python is exiting.
    """
    global _is_stopping
    _is_stopping = True
    _handle_stop_signals(lambda number, frame: None)
    try:
        yield
    finally:
        _handle_stop_signals(signal.SIG_DFL)
        if unfinished := wait(_computing.copy(), _SILENT_WAIT_SECONDS).not_done:
            print("Finishing a computation. It is safe to press Ctrl+C again.", flush=True)
            wait(unfinished)


def is_serving() -> bool:
    """False in scripts and tests, and once the server has stopped."""
    return _loop is not None and not _is_stopping and not _loop.is_closed()


def is_stopping() -> bool:
    return _is_stopping


def call_soon(function: Callable[..., object], *arguments: Any) -> None:
    """From any thread, call `function` on the loop and outside any one tab. With no server, call it now."""
    if _loop is None:
        function(*arguments)
    else:
        with suppress(RuntimeError):  # the loop has closed
            _loop.call_soon_threadsafe(_call_if_serving, function, *arguments, context=Context())


def call_later(seconds: float, function: Callable[..., object], *arguments: Any) -> None:
    """The same after a delay. With no server there is no delay."""
    if _loop is None:
        function(*arguments)
    else:
        call_soon(_loop.call_later, seconds, _call_if_serving, function, *arguments)


def _call_if_serving(function: Callable[..., object], *arguments: Any) -> None:
    if is_serving():
        function(*arguments)


def compute(work: Callable[[], Any], then: Callable[[Future[Any]], None]) -> None:
    """Call `work` in a thread, and `then` on the loop when it has ended. With no server, do both now."""
    _start(work).add_done_callback(partial(call_soon, then))


async def computed(work: Callable[[], Any]) -> Any:
    """The same, for a coroutine."""
    return await asyncio.wrap_future(_start(work))


def _start(work: Callable[[], Any]) -> Future[Any]:
    future = (_InCallersThread() if _loop is None else _threads).submit(work)
    _computing.add(future)
    future.add_done_callback(_computing.discard)
    return future
