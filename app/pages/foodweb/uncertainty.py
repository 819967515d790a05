"""The pedigree and Ecosense's settings, the spread that they imply, and what the burn-in keeps of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import panel_material_ui as pmui
import xarray as xr
from bokeh.models import FactorRange, NumeralTickFormatter

from ecocore.core import QUANTILES
from ecocore.files import foodweb_files
from ecocore.foodweb import (
    DEFAULT_PEDIGREE_NOTE,
    EcosenseSettings,
    WebEnsemble,
    describe_screens,
    draw_parameters,
    quantiles,
    starting_pedigree,
)
from ecocore.plots import palette
from ecocore.results import verdict, zipped

from ...charts.chart import Chart, stacked
from ...charts.plots import Series, add_hover, empty_source, figure
from ...framework.inputs import remembering
from ...framework.page import Component, Page
from ...framework.state import Workspace
from ...states.foodweb import MOST_KEPT, FoodWebState
from ...widgets.controls import COMPACT, button, download_button, fold, int_input, offer, select
from ...widgets.layout import SCROLLS, column, row
from ...widgets.text import Heading, Hint, Notice
from .builder import SLIDER
from .responses import WHISKERS, Boxes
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
# Each quantity's name and axis.
_QUANTITIES = {
    "Biomass": ("Biomass", "Drawn ÷ balance"),
    "PB": ("Production (P/B)", "Drawn ÷ balance"),
    "QB": ("Consumption (Q/B)", "Drawn ÷ balance"),
    "Diet": ("Diet", "Share of the diet"),
    "vulnerability": ("Vulnerability of each feeder's prey", "Vulnerability V"),
    "handling": ("Handling by each feeder", "Handling D"),
}
_BY_LINK = ("vulnerability", "handling")
_FAILURES_SHOWN = 6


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
        self.respiration = pmui.Switch(label="No negative respiration", **COMPACT)
        self.factor = select("Biomass after the burn-in", margin=(8, 10))
        self.match_rpath = pmui.Switch(label="Match Rpath, its faults included", **COMPACT)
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
        names = {name: key for key, (name, _) in _QUANTITIES.items()}
        self.quantity = self.choice("Spread of", names, width=300)
        self.editor = UncertaintyControls(self.page, self.state, self._turn_to)
        self.bind(self.editor.group)
        self._cautions, self._drawn = Hint(), self.computed(draw_parameters)
        self._arrange, self.chart = remembering(self._make_plot), Chart(self.workspace)
        self.failures = _Failures(self.workspace)
        heading = Heading("Worth knowing about these webs", margin=(0, 10))
        notes = column(heading, self._cautions, height=190, styles=SCROLLS | {"min-width": "0"})
        self.controls = [self.editor]
        self.results = [row(self.quantity, self.notice), self.chart, row(self.failures.chart, notes)]

    def refresh(self) -> None:
        state, webs = self.state, self.state.webs
        self._drawn.update(state.balanced, state.settings, seed=state.seed, pedigree=state.pedigree)
        self.notice.error(self._drawn.error)
        self._show_spread()
        self.failures.show(webs, self.standing)
        self._cautions.text = (
            "" if webs is None else "\n\n".join([describe_screens(webs.screens), *verdict(webs).warnings])
        )

    def _turn_to(self, quantity: str) -> None:
        if quantity != self.quantity.value:
            self.quantity.value = quantity
            self.page.soon(self.refresh)

    def _make_plot(self, quantity: str) -> None:
        reference = None if quantity in ("Diet", *_BY_LINK) else 1.0
        y_label = _QUANTITIES[quantity][1]
        self.boxes = Boxes("spread", y_label, self._choose, log=quantity in _BY_LINK, reference=reference)
        self.chart.show(self.boxes.plot)

    def _show_spread(self) -> None:
        quantity, webs = self.quantity.value, self.state.webs
        self._arrange(quantity)
        drawn = self._drawn
        is_of_this_web = drawn.value is not None and drawn.inputs[0].web is self.state.web
        samples = [("Drawn", palette.PRIOR, drawn.value if is_of_this_web else None)]
        if webs is not None and not self.state.stale:
            samples.append(("Kept by the burn-in", palette.POSTERIOR, webs.parameters))
        feeder = self._feeder()
        series = [
            Series(label, colour, _spread(sample, quantity, feeder))
            for label, colour, sample in samples
            if sample is not None
        ]
        self.boxes.show(list(series[0].values.index) if series else [], series)
        self.chart.numbers = stacked({one.label: one.values for one in series}, "sample", "Group")
        hint = "Click a box to edit that group." if len(samples) > 1 else "Draw webs to see what is kept."
        self.chart.param.update(
            title=f"Diet of {feeder}" if quantity == "Diet" else _QUANTITIES[quantity][0],
            reading=f"{WHISKERS} {hint}",
            key=[(label, colour, "band") for label, colour, _ in samples],
        )

    def _feeder(self) -> str:
        """The chosen group, or else one that the scenario is about, or else the first that eats."""
        diet = self.state.balanced.diet
        feeders = list(diet.columns[diet.sum() > 0])
        choices = (self.editor.group.value, self.state.plan.changes[0].subject, *feeders)
        return next((name for name in choices if name in feeders), EVERY_GROUP)

    def _choose(self, group: str) -> None:
        if group in self.state.balanced.groups:
            self.editor.group.value = group


def _spread(sample: xr.Dataset, quantity: str, feeder: str) -> pd.DataFrame:
    feeders = sample["feeder"].values
    if quantity == "Diet":
        columns: dict[Any, Any] = {}
        for link in (feeders == feeder).nonzero()[0]:
            prey = str(sample["prey"].values[link])
            columns[prey] = columns.get(prey, 0) + sample["diet"].values[:, link]
    elif quantity in _BY_LINK:
        values = sample[quantity].values
        columns = {str(name): values[:, feeders == name].ravel() for name in pd.unique(feeders)}
    else:
        columns = dict(sample[quantity].dropna("group").to_pandas().items())
    rows = {name: quantiles(pd.Series(values).to_numpy()) for name, values in columns.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(QUANTILES))


class _Failures:
    """The groups through which draws failed."""

    def __init__(self, workspace: Workspace) -> None:
        self._plot = plot = figure(x_label="", y_range=FactorRange(""), tools=[])
        plot.axis.axis_label, plot.ygrid.visible, plot.x_range.start = None, False, 0
        plot.xaxis.formatter = NumeralTickFormatter(format="0%")
        self.source = empty_source("Group", "draws", "share", name="failures")
        bars = plot.hbar(y="Group", right="share", height=0.7, color=palette.TROUBLE, source=self.source)
        add_hover(plot, bars, {"Group": "@Group", "Failed in": "@draws draws (@share{0.0%})"})
        reading = "The share of all draws in which a group died out, exploded or failed a screen."
        self.chart = Chart(workspace, plot, title="Why draws failed", reading=reading, height=190)

    def show(self, webs: WebEnsemble | None, flag: str) -> None:
        counts = pd.Series(dtype=int) if webs is None else webs.failures
        shares = counts if webs is None else counts / len(webs.draws)
        table = pd.DataFrame({"Group": counts.index, "draws": counts.to_numpy(), "share": shares.to_numpy()})
        self.source.data = table.head(_FAILURES_SHOWN).to_dict("list")
        self._plot.y_range.factors = self.source.data["Group"][::-1] or [""]
        self.chart.flag, self.chart.numbers = flag, table
