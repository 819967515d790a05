"""Scenarios run over the retained webs, and what the groups do in them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits
from ecocore.core.distributions import LEVELS, QUANTILES
from ecocore.core.settings import NotNegative, Number, conform
from ecocore.foodweb.inference.ecosense import WebEnsemble
from ecocore.foodweb.inference.runs import YEARLY, Crew, Run, coordinates, stamped, unperturbed_end
from ecocore.foodweb.inputs.edits import Edit
from ecocore.foodweb.inputs.scenario import Scenario, calendar, with_burn_in, without_own_catch
from ecocore.foodweb.model.simulation import run_failure
from ecocore.results import Stopwatch

RESPONSES = {"burn-in": "response", "unperturbed": "response_to_unperturbed"}
_Multipliers = Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=limits.MULTIPLIERS)]


@checks_arguments
def run_scenario(
    webs: WebEnsemble,
    scenario: Scenario,
    *,
    after_burn_in: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Run every retained web through a scenario, going on from its state at the end of the burn-in.

    A scenario's years count from the start of the burn-in, as in Rpath, or with `after_burn_in` from its end.
    The result covers the years after the burn-in, numbered the same way unless they are calendar years.
    `scheduler` is as in `draw_webs`. In the web's unit of biomass:

    - `biomass` (in June) and `catch`, by draw, year and group;
    - `spawning_biomass` and `spawning_output`, by draw, year and age-structured species;
    - `fleet_catch` and, if the web has prices, the `value` of the landings, by draw, year and fleet;
    - `response`, by draw and group: the last month's biomass over that at the end of the burn-in;
    - `response_to_unperturbed`: the same over the last month's in that web left alone, which removes drift;
    - `failed`, by draw. A run that failed is NaN from that year on.

    >>> from ecocore import foodweb
    >>> webs = foodweb.draw_webs(foodweb.balance(foodweb.example()), keep=20)
    >>> doubled = foodweb.Scenario(30, [foodweb.Edit("FishingMultiplier", 2, group="Marrow cod")])
    >>> result = foodweb.run_scenario(webs, doubled, after_burn_in=True)
    >>> bool(foodweb.summarise_response(result, relative_to="unperturbed").loc["Marrow cod", "q50"] < 1)
    True
    """
    engine, burn_years = webs._engine, webs.settings.burn_years
    engine.load_kernels()
    stopwatch = Stopwatch()
    warnings = []
    if not after_burn_in and scenario.years <= burn_years:
        after_burn_in = True
        warnings.append(
            f"The scenario's {scenario.years} years would end within the burn-in of {burn_years}, so they "
            "are counted from the end of the burn-in."
        )
    whole = with_burn_in(scenario, burn_years, after_burn_in)
    crew = Crew(workers, scheduler)
    run = Run(webs, whole, crew, recorded_years=whole.years - burn_years, progress=progress)
    unperturbed = unperturbed_end(webs, whole.years, crew)
    variables = {
        **{name: (("draw", "year", YEARLY[name]), values) for name, values in run.yearly.items()},
        "response": (("draw", "group"), run.end / run.reference),
        "response_to_unperturbed": (("draw", "group"), run.end / unperturbed),
        "failed": ("draw", run.batch.failed),
    }
    years = np.arange(1, whole.years - burn_years + 1) + (0 if after_burn_in else burn_years)
    labels = {
        "year": np.array(calendar_years[burn_years:]) if (calendar_years := calendar(whole)) else years,
        "species": np.array([species.name for species in webs.balance.species], str),
        "fleet": np.array(webs.balance.fleets, str),
    }
    result = xr.Dataset(variables, coordinates(webs) | labels)
    settings = {"scenario": whole.to_record()}
    outcome = {"failed_runs": run.batch.failed.sum(), **run_failure(engine, run.batch)}
    return stamped(result, "ecosense", webs, stopwatch, settings, warnings + run.warnings, **outcome)


