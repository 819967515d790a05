"""The ensemble's stocks over the years: under a prior, as fitted, and under several fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, InputError, listed
from ecocore.core.settings import Number, Positive, conform
from ecocore.ensemble import draws_of, quantiles_of
from ecocore.ensemble.analysis import JOINT_EVENTS, chance_below, chance_tables, implied_paths
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, percent
from ecocore.plots.bands import Quantiles, about_bands, shares, stored_quantiles, with_median
from ecocore.plots.figure import Figure, Panel, chosen, flag_of, text_table
from ecocore.plots.figures.stocks import Layer, Series, Stocks, band_for, stock_panels

Simulators = bool | Literal["whole"]
Implied = Literal["discrepancy", "shared_discrepancy", "simulator_gap", "truth"]
# By variable: one level, or several by name.
Levels = Mapping[str, float | Mapping[str, float]]

IMPLIED = {
    "discrepancy": "How far one model strays from the truth",
    "shared_discrepancy": "How far all the models stray together",
    "simulator_gap": "How far two models stray from each other",
    "truth": "How far the truth can move from its last observed value",
}
DEFAULT_LEVEL = "B_lim"
_SINGLE_DRAWS, _MOST_PAIRS = 3, 45
_VERY_LIKELY = 0.9
_YEARS_OF_CHANCES = 10
_LEVEL_COLOURS = (palette.TROUBLE, palette.PRIOR, palette.KNOWN_TRUTH, palette.COMPARISON)
_FAINT_LINES = "Faint lines are the simulators' own runs."


def prior_predictive(
    result: xr.DataTree | xr.DataArray,
    stocks: Stocks,
    *,
    quantiles: Quantiles = LEVELS,
    simulators: Simulators = True,
    pinned: xr.DataArray | None = None,
) -> Figure:
    """`result` may be just the truth's draws. `pinned` holds the same quantiles under another prior."""
    draws = draws_of(result)["truth"][0] if isinstance(result, xr.DataTree) else result
    levels = with_median(quantiles)
    truth = quantiles_of(draws, levels)
    panels = _prior_panels(
        stocks, truth, draws, pinned, stocks.simulators * bool(simulators), simulators == "whole"
    )
    spans = {name: stocks.span(truth, name, "this prior puts") for name in stocks.variables}
    reading = (
        "This is where the stocks could be if the data taught us nothing about how models err. "
        f"{about_bands(levels)} Thin orange lines are single draws. {_FAINT_LINES * bool(simulators)}"
    )
    panels = [replace(panel, finding=spans[panel.name]) for panel in panels]
    return Figure(stocks.titled("What this prior predicts"), panels[0].finding, panels, reading.strip())


def with_provisional(
    figure: Figure, stocks: Stocks, forecast: xr.DataArray | None, levels: Quantiles, *, is_current: bool
) -> Figure:
    """A prior predictive with the quantiles of a provisional fit over it. None keeps their place."""
    label = "Provisional forecast" if is_current else "Previous forecast"
    finding, panels = figure.finding, []
    for panel in figure.panels:
        band, y, own = band_for(stocks, forecast, panel.name, levels), panel.y, panel.finding
        if len(band):
            reach = stocks.axis(band.to_numpy())
            y = replace(y, low=min(y.low, reach.low), high=max(y.high, reach.high))
        if not figure.flag:
            known = forecast is not None and is_current and stocks.ends(forecast, panel.name, "to")
            own += f" A provisional fit gives {known}." if known else " A provisional fit is on its way."
        finding = own if panel.finding == figure.finding else finding
        place = 1 + max(n for n, mark in enumerate(panel.marks) if mark.label in ("Prior", "Pinned prior"))
        drawn = [*panel.marks[:place], *marks.ribbon(band, palette.POSTERIOR, label), *panel.marks[place:]]
        panels.append(replace(panel, y=y, marks=drawn, finding=own))
    reading = f"{figure.reading} Blue is a quick, rough fit: what the forecast would become."
    return replace(figure, finding=finding, panels=panels, reading=reading)


