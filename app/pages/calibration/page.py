"""The Calibration page."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui
import tomli_w

from ecocore.core import csv_text, limits
from ecocore.files import read_calibration_model, read_calibration_series

from ...framework.edits import UserEdits, offer
from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.calibration import CalibrationState
from ...widgets.controls import COMPACT, Views, button, download_button, fold
from ...widgets.ensemble import number_input, select
from ...widgets.text import Notice, Text, number
from ...widgets.upload import Upload
from .editor import EditorView
from .views import ComparisonView, FitView, ForecastView, TableView, View

VIEWS: dict[str, Callable[[Page], View]] = {
    "Fit": FitView,
    "Estimates": TableView,
    "Look ahead": ForecastView,
    "Compare webs": ComparisonView,
    "Edit the web": EditorView,
}
_LOSSES = {"Ratios (logs)": "log", "Square roots, for counts": "sqrt", "Plain differences": "squared"}
_OPTIMISERS = {"Levenberg-Marquardt": "lm", "Minibatch Adam": "adam"}


class CalibrationPage(Page):
    warm_ups = ("ecocore.piecewise:warm_up",)
    preparing = "the calibration model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(CalibrationState)
        self._edits = UserEdits(self)
        self.tabs: dict[str, View] = {}
        self.views = Views({label: partial(self._build, label) for label in VIEWS})
        self.views.menu.param.watch(lambda event: self.soon(self._refresh), "active")
        controls = [*self._main_controls(), self.views.controls, self._files(), self._expert_controls()]
        self.in_address = {"view": self.views}
        self.layout = beside(controls, [self.views])

        self.watch(state, list(state.param), self._refresh)
        self.watch(state.fitting, ["status", "progress", "result", "error"], self._refresh)
        self.watch(state.comparing, ["status", "result"], self._refresh)
        state.refit()
        self._refresh()

    def _build(self, label: str) -> tuple[list[Any], list[Any]]:
        view = self.tabs[label] = VIEWS[label](self)
        return view.controls, view.results

    def _main_controls(self) -> list[Any]:
        state = self.state
        self._about, self.verdict = Text(kind="hint"), Notice()
        self.size = pmui.IntSlider(label="Observations in a segment", start=2, end=100, **COMPACT)
        self.noise = pmui.FloatSlider(
            label="Noise in the data", start=0, end=0.5, step=0.01, format="0%", **COMPACT
        )
        self.thorough = pmui.Switch(label="Thorough search", **COMPACT | {"sizing_mode": None, "width": 170})
        self.series_menu = self._edits.on(
            select("Series shown"), lambda: state.param.update(shown_series=self.series_menu.value)
        )
        self._guess = button(
            "Another guess", lambda: state.param.update(guess=state.guess + 1), variant="text", margin=(6, 2)
        )
        self._bar = pmui.LinearProgress(
            value=0, variant="determinate", sizing_mode="stretch_width", margin=(2, 10)
        )
        self._cancel = button("Cancel", state.fitting.cancel)
        self._again = button("Fit", lambda: state.refit(again=True), primary=True)
        return [
            self._about,
            self.series_menu,
            self.link(self.size, state, "segment_size"),
            self.link(self.noise, state, "noise"),
            pn.Row(self.link(self.thorough, state, "thorough"), self._guess, sizing_mode="stretch_width"),
            self.verdict,
            self._bar,
            self._cancel,
            self._again,
        ]

    def _files(self) -> Any:
        state, self.file_notice = self.state, Notice()
        self.series_upload = Upload(
            "Upload a series",
            lambda files: state.use_series(read_calibration_series(files[0])),
            self.file_notice,
            limit=limits.FILE_BYTES,
        )
        self.model_upload = Upload(
            "Upload a web",
            lambda files: state.use_model(read_calibration_model(files[0])),
            self.file_notice,
            limit=limits.SETTINGS_BYTES,
        )
        return fold(
            "Your own data",
            Text(
                "A series has a time column, then a column for each compartment. Cells may be empty.",
                kind="hint",
            ),
            self.series_upload,
            self.model_upload,
            self.file_notice,
            download_button("Download this series", "series.csv", lambda: csv_text(state.series_table())),
            download_button(
                "Download this web", "model.toml", lambda: tomli_w.dumps(state.model.to_record())
            ),
            button("Back to the example", state.use_example),
        )

    def _expert_controls(self) -> Any:
        state = self.state
        self._adam = pn.Column(
            self.link(number_input("Step"), state, "step"),
            self.link(
                pmui.IntInput(label="Epochs", start=1, end=limits.ITERATIONS.most, **COMPACT), state, "epochs"
            ),
            self.link(
                pmui.IntInput(label="Segments in a batch", start=1, end=limits.SEGMENTS.most, **COMPACT),
                state,
                "batch_size",
            ),
            sizing_mode="stretch_width",
        )
        self._new_noise = button(
            "Draw new noise", lambda: state.param.update(noise_seed=state.noise_seed + 1)
        )
        return fold(
            "Loss and optimiser",
            self.link(select("Misfit is measured in", _LOSSES), state, "loss"),
            self.link(select("Optimiser", _OPTIMISERS), state, "optimiser"),
            self._adam,
            self._new_noise,
        )

    def _refresh(self) -> None:
        state, task = self.state, self.state.fitting
        self.size.end = max(3, state.segment_size, *(len(one.times) for one in state.series))
        self.noise.visible = self._new_noise.visible = not state.uploaded
        self._adam.visible = state.optimiser == "adam"
        self.series_menu.visible = len(state.series) > 1
        with self._edits.showing():
            offer(self.series_menu, {one.name: one.name for one in state.series}, state.shown_series)
        self._about.text = self._describe_data()
        self._bar.param.update(visible=state.is_slow, value=round(100 * (task.progress.fraction or 0)))
        self._cancel.visible = state.is_slow
        self._again.visible = task.status == "cancelled" or (task.status == "done" and state.is_out_of_date)
        self._show_verdict()
        self.tabs[self.views.chosen].refresh()

    def _describe_data(self) -> str:
        state = self.state
        origin = (
            state.uploaded[0].file or "Your series" if state.uploaded else "A simulated three-species chain"
        )
        unused = ", ".join(state.unused_columns)
        sentences = [f"{origin}.", state.notice, unused and f"Not in the web, so not used: {unused}."]
        return " ".join(filter(None, sentences))

    def _show_verdict(self) -> None:
        state, task, calibration = self.state, self.state.fitting, self.state.calibration
        if task.status == "failed":
            self.verdict.error(task.error)
        elif task.status == "cancelled":
            self.verdict.show("Cancelled.")
        elif calibration is None or state.is_slow:
            self.verdict.show(f"Fitting. {task.progress.message}")
        else:
            size = (
                f"{calibration.noise:.0%}"
                if calibration.result.attrs["loss"] == "log"
                else number(calibration.noise)
            )
            lines = [f"The fit typically misses by {size}.", *calibration.notes]
            self.verdict.show("\n".join(lines), "warning" if calibration.notes else "success")
