"""A stock under a production model: its biomass, its yield, its status and its future."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, InputError
from ecocore.elicitation import rounded
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, number, percent
from ecocore.plots.bands import Quantiles, about_bands, band, band_of, shares, with_median
from ecocore.plots.figure import Figure, Panel, chosen, empty_figure, flag_of, text_table
from ecocore.plots.figures.diagrams import names_that_fit
from ecocore.production import (
    TARGET,
    ProductionData,
    is_unusable,
    label_of,
    meanings,
    of_projection,
    reference_intervals,
    stock_name,
    stock_status,
    yield_curve,
)

OUTER = LEVELS[-1] - LEVELS[0]
_REMOTE = 0.05
_SINGLE_DRAWS, _CLOUD = 12, 300
# Each quadrant of a Kobe plot: its words, and whether it is on the right and at the top.
_QUADRANTS = {
    "healthy": ("Healthy", True, False),
    "overfishing": ("Fished too hard", True, True),
    "overfished": ("Too small", False, False),
    "overfished and overfishing": ("Too small, fished too hard", False, True),
}


def name_of_stock(result: xr.Dataset) -> str:
    return "the stock" if stock_name(result) == TARGET else stock_name(result)


def index_colour(position: int) -> str:
    return palette.member_colour(position) if position else palette.OBSERVED


def with_limits(point: pd.Series) -> str:
    limits = "" if pd.isna(point["lower"]) else f" ({number(point['lower'])} to {number(point['upper'])})"
    return number(point["estimate"]) + limits


def prior_biomass(
    prior: xr.Dataset, *, data: ProductionData | None = None, quantiles: Quantiles = LEVELS, log: bool = False
) -> Figure:
    """What the priors imply under the observed catches, which `data` adds to the chart."""
    levels = with_median(quantiles)
    limits, share = band_of(prior["biomass_draws"], levels), percent(float(prior["impossible"].mean()))
    singles = prior["biomass_draws"].to_numpy()[:_SINGLE_DRAWS]
    drawn = [marks.paths(limits.index, singles, palette.PRIOR, size=0.7, alpha=0.6)]
    drawn += marks.ribbon(limits, palette.PRIOR, "Prior")
    catch = pd.Series(dtype=float)
    if data is not None:
        catch = data.catch.reindex(index=limits.index, columns=[stock_name(prior)]).iloc[:, 0]
        facts = {"year": catch.index, "value": catch}
        drawn.append(marks.line(catch.index, catch, palette.OBSERVED, size=2, label="Catch", facts=facts))
    # The pale band of a vague prior would flatten all else, and a collapse has no logarithm.
    highest, dark = limits.iloc[:, -1].max(), limits.iloc[:, len(levels) // 2 + 1].max()
    reach = (
        np.maximum([*limits.min(), highest], limits["q50"].max() / 1000) if log else [min(highest, 2 * dark)]
    )
    y = Axis.around(reach, catch, log=log, from_zero=True, label=f"Biomass ({prior.attrs['unit']})")
    return Figure(
        f"What the priors imply: {name_of_stock(prior)}",
        f"Under these priors, the observed catches would have been impossible in {share} of the draws.",
        [
            Panel(
                Axis.of_years(limits.index), y, drawn, f"Priors alone: impossible in {share}", "Priors alone"
            )
        ],
        "The index plays no part in the priors' draws. Thin lines are single draws, and one that cannot "
        "supply a catch falls to zero.",
    )


def fitted_biomass(
    result: xr.Dataset,
    *,
    variable: str | None = None,
    data: ProductionData | None = None,
    quantiles: Quantiles = LEVELS,
    log: bool = False,
) -> Figure:
    """One group's biomass, by default the stock's. Simulated `data` add their truth."""
    levels, target, timing = with_median(quantiles), result.attrs["target"], result.attrs["biomass_timing"]
    groups = groups_of(result)
    (name,) = chosen(variable or stock_name(result), groups, "group")
    group, limits = groups[name], _estimate_band(result, groups[name], levels)
    name = name_of_stock(result) if group == target else name
    indices = result["index"].values[result["index_taxon"].values == group]
    scaled = (result["index_observed"] / result["catchability"]).sel(index=indices).to_series().dropna()
    years, which = (scaled.index.get_level_values(level) for level in ("year", "index"))
    colours = {index: index_colour(position) for position, index in enumerate(indices)}
    key = [(index if len(indices) > 1 else "Index", colour) for index, colour in colours.items()]
    facts = {"series": which, "year": years, "value": scaled}
    drawn = marks.ribbon(limits, palette.POSTERIOR, "Fit")
    drawn.append(marks.dots(years, scaled, [colours[index] for index in which], facts=facts, key=key))
    truth = data.true_biomass if data is not None and group == target else None
    if truth is not None:
        # The truth is at the end of each year, which is the start of the next.
        at = truth.index + (timing == "start")
        drawn.append(marks.line(at, truth, palette.KNOWN_TRUTH, size=2, dashed=True, label="Truth"))
    unit, last = result.attrs["unit"], limits.iloc[-1]
    sure = f" ({shares(levels)[0]} sure: {rounded(last.iloc[0])} to {rounded(last.iloc[-1])})" * bool(
        last.notna().all()
    )
    finding = f"In {limits.index[-1]}, the biomass of {name} was about {rounded(last['q50'])} {unit}{sure}."
    finding = "This fit cannot be used, so its biomass is no estimate." if flag_of(result) else finding
    reach = limits.clip(upper=4 * limits["q50"].max())
    y = Axis.around(reach, scaled, log=log, from_zero=True, label=f"Biomass ({unit})")
    return Figure(
        f"{label_of(result.attrs['model'])}: {name} at the {timing} of each year",
        finding,
        [Panel(Axis.of_years(limits.index), y, drawn, "What the fit finds", "The fit")],
        f"Points are the index, rescaled to biomass. {about_bands(levels)}",
        flag_of(result),
    )


def groups_of(result: xr.Dataset) -> dict[str, str]:
    """The model's groups, by their names in the data."""
    target = result.attrs["target"]
    return {stock_name(result) if name == target else name: name for name in result["taxon"].values.tolist()}


