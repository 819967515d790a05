"""The Priors page."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from ecocore import InputError
from ecocore.core import limits
from ecocore.files import Document, read_prior

from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.display import Display
from ...states.priors import PriorState
from ...widgets.controls import Views, button, download_button, fold
from ...widgets.ensemble import display_controls, switcher
from ...widgets.text import Notice
from ...widgets.upload import Upload
from .questions import PlainQuestions
from .statistical import StatisticalControls
from .views import VIEWS, PriorView

PLAIN, STATISTICAL = "Plain questions", "Statistical controls"


class PriorsPage(Page):
    warm_ups = (
        "ecocore.ensemble:warm_up_prior",
        "ecocore.elicitation:warm_up",
    )
    preparing = "the ensemble model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(PriorState)
        display = workspace.get(Display)

        self.mode = switcher(PLAIN, STATISTICAL)
        self.mode.param.watch(lambda event: self.soon(self._show_controls), "value")
        self.editors: dict[str, Any] = {}
        self._editor = pn.Column(sizing_mode="stretch_width")
        small: dict[str, Any] = {"margin": (2, 2), "variant": "text"}
        self.undo, self.redo = button("Undo", state.undo, **small), button("Redo", state.redo, **small)
        self.pin = button("Pin", self._toggle_pin, **small)
        history = pn.Row(
            self.undo, self.redo, button("Reset", state.reset, **small), self.pin, sizing_mode="stretch_width"
        )
        self._notice, self.file_notice = Notice(), Notice()
        self.upload = Upload(
            "Upload a prior", self._read_upload, self.file_notice, limit=limits.SETTINGS_BYTES
        )
        download = download_button("Download this prior", "prior.toml", lambda: state.prior.to_toml())
        more = fold(
            "Files and display", download, self.upload, self.file_notice, *display_controls(self, display)
        )

        self.pictures: dict[str, PriorView] = {}
        self.views = Views({label: partial(self._build, label) for label in VIEWS})
        self.views.menu.param.watch(lambda event: self.soon(self._show_picture), "active")
        self.layout = beside([self.mode, history, self._notice, self._editor, more], [self.views])

        # The picture first: its thread then works while the controls catch up.
        self.watch(state, ["data", "prior", "pinned"], self._show_picture)
        self.watch(display, ["scale", "inner", "outer"], self._show_picture)
        self.watch(state, ["data", "prior", "pinned", "asked", "notice"], self._show_controls)
        self._show_controls()
        self.in_address = {
            "view": self.views,
            "controls": self.mode,
            "question": self.editors[PLAIN].question,
        }
        # Drawing any sooner would take the cores that the browser needs to put the page up.
        self.soon(self._show_picture)

    def _build(self, label: str) -> tuple[list[Any], list[Any]]:
        view = self.pictures[label] = VIEWS[label](self)
        return view.controls, view.results

    def _show_picture(self) -> None:
        self.pictures[self.views.chosen].refresh()

    def _show_controls(self) -> None:
        state, mode = self.state, self.mode.value
        if mode not in self.editors:
            self.editors[mode] = (PlainQuestions if mode == PLAIN else StatisticalControls)(self, state)
        self.editors[mode].refresh()
        if self._editor.objects != [shown := pn.panel(self.editors[mode])]:
            self._editor.objects = [shown]
        self.undo.disabled, self.redo.disabled = not state.can_undo, not state.can_redo
        self.pin.label = "Pin prior" if state.pinned is None else "Unpin"
        self._notice.show(state.notice, "warning")

    def _toggle_pin(self) -> None:
        self.state.pinned = self.state.prior if self.state.pinned is None else None

    def _read_upload(self, documents: Sequence[Document]) -> None:
        (document,) = documents
        prior = read_prior(document)
        try:
            self.state.set_prior(prior)
        except InputError as error:
            raise InputError([replace(problem, file=document.name) for problem in error.problems]) from None
        self.file_notice.show(f"Loaded {document.name}.", "success")
