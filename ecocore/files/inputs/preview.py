"""A first look at any input: a sentence, its tables, and the numbers for a plot."""

from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from ecocore.core import counted, listed
from ecocore.core.records import flattened
from ecocore.files.inputs.writing import ensemble_tables, foodweb_tables, with_row_names
from ecocore.foodweb import balance

OBSERVED = "observations"
GIVEN, SOLVED, UNBALANCED = "Biomass given", "Biomass solved for", "Does not balance"
_BLOCKS, _PLAIN = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_LONGEST_VALUE = 100
_WIDTH, _MOST_ROWS, _MOST_COLUMNS, _MOST_PLOTTED = 48, 8, 7, 12


@dataclass(frozen=True)
class Preview:
    """`panels` maps a title to a table with a column per line.

    A web has `groups` instead: the Biomass, TL and `standing` of each living group, after the balance.
    """

    summary: str
    tables: dict[str, pd.DataFrame]
    panels: dict[str, pd.DataFrame] = field(default_factory=dict)
    groups: pd.DataFrame | None = None
    x_label: str = "Year"
    y_label: str = ""

    def as_text(self, encoding: str | None = None) -> str:
        """Drawn in characters, for a terminal."""
        levels = _BLOCKS if (encoding or "").lower().startswith("utf") else _PLAIN
        table = next(iter(self.tables.values()))
        corner = table.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
        shown = corner.to_string(index=False, na_rep="", float_format="{:.5g}".format)
        lines = [self.summary, "", *shown.split("\n")]
        if len(table) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
            lines.append(f"(the start of {len(table)} rows and {len(table.columns)} columns)")
        for title, panel in list(self.panels.items())[:_MOST_PLOTTED]:
            lines += ["", *_sparklines(title, panel, self.y_label, levels)]
        if self.groups is not None:
            lines += ["", *_bars(self.groups["Biomass"], levels[-1])]
        return "\n".join(f"  {line}".rstrip() for line in [*lines, ""])


def preview(kind: str, value: Any) -> Preview:
    makers = {"ensemble": _ensemble, "foodweb": _foodweb, "production": _stocks, "calibration": _calibration}
    return makers.get(kind, _settings)(value)


def _ensemble(data: Any) -> Preview:
    simulators = {source.name for source in data.simulators}
    drivers = {source.driver for source in data.simulators} - {None}
    observed = data.observations.values.index
    under = f" under {counted(len(drivers), 'driver')}" if drivers else ""
    span = f"{observed[0]}-{observed[-1]}"
    summary = (
        f"{counted(len(data.variables), 'variable')} from the observations ({span}) and "
        f"{counted(len(simulators), 'simulator')}{under}"
        f", to {data.years[-1]}. The values are {'natural logs of' if data.log_scale else 'in'} {data.unit}."
    )
    sources = {OBSERVED: data.observations.values} | {one.label: one.values for one in data.simulators}
    rows = [
        (label, *values.index[[0, -1]], values.shape[1], int(values.isna().sum().sum()))
        for label, values in sources.items()
    ]
    overview = pd.DataFrame(rows, columns=["source", "first year", "last year", "variables", "missing cells"])
    panels = {}
    for variable in data.variables:
        lines = {label: values[variable] for label, values in sources.items() if variable in values}
        panel = pd.DataFrame(lines).reindex(data.years)
        panels[variable] = np.exp(panel.clip(upper=700)) if data.log_scale else panel
    return Preview(summary, {"sources": overview, **ensemble_tables(data)}, panels, y_label=data.unit)


