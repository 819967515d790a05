"""One group's biomass and catch as ribbons: over the years, and across levels of fishing."""

from functools import partial

import numpy as np
import xarray as xr

from ecocore.foodweb import RESPONSES, response_curve
from ecocore.plots import band_of, palette

from ...charts.chart import Chart, stacked
from ...charts.plots import Lines, Ribbon, figure, label_axis, mark_level, ratio_ticks
from ...framework.inputs import remembering
from ...framework.state import Workspace
from ...states.plan import fished_groups
from ...widgets.controls import offer
from ...widgets.layout import filling_row, row
from .view import RELATIVE_TO, RESPONSE_AXES, ScenarioRun, WebView

_WEB_BANDS = "The dark band holds half of the webs, and the pale band 9 in 10."
_SINGLE_WEBS = 12
# As shares of the highest level. They are closer at the low end, where the curve bends most.
_LEVELS = np.array([0, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1])


class _Panel:
    """A chart of one quantity: a ribbon for the current scenario, and outlines for the others."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self._name, self._arrange, self.chart = name, remembering(self._make_plot), Chart(workspace)

    def show(
        self, y_label: str, log: bool, single_webs: bool, drawn: list[tuple[ScenarioRun, xr.DataArray]]
    ) -> None:
        self._arrange(y_label, log, [outcome.colour for outcome, _ in drawn])
        bands = [band_of(values) for _, values in drawn]
        for ribbon, band in zip(self._ribbons, bands, strict=True):
            ribbon.show(band.index, _above_zero(band.to_numpy().T) if log else band.T)
        if drawn and single_webs:
            outcome, values = drawn[0]
            some = values.values[:_SINGLE_WEBS]
            self._lines.show(bands[0].index, _above_zero(some) if log else some, outcome.colour)
        else:
            self._lines.clear()
        tables = {outcome.label: band for (outcome, _), band in zip(drawn, bands, strict=True)}
        self.chart.numbers = partial(stacked, tables, "scenario")
        self.chart.key = [
            (o.label, o.colour, "dashed" if position else "band") for position, (o, _) in enumerate(drawn)
        ]

    def _make_plot(self, y_label: str, log: bool, colours: list[str]) -> None:
        plot = figure(x_label="Years after the burn-in", y_label=y_label, log_y=log)
        plot.x_range.range_padding = 0
        if log:
            plot.yaxis.ticker = ratio_ticks(7)
        self._lines = Lines(plot, line_alpha=0.35, line_width=1, name=f"{self._name} webs")
        self._ribbons = [
            Ribbon(plot, colour, filled=position == 0, name="" if position else self._name)
            for position, colour in enumerate(colours)
        ]
        # One wild web must not flatten the ribbons.
        plot.y_range.renderers = [renderer for ribbon in self._ribbons for renderer in ribbon.renderers]
        self.chart.show(plot)


def _above_zero(values: np.ndarray) -> np.ndarray:
    """For a log axis: no less than a millionth of the largest value, and nothing if all are zero."""
    largest = np.nanmax(values, initial=0)
    return np.maximum(values, 1e-6 * largest) if largest > 0 else np.full(values.shape, np.nan)


class Trajectories(WebView):
    def build(self) -> None:
        self.group = self.choice("Group")
        self.relative = self.switch("Relative to no change", width=200)
        self.spawners = self.switch("Spawners only", width=150)
        self.single_webs = self.switch("Single webs", width=135, value=True)
        self.log = self.switch("Log axis")
        self.biomass, self.catch = _Panel(self.workspace, "biomass"), _Panel(self.workspace, "catch")
        self.controls = self.runs.controls
        options = row(self.group, self.relative, self.spawners, self.single_webs, self.log)
        self.results = [options, self.runs.notice, filling_row(self.biomass.chart, self.catch.chart)]

    def refresh(self) -> None:
        balanced = self.state.balanced
        offer(self.group, balanced.groups, otherwise=self.state.plan.changes[0].subject)
        group, unchanged = self.group.value, self.runs.unchanged
        species = next((species.name for species in balanced.species if group in species.groups), None)
        self.spawners.visible = species is not None
        if species is not None and self.spawners.value:
            self._show(self.biomass, "spawning_biomass", {"species": species}, "t/km²")
        else:
            self._show(self.biomass, "biomass", {"group": group}, "t/km²")
        self._show(self.catch, "catch", {"group": group}, "t/km² a year")
        thin = f" Thin lines are {_SINGLE_WEBS} single webs." if self.single_webs.value else ""
        self.biomass.chart.reading = f"In June of each year. {_WEB_BANDS}{thin}"
        unfished = unchanged is not None and not unchanged.catch.sel(group=group).any()
        dashes = "Dashes enclose 9 in 10 webs of each other scenario."
        remark = "Nothing is caught without a change." if unfished else dashes
        self.catch.chart.reading = f"Landings and discards together. {remark}"

    def _show(self, panel: _Panel, variable: str, which: dict[str, str], unit: str) -> None:
        outcomes, unchanged = list(self.runs.outcomes), self.runs.unchanged
        if unchanged is not None and not self.relative.value:
            outcomes.append(ScenarioRun("No change", palette.NEUTRAL, unchanged))
        drawn = [(outcome, outcome.result[variable].sel(which)) for outcome in outcomes]
        quantity = variable.replace("_", " ").capitalize()
        if unchanged is not None and self.relative.value:
            reference = unchanged[variable].sel(which)
            drawn = [(outcome, values / reference.where(reference > 0)) for outcome, values in drawn]
        y_label = f"{quantity} ÷ that with no change" if self.relative.value else f"{quantity} ({unit})"
        panel.show(y_label, self.log.value, self.single_webs.value, drawn)
        panel.chart.param.update(title=f"{quantity}: {next(iter(which.values()))}", flag=self.standing)


class FishingCurve(WebView):
    """A group's response across a range of fishing levels."""

    def build(self) -> None:
        self.fished = self.choice("Vary the fishing on, or by")
        self.highest = self.choice("From none up to", {f"{n} times": n for n in (2, 4, 8)}, value=4)
        self.group = self.choice("Group to watch")
        self.relative_to = self.choice("Relative to", RELATIVE_TO)
        self._curve = self.computed(response_curve)
        self._plots, self.ribbons, self.charts = {}, {}, {}
        key = [("Retained webs", palette.POSTERIOR, "band"), ("Today's fishing", palette.NEUTRAL, "dashed")]
        for name in ("biomass", "catch"):
            plot = figure(x_label="Fishing, as a multiple of today's", y_label="Catch (t/km² a year)")
            plot.x_range.range_padding = 0
            mark_level(plot, 1, dimension="height", line_dash="dashed")
            self.ribbons[name] = Ribbon(plot, palette.POSTERIOR, name=f"{name} curve")
            self._plots[name], self.charts[name] = plot, Chart(self.workspace, plot, key=key)
        self.controls = self.runs.controls
        options = row(self.fished, self.highest, self.group, self.relative_to)
        self.results = [options, self.notice, filling_row(*self.charts.values())]

    def refresh(self) -> None:
        state, balanced = self.state, self.state.balanced
        subject, fished = state.plan.changes[0].subject, fished_groups(balanced)
        offer(self.fished, [*fished, *balanced.fleets] or [""], otherwise=subject)
        watched = subject if subject in balanced.groups else next(iter(fished), None)
        offer(self.group, balanced.groups, otherwise=watched)
        if state.webs is None or not fished:
            self._curve.clear()
        else:
            levels = (self.highest.value * _LEVELS).tolist()
            self._curve.update(state.webs, self.fished.value, levels, scenario=state.scenario)
        self._show_curves(self._curve.value)
        if not fished:
            self.notice.show("Nothing is fished in this web, so there is no fishing to multiply.")
        elif self._curve.error or self._curve.value is None:
            self.notice.error(self._curve.error)
        else:
            failed = int(self._curve.value.response.isnull().any(["multiplier", "group"]).sum())
            self.notice.warn(f"{failed} webs failed at some level, and are left out." if failed else "")

    def _show_curves(self, curve: xr.Dataset | None) -> None:
        group, relative_to = self.group.value, self.relative_to.value
        label_axis(self._plots["biomass"].yaxis, RESPONSE_AXES[relative_to])
        flag = self.standing or ("" if self._curve.is_current else "Computing")
        for name, variable in (("biomass", RESPONSES[relative_to]), ("catch", "catch")):
            chart = self.charts[name]
            if curve is None or group not in curve["group"]:
                self.ribbons[name].clear()
                chart.numbers = None
            else:
                self.ribbons[name].show_band(band := band_of(curve[variable].sel(group=group)))
                chart.numbers = band.reset_index()
            chart.param.update(title=f"{name.capitalize()}: {group}", flag=flag)
        years, fished = self.state.plan.years, self.fished.value
        whose = f"by {fished}" if fished in self.state.balanced.fleets else f"on {fished}"
        self.charts["biomass"].reading = f"After {years} years at each level of fishing {whose}. {_WEB_BANDS}"
        self.charts["catch"].reading = (
            f"In year {years}. Each level replaces the scenario's multiplier of fishing {whose}. "
            "Its other changes apply."
        )
