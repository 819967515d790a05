"""The frame that every chart stands in: a title, how to read it, a key, downloads and a pin."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import panel as pn
import param
from panel.custom import Child, JSComponent

from ecocore.core import ASSETS, csv_text

from ..framework.state import Workspace
from ..widgets.layout import filling_column

Numbers: TypeAlias = pd.DataFrame | Callable[[], pd.DataFrame | None] | None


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

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [(ASSETS / "styles" / "chart.css").read_text(encoding="utf-8")]  # noqa: RUF012


class Chart(ChartFrame):
    """Bokeh or HoloViews plots in their frame, which can be pinned to the `workspace` for the report.

    `numbers` is the table behind what is now shown, or a function that makes it when it is asked for.
    """

    def __init__(
        self, workspace: Workspace, plots: Any = None, *, numbers: Numbers = None, **params: Any
    ) -> None:
        self._holder, self._workspace = filling_column(), workspace
        self.numbers = numbers
        fills = {"sizing_mode": "stretch_both", "min_height": 240}
        size = {"sizing_mode": "stretch_width"} if "height" in params else fills
        look = {"margin": (4, 6), "styles": {"min-width": "0"}, **size, **params}
        super().__init__(body=self._holder, **look)
        self.show(pn.Spacer() if plots is None else plots)

    def show(self, plots: Any) -> None:
        """Replace the plots. Only for when their number changes: otherwise change their data."""
        self._holder.objects = [pn.panel(plots, sizing_mode="stretch_both", margin=0)]

    def _csv(self) -> str:
        table = self.numbers() if callable(self.numbers) else self.numbers
        return "" if table is None else csv_text(table)

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if "numbers" in message:
            self._send_msg({"csv": self._csv()})
        elif "pin" in message:
            png = base64.b64decode(message["pin"].partition(",")[2])
            self._workspace.pinned = PinnedChart(
                self.title, str(message["caption"]), self.reading, png, self._csv()
            )


def stacked(tables: Mapping[str, pd.DataFrame], *names: str) -> pd.DataFrame | None:
    """Several tables as one chart's numbers. `names` head their labels, and then their indexes."""
    return pd.concat(tables, names=names).reset_index(allow_duplicates=True) if tables else None
