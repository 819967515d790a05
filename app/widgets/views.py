"""The tabs within a page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from ..framework.latest import Computed
from ..framework.page import Action, Component, Page
from .layout import BACKSTAGE, SCROLLS, backstage, beside, column, filling_column, place, row
from .text import Notice

Kinds = Mapping[str, Callable[..., "View"]]


class View:
    """One tab: its `controls` for the left of the page, and its `results` for the right.

    Presenter mode puts the controls away, except for those that are `on_stage`.
    A subclass makes them in `build`, and brings them up to date in `refresh`. The page calls that while the
    tab is chosen, and when it is turned to. The results are at first a notice, over a body for `reveal`.
    """

    def __init__(self, page: Page) -> None:
        self.page, self.workspace = page, page.workspace
        self.notice, self.body = Notice(), filling_column()
        self.on_stage: list[Any] = []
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
    """A strip of labels, and a menu of `more`. Its `value` is the chosen one among all its `values`."""

    value = param.String()

    def __init__(self, labels: Sequence[str], more: Sequence[str]) -> None:
        super().__init__(value=labels[0])
        self._labels, self.values = list(labels), [*labels, *more]
        self._strip = pmui.TabMenu(
            items=[{"label": label} for label in labels],
            active=0,
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 6, 4, 6),
            sx={"minHeight": 36, "& .MuiTab-root": {"minHeight": 36, "minWidth": 0, "px": 1.5, "py": 0}},
        )
        look = {"variant": "text", "margin": (0, 6), "styles": dict(BACKSTAGE)}
        self._more = pmui.MenuButton(label="More views", items=[{"label": label} for label in more], **look)
        self._more.on_click(lambda item: setattr(self, "value", item["label"]))
        self.layout = row(
            self._strip, *[self._more] * bool(more), styles=dict(BACKSTAGE) if len(labels) == 1 else {}
        )
        self._strip.param.watch(self._note_tab, "active")
        self.param.watch(lambda event: self._show_choice(), "value")

    def _show_choice(self) -> None:
        """A view from the menu gets a tab while it is the chosen one."""
        shown = list(dict.fromkeys([*self._labels, self.value]))
        # The strip refuses a position that it has no tab for, so the order of the two changes matters.
        changes = {"active": shown.index(self.value), "items": [{"label": label} for label in shown]}
        for name in reversed(changes) if len(shown) > len(self._labels) else changes:
            setattr(self._strip, name, changes[name])

    def _note_tab(self, event: Any) -> None:
        if event.new is not None and event.new < len(self._labels):
            self.value = self._labels[event.new]


class Views:
    """A page's choice of views. Each is built when first chosen, and only the chosen one is in the browser.

    Each of `kinds` and `more` is called with the page and the `arguments`. Those that a meeting seldom needs
    belong in `more`. The tab's address keeps the choice.
    """

    def __init__(self, page: Page, kinds: Kinds, *arguments: Any, more: Kinds | None = None) -> None:
        self._page, self._kinds, self._arguments = page, {**kinds, **(more or {})}, arguments
        self.built: dict[str, Any] = {}
        self.menu = page.in_address["view"] = Tabs(list(kinds), list(more or ()))
        self._on_stage, self._controls, self._body = column(), backstage(), filling_column(styles=SCROLLS)
        self.results = [self.menu, self._body]
        self._side: Any = None
        self._keeps_stage = False
        self.menu.param.watch(lambda event: page.draw(self._turn), "value")
        page.draw(self._put_up)

    def between(self, before: Sequence[Any] = (), after: Sequence[Any] = ()) -> pn.Row:
        """The page's layout, with the view's controls between the page's own."""
        layout = beside([*before, self._on_stage, self._controls, backstage(*after)], self.results)
        self._side = layout[0]
        self._show_side()
        return layout

    def keep_stage(self, is_needed: bool) -> None:
        """Whether presenter mode keeps the column of controls for the page's sake, whatever the view."""
        self._keeps_stage = is_needed
        self._show_side()

    @property
    def chosen(self) -> Any:
        if (label := self.menu.value) not in self.built:
            self.built[label] = self._kinds[label](self._page, *self._arguments)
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
        place(self._on_stage, *self.chosen.on_stage)
        place(self._controls, *self.chosen.controls)
        place(self._body, *self.chosen.results)
        self._show_side()

    def _show_side(self) -> None:
        if self._side is not None:
            stays = self._keeps_stage or self.chosen.on_stage
            self._side.styles = self._side.styles | ({"display": "flex"} if stays else BACKSTAGE)
