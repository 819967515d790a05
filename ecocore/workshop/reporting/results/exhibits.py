"""The charts and the tables that the report shows of each kind of result."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from ecocore import ensemble, foodweb, production
from ecocore.core import LEVELS
from ecocore.elicitation import AGENDA, rounded
from ecocore.plots import Figure, figure_of, figures, number
from ecocore.plots.axes import in_units
from ecocore.plots.figure import text_table
from ecocore.results import verdict
from ecocore.workshop import disagreement
from ecocore.workshop.reporting.blocks import Paragraph, Table
from ecocore.workshop.reporting.results.stored import Pages, Record, Stored

# The first is the result's main chart. A figure brings its own table.
Exhibits = Iterator[Figure | Table | Paragraph]
# A mass-balance model estimates logs, but for these.
_ERROR_SCALES = {"EE": "", "xi": " in the log of its excess over 1"}


def exhibits(stored: Stored, pages: Pages) -> Exhibits:
    return _BY_COMMAND.get(stored.command, _main_chart)(stored, pages)


def _main_chart(stored: Stored, pages: Pages) -> Exhibits:
    yield figure_of(stored.result)


def _display(stored: Stored, pages: Pages) -> Record:
    """The room's levels and words are about the present data, and an older fit may be of others."""
    present = pages.get("priors", {}).get("data", {}).get("name", stored.data_name)
    return pages.get("ensemble_display", {}) if present == stored.data_name else {}


def _stocks(stored: Stored, pages: Pages) -> figures.Stocks:
    """From the data where the page has them, since a kept fit holds no observations."""
    quantity = _display(stored, pages).get("quantity", "")
    if isinstance(stored.inputs, dict) and "data" in stored.inputs:
        return figures.stocks_of(ensemble.EnsembleData.from_record(stored.inputs["data"]), quantity=quantity)
    return figures.stocks_of(stored.result, quantity=quantity)


def _amount(value: float) -> str:
    return "–" if math.isnan(value) else rounded(value, 3)


def _last_year(truth: xr.DataArray, stocks: figures.Stocks) -> tuple[int, pd.DataFrame]:
    # Scenarios may end in different years.
    last = ensemble.quantiles_of(truth).dropna("year", how="all").isel(year=-1)
    amounts = in_units(last.transpose("variable", "quantile"), stocks.log_scale)
    rows = ([name, *map(_amount, own)] for name, own in zip(last["variable"].values, amounts, strict=True))
    headings = ["Median" if level == 0.5 else f"{level:.0%}" for level in LEVELS]
    return int(last["year"]), text_table(["Stock", *headings], rows)


def _reference_levels(display: Record, stocks: figures.Stocks, calendar: pd.Index) -> dict[str, Any]:
    """The options of a forecast's chart, from as much of the page's choices as suits this fit."""
    label = display.get("level_name") or figures.DEFAULT_LEVEL
    levels = {
        name: {label: level}
        for name, level in display.get("levels", {}).items()
        if name in stocks.variables and level is not None and math.isfinite(level)
        if level > 0 or not stocks.log_scale
    }
    span = sorted(display.get("years") or [])
    overlaps = bool(span) and span[0] <= calendar[-1] and span[-1] >= calendar[0]
    years = (int(max(span[0], calendar[0])), int(min(span[-1], calendar[-1]))) if overlaps else None
    jointly = [name for name in levels if name not in display.get("left_aside", [])]
    return {"levels": levels, "years": years, "jointly": jointly}


