"""The Forecast page's tab for links: their standing, and two scenarios side by side."""

from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
import xarray as xr

from ecocore.ensemble.analysis import quantiles_of
from ecocore.plots import palette
from ecocore.results import zipped

from ...charts.chart import OUT_OF_DATE
from ...charts.stock_chart import Layer, StockChart
from ...framework.edits import offer
from ...framework.page import Page
from ...states.simulator_origins import ORIGINS
from ...states.simulators import Entry, SimulatorState
from ...widgets.controls import COMPACT, TaskControls, button, download_button
from ...widgets.ensemble import select
from ...widgets.text import Notice, Text
from .view import FILL, NOT_CONVERGED, View

_COLOURS = (palette.POSTERIOR, palette.COMPARISON)
_SIDES = ("left", "right")


def describe_staleness(entries: list[Entry]) -> str:
    return "\n".join(
        f"{OUT_OF_DATE}: {entry.link.label}. Its model on the {ORIGINS[entry.origin].page} page has changed, "
        "so use it as a simulator again."
        for entry in entries
    )


def stale_link_notice(page: Page) -> Notice:
    """Names each link whose source has changed."""
    notice, state = Notice(), page.workspace.get(SimulatorState)

    def show() -> None:
        with notice.catching():
            notice.show(describe_staleness(state.out_of_date()), "warning")

    show()
    page.watch(page.workspace, "changes", show)
    return notice


