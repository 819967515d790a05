"""The Forecast page."""

from typing import Any

from ecocore.ensemble import parameter_table, stan_archive, truth_table
from ecocore.results import to_bytes

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.display import Display
from ...states.forecast import ForecastState
from ...widgets.controls import TaskControls, button, download_button, fold, int_input, select
from ...widgets.data_picker import PageData
from ...widgets.layout import backstage, column
from ...widgets.text import Hint, Notice
from ...widgets.verdicts import show_verdict
from ...widgets.views import Views
from .checks import BiasAndWander, LeaveOneOut, PowerScaling, PriorAgainstPosterior, Sampler
from .comparison import Comparison, Scenarios, stale_link_notice
from .ribbons import Ribbons
from .track_record import Hindcast

VIEWS = {"Ribbons": Ribbons, "Track record": Hindcast, "Compare fits": Comparison}
MORE = {
    "Scenarios": Scenarios,
    "Prior's influence": PriorAgainstPosterior,
    "Power-scaling": PowerScaling,
    "Simulators": BiasAndWander,
    "Leave one out": LeaveOneOut,
    "Sampler": Sampler,
}


class ForecastPage(Page):
    warm_ups = ("ecocore.ensemble:warm_up_prior",)
    preparing = "the ensemble model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(ForecastState)
        self.picker = PageData(self, "ensemble")
        self.run = TaskControls(self, state.fitting, "Fit", state.start_fit)
        self.verdict = Notice()
        start_preview = self.verdict.guarding(state.start_estimate)
        self.preview = button("Quick preview of the new inputs", start_preview, variant="text")
        self._fit_controls = column(self.run, self.verdict, self.preview)
        self.views = Views(self, VIEWS, more=MORE)
        top = [backstage(self.picker), self._fit_controls, stale_link_notice(self)]
        self.layout = self.views.between(top, [self._settings(), self._downloads()])

        self.watch(state, ["kept", "compared", "hidden_years", "engine"], self._refresh)
        self.watch(workspace.get(Display), [*Display.plain, *Display.optional], self._refresh)
        for task in (state.fitting, state.estimating, state.leaving_out, state.hindcasting):
            self.watch(task, ["status", "result"], self._refresh)
        self.watch(state.estimating, "progress", self._show_verdict)
        self.follow(self.views.menu, "value", self._show_fit_controls)
        self.follow(state.priors, ["data", "prior"], self._refresh)

    def _settings(self) -> Any:
        declared = self.state.param
        self.engine, self._until = self.bind(select(), declared.engine), self.bind(select(), declared.until)
        hint = "Both engines fit the same model. They share no code, so each can check the other."
        return fold("Engine", self.engine, self._until, self.bind(int_input(), declared.seed), Hint(hint))

    def _downloads(self) -> Any:
        def result() -> Any:
            outcome = self.state.best
            assert outcome is not None, "these buttons are disabled until there is a result"
            return outcome.result

        def stan_files() -> bytes:
            return stan_archive(self.state.priors.data, self.state.priors.prior)

        self._result_buttons = [
            download_button("The truth (CSV)", "truth.csv", lambda: truth_table(result())),
            download_button("The parameters (CSV)", "parameters.csv", lambda: parameter_table(result())),
            download_button("Every draw (netCDF, for ArviZ)", "result.nc", lambda: to_bytes(result())),
        ]
        self.stan_export = download_button("The Stan program with its data", "ensemble-stan.zip", stan_files)
        return fold("Downloads", *self._result_buttons, self.stan_export)

    def _refresh(self) -> None:
        state = self.state
        with self.verdict.catching():
            state.preview()
        self.views.refresh()
        self._show_verdict()
        outcome = state.best
        idle = "running" not in (state.fitting.status, state.estimating.status)
        self.preview.visible = idle and (outcome is None or outcome.out_of_date)
        # A room needs the Fit button only until there is a fit to look at.
        self.views.keep_stage(state.fitting.is_running or state.fit is None or state.fit.out_of_date)
        self._until.visible = state.engine == "fast"
        for download in self._result_buttons:
            download.disabled = outcome is None

    def _show_fit_controls(self) -> None:
        # Scenarios have fits of their own, which this verdict would seem to judge.
        self._fit_controls.styles = {"display": "none" if self.views.menu.value == "Scenarios" else "flex"}

    def _show_verdict(self) -> None:
        state, outcome = self.state, self.state.best
        current = outcome is not None and not outcome.out_of_date
        if state.fitting.is_running:
            self.verdict.clear()
        elif state.estimating.is_running:
            self.verdict.show(f"Working out a quick preview. {state.estimating.progress.message}")
        elif state.estimating.status == "failed" and not current:
            self.verdict.error(f"The quick preview failed. {state.estimating.error}")
        elif outcome is None:
            self.verdict.show("Press Fit to combine the simulators under the current prior.")
        elif outcome.out_of_date:
            self.verdict.warn("The prior or the data have changed since this result. Fit again.")
        elif outcome.is_estimate:
            self.verdict.warn(
                "This is only a preview from a point estimate. Its bands leave out doubt about the "
                "parameters, so they are too narrow. Press Fit for the real forecast."
            )
        else:
            show_verdict(self.verdict, outcome.result)
