"""The rows and columns that pages are made of."""

from collections.abc import Sequence
from typing import Any

import panel as pn
from panel_material_ui.base import MaterialComponent

CONTROLS_WIDTH = 330
DIVIDER = "1px solid var(--mui-palette-divider)"
BACKSTAGE = {"display": "var(--backstage, flex)"}
SCROLLS = {"overflow": "hidden auto", "min-height": "0", "scrollbar-width": "thin"}
# Without these, content cannot shrink to the room that there is.
_SHRINKS = {"min-height": "0", "min-width": "0"}


def row(*items: Any, **params: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", **params)


def column(*items: Any, **params: Any) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_width", **params)


def filling_row(*items: Any) -> pn.Row:
    """A row that also takes the height that is left."""
    return pn.Row(*items, sizing_mode="stretch_both", styles=dict(_SHRINKS))


def filling_column(*items: Any, styles: dict[str, str] | None = None) -> pn.Column:
    return pn.Column(*items, sizing_mode="stretch_both", styles=_SHRINKS | (styles or {}))


def scrolling_column(*items: Any, styles: dict[str, str], **params: Any) -> pn.Column:
    # Without this, a long column squeezes its items instead of scrolling.
    keep_heights = ":host > * { flex-shrink: 0 !important; max-height: none !important; }"
    return pn.Column(*items, styles=SCROLLS | styles, stylesheets=[keep_heights], **params)


def backstage(*items: Any) -> pn.Column:
    """What presenter mode puts away, until all controls are asked for."""
    return column(*items, styles=dict(BACKSTAGE))


def beside(controls: Sequence[Any], results: Sequence[Any]) -> pn.Row:
    """The frame of a page: controls on the left and results on the right, each scrolling on its own."""
    look = {"border-right": DIVIDER, "padding": "12px 4px 8px", "max-width": "var(--controls-width, none)"}
    return filling_row(
        scrolling_column(*controls, width=CONTROLS_WIDTH, sizing_mode="stretch_height", styles=look),
        filling_column(*results, styles=SCROLLS | {"padding": "4px 8px"}),
    )


def place(container: Any, *items: Any) -> None:
    """Make these a row's or column's contents. If they are so already, the browser is left alone."""
    if (panes := [pn.panel(item) for item in items]) != container.objects:
        # Material widgets miss a change of theme while they are off the screen.
        for widget in (widget for pane in panes for widget in pane.select(MaterialComponent)):
            widget.dark_theme = pn.config.theme == "dark"
        container.objects = panes
