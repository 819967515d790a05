"""The panels that every chart of an ensemble's stocks is made of, and what their numbers are of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.elicitation import rounded
from ecocore.ensemble import EnsembleData
from ecocore.files import list_datasets, lookup, title_of
from ecocore.plots import marks, palette
from ecocore.plots.axes import Axis, change, in_units, number, percent
from ecocore.plots.bands import Quantiles, band, no_band, shares
from ecocore.plots.figure import Panel, Variable, chosen

# How far past the ribbon's own range an axis goes to take in faint lines, as a share of that range.
_REACH_FOR_LINES = 0.3
# A difference of logs past this is said as a factor, and not in per cent.
_MANY_TIMES = 0.7


class Series(NamedTuple):
    """A line in each panel, from a frame of years by variables."""

    label: str
    colour: str
    values: pd.DataFrame


class Layer(NamedTuple):
    """A ribbon in each panel, from quantiles by (quantile, year, variable). None keeps its place."""

    label: str
    colour: str
    quantiles: xr.DataArray | None
    filled: bool = True


@dataclass(frozen=True, eq=False)
class Stocks:
    """What an ensemble's numbers are of, the data behind them, and how they go on an axis.

    Frames are on the model's scale. Its logs become amounts, on a `log` axis or from zero, unless they are to
    stay `as_logs`. With `gaps` the values are differences, which logs make factors.
    """

    title: str
    variables: list[str]
    log_scale: bool
    unit: str
    quantity: str = ""
    observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    outputs: Mapping[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    log: bool = True
    as_logs: bool = False
    gaps: bool = False

    @property
    def of_gaps(self) -> "Stocks":
        return replace(self, gaps=True, observed=pd.DataFrame())

    @property
    def exponentiates(self) -> bool:
        return self.log_scale and not self.as_logs

    @property
    def label(self) -> str:
        if self.gaps and self.log_scale:
            return "Factor" if self.exponentiates else "Log ratio"
        unit = f"log {self.unit}" if self.log_scale and self.as_logs else self.unit
        quantity = "Difference" if self.gaps else self.quantity or ("Amount" if self.log_scale else "Value")
        return f"{quantity} ({unit})" if unit else quantity

    @property
    def simulators(self) -> list[Series]:
        """A simulator keeps its colour under each of its drivers."""
        order = list(dict.fromkeys(name for name, _ in self.outputs))
        return [
            Series(
                self.name_of(name) + f" ({driver})" * bool(driver),
                palette.member_colour(order.index(name)),
                own,
            )
            for (name, driver), own in self.outputs.items()
        ]

    def name_of(self, simulator: str) -> str:
        return self.names.get(simulator, simulator)

    def to_axis(self, values: Any) -> np.ndarray:
        return in_units(values, self.exponentiates)

    def from_amount(self, amount: float) -> float:
        """Where an amount in the data's own unit lies on the axis."""
        return float(np.log(amount)) if self.log_scale and self.as_logs else amount

    def to_amount(self, position: float) -> float:
        return float(np.exp(position)) if self.log_scale and self.as_logs else position

    def axis(self, *values: Any) -> Axis:
        """Round values that are on the axis's scale."""
        is_factor = self.exponentiates and self.gaps
        return Axis.around(
            *values,
            log=is_factor or (self.exponentiates and self.log),
            from_zero=self.exponentiates,
            label=self.label,
            style="factor" if is_factor else "number",
        )

    def amount(self, value: float) -> str:
        """A value on the model's scale, as one would say it."""
        return rounded(float(in_units(value, self.log_scale)), 2 if self.log_scale else 3)

    def titled(self, title: str) -> str:
        return f"{title}: {self.title}" if self.title else title

    def span(self, quantiles: xr.DataArray, name: str, subject: str) -> str:
        """A sentence on a variable's last outer band. `subject` is such as "the forecast puts"."""
        year, sure = quantiles.indexes["year"][-1], shares(quantiles.indexes["quantile"].tolist())[0]
        return f"In {year}, {subject} {name} between {self.ends(quantiles, name, 'and')} ({sure} sure)."

    def ends(self, quantiles: xr.DataArray, name: str, joined_by: str) -> str:
        """Those of a variable's last outer band, with their unit."""
        values = quantiles.variable.transpose("variable", "year", "quantile").to_numpy()
        low, *_, high = map(self.amount, values[quantiles.indexes["variable"].get_loc(name), -1])
        # "Between 73 and 150 million" would be read as from 73 million.
        low += f" {self.unit}".rstrip() * (high[-1].isalpha() and not low[-1].isalpha())
        return f"{low} {joined_by} {high} {self.unit}".strip()

    def change(self, difference: float) -> str:
        """A difference on the model's scale, in words that suit the data."""
        if self.log_scale or np.isnan(difference):
            ratio = float(in_units(difference, True))
            return f"×{number(ratio, 2)}" if abs(difference) > _MANY_TIMES else change(ratio)
        return f"{'+' if difference > 0 else ''}{number(difference, 2)} {self.unit}".strip()

    def compared(self, difference: float) -> str:
        """The same, to stand before "than": such as "12% lower"."""
        if not difference or (self.log_scale and abs(difference) < 0.005):
            return "hardly different"
        if self.log_scale and difference > _MANY_TIMES:
            return f"{number(float(in_units(difference, True)), 2)} times higher"
        size = (
            percent(abs(np.expm1(difference)))
            if self.log_scale
            else f"{number(abs(difference), 2)} {self.unit}"
        )
        return f"{size.strip()} {'higher' if difference > 0 else 'lower'}"


