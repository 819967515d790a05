"""What a stock can sustain: its biomass, its status, its yield and its future."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import panel_material_ui as pmui
import xarray as xr

from ecocore.plots import Figure, empty_figure, figures, number
from ecocore.production import Config, ProductionData, flat_parameters, prior_predictive, stock_name
from ecocore.results import verdict

from ...charts.view import ChartView
from ...framework.inputs import remembering
from ...framework.latest import Latest
from ...framework.page import Page
from ...linking.form import UseAsSimulator
from ...states.production import ProductionState
from ...widgets.controls import COMPACT, checkbox, offer, select
from ...widgets.verdicts import OUT_OF_DATE
from .controls import PriorSliders

PRIOR_DRAWS = 400
_NO_PRIOR = "This model has a parameter with no prior, which cannot be drawn. Give it one, on the left."


class FitView(ChartView):
    """A view of the chosen model's fit, beside the sliders of its priors."""

    def __init__(self, page: Page, priors: PriorSliders) -> None:
        self.state, self.priors = page.workspace.get(ProductionState), priors
        self._figures: dict[Callable[..., Figure], Callable[..., Figure]] = {}
        super().__init__(page)
        if priors not in self.on_stage:
            self.controls.append(priors)

    @property
    def age(self) -> str:
        return OUT_OF_DATE * self.state.is_out_of_date(self.state.model)

    def drawn(self, function: Callable[..., Figure], *arguments: Any, **options: Any) -> Figure:
        """A figure that is made again only when its arguments change."""
        return self._figures.setdefault(function, remembering(function))(*arguments, **options)

    def refresh(self) -> None:
        if self.state.fit is not None:
            self.show_fit(self.state.fit)
        elif self.state.model in self.state.queue:
            self.explain_absence("Fitting…")
        else:
            self.explain_absence("This model has not been fitted yet. Press Fit.")

    def show_fit(self, result: xr.Dataset) -> None:
        raise NotImplementedError


def _prior_predictive(data: ProductionData, config: Config) -> xr.Dataset | None:
    lacks_prior = any(flat.moves_biomass for flat in flat_parameters(data, config))
    return None if lacks_prior else prior_predictive(data, config, draws=PRIOR_DRAWS)


class BiomassView(FitView):
    """Biomass as the priors imply it, beside what the fit finds."""

    def build(self) -> None:
        self.group, self.log = (
            self.bind(select("Group shown", visible=False)),
            self.bind(checkbox("Log axis")),
        )
        self.on_stage, self.controls = [self.priors], [self.group, self.log]
        self._simulated = self.computed(_prior_predictive)

    def refresh(self) -> None:
        state, simulated, log = self.state, self._simulated, self.log.value
        simulated.update(state.data, state.config)
        before = after = None
        if simulated.value is not None:
            before = self.drawn(figures.prior_biomass, simulated.value, data=simulated.inputs[0], log=log)
        if state.fit is not None:
            offer(self.group, list(figures.groups_of(state.fit)), otherwise=stock_name(state.fit))
            after = self.drawn(
                figures.fitted_biomass, state.fit, variable=self.group.value, data=state.data, log=log
            )
        self.group.visible = after is not None and len(self.group.options) > 1
        if before and after:
            # While the fit lags behind a slider, the sentence is about what has moved.
            finding = before.finding if self.age else after.finding
            words: dict[str, Any] = {"finding": finding, "reading": f"{before.reading} {after.reading}"}
            figure = replace(after, panels=[*before.panels, *after.panels], columns=1, **words)
        else:
            figure = after or before or empty_figure("Biomass", "Working out what the priors imply…")
        self.show(figure, self.age and "The fit is out of date", "Not fitted yet" * (after is None))
        has_no_prior = bool(simulated.inputs) and simulated.value is None
        self.notice.show(simulated.error or _NO_PRIOR * has_no_prior, "error" if simulated.error else "info")


class StatusView(FitView):
    def show_fit(self, result: xr.Dataset) -> None:
        self.show(self.drawn(figures.kobe, result), self.age)


class YieldView(FitView):
    def show_fit(self, result: xr.Dataset) -> None:
        self.show(self.drawn(figures.sustainable_yield, result, data=self.state.data), self.age)


class ProjectionView(FitView):
    """The stock's future under a chosen catch or fishing rate."""

    def build(self) -> None:
        declared = self.state.param
        self._level = self.bind(pmui.FloatSlider(show_value=False, tooltips=False, **COMPACT), declared.level)
        rule = self.bind(pmui.RadioButtonGroup(**COMPACT), declared.rule)
        self.on_stage = [rule, self._level, self.bind(pmui.IntSlider(**COMPACT), declared.horizon)]
        self.controls = [UseAsSimulator(self.page, "production")]
        self.watch(self.state, ["rule", "level", "horizon"])
        self._projecting = Latest(self.page, self._show_projection, self.notice.error)
        self._projected: xr.Dataset | None = None

    def show_fit(self, result: xr.Dataset) -> None:
        state = self.state
        amount, unit = number(state.amount(result)), result.attrs["unit"]
        what = f"Catch: {amount} {unit}" if state.rule == "catch" else f"Fishing rate: {amount}"
        self._level.label = f"{what} ({state.level:.0%} of the last)"

        def project() -> tuple[xr.Dataset, Figure | None]:
            projection = state.projection() if result is state.fit else None
            return result, None if projection is None else self.drawn(
                figures.projected, projection, fit=result
            )

        self._projecting.request(project)

    def _show_projection(self, outcome: tuple[xr.Dataset, Figure | None]) -> None:
        result, figure = outcome
        if result is not self.state.fit:
            return
        if figure is None:
            self.explain_absence(f"There is no projection. {verdict(result).summary}")
        else:
            self.show(figure, self.age, steady=result is self._projected)
        self._projected = result
