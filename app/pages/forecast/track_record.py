"""Would it have worked? A sentence beside every forecast, and the hindcasts behind it."""

import panel as pn

from ecocore.ensemble import STRUCTURE_NAMES
from ecocore.plots import figures
from ecocore.results import RANDOM_WALK

from ...framework.page import Component, Page
from ...states.display import Display
from ...states.forecast import ForecastState
from ...widgets.controls import TaskControls, button, int_input, offer, select, switch
from ...widgets.layout import BACKSTAGE, row
from ...widgets.text import Notice
from ...widgets.verdicts import show_verdict
from .view import ForecastView


class TrackRecordLine(Component):
    """How the band that is shown did in the past."""

    def __init__(self, page: Page) -> None:
        state = self._state = page.workspace.get(ForecastState)
        self._display, self.notice = page.workspace.get(Display), Notice(margin=(2, 6))
        refit = self.notice.guarding(state.refit_with_other_structure)
        self.switch = button("", refit, sizing_mode=None, align="center", margin=(2, 6))
        self.layout = row(self.notice, pn.Row(self.switch, align="center", styles=dict(BACKSTAGE)))
        page.watch(self._display, "levels", self._show)
        page.watch(state.priors, ["data", "prior"], self._show)
        page.watch(state.estimating, "result", self._show)
        page.watch(state.fitting, ["status", "result"], self._show)
        page.follow(state.hindcasting, ["status", "progress", "result"], self._show)

    def _show(self) -> None:
        state, task, outcome = self._state, self._state.hindcasting, self._state.best
        is_shown = outcome is not None and not outcome.is_estimate and not state.fitting.is_running
        record = state.track_record_of(outcome.inputs) if outcome and is_shown else None
        self.switch.label = f"Refit as {STRUCTURE_NAMES[state.priors.prior.other_structure]}"
        self.switch.visible = bool(
            record and outcome and record.alternative_is_better and not outcome.out_of_date
        )
        if record is not None:
            has_chances = outcome is not None and bool(self._display.levels_for(outcome.inputs.data))
            too_sure = " These chances are too sure as well." * (record.is_too_narrow and has_chances)
            self.notice.show(f"{record}{too_sure}", "warning" if record.faults else "info")
        elif not is_shown:
            self.notice.clear()
        elif task.is_running:
            self.notice.show(task.progress.message if task.progress.fraction else "Checking the track record")
        elif task.status == "failed":
            self.notice.warn(f"The track record could not be made. {task.error}")
        else:
            self.notice.warn("This band has no track record yet. Run the hindcasts on the Track record tab.")


class Hindcast(ForecastView):
    def build(self) -> None:
        state = self.state
        self.years = self.bind(int_input(), state.param.hidden_years)
        self.run = TaskControls(self.page, state.hindcasting, "Run the hindcasts", state.start_hindcast)
        self.origin, self.rival = (
            self.bind(select("Forecast made after")),
            self.bind(select("Draw beside it")),
        )
        self.corrected = self.bind(switch("Remove each simulator's past bias", value=True))
        self._warnings = Notice()
        self.controls = [self.origin, self.rival, self.corrected, self._warnings, self.years, self.run]

    def refresh(self) -> None:
        task = self.state.hindcasting
        self.origin.visible = self.rival.visible = self.corrected.visible = task.result is not None
        show_verdict(self._warnings, task.result, "")
        if (record := task.result) is None:
            hint = "After a fit, past observations are hidden and forecast, to see how often the band holds."
            self.explain_absence(hint)
            return
        stocks = self.display.stocks(task.result_inputs.data)
        offer(
            self.origin,
            {str(year): year for year in figures.by_origin(record["observed"])["origin"].values.tolist()},
        )
        rivals = record["forecaster"].values.tolist()[1:]
        offer(self.rival, {stocks.name_of(name): name for name in rivals}, otherwise=RANDOM_WALK)
        choices = {
            "origin": self.origin.value,
            "rival": self.rival.value,
            "remove_bias": self.corrected.value,
        }
        self.show(figures.hindcasts(record, stocks, **choices), self.age_of(task))
