"""Catch options: their table, the grid of chances by catch and year, and the models side by side."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, number, percent
from ecocore.plots.figure import Figure, Panel, text_table
from ecocore.production import ICES_RULE, PRESENT_CATCH, TARGET, of_options, of_options_by_year

Chance = Literal["healthy", "above BMSY", "no overfishing", "above the limit"]
# Each chance of the grid: the variable, whether it is that variable's opposite, and its words.
CHANCES: dict[Chance, tuple[str, bool, str]] = {
    "healthy": ("p_healthy", False, "being above BMSY and not fished too hard"),
    "above BMSY": ("p_below_B_MSY", True, "being above BMSY"),
    "no overfishing": ("p_overfishing", True, "not being fished too hard"),
    "above the limit": ("p_below_limit", True, "being above {limit}"),
}
# The least chance that takes each colour.
_SHADES = {
    "Under 25%": (0.0, palette.KOBE["overfished and overfishing"]),
    "25% to 49%": (0.25, palette.KOBE["overfishing"]),
    "50% to 74%": (0.5, palette.KOBE["overfished"]),
    "75% or more": (0.75, palette.KOBE["healthy"]),
}
_REMOTE = 0.05
_MOST_YEARS_IN_GRID = 10
_ABOUT_OPTIONS = (
    "BMSY is the biomass that gives the largest steady yield. Fishing too hard means a rate above FMSY, the "
    "rate that gives it. Chances of biomass are for the end of the year."
)


def catch_options(options: xr.Dataset) -> Figure:
    """One model's options, or those of several."""
    if "model" in options.dims:
        return _of_several_models(options)
    attrs, table = options.attrs, of_options(options).set_index("option")
    year, unit, has_msy = attrs["advice_year"], attrs["unit"], ICES_RULE in table.index
    risks = {"p_below_B_MSY": "Chance below BMSY", "p_overfishing": "Chance above FMSY"} if has_msy else {}
    risks["p_below_limit"] = f"Chance below {attrs['limit']}"
    rows = [
        [str(name), _catch_in_words(row), change(1 + row["biomass_change"]), *map(percent, row[list(risks)])]
        for name, row in table.iterrows()
    ]
    lead = table.loc[ICES_RULE if has_msy else PRESENT_CATCH]
    finding = (
        f"{'The ICES rule gives' if has_msy else 'The present catch is'} {number(lead['catch'])} {unit}"
        f"{f' for {year}' * has_msy}, with a chance of {percent(lead['p_below_limit'])} of ending "
        f"{'that year' if has_msy else year} below {attrs['limit']}."
    )
    return Figure(
        _title("Catch options", options),
        finding,
        list(_paths(options)),
        f"{_ABOUT_OPTIONS} The lines keep each option up, and a rule is applied again every year.",
        _flag(options),
        text_table(["Option", f"Catch in {year} ({unit})", "Change in biomass", *risks.values()], rows),
        of_options_by_year(options).merge(table[["catch", "biomass_change"]].reset_index()),
        columns=3,
        table_leads=True,
    )


def _title(what: str, options: xr.Dataset) -> str:
    attrs = options.attrs
    year, between = attrs["advice_year"], attrs["years_assumed"]
    when = f"in {year - 1}" if between == 1 else f"a year from {year - between} to {year - 1}"
    assumed = f", after {number(attrs['assumed_catch'])} {attrs['unit']} {when}" * bool(between)
    return what + f" for {attrs['stock']}" * (attrs["stock"] != TARGET) + assumed


def _flag(options: xr.Dataset) -> str:
    short = options.attrs["p_shortfall_of_assumed"]
    failed = options.attrs["failed_checks"]
    flags = [
        f"Assumed catch: {_shortfall(short)}" * bool(short >= _REMOTE),
        f"{'A fit' if 'model' in options.dims else 'The fit'} fails a check" * bool(failed),
    ]
    return " · ".join(filter(None, flags))


