"""What the forecast leans on: the prior, each simulator, and the sampler."""

from typing import Any

import xarray as xr

from ecocore.ensemble import analysis
from ecocore.plots import Figure, figures

from ...states.forecast import Outcome
from ...widgets.controls import TaskControls, by_label, offer, select, year_input
from ...widgets.text import Notice, Text
from ...widgets.verdicts import show_verdict
from .view import AnalysisView, ForecastView

_MOST_LISTED = 60


class PriorAgainstPosterior(AnalysisView):
    analyse, is_of_parameters = staticmethod(analysis.prior_against_posterior), True

    def build(self) -> None:
        self.part = self.bind(select("Part", by_label(figures.PART_NAMES)))
        self.source = self.bind(select("Of"))
        self.controls = [self.part, self.source]

    def figure(self, analysed: xr.Dataset, stocks: figures.Stocks) -> Figure:
        sources = analysed["source"][analysed["part"] == self.part.value].values.tolist()
        offer(self.source, {stocks.name_of(source): source for source in sources})
        self.source.visible = len(self.source.options) > 1
        return figures.learning(analysed, stocks, part=self.part.value, source=self.source.value)


class PowerScaling(AnalysisView):
    analyse = staticmethod(analysis.power_scaling)

    def build(self) -> None:
        self.year = self.bind(year_input("The truth in"))
        self.part = self.bind(select("Chart for", by_label(figures.SCALED_PARTS), value="all"))
        self.controls = [self.year, self.part]

    def options(self, outcome: Outcome) -> dict[str, Any]:
        years = outcome.inputs.data.years
        self.year.value = min(max(self.year.value or years[-1], years[0]), years[-1])
        return {"year": self.year.value}

    def figure(self, analysed: xr.Dataset, stocks: figures.Stocks) -> Figure:
        return figures.power_scaled(analysed, stocks, part=self.part.value)


class BiasAndWander(AnalysisView):
    analyse, is_of_parameters = staticmethod(analysis.simulator_errors), True

    def figure(self, analysed: xr.Dataset, stocks: figures.Stocks) -> Figure:
        return figures.simulator_errors(analysed, stocks)


class LeaveOneOut(ForecastView):
    def build(self) -> None:
        state = self.state
        run = TaskControls(self.page, state.leaving_out, "Refit without each", state.start_leaving_out)
        self.left_out, self._warnings = self.bind(select("Show the forecast without")), Notice()
        self.controls = [run, self.left_out, self._warnings]

    def refresh(self) -> None:
        task = self.state.leaving_out
        self.left_out.visible = task.result is not None
        show_verdict(self._warnings, task.result, "")
        if task.result is None:
            self.explain_absence(
                "Press “Refit without each” to see the forecast with each simulator left out."
            )
            return
        stocks = self.display.stocks(task.result_inputs.data)
        offer(self.left_out, {stocks.name_of(name): name for name, _ in stocks.outputs})
        self.show(figures.left_out(task.result, stocks, simulator=self.left_out.value), self.age_of(task))


class Sampler(AnalysisView):
    """Can we trust the sampler?"""

    analyse = staticmethod(analysis.traces)

    def build(self) -> None:
        self.quantity = self.bind(select("Quantity", by_label(figures.TRACED)))
        self.row, self.stan_report = self.bind(select("Which, worst first")), Text()
        self.controls = [self.quantity, self.row, self.stan_report]

    def figure(self, analysed: xr.Dataset, stocks: figures.Stocks) -> Figure:
        rows = analysed[["ess_bulk"]].to_dataframe()
        worst = rows[rows["quantity"] == self.quantity.value].sort_values("ess_bulk").head(_MOST_LISTED)
        offer(
            self.row, {figures.traced_row(label, stocks): int(row) for row, label in worst["label"].items()}
        )
        self.stan_report.text = _stan_report(self.state.fitting.result.attrs)
        return figures.chains(analysed, stocks, row=self.row.value)


def _stan_report(attrs: dict[Any, Any]) -> str:
    if attrs["engine"] != "stan":
        return ""
    return (
        f"Stan ({attrs['stan_backend']}) had {attrs['divergences']} divergences. "
        f"Any at all can bias the result.\nIts deepest tree was {attrs['deepest_tree']}, and "
        f"{attrs['tree_depth_hits']} draws reached the limit of {attrs['max_tree_depth']}, which costs time "
        "rather than accuracy."
    )
