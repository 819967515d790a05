"""Boxplots over the webs, and the view of every group's response and its chance of falling."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import FactorRange, FixedTicker, NumeralTickFormatter, Range1d

from ecocore.core import QUANTILES
from ecocore.foodweb import summarise_response
from ecocore.results import run_record

from ...charts.chart import Chart, stacked
from ...charts.plots import (
    Series,
    add_hover,
    empty_source,
    figure,
    grid,
    label_axis,
    mark_level,
    on_tap,
    ratio_ticks,
    set_range,
)
from ...framework.inputs import remembering
from ...states.plan import fished_groups
from ...widgets.controls import text_input
from ...widgets.layout import row
from .view import OPTION_MARGIN, RELATIVE_TO, RESPONSE_AXES, ScenarioRun, WebView

WHISKERS = "A box holds the middle half of the webs, and its whiskers 9 in 10; a very long one is cut off."
LEFT_BORDER = 78
_LONGEST_LOG_WHISKER = 10
_LEAST_ON_LOG_AXIS = 1e-6
ORDERS = ("As in the web", "Fall to rise", "Trophic level", "Name")
FILTERS = ("All groups", "Those that move", "Fished groups")
_FALLS = {f"{n}%": n / 100 for n in (5, 10, 20, 30, 50, 75, 90)}
_NOTICEABLE = 0.05
_CHANCE = "@chance_of_fall{0%}"


class Boxes:
    """Each series has a row for each category, and the columns of `QUANTILES`."""

    def __init__(
        self,
        name: str,
        y_label: str,
        on_click: Callable[[str], None],
        *,
        log: bool = False,
        reference: float | None = 1.0,
        extra_hover: dict[str, str] | None = None,
    ) -> None:
        self._log = log
        frame = {"x_range": FactorRange(""), "y_range": Range1d(0.5, 2), "min_border_left": LEFT_BORDER}
        self.plot = plot = figure(x_label="", y_label=y_label, log_y=log, **frame)
        plot.xaxis.update(axis_label=None, major_label_orientation=0.95, major_label_standoff=2)
        plot.xgrid.visible = False
        if log:
            plot.yaxis.ticker = ratio_ticks(7)
        mark_level(plot, reference, line_width=1.5, level="underlay")
        columns = ("x", "left", "right", "floor", "ceiling", "colour", "category", "series")
        levels = (*QUANTILES, *(f"{name}_y" for name in QUANTILES))
        self.source = empty_source(*columns, *levels, name=name)
        shared: dict[str, Any] = {"source": self.source, "color": "colour"}
        plot.segment("x", "q05_y", "x", "q95_y", line_width=1.3, **shared)
        plot.quad("left", "right", "q75_y", "q25_y", fill_alpha=0.35, **shared)
        plot.segment("left", "q50_y", "right", "q50_y", line_width=3, **shared)
        # A box can be a pixel high, so its whole column answers the pointer.
        column = plot.quad("left", "right", "ceiling", "floor", alpha=0, hover_fill_alpha=0.12, **shared)
        rows = {
            "Group": "@category",
            "Showing": "@series",
            "Median": "@q50{number}",
            "Middle half": "@q25{number} to @q75{number}",
            "9 in 10": "@q05{number} to @q95{number}",
        }
        add_hover(plot, column, rows | (extra_hover or {}), point_policy="follow_mouse")
        on_tap(plot, [column], "category", on_click)

    def show(self, categories: Sequence[str], series: Sequence[Series]) -> None:
        width = 0.76 / max(1, len(series))
        parts = []
        for position, one in enumerate(series):
            left = np.arange(len(categories)) + 0.12 + position * width
            place = {"left": left, "right": left + 0.9 * width, "x": left + 0.45 * width}
            names = {"category": list(categories), "series": one.label, "colour": one.colour}
            parts.append(one.values.reindex(list(categories)).assign(**place, **names))
        table = pd.concat(parts) if parts else pd.DataFrame(columns=list(self.source.data), dtype=float)
        floor, ceiling = self._limits(table)
        table = table.assign(floor=floor, ceiling=ceiling)
        # A log axis cannot draw 0, and a collapsed group must not vanish from the chart.
        for name in QUANTILES:
            table[f"{name}_y"] = table[name].clip(lower=floor * 1.03 if self._log else None)
        self.plot.x_range.factors = list(categories) or [""]
        set_range(self.plot.y_range, floor, ceiling)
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


class Responses(WebView):
    def build(self) -> None:
        self.relative_to = self.choice("Relative to", RELATIVE_TO, width=215)
        self.order, self.filter = self.choice("Sort by", list(ORDERS)), self.choice("Show", list(FILTERS))
        self.search = self.bind(text_input("Name has", width=110, margin=OPTION_MARGIN))
        self.fall = self.choice("Fall of over", _FALLS, value=0.2, width=105)
        self.log = self.switch("Log axis")
        self._series: list[Series] = []
        self._arrange, self.chart = remembering(self._make_plots), Chart(self.workspace)
        self.controls = self.runs.controls
        options = row(self.relative_to, self.order, self.filter, self.search, self.fall, self.log)
        self.results = [options, self.runs.notice, self.chart]

    def refresh(self) -> None:
        relative_to, outcomes = self.relative_to.value, self.runs.responses
        self._arrange(relative_to, self.log.value)
        summarise = partial(summarise_response, relative_to=relative_to, fall=self.fall.value)
        tables = {outcome.label: summarise(outcome.result) for outcome in outcomes}
        self._series = [Series(o.label, o.colour, tables[o.label]) for o in outcomes]
        self.chart.numbers = partial(stacked, tables, "scenario")
        groups = self._groups()
        self.boxes.show(groups, self._series)
        self._chances.data = {name: self.boxes.source.data.get(name, []) for name in self._chances.data}
        label_axis(self._chance_plot.yaxis, f"Falls >{self.fall.value:.0%}")
        self.chart.param.update(
            title=f"Each group after {_years(outcomes[0])} years" if outcomes else "Each group's response",
            reading=self._reading(groups),
            key=[(outcome.label, outcome.colour, "band") for outcome in outcomes],
            flag="" if self.state.shows_stored else self._flag(),
        )

    def _flag(self) -> str:
        preview = self.runs.preview
        return f"The first {preview[0].result.sizes['draw']} webs so far" if preview else self.standing

    def _make_plots(self, relative_to: str, log: bool) -> None:
        hover = {"Chance of the fall": _CHANCE, "Webs counted": "@runs"}
        y_label = RESPONSE_AXES[relative_to]
        self.boxes = Boxes("responses", y_label, self.runs.show_group, log=log, extra_hover=hover)
        columns = ("left", "right", "chance_of_fall", "colour", "category", "series")
        self._chances = empty_source(*columns, name="chances")
        frame = {"x_range": self.boxes.plot.x_range, "y_range": Range1d(0, 1.05)}
        self._chance_plot = plot = figure(min_border_left=LEFT_BORDER, tools=[], **frame)
        plot.xaxis.visible = plot.xgrid.visible = False
        plot.yaxis.update(ticker=FixedTicker(ticks=[0, 0.5, 1]), formatter=NumeralTickFormatter(format="0%"))
        bars = plot.quad("left", "right", "chance_of_fall", 0, color="colour", source=self._chances)
        add_hover(plot, bars, {"Group": "@category", "Showing": "@series", "Chance": _CHANCE}, mode="vline")
        panels = grid([plot, self.boxes.plot], 1)
        panels.rows = ["96px", "minmax(0, 1fr)"]
        self.chart.show(panels)

    def _groups(self) -> list[str]:
        if not self._series:
            return []
        current, balanced = self._series[0].values, self.state.balanced
        keys = {
            "Fall to rise": current["q50"],
            "Trophic level": -balanced.table["TL"].reindex(current.index),
            "Name": current.index.to_series().str.casefold(),
        }
        order = keys.get(self.order.value)
        groups = current.index if order is None else order.sort_values(kind="stable").index
        if self.filter.value == "Fished groups":
            groups = groups[groups.isin(fished_groups(balanced))]
        elif self.filter.value == "Those that move":
            medians = pd.concat([series.values["q50"] for series in self._series], axis=1).loc[groups]
            groups = groups[((medians - 1).abs() > _NOTICEABLE).any(axis=1).to_numpy()]
        return [group for group in groups if self.search.value.strip().casefold() in group.casefold()]

    def _reading(self, groups: list[str]) -> str:
        if self._series and not groups:
            return "No group passes the filter."
        failed = sum(run_record(outcome.result)["failed_runs"] for outcome in self.runs.responses)
        counted = f"{failed} failed runs are left out." if failed else "No run failed."
        moving = f" Shown: medians that move by over {_NOTICEABLE:.0%}." * (self.filter.value == FILTERS[1])
        return (
            f"1 is no change. {WHISKERS} The bars on top give the chance of falling by over "
            f"{self.fall.value:.0%}. Click a box to follow that group over time. {counted}{moving}"
        )


def _years(outcome: ScenarioRun) -> int:
    """From the record of the run, since stored responses have no yearly values."""
    settings = run_record(outcome.result)["settings"]
    return settings["scenario"]["years"] - settings["burn_years"]
