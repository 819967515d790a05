"""The production curve and the reference points."""

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource

from ecocore.plots import palette
from ecocore.production import reference_points

from ...charts.plots import Lines, Points, add_hover, figure
from ...framework.page import Page
from ...widgets.text import Table, Text, number
from .view import View, label_axis

_ROWS = {
    "MSY": "MSY: the largest catch that can be taken every year",
    "B_MSY": "Biomass at MSY",
    "F_MSY": "Fishing rate at MSY",
    "K": "Unfished biomass, K",
    "q": "Catchability, q",
    "one_year_peak": "One-year peak: the most it can grow in one unfished year. Not a steady yield",
}
_TRUE_POINTS = ("B_MSY", "MSY")


class YieldView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._plot = plot = figure()
        plot.x_range.start = plot.y_range.start = 0
        plot.xaxis.formatter = plot.yaxis[0].formatter
        columns = ("biomass", "yield", "lower", "upper")
        self._curve = ColumnDataSource({name: [] for name in columns}, name="production curve")
        plot.varea("biomass", "lower", "upper", color=palette.POSTERIOR, alpha=0.2, source=self._curve)
        line = plot.line("biomass", "yield", color=palette.POSTERIOR, line_width=2.5, source=self._curve)
        rows = {
            "Biomass": "@biomass{number}",
            "Yield": "@yield{number}",
            "95%": "@lower{number} to @upper{number}",
        }
        add_hover(plot, line, rows, mode="vline")
        self._one_year = Lines(plot, hover=True, line_width=2, line_dash="dashed")
        self._history = Points(plot, palette.OBSERVED, label="Catch", fill_alpha=0.6)
        self._cross = ColumnDataSource({name: [] for name in ("x0", "y0", "x1", "y1")})
        plot.segment("x0", "y0", "x1", "y1", color=palette.POSTERIOR, line_width=1.5, source=self._cross)
        self._peak = Points(plot, palette.POSTERIOR, label="MSY", size=11)
        self._truth = Points(plot, palette.KNOWN_TRUTH, label="True MSY", size=14, marker="diamond")
        self._numbers = pd.DataFrame()
        self._chart = self.chart(plot, lambda: self._numbers, title="What the stock can yield")
        self.answer = Text(kind="title")
        self.table = Table(styles={"flex-shrink": "0"})

    def show(self, result: xr.Dataset) -> None:
        unit, points = result.attrs["unit"], reference_points(result)
        label_axis(self._plot.xaxis, f"Biomass ({unit})")
        label_axis(self._plot.yaxis, f"Yield ({unit} a year)")
        curve = pd.DataFrame({name: result[f"curve_{name}"] for name in self._curve.data})
        self._curve.data = {name: values.to_numpy() for name, values in curve.items()}
        stock = result.sel(taxon=result.attrs["target"])
        self._history.show(stock["biomass"], stock["catch_observed"])
        key = [
            ("Steady yield, with 95% band", palette.POSTERIOR, "band"),
            ("Past catches", palette.OBSERVED, "point"),
        ]
        reading = "A catch below the solid curve lets the stock grow, and one above it wears the stock down."

        self._one_year.clear()
        curves = {"steady": curve}
        if "one_year_biomass" in result:
            one_year = pd.DataFrame(
                {"biomass": result["one_year_biomass"], "yield": result["one_year_production"]}
            )
            curves["one year"] = growing = one_year[one_year["yield"] >= 0]
            self._one_year.show(
                growing["biomass"], [growing["yield"]], palette.COMPARISON, ["One year's growth"]
            )
            key.append(("One year's growth", palette.COMPARISON, "dashed"))
            if result.sizes["taxon"] > 1:
                reading += (
                    " The dashed curve gives the other groups no time to adjust, so it is no steady yield."
                )
        self._numbers = pd.concat(curves, names=["curve"]).reset_index("curve")

        x, y = points.loc["B_MSY"], points.loc["MSY"]
        self._peak.show([x["estimate"]], [y["estimate"]])
        ends = [
            [x["lower"], y["estimate"], x["upper"], y["estimate"]],
            [x["estimate"], y["lower"], x["estimate"], y["upper"]],
        ]
        self._cross.data = dict(zip(("x0", "y0", "x1", "y1"), np.transpose(ends).copy(), strict=True))
        truth = self.state.data.truth
        self._truth.show(*([truth.get(name, np.nan)] for name in _TRUE_POINTS))
        if all(name in truth for name in _TRUE_POINTS):
            key.append(("True MSY", palette.KNOWN_TRUTH, "point"))
        self._chart.param.update(key=key, reading=reading)
        self.answer.text = _answer(y, unit)

        table = points.reindex([name for name in _ROWS if name in points.index])
        table = table.set_axis(["Estimate", "2.5%", "97.5%"], axis=1)
        table.insert(0, "Reference point", [_ROWS[name] for name in table.index])
        self.table.frame = table.assign(Truth=pd.Series(truth, dtype=float)) if truth else table
        self.arrange(self.answer, self._chart, self.table)


def _answer(msy: pd.Series, unit: str) -> str:
    if np.isnan(msy["estimate"]):
        return "This model has no MSY: its steady yield has no peak"
    interval = "" if np.isnan(msy["lower"]) else f" (95%: {number(msy['lower'])} to {number(msy['upper'])})"
    return f"MSY is about {number(msy['estimate'])} {unit} a year{interval}"
