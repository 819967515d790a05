"""A slider for each prior: the range that the quantity is 90% sure to lie in."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from ecocore.production import Belief, beliefs, with_belief

from ...framework.edits import UserEdits
from ...framework.page import Page
from ...states.production import ProductionState
from ...widgets.text import Notice, Text, number

# How far a slider reaches past the range that it starts with, as a share of that range.
_REACH = 0.6


class _BeliefSlider:
    def __init__(self, belief: Belief, edits: UserEdits, state: ProductionState) -> None:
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
        edits.on(self.slider, self._store)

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


class PriorSliders(pn.viewable.Viewer):
    def __init__(self, page: Page, state: ProductionState) -> None:
        super().__init__()
        self._state, self._edits = state, UserEdits(page)
        self.sliders: dict[str, _BeliefSlider] = {}
        self._subject: Any = None
        self._rows = pn.Column(sizing_mode="stretch_width", margin=0)
        self._footnote, self.notice = Text(kind="hint", margin=(0, 10)), Notice()
        heading = Text("Priors: we are 90% sure that…", kind="heading", margin=(0, 10))
        self._layout = pn.Column(
            heading, self.notice, self._rows, self._footnote, sizing_mode="stretch_width"
        )
        page.watch(state, ["data", "configs", "model", "taxon"], self._show)
        self._show()

    def __panel__(self) -> Any:
        return self._layout

    def _show(self) -> None:
        state, held = self._state, []
        with self.notice.catching():
            held = beliefs(state.data, state.config)
        subject = state.data, state.model, state.taxon, [belief.name for belief in held]
        if subject != self._subject:
            self._subject = subject
            self.sliders = {belief.name: _BeliefSlider(belief, self._edits, state) for belief in held}
            self._rows.objects = [
                part for each in self.sliders.values() for part in (each.caption, each.slider)
            ]
        with self._edits.showing():
            for belief in held:
                self.sliders[belief.name].show(belief)
        is_flat = any(belief.is_stand_in for belief in held)
        self._footnote.text = "* Not used in the fit until you move it." if is_flat else ""
