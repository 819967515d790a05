"""The common controls: the choice of model, its priors, and a simulator of series with a known truth."""

from typing import Any

import panel_material_ui as pmui

from ecocore.plots import number
from ecocore.production import Belief, beliefs, simulate, with_belief

from ...framework.page import Component, Page
from ...states.production import ProductionState, label_of
from ...widgets.controls import COMPACT, button, fold, int_input, offer, select
from ...widgets.layout import column, place
from ...widgets.text import Notice, Text

# The parameters of the state that a fit depends on.
INPUTS = ("data", "configs", "model", "taxon")
# The simulator's sliders: a label, then the first value, the ends and the step.
_SIMULATED = {
    "r": ("Growth rate, r", 0.2, 0.05, 0.8, 0.01),
    "capacity": ("Unfished biomass, K", 1000, 100, 5000, 100),
    "process_sd": ("Noise in growth", 0.5, 0, 1, 0.05),
    "index_sd": ("Noise in the index", 0.1, 0.01, 0.5, 0.01),
    "years": ("Years", 40, 15, 80, 1),
}
_ABOUT = {
    "one_species": "One stock that grows fastest when it is neither scarce nor crowded.",
    "two_species": "The stock lives on one prey. Its growth rates are fixed.",
    "age_structured": "As predator and prey, with 30 ages that grow and spawn.",
    "multi_stanza": "As age-structured, with the young as a group of their own.",
    "ebs": "Pollock, fur seals, krill, copepods and phytoplankton.",
    "schaefer": "Bayesian. Yield peaks at half of the unfished biomass.",
    "fox": "Bayesian. Yield peaks at 37% of the unfished biomass.",
    "pella_tomlinson": "Bayesian. The data help to place the peak of the yield.",
}
# How far a slider reaches past the range that it starts with, as a share of that range.
_REACH = 0.6


class Choices(Component):
    def __init__(self, page: Page, state: ProductionState) -> None:
        self._state = state
        self.stock = page.bind(select("Stock"), lambda: state.param.update(taxon=self.stock.value))
        self.model = page.bind(select("Model"), lambda: state.param.update(model=self.model.value))
        self._about, self._menus = Text(kind="hint", margin=(0, 10, 4, 10)), column()
        self.layout = column(self._menus, self._about)
        page.follow(state, INPUTS, self._show)

    def _show(self) -> None:
        state = self._state
        offer(self.model, {label_of(model): model for model in state.models}, state.model)
        offer(self.stock, state.data.stocks, state.taxon)
        has_stocks = state.taxon is not None and state.is_about_one_stock(state.configs[state.model])
        place(self._menus, self.model, *([self.stock] if has_stocks else []))
        self._about.text = _ABOUT.get(state.model, "")


class Simulator(Component):
    def __init__(self, state: ProductionState) -> None:
        self._state, self._notice = state, Notice()
        self.shape = pmui.RadioButtonGroup(
            options={"Fox": "fox", "Schaefer": "schaefer"}, value="fox", **COMPACT
        )
        self.settings = {
            name: (pmui.IntSlider if isinstance(step, int) else pmui.FloatSlider)(
                label=label, value=value, start=start, end=end, step=step, **COMPACT
            )
            for name, (label, value, start, end, step) in _SIMULATED.items()
        }
        self.settings["seed"] = int_input("Seed", value=1, start=0, format="0")
        self.button = button("Simulate and use", self._simulate)
        hint = Text("Replaces the data, and their fits, with a series whose truth is known.", kind="hint")
        self.layout = fold(
            "Simulate a stock", hint, self.shape, *self.settings.values(), self.button, self._notice
        )

    def _simulate(self) -> None:
        values = {name: widget.value or 0 for name, widget in self.settings.items()}
        with self._notice.catching():
            self._state.set_data(simulate(self.shape.value, **values))


class _BeliefSlider:
    def __init__(self, belief: Belief, page: Page, state: ProductionState) -> None:
        self.belief, self._state = belief, state
        self._stored: Any = None
        self.caption = Text(kind="hint", margin=(4, 10, 0, 10))
        reach = max(_REACH * (belief.high - belief.low), 0.2 if belief.name.startswith("EE[") else 1.0)
        self.slider = pmui.RangeSlider(
            label=belief.label,
            start=belief.low - reach,
            end=belief.high + reach,
            value=(belief.low, belief.high),
            step=0.01,
            show_value=False,
            tooltips=False,
            size="small",
            sizing_mode="stretch_width",
            margin=(0, 16),
            stylesheets=[".MuiFormLabel-root { display: none; }"],
        )
        page.bind(self.slider, self._store)

    def show(self, belief: Belief) -> None:
        self.belief, slider = belief, self.slider
        low, high = (number(belief.natural(limit), 2) for limit in (belief.low, belief.high))
        self.caption.text = f"{belief.label}: {low} to {high}{' *' * belief.is_stand_in}"
        # Writing back a value that came from the slider would tug at it in the middle of a drag.
        if self._state.configs[self._state.model] is not self._stored:
            start, end = min(slider.start, belief.low), max(slider.end, belief.high)
            slider.param.update(start=start, end=end, value=(belief.low, belief.high))

    def _store(self) -> None:
        state = self._state
        self._stored = with_belief(state.configs[state.model], self.belief.name, *self.slider.value)
        state.edit(self._stored)


class PriorSliders(Component):
    """A slider for each prior: the range that the quantity is 90% sure to lie in."""

    def __init__(self, page: Page, state: ProductionState) -> None:
        self._page, self._state = page, state
        self.sliders: dict[str, _BeliefSlider] = {}
        self._subject: Any = None
        self._rows = column()
        self._footnote, self.notice = Text(kind="hint", margin=(0, 10)), Notice()
        heading = Text("Priors: we are 90% sure that…", kind="heading", margin=(0, 10))
        self.layout = column(heading, self.notice, self._rows, self._footnote)
        page.follow(state, INPUTS, self._show)

    def _show(self) -> None:
        state, held = self._state, []
        with self.notice.catching():
            held = beliefs(state.data, state.config)
        subject = state.data, state.model, state.taxon, [belief.name for belief in held]
        if subject != self._subject:
            self._subject = subject
            self.sliders = {belief.name: _BeliefSlider(belief, self._page, state) for belief in held}
            self._rows.objects = [
                part for each in self.sliders.values() for part in (each.caption, each.slider)
            ]
        for belief in held:
            self.sliders[belief.name].show(belief)
        is_flat = any(belief.is_stand_in for belief in held)
        self._footnote.text = "* Not used in the fit until you move it." if is_flat else ""