class Scenarios(View):
    def __init__(self, page: Page) -> None:
        super().__init__(page)
        links = self.links = self.workspace.get(SimulatorState)
        self.charts = [
            StockChart(
                self.workspace,
                {"other": Layer("", _COLOURS[1 - i], filled=False), "own": Layer("", _COLOURS[i])},
                name=side,
            )
            for i, side in enumerate(_SIDES)
        ]
        self._pair = pn.Row(*self.charts, **FILL)
        self._quantiles: tuple[Any, Any, dict[str, xr.DataArray]] = (None, None, {})
        self.menus = [self.edits.on(select(f"On the {side}"), self._compare) for side in _SIDES]
        self.run = TaskControls(
            page, links.fitting, "Fit the scenarios", lambda: links.fit(self.state.seed or 0)
        )
        others = pmui.Checkbox(label="Keep the other simulators' forecasts", **COMPACT)
        self._fitting = pn.Column(
            *self.menus,
            self.run,
            page.link(others, links, "other_forecasts"),
            Text("They were not run under these scenarios, and would draw the two together.", kind="hint"),
            sizing_mode="stretch_width",
        )
        self.controls = [self._fitting, self._link_controls()]
        page.watch(links, ["entries", "compared", "other_forecasts"], self.refresh)
        page.watch(links.fitting, ["status", "result"], self.refresh)
        page.watch(self.workspace, "changes", self._flag)

    def _link_controls(self) -> pn.Column:
        self.chosen = self.edits.on(select("Link"), self.refresh)
        self.in_main = self.edits.on(
            pmui.Checkbox(label="Use it in the main forecast", **COMPACT), self._move
        )
        self.link_notice, self.cautions, self.assumptions = Notice(), Notice(), Text(kind="hint")
        self.download = download_button(
            "SSB and Sigma", "simulator.zip", lambda: zipped(self._entry().link.files())
        )
        self.remove = button("Remove", self._remove)
        self._about = pn.Column(
            Text("Our own models as simulators", kind="heading"),
            self.chosen,
            self.in_main,
            pn.Row(self.download, self.remove, sizing_mode="stretch_width"),
            self.link_notice,
            self.cautions,
            self.assumptions,
            sizing_mode="stretch_width",
        )
        return self._about

    def _entry(self) -> Entry:
        entries = self.links.entries
        return next((entry for entry in entries if entry.link.label == self.chosen.value), entries[-1])

    def refresh(self) -> None:
        links = self.links
        self._show_controls()
        if not links.entries:
            self.explain_absence(
                "Press “Use as a simulator” on the Food web, Production or Calibration page. "
                "Do so under two scenarios, and their forecasts can be set side by side here."
            )
        elif not links.compared:
            self.explain_absence("No link names a scenario, so there is nothing to set side by side.")
        elif links.fitting.result is None:
            running = links.fitting.status == "running"
            self.explain_absence(
                "Fitting…" if running else "Press “Fit the scenarios” to fit the ensemble under each."
            )
        else:
            self._draw(links.fitting.result)

    def _show_controls(self) -> None:
        links = self.links
        self._fitting.visible, self._about.visible = bool(links.compared), bool(links.entries)
        with self.edits.showing():
            for menu, name in zip(self.menus, links.compared * 2, strict=False):
                offer(menu, {scenario: scenario for scenario in links.scenarios}, name)
            if links.entries:
                offer(self.chosen, {link.label: link.label for link in links.links})
                entry = self._entry()
                self.in_main.value = links.in_main_forecast(entry)
                self.cautions.show("\n".join(entry.link.warnings), "warning")
                self.assumptions.text = "\n".join(entry.link.assumptions)

    def _draw(self, result: xr.Dataset) -> None:
        data = self.state.priors.data
        fitted_to = (bool(result.attrs["log_scale"]), set(result["variable"].values))
        if fitted_to != (data.log_scale, set(data.variables)):
            self.explain_absence(
                "The scenarios were fitted to other data. Link them again, and fit.", "warning"
            )
            return
        quantiles = self._quantiles_by_scenario(result)
        names = [name for name in self.links.compared if name in quantiles]
        names = names if len(names) == len(quantiles) else list(quantiles)
        years = range(int(result["year"][0]), int(result["year"][-1]) + 1)
        columns = 1 if len(data.variables) <= 5 else 2
        for stocks, name in zip(self.charts, names, strict=False):
            other = next((other for other in names if other != name), "")
            if stocks.arrange(data, self.scale(data), years=years, columns=columns):
                stocks.show_series([])
            stocks.restyle("own", label=name)
            stocks.restyle("other", label=other)
            stocks.show("own", quantiles[name])
            stocks.show("other", quantiles.get(other))
            stocks.fit_axes(afresh=True)
            stocks.chart.param.update(title=name, reading=self.display.band_reading)
        if self._pair.objects != (shown := [pn.panel(stocks) for stocks in self.charts[: len(names)]]):
            self._pair.objects = shown
        self.reveal(self._pair)
        self._flag()

    def _quantiles_by_scenario(self, result: xr.Dataset) -> dict[str, xr.DataArray]:
        probabilities = self.display.probabilities
        if self._quantiles[0] is not result or self._quantiles[1] != probabilities:
            by_name = {
                str(name): quantiles_of(
                    result["truth"].sel(scenario=name, drop=True).expand_dims("chain"), probabilities
                )
                for name in result["scenario"].values
            }
            self._quantiles = result, probabilities, by_name
        return self._quantiles[2]

    def _flag(self) -> None:
        links, result = self.links, self.links.fitting.result
        if result is None:
            return
        changed = links.fitting.is_out_of_date(links.inputs)
        stale = {entry.link.scenario for entry in links.out_of_date()}
        unsure = set(result["scenario"].values[~np.asarray(result["converged"], bool)])
        for stocks in self.charts:
            name = stocks.chart.title
            reasons = [OUT_OF_DATE] * bool(changed or stale & {"", name}) + [NOT_CONVERGED] * (name in unsure)
            stocks.chart.flag = " · ".join(reasons)

    def _compare(self) -> None:
        self.links.compared = list(dict.fromkeys(menu.value for menu in self.menus))

    def _move(self) -> None:
        with self.link_notice.catching():
            self.links.set_in_main_forecast(self._entry(), self.in_main.value)
        self._show_controls()

    def _remove(self) -> None:
        with self.link_notice.catching():
            if self.links.entries:
                self.links.remove(self._entry())
