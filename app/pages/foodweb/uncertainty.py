"""The pedigree and Ecosense's settings, the spread that they imply, and what the burn-in keeps of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from ecocore.files import foodweb_files
from ecocore.foodweb import (
    DEFAULT_PEDIGREE_NOTE,
    EcosenseSettings,
    describe_screens,
    draw_parameters,
    starting_pedigree,
)
from ecocore.plots import figures
from ecocore.results import verdict, zipped

from ...framework.page import Component, Page
from ...states.foodweb import MOST_KEPT, FoodWebState
from ...widgets.controls import button, by_label, download_button, fold, int_input, offer, select, switch
from ...widgets.layout import column, row
from ...widgets.text import Hint, Notice
from .builder import SLIDER
from .view import WebView

EVERY_GROUP = "Every group"
_PEDIGREE = {
    "Biomass": "Biomass, to within",
    "PB": "Production, to within",
    "QB": "Consumption, to within",
    "Diet": "Diet, from exact (0) to vague (1)",
}
_RANGES = {"vulnerability": "Vulnerability, log range", "handling": "Handling, log range"}
_MOST_BURN_YEARS = 200
_METHODS = {"Default": "", "Rosenbrock": "Rosenbrock", "AB": "AB", "RK4": "RK4"}
_FACTORS = (2, 3, 10, 30, 100, 1000)
FAILURES = "failures"


class UncertaintyControls(Component):
    """`on_edit` is told which quantity was moved, so that the chart can turn to it."""

    def __init__(self, page: Page, state: FoodWebState, on_edit: Callable[[str], None]) -> None:
        self._page, self._state, self._on_edit = page, state, on_edit
        self.group = page.bind(select("How well do we know…", margin=(8, 10)), self._show)
        share = {"start": 0, "end": 1, "step": 0.05, **SLIDER}
        self.pedigree = {
            name: pmui.FloatSlider(label=label, format="0[.]00" if name == "Diet" else "0%", **share)
            for name, label in _PEDIGREE.items()
        }
        self.ranges = {
            name: pmui.RangeSlider(label=label, start=-6, end=6, step=0.25, value=(0, 0), **SLIDER)
            for name, label in _RANGES.items()
        }
        self.keep = int_input("Draw until retained", start=1, end=MOST_KEPT, step=50, value=1)
        self.burn_years = int_input("Burn-in (years)", start=0, end=_MOST_BURN_YEARS)
        self.limits = pmui.IntRangeSlider(
            label="Limits on biomass, powers of 10", start=-8, end=8, value=(-4, 4), **SLIDER
        )
        self.seed = int_input("Seed", start=0)
        self.method = select("Method", options=_METHODS)
        self.respiration = switch("No negative respiration")
        self.factor = select("Biomass after the burn-in", margin=(8, 10))
        self.match_rpath = switch("Match Rpath, its faults included")
        self.reset = button("Reset the pedigree and settings", self._reset, variant="text")
        download = download_button("The web with this pedigree", "web.zip", self.files, variant="text")
        self._hint, self.announcement, self._notice = Hint(margin=(0, 10)), Notice(), Notice()
        expert = [self.limits, row(self.seed, self.method), self.match_rpath, self.reset, download]
        self.layout = column(
            self.announcement,
            self.group,
            *self.pedigree.values(),
            self._hint,
            *self.ranges.values(),
            row(self.keep, self.burn_years),
            self.respiration,
            self.factor,
            self._notice,
            fold("Limits, seed and method", *expert),
        )

        for name, slider in self.pedigree.items():
            self._on(slider, partial(self._set_pedigree, name), name)
        for name, slider in self.ranges.items():
            self._on(slider, partial(self._set, name), name)
        self._on(self.keep, lambda count: setattr(state, "keep", min(max(count, 1), MOST_KEPT)))
        self._on(self.seed, lambda seed: setattr(state, "seed", max(seed, 0)))
        self._on(self.burn_years, partial(self._set, "burn_years"))
        self._on(
            self.limits, lambda ends: self._set("limits", (10.0 ** min(ends[0], -1), 10.0 ** max(ends[1], 1)))
        )
        self._on(self.method, lambda method: self._set("method", method or None))
        self._on(self.respiration, partial(self._set, "no_negative_respiration"))
        self._on(self.factor, lambda factor: self._set("within_factor", factor or None))
        self._on(self.match_rpath, state.set_match_rpath)
        page.follow(state, ["balanced", "pedigree", "settings", "keep", "seed"], self._show)

    def files(self) -> bytes:
        """Rpath's CSV files, from which the command line draws the same webs."""
        return zipped(foodweb_files(replace(self._state.web, pedigree=self._state.pedigree)))

    @property
    def _groups(self) -> list[str]:
        return self._state.balanced.groups if self.group.value == EVERY_GROUP else [self.group.value]

    def _on(self, widget: Any, store: Callable[[Any], None], quantity: str = "") -> None:
        def changed() -> None:
            if widget.value is not None:
                with self._notice.catching():
                    store(widget.value)
                self._show()
            if quantity:
                self._on_edit(quantity)

        self._page.bind(widget, changed)

    def _set_pedigree(self, column: str, value: float) -> None:
        self._state.set_pedigree(self._groups, column, round(value, 4))

    def _set(self, name: str, value: Any) -> None:
        self._state.settings = replace(self._state.settings, **{name: value})

    def _reset(self) -> None:
        pedigree = starting_pedigree(self._state.balanced)
        self._state.param.update(pedigree=pedigree, settings=EcosenseSettings())

    def _show(self) -> None:
        state, settings = self._state, self._state.settings
        offer(self.group, [EVERY_GROUP, *state.balanced.groups])
        rows = state.pedigree.loc[self._groups]
        for name, slider in self.pedigree.items():
            slider.value = min(1.0, round(float(rows[name].mean()), 2))
        for name, slider in self.ranges.items():
            slider.value = getattr(settings, name)
        self.limits.value = tuple(round(math.log10(limit)) for limit in settings.limits)
        self.keep.value, self.seed.value = state.keep, state.seed
        self.burn_years.value = settings.burn_years
        self.method.value, self.match_rpath.value = settings.method or "", state.balanced.match_rpath
        factors = sorted({*_FACTORS, settings.within_factor or _FACTORS[0]})
        options = {"Anywhere": 0} | {
            f"Within a factor of {factor:g} of the balance": factor for factor in factors
        }
        self.factor.param.update(options=options, value=settings.within_factor or 0)
        self.respiration.value = settings.no_negative_respiration
        self._hint.text = "These are averages. A move sets every group." if len(rows) > 1 else ""
        unread = "The pedigree in the files cannot be read: see Balance. Set one here, or mend the file."
        absent = unread if state.web.pedigree_faults else DEFAULT_PEDIGREE_NOTE
        self.announcement.warn(absent if state.web.pedigree is None else "")