def _shortfall(chance: float) -> str:
    return "cannot be taken" if chance > 1 - _REMOTE else f"{percent(chance)} chance it cannot be taken"


def _catch_in_words(row: pd.Series) -> str:
    return number(row["catch"]) + f" ({_shortfall(row['p_shortfall'])})" * bool(row["p_shortfall"] >= _REMOTE)


def _paths(options: xr.Dataset) -> Iterator[Panel]:
    attrs, years, names = options.attrs, options["year"].to_numpy(), options["option"].values.tolist()
    colours = [palette.NEUTRAL, *map(palette.member_colour, range(len(names) - 1))]
    medians = options.sel(quantile=0.5)
    # The biomass starts from the end of the year before.
    biomass = np.column_stack([np.full(len(names), attrs["first_biomass"]), medians["biomass"]])
    series = {
        "Catch": (years, medians["catch_taken"].to_numpy(), f"Catch ({attrs['unit']})"),
        "Biomass": (np.r_[years[0] - 1, years], biomass, f"Biomass ({attrs['unit']})"),
        "Risk": (years, 100 * options["p_below_limit"].to_numpy(), "Chance below the limit (%)"),
    }
    x, is_possible = Axis.of_years([years[0] - 1], years), options["p_shortfall"].to_numpy()[:, 0] < 0.5
    for name, (times, values, title) in series.items():
        level = attrs["B_MSY"] if name == "Biomass" else np.nan
        drawn = [marks.across(level, palette.INK, dashed=True, label="BMSY")] * (name == "Biomass")
        drawn.append(marks.lines(times, values, colours, names, size=2.5))
        if len(times) == 1:
            drawn.append(marks.dots(times, values[:, 0], colours))
        # A catch that cannot be taken would flatten the others.
        reach = values[is_possible] if name == "Catch" else values
        yield Panel(x, Axis.around(reach, level, 10 * (name == "Risk"), from_zero=True), drawn, title, name)


