"""The Food web page: what happens to every group if we change this, across all plausible webs?"""

from functools import partial
from typing import Any

import panel_material_ui as pmui
import xarray as xr

from ecocore.core import listed
from ecocore.files import list_datasets, read_foodweb
from ecocore.foodweb import FoodWeb, Scenario, WebEnsemble
from ecocore.plots import palette
from ecocore.results import run_record

from ...framework.latest import Latest
from ...framework.page import Page, beside
from ...framework.state import Workspace
from ...linking.button import UseAsSimulator
from ...states.foodweb import FoodWebState
from ...widgets.controls import COMPACT, TaskControls, Views, button
from ...widgets.text import Notice, Text
from .balance_table import BalanceTable, drift_warning
from .builder import ScenarioBuilder
from .curve import FishingCurve
from .diagram import Diagram
from .responses import Responses
from .trajectories import Trajectories
from .uncertainty import Uncertainty
from .view import Outcome, View, offer_names

VIEWS: dict[str, type[View]] = {
    "Responses": Responses,
    "Over time": Trajectories,
    "Fishing curve": FishingCurve,
    "Uncertainty": Uncertainty,
    "Balance": BalanceTable,
    "Diagram": Diagram,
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
        # The current scenario first, then those that it is compared with; and the same webs left alone.
        self.outcomes: list[Outcome] = []
        self.unchanged: xr.Dataset | None = None
        self._views: dict[str, Any] = {}

        self.choice = pmui.Select(label="Food web", options=[""], **COMPACT | {"margin": (8, 10, 2, 10)})
        self.load_notice, self.run_notice, self.web_notice = Notice(), Notice(), Notice()
        self.status = Text(kind="hint", margin=(2, 10, 6, 10))
        self.drawing = TaskControls(self, state.drawing, "Draw webs", state.draw)
        self.stored_notice = Notice(severity="warning")
        self.recompute = button("Recompute", state.recompute)
        self.builder = ScenarioBuilder(self, state)
        self.linking = UseAsSimulator(self, "foodweb")
        self.scenario_controls = [self.builder.layout, self.linking]
        self._loading = Latest(self, self._take_web, self._refuse_web)
        self._running = Latest(self, self._take_outcomes, self.run_notice.error)
        self.views = Views({label: partial(self._build, label) for label in VIEWS})
        top = [self.choice, self.load_notice, self.web_notice, self.status, self.drawing]
        self.in_address = {"view": self.views}
        self.layout = beside([*top, self.stored_notice, self.recompute, self.views.controls], [self.views])

        self.choice.param.watch(self._load, "value")
        self.views.menu.param.watch(lambda event: self.soon(self.redraw), "active")
        self.watch(state, ["balanced", "source"], self._show_web)
        self.watch(state, ["revision", "saved", "compared"], self._run)
        self.watch(state.drawing, "status", self.redraw)
        self.watch(state, "departure", self._show_status)
        self._show_web()
        self._run()

    @property
    def responses(self) -> list[Outcome]:
        """The outcomes, or in their place the responses that the workshop file holds."""
        if not self.state.shows_stored:
            return self.outcomes
        stored = enumerate(self.state.reported.items())
        return [Outcome(label, _colour(position), result) for position, (label, result) in stored]

    def view(self, label: str) -> Any:
        """Turn to a view, and return it."""
        self.views.choose(label)
        return self._views[label]

    def show_group(self, group: str) -> None:
        view = self.view("Over time")
        offer_names(view.group, self.state.balanced.groups)
        view.group.value = group

    def redraw(self) -> None:
        self._show_status()
        if self.views.chosen in self._views:
            self._views[self.views.chosen].redraw()

    def _build(self, label: str) -> tuple[list[Any], list[Any]]:
        view = VIEWS[label](self)
        view.redraw()
        self._views[label] = view
        return view.controls, view.results

    def _show_web(self) -> None:
        state = self.state
        options = {dataset.title: dataset.name for dataset in list_datasets("foodweb")}
        if state.source not in options.values():
            options[f"{state.web.name} (your file)"] = state.source
        self.choice.param.update(options=options, value=state.source)
        troubles = (
            [f"Not balanced: {listed(state.balanced.faults, most=3)}."] if state.balanced.faults else []
        )
        troubles += ["The web drifts with no forcing."] if drift_warning(state.balanced) else []
        self.web_notice.show(" ".join([*troubles, "See Balance."]) if troubles else "", "warning")
        if state.drawing.status == "idle":
            state.draw()

    def _load(self, event: Any) -> None:
        name = event.new
        if name and name != self.state.source:
            self.load_notice.show("Loading the web…")
            self._loading.request(lambda: (name, read_foodweb(name)))
        elif self.load_notice.severity == "info":
            self._loading.drop()
            self.load_notice.clear()

    def _take_web(self, loaded: tuple[str, FoodWeb]) -> None:
        with self.load_notice.catching():
            self.state.set_web(loaded[1], source=loaded[0])
        self.choice.value = self.state.source

    def _refuse_web(self, message: str) -> None:
        self.load_notice.error(message)
        self.choice.value = self.state.source

    def _run(self) -> None:
        state = self.state
        if state.webs is None:
            self._running.drop()
            self.outcomes, self.unchanged = [], None
            self.run_notice.clear()
        else:
            # Compared scenarios are run for as long as the current one, so that their ends can be compared.
            plans = {name: state.saved[name].lasting(state.plan.years) for name in state.compared}
            label = next((name for name, plan in plans.items() if plan == state.plan), state.plan.words)
            wanted = [(label, _colour(0), state.scenario)]
            others = [(name, plan) for name, plan in plans.items() if name != label or plan != state.plan]
            for position, (name, plan) in enumerate(others, 1):
                shown = f"{name} (saved)" if name == label else name
                wanted.append((shown, _colour(position), plan.scenario(state.balanced)))
            self._running.request(partial(_outcomes, state.webs, state.result_of, wanted))
        if not self.outcomes or self.views.chosen not in ("Responses", "Over time"):
            self.redraw()

    def _take_outcomes(self, answer: tuple[WebEnsemble, list[Outcome], xr.Dataset]) -> None:
        webs, outcomes, unchanged = answer
        if webs is self.state.webs:
            self.outcomes, self.unchanged = outcomes, unchanged
            self.state.report({outcome.label: outcome.result for outcome in outcomes})
            warnings = [text for outcome in outcomes for text in run_record(outcome.result)["warnings"]]
            self.run_notice.show(
                "\n".join(t for t in dict.fromkeys(warnings) if t not in webs.warnings), "warning"
            )
            self.redraw()

    def _show_status(self) -> None:
        state, webs = self.state, self.state.webs
        if webs is None:
            self.status.text = ""
        else:
            failed = f" Most failures: {listed(webs.failures.index[:3])}." if len(webs.failures) else ""
            changed = " The inputs have changed since." if state.stale else ""
            self.status.text = f"{len(webs):,} webs retained of {len(webs.draws):,} drawn.{changed or failed}"
        self.drawing.start_button.visible = webs is None or state.stale or state.drawing.status != "done"
        self.recompute.visible = differ = state.shows_stored and state.stored_differ
        self.stored_notice.message = _STORED_DIFFER if differ else ""


def _colour(position: int) -> str:
    """Of the current scenario, and then of each that it is compared with."""
    own = (palette.POSTERIOR, palette.COMPARISON)
    return own[position] if position < len(own) else palette.member_colour(2 * (position - len(own)))


def _outcomes(
    webs: WebEnsemble, result_of: Any, wanted: list[tuple[str, str, Scenario]]
) -> tuple[WebEnsemble, list[Outcome], xr.Dataset]:
    unchanged = result_of(Scenario(wanted[0][2].years))
    return (
        webs,
        [Outcome(label, colour, result_of(scenario)) for label, colour, scenario in wanted],
        unchanged,
    )
