"""Would it have worked?"""

import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.core import limits
from ecocore.ensemble.analysis import ENSEMBLE, RANDOM_WALK
from ecocore.plots import palette
from ecocore.results import run_record

from ...charts.chart import OUT_OF_DATE
from ...charts.stock_chart import Layer, StockChart
from ...framework.edits import offer
from ...framework.page import Page
from ...widgets.controls import COMPACT, TaskControls
from ...widgets.ensemble import select
from ...widgets.text import Notice, Table, Text
from .view import View

_LAYERS = {
    "rival": Layer("", palette.COMPARISON, filled=False),
    "ensemble": Layer(ENSEMBLE, palette.POSTERIOR),
}
_READING = "The points under the bands were hidden. A good outer band is narrow, yet holds 9 in 10 of them."
_SCORES = (
    "Error is the root mean square miss. CRPS also rewards honest uncertainty. Smaller is better for both, "
    "on the model's scale. About 90% should be covered."
)
_FORMATS = {"Error": ".3f", "CRPS": ".3f", "CRPS against the ensemble's": ".2f", "Covered": ".0%"}


class Hindcast(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        state = self.state
        self.stocks = StockChart(self.workspace, _LAYERS, name="hindcast", reading=_READING)
        self.years = page.link(
            pmui.IntInput(label="Years to hide", start=1, end=limits.HIDDEN_YEARS.most, **COMPACT),
            state,
            "hidden_years",
        )
        self.run = TaskControls(page, state.hindcasting, "Run the hindcast", state.start_hindcast)
        self.rival = self.edits.on(select("Draw beside it"), self.refresh)
        correct = pmui.Switch(label="Remove each simulator's past bias", value=True, **COMPACT)
        self.corrected = self.edits.on(correct, self.refresh)
        self.scores, self._warnings = Table(formats=_FORMATS), Notice()
        self.controls = [
            self.years,
            self.run,
            self.rival,
            self.corrected,
            self._warnings,
            Text(_SCORES, kind="hint"),
        ]

    def refresh(self) -> None:
        task = self.state.hindcasting
        self.rival.visible = self.corrected.visible = task.result is not None
        if task.result is None:
            self.explain_absence(
                "Press “Run the hindcast” to hide the latest observations and forecast them."
            )
            return
        data, stocks = task.result_inputs.data, self.stocks
        scores = task.result.sel(correction="bias_removed" if self.corrected.value else "raw", drop=True)
        rivals, hidden = scores["forecaster"].to_numpy().tolist()[1:], scores["year"].to_numpy().tolist()
        with self.edits.showing():
            offer(self.rival, {name: name for name in rivals}, self.rival.value or RANDOM_WALK)
        if stocks.arrange(data, self.scale(data), years=range(data.years[0], hidden[-1] + 1)):
            stocks.show_series([])
        stocks.restyle("rival", label=self.rival.value)
        for layer, forecaster in (("ensemble", ENSEMBLE), ("rival", self.rival.value)):
            forecast = scores["forecast"].sel(forecaster=forecaster, drop=True)
            # A band over a single year would have no width to be seen by.
            widened = forecast.isel(year=[0, 0]).assign_coords(year=[hidden[0] - 0.4, hidden[0] + 0.4])
            stocks.show(layer, forecast if len(hidden) > 1 else widened)
        stocks.fit_axes()
        flag = self.refit_doubts(task) or (OUT_OF_DATE if len(hidden) != self.state.hidden_years else "")
        stocks.chart.param.update(title=f"Forecasts made with observations up to {hidden[0] - 1}", flag=flag)
        self.scores.frame = _score_table(scores)
        self._warnings.show("\n".join(run_record(task.result)["warnings"]), "warning")
        self.reveal(stocks, self.scores)


def _score_table(scores: xr.Dataset) -> pd.DataFrame:
    columns = {
        "Forecast, best first": "forecaster",
        "Error": "overall_rmse",
        "CRPS": "overall_crps",
        "CRPS against the ensemble's": "relative_crps",
        "Covered": "overall_coverage",
        "Values scored": "overall_count",
    }
    table = pd.DataFrame({heading: scores[name].to_numpy() for heading, name in columns.items()})
    return table.sort_values("CRPS against the ensemble's")
