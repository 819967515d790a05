"""The base of every page: how one tab follows the shared state, and how its widgets change it."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import panel as pn
import param
from panel.io.state import set_curdoc

from . import loop
from .state import Workspace

Action = Callable[[], object]


class Component:
    """A part of a page. Panel shows its `layout`, which is built once."""

    layout: Any

    def __panel__(self) -> Any:
        return self.layout


class Page(Component, pn.viewable.Viewer):
    """One page in one browser tab.

    What it does to its widgets as it draws is its own doing, and any other change of theirs is the user's.
    param's `from_param`, `depends` and `bind` cannot stand in for `watch` and `bind`: they act at once and
    from any tab's callback, draw hidden pages, and would keep a closed tab alive from the shared state.
    """

    # Functions that compile the kernels which this page calls in the server itself, as "module:function".
    warm_ups: ClassVar[tuple[str, ...]] = ()
    preparing: ClassVar[str] = "this page's model"

    shown = param.Boolean(default=True)
    dark = param.Boolean(doc="Whether this tab has the dark theme.")

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(dark=pn.config.theme == "dark")
        self.workspace = workspace
        # Choices that say where in the page the user is. The tab's address keeps them through a reload.
        self.in_address: dict[str, Any] = {}
        # The same object throughout one drag, so that its changes can be undone together.
        self.gesture = object()
        self._document = pn.state.curdoc
        self._served = self._document is not None and self._document.session_context is not None
        self._watchers: list[Any] = []
        self._edits: dict[Action, None] = {}
        self._redraws: dict[Action, None] = {}
        self._is_scheduled = self._is_drawing = False
        self._is_loaded = not self._served
        self.param.watch(lambda event: self._schedule(), "shown")
        if self._served:
            pn.state.onload(self._note_loaded)
            self._document.on_session_destroyed(lambda context: self.close())

    def watch(self, source: param.Parameterized, names: str | Sequence[str], redraw: Action) -> None:
        """Call `redraw()` after any of the named parameters of a shared object changes.

        It runs on this tab's next tick, once however many changes came, and only while the page is shown.
        """
        listed = [names] if isinstance(names, str) else list(names)
        self._watchers.append(source.param.watch(lambda *events: self.soon(redraw), listed))

    def follow(self, source: param.Parameterized, names: str | Sequence[str], redraw: Action) -> None:
        """Call `redraw()` now, and `watch` from then on."""
        self.watch(source, names, redraw)
        self.draw(redraw)

    def bind(self, widget: Any, target: param.Parameter | Action, *, on: str = "value") -> Any:
        """Carry the user's changes of a widget to `target`, on the next tick. Returns the widget.

        A parameter is set, and the widget shows it in every tab, with its declared label, bounds and
        choices. A function is called: once, if a drag outruns the server.
        """
        action = self._mirror(widget, target, on) if isinstance(target, param.Parameter) else target
        if "show_value" in widget.param:
            # Panel would sit on each move of a slider for 50 ms to merge a burst, which the tick does anyway.
            widget._debounce = 0
            widget.param.watch(lambda event: self._note_edit(action), on)
            widget.param.watch(lambda event: self._note_edit(self._end_gesture), "value_throttled")
        else:
            widget.param.watch(lambda event: self._note_edit(action, self._end_gesture), on)
        return widget

    def soon(self, redraw: Action) -> None:
        """Call `redraw()` as `watch` would."""
        self._redraws[redraw] = None
        self._schedule()

    def edit_soon(self, edit: Action) -> None:
        """Call `edit()` on the next tick, even if the page has been left."""
        self._edits[edit] = None
        self._schedule()

    def draw(self, redraw: Action) -> None:
        """Call `redraw()` now, and take nothing that it does to a widget for the user's edit."""
        before, self._is_drawing = self._is_drawing, True
        try:
            redraw()
        finally:
            self._is_drawing = before
            self._schedule()

    def close(self) -> None:
        """Let go of the shared state, so that a closed tab can be freed."""
        while self._watchers:
            watcher = self._watchers.pop()
            watcher.inst.param.unwatch(watcher)
        self._redraws.clear()
        self.shown = False

    def _mirror(self, widget: Any, parameter: param.Parameter, on: str) -> Action:
        """Make a widget show a parameter, and return the action that stores its value there."""
        state: Any = parameter.owner
        name = str(parameter.name)
        declared: dict[str, Any] = {"label": parameter.label, "value": getattr(state, name)}
        if isinstance(parameter, param.Selector):
            declared["options"] = dict(parameter.get_range())
        elif isinstance(parameter, param.Number):
            start, end = parameter.get_soft_bounds()
            limits = {"start": start, "end": end, "step": parameter.step}
            declared |= {key: limit for key, limit in limits.items() if limit is not None}
        widget.param.update({key: value for key, value in declared.items() if key in widget.param})
        self.watch(state, name, lambda: setattr(widget, "value", getattr(state, name)))
        return lambda: setattr(state, name, getattr(widget, on))

    def _note_edit(self, *actions: Action) -> None:
        if not self._is_drawing:
            self._edits.update(dict.fromkeys(actions))
            self._schedule()

    def _end_gesture(self) -> None:
        self.gesture = object()

    def _note_loaded(self) -> None:
        """Nothing is redrawn before this, since Panel can drop a change made while the browser is loading."""
        self._is_loaded = True
        self._schedule()

    @property
    def _due(self) -> dict[Action, None]:
        """Edits come first, so that no redraw undoes one, and they count even if the page has been left."""
        return self._edits or (self._redraws if self.shown else {})

    def _schedule(self) -> None:
        if self._is_scheduled or self._is_drawing or not (self._is_loaded and self._due):
            return
        if not self._served:
            self.draw(self._catch_up)
        elif loop.is_serving():
            self._is_scheduled = True
            self._document.add_next_tick_callback(self._catch_up_in_tab)

    def _catch_up_in_tab(self) -> None:
        self._is_scheduled = False
        with set_curdoc(self._document), pn.io.hold(self._document):
            self.draw(self._catch_up)

    def _catch_up(self) -> None:
        while due := self._due:
            action = next(iter(due))
            del due[action]
            action()
