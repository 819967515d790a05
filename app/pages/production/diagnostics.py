"""How well the fit follows the data, what it assumed to do so, and how it changed as years were added."""

from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import normal_band, palette
from ecocore.production import natural_parameters, of_retrospective
from ecocore.results import verdict

from ...charts.chart import Chart, stacked
from ...charts.plots import (
    Lines,
    Points,
    Ribbon,
    add_hover,
    empty_source,
    figure,
    grid,
    label_axis,
    mark_level,
)
from ...states.production import label_of
from ...widgets.controls import COMPACT, TaskControls
from ...widgets.layout import filling_row, place
from ...widgets.text import Table, Title
from ...widgets.verdicts import OUT_OF_DATE
from .view import FitView, index_colour

_LOG_CHANGE = "Log change a year"
_DEVIATIONS = {
    "process_error": ("Growth", _LOG_CHANGE),
    "consumption_error": ("Feeding", _LOG_CHANGE),
    "recruitment_error": ("Recruits", _LOG_CHANGE),
}
_MEANS = {"mean_age": ("Mean age", "Years"), "mean_weight": ("Mean weight", "Share of full size")}
_SERIES = ("biomass", "fishing")
_COLUMNS = {"K": "K", "MSY": "MSY", "B_MSY": "Biomass at MSY", "F_MSY": "Fishing rate at MSY"}

Bands = dict[tuple[str, str], pd.DataFrame]


class _Panels:
    """A ribbon for each of some yearly estimates. The figures are rebuilt only if their names change."""

    def __init__(self, view: FitView, about_zero: bool, **params: Any) -> None:
        self.bands: Bands = {}
        self._ribbons: list[Ribbon] = []
        self._about_zero = about_zero
        self.chart = view.chart(key=[("Fit", palette.POSTERIOR, "band")], **params)

    def show(self, bands: Bands) -> None:
        if bands and list(bands) != list(self.bands):
            plots = [figure(title=title if len(bands) > 1 else "", y_label=unit) for title, unit in bands]
            self._ribbons = [Ribbon(plot, palette.POSTERIOR) for plot in plots]
            for plot in plots:
                plot.xaxis.ticker.desired_num_ticks = 3 if len(plots) > 1 else 6
                if self._about_zero:
                    mark_level(plot, 0)
            self.chart.show(grid(plots))
        self.bands = bands
        for ribbon, band in zip(self._ribbons, bands.values(), strict=False):
            ribbon.show_band(band)
        self.chart.numbers = stacked({title: band for (title, _), band in bands.items()}, "series")


def _bands(result: xr.Dataset, wanted: dict[str, tuple[str, str]]) -> Bands:
    """By title and unit, for each subject of each of the `wanted` variables that the fit has."""
    bands = {}
    for name, (title, unit) in wanted.items():
        if name in result:
            dimension = result[name].dims[1]
            present = result[[name, f"{name}_se"]].dropna(dimension, how="all").dropna("year", how="all")
            for subject in (subjects := present[dimension].values):
                band = normal_band(*present.sel({dimension: subject}).data_vars.values())
                bands[f"{title}, {subject}" if len(subjects) > 1 else title, unit] = band
    return bands


