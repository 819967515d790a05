"""What the Forecast page's views have in common."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from ecocore import ensemble
from ecocore.plots import Figure, figures
from ecocore.results import verdict

from ...charts.view import ChartView
from ...framework.page import Page
from ...framework.task import Task
from ...states.display import Display
from ...states.forecast import ForecastState, Outcome
from ...widgets.verdicts import OUT_OF_DATE


class ForecastView(ChartView):
    def __init__(self, page: Page) -> None:
        self.state, self.display = page.workspace.get(ForecastState), page.workspace.get(Display)
        super().__init__(page)

    def age_of(self, task: Task) -> str:
        return OUT_OF_DATE * task.is_out_of_date(self.state.priors.inputs)


class AnalysisView(ForecastView):
    """A view that must `analyse` the full fit, in a thread, before it has a `figure`."""

    analyse: Callable[..., xr.Dataset]
    # Parameters converge later than the truth.
    is_of_parameters = False

    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self._analysis = self.computed(self.analyse)

    def options(self, outcome: Outcome) -> dict[str, Any]:
        """Whatever else the analysis depends on."""
        return {}

    def figure(self, analysed: xr.Dataset, stocks: figures.Stocks) -> Figure:
        raise NotImplementedError

    def refresh(self) -> None:
        if (outcome := self.state.fit) is None:
            self.explain_absence("This needs a full fit. Press Fit, and it will appear here.")
            return
        analysis, result = self._analysis, outcome.result
        analysis.update(result, **self.options(outcome))
        if analysis.error:
            self.explain_absence(analysis.error, "error")
        elif analysis.value is None or analysis.inputs[0] is not result:
            self.explain_absence("Working through the draws…")
        else:
            is_rough = verdict(result).converged and not ensemble.convergence(result).parameters_converged
            rough = "Rough: see “Run until” under Engine" * (is_rough and self.is_of_parameters)
            figure = self.figure(analysis.value, self.display.stocks(outcome.inputs.data))
            self.show(figure, self.age_of(self.state.fitting), rough)
