"""The forecast under each participant's own prior."""

from dataclasses import replace

from ecocore.core import listed
from ecocore.plots import figures
from ecocore.workshop import disagreement_table, personal_answers

from ...framework.inputs import remembering
from ...states.display import Display
from ...states.forecast import DisagreementState
from ...widgets.controls import TaskControls
from ...widgets.text import Hint, Text
from ...widgets.verdicts import OUT_OF_DATE
from .view import DeskView

_EXPLANATION = (
    "Each participant's latest revealed answers are laid over the room's prior, and the model is fitted "
    "briefly for each. You can carry on with the meeting meanwhile."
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
        self._count, display = Hint(), page.workspace.get(Display)
        self._figure = remembering(
            lambda result, data, *look: figures.participants(result, display.stocks(data))
        )
        label = "Fit each participant's prior"
        fitting = TaskControls(page, task, label, lambda: self._state.start(desk.minutes))
        self.controls = [Text(_EXPLANATION), self._count, fitting, Hint(_RULE)]
        self.watch(task, ["status", "progress", "result"])
        self.watch(self._state.priors, ["prior", "data"])

    def refresh(self) -> None:
        task, data, minutes = self._state.comparing, self._state.priors.data, self.desk.minutes
        self._count.text = f"Participants with revealed answers: {len(personal_answers(minutes))}"
        result = task.progress.partial if task.is_running else task.result
        observed = data.observations.values.reindex(index=data.years, columns=data.variables)
        if result is None or not result["observations"].to_pandas().equals(observed):
            hint = "Does our disagreement change the forecast? Fit each participant's prior to find out."
            self.explain_absence("Fitting…" if task.is_running else hint)
            return
        display = self.workspace.get(Display)
        figure = self._figure(result, data, display.scale, display.quantity)
        if task.is_running:
            self.show(figure, "Still fitting")
            return
        table = disagreement_table(result)
        finding = "The disagreement makes little difference to any stock's forecast."
        if matters := table["Stock"][table["Matters"] == "Yes"].tolist():
            finding = f"The disagreement changes the forecast for {listed(matters)}."
        is_old = task.is_out_of_date(self._state.inputs(minutes))
        self.show(replace(figure, finding=finding, table=table), OUT_OF_DATE * is_old)
