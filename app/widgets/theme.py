"""The look of the Material widgets."""

from collections.abc import Sequence
from typing import Any

import panel as pn
from panel_material_ui.base import MaterialComponent

BRAND_COLOUR = "#0B4F75"
_COMMON = {
    "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiButton": {
            "defaultProps": {"disableElevation": True},
            "styleOverrides": {"sizeSmall": {"fontSize": "0.875rem"}},
        }
    },
}
THEME = {
    "light": {**_COMMON, "palette": {"primary": {"main": BRAND_COLOUR}}},
    "dark": {**_COMMON, "palette": {"primary": {"main": "#2F8CC0"}}},
}


def in_current_theme(panes: Sequence[Any]) -> list[Any]:
    """Panes about to come on screen. Material widgets miss a change of theme while they are off it."""
    for pane in panes:
        for widget in pane.select(MaterialComponent):
            widget.dark_theme = pn.config.theme == "dark"
    return list(panes)
