"""One run of a balanced web through a scenario, and what can go wrong in it."""

from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ecocore.core import OnProgress, Progress, checks_arguments, ignore_progress, listed
from ecocore.foodweb.inputs.edits import OUTSIDE, Edit
from ecocore.foodweb.inputs.scenario import Scenario, calendar, parameter_edits, scenario_cautions
from ecocore.foodweb.inputs.settings import Method
from ecocore.foodweb.inputs.web import example
from ecocore.foodweb.kernels.arrays import Forcing
from ecocore.foodweb.kernels.stepping import JUNE
from ecocore.foodweb.model.assessment import needs_unfished, seen_per_biomass, unfished_biomass
from ecocore.foodweb.model.balance import Balance
from ecocore.foodweb.model.balancing import balance
from ecocore.foodweb.model.batch import Batch
from ecocore.foodweb.model.drift import step_advice, web_warnings
from ecocore.foodweb.model.engine import Engine
from ecocore.foodweb.model.forcing import build_forcing
from ecocore.foodweb.model.parameters import build_model
from ecocore.results import Stopwatch, stamp

_MONTHS_PER_REPORT = 1200
_BLOWN_UP = 1e8


@checks_arguments
def simulate(
    balanced: Balance,
    scenario: Scenario,
    *,
    method: Method | None = None,
    seed: int = 0,
    progress: OnProgress = ignore_progress,
) -> xr.Dataset:
    """Run the Ecosim dynamics from the balance.

    Each group gains its intake, less the shares respired and unassimilated, and loses what is eaten, caught
    or dies otherwise. A link's flow is Q = Q* v x^s D / (D - 1 + x^s) V / (V - 1 + v), where x and v are prey
    and feeder relative to the balance.

    `method` is "Rosenbrock" (adaptive steps), "AB" (one Adams-Bashforth step a month) or "RK4". The default
    is the first, or "AB" for a balance that matches Rpath. A web that is not at rest says so in its warnings.
    `seed` is for the errors of harvest rules.

    In the web's unit of biomass, the result holds:

    - `biomass` (the record of June, not a mean), `catch` (landed or discarded) and `QB`, by year and group;
    - `spawning_biomass` (of the mature fish) and `spawning_output` (their weight above that at maturity,
      Rpath's SpawnBio), by year and age-structured species;
    - `fleet_catch`, `landings` and, if the web has prices, their `value`, by year and fleet;
    - `monthly_biomass`, `monthly_catch` and `monthly_link_catch`;
    - `end_biomass` and `end_foraging_time`, and the attribute `crash_year`, -1 if no group failed.

    The years count from 1, unless the scenario has calendar years.

    Source: Lucey, Gaichas and Aydin (2020), Ecological Modelling 427, 109057.

    >>> from ecocore.foodweb import Edit, Scenario, balance, example, simulate
    >>> closure = Scenario(20, [Edit("ForcedEffort", 0, group="Demersal trawlers")])
    >>> cod = simulate(balance(example()), closure).biomass.sel(group="Marrow cod")
    >>> bool(cod[-1] > cod[0])
    True
    """
    model = build_model(balanced, scenario)
    engine = Engine(model, method)
    engine.load_kernels()
    stopwatch = Stopwatch()
    forcing = build_forcing(model, scenario)
    batch, months = engine.start(model.base), 12 * scenario.years
    records = engine.new_records(1, months)
    if scenario.cap_share is not None:
        engine.state(batch.states, "cap_unit")[:, 0] = engine.unforced_catch(batch)
    unfished = _unfished(balanced, parameter_edits(scenario), method) if needs_unfished(scenario) else None
    seen = seen_per_biomass(engine, scenario, unfished, seed, [0])
    for start in range(0, months, _MONTHS_PER_REPORT):
        progress(Progress(start / months, f"Year {start // 12 + 1} of {scenario.years}"))
        span = range(start, min(start + _MONTHS_PER_REPORT, months))
        engine.advance(batch, forcing, span, records=records, months_per_record=1, burns_in=True, seen=seen)
    result = _labelled(engine, forcing, batch, records[0])
    if years := calendar(scenario):
        result = result.assign_coords(year=np.array(years))
    warnings = web_warnings(balanced, method, parameter_edits(scenario))
    warnings = [*warnings, *scenario_cautions(scenario, balanced.web), *run_cautions(engine, batch)]
    if (year := result.attrs["crash_year"]) > 0:
        failed = listed(result["group"].values[np.isnan(result["end_biomass"].values)])
        warnings.append(f"The run stopped in year {year}: {failed} left the allowed range of biomass.")
    settings = {
        "method": engine.method,
        "match_rpath": balanced.match_rpath,
        "scenario": scenario.to_record(),
    }
    outcome = {"settings": settings, "warnings": warnings, "crash_year": year, **run_failure(engine, batch)}
    outcome |= {"seed": seed} if any(rule.error for rule in scenario.rules) else {}
    return stamp(result, "foodweb run", stopwatch, inputs=balanced.web.checksums, **outcome)


@lru_cache(maxsize=4)
def _unfished(balanced: Balance, edits: tuple[Edit, ...], method: Method | None) -> np.ndarray:
    """It takes a run of a century, and is the same whatever the rules are."""
    engine = Engine(build_model(balanced, Scenario(1, edits)), method)
    return unfished_biomass(engine, engine.start(engine.model.base))