def prior_paths(
    said: xr.Dataset,
    stocks: Stocks,
    *,
    show: Implied = "discrepancy",
    quantiles: Quantiles = LEVELS,
    pinned: xr.DataArray | None = None,
) -> Figure:
    """What a prior says with no data, from its draws or its quantiles."""
    levels, draws = with_median(quantiles), None if "quantile" in said.dims else implied_paths(said)[show]
    paths = stored_quantiles(said[show], levels) if draws is None else quantiles_of(draws, levels)
    seen = stocks.simulators if show == "truth" else _seen_gaps(stocks, show)
    stocks = stocks if show == "truth" else stocks.of_gaps
    panels = []
    for panel in _prior_panels(stocks, paths, draws, pinned, seen, True):
        low, *_, high = map(stocks.change, paths.sel(variable=panel.name).isel(year=-1).to_numpy())
        gap = f"For {panel.name}, this prior allows a gap of {low} to {high} ({shares(levels)[0]} sure)."
        panels.append(
            replace(panel, finding=gap if stocks.gaps else stocks.span(paths, panel.name, "it puts"))
        )
    reading = f"This is from the prior alone, with no data. {about_bands(levels)}"
    reading += " Faint lines are the same in the data." * bool(seen)
    return Figure(IMPLIED[show], panels[0].finding, panels, reading)


def _seen_gaps(stocks: Stocks, show: Implied) -> list[Series]:
    """The differences in the data that answer to what the prior says."""
    runs, observed = stocks.simulators, stocks.observed
    if show == "simulator_gap":
        pairs = islice(combinations(runs, 2), _MOST_PAIRS)
        return [
            Series(f"{a.label} against {b.label}", palette.NEUTRAL, a.values - b.values) for a, b in pairs
        ]
    if show == "shared_discrepancy" and runs:
        mean = pd.concat(run.values for run in runs).groupby(level=0).mean()
        runs = [Series("Mean of the simulators", palette.NEUTRAL, mean)]
    return [run._replace(values=run.values - observed) for run in runs]


def forecast_without_data(quantiles: xr.DataArray, stocks: Stocks) -> list[Panel]:
    """For a participant, who must be shown no observation and no simulator."""
    bare = replace(stocks, variables=quantiles["variable"].values.tolist(), observed=pd.DataFrame())
    layers = [Layer("Forecast", palette.POSTERIOR, quantiles)]
    return stock_panels(bare, layers, quantiles["quantile"].values.tolist())


def _prior_panels(
    stocks: Stocks,
    quantiles: xr.DataArray,
    draws: xr.DataArray | None,
    pinned: xr.DataArray | None,
    lines: Sequence[Series],
    lines_set_axis: bool,
) -> list[Panel]:
    layers = [Layer("Prior", palette.PRIOR, quantiles)]
    layers += [] if pinned is None else [Layer("Pinned prior", palette.COMPARISON, pinned, filled=False)]
    singles = {}
    if draws is not None:
        few, known = draws.variable[:_SINGLE_DRAWS].to_numpy(), draws.indexes["variable"]
        for name in stocks.variables:
            own = stocks.to_axis(few[..., known.get_loc(name)])
            singles[name] = [marks.paths(draws.indexes["year"], own, palette.PRIOR, size=0.8, alpha=0.6)]
    levels = quantiles["quantile"].values.tolist()
    return stock_panels(stocks, layers, levels, lines=lines, lines_set_axis=lines_set_axis, more=singles)


