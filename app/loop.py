"""The server's event loop, which is the one thread on which state changes.

Bokeh 3.10 and later hand each tab's callbacks to the loop's default executor, so two tabs could change the
shared state at once. `adopt` makes that executor run them on the loop, as earlier versions did. Work of our
own that runs in a thread comes back through `call_soon`.
"""

import asyncio
import signal
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import Context
from typing import Any

from tornado.websocket import WebSocketClosedError

_loop: asyncio.AbstractEventLoop | None = None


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
    global _loop
    _loop = loop
    loop.set_default_executor(_InCallersThread())
    loop.set_exception_handler(_report)


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab that goes while it is being written to is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def stop_on_signals(stop: Callable[[], None]) -> None:
    """Ctrl+C, a kill or a closed terminal then calls `stop` between two callbacks, and never within one."""

    def ask_to_stop(number: int, frame: object) -> None:
        if number == signal.SIGINT:
            # A second Ctrl+C ends a server that is stuck.
            signal.signal(signal.SIGINT, signal.default_int_handler)
        call_soon(stop)

    signal.signal(signal.SIGINT, ask_to_stop)
    signal.signal(signal.SIGTERM, ask_to_stop)
    # Windows has no such signal, and `nohup` asks for it to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, ask_to_stop)


def is_serving() -> bool:
    """False in scripts and tests, and once the server has stopped."""
    return _loop is not None and not _loop.is_closed()


def call_soon(function: Callable[..., object], *arguments: Any) -> None:
    """From any thread, call `function` on the loop and outside any one tab. With no server, call it now."""
    if _loop is None or not is_serving():
        function(*arguments)
    else:
        _loop.call_soon_threadsafe(function, *arguments, context=Context())


def call_later(seconds: float, function: Callable[..., object], *arguments: Any) -> None:
    """The same after a delay. With no server there is no delay."""
    if _loop is None or not is_serving():
        function(*arguments)
    else:
        call_soon(_loop.call_later, seconds, function, *arguments)
