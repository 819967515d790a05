"""Widgets that both show a state and change it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import panel_material_ui as pmui

from .page import Page


class UserEdits:
    """Tells a user's change of a widget from the page's own, and one gesture from the next."""

    def __init__(self, page: Page) -> None:
        self.gesture = object()
        self._page = page
        self._showing = False

    @contextmanager
    def showing(self) -> Iterator[None]:
        before, self._showing = self._showing, True
        try:
            yield
        finally:
            self._showing = before

    def on(self, widget: Any, action: Callable[[], None]) -> Any:
        """Call `action()` soon after the user changes the widget: once, if a drag outruns the server."""

        def changed(event: Any) -> None:
            if not self._showing:
                self._page.soon(action)
                if not is_slider:
                    self._page.soon(self._end_gesture)

        def released(event: Any) -> None:
            # Newer versions of Panel signal this too when the page itself moves the slider.
            if not self._showing:
                self._page.soon(self._end_gesture)

        is_slider = "show_value" in widget.param
        widget.param.watch(changed, "value")
        if is_slider:
            # Panel would sit on each move for 50 ms to merge a burst, which `Page.soon` does with no wait.
            widget._debounce = 0
            widget.param.watch(released, "value_throttled")
        return widget

    def _end_gesture(self) -> None:
        self.gesture = object()


def offer(widget: pmui.Select, options: Mapping[str, Any], value: Any = None) -> None:
    """Set a menu's options, and keep its choice if that is still among them."""
    values = list(options.values())
    wanted = widget.value if value is None else value
    widget.param.update(options=dict(options), value=wanted if wanted in values else next(iter(values), None))
