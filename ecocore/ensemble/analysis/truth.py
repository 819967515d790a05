"""The truth in a result: its quantiles, the chance that it falls below a level, and two fits compared."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from ecocore.core import InputError, checks_arguments, suggestion
from ecocore.core.distributions import LEVELS
from ecocore.core.settings import Number, Positive, Share, Whole, conform
from ecocore.ensemble.inference.results import EnsembleResult, draws_of
from ecocore.ensemble.inputs.data import EnsembleData
from ecocore.results import convergence

JOINT_EVENTS = {
    "at_least_one": "At least one of them",
    "each": "Each of them, in some year",
    "all_at_once": "All of them in the same year",
}
_BATCHES = 32
_Years = Annotated[list[Whole], Field(min_length=1)]


def pooled(draws: xr.DataArray) -> np.ndarray:
    """The values with one leading axis of draws, chain after chain."""
    leading = [dim for dim in ("chain", "draw") if dim in draws.dims]
    values = draws.transpose(*leading, ...).to_numpy()
    return values.reshape(-1, *values.shape[len(leading) :])


def quantiles_of(draws: xr.DataArray, probabilities: Sequence[float] = LEVELS) -> xr.DataArray:
    """As `DataArray.quantile` over the draws, but several times quicker, since a slider waits for it."""
    wanted = np.array(conform(list[Share], probabilities, "quantiles"))
    ordered = np.sort(np.moveaxis(pooled(draws), 0, -1))
    position = wanted * (ordered.shape[-1] - 1)
    below, above = (ordered[..., bound(position).astype(int)] for bound in (np.floor, np.ceil))
    dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
    coords = {name: coord for name, coord in draws.coords.items() if set(coord.dims) <= set(dims)}
    values = np.moveaxis(below + (above - below) * (position % 1), -1, 0)
    return xr.DataArray(values, {"quantile": wanted, **coords}, ["quantile", *dims])


def interpolated(quantiles: xr.DataArray, probabilities: Sequence[float]) -> xr.DataArray:
    """Other quantiles, read between the known ones along their normal scores, and beyond them likewise."""
    scores = np.vectorize(NormalDist().inv_cdf, otypes=[float])
    known, wanted = scores(quantiles["quantile"].values), scores(probabilities)
    above = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    share = xr.DataArray((wanted - known[above - 1]) / (known[above] - known[above - 1]), dims="quantile")
    low, high = (
        quantiles.isel(quantile=at).assign_coords(quantile=list(probabilities)) for at in (above - 1, above)
    )
    return low + (high - low) * share


def check_year(year: int | None, draws: xr.Dataset | xr.DataArray) -> int:
    """A year of the draws, by default the last."""
    years = draws["year"].to_numpy()
    year = conform(Whole, years[-1] if year is None else year, "year")
    if year not in years:
        raise InputError(f"{year} is not a year of this result, which runs from {years[0]} to {years[-1]}.")
    return year


def inherited(*results: xr.DataTree) -> dict[str, Any]:
    """The attributes by which an analysis of these fits can be labelled, and flagged if it must be."""
    attrs = {key: results[-1].attrs[key] for key in ("data", "log_scale", "unit") if key in results[-1].attrs}
    judged = [convergence(result) for result in results]
    return attrs | {"converged": int(all(each.converged or each.kind == "prior" for each in judged))}


def posterior_of(result: xr.DataTree, purpose: str) -> xr.Dataset:
    """The draws of a full fit. A prior or a point estimate is refused."""
    if result.attrs.get("kind") != "fit":
        kind = "a point estimate" if result.attrs.get("kind") == "point_estimate" else "not a fit"
        raise InputError(f"{purpose} needs a full fit, and this result is {kind}.")
    return draws_of(result)


@checks_arguments
def truth_quantiles(result: EnsembleResult, *, probabilities: Sequence[float] = LEVELS) -> xr.DataArray:
    """Quantiles of the truth y by (quantile, year, variable), on the model's scale (usually log tonnes).

    `result` is a fit, a point estimate or a prior predictive of the model of Spence et al. (2018).
    """
    return quantiles_of(draws_of(result)["truth"], probabilities).assign_attrs(inherited(result))


@checks_arguments
def compare_fits(first: EnsembleResult, second: EnsembleResult) -> xr.Dataset:
    """The truth under two results, for the years and variables that they share, on the model's scale.

    `truth` (fit, quantile, year, variable) holds both. `shift` is the second median minus the first, which
    for logs is the log of their ratio. `width_ratio` is the second 90% interval's width over the first's.
    """
    if any(first.attrs[key] != second.attrs[key] for key in ("log_scale", "unit")):
        raise InputError("these two results are on different scales, so they cannot be compared.")
    one, other = xr.align(*(quantiles_of(draws_of(each)["truth"]) for each in (first, second)), join="inner")
    if one.size == 0:
        raise InputError("these two results have no variable and year in common.")
    both = xr.concat([one, other], "fit").assign_coords(fit=["first", "second"])
    return xr.Dataset({"truth": both, **contrast(other, one)}, attrs=inherited(first, second))


def contrast(truth: xr.DataArray, reference: xr.DataArray) -> dict[str, xr.DataArray]:
    """From two sets of quantiles, the shift of the median and the ratio of the 90% intervals' widths."""
    width, reference_width = (q.sel(quantile=0.95) - q.sel(quantile=0.05) for q in (truth, reference))
    return {"shift": (truth - reference).sel(quantile=0.5, drop=True), "width_ratio": width / reference_width}


