"""What assessors ask of a fit of either kind: reference points, status, a retrospective and a comparison."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ecocore.core import limits
from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.progress import OnProgress, Progress, ignore_progress
from ecocore.production.inference.fitting import fit
from ecocore.production.inference.mass_balance_summary import Z_95
from ecocore.production.inputs.configs import parse_config
from ecocore.production.inputs.data import ProductionData

QUADRANTS = ("healthy", "overfishing", "overfished", "overfished and overfishing")
COMPARED = ["q", "K", "MSY"]


@checks_arguments
def reference_points(result: xr.Dataset) -> pd.DataFrame:
    """A row per quantity (K, q, MSY, B_MSY, F_MSY and any one-year peak): estimate, lower, upper (95%).

    MSY is the largest catch at a steady state under constant fishing, and NaN if the yield has no maximum.

    >>> reference_points(fit(example(), "one_species")).loc["MSY", "lower"] > 0
    np.True_
    """
    estimate = result["reference"].to_series()
    if "reference_log_se" in result:
        lower, upper = (estimate * np.exp(z * result["reference_log_se"].to_numpy()) for z in (-Z_95, Z_95))
    else:
        lower, upper = np.quantile(result["reference_draws"], [0.025, 0.975], axis=0)
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})


def has_msy(result: xr.Dataset) -> bool:
    """Whether a fit has an MSY, with draws of it."""
    return bool(result["reference_draws"].sel(quantity="MSY").notnull().all())


@checks_arguments
def stock_status(result: xr.Dataset, projection: xr.Dataset | None = None) -> xr.Dataset:
    """The axes of a Kobe plot for the target: over the fitted years, or else over those of a projection.

    `biomass_ratio` is B / B_MSY and `fishing_ratio` is F / F_MSY, each (draw, year). `probability` (year,
    quadrant) is the share of draws in each quadrant: overfished is B < B_MSY, and overfishing is F > F_MSY.

    >>> stock_status(fit(example(), "one_species"))["probability"].sel(year=2025, quadrant="healthy")
    """
    reference = result["reference_draws"]
    if not has_msy(result):
        reason = "has no MSY" if result.attrs["converged"] else "did not converge"
        raise InputError(f"this fit {reason}, so there is nothing to measure the stock's status against.")
    series = (result if projection is None else projection).sel(taxon=result.attrs["target"], drop=True)
    biomass = series["biomass_draws"] / reference.sel(quantity="B_MSY", drop=True)
    fishing = series["fishing_draws"] / reference.sel(quantity="F_MSY", drop=True)
    quadrant = 2 * (biomass.to_numpy() < 1) + (fishing.to_numpy() > 1)
    shares = (quadrant[..., None] == np.arange(len(QUADRANTS))).mean(axis=0)
    return xr.Dataset(
        {"biomass_ratio": biomass, "fishing_ratio": fishing, "probability": (("year", "quadrant"), shares)},
        coords={"quadrant": list(QUADRANTS)},
    )


@checks_arguments
def retrospective(
    data: ProductionData,
    result: xr.Dataset,
    *,
    peels: int = 5,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Refit `result`'s model to `data` without the last 1 to `peels` years.

    Returns the target's `biomass` and `fishing` (last_year, year) and each refit's `reference` points and
    `converged` flag. The full fit comes first. `mohns_rho` is the mean, over the refits that converged, of
    (refit − full) / full in each refit's last year (Mohn 1999, ICES Journal of Marine Science 56: 473-488).

    >>> float(retrospective(example(), fit(example(), "one_species"))["mohns_rho"].sel(of="biomass"))
    """
    limits.PEELS.check(peels, "peels")
    config, target = parse_config(json.loads(result.attrs["config"])), result.attrs["target"]
    first, last = (int(year) for year in result["year"][[0, -1]])
    fits = [result]
    for peel in range(1, peels + 1):
        progress(Progress((peel - 1) / peels, f"Refitting up to {last - peel}"))
        try:
            fits.append(fit(data.between(first, last - peel), config, seed=seed))
        except InputError as error:
            raise InputError(f"with data up to {last - peel}: {error}") from error
    kept = [
        each[["biomass", "fishing", "reference"]]
        .sel(taxon=target, quantity=["K", "q", "MSY", "B_MSY", "F_MSY"], drop=True)
        .assign(converged=bool(each.attrs["converged"]))
        for each in fits
    ]
    last_years = pd.Index(range(last, last - peels - 1, -1), name="last_year")
    peeled = xr.concat(kept, last_years, join="outer", data_vars="all", combine_attrs="drop")
    series = peeled[["biomass", "fishing"]].to_dataarray("of")
    revision = (
        (series / series.isel(last_year=0, drop=True) - 1).sel(year=peeled["last_year"]).drop_vars("year")
    )
    usable = revision.where(peeled["converged"] & np.isfinite(revision)).isel(last_year=slice(1, None))
    rho = usable.sum("last_year") / usable.count("last_year").where(lambda count: count > 0)
    return peeled.assign(mohns_rho=rho).assign_attrs(model=result.attrs["model"], unit=result.attrs["unit"])


@checks_arguments
def compare(results: Mapping[str, xr.Dataset], *, truth: Mapping[str, float] | None = None) -> pd.DataFrame:
    """A row per named fit, with q, K, MSY and their 95% limits, and a last row for the `truth` if given.

    The one-year peak of a mass-balance model has a column of its own, since it is not a sustainable yield.

    >>> data = example()
    >>> compare({name: fit(data, name) for name in ("one_species", "two_species")}, truth=data.truth)
    """
    rows = []
    for name, result in results.items():
        points = reference_points(result)
        row = {"model": name}
        for quantity in COMPARED:
            estimate, lower, upper = points.loc[quantity]
            row |= {quantity: estimate, f"{quantity}_lower": lower, f"{quantity}_upper": upper}
        peak = points["estimate"].get("one_year_peak", np.nan)
        rows.append(row | {"one_year_peak": peak, "converged": bool(result.attrs["converged"])})
    if truth:
        rows.append({"model": "Truth", **{quantity: truth.get(quantity, np.nan) for quantity in COMPARED}})
    return pd.DataFrame(rows).set_index("model") if rows else pd.DataFrame()
