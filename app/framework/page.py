"""The base of every page: its tie to shared state, and its frame."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import panel as pn
import param
from panel.io.state import set_curdoc

from . import loop
from .state import Workspace

Redraw = Callable[[], None]
CONTROLS_WIDTH = 330


class Page(pn.viewable.Viewer):
    """One page in one browser tab. A subclass builds its layout once, and keeps it in `self.layout`."""

    # Functions that compile the kernels which this page calls in the server itself, as "module:function".
    warm_ups: ClassVar[tuple[str, ...]] = ()
    preparing: ClassVar[str] = "this page's model"

    shown = param.Boolean(default=True)
    layout: Any

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self._document = pn.state.curdoc
        self._served = self._document is not None and self._document.session_context is not None
        self._watchers: list[Any] = []
        self._due: dict[Redraw, None] = {}
        self._scheduled = False
        self._is_loaded = not self._served
        # Choices that say where in the page the user is. The tab's address keeps them through a reload.
        self.in_address: dict[str, Any] = {}
        self.param.watch(lambda event: self._schedule(), "shown")
        if self._served:
            pn.state.onload(self._note_loaded)
            self._document.on_session_destroyed(lambda context: self.close())

    def __panel__(self) -> Any:
        return self.layout

    def watch(self, source: param.Parameterized, names: str | Sequence[str], redraw: Redraw) -> None:
        """Call `redraw()` after any of the named parameters of a shared object changes.

        It runs on this tab's next tick, once however many changes came, and only while the page is shown.
        """
        listed = [names] if isinstance(names, str) else list(names)
        self._watchers.append(source.param.watch(lambda *events: self.soon(redraw), listed))

    def link(self, widget: Any, source: param.Parameterized, name: str, *, on: str = "value") -> Any:
        """Keep a widget's value and a shared parameter in step, in every tab. Returns the widget."""
        showing = False

        def show() -> None:
            nonlocal showing
            showing = True
            try:
                widget.value = getattr(source, name)
            finally:
                showing = False

        def store(event: Any) -> None:
            if not showing:
                setattr(source, name, event.new)

        show()
        widget.param.watch(store, on)
        self.watch(source, name, show)
        return widget

    def soon(self, redraw: Redraw) -> None:
        """Call `redraw()` as `watch` would."""
        self._due[redraw] = None
        self._schedule()

    def close(self) -> None:
        """Let go of the shared state, so that a closed tab can be freed."""
        while self._watchers:
            watcher = self._watchers.pop()
            watcher.inst.param.unwatch(watcher)
        self._due.clear()
        self.shown = False

    def _note_loaded(self) -> None:
        """Nothing is redrawn before this, since Panel can drop a change made while the browser is loading."""
        self._is_loaded = True
        self._schedule()

    def _schedule(self) -> None:
        if self._scheduled or not (self._is_loaded and self.shown and self._due):
            return
        self._scheduled = True
        if not self._served:
            self._catch_up()
        elif loop.is_serving():
            self._document.add_next_tick_callback(self._catch_up_in_tab)

    def _catch_up_in_tab(self) -> None:
        with set_curdoc(self._document), pn.io.hold(self._document):
            self._catch_up()

    def _catch_up(self) -> None:
        try:
            while self._due:
                redraw = next(iter(self._due))
                del self._due[redraw]
                redraw()
        finally:
            self._scheduled = False
            self._schedule()


def beside(controls: Sequence[Any], results: Sequence[Any]) -> pn.Row:
    """The frame of a page: controls on the left and results on the right, each scrolling on its own."""
    scrolls = {"overflow": "hidden auto", "min-height": "0", "scrollbar-width": "thin"}
    divider = {"border-right": "1px solid var(--mui-palette-divider)", "padding": "12px 4px 8px"}
    # Without this, a long column squeezes its items instead of scrolling.
    keep_heights = ":host > * { flex-shrink: 0 !important; }"
    return pn.Row(
        pn.Column(
            *controls,
            width=CONTROLS_WIDTH,
            sizing_mode="stretch_height",
            styles=scrolls | divider | {"min-width": f"calc({CONTROLS_WIDTH}px * var(--type-scale, 1))"},
            stylesheets=[keep_heights],
        ),
        pn.Column(
            *results, sizing_mode="stretch_both", styles=scrolls | {"min-width": "0", "padding": "4px 8px"}
        ),
        sizing_mode="stretch_both",
        styles={"min-height": "0"},
    )
