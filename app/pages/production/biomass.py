"""Biomass as the priors imply it, and as the fit finds it."""

from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import palette
from ecocore.production import TARGET, prior_predictive, quantiles, stock_name

from ...charts.chart import OUT_OF_DATE, Chart
from ...charts.plots import Lines, Points, Ribbon, figure, ratio_ticks
from ...framework.edits import UserEdits, offer
from ...framework.latest import Latest
from ...framework.page import Page
from ...widgets.controls import COMPACT
from ...widgets.text import percent
from .view import View, estimate_band, label_axis

PRIOR_DRAWS = 400
_SINGLE_DRAWS = 12
_PRIOR_READING = (
    "The index plays no part here. Bands hold 50% and 95% of the draws, and thin lines are single draws. "
    "One that cannot supply a catch falls to zero."
)


def index_colour(position: int) -> str:
    return palette.member_colour(position) if position else palette.OBSERVED


class BiomassView(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._edits = UserEdits(page)
        self._group = self._edits.on(pmui.Select(label="Group shown", visible=False, **COMPACT), self.redraw)
        self._log = self._edits.on(
            pmui.Checkbox(label="Log axis", size="small", margin=(0, 10)), self._rescale
        )
        self.controls = [self._group, self._log]
        self._simulating = Latest(page, self._show_prior, self._fail_prior)
        self._simulated: Any = None
        self._prior_numbers = self._fit_numbers = pd.DataFrame()
        before, after = self._figures()
        self._prior_chart = Chart(
            before,
            title="What the priors imply",
            key=[("Prior", palette.PRIOR, "band"), ("Catch", palette.OBSERVED, "line")],
            numbers=lambda: self._prior_numbers,
            workspace=page.workspace,
        )
        self.fit_chart = self.chart(
            after,
            lambda: self._fit_numbers,
            reading="Points are the index, rescaled to biomass. Bands are the 50% and 95% intervals.",
        )
        self.arrange(self._prior_chart, self.fit_chart)

    def draw(self) -> None:
        data, config = self.state.data, self.state.config
        if self._simulated != (data, config):
            self._simulated = data, config
            self._simulating.request(lambda: prior_predictive(data, config, draws=PRIOR_DRAWS))
        super().draw()

    def show(self, result: xr.Dataset) -> None:
        target, data = result.attrs["target"], self.state.data
        names = {stock_name(result) if name == target else str(name): name for name in result["taxon"].values}
        with self._edits.showing():
            offer(self._group, names, self._group.value if self._group.value in names.values() else target)
            self._group.visible = len(names) > 1
        group = self._group.value
        band = estimate_band(result, "biomass", group)
        self._fit.show(band.index, band.T)

        indices = result["index"].values[result["index_taxon"].values == group]
        scaled = (result["index_observed"] / result["catchability"]).sel(index=indices).to_pandas()
        self._index.show(np.tile(band.index, len(indices)), scaled.to_numpy().T.ravel())
        colours = [index_colour(i) for i in range(len(indices))]
        self._index.source.data = {
            **self._index.source.data,
            "colour": np.repeat(colours, len(band)).tolist(),
        }
        key = [("Fit", palette.POSTERIOR, "band")]
        key += [
            (name if len(indices) > 1 else "Index", colours[i], "point") for i, name in enumerate(indices)
        ]

        self._truth.clear()
        if data.true_biomass is not None and group == target:
            # The truth is at the end of each year, which is the start of the next.
            years = data.true_biomass.index + (result.attrs["biomass_timing"] == "start")
            self._truth.show(years, [data.true_biomass], palette.KNOWN_TRUTH, ["Truth"])
            key.append(("Truth", palette.KNOWN_TRUTH, "dashed"))
        shown = next(label for label, name in names.items() if name == group)
        shown = "the stock" if shown == TARGET else shown
        title = f"What the fit finds: {shown} at the {result.attrs['biomass_timing']} of each year"
        self.fit_chart.param.update(key=key, title=title)
        self._fit_numbers = band.join(scaled.add_prefix("index / q: ")).reset_index()

    def show_nothing(self, reason: str = "") -> None:
        for layer in (self._fit, self._truth):
            layer.clear()
        self._index.source.data = {"x": [], "y": [], "colour": []}
        running = self.state.model in self.state.queue
        self.fit_chart.param.update(
            title="What the fit finds", key=[], flag="Fitting…" if running else "Press Fit"
        )
        self._fit_numbers = pd.DataFrame()

    def _figures(self) -> tuple[Any, Any]:
        self._plots = before, after = tuple(figure(log_y=self._log.value) for _ in range(2))
        if self._log.value:
            before.yaxis.ticker, after.yaxis.ticker = ratio_ticks(), ratio_ticks()
        else:
            before.y_range.start = after.y_range.start = 0
        self.prior = Ribbon(before, palette.PRIOR, name="production prior")
        self._singles = Lines(before, line_width=0.7, line_alpha=0.6)
        self._catch = Lines(before, hover=True, line_width=2)
        # The pale band of a vague prior reaches so high that it would flatten all else, so it sets no range.
        reach = before.scatter([], [], alpha=0)
        self._reach, before.y_range.renderers = reach.data_source, [reach]
        self._fit = Ribbon(after, palette.POSTERIOR, name="production biomass")
        self._truth = Lines(after, hover=True, line_width=2, line_dash="dashed")
        self._index = Points(after, palette.OBSERVED, label="Index / q")
        self._index.source.data = {"x": [], "y": [], "colour": []}
        self._index.renderer.glyph.fill_color = "colour"
        return before, after

    def _rescale(self) -> None:
        for chart, plot in zip((self._prior_chart, self.fit_chart), self._figures(), strict=True):
            chart.show(plot)
        self._simulated = None
        self.redraw()

    def _show_prior(self, prior: xr.Dataset) -> None:
        data = self._simulated[0]
        band, draws = quantiles(prior["biomass_draws"]), prior["biomass_draws"].to_numpy()
        stock = prior.attrs.get("stock", prior.attrs["target"])
        catch = data.catch.reindex(index=band.index, columns=[stock])[stock].fillna(0).to_numpy()
        # A collapse has no logarithm, so it is drawn at the foot of the axis.
        floor = band["q50"].max() / 1000 if self._log.value else 0.0
        self.prior.show(band.index, np.maximum(band.T, floor))
        self._singles.show(band.index, np.maximum(draws[:_SINGLE_DRAWS], floor), palette.PRIOR)
        self._catch.show(band.index, [np.maximum(catch, floor)], palette.OBSERVED, ["Catch"])
        top = band["q975"].max() if self._log.value else min(band["q975"].max(), 2 * band["q75"].max())
        self._reach.data = {"x": band.index[:2].to_numpy(), "y": np.array([floor, max(top, catch.max())])}
        for plot in self._plots:
            label_axis(plot.yaxis, f"Biomass ({data.unit})")
        share = float(prior["impossible"].mean())
        title = (
            f"What the priors imply: these catches would have been impossible in {percent(share)} of draws"
        )
        self._prior_chart.param.update(title=title, reading=_PRIOR_READING, flag="")
        self._prior_numbers = band.assign(catch=catch, impossible_share=share).reset_index()

    def _fail_prior(self, message: str) -> None:
        self._prior_chart.param.update(reading=message, flag=OUT_OF_DATE)
