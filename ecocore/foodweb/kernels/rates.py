"""Kernels for the rate of change of every group. Group 0 is Outside."""

import math

import numpy as np

from ecocore.foodweb.kernels.arrays import Rates, State, Structure, Traits, web_function, web_inline
from ecocore.numerics.elementary import power
from ecocore.numerics.lanes import LaneArray, Lanes, any_lane, every_lane, where

EPSILON = 1e-15


@web_function
def find_rates(
    web: Structure,
    forced: np.ndarray,
    discarding: np.ndarray,
    traits: Traits,
    state: State,
    biomass: LaneArray,
    rates: Rates,
    with_slopes: bool,
) -> None:
    """Fill `rates` for the given biomass. The rate of change is `rates.gain - rates.loss`."""
    size = len(web.groups)
    for i in range(size):
        relative = state.foraging[i] * biomass[i] * traits.inverse_base[i]
        rates.availability[i] = forced[i].prey * relative
        rates.supply[i] = forced[i].predation * rates.availability[i]
        rates.activity[i] = forced[i].search * relative
        rates.intake[i] = 0.0
        rates.eaten[i] = 0.0
    if with_slopes:
        rates.prey_slope[:] = 0.0
        rates.feeder_slope[:] = 0.0
    for stanza in web.stanzas:
        i = stanza.group
        rates.activity[i] = forced[i].search / stanza.base_capacity * state.foraging[i] * state.capacity[i]

    if not web.plain:
        _feed(web, forced, traits, rates)
    elif with_slopes:
        _feed_plainly_with_slopes(web.diets, web.links, traits, rates)
    else:
        _feed_plainly(web.diets, web.links, traits, rates)
    if not web.coupled:
        for i in range(size):
            rates.eaten[i] = biomass[i] * traits.inverse_base[i] * traits.base_predation[i]
            rates.prey_slope[i] = rates.eaten[i]

    allowed = every_lane(1.0)
    if any_lane(state.allowance[0] < math.inf):
        uncapped = wanted_catch(forced, state, biomass)
        allowed = where(uncapped > state.allowance[0], state.allowance[0] / uncapped, 1.0)
    for i in range(1, size):
        group, force = web.groups[i], forced[i]
        if force.production != 1.0:
            rates.intake[i] *= force.production
            rates.feeder_slope[i] *= force.production
        stock, intake = biomass[i], rates.intake[i]
        dying = force.mortality * traits.other_mortality[i] * stock
        spent = (group.unassimilated + force.respiration * traits.respiration[i]) * intake
        departing = force.predation_loss * rates.eaten[i] + force.emigration * stock
        exposure = allowed * state.fishing[i] * stock
        removal = force.fishing * exposure
        if force.added_catch > 0.0 or force.added_rate > 0.0:
            wanted = allowed * (force.added_catch + force.added_rate * stock)
            available = stock + (intake - spent - dying - departing)
            added = where(wanted >= available, (1.0 - EPSILON) * available, wanted)
            removal += max(added, 0.0)
            rates.capped[i] = where(wanted >= available, 1.0, 0.0)
        rates.waste[i] = dying + group.unassimilated * intake
        rates.fleet_exposure[i] = removal if force.replaces_fleets else exposure
        rates.removal[i] = removal
        rates.gain[i] = intake + group.outside_input
        rates.proportional_loss[i] = departing + group.outflow * dying + removal
        rates.loss[i] = spent + rates.proportional_loss[i]

    first_pool = size - len(web.fates)
    for pool in range(len(web.fates)):
        inflow = every_lane(web.groups[first_pool + pool].outside_input)
        for i in range(1, size):
            inflow += web.fates[pool, i] * rates.waste[i] + discarding[pool, i] * rates.fleet_exposure[i]
        rates.gain[first_pool + pool] = inflow
    for i in range(1, size):
        if forced[i].held:
            rates.gain[i] = rates.loss[i]


@web_function
def wanted_catch(forced: np.ndarray, state: State, biomass: LaneArray) -> Lanes:
    """The yearly catch of all groups at this biomass, if there were no cap."""
    total = every_lane(0.0)
    for i in range(1, len(forced)):
        force = forced[i]
        total += (force.fishing * state.fishing[i] + force.added_rate) * biomass[i] + force.added_catch
    return total


