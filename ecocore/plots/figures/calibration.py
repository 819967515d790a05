"""A calibration: its paths over the data, its estimates, its search and its forecast."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import LEVELS, InputError, counted
from ecocore.piecewise import Calibration, WebModel, intervals
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, number
from ecocore.plots.bands import Quantiles, about_bands, band, band_of, shares, with_median
from ecocore.plots.figure import Figure, Panel, Variable, chosen, empty_figure, flag_of, text_table
from ecocore.plots.figures.production.stock import OUTER
from ecocore.plots.figures.rows import row_panel
from ecocore.results import run_record

# A calibration, or its `result` as read from a file.
Fitted = Calibration | xr.Dataset
_MOST_PER_CENT = 200


def _result(fitted: Fitted) -> xr.Dataset:
    return fitted.result if isinstance(fitted, Calibration) else fitted


def _points(result: xr.Dataset, name: str) -> pd.DataFrame:
    """ "observed" or "fitted", with a column for each compartment, by series, segment and time."""
    index = pd.MultiIndex.from_arrays([result[level].values for level in ("series", "segment", "time")])
    return pd.DataFrame(result[name].to_numpy(), index, result["compartment"].values)


def _panels(
    observed: pd.DataFrame, drawn: Mapping[str, tuple[list[marks.Mark], Any]], times: Any
) -> list[Panel]:
    """For each compartment, its marks and the values that its axis must reach besides the observations."""
    x, panels = Axis.around(observed.index, times, margin=0.01, label="Time"), []
    for name, (own, reach) in drawn.items():
        seen = observed[name] if name in observed else pd.Series(dtype=float)
        y = Axis.around(seen, reach, from_zero=True, margin=0.12, label="Abundance")
        panels.append(Panel(x, y, [marks.observations(seen, along="time", size=5), *own], name, name))
    return panels


def _observed(result: xr.Dataset, series: str) -> pd.DataFrame:
    observed = _points(result, "observed").loc[series].droplevel(0)
    return observed[~observed.index.duplicated()]


def segment_paths(fitted: Fitted, *, variable: Variable = None, series: str | None = None) -> Figure:
    """Each segment's fit over the data of one series, by default the first."""
    result = _result(fitted)
    series = chosen(series, pd.unique(result["series"].values), "series")[0]
    paths, observed = _points(result, "fitted"), _observed(result, series)
    if isinstance(fitted, Calibration):
        curves = fitted.curves()
        index = pd.MultiIndex.from_arrays([curves.iloc[:, column] for column in (-1, -2, 0)])
        paths = curves.iloc[:, 1:-2].set_axis(index)
    paths = paths.loc[series]
    segments, times = (paths.index.get_level_values(level).to_numpy() for level in (0, 1))
    firsts, drawn = np.flatnonzero(np.diff(segments, prepend=-1)), {}
    for name in chosen(variable, paths.columns, "compartment"):
        values = paths[name].to_numpy()
        x, y = (np.insert(column.astype(float), firsts[1:], np.nan) for column in (times, values))
        own = [
            marks.line(x, y, palette.POSTERIOR, size=2, label="Fit", facts={"time": x, "value": y}),
            marks.dots(times[firsts], values[firsts], palette.POSTERIOR, size=8, marker="ring"),
        ]
        # A fit that has run away is allowed off the chart, so that the data stay readable.
        drawn[name] = own, () if observed[name].count() else values
    noise = float(result["noise"])
    miss = f"{noise:.0%}" if result.attrs["loss"] == "log" else number(noise)
    return Figure(
        "The data, and each segment's fit",
        f"The fit typically misses an observation by {miss}.",
        _panels(observed, drawn, times),
        "All segments obey the same rates, but each starts afresh from its own ring.",
        flag_of(result),
        columns=1 if len(drawn) <= 4 else 2,
    )