class DiagnosticsView(FitView):
    def build(self) -> None:
        plot = figure(y_label="Standard errors")
        for at, dash in ((0, "solid"), (-2, "dashed"), (2, "dashed")):
            mark_level(plot, at, line_dash=dash)
        plot.y_range.min_interval = 5
        self._source = empty_source("year", "index", "residual", "colour", name="residuals")
        plot.segment("year", 0, "year", "residual", color="colour", alpha=0.4, source=self._source)
        points = plot.scatter("year", "residual", color="colour", size=6, source=self._source)
        add_hover(plot, points, {"Index": "@index", "Year": "@year", "Residual": "@residual{number}"})
        reading = "The index against the fit. Look for long runs on one side, or many past ±2."
        self._residual_chart = self.chart(plot, title="Residuals", reading=reading)
        reading = "Above zero, the stock did better than the model's rules explain. Bands: 50% and 90%."
        self._deviations = _Panels(self, about_zero=True, title="Process errors", reading=reading)
        reading = "Fishing takes the old, and leaves more food for the rest."
        self._means = _Panels(self, about_zero=False, title="Age and weight", reading=reading)
        self._parameters = Table(sizing_mode="stretch_both")
        self._top, self._bottom = filling_row(), filling_row()

    def show(self, result: xr.Dataset) -> None:
        residuals = self._residual_chart.numbers = result["residual"].to_series().dropna().reset_index()
        colours = {name: index_colour(i) for i, name in enumerate(result["index"].values.tolist())}
        columns = {name: values.tolist() for name, values in residuals.items()}
        self._source.data = columns | {"colour": [colours[name] for name in columns["index"]]}
        several = len(colours) > 1
        self._residual_chart.key = [(name, colour, "point") for name, colour in colours.items() if several]

        self._deviations.show(_bands(result, _DEVIATIONS))
        self._means.show(_bands(result, _MEANS))

        table = natural_parameters(result)
        poor = list(np.flatnonzero(table.pop("poor_rhat"))) if "poor_rhat" in table else []
        headings = {"name": "Parameter", "estimate": "Estimate", "lower": "95% from", "upper": "to"}
        headings |= {"rhat": "R-hat", "ess_bulk": "Effective draws"}
        self._parameters.frame = table.rename(columns=headings)
        self._parameters.formats = {"R-hat": ".3f", "Effective draws": ",.0f"}
        self._parameters.marked = poor
        place(self._top, self._residual_chart, self._parameters)
        charts = [panels.chart for panels in (self._deviations, self._means) if panels.bands]
        place(self._bottom, *charts)
        self.reveal(self._top, *([self._bottom] if charts else []))


class RetrospectiveView(FitView):
    """Would we have said the same a few years ago?"""

    def build(self) -> None:
        state = self.state
        self.controls = [
            self.bind(pmui.IntSlider(**COMPACT), state.param.peels),
            TaskControls(self.page, state.peeling, "Run the retrospective", state.start_retrospective),
        ]
        self._plots = figure(), figure(y_label="Fishing rate a year")
        self._lines = [Lines(plot, hover=True, line_width=2, name="retrospective") for plot in self._plots]
        self._ends = [Points(plot, palette.OBSERVED, label="Last estimate", size=7) for plot in self._plots]
        for plot in self._plots:
            plot.y_range.start = 0
        self.peels_chart = Chart(
            self.workspace,
            grid(self._plots, 2),
            reading="Each line is a fit that stops a year earlier. Ends that always fall on one side of the "
            "full fit mean that the model keeps revising itself one way.",
            numbers=lambda: of_retrospective(state.peeling.result),
        )
        self._answer = Title()
        self.table = Table(styles={"flex-shrink": "0", "overflow": "auto"}, max_height=210)
        self.watch(state.peeling, "result")

    def refresh(self) -> None:
        peeled = self.state.peeling.result
        if peeled is None:
            hint = "A retrospective refits the model without its last years. Press Run the retrospective."
            self.explain_absence(hint)
            return
        self.peels_chart.flag = OUT_OF_DATE if self.state.is_retrospective_out_of_date else ""
        self.show(peeled)

    def show(self, result: xr.Dataset) -> None:
        last_years = result["last_year"].values
        converged = np.array([verdict(result.sel(last_year=year)).converged for year in last_years])
        labels = [f"To {year}" for year in last_years]
        colours = [palette.POSTERIOR, *map(palette.member_colour, range(len(labels) - 1))]
        colours = np.where(converged, colours, palette.TROUBLE).tolist()
        for name, lines, ends in zip(_SERIES, self._lines, self._ends, strict=True):
            positive = result[name].where(result[name] > 0).values[::-1]
            lines.show(result["year"], positive, colours[::-1], labels[::-1])
            ends.show(last_years, result[name].sel(year=result["last_year"]))
        label_axis(self._plots[0].yaxis, f"Biomass ({result.attrs['unit']})")
        key = [(label, colour, "line") for label, colour in zip(labels, colours, strict=True)]
        self.peels_chart.param.update(key=key, title=f"Retrospective: {label_of(result.attrs['model'])}")

        rho = float(result["mohns_rho"].sel(of="biomass"))
        side = "above" if rho > 0 else "below"
        answer = f"Earlier fits ended {abs(rho):.1%} {side} today's on average (Mohn's ρ = {rho:z.3f})"
        self._answer.text = "No refit converged" if np.isnan(rho) else answer
        points = pd.DataFrame(result["reference"].to_pandas())[list(_COLUMNS)].rename(columns=_COLUMNS)
        points.insert(0, "Fit", np.char.add(labels, np.where(converged, "", ", not converged")))
        self.table.param.update(frame=points, marked=list(last_years[~converged]))
        self.reveal(self._answer, self.peels_chart, self.table)
