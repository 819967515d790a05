"""A food web's groups over the years, and across levels of fishing."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, InputError, counted
from ecocore.foodweb import RESPONSES
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, number
from ecocore.plots.bands import Quantiles, band_of, shares, with_median
from ecocore.plots.figure import Figure, Panel, Variable, chosen, empty_figure, flag_of
from ecocore.plots.figures.foodweb.gains import (
    BASELINES,
    SCENARIO_COLOURS,
    UNIT,
    Baseline,
    Runs,
    baseline_for,
    by_name,
    winners,
)
from ecocore.results import run_record

_MOST_LINES, _SINGLE_WEBS = 6, 12


def over_time(
    runs: Runs,
    *,
    variable: str | None = None,
    unchanged: xr.Dataset | None = None,
    relative: bool = True,
    species: str | None = None,
    single_webs: bool = False,
    quantiles: Quantiles = LEVELS,
    log: bool = False,
) -> Figure:
    """One group's biomass and catch, by default those of the group that moves most.

    Given the same webs run `unchanged`, they are `relative` to those. With `species`, the biomass is that of
    its spawners.
    """
    named, levels = by_name(runs), with_median(quantiles)
    (subject, result), *_ = named.items()
    if "biomass" not in result or (unchanged is not None and "biomass" not in unchanged):
        raise InputError("this needs the yearly values that run_scenario gives.", place="result")
    if unchanged is not None and unchanged["biomass"].shape != result["biomass"].shape:
        raise InputError("must be of the same webs, over the same years.", place="unchanged")
    (group,) = chosen(variable or _largest_mover(result), result["group"].values, "group")
    if result["biomass"].isnull().all():
        return empty_figure(f"{group}, over time", "Every run failed, so there is nothing to follow.")
    which = {"biomass": {"group": group}, "catch": {"group": group}}
    if species is not None:
        which = {
            "spawning_biomass": {"species": chosen(species, result["species"].values, "species")[0]},
            "catch": which["catch"],
        }

    panels, finding = [], ""
    for name, labels in which.items():
        draws = {scenario: own[name].sel(labels) for scenario, own in named.items()}
        colours = dict(zip(draws, cycle(SCENARIO_COLOURS)))
        alone = None if unchanged is None else unchanged[name].sel(labels)
        if name == "catch" and not any(
            own is not None and (own > 0).any() for own in (*draws.values(), alone)
        ):
            continue
        is_relative = relative and alone is not None and bool((alone > 0).any())
        if is_relative and alone is not None:
            draws = {scenario: own / alone.where(alone > 0) for scenario, own in draws.items()}
        elif alone is not None and not relative:
            draws, colours = draws | {"No change": alone}, colours | {"No change": palette.NEUTRAL}
        quantity, whose = name.replace("_", " "), next(iter(labels.values()))
        if not finding:
            last = band_of(draws[subject], levels).iloc[-1]
            finding = _at_the_end(
                f"After {result.sizes['year']} years, the {quantity} of {whose}", last, is_relative, levels
            )
        unit = f"{UNIT} a year" if name == "catch" else UNIT
        x = Axis(1, max(result.sizes["year"], 2), label="Years after the burn-in", style="whole")
        counted_from_one = {
            key: own.assign_coords(year=np.arange(1, own.sizes["year"] + 1)) for key, own in draws.items()
        }
        words: dict[str, Any] = dict.fromkeys(("title", "name"), quantity.capitalize())
        label = (
            "Change, against the same web left alone" if is_relative else f"{quantity.capitalize()} ({unit})"
        )
        panels.append(
            _web_panel(counted_from_one, colours, x, label, levels, is_relative, log, single_webs, **words)
        )
    reading = f"Biomass is in June, and catch is landings and discards. {_about_web_bands(levels)}"
    reading += (
        " Dashes enclose each other scenario." * (len(colours) > 1)
        + " Thin lines are single webs." * single_webs
    )
    return Figure(f"{group}, over time", finding, panels, reading, flag_of(result))


def _largest_mover(result: xr.Dataset) -> str:
    ratios = result[RESPONSES[baseline_for(result)]]
    medians = band_of(ratios.isel(multiplier=-1) if "multiplier" in ratios.dims else ratios)["q50"]
    return str(np.abs(np.log(medians.clip(lower=1e-12))).fillna(0).idxmax())


def _about_web_bands(levels: Quantiles) -> str:
    outer, *inner = shares(levels)
    return f"The pale band holds {outer} of the webs" + (
        f", and the dark band {inner[-1]}." if inner else "."
    )


def _at_the_end(subject: str, limits: pd.Series, is_relative: bool, levels: Quantiles) -> str:
    if limits.isna().any():
        return "Every run failed, so there is nothing to follow."
    low, middle, high = map(
        change if is_relative else number, (limits.iloc[0], limits["q50"], limits.iloc[-1])
    )
    state = f"differs by {middle}" if is_relative else f"is {middle} {UNIT}"
    return f"{subject} {state} ({shares(levels)[0]} of webs: {low} to {high})."


def _web_panel(
    draws: Mapping[str, xr.DataArray],
    colours: Mapping[str, str],
    x: Axis,
    label: str,
    levels: Quantiles,
    is_relative: bool,
    log: bool,
    single_webs: bool = False,
    more: Sequence[marks.Mark] = (),
    **words: Any,
) -> Panel:
    """The first of `draws` is a ribbon, and the others outlines. One wild web does not flatten them."""
    in_percent = is_relative and not log
    drawn, reached = [*more], [[0.0] if in_percent else [1.0]] * is_relative
    drawn += [marks.across(reached[0][0], label="No change")] if is_relative else []
    for position, (name, values) in reversed(list(enumerate(draws.items()))):
        values = 100 * (values - 1) if in_percent else values
        limits = band_of(values, levels)
        reached.append(limits.to_numpy().ravel())
        if single_webs and not position:
            few = values.transpose("draw", ...).to_numpy()[:_SINGLE_WEBS]
            drawn.append(marks.paths(limits.index, few, colours[name], size=1, alpha=0.4))
        drawn += marks.ribbon(limits, colours[name], name, along=str(limits.index.name), filled=not position)
    style = "change" if in_percent else "factor" if is_relative else "number"
    return Panel(
        x, Axis.around(*reached, log=log, from_zero=not is_relative, label=label, style=style), drawn, **words
    )


def fishing_curve(
    curve: xr.Dataset,
    *,
    variable: str | None = None,
    relative_to: Baseline = "unperturbed",
    quantiles: Quantiles = LEVELS,
    log: bool = False,
) -> Figure:
    """A group's response and catch across levels of fishing. By default it is the group that is fished."""
    settings, levels, groups = run_record(curve)["settings"], with_median(quantiles), curve["group"].values
    fished, years, curve = settings["fished"], settings["scenario"]["years"], curve.sortby("multiplier")
    (group,) = chosen(variable or (fished if fished in groups else _largest_mover(curve)), groups, "group")
    own, colours = curve.sel(group=group), {"Plausible webs": palette.POSTERIOR}
    x = Axis.around(own["multiplier"], margin=0.01, label="Fishing, as a multiple of today's", style="factor")
    today = [marks.up(1, dashed=True, label="Today's fishing")]
    shown = {
        "Biomass": (own[RESPONSES[relative_to]], f"Change, against {BASELINES[relative_to]}"),
        "Catch": (own["catch"], f"Catch ({UNIT} a year)"),
    }
    panels = [
        _web_panel(
            {"Plausible webs": draws},
            colours,
            x,
            label,
            levels,
            name == "Biomass",
            log,
            more=today,
            title=name,
            name=name,
        )
        for name, (draws, label) in shown.items()
    ]
    biomass, catch = (band_of(draws, levels)["q50"] for draws, _ in shown.values())
    finding = f"At ×{biomass.index[-1]:g} today's fishing, {group} changes by {change(biomass.iloc[-1])}."
    if catch.max() > 0:
        is_last = catch.idxmax() == catch.index[-1]
        peak = "is still rising at" if is_last else "is largest near"
        cost = f"where its biomass changes by {change(biomass[catch.idxmax()])}"
        finding = f"The catch of {group} {peak} ×{catch.idxmax():g} today's fishing, {cost}."
    whose = f"{'on' if fished in groups else 'by'} {fished}"
    failed = int(curve["response"].isnull().any(["multiplier", "group"]).sum())
    reading = f"Each level replaces the scenario's fishing {whose}, and no more. {_about_web_bands(levels)}"
    reading += f" {counted(failed, 'web')} failed at some level, and left out." * bool(failed)
    return Figure(
        f"{group} after {years} years, by the fishing {whose}", finding, panels, reading, flag_of(curve)
    )


