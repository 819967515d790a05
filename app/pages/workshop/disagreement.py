"""The forecast under each participant's own prior."""

import pandas as pd

from ecocore.ensemble import EnsembleData
from ecocore.plots import Scale, palette
from ecocore.workshop import disagreement_table, personal_answers

from ...charts.plots import Series
from ...charts.stock_chart import Layer, StockChart
from ...states.forecast import DisagreementState
from ...widgets.controls import TaskControls
from ...widgets.text import Hint, Table, Text
from ...widgets.verdicts import badge
from .view import DeskView

_EXPLANATION = (
    "Each participant's latest revealed answers are laid over the room's prior, and the model is fitted for "
    "each in turn. You can carry on with the meeting meanwhile."
)
_RULE = (
    "It matters where the medians differ by more than a quarter of the 90% band, or one band is over one and "
    "a half times as wide as another."
)


class DisagreementView(DeskView):
    def build(self) -> None:
        page, desk = self.page, self.desk
        self._state = page.workspace.get(DisagreementState)
        task = self._state.comparing
        self._chart = StockChart(
            page.workspace,
            {"room": Layer("The room's prior, fitted", palette.POSTERIOR)},
            "disagreement",
            title="The forecast under each participant's prior",
            reading="Each thin line is one participant's median. The bands (50% and 90%) are the room's. "
            "Lines that stay well inside the bands mean that the disagreement does not change the forecast.",
        )
        self._count, self._table = Hint(), Table()
        label = "Fit each participant's prior"
        fitting = TaskControls(page, task, label, lambda: self._state.start(desk.minutes))
        self.controls = [Text(_EXPLANATION), self._count, fitting, self.notice, Hint(_RULE)]
        self.results = [self._chart, self._table]
        self.watch(task, ["status", "progress", "result"])
        self.watch(self._state.priors, ["prior", "data"])
        self._drawn: object = None

    def refresh(self) -> None:
        task, data, minutes = self._state.comparing, self._state.priors.data, self.desk.minutes
        self._count.text = f"Participants with revealed answers: {len(personal_answers(minutes))}"
        running = task.is_running
        result = task.progress.partial if running else task.result
        if result is not None and not result["observations"].to_pandas().equals(_observed(data)):
            result = None
        if self._chart.arrange(Scale(data)) or result is not self._drawn:
            self._drawn = result
            self._chart.show("room", None if result is None else result["room"])
            medians = [] if result is None else result["truth"].sel(quantile=0.5)
            lines = [
                Series(str(own["participant"].item()), palette.member_colour(place), own.to_pandas())
                for place, own in enumerate(medians)
            ]
            self._chart.show_series(lines)
            self._chart.fit_axes()
        if result is None or running:
            self._chart.chart.flag, self._table.frame = "", None
            self.notice.clear()
            return
        is_old = task.is_out_of_date(self._state.inputs(minutes))
        self._chart.chart.flag = badge(result, is_old)
        table = self._table.frame = disagreement_table(result)
        if is_old:
            self.notice.show("The answers, the prior or the data have changed since. Fit again.")
        elif matters := table["Stock"][table["Matters"] == "Yes"].tolist():
            self.notice.warn(f"The disagreement changes the forecast for {', '.join(matters)}.")
        else:
            self.notice.show("The disagreement makes little difference to any stock's forecast.", "success")


def _observed(data: EnsembleData) -> pd.DataFrame:
    return data.observations.values.reindex(index=data.years, columns=data.variables)
