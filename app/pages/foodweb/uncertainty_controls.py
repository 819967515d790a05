"""The controls for the pedigree and for Ecosense's settings."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as pmui

from ecocore.files import foodweb_files
from ecocore.foodweb import DEFAULT_PEDIGREE_NOTE, EcosenseSettings, starting_pedigree
from ecocore.results import zipped

from ...framework.edits import UserEdits
from ...framework.page import Page
from ...states.foodweb import MOST_KEPT, FoodWebState
from ...widgets.controls import COMPACT, button, download_button, fold
from ...widgets.text import Notice, Text
from .builder import SLIDER
from .view import offer_names, row

EVERY_GROUP = "Every group"
_PEDIGREE = {
    "Biomass": "Biomass, to within",
    "PB": "Production, to within",
    "QB": "Consumption, to within",
    "Diet": "Diet, from exact (0) to vague (1)",
}
_RANGES = {"vulnerability": "Vulnerability, log range", "handling": "Handling, log range"}
_MOST_BURN_YEARS = 200


class UncertaintyControls:
    """`on_edit` is told which quantity was moved, so that the chart can turn to it."""

    def __init__(self, page: Page, state: FoodWebState, on_edit: Callable[[str], None]) -> None:
        self._state, self._on_edit, self._edits = state, on_edit, UserEdits(page)
        self.group = pmui.Select(
            label="How well do we know…", options=[EVERY_GROUP], **COMPACT | {"margin": (8, 10)}
        )
        self.pedigree = {
            column: pmui.FloatSlider(
                label=label,
                start=0,
                end=1,
                step=0.05,
                format="0[.]00" if column == "Diet" else "0%",
                **SLIDER,
            )
            for column, label in _PEDIGREE.items()
        }
        self.ranges = {
            name: pmui.RangeSlider(label=label, start=-6, end=6, step=0.25, value=(0, 0), **SLIDER)
            for name, label in _RANGES.items()
        }
        self.keep = pmui.IntInput(
            label="Draw until retained", start=1, end=MOST_KEPT, step=50, value=1, **COMPACT
        )
        self.burn_years = pmui.IntInput(label="Burn-in (years)", start=0, end=_MOST_BURN_YEARS, **COMPACT)
        self.limits = pmui.IntRangeSlider(
            label="Limits on biomass, powers of 10", start=-8, end=8, value=(-4, 4), **SLIDER
        )
        self.seed = pmui.IntInput(label="Seed", start=0, **COMPACT)
        self.method = pmui.Select(label="Method", options=["AB", "RK4"], **COMPACT)
        self.match_rpath = pmui.Switch(label="Match Rpath, its faults included", **COMPACT)
        self.reset = button("Reset the pedigree and settings", self._reset, variant="text")
        download = download_button("The web with this pedigree", "web.zip", self.files, variant="text")
        self._hint, self.announcement, self._notice = Text(kind="hint", margin=(0, 10)), Notice(), Notice()
        self.layout = [
            self.announcement,
            self.group,
            *self.pedigree.values(),
            self._hint,
            *self.ranges.values(),
            row(self.keep, self.burn_years),
            self._notice,
            fold(
                "Limits, seed and method",
                self.limits,
                row(self.seed, self.method),
                self.match_rpath,
                self.reset,
                download,
            ),
        ]

        for column, slider in self.pedigree.items():
            self._on(slider, partial(self._set_pedigree, column), column)
        for name, slider in self.ranges.items():
            self._on(slider, partial(self._set, name), name)
        self._on(self.keep, lambda count: setattr(state, "keep", min(max(count, 1), MOST_KEPT)))
        self._on(self.seed, lambda seed: setattr(state, "seed", max(seed, 0)))
        self._on(self.burn_years, partial(self._set, "burn_years"))
        self._on(
            self.limits, lambda ends: self._set("limits", (10.0 ** min(ends[0], -1), 10.0 ** max(ends[1], 1)))
        )
        self._on(self.method, partial(self._set, "method"))
        self._on(self.match_rpath, state.set_match_rpath)
        self.group.param.watch(lambda event: page.soon(self._show), "value")
        page.watch(state, ["balanced", "pedigree", "settings", "keep", "seed"], self._show)
        self._show()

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

        self._edits.on(widget, changed)

    def _set_pedigree(self, column: str, value: float) -> None:
        self._state.set_pedigree(self._groups, column, round(value, 4))

    def _set(self, name: str, value: Any) -> None:
        self._state.settings = replace(self._state.settings, **{name: value})

    def _reset(self) -> None:
        self._state.param.update(
            pedigree=starting_pedigree(self._state.balanced), settings=EcosenseSettings()
        )

    def _show(self) -> None:
        state, settings = self._state, self._state.settings
        with self._edits.showing():
            offer_names(self.group, [EVERY_GROUP, *state.balanced.groups])
            rows = state.pedigree.loc[self._groups]
            for column, slider in self.pedigree.items():
                slider.value = min(1.0, round(float(rows[column].mean()), 2))
            for name, slider in self.ranges.items():
                slider.value = getattr(settings, name)
            self.limits.value = tuple(round(math.log10(limit)) for limit in settings.limits)
            self.keep.value, self.seed.value, self.burn_years.value = (
                state.keep,
                state.seed,
                settings.burn_years,
            )
            self.method.value, self.match_rpath.value = settings.method, state.balanced.match_rpath
        self._hint.text = "These are averages. A move sets every group." if len(rows) > 1 else ""
        self.announcement.show(DEFAULT_PEDIGREE_NOTE if state.web.pedigree is None else "", "warning")
