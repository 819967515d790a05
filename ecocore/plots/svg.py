"""The geometry of the charts that are drawn without Bokeh: on a participant's phone and in the report."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.elicitation import Pool, Question
from ecocore.elicitation.question import rounded
from ecocore.ensemble import EnsembleData

BAND_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
_MOST_TICKS = 5


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    log: bool

    @classmethod
    def around(cls, values: ArrayLike, *, log: bool) -> "Axis":
        """An axis with a margin round the values. On a log axis, zero is left off the end."""
        shown = np.ravel(values)
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not log))]
        low, high = (np.log(shown) if log else shown).take([shown.argmin(), shown.argmax()])
        ends = np.array([low, high]) + (0.08 * (high - low) or 0.5) * np.array([-1, 1])
        start, end = (np.exp(ends) if log else ends).tolist()
        return cls(start, end, log)

    def percent(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies."""
        scale = np.log if self.log else np.asarray
        inside = scale(np.clip(values, self.low, self.high))
        return np.round(100 * (inside - scale(self.low)) / (scale(self.high) - scale(self.low)), 2)

    def grid(self, points: int) -> np.ndarray:
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, points)

    def ticks(self) -> list[float]:
        """A few round values, none so near an end that its label would be cut."""
        if self.log and self.high > 3 * self.low:
            powers = 10.0 ** np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
            choices = [np.outer(powers, digits).ravel() for digits in ([1, 1.5, 2, 3, 5], [1, 2, 5], [1, 3])]
            choices += [powers[:: 2**step] for step in range(9)]
        else:
            unit = 10 ** np.floor(np.log10((self.high - self.low) / 10))
            steps = unit * np.array([1, 2, 5, 10, 20, 50])
            choices = [step * np.arange(np.ceil(self.low / step), self.high / step) for step in steps]
        inside = (ticks[np.abs(self.percent(ticks) - 50) < 47] for ticks in choices)
        return next(ticks for ticks in inside if len(ticks) <= _MOST_TICKS).tolist()


def question_axis(question: Question, values: ArrayLike) -> Axis:
    if question.unit == "chance":
        return Axis(0, 1, log=False)
    axis = Axis.around(values, log=question.unit != "amount")
    return Axis(max(axis.low, 1), axis.high, log=True) if question.unit == "factor" else axis


def pool_density(pool: Pool, axis: Axis, points: int = 120) -> tuple[np.ndarray, np.ndarray]:
    """Values along the axis, and the pool's density there on that axis's scale, with a peak of 1."""
    edges = axis.grid(points + 1)
    mass = np.diff(pool.cdf(edges))
    return (edges[:-1] + edges[1:]) / 2, mass / (mass.max() or 1)


def path(x: ArrayLike, y: ArrayLike) -> str:
    """SVG points in a box of 100 by 100, from percentages that run rightwards and upwards."""
    return " ".join(f"{across:.1f},{100 - up:.1f}" for across, up in np.column_stack([x, y]))


def pool_outline(pool: Pool, axis: Axis) -> str:
    values, density = pool_density(pool, axis)
    return path([0, *axis.percent(values), 100], [0, *(96 * density), 0])


def bands_of(truth: xr.DataArray) -> xr.DataArray:
    """Draws of the truth as (quantile, year, variable)."""
    draws = truth.transpose(..., "year", "variable").to_numpy()
    points = np.quantile(draws.reshape(-1, *draws.shape[-2:]), BAND_QUANTILES, axis=0)
    coords = {"quantile": BAND_QUANTILES, "year": truth["year"].values, "variable": truth["variable"].values}
    return xr.DataArray(points, coords, list(coords))


def in_units(values: ArrayLike, log_scale: bool) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    return np.exp(np.clip(values, -200, 200)) if log_scale else values


def future_of(bands: xr.DataArray, data: EnsembleData) -> xr.DataArray:
    """The years after the observations, which the bands of earlier years would give away."""
    return bands.sel(year=bands["year"] > data.observations.values.index.max())


@dataclass(frozen=True)
class RibbonPanel:
    """One variable's forecast in percentages of its box. Ticks are (position, label)."""

    title: str
    outer: str
    inner: str
    lines: list[str]
    points: list[tuple[float, float]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def ribbon_panels(
    bands: xr.DataArray,
    *,
    log_scale: bool,
    observed: xr.DataArray | None = None,
    medians: xr.DataArray | None = None,
) -> list[RibbonPanel]:
    """A panel for each variable. `medians` (member, year, variable) are drawn after the bands' own."""
    years = bands["year"].to_numpy()
    across = Axis(years[0] - 0.5, years[-1] + 0.5, log=False)
    x, panels = across.percent(years), []
    for name in bands["variable"].to_numpy():
        own = in_units(bands.sel(variable=name).transpose("quantile", "year"), log_scale)
        seen, others = (
            np.empty(0) if extra is None else in_units(extra.sel(variable=name, year=years), log_scale)
            for extra in (observed, medians)
        )
        up = Axis.around(np.concatenate([own.ravel(), seen, others.ravel()]), log=log_scale)
        outer, inner = (path([*x, *x[::-1]], up.percent([*own[k], *own[-1 - k][::-1]])) for k in (0, 1))
        panels.append(
            RibbonPanel(
                title=str(name),
                outer=outer,
                inner=inner,
                lines=[path(x, up.percent(line)) for line in (own[2], *others)],
                points=[(x[i], 100 - float(up.percent(seen[i]))) for i in np.flatnonzero(np.isfinite(seen))],
                x_ticks=[(float(across.percent(t)), f"{t:.0f}") for t in across.ticks() if t == round(t)],
                y_ticks=[(100 - float(up.percent(tick)), rounded(tick, 3)) for tick in up.ticks()],
            )
        )
    return panels
