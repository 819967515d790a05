"""What an ensemble's forecast rests on: the prior, the simulators, the sampler, and its track record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, InputError, listed
from ecocore.ensemble.analysis import ENSEMBLE, SENSITIVE, judge, quantities
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis
from ecocore.plots.bands import Quantiles, band, stored_quantiles, with_median
from ecocore.plots.figure import Figure, Panel, chosen, flag_of, text_table
from ecocore.plots.figures.rows import ABOUT_INTERVALS, row_panel
from ecocore.plots.figures.scores import ABOUT_SCORES, scores_in_words
from ecocore.plots.figures.stocks import Layer, Stocks, stock_panels
from ecocore.results import LARGEST_RHAT, LEAST_ESS, RANDOM_WALK, rounded_up

Part = Literal[
    "shared_long_term", "individual_long_term", "individual_short_term", "shared_short_term", "truth"
]
PART_NAMES = {
    "shared_long_term": "Shared long-term error",
    "individual_long_term": "Each model's long-term error",
    "individual_short_term": "Each model's short-term error",
    "shared_short_term": "Shared short-term error",
    "truth": "The random walk",
}
SCALED_PARTS = {**PART_NAMES, "all": "The whole prior"}
TRACED = {
    "truth": "The truth",
    "step_covariance": "Yearly steps",
    "long_term": "Lasting errors",
    "ar": "Memory",
}
_QUANTITIES = {
    "long_term": "Lasting error",
    "sd": "Standard deviation",
    "stationary_sd": "Standard deviation",
    "ar": "Memory (AR coefficient)",
    "correlation": "Correlation",
}
_POWERS = {
    "Looser prior (power 0.8)": palette.NEUTRAL,
    "As fitted": palette.POSTERIOR,
    "Firmer prior (power 1.25)": palette.COMPARISON,
}
_FEW_DRAWS = 200


def prior_parameters(
    drawn: xr.Dataset, stocks: Stocks, *, part: Part = "shared_long_term", pinned: xr.Dataset | None = None
) -> Figure:
    """From draws, since the cut to valid correlations changes the distributions that were typed."""
    series = {}
    for name, own in {"Prior": drawn, "Pinned prior": pinned}.items():
        if own is not None:
            found = quantities(own)
            labels = _of_one_source(found.labels, part, "", stocks)
            series[name] = np.quantile(found.values[:, labels.index], LEVELS, axis=0)
    panels = _parameter_panels(
        labels, series, {"Prior": palette.PRIOR, "Pinned prior": palette.COMPARISON}, stocks
    )
    first, (low, *_, high) = labels.iloc[0], series["Prior"][:, 0]
    span = [stocks.change(end) if first["quantity"] == "long_term" else f"{end:.2g}" for end in (low, high)]
    what = f"the {_QUANTITIES[first['quantity']].lower()} for {first['variable']}"
    finding = f"This prior puts {what} between {span[0]} and {span[1]} (90% sure)."
    return Figure(
        f"The prior: {PART_NAMES[part].lower()}", finding, panels, ABOUT_INTERVALS, columns=len(panels)
    )


def learning(
    found: xr.Dataset, stocks: Stocks, *, part: Part = "shared_long_term", source: str = ""
) -> Figure:
    """A part of the prior before and after the data. `source` picks a simulator, by default the first."""
    every = found[["contraction"]].to_dataframe()
    labels = _of_one_source(every, part, source, stocks)
    colours = {"Prior": palette.PRIOR, "Posterior": palette.POSTERIOR}
    series = {name: found[name.lower()].to_numpy()[:, labels.index] for name in colours}
    narrowing = 1 - (1 - every["contraction"]) ** 0.5
    by_part, own = narrowing.groupby(every["part"], sort=False).median(), narrowing[labels.index].median()
    decides = (
        "the data decide" if own > 0.5 else "the prior still matters" if own > 0.1 else "the prior decides"
    )
    change = (
        f"narrowed this part of the prior by {own:.0%}"
        if own > 0
        else "did not narrow this part of the prior"
    )
    has_several = every.loc[every["part"] == part, "source"].nunique() > 1
    whose = f" ({stocks.name_of(labels['source'].iloc[0])})" * has_several
    panels = _parameter_panels(labels, series, colours, stocks)
    return Figure(
        f"{PART_NAMES[part]}{whose}, before and after the data",
        f"The data {change}, so here {decides}.",
        panels,
        f"Where blue looks like orange, the data have added little to the prior. {ABOUT_INTERVALS}",
        flag_of(found),
        text_table(
            ["Part", "Narrowing of its 90% interval"],
            [(PART_NAMES[k], f"{v:z.0%}") for k, v in by_part.items()],
        ),
        columns=len(panels),
    )


def _of_one_source(labels: pd.DataFrame, part: str, source: str, stocks: Stocks) -> pd.DataFrame:
    labels = labels[labels["part"] == part]
    (source,) = chosen(source or labels["source"].iloc[0], labels["source"].unique(), "source")
    is_shown = labels["variable"].isin(stocks.variables) & labels["variable_2"].isin(["", *stocks.variables])
    return labels[(labels["source"] == source) & is_shown]


def _parameter_panels(
    labels: pd.DataFrame, series: Mapping[str, np.ndarray], colours: Mapping[str, str], stocks: Stocks
) -> list[Panel]:
    gaps, panels = stocks.of_gaps, []
    pairs = zip(labels["variable"], labels["variable_2"], strict=True)
    rows = np.array([f"{first}, {second}" if second else first for first, second in pairs], object)
    for quantity in labels["quantity"].unique():
        own = (labels["quantity"] == quantity).to_numpy()
        limits = {name: values[:, own] for name, values in series.items()}
        if quantity == "long_term":
            limits = {name: gaps.to_axis(values) for name, values in limits.items()}
            neutral: Any = float(gaps.to_axis(0))
            x = gaps.axis(*limits.values(), neutral)
        elif quantity in ("ar", "correlation"):
            x, neutral = Axis(-1.08, 1.08), 0
        else:
            unit = "Log scale" if stocks.log_scale else stocks.unit
            x, neutral = Axis.around(*limits.values(), log=True, label=unit), None
        tables = {name: band(values, rows[own]) for name, values in limits.items()}
        panels.append(
            row_panel(
                tables, colours, x, neutral=neutral, title=_QUANTITIES[quantity], name=_QUANTITIES[quantity]
            )
        )
    return panels


def power_scaled(found: xr.Dataset, stocks: Stocks, *, part: Part | Literal["all"] = "all") -> Figure:
    gaps, year = stocks.of_gaps, found.attrs["year"]
    found = found.sel(variable=stocks.variables)
    truth = found["truth"].sel(part=part, drop=True)
    shifts = gaps.to_axis(truth - truth.sel(power=1, quantile=0.5, drop=True))
    series = {name: band(own, stocks.variables) for name, own in zip(_POWERS, shifts, strict=True)}
    sensitivity = pd.DataFrame(found["sensitivity"].to_pandas()).rename(index=SCALED_PARTS)
    matters = sensitivity.index[sensitivity.max(axis="columns") > SENSITIVE].drop(
        SCALED_PARTS["all"], "ignore"
    )
    finding = f"No single part of the prior has much sway over the forecast for {year}."
    if len(matters):
        finding = f"The forecast for {year} is sensitive to the prior on: {listed(matters, 3).lower()}."
    reading = f"If a stock's three bars differ, its forecast rests on this part. {ABOUT_INTERVALS}"
    fewest = float(found["effective_draws"].sel(part=part).min())
    rows = ([name, *(f"{value:.3f}" for value in values)] for name, *values in sensitivity.itertuples())
    title = f"The truth in {year}, against its fitted median"
    return Figure(
        f"{SCALED_PARTS[part]}, held more loosely or more firmly",
        finding,
        [row_panel(series, _POWERS, gaps.axis(shifts), title=title)],
        reading,
        table=text_table([f"Sensitivity (above {SENSITIVE} matters)", *stocks.variables], rows),
    ).flagged(flag_of(found), f"Only {fewest:.0f} effective draws" * (fewest < _FEW_DRAWS))


def simulator_errors(errors: xr.Dataset, stocks: Stocks) -> Figure:
    gaps, flag = stocks.of_gaps, flag_of(errors)
    is_driver = (errors["kind"] == "driver").to_numpy()
    errors = errors[["bias", "wander"]].where(errors["reported"]).sel(variable=stocks.variables)
    sources = zip(errors["source"].values.tolist(), is_driver.tolist(), strict=True)
    names = [f"{name} (driver)" if driver else stocks.name_of(name) for name, driver in sources]
    # Simulators come first and in the data's order, so they keep the colours of their lines.
    colours = {name: palette.member_colour(position) for position, name in enumerate(names)}
    panels, neutral = [], float(gaps.to_axis(0))
    for quantity in ("bias", "wander"):
        limits = gaps.to_axis(errors[quantity].transpose("source", "quantile", "variable"))
        series = {name: band(own, stocks.variables) for name, own in zip(names, limits, strict=True)}
        words: dict[str, Any] = dict.fromkeys(("title", "name"), quantity.capitalize())
        panels.append(row_panel(series, colours, gaps.axis(limits, neutral), neutral=neutral, **words))
    wander = errors["wander"].assign_coords(source=names).sel(quantile=0.5)[~is_driver]
    least = wander.dropna("variable", how="all").idxmin("source").to_series()
    steadiest = least.value_counts()
    finding = "No simulator reports these stocks."
    if len(least):
        count = (
            f"for {steadiest.iloc[0]} of the {len(least)} stocks"
            if len(least) > 1
            else f"for {least.index[0]}"
        )
        finding = f"{steadiest.index[0]} wanders least {count}, so the forecast leans on it there."
    return Figure(
        "How each simulator errs",
        finding,
        panels,
        "Bias is a model's lasting gap from the truth, which the ensemble removes. Wander is how far its "
        f"error drifts: the less it wanders, the more it counts. {ABOUT_INTERVALS}",
        flag,
        text_table(["Stock", "Wanders least"], least.items()),
    )


def chains(traces: xr.Dataset, stocks: Stocks, *, row: int | None = None) -> Figure:
    """One row's draws and ranks, by default those of the row with the fewest effective draws."""
    rows = traces[["rhat", "ess_bulk"]].to_dataframe()
    if row is not None and row not in range(len(rows)):
        raise InputError(f"must be a whole number from 0 to {len(rows) - 1}.", place="row")
    own = traces.isel(row=int(rows["ess_bulk"].fillna(0).argmin() if row is None else row))
    count, draws, bins = (own.sizes[dim] for dim in ("chain", "draw", "bin"))
    look = list(map(palette.member_colour, range(count))), [f"Chain {n + 1}" for n in range(count)]
    values, ranks = own["trace"].to_numpy(), 100 * own["ranks"].to_numpy() / draws
    rhat, ess = rounded_up(float(own["rhat"])), np.floor(float(own["ess_bulk"]))
    panels = [
        Panel(
            Axis(0, max(draws - 1, 1), label="Draw", style="whole"),
            Axis.around(values, label="Value, on the model's scale"),
            [marks.lines(np.arange(draws), values, *look, size=0.8, alpha=0.7, key=())],
            "Draws",
        ),
        Panel(
            Axis(0, 100, label="Rank among all draws", style="percent"),
            Axis.around(ranks, from_zero=True, label="Share of the chain's draws", style="percent"),
            [marks.lines((np.arange(bins) + 0.5) * 100 / bins, ranks, *look, key=())],
            f"Ranks (R-hat {rhat:.3f}, ESS {ess:,.0f})",
        ),
    ]
    groups = rows.groupby("quantity", sort=False)
    largest, fewest = rounded_up(groups["rhat"].max()), groups["ess_bulk"].min() // 1
    good = (largest <= LARGEST_RHAT) & (fewest >= LEAST_ESS)
    finding = "The chains agree about the forecast, and about every parameter."
    if not good.all():
        finding = "The chains agree about the forecast, but some parameters need more draws."
        finding = finding if good["truth"] else "The chains do not yet agree about the forecast."
    cells = [
        (
            TRACED[name],
            f"{largest[name]:.3f}",
            f"{fewest[name]:,.0f}",
            "Converged" if fine else "Needs more draws",
        )
        for name, fine in good.items()
    ]
    return Figure(
        f"{TRACED[own['quantity'].item()]}: {traced_row(own['label'].item(), stocks)}",
        finding,
        panels,
        "Each colour is a chain. Their draws should overlap in one level band, and their ranks stay near 5%. "
        f"R-hat compares the chains: at {LARGEST_RHAT} or less, they agree. The effective sample size "
        f"(ESS) is how many independent draws these are worth, and {LEAST_ESS} is enough.",
        flag_of(traces),
        text_table(["Quantity", "Largest R-hat", "Smallest ESS", "Verdict"], cells),
    )