class Uncertainty(WebView):
    def build(self) -> None:
        self.quantity = self.choice(
            "Show", by_label(figures.DRAWN | {FAILURES: "Why draws failed"}), width=320
        )
        self.editor = UncertaintyControls(self.page, self.state, self._turn_to)
        self.bind(self.editor.group)
        self._cautions, self._drawn = Hint(), self.computed(draw_parameters)
        self.controls = [self.editor, fold("Worth knowing about these webs", self._cautions, opened=True)]
        self.set_options(self.quantity)

    def refresh(self) -> None:
        state, webs, drawn, quantity = self.state, self.state.webs, self._drawn, self.quantity.value
        drawn.update(state.balanced, state.settings, seed=state.seed, pedigree=state.pedigree)
        cautions = [] if webs is None else [describe_screens(webs.screens), *verdict(webs).warnings]
        self._cautions.text = "\n\n".join(cautions)
        if quantity == FAILURES and webs is not None:
            self.show(figures.failures(webs), self.standing)
        elif drawn.value is not None and drawn.inputs[0].web is state.web:
            samples = {"Drawn": drawn.value}
            if webs is not None and not state.stale:
                samples["Kept by the burn-in"] = webs.parameters
            show: Any = "Biomass" if quantity == FAILURES else quantity
            self.show(
                figures.drawn_spread(samples, show=show, variable=self._feeder() if show == "Diet" else None)
            )
        else:
            self.await_webs()
        if drawn.error:
            self.notice.error(drawn.error)

    def _turn_to(self, quantity: str) -> None:
        if quantity != self.quantity.value:
            self.quantity.value = quantity
            self.page.soon(self.refresh)

    def _feeder(self) -> str | None:
        """The chosen group, or else one that the scenario is about, or else the first that eats."""
        diet = self.state.balanced.diet
        feeders = list(diet.columns[diet.sum() > 0])
        choices = (self.editor.group.value, self.state.plan.changes[0].subject, *feeders)
        return next((name for name in choices if name in feeders), None)

    def note_click(self, name: str) -> None:
        if name in self.state.balanced.groups:
            self.editor.group.value = name