def _estimate_band(result: xr.Dataset, group: str, levels: Quantiles) -> pd.DataFrame:
    """About an estimate that stands even without draws."""
    own = result.sel(taxon=group)
    return band_of(own["biomass_draws"], levels).assign(q50=own["biomass"].to_numpy())


def sustainable_yield(result: xr.Dataset, *, data: ProductionData | None = None) -> Figure:
    """The production curve, with the past catches. Simulated `data` add their truth."""
    unit, points, curve = result.attrs["unit"], reference_intervals(result, OUTER), yield_curve(result, OUTER)
    stock, (size, msy) = (
        result.sel(taxon=result.attrs["target"]),
        (points.loc[name] for name in ("B_MSY", "MSY")),
    )
    limits = band(curve.to_numpy().T, curve.index, (LEVELS[0], 0.5, LEVELS[-1]))
    past = {"year": stock["year"], "biomass": stock["biomass"], "value": stock["catch_observed"]}
    drawn = marks.ribbon(limits, palette.POSTERIOR, f"Steady yield, {OUTER:.0%} sure", along="biomass")
    drawn.append(
        marks.dots(past["biomass"], past["value"], palette.OBSERVED, facts=past, label="Past catches")
    )
    reading = "A catch below the solid curve lets the stock grow, and one above it wears the stock down."
    one_year: Any = ()
    if "one_year_biomass" in result:
        one_year = result["one_year_production"].where(result["one_year_production"] >= 0)
        look: dict[str, Any] = {"dashed": True, "size": 2, "label": "One year's growth"}
        facts = {"biomass": result["one_year_biomass"], "value": one_year}
        drawn.append(marks.line(facts["biomass"], one_year, palette.COMPARISON, facts=facts, **look))
        reading += " The dashed curve gives other groups no time to adjust." * (result.sizes["taxon"] > 1)
    x, y = size["estimate"], msy["estimate"]
    cross = [size["lower"], x], [y, msy["lower"]], [size["upper"], x], [y, msy["upper"]]
    drawn += [
        marks.segments(*cross, palette.POSTERIOR, size=2),
        marks.dots(x, y, palette.POSTERIOR, size=13, label="MSY"),
    ]
    truth = {} if data is None else data.truth
    if {"B_MSY", "MSY"} <= set(truth):
        look = {"size": 16, "marker": "diamond", "label": "True MSY"}
        drawn.append(marks.dots(truth["B_MSY"], truth["MSY"], palette.KNOWN_TRUTH, **look))

    sure = (
        ""
        if np.isnan(msy["lower"])
        else f" ({OUTER:.0%} sure: {rounded(msy['lower'])} to {rounded(msy['upper'])})"
    )
    finding = f"The largest catch that can be taken every year (MSY) is about {rounded(y)} {unit}{sure}."
    finding = "This model has no MSY: its steady yield has no peak." if np.isnan(y) else finding
    rows = [
        [meaning, with_limits(points.loc[name]), *[number(truth.get(name, np.nan))] * bool(truth)]
        for name, meaning in zip(points.index, meanings(points.index.tolist()), strict=True)
    ]
    across = Axis.around(curve.index, past["biomass"], from_zero=True, label=f"Biomass ({unit})")
    reach = curve.clip(upper=3 * curve["estimate"].max()), past["value"], one_year
    return Figure(
        f"What {name_of_stock(result)} can yield",
        "This fit is unusable, and gives no MSY." if is_unusable(result) else finding,
        [Panel(across, Axis.around(*reach, from_zero=True, label=f"Yield ({unit} a year)"), drawn)],
        reading,
        flag_of(result),
        text_table(["Reference point", f"Estimate ({OUTER:.0%} interval)", *["Truth"] * bool(truth)], rows),
    )


