"""Every group's response to the scenarios, and its chance of falling."""

from typing import TYPE_CHECKING

import pandas as pd
import panel_material_ui as pmui
from bokeh.models import ColumnDataSource, FixedTicker, GridBox, NumeralTickFormatter, Range1d

from ecocore.foodweb import summarise_response
from ecocore.results import run_record

from ...charts.chart import Chart
from ...charts.plots import add_hover, figure
from ...states.plan import fished_groups
from ...widgets.controls import COMPACT
from .boxes import LEFT_BORDER, WHISKERS, Boxes, Series
from .view import RELATIVE_TO, RESPONSE_AXES, Outcome, View, row

if TYPE_CHECKING:
    from .page import FoodWebPage

ORDERS = ("As in the web", "Fall to rise", "Trophic level", "Name")
FILTERS = ("All groups", "Those that move", "Fished groups")
_NOTICEABLE = 0.05
_CHANCE = "@chance_of_fall{0%}"


class Responses(View):
    def __init__(self, page: "FoodWebPage") -> None:
        super().__init__(page)
        fixed = {"sizing_mode": None, "margin": (8, 5, 2, 5)}
        self.relative_to = self.choice("Relative to", RELATIVE_TO, width=215, **fixed)
        self.order = self.choice("Sort by", list(ORDERS))
        self.filter = self.choice("Show", list(FILTERS))
        self.search = self.option(pmui.TextInput(label="Name has", width=110, **COMPACT | fixed))
        self.fall = self.choice(
            "Fall of over",
            {f"{n}%": n / 100 for n in (5, 10, 20, 30, 50, 75, 90)},
            value=0.2,
            width=105,
            **fixed,
        )
        self.log = self.switch("Log axis")
        self._series: list[Series] = []
        self._built_for: tuple[str, bool] | None = None
        self.chart = Chart("", numbers=self._numbers, workspace=page.workspace)
        self.controls = page.scenario_controls
        options = row(self.relative_to, self.order, self.filter, self.search, self.fall, self.log)
        self.results = [options, page.run_notice, self.chart]

    def redraw(self) -> None:
        relative_to, outcomes = self.relative_to.value, self.page.responses
        if self._built_for != (relative_to, self.log.value):
            self._build()
        self._series = [
            Series(
                o.label, o.colour, summarise_response(o.result, relative_to=relative_to, fall=self.fall.value)
            )
            for o in outcomes
        ]
        groups = self._groups()
        self.boxes.show(groups, self._series)
        self._chances.data = {name: self.boxes.source.data.get(name, []) for name in self._chances.data}
        self._chance_plot.yaxis.axis_label.text = f"Falls >{self.fall.value:.0%}"
        self.chart.param.update(
            title=f"Each group after {_years(outcomes[0])} years" if outcomes else "Each group's response",
            reading=self._reading(groups),
            key=[(outcome.label, outcome.colour, "band") for outcome in outcomes],
            flag="" if self.state.shows_stored else self.standing,
        )

    def _build(self) -> None:
        self._built_for = (self.relative_to.value, self.log.value)
        self.boxes = Boxes(
            "responses",
            RESPONSE_AXES[self.relative_to.value],
            log=self.log.value,
            on_click=self.page.show_group,
            extra_hover={"Chance of the fall": _CHANCE, "Webs counted": "@runs"},
        )
        columns = ("left", "right", "chance_of_fall", "colour", "category", "series")
        self._chances = ColumnDataSource({name: [] for name in columns}, name="chances")
        self._chance_plot = plot = figure(
            x_range=self.boxes.plot.x_range, y_range=Range1d(0, 1.05), min_border_left=LEFT_BORDER, tools=[]
        )
        plot.xaxis.visible = plot.xgrid.visible = False
        plot.yaxis.update(ticker=FixedTicker(ticks=[0, 0.5, 1]), formatter=NumeralTickFormatter(format="0%"))
        bars = plot.quad("left", "right", "chance_of_fall", 0, color="colour", source=self._chances)
        add_hover(plot, bars, {"Group": "@category", "Showing": "@series", "Chance": _CHANCE}, mode="vline")
        children = [(plot, 0, 0), (self.boxes.plot, 1, 0)]
        rows = ["96px", "minmax(0, 1fr)"]
        self.chart.show(
            GridBox(children=children, rows=rows, cols=["minmax(0, 1fr)"], sizing_mode="stretch_both")
        )

    def _groups(self) -> list[str]:
        if not self._series:
            return []
        current, balanced = self._series[0].table, self.state.balanced
        keys = {
            "Fall to rise": current["q50"],
            "Trophic level": -balanced.table["TL"].reindex(current.index),
            "Name": current.index.to_series().str.casefold(),
        }
        groups = (
            keys[self.order.value].sort_values(kind="stable").index
            if self.order.value in keys
            else current.index
        )
        if self.filter.value == "Fished groups":
            groups = groups[groups.isin(fished_groups(balanced))]
        elif self.filter.value == "Those that move":
            medians = pd.concat([series.table["q50"] for series in self._series], axis=1).loc[groups]
            groups = groups[((medians - 1).abs() > _NOTICEABLE).any(axis=1).to_numpy()]
        return [group for group in groups if self.search.value.strip().casefold() in group.casefold()]

    def _reading(self, groups: list[str]) -> str:
        if self._series and not groups:
            return "No group passes the filter."
        failed = sum(run_record(outcome.result)["failed_runs"] for outcome in self.page.responses)
        counted = f"{failed} failed runs are left out." if failed else "No run failed."
        moving = (
            f" Shown: medians that move by over {_NOTICEABLE:.0%}." if self.filter.value == FILTERS[1] else ""
        )
        return (
            f"1 is no change. {WHISKERS} The bars on top give the chance of falling by over "
            f"{self.fall.value:.0%}. Click a box to follow that group over time. {counted}{moving}"
        )

    def _numbers(self) -> pd.DataFrame | None:
        tables = {series.label: series.table for series in self._series}
        return pd.concat(tables, names=["scenario"]).reset_index() if tables else None


def _years(outcome: Outcome) -> int:
    """From the record of the run, since stored responses have no yearly values."""
    settings = run_record(outcome.result)["settings"]
    return settings["scenario"]["years"] - settings["burn_years"]