def single_run(result: xr.Dataset, *, variable: Variable = None, log: bool = False) -> Figure:
    """Every group against its first month. Those that are named, or else that move most, are in colour."""
    monthly = result["monthly_biomass"].to_pandas()
    ratios = monthly.iloc[:: max(len(monthly) // 240, 1)].combine_first(monthly.tail(1))[monthly.columns]
    ratios = ratios / monthly.iloc[0].where(monthly.iloc[0] > 0)
    last, years = ratios.ffill().iloc[-1].dropna(), (ratios.index - 1) / 12
    if last.empty:
        return empty_figure("A run of the food web", "The run failed at once.")
    movers = np.abs(np.log(last.clip(lower=1e-12))).nlargest(_MOST_LINES).index
    named = list(movers) if variable is None else chosen(variable, monthly.columns, "group")
    values = ratios if log else 100 * (ratios - 1)
    others = [name for name in values if name not in named] * (variable is None)
    drawn = [
        marks.lines(
            years,
            values[others].T.values,
            [palette.NEUTRAL] * len(others),
            others,
            size=1,
            alpha=0.6,
            key=[("Other groups", palette.NEUTRAL)],
        ),
        marks.lines(
            years,
            values[named].T.values,
            list(map(palette.member_colour, range(len(named)))),
            named,
            size=2.5,
        ),
    ]
    nearest = (0.99, 1.01) if log else (-1, 1)
    y = Axis.around(
        values[named + others],
        nearest,
        log=log,
        label="Change in biomass",
        style="factor" if log else "change",
    )
    scenario = run_record(result)["settings"]["scenario"].get("name")
    return Figure(
        f"A run of the food web{f': {scenario}' if scenario else ''}",
        winners(last if variable is None else last.reindex(named).fillna(1)),
        [Panel(Axis(0, len(monthly) / 12, label="Years"), y, drawn)],
        "Each line is one group's biomass, against its value in the first month.",
        flag_of(result),
    )