def _foodweb(web: Any) -> Preview:
    living, pools, fleets = len(web.diet.columns), len(web.fates.columns), len(web.landings.columns)
    parts = counted(living, "living group"), counted(pools, "detritus pool"), counted(fleets, "fleet")
    summary = f"{listed(parts)}, with {counted(int((web.diet > 0).sum().sum()), 'feeding link')}."
    if web.stanza_groups is not None:
        summary += f" Stanzas for {counted(len(web.stanza_groups), 'species', 'species')}."
    summary += " No pedigree." if web.pedigree is None else " A pedigree is given."
    tables = {name: table for name, table in foodweb_tables(web).items() if len(table)}
    balanced = balance(web)
    groups = balanced.table.iloc[:living][["Biomass", "TL"]].copy()
    groups["standing"] = np.where(web.groups["Biomass"].iloc[:living].isna(), SOLVED, GIVEN)
    groups.loc[groups.index.isin(list(balanced.faults)), "standing"] = UNBALANCED
    return Preview(summary, tables, groups=groups, y_label="Biomass per unit area")


def _stocks(data: Any) -> Preview:
    summary = (
        f"Catches of {counted(len(data.catch.columns), 'taxon', 'taxa')} and "
        f"{counted(len(data.index.columns), 'index', 'indices')}, {data.years[0]}-{data.years[-1]}."
    )
    if data.rates is not None:
        given = "Rates" if data.diet is None else "Rates and diets"
        summary += f" {given} for {counted(len(data.rates), 'group')}."
    tables = {"catch": with_row_names(data.catch, "year"), "index": with_row_names(data.index, "year")}
    for name, heading, table in (("rates", "taxon", data.rates), ("diet", "prey", data.diet)):
        if table is not None:
            tables[name] = with_row_names(table, heading)
    panels = {}
    for taxon, catch in data.catch.items():
        title = f"Catch of {taxon}" if len(data.taxa) > 1 else "Catch"
        panels[f"{title} ({data.unit})"] = catch.to_frame(OBSERVED)
    for name, index in data.index.items():
        panels["Index" if name == "index" else f"Index: {name}"] = index.to_frame(OBSERVED)
    return Preview(summary, tables, panels)


def _calibration(series: Any) -> Preview:
    compartments = list(series[0].values.columns)
    times = sum(len(one.times) for one in series)
    summary = f"{counted(len(compartments), 'compartment')} at {counted(times, 'time')}"
    summary += f", in {len(series)} series." if len(series) > 1 else "."
    panels = {
        name: pd.DataFrame({one.name if len(series) > 1 else OBSERVED: one.values[name] for one in series})
        for name in compartments
    }
    tables = {one.name: with_row_names(one.values, "time") for one in series}
    return Preview(summary, tables, panels, x_label="Time", y_label="abundance")


def _settings(value: Any) -> Preview:
    rows = [
        (path, shorten(str(entry), _LONGEST_VALUE, placeholder=" …"))
        for path, entry in flattened(value.to_record())
    ]
    table = pd.DataFrame([row for row in rows if row[0] != "format"], columns=["setting", "value"])
    return Preview(f"{counted(len(table), 'setting')}, defaults included.", {"settings": table})


def _sparklines(title: str, panel: pd.DataFrame, unit: str, levels: str) -> list[str]:
    """A line of blocks for each column, all on one scale."""
    low, high = panel.min().min(), panel.max().max()
    if np.isnan(low):
        return [f"{title}: no values"]
    x = panel.index.to_numpy(dtype=float)
    width = min(_WIDTH, len(x))
    bins = np.round((x - x.min()) / (np.ptp(x) or 1) * (width - 1)).astype(int)
    heights = ((panel / 2 - low / 2) / (high / 2 - low / 2 or 1)).groupby(bins).mean().reindex(range(width))
    lines = [f"{title}, {x.min():g} to {x.max():g}: from {low:.3g} to {high:.3g} {unit}"]
    for name, column in heights.items():
        marks = (" " if np.isnan(h) else levels[round(h * (len(levels) - 1))] for h in column)
        lines.append(f"  {str(name)[:24]:<25}{''.join(marks)}")
    return lines


def _bars(biomass: pd.Series, block: str) -> list[str]:
    largest = biomass[biomass > 0].nlargest(_MOST_PLOTTED)
    bars = (
        f"  {str(name)[:24]:<25}{block * max(1, round(_WIDTH * (value / largest.iloc[0])))} {value:.3g}"
        for name, value in largest.items()
    )
    return ["The largest living groups, by biomass per unit area", *bars]
