"""The tabs within a page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from ..framework.latest import Computed
from ..framework.page import Action, Component, Page
from .controls import switcher
from .layout import SCROLLS, column, filling_column, place
from .text import Notice


class View:
    """One tab: its `controls` for the left of the page, and its `results` for the right.

    A subclass makes them in `build`, and brings them up to date in `refresh`. The page calls that while the
    tab is chosen, and when it is turned to. The results are at first a notice, over a body for `reveal`.
    """

    def __init__(self, page: Page) -> None:
        self.page, self.workspace = page, page.workspace
        self.notice, self.body = Notice(), filling_column()
        self.controls: list[Any] = []
        self.results: list[Any] = [self.notice, self.body]
        self.is_chosen = True
        self.build()

    def build(self) -> None:
        """Make whatever lasts from one refresh to the next."""

    def refresh(self) -> None:
        raise NotImplementedError

    def bind(self, widget: Any, target: param.Parameter | Action | None = None) -> Any:
        """As `Page.bind`. With no target, the widget is an option of this view, and refreshes it."""
        return self.page.bind(widget, self.refresh if target is None else target)

    def watch(self, source: param.Parameterized, names: str | Sequence[str]) -> None:
        """Refresh for changes that matter only to this view, while it is chosen."""
        self.page.watch(source, names, self.refresh_if_chosen)

    def computed(self, function: Callable[..., Any]) -> Computed:
        """A value that this view works out in a thread, and refreshes for."""
        return Computed(self.page, function, self.refresh_if_chosen)

    def refresh_if_chosen(self) -> None:
        if self.is_chosen:
            self.refresh()

    def reveal(self, *items: Any) -> None:
        self.notice.clear()
        place(self.body, *items)

    def explain_absence(self, message: str, severity: str = "info") -> None:
        place(self.body)
        self.notice.show(message, severity)


class Tabs(Component, param.Parameterized):
    """A strip of labels, whose `value` is the chosen one among its `values`."""

    value = param.String()

    def __init__(self, labels: Sequence[str]) -> None:
        super().__init__(value=labels[0])
        self.values = list(labels)
        self.layout = pmui.TabMenu(
            items=[{"label": label} for label in labels],
            active=0,
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 6, 4, 6),
            sx={"minHeight": 36, "& .MuiTab-root": {"minHeight": 36, "minWidth": 0, "px": 1.5, "py": 0}},
        )
        self.layout.param.watch(lambda event: setattr(self, "value", labels[event.new]), "active")
        self.param.watch(lambda event: setattr(self.layout, "active", labels.index(event.new)), "value")


class Views(View):
    """A choice of views. Each is built when first chosen, and only the chosen one is in the browser.

    Each of `kinds` is called with the page and the `arguments`. The choice is a strip of tabs, which the
    tab's address keeps. For views that are `nested` in another's tab, it is a switch among the controls.
    """

    def __init__(
        self, page: Page, kinds: Mapping[str, Callable[..., View]], *arguments: Any, nested: bool = False
    ) -> None:
        self._kinds, self._arguments, self._is_nested = kinds, arguments, nested
        self.built: dict[str, Any] = {}
        super().__init__(page)

    def build(self) -> None:
        self._own_controls = column()
        if self._is_nested:
            self.menu = switcher(*self._kinds)
            self.controls, self.results = [self.menu, self._own_controls], [self.body]
        else:
            self.menu = self.page.in_address["view"] = Tabs(list(self._kinds))
            self.body = filling_column(styles=SCROLLS)
            self.controls, self.results = [self._own_controls], [self.menu, self.body]
        self.menu.param.watch(lambda event: self.page.draw(self._turn), "value")
        self.page.draw(self._put_up)

    @property
    def chosen(self) -> Any:
        if (label := self.menu.value) not in self.built:
            self.built[label] = self._kinds[label](self.page, *self._arguments)
        return self.built[label]

    def choose(self, label: str) -> Any:
        """Turn to a view, and return it."""
        self.menu.value = label
        return self.chosen

    def refresh(self) -> None:
        self.chosen.refresh()

    def _turn(self) -> None:
        for label, view in self.built.items():
            view.is_chosen = label == self.menu.value
        with pn.io.hold():
            self.refresh()
            self._put_up()

    def _put_up(self) -> None:
        place(self._own_controls, *self.chosen.controls)
        place(self.body, *self.chosen.results)
