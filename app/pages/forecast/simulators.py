"""Which simulator do we lean on?"""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.ensemble.analysis import flat, quantile_columns, simulator_errors
from ecocore.plots import palette
from ecocore.results import run_record

from ...charts.intervals import COLUMNS, READING, Axis, IntervalChart
from ...charts.stock_chart import Layer, StockChart, simulator_colours
from ...framework.edits import offer
from ...framework.page import Page
from ...states.forecast import Outcome
from ...widgets.controls import TaskControls
from ...widgets.ensemble import select
from ...widgets.text import Notice, Table, Text
from .view import AnalysisView, Either, View, doubts


class BiasAndWander(AnalysisView):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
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

    def paint(self, analysed: xr.Dataset, outcome: Outcome) -> None:
        data = outcome.inputs.data
        scale = self.scale(data, gaps=True)
        neutral = float(scale.to_axis(0))
        axes = {
            name: Axis(name.title(), scale.label, scale.log_axis, neutral=neutral)
            for name in ("bias", "wander")
        }
        is_driver = analysed["kind"] == "driver"
        names = [
            f"{n} (driver)" if d else str(n)
            for n, d in zip(analysed["source"].values, is_driver, strict=True)
        ]
        analysed = analysed.assign_coords(source=names)
        tables = [
            flat(quantile_columns(analysed[name].copy(data=scale.to_axis(analysed[name])))).assign(
                panel=axis.title
            )
            for name, axis in axes.items()
        ]
        table = pd.concat(tables).rename(columns={"source": "series", "variable": "row"})
        # Simulators come first and in the data's order, so they keep the colours of their lines.
        colours = {name: palette.member_colour(position) for position, name in enumerate(names)}
        self.intervals.show(list(axes.values()), colours, table[["panel", "series", "row", *COLUMNS]])
        self.intervals.chart.flag = doubts(outcome)
        wander = pd.DataFrame(
            analysed["wander"]
            .sel(quantile=0.5)[~is_driver.to_numpy()]
            .dropna("variable", how="all")
            .to_pandas()
        )
        self.steadiest.frame = pd.DataFrame(
            {"Stock": wander.columns, "Wanders least": wander.idxmin().to_numpy()}
        )
        self.reveal(self.intervals)
        self.warn_if_rough(outcome)


class LeaveOneOut(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        layers = {
            "full": Layer("All simulators", palette.POSTERIOR),
            "without": Layer("", palette.COMPARISON, False),
        }
        reading = "The forecast leans on a simulator whose absence moves or widens its 50% and 90% bands."
        self.stocks = StockChart(self.workspace, layers, name="left out", reading=reading)
        self.run = TaskControls(
            page, self.state.leaving_out, "Refit without each", self.state.start_leaving_out
        )
        self.left_out = self.edits.on(select("Show the forecast without"), self.refresh)
        self.table, self._warnings = Table(), Notice()
        hint = Text(
            "Each cell gives the change in the median, then in the width of the 90% band.", kind="hint"
        )
        self.controls = [self.run, self.left_out, self._warnings]
        self._shown = [self.stocks, self.table, hint]

    def refresh(self) -> None:
        task = self.state.leaving_out
        self.left_out.visible = task.result is not None
        if (refits := task.result) is None:
            self.explain_absence(
                "Press “Refit without each” to see the forecast with each simulator left out."
            )
            return
        data = task.result_inputs.data
        with self.edits.showing():
            offer(self.left_out, {name: name for name in simulator_colours(data)})
        name, stocks, scale = self.left_out.value, self.stocks, self.scale(data)
        stocks.arrange(data, scale)
        stocks.show_simulators([source for source in data.simulators if source.name == name])
        stocks.restyle("without", label=f"Without {name}")
        stocks.show("full", refits["full"])
        stocks.show("without", refits["truth"].sel(left_out=name, drop=True))
        stocks.fit_axes()
        stocks.chart.param.update(title=f"The forecast without {name}", flag=self.refit_doubts(task))

        last = refits.isel(year=-1)
        rows = [
            [
                str(left_out),
                *(
                    "–" if np.isnan(w) else f"{scale.change(s)}, {w - 1:+.0%}"
                    for s, w in zip(*pair, strict=True)
                ),
            ]
            for left_out, *pair in zip(
                *(last[key].to_numpy() for key in ("left_out", "shift", "width_ratio")), strict=True
            )
        ]
        self.table.frame = pd.DataFrame(rows, columns=[f"In {int(last['year'])}, without", *data.variables])
        self._warnings.show("\n".join(run_record(refits)["warnings"]), "warning")
        self.reveal(*self._shown)


class Simulators(Either):
    choices: ClassVar = {"Bias and wander": BiasAndWander, "Leave one out": LeaveOneOut}
