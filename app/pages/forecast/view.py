"""What the Forecast page's tabs have in common."""

from typing import Any

import xarray as xr

from ecocore import ensemble
from ecocore.ensemble import EnsembleData
from ecocore.plots import Scale
from ecocore.results import verdict

from ...framework.page import Page
from ...framework.task import Task
from ...states.display import Display
from ...states.forecast import ForecastState, Outcome
from ...widgets.verdicts import badge
from ...widgets.views import View


class ForecastView(View):
    def __init__(self, page: Page) -> None:
        self.state, self.display = page.workspace.get(ForecastState), page.workspace.get(Display)
        super().__init__(page)

    def scale(self, data: EnsembleData, *, gaps: bool = False) -> Scale:
        return Scale(data, self.display.scale, gaps)

    def badge_of(self, task: Task) -> str:
        return badge(task.result, task.is_out_of_date(self.state.priors.inputs))


class AnalysisView(ForecastView):
    """A view that must `analyse` the full fit, in a thread, before it can `paint`."""

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._analysis = self.computed(self.analyse)

    def choice(self, outcome: Outcome) -> Any:
        """Whatever else the analysis depends on."""
        return None

    def analyse(self, result: xr.DataTree, choice: Any) -> Any:
        raise NotImplementedError

    def paint(self, analysed: Any, outcome: Outcome, flag: str) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        if (outcome := self.state.fit) is None:
            self.explain_absence("This needs a full fit. Press Fit, and it will appear here.")
            return
        analysis = self._analysis
        analysis.update(outcome.result, self.choice(outcome))
        if analysis.error:
            self.explain_absence(analysis.error, "error")
        elif analysis.value is not None and analysis.inputs[0] is outcome.result:
            self.paint(analysis.value, outcome, self.badge_of(self.state.fitting))
        else:
            self.explain_absence("Working through the draws…")

    def warn_if_rough(self, outcome: Outcome) -> None:
        """For a chart of parameters, which converge later than the truth."""
        result = outcome.result
        if verdict(result).converged and not ensemble.convergence(result).parameters_converged:
            self.notice.warn(
                "These are rough: the truth converged, but not every parameter. "
                "To sharpen them, choose “Run until” under Engine and fit again."
            )
