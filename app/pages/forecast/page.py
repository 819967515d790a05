"""The Forecast page."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore import ensemble
from ecocore.core import csv_text
from ecocore.results import run_record, to_bytes

from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.display import Display
from ...states.forecast import ForecastState
from ...widgets.controls import COMPACT, TaskControls, Views, button, download_button, fold
from ...widgets.ensemble import select
from ...widgets.text import Notice, Text
from .chances import Chances
from .comparison import Comparison
from .hindcast import Hindcast
from .influence import Influence
from .overview import Overview
from .sampler import Sampler
from .scenarios import Scenarios, stale_link_notice
from .simulators import Simulators
from .view import View

VIEWS: dict[str, Callable[[Page], View]] = {
    "Ribbons": Overview,
    "Chances": Chances,
    "Prior's influence": Influence,
    "Compare fits": Comparison,
    "Scenarios": Scenarios,
    "Simulators": Simulators,
    "Hindcast": Hindcast,
    "Sampler": Sampler,
}
_ENGINES = {"Fast (seconds)": "fast", "Stan (minutes)": "stan"}
_TARGETS = {"The truth has converged": "truth", "Every parameter has converged": "all"}


class ForecastPage(Page):
    warm_ups = ("ecocore.ensemble:warm_up_prior",)
    preparing = "the ensemble model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(ForecastState)
        self.run = TaskControls(self, state.fitting, "Fit", state.start_fit)
        self.verdict = Notice()
        self.preview = button("Quick preview of the new inputs", self._start_preview, variant="text")
        self._fit_controls = pn.Column(
            self.run, self.verdict, self.preview, sizing_mode="stretch_width", margin=0
        )
        self.tabs: dict[str, View] = {}
        self.views = Views({label: partial(self._build, label) for label in VIEWS})
        self.views.controls.margin = (8, 0, 0, 0)
        self.views.menu.param.watch(lambda event: self.soon(self._refresh), "active")
        controls = [
            self._fit_controls,
            stale_link_notice(self),
            self.views.controls,
            self._settings(),
            self._downloads(),
        ]
        self.in_address = {"view": self.views}
        self.layout = beside(controls, [self.views])

        self.watch(state.priors, ["data", "prior"], self._refresh)
        self.watch(state, ["kept", "compared", "hidden_years", "engine"], self._refresh)
        self.watch(
            workspace.get(Display),
            ["scale", "inner", "outer", "levels", "left_aside", "years"],
            self._refresh,
        )
        for task in (state.fitting, state.estimating, state.leaving_out, state.hindcasting):
            self.watch(task, ["status", "result"], self._refresh)
        self.watch(state.estimating, "progress", self._show_verdict)
        self._refresh()

    def _build(self, label: str) -> tuple[list[Any], list[Any]]:
        view = self.tabs[label] = VIEWS[label](self)
        view.refresh()
        return view.controls, view.results

    def _settings(self) -> Any:
        self.engine = self.link(select("Engine", _ENGINES), self.state, "engine")
        self._until = self.link(select("Run until", _TARGETS), self.state, "until")
        seed = self.link(pmui.IntInput(label="Seed", start=0, **COMPACT), self.state, "seed")
        hint = Text(
            "Both engines fit the same model. They share no code, so each can check the other.", kind="hint"
        )
        return fold("Engine", self.engine, self._until, seed, hint)

    def _downloads(self) -> Any:
        def result() -> Any:
            outcome = self.state.best
            assert outcome is not None, "these buttons are disabled until there is a result"
            return outcome.result

        def stan_files() -> bytes:
            from ecocore.ensemble import stan_archive

            return stan_archive(self.state.priors.data, self.state.priors.prior)

        self._result_buttons = [
            download_button("The truth (CSV)", "truth.csv", lambda: csv_text(ensemble.truth_table(result()))),
            download_button(
                "The parameters (CSV)", "parameters.csv", lambda: csv_text(ensemble.parameter_table(result()))
            ),
            download_button("Every draw (netCDF, for ArviZ)", "result.nc", lambda: to_bytes(result())),
        ]
        self.stan_export = download_button("The Stan program with its data", "ensemble-stan.zip", stan_files)
        return fold("Downloads", *self._result_buttons, self.stan_export)

    def _start_preview(self) -> None:
        with self.verdict.catching():
            self.state.start_estimate()

    def _refresh(self) -> None:
        state = self.state
        with self.verdict.catching():
            state.preview()
        self.tabs[self.views.chosen].refresh()
        self._show_verdict()
        # Scenarios have fits of their own, which this verdict would seem to judge.
        self._fit_controls.styles = (
            {"display": "none"} if self.views.chosen == "Scenarios" else {"display": "flex"}
        )
        outcome = state.best
        idle = "running" not in (state.fitting.status, state.estimating.status)
        self.preview.visible = idle and (outcome is None or outcome.out_of_date)
        self._until.visible = state.engine == "fast"
        for download in self._result_buttons:
            download.disabled = outcome is None

    def _show_verdict(self) -> None:
        state, outcome = self.state, self.state.best
        current = outcome is not None and not outcome.out_of_date
        if state.fitting.status == "running":
            self.verdict.clear()
        elif state.estimating.status == "running":
            self.verdict.show(f"Working out a quick preview. {state.estimating.progress.message}")
        elif state.estimating.status == "failed" and not current:
            self.verdict.error(f"The quick preview failed. {state.estimating.error}")
        elif outcome is None:
            self.verdict.show("Press Fit to combine the simulators under the current prior.")
        elif outcome.out_of_date:
            self.verdict.show("The prior or the data have changed since this result. Fit again.", "warning")
        elif outcome.is_estimate:
            self.verdict.show(
                "This is only a preview from a point estimate. Its bands leave out doubt about the "
                "parameters, so they are too narrow. Press Fit for the real forecast.",
                "warning",
            )
        else:
            verdict = outcome.convergence
            others = [text for text in run_record(outcome.result)["warnings"] if text != verdict.message]
            severity = "error" if not verdict.converged else "warning" if others else "success"
            self.verdict.show("\n\n".join([verdict.message, *others]), severity)