def traced_row(label: str, stocks: Stocks) -> str:
    """A row of `traces` without its quantity, and with any simulator's proper name."""
    source, comma, rest = label.partition(": ")[2].partition(", ")
    return stocks.name_of(source) + comma + rest


def hindcasts(
    record: xr.Dataset,
    stocks: Stocks,
    *,
    origin: int | None = None,
    rival: str = RANDOM_WALK,
    remove_bias: bool = True,
    quantiles: Quantiles = LEVELS,
) -> Figure:
    """The forecast from one `origin`, the last year that was not hidden, which by default is the first."""
    scores, levels = (
        record.sel(correction="bias_removed" if remove_bias else "raw", drop=True),
        with_median(quantiles),
    )
    forecasts, names = (
        by_origin(stored_quantiles(scores["forecast"], levels)),
        scores["forecaster"].values.tolist(),
    )
    origins = forecasts["origin"].values.tolist()
    if origin is not None and origin not in origins:
        raise InputError(f"the hindcasts start after {listed(map(str, origins), 6)}.", place="origin")
    origin, (rival,) = origins[0] if origin is None else origin, chosen(rival, names, "forecaster")
    forecasts = forecasts.sel(origin=origin, drop=True).dropna("year", how="all")
    if stocks.observed.empty:
        stocks = replace(stocks, observed=by_origin(record["observed"]).mean("origin").to_pandas())
    layers = [
        Layer(
            stocks.name_of(rival),
            palette.COMPARISON,
            forecasts.sel(forecaster=rival, drop=True),
            filled=False,
        ),
        Layer(ENSEMBLE, palette.POSTERIOR, forecasts.sel(forecaster=ENSEMBLE, drop=True)),
    ]
    return Figure(
        f"Forecasts made with observations up to {origin}",
        str(judge(record)),
        stock_panels(stocks, layers, levels),
        f"The points under the bands were hidden. The outer band should hold 9 in 10. {ABOUT_SCORES}",
        flag_of(record),
        scores_in_words(scores.assign_coords(forecaster=list(map(stocks.name_of, names)))),
    )


def by_origin(values: xr.DataArray) -> xr.DataArray:
    """A hindcast from one origin lacks that dimension."""
    return values if "origin" in values.dims else values.expand_dims(origin=[int(values["year"][0]) - 1])
