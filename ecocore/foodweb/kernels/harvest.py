"""Kernels for harvest rules, for the cap on total catch, and for the record of what is caught."""

import math

import numpy as np

from ecocore.foodweb.kernels.ageing import MONTH, spawners
from ecocore.foodweb.kernels.arrays import (
    Forcing,
    Ledger,
    State,
    Structure,
    Workspace,
    web_function,
    web_inline,
)
from ecocore.foodweb.kernels.rates import wanted_catch
from ecocore.numerics.lanes import LaneArray, Lanes, any_lane, every_lane, where

# Keeps the sum of a year's catches under the cap, in whatever order they are added.
_BELOW_ROUNDING = 1 - 1e-12
_ALL_BUT_ROUNDING = 1 - 1e-9


@web_function
def apply_rules(web: Structure, rules: np.ndarray, seen_per_biomass: LaneArray, work: Workspace) -> None:
    """Set each rule's fishing rate for the year, from biomass as the manager sees it."""
    for number in range(len(rules)):
        rule, biomass = rules[number], work.state.biomass[rules[number].group]
        if rule.species >= 0:
            biomass = spawners(web.species[rule.species], work.traits, work.state)[0]
        seen = biomass * seen_per_biomass[number]
        on_ramp = where(seen <= rule.limit, 0.0, (seen - rule.limit) / (rule.trigger - rule.limit))
        work.state.fishing[rule.group] = rule.fishing * where(seen >= rule.trigger, 1.0, on_ramp)


@web_function
def set_allowance(forcing: Forcing, month: int, state: State) -> None:
    """Give this month its share of what is left of the cap, in proportion to what the fleets would take."""
    if month % 12 == 0:
        state.caught[0] = 0.0
    now = wanted = rest_of_year = wanted_catch(forcing.groups[forcing.regime[month]], state, state.biomass)
    for later in range(month + 1, month + 12 - month % 12):
        if forcing.regime[later] != forcing.regime[later - 1]:
            wanted = wanted_catch(forcing.groups[forcing.regime[later]], state, state.biomass)
        rest_of_year += wanted
    left = max(_BELOW_ROUNDING * forcing.cap * state.cap_unit[0] - state.caught[0], 0.0)
    state.allowance[0] = where(now > 0.0, left / MONTH * now / rest_of_year, 0.0)


@web_inline
def book_step(forced: np.ndarray, step: Lanes, work: Workspace) -> None:
    """Add the catch and exposure of one step, which the integrator has left in the scratch."""
    scratch, factor = work.scratch, every_lane(1.0)
    if any_lane(work.state.allowance[0] < math.inf):
        factor = _to_allowance(len(forced), step, work)
    for i in range(1, len(forced)):
        caught = factor * scratch.step_catch[i]
        work.ledger.catch[i] += caught
        work.ledger.unshared[i] += caught if forced[i].replaces_fleets else factor * scratch.step_exposure[i]


@web_function
def _to_allowance(size: int, step: Lanes, work: Workspace) -> Lanes:
    """The factor on a step's catches. While the cap binds, their sum does not follow biomass."""
    at_start = total = every_lane(0.0)
    for i in range(1, size):
        at_start += work.scratch.first_removal[i]
        total += work.scratch.step_catch[i]
    allowance = work.state.allowance[0]
    binds = (at_start >= _ALL_BUT_ROUNDING * allowance) | (total > step * allowance)
    factor = where(binds & (total > 0.0), step * allowance / total, 1.0)
    work.state.caught[0] += factor * total
    return factor


@web_function
def share_among_fleets(links: np.ndarray, link_rates: np.ndarray, ledger: Ledger) -> None:
    """Due whenever the rates are about to change, and before a record is read."""
    for k in range(len(links)):
        caught = link_rates[k] * ledger.unshared[links[k].group]
        ledger.fleet_catch[links[k].fleet] += caught
        ledger.value[links[k].fleet] += links[k].price * caught
    for i in range(len(ledger.unshared)):
        ledger.exposure[i] += ledger.unshared[i]
        ledger.unshared[i] = 0.0
