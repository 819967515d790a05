"""The frame that every chart stands in: its finding, its key, how to read it, downloads and a pin."""

import base64
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import Child, JSComponent

from ecocore.core import ASSETS, csv_text
from ecocore.plots import Figure, Panel, palette, picture

from ..framework import loop
from ..framework.latest import Latest
from ..framework.page import Page
from .plots import Plots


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
    finding = param.String()
    title = param.String()
    reading = param.String()
    flag = param.String()
    topic = param.String(doc="The name under which the browser remembers that the reading is known.")
    key = param.List(doc="Entries of a label, a colour and a swatch.")
    labels = param.List(doc="Of the x and the y axis, where the frame writes them.")
    table = param.List(doc="Rows of text, of which the first holds the headings.")
    table_leads = param.Boolean(doc="Whether the table is always shown, above the plots.")
    least_height = param.Number(doc="Of the plots, in lines of type.")
    panels = param.List(doc="The names of those that can be enlarged.")
    enlarged = param.String()
    type_size = param.Number(13, bounds=(1, None), doc="In pixels, as the browser finds it.")

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [(ASSETS / "styles" / "chart.css").read_text(encoding="utf-8")]  # noqa: RUF012


class Chart(ChartFrame):
    """Shows one `Figure` after another.

    A click enlarges one of several panels. In a lone one it gives `on_click` the name of the row or dot.
    `on_move` gets the name of the panel whose level line was dragged, and where to.
    """

    def __init__(
        self,
        page: Page,
        topic: str,
        *,
        on_click: Callable[[str], None] | None = None,
        on_move: Callable[[str, float], None] | None = None,
        **params: Any,
    ) -> None:
        self._page, self._on_click, self._on_move = page, on_click, on_move
        self.figure: Figure | None = None
        self.plots = Plots(self._note_click, self._note_move)
        self._drawing = Latest(
            page, self._send_picture, lambda message: pn.state.notifications.error(message)
        )
        look = {"sizing_mode": "stretch_width" if "height" in params else "stretch_both", "margin": (2, 6)}
        body = pn.pane.Bokeh(self.plots.model, sizing_mode="stretch_both", margin=0, autodispatch=False)
        super().__init__(
            body=body, topic=topic, styles={"min-width": "0", "min-height": "0"}, **look | params
        )
        page.watch(page, "dark", self._note_theme)
        self.param.watch(lambda event: page.soon(self._draw), "enlarged")
        self.param.watch(lambda event: page.soon(self._size_type), "type_size")

    @property
    def shown(self) -> Figure:
        """The figure as it is on the screen."""
        assert self.figure is not None, "a chart is put on its page only once it has a figure"
        return self.figure.enlarged(self.enlarged)

    def show(self, figure: Figure, *, steady: bool = False, may_shrink: bool = True) -> None:
        """`steady` is for a figure that follows a slider: see `Plots.show`."""
        self.figure = figure
        self._draw(steady, may_shrink)

    def _draw(self, steady: bool = False, may_shrink: bool = True) -> None:
        if self.figure is None:
            return
        figure, dark, table = self.shown, self._page.dark, self.figure.table
        self.plots.show(figure, dark=dark, steady=steady, may_shrink=may_shrink)
        self._size_type()
        y_label = figure.panels[0].y.label if len(figure.panels) == 1 else figure.shared_label("y")
        key = [] if figure.table_is_key else figure.key
        self.param.update(
            finding=figure.finding,
            title=figure.title,
            reading=figure.reading,
            flag=figure.flag,
            key=[[label, palette.in_theme(colour, dark), swatch] for label, colour, swatch in key],
            labels=[figure.shared_label("x"), y_label],
            table=[] if table is None else [list(table.columns), *table.to_numpy().tolist()],
            table_leads=figure.table_leads,
            least_height=figure.least_height,
            panels=[panel.name for panel in self.figure.panels if panel.name] * (len(self.figure.panels) > 1),
        )

    def _note_theme(self) -> None:
        """A chart that is not on the screen can wait until it is next shown."""
        if self._models:
            self._draw()

    def _size_type(self) -> None:
        for plot in self.plots.shown:
            plot.set_type_size(self.type_size)

    def _note_click(self, panel: Panel, x: float | None, y: float | None) -> None:
        if len(self.plots.shown) > 1:
            self.enlarged = panel.name
        elif self._on_click and x is not None and y is not None and (name := panel.name_at(x, y)):
            self._on_click(name)

    def _note_move(self, panel: Panel, position: float) -> None:
        if self._on_move:
            self._on_move(panel.name, position)

    def _send_picture(self, png: bytes) -> None:
        self._send_msg({"png": base64.b64encode(png).decode()})

    def _handle_msg(self, message: dict[str, Any]) -> None:
        figure = self.shown
        if "numbers" in message:
            self._send_msg({"csv": csv_text(figure.to_frame())})
        elif "picture" in message:
            self._drawing.request(lambda: picture(figure))
        elif "pin" in message:
            words = figure.heading, str(message["pin"]), figure.reading

            def keep(drawn: Future[bytes]) -> None:
                self._page.workspace.pinned = PinnedChart(*words, drawn.result(), csv_text(figure.to_frame()))

            loop.compute(lambda: picture(figure), keep)