def look_ahead(
    forecast: xr.Dataset,
    *,
    fit: Fitted | None = None,
    variable: Variable = None,
    quantiles: Quantiles = LEVELS,
) -> Figure:
    """The `fit` adds the observations."""
    levels, names = with_median(quantiles), chosen(variable, forecast["compartment"].values, "compartment")
    bands = {name: band_of(forecast["draws"].sel(compartment=name), levels) for name in names}
    drawn = {
        name: (
            marks.ribbon(own, palette.POSTERIOR, "Fitted web", along="time"),
            own.iloc[:, len(levels) // 2 + 1],
        )
        for name, own in bands.items()
    }
    if fit is not None and "fitted" not in _result(fit):
        raise InputError("must be a calibration.", place="fit")
    observed = (
        pd.DataFrame() if fit is None else _observed(_result(fit), run_record(forecast)["settings"]["series"])
    )
    low, *_, high = (number(end, 2) for end in bands[names[-1]].iloc[-1])
    sure = shares(levels)[0]
    failed, end = forecast.attrs["failed_draws"], float(forecast["time"][-1])
    return Figure(
        "The forecast",
        f"At time {end:g}, the fitted web puts {names[-1]} between {low} and {high} ({sure} sure).",
        _panels(observed, drawn, forecast["time"]),
        f"{about_bands(levels)} That is if the web is right, and observations scatter further.",
        columns=1 if len(drawn) <= 4 else 2,
    ).flagged(flag_of(forecast), f"{counted(failed, 'draw')} ran away" * bool(failed))


def rate_meanings(fitted: Fitted) -> list[str]:
    """Each free parameter in words, if the model is a web. An equation's own keep their names."""
    names, words = _result(fitted)["parameter"].values.tolist(), {}
    with suppress(InputError, KeyError):
        words = WebModel.from_record(run_record(_result(fitted))["settings"]["model"]).meanings()
    return [words.get(name, name) for name in names]


def estimates(fitted: Fitted, *, truth: Mapping[str, float] | None = None) -> Figure:
    """Intervals as a change from the `truth` or, where that is unknown, from the estimate."""
    result, truth = _result(fitted), truth or {}
    names, words, estimate = (
        result["parameter"].values.tolist(),
        rate_meanings(fitted),
        result["estimate"].to_numpy(),
    )
    if not names:
        return empty_figure("The estimates", "Every rate is held fixed, so nothing was estimated.")
    (lower, upper), true = (
        intervals(result, OUTER),
        np.array([truth.get(name, np.nan) for name in names], float),
    )
    reference = np.where(np.isnan(true), estimate, true)
    gaps = 100 * (np.array([lower, estimate, upper]) / np.where(reference == 0, np.nan, reference) - 1)
    limits = band(gaps, words, (LEVELS[0], 0.5, LEVELS[-1])).assign(
        estimate=estimate, lower=lower, upper=upper
    )
    reach = min(np.nan_to_num(np.abs(gaps)).max(initial=1), _MOST_PER_CENT)
    x = Axis.around([-reach, reach], label=f"Against the {'truth' if truth else 'estimate'}", style="change")
    panel = row_panel(
        {f"{OUTER:.0%} interval": limits}, {f"{OUTER:.0%} interval": palette.POSTERIOR}, x, neutral=0
    )

    widths = pd.Series(np.abs(gaps[2] - gaps[0]) / 2, words)
    if widths.isna().any():
        finding = f"The data cannot settle {widths.isna().sum()} of the {counted(len(names), 'rate')}."
    else:
        finding = f"The least certain is “{widths.idxmax()}”, known to within {number(widths.max(), 2)}%."
    numbers = pd.DataFrame(
        {"name": names, "meaning": words, "estimate": estimate, "se": result["se"].to_numpy()}
    )
    numbers = numbers.assign(q05=lower, q95=upper, status=result["status"].to_numpy(), truth=true)
    shown = ["estimate", "se", "q05", "q95", *["truth"] * bool(truth)]
    headings = ["Rate", "Estimate", "Standard error", "5%", "95%", *["Truth"] * bool(truth), "Status"]
    rows = ([row["meaning"], *map(number, row[shown]), row["status"]] for _, row in numbers.iterrows())
    reading = (
        "A good fit's bars cross the true value."
        if truth
        else "The shorter a bar, the better the data pin it down."
    )
    return Figure(
        "The estimates", finding, [panel], reading, flag_of(result), text_table(headings, rows), numbers
    )


def search(fitted: Fitted | pd.DataFrame) -> Figure:
    """The loss as it falls, from a fit or from the history of one that is under way."""
    if isinstance(fitted, pd.DataFrame):
        history, best, flag = fitted, fitted["start"][fitted["loss"].idxmin()], ""
    else:
        result = _result(fitted)
        history = pd.DataFrame({name: result[f"history_{name}"].values for name in ("start", "step", "loss")})
        best, flag = result.attrs["best_start"], flag_of(result)
    ordered, drawn = history.sort_values(["start", "step"]), []
    for label, colour, size in (("Other starts", palette.NEUTRAL, 1), ("Best start", palette.POSTERIOR, 2.5)):
        own = ordered[(ordered["start"] == best) == (size > 1)]
        breaks = np.flatnonzero(np.diff(own["start"])) + 1
        x, y = (np.insert(own[name].to_numpy(float), breaks, np.nan) for name in ("step", "loss"))
        drawn.append(marks.line(x, y, colour, size=size, label=label, facts={"step": x, "loss": y}))
    steps = Axis.around(history["step"], from_zero=True, label="Step of the search", style="whole")
    losses = ordered["loss"][ordered["start"] == best]
    return Figure(
        "The loss as it falls",
        f"The search ended at a loss of {number(losses.iloc[-1])}."
        if len(losses)
        else "The search took no step.",
        [Panel(steps, Axis.around(history["loss"].clip(1e-20, 1e20), log=True, label="Loss"), drawn)],
        "The loss is the distance from the data. If it stays high, the search is stuck.",
        flag,
        numbers=history,
    )
