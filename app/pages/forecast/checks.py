"""Reasons to trust a fit or not: its record on hidden years, and how its chains mixed."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui
import xarray as xr

from ecocore.ensemble.analysis import ENSEMBLE, RANDOM_WALK, flat, traces
from ecocore.plots import palette
from ecocore.results import LARGEST_RHAT, LEAST_ESS, rounded_up

from ...charts.chart import Chart
from ...charts.plots import Lines, figure
from ...charts.stock_chart import Layer, StockChart
from ...states.forecast import Outcome
from ...widgets.controls import COMPACT, TaskControls, int_input, offer, select
from ...widgets.layout import filling_row
from ...widgets.text import Hint, Notice, Table, Text
from ...widgets.verdicts import OUT_OF_DATE, show_verdict
from .view import AnalysisView, ForecastView

_LAYERS = {
    "rival": Layer("", palette.COMPARISON, filled=False),
    "ensemble": Layer("", palette.POSTERIOR),
}
_READING = "The points under the bands were hidden. A good outer band is narrow, yet holds 9 in 10 of them."
_SCORES = (
    "Error is the root mean square miss. CRPS also rewards honest uncertainty. Smaller is better for both, "
    "on the model's scale. About 90% should be covered."
)
_FORMATS = {"Error": ".3f", "CRPS": ".3f", "CRPS against the ensemble's": ".2f", "Covered": ".0%"}
_MOST_LISTED = 60
_EXPLANATIONS = (
    f"R-hat compares the chains with each other. At {LARGEST_RHAT} or less, they agree.\n"
    f"The effective sample size (ESS) is how many independent draws these are worth. {LEAST_ESS} is enough."
)


class Hindcast(ForecastView):
    """Would it have worked?"""

    def build(self) -> None:
        state = self.state
        self.stocks = StockChart(self.workspace, _LAYERS, "hindcast", simulators=False, reading=_READING)
        self.years = self.bind(int_input(), state.param.hidden_years)
        self.run = TaskControls(self.page, state.hindcasting, "Run the hindcast", state.start_hindcast)
        self.rival = self.bind(select("Draw beside it"))
        correct = pmui.Switch(label="Remove each simulator's past bias", value=True, **COMPACT)
        self.corrected = self.bind(correct)
        self.scores, self._warnings = Table(formats=_FORMATS), Notice()
        hint = Hint(_SCORES)
        self.controls = [self.years, self.run, self.rival, self.corrected, self._warnings, hint]

    def refresh(self) -> None:
        task = self.state.hindcasting
        self.rival.visible = self.corrected.visible = task.result is not None
        if task.result is None:
            hint = "Press “Run the hindcast” to hide the latest observations and forecast them."
            self.explain_absence(hint)
            return
        data, stocks = task.result_inputs.data, self.stocks
        scores = task.result.sel(correction="bias_removed" if self.corrected.value else "raw", drop=True)
        rivals, hidden = scores["forecaster"].to_numpy().tolist()[1:], scores["year"].to_numpy().tolist()
        offer(self.rival, rivals, otherwise=RANDOM_WALK)
        stocks.arrange(self.scale(data), years=range(data.years[0], hidden[-1] + 1))
        for layer, forecaster in (("ensemble", ENSEMBLE), ("rival", self.rival.value)):
            forecast = scores["forecast"].sel(forecaster=forecaster, drop=True)
            # A band over a single year would have no width to be seen by.
            widened = forecast.isel(year=[0, 0]).assign_coords(year=[hidden[0] - 0.4, hidden[0] + 0.4])
            stocks.show(layer, forecast if len(hidden) > 1 else widened, label=forecaster)
        stocks.fit_axes()
        flag = self.badge_of(task) or (OUT_OF_DATE if len(hidden) != self.state.hidden_years else "")
        stocks.chart.param.update(title=f"Forecasts made with observations up to {hidden[0] - 1}", flag=flag)
        self.scores.frame = _score_table(scores)
        show_verdict(self._warnings, task.result, "")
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


class Sampler(AnalysisView):
    """Can we trust the sampler?"""

    def build(self) -> None:
        self.quantity = self.bind(select("Quantity"))
        self.row = self.bind(select("Which, worst first"))
        self.stan_report = Text()
        self.controls = [self.quantity, self.row, Hint(_EXPLANATIONS), self.stan_report]
        trace_plot = figure(x_label="Draw", y_label="Value, on the model's scale")
        rank_plot = figure(x_label="Rank among all draws (%)", y_label="Share of the chain's draws (%)")
        rank_plot.y_range.start = 0
        self.traces = Lines(trace_plot, hover=True, name="traces", line_width=0.8, line_alpha=0.7)
        self.ranks = Lines(rank_plot, hover=True, name="ranks", line_width=1.5)
        about_traces = "Each colour is a chain. They should overlap in one level, fuzzy band, with no drift."
        self.trace_chart = Chart(self.workspace, trace_plot, reading=about_traces)
        about_ranks = "Each chain should stay near 5%. One that slopes has explored a different region."
        self.rank_chart = Chart(self.workspace, rank_plot, title="Ranks", reading=about_ranks)
        self._charts = filling_row(self.trace_chart, self.rank_chart)
        self.table = Table(formats={"Largest R-hat": ".3f", "Smallest ESS": ",.0f"})

    def analyse(self, result: xr.DataTree, choice: Any) -> xr.Dataset:
        return traces(result)

    def paint(self, analysed: xr.Dataset, outcome: Outcome, flag: str) -> None:
        rows = flat(analysed[["rhat", "ess_bulk"]])
        offer(self.quantity, {name.replace("_", " "): name for name in rows["quantity"].unique()})
        worst = rows[rows["quantity"] == self.quantity.value].sort_values("ess_bulk").head(_MOST_LISTED)
        offer(self.row, {label.partition(": ")[2]: int(row) for row, label in worst["label"].items()})
        chosen = analysed.isel(row=self.row.value)
        chains = range(chosen.sizes["chain"])
        look = [palette.member_colour(chain) for chain in chains], [f"Chain {chain + 1}" for chain in chains]
        self.traces.show(np.arange(chosen.sizes["draw"]), chosen["trace"].to_numpy(), *look)
        middles = (np.arange(chosen.sizes["bin"]) + 0.5) * 100 / chosen.sizes["bin"]
        self.ranks.show(middles, 100 * chosen["ranks"].to_numpy() / chosen.sizes["draw"], *look)
        rhat, ess = rounded_up(float(chosen["rhat"])), np.floor(float(chosen["ess_bulk"]))
        self.trace_chart.title = str(chosen["label"].item()).replace("_", " ")
        self.rank_chart.title = f"Ranks (R-hat {rhat:.3f}, ESS {ess:,.0f})"
        for chart, name in ((self.trace_chart, "trace"), (self.rank_chart, "ranks")):
            chart.flag, chart.numbers = flag, partial(flat, chosen[name])

        groups = rows.groupby("quantity", sort=False)
        largest, smallest = rounded_up(groups["rhat"].max()), groups["ess_bulk"].min() // 1
        summary = pd.DataFrame({"Largest R-hat": largest, "Smallest ESS": smallest})
        good = (largest <= LARGEST_RHAT) & (smallest >= LEAST_ESS)
        summary.insert(0, "Quantity", summary.index.str.replace("_", " "))
        summary["Verdict"] = np.where(good, "Converged", "Needs more draws")
        self.table.param.update(frame=summary, marked=summary.index[~good].tolist())
        self.stan_report.text = _stan_report(outcome.result.attrs)
        self.reveal(self._charts, self.table)


def _stan_report(attrs: dict[Any, Any]) -> str:
    if attrs["engine"] != "stan":
        return ""
    return (
        f"Stan ({attrs['stan_backend']}) had {attrs['divergences']} divergences. "
        f"Any at all can bias the result.\nIts deepest tree was {attrs['deepest_tree']}, and "
        f"{attrs['tree_depth_hits']} draws reached the limit of {attrs['max_tree_depth']}, which costs time "
        "rather than accuracy."
    )