@checks_arguments
def response_curve(
    webs: WebEnsemble,
    fished: str,
    multipliers: Sequence[float],
    *,
    scenario: Scenario | None = None,
    workers: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Each group's response to several multiples of the fishing on one group, or by one fleet.

    The multiplier holds throughout `scenario`, whose years count from the end of the burn-in. By default that
    is 50 years with no other change. The result has `response` and `response_to_unperturbed`, as from
    `run_scenario`, and the last year's `catch`, by multiplier, draw and group. A rule on that group, or a
    catch given for it, is set aside.
    """
    multipliers = conform(_Multipliers, multipliers, "multipliers")
    # Each multiplier keeps three numbers for a group, and they are copied once.
    each = 48 * len(webs) * len(webs.balance.groups)
    advice = f"Give at most {limits.MOST_BYTES // each:,} for these webs."
    limits.check_memory(each * len(multipliers), f"{len(multipliers):,} multipliers", advice)
    base, burn_years, stopwatch = scenario or Scenario(50), webs.settings.burn_years, Stopwatch()
    base = without_own_catch(base, fished)
    target = "ForcedEffort" if fished in webs.balance.fleets else "FishingMultiplier"
    unperturbed = unperturbed_end(webs, burn_years + base.years, Crew(workers))
    columns, warnings, failures = [], [], []
    for done, multiplier in enumerate(multipliers):
        progress(Progress(done / len(multipliers), f"Running {multiplier:g} times the fishing"))
        level = replace(base, edits=(*base.edits, Edit(target, multiplier, group=fished)))
        run = Run(webs, level.delayed(burn_years), Crew(workers), recorded_years=1)
        catch = run.yearly["catch"][:, 0]
        columns.append((run.end / run.reference, run.end / unperturbed, catch))
        warnings += [f"At {multiplier:g} times the fishing: {warning}" for warning in run.warnings]
        failures.append(run_failure(webs._engine, run.batch))
    variables = zip((*RESPONSES.values(), "catch"), np.swapaxes(columns, 0, 1), strict=True)
    result = xr.Dataset(
        {name: (("multiplier", "draw", "group"), values) for name, values in variables},
        {"multiplier": np.array(multipliers), **coordinates(webs)},
    )
    settings = {"scenario": base.to_record(), "fished": fished, "multipliers": multipliers}
    failure = failures[0] if all(failures) else {}
    return stamped(result, "ecosense curve", webs, stopwatch, settings, warnings, **failure)


@checks_arguments
def summarise_response(
    result: xr.Dataset, *, relative_to: Literal["burn-in", "unperturbed"] = "burn-in", fall: float = 0.2
) -> pd.DataFrame:
    """By group, quantiles q05 to q95 of the response over the webs, and `chance_of_fall`.

    That is the share of webs in which the group ends more than `fall` (0.2 is 20%) below its reference.
    `relative_to` is "burn-in" or "unperturbed". `runs` counts the webs used, which leaves out failed runs.
    """
    if RESPONSES[relative_to] not in result or result[RESPONSES[relative_to]].ndim != 2:
        raise InputError("must be from run_scenario, or one multiplier of response_curve.", place="result")
    ratios, fall = result[RESPONSES[relative_to]].values, conform(Number, fall, "fall")
    ratios = ratios[np.isfinite(ratios).all(axis=1)]
    table = pd.DataFrame(quantiles(ratios).T, pd.Index(result["group"].values, name="Group"), list(QUANTILES))
    table["chance_of_fall"] = (ratios < 1 - fall).mean(axis=0) if len(ratios) else np.nan
    table["runs"] = len(ratios)
    return table


def response_gap(one: xr.Dataset, other: xr.Dataset) -> float:
    """The largest difference between two results in any quantile of any group's response.

    It is relative to that quantile, or to no change if that is larger. Infinite if they cannot be compared.
    """
    if not np.array_equal(one["group"], other["group"]):
        return np.inf
    both = [[quantiles(result[name].values) for name in RESPONSES.values()] for result in (one, other)]
    first, second = np.array(both)
    gaps = np.abs(first - second) / np.maximum(first, 1)
    return float(np.where(np.isnan(first) & np.isnan(second), 0, np.nan_to_num(gaps, nan=np.inf)).max())


def quantiles(values: np.ndarray) -> np.ndarray:
    """`QUANTILES` over the first axis, leaving out the rows with a missing value."""
    whole = values[np.isfinite(values).all(axis=tuple(range(1, values.ndim)))]
    if not len(whole):
        return np.full((len(QUANTILES), *values.shape[1:]), np.nan)
    return np.quantile(whole, LEVELS, axis=0)
