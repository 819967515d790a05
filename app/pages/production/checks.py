"""How far a fit can be trusted: its residuals, its refits to earlier years, and the other models."""

import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import figures
from ecocore.production import ContinuousConfig, label_of, stock_name
from ecocore.results import verdict

from ...widgets.controls import COMPACT, TaskControls, button, offer, select
from ...widgets.text import Notice
from ...widgets.verdicts import OUT_OF_DATE
from .views import FitView


class DiagnosticsView(FitView):
    def show_fit(self, result: xr.Dataset) -> None:
        self.show(self.drawn(figures.residuals, result), self.age)


class AcceptanceView(FitView):
    """Would this fit of the continuous-time model be accepted for advice?"""

    def build(self) -> None:
        state = self.state
        self._run = TaskControls(self.page, state.checking, "Run the checks", state.start_checks)
        self.controls = [self._run]
        self.watch(state.checking, "result")

    def refresh(self) -> None:
        state, task = self.state, self.state.checking
        is_chosen = self._run.layout.visible = isinstance(state.config, ContinuousConfig)
        if task.result is None and not is_chosen:
            self.explain_absence("These checks are for the model Continuous time. Choose it on the left.")
        elif task.result is None:
            self.explain_absence(
                "Seven checks show whether a fit can be used for advice. Press Run the checks."
            )
        else:
            age = OUT_OF_DATE * state.are_refits_out_of_date(task) if is_chosen else "Of another model"
            self.show(self.drawn(figures.acceptance, task.result), age)


class RetrospectiveView(FitView):
    """Would we have said the same a few years ago?"""

    def build(self) -> None:
        state = self.state
        self.controls = [
            self.bind(pmui.IntSlider(**COMPACT), state.param.peels),
            TaskControls(self.page, state.peeling, "Run the retrospective", state.start_retrospective),
        ]
        self.watch(state.peeling, "result")

    def refresh(self) -> None:
        if (task := self.state.peeling).result is None:
            hint = "A retrospective refits the model without its last years. Press Run the retrospective."
            self.explain_absence(hint)
        else:
            figure = self.drawn(figures.retrospective, task.result)
            self.show(figure, OUT_OF_DATE * self.state.are_refits_out_of_date(task))


class HindcastView(FitView):
    """Would it have forecast the index?"""

    def build(self) -> None:
        state = self.state
        self.index, self._warnings = self.bind(select("Index", visible=False)), Notice()
        run = TaskControls(self.page, state.hindcasting, "Run the hindcasts", state.start_hindcast)
        self.controls = [run, self.index, self._warnings]
        self.watch(state.hindcasting, "result")

    def refresh(self) -> None:
        task = self.state.hindcasting
        # What was assumed of the data already stands under the Fit button.
        own = verdict(task.result).warnings if task.result is not None else ()
        self._warnings.warn("\n".join(line for line in own if line not in self.state.data.warnings))
        if task.result is None:
            self.explain_absence("A hindcast hides the index, and forecasts it. Press Run the hindcasts.")
            return
        offer(self.index, task.result["index"].values.tolist())
        self.index.visible = task.result.sizes["index"] > 1
        figure = self.drawn(figures.index_hindcasts, task.result, variable=self.index.value)
        self.show(figure, OUT_OF_DATE * self.state.are_refits_out_of_date(task))


class ComparisonView(FitView):
    """Every fitted model side by side."""

    def build(self) -> None:
        self.controls = [button("Fit every model", self.state.start_all_fits)]

    def refresh(self) -> None:
        state = self.state
        if not (fits := {name: state.fits[name].result for name in state.models if name in state.fits}):
            self.explain_absence("No model has been fitted to these data yet. Press Fit every model.")
            return
        has_stocks = len(set(map(stock_name, fits.values()))) > 1
        named = {label_of(name) + has_stocks * f" ({stock_name(fit)})": fit for name, fit in fits.items()}
        old = [label_of(name) for name in fits if state.is_out_of_date(name)]
        self.show(
            figures.rival_models(named, data=state.data), f"{OUT_OF_DATE}: {', '.join(old)}" * bool(old)
        )
        failed = [f"{label_of(name)}: {message}" for name, (_, message) in state.failures.items()]
        waiting = [f"Still to fit: {', '.join(map(label_of, state.queue))}."] if len(state.queue) > 1 else []
        self.notice.show("\n".join(failed + waiting), "error" if failed else "info")
