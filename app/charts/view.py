"""A view whose subject is one chart."""

from typing import Any

from ecocore.plots import Figure

from ..framework.page import Page
from ..widgets.views import View
from .chart import Chart


class ChartView(View):
    """A subclass refreshes by passing a figure to `show`. `beneath` holds what goes under the chart."""

    def __init__(self, page: Page) -> None:
        self.chart = Chart(page, type(self).__name__, on_click=self.note_click, on_move=self.note_move)
        self.beneath: list[Any] = []
        super().__init__(page)

    def show(self, figure: Figure, *flags: str, **motion: bool) -> None:
        """`flags` come before the figure's own. `motion` is as for `Chart.show`."""
        self.chart.show(figure.flagged(*flags), **motion)
        self.reveal(self.chart, *self.beneath)

    def note_click(self, name: str) -> None:
        """A row or a dot of this name was clicked."""

    def note_move(self, panel: str, position: float) -> None:
        """The level line in this panel was dragged."""