def kobe(result: xr.Dataset) -> Figure:
    """The stock's biomass and fishing rate against those at MSY, from a fit or from its `stock_status`."""
    try:
        status = result if "probability" in result else stock_status(result)
    except InputError as error:
        why = result.attrs.get("unusable", f"There is no Kobe plot: {error}")
        return empty_figure("Kobe plot", why).flagged(flag_of(result))
    ratios = status[["biomass_ratio", "fishing_ratio"]]
    path = ratios.median("draw").to_dataframe()[list(ratios)]
    fished = path.index[path["fishing_ratio"] > 0]
    path = path.loc[fished[0] : fished[-1]] if len(fished) else path
    years, (x, y) = path.index.to_numpy(), path.to_numpy().T
    cloud = [own.sel(year=years[-1]).to_numpy()[:_CLOUD] for own in ratios.data_vars.values()]
    right, top = (
        1.15 * max(2.0, line.max(), np.quantile(own, 0.9)) for line, own in zip((x, y), cloud, strict=True)
    )
    # Below zero there is room for the corners' words, clear of the path.
    axes = (
        Axis(0, right, label="Biomass, against that at MSY (B / BMSY)"),
        Axis(-0.1 * top, top, label="Fishing rate, against that at MSY (F / FMSY)"),
    )
    chance = status["probability"].sel(year=years[-1]).to_series()
    _, is_right, is_top = map(np.array, zip(*_QUADRANTS.values(), strict=True))
    edges = (
        np.where(is_right, 1, 0),
        np.where(is_top, 1, axes[1].low),
        np.where(is_right, right, 1),
        np.where(is_top, top, 1),
    )
    drawn = [marks.boxes(*edges, [palette.KOBE[name] for name in _QUADRANTS])]
    drawn.append(
        marks.dots(
            cloud[0], cloud[1], palette.POSTERIOR, size=6, alpha=0.6, label=f"Where it may be in {years[-1]}"
        )
    )
    facts = {"year": years, "biomass_ratio": x, "fishing_ratio": y}
    drawn.append(marks.line(x, y, palette.INK, label="Its path"))
    drawn.append(marks.dots(x, y, palette.INK, size=np.where(years == years[-1], 17, 7), facts=facts))
    # The last year is named in the key, since its cloud would hide a label.
    named = list(dict.fromkeys([0, *np.flatnonzero(years[:-1] % 10 == 0).tolist()]))
    drawn.append(names_that_fit(years[named].astype(str), x[named], y[named] + 0.03 * top, axes))
    for align, side in (("left", ~is_right), ("right", is_right)):
        corners = [f"{words}: {percent(chance[name])}" for name, (words, *_) in _QUADRANTS.items()]
        at = axes[0].at(0.99 if align == "right" else 0.01), axes[1].at(np.where(is_top[side], 0.96, 0.04))
        drawn.append(marks.words(*at, np.array(corners)[side], align=align, size=1.25))
    likeliest = _QUADRANTS[chance.idxmax()][0].lower().replace(",", " and")
    return Figure(
        f"Kobe plot: {status.attrs.get('stock', TARGET)}".removesuffix(f": {TARGET}"),
        f"In {years[-1]} the stock is most likely {likeliest} ({percent(chance.max())}).",
        [Panel(*axes, drawn)],
        "The line is the stock's path through the years. The cloud shows where it may be in the last "
        "year, and each corner gives the chance of being in that colour.",
        flag_of(result),
        numbers=path.join(status["probability"].to_pandas()).reset_index(),
    )


