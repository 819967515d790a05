"""The Food web page: what happens to every group if we change this, across all plausible webs?"""

from ecocore.core import listed
from ecocore.foodweb import FEWEST_FOR_QUANTILES

from ...framework.page import Page
from ...framework.state import Workspace
from ...states.foodweb import FoodWebState
from ...widgets.controls import TaskControls, button
from ...widgets.data_picker import PageData
from ...widgets.layout import backstage
from ...widgets.text import Hint, Notice
from ...widgets.views import Views
from .balance import BalanceTable, Diagram, why_not_at_rest
from .history import AgainstHistory
from .options import Options
from .responses import FishingCurve, Responses, Trajectories
from .uncertainty import Uncertainty
from .view import Runs

VIEWS = {"Responses": Responses, "Over time": Trajectories, "Options": Options, "Diagram": Diagram}
MORE = {
    "History": AgainstHistory,
    "Fishing curve": FishingCurve,
    "Uncertainty": Uncertainty,
    "Balance": BalanceTable,
}
_STORED_DIFFER = (
    "Computed now, the responses differ from those stored in the workshop, as can happen after an upgrade. "
    "Responses shows the stored ones, and the other views the new. If you recompute, the report keeps both."
)


class FoodWebPage(Page):
    warm_ups = ("ecocore.foodweb:warm_up",)
    preparing = "the food-web model"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.state = state = workspace.get(FoodWebState)
        self.picker, self.web_notice = PageData(self, "foodweb", "Food web"), Notice()
        self.status = Hint(margin=(0, 10, 4, 10))
        self.drawing = TaskControls(self, state.drawing, "Draw webs", state.draw)
        self.stored_notice, self.recompute = Notice(severity="warning"), button("Recompute", state.recompute)
        self.runs = Runs(self, self._refresh, self._show_group)
        self.views = Views(self, VIEWS, self.runs, more=MORE)
        top = [backstage(self.picker), self.web_notice, backstage(self.status), self.drawing]
        self.layout = self.views.between([*top, self.stored_notice, self.recompute])

        self.watch(state.drawing, "status", self._refresh)
        self.watch(state, "departure", self._show_status)
        self.follow(state, ["balanced", "source"], self._show_web)
        self.follow(state, ["revision", "saved", "compared"], self._run)

    def _show_group(self, group: str) -> None:
        view = self.views.choose("Over time")
        view.group.value, view.why.value = group, True

    def _refresh(self) -> None:
        self._show_status()
        self.views.refresh()

    def _show_web(self) -> None:
        state = self.state
        faults = state.balanced.faults
        troubles = [f"Not balanced: {listed(faults, most=3)}."] if faults else []
        troubles += ["The web drifts with no forcing."] if why_not_at_rest(state) else []
        self.web_notice.warn(" ".join([*troubles, "See Balance."]) if troubles else "")
        if state.drawing.status == "idle":
            state.draw()

    def _run(self) -> None:
        self.runs.start(previews=self.views.menu.value == "Responses")
        # These have nothing new to show until the runs end.
        if not self.runs.outcomes or self.views.menu.value not in ("Responses", "Over time", "Options"):
            self._refresh()

    def _show_status(self) -> None:
        state, webs = self.state, self.state.webs
        if webs is None:
            self.status.text = ""
        else:
            failed = f" Most failures: {listed(webs.failures.index[:3])}." if len(webs.failures) else ""
            changed = " The inputs have changed since." if state.stale else ""
            few = ", too few for quantiles" if len(webs) < FEWEST_FOR_QUANTILES else ""
            self.status.text = (
                f"{len(webs):,} webs retained of {len(webs.draws):,} drawn{few}.{changed or failed}"
            )
        self.drawing.start_button.visible = webs is None or state.stale or state.drawing.status != "done"
        self.recompute.visible = differ = state.shows_stored and state.stored_differ
        self.stored_notice.message = _STORED_DIFFER if differ else ""
