"""The web beside its surveys, with a flat line as its rival."""

import numpy as np
import xarray as xr

from ecocore.core import counted
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, number
from ecocore.plots.figure import Figure, Panel, Variable, chosen, flag_of, text_table

_MOST_PANELS = 6
# Errors within this share of each other are a draw.
_EVEN = 0.02


def surveyed(result: xr.Dataset, *, variable: Variable = None, log: bool = False) -> Figure:
    """Unless surveys are named, those with the smallest stated errors. The finding is of them all."""
    table = result[["web_error", "flat_error", "catchability"]].to_dataframe()
    names = chosen(variable, table.index, "survey")
    if variable is None:
        errors = (result["sd"] / result["observed"]).to_pandas().median(axis=1)
        names = errors.sort_values(kind="stable").index[:_MOST_PANELS].tolist()
    verdicts = np.array([_closer(*errors) for errors in table[["web_error", "flat_error"]].to_numpy()])
    wins, losses = (verdicts == "The web").sum(), (verdicts == "The flat line").sum()
    finding = (
        f"Of {counted(len(table), 'survey')}, the web is closer than a flat line to {wins}, and further from "
        f"{losses}."
        + f" For the other {len(table) - wins - losses} they are even."
        * bool(len(table) > wins + losses)
    )
    rows = [
        [
            str(name),
            number(row["web_error"], 2),
            number(row["flat_error"], 2),
            verdict,
            number(row["catchability"], 2),
        ]
        for (name, row), verdict in zip(table.iterrows(), verdicts.tolist(), strict=True)
    ]
    first, last = result["year"].values[[0, -1]]
    return Figure(
        f"The web under the recorded catches, {first} to {last}",
        finding,
        [_panel(result.sel(survey=name), log) for name in names],
        "Only the level is fitted to a survey, for the web and the flat line alike. An error is the root "
        "mean square of the differences in logs, so 0.2 is about 20%. Bars are one standard deviation.",
        flag_of(result),
        text_table(["Survey", "Error of the web", "Error of a flat line", "Closer", "Survey over web"], rows),
        columns=3,
    )


def _closer(web: float, flat: float) -> str:
    """A run that failed has no error, and loses."""
    return "Even" if abs(web - flat) <= _EVEN * flat else "The web" if web < flat else "The flat line"


def _panel(one: xr.Dataset, log: bool) -> Panel:
    name, years, observed, predicted = (
        one["survey"].item(),
        one["year"].values,
        one["observed"],
        one["predicted"],
    )
    errors = [number(float(one[error]), 2) for error in ("web_error", "flat_error")]
    facts = {"year": years, "value": predicted.values}
    drawn = [
        marks.segments(years, observed - one["sd"], years, observed + one["sd"], palette.NEUTRAL, size=1),
        marks.across(float(one["flat"]), palette.PRIOR, dashed=True, size=2.5, label="A flat line"),
        marks.line(years, predicted, palette.POSTERIOR, size=3, label="The web", facts=facts),
        marks.observations(observed.to_series(), "Surveyed"),
    ]
    y = Axis.around(observed, predicted, log=log, from_zero=True, label="Biomass, on the survey's scale")
    finding = f"For {name}, the error of the web is {errors[0]}, and that of a flat line is {errors[1]}."
    return Panel(Axis.of_years(years), y, drawn, name, name, finding)
