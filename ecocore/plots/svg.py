"""The geometry of the charts that are drawn without Bokeh: on a participant's phone and in the report."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ecocore.elicitation import Pool, Question, rounded
from ecocore.ensemble import EnsembleData
from ecocore.plots.axes import Axis, in_units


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
