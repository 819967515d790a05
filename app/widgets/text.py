"""Words and tables on a page. Everything here escapes its content, so users' text stays text."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from numbers import Real
from typing import Any

import pandas as pd
import panel as pn
import param

from ecocore import InputError
from ecocore.core import ASSETS
from ecocore.plots import number

from ..framework.page import Component

_STYLE = (ASSETS / "styles" / "text.css").read_text(encoding="utf-8")
_HIDDEN = ":host(.empty) { display: none !important; }"


class _Markup(Component, param.Parameterized):
    visible = param.Boolean(default=True)

    def __init__(self, **params: Any) -> None:
        own = {name: params.pop(name) for name in list(params) if name in self.param}
        super().__init__(**own)
        fixed = "width" in params
        layout = {"sizing_mode": None if fixed else "stretch_width", "margin": (4, 10), **params}
        self.layout = pn.pane.HTML(stylesheets=[_STYLE, _HIDDEN], disable_math=True, **layout)
        self.param.watch(self._refresh, list(self.param))
        self._refresh()

    def _html(self) -> str:
        raise NotImplementedError

    def _refresh(self, *events: Any) -> None:
        html = self._html()
        # Panel's own `visible` throws in the browser if it is set on a pane that is not yet drawn.
        self.layout.param.update(object=html, css_classes=[] if self.visible and html else ["empty"])


class Text(_Markup):
    """A paragraph. Hidden while empty."""

    text = param.String()
    _tag, _style = "p", "body"

    def __init__(self, text: str = "", **params: Any) -> None:
        super().__init__(text=text, **params)

    def _html(self) -> str:
        return self.text and f'<{self._tag} class="{self._style}">{escape(self.text)}</{self._tag}>'


class Title(Text):
    _tag, _style = "h2", "title"


class Heading(Text):
    _tag, _style = "h3", "heading"


class Hint(Text):
    _style = "hint"


class Notice(_Markup):
    """A coloured message that belongs beside its cause. Hidden while empty."""

    message = param.String()
    details = param.String(doc="For experts, one click away.")
    severity = param.Selector(default="info", objects=["info", "success", "warning", "error"])

    def show(self, message: str, severity: str = "info", details: str = "") -> None:
        self.param.update(message=message, severity=severity, details=details)

    def warn(self, message: str) -> None:
        self.show(message, "warning")

    def error(self, message: str) -> None:
        self.show(message, "error")

    def clear(self) -> None:
        self.message = ""

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Clear the notice, and show there any `InputError` that ends the block."""
        self.clear()
        try:
            yield
        except InputError as error:
            self.error(str(error))

    def guarding(self, action: Callable[[], object]) -> Callable[[], object]:
        """`action`, called within `catching`."""
        return self.catching()(action)

    def _html(self) -> str:
        role = "alert" if self.severity == "error" else "status"
        details = self.details and f"<details><summary>Details</summary>{escape(self.details)}</details>"
        html = f'<div class="notice {self.severity}" role="{role}">{escape(self.message)}{details}</div>'
        return self.message and html


class Table(_Markup):
    """A read-only table of a frame's columns. Rows whose index label is in `marked` stand out."""

    frame = param.DataFrame()
    marked = param.List()
    formats = param.Dict(default={}, doc="Format specifications by column, such as '.0%'.")

    def __init__(self, frame: pd.DataFrame | None = None, **params: Any) -> None:
        super().__init__(frame=frame, **{"styles": {"overflow": "auto", "min-height": "0"}, **params})

    def _html(self) -> str:
        if self.frame is None:
            return ""
        columns = list(self.frame.columns)
        sides = ["number" if pd.api.types.is_numeric_dtype(dtype) else "words" for dtype in self.frame.dtypes]

        def cells(tag: str, texts: list[str]) -> str:
            pairs = zip(sides, texts, strict=True)
            return "".join(f'<{tag} class="{side}">{escape(text)}</{tag}>' for side, text in pairs)

        rows = []
        for label, *values in self.frame.itertuples():
            texts = [_cell(value, name, self.formats) for name, value in zip(columns, values, strict=True)]
            start = '<tr class="marked">' if label in self.marked else "<tr>"
            rows.append(start + cells("td", texts) + "</tr>")
        head = cells("th", [str(column) for column in columns])
        return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"


def _cell(value: Any, column: str, formats: Mapping[str, str]) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, Real) and column in formats:
        return format(value, formats[column])
    return number(value) if isinstance(value, float) else str(value)
