"""The Calibration page."""

from functools import partial
from typing import Any

import panel_material_ui as pmui
import tomli_w

from ecocore.core import limits
from ecocore.files import Document, read_calibration_model

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.calibration import CalibrationState
from ...widgets.controls import (
    COMPACT,
    TaskControls,
    button,
    download_button,
    fold,
    int_input,
    number_input,
    offer,
    select,
)
from ...widgets.data_picker import PageData
from ...widgets.layout import backstage, column, row
from ...widgets.text import Hint, Notice
from ...widgets.upload import Upload
from ...widgets.verdicts import show_verdict
from ...widgets.views import Views
from .editor import EditorView
from .views import ComparisonView, EstimatesView, FitView, ForecastView

VIEWS = {"Fit": FitView, "Estimates": EstimatesView, "Look ahead": ForecastView}
MORE = {"Compare webs": ComparisonView, "Edit the web": EditorView}


class CalibrationPage(Page):
    warm_ups = ("ecocore.piecewise:warm_up",)
    preparing = "the calibration model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(CalibrationState)
        self.picker, self.views = PageData(self, "calibration"), Views(self, VIEWS, more=MORE)
        top = backstage(self.picker, *self._main_controls())
        self.layout = self.views.between([top], [self._files(), self._expert_controls()])

        state.refit()
        self.watch(state.fitting, ["status", "progress", "result", "error"], self._refresh)
        self.watch(state.comparing, ["status", "result"], self._refresh)
        self.follow(state, list(state.param), self._refresh)

    def _main_controls(self) -> list[Any]:
        state = self.state
        self._about, self.verdict = Hint(), Notice()
        self.size = self.bind(pmui.IntSlider(**COMPACT), state.param.segment_size)
        self.noise = self.bind(pmui.FloatSlider(format="0%", **COMPACT), state.param.noise)
        self.thorough = self.bind(pmui.Switch(size="small", width=170, margin=(6, 10)), state.param.thorough)
        self.series_menu = self.bind(select("Series shown"), self._choose_series)
        guess = button("Another guess", partial(self._advance, "guess"), variant="text", margin=(6, 2))
        self.run = TaskControls(self, state.fitting, "Fit", lambda: state.refit(again=True))
        settings = [self._about, self.series_menu, self.size, self.noise, row(self.thorough, guess)]
        return [*settings, self.verdict, self.run]

    def _files(self) -> Any:
        state, self.file_notice = self.state, Notice()
        self.model_upload = Upload("Upload a web", self._read_web, self.file_notice, limits.SETTINGS_BYTES)
        hint = "A series has a time column, then a column for each compartment. Cells may be empty."
        series = download_button("Download this series", "series.csv", state.series_table)
        web = download_button(
            "Download this web", "model.toml", lambda: tomli_w.dumps(state.model.to_record())
        )
        back = button("Back to the example", state.use_example)
        return fold("Files", Hint(hint), series, web, self.model_upload, self.file_notice, back)

    def _expert_controls(self) -> Any:
        declared = self.state.param
        counts = (self.bind(int_input(), parameter) for parameter in (declared.epochs, declared.batch_size))
        self._adam = column(self.bind(number_input(), declared.step), *counts)
        self._new_noise = button("Draw new noise", partial(self._advance, "noise_seed"))
        menus = (self.bind(select(), parameter) for parameter in (declared.loss, declared.optimiser))
        return fold("Loss and optimiser", *menus, self._adam, self._new_noise)

    def _advance(self, seed: str) -> None:
        setattr(self.state, seed, getattr(self.state, seed) + 1)

    def _choose_series(self) -> None:
        self.state.shown_series = self.series_menu.value

    def _read_web(self, documents: list[Document]) -> None:
        self.state.use_model(read_calibration_model(documents[0]))

    def _refresh(self) -> None:
        state, task = self.state, self.state.fitting
        self.size.end = max(3, state.segment_size, *(len(one.times) for one in state.series))
        self.noise.visible = self._new_noise.visible = not state.uploaded
        self._adam.visible = state.optimiser == "adam"
        self.series_menu.visible = len(state.series) > 1
        offer(self.series_menu, [one.name for one in state.series], state.shown_series)
        unused = ", ".join(state.unused_columns)
        self._about.text = f"{state.notice} {unused and f'Not in the web, so not used: {unused}.'}".strip()
        # A refit that follows a slider ends too soon for its progress to be worth showing.
        is_due = task.status in ("failed", "cancelled") or (task.status == "done" and state.is_out_of_date)
        self.run.layout.styles = {"display": "flex" if is_due or state.is_slow else "none"}
        self._show_verdict()
        self.views.refresh()

    def _show_verdict(self) -> None:
        state, task, calibration = self.state, self.state.fitting, self.state.calibration
        if task.status in ("failed", "cancelled") or state.is_slow:
            self.verdict.clear()
        elif calibration is None:
            self.verdict.show("Fitting…")
        else:
            show_verdict(self.verdict, calibration, "")
