"""Two kept fits, side by side."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from ecocore import InputError, ensemble
from ecocore.ensemble.analysis import compare_fits
from ecocore.plots import palette

from ...charts.stock_chart import Layer, StockChart
from ...framework.edits import offer
from ...framework.page import Page
from ...states.forecast import KeptFit
from ...widgets.controls import COMPACT, button
from ...widgets.ensemble import select
from ...widgets.text import Notice, Table, Text
from .overview import RememberedQuantiles
from .view import NOT_CONVERGED, View

_LAYERS = {"first": Layer("", palette.COMPARISON), "second": Layer("", palette.POSTERIOR)}


class Comparison(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        self.stocks = StockChart(self.workspace, _LAYERS, name="compared", title="Two fits side by side")
        self.menus = [self.edits.on(select(label), self._choose) for label in ("Pink fit", "Blue fit")]
        self.name = self.edits.on(pmui.TextInput(label="Rename the blue fit", **COMPACT), self._rename)
        self.name_notice, self.differences, self.changes = Notice(), Text(kind="hint"), Table()
        self._adopt = button("Go back to the pink fit's prior", self._use_first_prior)
        self._widgets = [*self.menus, self.name, self._adopt]
        self._choices = pn.Column(sizing_mode="stretch_width")
        self.controls = [self._choices, self.name_notice, self.differences]
        self._quantiles = [RememberedQuantiles(), RememberedQuantiles()]
        self._tabulated: list[KeptFit] = []

    def refresh(self) -> None:
        state = self.state
        self._choices.objects = self._widgets if len(state.compared) >= 2 else []
        if len(state.compared) < 2:
            self.explain_absence(
                "Every fit is kept. Fit, change the prior or the data, and fit again to compare them."
            )
            return
        fits = first, second = [state.find(label) for label in state.compared]
        with self.edits.showing():
            for menu, fit in zip(self.menus, fits, strict=True):
                offer(menu, {kept.label: kept.label for kept in state.kept}, fit.label)
            self.name.value = second.label
        self.differences.text = describe_differences(first, second)
        try:
            if fits != self._tabulated:
                self.changes.frame, self._tabulated = self._change_table(first, second), fits
        except InputError as error:
            self.explain_absence(str(error), "warning")
            return
        data = second.inputs.data
        if self.stocks.arrange(data, self.scale(data)):
            self.stocks.show_series([])
        for layer, fit, quantiles in zip(_LAYERS, fits, self._quantiles, strict=True):
            self.stocks.restyle(layer, label=fit.label)
            self.stocks.show(layer, quantiles(fit.result, self.display.probabilities))
        self.stocks.fit_axes()
        unsure = [fit.label for fit in fits if not ensemble.convergence(fit.result).converged]
        self.stocks.chart.param.update(
            reading=f"Where the colours part, the fits disagree. {self.display.band_reading}",
            flag=f"{NOT_CONVERGED}: {', '.join(unsure)}" if unsure else "",
        )
        self.reveal(self.stocks, self.changes)

    def _change_table(self, first: KeptFit, second: KeptFit) -> pd.DataFrame:
        last = compare_fits(first.result, second.result).isel(year=-1)
        scale = self.scale(second.inputs.data)
        rows = [
            ["Median", *map(scale.change, last["shift"].to_numpy())],
            ["Width of the 90% band", *(f"{ratio - 1:+.0%}" for ratio in last["width_ratio"].to_numpy())],
        ]
        return pd.DataFrame(
            rows, columns=[f"From pink to blue, in {int(last['year'])}", *last["variable"].to_numpy()]
        )

    def _choose(self) -> None:
        with self.name_notice.catching():
            self.state.compare(*(menu.value for menu in self.menus))

    def _rename(self) -> None:
        with self.name_notice.catching():
            self.state.rename(self.state.compared[1], self.name.value)

    def _use_first_prior(self) -> None:
        with self.name_notice.catching():
            self.state.priors.set_prior(self.state.find(self.state.compared[0]).inputs.prior)


def describe_differences(first: KeptFit, second: KeptFit) -> str:
    lines = []
    if not first.inputs.has_data_of(second.inputs):
        sources = [
            ", ".join(source.label for source in fit.inputs.data.simulators) for fit in (first, second)
        ]
        lines.append("The data differ." if sources[0] == sources[1] else f"Simulators: {' → '.join(sources)}")
    lines += _changed_entries(first.inputs.prior.to_record(), second.inputs.prior.to_record())
    if (engines := [fit.result.attrs["engine"] for fit in (first, second)])[0] != engines[1]:
        lines.append(f"Engine: {' → '.join(engines)}")
    return "\n".join(["What differs:", *lines]) if lines else "Both have the same data and prior."


def _changed_entries(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if old == new:
        return
    tables = isinstance(old, dict) and isinstance(new, dict)
    if tables and old.get("family") == new.get("family"):
        for key in old | new:
            yield from _changed_entries(old.get(key), new.get(key), (*path, key))
    else:
        yield f"{' '.join(path).replace('_', ' ')}: {_brief(old)} → {_brief(new)}"


def _brief(value: Any) -> str:
    if isinstance(value, dict) and "family" in value:
        return str(value["family"])
    if isinstance(value, dict | list):
        return "varies by stock"
    return "default" if value is None else f"{value:.3g}"
