"""The Priors page."""

from collections.abc import Sequence
from typing import Any

from ecocore.core import limits, located
from ecocore.ensemble import unit_warnings
from ecocore.files import Document, read_prior

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.display import Display
from ...states.priors import PriorState
from ...widgets.controls import button, download_button, fold, select, switch, switcher
from ...widgets.data_picker import PageData
from ...widgets.ensemble import display_controls
from ...widgets.layout import backstage, column, place, row
from ...widgets.text import Notice
from ...widgets.upload import Upload
from ...widgets.views import Views
from .agenda import WhatMatters
from .questions import PlainQuestions
from .statistical import StatisticalControls
from .views import Parameters, PredictedTruth, WhatThePriorSays

VIEWS = {"Predicted truth": PredictedTruth, "What matters": WhatMatters}
MORE = {"What the prior says": WhatThePriorSays, "Parameters": Parameters}
PLAIN, STATISTICAL = "Plain questions", "Statistical controls"
_STRUCTURES = {"Published (Spence et al. 2018)": "published", "Simulator-led (our variant)": "simulator_led"}


class PriorsPage(Page):
    warm_ups = ("ecocore.ensemble:warm_up_prior", "ecocore.elicitation:warm_up")
    preparing = "the ensemble model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(PriorState)
        self.picker = PageData(self, "ensemble")
        self.mode = self.bind(switcher(PLAIN, STATISTICAL), self._show_controls)
        self.structure = self.bind(select("Structure", _STRUCTURES), self._change_structure)
        self.editors: dict[str, Any] = {}
        self._editor = column()
        small: dict[str, Any] = {"margin": (0, 2), "variant": "text"}
        self.undo, self.redo = button("Undo", state.undo, **small), button("Redo", state.redo, **small)
        self.pin = button("Pin", self._toggle_pin, **small)
        history = row(self.undo, self.redo, button("Reset", state.reset, **small), self.pin)
        self._notice, self.file_notice = Notice(), Notice()
        self.upload = Upload("Upload a prior", self._read_upload, self.file_notice, limits.SETTINGS_BYTES)
        download = download_button("Download this prior", "prior.toml", lambda: state.prior.to_toml())
        self.published = button("EcoEnsemble's default prior", state.use_published_default, **small)
        self.views = Views(self, VIEWS, more=MORE)
        top = backstage(self.picker, self.structure, self.mode, history, self.published)
        provisional = self.bind(switch(""), workspace.get(Display).param.provisional)
        display = fold("Display", provisional, *display_controls(self))
        files = fold("Files", download, self.upload, self.file_notice)
        self.layout = self.views.between([top, self._notice, self._editor], [display, files])
        self.views.keep_stage(True)

        # The picture first: its thread then works while the controls catch up.
        self.watch(state, ["data", "prior", "pinned"], self.views.refresh)
        self.watch(
            workspace.get(Display),
            ["scale", "inner", "outer", "simulators", "quantity", "provisional"],
            self.views.refresh,
        )
        self.follow(state, ["data", "prior", "pinned", "asked", "notice"], self._show_controls)
        self.in_address |= {"controls": self.mode, "question": self.editors[PLAIN].question}
        # Drawing any sooner would take the cores that the browser needs to put the page up.
        self.soon(self.views.refresh)

    def _show_controls(self) -> None:
        state, mode = self.state, self.mode.value
        if mode not in self.editors:
            self.editors[mode] = (PlainQuestions if mode == PLAIN else StatisticalControls)(self, state)
        self.editors[mode].refresh()
        place(self._editor, self.editors[mode])
        self.undo.disabled, self.redo.disabled = not state.can_undo, not state.can_redo
        self.pin.label = "Pin prior" if state.pinned is None else "Unpin"
        self.structure.value = state.prior.structure
        self._notice.warn(state.notice or " ".join(unit_warnings(state.data, state.prior)[:1]))

    def _change_structure(self) -> None:
        self.state.set_structure(self.structure.value)

    def _toggle_pin(self) -> None:
        self.state.pinned = self.state.prior if self.state.pinned is None else None

    def _read_upload(self, documents: Sequence[Document]) -> None:
        (document,) = documents
        prior = read_prior(document)
        with located(document.name):
            self.state.set_prior(prior)
        self.file_notice.show(f"Loaded {document.name}.", "success")
