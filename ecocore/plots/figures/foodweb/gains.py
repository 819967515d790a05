"""Who gains and who loses in a scenario, across the plausible webs."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, counted
from ecocore.core.settings import Share, conform
from ecocore.foodweb import RESPONSES, Scenario, is_unforced
from ecocore.plots import marks, palette
from ecocore.plots.axes import change, percent
from ecocore.plots.bands import Quantiles, band_of, shares, with_median
from ecocore.plots.figure import Figure, Variable, chosen, empty_figure, flag_of, text_table
from ecocore.plots.figures.rows import row_panel, whisker_axis
from ecocore.results import run_record

Baseline = Literal["unperturbed", "burn-in"]
# One scenario's result, or several by name with the subject first.
Runs = xr.Dataset | Mapping[str, xr.Dataset]

BASELINES = {"unperturbed": "the same web left alone", "burn-in": "the end of the burn-in"}
UNIT = "t/km²"
SCENARIO_COLOURS = (palette.POSTERIOR, palette.COMPARISON, *map(palette.member_colour, (0, 2, 4)))
_SIDES = {"Gains": palette.POSTERIOR, "Loses": palette.TROUBLE, "Hardly moves": palette.NEUTRAL}
_NOTICEABLE, _MOST_MOVERS = 0.01, 11


def responses(
    runs: Runs,
    *,
    relative_to: Baseline | None = None,
    variable: Variable = None,
    every_group: bool = False,
    quantiles: Quantiles = LEVELS,
    fall: float = 0.2,
    log: bool = False,
) -> Figure:
    """Who gains and who loses. Unless groups are named, those that hardly move share one row."""
    named, levels, fall = by_name(runs), with_median(quantiles), conform(Share, fall, "fall")
    (subject, result), *_ = named.items()
    baseline = relative_to or baseline_for(result)
    title = f"{subject}, after {_years(result)} years"
    ratios = {name: _ratios(own[RESPONSES[baseline]], levels, fall) for name, own in named.items()}
    groups = chosen(variable, ratios[subject].index, "group")
    medians = pd.concat([own["q50"] for own in ratios.values()], axis=1).loc[groups]
    if medians.iloc[:, 0].isna().all():
        return empty_figure(title, "Every run failed, so there are no responses.")

    moves = np.abs(np.log(medians.clip(lower=1e-12))).max(axis=1)
    movers = moves[moves >= np.log1p(_NOTICEABLE)].nlargest(_MOST_MOVERS).index
    order = medians.iloc[:, 0].sort_values(ascending=False, kind="stable")
    is_gathered = not every_group and variable is None and len(groups) - len(movers) > 1
    rest = order.index.difference(movers) if is_gathered else order.index[:0]
    others, shown = counted(len(rest), f"{'other ' * bool(len(movers))}group"), order.drop(rest)
    rows = [*shown.index[shown >= 1], *[others] * is_gathered, *shown.index[~(shown >= 1)]]

    series, columns = {}, list(ratios[subject].columns[: len(levels)])
    for name, own in ratios.items():
        pooled = (
            [_pooled(named[name][RESPONSES[baseline]].sel(group=list(rest)), levels, others)]
            if is_gathered
            else []
        )
        own = pd.concat([own, *pooled])
        if len(named) == 1:
            sides = np.select(
                [own["q50"] - 1 >= 0.005, own["q50"] - 1 <= -0.005], list(_SIDES)[:2], "Hardly moves"
            )
            own["colour"] = np.where(own.index == others, palette.NEUTRAL, pd.Series(sides).map(_SIDES))
        own[columns] = own[columns] if log else 100 * (own[columns] - 1)
        series[name * (len(named) > 1)] = own.reindex(rows)
    words: dict[str, Any] = {"label": f"Change in biomass, against {BASELINES[baseline]}"}
    nearest = (0.97, 1.03) if log else (-3, 3)
    x = whisker_axis(list(series.values()), *nearest, log=log, style="factor" if log else "change", **words)
    colours = dict(zip(series, cycle(SCENARIO_COLOURS)))
    panel = row_panel(series, colours, x, rows=rows, boxed=True, neutral=1 if log else 0)

    failed = sum(run_record(own)["failed_runs"] for own in named.values())
    reading = (
        f"{about_boxes(levels)} Blue groups gain, and orange ones lose."
        if len(named) == 1
        else about_boxes(levels)
    )
    if is_gathered:
        most = max(np.ceil(100 * (medians.loc[rest] - 1).abs().max().max()), 1)
        reading += f" The {others} share one box. None of their medians moves by over {most:.0f}%."
    reading += f" {counted(failed, 'failed run')} left out." if failed else " No run failed."
    table = _response_table(ratios, order.index, fall, baseline)
    numbers = pd.concat(ratios, names=["scenario", "group"]).assign(relative_to=baseline).reset_index()
    return Figure(title, winners(order), [panel], reading, flag_of(result), table, numbers)


def baseline_for(result: xr.Dataset) -> Baseline:
    """The same web left alone, which removes drift. A scenario with no change has only drift to show."""
    scenario = Scenario.from_record(run_record(result)["settings"]["scenario"])
    return "burn-in" if is_unforced(scenario) and not scenario.edits else "unperturbed"


def by_name(runs: Runs) -> dict[str, xr.Dataset]:
    if isinstance(runs, xr.Dataset):
        return {run_record(runs)["settings"]["scenario"].get("name") or "The scenario": runs}
    return dict(runs)


def _years(result: xr.Dataset) -> int:
    """From the record of the run, since stored responses have no yearly values."""
    settings = run_record(result)["settings"]
    return settings["scenario"]["years"] - settings["burn_years"]


def _ratios(draws: xr.DataArray, levels: Quantiles, fall: float) -> pd.DataFrame:
    whole = draws.to_numpy()[np.isfinite(draws.to_numpy()).all(axis=1)]
    falls = (whole < 1 - fall).mean(axis=0) if len(whole) else np.nan
    return band_of(draws, levels).assign(chance_of_fall=falls, webs=len(whole))


def _pooled(draws: xr.DataArray, levels: Quantiles, name: str) -> pd.DataFrame:
    together = xr.DataArray(draws.to_numpy().reshape(-1, 1), {"group": [name]}, ("draw", "group"))
    return band_of(together, levels)


def about_boxes(levels: Quantiles) -> str:
    outer, *inner = shares(levels)
    whiskers = f", and its whiskers {outer}; a very long one is cut off" * bool(inner)
    return f"A box holds the middle {(inner or [outer])[-1]} of the webs{whiskers}."


def winners(medians: pd.Series) -> str:
    """Of ratios by group."""
    loss, gain = (f"{name} ({change(medians[name])})" for name in (medians.idxmin(), medians.idxmax()))
    loses, gains = medians.min() <= 0.995, medians.max() >= 1.005
    if loses and gains:
        return f"The largest loss is for {loss}, and the largest gain for {gain}."
    if loses or gains:
        side, other = ("loss", "gains") if loses else ("gain", "loses")
        return (
            f"The largest {side} is for {loss if loses else gain}"
            + f", and no group {other}" * (len(medians) > 1)
            + "."
        )
    return "No group changes by as much as 1%."


def _response_table(
    ratios: dict[str, pd.DataFrame], order: pd.Index, fall: float, baseline: str
) -> pd.DataFrame:
    rows, several = [], len(ratios) > 1
    for scenario, own in ratios.items():
        limits = own.loc[order].filter(regex=r"^q\d+$")
        for group, (low, *_, high) in zip(order, limits.to_numpy(), strict=True):
            changes = map(change, (own.at[group, "q50"], low, high))
            rows.append([*[scenario] * several, group, *changes, percent(own.at[group, "chance_of_fall"])])
    ends = [marks.heading_of(name) for name in limits.columns[[0, -1]]]
    headings = [f"Against {BASELINES[baseline]}", "Median", *ends, f"Chance of a fall of over {fall:.0%}"]
    return text_table([*["Scenario"] * several, *headings], rows)
