"""The look of the Material widgets, and the switch that sets the pages out for a projector."""

from pathlib import Path

import param
from bokeh.themes import Theme
from panel.custom import JSComponent

BRAND_COLOUR = "#0B4F75"
_COMMON = {
    "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
    "shape": {"borderRadius": 6},
    "components": {
        "MuiButton": {
            "defaultProps": {"disableElevation": True},
            "styleOverrides": {"sizeSmall": {"fontSize": "0.875rem"}},
        },
        # A slider that glides after the one being dragged takes ten frames that the ribbons need.
        "MuiSlider": {"styleOverrides": {part: {"transition": "none"} for part in ("thumb", "track")}},
    },
}
THEME = {
    "light": {**_COMMON, "palette": {"primary": {"main": BRAND_COLOUR}}},
    "dark": {**_COMMON, "palette": {"primary": {"main": "#6DBDEB"}}},
}
# Charts come in their own colours. Material leaves alone the kinds of model that a document's theme names.
PLOT_THEME = Theme(json={"attrs": {name: {} for name in ("Axis", "Grid", "Plot", "Title")}})


class PresenterSwitch(JSComponent):
    value = param.Boolean()

    _esm = Path(__file__).with_name("presenter.js").read_text(encoding="utf-8")
    _stylesheets = [  # noqa: RUF012
        """
        div { display: flex; gap: 8px; }
        button {
          padding: 4px 12px; border: 1px solid #fff8; border-radius: 14px; background: none; color: #fff;
          font: 14px Roboto, sans-serif; cursor: pointer; white-space: nowrap;
        }
        button[aria-pressed="true"] { background: #fff; color: #000; }
        button:focus-visible { outline: 2px solid #fff; outline-offset: 2px; }
        """
    ]
