"""What the forecast leans on: the prior, and each simulator."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import QUANTILES
from ecocore.ensemble.analysis import (
    SENSITIVE,
    learning_table,
    power_scaling,
    prior_against_posterior,
    simulator_errors,
)
from ecocore.plots import Scale, palette

from ...charts.intervals import (
    PART_NAMES,
    PART_OPTIONS,
    READING,
    IntervalAxis,
    IntervalChart,
    interval_rows,
    show_parameters,
)
from ...charts.stock_chart import Layer, StockChart, simulator_colours
from ...states.forecast import Outcome
from ...widgets.controls import TaskControls, offer, select, year_input
from ...widgets.text import Hint, Notice, Table, Text
from ...widgets.verdicts import show_verdict
from .view import AnalysisView, ForecastView

_STAGES = {"Prior": palette.PRIOR, "Posterior": palette.POSTERIOR}
_POWERS = {0.8: "Looser prior (power 0.8)", 1.0: "As fitted", 1.25: "Firmer prior (power 1.25)"}
_POWER_COLOURS = (palette.NEUTRAL, palette.POSTERIOR, palette.COMPARISON)
_SCALED_PARTS = {**PART_NAMES, "all": "The whole prior"}
_FEW_DRAWS = 200


class PriorAgainstPosterior(AnalysisView):
    def build(self) -> None:
        self.part = self.bind(select("Part", PART_OPTIONS))
        self.source = self.bind(select("Of"))
        self.summary = Table()
        hint = (
            "How much of the prior's 90% interval the data removed. Where that is little, the prior decides."
        )
        self.controls = [self.part, self.source, self.summary, Hint(hint)]
        reading = f"Where blue looks like orange, the data have added little to the prior. {READING}"
        self.intervals = IntervalChart(self.workspace, reading=reading)

    def analyse(self, result: xr.DataTree, choice: Any) -> pd.DataFrame:
        return learning_table(prior_against_posterior(result))

    def paint(self, analysed: pd.DataFrame, outcome: Outcome, flag: str) -> None:
        rows = analysed[analysed["part"] == self.part.value]
        offer(self.source, rows["source"].unique())
        several = self.source.visible = len(self.source.options) > 1
        rows = rows[rows["source"] == self.source.value]
        series = {
            stage: (colour, rows[[f"{stage.lower()}_{q}" for q in QUANTILES]].to_numpy().T)
            for stage, colour in _STAGES.items()
        }
        show_parameters(self.intervals, rows, series, self.scale(outcome.inputs.data, gaps=True))
        title = PART_NAMES[self.part.value] + (f": {self.source.value}" if several else "")
        self.intervals.chart.param.update(title=f"{title}, before and after the data", flag=flag)
        narrowing = (1 - (1 - analysed["contraction"]) ** 0.5).groupby(analysed["part"], sort=False).median()
        frame = pd.DataFrame({"Part": narrowing.index.map(PART_NAMES), "Narrowing": narrowing.to_numpy()})
        self.summary.param.update(frame=frame, formats={"Narrowing": ".0%"})
        self.reveal(self.intervals)
        self.warn_if_rough(outcome)


class PowerScaling(AnalysisView):
    def build(self) -> None:
        self.year = self.bind(year_input("The truth in"))
        options = {label: part for part, label in _SCALED_PARTS.items()}
        self.part = self.bind(select("Chart for", options, value="all"))
        self.finding = Text()
        self.controls = [self.year, self.part, self.finding]
        reading = (
            f"If the three bars of a stock differ, its forecast rests on this part of the prior. {READING}"
        )
        self.intervals, self.table = IntervalChart(self.workspace, reading=reading), Table()

    def choice(self, outcome: Outcome) -> int:
        years = outcome.inputs.data.years
        self.year.value = min(max(self.year.value or years[-1], years[0]), years[-1])
        return self.year.value

    def analyse(self, result: xr.DataTree, choice: int) -> xr.Dataset:
        return power_scaling(result, year=choice)

    def paint(self, analysed: xr.Dataset, outcome: Outcome, flag: str) -> None:
        scale = self.scale(outcome.inputs.data, gaps=True)
        year, part = analysed.attrs["year"], self.part.value
        truth = analysed["truth"].sel(part=part, drop=True)
        truth = truth - truth.sel(power=1, quantile=0.5, drop=True)
        table = interval_rows(truth, scale)
        axis = IntervalAxis(
            f"The truth in {year}, against its fitted median", scale.label, log=scale.log_axis
        )
        table = table.assign(panel=axis.title, series=table["power"].map(_POWERS), row=table["variable"])
        self.intervals.show([axis], dict(zip(_POWERS.values(), _POWER_COLOURS, strict=True)), table)
        title = f"{_SCALED_PARTS[part]}: held more loosely or more firmly"
        self.intervals.chart.param.update(title=title, flag=flag)

        sensitivity = pd.DataFrame(analysed["sensitivity"].to_pandas()).rename(index=_SCALED_PARTS)
        matters = sensitivity.index[sensitivity.max(axis="columns") > SENSITIVE].tolist()
        frame = sensitivity.copy()
        frame.insert(0, f"Sensitivity (above {SENSITIVE} matters)", frame.index, allow_duplicates=True)
        formats = dict.fromkeys(sensitivity.columns, ".3f")
        self.table.param.update(frame=frame, marked=matters, formats=formats)
        finding = f"No part of the prior has much sway over the forecast for {year}."
        if matters:
            finding = f"The forecast for {year} is sensitive to: {'; '.join(matters).lower()}."
        if (fewest := float(analysed["effective_draws"].sel(part=part).min())) < _FEW_DRAWS:
            finding += f"\nThe chart rests on only {fewest:.0f} effective draws. Refit to be sure."
        self.finding.text = finding
        self.reveal(self.intervals, self.table)


class BiasAndWander(AnalysisView):
    def build(self) -> None:
        reading = (
            "Bias is a model's lasting gap from the truth, which the ensemble removes. Wander is how far its "
            f"error drifts (one sd): the less it wanders, the more it counts. {READING}"
        )
        self.intervals = IntervalChart(self.workspace, title="How each simulator errs", reading=reading)
        self.steadiest = Table()
        self.controls = [self.steadiest]

    def analyse(self, result: xr.DataTree, choice: Any) -> xr.Dataset:
        errors = simulator_errors(result)
        return errors[["bias", "wander"]].where(errors["reported"])

    def paint(self, analysed: xr.Dataset, outcome: Outcome, flag: str) -> None:
        data = outcome.inputs.data
        scale = self.scale(data, gaps=True)
        neutral = float(scale.to_axis(0))
        axes = {
            name: IntervalAxis(name.title(), scale.label, scale.log_axis, neutral=neutral)
            for name in ("bias", "wander")
        }
        sources, is_driver = analysed["source"].to_numpy(), (analysed["kind"] == "driver").to_numpy()
        names = [f"{name}{' (driver)' * bool(d)}" for name, d in zip(sources, is_driver, strict=True)]
        analysed = analysed.assign_coords(source=names)
        tables = [
            interval_rows(analysed[name], scale).assign(panel=axis.title) for name, axis in axes.items()
        ]
        table = pd.concat(tables).rename(columns={"source": "series", "variable": "row"})
        # Simulators come first and in the data's order, so they keep the colours of their lines.
        colours = {name: palette.member_colour(position) for position, name in enumerate(names)}
        self.intervals.show(list(axes.values()), colours, table)
        self.intervals.chart.flag = flag
        wander = analysed["wander"].sel(quantile=0.5)[~is_driver].dropna("variable", how="all")
        least = wander.idxmin("source").to_numpy()
        self.steadiest.frame = pd.DataFrame({"Stock": wander["variable"].to_numpy(), "Wanders least": least})
        self.reveal(self.intervals)
        self.warn_if_rough(outcome)


class LeaveOneOut(ForecastView):
    def build(self) -> None:
        layers = {
            "full": Layer("All simulators", palette.POSTERIOR),
            "without": Layer("", palette.COMPARISON, False),
        }
        reading = "The forecast leans on a simulator whose absence moves or widens its 50% and 90% bands."
        self.stocks = StockChart(self.workspace, layers, "left out", reading=reading)
        state = self.state
        self.run = TaskControls(self.page, state.leaving_out, "Refit without each", state.start_leaving_out)
        self.left_out = self.bind(select("Show the forecast without"))
        self.table, self._warnings = Table(), Notice()
        hint = Hint("Each cell gives the change in the median, then in the width of the 90% band.")
        self.controls = [self.run, self.left_out, self._warnings]
        self._shown = [self.stocks, self.table, hint]

    def refresh(self) -> None:
        task = self.state.leaving_out
        self.left_out.visible = task.result is not None
        if (refits := task.result) is None:
            hint = "Press “Refit without each” to see the forecast with each simulator left out."
            self.explain_absence(hint)
            return
        data = task.result_inputs.data
        offer(self.left_out, list(simulator_colours(data)))
        name, stocks, scale = self.left_out.value, self.stocks, self.scale(data)
        stocks.arrange(scale)
        stocks.show_simulators([source for source in data.simulators if source.name == name])
        stocks.show("full", refits["full"])
        stocks.show("without", refits["truth"].sel(left_out=name, drop=True), label=f"Without {name}")
        stocks.fit_axes()
        stocks.chart.param.update(title=f"The forecast without {name}", flag=self.badge_of(task))

        self.table.frame = _change_table(refits.isel(year=-1), scale)
        show_verdict(self._warnings, refits, "")
        self.reveal(*self._shown)


def _change_table(last: xr.Dataset, scale: Scale) -> pd.DataFrame:
    def cell(shift: float, ratio: float) -> str:
        return "–" if np.isnan(ratio) else f"{scale.change(shift)}, {ratio - 1:+.0%}"

    columns = (last[key].to_numpy() for key in ("left_out", "shift", "width_ratio"))
    rows = [[str(name), *map(cell, shifts, ratios)] for name, shifts, ratios in zip(*columns, strict=True)]
    return pd.DataFrame(rows, columns=[f"In {int(last['year'])}, without", *scale.data.variables])


INFLUENCE = {"Before and after": PriorAgainstPosterior, "Power-scaling": PowerScaling}
SIMULATORS = {"Bias and wander": BiasAndWander, "Leave one out": LeaveOneOut}
