"""Why a group responds as it does: what it dies of and what it eats, before and after."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from ecocore.core import InputError, checks_arguments
from ecocore.foodweb.inference.ecosense import WebEnsemble
from ecocore.foodweb.inference.runs import Course, Crew, pieces_of, stamped
from ecocore.foodweb.inputs.edits import no_such_group
from ecocore.foodweb.inputs.scenario import Scenario, with_burn_in
from ecocore.foodweb.inputs.web import IMPORT, PRODUCER
from ecocore.foodweb.model.batch import Batch
from ecocore.results import Stopwatch

ADDED, OTHER, OWN_PRODUCTION = "Catch by no fleet", "Other deaths", "Own production"


@checks_arguments
def explain_response(
    webs: WebEnsemble,
    scenario: Scenario,
    group: str,
    *,
    relative_to: Literal["burn-in", "unperturbed"] = "unperturbed",
    after_burn_in: bool = True,
    workers: int | None = None,
) -> xr.Dataset:
    """A group's deaths by predator and fleet, and its food by prey, without a scenario and with it.

    `after_burn_in` is as in `run_scenario`. `when` is "before" or "after". After is the mean of the last
    year. Before is that year with no change, or with "burn-in" the first year with no change.

    `deaths` (by when, draw and cause) and `food` (by when, draw and prey) are yearly, for each unit of the
    group's `biomass`. `is_fishing` marks the causes that are catches. A web whose run failed is NaN.

    >>> from ecocore import foodweb
    >>> webs = foodweb.draw_webs(foodweb.balance(foodweb.example()), keep=20)
    >>> doubled = foodweb.Scenario(30, [foodweb.Edit("FishingMultiplier", 2, group="Marrow cod")])
    >>> by_cod = foodweb.explain_response(webs, doubled, "Dab").deaths.sel(cause="Marrow cod")
    >>> bool(by_cod.sel(when="after").median() < by_cod.sel(when="before").median())
    True
    """
    balanced, model, stopwatch = webs.balance, webs._engine.model, Stopwatch()
    if group not in balanced.groups:
        raise InputError(no_such_group(group, balanced.web), place="group")
    index, names, crew = model.index[group], list(model.index), Crew(workers)
    burn_years, both = webs.settings.burn_years, []
    whole = with_burn_in(scenario, burn_years, after_burn_in)
    for each in (Scenario(whole.years if relative_to == "unperturbed" else burn_years + 1), whole):
        work = partial(_last_year, Course.of(webs, each), index)
        parts = [part for _, part in crew.share(work, len(webs), pieces_of(webs, each, crew))]
        both.append([np.concatenate(values) for values in zip(*parts, strict=True)])
    biomass, deaths, food = (np.array(values) for values in zip(*both, strict=True))

    predators = [names[feeder] for feeder in model.feeder[model.prey == index]]
    causes = np.array([*predators, *balanced.fleets, ADDED, OTHER])
    is_fishing = np.arange(len(causes)) >= len(predators)
    is_fishing[-1] = False
    prey = [names[source] if source else IMPORT for source in model.prey[model.feeder == index]]
    if 0 < balanced.table.at[group, "Type"] <= PRODUCER:
        prey[0] = OWN_PRODUCTION
    # What is left of a difference of sums is rounding.
    is_cause = (np.abs(deaths) > 1e-12 * np.abs(deaths).sum(axis=-1, keepdims=True)).any(axis=(0, 1))
    result = xr.Dataset(
        {
            "biomass": (("when", "draw"), biomass),
            "deaths": (("when", "draw", "cause"), deaths[..., is_cause] / biomass[..., None]),
            "food": (("when", "draw", "prey"), food / biomass[..., None]),
        },
        {
            "when": ["before", "after"],
            "draw": webs._draw_numbers,
            "cause": causes[is_cause],
            "is_fishing": ("cause", is_fishing[is_cause]),
            "prey": np.array(prey, str),
        },
    )
    settings = {"scenario": whole.to_record(), "group": group, "relative_to": relative_to}
    return stamped(result, "ecosense causes", webs, stopwatch, settings, [])


def _last_year(course: Course, group: int, piece: tuple[Batch, np.ndarray]) -> list[np.ndarray]:
    """Biomass, deaths and food, as means over the ends of the last twelve months."""
    engine, forcing, batch, seen = course.engine, course.forcing, course.start(*piece), piece[1]
    model, months, samples = engine.model, len(forcing.regime), []
    takes = np.flatnonzero(model.fishing["group"] == group)
    engine.advance(batch, forcing, range(course.burnt_months, months - 12), seen=seen)
    for month in range(months - 12, months):
        engine.advance(batch, forcing, range(month, month + 1), seen=seen)
        flows, row = engine.flows(batch, forcing, month), forcing.regime[month]
        eaten = engine.flow(flows, "eaten")
        caught, exposure, lost = (
            engine.flow(flows, name)[:, [group]] for name in ("caught", "exposure", "lost")
        )
        rates = np.bincount(
            model.fishing["fleet"][takes], forcing.link_rates[row, takes], len(model.balance.fleets)
        )
        by_predator = forcing.groups["predation_loss"][row, group] * eaten[:, model.prey == group]
        added, other = caught - exposure * rates.sum(), lost - caught - by_predator.sum(axis=1, keepdims=True)
        deaths = np.hstack([by_predator, exposure * rates, added, other])
        biomass = engine.state(batch.states, "biomass")[:, group].copy()
        samples.append((biomass, deaths, eaten[:, model.feeder == group]))
    biomass, deaths, food = (np.mean(values, axis=0) for values in zip(*samples, strict=True))
    return [np.where(batch.failed, np.nan, biomass), deaths, food]
