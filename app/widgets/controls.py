"""Controls that look and behave alike on every page."""

from collections.abc import Callable, Mapping, Sequence
from io import BytesIO
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from ..framework.page import Page
from ..framework.task import Task
from .text import Notice, Text
from .theme import in_current_theme

# Spread into a Material widget, so that it is compact and fills the column of controls.
COMPACT: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (6, 10)}


def button(label: str, action: Callable[[], Any], *, primary: bool = False, **params: Any) -> pmui.Button:
    look = {"variant": "contained" if primary else "outlined", "color": "primary"}
    return pmui.Button(label=label, on_click=lambda event: action(), **{**COMPACT, **look, **params})


def download_button(label: str, filename: str, content: Callable[[], str | bytes], **params: Any) -> Any:
    def open_content() -> BytesIO:
        made = content()
        return BytesIO(made.encode() if isinstance(made, str) else made)

    look = {"variant": "outlined", "color": "primary"}
    return pmui.FileDownload(
        label=label, filename=filename, callback=open_content, **{**COMPACT, **look, **params}
    )


def fold(title: str, *controls: Any, opened: bool = False) -> pn.Column:
    """Expert controls, which reach the browser only while they are unfolded."""
    panes = [pn.panel(control) for control in controls]
    inside = pn.Column(sizing_mode="stretch_width", margin=0)

    def show(unfolded: bool) -> None:
        inside.objects = in_current_theme(panes) if unfolded else []
        header.icon = "expand_more" if unfolded else "chevron_right"

    look: dict[str, Any] = {
        "variant": "text",
        "margin": (2, 4),
        "sx": {"justifyContent": "flex-start", "color": "text.primary"},
    }
    header = button(title, lambda: show(not inside.objects), **look)
    show(opened)
    divider = {"border-top": "1px solid var(--mui-palette-divider)"}
    return pn.Column(header, inside, sizing_mode="stretch_width", margin=(4, 0, 0, 0), styles=divider)


class TaskControls(pn.viewable.Viewer):
    """A start button, and while the task runs a cancel button and its progress. A failure shows beneath."""

    def __init__(self, page: Page, task: Task, label: str, start: Callable[[], Any]) -> None:
        super().__init__()
        self._task, self._start = task, start
        self.start_button = button(label, self._begin, primary=True)
        self._cancel = button("Cancel", task.cancel)
        self._bar = pmui.LinearProgress(sizing_mode="stretch_width", margin=(2, 10))
        self._message = Text(kind="hint")
        self._notice = Notice()
        buttons = pn.Row(self.start_button, self._cancel, sizing_mode="stretch_width")
        self._layout = pn.Column(buttons, self._bar, self._message, self._notice, sizing_mode="stretch_width")
        page.watch(task, ["status", "progress"], self._show)
        self._show()

    def __panel__(self) -> Any:
        return self._layout

    def _begin(self) -> None:
        with self._notice.catching():
            self._start()

    def _show(self) -> None:
        task = self._task
        running, fraction = task.status == "running", task.progress.fraction
        self.start_button.disabled = self._cancel.visible = running
        self._bar.param.update(
            visible=running,
            variant="indeterminate" if fraction is None else "determinate",
            value=round(100 * min(fraction or 0, 1)),
        )
        self._message.text = {"running": task.progress.message, "cancelled": "Cancelled."}.get(
            task.status, ""
        )
        self._notice.error(task.error)


class Choice(param.Parameterized):
    """One of several labels."""

    value = param.String()

    def __init__(self, labels: Sequence[str]) -> None:
        super().__init__(value=labels[0])
        self.values = list(labels)


class Views(Choice, pn.viewable.Viewer):
    """Tabs within a page. Each view is built when first chosen, and only the chosen one is in the browser.

    `controls` is a column that shows the chosen view's own controls, for a builder that returns the pair
    (controls, results) rather than results alone.
    """

    def __init__(self, builders: Mapping[str, Callable[[], Any]]) -> None:
        super().__init__(list(builders))
        self._builders = builders
        self._built: dict[str, tuple[Any, Any]] = {}
        self.menu = pmui.TabMenu(
            items=[{"label": label} for label in builders],
            active=0,
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=(0, 6, 4, 6),
            sx={"minHeight": 36, "& .MuiTab-root": {"minHeight": 36, "minWidth": 0, "px": 1.5, "py": 0}},
        )
        self.controls = pn.Column(sizing_mode="stretch_width", margin=0)
        self._results = pn.Column(
            sizing_mode="stretch_both", styles={"min-height": "0", "overflow": "hidden auto"}
        )
        self._layout = pn.Column(
            self.menu, self._results, sizing_mode="stretch_both", styles={"min-height": "0"}
        )
        self.menu.param.watch(lambda event: self._show(), "active")
        self.param.watch(lambda event: self.choose(event.new), "value")
        self._show()

    def __panel__(self) -> Any:
        return self._layout

    @property
    def chosen(self) -> str:
        return list(self._builders)[self.menu.active]

    def choose(self, label: str) -> None:
        self.menu.active = list(self._builders).index(label)

    def _show(self) -> None:
        self.value = self.chosen
        if self.chosen not in self._built:
            view = self._builders[self.chosen]()
            controls, results = view if isinstance(view, tuple) else ([], [view])
            self._built[self.chosen] = ([*map(pn.panel, controls)], [*map(pn.panel, results)])
        with pn.io.hold():
            self.controls.objects, self._results.objects = map(in_current_theme, self._built[self.chosen])
