"""The frame that every chart stands in: a title, how to read it, a key, downloads and a pin."""

import base64
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import panel as pn
import param
from panel.custom import Child, JSComponent

from ecocore.core import ASSETS, csv_text

from ..framework.state import Workspace

OUT_OF_DATE = "Out of date"


@dataclass(frozen=True, eq=False)
class PinnedChart:
    """A chart as it stood. It is kept as a picture, which any later release can still show."""

    title: str
    caption: str
    reading: str
    png: bytes
    csv: str


class ChartFrame(JSComponent):
    """The browser's side of `Chart`."""

    body = Child()
    title = param.String()
    reading = param.String(doc="A sentence on how to read the chart.")
    key = param.List(doc="Entries of (label, colour, mark), the mark being band, line, dashed or point.")
    flag = param.String(
        doc="Why the chart is not to be trusted, such as OUT_OF_DATE. It also fades the plot."
    )
    pinnable = param.Boolean()

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [(ASSETS / "styles" / "chart.css").read_text(encoding="utf-8")]  # noqa: RUF012


class Chart(ChartFrame):
    """Bokeh or HoloViews plots in their frame. `numbers` gives the table behind what is now shown.

    With a `workspace`, the chart can be pinned for the report.
    """

    def __init__(
        self,
        plots: Any,
        *,
        numbers: Callable[[], pd.DataFrame | None],
        workspace: Workspace | None = None,
        **params: Any,
    ) -> None:
        self._holder = pn.Column(sizing_mode="stretch_both", styles={"min-height": "0"})
        self._numbers, self._workspace = numbers, workspace
        fixed = "height" in params
        layout = (
            {"sizing_mode": "stretch_width"} if fixed else {"sizing_mode": "stretch_both", "min_height": 240}
        )
        super().__init__(
            body=self._holder,
            pinnable=workspace is not None,
            **{"margin": (4, 6), "styles": {"min-width": "0"}, **layout, **params},
        )
        self.show(plots)

    def show(self, plots: Any) -> None:
        """Replace the plots. Only for when their number changes: otherwise change their data."""
        self._holder.objects = [pn.panel(plots, sizing_mode="stretch_both", margin=0)]

    def _csv(self) -> str:
        table = self._numbers()
        return "" if table is None else csv_text(table)

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if "numbers" in message:
            self._send_msg({"csv": self._csv()})
        elif "pin" in message and self._workspace is not None:
            png = base64.b64decode(message["pin"].partition(",")[2])
            self._workspace.pinned = PinnedChart(
                self.title, str(message["caption"]), self.reading, png, self._csv()
            )
