"""The forecast itself, beside what the prior alone predicted."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui
import xarray as xr

from ecocore import ensemble
from ecocore.ensemble.analysis import interpolated, truth_quantiles
from ecocore.plots import palette

from ...charts.stock_chart import Layer, StockChart
from ...framework.latest import Latest
from ...framework.page import Page
from ...states.ensemble_inputs import Inputs
from ...widgets.controls import COMPACT
from ...widgets.ensemble import display_controls, title_of
from ..priors.views import REFINED_DRAWS
from .view import View, doubts

_LAYERS = {
    "prior": Layer("Prior predictive", palette.PRIOR, filled=False, sets_axis=False, median=False),
    "truth": Layer("Forecast", palette.POSTERIOR),
}


class RememberedQuantiles:
    """The truth's quantiles, worked out again only for another result or other probabilities."""

    def __init__(self) -> None:
        self._result: Any = None
        self._probabilities: tuple[float, ...] = ()

    def __call__(self, result: xr.DataTree, probabilities: tuple[float, ...]) -> xr.DataArray:
        if result is not self._result or probabilities != self._probabilities:
            self._quantiles = truth_quantiles(result, probabilities=probabilities)
            self._result, self._probabilities = result, probabilities
        return self._quantiles


class Overview(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.stocks = StockChart(self.workspace, _LAYERS, name="forecast")
        self.whole_prior = self.edits.on(
            pmui.Switch(label="Zoom out to the whole prior", **COMPACT), self.refresh
        )
        outputs = pmui.Switch(label="Show the simulators", value=True, **COMPACT)
        self.outputs = self.edits.on(outputs, self.refresh)
        self.controls = [*display_controls(page, self.display), self.outputs, self.whole_prior]
        self._quantiles = RememberedQuantiles()
        self._predicting = Latest(page, self._receive_prior, self.notice.error)
        self._asked: tuple[Inputs, tuple[float, ...]] | None = None
        self._predicted: xr.DataArray | None = None
        self._framing: Any = None
        self.reveal(self.stocks)
        page.watch(self.state.fitting, "progress", self._follow_progress)

    def refresh(self) -> None:
        inputs, truth, label, flag = self._subject()
        self._predict(inputs)
        stocks = self.stocks
        framing = (self.whole_prior.value, self.outputs.value, truth is None)
        if afresh := stocks.arrange(inputs.data, self.scale(inputs.data)) or framing != self._framing:
            stocks.show_simulators(inputs.data.simulators if self.outputs.value else ())
        stocks.restyle("truth", label=label)
        stocks.restyle("prior", sets_axis=self.whole_prior.value or truth is None)
        stocks.show("truth", truth)
        stocks.show("prior", self._predicted)
        stocks.fit_axes(afresh=afresh)
        self._framing = framing
        reading = (
            f"Where the real stocks were and will be. {self.display.band_reading} Dashes are the prior's."
        )
        stocks.chart.param.update(title=f"{label}: {title_of(inputs.data)}", reading=reading, flag=flag)

    def _follow_progress(self) -> None:
        if self.state.fitting.status == "running":
            self.refresh()

    def _subject(self) -> tuple[Inputs, xr.DataArray | None, str, str]:
        """The inputs, the truth's quantiles, what to call them, and any reason to doubt them."""
        state, probabilities = self.state, self.display.probabilities
        so_far = state.fitting.progress.partial
        if state.fitting.status == "running" and so_far is not None and state.running_inputs:
            return state.running_inputs, interpolated(so_far, probabilities), "Draws so far", "Still fitting"
        if (outcome := state.best) is None:
            return state.priors.inputs, None, "Forecast", "Not fitted yet"
        label = "Quick preview" if outcome.is_estimate else "Forecast"
        return outcome.inputs, self._quantiles(outcome.result, probabilities), label, doubts(outcome)

    def _predict(self, inputs: Inputs) -> None:
        if (asked := (inputs, self.display.probabilities)) != self._asked:
            self._asked, self._predicted = asked, None
            self._predicting.drop()
            self._predicting.request(_prior_predictive(*asked))

    def _receive_prior(self, quantiles: xr.DataArray) -> None:
        self._predicted = quantiles
        self.notice.clear()
        self.refresh()


def _prior_predictive(inputs: Inputs, probabilities: tuple[float, ...]) -> Callable[[], xr.DataArray]:
    return lambda: truth_quantiles(
        ensemble.sample_prior(inputs.data, inputs.prior, draws=REFINED_DRAWS), probabilities=probabilities
    )
