"""The forecast under each participant's own prior."""

import pandas as pd

from ecocore.ensemble import EnsembleData
from ecocore.plots import palette
from ecocore.workshop import disagreement_table, personal_answers

from ...charts.chart import OUT_OF_DATE
from ...charts.stock_chart import Layer, Series, StockChart
from ...framework.page import Page
from ...states.desk import Desk
from ...states.disagreement import DisagreementState
from ...states.display import Scale
from ...widgets.controls import TaskControls
from ...widgets.text import Notice, Table, Text

_EXPLANATION = (
    "Each participant's latest revealed answers are laid over the room's prior, and the model is fitted for "
    "each in turn. You can carry on with the meeting meanwhile."
)
_RULE = (
    "It matters where the medians differ by more than a quarter of the 90% band, or one band is over one and "
    "a half times as wide as another."
)


class DisagreementView:
    def __init__(self, page: Page, desk: Desk) -> None:
        self._desk, self._state = desk, page.workspace.get(DisagreementState)
        task = self._state.comparing
        self._chart = StockChart(
            page.workspace,
            {"room": Layer("The room's prior, fitted", palette.POSTERIOR)},
            name="disagreement",
            title="The forecast under each participant's prior",
            reading="Each thin line is one participant's median. The bands (50% and 90%) are the room's. "
            "Lines that stay well inside the bands mean that the disagreement does not change the forecast.",
        )
        self._count, self._verdict, self._table = Text(kind="hint"), Notice(), Table()
        fitting = TaskControls(
            page, task, "Fit each participant's prior", lambda: self._state.start(desk.minutes)
        )
        self.parts = (
            [Text(_EXPLANATION), self._count, fitting, self._verdict, Text(_RULE, kind="hint")],
            [self._chart, self._table],
        )
        page.watch(task, ["status", "progress", "result"], self._show)
        page.watch(desk, "minutes", self._show)
        page.watch(self._state.priors, ["prior", "data"], self._show)
        self._drawn: object = None
        self._show()

    def _show(self) -> None:
        task, data, minutes = self._state.comparing, self._state.priors.data, self._desk.minutes
        self._count.text = f"Participants with revealed answers: {len(personal_answers(minutes))}"
        running = task.status == "running"
        result = task.progress.partial if running else task.result
        if result is not None and not result["observations"].to_pandas().equals(_observed(data)):
            result = None
        if self._chart.arrange(data, Scale(data)) or result is not self._drawn:
            self._drawn = result
            self._chart.show("room", None if result is None else result["room"])
            medians = [] if result is None else result["truth"].sel(quantile=0.5)
            self._chart.show_series(
                [
                    Series(str(own["participant"].item()), palette.member_colour(place), own.to_pandas())
                    for place, own in enumerate(medians)
                ]
            )
            self._chart.fit_axes()
        if result is None or running:
            self._chart.chart.flag, self._table.frame = "", None
            self._verdict.clear()
            return
        unconverged = "" if result["converged"].all() else "Not converged"
        self._chart.chart.flag = (
            OUT_OF_DATE if task.is_out_of_date(self._state.inputs(minutes)) else unconverged
        )
        table = self._table.frame = disagreement_table(result)
        if self._chart.chart.flag == OUT_OF_DATE:
            self._verdict.show("The answers, the prior or the data have changed since. Fit again.")
        elif matters := table["Stock"][table["Matters"] == "Yes"].tolist():
            self._verdict.show(f"The disagreement changes the forecast for {', '.join(matters)}.", "warning")
        else:
            self._verdict.show("The disagreement makes little difference to any stock's forecast.", "success")


def _observed(data: EnsembleData) -> pd.DataFrame:
    return data.observations.values.reindex(index=data.years, columns=data.variables)
