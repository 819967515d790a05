"""How well the fit follows the data, and what it had to assume to do so."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource, Span

from ecocore.plots import palette
from ecocore.production import natural_parameters, normal_quantiles

from ...charts.plots import Ribbon, add_hover, figure, grid
from ...framework.page import Page
from ...widgets.text import Table
from .biomass import index_colour
from .view import View, row

_DEVIATIONS = {"process_error": "Growth", "consumption_error": "Feeding", "recruitment_error": "Recruits"}
_MEANS = {"mean_age": ("Mean age", "Years"), "mean_weight": ("Mean weight", "Share of full size")}

Bands = dict[tuple[str, str], pd.DataFrame]


def level_line(plot: Any, at: float, dash: str = "solid") -> None:
    plot.add_layout(Span(location=at, dimension="width", line_color=palette.NEUTRAL, line_dash=dash))


class _Panels:
    """A ribbon for each of some yearly estimates. The figures are rebuilt only if their names change."""

    def __init__(self, view: View, about_zero: bool, **params: Any) -> None:
        self._bands: Bands = {}
        self._ribbons: list[Ribbon] = []
        self._about_zero = about_zero
        self.chart = view.chart(figure(), self._numbers, key=[("Fit", palette.POSTERIOR, "band")], **params)

    def show(self, bands: Bands) -> None:
        if bands and list(bands) != list(self._bands):
            plots = [figure(title=title if len(bands) > 1 else "", y_label=unit) for title, unit in bands]
            self._ribbons = [Ribbon(plot, palette.POSTERIOR) for plot in plots]
            for plot in plots:
                plot.xaxis.ticker.desired_num_ticks = 3 if len(plots) > 1 else 6
                if self._about_zero:
                    level_line(plot, 0)
            self.chart.show(grid(plots))
        self._bands = bands
        for ribbon, band in zip(self._ribbons, bands.values(), strict=False):
            ribbon.show(band.index, band.T)

    def _numbers(self) -> pd.DataFrame:
        return pd.concat(
            {title: band for (title, _), band in self._bands.items()}, names=["series"]
        ).reset_index()


def _bands(result: xr.Dataset, name: str, title: str, unit: str) -> Bands:
    if name not in result:
        return {}
    dimension = result[name].dims[1]
    present = result[[name, f"{name}_se"]].dropna(dimension, how="all").dropna("year", how="all")
    subjects = present[dimension].values
    return {
        (f"{title}, {subject}" if len(subjects) > 1 else title, unit): normal_quantiles(
            *present.sel({dimension: subject}).data_vars.values()
        )
        for subject in subjects
    }


class DiagnosticsView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        plot = figure(y_label="Standard errors")
        for at, dash in ((0, "solid"), (-2, "dashed"), (2, "dashed")):
            level_line(plot, at, dash)
        plot.y_range.min_interval = 5
        self._source = ColumnDataSource(
            {"year": [], "index": [], "residual": [], "colour": []}, name="residuals"
        )
        plot.segment("year", 0, "year", "residual", color="colour", alpha=0.4, source=self._source)
        points = plot.scatter("year", "residual", color="colour", size=6, source=self._source)
        add_hover(plot, points, {"Index": "@index", "Year": "@year", "Residual": "@residual{number}"})
        self._residuals = pd.DataFrame()
        self._residual_chart = self.chart(
            plot,
            lambda: self._residuals,
            title="Residuals",
            reading="The index against the fit. Look for long runs on one side, or many past ±2.",
        )
        self._deviations = _Panels(
            self,
            about_zero=True,
            title="Process errors",
            reading="Above zero, the stock did better than the model's rules explain.",
        )
        self._means = _Panels(
            self,
            about_zero=False,
            title="Age and weight",
            reading="Fishing takes the old, and leaves more food for the rest.",
        )
        self._parameters = Table(sizing_mode="stretch_both")
        self._top, self._bottom = row(), row()

    def show(self, result: xr.Dataset) -> None:
        self._residuals = result["residual"].to_series().dropna().reset_index()
        colours = {name: index_colour(i) for i, name in enumerate(result["index"].values.tolist())}
        columns = {name: values.tolist() for name, values in self._residuals.items()}
        self._source.data = columns | {"colour": [colours[name] for name in columns["index"]]}
        several = len(colours) > 1
        self._residual_chart.key = [(name, colour, "point") for name, colour in colours.items() if several]

        deviations: Bands = {}
        for name, title in _DEVIATIONS.items():
            deviations |= _bands(result, name, title, "Log change a year")
        means: Bands = {}
        for name, (title, unit) in _MEANS.items():
            means |= _bands(result, name, title, unit)
        self._deviations.show(deviations)
        self._means.show(means)

        table = natural_parameters(result)
        poor = list(np.flatnonzero(table.pop("poor_rhat"))) if "poor_rhat" in table else []
        headings = {"name": "Parameter", "estimate": "Estimate", "lower": "2.5%", "upper": "97.5%"}
        self._parameters.frame = table.rename(
            columns=headings | {"rhat": "R-hat", "ess_bulk": "Effective draws"}
        )
        self._parameters.formats = {"R-hat": ".3f", "Effective draws": ",.0f"}
        self._parameters.marked = poor
        layout = {
            self._top: [self._residual_chart, self._parameters.__panel__()],
            self._bottom: [
                panels.chart
                for panels, bands in ((self._deviations, deviations), (self._means, means))
                if bands
            ],
        }
        for line, items in layout.items():
            if line.objects != items:
                line.objects = items
        self.arrange(*(line for line, items in layout.items() if items))
