"""Every fitted model side by side, with the truth if the data were simulated."""

from typing import Any

import numpy as np
import pandas as pd

from ecocore.plots import number, palette
from ecocore.production import COMPARED, compare, stock_name

from ...charts.chart import Chart
from ...charts.plots import INTERVAL, Lines, add_hover, empty_source, figure, grid, label_axis, mark_level
from ...states.production import label_of
from ...widgets.controls import button
from ...widgets.text import Table
from ...widgets.verdicts import OUT_OF_DATE, badge
from .view import FitView

_TRUTH = "Truth"


class _Intervals:
    """One quantity's estimate and 95% interval in each model."""

    def __init__(self, quantity: str) -> None:
        self._quantity = quantity
        self.plot = plot = figure(title=quantity, x_label="")
        plot.xaxis.visible = plot.xgrid.visible = False
        plot.x_range.range_padding = 0.3
        plot.y_range.start = 0
        columns = ("x", "model", "colour", "estimate", "lower", "upper")
        self._source = empty_source(*columns, name=f"compared {quantity}")
        plot.segment("x", "lower", "x", "upper", color="colour", line_width=2.5, source=self._source)
        points = plot.scatter("x", "estimate", color="colour", size=9, source=self._source)
        add_hover(plot, points, {"Model": "@model", quantity: "@estimate{number}", "95%": INTERVAL})
        self._truth = mark_level(plot, None, line_color=palette.KNOWN_TRUTH, line_dash="dashed", line_width=2)
        # An invisible point keeps the truth inside the axis.
        self._anchor = plot.scatter([0], [np.nan], alpha=0).data_source

    def show(self, table: pd.DataFrame, colours: list[str], truth: float | None) -> None:
        name = self._quantity
        self._source.data = {
            "x": np.arange(len(table)),
            "model": list(table.index),
            "colour": colours,
            "estimate": table[name].to_numpy(),
            "lower": table[f"{name}_lower"].to_numpy(),
            "upper": table[f"{name}_upper"].to_numpy(),
        }
        self._truth.location = truth
        self._anchor.data = {"x": [0], "y": np.array([truth], dtype=float)}


class ComparisonView(FitView):
    def build(self) -> None:
        self.controls = [button("Fit every model", self.state.start_all_fits)]
        self._intervals = {quantity: _Intervals(quantity) for quantity in COMPARED}
        self._plot = figure(title="Biomass at the end of the year")
        self._plot.y_range.start = 0
        self._lines = Lines(self._plot, hover=True, line_width=2)
        self._truth = Lines(self._plot, hover=True, line_width=2, line_dash="dashed")
        panels = grid([self._plot, *(each.plot for each in self._intervals.values())], 4)
        panels.cols = ["minmax(0, 2.2fr)", *["minmax(0, 1fr)"] * 3]
        reading = "Bars and brackets are 95% intervals. Models may agree on MSY, yet not on size."
        self._chart = Chart(self.workspace, panels, title="The models side by side", reading=reading)
        self.table = Table(styles={"flex-shrink": "0"})

    def refresh(self) -> None:
        state, data = self.state, self.state.data
        models = [name for name in state.models if name in state.fits]
        if not models:
            self.explain_absence("No model has been fitted to these data yet. Press Fit every model.")
            return
        failed = [f"{label_of(name)}: {message}" for name, (_, message) in state.failures.items()]
        waiting = [f"Still to fit: {', '.join(map(label_of, state.queue))}."] if len(state.queue) > 1 else []
        results = {name: state.fits[name].result for name in models}
        several_stocks = len({stock_name(result) for result in results.values()}) > 1
        labels = [label_of(name) + several_stocks * f" ({stock_name(results[name])})" for name in models]
        colours = [palette.member_colour(1 + state.models.index(name)) for name in models]
        compared = compare(dict(zip(labels, results.values(), strict=True)), truth=data.truth)
        self._chart.numbers = compared.reset_index()
        units = ("Index per unit of biomass", data.unit, f"{data.unit} a year")
        for (quantity, intervals), unit in zip(self._intervals.items(), units, strict=True):
            intervals.show(compared.iloc[: len(models)], colours, data.truth.get(quantity))
            label_axis(intervals.plot.yaxis, unit)
        label_axis(self._plot.yaxis, data.unit)

        biomass = pd.concat(map(_at_year_end, results.values()), axis=1).sort_index()
        self._lines.show(biomass.index, biomass.to_numpy().T, colours, labels)
        key = [(label, colour, "line") for label, colour in zip(labels, colours, strict=True)]
        self._truth.clear()
        if data.true_biomass is not None:
            self._truth.show(data.true_biomass.index, [data.true_biomass], palette.KNOWN_TRUTH, [_TRUTH])
        if data.truth or data.true_biomass is not None:
            key.append((_TRUTH, palette.KNOWN_TRUTH, "dashed"))
        flags = [badge(result, state.is_out_of_date(name)) for name, result in results.items()]
        self._chart.param.update(key=key, flag=OUT_OF_DATE if OUT_OF_DATE in "".join(flags) else "")
        table = _in_words(compared).assign(Note=flags + [""] * bool(data.truth))
        self.table.param.update(frame=table, marked=list(table.index[table["Note"] != ""]))
        self.reveal(self.table, self._chart)
        self.notice.show("\n".join(failed + waiting), "error" if failed else "info")


def _at_year_end(result: Any) -> pd.Series:
    biomass = result["biomass"].sel(taxon=result.attrs["target"]).to_series()
    return biomass.set_axis(biomass.index - (result.attrs["biomass_timing"] == "start"))


def _in_words(compared: pd.DataFrame) -> pd.DataFrame:
    def cell(row: pd.Series, name: str) -> str:
        lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
        if name == "MSY" and pd.isna(row[name]):
            return "no peak"
        return number(row[name]) + ("" if pd.isna(lower) else f" ({number(lower)} to {number(upper)})")

    columns = {name: [cell(row, name) for _, row in compared.iterrows()] for name in COMPARED}
    peaks = compared["one_year_peak"].to_numpy()
    return pd.DataFrame({"Model": list(compared.index), **columns, "One-year peak": peaks})
