"""Short work, off the event loop, of which only the newest request matters."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from functools import partial
from typing import Any

from ecocore import InputError

from ..page import Page

_THREADS = ThreadPoolExecutor(max_workers=4, thread_name_prefix="latest")
_REST_SECONDS = 0.4
log = logging.getLogger(__name__)


class Latest:
    """Runs one call at a time in a thread, and skips any that a newer one overtakes while it waits.

    `show` gets each value, and `fail` each error's message, on the page's own tick. With no event loop, as in
    scripts and tests, a call is made at once.
    """

    def __init__(self, page: Page, show: Callable[[Any], None], fail: Callable[[str], None]) -> None:
        self._page, self._show, self._fail = page, show, fail
        self._waiting: Callable[[], Any] | None = None
        self._outcome: Callable[[], None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._running = self._wanted = False

    def request(self, work: Callable[[], Any], *, delay: float = 0) -> None:
        """A delayed call is for when things rest: it is made only if no other request comes first."""
        if self._timer is not None:
            self._timer.cancel()
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            self._attempt(work)()
            return
        if delay:
            self._timer = loop.call_later(delay, self.request, work, context=Context())
        else:
            self._waiting = work
            self._start_next(loop)

    def drop(self) -> None:
        """Show nothing that has been asked for so far."""
        if self._timer is not None:
            self._timer.cancel()
        self._waiting = self._outcome = None
        self._wanted = False

    def _attempt(self, work: Callable[[], Any]) -> Callable[[], None]:
        try:
            return partial(self._show, work())
        except InputError as error:
            return partial(self._fail, str(error))
        except Exception as error:
            log.exception("A page's computation failed.")
            return partial(self._fail, f"The computation failed: {error}")

    def _start_next(self, loop: asyncio.AbstractEventLoop) -> None:
        if self._running or self._waiting is None:
            return
        work, self._waiting = self._waiting, None
        self._running = self._wanted = True
        loop.run_in_executor(_THREADS, self._attempt, work).add_done_callback(self._finish, context=Context())

    def _finish(self, future: asyncio.Future[Callable[[], None]]) -> None:
        self._running = False
        if self._wanted:
            self._outcome = future.result()
            self._page.soon(self._deliver)
        self._start_next(future.get_loop())

    def _deliver(self) -> None:
        outcome, self._outcome = self._outcome, None
        if outcome is not None:
            outcome()


class AtRest:
    """Calls `redraw` once `ask` has not been called for a moment. For what would hold up a drag."""

    def __init__(self, page: Page, redraw: Callable[[], None]) -> None:
        self._latest = Latest(page, lambda nothing: redraw(), log.error)

    def ask(self) -> None:
        self._latest.request(lambda: None, delay=_REST_SECONDS)