def _forecast(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    stocks, truth = _stocks(stored, pages), ensemble.draws_of(result)["truth"]
    options = _reference_levels(_display(stored, pages), stocks, truth.indexes["year"])
    is_prior = stored.command == "ensemble prior"
    figure = (
        figures.prior_predictive(result, stocks) if is_prior else figures.forecast(result, stocks, **options)
    )
    has_chances = bool(options["levels"]) and not is_prior
    yield figure if has_chances else replace(figure, table=None)
    if has_chances:
        rows = ([name, *map(_amount, own.values())] for name, own in options["levels"].items())
        (label,) = next(iter(options["levels"].values()))
        yield Table(text_table(["Stock", label], rows), _with_unit("Reference levels", stocks))
    year, table = _last_year(truth, stocks)
    yield Table(table, _with_unit(f"In {year}", stocks))


def _with_unit(caption: str, stocks: figures.Stocks) -> str:
    return f"{caption} ({stocks.unit})" if stocks.unit else caption


def _ensemble_hindcast(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    figure = figures.hindcasts(result, _stocks(stored, pages))
    yield replace(figure, reading=f"{figure.reading} Each simulator's past bias is removed.")


def _left_out(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    yield figures.left_out(result, _stocks(stored, pages))


def _scenarios(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    stocks, tables = _stocks(stored, pages), {}
    yield figures.scenarios(result, stocks)
    for name in result["scenario"].values.tolist():
        year, own = _last_year(result["truth"].sel(scenario=name), stocks)
        tables[name, str(year)] = own
    table = pd.concat(tables, names=["Scenario", "Year"]).reset_index(["Scenario", "Year"])
    yield Table(table, _with_unit("In the last year", stocks))
    for name, standing in result["verdict"].to_series().items():
        yield Paragraph(f"{name}: {standing}", "quiet")


def _agenda(stored: Stored, pages: Pages) -> Exhibits:
    """For the stock and the year that the page shows."""
    result: Any = stored.result
    stock, year = stored.state.get("stock"), stored.state.get("year")
    stock = stock if stock in result.indexes["variable"] else ""
    yield figures.agenda(result, stock=stock, year=year if year in result.indexes["year"] else None)


def _participants(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    figure = figures.participants(result, _stocks(stored, pages))
    yield replace(figure, table=disagreement.disagreement_table(result))
    names = [f"{place}. {name}" for place, name in enumerate(result["participant"].values, 1)]
    converged = f"{int(result['converged'].sum())} of the {len(names)} participants' fits converged."
    if "provisional" in result.attrs:
        converged = "These are quick, provisional fits. The last appendix has the commands for full ones."
    yield Paragraph(f"{converged} The files of their priors are numbered: {', '.join(names)}.", "quiet")


def _responses(stored: Stored, pages: Pages) -> Exhibits:
    """Against the baseline that the page shows and pins, so that one scenario has one answer."""
    result: Any = stored.result
    usual = "unperturbed" if stored.page == "foodweb" else figures.baseline_for(result)
    baseline: Any = stored.state.get("relative_to", usual)
    baseline = baseline if foodweb.RESPONSES.get(baseline) in result else "burn-in"
    figure = figures.responses({stored.label: result} if stored.label else result, relative_to=baseline)
    against = f" Changes in biomass are against {figures.BASELINES[baseline]}." * (figure.table is not None)
    yield replace(figure, finding=figure.finding + against)


def _options(stored: Stored, pages: Pages) -> Exhibits:
    """The finding is of the option that was chosen, and the plot of the measures that the page shows."""
    result: Any = stored.result
    x, y = (name if name in result["measure"] else None for name in stored.state.get("plotted") or ("", ""))
    chosen = stored.state.get("chosen")
    yield figures.trade_offs(result, x=x, y=y, option=chosen if chosen in result.indexes["option"] else None)


def _single_run(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    yield figures.single_run(result)
    columns = result["biomass"].isel(year=0).values, result["end_biomass"].values
    rows = (
        [group, *map(_amount, ends)] for group, *ends in zip(result["group"].values, *columns, strict=True)
    )
    yield Table(text_table(["Group", "First year", "End"], rows), "Biomass")


def _production(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    yield figures.fitted_biomass(result)
    yield figures.kobe(result)
    yield figures.sustainable_yield(result)
    if verdict(result).converged:
        yield figures.catch_options(_catch_options(result, stored.state))
    parameters, errors = figures.parameters_in_words(result), list(map(number, result["se"].values))
    if result.attrs["kind"] == "mass_balance":
        kinds = [name.partition("[")[0] for name in result["parameter"].values]
        errors = [
            error + _ERROR_SCALES.get(kind, " in its log") for error, kind in zip(errors, kinds, strict=True)
        ]
    parameters.insert(2, "Standard error", errors)
    yield Table(parameters, f"Biomass and catch are in {result.attrs['unit']}")


def _catch_options(result: xr.Dataset, state: Record) -> xr.Dataset:
    """With the choices that the page shows."""
    choices = {
        name: state[key] for key, name in (("limit", "limit"), ("option_years", "years")) if key in state
    }
    year = production.advice_year_or_usual(result, state.get("advice_year"))
    if year > production.advice_years(result)[0]:
        choices["assumed_catch"] = state.get("assumed_catch")
    return production.catch_options(result, state.get("catches", []), advice_year=year, **choices)


def _calibration(stored: Stored, pages: Pages) -> Exhibits:
    result: Any = stored.result
    yield figures.segment_paths(result)
    estimates = figures.estimates(result)
    yield Paragraph(lead=estimates.finding)
    if estimates.table is not None:
        yield Table(estimates.table)


_BY_COMMAND: dict[str, Callable[[Stored, Pages], Exhibits]] = {
    "ensemble fit": _forecast,
    "ensemble prior": _forecast,
    "ensemble hindcast": _ensemble_hindcast,
    "ensemble leave-out": _left_out,
    "ensemble scenarios": _scenarios,
    AGENDA: _agenda,
    disagreement.COMMAND: _participants,
    "ecosense": _responses,
    "ecosense options": _options,
    "foodweb run": _single_run,
    "production fit": _production,
    "piecewise fit": _calibration,
}
