"""What a group dies of and what it eats, before and after a scenario."""

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import counted
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, number
from ecocore.plots.figure import Figure, Panel, empty_figure, flag_of, text_table
from ecocore.results import run_record

_MOST_ROWS, _MOST_CHANGED = 7, 3
_BEFORE = {"unperturbed": "With no change", "burn-in": "At the start"}
_PARTS = {"deaths": ("Deaths", "Death rate, per year"), "food": ("Food", "Eaten a year, per unit of biomass")}
_BAR = 0.36
# As a share of all deaths.
_NOTICEABLE = 0.0005


def causes(result: xr.Dataset) -> Figure:
    settings, result = run_record(result)["settings"], result.dropna("draw", subset=["biomass"])
    group, before = settings["group"], _BEFORE[settings["relative_to"]]
    title = f"Why {group} responds as it does"
    if not result.sizes["draw"]:
        return empty_figure(title, "Every run failed, so there is nothing to explain.")
    parts = {name: result[name] for name in _PARTS if result[name].size}
    tables = {name: _medians(values) for name, values in parts.items()}
    rows = [
        [
            f"{_PARTS[name][0]}: {source}",
            number(row["before"]),
            number(row["after"]),
            number(row["change"], 2),
        ]
        for name, table in tables.items()
        for source, row in table.iterrows()
    ]
    return Figure(
        title,
        _finding(result, group, tables.get("deaths")),
        [_panel(_with_rest(parts[name], table), name, before) for name, table in tables.items()],
        "Each bar is the median over the webs of one year's mean. The rows that change most come first. "
        "Deaths and food are for each unit of the group's biomass, so they do not simply follow its size.",
        flag_of(result),
        text_table(["For each unit of biomass, a year", before, "With the scenario", "Change"], rows),
        pd.concat(tables, names=["part", "source"]).reset_index(),
        columns=2,
    )


def _medians(values: xr.DataArray) -> pd.DataFrame:
    before, after = values.values
    columns = {"before": before, "after": after, "change": after - before}
    table = pd.DataFrame(
        {name: np.median(each, axis=0) for name, each in columns.items()}, values[values.dims[-1]].values
    )
    return table.sort_values("change", key=np.abs, ascending=False, kind="stable")


def _with_rest(values: xr.DataArray, table: pd.DataFrame) -> pd.DataFrame:
    """The few that change most, then the largest, and the rest together."""
    if len(table) <= _MOST_ROWS + 1:
        return table
    others = table[_MOST_CHANGED:].sort_values("before", ascending=False, kind="stable")
    table = pd.concat([table[:_MOST_CHANGED], others])
    rest = values.sel({values.dims[-1]: table.index[_MOST_ROWS:].tolist()}).values.sum(axis=-1)
    together = pd.DataFrame([np.median(rest, axis=1)], columns=["before", "after"])
    return pd.concat([table[:_MOST_ROWS], together.set_axis([counted(len(table) - _MOST_ROWS, "other")])])


def _panel(table: pd.DataFrame, part: str, before: str) -> Panel:
    (title, label), rows = _PARTS[part], -np.arange(len(table))
    bars = [
        marks.boxes(
            0, low, table[when], low + _BAR, colour, label=name, facts={part: table.index, when: table[when]}
        )
        for when, low, colour, name in (
            ("before", rows, palette.NEUTRAL, before),
            ("after", rows - _BAR, palette.POSTERIOR, "With the scenario"),
        )
    ]
    x = Axis.around(table[["before", "after"]], from_zero=True, label=label)
    return Panel(x, Axis.of_rows(table.index.tolist()), bars, title, title)


def _finding(result: xr.Dataset, group: str, deaths: pd.DataFrame | None) -> str:
    def ratio(values: np.ndarray) -> float:
        return float(np.median(values[1] / np.where(values[0] > 0, values[0], np.nan)))

    finding = f"{group} changes by {change(ratio(result['biomass'].values))}."
    total = 0.0 if deaths is None else deaths["before"].abs().sum()
    if deaths is None or abs(deaths["change"].iloc[0]) <= _NOTICEABLE * total:
        finding += " Its deaths hardly change"
    else:
        cause, (before, after) = deaths.index[0], deaths.iloc[0][["before", "after"]]
        way = "rise" if deaths["change"].iloc[0] > 0 else "fall"
        finding += f" Deaths {way} most from “{cause}” ({number(before)} to {number(after)} a year)"
    if not result["food"].size:
        return f"{finding}."
    return f"{finding}, and its food changes by {change(ratio(result['food'].values.sum(axis=-1)))}."
