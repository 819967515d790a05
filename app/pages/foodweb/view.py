"""What the views of the page have in common: the scenarios as they were run, and their options."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from ecocore.foodweb import Scenario, WebEnsemble, first_webs, run_scenario
from ecocore.plots import Figure
from ecocore.results import verdict

from ...charts.view import ChartView
from ...framework.latest import Computed, Latest
from ...framework.loop import is_serving
from ...framework.page import Action, Page
from ...linking.form import UseAsSimulator
from ...states.foodweb import FoodWebState
from ...widgets.controls import select, switch
from ...widgets.layout import BACKSTAGE, row
from ...widgets.text import Notice
from ...widgets.verdicts import OUT_OF_DATE
from .builder import ScenarioBuilder

# If all the webs take longer than this, the boxes of the first few are shown in the meantime.
_PATIENCE_SECONDS, _FIRST_WEBS = 0.2, 16


class Runs:
    """The scenarios over the retained webs, and the controls that set them. `refresh` follows each run."""

    def __init__(self, page: Page, refresh: Action, show_group: Callable[[str], None]) -> None:
        self._state, self._refresh, self.show_group = page.workspace.get(FoodWebState), refresh, show_group
        # The current scenario first, then those that it is compared with; and the same webs left alone.
        self.outcomes: dict[str, xr.Dataset] = {}
        self.unchanged: xr.Dataset | None = None
        self.notice, self.builder = Notice(), ScenarioBuilder(page, self._state)
        self.as_simulator = UseAsSimulator(page, "foodweb")
        self._running = Latest(page, self._take, self._fail)
        self._previewing = Latest(page, self._take_preview, self._fail)
        self.preview: dict[str, xr.Dataset] = {}
        self._longest_seconds = 0.0

    @property
    def responses(self) -> dict[str, xr.Dataset]:
        """The outcomes, or in their place a preview, or the responses that the workshop file holds."""
        return self._state.reported if self._state.shows_stored else self.preview or self.outcomes

    def start(self, *, previews: bool) -> None:
        state, webs, result_of = self._state, self._state.webs, self._state.result_of
        if webs is None:
            self._running.drop()
            self._previewing.drop()
            self.outcomes, self.preview, self.unchanged, self._longest_seconds = {}, {}, None, 0.0
            self.notice.clear()
            return
        # Compared scenarios are run for as long as the current one, so that their ends can be compared.
        plans = {name: state.saved[name].lasting(state.plan.years) for name in state.compared}
        label = next((name for name, plan in plans.items() if plan == state.plan), state.plan.words)
        wanted, unchanged = {label: state.scenario}, Scenario(state.plan.years)
        for name, plan in plans.items():
            if name != label or plan != state.plan:
                wanted[f"{name} (saved)" if name == label else name] = plan.scenario(state.balanced)

        def run_all() -> tuple[WebEnsemble, xr.Dataset, dict[str, xr.Dataset]]:
            left_alone, started = result_of(unchanged), time.perf_counter()
            results = {name: result_of(one) for name, one in wanted.items()}
            self._longest_seconds = max(self._longest_seconds, time.perf_counter() - started)
            return webs, left_alone, results

        def run_first() -> tuple[dict[str, xr.Dataset], Callable[[], Any]]:
            run = partial(run_scenario, first_webs(webs, _FIRST_WEBS), after_burn_in=True)
            return {name: run(one) for name, one in wanted.items()}, run_all

        is_slow = self._longest_seconds > _PATIENCE_SECONDS and len(webs) > 2 * _FIRST_WEBS
        if previews and is_slow and is_serving():
            self._running.drop()
            self._previewing.request(run_first)
        else:
            self._previewing.drop()
            self._running.request(run_all)

    def _fail(self, message: str) -> None:
        self.preview = {}
        self.notice.error(message)

    def _take_preview(self, answer: tuple[dict[str, xr.Dataset], Callable[[], Any]]) -> None:
        self.preview, run_all = answer
        self._refresh()
        self._running.drop()
        self._running.request(run_all)

    def _take(self, answer: tuple[WebEnsemble, xr.Dataset, dict[str, xr.Dataset]]) -> None:
        webs, unchanged, results = answer
        if webs is self._state.webs:
            self.outcomes, self.preview, self.unchanged = results, {}, unchanged
            self._state.report(results)
            warnings = dict.fromkeys(text for result in results.values() for text in verdict(result).warnings)
            of_the_webs = verdict(webs).warnings
            self.notice.warn("\n".join(text for text in warnings if text not in of_the_webs))
            self._refresh()


class WebView(ChartView):
    def __init__(self, page: Page, runs: Runs) -> None:
        self.state, self.runs = page.workspace.get(FoodWebState), runs
        super().__init__(page)

    def choice(self, label: str = "", options: Any = (), target: Any = None, **params: Any) -> Any:
        return self.bind(
            select(label, options, margin=(8, 5, 0, 5), styles={"min-width": "0"}, **params), target
        )

    def switch(self, label: str, width: int, value: bool = False) -> Any:
        return self.bind(switch(label, value=value, width=width, margin=(12, 0, 0, 10)))

    def set_options(self, *widgets: Any) -> None:
        """A row of this view's own options goes under its chart."""
        self.beneath = [self.runs.notice, row(*widgets, styles=dict(BACKSTAGE))]

    def build_scenarios(self) -> None:
        self.on_stage, self.controls = [self.runs.builder], [self.runs.as_simulator]

    def show_computed(self, computed: Computed, draw: Callable[[Any], Figure]) -> None:
        """After an error, the last good chart stays under the message."""
        if computed.value is None:
            self.explain_absence("Computing…")
        else:
            self.show(draw(computed.value), self.standing, OUT_OF_DATE * bool(computed.error))
        if computed.error:
            self.notice.error(computed.error)

    def await_webs(self) -> None:
        is_coming = self.state.drawing.is_running or self.state.webs is not None
        self.explain_absence(
            "Drawing webs, and running them…" if is_coming else "No webs have been drawn yet."
        )

    @property
    def standing(self) -> str:
        """The flag for a chart of the retained webs."""
        return OUT_OF_DATE * self.state.stale
