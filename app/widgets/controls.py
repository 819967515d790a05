"""Controls that look and behave alike on every page."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from io import BytesIO
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from ecocore import InputError
from ecocore.core import csv_text

from ..framework import loop
from ..framework.page import Component, Page
from ..framework.task import Task
from .layout import DIVIDER, column, place, row
from .text import Hint, Notice

# Spread into a Material widget, so that it is compact and fills the column of controls.
COMPACT: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (6, 10)}
# The stepping buttons have no names, and leave a narrow box no room. The arrow keys still step.
_NO_STEPPERS = {"& .MuiInputAdornment-root": {"display": "none"}, "& input": {"px": 1}}
_WRAPS = {"& .MuiSelect-select": {"whiteSpace": "normal !important", "overflowWrap": "anywhere"}}
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def _compact(params: dict[str, Any]) -> dict[str, Any]:
    """A widget that is given a width keeps to it."""
    return COMPACT | ({"sizing_mode": None} if "width" in params else {}) | params


def button(label: str, action: Callable[[], Any], *, primary: bool = False, **params: Any) -> pmui.Button:
    look = {"variant": "contained" if primary else "outlined", "color": "primary"}
    return pmui.Button(label=label, on_click=lambda event: action(), **_compact(look | params))


def download_button(label: str, filename: str, content: Callable[[], Any], **params: Any) -> Any:
    """`content` gives bytes, text, or a table to be written as CSV."""
    return _file_download(label, filename, lambda: _opened(content()), params)


def slow_download_button(
    label: str, filename: str, source: Callable[[], Any], write: Callable[[Any], Any], **params: Any
) -> Any:
    """What `source` gives is written in a thread, since the whole room would otherwise wait for it."""

    async def content() -> BytesIO:
        return _opened(await loop.computed(partial(write, source())))

    return _file_download(label, filename, content, params)


def _opened(content: Any) -> BytesIO:
    text = csv_text(content) if isinstance(content, pd.DataFrame) else content
    return BytesIO(text.encode() if isinstance(text, str) else text)


def _file_download(label: str, filename: str, callback: Callable[[], Any], params: dict[str, Any]) -> Any:
    look = {"variant": "outlined", "color": "primary"}
    return pmui.FileDownload(label=label, filename=filename, callback=callback, **_compact(look | params))


def select(label: str = "", options: Any = (), **params: Any) -> pmui.Select:
    return pmui.Select(label=label, options=options or [], sx=_WRAPS, **_compact(params))


def by_label(labels: Mapping[str, str]) -> dict[str, str]:
    """A menu's options, from the label of each value."""
    return {label: value for value, label in labels.items()}


def offer(
    menu: Any, options: Mapping[str, Any] | Iterable[str], value: Any = None, *, otherwise: Any = None
) -> None:
    """Set a menu's options, by label, and choose `value`. With none it keeps its choice while it can."""
    labelled = dict(options) if isinstance(options, Mapping) else {name: name for name in options}
    values = list(labelled.values())
    wanted = (menu.value if value is None else value, otherwise, *values)
    chosen, before = next((one for one in wanted if one in values), None), menu.options
    is_renamed = isinstance(before, dict) and any(
        own == chosen == menu.value and label not in labelled for label, own in before.items()
    )
    menu.param.update(options=labelled, value=chosen)
    if is_renamed:
        # The browser knows the choice by its label.
        menu.param.trigger("value")


def multi_choice(label: str, **params: Any) -> pmui.MultiChoice:
    """Its value is in the order of choosing."""
    look = _compact(params)
    look["visual_size"] = look.pop("size")
    return pmui.MultiChoice(label=label, options=[], searchable=True, **look)


def switch(label: str, **params: Any) -> pmui.Switch:
    return pmui.Switch(label=label, **_compact(params))


def checkbox(label: str = "", **params: Any) -> pmui.Checkbox:
    return pmui.Checkbox(label=label, **_compact({"margin": (0, 10)} | params))


def text_input(label: str = "", **params: Any) -> pmui.TextInput:
    return pmui.TextInput(label=label, **_compact(params))