def stocks_of(
    source: EnsembleData | xr.DataTree | xr.Dataset | xr.DataArray,
    *,
    variable: Variable = None,
    quantity: str = "",
    log: bool = True,
    as_logs: bool = False,
) -> Stocks:
    """From the data, or from as much of them as a result holds."""
    found = _of_data(source) if isinstance(source, EnsembleData) else _of_result(source)
    look: dict[str, Any] = {"quantity": quantity or found.quantity, "log": log, "as_logs": as_logs}
    return replace(found, variables=chosen(variable, found.variables), **look)


@lru_cache(maxsize=4)
def _of_data(data: EnsembleData) -> Stocks:
    outputs = {(source.name, source.driver or ""): source.values for source in data.simulators}
    found = Stocks(
        data.name, data.variables, data.log_scale, data.unit, "", data.observations.values, outputs
    )
    is_ssb = data.unit == "tonnes" and any(name.upper().startswith("SSB") for name in data.checksums)
    return _named(replace(found, quantity="Spawning stock biomass" * is_ssb))


def _of_result(result: Any) -> Stocks:
    held: Any = result
    attrs = result.attrs
    observed, outputs = pd.DataFrame(), {}
    if isinstance(result, xr.DataTree) and "observed_data" in result.children:
        held = result["observed_data"]
        runs = zip(held["run_simulator"].values.tolist(), held["run_driver"].values.tolist(), strict=True)
        outputs = {run: held["outputs"][position].to_pandas() for position, run in enumerate(runs)}
    elif isinstance(result, xr.DataTree):
        held = next(iter(result.children.values()))
    if "observations" in getattr(held, "data_vars", ()):
        observed = held["observations"].to_pandas()
    names = held["variable"].values.tolist() if "variable" in held.coords else []
    title, log_scale, unit = attrs.get("data", ""), bool(attrs.get("log_scale")), attrs.get("unit", "")
    is_ssb = unit == "tonnes" and '"inputs": {"SSB' in attrs.get("run", "")
    variables = [name for name in dict.fromkeys(names) if name]
    return _named(
        Stocks(title, variables, log_scale, unit, "Spawning stock biomass" * is_ssb, observed, outputs)
    )


def _named(stocks: Stocks) -> Stocks:
    """With the registry's words. A user's copy of a data set is known by its simulators."""
    if (dataset := lookup(stocks.title)) is not None:
        return replace(
            stocks, title=title_of(stocks.title), quantity=dataset.quantity, names=dataset.simulators
        )
    present = {name for name, _ in stocks.outputs}
    for dataset in list_datasets("ensemble"):
        if dataset.simulators and set(dataset.simulators) <= present:
            return replace(stocks, names=dataset.simulators, quantity=stocks.quantity or dataset.quantity)
    return stocks


def band_for(
    stocks: Stocks, quantiles: xr.DataArray | None, variable: str, levels: Quantiles
) -> pd.DataFrame:
    if quantiles is None or variable not in (known := quantiles.indexes["variable"]):
        return no_band(levels)
    limits = quantiles.variable.transpose("variable", "quantile", "year").to_numpy()[known.get_loc(variable)]
    return band(stocks.to_axis(limits), quantiles.indexes["year"], levels)


def stock_panels(
    stocks: Stocks,
    layers: Sequence[Layer],
    levels: Quantiles,
    *,
    lines: Sequence[Series] = (),
    lines_set_axis: bool = True,
    lines_are_faint: bool = True,
    more: Mapping[str, Sequence[marks.Mark]] | None = None,
) -> list[Panel]:
    """A panel for each variable. The axis takes in the level lines and the dots among `more`."""
    drawn = [layer.quantiles.indexes["year"] for layer in layers if layer.quantiles is not None]
    seen = stocks.observed.dropna(how="all").index
    x = Axis.of_years(*drawn, seen, *(() if drawn else (line.values.index for line in lines)))
    years = np.arange(np.ceil(x.low), x.high)
    line_values = [line.values.reindex(index=years.astype(int), columns=stocks.variables) for line in lines]
    line_values = [stocks.to_axis(values) for values in line_values]
    look = {"size": 1.2, "alpha": 0.5} if lines_are_faint else {"size": 1.8}
    panels = []
    for position, name in enumerate(stocks.variables):
        bands = [band_for(stocks, layer.quantiles, name, levels) for layer in layers]
        own_lines, extra = [values[:, position] for values in line_values], list((more or {}).get(name, ()))
        record = stocks.observed[name].dropna() if name in stocks.observed else pd.Series(dtype=float)
        record = pd.Series(stocks.to_axis(record), record.index)
        reached = [mark.columns["y"] for mark in extra if mark.style.kind in ("across", "dots")]
        subject = [*(each.to_numpy() for each in bands), record, *reached]
        is_bare = not any(np.size(part) for part in subject)
        y = stocks.axis(*subject, *own_lines)
        if lines and not (lines_set_axis or is_bare):
            near = stocks.axis(*subject).at([-_REACH_FOR_LINES, 1 + _REACH_FOR_LINES])
            y = replace(y, low=max(y.low, float(near[0])), high=min(y.high, float(near[1])))
        parts = []
        if lines:
            colours, labels = [line.colour for line in lines], [line.label for line in lines]
            parts.append(marks.lines(years, own_lines, colours, labels, **look))
        for layer, own in zip(layers, bands, strict=True):
            parts += marks.ribbon(own, layer.colour, layer.label, filled=layer.filled)
        if len(seen):
            is_early = len(record) and record.index[-1] < years[-1]
            end = record.index[-1] + 0.5 if is_early else np.nan
            parts += [
                marks.up(end, dashed=True, label="Observations end"),
                marks.observations(record, size=5),
            ]
        panels.append(Panel(x, y, [*parts, *extra], title=name, name=name))
    return panels