def warm_up() -> None:
    """Compile the kernels, which serve every web, method and forcing."""
    balanced = balance(example())
    simulate(balanced, Scenario(1))
    engine = Engine(build_model(balanced), None)
    engine.flows(engine.start(engine.model.base), build_forcing(engine.model, Scenario(1)), 0)


def fleet_variables(balanced: Balance) -> list[str]:
    return ["fleet_catch"] if balanced.web.prices is None else ["fleet_catch", "value"]


def run_cautions(engine: Engine, batch: Batch) -> list[str]:
    """What went wrong in finished runs without stopping them."""
    groups = np.array(engine.model.balance.groups)

    def describe(affected: np.ndarray) -> str:
        webs = f" in {affected.any(axis=1).sum()} of {len(batch)} webs" if len(batch) > 1 else ""
        return listed(groups[affected.any(axis=0)]) + webs

    cautions = []
    capped = engine.state(batch.states, "capped")[:, 1:] > 0
    if capped.any():
        cautions.append(
            f"Less was caught than asked for from {describe(capped)}. As in Rpath, an added catch is capped "
            "at the biomass plus its yearly surplus, which limits an added fishing rate to about 1 a year."
        )
    blown = engine.relative(batch, "peak") > _BLOWN_UP
    if blown.any():
        cautions.append(
            f"The run blew up: biomass passed 100 million times its balance for {describe(blown)}."
            + ("" if engine.method == "Rosenbrock" else f" {step_advice(engine.model, engine.method)}")
        )
    return cautions


def run_failure(engine: Engine, batch: Batch) -> dict[str, Any]:
    """For the run record: why the result cannot be used, if no run came through."""
    if not (batch.failed | (engine.relative(batch, "peak") > _BLOWN_UP).any(axis=1)).all():
        return {}
    which = "Every" if len(batch) > 1 else "The"
    return {"failure": f"{which} run blew up or stopped early. Do not rely on it."}


def _labelled(engine: Engine, forcing: Forcing, batch: Batch, records: np.ndarray) -> xr.Dataset:
    balanced, fishing = engine.model.balance, engine.model.fishing
    last_month = int(batch.failed_month[0])
    imitates_crash = balanced.match_rpath and last_month >= 0
    yearly = records
    if imitates_crash:
        records[last_month + 1 :] = 0.0
        # Rpath leaves the month of a crash out of its own year, and adds the catch to the last year instead.
        yearly = records.copy()
        yearly[last_month] = 0.0
        engine.ledger(yearly[-1], "catch")[:] += engine.ledger(records[last_month], "catch")
    june = yearly[JUNE::12]

    def by_group(rows: np.ndarray, name: str) -> np.ndarray:
        return engine.ledger(rows, name)[:, 1:]

    def totals(monthly: np.ndarray) -> np.ndarray:
        years = monthly.reshape(len(june), 12, monthly.shape[1])
        if last_month >= 0 and not imitates_crash:
            years = years.copy()
            years[last_month // 12, last_month % 12 + 1 :] = 0.0
        return years.sum(axis=1)

    link_catch = engine.ledger(records, "exposure").take(fishing["group"], axis=1)
    link_catch *= forcing.link_rates[forcing.regime]
    of_fleet = fishing["fleet"][:, None] == np.arange(len(balanced.fleets))
    lands = of_fleet & (fishing["destination"] == 0)[:, None]
    biomass = by_group(june, "biomass")
    variables = {
        "biomass": (("year", "group"), biomass),
        "catch": (("year", "group"), totals(by_group(yearly, "catch"))),
        "QB": (("year", "group"), by_group(june, "intake") / np.where(biomass == 0, 1.0, biomass)),
        "spawning_biomass": (("year", "species"), engine.ledger(june, "spawning_biomass")),
        "spawning_output": (("year", "species"), engine.ledger(june, "spawning_output")),
        "landings": (("year", "fleet"), totals(link_catch) @ lands),
        "monthly_biomass": (("month", "group"), by_group(records, "biomass")),
        "monthly_catch": (("month", "group"), by_group(records, "catch")),
        "monthly_link_catch": (("month", "link"), link_catch),
        "end_biomass": ("group", engine.state(batch.states[0], "biomass")[1:]),
        "end_foraging_time": ("group", engine.state(batch.states[0], "foraging")[1:]),
    }
    for name in fleet_variables(balanced):
        variables[name] = ("year", "fleet"), totals(engine.ledger(records, name))
    return xr.Dataset(variables, _coordinates(balanced, len(june)), {"crash_year": int(batch.crash_year[0])})


@lru_cache(maxsize=4)
def _coordinates(balanced: Balance, years: int) -> xr.Coordinates:
    """Building the indexes takes a third as long as a run of a century."""
    fishing = build_model(balanced).fishing
    names, fleets = np.array([OUTSIDE, *balanced.groups, "Discarded"]), np.array(balanced.fleets, str)
    return xr.Coordinates(
        {
            "year": np.arange(1, years + 1),
            "month": np.arange(1, 12 * years + 1),
            "group": np.array(balanced.groups),
            "species": np.array([species.name for species in balanced.species], str),
            "fleet": fleets,
            "link_group": ("link", names[fishing["group"]]),
            "link_fleet": ("link", fleets[fishing["fleet"]]),
            "link_destination": ("link", names[fishing["destination"]]),
        }
    )
