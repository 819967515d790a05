"""Several of the ensemble's forecasts in one chart: fits, scenarios, absent simulators and participants."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS
from ecocore.ensemble import quantiles_of
from ecocore.plots import palette
from ecocore.plots.axes import change
from ecocore.plots.bands import Quantiles, about_bands, shares, stored_quantiles, with_median
from ecocore.plots.figure import PROVISIONAL, Figure, chosen, flag_of, text_table
from ecocore.plots.figures.stocks import Layer, Series, Stocks, stock_panels


def two_forecasts(
    forecasts: Mapping[str, xr.DataArray], stocks: Stocks, title: str, lines: Sequence[Series] = ()
) -> Figure:
    """Quantiles under each name. The first is the subject, and the others are outlines beside it."""
    colours = [palette.POSTERIOR, palette.COMPARISON, *map(palette.member_colour, range(len(forecasts)))]
    layers = [
        Layer(name, colour, own, filled=colour == palette.POSTERIOR)
        for (name, own), colour in zip(forecasts.items(), colours, strict=False)
    ]
    (first, subject), *others = forecasts.items()
    levels = subject["quantile"].values.tolist()
    panels = stock_panels(stocks, layers[::-1], levels, lines=lines, lines_set_axis=False)
    reading = (
        f"{about_bands(levels)} Dashes enclose {shares(levels)[0]} of the other. Where they part, it matters."
    )
    if not others:
        spans = [replace(p, finding=stocks.span(subject, p.name, f"“{first}” puts")) for p in panels]
        return Figure(title, spans[0].finding, spans, about_bands(levels))

    gaps = pd.concat([_gaps(subject, other, stocks).assign(name=name) for name, other in others])
    findings = {
        row.stock: f"In {row.year}, {row.stock} is {stocks.compared(row.shift)} "
        f"under “{row.name}” than under “{first}”"
        for row in gaps.sort_values("size").itertuples()
    }
    finding = "These forecasts have no stock and year in common."
    if findings:
        largest = findings[gaps["stock"].iloc[gaps["size"].argmax()]]
        finding = f"{largest}{'; no stock moves more' * (len(findings) > 1)}."
    panels = [replace(p, finding=f"{findings[p.name]}.") if p.name in findings else p for p in panels]
    headings = [f"Against “{first}”", "Stock", "Year", "Median", f"Width of the {shares(levels)[0]} band"]
    rows = ([row.name, row.stock, str(row.year), row.words, change(row.width)] for row in gaps.itertuples())
    return Figure(title, finding, panels, reading, table=text_table(headings, rows))


def _gaps(subject: xr.DataArray, other: xr.DataArray, stocks: Stocks) -> pd.DataFrame:
    """For each stock, how the other forecast differs in the last year that both reach."""
    both = xr.align(
        *(each.dropna("year", how="all").dropna("variable", how="all") for each in (subject, other))
    )
    rows = []
    for stock in stocks.variables if both[0].sizes["year"] else ():
        if stock in both[0].indexes["variable"]:
            old, new = (each.sel(variable=stock).isel(year=-1).to_numpy() for each in both)
            shift, year = (new - old)[len(old) // 2], int(both[0]["year"][-1])
            rows.append((stock, year, shift, abs(shift), stocks.change(shift), np.ptp(new) / np.ptp(old)))
    return pd.DataFrame(rows, columns=["stock", "year", "shift", "size", "words", "width"])


def compared_fits(compared: xr.Dataset, stocks: Stocks, *, quantiles: Quantiles = LEVELS) -> Figure:
    truth = stored_quantiles(compared["truth"], with_median(quantiles))
    both = {f"The {name} fit": truth.sel(fit=name, drop=True) for name in truth["fit"].values.tolist()}
    return two_forecasts(both, stocks, "Two fits side by side").flagged(flag_of(compared))


def scenarios(result: xr.Dataset, stocks: Stocks, *, quantiles: Quantiles = LEVELS) -> Figure:
    levels, truth = with_median(quantiles), result["truth"]
    each = {
        str(name): quantiles_of(truth.sel(scenario=name, drop=True), levels)
        for name in truth["scenario"].values
    }
    each = {name: own.dropna("year", how="all") for name, own in each.items()}
    return two_forecasts(each, stocks, stocks.titled("Scenarios")).flagged(flag_of(result))


def left_out(
    refits: xr.Dataset, stocks: Stocks, *, simulator: str = "", quantiles: Quantiles = LEVELS
) -> Figure:
    """The forecast without one simulator, by default the one whose absence moves it most."""
    levels, last = with_median(quantiles), refits.isel(year=-1).sel(variable=stocks.variables)
    names = refits["left_out"].values.tolist()
    simulator = simulator or names[int(abs(last["shift"]).fillna(0).max("variable").argmax("left_out"))]
    (simulator,) = chosen(simulator, names, "simulator")
    name, without = stocks.name_of(simulator), refits["truth"].sel(left_out=simulator, drop=True)
    both = {"All simulators": refits["full"], f"Without {name}": without}
    lines = [
        line for (own, _), line in zip(stocks.outputs, stocks.simulators, strict=True) if own == simulator
    ]
    both = {label: stored_quantiles(own, levels) for label, own in both.items()}
    figure = two_forecasts(both, stocks, f"The forecast without {name}", lines)

    def cell(shift: float, ratio: float) -> str:
        return "–" if np.isnan(ratio) else f"{stocks.change(shift)}, {change(ratio)}"

    columns = zip(names, last["shift"].to_numpy(), last["width_ratio"].to_numpy(), strict=True)
    rows = ([stocks.name_of(own), *map(cell, shifts, ratios)] for own, shifts, ratios in columns)
    headings = [f"Median, and width of the 90% band, in {int(last['year'])} without", *stocks.variables]
    return replace(figure, table=text_table(headings, rows), flag=flag_of(refits))


def participants(result: xr.Dataset, stocks: Stocks, *, quantiles: Quantiles = LEVELS) -> Figure:
    """Each participant's median, over the room's forecast."""
    levels, medians = with_median(quantiles), result["truth"].sel(quantile=0.5)
    lines = [
        Series(str(own["participant"].item()), palette.member_colour(place), own.to_pandas())
        for place, own in enumerate(medians)
    ]
    layers = [Layer("The room's prior, fitted", palette.POSTERIOR, stored_quantiles(result["room"], levels))]
    spread = (
        (medians.max("participant") - medians.min("participant")).isel(year=-1).to_series()[stocks.variables]
    )
    gap, year = stocks.change(spread.max()).lstrip("+"), int(medians["year"][-1])
    gap = "1%" if gap == "0%" else gap
    return Figure(
        "The forecast under each participant's prior",
        f"In {year}, the participants' forecasts differ by at most {gap}, for {spread.idxmax()}.",
        stock_panels(stocks, layers, levels, lines=lines, lines_are_faint=False),
        "Each thin line is one participant's median, and the bands are the room's. Lines well inside "
        "the bands mean that the disagreement does not change the forecast.",
        flag_of(result),
    ).flagged(PROVISIONAL * ("provisional" in result.attrs))
