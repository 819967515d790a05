"""Boxplots of several series side by side, over named categories."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColumnDataSource, FactorRange, Range1d, Span, TapTool

from ecocore.core import QUANTILES
from ecocore.plots import palette

from ...charts.plots import add_hover, figure, ratio_ticks

WHISKERS = "A box holds the middle half of the webs, and its whiskers 9 in 10; a very long one is cut off."
LEFT_BORDER = 78
_LONGEST_LOG_WHISKER = 10
_LEAST_ON_LOG_AXIS = 1e-6


@dataclass(frozen=True, eq=False)
class Series:
    """`table` has a row for each category, and the columns of `QUANTILES`."""

    label: str
    colour: str
    table: pd.DataFrame


class Boxes:
    def __init__(
        self,
        name: str,
        y_label: str,
        *,
        log: bool = False,
        reference: float | None = 1.0,
        on_click: Callable[[str], None] | None = None,
        extra_hover: dict[str, str] | None = None,
    ) -> None:
        self._log, self._on_click = log, on_click
        self.plot = plot = figure(
            x_label="",
            y_label=y_label,
            log_y=log,
            x_range=FactorRange(""),
            y_range=Range1d(0.5, 2),
            min_border_left=LEFT_BORDER,
        )
        plot.xaxis.update(axis_label=None, major_label_orientation=0.95, major_label_standoff=2)
        plot.xgrid.visible = False
        if log:
            plot.yaxis.ticker = ratio_ticks(7)
        if reference is not None:
            plot.add_layout(
                Span(location=reference, line_color=palette.NEUTRAL, line_width=1.5, level="underlay")
            )
        columns = ("x", "left", "right", "floor", "ceiling", "colour", "category", "series")
        levels = (*QUANTILES, *(f"{name}_y" for name in QUANTILES))
        self.source = ColumnDataSource({column: [] for column in (*columns, *levels)}, name=name)
        shared: dict[str, Any] = {"source": self.source, "color": "colour"}
        marks = [
            plot.segment("x", "q05_y", "x", "q95_y", line_width=1.3, **shared),
            plot.quad("left", "right", "q75_y", "q25_y", fill_alpha=0.35, **shared),
            plot.segment("left", "q50_y", "right", "q50_y", line_width=3, **shared),
        ]
        # A box can be a pixel high, so its whole column answers the pointer.
        column = plot.quad("left", "right", "ceiling", "floor", alpha=0, hover_fill_alpha=0.12, **shared)
        for renderer in (*marks, column):
            renderer.nonselection_glyph = renderer.selection_glyph = None
        rows = {
            "Group": "@category",
            "Showing": "@series",
            "Median": "@q50{number}",
            "Middle half": "@q25{number} to @q75{number}",
            "9 in 10": "@q05{number} to @q95{number}",
        }
        add_hover(plot, column, rows | (extra_hover or {}), point_policy="follow_mouse")
        if on_click is not None:
            plot.add_tools(TapTool(renderers=[column]))
            self.source.selected.on_change("indices", self._clicked)

    def show(self, categories: Sequence[str], series: Sequence[Series]) -> None:
        width = 0.76 / max(1, len(series))
        parts = []
        for position, one in enumerate(series):
            left = np.arange(len(categories)) + 0.12 + position * width
            place = {"left": left, "right": left + 0.9 * width, "x": left + 0.45 * width}
            names = {"category": list(categories), "series": one.label, "colour": one.colour}
            parts.append(one.table.reindex(list(categories)).assign(**place, **names))
        table = pd.concat(parts) if parts else pd.DataFrame(columns=list(self.source.data), dtype=float)
        floor, ceiling = self._limits(table)
        table = table.assign(floor=floor, ceiling=ceiling)
        # A log axis cannot draw 0, and a collapsed group must not vanish from the chart.
        for name in QUANTILES:
            table[f"{name}_y"] = table[name].clip(lower=floor * 1.03 if self._log else None)
        self.plot.x_range.factors = list(categories) or [""]
        self.plot.y_range.update(start=floor, end=ceiling, reset_start=floor, reset_end=ceiling)
        self.plot.xaxis.major_label_text_font_size = "12px" if len(categories) < 45 else "11px"
        self.source.data = {
            name: values.tolist() if name in ("colour", "category", "series") else np.array(values, float)
            for name, values in table.items()
        }

    def _limits(self, table: pd.DataFrame) -> tuple[float, float]:
        """All the boxes, and the whiskers too unless a few long ones would flatten everything else."""
        ends = table[["q05", "q25", "q75", "q95"]].dropna()
        if ends.empty:
            return 0.5, 2.0
        lowest, highest = ends["q05"].min(), ends["q95"].max()
        if self._log:
            lowest = max(lowest, ends["q25"].min() / _LONGEST_LOG_WHISKER, _LEAST_ON_LOG_AXIS)
            highest = max(lowest, min(highest, ends["q75"].max() * _LONGEST_LOG_WHISKER))
            return lowest / 1.15, highest * 1.15
        highest = min(highest, max(1.5 * ends["q75"].max(), 1.1 * ends["q95"].quantile(0.85)))
        margin = max(0.04 * (highest - lowest), 0.01 * highest, 1e-9)
        return lowest - margin, highest + margin

    def _clicked(self, attribute: str, old: list[int], new: list[int]) -> None:
        if new and self._on_click is not None:
            category = self.source.data["category"][new[0]]
            self.source.selected.indices = []
            self._on_click(category)
