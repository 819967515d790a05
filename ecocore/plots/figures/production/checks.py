"""How far a production model can be trusted: its residuals, its refits, and its rivals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, counted
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, in_units, number
from ecocore.plots.bands import Quantiles, about_bands, band, normal_band, stored_quantiles, with_median
from ecocore.plots.figure import Figure, Panel, chosen, empty_figure, flag_of, text_table
from ecocore.plots.figures.production.stock import OUTER, index_colour, with_limits
from ecocore.plots.figures.rows import row_panel
from ecocore.plots.figures.scores import ABOUT_SCORES, scores_in_words
from ecocore.production import (
    ProductionData,
    judge,
    label_of,
    meanings,
    natural_parameters,
    of_checks,
    of_retrospective,
    of_track_record,
    reference_intervals,
)
from ecocore.results import RANDOM_WALK, rounded_up

_LOG_CHANGE = "Log change a year"
_YEARLY = {
    "process_error": ("Surprise in growth", _LOG_CHANGE),
    "consumption_error": ("Surprise in feeding", _LOG_CHANGE),
    "recruitment_error": ("Surprise in recruits", _LOG_CHANGE),
    "mean_age": ("Mean age", "Years"),
    "mean_weight": ("Mean weight", "Share of full size"),
}
_ABOUT_SURPRISES = "A surprise above zero means that the stock did better than the model's rules explain. "
_ABOUT_FORECASTS = (
    "These are one-step-ahead residuals: each value against its forecast from the earlier data."
)
_REVISED = ["K", "MSY", "B_MSY", "F_MSY"]
_COMPARED = {"MSY": "MSY ({} a year)", "K": "Unfished biomass ({})", "q": "Catchability"}


def residuals(result: xr.Dataset, *, quantiles: Quantiles = LEVELS) -> Figure:
    """The index against the fit, what the fit assumed in each year, and a table of its parameters."""
    levels, found = with_median(quantiles), result["residual"].to_series().dropna()
    years, which = (found.index.get_level_values(level) for level in ("year", "index"))
    by_index = {name: index_colour(position) for position, name in enumerate(result["index"].values.tolist())}
    colours, key = [by_index[name] for name in which], list(by_index.items()) * (len(by_index) > 1)
    drawn = [marks.across(level, dashed=bool(level)) for level in (-2, 0, 2)]
    drawn.append(
        marks.dots(years, found, colours, facts={"series": which, "year": years, "value": found}, key=key)
    )
    x, y = Axis.of_years(result["year"]), Axis.around(found, [-2.4, 2.4], label="Standard errors")
    panels, about = [Panel(x, y, drawn, "Residuals", "Residuals")], _ABOUT_SURPRISES + about_bands(levels)
    if "catch_residual" in result:
        of_catch, about = result["catch_residual"].to_series().dropna(), _ABOUT_FORECASTS
        both = [*drawn[:-1], marks.observations(of_catch, "")]
        y = Axis.around(found, of_catch, [-2.4, 2.4], label=y.label)
        x = Axis.of_years(result["year"], of_catch.index)
        panels = [Panel(x, y, drawn, "The index", "Index"), Panel(x, y, both, "The catch", "Catch")]
    for name, (title, unit) in _YEARLY.items():
        if name in result:
            dimension = result[name].dims[1]
            present = result[[name, f"{name}_se"]].dropna(dimension, how="all").dropna("year", how="all")
            for subject in (subjects := present[dimension].values):
                mean, se = present.sel({dimension: subject}).data_vars.values()
                limits, own = (
                    normal_band(mean, se, levels),
                    f"{title}, {subject}" if len(subjects) > 1 else title,
                )
                drawn = [marks.across(0)] * (unit == _LOG_CHANGE) + marks.ribbon(
                    limits, palette.POSTERIOR, "Fit"
                )
                panels.append(Panel(x, Axis.around(limits, label=unit), drawn, own, own))
    far = int((found.abs() > 2).sum())
    values = counted(len(found), "index value")
    some_far = f"The fit is far from {far} of the {values}; by chance alone it would be far from 1 in 20."
    return Figure(
        "How the fit follows the index",
        some_far if far else f"The fit is close to each of the {values}.",
        panels,
        f"Among the residuals, look for long runs on one side, or many past ±2. {about}",
        flag_of(result),
        parameters_in_words(result),
    )


def parameters_in_words(result: xr.Dataset) -> pd.DataFrame:
    table = natural_parameters(result, OUTER)
    headings, rows = ["Parameter", f"Estimate ({OUTER:.0%} interval)"], []
    for name, row in table.iterrows():
        mixing = [f"{rounded_up(row['rhat']):.3f}", f"{row['ess_bulk']:,.0f}"] if "rhat" in row else []
        rows.append([name, with_limits(row), *mixing])
    return text_table(headings + ["R-hat", "Effective draws"] * ("rhat" in table), rows)


def acceptance(checks: xr.Dataset) -> Figure:
    """The list of passes and failures, over the status that each refit to earlier years gives."""
    table = of_checks(checks)
    rows = ([name, "Passes" if passed else "FAILS", words] for name, passed, words in table.to_numpy())
    failed = int((~table["passed"]).sum())
    finding = (
        f"The fit fails {failed} of the {len(table)} checks."
        if failed
        else f"The fit passes all {len(table)} checks."
    )
    figure = empty_figure("", "")
    panels = (
        [_peeled_status(checks.sel(ratio=ratio)) for ratio in checks["ratio"].values]
        if "status" in checks
        else figure.panels
    )
    return Figure(
        f"Checks for acceptance: {label_of(checks.attrs['model'])}",
        finding,
        panels,
        "These follow the guidelines for SPiCT. One slight failure need not rule a fit out. Each line stops "
        "a year earlier, and should stay within the full fit's band.",
        flag_of(checks),
        text_table(["Check", "Result", "What was found"], rows),
        table,
        table_leads=True,
    )


def _peeled_status(own: xr.Dataset) -> Panel:
    (full, *earlier), (lower, upper), years = (
        own["status"].to_numpy(),
        own["status_limits"].to_numpy(),
        own["year"],
    )
    drawn = marks.ribbon(
        band(np.array([lower, full, upper]), years.to_index(), (0.025, 0.5, 0.975)),
        palette.POSTERIOR,
        "Full fit, 95% band",
    )
    drawn += [
        marks.across(1, dashed=True),
        marks.paths(years, earlier, palette.COMPARISON, size=2, label="Earlier fits"),
    ]
    y = Axis.around(own["status"], np.minimum(upper, 2 * full.max()), from_zero=True)
    return Panel(Axis.of_years(years), y, drawn, own["ratio"].item(), own["ratio"].item())


def retrospective(peeled: xr.Dataset, *, log: bool = False) -> Figure:
    last_years, converged = peeled["last_year"].values, peeled["converged"].values.astype(bool)
    names = [
        f"To {year}" + ", not converged" * (not fine)
        for year, fine in zip(last_years, converged, strict=True)
    ]
    colours = [palette.POSTERIOR, *map(palette.member_colour, range(len(names) - 1))]
    colours, panels = np.where(converged, colours, palette.TROUBLE).tolist(), []
    for name, label in (("biomass", f"Biomass ({peeled.attrs['unit']})"), ("fishing", "Fishing rate a year")):
        values = peeled[name].where(peeled[name] > 0)
        key = list(zip(names, colours, strict=True))
        drawn = [
            marks.lines(peeled["year"], values.values[::-1], colours[::-1], names[::-1], size=2, key=key),
            marks.dots(last_years, values.sel(year=peeled["last_year"]), colours, size=8),
        ]
        y = Axis.around(values, log=log, from_zero=True, label=label)
        panels.append(Panel(Axis.of_years(peeled["year"]), y, drawn, name.capitalize(), name.capitalize()))
    rho = float(peeled["mohns_rho"].sel(of="biomass"))
    finding = (
        f"Earlier fits put the biomass {abs(rho):.1%} {'above' if rho > 0 else 'below'} today's, on average."
    )
    points = peeled["reference"].sel(quantity=_REVISED).transpose("last_year", ...).to_numpy()
    return Figure(
        f"Retrospective: {label_of(peeled.attrs['model'])}"
        + f" (Mohn's ρ = {rho:z.3f})" * (not np.isnan(rho)),
        "No refit converged." if np.isnan(rho) else finding,
        panels,
        "Each line is a fit that stops a year earlier. Ends that always fall on one side of the full fit "
        "mean that the model keeps revising itself one way.",
        flag_of(peeled),
        text_table(
            ["Fit", *meanings(_REVISED)],
            ([name, *map(number, own)] for name, own in zip(names, points, strict=True)),
        ),
        of_retrospective(peeled),
    )


def index_hindcasts(
    record: xr.Dataset, *, variable: str | None = None, quantiles: Quantiles = LEVELS, log: bool = False
) -> Figure:
    """The forecasts of one index, by default the first, from every origin."""
    levels, index = with_median(quantiles), chosen(variable, record["index"].values, "index")[0]
    own, years = record.sel(index=index), record.indexes["year"]
    stored = stored_quantiles(own["forecast"], levels).transpose("forecaster", "origin", "quantile", "year")
    model, walk = in_units(stored, True)[:2]
    seen = pd.Series(in_units(own["log_index"], True), own.indexes["fitted_year"]).dropna()
    bands = [band(limits, years, levels).dropna() for limits in model]
    # Forecasts that overlap are drawn apart, since an area that crosses itself would leave holes.
    drawn = [
        mark
        for limits in bands
        for mark in marks.ribbon(limits.iloc[:, [0, len(levels) // 2, -1]], palette.POSTERIOR, "Model")
    ]
    look: dict[str, Any] = {"dashed": True, "size": 2, "label": RANDOM_WALK}
    drawn += [
        marks.paths(years, walk[:, len(levels) // 2], palette.COMPARISON, **look),
        marks.observations(seen, "Index"),
    ]
    y = Axis.around(
        np.minimum(model, 3 * seen.max()),
        seen,
        log=log,
        from_zero=True,
        label=f"Index: {index}".removesuffix(": index"),
    )
    return Figure(
        f"Hindcasts of the index: {label_of(record.attrs['model'])}",
        str(judge(record)),
        [Panel(Axis.of_years(seen.index, years), y, drawn)],
        "Each band is a forecast from the catches, made without the points under it. It should hold "
        f"9 in 10 of them. {ABOUT_SCORES}",
        flag_of(record),
        scores_in_words(record),
        of_track_record(record),
    )


def rival_models(results: Mapping[str, xr.Dataset], *, data: ProductionData | None = None) -> Figure:
    """Fits by name. Simulated `data` add their truth."""
    names, unit = list(results), next(iter(results.values())).attrs["unit"]
    colours = [palette.member_colour(1 + position) for position in range(len(names))]
    truth, true_biomass = ({}, None) if data is None else (data.truth, data.true_biomass)
    of_truth: dict[str, Any] = {"dashed": True, "size": 2, "label": "Truth"}
    biomass = pd.concat(map(_at_year_end, results.values()), axis=1).sort_index()
    drawn = [marks.lines(biomass.index, biomass.to_numpy().T, colours, names, size=2)]
    if true_biomass is not None:
        drawn.append(marks.line(true_biomass.index, true_biomass, palette.KNOWN_TRUTH, **of_truth))
    y = Axis.around(biomass, () if true_biomass is None else true_biomass, from_zero=True)
    title = f"Biomass at the year's end ({unit})"
    panels = [Panel(Axis.of_years(biomass.index), y, drawn, title, "Biomass")]
    points = {name: reference_intervals(result, OUTER) for name, result in results.items()}
    for quantity, label in _COMPARED.items():
        values = np.array([own.loc[quantity, ["lower", "estimate", "upper"]] for own in points.values()])
        limits, true = band(values.T, names, (LEVELS[0], 0.5, LEVELS[-1])), truth.get(quantity, np.nan)
        x = Axis.around(limits.clip(upper=4 * limits["q50"].max()), true, from_zero=True)
        words: dict[str, Any] = {"title": label.format(unit), "name": label.partition(" (")[0]}
        more = [marks.up(true, palette.KNOWN_TRUTH, **of_truth)]
        panels.append(
            row_panel({"": limits.assign(colour=colours)}, {"": palette.NEUTRAL}, x, more=more, **words)
        )

    flags = {name: flag_of(result) for name, result in results.items()}
    yields = pd.Series(
        {name: own.at["MSY", "estimate"] for name, own in points.items() if not flags[name]}
    ).dropna()
    finding = "No usable fit gives an MSY."
    if len(yields):
        span = " to ".join(dict.fromkeys(number(end, 2) for end in (yields.min(), yields.max())))
        some = f"{len(yields)} of the " * (len(yields) < len(names))
        finding = f"MSY is {span} {unit} a year, according to {some}{counted(len(names), 'model')}."
    listed = [*_COMPARED, "one_year_peak"]
    rows = [
        [name, *(with_limits(row) for _, row in own.reindex(listed).iterrows()), flags[name]]
        for name, own in points.items()
    ]
    rows += [["Truth", *(number(truth.get(name, np.nan)) for name in listed), ""]] * bool(truth)
    unusable = [name for name, flag in flags.items() if flag]
    return Figure(
        "The models side by side",
        finding,
        panels,
        f"Bars are {OUTER:.0%} intervals. Models may agree on MSY, yet not on size.",
        f"Not to be used: {', '.join(unusable)}" if unusable else "",
        text_table(["Model", *meanings(listed), "Note"], rows),
    )


def _at_year_end(result: xr.Dataset) -> pd.Series:
    biomass = result["biomass"].sel(taxon=result.attrs["target"]).to_series()
    return biomass.set_axis(biomass.index - (result.attrs["biomass_timing"] == "start"))
