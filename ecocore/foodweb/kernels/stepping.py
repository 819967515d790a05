"""Kernels that carry draws through the months, eight at a time."""

import math
import sys

import numpy as np

from ecocore.foodweb.kernels.ageing import MONTH, age_one_month, record_spawners
from ecocore.foodweb.kernels.arrays import (
    ADAMS_BASHFORTH,
    ROSENBROCK,
    Forcing,
    Schedule,
    State,
    Structure,
    Traits,
    Workspace,
    web_function,
    web_inline,
    web_kernel,
)
from ecocore.foodweb.kernels.harvest import apply_rules, book_step, set_allowance, share_among_fleets
from ecocore.foodweb.kernels.rates import EPSILON, find_rates, note_capped, within_bounds
from ecocore.foodweb.kernels.rosenbrock import integrate_month
from ecocore.numerics.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    every_lane,
    lanes,
    where,
)

RUNNING = -1
JUNE = 5
_LARGEST = sys.float_info.max
_MOST_FORAGING = 2.0


@web_kernel
def advance(
    web: Structure,
    schedule: Schedule,
    forcing: Forcing,
    work: Workspace,
    trait_lanes: np.ndarray,
    state_lanes: np.ndarray,
    ledger_lanes: np.ndarray,
    seen_lanes: np.ndarray,
    traits: np.ndarray,
    states: np.ndarray,
    seen: np.ndarray,
    records: np.ndarray,
    failed_month: np.ndarray,
    draws: np.ndarray,
) -> None:
    """Advance the rows `draws` of `states` in place. A draw that fails keeps its state of that month.

    The first three `*_lanes` are the (length, WIDTH) storage behind `work`, in the column order of `traits`,
    `states` and `records`. `seen` is (draw, managed year, rule): what the manager sees of a unit of biomass.
    """
    period, regime = schedule.months_per_record, forcing.regime
    for first in range(0, len(draws), WIDTH):
        count = min(WIDTH, len(draws) - first)
        for lane in range(WIDTH):
            # Spare lanes repeat the last draw, and are never read back.
            draw = draws[first + min(lane, count - 1)]
            _copy_into_lane(traits[draw], trait_lanes, lane)
            _copy_into_lane(states[draw], state_lanes, lane)
        lanes(ledger_lanes)[:] = 0.0

        running = count
        for month in range(schedule.start, schedule.stop):
            managed_months = month - forcing.first_managed_month
            if managed_months >= 0 and month % 12 == 0 and len(forcing.rules):
                for lane in range(WIDTH):
                    draw = draws[first + min(lane, count - 1)]
                    _copy_into_lane(seen[draw, managed_months // 12], seen_lanes, lane)
                apply_rules(web, forcing.rules, lanes(seen_lanes), work)
            if managed_months >= 0 and forcing.cap < math.inf:
                set_allowance(forcing, month, work.state)
            failures = _run_month(web, schedule, month, forcing, work)
            closes_record = period > 0 and (month + 1) % period == 0
            if closes_record or (period > 0 and regime[month + 1] != regime[month]):
                share_among_fleets(web.fishing, forcing.link_rates[regime[month]], work.ledger)
            for lane in range(count):
                draw = draws[first + lane]
                if failed_month[draw] != RUNNING:
                    continue
                if closes_record:
                    slot = (month - schedule.first_recorded_month) // period
                    _copy_from_lane(ledger_lanes, lane, records[draw, slot])
                if failures[lane] > 0.0:
                    failed_month[draw] = month
                    running -= 1
                if failures[lane] > 0.0 or month == schedule.stop - 1:
                    _copy_from_lane(state_lanes, lane, states[draw])
            if closes_record:
                lanes(ledger_lanes)[:] = 0.0
            if running == 0:
                break


@web_function
def _copy_into_lane(values: np.ndarray, storage: np.ndarray, lane: int) -> None:
    for i in range(len(values)):
        storage[i, lane] = values[i]


@web_function
def _copy_from_lane(storage: np.ndarray, lane: int, values: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] = storage[i, lane]


@web_inline
def _run_month(web: Structure, schedule: Schedule, month: int, forcing: Forcing, work: Workspace) -> Lanes:
    """One month. Returns 1 in the lanes where a group failed."""
    traits, state, ledger = work.traits, work.state, work.ledger
    row, period = forcing.regime[month], schedule.months_per_record
    forced, discarding, eggs = forcing.groups[row], forcing.discarding[row], forcing.eggs[month]
    keeps_catch = period > 0 or forcing.cap < math.inf
    sampled = period == 1 or (period == 12 and month % 12 == JUNE)
    spawners_first = schedule.method == ADAMS_BASHFORTH and not web.records_stanzas_late
    if web.holds_forced_biomass:
        _force_biomass(web, forced, traits, state)
    if sampled and spawners_first:
        record_spawners(web, traits, state, ledger)
    if schedule.method == ROSENBROCK:
        _rosenbrock(web, sampled, keeps_catch, forced, discarding, eggs, work)
    elif schedule.method == ADAMS_BASHFORTH:
        _adams_bashforth(web, month == 0, keeps_catch, forced, discarding, eggs, work)
    else:
        _runge_kutta(web, schedule.rk4_steps, forced, discarding, eggs, work)
    _force_biomass(web, forced, traits, state)
    if sampled and not spawners_first:
        record_spawners(web, traits, state, ledger)

    tested = month < schedule.tested_months
    failures = every_lane(0.0)
    for i in range(1, len(web.groups)):
        biomass, base = state.biomass[i], traits.base_biomass[i]
        lowest = schedule.lower_limit * base if tested else every_lane(0.0)
        highest = schedule.upper_limit * base if tested else every_lane(_LARGEST)
        biomass = where((biomass >= lowest) & (biomass <= highest), biomass, math.nan)
        failures = where(biomass >= 0.0, failures, 1.0)
        state.biomass[i] = biomass
        state.peak[i] = max(state.peak[i], biomass)
        state.trough[i] = min(state.trough[i], biomass)
        if schedule.method != ADAMS_BASHFORTH:
            state.recorded[i] = biomass
        if sampled:
            ledger.biomass[i] = state.recorded[i]
            ledger.intake[i] = work.scratch.first_intake[i]
    state.step[0] = where(failures > 0.0, 0.0, state.step[0])
    return failures


@web_function
def _rosenbrock(
    web: Structure,
    sampled: bool,
    keeps_catch: bool,
    forced: np.ndarray,
    discarding: np.ndarray,
    eggs: np.ndarray,
    work: Workspace,
) -> None:
    """Biomass moves in adaptive steps. Foraging time and cohorts, whose rules are monthly, then follow."""
    traits, state, rates = work.traits, work.state, work.rates
    integrate_month(web, keeps_catch, forced, discarding, work)
    if sampled or web.adjusts_foraging or len(web.stanzas):
        find_rates(web, forced, discarding, traits, state, state.biomass, rates, False)
        work.scratch.first_intake[:] = rates.intake
        _adjust_foraging(web, 1, traits, state, rates.intake)
        _replace_stanzas(web, eggs, work)


@web_function
def _adams_bashforth(
    web: Structure,
    is_first: bool,
    keeps_catch: bool,
    forced: np.ndarray,
    discarding: np.ndarray,
    eggs: np.ndarray,
    work: Workspace,
) -> None:
    """One two-step extrapolation. A fast group instead moves halfway to where its gains equal its losses."""
    traits, state, rates, scratch = work.traits, work.state, work.rates, work.scratch
    find_rates(web, forced, discarding, traits, state, state.biomass, rates, False)
    note_capped(forced, rates, state, every_lane(MONTH))
    for i in range(1, len(web.groups)):
        biomass, change = state.biomass[i], rates.gain[i] - rates.loss[i]
        previous = change if is_first else state.previous_change[i]
        extrapolated = biomass + MONTH / 2 * (3.0 * change - previous)
        relaxed = 0.5 * (biomass + biomass * rates.gain[i] / rates.loss[i])
        scratch.trial[i] = where(traits.fast[i] > 0.0, relaxed, extrapolated)
        scratch.first_intake[i] = rates.intake[i]
        scratch.first_removal[i], scratch.first_exposure[i] = rates.removal[i], rates.fleet_exposure[i]
        state.previous_change[i] = change
        state.recorded[i] = biomass
    _adjust_foraging(web, 1, traits, state, rates.intake)

    age_one_month(web, eggs, traits, state, rates, scratch)
    for stanza in web.stanzas:
        if web.staged:
            scratch.trial[stanza.group] = scratch.summed[stanza.group]
        if web.records_stanzas_late:
            state.recorded[stanza.group] = scratch.summed[stanza.group]
    if keeps_catch:
        _add_catch(forced, MONTH, state.recorded, work)
    _accept_trial(len(web.groups), traits, state, scratch.trial)


@web_function
def _runge_kutta(
    web: Structure, steps: int, forced: np.ndarray, discarding: np.ndarray, eggs: np.ndarray, work: Workspace
) -> None:
    traits, state, rates, scratch = work.traits, work.state, work.rates, work.scratch
    size, step = len(web.groups), MONTH / steps
    scratch.trial[0] = 1.0
    for _ in range(steps):
        find_rates(web, forced, discarding, traits, state, state.biomass, rates, False)
        note_capped(forced, rates, state, every_lane(step))
        for i in range(1, size):
            scratch.first_intake[i] = rates.intake[i]
            scratch.first_removal[i], scratch.first_exposure[i] = rates.removal[i], rates.fleet_exposure[i]
            scratch.derivatives[i] = rates.gain[i] - rates.loss[i]
        for reach, weight in ((0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
            for i in range(1, size):
                scratch.trial[i] = state.biomass[i] + reach * step * (rates.gain[i] - rates.loss[i])
            find_rates(web, forced, discarding, traits, state, scratch.trial, rates, False)
            for i in range(1, size):
                scratch.derivatives[i] += weight * (rates.gain[i] - rates.loss[i])
        for i in range(1, size):
            scratch.trial[i] = state.biomass[i] + step / 6 * scratch.derivatives[i]
        _add_catch(forced, step, state.biomass, work)
        _adjust_foraging(web, steps, traits, state, scratch.first_intake)
        _accept_trial(size, traits, state, scratch.trial)

    if len(web.stanzas):
        find_rates(web, forced, discarding, traits, state, state.biomass, rates, False)
        _replace_stanzas(web, eggs, work)


@web_function
def _replace_stanzas(web: Structure, eggs: np.ndarray, work: Workspace) -> None:
    """Age the cohorts at the rates of the month's end. Their sums become the stanzas' biomass."""
    age_one_month(web, eggs, work.traits, work.state, work.rates, work.scratch)
    for stanza in web.stanzas:
        work.state.biomass[stanza.group] = work.scratch.summed[stanza.group]


@web_function
def _add_catch(forced: np.ndarray, step: float, start: LaneArray, work: Workspace) -> None:
    """Add the step's catch, at the mean of the biomass at its start and its end."""
    scratch = work.scratch
    for i in range(1, len(forced)):
        years = step * (start[i] + scratch.trial[i]) / (2.0 * start[i])
        scratch.step_catch[i] = years * scratch.first_removal[i]
        scratch.step_exposure[i] = years * scratch.first_exposure[i]
    book_step(forced, every_lane(step), work)


@web_function
def _adjust_foraging(web: Structure, steps: int, traits: Traits, state: State, intake: LaneArray) -> None:
    """A group that eats less than its base ration forages longer."""
    for i in range(1, len(web.groups)):
        speed = web.groups[i].foraging_speed / steps
        if speed != 0.0:
            size = state.capacity[i] if web.groups[i].sized_by_capacity else state.biomass[i]
            hunger = traits.base_ration[i] * size / intake[i]
            time = 0.1 + 0.9 * state.foraging[i] * (1.0 - speed + speed * hunger)
            feeds = (intake[i] > 0.0) & (size > 0.0)
            state.foraging[i] = where(feeds, min(time, _MOST_FORAGING), state.foraging[i])


@web_function
def _accept_trial(size: int, traits: Traits, state: State, trial: LaneArray) -> None:
    for i in range(1, size):
        state.biomass[i] = within_bounds(trial[i], traits.base_biomass[i])


@web_function
def _force_biomass(web: Structure, forced: np.ndarray, traits: Traits, state: State) -> None:
    for stanza in web.stanzas:
        i = stanza.group
        if forced[i].held:
            factor = forced[i].biomass / state.biomass[i]
            state.capacity[i] *= factor
            for age in range(stanza.start, stanza.stop):
                state.numbers[age] *= factor
    for i in range(1, len(web.groups)):
        if forced[i].held:
            state.biomass[i] = forced[i].biomass
        elif forced[i].biomass > 0.0:
            applies = forced[i].biomass > EPSILON * traits.base_biomass[i]
            state.biomass[i] = where(applies, forced[i].biomass, state.biomass[i])
