"""What is the chance that a stock is below a level?"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as pmui
import xarray as xr
from bokeh.models import BoxAnnotation, PlainText, Span

from ecocore import InputError
from ecocore.ensemble import EnsembleData
from ecocore.ensemble.analysis import JOINT_EVENTS, chance_below, chance_tables, lowest_levels
from ecocore.plots import palette

from ...charts.stock_chart import Layer, StockChart
from ...framework.page import Page
from ...widgets.controls import COMPACT
from ...widgets.ensemble import number_input, switcher
from ...widgets.text import Notice, Table, Text, percent
from .overview import RememberedQuantiles
from .view import View, doubts

ANY_YEAR, ONE_YEAR = "In any year of a range", "In one year"
_DEFAULT_SPAN = 10


class Chances(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        layers = {"truth": Layer("Forecast", palette.POSTERIOR)}
        self.stocks = StockChart(self.workspace, layers, name="chances", numbers=self._numbers)
        self.span = self.edits.on(switcher(ANY_YEAR, ONE_YEAR), self._store_years)
        self.years = self.edits.on(
            pmui.IntRangeSlider(label="Years", format="0", start=0, end=1, **COMPACT), self._store_years
        )
        self.year = self.edits.on(
            pmui.IntSlider(label="Year", format="0", start=0, end=1, **COMPACT), self._store_years
        )
        self.boxes: dict[str, pmui.FloatInput] = {}
        self.counted: dict[str, pmui.Checkbox] = {}
        self.lines: dict[str, Span] = {}
        self.joint, self.level_notice = Table(), Notice()
        self._rows = pn.Column(sizing_mode="stretch_width", margin=0)
        hint = Text("Type a level, or drag its line. Ticked stocks count in the joint chances.", kind="hint")
        self.controls = [self.span, self.years, self.year, hint, self._rows, self.level_notice]
        self._shades: list[BoxAnnotation] = []
        self._quantiles = RememberedQuantiles()
        self._chances: xr.Dataset | None = None
        self._dragged: dict[str, float] = {}
        self._placed: dict[str, float] = {}

    def refresh(self) -> None:
        if (outcome := self.state.best) is None:
            self.explain_absence("Press Fit, and the chances will appear here.")
            return
        data = outcome.inputs.data
        if self.stocks.arrange(data, self.scale(data)):
            self.stocks.show_series([])
            self._furnish(data)
        levels, (first, last) = self._levels(data), self._years(data)
        self._show_inputs(levels, first, last)
        self.stocks.show("truth", self._quantiles(outcome.result, self.display.probabilities))
        on_model_scale = {name: np.log(level) if data.log_scale else level for name, level in levels.items()}
        self.stocks.fit_axes(shrink=False, include=on_model_scale)

        chances = self._chances = chance_below(outcome.result, levels, years=(first, last))
        for name, chance in zip(levels, chances["chance"].to_numpy(), strict=True):
            self.stocks.panels[name].plot.title.text = PlainText(f"{name}: {percent(chance)}")
        when = f"in {first}" if first == last else f"in any year from {first} to {last}"
        self.stocks.chart.param.update(
            title=f"The chance of being below the line {when}",
            reading="Headings give the share of futures below the line in the grey years. "
            f"{self.display.band_reading}",
            flag=doubts(outcome),
        )
        counted = {name: level for name, level in levels.items() if name not in self.display.left_aside}
        if len(counted) > 1 and counted != levels:
            chances = chance_below(outcome.result, counted, years=(first, last))
            self._chances = self._chances.assign(chances[["joint_chance", "joint_chance_error"]].data_vars)
        self.joint.frame = _joint_table(chances, len(counted), first == last) if len(counted) > 1 else None
        self.reveal(self.stocks, self.joint)

    def _levels(self, data: EnsembleData) -> dict[str, float]:
        chosen = {
            name: level for name, level in self.display.levels.items() if level > 0 or not data.log_scale
        }
        return {name: chosen.get(name, lowest) for name, lowest in self._lowest.items()}

    def _years(self, data: EnsembleData) -> tuple[int, int]:
        observed = int(data.observations.values.dropna(how="all").index[-1])
        wanted = self.display.years or (observed + 1, observed + _DEFAULT_SPAN)
        first, last = (min(max(year, data.years[0]), data.years[-1]) for year in wanted)
        return first, last

    def _furnish(self, data: EnsembleData) -> None:
        """Give new panels their line and shading, and each variable its controls."""
        self._lowest = lowest_levels(data)
        self.lines, self.boxes, self.counted, self._shades = {}, {}, {}, []
        for name, panel in self.stocks.panels.items():
            line = Span(
                dimension="width",
                editable=True,
                line_color=palette.TROUBLE,
                line_width=3,
                name=f"level {name}",
            )
            line.on_change("location", partial(self._note_drag, name))
            shade = BoxAnnotation(fill_color=palette.NEUTRAL, fill_alpha=0.2, line_alpha=0, level="underlay")
            panel.plot.add_layout(shade)
            panel.plot.add_layout(line)
            self.lines[name] = line
            self._shades.append(shade)
            box = number_input(f"Level ({data.unit})", width=130, sizing_mode=None)
            self.boxes[name] = self.edits.on(box, partial(self._store_typed, name))
            self.counted[name] = self.edits.on(pmui.Checkbox(label=name, **COMPACT), self._store_counted)
        self._rows.objects = [
            pn.Row(self.counted[name], box, sizing_mode="stretch_width") for name, box in self.boxes.items()
        ]
        with self.edits.showing():
            ends = {"start": data.years[0], "end": max(data.years[-1], data.years[0] + 1)}
            self.years.param.update(**ends, value=(data.years[0], data.years[0]))
            self.year.param.update(**ends, value=data.years[0])
            first, last = self._years(data)
            self.span.value = ONE_YEAR if first == last else ANY_YEAR

    def _show_inputs(self, levels: dict[str, float], first: int, last: int) -> None:
        with self.edits.showing():
            if first != last:
                self.span.value = ANY_YEAR
            one_year = self.span.value == ONE_YEAR
            self.year.param.update(value=last, visible=one_year)
            self.years.param.update(value=(first, last), visible=not one_year)
            for name, level in levels.items():
                self.boxes[name].value = level
                self.counted[name].value = name not in self.display.left_aside
                line = self.lines[name]
                # A line that is being dragged is already there, give or take the rounding.
                if line.location is None or self._amount(line.location) != level:
                    self._placed[name] = line.location = self.stocks.scale.amount_to_axis(level)
        for shade in self._shades:
            shade.update(left=first - 0.5, right=last + 0.5)

    def _amount(self, position: float) -> float:
        return float(f"{self.stocks.scale.axis_to_amount(position):.3g}")

    def _note_drag(self, name: str, attribute: str, old: Any, new: float) -> None:
        if new != self._placed.get(name):
            self._dragged[name] = self._amount(new)
            self.page.soon(self._store_dragged)

    def _store_dragged(self) -> None:
        dragged, self._dragged = self._dragged, {}
        self._store_levels(dragged)

    def _store_typed(self, name: str) -> None:
        self._store_levels({name: self.boxes[name].value})

    def _store_levels(self, levels: dict[str, Any]) -> None:
        with self.level_notice.catching():
            for name, level in levels.items():
                if level is None or (self.stocks.scale.data.log_scale and level <= 0):
                    raise InputError(
                        "the level must be a number" + " above zero" * (level is not None), place=name
                    )
            self.display.levels = self.display.levels | levels

    def _store_counted(self) -> None:
        self.display.left_aside = [name for name, box in self.counted.items() if not box.value]

    def _store_years(self) -> None:
        one_year = self.span.value == ONE_YEAR
        self.display.years = [self.year.value] * 2 if one_year else list(self.years.value)
        self.refresh()

    def _numbers(self) -> pd.DataFrame | None:
        if self._chances is None:
            return None
        tables = chance_tables(self._chances)
        return pd.concat(
            [tables["chances.csv"], *([tables["joint.csv"]] if self.joint.frame is not None else [])]
        )


def _joint_table(chances: xr.Dataset, stocks: int, one_year: bool) -> pd.DataFrame:
    events = (
        {"at_least_one": JOINT_EVENTS["at_least_one"], "each": "All of them"} if one_year else JOINT_EVENTS
    )
    row = {label: percent(float(chances["joint_chance"].sel(event=event))) for event, label in events.items()}
    return pd.DataFrame([{"Below their lines": f"The {stocks} ticked stocks", **row}])
