"""The chance that stocks fall below given levels, singly and together."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ecocore.core.arguments import checks_arguments
from ecocore.core.errors import InputError
from ecocore.core.words import suggestion
from ecocore.ensemble.analysis.truth import check_year, pooled
from ecocore.ensemble.inference.results import draws_of
from ecocore.ensemble.inputs.data import EnsembleData

JOINT_EVENTS = {
    "at_least_one": "At least one of them",
    "each": "Each of them, in some year",
    "all_at_once": "All of them in the same year",
}
_BATCHES = 32


@checks_arguments
def chance_below(
    result: xr.DataTree, levels: Mapping[str, float], *, years: int | Sequence[int]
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

    >>> chance_below(result, {"Marrow cod": 100_000}, years=(2030, 2040))["chance"]  # doctest: +SKIP
    """
    truth = draws_of(result)["truth"]
    first, last = (check_year(year, truth) for year in np.atleast_1d(years)[[0, -1]])
    if first > last:
        raise InputError(f"the range of years runs backwards, from {first} to {last}.")
    if not levels:
        raise InputError("give a level for at least one variable.")
    known = list(truth["variable"].to_numpy())
    limits = [
        _on_model_scale(name, level, known, result.attrs["log_scale"]) for name, level in levels.items()
    ]

    calendar = truth["year"].to_numpy()
    below = (pooled(truth)[..., [known.index(name) for name in levels]]) < limits
    in_range = below[:, (calendar >= first) & (calendar <= last)]
    ever = np.asarray(in_range.any(axis=1))
    joint = np.column_stack([ever.any(axis=1), ever.all(axis=1), np.any(in_range.all(axis=2), axis=1)])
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
        attrs={"first_year": first, "last_year": last, "draws": len(below)},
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
    if not math.isfinite(level):
        raise InputError("the level must be a finite number.", place=name)
    if log_scale and level <= 0:
        raise InputError(f"the level must be greater than zero, but is {level:g}.", place=name)
    return math.log(level) if log_scale else level


def _standard_error(events: np.ndarray) -> np.ndarray:
    """Of each column's mean. Runs of neighbouring draws absorb their autocorrelation."""
    batches = np.array_split(events, min(_BATCHES, len(events)))
    means = np.array([batch.mean(axis=0) for batch in batches])
    return means.std(axis=0) / math.sqrt(max(len(means) - 1, 1))