@checks_arguments
def chance_below(
    result: EnsembleResult, levels: Mapping[str, float], *, years: int | Sequence[int]
) -> xr.Dataset:
    """The share of draws in which the truth is below a level, in one year or in any year of a range.

    `levels` gives each variable's level in the data's own unit: tonnes, not log tonnes. `years` is one year,
    or the first and last of a range. Whole paths are counted, so dependence between years and between
    variables is respected. The result holds:

    - `chance` (variable): P(y_ti < level_i for some t in the range);
    - `joint_chance` (event): that this befalls `at_least_one` variable or `each` of them, or that they are
      below `all_at_once` in some year;
    - `chance_error` and `joint_chance_error`: Monte Carlo standard errors, by batch means (Flegal, Haran and
      Jones 2008);
    - `by_year` (year, variable) and `joint_by_year` (year, event): the same for each single year.

    Chances are no better than the ribbons. If the result has a group "track_record", as that of `ensemble
    fit --track-record` does, the attribute of that name repeats its summary.

    >>> from ecocore import ensemble
    >>> result = ensemble.point_estimate(ensemble.example())
    >>> chances = ensemble.analysis.chance_below(result, {"Marrow cod": 100_000}, years=(2030, 2040))
    >>> chances["by_year"].dims
    ('year', 'variable')
    """
    truth = draws_of(result)["truth"]
    span = conform(_Years, years if np.iterable(years) else [years], "years")
    first, last = check_year(span[0], truth), check_year(span[-1], truth)
    if first > last:
        raise InputError(f"the range of years runs backwards, from {first} to {last}.")
    if not len(levels):
        raise InputError("give a level for at least one variable.")
    known, log_scale = list(truth["variable"].to_numpy()), result.attrs["log_scale"]
    limits = [_on_model_scale(name, level, known, log_scale) for name, level in levels.items()]

    calendar = truth["year"].to_numpy()
    below = (pooled(truth)[..., [known.index(name) for name in levels]]) < limits
    in_range = below[:, (calendar >= first) & (calendar <= last)]
    ever = np.asarray(in_range.any(axis=1))
    joint = np.column_stack([ever.any(axis=1), ever.all(axis=1), np.any(in_range.all(axis=2), axis=1)])
    is_tested = "track_record" in result.children
    record = {"track_record": result["track_record"].attrs["summary"]} if is_tested else {}
    some, every = below.any(axis=2).mean(axis=0), below.all(axis=2).mean(axis=0)
    return xr.Dataset(
        {
            "level": ("variable", np.array(list(levels.values()), float)),
            "chance": ("variable", ever.mean(axis=0)),
            "chance_error": ("variable", _standard_error(ever)),
            "joint_chance": ("event", joint.mean(axis=0)),
            "joint_chance_error": ("event", _standard_error(joint)),
            "by_year": (("year", "variable"), below.mean(axis=0)),
            "joint_by_year": (("year", "event"), np.column_stack([some, every, every])),
        },
        coords={"variable": list(levels), "event": list(JOINT_EVENTS), "year": calendar},
        attrs={"first_year": first, "last_year": last, "draws": len(below), **record, **inherited(result)},
    )


def lowest_levels(data: EnsembleData) -> dict[str, float]:
    """Each variable's lowest observation (or a simulator's, if it has none), rounded, in the data's unit."""
    levels = {}
    for name in data.variables:
        lows = [source.values[name].min() for source in data.sources if name in source.values]
        lowest = next((low for low in lows if not math.isnan(low)), 0)
        levels[name] = float(f"{math.exp(min(lowest, 700)) if data.log_scale else lowest:.3g}")
    return levels


def _on_model_scale(name: str, level: float, known: list[str], log_scale: bool) -> float:
    if name not in known:
        raise InputError(f"'{name}' is not a variable of this result.{suggestion(name, known)}")
    level = conform(Positive if log_scale else Number, level, f"the level of {name}")
    return math.log(level) if log_scale else level


def _standard_error(events: np.ndarray) -> np.ndarray:
    """Of each column's mean. Runs of neighbouring draws absorb their autocorrelation."""
    batches = np.array_split(events, min(_BATCHES, len(events)))
    means = np.array([batch.mean(axis=0) for batch in batches])
    return means.std(axis=0) / math.sqrt(max(len(means) - 1, 1))
