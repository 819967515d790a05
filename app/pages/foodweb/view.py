"""What the views of the page have in common."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ...charts.chart import OUT_OF_DATE
from ...framework.edits import offer
from ...widgets.controls import COMPACT

if TYPE_CHECKING:
    from .page import FoodWebPage

RELATIVE_TO = {"The same web left alone": "unperturbed", "The end of the burn-in": "burn-in"}
RESPONSE_AXES = {
    "unperturbed": "Final biomass ÷ that if left alone",
    "burn-in": "Final biomass ÷ that at the start",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario run over the retained webs."""

    label: str
    colour: str
    result: xr.Dataset


class View:
    """One tab of the page. Only the chosen view is redrawn."""

    controls: list[Any]
    results: list[Any]

    def __init__(self, page: "FoodWebPage") -> None:
        self.page, self.state = page, page.state

    def redraw(self) -> None:
        raise NotImplementedError

    def option(self, widget: Any) -> Any:
        """A control that changes only what this tab shows."""
        widget.param.watch(lambda event: self.page.soon(self.page.redraw), "value")
        return widget

    def choice(self, label: str, options: Any, **params: Any) -> pmui.Select:
        return self.option(
            pmui.Select(label=label, options=options, **COMPACT | {"margin": (8, 5, 2, 5)} | params)
        )

    def switch(self, label: str, width: int = 110) -> pmui.Switch:
        return self.option(pmui.Switch(label=label, size="small", width=width, margin=(14, 0, 0, 14)))

    @property
    def standing(self) -> str:
        """The flag for a chart of the retained webs."""
        if self.state.webs is None:
            return "Drawing webs" if self.state.drawing.status == "running" else "No webs yet"
        return OUT_OF_DATE if self.state.stale else ""


def row(*items: Any) -> pn.Row:
    return pn.Row(*items, sizing_mode="stretch_width", margin=0)


def charts_across(*charts: Any) -> pn.Row:
    return pn.Row(*charts, sizing_mode="stretch_both", styles={"min-height": "0"})


def offer_names(select: pmui.Select, names: list[str], preferred: str | None = None) -> None:
    """`preferred` is chosen if the present choice is no longer on offer."""
    if select.values != names:
        offer(select, {name: name for name in names}, None if select.value in names else preferred)
