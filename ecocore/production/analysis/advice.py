"""What assessors ask of any fit: reference points, projections, status, retrospectives, comparisons."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits, listed
from ecocore.core.distributions import central, normal_reach
from ecocore.core.settings import NotNegative, conform
from ecocore.production.inference.fitting import refit
from ecocore.production.inference.labelled import REFERENCES
from ecocore.production.inputs.configs import parse_config
from ecocore.production.inputs.continuous import CONTINUOUS
from ecocore.production.inputs.data import ProductionData
from ecocore.production.inputs.mass_balance import MODEL
from ecocore.production.model.classic import ClassicFuture, surplus
from ecocore.production.model.continuous.forward import ContinuousFuture
from ecocore.production.model.future import HIGHEST_FISHING, Future
from ecocore.production.model.mass_balance.forward import MassBalanceFuture
from ecocore.results import Holding, Stopwatch, stamp, stamp_derived, verdict

QUADRANTS = ("healthy", "overfishing", "overfished", "overfished and overfishing")
COMPARED = ["q", "K", "MSY"]

Fit = Annotated[xr.Dataset, Holding("the fit of a production model", ("reference_draws",))]
Projection = Annotated[xr.Dataset, Holding("the projection of a production model", ("catch_draws",))]
Catch = Annotated[NotNegative, Field(le=1e100)]
_Fishing = Annotated[NotNegative, Field(le=HIGHEST_FISHING)]


def stock_name(result: xr.Dataset) -> str:
    """The target's name in the data, which need not be its group's name in the model."""
    return result.attrs.get("stock", result.attrs["target"])


def has_uncertainty(result: xr.Dataset) -> bool:
    return bool(result["biomass_se"].notnull().all())


def is_unusable(result: xr.Dataset) -> bool:
    return "unusable" in result.attrs


def require_usable(result: xr.Dataset, answer: str) -> None:
    if is_unusable(result):
        raise InputError(f"this fit gives no {answer}. {result.attrs['unusable']}")


def has_msy(result: xr.Dataset) -> bool:
    """Whether a fit has an MSY, with draws of it."""
    return bool(result["reference_draws"].sel(quantity="MSY").notnull().all())


@checks_arguments
def reference_points(result: Fit) -> pd.DataFrame:
    """A row per quantity (K, q, MSY, B_MSY, F_MSY and any one-year peak): estimate, lower, upper (95%).

    MSY is the largest catch at a steady state under constant fishing, and NaN if the yield has no maximum.
    """
    return reference_intervals(result, 0.95)


def reference_intervals(result: xr.Dataset, share: float) -> pd.DataFrame:
    estimate = result["reference"].to_series()
    if "reference_log_se" in result:
        reach = normal_reach(share) * result["reference_log_se"].to_numpy()
        lower, upper = estimate * np.exp(-reach), estimate * np.exp(reach)
    else:
        lower, upper = np.quantile(result["reference_draws"], central(share), axis=0)
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})


@np.errstate(over="ignore", invalid="ignore")
def yield_curve(result: xr.Dataset, share: float) -> pd.DataFrame:
    """By biomass, the steady yield and the limits that hold this `share`. A fit stores those of 95%."""
    biomass, steady = (result[f"curve_{name}"].to_numpy() for name in ("biomass", "yield"))
    if "growth_draws" in result:
        growth = (result["growth_draws"].sel(growth=name).to_numpy() for name in ("r", "K", "shape"))
        lower, upper = np.quantile(np.maximum(surplus(biomass[:, None], *growth), 0), central(share), axis=1)
    else:
        stored = np.divide(result["curve_upper"].to_numpy(), steady, np.ones(len(steady)), where=steady != 0)
        factor = stored ** (normal_reach(share) / normal_reach(0.95))
        lower, upper = steady / factor, steady * factor
    return pd.DataFrame(
        {"lower": lower, "estimate": steady, "upper": upper}, pd.Index(biomass, name="biomass")
    )


@checks_arguments
def project(
    result: Fit, *, years: int, catch: float | None = None, fishing: float | None = None, seed: int = 0
) -> xr.Dataset:
    """Carry each draw of a fit on for `years` years, with fresh process errors.

    Give the target stock either a constant `catch` (in the data's unit, a year) or a constant `fishing` rate
    (per year, in the sense of the fit's F_MSY). Other groups keep their last year's rate. Returns
    `biomass_draws`, `catch_draws` and `fishing_draws`, each (draw, year, taxon). A catch that a draw cannot
    supply is cut short. Draw i continues draw i of the fit.

    >>> from ecocore import production
    >>> future = production.project(production.fit(production.example()), years=10, fishing=0.1)
    >>> future["biomass_draws"].shape
    (1000, 10, 1)
    """
    catch, fishing = check_projection(years, catch, fishing)
    require_usable(result, "projection")
    if not has_uncertainty(result):
        raise InputError("this fit did not converge, so it has no draws to project.")
    stopwatch = Stopwatch()
    attrs = {name: result.attrs[name] for name in ("kind", "model", "target", "unit", "biomass_timing")}
    future, rows = future_of(result, seed), []
    for _ in range(years):
        start, taken = future.biomass, future.advance(catch, fishing)
        rows.append([start if attrs["biomass_timing"] == "start" else future.biomass, *taken])
    if attrs["kind"] == MODEL:
        attrs["broken_draws"] = future.broken_draws
    rule = f"a fishing rate of {fishing:.3g}" if catch is None else f"a catch of {catch:,.6g} {attrs['unit']}"
    by_name = zip(
        ("biomass_draws", "catch_draws", "fishing_draws"), np.transpose(rows, (1, 3, 0, 2)), strict=True
    )
    projection = xr.Dataset(
        {name: (("draw", "year", "taxon"), values) for name, values in by_name},
        coords={"year": int(result["year"][-1]) + 1 + np.arange(years), "taxon": result["taxon"].to_numpy()},
        attrs={**attrs, "scenario": f"{rule} a year"},
    )
    settings = {"years": years, "catch": catch, "fishing": fishing}
    return stamp_derived(projection, result, "production project", stopwatch, settings, seed)


def future_of(result: xr.Dataset, seed: int) -> Future:
    if result.attrs["kind"] == CONTINUOUS:
        return ContinuousFuture.after(result, seed)
    return (MassBalanceFuture if result.attrs["kind"] == MODEL else ClassicFuture)(result, seed)


def check_projection(
    years: int, catch: float | None, fishing: float | None
) -> tuple[float | None, float | None]:
    limits.PRODUCTION_YEARS.check(years, "years")
    if (catch is None) == (fishing is None):
        raise InputError("a projection needs either a catch or a fishing rate, and not both.")
    return conform(Catch | None, catch, "catch"), conform(_Fishing | None, fishing, "fishing")


@checks_arguments
def biomass_draws(result: Fit, projection: Projection | None = None) -> xr.DataArray:
    """Draws of biomass (draw, year, group) over the fitted years, and then those of a projection.

    The target is named as in the data. The attributes give the `unit` and the projection's `scenario`.
    """
    parts = [each["biomass_draws"] for each in (result, projection) if each is not None]
    draws = xr.concat(parts, "year").rename(taxon="group").rename("biomass")
    names = [stock_name(result) if name == result.attrs["target"] else name for name in draws["group"].values]
    scenario = "no projection" if projection is None else projection.attrs["scenario"]
    return draws.assign_coords(group=names).assign_attrs(unit=result.attrs["unit"], scenario=scenario)


@checks_arguments
def stock_status(result: Fit, projection: Projection | None = None) -> xr.Dataset:
    """The axes of a Kobe plot for the target: over the fitted years, or else over those of a projection.

    `biomass_ratio` is B / B_MSY and `fishing_ratio` is F / F_MSY, each (draw, year). `probability` (year,
    quadrant) is the share of draws in each quadrant: overfished is B < B_MSY, and overfishing is F > F_MSY.
    """
    require_usable(result, "status")
    reference = result["reference_draws"]
    if not has_msy(result):
        reason = "has no MSY" if verdict(result).converged else "did not converge"
        raise InputError(f"this fit {reason}, so there is nothing to measure the stock's status against.")
    series = (result if projection is None else projection).sel(taxon=result.attrs["target"], drop=True)
    biomass = series["biomass_draws"] / reference.sel(quantity="B_MSY", drop=True)
    fishing = series["fishing_draws"] / reference.sel(quantity="F_MSY", drop=True)
    quadrant = 2 * (biomass.to_numpy() < 1) + (fishing.to_numpy() > 1)
    shares = (quadrant[..., None] == np.arange(len(QUADRANTS))).mean(axis=0)
    return xr.Dataset(
        {"biomass_ratio": biomass, "fishing_ratio": fishing, "probability": (("year", "quadrant"), shares)},
        coords={"quadrant": list(QUADRANTS)},
        attrs={"stock": stock_name(result), "converged": int(verdict(result).converged)},
    )


@checks_arguments
def retrospective(
    data: ProductionData,
    result: Fit,
    *,
    peels: int = 5,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Refit `result`'s model to `data` without the last 1 to `peels` years.

    Returns the target's `biomass` and `fishing` (last_year, year) and each refit's `reference` points and
    `converged` flag. The full fit comes first. `mohns_rho` is the mean, over the refits that converged, of
    (refit − full) / full in each refit's last year (Mohn 1999, ICES Journal of Marine Science 56: 473-488).
    """
    limits.PEELS.check(peels, "peels")
    config, target = parse_config(json.loads(result.attrs["config"])), result.attrs["target"]
    first, last = (int(year) for year in result["year"][[0, -1]])
    stopwatch, fits = Stopwatch(), [result]
    for peel in range(1, peels + 1):
        progress(Progress((peel - 1) / peels, f"Refitting up to {last - peel}"))
        try:
            fits.append(refit(data.between(first, last - peel), config, seed))
        except InputError as error:
            raise InputError(f"with data up to {last - peel}: {error}") from error
    kept = [
        each[["biomass", "fishing", "reference"]]
        .sel(taxon=target, quantity=REFERENCES, drop=True)
        .assign(converged=verdict(each).converged)
        for each in fits
    ]
    last_years = pd.Index(range(last, last - peels - 1, -1), name="last_year")
    peeled = xr.concat(kept, last_years, join="outer", data_vars="all", combine_attrs="drop")
    series = peeled[["biomass", "fishing"]].to_dataarray("of")
    change = series / series.isel(last_year=0, drop=True) - 1
    revision = change.sel(year=peeled["last_year"]).drop_vars("year")
    usable = revision.where(peeled["converged"] & np.isfinite(revision)).isel(last_year=slice(1, None))
    rho = usable.sum("last_year") / usable.count("last_year").where(lambda count: count > 0)
    peeled = peeled.assign(mohns_rho=rho).assign_attrs(model=result.attrs["model"], unit=result.attrs["unit"])
    failed = [str(year) for year in last_years[~peeled["converged"].to_numpy()]]
    warnings = (
        [f"The fit did not converge, or is unusable, with data up to {listed(failed)}."] if failed else []
    )
    about: dict[str, Any] = {"inputs": data.checksums, "settings": {**config.to_record(), "peels": peels}}
    return stamp(
        peeled,
        "production retrospective",
        stopwatch,
        seed=seed,
        warnings=[*data.warnings, *warnings],
        **about,
    )


@checks_arguments
def compare(results: Mapping[str, Fit], *, truth: Mapping[str, float] | None = None) -> pd.DataFrame:
    """A row per named fit, with q, K, MSY and their 95% limits, and a last row for the `truth` if given.

    The one-year peak of a mass-balance model has a column of its own, since it is not a sustainable yield.
    """
    rows = []
    for name, result in results.items():
        points = reference_points(result)
        row = {"model": name}
        for quantity in COMPARED:
            estimate, lower, upper = points.loc[quantity]
            row |= {quantity: estimate, f"{quantity}_lower": lower, f"{quantity}_upper": upper}
        peak = points["estimate"].get("one_year_peak", np.nan)
        rows.append(row | {"one_year_peak": peak, "converged": verdict(result).converged})
    if truth is not None and len(truth):
        rows.append({"model": "Truth", **{quantity: truth.get(quantity, np.nan) for quantity in COMPARED}})
    return pd.DataFrame(rows).set_index("model") if rows else pd.DataFrame()