def projected(
    projection: xr.Dataset, *, fit: xr.Dataset | None = None, quantiles: Quantiles = LEVELS, log: bool = False
) -> Figure:
    """Biomass and catch in the years ahead. The `fit` adds the past, the MSY levels and the chances."""
    levels, target, unit = with_median(quantiles), projection.attrs["target"], projection.attrs["unit"]
    bands = {
        name: band_of(projection[f"{name.lower()}_draws"].sel(taxon=target), levels)
        for name in ("Biomass", "Catch")
    }
    last, numbers, table = bands["Biomass"].index[-1], None, None
    finding = f"In {last}, the biomass would be about {rounded(bands['Biomass']['q50'].iloc[-1])} {unit}."
    past: Mapping[str, list[marks.Mark]] = {"Biomass": [], "Catch": []}
    if fit is not None:
        if "reference" not in fit:
            raise InputError("must be the fit of a production model.", place="fit")
        before, at_msy = _estimate_band(fit, target, levels), fit["reference"].to_series()
        bands["Biomass"] = pd.concat([before.tail(1), bands["Biomass"]])
        look: dict[str, Any] = {"dashed": True, "size": 2, "label": "At MSY"}
        catches = marks.observations(fit["catch_observed"].sel(taxon=target).to_series(), "Past catches")
        past = {
            "Biomass": [
                marks.across(at_msy["B_MSY"], **look),
                *marks.ribbon(before, palette.POSTERIOR, "Fit"),
            ],
            "Catch": [marks.across(at_msy["MSY"], **look), catches],
        }
        final = (numbers := of_projection(fit, projection)).iloc[-1]
        chances = {"below a fifth of unfished": final["p_below_fifth_of_K"]}
        if "p_healthy" in final:
            chances["above the MSY level"] = final["p_healthy"] + final["p_overfishing"]
        # The danger leads, unless it is remote.
        event = list(chances)[0 if final["p_below_fifth_of_K"] >= _REMOTE else -1]
        finding = f"In {last}, the chance of a biomass {event} is {percent(chances[event])}."
        rows = ([name.capitalize(), percent(chance)] for name, chance in chances.items())
        table = text_table([f"Biomass in {last}", "Chance"], rows)
    x, panels = Axis.of_years(*(each["year"] for each in (fit, projection) if each is not None)), []
    for name, limits in bands.items():
        drawn = [*past[name], *marks.ribbon(limits, palette.COMPARISON, "Projection")]
        reach = [values for mark in drawn for column, values in mark.columns.items() if column[0] == "y"]
        y = Axis.around(*reach, log=log, from_zero=True, label=f"{name} ({unit})")
        panels.append(Panel(x, y, drawn, name, name))
    broken = projection.attrs.get("broken_draws", 0) / projection.sizes["draw"]
    reading = f"{about_bands(levels)} A fixed catch falls short where the stock can no longer supply it."
    reading += f" In {broken:.0%} of the draws the equations broke down. They count as collapses." * (
        broken >= 0.01
    )
    figure = Figure(
        f"Projection under {projection.attrs['scenario']}", finding, panels, reading, flag_of(projection)
    )
    return replace(figure, table=table, numbers=numbers).flagged(
        f"{broken:.0%} broke down" * (broken >= 0.01)
    )
