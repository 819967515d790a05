"""Scenarios run over the retained webs, and what the groups do in them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from ecocore.core import InputError, OnProgress, Progress, checks_arguments, ignore_progress, limits
from ecocore.core.distributions import LEVELS, QUANTILES
from ecocore.core.frames import frame_to_record
from ecocore.core.settings import NotNegative, Number, conform
from ecocore.foodweb.inference.ecosense import WebEnsemble
from ecocore.foodweb.inference.sampling import starting_pedigree
from ecocore.foodweb.inputs.scenario import Edit, Scenario, parameter_edits
from ecocore.foodweb.inputs.settings import bytes_per_run, check_room_for_runs
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.forcing import build_forcing, first_forced_month
from ecocore.foodweb.model.simulation import run_cautions, run_failure
from ecocore.numerics.lanes import WIDTH
from ecocore.numerics.parallel import on_threads, thread_count
from ecocore.results import Stopwatch, stamp

RESPONSES = {"burn-in": "response", "unperturbed": "response_to_unperturbed"}
_YEARLY = {"biomass": "group", "catch": "group", "spawning_biomass": "species", "spawning_output": "species"}
_MOST_WEBS_PER_PIECE = 64
# A result's file is made in memory beside it, so larger yearly records keep seven digits and half the room.
_MOST_BYTES_AT_FULL_PRECISION = 200_000_000
_Multipliers = Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=limits.MULTIPLIERS)]


@checks_arguments
def run_scenario(
    webs: WebEnsemble,
    scenario: Scenario,
    *,
    after_burn_in: bool = False,
    workers: int | None = None,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Run every retained web through a scenario, going on from its state at the end of the burn-in.

    A scenario's years count from the start of the burn-in, as in Rpath, or with `after_burn_in` from its end.
    The result covers the years after the burn-in, numbered the same way. In the web's unit of biomass:

    - `biomass` (in June) and `catch`, by draw, year and group;
    - `spawning_biomass` and `spawning_output`, by draw, year and age-structured species;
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
    whole = scenario.delayed(burn_years) if after_burn_in else scenario
    run = _Run(webs, whole, workers, recorded_years=whole.years - burn_years, progress=progress)
    if not any(edit.is_forcing for edit in whole.edits):
        webs._unperturbed_ends[whole.years] = run.end
    if run.forced_in_burn_in:
        warnings.append(
            "The scenario acts before the burn-in ends. Webs were retained without it and then run again "
            "from the start, so the end of the burn-in is a state that the scenario has already changed."
        )

    unperturbed = _unperturbed_end(webs, whole.years, workers)
    variables = {
        **{name: (("draw", "year", by), run.yearly[name]) for name, by in _YEARLY.items()},
        "response": (("draw", "group"), run.end / run.reference),
        "response_to_unperturbed": (("draw", "group"), run.end / unperturbed),
        "failed": ("draw", run.batch.failed),
    }
    years = np.arange(1, whole.years - burn_years + 1) + (0 if after_burn_in else burn_years)
    species = np.array([species.name for species in webs.balance.species], str)
    result = xr.Dataset(variables, _coordinates(webs) | {"year": years, "species": species})
    settings = {"scenario": whole.to_record()}
    outcome = {"failed_runs": run.batch.failed.sum(), **run_failure(engine, run.batch)}
    return _stamped(result, "ecosense", webs, stopwatch, settings, warnings + run.warnings, **outcome)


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
    `run_scenario`, and the last year's `catch`, by multiplier, draw and group.
    """
    multipliers = conform(_Multipliers, multipliers, "multipliers")
    # Each multiplier keeps three numbers for a group, and they are copied once.
    each = 48 * len(webs) * len(webs.balance.groups)
    advice = f"Give at most {limits.MOST_BYTES // each:,} for these webs."
    limits.check_memory(each * len(multipliers), f"{len(multipliers):,} multipliers", advice)
    base, burn_years, stopwatch = scenario or Scenario(50), webs.settings.burn_years, Stopwatch()
    target = "ForcedEffort" if fished in webs.balance.fleets else "FishingMultiplier"
    unperturbed = _unperturbed_end(webs, burn_years + base.years, workers)
    columns, warnings, failures = [], [], []
    for done, multiplier in enumerate(multipliers):
        progress(Progress(done / len(multipliers), f"Running {multiplier:g} times the fishing"))
        level = replace(base, edits=(*base.edits, Edit(target, multiplier, group=fished)))
        run = _Run(webs, level.delayed(burn_years), workers, recorded_years=1)
        catch = run.yearly["catch"][:, 0]
        columns.append((run.end / run.reference, run.end / unperturbed, catch))
        warnings += [f"At {multiplier:g} times the fishing: {warning}" for warning in run.warnings]
        failures.append(run_failure(webs._engine, run.batch))
    variables = zip((*RESPONSES.values(), "catch"), np.swapaxes(columns, 0, 1), strict=True)
    result = xr.Dataset(
        {name: (("multiplier", "draw", "group"), values) for name, values in variables},
        {"multiplier": np.array(multipliers), **_coordinates(webs)},
    )
    settings = {"scenario": base.to_record(), "fished": fished, "multipliers": multipliers}
    failure = failures[0] if all(failures) else {}
    return _stamped(result, "ecosense curve", webs, stopwatch, settings, warnings, **failure)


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


