"""What the Forecast page's tabs have in common."""

from collections.abc import Callable
from typing import Any, ClassVar

import panel as pn
import xarray as xr

from ecocore.ensemble import EnsembleData

from ...charts.chart import OUT_OF_DATE
from ...framework.edits import UserEdits
from ...framework.latest import Latest
from ...framework.page import Page
from ...framework.task import Task
from ...states.display import Display, Scale
from ...states.forecast import ForecastState, Outcome
from ...widgets.ensemble import switcher
from ...widgets.text import Notice

NOT_CONVERGED, ESTIMATE = "Not converged", "Point estimate only"
FILL: dict[str, Any] = {"sizing_mode": "stretch_both", "styles": {"min-height": "0"}, "margin": 0}


def doubts(outcome: Outcome) -> str:
    """The badge for a chart of this outcome. Empty only for a current fit that converged."""
    reasons = [OUT_OF_DATE] if outcome.out_of_date else []
    if outcome.is_estimate:
        reasons.append(ESTIMATE)
    elif not outcome.convergence.converged:
        reasons.append(NOT_CONVERGED)
    return " · ".join(reasons)


class View:
    """One tab. The page calls `refresh` whenever anything has changed while the tab is chosen."""

    def __init__(self, page: Page) -> None:
        self.page, self.workspace = page, page.workspace
        self.state, self.display = self.workspace.get(ForecastState), self.workspace.get(Display)
        self.edits = UserEdits(page)
        self.notice = Notice()
        self._body = pn.Column(**FILL)
        self.controls: list[Any] = []
        self.results: list[Any] = [self.notice, self._body]

    def refresh(self) -> None:
        raise NotImplementedError

    def scale(self, data: EnsembleData, *, gaps: bool = False) -> Scale:
        return Scale(data, self.display.scale, gaps)

    def reveal(self, *items: Any) -> None:
        self.notice.clear()
        if self._body.objects != (panes := [pn.panel(item) for item in items]):
            self._body.objects = panes

    def explain_absence(self, message: str, severity: str = "info") -> None:
        self.reveal()
        self.notice.show(message, severity)

    def refit_doubts(self, task: Task) -> str:
        reasons = [OUT_OF_DATE] if task.is_out_of_date(self.state.priors.inputs) else []
        return " · ".join(reasons + ([] if task.result.attrs["all_converged"] else [NOT_CONVERGED]))


class AnalysisView(View):
    """A view that must `analyse` the full fit, in a thread, before it can `paint`."""

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._latest = Latest(page, self._receive, lambda message: self.explain_absence(message, "error"))
        self._asked: tuple[Any, Any] = (None, None)
        self._known: tuple[Any, Any] = (None, None)

    def choice(self, outcome: Outcome) -> Any:
        """Whatever else the analysis depends on."""
        return None

    def analyse(self, result: xr.DataTree, choice: Any) -> Any:
        raise NotImplementedError

    def paint(self, analysed: Any, outcome: Outcome) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        if (outcome := self.state.fit) is None:
            self.explain_absence("This needs a full fit. Press Fit, and it will appear here.")
            return
        result, choice = outcome.result, self.choice(outcome)
        if self._asked[0] is not result or self._asked[1] != choice:
            if self._asked[0] is not result:
                self.explain_absence("Working through the draws…")
            self._asked = result, choice
            self._latest.request(lambda: (result, self.analyse(result, choice)))
        elif self._known[0] is result:
            self.paint(self._known[1], outcome)

    def warn_if_rough(self, outcome: Outcome) -> None:
        """For a chart of parameters, which converge later than the truth."""
        if outcome.convergence.converged and not outcome.convergence.parameters_converged:
            self.notice.show(
                "These are rough: the truth converged, but not every parameter. "
                "To sharpen them, choose “Run until” under Engine and fit again.",
                "warning",
            )

    def _receive(self, known: tuple[Any, Any]) -> None:
        self._known = known
        self.refresh()


class Either(View):
    """A tab that holds a choice of views."""

    choices: ClassVar[dict[str, Callable[[Page], View]]]

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.switch = self.edits.on(switcher(*self.choices), self.refresh)
        self.views: dict[str, View] = {}
        self._own_controls = pn.Column(sizing_mode="stretch_width", margin=0)
        self.controls = [self.switch, self._own_controls]

    def refresh(self) -> None:
        if (label := self.switch.value) not in self.views:
            self.views[label] = self.choices[label](self.page)
        view = self.views[label]
        view.refresh()
        if self._own_controls.objects != (controls := [pn.panel(control) for control in view.controls]):
            self._own_controls.objects = controls
        self.reveal(*view.results)
