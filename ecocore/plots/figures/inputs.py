"""An input as it was read, or a model's draws as they are passed to the ensemble."""

import pandas as pd
import xarray as xr

from ecocore.core import LEVELS
from ecocore.files import GIVEN, OBSERVED, SOLVED, UNBALANCED, Preview
from ecocore.linking.simulators import standardised
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, number
from ecocore.plots.bands import Quantiles, about_bands, band_of, shares, with_median
from ecocore.plots.figure import Figure, Panel, Variable, chosen, empty_figure, text_table
from ecocore.plots.figures.diagrams import names_that_fit
from ecocore.plots.figures.stocks import Stocks

_MOST_PANELS = 18
_STANDINGS = {GIVEN: palette.OBSERVED, SOLVED: palette.POSTERIOR, UNBALANCED: palette.TROUBLE}


def as_read(
    preview: Preview,
    title: str,
    stocks: Stocks | None = None,
    *,
    variable: Variable = None,
    log: bool = False,
) -> Figure:
    """`stocks` gives an ensemble's quantity and simulators their proper names."""
    if preview.groups is not None:
        return _groups(preview.groups, preview, title)
    if not preview.panels:
        return empty_figure(title, preview.summary)
    labels = dict.fromkeys(label for panel in preview.panels.values() for label in panel if label != OBSERVED)
    colours = {label: palette.member_colour(position) for position, label in enumerate(labels)}
    names, panels = chosen(variable, preview.panels), []
    for name in names[:_MOST_PANELS]:
        table = preview.panels[name]
        lines, drawn = table.drop(columns=OBSERVED, errors="ignore"), []
        if len(lines.columns):
            # Joined across gaps, since several series seldom share their times.
            values = lines if OBSERVED in table else lines.interpolate("index", limit_area="inside")
            shown = [stocks.name_of(label) if stocks else label for label in lines]
            drawn.append(
                marks.lines(
                    table.index, values.to_numpy().T, [colours[each] for each in lines], shown, size=1.8
                )
            )
        if OBSERVED in table:
            drawn.append(marks.observations(table[OBSERVED], along=preview.x_label.lower()))
        is_yearly = preview.x_label == "Year"
        x = (
            Axis.of_years(table.index)
            if is_yearly
            else Axis.around(table.index, margin=0.01, label=preview.x_label)
        )
        y = Axis.around(
            table, log=log, from_zero=True, label=stocks.label if stocks else preview.y_label.capitalize()
        )
        panels.append(Panel(x, y, drawn, name, name))
    reading = "These are the values as they were read. Look for a wrong scale, a stray point or a gap."
    if len(names) > _MOST_PANELS:
        reading += f" These are the first {_MOST_PANELS} of {len(names)}; the numbers have them all."
    numbers = pd.concat(preview.panels, names=["variable", preview.x_label.lower()]).reset_index(
        allow_duplicates=True
    )
    return Figure(title, preview.summary, panels, reading, numbers=numbers)


def _groups(groups: pd.DataFrame, preview: Preview, title: str) -> Figure:
    # The names of the groups that need a look come first, and then those of the largest.
    ordered = groups.assign(is_sound=groups["standing"] != UNBALANCED).sort_values(
        ["is_sound", "Biomass"], ascending=[True, False]
    )
    levels, biomass = ordered["TL"], ordered["Biomass"]
    y = Axis.around(biomass, log=True, label=preview.y_label)
    x = Axis.around(levels, levels.max() + 0.5, margin=0.03, label="Trophic level")
    heights = biomass.where(biomass > 0, float(y.at(0.02)))
    key = [(label, colour) for label, colour in _STANDINGS.items() if label in set(groups["standing"])]
    facts = {"name": ordered.index, "biomass": biomass, "trophic_level": levels}
    drawn = [
        marks.dots(
            levels, heights, ordered["standing"].map(_STANDINGS).tolist(), size=8, facts=facts, key=key
        ),
        names_that_fit(list(ordered.index), levels, heights, (x, y)),
    ]
    rows = (
        [name, number(row["Biomass"]), number(row["TL"]), row["standing"]] for name, row in groups.iterrows()
    )
    return Figure(
        title,
        preview.summary,
        [Panel(x, y, drawn)],
        "Each dot is a living group. Biomass usually falls to the right, so look for one far from others.",
        table=text_table(["Group", "Biomass", "Trophic level", ""], rows),
    )


def biomass_draws(
    draws: xr.DataArray, *, variable: Variable = None, quantiles: Quantiles = LEVELS, log: bool = False
) -> Figure:
    title = "Biomass over time"
    draws, levels, unit = standardised(draws), with_median(quantiles), draws.attrs.get("unit", "")
    known = chosen(variable, draws["group"].values, "group")
    bands = {name: band_of(draws.sel(group=name), levels) for name in known[:_MOST_PANELS]}
    bands = {name: band for name, band in bands.items() if band.notna().any(axis=None)}
    if not bands:
        return empty_figure(title, "There are no whole draws.")
    times = draws.indexes["time"]
    x = Axis.of_years(times) if times.dtype.kind == "i" else Axis.around(times, margin=0.01, label="Time")
    panels = []
    for name, band in bands.items():
        low, *_, high = (number(value, 2) for value in band.iloc[-1])
        span = f"{low} and {high} {unit}".strip()
        finding = f"The biomass of {name} ends between {span} ({shares(levels)[0]} sure)."
        y = Axis.around(band, log=log, from_zero=True, label=f"Biomass ({unit})" if unit else "Biomass")
        panels.append(
            Panel(x, y, marks.ribbon(band, palette.POSTERIOR, "Draws", along="time"), name, name, finding)
        )
    reading = about_bands(levels) + f" These are {len(bands)} of {len(known)} groups." * (
        len(bands) < len(known)
    )
    return Figure(
        title, panels[0].finding, panels, reading, "Has cautions" * bool(draws.attrs.get("cautions"))
    )