def forecast(
    result: xr.DataTree | xr.DataArray | None,
    stocks: Stocks,
    *,
    quantiles: Quantiles = LEVELS,
    simulators: Simulators = True,
    prior: xr.DataTree | None = None,
    levels: Levels | None = None,
    years: int | Sequence[int] | None = None,
    jointly: Sequence[str] | None = None,
) -> Figure:
    """A fit, or just its quantiles, or the data that await one.

    The chances are those of being below each stock's first level in any of `years`, by default the ten after
    the observations. The stocks that count `jointly` are by default all that have a level.
    """
    probabilities, named = with_median(quantiles), _named_levels(levels or {}, stocks)
    draws = draws_of(result)["truth"] if isinstance(result, xr.DataTree) else None
    truth = None if draws is None else quantiles_of(draws, probabilities)
    if isinstance(result, xr.DataArray):
        truth = stored_quantiles(result, probabilities)
    layers = [Layer("Forecast", palette.POSTERIOR, truth)]
    if prior is not None:
        predicted = quantiles_of(draws_of(prior)["truth"], probabilities)
        layers.insert(0, Layer("Prior predictive", palette.PRIOR, predicted, filled=False))
    lines, lines_set_axis = stocks.simulators * bool(simulators), simulators == "whole"
    more = _level_lines(named, stocks)
    panels = stock_panels(
        stocks, layers, probabilities, lines=lines, lines_set_axis=lines_set_axis, more=more
    )
    reading = f"This is where the real stocks were, and will be. {about_bands(probabilities)}"
    figure = Figure(
        stocks.titled("Forecast"),
        "There is no forecast yet, only the observations and the simulators.",
        panels,
        f"{reading} {_FAINT_LINES * bool(simulators)}".strip(),
        flag_of(result),
    )
    if truth is None:
        return figure
    panels = [replace(panel, finding=stocks.span(truth, panel.name, "the forecast puts")) for panel in panels]
    finding = _outlook(stocks, draws) if draws is not None and len(panels) > 1 else ""
    figure = replace(
        figure, panels=panels, finding=finding or panels[0].finding, table=_last_year(stocks, truth)
    )
    if named and isinstance(result, xr.DataTree):
        return _with_chances(
            figure, result, stocks, named, years or years_of_chances(stocks, truth.indexes["year"]), jointly
        )
    return figure


def years_of_chances(stocks: Stocks, calendar: Any) -> tuple[int, int]:
    seen = stocks.observed.dropna(how="all").index
    last = seen[-1] if len(seen) else calendar[-1]
    return int(min(last + 1, calendar[-1])), int(min(last + _YEARS_OF_CHANCES, calendar[-1]))


def _outlook(stocks: Stocks, draws: xr.DataArray) -> str:
    """Which stocks will very likely rise or fall. Empty if the forecast ends with the observations."""
    seen, end = stocks.observed.dropna(how="all").index, int(draws["year"][-1])
    if not len(seen) or seen[-1] >= end:
        return ""
    own = draws.sel(variable=stocks.variables)
    rises = (own.sel(year=end) > own.sel(year=seen[-1])).mean(["chain", "draw"]).to_series()
    sides = {"higher": rises.index[rises >= _VERY_LIKELY], "lower": rises.index[rises <= 1 - _VERY_LIKELY]}
    sure = [(listed(names, 4), side) for side, names in sides.items() if len(names)]
    if not sure:
        return f"By {end}, every stock could be either higher or lower than in {seen[-1]}."
    (first, side), *second = sure
    others = rises.index[(rises < _VERY_LIKELY) & (rises > 1 - _VERY_LIKELY)]
    rest = f"; {others[0] if len(others) == 1 else 'the others'} could go either way" if len(others) else ""
    also = "".join(f", and {names} {word}" for names, word in second)
    return f"By {end}, {first} will very likely be {side} than in {seen[-1]}{also}{rest}."


def _last_year(stocks: Stocks, truth: xr.DataArray) -> pd.DataFrame:
    levels, last = truth["quantile"].to_numpy(), truth.isel(year=-1)
    headings = [f"In {int(last['year'])}" + f" ({stocks.unit})" * bool(stocks.unit)]
    headings += ["Median" if level == 0.5 else f"{100 * level:g}%" for level in levels]
    rows = ([name, *map(stocks.amount, last.sel(variable=name).to_numpy())] for name in stocks.variables)
    return text_table(headings, rows)


def _named_levels(levels: Levels, stocks: Stocks) -> dict[str, dict[str, float]]:
    if levels:
        chosen(list(levels), dict.fromkeys([*stocks.observed, *stocks.variables]))
    named = {name: own if isinstance(own, Mapping) else {DEFAULT_LEVEL: own} for name, own in levels.items()}
    kind = Positive if stocks.log_scale else Number
    return {
        name: {
            str(label): conform(kind, level, f"the level of {name}") for label, level in named[name].items()
        }
        for name in stocks.variables
        if named.get(name)
    }


