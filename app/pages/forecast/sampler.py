"""Can we trust the sampler?"""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr

from ecocore.ensemble.analysis import flat, traces
from ecocore.plots import palette
from ecocore.results import LARGEST_RHAT, LEAST_ESS

from ...charts.chart import Chart
from ...charts.plots import Lines, figure
from ...framework.edits import offer
from ...framework.page import Page
from ...states.forecast import Outcome
from ...widgets.ensemble import select
from ...widgets.text import Table, Text
from .view import FILL, AnalysisView, doubts

_MOST_LISTED = 60
_EXPLANATIONS = (
    "R-hat compares the chains with each other. At 1.01 or less, they agree.\n"
    "The effective sample size (ESS) is how many independent draws these are worth. 400 is enough."
)


def _rounded_up(rhat: Any) -> Any:
    """As in the verdict, so that an R-hat just past the limit never reads as within it."""
    return np.ceil(np.round(1000 * rhat, 9)) / 1000


class Sampler(AnalysisView):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.quantity = self.edits.on(select("Quantity"), self.refresh)
        self.row = self.edits.on(select("Which, worst first"), self.refresh)
        self.stan_report = Text()
        self.controls = [self.quantity, self.row, Text(_EXPLANATIONS, kind="hint"), self.stan_report]
        self._chosen: xr.Dataset | None = None
        trace_plot = figure(x_label="Draw", y_label="Value, on the model's scale")
        rank_plot = figure(x_label="Rank among all draws (%)", y_label="Share of the chain's draws (%)")
        rank_plot.y_range.start = 0
        self.traces = Lines(trace_plot, hover=True, name="traces", line_width=0.8, line_alpha=0.7)
        self.ranks = Lines(rank_plot, hover=True, name="ranks", line_width=1.5)
        self.trace_chart = Chart(
            trace_plot,
            reading="Each colour is a chain. They should overlap in one level, fuzzy band, with no drift.",
            numbers=lambda: self._numbers("trace"),
            workspace=self.workspace,
        )
        self.rank_chart = Chart(
            rank_plot,
            title="Ranks",
            reading="Each chain should stay near 5%. One that slopes has explored a different region.",
            numbers=lambda: self._numbers("ranks"),
            workspace=self.workspace,
        )
        self._charts = pn.Row(self.trace_chart, self.rank_chart, **FILL)
        self.table = Table(formats={"Largest R-hat": ".3f", "Smallest ESS": ",.0f"})

    def analyse(self, result: xr.DataTree, choice: Any) -> xr.Dataset:
        return traces(result)

    def paint(self, analysed: xr.Dataset, outcome: Outcome) -> None:
        rows = flat(analysed[["rhat", "ess_bulk"]])
        with self.edits.showing():
            offer(self.quantity, {name.replace("_", " "): name for name in rows["quantity"].unique()})
            worst = rows[rows["quantity"] == self.quantity.value].sort_values("ess_bulk").head(_MOST_LISTED)
            offer(self.row, {label.partition(": ")[2]: int(row) for row, label in worst["label"].items()})
        chosen = self._chosen = analysed.isel(row=self.row.value)
        chains = range(chosen.sizes["chain"])
        look = [palette.member_colour(chain) for chain in chains], [f"Chain {chain + 1}" for chain in chains]
        self.traces.show(np.arange(chosen.sizes["draw"]), chosen["trace"].to_numpy(), *look)
        middles = (np.arange(chosen.sizes["bin"]) + 0.5) * 100 / chosen.sizes["bin"]
        self.ranks.show(middles, 100 * chosen["ranks"].to_numpy() / chosen.sizes["draw"], *look)
        self.trace_chart.param.update(
            title=str(chosen["label"].item()).replace("_", " "), flag=doubts(outcome)
        )
        rhat, ess = _rounded_up(float(chosen["rhat"])), np.floor(float(chosen["ess_bulk"]))
        self.rank_chart.title = f"Ranks (R-hat {rhat:.3f}, ESS {ess:,.0f})"
        self.rank_chart.flag = doubts(outcome)

        groups = rows.groupby("quantity", sort=False)
        summary = pd.DataFrame(
            {
                "Largest R-hat": _rounded_up(groups["rhat"].max()),
                "Smallest ESS": groups["ess_bulk"].min() // 1,
            }
        )
        good = (summary["Largest R-hat"] <= LARGEST_RHAT) & (summary["Smallest ESS"] >= LEAST_ESS)
        summary.insert(0, "Quantity", summary.index.str.replace("_", " "))
        summary["Verdict"] = np.where(good, "Converged", "Needs more draws")
        self.table.param.update(frame=summary, marked=summary.index[~good].tolist())
        self.stan_report.text = _stan_report(outcome.result.attrs)
        self.reveal(self._charts, self.table)

    def _numbers(self, name: str) -> pd.DataFrame | None:
        return None if self._chosen is None else flat(self._chosen[name])


def _stan_report(attrs: dict[Any, Any]) -> str:
    if attrs["engine"] != "stan":
        return ""
    return (
        f"Stan ({attrs['stan_backend']}) had {attrs['divergences']} divergences. "
        f"Any at all can bias the result.\nIts deepest tree was {attrs['deepest_tree']}, and "
        f"{attrs['tree_depth_hits']} draws reached the limit of {attrs['max_tree_depth']}, which costs time "
        "rather than accuracy."
    )
