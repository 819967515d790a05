"""The Production page: its controls on the left, and a tab for each question on the right."""

from ecocore.results import run_record

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.production import ProductionState
from ...widgets.controls import TaskControls
from ...widgets.data_picker import PageData
from ...widgets.layout import backstage
from ...widgets.text import Hint, Notice
from ...widgets.verdicts import show_verdict
from ...widgets.views import Views
from .checks import AcceptanceView, ComparisonView, DiagnosticsView, HindcastView, RetrospectiveView
from .controls import INPUTS, Choices, ModelSettings, PriorSliders, Simulator
from .options import OptionsView
from .views import BiomassView, ProjectionView, StatusView, YieldView

VIEWS = {
    "Biomass": BiomassView,
    "Status": StatusView,
    "Yield": YieldView,
    "Projection": ProjectionView,
    "Catch options": OptionsView,
}
MORE = {
    "Diagnostics": DiagnosticsView,
    "Acceptance": AcceptanceView,
    "Retrospective": RetrospectiveView,
    "Track record": HindcastView,
    "Compare": ComparisonView,
}


class ProductionPage(Page):
    warm_ups = ("ecocore.production:warm_up_prior",)
    preparing = "the production models"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        state = self.state = workspace.get(ProductionState)
        state.keep_up()
        self.picker, self.choices = PageData(self, "production"), Choices(self, state)
        self.priors = PriorSliders(self, state)
        self.views = Views(self, VIEWS, self.priors, more=MORE)
        self.settings, self.simulator = ModelSettings(self, state), Simulator(state)
        self.messages, self._notes = Notice(), Hint()
        fit = TaskControls(self, state.fitting, "Fit", state.start_fit)
        top = backstage(self.picker, self.choices, fit, self.messages)
        self.layout = self.views.between([top], [self._notes, *self.settings.folds, self.simulator])

        self.watch(state, [*INPUTS, "follow"], state.keep_up)
        self.follow(state, [*INPUTS, "fits", "failures", "queue"], self._refresh)

    def _refresh(self) -> None:
        self.views.refresh()
        state, result = self.state, self.state.fit
        self._notes.text = " ".join(run_record(result).get("notes", [])) if result is not None else ""
        if result is not None and self.picker.notice.severity == "warning":
            # The fit's warnings repeat what the reader assumed.
            self.picker.notice.clear()
        if state.failure and state.failure != state.fitting.error:
            self.messages.error(state.failure)
        else:
            show_verdict(self.messages, result, "")
