"""The stock's future under a chosen catch or fishing rate."""

import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import palette
from ecocore.production import of_projection, quantiles

from ...charts.plots import Lines, Points, Ribbon, figure
from ...framework.latest import Latest
from ...framework.page import Page
from ...linking.button import UseAsSimulator
from ...widgets.controls import COMPACT
from ...widgets.text import Text, number, percent
from .view import BANDS, View, estimate_band, label_axis

_RULES = {"Fixed catch": "catch", "Fixed fishing rate": "fishing"}


class ProjectionView(View):
    follows = ("rule", "level", "horizon")

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        quiet = {"show_value": False, "tooltips": False, **COMPACT}
        self._level = page.link(pmui.FloatSlider(start=0, end=3, step=0.01, **quiet), self.state, "level")
        horizon = pmui.IntSlider(label="Years ahead", start=1, end=60, **COMPACT)
        self.linking = UseAsSimulator(page, "production")
        self.controls = [
            page.link(pmui.RadioButtonGroup(options=_RULES, **COMPACT), self.state, "rule"),
            self._level,
            page.link(horizon, self.state, "horizon"),
            self.linking,
        ]
        self._projecting = Latest(page, self._show_projection, self.notice.error)
        self._plots = biomass, catch = figure(), figure()
        biomass.y_range.start = catch.y_range.start = 0
        self._past = Ribbon(biomass, palette.POSTERIOR)
        self.future = Ribbon(biomass, palette.COMPARISON, name="production projection")
        self._past_catch = Points(catch, palette.OBSERVED, label="Catch")
        self._future_catch = Ribbon(catch, palette.COMPARISON)
        self._levels = [Lines(plot, hover=True, line_dash="dashed", line_width=1.5) for plot in self._plots]
        self._numbers = pd.DataFrame()
        self._answer = Text(kind="title")
        future = ("Projection", palette.COMPARISON, "band")
        self._biomass_chart = self.chart(
            biomass,
            lambda: self._numbers,
            title="Biomass",
            reading=BANDS,
            key=[("Fit", palette.POSTERIOR, "band"), future, ("Biomass at MSY", palette.NEUTRAL, "dashed")],
        )
        self._catch_chart = self.chart(
            catch,
            lambda: self._numbers,
            title="Catch",
            reading="A fixed catch falls short where the stock can no longer supply it.",
            key=[("Past", palette.OBSERVED, "point"), future, ("MSY", palette.NEUTRAL, "dashed")],
            min_height=200,
        )

    def show(self, result: xr.Dataset) -> None:
        state = self.state
        amount = number(state.amount(result))
        what = (
            f"Catch: {amount} {result.attrs['unit']}" if state.rule == "catch" else f"Fishing rate: {amount}"
        )
        self._level.label = f"{what} ({state.level:.0%} of the last)"
        self._projecting.request(lambda: (result, state.projection()))

    def _show_projection(self, outcome: tuple[xr.Dataset, xr.Dataset | None]) -> None:
        result, projection = outcome
        if result is not self.state.fit:
            return
        if projection is None:
            self.show_nothing("This fit did not converge, so it has no draws to project.")
            return
        target, unit = result.attrs["target"], result.attrs["unit"]
        past, stock = estimate_band(result, "biomass", target), projection.sel(taxon=target)
        future, catches = (
            pd.concat([past.tail(1), quantiles(stock["biomass_draws"])]),
            quantiles(stock["catch_draws"]),
        )
        self._past.show(past.index, past.T)
        self.future.show(future.index, future.T)
        self._past_catch.show(past.index, result["catch_observed"].sel(taxon=target))
        self._future_catch.show(catches.index, catches.T)
        span, last = [past.index[0], future.index[-1]], future.index[-1]
        for line, name in zip(self._levels, ("B_MSY", "MSY"), strict=True):
            line.show(span, [[float(result["reference"].sel(quantity=name))] * 2], palette.NEUTRAL, [name])
        for plot, label in zip(self._plots, ("Biomass", "Catch"), strict=True):
            label_axis(plot.yaxis, f"{label} ({unit})")

        self._numbers = of_projection(result, projection)
        final = self._numbers.iloc[-1]
        chances = [f"below a fifth of unfished ({percent(final['p_below_fifth_of_K'])})"]
        if "p_healthy" in final:
            chances.insert(0, f"above the MSY level ({percent(final['p_healthy'] + final['p_overfishing'])})")
        self._answer.text = f"Chances in {last} of a biomass {' or '.join(chances)}"
        broken = projection.attrs.get("broken_draws", 0) / projection.sizes["draw"]
        message = f"In {broken:.0%} of the draws the equations broke down. They are counted as collapses."
        self.notice.show(message if broken >= 0.01 else "", "warning")
        self.arrange(self._answer, self._biomass_chart, self._catch_chart)
