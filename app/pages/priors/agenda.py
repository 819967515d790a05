"""Which questions are worth the room's time."""

from ecocore.plots import figures

from ...charts.view import ChartView
from ...states.agenda import AgendaState
from ...widgets.controls import TaskControls, offer, select
from ...widgets.layout import backstage, row
from ...widgets.text import Notice
from ...widgets.verdicts import show_verdict

_WAIT = "Each question is being given a low and a high answer, and the model fitted with each."


class WhatMatters(ChartView):
    """Opening it ranks the questions. A click on one turns the controls to it."""

    def build(self) -> None:
        state = self.state = self.workspace.get(AgendaState)
        self.stock = self.bind(select("The decision turns on", width=260), self._set_focus)
        self.year = self.bind(select("In", width=110), self._set_focus)
        self.run = TaskControls(self.page, state.ranking, "Rank with the present prior", state.start)
        self._warnings = Notice()
        self.results = [backstage(row(self.stock, self.year, self.run)), *self.results]
        self.beneath = [self._warnings]
        self.watch(state.ranking, ["status", "result"])
        self.watch(state, ["stock", "year"])

    def refresh(self) -> None:
        state, task, inputs = self.state, self.state.ranking, self.state.priors.inputs
        offer(
            self.stock,
            {"Any stock": ""} | {name: name for name in inputs.data.variables},
            state.focus["stock"],
        )
        offer(self.year, {str(year): year for year in reversed(inputs.data.years)}, state.focus["year"])
        state.preview()
        self.run.layout.visible = task.is_running or not state.is_ranked or task.is_out_of_date(inputs)
        if state.is_ranked:
            age = "For an earlier prior" * task.is_out_of_date(inputs)
            self.show(figures.agenda(task.result, **state.focus), age)
            show_verdict(self._warnings, task.result, "")
            return
        self.explain_absence(
            _WAIT if task.is_running else "The questions have not been ranked for these data."
        )

    def _set_focus(self) -> None:
        self.state.param.update(stock=self.stock.value, year=self.year.value)

    def note_click(self, name: str) -> None:
        if (table := self.state.table) is not None:
            menu = self.page.in_address["question"]
            menu.value = table.set_index("title")["question"].get(name, menu.value)
