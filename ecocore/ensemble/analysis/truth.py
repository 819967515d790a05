"""The truth's draws and quantiles, alone or for two fits together."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.ensemble.inference.results import draws_of

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def pooled(draws: xr.DataArray) -> np.ndarray:
    """The values with one leading axis of draws, chain after chain."""
    leading = [dim for dim in ("chain", "draw") if dim in draws.dims]
    values = draws.transpose(*leading, ...).to_numpy()
    return values.reshape(-1, *values.shape[len(leading) :])


def quantiles_of(draws: xr.DataArray, probabilities: Sequence[float] = QUANTILES) -> xr.DataArray:
    """As `DataArray.quantile` over the draws, but several times quicker, since a slider waits for it."""
    wanted = np.asarray(probabilities, float)
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise InputError("a quantile lies between 0 and 1.")
    ordered = np.sort(np.moveaxis(pooled(draws), 0, -1))
    position = wanted * (ordered.shape[-1] - 1)
    below, above = (ordered[..., bound(position).astype(int)] for bound in (np.floor, np.ceil))
    dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
    coords = {name: coord for name, coord in draws.coords.items() if set(coord.dims) <= set(dims)}
    values = np.moveaxis(below + (above - below) * (position % 1), -1, 0)
    return xr.DataArray(values, {"quantile": wanted, **coords}, ["quantile", *dims])


def interpolated(quantiles: xr.DataArray, probabilities: Sequence[float]) -> xr.DataArray:
    """Other quantiles, read between the known ones along their normal scores, and beyond them likewise."""
    known, wanted = (
        np.array([*map(NormalDist().inv_cdf, p)]) for p in (quantiles["quantile"].values, probabilities)
    )
    above = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    share = xr.DataArray((wanted - known[above - 1]) / (known[above] - known[above - 1]), dims="quantile")
    low, high = (
        quantiles.isel(quantile=at).assign_coords(quantile=list(probabilities)) for at in (above - 1, above)
    )
    return low + (high - low) * share


def check_year(year: int, draws: xr.Dataset | xr.DataArray) -> int:
    years = draws["year"].to_numpy()
    if year not in years:
        raise InputError(f"{year} is not a year of this result, which runs from {years[0]} to {years[-1]}.")
    return int(year)


def posterior_of(result: xr.DataTree, purpose: str) -> xr.Dataset:
    """The draws of a full fit. A prior or a point estimate is refused."""
    if result.attrs.get("kind") != "fit":
        kind = "a point estimate" if result.attrs.get("kind") == "point_estimate" else "not a fit"
        raise InputError(f"{purpose} needs a full fit, and this result is {kind}.")
    return draws_of(result)


@checks_arguments
def truth_quantiles(result: xr.DataTree, *, probabilities: Sequence[float] = QUANTILES) -> xr.DataArray:
    """Quantiles of the truth y by (quantile, year, variable), on the model's scale (usually log tonnes).

    `result` is a fit, a point estimate or a prior predictive of the model of Spence et al. (2018).

    >>> truth_quantiles(result, probabilities=(0.1, 0.5, 0.9)).sel(year=2050)  # doctest: +SKIP
    """
    return quantiles_of(draws_of(result)["truth"], probabilities)


@checks_arguments
def compare_fits(first: xr.DataTree, second: xr.DataTree) -> xr.Dataset:
    """The truth under two results, for the years and variables that they share, on the model's scale.

    `truth` (fit, quantile, year, variable) holds both. `shift` is the second median minus the first, which
    for logs is the log of their ratio. `width_ratio` is the second 90% interval's width over the first's.

    >>> compare_fits(vague, agreed)["shift"].sel(year=2050)  # doctest: +SKIP
    """
    if any(first.attrs[key] != second.attrs[key] for key in ("log_scale", "unit")):
        raise InputError("these two results are on different scales, so they cannot be compared.")
    one, other = xr.align(truth_quantiles(first), truth_quantiles(second), join="inner")
    if one.size == 0:
        raise InputError("these two results have no variable and year in common.")
    both = xr.concat([one, other], "fit").assign_coords(fit=["first", "second"])
    median, width = both.sel(quantile=0.5, drop=True), both.sel(quantile=0.95) - both.sel(quantile=0.05)
    return xr.Dataset({"truth": both, "shift": median[1] - median[0], "width_ratio": width[1] / width[0]})