@web_function
def note_capped(forced: np.ndarray, rates: Rates, state: State, step: Lanes) -> None:
    """Remember where the added catch was cut back, in the lanes that take a step from these rates."""
    for i in range(1, len(forced)):
        if forced[i].added_catch > 0.0 or forced[i].added_rate > 0.0:
            state.capped[i] = max(state.capped[i], where(step > 0.0, rates.capped[i], 0.0))


@web_inline
def within_bounds(biomass: Lanes, base: Lanes) -> Lanes:
    return min(max(biomass, EPSILON * base), 1e15 * base)


@web_function
def _feed_plainly(diets: np.ndarray, links: np.ndarray, traits: Traits, rates: Rates) -> None:
    """Q = Q* v x D / (D - 1 + x) V / (V - 1 + v), with availability x and activity v. Most time goes here."""
    for diet in diets:
        activity, intake = rates.activity[diet.feeder], every_lane(0.0)
        for k in range(diet.start, diet.stop):
            prey = links[k].prey
            limitation = (traits.handling[k] + rates.availability[prey]) * (traits.arena[k] + activity)
            flow = traits.flow_scale[k] * activity * rates.supply[prey] / limitation
            intake += flow
            rates.eaten[prey] += flow
        rates.intake[diet.feeder] += intake


@web_function
def _feed_plainly_with_slopes(diets: np.ndarray, links: np.ndarray, traits: Traits, rates: Rates) -> None:
    """The same flows, and the sums of x ∂Q/∂x and v ∂Q/∂v, for one division a link."""
    for diet in diets:
        activity, intake, slope = rates.activity[diet.feeder], every_lane(0.0), every_lane(0.0)
        for k in range(diet.start, diet.stop):
            prey = links[k].prey
            handled, crowded = traits.handling[k] + rates.availability[prey], traits.arena[k] + activity
            relief = 1.0 / (handled * crowded)
            flow = traits.flow_scale[k] * activity * rates.supply[prey] * relief
            intake += flow
            slope += flow * relief * traits.arena[k] * handled
            rates.eaten[prey] += flow
            rates.prey_slope[prey] += flow * relief * traits.handling[k] * crowded
        rates.intake[diet.feeder] += intake
        rates.feeder_slope[diet.feeder] += slope


@web_function
def _feed(web: Structure, forced: np.ndarray, traits: Traits, rates: Rates) -> None:
    """The flows and their slopes with switching, pooled handling time and shared arenas."""
    links = web.links
    for i in range(len(web.groups)):
        rates.pooled_prey[i] = 0.0
        rates.pooled_rivals[i] = 0.0
    if web.pooled:
        for k in range(len(links)):
            prey, feeder = links[k].prey, links[k].feeder
            rates.pooled_prey[feeder] += traits.prey_weight[k] * rates.availability[prey]
            rates.pooled_rivals[prey] += traits.rival_weight[k] * rates.activity[feeder]
    for k in range(len(links)):
        prey, feeder = links[k].prey, links[k].feeder
        flow, by_prey, by_feeder = link_flow(web, forced, traits, rates, k)
        rates.intake[feeder] += flow
        rates.eaten[prey] += flow
        rates.prey_slope[prey] += by_prey
        rates.feeder_slope[feeder] += by_feeder


@web_inline
def link_flow(
    web: Structure, forced: np.ndarray, traits: Traits, rates: Rates, k: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Q, x ∂Q/∂x and v ∂Q/∂v of one link. The slopes take the pooled means as fixed."""
    prey, feeder, switching = web.links[k].prey, web.links[k].feeder, web.links[k].switching
    pooling, sharing = web.groups[feeder].pooled_handling, web.groups[feeder].shared_arena
    available, activity = rates.availability[prey], rates.activity[feeder]
    handled = power((1.0 - pooling) * available + pooling * rates.pooled_prey[feeder], switching)
    rivals = (1.0 - sharing) * activity + sharing * rates.pooled_rivals[prey]
    handling, arena = traits.handling[k] + handled, traits.arena[k] + rivals
    supply = forced[prey].predation * power(available, switching)
    flow = traits.flow_scale[k] * activity * supply / (handling * arena)
    by_prey = flow * switching * (1.0 - (1.0 - pooling) * handled / handling)
    return flow, by_prey, flow * (1.0 - (1.0 - sharing) * activity / arena)