def catch_grid(grid: xr.Dataset, *, chance: Chance | None = None) -> Figure:
    """By default the chance of being healthy, or for a model without an MSY, of being above the limit."""
    has_msy, attrs = bool(grid["p_healthy"].notnull().all()), grid.attrs
    variable, is_opposite, event = CHANCES[(chance or "healthy") if has_msy else "above the limit"]
    event, every = event.format(limit=attrs["limit"]), -(-grid.sizes["year"] // _MOST_YEARS_IN_GRID)
    shown = grid.isel(year=np.arange(grid.sizes["year"])[::-every][::-1])
    chances = (1 - shown[variable] if is_opposite else shown[variable]).to_series()
    catches, years = (chances.index.get_level_values(level).to_numpy() for level in ("catch", "year"))
    y, is_short = -np.searchsorted(grid["catch"], catches), shown["p_shortfall"].to_numpy().ravel() >= 0.5
    least, shades = zip(*_SHADES.values(), strict=True)
    colours = np.array(shades)[np.searchsorted(least, chances.round(2), "right") - 1].tolist()
    facts = {"catch": catches, "year": years, "chance": chances}
    half, key = 0.48 * every, list(zip(_SHADES, shades, strict=True))
    words = [_briefly(each) + "*" * bool(short) for each, short in zip(chances, is_short, strict=True)]
    drawn = [
        marks.boxes(years - half, y - 0.46, years + half, y + 0.46, colours, facts=facts, key=key),
        marks.words(years + 0.8 * half, y, words, align="right"),
    ]
    x = Axis(
        years.min() - every / 2,
        years.max() + every / 2,
        style="whole",
        names=tuple((float(year), str(year)) for year in np.unique(years)),
    )
    rows = replace(
        Axis.of_rows([f"{catch:,.12g}" for catch in grid["catch"].values]),
        label=f"Catch ({attrs['unit']} a year)",
    )

    last = chances.xs(years.max(), level="year")
    finding = f"No catch gives an even chance of {event} in {years.max()}."
    if len(safe := last.index[last.cummin() >= 0.5]):
        most = f"{safe[-1]:,.12g} {attrs['unit']}"
        finding = f"Catches up to {most} give at least an even chance of {event} in {years.max()}."
    shortfall = " (* probably cannot be taken)" * bool(is_short.any())
    return Figure(
        _title(f"Chance of {event}", grid.assign_attrs(stock=TARGET)) + shortfall,
        finding,
        [Panel(x, rows, drawn)],
        f"Each row is one catch, taken every year. {_ABOUT_OPTIONS}",
        _flag(grid),
        numbers=of_options_by_year(grid),
    )


def _briefly(chance: float) -> str:
    return percent(chance).replace("under ", "<").replace("over ", ">")


def _of_several_models(options: xr.Dataset) -> Figure:
    table, attrs = of_options(options), options.attrs
    models, names = (options[axis].values.tolist() for axis in ("model", "option"))
    has_msy = bool(table["p_below_B_MSY"].notna().any())
    risk, level = ("p_below_B_MSY", "BMSY") if has_msy else ("p_below_limit", attrs["limit"])
    cells = table.set_index(["option", "model"]).apply(_catch_in_words, axis=1)
    chances = table.pivot(index="option", columns="model", values=risk).reindex(index=names, columns=models)

    def cell(name: str, model: str) -> str:
        if (name, model) not in cells:
            return "No MSY"
        chance = chances.at[name, model]
        return cells[name, model] + ("" if pd.isna(chance) else f" · {_briefly(chance)}")

    words = pd.DataFrame(
        [[cell(name, model) for model in models] for name in names],
        pd.Index(names, name="Option"),
        models,
        object,
    )
    # A table that is long reads better than one that is wide.
    words = words.T.rename_axis("Model") if len(models) > len(names) else words

    drawn = []
    for position, model in enumerate(models):
        own, colour = table[table["model"] == model].sort_values("catch"), palette.member_colour(1 + position)
        x, y, facts = own["catch"], 100 * own[risk], own[["model", "option", "catch", risk]]
        drawn += [
            marks.line(x, y, colour, size=2.5, label=model),
            marks.dots(x, y, colour, size=9, facts=facts),
        ]
    across = Axis.around(
        table["catch"], from_zero=True, label=f"Catch in {attrs['advice_year']} ({attrs['unit']})"
    )
    return Figure(
        _title(f"Each catch · its chance of being below {level}", options),
        _what_matters(chances, options["is_constant"].any("model").to_numpy(), level),
        [Panel(across, Axis.around(100 * table[risk], [-1, 20], label=f"Below {level} (%)"), drawn)],
        "Each line is a model, and each dot an option. Where the lines lie further apart than each one "
        f"rises, the choice of model matters more than the choice of catch. {_ABOUT_OPTIONS}",
        _flag(options),
        words.reset_index().rename_axis(columns=None),
        table,
        table_leads=True,
    )


def _what_matters(chances: pd.DataFrame, is_constant: np.ndarray, level: str) -> str:
    """Models are compared on the options that give them all the same catch."""
    chances = chances.dropna(axis=1, how="all")
    if chances.shape[1] < 2:
        return f"Only one model gives the chance of being below {level}. Fit another to compare."
    same = chances[is_constant]
    of_model, of_catch = (
        100 * float(gaps.max())
        for gaps in (same.max(axis=1) - same.min(axis=1), chances.max() - chances.min())
    )
    if max(of_model, of_catch) < 100 * _REMOTE:
        return f"Neither the model nor the catch moves the chance of being below {level} by 5 points."
    (first, most), (second, least) = sorted(
        {"catch": of_catch, "model": of_model}.items(), key=lambda pair: -pair[1]
    )
    return (
        f"The choice of {first} matters most. It moves the chance of being below {level} by up to "
        f"{most:.0f} points, and the choice of {second} by {least:.0f}."
    )
