"""Short work, off the event loop, of which only the newest request matters."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from ecocore import InputError

from . import loop
from .inputs import are_same
from .page import Action, Page

_REST_SECONDS = 0.4
log = logging.getLogger(__name__)


class Latest:
    """Runs one call at a time in a thread, and skips any that a newer one overtakes while it waits.

    `show` gets each value, and `fail` each error's message, on the page's own tick. With no server, as in
    scripts and tests, a call is made at once. They wait while the page is hidden, unless the call `is_edit`:
    something that the user asked to have changed.
    """

    def __init__(
        self, page: Page, show: Callable[[Any], None], fail: Callable[[str], None], *, is_edit: bool = False
    ) -> None:
        self._page, self._show, self._fail = page, show, fail
        self._schedule = page.edit_soon if is_edit else page.soon
        self._waiting: Callable[[], Any] | None = None
        self._outcome: Callable[[], None] | None = None
        self._delayed: Callable[[], Any] | None = None
        self._running = self._wanted = False

    def request(self, work: Callable[[], Any], *, delay: float = 0) -> None:
        """A delayed call is for when things rest: it is made only if no other request comes first."""
        self._delayed = None
        if not loop.is_serving():
            self._page.draw(self._attempt(work))
        elif delay:
            # A new object, so that an earlier request for the same work cannot pass for this one.
            self._delayed = partial(work)
            loop.call_later(delay, self._end_delay, self._delayed)
        else:
            self._waiting = work
            self._start_next()

    def drop(self) -> None:
        """Show nothing that has been asked for so far."""
        self._delayed = self._waiting = self._outcome = None
        self._wanted = False

    def _end_delay(self, work: Callable[[], Any]) -> None:
        if work is self._delayed:
            self.request(work)

    def _attempt(self, work: Callable[[], Any]) -> Callable[[], None]:
        try:
            return partial(self._show, work())
        except InputError as error:
            return partial(self._fail, str(error))
        except Exception as error:
            log.exception("A page's computation failed.")
            return partial(self._fail, f"The computation failed: {error}")

    def _start_next(self) -> None:
        if self._running or self._waiting is None:
            return
        work, self._waiting = self._waiting, None
        self._running = self._wanted = True
        loop.compute(partial(self._attempt, work), self._finish)

    def _finish(self, future: Future[Callable[[], None]]) -> None:
        self._running = False
        if self._wanted:
            self._outcome = future.result()
            self._schedule(self._deliver)
        self._start_next()

    def _deliver(self) -> None:
        outcome, self._outcome = self._outcome, None
        if outcome is not None:
            outcome()


class Computed:
    """The `value` of a function at the latest inputs, worked out in a thread. `redraw` follows each change.

    Until then, and after an `error`, the value is the earlier one, and `inputs` are what it was made from.
    """

    value: Any
    inputs: tuple[Any, ...]
    _asked: tuple[Any, ...]

    def __init__(self, page: Page, function: Callable[..., Any], redraw: Action) -> None:
        self._function, self._changed = function, partial(page.soon, redraw)
        self._latest = Latest(page, self._take, self._fail)
        self.clear()

    @property
    def is_current(self) -> bool:
        return self.inputs is self._asked

    def update(self, *arguments: Any, **options: Any) -> None:
        inputs = (*arguments, *options.keys(), *options.values())
        if not are_same(self._asked, inputs):
            self._asked, self.error = inputs, ""
            self._latest.request(lambda: (inputs, self._function(*arguments, **options)))

    def clear(self) -> None:
        self._latest.drop()
        self.inputs = self._asked = ()
        self.value, self.error = None, ""

    def _take(self, answer: tuple[tuple[Any, ...], Any]) -> None:
        (self.inputs, self.value), self.error = answer, ""
        self._changed()

    def _fail(self, message: str) -> None:
        self.error = message
        self._changed()


class AtRest:
    """Calls `redraw` once `ask` has not been called for a moment. For what would hold up a drag."""

    def __init__(self, page: Page, redraw: Callable[[], None]) -> None:
        self._latest = Latest(page, lambda nothing: redraw(), log.error)

    def ask(self) -> None:
        self._latest.request(lambda: None, delay=_REST_SECONDS)
