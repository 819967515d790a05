"""The Production page: its controls on the left, and a tab for each question on the right."""

import json
from functools import partial
from typing import Any

from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...states.production import ProductionState
from ...widgets.controls import TaskControls, Views
from ...widgets.text import Notice, Text
from .biomass import BiomassView
from .comparison import ComparisonView
from .diagnostics import DiagnosticsView
from .inputs import Choices, Simulator
from .priors import PriorSliders
from .projection import ProjectionView
from .retrospective import RetrospectiveView
from .settings import ModelSettings
from .status import StatusView
from .view import View
from .yields import YieldView

_VIEWS: dict[str, type[View]] = {
    "Biomass": BiomassView,
    "Yield": YieldView,
    "Status": StatusView,
    "Projection": ProjectionView,
    "Diagnostics": DiagnosticsView,
    "Retrospective": RetrospectiveView,
    "Compare": ComparisonView,
}
_INPUTS = ["data", "configs", "model", "taxon"]


class ProductionPage(Page):
    warm_ups = ("ecocore.production:warm_up_prior",)
    preparing = "the production models"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(ProductionState)
        state.keep_up()
        self.built: dict[str, View] = {}
        self.views = Views({label: partial(self._build, label) for label in _VIEWS})
        self.choices, self.priors = Choices(self, state), PriorSliders(self, state)
        self.settings, self.simulator = ModelSettings(self, state), Simulator(state)
        self.messages, self._notes = Notice(), Text(kind="hint")
        fit = TaskControls(self, state.fitting, "Fit", state.start_fit)
        controls = [self.choices, self.views.controls, self.priors, fit, self.messages, self._notes]
        self.in_address = {"view": self.views}
        self.layout = beside([*controls, *self.settings.folds, self.simulator], [self.views])

        self.watch(state, [*_INPUTS, "follow"], state.keep_up)
        self.watch(state, [*_INPUTS, "fits", "failures", "queue"], self._draw)
        self.views.menu.param.watch(lambda event: self.soon(self._draw), "active")
        self._draw()

    def _build(self, label: str) -> tuple[list[Any], list[Any]]:
        view = self.built[label] = _VIEWS[label](self)
        if view.follows:
            self.watch(self.state, view.follows, view.redraw)
        return view.controls, view.results

    def _draw(self) -> None:
        self.built[self.views.chosen].draw()
        state, result = self.state, self.state.fit
        self._notes.text = " ".join(json.loads(result.attrs.get("notes", "[]"))) if result is not None else ""
        if state.failure and state.failure != state.fitting.error:
            self.messages.error(state.failure)
        elif result is None:
            self.messages.clear()
        else:
            severity = "warning" if result.attrs["converged"] else "error"
            self.messages.show("\n\n".join(json.loads(result.attrs["warnings"])), severity)