def _level_lines(named: dict[str, dict[str, float]], stocks: Stocks) -> dict[str, list[marks.Mark]]:
    """Every panel gets every line, at NaN where it has no such level, so that the panels are alike."""
    labels = dict.fromkeys(label for own in named.values() for label in own)
    return {
        name: [
            marks.across(
                stocks.from_amount(named.get(name, {}).get(label, np.nan)),
                _LEVEL_COLOURS[position % len(_LEVEL_COLOURS)],
                size=2.5,
                label=label,
                is_movable=not position,
            )
            for position, label in enumerate(labels)
        ]
        for name in stocks.variables
    }


def _with_chances(
    figure: Figure,
    result: xr.DataTree,
    stocks: Stocks,
    named: dict[str, dict[str, float]],
    years: int | Sequence[int],
    jointly: Sequence[str] | None,
) -> Figure:
    label = next(iter(next(iter(named.values()))))
    first = {name: own[label] for name, own in named.items() if label in own}
    found = chance_below(result, first, years=years)
    chance, when = found["chance"].to_series(), _when(found)
    rows = [(name, percent(chance[name])) for name in first]
    counted = {name: level for name, level in first.items() if jointly is None or name in jointly}
    if len(counted) > 1:
        joint = (found if counted == first else chance_below(result, counted, years=years))["joint_chance"]
        events = (
            JOINT_EVENTS
            if " any " in when
            else {"at_least_one": "At least one of them", "each": "All of them"}
        )
        of = "" if counted == first else f" ({listed(counted)})"
        rows += [(words + of, percent(float(joint.sel(event=event)))) for event, words in events.items()]
    panels = [
        replace(
            panel,
            title=f"{panel.name}: {percent(chance[panel.name])}",
            finding=f"The chance that {panel.name} is below {label} {when} is {percent(chance[panel.name])}.",
        )
        if panel.name in first
        else panel
        for panel in figure.panels
    ]
    worst = next(panel for panel in panels if panel.name == chance.idxmax())
    finding = f"{worst.name} has the highest chance of being below {label} {when}: {percent(chance.max())}."
    if chance.max() < 0.005:
        whose = "every stock" if len(first) == len(panels) else listed(first, 3)
        finding = f"The chance of being below {label} {when} is under 1% for {whose}."
    return replace(
        figure,
        panels=panels,
        finding=finding if len(first) > 1 else worst.finding,
        reading=f"{figure.reading} Each heading gives the chance of being below {label} {when}.",
        table=text_table([f"Below {label} {when}", "Chance"], rows),
        numbers=pd.concat([figure.to_frame(), chance_tables(found)["chances.csv"].assign(series=label)]),
    )


def _when(chances: xr.Dataset) -> str:
    first, last = chances.attrs["first_year"], chances.attrs["last_year"]
    return f"in {first}" if first == last else f"in any year from {first} to {last}"


def chances(found: xr.Dataset, stocks: Stocks) -> Figure:
    """The chance of being below a level, year by year."""
    names = [name for name in stocks.variables if name in found.indexes["variable"]]
    if not names:
        raise InputError(f"these chances are of {listed(found['variable'].values)}.", place="variable")
    chance, years = found["chance"].sel(variable=names).to_series(), found.indexes["year"]
    shares_below = 100 * found["by_year"].sel(variable=names).transpose("variable", "year").to_numpy()
    drawn = marks.lines(
        years, shares_below, list(map(palette.member_colour, range(len(names)))), names, size=2.5
    )
    y = Axis(-2, 102, label="Chance of being below the level", style="percent")
    finding = (
        f"The chance that {chance.idxmax()} is below its level {_when(found)} is {percent(chance.max())}."
    )
    panels = [Panel(Axis.of_years(years), y, [drawn])]
    reading = "Each line is the share of the futures in which that stock is below its level in that year."
    return Figure(stocks.titled("Chances, year by year"), finding, panels, reading, flag_of(found))


def new_simulator(quantiles: xr.DataArray | None, stocks: Stocks, levels: Quantiles) -> Figure:
    return Figure(
        "The simulator over the observations",
        "The ensemble allows for a steady gap between a simulator and the observations.",
        stock_panels(stocks, [Layer("The new simulator", palette.POSTERIOR, quantiles)], levels),
        "The line is the mean of the model's draws, and the bands are its error.",
    )
