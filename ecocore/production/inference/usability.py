"""Whether a fit that converged means anything. Converging shows only that the search came to rest."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ecocore.core.distributions import Distribution, central
from ecocore.production.inputs.continuous import CONTINUOUS
from ecocore.production.model.future import HIGHEST_FISHING

CONFLICT_SDS = 2.5
_WIDEST_RATIO = 1000
# Laplace's approximation is about one path, and without an index the plausible paths soon differ widely.
_MOST_YEARS_WITHOUT_INDEX = 10


def why_unusable(fit: xr.Dataset) -> str:
    """A sentence with the fault and its likely cause, or nothing for a fit that can be used."""
    fault, remedy = fault_in(fit)
    return fault and f"The fit is unusable: {fault}. {remedy}."


def fault_in(fit: xr.Dataset) -> tuple[str, str]:
    """What makes a fit unusable, if anything does, and what to do about it."""
    stock = fit.sel(taxon=fit.attrs["target"])
    own = (fit["index_taxon"] == fit.attrs["target"]).to_numpy()
    indices = fit["index_observed"].isel(index=own) if own.any() else fit["index_observed"]
    last, last_indexed = int(fit["year"][-1]), int(indices.dropna("year", how="all")["year"][-1])
    if fit.attrs["kind"] != "classic" and last - last_indexed > _MOST_YEARS_WITHOUT_INDEX:
        return (
            f"the index ends in {last_indexed} and the catches in {last}, so nothing shows how the "
            "stock stands now",
            f"Add a later index, end the model in {last_indexed}, or fit a classic model",
        )
    if (hardest := float(stock["fishing"].max())) > HIGHEST_FISHING:
        year = stock["fishing"].to_series().idxmax()
        return (
            f"it needs a fishing rate of {hardest:.3g} a year in {year}, which would take almost the "
            "whole stock",
            "The model's stock is probably too small or too slow for these catches. Check that year's catch, "
            "and the priors on size and growth",
        )
    if too_wide := _widest(stock, last):
        return (
            f"the 95% interval for {too_wide}",
            "The index probably has too little rise and fall to show what the catches did to the stock. "
            "Narrow the priors on size and growth",
        )
    return "", ""


def _widest(stock: xr.Dataset, last: int) -> str:
    draws = {name: stock["reference_draws"].sel(quantity=name) for name in ("K", "MSY")}
    draws[f"the biomass in {last}"] = stock["biomass_draws"].isel(year=-1)
    if stock.attrs["kind"] == CONTINUOUS:
        draws["F_MSY"] = stock["reference_draws"].sel(quantity="F_MSY")
    for name, values in draws.items():
        low, high = np.quantile(np.clip(values, 1e-300, 1e300), central(0.95))
        if np.log(high) - np.log(low) > np.log(_WIDEST_RATIO):
            return f"{name} runs from {low:.2g} to {high:.2g}"
    return ""


def prior_conflicts(fit: xr.Dataset, priors: Mapping[str, Distribution]) -> Iterator[str]:
    """A sentence for each estimate of a one-stock model that lies far out in the tail of its prior."""
    for name, key in {"r": "r", "K": "k", "depletion": "depletion", "process_sd": "process"}.items():
        prior, estimate = priors.get(key), float(fit["estimate"].sel(parameter=name))
        if prior and abs(prior.score(estimate)) > CONFLICT_SDS:
            yield (
                f"The data pull {name} to {estimate:.3g}, far from its prior median of {prior.centre:.3g}. "
                "Check that prior against the data."
            )