class _Run:
    """The retained webs through one scenario, whose years count from the start of the burn-in.

    `reference` and `end` are the monthly records that close the burn-in and the run.
    """

    def __init__(
        self,
        webs: WebEnsemble,
        scenario: Scenario,
        workers: int | None,
        *,
        recorded_years: int,
        progress: OnProgress = ignore_progress,
    ) -> None:
        scenario.check(webs.balance.web)
        if parameter_edits(scenario) not in ((), webs._parameter_edits):
            cause = "this scenario changes parameters, and the webs were drawn around other values."
            raise InputError(f"{cause} Draw them again, giving draw_webs this scenario.", file=scenario.file)
        check_room_for_runs(len(webs), len(webs.balance.groups), recorded_years, scenario.file)

        engine, forcing = webs._engine, build_forcing(webs._engine.model, scenario)
        burnt, months = 12 * webs.settings.burn_years, 12 * scenario.years
        first_recorded = months - 12 * recorded_years
        self.forced_in_burn_in = first_forced_month(engine.model, forcing) < burnt
        self.batch = engine.restart(webs._retained) if self.forced_in_burn_in else webs._retained.branch()
        # Each is an array of its own, which a file can then take without a copy.
        sizes = {"group": len(webs.balance.groups), "species": len(webs.balance.species)}
        is_large = len(webs) * bytes_per_run(sizes["group"], recorded_years) > _MOST_BYTES_AT_FULL_PRECISION
        precision = np.float32 if is_large else np.float64
        self.yearly = {
            name: np.empty((len(webs), recorded_years, sizes[by]), precision) for name, by in _YEARLY.items()
        }
        self.reference = np.empty((len(webs), len(engine.model.kind) - 1))

        def last_record(batch: Batch) -> np.ndarray:
            return np.where(batch.failed[:, None], np.nan, engine.state(batch.states, "recorded")[:, 1:])

        size = min(_MOST_WEBS_PER_PIECE, WIDTH * -(-len(webs) // (WIDTH * thread_count(workers))))

        def run_piece(number: int) -> None:
            rows = slice(number * size, (number + 1) * size)
            batch = self.batch[rows]
            if self.forced_in_burn_in:
                engine.advance(batch, forcing, range(burnt))
            self.reference[rows] = last_record(batch)
            engine.advance(batch, forcing, range(burnt, first_recorded))
            records = engine.new_records(len(batch), recorded_years, "spawning_output")
            engine.advance(batch, forcing, range(first_recorded, months), records=records)
            for name, by in _YEARLY.items():
                self.yearly[name][rows] = engine.ledger(records, name)[..., 1 if by == "group" else 0 :]

        pieces = -(-len(webs) // size)
        for done, _ in enumerate(on_threads(run_piece, pieces, workers), 1):
            progress(Progress(done / pieces, f"Running the scenario on {len(webs):,} webs"))
        self.end = last_record(self.batch)
        self.warnings = run_cautions(engine, self.batch)
        if failed := self.batch.failed.sum():
            self.warnings.append(f"{failed} of {len(webs)} runs failed, and are left out of the quantiles.")


def _unperturbed_end(webs: WebEnsemble, years: int, workers: int | None) -> np.ndarray:
    if years not in webs._unperturbed_ends:
        webs._unperturbed_ends[years] = _Run(webs, Scenario(years), workers, recorded_years=0).end
    return webs._unperturbed_ends[years]


def _stamped(
    result: xr.Dataset,
    command: str,
    webs: WebEnsemble,
    stopwatch: Stopwatch,
    settings: dict[str, Any],
    warnings: list[str],
    **extra: Any,
) -> xr.Dataset:
    """Attach the record of the runs, together with that of the draws which they went on from."""
    has_own_pedigree = np.array_equal(webs.pedigree, starting_pedigree(webs.balance))
    return stamp(
        result,
        command,
        stopwatch,
        inputs=webs.balance.web.checksums,
        settings={
            **webs.settings.to_record(),
            "match_rpath": webs.balance.match_rpath,
            "draws": len(webs._outcomes),
            **settings,
            "edited_pedigree": None if has_own_pedigree else frame_to_record(webs.pedigree),
        },
        seed=webs.seed,
        warnings=[*webs.warnings, *warnings],
        retained=len(webs),
        **extra,
        failures_by_group=webs.failures.to_dict(),
        cpu_seconds=webs.cpu_seconds + stopwatch.cpu_seconds,
        wall_seconds=webs.wall_seconds + stopwatch.wall_seconds,
    )


def _coordinates(webs: WebEnsemble) -> dict[str, np.ndarray]:
    return {"draw": webs._draw_numbers, "group": np.array(webs.balance.groups)}
