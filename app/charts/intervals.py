"""Panels of intervals, a row for each stock or pair and a colour for each series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import ColumnDataSource, FactorRange, Range1d, Span
from bokeh.transform import dodge

from ecocore.plots import palette

from ..framework.state import Workspace
from .chart import Chart
from .plots import add_hover, figure, grid, ratio_ticks, readable_ticks

COLUMNS = ("q05", "q25", "q50", "q75", "q95")
READING = "A dot is the median, a thick bar has a 50% chance, and a thin bar 90%."
_BAR_HEIGHT, _WORDS_HEIGHT = 7, 170


@dataclass(frozen=True)
class Axis:
    """A panel. `neutral` marks the value that means no effect."""

    title: str
    label: str
    log: bool = False
    limits: tuple[float, float] | None = None
    neutral: float | None = None


class IntervalChart(pn.viewable.Viewer):
    def __init__(self, workspace: Workspace, **words: Any) -> None:
        super().__init__()
        self.table: pd.DataFrame | None = None
        self.chart = Chart(pn.Spacer(), numbers=lambda: self.table, workspace=workspace, **words)
        self._arrangement: Any = None
        self._sources: dict[tuple[str, str], ColumnDataSource] = {}

    def __panel__(self) -> Any:
        return self.chart

    def show(self, axes: Sequence[Axis], colours: Mapping[str, str], table: pd.DataFrame) -> None:
        """`table` has the columns panel (an axis's title), series (a key of `colours`), row and `COLUMNS`."""
        self.table = table
        rows = {axis: table.loc[table["panel"] == axis.title, "row"].unique().tolist() for axis in axes}
        rows = {axis: labels for axis, labels in rows.items() if labels}
        arranged = (rows, dict(colours)) != self._arrangement
        if arranged:
            self._arrangement, self._sources = (rows, dict(colours)), {}
            plots = [self._panel(axis, labels, colours) for axis, labels in rows.items()]
        for (panel, series), source in self._sources.items():
            part = table[(table["panel"] == panel) & (table["series"] == series)]
            numbers = {name: part[name].to_numpy(float) for name in COLUMNS}
            source.data = {"row": part["row"].tolist(), "series": [series] * len(part), **numbers}
        if arranged:
            tallest = max(map(len, rows.values())) * max(len(colours) + 1, 3)
            key = [(series, colour, "line") for series, colour in colours.items()]
            self.chart.param.update(key=key, min_height=_WORDS_HEIGHT + _BAR_HEIGHT * tallest)
            self.chart.show(grid(plots, len(plots)))

    def _panel(self, axis: Axis, rows: list[str], colours: Mapping[str, str]) -> Any:
        plot = figure(
            title=axis.title,
            x_label=axis.label,
            y_range=FactorRange(*reversed(rows)),
            x_axis_type="log" if axis.log else "linear",
            min_border_right=16,
            **({"x_range": Range1d(*axis.limits)} if axis.limits else {}),
        )
        plot.title.align = "center"
        plot.xaxis.formatter = readable_ticks()
        plot.xaxis.ticker.desired_num_ticks = 3
        if axis.log:
            plot.xaxis.ticker = ratio_ticks(4)
        plot.ygrid.visible = False
        if axis.neutral is not None:
            plot.add_layout(Span(location=axis.neutral, dimension="height", line_color=palette.NEUTRAL))
        offsets = (np.arange(len(colours))[::-1] - (len(colours) - 1) / 2) * min(0.2, 0.7 / len(colours))
        for offset, (series, colour) in zip(offsets, colours.items(), strict=True):
            source = self._sources[axis.title, series] = ColumnDataSource()
            y = dodge("row", offset, range=plot.y_range)
            for low, high, width in (("q05", "q95", 1.5), ("q25", "q75", 5)):
                plot.segment(x0=low, x1=high, y0=y, y1=y, source=source, color=colour, line_width=width)
            dots = plot.scatter("q50", y, source=source, size=9, fill_color=colour, line_color="white")
            values = {"Median": "@q50{number}", "90%": "@q05{number} to @q95{number}"}
            add_hover(plot, dots, {"Series": "@series", "For": "@row", **values})
        return plot
