"""One group's biomass and catch over the years."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import QUANTILES
from ecocore.foodweb import quantiles
from ecocore.plots import palette

from ...charts.chart import Chart
from ...charts.plots import Lines, Ribbon, figure, ratio_ticks
from .view import Outcome, View, charts_across, offer_names, row

if TYPE_CHECKING:
    from .page import FoodWebPage

BANDS = "The dark band holds half of the webs, and the pale band 9 in 10."
_SINGLE_WEBS = 12


class _Panel:
    """A chart of one quantity: a ribbon for the current scenario, and outlines for the others."""

    def __init__(self, page: "FoodWebPage", name: str) -> None:
        self._name, self._tables = name, dict[str, pd.DataFrame]()
        self._built_for: tuple[Any, ...] | None = None
        self.chart = Chart("", numbers=self._numbers, workspace=page.workspace)

    def show(
        self, y_label: str, log: bool, single_webs: bool, drawn: list[tuple[Outcome, xr.DataArray]]
    ) -> None:
        wanted = (y_label, log, [outcome.colour for outcome, _ in drawn])
        if wanted != self._built_for:
            self._built_for = wanted
            plot = figure(x_label="Years after the burn-in", y_label=y_label, log_y=log)
            plot.x_range.range_padding = 0
            if log:
                plot.yaxis.ticker = ratio_ticks(7)
            self._lines = Lines(plot, line_alpha=0.35, line_width=1, name=f"{self._name} webs")
            self._ribbons = [
                Ribbon(plot, outcome.colour, filled=position == 0, name="" if position else self._name)
                for position, (outcome, _) in enumerate(drawn)
            ]
            # One wild web must not flatten the ribbons.
            plot.y_range.renderers = [renderer for ribbon in self._ribbons for renderer in ribbon.renderers]
            self.chart.show(plot)
        self._tables = {}
        self._lines.clear()
        for position, (ribbon, (outcome, values)) in enumerate(zip(self._ribbons, drawn, strict=True)):
            years, levels = values["year"].values, quantiles(values.values)
            self._tables[outcome.label] = pd.DataFrame(
                levels.T, pd.Index(years, name="year"), list(QUANTILES)
            )
            ribbon.show(years, _above_zero(levels) if log else levels)
            if position == 0 and single_webs:
                some = values.values[:_SINGLE_WEBS]
                self._lines.show(years, _above_zero(some) if log else some, outcome.colour)
        self.chart.key = [
            (o.label, o.colour, "dashed" if position else "band") for position, (o, _) in enumerate(drawn)
        ]

    def _numbers(self) -> pd.DataFrame | None:
        return pd.concat(self._tables, names=["scenario"]).reset_index() if self._tables else None


def _above_zero(values: np.ndarray) -> np.ndarray:
    """For a log axis: no less than a millionth of the largest value, and nothing if all are zero."""
    largest = np.nanmax(values, initial=0)
    return np.maximum(values, 1e-6 * largest) if largest > 0 else np.full(values.shape, np.nan)


class Trajectories(View):
    def __init__(self, page: "FoodWebPage") -> None:
        super().__init__(page)
        self.group = self.choice("Group", [""])
        self.relative = self.switch("Relative to no change", width=200)
        self.spawners = self.switch("Spawners only", width=150)
        self.single_webs = self.switch("Single webs", width=135)
        self.log = self.switch("Log axis")
        self.single_webs.value = True
        self.biomass, self.catch = _Panel(page, "biomass"), _Panel(page, "catch")
        self.controls = page.scenario_controls
        self.results = [
            row(self.group, self.relative, self.spawners, self.single_webs, self.log),
            page.run_notice,
            charts_across(self.biomass.chart, self.catch.chart),
        ]

    def redraw(self) -> None:
        balanced = self.state.balanced
        offer_names(self.group, balanced.groups, self.state.plan.changes[0].subject)
        group, unchanged = self.group.value, self.page.unchanged
        species = next((species.name for species in balanced.species if group in species.groups), None)
        self.spawners.visible = species is not None
        if species is not None and self.spawners.value:
            self._show(self.biomass, "spawning_biomass", {"species": species}, "t/km²")
        else:
            self._show(self.biomass, "biomass", {"group": group}, "t/km²")
        self._show(self.catch, "catch", {"group": group}, "t/km² a year")
        thin = f" Thin lines are {_SINGLE_WEBS} single webs." if self.single_webs.value else ""
        self.biomass.chart.reading = f"In June of each year. {BANDS}{thin}"
        unfished = unchanged is not None and not unchanged.catch.sel(group=group).any()
        self.catch.chart.reading = "Landings and discards together. " + (
            "Nothing is caught without a change."
            if unfished
            else "Dashes enclose 9 in 10 webs of each other scenario."
        )

    def _show(self, panel: _Panel, variable: str, which: dict[str, str], unit: str) -> None:
        outcomes, unchanged = list(self.page.outcomes), self.page.unchanged
        if unchanged is not None and not self.relative.value:
            outcomes.append(Outcome("No change", palette.NEUTRAL, unchanged))
        drawn = [(outcome, outcome.result[variable].sel(which)) for outcome in outcomes]
        quantity = variable.replace("_", " ").capitalize()
        if unchanged is not None and self.relative.value:
            reference = unchanged[variable].sel(which)
            drawn = [(outcome, values / reference.where(reference > 0)) for outcome, values in drawn]
        y_label = f"{quantity} ÷ that with no change" if self.relative.value else f"{quantity} ({unit})"
        panel.show(y_label, self.log.value, self.single_webs.value, drawn)
        panel.chart.param.update(title=f"{quantity}: {next(iter(which.values()))}", flag=self.standing)