def number_input(label: str = "", **params: Any) -> pmui.FloatInput:
    return pmui.FloatInput(label=label, sx=_NO_STEPPERS, format="0,0[.][000000000]", **_compact(params))


def int_input(label: str = "", **params: Any) -> pmui.IntInput:
    return pmui.IntInput(label=label, sx=_NO_STEPPERS, **_compact(params))


def year_input(label: str, **params: Any) -> pmui.IntInput:
    return int_input(label, value=None, format="0", **params)


def switcher(*labels: str) -> pmui.RadioButtonGroup:
    return pmui.RadioButtonGroup(options=list(labels), value=labels[0], **COMPACT)


def number_box(label: str, number: float | None = None, **params: Any) -> pmui.TextInput:
    """A box for a number that may be left empty. Material's own shows an empty one as 0."""
    return text_input(label, value=as_text(number), **params)


def as_text(number: float | None) -> str:
    return "" if number is None else f"{number:.12g}"


def read_number(box: pmui.TextInput) -> float | None:
    return _number_in(box.value.strip(), box.label) if box.value.strip() else None


def read_numbers(box: pmui.TextInput) -> list[float]:
    """Those with spaces or semicolons between them."""
    words = [word.rstrip(",") for word in box.value.replace(";", " ").split()]
    if any(re.fullmatch(r"0\d\d", word) for word in words):
        raise InputError(f"A space in “{box.label}” starts another number. Write 40000 or 40,000.")
    return [_number_in(word, box.label) for word in words if word]


def _number_in(text: str, label: str) -> float:
    text = text.replace("−", "-")
    try:
        number = float(text.replace(",", "") if _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise InputError(f"“{label}” needs a number such as 0.8, not '{text}'.")
    return number


def require_number(box: pmui.TextInput) -> float:
    if (number := read_number(box)) is None:
        raise InputError(f"Fill in “{box.label}”.")
    return number


def text_box(page: Page, label: str, limit: int, *, draft: str = "") -> pmui.TextAreaInput:
    """What is typed but not yet sent outlives a reload of the tab, under the name `draft` or the label."""
    drafts, name = page.workspace.drafts, draft or label
    layout = {"rows": 2, "sizing_mode": "stretch_width", "margin": (6, 10)}
    box = pmui.TextAreaInput(label=label, value=drafts.get(name, ""), max_length=limit, **layout)
    return page.bind(box, lambda: drafts.update({name: box.value_input}), on="value_input")


def empty(*boxes: Any) -> None:
    for box in boxes:
        box.value = ""


def fold(title: str, *controls: Any, opened: bool = False) -> pn.Column:
    """Expert controls, which reach the browser only while they are unfolded."""
    inside = column()

    def show(unfolded: bool) -> None:
        place(inside, *(controls if unfolded else ()))
        header.icon = "expand_more" if unfolded else "chevron_right"

    look = {"justifyContent": "flex-start", "color": "text.primary"}
    header = button(title, lambda: show(not inside.objects), variant="text", margin=(2, 4), sx=look)
    show(opened)
    return column(header, inside, margin=(4, 0, 0, 0), styles={"border-top": DIVIDER})


class TaskControls(Component):
    """A start button, and while the task runs a cancel button and its progress. A failure shows beneath."""

    def __init__(self, page: Page, task: Task, label: str, start: Callable[[], Any]) -> None:
        self._task, self._message, self.notice = task, Hint(), Notice()
        self.start_button = button(label, self.notice.guarding(start), primary=True)
        self._cancel = button("Cancel", task.cancel)
        self._bar = pmui.LinearProgress(sizing_mode="stretch_width", margin=(2, 10))
        self.layout = column(row(self.start_button, self._cancel), self._bar, self._message, self.notice)
        page.follow(task, ["status", "progress"], self._show)

    def _show(self) -> None:
        task = self._task
        self.start_button.disabled = self._cancel.visible = self._bar.visible = task.is_running
        self._bar.variant = "indeterminate" if task.progress.fraction is None else "determinate"
        self._bar.value = round(100 * min(task.progress.fraction or 0, 1))
        messages = {"running": task.progress.message, "cancelled": "Cancelled."}
        self._message.text = messages.get(task.status, "")
        self.notice.error(task.error)
